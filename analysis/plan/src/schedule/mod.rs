//! Choosing a schedule, and the copies of whole arrays that go with it.

mod arrange;
mod axis;
mod candidates;
mod clipping;
mod coordinates;
mod copying;
pub(crate) mod draft;
mod estimate;
mod fronts;
mod fusion;
mod increments;
mod overhead;
mod partial;
mod pipeline;
mod profile;
mod recurrence;
mod search;
pub(crate) mod sizes;
mod slants;
mod strips;
mod threshold;
mod tile;
mod tile_fronts;
mod traffic;
mod unrolled;
mod waiting;
mod wavefront;

pub use candidates::{Candidate, MOST_STRIDED_LANES};
pub use estimate::Vectorized;
pub use fronts::Sweep;
pub use pipeline::pipeline;
pub use profile::Load;
pub use tile::{Cut, Tiling};

use crate::skips::has_tested_kernel;
use crate::storage::{Buffers, Packed, Storage};
use crate::{Chosen, Goal, Verdict, Wanted};
use arrange::by_loop;
use draft::{Draft, Level, Role, Tree, parts_of};
use estimate::{Core, Estimate};
use itertools::Itertools;
use polypack_dependence::{Graph, Graphs};
use polypack_locality::machine::{self, Machine};
use polypack_model::plan::leaves;
use polypack_model::{Access, LoopId, Memory, Mode, OperationClass, Scop, Statement, Test, Touch};
use polypack_presburger::{Budget, Int, Result};
use profile::is_interleaved;
use search::{Answers, Choice};
use sizes::{Shape, Sizes};
use threshold::Margin;

/// A change must promise to be this many times as fast as what it replaces; the estimate is rough.
const LEAST_GAIN: f64 = 1.2;
/// The same where the kernel branches on data. The estimate takes every branch to be taken.
const LEAST_GAIN_WITH_TESTS: f64 = 2.0;
/// The same for only copying the arrays of loops that LLVM vectorizes, or running their rows side by side.
const LEAST_GAIN_ON_VECTORS: f64 = 1.5;
/// A loop with less than this share of a region's time is not worth more code. Once the rest is
/// many times as fast, it is still a small share.
const NEGLIGIBLE_SHARE: f64 = 0.002;

struct Planner<'p> {
    scop: &'p Scop,
    graphs: Graphs<'p>,
    /// The loops that test their own counter.
    clipped: Vec<LoopId>,
    sizes: Sizes,
    machine: &'p Machine,
    goal: Goal<'p>,
    buffers: Buffers,
    answers: Answers,
    budget: &'p Budget,
    /// The operations that the search leaves for finishing the best plan so far.
    reserve: u64,
    /// A loop that takes fewer cycles than this is left as it is.
    negligible: f64,
}

