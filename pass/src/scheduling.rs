//! Planning one region: from its statements to checked code, with the guard that leads to it.

use polypack_check::{Violation, check};
use polypack_codegen::{Code, generate};
use polypack_locality::machine::Machine;
use polypack_model::{Expr, Mode, OperationClass, Options, Refusal, Scop};
use polypack_plan::{Goal, Guard, Scheduled, normalize, privatize_arrays, schedule};
use polypack_presburger::Budget;
use polypack_recognize::{Computation, Flow, Model, Region, model_statements};
use polypack_transforms::{errno_function, has_exact_floats, needs_heap};

/// The most extra memory that one region takes, in bytes.
const MOST_BYTES: i64 = 1 << 30;

pub struct Planned<'c> {
    pub model: Model<'c>,
    pub scop: Scop,
    pub computation: Computation<'c>,
    pub scheduled: Scheduled,
    pub guard: Guard,
    pub code: Code,
}

/// The plan for a region, unless its loops are best as they are.
pub fn plan_region<'c>(
    flow: &Flow<'c>,
    region: &Region,
    hoists_loads: bool,
    options: &Options,
    machine: &Machine,
    budget: &Budget,
) -> Result<Option<Planned<'c>>, Refusal> {
    let spent =
        |stage: &str| log::debug!("{stage}: {} operations so far", options.budget - budget.left());
    let (model, mut original, computation) = model_statements(flow, region, hoists_loads, budget)?;
    let is_float =
        |class| !matches!(class, OperationClass::Simple | OperationClass::Associative(_));
    if !has_exact_floats(flow.analyses)
        && original.operations.iter().any(|each| is_float(each.class))
    {
        return Err(Refusal::ExcessPrecision);
    }
    let mut guard = Guard::of(&original, &model.assumptions, &model.unchanging, budget)?;
    spent("modelled");
    normalize(&mut original, budget)?;
    let private = privatize_arrays(&original, budget)?;
    spent("normalized");
    if log::log_enabled!(log::Level::Debug) {
        let scop = private.as_ref().unwrap_or(&original);
        for statement in &scop.statements {
            log::debug!("{}", scop.show_statement(statement, &Budget::default())?);
        }
    }

    let has_allocator = errno_function(flow.analyses).is_some();
    let goal = Goal {
        machine,
        is_forced: options.schedule() == Mode::Always,
        may_copy: has_allocator && options.linearize != Mode::Off,
    };
    let mut found = None;
    for scop in private.iter().chain([&original]) {
        if let Some(scheduled) = schedule(scop, &original, goal, budget)? {
            found = Some((scop.clone(), scheduled));
            break;
        }
    }
    spent("scheduled");
    let Some((scop, scheduled)) = found else { return Ok(None) };
    check(&scop, &scheduled.plan, budget).map_err(|violation| match violation {
        Violation::Undecided(error) => error.into(),
        violation => Refusal::Internal(format!("the checker rejects the plan: {violation}")),
    })?;
    spent("checked");
    let code = generate(&scop, &scheduled.plan, budget)?;
    spent("generated");
    if needs_heap(&code) && !has_allocator {
        return Err(Refusal::NoAllocator);
    }
    guard.pays = scheduled.pays.clone();
    guard.assumptions.require(
        Expr::from(MOST_BYTES)
            .at_least(Expr::sum(code.buffers.iter().map(|each| each.bytes.clone()))),
    );
    guard.complete(&scop, |limit| code.fits(limit))?;
    log::debug!("it pays if {}", scop.nest.show_test(&guard.pays));
    log::trace!(
        "it assumes {}",
        scop.nest.show_test(&polypack_model::Test::All(guard.assumptions.tests.clone()))
    );
    for line in log::log_enabled!(log::Level::Trace)
        .then(|| polypack_codegen::print(&scop, &scheduled.plan, &code))
        .into_iter()
        .flatten()
    {
        log::trace!("{line}");
    }
    Ok(Some(Planned { model, scop, computation, scheduled, guard, code }))
}
