//! Plans for packing against traces.

#[path = "../../presburger/tests/formula/mod.rs"]
mod formula;
#[path = "../../locality/tests/indices/mod.rs"]
mod indices;
#[path = "../../model/tests/random/mod.rs"]
mod random;

use formula::seeded;
use indices::{indices, number};
use itertools::Itertools;
use polypack_model::{ArrayId, Assumptions, Caches, Nest, Options};
use polypack_plan::{Plan, Transfer, plan_packing};
use polypack_presburger::{Budget, Int};
use proptest::prelude::*;
use random::{Program, ROW, program, skewed_holes};
use std::collections::HashMap;

const SIZES: [i64; 4] = [1, 2, 3, 6];

fn plan(nest: &Nest, text: &str) -> Option<Plan> {
    let mut options = Options::default();
    options.apply(text).unwrap();
    plan_packing(
        nest,
        &Assumptions::default(),
        &[],
        &options,
        &Caches::default(),
        &Budget::default(),
    )
    .unwrap()
    .plan
}

/// Runs a program with each store writing its time, and gives what each load sees and the final
/// memory: through the copies of `plan`, if there is one.
fn execute(program: &Program, plan: Option<&Plan>, n: i64) -> (Vec<i64>, Vec<(i64, i64)>) {
    let (events, parameters) = (program.trace(n), [Int::from(n)]);
    let copies = plan.map_or(&[][..], |plan| &plan.copies);
    let mut memory: HashMap<i64, i64> =
        events.iter().map(|event| (event.place, -1 - event.place)).collect();
    let mut buffers = copies
        .iter()
        .map(|copy| vec![None; number(copy.layout.size.at(&parameters, &[])) as usize])
        .collect_vec();
    let pairs = |transfers: &[Transfer]| {
        let mut pairs = Vec::new();
        for Transfer { scan, offset, index } in transfers {
            scan.run(&parameters, &mut |at| {
                pairs.push((
                    number(offset.at(&parameters, at)) / 8,
                    number(index.at(&parameters, at)) as usize,
                ))
            });
        }
        pairs
    };
    for (copy, buffer) in copies.iter().zip(&mut buffers) {
        pairs(&copy.copy_in)
            .into_iter()
            .for_each(|(place, index)| buffer[index] = Some(memory[&place]));
    }
    let mut seen = Vec::new();
    for (event, time) in events.iter().zip(0..) {
        let (mut in_memory, mut value) = (true, memory[&event.place]);
        for (copy, buffer) in copies.iter().zip(&mut buffers) {
            if let Some(redirect) =
                copy.redirects.iter().find(|redirect| redirect.access == event.access)
            {
                let slot =
                    &mut buffer[number(redirect.index.at(&parameters, &event.counters)) as usize];
                if event.writes {
                    *slot = Some(time)
                } else {
                    value = slot.expect("it was copied in or stored")
                }
                in_memory &= copy.is_mirror;
            }
        }
        match event.writes {
            true => memory.extend(in_memory.then_some((event.place, time))),
            false => seen.push(value),
        }
    }
    for (copy, buffer) in copies.iter().zip(&buffers) {
        for (place, index) in pairs(&copy.copy_out) {
            assert!(events.iter().any(|event| event.writes && event.place == place));
            memory.insert(place, buffer[index].unwrap());
        }
    }
    (seen, memory.into_iter().sorted().collect())
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn plans_keep_what_a_program_sees_and_leaves(program in program(3), order in prop::sample::select(&["hot", "hot", "first-touch"])) {
        let plan = plan(&program.nest(), &format!("linearize=always;order={order}"));
        prop_assume!(plan.is_some());
        for n in SIZES {
            assert_eq!(execute(&program, plan.as_ref(), n), execute(&program, None, n));
        }
    }
}

#[test]
fn the_thesis_example_gets_the_index_function_of_section_6_1_3() {
    let program = skewed_holes();
    let nest = program.nest();
    let layout = plan(&nest, "order=first-touch").unwrap().copies.remove(0).layout;
    for n in 1..=12 {
        assert_eq!(layout.size.at(&[n.into()], &[]), (3 * n * n - 2 * n).into());
        for (event, index) in indices(&program, &nest, ArrayId::new(0), &layout, n) {
            let (x, y) = (event.place / ROW / 3, (event.place % ROW - 1) / 2);
            let expected = match x {
                _ if x >= 2 * n + 3 => (x - 3) * n + y - 3,
                _ if x % 2 == 1 => (y - 3) * n + (x - 3) / 2,
                _ => n * n + (y - 3) * n + (x - 4) / 2,
            };
            assert_eq!(index, expected, "element ({x}, {y}) for n = {n}");
        }
    }
}
