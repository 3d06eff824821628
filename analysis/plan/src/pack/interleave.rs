//! Loops whose iterations can run side by side, each with its own sum.
//!
//! Once its operands are packed, a floating-point sum waits only for its own additions, whose order
//! is fixed. The sums of several iterations of the loop around it can wait at the same time.

use itertools::Itertools;
use polypack_dependence::conflicts;
use polypack_model::{AccessId, LoopId, Mode, Nest, Options};
use polypack_presburger::{Budget, Result};

/// With more accesses than this, an inner loop has enough else to do, and too few registers.
const MOST_ACCESSES: usize = 6;

/// The loops around just one loop that may, and should, be interleaved.
pub(super) fn loops_to_interleave(
    nest: &Nest,
    options: &Options,
    budget: &Budget,
) -> Result<Vec<LoopId>> {
    let mut chosen = Vec::new();
    let pairs = nest.accesses.iter().filter_map(|access| access.loops.last_chunk().copied());
    for [outer, inner] in pairs.unique() {
        let body = accesses_in(nest, outer);
        let is_only_loop = body
            .iter()
            .map(|&each| &nest.accesses[each].loops)
            .all(|loops| loops.ends_with(&[outer]) || loops.ends_with(&[outer, inner]));
        let waits =
            nest.loops[inner].sums_in_order && accesses_in(nest, inner).len() <= MOST_ACCESSES;
        if is_only_loop
            && (waits || options.linearize == Mode::Always)
            && is_parallel(nest, outer, budget)?
        {
            chosen.push(outer);
        }
    }
    Ok(chosen)
}

pub(super) fn accesses_in(nest: &Nest, around: LoopId) -> Vec<AccessId> {
    nest.accesses
        .indices()
        .filter(|&access| nest.accesses[access].loops.contains(&around))
        .collect()
}

/// Whether it carries no dependence, given that arrays, and the rows of each, are apart.
pub(super) fn is_parallel(nest: &Nest, around: LoopId, budget: &Budget) -> Result<bool> {
    let body = accesses_in(nest, around);
    for access in body.iter().map(|&each| &nest.accesses[each]) {
        let array = &nest.arrays[access.array];
        if !array.regular
            || array.neighbours.iter().any(|neighbour| neighbour.array.is_none())
            || access.writes
                && !nest.rows_are_apart(access.array, budget)?.holds_at(&nest.typical, &[])
        {
            return Ok(false);
        }
    }
    for (&source, &sink) in itertools::iproduct!(&body, &body) {
        for (carrier, pairs) in conflicts(nest, source, sink) {
            if carrier == Some(around) && !pairs.is_empty(budget)? {
                return Ok(false);
            }
        }
    }
    Ok(nest.loops[around].is_whole)
}
