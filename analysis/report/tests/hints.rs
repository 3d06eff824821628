//! LRU with hints, against the algorithm as the thesis states it.

#[path = "../../presburger/tests/formula/mod.rs"]
mod formula;

use formula::seeded;
use itertools::Itertools;
use polypack_report::{Geometry, misses_with_hints};
use proptest::prelude::*;

/// Whether each access misses. The stack's top comes first.
fn literally(trace: &[i64], lines: usize) -> Vec<bool> {
    let mut stack = Vec::new();
    let touch = |(time, block): (usize, &i64)| {
        let cached = stack.iter().position(|other| other == block);
        if let Some(leaving) = cached.or((stack.len() == lines).then(|| lines - 1)) {
            stack.remove(leaving);
        }
        let later = &trace[time + 1..];
        let next = later.iter().position(|other| other == block);
        let stays = next.is_some_and(|next| later[..next].iter().unique().count() < lines);
        stack.insert(if stays { 0 } else { stack.len() }, *block);
        cached.is_none()
    };
    trace.iter().enumerate().map(touch).collect()
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn misses_are_those_of_the_stack(trace in prop::collection::vec(0i64..12, 0..80), small in 1usize..5) {
        let sizes = [small, small + 3];
        let geometry = Geometry { block: 64, sets: 1, ways: sizes.map(|lines| lines as u64).into() };
        prop_assert_eq!(misses_with_hints(&trace, &geometry), sizes.map(|lines| literally(&trace, lines)));
    }
}