/// The best plan for `scop` without hints, unless that is to leave it alone. `original` is the same
/// SCoP before its scratch arrays were privatized: what would run otherwise.
pub fn schedule(scop: &Scop, original: &Scop, goal: Goal, budget: &Budget) -> Result<Verdict> {
    let (mut planner, drafts) = Planner::new(scop, goal, budget)?;
    let mut as_written = planner.priced(planner.as_written(drafts.clone(), 0)?, Vec::new(), 0);
    // A stencil that is at its best in the cache may still gain on grids beyond it.
    if goal.schedule == Mode::Auto
        && planner.has_time_loop(&drafts)
        && (is_vectorizable(scop, &as_written.tree) || planner.is_near_the_limit(&as_written, 0))
    {
        planner.sizes.typical = planner.sizes.large();
        as_written = planner.priced(as_written.tree, Vec::new(), 0);
    }
    let written = if std::ptr::eq(scop, original) {
        Estimate::as_written(scop, goal.machine, &as_written.tree)
    } else {
        let (planner, drafts) = Planner::new(original, goal, budget)?;
        Estimate::as_written(original, goal.machine, &planner.as_written(drafts, 0)?)
    };
    let in_memory = sums_in_memory(scop, &drafts);
    let written_cycles = |core: Core, shape: &Shape| {
        let updates = in_memory.iter().map(|levels| estimate::runs(levels, shape)).sum::<f64>();
        written.cycles_on(core, shape) + machine::FORWARDING_LATENCY * updates
    };
    let original_cycles = written_cycles(Core::usual(goal.machine), &planner.sizes.typical);
    let mut verdict = Verdict::default();
    if !goal.is_forced() && original_cycles < machine::LEAST_WORK {
        return Ok(verdict);
    }
    if goal.schedule != Mode::Always {
        planner.negligible = NEGLIGIBLE_SHARE * original_cycles;
    }

    if goal.wanted == Wanted::Fusion && planner.fused(&by_loop(drafts.clone(), 0), 0)?.is_none() {
        return Ok(verdict);
    }

    let (mut best, mut packed) = (planner.reordered(drafts.clone(), &as_written)?, Vec::new());
    if !matches!(goal.wanted, Wanted::NoCopies | Wanted::TileFronts)
        && let Some(copying) =
            planner.with_copies(drafts.clone(), &as_written, &best, &mut verdict.unpacked)?
    {
        (best, packed) = copying;
    }
    log::debug!("estimated {:.3e} cycles, against {original_cycles:.3e} as written", best.cycles);
    if best.decisions.is_empty() && packed.is_empty() {
        return Ok(verdict);
    }

    // Only a plan that wins so far is worth asking LLVM what it would do.
    let vectorized = if goal.is_forced() { Vec::new() } else { (goal.vectorized)() };
    let usual = Core { vectorized: &vectorized, ..Core::usual(goal.machine) };
    let original_cycles = written_cycles(usual, &planner.sizes.typical);
    log::debug!("after {vectorized:?}, {original_cycles:.3e} cycles as written");
    let estimate = Estimate::of(scop, goal.machine, &best.tree, 0);
    let guard = planner.guard_cycles(&drafts);
    let is_only_split = packed.is_empty() && is_only_split(scop, &best.decisions);
    let allocation = if is_only_split { 0.0 } else { machine::ALLOCATION };
    let new_cycles = |shape: &Shape| {
        estimate.cycles_on(usual, shape)
            + guard(shape)
            + allocation
            + planner.cold_start(&best.tree, shape)
    };
    let is_forced = goal.schedule == Mode::Always && !best.decisions.is_empty()
        || goal.linearize == Mode::Always && !packed.is_empty();
    let least_gain = least_gain(scop, &best, &as_written);
    let typical_gain = original_cycles / new_cycles(&planner.sizes.typical);
    let pays = if is_forced {
        Test::All(Vec::new())
    } else if typical_gain >= least_gain {
        let margin = match best.decisions.is_empty() || is_only_split {
            true => Margin::flat(least_gain),
            false => Margin::for_edges(least_gain, typical_gain),
        };
        // The search credits the original loops with the plan's vectors. Those that run keep their own.
        let overlapped_iterations = machine::MOST_OVERLAPPED_ITERATIONS;
        let baseline = Core { machine: goal.baseline, overlapped_iterations, ..usual };
        // Loops that stay as they are dilute a gain, but do not make it less sure.
        let has_tiles = leaves(&best.tree)
            .iter()
            .any(|draft| draft.levels.iter().any(|level| level.role != Role::Plain));
        let gain = |shape: &Shape| {
            let same = if has_tiles { estimate.untouched_cycles(shape) } else { 0.0 };
            (written_cycles(baseline, shape) - same) / (new_cycles(shape) - same)
        };
        planner.where_it_wins(&drafts, gain, margin)
    } else {
        log::debug!("that is too little for the whole region");
        // A part would start just as cold.
        let cold_start = planner.cold_start(&best.tree, &planner.sizes.typical);
        verdict.has_promising_part = original_cycles - best.cycles > cold_start;
        return Ok(verdict);
    };
    let deepest = drafts.iter().max_set_by_key(|draft| draft.levels.len()).into_iter();
    let nests = deepest.unique_by(|draft| &draft.part.domain);
    let instances: f64 =
        nests.map(|draft| estimate::runs(&draft.levels, &planner.sizes.typical)).sum();
    let original_cycles_each = Some(original_cycles / instances);
    best.cycles = best.cycles.min(estimate.cycles_on(usual, &planner.sizes.typical));
    let chosen = planner.finish(best, packed, pays, original_cycles)?;
    verdict.chosen = chosen.map(|chosen| Chosen { original_cycles_each, ..chosen });
    Ok(verdict)
}

/// How many times as fast as the loops `as_written` a choice must promise to be.
fn least_gain(scop: &Scop, choice: &Choice, as_written: &Choice) -> f64 {
    let adds_rows = |(_, each): &(LoopId, Candidate)| match each {
        Candidate::Tiling(tiling) => matches!(tiling.cuts[..], [(_, Cut::Rows(_))]),
        _ => false,
    };
    match &choice.decisions[..] {
        [] if is_vectorizable(scop, &as_written.tree) => LEAST_GAIN_ON_VECTORS,
        [] => LEAST_GAIN,
        _ if has_tested_kernel(scop) => LEAST_GAIN_WITH_TESTS,
        all if all.iter().all(adds_rows) && is_vectorizable(scop, &as_written.tree) => {
            LEAST_GAIN_ON_VECTORS
        }
        _ => LEAST_GAIN,
    }
}

/// Whether the loops are only cut where their tests change. They then get no edges and no buffers.
fn is_only_split(scop: &Scop, decisions: &[(LoopId, Candidate)]) -> bool {
    let splits = |each| matches!(each, &Candidate::Clipping | &Candidate::Distribution);
    decisions.iter().all(|(_, each)| splits(each))
        && scop.statements.iter().all(|each| matches!(each.target.memory, Memory::Array(_)))
}

