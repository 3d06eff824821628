//! Planning one region: from its statements to code, with the guard that leads to it.

use crate::allowance::admit_size;
use crate::caches;

use crate::pipelines::intermediates;
use crate::proofs::{Derivation, check_plan, checked_code};
use crate::shrinking::is_shrunk;
use crate::streaming::may_stream;
use crate::vectorized::{may_meet, vectorized_loops};
use crate::versions::Version;
use itertools::Itertools;
use polypack_codegen::Code;
use polypack_locality::machine::Machine;
use polypack_model::{ArrayId, Check, Choose, Cpu, Expr, Mode, Options, Refusal};
use polypack_plan::{
    Chosen, Goal, Guard, Inspection, Subject, Vectorized, Verdict, Wanted, choose, choose_pipeline,
};
use polypack_presburger::Budget;
use polypack_recognize::{
    Computation, Flow, Loads, Model, Pipeline, Region, Rounding, errno_function, is_called_once,
    model_statements,
};
use polypack_transforms::{
    InstructionSet, Rewrite, Trial, can_use_threads, has_pool, has_streaming_stores, machine,
    needs_pool,
};
use std::cell::{Cell, OnceCell};
use std::collections::HashMap;

/// The most extra memory that one region takes, in bytes.
const MOST_BYTES: i64 = 1 << 30;

/// A region around loops that have plans already gains less, and gets the budget divided by this.
const RIVAL_SHARE: u64 = 4;
/// The same for the regions after one that has run out, which are often as hopeless.
const LATE_SHARE: u64 = 2;

/// Tiles that take more instructions than this must promise this gain. Their edges are not priced, and
/// LLVM takes long to compile them.
const MUCH_CODE: usize = 600;
const GAIN_FOR_MUCH_CODE: f64 = 1.5;

/// What a region is planned for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Any,
    /// Its loops and arrays stay as they are.
    Hints,
    /// Its nests, which have been planned one by one, are to be fused, or to share a copy.
    Fusion,
    SharedCopy,
}

pub struct Planner<'p, 'c> {
    pub flow: &'p Flow<'c>,
    pub options: &'p Options,
    pub machine: Machine,
    rounding: Rounding<'p, 'c>,
    /// By the header of each loop, once some region has asked.
    vectorized: OnceCell<HashMap<usize, Vectorized>>,
    /// If set, a plan must contract the arrays of this pipeline.
    pipeline: Option<&'p Pipeline<'c>>,
    /// Whether some region of the function has spent its whole budget.
    has_run_out: Cell<bool>,
}

/// What became of a region that could be modelled.
pub struct Attempt<'c> {
    pub model: Model<'c>,
    pub planned: Option<Planned<'c>>,
    pub unpacked: Vec<(ArrayId, Refusal)>,
    /// Whether a smaller region within it may do better.
    pub has_promising_part: bool,
}

pub struct Planned<'c> {
    pub computation: Computation<'c>,
    pub guard: Guard,
    /// What the guard must find true of the data, and the code for that.
    pub inspections: Vec<(Inspection, Code)>,
    /// Under `check=results`, the elements that are compared, and the code that visits them.
    pub compared: Option<(Inspection, Code)>,
    /// The narrowest version, which is the one that remarks describe.
    pub instruction_set: InstructionSet,
    pub chosen: Chosen,
    pub code: Code,
    pub wider: Vec<Version>,
    /// The instruction sets that it may have versions for. At first it has one, for the last.
    pub allowed: Vec<InstructionSet>,
    /// What the search was allowed to do, for the other versions to follow.
    pub means: Means,
    /// How the statements of its plans came about.
    pub derivation: Derivation,
    /// The checker mostly runs once the versions are chosen.
    pub is_checked: bool,
    /// Set once the versions are settled, if the program is to time them.
    pub trial: Option<Trial<'c>>,
}

/// The parts of a [`Goal`] that differ from region to region.
#[derive(Clone, Copy)]
pub struct Means {
    schedule: Mode,
    linearize: Mode,
    can_stream: bool,
    threads: Mode,
    runs_once: bool,
}

impl<'c> Planned<'c> {
    pub fn plans(&self) -> impl Iterator<Item = &Chosen> {
        [&self.chosen].into_iter().chain(self.wider.iter().map(|version| &version.chosen))
    }

