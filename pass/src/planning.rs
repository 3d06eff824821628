//! Planning one region: from its statements to checked code, with the guard that leads to it.

use crate::caches;
use crate::pipelines::intermediates;
use crate::shrinking::is_shrunk;
use crate::streaming::may_stream;
use polypack_check::{Violation, check};
use polypack_codegen::{Code, generate};
use polypack_locality::machine::Machine;
use polypack_model::{ArrayId, Expr, Mode, Options, Refusal};
use polypack_plan::{Chosen, Goal, Guard, Verdict, choose, choose_pipeline};
use polypack_presburger::Budget;
use polypack_recognize::{Computation, Flow, Model, Pipeline, Region, model_statements};
use polypack_transforms::{errno_function, has_streaming_stores, machine, needs_heap};

/// The most extra memory that one region takes, in bytes.
const MOST_BYTES: i64 = 1 << 30;

pub struct Planner<'p, 'c> {
    flow: &'p Flow<'c>,
    options: &'p Options,
    machine: Machine,
    /// If set, a plan must contract the arrays of this pipeline.
    pipeline: Option<&'p Pipeline<'c>>,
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
    pub chosen: Chosen,
    pub guard: Guard,
    pub code: Code,
}

impl<'p, 'c> Planner<'p, 'c> {
    pub fn new(flow: &'p Flow<'c>, options: &'p Options) -> Self {
        Planner {
            flow,
            options,
            machine: machine(flow.analyses, caches(flow.analyses, options)),
            pipeline: None,
        }
    }

    pub fn for_pipeline(self, pipeline: &'p Pipeline<'c>) -> Self {
        Planner { pipeline: Some(pipeline), ..self }
    }

    /// Plans a region. Unless it `reorders`, the plan only gives hints.
    pub fn plan(&self, region: &Region, reorders: bool) -> Result<Attempt<'c>, Refusal> {
        let budget = Budget::new(self.options.budget);
        let attempt = match self.plan_within(region, true, reorders, &budget) {
            // The loops may have a model in which that load is data.
            Err(unstable @ Refusal::UnstableBound { .. }) => {
                let second = self.plan_within(region, false, reorders, &budget).ok();
                second.filter(|attempt| attempt.planned.is_some()).ok_or(unstable)
            }
            attempt => attempt,
        };
        log::debug!("{} operations", self.options.budget - budget.left());
        attempt
    }

    fn plan_within(
        &self,
        region: &Region,
        hoists_loads: bool,
        reorders: bool,
        budget: &Budget,
    ) -> Result<Attempt<'c>, Refusal> {
        let (analyses, options) = (self.flow.analyses, self.options);
        let (model, scop, mut computation) =
            model_statements(self.flow, region, hoists_loads, budget)?;
        if log::log_enabled!(log::Level::Trace) {
            for access in &model.nest.accesses {
                log::trace!("{}", model.nest.show_access(access, &Budget::default())?);
            }
        }
        let own = self.pipeline.map(|each| intermediates(each, &model, &scop, &mut computation));
        let mut guard = Guard::of(&scop, &model.assumptions, &model.unchanging, budget)?;
        let has_allocator = errno_function(analyses).is_some();
        // A copy would take back the memory that shrinking has saved.
        let saves_memory = model.sites.iter().any(|site| is_shrunk(analyses, site.instruction));
        let may_copy = reorders && has_allocator && !saves_memory;
        let goal = Goal {
            machine: &self.machine,
            schedule: if reorders { options.schedule() } else { Mode::Off },
            linearize: if may_copy { options.linearize } else { Mode::Off },
            hints: options.hints,
            order: options.order,
            can_stream: has_streaming_stores(analyses)
                && may_stream(self.flow, region, &model, &self.machine.caches, options),
        };
        let Verdict { chosen, unpacked, has_promising_part } = match own {
            Some(own) => choose_pipeline(scop, &own, goal, budget)?,
            None => choose(scop, goal, budget)?,
        };
        let Some(chosen) = chosen else {
            return Ok(Attempt { model, planned: None, unpacked, has_promising_part });
        };

        let Chosen { scop, plan, .. } = &chosen;
        check(scop, plan, budget).map_err(|violation| match violation {
            Violation::Undecided(error) => error.into(),
            violation => Refusal::Internal(format!("the checker rejects the plan: {violation}")),
        })?;
        let code = generate(scop, plan, budget)?;
        let needs_errno = model.atoms.contains(&polypack_recognize::Source::Errno);
        if (needs_heap(&code) || needs_errno) && !has_allocator {
            return Err(Refusal::NoAllocator);
        }
        let bytes = Expr::sum(code.buffers.iter().map(|each| each.bytes.clone()));
        guard.pays = chosen.pays.clone();
        guard.assumptions.require(Expr::from(MOST_BYTES).at_least(bytes));
        guard.complete(scop, |limit| code.fits(limit))?;
        log::debug!("the plan is used if {}", scop.nest.show_test(&guard.pays));
        log::trace!("\n{}", polypack_codegen::print(scop, plan, &code).join("\n"));
        let planned = Some(Planned { computation, chosen, guard, code });
        Ok(Attempt { model, planned, unpacked, has_promising_part })
    }
}
