//! From a SCoP to a plan: normalize, schedule, derive the storage, add the hints.

use crate::Inspection;
use crate::hints::add_hints;
use crate::normalize::{
    Speculation, ZeroTest, make_temporary, normalize, privatize_arrays, speculate,
};
use crate::schedule::{Candidate, Vectorized, pipeline, schedule, unchanged};
use crate::skips::{sample, sunk_skips};
use crate::storage::Packed;
use crate::threads::Threads;
use polypack_locality::machine::Machine;
use polypack_model::plan::Plan;
use polypack_model::{ArrayId, Intermediate, LoopId, Memory, Mode, Order, Refusal, Scop, Test};
use polypack_presburger::{Budget, Result};

/// A plan that gains this much whatever the data is preferred to one for data without zeros.
const GAIN_WITH_ZEROS: f64 = 2.0;
/// Otherwise the second must be this many times as fast, to pay for looking at the data.
const GAIN_OF_AN_INSPECTION: f64 = 1.5;

/// What a plan may do, and for which machine.
#[derive(Clone, Copy)]
pub struct Goal<'g> {
    pub machine: &'g Machine,
    /// The machine that the original loops are compiled for. Its vectors may be narrower.
    pub baseline: &'g Machine,
    /// What LLVM's vectorizers make of each of the program's loops. Finding out takes a while.
    pub vectorized: &'g dyn Fn() -> Vec<Option<Vectorized>>,
    /// Whether loops are reordered.
    pub schedule: Mode,
    /// Whether arrays are copied, whole or in panels.
    pub linearize: Mode,
    pub hints: Mode,
    pub order: Order,
    /// Whether the target has stores that bypass the caches.
    pub can_stream: bool,
    /// Whether loops are divided among threads.
    pub threads: Mode,
    /// Whether the program enters the region at most once, so that nothing repays a cold start.
    pub runs_once: bool,
    pub wanted: Wanted,
    /// The operations that tell whether a number is zero, which it seldom is.
    pub zero_tests: &'g [ZeroTest],
    /// If set, only candidates like these are tried.
    pub precedent: Option<&'g [(LoopId, Candidate)]>,
}

/// The kind of plan that is looked for.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Any,
    /// One that fuses the region's nests.
    Fusion,
    /// Any that also pays for a look at the data of all loops but the innermost.
    AfterInspection,
    /// One that copies no whole array.
    NoCopies,
    /// A wavefront of tiles.
    TileFronts,
}

#[derive(Default)]
pub struct Verdict {
    /// `None` if the loops are best as they are.
    pub chosen: Option<Chosen>,
    /// Why arrays are not packed, as far as that was considered.
    pub unpacked: Vec<(ArrayId, Refusal)>,
    /// Whether a part of the region gains, though too little for the whole.
    pub has_promising_part: bool,
    /// What must be found true of the data before the plan may run.
    pub inspection: Option<Inspection>,
    /// Some SCoPs on the way from the given one to that of the plan, as hints for the checker.
    pub stages: Vec<Scop>,
}

/// A plan, and the story that remarks tell of it.
pub struct Chosen {
    /// The normalized SCoP that the plan is for.
    pub scop: Scop,
    pub plan: Plan,
    /// What was done to which of the program's loops.
    pub decisions: Vec<(LoopId, Candidate)>,
    /// What was looked for.
    pub wanted: Wanted,
    pub panels: Vec<ArrayId>,
    pub packed: Vec<Packed>,
    /// The program's arrays that are temporaries here.
    pub contracted: Vec<(ArrayId, Memory)>,
    /// If there are such arrays, the SCoP before they became temporaries.
    pub uncontracted: Option<Scop>,
    /// The sizes at which the estimate favours it.
    pub pays: Test,
    /// If the original loops are a rival to time it against, their cycles for one of the innermost iterations.
    pub original_cycles_each: Option<f64>,
    /// Set if it divides loops among threads.
    pub threads: Option<Threads>,
    /// The estimated speed-up and saving, at typical sizes.
    pub gain: f64,
    pub saved_cycles: f64,
    /// What the plan itself takes there.
    pub cycles: f64,
}

impl Goal<'_> {
    pub(crate) fn is_forced(&self) -> bool {
        [self.schedule, self.linearize].contains(&Mode::Always)
    }
}

pub fn choose(mut scop: Scop, goal: Goal, budget: &Budget) -> Result<Verdict> {
    let stages = normalize(&mut scop, budget)?;
    log_statements(&scop)?;
    let mut verdict = Verdict::default();
    if goal.schedule != Mode::Off
        && let Some(private) =
            budget.attempt(budget.left() / 4, |budget| privatize_arrays(&scop, budget))?.flatten()
    {
        verdict = schedule(&private, &scop, goal, budget)?;
    }
    if verdict.chosen.is_none() && (goal.schedule != Mode::Off || goal.linearize != Mode::Off) {
        verdict = schedule(&scop, &scop, goal, budget)?;
    }
    if let Some(dense) = without_zero_tests(&scop, &verdict, goal, budget)? {
        verdict = dense;
    }
    verdict.stages.splice(0..0, stages);
    if verdict.has_promising_part {
        return Ok(verdict);
    }
    match &mut verdict.chosen {
        Some(chosen) => {
            chosen.complete(goal, budget)?;
            if let Some(Some(shared)) =
                budget.attempt(budget.left() / 2, |budget| chosen.for_threads(goal, budget))?
            {
                *chosen = shared;
            }
        }
        None if (goal.hints, goal.threads) == (Mode::Off, Mode::Off) => {}
        None => verdict.chosen = as_written(&scop, goal, budget)?,
    }
    verdict.with_sample(goal, budget)
}

