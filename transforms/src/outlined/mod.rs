//! Carrying out a plan: its code becomes a function of its own, which a guard calls.
//!
//! ```text
//!        guard ---------------+
//!          |                  |
//!    call f.polypack ------>  the region      (if there is no memory for its buffers)
//!          |                  |
//!          +------ join ------+
//! ```
//!
//! The original loops stay as they were, with the registers to themselves. The new function can use
//! wider vectors than its caller, and takes stack only while it runs.

mod bypass;
mod conditions;
mod dispatch;
mod entry_facts;
mod frame;
mod inspection;
mod lanes;
mod loops;
mod memory;
mod results;
mod resume;
mod statements;
mod streaming;
mod team;
mod trial;

use crate::emit::Emitter;
use crate::guard::Guard;
use crate::{Built, Counters, InstructionSet};
use bypass::Bypass;
pub use entry_facts::Fallback;
pub use frame::needs_pool;
use frame::{Argument, Frame, Job};
use itertools::Itertools;
use polypack_bridge::inkwell::values::FunctionValue;
use polypack_bridge::{Analyses, Value, locate, terminator};
use polypack_codegen::{Code, Step};
use polypack_model::{IndexVec, OutputId, Scop, ValueType};
use polypack_plan::{Inspection, Threads};
use polypack_recognize::{Computation, Model};
use results::Comparison;
pub use team::can_use_threads;
use trial::{OPEN_END, Session};
pub use trial::{Sessions, Trial};

/// A region and one version of the code that is to take its place.
#[derive(Clone, Copy)]
pub struct Rewrite<'r, 'c> {
    pub model: &'r Model<'c>,
    pub scop: &'r Scop,
    pub computation: &'r Computation<'c>,
    pub guard: &'r polypack_plan::Guard,
    pub code: &'r Code,
    pub instruction_set: InstructionSet,
    /// Set if the code is for a team of threads.
    pub threads: Option<&'r Threads>,
    /// Statements whose values must be found true before the code may run, and their code.
    pub inspections: &'r [(Inspection, Code)],
    /// Under `check=results`, the elements that are compared, and the code that visits them.
    pub compared: Option<&'r (Inspection, Code)>,
    /// Set if the clock decides between the versions, and not the estimate.
    pub trial: Option<&'r Trial<'c>>,
}

