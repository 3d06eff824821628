//! The search for a schedule.
//!
//! It goes down the program's loops. At each it prices a few candidates for the loop and all inside
//! it: tiles, an interchange, a wavefront, the distributed loops each on their own, and always the
//! loop as it is. What a candidate does follows from the dependences and the subscripts alone.

use super::arrange::by_loop;
use super::draft::{Draft, Tree, serial_loop};
use super::estimate::Estimate;
use super::fronts::Sweep;
use super::{Candidate, LEAST_GAIN, Planner};
use crate::Wanted;
use crate::skips::{sample, sunk_skips};
use itertools::Itertools;
use polypack_model::{Element, LoopId, Mode};
use polypack_presburger::Result;
use std::cell::RefCell;

/// Within this factor of what its arithmetic alone takes, a schedule ends the search.
const NEAR_THE_LIMIT: f64 = 1.6;

/// Tiles and wavefronts have edges that the estimate does not see. They must be this many times as
/// fast as loops that are merely distributed.
const INTRICACY: f64 = 1.15;

/// The two sides of a fusion do the same arithmetic, so the errors of their estimates cancel.
const LEAST_FUSION_GAIN: f64 = 1.05;

/// Fused nests take turns after so many rows, which is enough for each to have its tiles.
pub(super) const FUSED_ROWS: u32 = 16;

/// A schedule for some drafts.
#[derive(Clone, Default)]
pub struct Choice {
    pub tree: Tree,
    /// What was done, and to which of the program's loops.
    pub decisions: Vec<(LoopId, Candidate)>,
    /// At typical sizes.
    pub cycles: f64,
}

/// The best schedule for each depth and loop that has been searched.
pub type Answers = RefCell<Vec<((usize, Vec<Draft>), Choice)>>;

