//! Finding the private arrays of a module, and shrinking those that gain by it.

use crate::carryover::starts_afresh;
use crate::exempt::{Exemptions, FOR_SIZE, is_in_exempt_loop};
use crate::remarks::text_budget;
use crate::{CLEAN_UP, caches, contained};
use itertools::Itertools;
use polypack_bridge::inkwell::values::FunctionValue;
use polypack_bridge::{Analyses, Block, RemarkKind, Value, has_attribute};
use polypack_check::check_window;
use polypack_model::{Check, Mode, Options, Refusal};
use polypack_plan::{LEAST_SHRUNK_BYTES, ShrinkPlan, plan_shrinking, show_shrinking};
use polypack_presburger::Budget;
use polypack_recognize::{
    Flow, Object, PrivateModel, Repetition, Rounding, Usage, function_of, model_private,
};
use polypack_transforms::{
    DONE, Private, SHRUNK, check_footprints, initial_value, pin_original, shrink,
};

pub struct Shrinking<'c> {
    name: String,
    pub model: PrivateModel<'c>,
    pub plan: ShrinkPlan,
    initial: Option<Value<'c>>,
}

impl Shrinking<'_> {
    pub fn remark(&self, options: &Options) -> String {
        let text =
            contained(|| Ok(show_shrinking(&self.model.table, &self.plan, &text_budget(options))));
        format!("shrank '{}' {}", self.name, text.unwrap_or_default())
    }
}

/// What would be shrunk.
pub fn plan_module<'c>(
    functions: &[Analyses<'c>],
    exemptions: &Exemptions<'_, 'c>,
    options: &Options,
) -> Vec<Shrinking<'c>> {
    let planned = |object: Object<'c>| {
        let usage = editable_usage(functions[0], &object, exemptions)?;
        contained(|| plan(functions[0], &object, &usage, exemptions, options)).ok()
    };
    large_objects(functions, options).into_iter().filter_map(planned).collect()
}

/// Returns whether anything changed. Functions may then have been replaced by others.
///
/// Under `check=model` it shrinks nothing, and adds tests to the accesses that it would have moved.
pub fn shrink_module<'c>(
    functions: &[Analyses<'c>],
    exemptions: &Exemptions<'_, 'c>,
    options: &Options,
) -> bool {
    let Some(&first) = functions.first() else { return false };
    let entry = first.function.get_first_basic_block().expect("it has a body");
    let analyses_of = |entry: polypack_bridge::Block<'c>| {
        first.of(entry.get_parent().expect("it is in a function"))
    };
    let mut edited = Vec::new();
    for object in large_objects(functions, options) {
        let any = analyses_of(entry);
        let Some(usage) = editable_usage(any, &object, exemptions) else { continue };
        let shrinking = match contained(|| plan(any, &object, &usage, exemptions, options)) {
            Ok(shrinking) => shrinking,
            Err(refusal) => {
                log::debug!("object {}: {refusal}", object.name());
                explain(any, &object, &usage, &refusal);
                continue;
            }
        };
        let private = Private {
            object: &object,
            usage: &usage,
            model: &shrinking.model,
            plan: &shrinking.plan,
        };
        if options.check == Check::Model {
            edited.extend(check_footprints(any, private).expect("a test can be built"));
            continue;
        }
        if let Some(place) =
            deepest_access(any, &usage).filter(|&place| at(any, place).wants_remarks())
        {
            at(any, place).remark(
                RemarkKind::Passed,
                "Shrunk",
                Some(place),
                &shrinking.remark(options),
            );
        }
        // The blocks may be split, which would part products from their sums.
        for function in usage.functions().into_iter().map(|function| any.of(function)) {
            pin_original(function, &blocks_around(&Flow::of(function), &usage));
        }
        edited.extend(shrink(any, private, shrinking.initial).expect("a plan can be built"));
    }
    if options.check != Check::Model {
        edited
            .iter()
            .unique()
            .for_each(|&entry| analyses_of(entry).run_passes(&format!("mem2reg,{CLEAN_UP}")));
    }
    !edited.is_empty()
}

fn large_objects<'c>(functions: &[Analyses<'c>], options: &Options) -> Vec<Object<'c>> {
    let Some(&any) = functions.first() else { return Vec::new() };
    let objects = Object::globals(any)
        .into_iter()
        .chain(functions.iter().flat_map(|&analyses| Object::allocated_in(analyses)));
    let is_large = |object: &Object| {
        options.linearize == Mode::Always
            || object.constant_bytes().is_none_or(|bytes| bytes >= LEAST_SHRUNK_BYTES)
    };
    objects.filter(is_large).filter(|object| !is_shrunk(any, object.value)).collect()
}

fn may_edit<'c>(function: FunctionValue<'c>, exemptions: &Exemptions<'_, 'c>) -> bool {
    !exemptions.is_filtered_out(function)
        && exemptions.reason(function).is_none_or(|reason| reason == FOR_SIZE)
}

/// An object's usage, unless it has no access or is used in code that must stay as it is.
fn editable_usage<'c>(
    any: Analyses<'c>,
    object: &Object<'c>,
    exemptions: &Exemptions<'_, 'c>,
) -> Option<Usage<'c>> {
    let usage = Usage::of(object, any);
    let mut accesses = usage.accesses.iter().map(|access| access.instruction);
    let is_editable = !usage.accesses.is_empty()
        && usage.functions().into_iter().all(|function| may_edit(function, exemptions))
        && !accesses.any(|access| is_in_exempt_loop(at(any, access), access));
    is_editable.then_some(usage)
}

