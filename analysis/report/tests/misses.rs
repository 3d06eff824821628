//! Misses, counted and simulated, against a plain LRU stack.

#[path = "../../presburger/tests/formula/mod.rs"]
mod formula;
#[path = "../../model/tests/random/mod.rs"]
mod random;

use formula::seeded;
use itertools::Itertools;
use polypack_model::{AccessId, Expr};
use polypack_presburger::{Budget, Error, Int};
use polypack_report::{Geometry, Misses, Placement, Relocation, Traffic, instantiate};
use proptest::prelude::*;
use random::{Event, Loops, Program, Statement, program};
use std::collections::HashMap;

/// The misses of each access, given each touch as an access and an address.
fn stack_misses(touches: &[(usize, i64)], accesses: usize, geometry: &Geometry) -> Vec<Misses> {
    let none =
        Misses { cold: Int::ZERO, evicted: vec![Int::ZERO; geometry.ways.len()], is_exact: true };
    let (mut all, mut stacks) = (vec![none; accesses], HashMap::<i64, Vec<i64>>::new());
    for &(access, address) in touches {
        let block = address / geometry.block as i64;
        let stack = stacks.entry(block % geometry.sets as i64).or_default();
        match stack.iter().position(|&other| other == block) {
            Some(depth) => {
                stack.remove(depth);
                let lost = all[access].evicted.iter_mut().zip(&geometry.ways);
                lost.for_each(|(misses, &ways)| *misses += i64::from(depth as u64 >= ways));
            }
            None => all[access].cold += 1,
        }
        stack.insert(0, block);
    }
    all
}

/// Compares both methods with the stack, and says whether counting kept within its budget.
fn check(traffic: &Traffic, touches: &[(usize, i64)], geometry: &Geometry) -> bool {
    let (accesses, budget) = (traffic.origins().count(), Budget::default());
    let expected = stack_misses(touches, accesses, geometry);
    assert_eq!(traffic.simulation(geometry, &budget).unwrap().run(&budget).unwrap(), expected);
    let budget = Budget::new(3_000_000 + 1000 * touches.len() as u64);
    let counted = (0..accesses)
        .map(|access| traffic.count_misses(AccessId::new(access), geometry, false, &budget));
    match counted.collect::<Result<Vec<_>, _>>() {
        Err(Error::Exhausted) => return false,
        counted if traffic.is_affine() => assert_eq!(counted.unwrap(), expected),
        counted => assert!(counted.unwrap().iter().all(|misses| !misses.is_exact)),
    }
    true
}

fn placement(given: &[(&str, i64)]) -> Placement {
    Placement {
        page: 256,
        given: given.iter().map(|&(name, at)| (name.into(), at.into())).collect(),
    }
}

fn geometry() -> impl Strategy<Value = Geometry> {
    let (block, sets) =
        (prop::sample::select(&[16, 32, 128][..]), prop::sample::select(&[1, 1, 1, 2, 3][..]));
    (block, sets, prop::collection::btree_set(1u64..24, 1..=3))
        .prop_map(|(block, sets, ways)| Geometry { block, sets, ways: ways.into_iter().collect() })
}

fn product(bounds: Vec<Vec<i64>>) -> Program {
    let statement = |writes, row: usize, column: usize| {
        let unit = |counter| (0..5).map(|at| i64::from(at == counter)).collect_vec();
        Statement { depth: 3, writes, subscripts: [unit(row), unit(column)] }
    };
    let statements = vec![statement(false, 1, 3), statement(false, 3, 2), statement(true, 1, 2)];
    Program(vec![Loops { bounds, statements }])
}

fn cube() -> Program {
    product(vec![vec![1, 0], vec![1, 0, 0], vec![1, 0, 0, 0]])
}

fn wedge() -> Program {
    product(vec![vec![1, 0], vec![0, 1, 0], vec![0, 0, 1, 0]])
}

fn check_as_written(
    program: &Program,
    arrays: usize,
    width: i64,
    n: i64,
    bases: &[(&str, i64)],
    geometry: &Geometry,
) -> bool {
    let nest =
        instantiate(&program.nest_over(arrays, width), &[n.into()], &Budget::default()).unwrap();
    let traffic = Traffic::of(&nest, &[], &placement(bases), &Budget::default()).unwrap();
    let touch = |event: &Event| {
        let base = traffic.base_of(nest.accesses[event.access].array).to_i64().unwrap();
        (event.access.index(), base + 8 * event.place)
    };
    check(&traffic, &program.trace_over(width, n).iter().map(touch).collect_vec(), geometry)
}

