//! Layouts against traces.

#[path = "../../presburger/tests/formula/mod.rs"]
mod formula;
mod indices;
#[path = "../../model/tests/random/mod.rs"]
mod random;

use formula::seeded;
use indices::{indices, number};
use itertools::Itertools;
use polypack_locality::{Axes, Layout};
use polypack_presburger::Budget;
use proptest::prelude::*;
use random::{Event, ROW, program};

const SIZES: [i64; 4] = [1, 2, 3, 6];

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn first_touch_layouts_number_the_elements_as_they_come(program in program(2)) {
        let (nest, budget) = (program.nest(), Budget::default());
        for array in nest.arrays.indices() {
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
        for array in nest.arrays.indices().filter(|&array| nest.arrays[array].strides.len() == 2) {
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
}
