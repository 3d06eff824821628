//! Innermost loops that test their own counter.
//!
//! ```text
//! for x in 0..n:                                  for x in max(0, pad)..min(n, w + pad):
//!   if (x >= pad && x - pad < w)           =>       out[x - pad] += in[x]
//!     out[x - pad] += in[x]
//! ```
//!
//! The test is part of the statement's domain, so any plan turns it into bounds. As written, it
//! keeps LLVM from making plain vectors.

use super::Planner;
use super::draft::{Draft, Level};
use polypack_locality::machine;
use polypack_model::{Access, LoopId, Nest};
use polypack_presburger::kernel::{Affine, Branch};

/// The loops that have an access under a test of their counter.
///
/// The model counts each loop from zero, so any other lower bound comes from a test.
pub fn clipped_loops(nest: &Nest) -> Vec<LoopId> {
    let of_access = |access: &Access| {
        let ([Branch { domain, .. }], &source) = (access.element.branches(), access.loops.last()?)
        else {
            return None;
        };
        let column = nest.parameters.len() + access.loops.len() - 1;
        let is_test = |bound: &Affine| {
            bound.coefficient(column).is_one() && !bound.without(column).is_constant()
        };
        (domain.floors.is_empty() && domain.system.inequalities.iter().any(is_test))
            .then_some(source)
    };
    nest.accesses.iter().filter_map(of_access).collect()
}

/// Prices a level as the program runs it, with its tests.
pub fn charge_tests(level: &mut Level) {
    level.is_vectorizable = false;
    level.recurrence = level.recurrence.max(machine::TESTED_ITERATION);
}

impl Planner<'_> {
    /// Whether the level at `depth` is a draft's last, and stems from such a loop.
    pub(super) fn is_clipped(&self, draft: &Draft, depth: usize) -> bool {
        matches!(&draft.levels[depth..], [last] if last.source.is_some_and(|source| self.clipped.contains(&source)))
    }
}