    /// Its versions, from the narrowest on.
    pub fn rewrites<'r>(&'r self, model: &'r Model<'c>) -> Vec<Rewrite<'r, 'c>> {
        assert!(self.is_checked, "no plan is emitted unchecked");
        let Planned { computation, guard, .. } = self;
        let version = |instruction_set, Chosen { scop, threads, .. }: &'r Chosen, code| Rewrite {
            model,
            scop,
            computation,
            guard,
            code,
            instruction_set,
            threads: threads.as_ref(),
            inspections: &self.inspections,
            compared: self.compared.as_ref(),
            trial: self.trial.as_ref(),
        };
        let wider = self.wider.iter();
        let wider = wider.map(|each| version(each.instruction_set, &each.chosen, &each.code));
        [version(self.instruction_set, &self.chosen, &self.code)].into_iter().chain(wider).collect()
    }

    /// What there is to say of its use of the machine: the name and the text of each remark.
    pub fn remarks(&self) -> Vec<(&'static str, String)> {
        let mut sets = self.wider.iter().map(|each| each.instruction_set).collect_vec();
        sets.insert(0, self.instruction_set);
        sets.retain(|&set| set != InstructionSet::Target);
        let names = sets.iter().map(|set| set.name()).join(" and for ");
        let text = format!("emitted the loops for {names}, where the processor has it");
        let widened = (!sets.is_empty()).then_some(("Widened", text));
        let inspected = self.inspections.iter().map(|(inspection, _)| {
            let condition = match inspection.subject {
                Subject::NoZeros => "the tests for zero find none, which is seen first".into(),
                Subject::Passing(share) => {
                    format!(
                        "at least {:.0}% of a sample of the tests around them pass",
                        100.0 * share
                    )
                }
                Subject::Magnitudes => {
                    "no complex product can overflow, which is seen first".into()
                }
                Subject::Results => unreachable!("the guard does not test those elements"),
            };
            ("Inspected", format!("the new loops run only if {condition}"))
        });
        let compared = self.compared.as_ref().map(|_| {
            (
                "Compared",
                "the program runs both versions of the loops, and compares their results".into(),
            )
        });
        inspected
            .chain(compared)
            .chain(widened)
            .chain(self.chosen.show_threads().map(|text| ("Threaded", text)))
            .collect()
    }
}

impl Purpose {
    /// Whether the region is around loops that have plans already.
    fn is_rival(self) -> bool {
        matches!(self, Purpose::Fusion | Purpose::SharedCopy)
    }
}

impl<'p, 'c> Planner<'p, 'c> {
    pub fn new(flow: &'p Flow<'c>, options: &'p Options) -> Self {
        Planner {
            flow,
            options,
            machine: machine(flow.analyses, caches(flow.analyses, options)),
            rounding: Rounding::of(flow),
            vectorized: OnceCell::new(),
            pipeline: None,
            has_run_out: Cell::new(false),
        }
    }

    pub fn for_pipeline(self, pipeline: &'p Pipeline<'c>) -> Self {
        Planner { pipeline: Some(pipeline), ..self }
    }