impl Verdict {
    /// Adds the inspection that its plan needs if it pays only where tests on data mostly pass.
    fn with_sample(mut self, goal: Goal, budget: &Budget) -> Result<Verdict> {
        if let (Some(Chosen { scop, plan, gain, .. }), None) = (&self.chosen, &self.inspection) {
            let tests = sunk_skips(scop, &plan.schedule, |part| part);
            let gain = if goal.is_forced() { f64::INFINITY } else { *gain };
            if !tests.is_empty() {
                self.inspection = sample(scop, &tests, gain, budget)?;
            }
        }
        Ok(self)
    }
}

/// A plan for data without zeros, if it is enough of a gain on the `general` one.
fn without_zero_tests(
    scop: &Scop,
    general: &Verdict,
    goal: Goal,
    budget: &Budget,
) -> Result<Option<Verdict>> {
    // A plan for arrays beyond the caches gains nothing at ordinary sizes.
    let is_used = |chosen: &&Chosen| chosen.pays.holds_at(&scop.nest.typical, &[]);
    let gain =
        |verdict: &Verdict| verdict.chosen.as_ref().filter(is_used).map_or(1.0, |each| each.gain);
    let is_forced = goal.schedule == Mode::Always;
    if goal.schedule == Mode::Off || !is_forced && gain(general) >= GAIN_WITH_ZEROS {
        return Ok(None);
    }
    let Some(Speculation { dense, stages, inspection }) = speculate(scop, goal.zero_tests, budget)?
    else {
        return Ok(None);
    };
    let goal = Goal { wanted: Wanted::AfterInspection, ..goal };
    let found =
        budget.attempt(budget.left() / 2, |budget| schedule(&dense, &dense, goal, budget))?;
    let pays = |found: &Verdict| {
        found.chosen.is_some()
            && (is_forced || gain(found) >= GAIN_OF_AN_INSPECTION * gain(general))
    };
    Ok(found.filter(pays).map(|found| Verdict { inspection: Some(inspection), stages, ..found }))
}

impl Chosen {
    /// Whether the loops and arrays stay as they are.
    pub fn is_only_hints(&self) -> bool {
        self.decisions.is_empty() && self.packed.is_empty()
    }

    /// Adds what a schedule leaves open: hints and threads.
    pub(crate) fn complete(&mut self, goal: Goal, budget: &Budget) -> Result<()> {
        if goal.hints != Mode::Off {
            add_hints(&self.scop, &mut self.plan, goal, budget)?;
        }
        self.divide(goal.threads, budget)
    }
}

/// A plan that fuses the region's nests and contracts its intermediate arrays, if that pays.
pub fn choose_pipeline(
    mut original: Scop,
    intermediates: &[Intermediate],
    goal: Goal,
    budget: &Budget,
) -> Result<Verdict> {
    let stages = normalize(&mut original, budget)?;
    let mut scop = original.clone();
    let temporaries = intermediates.iter().map(|&each| make_temporary(&mut scop, each, budget));
    let temporaries = temporaries.collect::<Result<Vec<_>>>()?;
    log_statements(&scop)?;
    let chosen = pipeline(&scop, &original, &temporaries, goal, budget)?;
    let contracted = intermediates.iter().map(|each| each.array).zip(temporaries).collect();
    let chosen = chosen.map(|chosen| Chosen { contracted, uncontracted: Some(original), ..chosen });
    Verdict { chosen, stages, ..Verdict::default() }.with_sample(goal, budget)
}

fn log_statements(scop: &Scop) -> Result<()> {
    if log::log_enabled!(log::Level::Debug) {
        for statement in &scop.statements {
            log::debug!("{}", scop.show_statement(statement, &Budget::default())?);
        }
    }
    Ok(())
}

/// The loops as they are, if hints or threads make them faster.
fn as_written(scop: &Scop, goal: Goal, budget: &Budget) -> Result<Option<Chosen>> {
    let Some(mut chosen) = unchanged(scop, goal, budget)? else { return Ok(None) };
    let mut reasons = Vec::new();
    if goal.hints != Mode::Off {
        reasons.extend(add_hints(scop, &mut chosen.plan, goal, budget)?);
    }
    chosen.divide(goal.threads, budget)?;
    reasons.extend(chosen.threads.iter().map(|threads| threads.pays.clone()));
    let either = reasons.into_iter().reduce(|first, second| Test::Any(vec![first, second]));
    Ok(either.map(|pays| Chosen { pays, ..chosen }))
}
