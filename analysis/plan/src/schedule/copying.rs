//! Choosing the arrays to pack, where that beats what a schedule alone can do.
//!
//! Each array that an innermost loop walks across its rows is priced with a copy in that loop's
//! direction. The copies that pay for the loops as they are then get a schedule of their own.

use super::draft::{Draft, Tree};
use super::estimate::runs;
use super::search::Choice;
use super::{LEAST_GAIN, Planner};
use crate::storage::{Packed, Packing, Transfers, touches_of};
use itertools::Itertools;
use polypack_model::plan::{Node, leaves};
use polypack_model::{ArrayId, BufferId, Mode, Order, Refusal};
use polypack_presburger::{Int, Result};

/// The most directions that are weighed for one array.
const MOST_DIRECTIONS: usize = 4;
/// A schedule is expected to speed up the packed loops by at most this factor.
const GAIN_OF_A_SCHEDULE: f64 = 3.0;

/// A copy must fill fresh pages, so it pays only if each element is then used a few times.
const LEAST_USES: f64 = 3.0;

/// A copy with its loops, before it has a layout.
struct Copy {
    packing: Packing,
    transfers: Transfers,
    buffer: BufferId,
    loops: [Tree; 2],
}

impl Planner<'_> {
    /// A plan with copies, if it is better than `best`. Adds why the other arrays have none.
    pub(super) fn with_copies(
        &mut self,
        mut drafts: Vec<Draft>,
        as_written: &Choice,
        best: &Choice,
        unpacked: &mut Vec<(ArrayId, Refusal)>,
    ) -> Result<Option<(Choice, Vec<Packed>)>> {
        let is_forced = self.goal.linearize == Mode::Always;
        // Loops that were only moved may still walk over holes, which a copy would close.
        let has_lanes = leaves(&best.tree).iter().any(|draft| draft.lanes_level().is_some());
        let is_settled = has_lanes && self.is_near_the_limit(best, 0);
        if self.goal.linearize == Mode::Off || is_settled && !is_forced {
            return Ok(None);
        }
        let sizes_without_copies = self.sizes.clone();
        let (mut copies, mut current) = (Vec::new(), as_written.clone());
        for array in self.scop.nest.arrays.indices() {
            // One hard array must leave something for the rest.
            let allowed = self.budget.left() / 2;
            match self.pack_array(array, &mut drafts, &mut copies, &mut current, allowed) {
                Ok(()) => {}
                Err(Refusal::Budget) => return Err(polypack_presburger::Error::Exhausted),
                Err(refusal) => unpacked.push((array, refusal)),
            }
        }
        let mut packed = Vec::new();
        if !copies.is_empty() && (is_forced || current.cycles < GAIN_OF_A_SCHEDULE * best.cycles) {
            let inner = self.reordered(drafts, &current)?;
            let choice = self.priced(around(&copies, inner.tree), inner.decisions, 0);
            log::debug!("with {} copies: {:.3e} cycles", copies.len(), choice.cycles);
            if is_forced || LEAST_GAIN * choice.cycles < best.cycles {
                for Copy { packing, transfers, buffer, .. } in copies {
                    packed.push(self.storage().lay_out(
                        packing,
                        &transfers,
                        buffer,
                        self.goal.order,
                    )?);
                }
                return Ok(Some((choice, packed)));
            }
        }
        unpacked.extend(copies.iter().map(|copy| (copy.packing.array, Refusal::NoReuse)));
        self.sizes = sizes_without_copies;
        Ok(None)
    }

    /// Adds the copies of one array that pay: one that replaces it, or some mirrors. `current` is
    /// the schedule of the drafts as they are written.
    fn pack_array(
        &mut self,
        array: ArrayId,
        drafts: &mut Vec<Draft>,
        copies: &mut Vec<Copy>,
        current: &mut Choice,
        allowed: u64,
    ) -> Result<(), Refusal> {
        let (known, start) = (copies.len(), self.budget.left());
        let mut refusal = Refusal::InOrder;
        loop {
            let must_copy = self.goal.linearize == Mode::Always && copies.len() == known;
            let mut cheapest = if must_copy {
                f64::INFINITY
            } else {
                self.priced(around(copies, current.tree.clone()), Vec::new(), 0).cycles
            };
            let mut found = None;
            for packing in self.packings(array, drafts, must_copy) {
                if start - self.budget.left() > allowed {
                    return if copies.len() > known {
                        Ok(())
                    } else {
                        Err(Refusal::TooLarge("ways to be packed"))
                    };
                }
                let transfers = match self.storage().transfers(&packing) {
                    Ok(transfers) => transfers,
                    Err(why) => {
                        refusal = why;
                        continue;
                    }
                };
                if refusal == Refusal::InOrder {
                    refusal = Refusal::NoReuse;
                }
                let (buffer, mut sizes, mut redirected) =
                    (self.storage().buffer_for(&packing), self.sizes.clone(), drafts.clone());
                let loops = self.storage().copy_loops(&packing, &transfers, buffer, &mut sizes)?;
                self.sizes = sizes;
                if !must_copy
                    && self.uses_of(&packing, drafts)
                        < LEAST_USES
                            * self
                                .iterations(leaves(&loops[0]))
                                .max(self.iterations(leaves(&loops[1])))
                {
                    continue;
                }
                packing.redirect(self.scop, &mut redirected, buffer);
                let tree = self.as_written(redirected.clone(), 0)?;
                copies.push(Copy { packing, transfers, buffer, loops });
                let cycles = self.priced(around(copies, tree.clone()), Vec::new(), 0).cycles;
                log::debug!("packing '{}': {cycles:.3e} cycles", self.scop.nest.arrays[array].name);
                let copy = copies.pop().expect("it was just added");
                if cycles < cheapest {
                    (cheapest, found) = (cycles, Some((copy, redirected, tree)));
                }
            }
            let Some((copy, redirected, tree)) = found else { break };
            let is_last = !copy.packing.is_mirror || self.goal.order == Order::FirstTouch;
            (*drafts, *current) =
                (redirected, Choice { tree, decisions: Vec::new(), cycles: cheapest });
            copies.push(copy);
            if is_last {
                break;
            }
        }
        if copies.len() > known { Ok(()) } else { Err(refusal) }
    }

    fn iterations(&self, drafts: Vec<&Draft>) -> f64 {
        drafts.iter().map(|draft| runs(&draft.levels, &self.sizes.typical)).sum()
    }

    /// The instances of the statements that would use a copy.
    fn uses_of(&self, packing: &Packing, drafts: &[Draft]) -> f64 {
        let statements = packing.touches(self.scop).into_iter().map(|(id, ..)| id).dedup();
        self.iterations(statements.map(|id| &drafts[id.index()]).collect())
    }

    /// The copies of an array worth pricing: one for each direction in which an innermost loop
    /// jumps through it. If it `must` be copied, any direction will do.
    fn packings(&self, array: ArrayId, drafts: &[Draft], must: bool) -> Vec<Packing> {
        let touches = touches_of(self.scop, array);
        let mut walks = Vec::new();
        for (id, index, touch) in touches
            .iter()
            .filter(|(id, index, _)| drafts[id.index()].part.locations[*index].is_none())
        {
            let draft = &drafts[id.index()];
            let element = draft.touches(self.scop).swap_remove(*index).element;
            let level = draft.levels.len().checked_sub(1);
            let is_strided =
                level.is_some_and(|level| draft.is_strided(self.scop, &element, level));
            let motion = level.map(|level| draft.motion(&element, level)).unwrap_or_default();
            let sign = motion.iter().map(Int::sign).find(|&sign| sign != 0).unwrap_or(0);
            let direction = motion.iter().map(|step| step * sign).collect_vec();
            walks.push(((*id, *index), touch.writes, direction, sign != 0 && (is_strided || must)));
        }
        let is_written = touches.iter().any(|(.., touch)| touch.writes);
        let is_untouched = walks.len() == touches.len();
        let serves_all = self.goal.order == Order::FirstTouch;
        let wanted = walks
            .iter()
            .filter(|walk| walk.3)
            .sorted_by_key(|walk| std::cmp::Reverse(drafts[walk.0.0.index()].levels.len()));
        let mut packings = Vec::new();
        for direction in wanted.map(|walk| &walk.2).unique().take(MOST_DIRECTIONS) {
            let reads = || walks.iter().filter(|walk| !walk.1);
            if is_written && is_untouched {
                let reads = reads().map(|walk| walk.0).collect();
                packings.push(Packing {
                    array,
                    direction: direction.clone(),
                    is_mirror: false,
                    reads,
                });
            }
            let reads = reads()
                .filter(|walk| serves_all || walk.2 == *direction)
                .map(|walk| walk.0)
                .collect_vec();
            if !(reads.is_empty() || is_written && serves_all) {
                packings.push(Packing {
                    array,
                    direction: direction.clone(),
                    is_mirror: true,
                    reads,
                });
            }
        }
        packings
    }
}

/// A tree inside the scopes of some copies.
fn around(copies: &[Copy], tree: Tree) -> Tree {
    let wrap = |body: Tree, Copy { buffer, loops: [before, after], .. }: &Copy| {
        vec![Node::Scope(*buffer, [&before[..], &body, after].concat())]
    };
    copies.iter().rfold(tree, wrap)
}
