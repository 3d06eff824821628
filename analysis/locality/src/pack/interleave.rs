//! Loops whose iterations can run side by side, each with its own sum.
//!
//! Once its operands are packed, a floating-point sum waits only for its own additions, whose order
//! is fixed. The sums of several iterations of the loop around it can wait at the same time.

use crate::{Mode, Nest, Options};
use itertools::Itertools;
use polypack_presburger::{Budget, Result};

/// With more accesses than this, an inner loop has enough else to do, and too few registers.
const MOST_ACCESSES: usize = 6;

impl Nest {
    /// The loops around just one loop that may, and should, be interleaved.
    pub(super) fn loops_to_interleave(
        &self,
        options: &Options,
        budget: &Budget,
    ) -> Result<Vec<usize>> {
        let mut chosen = Vec::new();
        let pairs = self.accesses.iter().filter_map(|access| access.loops.last_chunk().copied());
        for [outer, inner] in pairs.unique() {
            let body = self.accesses_in(outer);
            let is_only_loop = body
                .iter()
                .map(|&each| &self.accesses[each].loops)
                .all(|loops| loops.ends_with(&[outer]) || loops.ends_with(&[outer, inner]));
            let waits =
                self.loops[inner].sums_in_order && self.accesses_in(inner).len() <= MOST_ACCESSES;
            if is_only_loop
                && (waits || options.linearize == Mode::Always)
                && self.is_parallel(outer, budget)?
            {
                chosen.push(outer);
            }
        }
        Ok(chosen)
    }

    pub(super) fn accesses_in(&self, around: usize) -> Vec<usize> {
        self.accesses.iter().positions(|access| access.loops.contains(&around)).collect()
    }

    /// Whether it carries no dependence, given that arrays, and the rows of each, are apart.
    fn is_parallel(&self, around: usize, budget: &Budget) -> Result<bool> {
        let body = self.accesses_in(around);
        for access in body.iter().map(|&each| &self.accesses[each]) {
            let array = &self.arrays[access.array];
            if !array.regular
                || array.neighbours.iter().any(|neighbour| neighbour.array.is_none())
                || access.writes
                    && !self.rows_are_apart(access.array, budget)?.holds_at(&self.typical, &[])
            {
                return Ok(false);
            }
        }
        for (&source, &sink) in itertools::iproduct!(&body, &body) {
            for (carrier, pairs) in self.conflicts(source, sink) {
                if carrier == Some(around) && !pairs.is_empty(budget)? {
                    return Ok(false);
                }
            }
        }
        Ok(self.loops[around].is_whole)
    }
}