/// Rewrites a region, given its versions from the narrowest on, which have one guard. Of several
/// regions in one function, later ones must go first. Returns `None`, and changes nothing that
/// matters, if one of those has come to use a value that this plan lacks.
pub fn rewrite<'c>(
    analyses: Analyses<'c>,
    versions: &[Rewrite<'_, 'c>],
    counters: &Counters<'c>,
    sessions: &mut Sessions<'c>,
) -> Built<Option<Fallback<'c>>> {
    let rewrite @ Rewrite { model, computation, .. } = versions[0];
    let Some(bypass) = Bypass::around(&model.outline, computation) else { return Ok(None) };
    let start = bypass.entry.block().expect("it is an instruction");

    let mut guard = Guard::new(analyses, model, counters, bypass.entry, bypass.original)?;
    let begin = |trial| Session::begin(&mut guard, terminator(start), rewrite, trial, sessions);
    let session = rewrite.trial.map(begin).transpose()?;
    if session.is_none() {
        let pays = guard.emitter.test(&rewrite.guard.pays)?;
        guard.require(pays)?;
    }
    guard.admit(rewrite.guard)?;

    let slot = |&(_, value_type): &(_, ValueType)| {
        let of =
            computation.types[value_type.id].try_basic().expect("an output has an ordinary type");
        guard.emitter.variable(of).map(Value::from)
    };
    let outputs = computation.outputs.iter().map(slot).try_collect()?;
    for (Inspection { scop, subject, .. }, code) in rewrite.inspections {
        let inspection = Rewrite { scop, code, instruction_set: InstructionSet::Target, ..rewrite };
        let arguments = evaluate(&mut guard, Argument::all(inspection), computation, &outputs)?;
        let name = frame::name_after(analyses.function, ".inspect");
        let function =
            Frame::define(analyses, inspection, Job::Inspect(*subject), &name, &arguments)?;
        let holds = call(&guard, function, &arguments, model)?;
        guard.require(holds.basic().into_int_value())?;
    }
    let threads = versions.iter().rev().find_map(|version| version.threads);
    let all = versions.iter().copied().flat_map(Argument::all);
    let all = all.chain(rewrite.trial.into_iter().flat_map(Trial::arguments)).unique();
    let all = all.chain(threads.map(|_| Argument::Team)).collect();
    let arguments = evaluate(&mut guard, all, computation, &outputs)?;
    let mut function = dispatch::define(analyses, versions, &arguments)?;
    if let Some(threads) = threads {
        function = team::define(analyses, rewrite, threads, (function, &arguments))?;
    }

    if let Some(session) = &session {
        session.start(&mut guard, rewrite, (function, &arguments), sessions)?;
    }
    let begin = |compared| Comparison::begin(&mut guard, terminator(start), rewrite, compared);
    let comparison = rewrite.compared.map(begin).transpose()?;
    let has_run = call(&guard, function, &arguments, model)?;
    // Tests find the rewritten branch by this name.
    has_run.basic().set_name("polypack.ran");
    let allocates = versions.iter().any(|version| needs_pool(version.code));
    if let Some(comparison) = &comparison {
        comparison.undo(&mut guard, has_run.basic().into_int_value())?;
    } else if allocates || rewrite.instruction_set != InstructionSet::Target {
        guard.require(has_run.basic().into_int_value())?;
    }
    let has_hints = |step: &Step| match step {
        Step::Run(run) => !run.hints.is_empty(),
        Step::Transpose { bytes_ahead, .. } => bytes_ahead.is_some(),
        _ => false,
    };
    let has_effects = |version: &Rewrite| {
        version.instruction_set != InstructionSet::Target || version.code.steps().any(has_hints)
    };
    if allocates || threads.is_some() || session.is_some() || versions.iter().any(has_effects) {
        crate::library::admit_new_effects(analyses.function);
    }
    guard.emitter.settle()?;
    let finished = guard.emitter.block();
    let mut results = IndexVec::new();
    for (&slot, &(_, value_type)) in outputs.iter().zip(&computation.outputs) {
        let of =
            computation.types[value_type.id].try_basic().expect("an output has an ordinary type");
        results.push(
            guard.emitter.builder.build_load(of, slot.basic().into_pointer_value(), "")?.into(),
        );
    }
    let (original, last, live) = (bypass.original, bypass.last, bypass.live.clone());
    let (entry, end) = (terminator(original), terminator(last));
    bypass.join(analyses, &results)?;
    if let Some(session) = session {
        session.surround(&guard.emitter, &arguments, [original, last, finished])?;
    }
    if let Some(comparison) = comparison {
        let mut emitter = Emitter::before(analyses, model.outline.back_edges[0]);
        emitter.move_before(end);
        comparison.end(&mut emitter, &live, &outputs)?;
    }
    Ok(Some(Fallback { guard: start, original: entry.block().expect("it is an instruction") }))
}

/// Each argument with its value in the guard.
fn evaluate<'c>(
    guard: &mut Guard<'_, 'c>,
    arguments: Vec<Argument>,
    computation: &Computation<'c>,
    outputs: &IndexVec<OutputId, Value<'c>>,
) -> Built<Vec<(Argument, Value<'c>)>> {
    let with_value = |argument| {
        let value = match argument {
            Argument::Parameter(index) => guard.emitter.parameters[index].into(),
            Argument::From => guard.emitter.constant(0).into(),
            Argument::Until => guard.emitter.constant(OPEN_END).into(),
            Argument::Array(array) => guard.base(array)?.into(),
            Argument::Input(input) => computation.inputs[input],
            Argument::Output(output) => outputs[output],
            Argument::Team | Argument::Results => {
                guard.emitter.context.ptr_type(Default::default()).const_null().into()
            }
        };
        Ok((argument, value))
    };
    arguments.into_iter().map(with_value).collect()
}

fn call<'c>(
    guard: &Guard<'_, 'c>,
    function: FunctionValue<'c>,
    arguments: &[(Argument, Value<'c>)],
    model: &Model<'c>,
) -> Built<Value<'c>> {
    locate(&guard.emitter.builder, model.outline.back_edges[0]);
    let values = arguments.iter().map(|(_, value)| value.basic().into()).collect_vec();
    guard.emitter.call(function, &values)
}