proptest! {
    #![proptest_config(seeded(150))]

    /// Rows may share lines or run into each other, and so may the two arrays.
    #[test]
    fn misses_are_those_of_a_stack(
        program in program(3), arrays in 1usize..=2, width in 5i64..40, n in 2i64..8,
        base in prop::option::of(0i64..80), geometry in geometry(),
    ) {
        let bases = base.map_or(vec![], |base| vec![("a", 24), ("b", 8 * base)]);
        prop_assume!(check_as_written(&program, arrays, width, n, &bases, &geometry));
    }
}

/// Here levels cut through large pieces, and quotients and residues are searched apart.
#[test]
fn larger_nests_are_counted_exactly() {
    for (program, width, block) in itertools::iproduct!([cube(), wedge()], [56, 59], [32, 256]) {
        let geometry = Geometry { block, sets: 1, ways: vec![8, 30, 100, 400] };
        assert!(check_as_written(&program, 2, width, 56, &[], &geometry));
    }
    let geometry = Geometry { block: 64, sets: 1, ways: vec![12] };
    assert!(check_as_written(&wedge(), 1, 61, 60, &[("a", 16)], &geometry));
}

#[test]
fn a_spent_budget_gives_a_marked_estimate() {
    let nest =
        instantiate(&wedge().nest_over(1, 1999), &[1990.into()], &Budget::default()).unwrap();
    let traffic = Traffic::of(&nest, &[], &placement(&[]), &Budget::default()).unwrap();
    let geometry = Geometry { block: 64, sets: 1, ways: vec![512] };
    let count =
        |budget| traffic.count_misses(AccessId::new(1), &geometry, true, &Budget::new(budget));
    let exact = count(200_000_000).unwrap();
    // The steps are small, because the exact count needs little more than the estimate.
    let smaller = std::iter::successors(Some(1_000_000), |budget| Some(budget * 21 / 20));
    let estimate = smaller.map(count).find_map(Result::ok).unwrap();
    assert!(exact.is_exact && !estimate.is_exact);
    assert!((estimate.evicted[0].to_f64() / exact.evicted[0].to_f64() - 1.0).abs() < 0.05);
}

/// The column walk goes to a copy, with a box, a wedge or a choice for an index; so do the stores.
#[test]
fn copies_are_followed() {
    let [n, i, j, k] = &Expr::variables(1, 3)[..] else { unreachable!() };
    let boxed = |row: &Expr, column: &Expr| column.clone() * (n.clone() + 3) + row.clone();
    let dense = |row: &Expr, column: &Expr| {
        Expr::Exact(Box::new(column.clone() * (column.clone() + 1)), 2.into()) + row.clone()
    };
    let folded = |row: &Expr, column: &Expr| {
        Expr::select(
            row.clone().at_least(column.clone()),
            boxed(row, column),
            Expr::max([boxed(column, row), 40.into()]),
        )
    };
    let layouts = [&boxed as &dyn Fn(&Expr, &Expr) -> Expr, &dense, &folded];
    let (program, sizes) = (wedge(), vec![Int::from(14)]);
    let nest = instantiate(&program.nest_over(1, 15), &sizes, &Budget::default()).unwrap();
    for (number, layout) in layouts.into_iter().enumerate() {
        let relocations = [(1, k, false), (2, i, true)].map(|(access, row, is_second)| {
            let (index, outline) = (layout(row, j), Some(boxed(row, j)));
            Relocation {
                access: AccessId::new(access),
                copy: 0,
                slot_bytes: 8,
                is_second,
                index,
                outline,
                sizes: sizes.clone(),
            }
        });
        let traffic =
            Traffic::of(&nest, &relocations, &placement(&[]), &Budget::default()).unwrap();
        assert_eq!(
            (traffic.origins().map(AccessId::index).collect_vec(), traffic.is_affine()),
            (vec![0, 2, 1, 2], number != 1)
        );
        let touches = |event: Event| {
            let (written, copied) = (8 * event.place, |which: usize| {
                (1 << 20)
                    + 8 * relocations[which].index.at(&sizes, &event.counters).to_i64().unwrap()
            });
            match event.access.index() {
                0 => vec![(0, written)],
                1 => vec![(2, copied(0))],
                _ => vec![(1, written), (3, copied(1))],
            }
        };
        let touches = program.trace_over(15, 14).into_iter().flat_map(touches).collect_vec();
        assert!(check(&traffic, &touches, &Geometry { block: 32, sets: 1, ways: vec![4, 16] }));
    }
}
