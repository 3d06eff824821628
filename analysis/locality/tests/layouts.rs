//! Layouts and plans against traces.

#[path = "../../presburger/tests/formula/mod.rs"]
mod formula;
mod model;

use formula::seeded;
use itertools::Itertools;
use model::{Event, Program, ROW, program, skewed_holes};
use polypack_locality::{
    Assumptions, Axes, Caches, Layout, Nest, Options, Plan, Transfer, plan_packing,
};
use polypack_presburger::{Budget, Int};
use proptest::prelude::*;
use std::collections::HashMap;

const SIZES: [i64; 4] = [1, 2, 3, 6];

fn number(value: Int) -> i64 {
    value.to_i64().unwrap()
}

/// The first access to each element of `array`, in order, with the element's index in `layout`.
/// All accesses to one element must agree on it.
fn indices(
    program: &Program,
    nest: &Nest,
    array: usize,
    layout: &Layout,
    n: i64,
) -> Vec<(Event, i64)> {
    let index_of = |access: usize| {
        (access, layout.index(&nest.accesses[access].element, 1, &Budget::default()).unwrap().value)
    };
    let index: HashMap<_, _> = nest.accesses_to(array).into_iter().map(index_of).collect();
    let events = program.trace(n).into_iter().filter(|event| index.contains_key(&event.access));
    let placed =
        events.map(|event| (number(index[&event.access].at(&[n.into()], &event.counters)), event));
    let first = placed
        .unique_by(|(index, event)| (*index, event.place))
        .map(|(index, event)| (event, index))
        .collect_vec();
    assert!(first.iter().map(|(event, _)| event.place).all_unique());
    first
}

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
    fn first_touch_layouts_number_the_elements_as_they_come(program in program(2)) {
        let (nest, budget) = (program.nest(), Budget::default());
        for array in 0..nest.arrays.len() {
            let accesses = nest.accesses_to(array);
            let footprint = nest.footprint(array, accesses.clone(), &budget)?;
            let layout = Layout::first_touch(&nest.touches(&accesses, &budget)?, &footprint, &nest.context, &budget)?;
            for n in SIZES {
                let size = number(layout.size.at(&[n.into()], &[]));
                assert_eq!(indices(&program, &nest, array, &layout, n).iter().map(|pair| pair.1).collect_vec(), Vec::from_iter(0..size));
            }
        }
    }

    #[test]
    fn dense_and_boxed_layouts_follow_their_axes(program in program(3), by_column in any::<bool>()) {
        let (nest, budget) = (program.nest(), Budget::default());
        for array in (0..nest.arrays.len()).filter(|&array| nest.arrays[array].strides.len() == 2) {
            let footprint = nest.footprint(array, nest.accesses_to(array), &budget)?;
            let axes = Axes::along(&[i64::from(by_column).into(), i64::from(!by_column).into()], 1);
            let dense = Layout::dense(&footprint, &axes, &nest.context, &budget)?;
            let boxed = Layout::boxed(&footprint, &axes, Some(1), &nest.context, &budget)?;
            for (n, layout) in itertools::iproduct!(SIZES, [&dense, &boxed]) {
                let order = |(event, _): &(Event, i64)| if by_column { (event.place % ROW, event.place) } else { (0, event.place) };
                let indices = indices(&program, &nest, array, layout, n).into_iter().sorted_by_key(order).map(|pair| pair.1).collect_vec();
                let size = number(layout.size.at(&[n.into()], &[]));
                assert!([-1].iter().chain(&indices).chain([&size]).tuple_windows().all(|(a, b)| a < b));
                assert!(layout.exact_size.is_none() || indices.len() as i64 == size);
            }
        }
    }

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
        for (event, index) in indices(&program, &nest, 0, &layout, n) {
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