    pub fn plan(&self, region: &Region, purpose: Purpose) -> Result<Attempt<'c>, Refusal> {
        let is_rival = purpose.is_rival();
        let share = if is_rival {
            RIVAL_SHARE
        } else if self.has_run_out.get() {
            LATE_SHARE
        } else {
            1
        };
        let operations = self.options.budget / share;
        let budget = Budget::new(operations);
        let plan = |loads| self.plan_within(region, loads, purpose, &budget);
        let attempt = Loads::first_that_holds(plan, |attempt| attempt.planned.is_some());
        self.has_run_out.set(self.has_run_out.get() || !is_rival && budget.left() == 0);
        log::debug!("{} operations", operations - budget.left());
        attempt
    }

    fn plan_within(
        &self,
        region: &Region,
        loads: Loads,
        purpose: Purpose,
        budget: &Budget,
    ) -> Result<Attempt<'c>, Refusal> {
        let (analyses, options) = (self.flow.analyses, self.options);
        let reorders = purpose != Purpose::Hints;
        let (model, scop, mut computation) = model_statements(self.flow, region, loads, budget)?;
        if log::log_enabled!(log::Level::Trace) {
            for access in &model.nest.accesses {
                log::trace!("{}", model.nest.show_access(access, &Budget::default())?);
            }
        }
        let own = self.pipeline.map(|each| intermediates(each, &model, &scop, &mut computation));
        let mut guard = Guard::of(&scop, &model.assumptions, &model.unchanging, budget)?;

        // A copy would take back the memory that shrinking has saved.
        let saves_memory = model.sites.iter().any(|site| is_shrunk(analyses, site.instruction));
        let may_copy = reorders && has_pool(analyses) && !saves_memory;
        let cpu = if reorders { options.cpu } else { Cpu::Target };
        let mut allowed = InstructionSet::allowed(analyses, &computation, cpu);
        let means = Means {
            schedule: if reorders { options.schedule() } else { Mode::Off },
            linearize: if may_copy { options.linearize } else { Mode::Off },
            can_stream: has_streaming_stores(analyses)
                && may_stream(self.flow, region, &model, &self.machine.caches, options),
            threads: if reorders && can_use_threads(analyses, &computation) {
                options.threads
            } else {
                Mode::Off
            },
            // A C `main` is seldom called again, and a wrong guess costs only speed.
            runs_once: self.flow.parent(region.headers(self.flow)[0]).is_none()
                && is_called_once(analyses),
        };
        let machine = allowed[allowed.len() - 1].machine(&self.machine);
        let wanted = if purpose == Purpose::Fusion { Wanted::Fusion } else { Wanted::Any };
        let zero_tests = &computation.zero_tests();
        let vectorized = &|| {
            let known = self.vectorized.get_or_init(|| vectorized_loops(self.flow));
            let is_reached = |id: usize| may_meet(&model.nest, id.into(), budget) == Ok(false);
            let headers = region.headers(self.flow).into_iter().enumerate();
            headers
                .map(|(id, header)| known.get(&header).copied().filter(|_| is_reached(id)))
                .collect()
        };
        let goal = Goal { wanted, zero_tests, vectorized, ..self.goal(means, &machine) };
        let Verdict { chosen, unpacked, has_promising_part, inspection, stages } = match &own {
            Some(own) => choose_pipeline(scop.clone(), own, goal, budget)?,
            None => choose(scop.clone(), goal, budget)?,
        };
        let Some(chosen) = chosen else {
            return Ok(Attempt { model, planned: None, unpacked, has_promising_part });
        };

        self.rounding.settle(&model.outline.blocks)?;
        let is_imposed = matches!(options.choose, Choose::Plan | Choose::Random);
        if !is_imposed {
            guard.pays = chosen.pays.clone();
        }
        let inspection =
            inspection.filter(|each| !(is_imposed && matches!(each.subject, Subject::Passing(_))));
        log::debug!("the plan is used if {}", chosen.scop.nest.show_test(&guard.pays));
        // Hints are the same for any vectors.
        if chosen.is_only_hints() {
            allowed.truncate(1);
        }
        let widest = Version::unchecked(allowed[allowed.len() - 1], chosen, budget)?;
        if options.schedule() == Mode::Auto && is_marginal(&widest) {
            log::debug!("{} instructions are too many for that", widest.code.instructions());
            return Ok(Attempt { model, planned: None, unpacked, has_promising_part: true });
        }
        // A costly plan may be too much for the checker. That must show while its parts can be tried.
        let is_checked =
            !purpose.is_rival() && budget.left() < options.budget - options.budget / RIVAL_SHARE;
        if is_checked {
            check_plan(&widest.chosen.scop, &widest.chosen.plan, budget)?;
        }
        self.admit(&widest, &model, &mut guard)?;
        for test in &guard.assumptions.tests {
            log::trace!("the guard requires {}", model.nest.show_test(test));
        }
        let tests = &computation.magnitude_tests;
        let magnitudes = (!tests.is_empty())
            .then(|| Inspection::of(&widest.chosen.scop, tests.clone(), Subject::Magnitudes));
        // The others take the SCoP to be true, so this one comes first.
        let inspections = magnitudes.into_iter().chain(inspection).map(|inspection| {
            let code = checked_code(&inspection.scop, &inspection.plan, budget)?;
            guard
                .complete(&inspection.scop, |limits| code.fits(limits))
                .map(|()| (inspection, code))
        });
        let inspections = inspections.try_collect()?;
        let derivation =
            Derivation { recognized: scop, stages, intermediates: own.unwrap_or_default() };
        let compared = (options.check == Check::Results)
            .then(|| derivation.compared_elements(&model, &mut guard, budget))
            .transpose()?;
        let (Version { instruction_set, chosen, code }, wider) = (widest, Vec::new());
        let planned = Planned {
            computation,
            guard,
            inspections,
            instruction_set,
            chosen,
            code,
            wider,
            allowed,
            means,
            derivation,
            compared,
            is_checked,
            trial: None,
        };
        Ok(Attempt { model, planned: Some(planned), unpacked, has_promising_part })
    }

    pub fn goal<'g>(&'g self, means: Means, machine: &'g Machine) -> Goal<'g> {
        let (Means { schedule, linearize, can_stream, threads, runs_once }, options) =
            (means, self.options);
        let (hints, order) = (options.hints, options.order);
        Goal {
            machine,
            baseline: &self.machine,
            vectorized: &Vec::new,
            schedule,
            linearize,
            hints,
            order,
            can_stream,
            threads,
            runs_once,
            wanted: Wanted::Any,
            zero_tests: &[],
            precedent: None,
        }
    }

    /// Adds to the guard what a version needs.
    pub fn admit(
        &self,
        version: &Version,
        model: &Model,
        guard: &mut Guard,
    ) -> Result<(), Refusal> {
        let Version { chosen, code, .. } = version;
        admit_size(code)?;
        let analyses = self.flow.analyses;
        if (needs_pool(code) || guard.memory.intervals.is_some()) && !has_pool(analyses) {
            return Err(Refusal::NoMemory);
        }
        if (model.needs_library() || self.options.check == Check::Results)
            && errno_function(analyses).is_none()
        {
            return Err(Refusal::NoLibrary);
        }
        let bytes = Expr::sum(code.buffers.iter().map(|each| each.bytes.clone()));
        guard.assumptions.require(Expr::from(MOST_BYTES).at_least(bytes));
        guard.complete(&chosen.scop, |limits| code.fits(limits))
    }
}

/// Whether a plan is many tiles for little gain.
fn is_marginal(Version { chosen, code, .. }: &Version) -> bool {
    chosen.is_only_tiled() && chosen.gain < GAIN_FOR_MUCH_CODE && code.instructions() > MUCH_CODE
}
