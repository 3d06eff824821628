//! Strips: an outer loop that cannot be distributed as a whole may be, a few iterations at a time.
//!
//! ```text
//! for d:                                   for D:
//!   for c, k < d: a[d][c] -= ...     =>      for d in D, c, k before D: a[d][c] -= ...
//!   for r, k < d: a[r][d] -= ...             for d in D, r, k before D: a[r][d] -= ...
//!                                            for d in D: the terms with k in D
//! ```
//!
//! Each part then gets a schedule of its own. This makes a blocked factorization of a plain one, and
//! lets a sequence of rotations be found first and applied afterwards.

use super::Planner;
use super::draft::{Draft, serial_loop};
use super::search::Choice;
use itertools::Itertools;
use polypack_presburger::Result;

/// Long enough for a register tile, and short enough that little of each sum has to wait.
pub const STRIP: u32 = 32;

impl Planner<'_> {
    /// `None` if the loop at `depth` does not fall into parts even so.
    pub(super) fn in_strips(&self, drafts: &[Draft], depth: usize) -> Result<Option<Choice>> {
        let mut drafts = drafts.to_vec();
        drafts.iter_mut().for_each(|draft| draft.strip_mine(depth, STRIP, depth));
        let drafts = self.split_off_waiting(drafts, depth + 1)?;
        // What passes from one part to the next needs only a strip's worth of places.
        let components = self.graph(&drafts, depth + 1)?.components(&self.ties(&drafts, depth + 2));
        log::debug!("in strips, the loop has {} parts", components.len());
        if components.len() <= 1 {
            return Ok(None);
        }
        let mut body = Choice::default();
        for component in components {
            let members = component.iter().map(|&member| drafts[member].clone()).collect_vec();
            body.append(self.best_loop(members, depth + 1)?);
        }
        let has_changed = !body.decisions.is_empty();
        Ok(has_changed
            .then(|| self.priced(vec![serial_loop(body.tree, depth)], body.decisions, depth)))
    }
}

/// Whether the loop at `depth` is whole, and holds a nest beside other statements.
pub fn may_have_parts(drafts: &[Draft], depth: usize) -> bool {
    let inner = |draft: &Draft| draft.levels.get(depth + 1).map(|level| level.source);
    let trips = drafts[0].levels[depth].trips;
    trips.span.is_none() && !trips.is_fixed() && !drafts.iter().map(inner).all_equal()
}