/// Whether LLVM can make contiguous vectors of each of the deepest statements.
fn is_vectorizable(scop: &Scop, tree: &Tree) -> bool {
    let deepest = leaves(tree).into_iter().max_set_by_key(|draft| draft.levels.len());
    deepest.iter().all(|draft| {
        let Some((last, outer)) = draft.levels.split_last() else { return false };
        let is_contiguous = |Touch { element, .. }: &Touch| {
            !draft.is_strided(scop, element, outer.len())
                || is_interleaved(scop, draft, element, outer.len())
        };
        last.is_vectorizable && draft.touches(scop).iter().all(is_contiguous)
    })
}

/// For each innermost loop that the program has store a floating-point sum and load it again in every
/// iteration, because some other store might overlap it: the loops around that.
fn sums_in_memory(scop: &Scop, drafts: &[Draft]) -> Vec<Vec<Level>> {
    let accesses = &scop.nest.accesses;
    let is_reloaded = |store: &&Access| {
        let is_its_load =
            |load: &Access| !load.writes && load.array == store.array && load.coincides_with(store);
        store.writes
            && store.sure
            && store.direction().iter().all(Int::is_zero)
            && accesses.iter().any(is_its_load)
    };
    let levels_around = |store: &Access| {
        let is_its = |statement: &Statement| {
            statement.loops == store.loops
                && statement.target.memory == Memory::Array(store.array)
                && scop.operations_in(statement).any(|each| each.class == OperationClass::Float)
        };
        let is_in_it = |statement: &Statement| {
            statement.loops.len() > store.loops.len() && statement.loops.starts_with(&store.loops)
        };
        let own = scop
            .statements
            .iter()
            .position(is_its)
            .filter(|_| !scop.statements.iter().any(is_in_it));
        own.map(|own| drafts[own].levels.clone())
    };
    accesses
        .iter()
        .filter(is_reloaded)
        .unique_by(|store| &store.loops)
        .filter_map(levels_around)
        .collect()
}

/// The loops as they are, with their storage, for hints to be added to.
pub fn unchanged(scop: &Scop, goal: Goal, budget: &Budget) -> Result<Option<Chosen>> {
    let (planner, drafts) = Planner::new(scop, goal, budget)?;
    let as_written = planner.priced(planner.as_written(drafts, 0)?, Vec::new(), 0);
    let cycles = as_written.cycles;
    planner.finish(as_written, Vec::new(), Test::All(Vec::new()), cycles)
}

impl<'p> Planner<'p> {
    fn new(
        scop: &'p Scop,
        goal: Goal<'p>,
        budget: &'p Budget,
    ) -> Result<(Planner<'p>, Vec<Draft>)> {
        Planner::with_sizes(scop, Sizes::default(), goal, budget)
    }

    /// A planner whose sizes start with the `known` ones, so that one shape serves two SCoPs.
    fn with_sizes(
        scop: &'p Scop,
        known: Sizes,
        goal: Goal<'p>,
        budget: &'p Budget,
    ) -> Result<(Planner<'p>, Vec<Draft>)> {
        let (drafts, sizes) = coordinates::first_drafts(scop, known, budget)?;
        let planner = Planner {
            scop,
            graphs: Graphs::of(scop, budget)?,
            clipped: clipping::clipped_loops(&scop.nest),
            sizes,
            machine: goal.machine,
            goal,
            buffers: Buffers::default(),
            answers: Answers::default(),
            budget,
            reserve: budget.left() / 2,
            negligible: 0.0,
        };
        Ok((planner, drafts))
    }

    fn graph(&self, drafts: &[Draft], depth: usize) -> Result<Graph<'p>> {
        self.graphs.among(&parts_of(drafts), depth)
    }

    fn storage(&self) -> Storage<'_> {
        let Planner { scop, machine, budget, .. } = *self;
        Storage { scop, machine, typical: &self.sizes.typical, buffers: &self.buffers, budget }
    }

    /// The best schedule for some drafts, or else `as_written`, which is theirs.
    fn reordered(&self, drafts: Vec<Draft>, as_written: &Choice) -> Result<Choice> {
        if self.goal.schedule == Mode::Off { Ok(as_written.clone()) } else { self.best(drafts, 0) }
    }

    fn finish(
        &self,
        choice: Choice,
        packed: Vec<Packed>,
        pays: Test,
        original_cycles: f64,
    ) -> Result<Option<Chosen>> {
        let Choice { tree, decisions, cycles } = choice;
        let panels = crate::storage::panels_in(&tree, &self.buffers.borrow());
        let tree = partial::separate_partial_tiles(tree, 0, self.budget)?;
        let Some(plan) = self.storage().finish(tree, &packed)? else {
            log::debug!("a temporary would have no bounded place");
            return Ok(None);
        };
        let (scop, gain) = (self.scop.clone(), original_cycles / cycles);
        Ok(Some(Chosen {
            scop,
            plan,
            decisions,
            wanted: self.goal.wanted,
            panels,
            packed,
            contracted: Vec::new(),
            uncontracted: None,
            pays,
            original_cycles_each: None,
            threads: None,
            gain,
            saved_cycles: original_cycles - cycles,
            cycles,
        }))
    }
}
