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
//! lets a sequence of rotations be found first and applied afterwards. It also parts a Gauss-Seidel
//! sweep from the sum of its residuals, which must keep its order: the sweep can then be a wavefront.

use super::candidates::CHAINS;
use super::draft::{Draft, serial_loop};
use super::search::{Choice, source_of};
use super::{Candidate, Planner};
use crate::normalize::is_total;
use itertools::{Itertools, iproduct};
use polypack_model::Touch;
use polypack_presburger::Result;

/// The lengths where a total waits for the rest. Each row of a strip needs a row of places then.
const BESIDE_A_TOTAL: [u32; 1] = [CHAINS];
/// Long enough for a register tile, and short enough that little of each sum has to wait.
const SHORT: u32 = 32;
/// Long enough that a strip of a row is a stream.
const LONG: u32 = 256;
/// A loop of constant length is cut only beside a total, and only from this length on.
const LEAST_FIXED: f64 = 64.0;
/// Long strips are tried if short ones take this many times as long as their parts do alone.
const WASTE: f64 = 1.25;

impl Planner<'_> {
    /// `None` if the loop at `depth` does not fall into parts even so.
    pub(super) fn in_strips(&self, drafts: &[Draft], depth: usize) -> Result<Option<Choice>> {
        let source = source_of(drafts, depth);
        let mut best: Option<Choice> = None;
        let has_total = self.has_total_beside_sweep(drafts, depth);
        let lengths = match (has_several_nests(drafts, depth), has_total) {
            _ if !is_whole(drafts, depth) => &[][..],
            (true, _) if !drafts[0].levels[depth].trips.is_fixed() => &[SHORT, LONG],
            (false, true) => &BESIDE_A_TOTAL,
            _ => &[],
        };
        for &length in lengths {
            let strips = Candidate::Strips(length);
            if !self.goal.admits(source, &strips) {
                continue;
            }
            let Some(body) = self.parts_of_strip(drafts, length, depth)? else { break };
            let decisions = [vec![(source, strips)], body.decisions].concat();
            let whole = self.priced(vec![serial_loop(body.tree, depth)], decisions, depth);
            log::debug!("in strips of {length}: {:.3e} cycles", whole.cycles);
            let is_wasteful = whole.cycles > WASTE * body.cycles;
            best = Some(best.filter(|best| best.cycles <= whole.cycles).unwrap_or(whole));
            if !is_wasteful || self.is_out_of_time() {
                break;
            }
        }
        Ok(best)
    }

    /// The body of the loop over the strips, unless all its parts stay as they are.
    fn parts_of_strip(
        &self,
        drafts: &[Draft],
        length: u32,
        depth: usize,
    ) -> Result<Option<Choice>> {
        let mut drafts = drafts.to_vec();
        drafts.iter_mut().for_each(|draft| draft.strip_mine(depth, length, depth));
        let drafts = self.split_off_waiting(drafts, depth + 1)?;
        // What passes from one part to the next needs only a strip's worth of places.
        let mut ties = self.ties(&drafts, depth + 2);
        if BESIDE_A_TOTAL.contains(&length) {
            ties.retain(|&(one, other)| {
                !self.is_total(&drafts[one]) && !self.is_total(&drafts[other])
            });
        }
        let components = self.graph(&drafts, depth + 1)?.components(&ties);
        log::debug!("in strips, the loop has {} parts", components.len());
        if components.len() <= 1 {
            return Ok(None);
        }
        let mut body = Choice::default();
        for component in components {
            let members = component.iter().map(|&member| drafts[member].clone()).collect_vec();
            body.append(self.best_loop(members, depth + 1)?);
        }
        Ok((!body.decisions.is_empty()).then_some(body))
    }

    fn is_total(&self, draft: &Draft) -> bool {
        draft.part.statement().is_some_and(|id| is_total(self.scop, &self.scop.statements[id]))
    }

    /// Whether the drafts are a nest of two loops that has a total, and also updates an array from
    /// its other elements.
    fn has_total_beside_sweep(&self, drafts: &[Draft], depth: usize) -> bool {
        let touches = drafts.iter().flat_map(|draft| draft.touches(self.scop)).collect_vec();
        let is_sweep = |(write, read): (&Touch, &Touch)| {
            write.writes
                && write.element.memory == read.element.memory
                && write.element != read.element
        };
        drafts.iter().all(|draft| draft.levels.len() == depth + 2)
            && drafts.iter().any(|draft| self.is_total(draft))
            && iproduct!(&touches, &touches).any(is_sweep)
    }
}

/// Whether the loop at `depth` is long, and not in strips already.
fn is_whole(drafts: &[Draft], depth: usize) -> bool {
    let trips = drafts[0].levels[depth].trips;
    trips.span.is_none() && trips.constant_length().is_none_or(|length| length >= LEAST_FIXED)
}

/// Whether the loop at `depth` holds a nest beside other statements.
fn has_several_nests(drafts: &[Draft], depth: usize) -> bool {
    !drafts.iter().map(|draft| draft.levels.get(depth + 1).map(|level| level.source)).all_equal()
}