impl Planner<'_> {
    pub(super) fn priced(
        &self,
        tree: Tree,
        decisions: Vec<(LoopId, Candidate)>,
        depth: usize,
    ) -> Choice {
        let cycles =
            Estimate::of(self.scop, self.machine, &tree, depth).cycles(&self.sizes.typical);
        Choice { tree, decisions, cycles }
    }

    /// The best schedule for the body of `depth` loops.
    pub(super) fn best(&self, drafts: Vec<Draft>, depth: usize) -> Result<Choice> {
        let (mut all, groups) = (Choice::default(), by_loop(drafts, depth));
        let fused = self.fused(&groups, depth)?;
        for group in groups {
            all.append(match group[0].levels.len() == depth {
                true => self.priced(self.as_written(group, depth)?, Vec::new(), depth),
                false => self.best_with_distribution(group, depth)?,
            });
        }
        // Fusion gains only on large arrays, and costs little on the others.
        if let Some(fused) = fused {
            let [new, old] = [&fused, &all].map(|choice| self.cycles_when_large(choice, depth));
            log::debug!("fused: {new:.3e} cycles on large arrays, against {old:.3e}");
            if self.goal.schedule == Mode::Always || LEAST_FUSION_GAIN * new < old {
                return Ok(fused);
            }
        }
        Ok(all)
    }

    /// Nests in a row as one, if they sweep the same array and can be fused.
    pub(super) fn fused(&self, nests: &[Vec<Draft>], depth: usize) -> Result<Option<Choice>> {
        if nests.len() < 2 || self.is_out_of_time() {
            return Ok(None);
        }
        match self.arrays_swept_twice(nests, depth)?.first() {
            Some(&array) => self.fuse(&nests.concat(), array, Sweep::Rows(FUSED_ROWS), depth),
            None => Ok(None),
        }
    }

    pub(super) fn cycles_when_large(&self, choice: &Choice, depth: usize) -> f64 {
        Estimate::of(self.scop, self.machine, &choice.tree, depth).cycles(&self.sizes.large())
    }

    /// The best schedule for one loop, kept whole or distributed.
    fn best_with_distribution(&self, drafts: Vec<Draft>, depth: usize) -> Result<Choice> {
        let is_innermost = drafts.iter().all(|draft| draft.levels.len() == depth + 1);
        let components = match is_innermost || drafts.len() == 1 {
            true => Vec::new(),
            false => self.graph(&drafts, depth)?.components(&self.ties(&drafts, depth)),
        };
        if components.len() <= 1 {
            return self.best_loop(drafts, depth);
        }
        let mut distributed = Choice::default();
        for component in components {
            let members = component.iter().map(|&member| drafts[member].clone()).collect_vec();
            distributed.append(self.best_loop(members, depth)?);
        }
        let has_changed = !distributed.decisions.is_empty();
        distributed.decisions.insert(0, (source_of(&drafts, depth), Candidate::Distribution));
        if has_changed && self.is_near_the_limit(&distributed, depth) && !self.is_unrolled(&drafts)
        {
            return Ok(distributed);
        }
        let whole = self.best_loop(drafts, depth)?;
        Ok(if self.is_better(&distributed, &whole) { distributed } else { whole })
    }

    /// Whether neighbouring statements update different rows of one array, as those of a loop that
    /// was unrolled do. They share their other operands only if they stay together.
    fn is_unrolled(&self, drafts: &[Draft]) -> bool {
        let target =
            |draft: &Draft| draft.part.statement().map(|id| &self.scop.statements[id].target);
        drafts.iter().tuple_windows().any(|(first, second)| {
            let are_rows = |(a, b): (&Element, &Element)| a.memory == b.memory && a != b;
            first.runs_beside(second) && target(first).zip(target(second)).is_some_and(are_rows)
        })
    }

    /// The best schedule for one loop that is not distributed.
    pub(super) fn best_loop(&self, drafts: Vec<Draft>, depth: usize) -> Result<Choice> {
        // A loop that is tried both whole and distributed leads to the same inner loops twice.
        let question = (depth, drafts.clone());
        if let Some((_, known)) = self.answers.borrow().iter().find(|(known, _)| *known == question)
        {
            return Ok(known.clone());
        }
        let best = self.search_loop(drafts, depth)?;
        self.answers.borrow_mut().push((question, best.clone()));
        Ok(best)
    }

    fn search_loop(&self, drafts: Vec<Draft>, depth: usize) -> Result<Choice> {
        let source = source_of(&drafts, depth);
        let line = self.scop.nest.loops[source].line;
        let mut best = self.priced(self.as_written(drafts.clone(), depth)?, Vec::new(), depth);
        if best.cycles < self.negligible {
            return Ok(best);
        }
        log::debug!("line {line} as written: {:.3e} cycles", best.cycles);
        for candidate in self.candidates(&drafts, depth) {
            if !self.goal.admits(source, &candidate) {
                continue;
            }
            if self.is_near_the_limit(&best, depth) || self.is_out_of_time() {
                return Ok(best);
            }
            let Some(tree) = self.build(&drafts, &candidate, depth)? else {
                log::debug!("line {line} with {candidate:?}: a dependence forbids it");
                continue;
            };
            if self.may_lose_by_skips(&tree)? {
                log::debug!("line {line} with {candidate:?}: it would run loops that a test skips");
                continue;
            }
            let choice = self.priced(tree, vec![(source, candidate.clone())], depth);
            log::debug!("line {line} with {candidate:?}: {:.3e} cycles", choice.cycles);
            if self.is_better(&choice, &best) {
                best = choice;
            }
        }
        if !self.is_near_the_limit(&best, depth)
            && !self.is_out_of_time()
            && let Some(choice) = self.in_strips(&drafts, depth)?
            && self.is_better(&choice, &best)
        {
            best = choice;
        }
        let has_inner_loop = drafts.iter().any(|draft| draft.levels.len() > depth + 1);
        if has_inner_loop && !self.is_near_the_limit(&best, depth) && !self.is_out_of_time() {
            let inner = self.best(drafts, depth + 1)?;
            let kept = self.priced(vec![serial_loop(inner.tree, depth)], inner.decisions, depth);
            if !kept.decisions.is_empty() && self.is_better(&kept, &best) {
                best = kept;
            }
        }
        Ok(best)
    }

    fn build(&self, drafts: &[Draft], candidate: &Candidate, depth: usize) -> Result<Option<Tree>> {
        let tree = match candidate {
            Candidate::Distribution => {
                Some(self.arrange(drafts.to_vec(), depth)?).filter(|tree| tree.len() > 1)
            }
            Candidate::Clipping => Some(self.arrange(drafts.to_vec(), depth)?),
            Candidate::Tiling(tiling) => match self.tile(drafts, tiling, depth)? {
                Some(tiles) if self.goal.wanted == Wanted::TileFronts && depth == 0 => {
                    Some(self.in_tile_fronts(tiles.clone())?.unwrap_or(tiles))
                }
                tiles => tiles,
            },
            Candidate::Wavefront(count) => self.wavefront(drafts, *count, depth)?,
            Candidate::Fusion(_) | Candidate::Strips(_) => None,
        };
        match tree {
            Some(tree) if self.goal.linearize != Mode::Off => {
                self.storage().add_panels(tree, depth).map(Some)
            }
            tree => Ok(tree),
        }
    }

    /// Whether a schedule pays only if some tests mostly pass, and the guard cannot sample them.
    fn may_lose_by_skips(&self, tree: &Tree) -> Result<bool> {
        let tests = sunk_skips(self.scop, tree, |draft| &draft.part);
        Ok(!tests.is_empty()
            && self.goal.schedule != Mode::Always
            && (self.goal.wanted == Wanted::AfterInspection
                || sample(self.scop, &tests, LEAST_GAIN, self.budget)?.is_none()))
    }

    /// The loops as they are get the benefit of the doubt, unless a change is forced.
    fn is_better(&self, new: &Choice, old: &Choice) -> bool {
        match old.decisions.is_empty() {
            true => self.goal.schedule == Mode::Always || LEAST_GAIN * new.cycles < old.cycles,
            false => new.weighted_cycles() < old.weighted_cycles(),
        }
    }

    pub(super) fn is_near_the_limit(&self, choice: &Choice, depth: usize) -> bool {
        let least = Estimate::of(self.scop, self.machine, &choice.tree, depth)
            .least_cycles(&self.sizes.typical);
        choice.cycles <= NEAR_THE_LIMIT * least
            && !(self.goal.schedule == Mode::Always && choice.decisions.is_empty())
    }

    pub(super) fn is_out_of_time(&self) -> bool {
        self.budget.left() < self.reserve
    }
}

impl Choice {
    fn weighted_cycles(&self) -> f64 {
        let is_simple = self
            .decisions
            .iter()
            .all(|(_, each)| matches!(each, Candidate::Distribution | Candidate::Clipping));
        if is_simple { self.cycles } else { self.cycles * INTRICACY }
    }

    pub(super) fn append(&mut self, next: Choice) {
        self.tree.extend(next.tree);
        self.decisions.extend(next.decisions);
        self.cycles += next.cycles;
    }
}

pub(super) fn source_of(drafts: &[Draft], depth: usize) -> LoopId {
    drafts[0].levels[depth].source.expect("a statement's levels stem from loops")
}
