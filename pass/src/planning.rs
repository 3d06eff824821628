//! Planning one region: from its statements to checked code, with the guard that leads to it.

use crate::allowance::CodeAllowance;
use crate::caches;
use crate::pipelines::intermediates;
use crate::regions::INSTRUCTIONS_PER_STEP;
use crate::shrinking::is_shrunk;
use crate::streaming::may_stream;
use crate::versions::{Version, worth_having};
use itertools::Itertools;
use polypack_codegen::Code;
use polypack_locality::machine::Machine;
use polypack_model::{ArrayId, Cpu, Expr, Mode, Options, Refusal};
use polypack_plan::{Chosen, Goal, Guard, Verdict, choose, choose_pipeline};
use polypack_presburger::Budget;
use polypack_recognize::{
    Computation, Flow, Loads, Model, Pipeline, Region, model_statements, splittable_sum,
};
use polypack_transforms::{
    InstructionSet, Rewrite, can_use_threads, errno_function, has_streaming_stores, machine,
    needs_heap, vectorizes_ordered_sums,
};
use std::cell::RefCell;

/// The most extra memory that one region takes, in bytes.
const MOST_BYTES: i64 = 1 << 30;

pub struct Planner<'p, 'c> {
    flow: &'p Flow<'c>,
    options: &'p Options,
    machine: Machine,
    /// If set, a plan must contract the arrays of this pipeline.
    pipeline: Option<&'p Pipeline<'c>>,
    /// The code that wider versions may still add. Once it is spent, regions have one version.
    for_wider: RefCell<CodeAllowance>,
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
    /// The narrowest version, which is the one that remarks describe.
    pub instruction_set: InstructionSet,
    pub chosen: Chosen,
    pub code: Code,
    pub wider: Vec<Version>,
}

impl<'c> Planned<'c> {
    /// Its versions, from the narrowest on.
    pub fn rewrites<'r>(&'r self, model: &'r Model<'c>) -> Vec<Rewrite<'r, 'c>> {
        let Planned { computation, guard, .. } = self;
        let version = |instruction_set, Chosen { scop, threads, .. }: &'r Chosen, code| Rewrite {
            model,
            scop,
            computation,
            guard,
            code,
            instruction_set,
            threads: threads.as_ref(),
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
        widened
            .into_iter()
            .chain(self.chosen.show_threads().map(|text| ("Threaded", text)))
            .collect()
    }
}

impl<'p, 'c> Planner<'p, 'c> {
    pub fn new(flow: &'p Flow<'c>, options: &'p Options) -> Self {
        Planner {
            flow,
            options,
            machine: machine(flow.analyses, caches(flow.analyses, options)),
            pipeline: None,
            for_wider: RefCell::new(CodeAllowance::new(options)),
        }
    }

    pub fn for_pipeline(self, pipeline: &'p Pipeline<'c>) -> Self {
        Planner { pipeline: Some(pipeline), ..self }
    }

    /// Plans a region. Unless it `reorders`, the plan only gives hints.
    pub fn plan(&self, region: &Region, reorders: bool) -> Result<Attempt<'c>, Refusal> {
        let budget = Budget::new(self.options.budget);
        let plan = |loads| self.plan_within(region, loads, reorders, &budget);
        let attempt = Loads::first_that_holds(plan, |attempt| attempt.planned.is_some());
        log::debug!("{} operations", self.options.budget - budget.left());
        attempt
    }

    fn plan_within(
        &self,
        region: &Region,
        loads: Loads,
        reorders: bool,
        budget: &Budget,
    ) -> Result<Attempt<'c>, Refusal> {
        let (analyses, options) = (self.flow.analyses, self.options);
        let (model, scop, mut computation) = model_statements(self.flow, region, loads, budget)?;
        if log::log_enabled!(log::Level::Trace) {
            for access in &model.nest.accesses {
                log::trace!("{}", model.nest.show_access(access, &Budget::default())?);
            }
        }
        if vectorizes_ordered_sums(analyses)
            && let Some(line) = splittable_sum(self.flow, region, &model)
        {
            return Err(Refusal::UnsettledFusion { line });
        }
        let own = self.pipeline.map(|each| intermediates(each, &model, &scop, &mut computation));
        let mut guard = Guard::of(&scop, &model.assumptions, &model.unchanging, budget)?;
        let has_allocator = errno_function(analyses).is_some();
        // A copy would take back the memory that shrinking has saved.
        let saves_memory = model.sites.iter().any(|site| is_shrunk(analyses, site.instruction));
        let may_copy = reorders && has_allocator && !saves_memory;
        let may_widen = reorders && self.for_wider.borrow_mut().spend(0).is_ok();
        let cpu = if may_widen { options.cpu } else { Cpu::Target };
        let sets = InstructionSet::allowed(analyses, &computation, cpu);
        let goal = Goal {
            machine: &sets[sets.len() - 1].machine(&self.machine),
            schedule: if reorders { options.schedule() } else { Mode::Off },
            linearize: if may_copy { options.linearize } else { Mode::Off },
            hints: options.hints,
            order: options.order,
            can_stream: has_streaming_stores(analyses)
                && may_stream(self.flow, region, &model, &self.machine.caches, options),
            threads: if reorders && can_use_threads(analyses, &computation) {
                options.threads
            } else {
                Mode::Off
            },
            precedent: None,
        };
        let Verdict { chosen, unpacked, has_promising_part } = match own {
            Some(own) => choose_pipeline(scop, &own, goal, budget)?,
            None => choose(scop, goal, budget)?,
        };
        let Some(chosen) = chosen else {
            return Ok(Attempt { model, planned: None, unpacked, has_promising_part });
        };

        guard.pays = chosen.pays.clone();
        log::debug!("the plan is used if {}", chosen.scop.nest.show_test(&guard.pays));
        let mut plans =
            worth_having(&sets, chosen, goal, &self.machine, options.budget)?.into_iter();
        let (set, chosen) = plans.next().expect("there is a version");
        let narrowest = Version::checked(set, chosen, budget)?;
        self.admit(&narrowest, &model, &mut guard)?;
        let mut wider = Vec::new();
        for (set, chosen) in plans {
            let mut stricter = guard.clone();
            let version = Version::checked(set, chosen, &Budget::new(options.budget))
                .and_then(|version| self.admit(&version, &model, &mut stricter).map(|()| version));
            match version {
                Ok(version) => {
                    let added = INSTRUCTIONS_PER_STEP * version.code.steps().count();
                    // The versions of one region stay together, even if the first overdraws.
                    let _ = self.for_wider.borrow_mut().spend(added);
                    guard = stricter;
                    wider.push(version);
                }
                Err(fault @ Refusal::Internal(_)) => return Err(fault),
                Err(why) => log::debug!("no version for {}: {why}", set.name()),
            }
        }
        let Version { instruction_set, chosen, code } = narrowest;
        let planned = Some(Planned { computation, guard, instruction_set, chosen, code, wider });
        Ok(Attempt { model, planned, unpacked, has_promising_part })
    }

    /// Adds to the guard what a version needs.
    fn admit(&self, version: &Version, model: &Model, guard: &mut Guard) -> Result<(), Refusal> {
        let Version { chosen, code, .. } = version;
        if (needs_heap(code) || model.needs_library())
            && errno_function(self.flow.analyses).is_none()
        {
            return Err(Refusal::NoAllocator);
        }
        let bytes = Expr::sum(code.buffers.iter().map(|each| each.bytes.clone()));
        guard.assumptions.require(Expr::from(MOST_BYTES).at_least(bytes));
        guard.complete(&chosen.scop, |limit| code.fits(limit))
    }
}