fn plan<'c>(
    any: Analyses<'c>,
    object: &Object<'c>,
    usage: &Usage<'c>,
    exemptions: &Exemptions<'_, 'c>,
    options: &Options,
) -> Result<Shrinking<'c>, Refusal> {
    let budget = &Budget::new(options.budget);
    let (may_edit, starts_afresh) =
        (|function| may_edit(function, exemptions), || starts_afresh(any, object, usage, options));
    let model = model_private(any, object, usage, &may_edit, &starts_afresh, budget)?;
    let reading = options.budget - budget.left();
    log::trace!("object {}: {}", object.name(), model.table);
    let smallest = usage.functions().into_iter().all(|function| has_attribute(function, "optsize"));
    let plan = plan_shrinking(&model.table, smallest, options, &caches(any, options), budget);
    log::debug!(
        "object {}: {reading} operations to read, {} in all",
        object.name(),
        options.budget - budget.left()
    );
    let plan = match (plan, &model.obstacle) {
        (Err(Refusal::NothingToGain), Some(obstacle)) => return Err(obstacle.clone()),
        // A window was not tried.
        (Err(Refusal::NothingToGain), None)
            if model.table.extents.len() > 1
                && model
                    .life
                    .as_ref()
                    .is_some_and(|life| life.repetition == Repetition::WithContents) =>
        {
            return Err(Refusal::MainMayRepeat);
        }
        (plan, _) => plan?,
    };
    if let Some(layout) = &plan.window
        && let Some([first, second]) = check_window(&model.table, &layout.window, budget)?
    {
        return Err(Refusal::Internal(format!(
            "the accesses at lines {first} and {second} share a place"
        )));
    }
    for function in usage.functions() {
        let flow = Flow::of(any.of(function));
        Rounding::of(&flow).settle(&blocks_around(&flow, usage))?;
    }
    let initial =
        initial_value(any, Private { object, usage, model: &model, plan: &plan }, budget)?;
    Ok(Shrinking { name: object.name(), model, plan, initial })
}

/// The blocks of a function that hold an access, and the others of their innermost loops. LLVM may treat
/// those differently once the addresses change.
fn blocks_around<'c>(flow: &Flow<'c>, usage: &Usage<'c>) -> Vec<Block<'c>> {
    let homes = usage.accesses.iter().filter_map(|access| flow.home(access.instruction));
    let innermost =
        |block| flow.loop_of(block).filter(|&header| flow.children(Some(header)).is_empty());
    let around = homes
        .unique()
        .flat_map(|block| innermost(block).map_or(block..block + 1, |header| flow.body(header)));
    around.sorted().dedup().map(|block| flow.blocks[block]).collect()
}

/// Says why an object stays as it is, unless it hardly is an array.
fn explain<'c>(any: Analyses<'c>, object: &Object<'c>, usage: &Usage<'c>, refusal: &Refusal) {
    if !at(any, usage.accesses[0].instruction).wants_remarks() {
        return;
    }
    let Some(deepest) = deepest_access(any, usage) else { return };
    let is_table = match refusal {
        Refusal::Escapes { .. } => {
            depth_of(any, deepest) > usize::from(object.constant_bytes().is_none())
        }
        Refusal::NotInLoops => {
            object.constant_bytes().is_some_and(|bytes| bytes >= LEAST_SHRUNK_BYTES)
        }
        _ => true,
    };
    // These are the original loops of a pipeline, whose own remark says what became of the array.
    let home = at(any, deepest);
    let header = deepest.block().and_then(|block| home.block_facts(block).header);
    if is_table && !header.is_some_and(|header| home.loop_has_tag(header, DONE)) {
        let place = usage.escape.filter(|escape| escape.block().is_some()).unwrap_or(deepest);
        let text = format!("'{}' not shrunk: {refusal}", object.name());
        at(any, place).remark(RemarkKind::Missed, "NotShrunk", Some(place), &text);
    }
}

fn deepest_access<'c>(any: Analyses<'c>, usage: &Usage<'c>) -> Option<Value<'c>> {
    usage
        .accesses
        .iter()
        .map(|access| access.instruction)
        .max_by_key(|&access| depth_of(any, access))
}

/// The analyses of an instruction's function.
fn at<'c>(any: Analyses<'c>, instruction: Value<'c>) -> Analyses<'c> {
    any.of(function_of(instruction).expect("it is in a function"))
}

/// The number of loops around an instruction, up to two.
fn depth_of<'c>(any: Analyses<'c>, instruction: Value<'c>) -> usize {
    let facts = instruction.block().map(|block| at(any, instruction).block_facts(block));
    facts.map_or(0, |facts| {
        usize::from(facts.header.is_some()) + usize::from(facts.outer_header.is_some())
    })
}

/// Whether an object, or the one that an access is to, has been shrunk.
pub fn is_shrunk<'c>(any: Analyses<'c>, object: Value<'c>) -> bool {
    match object.global_variable() {
        Some(global) => global.get_name().to_string_lossy().contains(".shrunk"),
        None => object
            .instruction()
            .get_metadata(any.module.get_context().get_kind_id(SHRUNK))
            .is_some(),
    }
}
