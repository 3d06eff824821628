//! How the loops of a plan go through the iterations of the program's outermost loop.
//!
//! ```text
//! for I, K:                       i = 240 I + 6 R + r
//!   for R:                        one iteration of I has 240 values of i, from 240 I on;
//!     for k, rows r: S(i, k)      one of R has 6, from 240 I + 6 R on
//! ```
//!
//! To run only a *slice* `from <= i < until`, each such loop skips the iterations that lie outside it.

use crate::plan::{Execution, Hint, Part};
use itertools::Itertools;
use polypack_presburger::Int;
use polypack_presburger::kernel::Affine;

/// A guess that iteration `v` of a loop has only the `step` values of the counter from `start + step * v` on.
/// The checker proves it before any slice is cut.
#[derive(Clone, Debug, PartialEq)]
pub struct Pace {
    /// Over the parameters and the variables of the outer loops.
    pub start: Affine,
    pub step: Int,
}

impl Pace {
    /// For the loop around `parts` whose variable is `column`, if all its statements agree.
    pub fn of(execution: Execution, parts: &[&Part], column: usize) -> Option<Pace> {
        // The loops of a tile are written out, and the stretch that streams is planned for a whole loop.
        let streams = |part: &&Part| {
            part.domain.dims() == column + 1
                && part.hints.iter().any(|hint| matches!(hint, Hint::Stream { .. }))
        };
        if !matches!(execution, Execution::Serial | Execution::Parallel)
            || parts.iter().any(streams)
        {
            return None;
        }
        let own = |part: &&Part| {
            let counter = part.counters().first()?;
            let start = Affine::new(counter.leading(column).to_vec(), counter.constant.clone());
            let step = counter.coefficient(column).clone();
            (step > Int::ZERO).then_some(Pace { start, step })
        };
        parts.iter().filter(|part| part.statement().is_some()).map(own).all_equal_value().ok()?
    }
}
