//! Choosing a schedule.
//!
//! The search goes down the program's loops. At each it prices a few candidates for the loop and
//! all inside it: tiles, an interchange, a wavefront, the distributed loops each on their own, and
//! always the loop as it is. No kernel is matched by its shape. What a candidate does follows from
//! the dependences and the subscripts alone.

mod arrange;
mod axis;
mod candidates;
mod coordinates;
pub(crate) mod draft;
mod estimate;
mod partial;
mod recurrence;
pub(crate) mod sizes;
mod threshold;
mod tile;
mod traffic;
mod waiting;
mod wavefront;

use crate::storage::{Buffers, Storage};
use arrange::by_loop;
pub use candidates::Candidate;
use draft::{Draft, Tree, parts_of, serial_loop};
use estimate::Estimate;
use itertools::Itertools;
use polypack_dependence::{Dependences, Graph};
use polypack_locality::machine::{self, Machine};
use polypack_model::plan::Plan;
use polypack_model::{LoopId, Scop, Test};
use polypack_presburger::{Budget, Result};
use sizes::{Shape, Sizes};
pub use tile::Cut;

/// A change must promise to be this many times as fast as what it replaces; the estimate is rough.
const LEAST_GAIN: f64 = 1.2;
/// Within this factor of what its arithmetic alone takes, a schedule ends the search.
const NEAR_THE_LIMIT: f64 = 1.6;

/// A loop with less than this share of a region's time is not worth more code. Once the rest is
/// many times as fast, it is still a small share.
const NEGLIGIBLE_SHARE: f64 = 0.002;

/// A plan for a whole SCoP, and the sizes at which to use it.
pub struct Scheduled {
    pub plan: Plan,
    /// What was done, and to which of the program's loops.
    pub decisions: Vec<(LoopId, Candidate)>,
    pub pays: Test,
    /// At typical sizes.
    pub cycles: f64,
    pub original_cycles: f64,
}

/// What the search is told.
#[derive(Clone, Copy)]
pub struct Goal<'g> {
    pub machine: &'g Machine,
    /// Reorder wherever that is legal, whether it pays or not.
    pub is_forced: bool,
    /// Whether arrays may be copied into panels.
    pub may_copy: bool,
}

struct Planner<'p> {
    scop: &'p Scop,
    dependences: Dependences,
    sizes: Sizes,
    machine: &'p Machine,
    goal: Goal<'p>,
    buffers: Buffers,
    budget: &'p Budget,
    /// The operations that the search leaves for finishing the best plan so far.
    reserve: u64,
    /// A loop that takes fewer cycles than this is left as it is.
    negligible: f64,
}

/// A schedule for some drafts.
#[derive(Default)]
struct Choice {
    tree: Tree,
    decisions: Vec<(LoopId, Candidate)>,
    cycles: f64,
}

/// The best schedule for `scop`, unless that is the one it has. `original` is the same SCoP before
/// its scratch arrays were privatized: what would run otherwise.
pub fn schedule(
    scop: &Scop,
    original: &Scop,
    goal: Goal,
    budget: &Budget,
) -> Result<Option<Scheduled>> {
    let (mut planner, drafts) = Planner::new(scop, goal, budget)?;
    let written = match std::ptr::eq(scop, original) {
        true => Estimate::of(scop, goal.machine, &planner.as_written(drafts.clone(), 0)?, 0),
        false => {
            let (planner, drafts) = Planner::new(original, goal, budget)?;
            Estimate::of(original, goal.machine, &planner.as_written(drafts, 0)?, 0)
        }
    };
    let original_cycles = written.cycles(&planner.sizes.typical);
    if !goal.is_forced {
        planner.negligible = NEGLIGIBLE_SHARE * original_cycles;
    }
    let typical = &planner.sizes.typical;
    if !goal.is_forced && original_cycles < LEAST_GAIN * machine::GUARD {
        return Ok(None);
    }
    let Choice { tree, decisions, cycles } = planner.best(drafts, 0)?;
    log::debug!("estimated {cycles:.3e} cycles, against {original_cycles:.3e} as written");
    if decisions.is_empty() {
        return Ok(None);
    }
    let chosen = Estimate::of(scop, goal.machine, &tree, 0);
    let overhead = machine::GUARD + machine::ALLOCATION;
    let wins =
        |shape: &Shape| LEAST_GAIN * (chosen.cycles(shape) + overhead) <= written.cycles(shape);
    let pays = match goal.is_forced {
        true => Test::All(Vec::new()),
        false if wins(typical) => threshold::where_it_wins(&planner.sizes, scop.parameters(), wins),
        false => return Ok(None),
    };
    let tree = partial::separate_partial_tiles(tree, 0, budget)?;
    let Some(plan) = planner.storage().finish(tree)? else {
        log::debug!("a temporary would have no bounded place");
        return Ok(None);
    };
    Ok(Some(Scheduled { plan, decisions, pays, cycles, original_cycles }))
}

