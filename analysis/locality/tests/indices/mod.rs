//! The indices that a layout gives to the elements in a trace.

use crate::random::{Event, Program};
use itertools::Itertools;
use polypack_locality::Layout;
use polypack_model::{AccessId, ArrayId, Nest};
use polypack_presburger::{Budget, Int};
use std::collections::HashMap;

pub fn number(value: Int) -> i64 {
    value.to_i64().unwrap()
}

/// The first access to each element of `array`, in order, with the element's index in `layout`.
/// All accesses to one element must agree on it.
pub fn indices(
    program: &Program,
    nest: &Nest,
    array: ArrayId,
    layout: &Layout,
    n: i64,
) -> Vec<(Event, i64)> {
    let index_of = |access: AccessId| {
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