impl<'p> Planner<'p> {
    fn new(
        scop: &'p Scop,
        goal: Goal<'p>,
        budget: &'p Budget,
    ) -> Result<(Planner<'p>, Vec<Draft>)> {
        let (drafts, sizes) = coordinates::first_drafts(scop, budget)?;
        let dependences = Dependences::of(scop, budget)?;
        let (machine, buffers, reserve) = (goal.machine, Buffers::default(), budget.left() / 2);
        Ok((
            Planner {
                scop,
                dependences,
                sizes,
                machine,
                goal,
                buffers,
                budget,
                reserve,
                negligible: 0.0,
            },
            drafts,
        ))
    }

    fn graph(&self, drafts: &[Draft], depth: usize) -> Result<Graph<'p>> {
        Graph::new(self.scop, &self.dependences, &parts_of(drafts), depth, self.budget)
    }

    fn storage(&self) -> Storage<'_> {
        let Planner { scop, machine, budget, .. } = *self;
        Storage { scop, machine, typical: &self.sizes.typical, buffers: &self.buffers, budget }
    }

    fn priced(&self, tree: Tree, decisions: Vec<(LoopId, Candidate)>, depth: usize) -> Choice {
        let cycles =
            Estimate::of(self.scop, self.machine, &tree, depth).cycles(&self.sizes.typical);
        Choice { tree, decisions, cycles }
    }

    /// The best schedule for the body of `depth` loops.
    fn best(&self, drafts: Vec<Draft>, depth: usize) -> Result<Choice> {
        let mut all = Choice::default();
        for group in by_loop(drafts, depth) {
            all.append(match group[0].levels.len() == depth {
                true => self.priced(self.as_written(group, depth)?, Vec::new(), depth),
                false => self.best_with_distribution(group, depth)?,
            });
        }
        Ok(all)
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
        if has_changed && self.is_near_the_limit(&distributed, depth) {
            return Ok(distributed);
        }
        let whole = self.best_loop(drafts, depth)?;
        Ok(if self.is_better(&distributed, &whole) { distributed } else { whole })
    }

    /// The best schedule for one loop that is not distributed.
    fn best_loop(&self, drafts: Vec<Draft>, depth: usize) -> Result<Choice> {
        let source = source_of(&drafts, depth);
        let line = self.scop.nest.loops[source].line;
        let mut best = self.priced(self.as_written(drafts.clone(), depth)?, Vec::new(), depth);
        if best.cycles < self.negligible {
            return Ok(best);
        }
        log::debug!("line {line} as written: {:.3e} cycles", best.cycles);
        for candidate in self.candidates(&drafts, depth) {
            if self.is_near_the_limit(&best, depth) || self.is_out_of_time() {
                return Ok(best);
            }
            let Some(tree) = self.build(&drafts, &candidate, depth)? else {
                log::debug!("line {line} with {candidate:?}: a dependence forbids it");
                continue;
            };
            let choice = self.priced(tree, vec![(source, candidate.clone())], depth);
            log::debug!("line {line} with {candidate:?}: {:.3e} cycles", choice.cycles);
            if self.is_better(&choice, &best) {
                best = choice;
            }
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
            Candidate::Tiling(tiling) => self.tile(drafts, tiling, depth)?,
            Candidate::Wavefront(count) => self.wavefront(drafts, *count, depth)?,
        };
        match tree {
            Some(tree) if self.goal.may_copy => self.storage().add_panels(tree, depth).map(Some),
            tree => Ok(tree),
        }
    }

    /// The loops as they are get the benefit of the doubt, unless a change is forced.
    fn is_better(&self, new: &Choice, old: &Choice) -> bool {
        match old.decisions.is_empty() {
            true => self.goal.is_forced || LEAST_GAIN * new.cycles < old.cycles,
            false => new.cycles < old.cycles,
        }
    }

    fn is_near_the_limit(&self, choice: &Choice, depth: usize) -> bool {
        let least = Estimate::of(self.scop, self.machine, &choice.tree, depth)
            .least_cycles(&self.sizes.typical);
        choice.cycles <= NEAR_THE_LIMIT * least
            && !(self.goal.is_forced && choice.decisions.is_empty())
    }

    fn is_out_of_time(&self) -> bool {
        self.budget.left() < self.reserve
    }
}

impl Choice {
    fn append(&mut self, next: Choice) {
        self.tree.extend(next.tree);
        self.decisions.extend(next.decisions);
        self.cycles += next.cycles;
    }
}

fn source_of(drafts: &[Draft], depth: usize) -> LoopId {
    drafts[0].levels[depth].source.expect("a statement's levels stem from loops")
}
