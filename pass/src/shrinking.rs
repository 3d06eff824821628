//! Finding the private objects of a module, and shrinking those that gain by it.

use crate::exempt::{Exemptions, FOR_SIZE, has_attribute, is_in_exempt_loop};
use crate::{CLEAN_UP, caches, contained};
use itertools::Itertools;
use polypack_bridge::{Analyses, RemarkKind, Value};
use polypack_model::{Mode, Options, Refusal};
use polypack_plan::{ShrinkPlan, plan_shrinking, show_plan};
use polypack_presburger::Budget;
use polypack_recognize::{Extent, Object, PrivateModel, Usage, model_private};
use polypack_transforms::{SHRUNK, initial_values, shrink};

/// Smaller objects are not worth the compile time, unless rewrites are forced.
const LEAST_BYTES: u64 = 4096;

pub struct Shrinking<'c> {
    name: String,
    pub model: PrivateModel<'c>,
    pub plan: ShrinkPlan,
    contents: Vec<Value<'c>>,
}

impl Shrinking<'_> {
    pub fn remark(&self, options: &Options) -> String {
        let sizes =
            || Ok(show_plan(&self.model.private, &self.plan, &Budget::new(options.budget))?);
        format!("shrank '{}' {}", self.name, contained(sizes).unwrap_or_default())
    }
}

/// What would be shrunk.
pub fn plan_module<'c>(
    functions: &[Analyses<'c>],
    exemptions: &Exemptions<'_, 'c>,
    options: &Options,
) -> Vec<Shrinking<'c>> {
    let planned = |object: Object<'c>| {
        let (usage, ..) = used_in_loops(functions[0], &object, exemptions)?;
        contained(|| plan(functions[0], &object, &usage, options)).ok()
    };
    large_objects(functions, options).into_iter().filter_map(planned).collect()
}

/// Returns whether any object was shrunk.
pub fn shrink_module<'c>(
    functions: &[Analyses<'c>],
    exemptions: &Exemptions<'_, 'c>,
    options: &Options,
) -> bool {
    let Some(&any) = functions.first() else { return false };
    let mut edited = Vec::new();
    for object in large_objects(functions, options) {
        let Some((usage, depth, deepest)) = used_in_loops(any, &object, exemptions) else {
            continue;
        };
        match contained(|| plan(any, &object, &usage, options)) {
            Ok(shrinking) => {
                if at(any, deepest).wants_remarks() {
                    let text = shrinking.remark(options);
                    at(any, deepest).remark(RemarkKind::Passed, "Shrunk", Some(deepest), &text);
                }
                let (Shrinking { model, plan, contents, .. }, functions) =
                    (shrinking, usage.functions());
                shrink(any, &object, &usage, &model, &plan, &contents)
                    .expect("a plan can be built");
                functions.iter().for_each(|&function| any.of(function).run_passes(""));
                edited.extend(functions);
            }
            // Most blocks that escape are no tables at all.
            Err(Refusal::Escapes { .. }) if depth < 2 => {}
            Err(Refusal::NothingToGain) => {}
            Err(refusal) => {
                let place =
                    usage.escape.filter(|escape| escape.block().is_some()).unwrap_or(deepest);
                at(any, place).remark(
                    RemarkKind::Missed,
                    "NotShrunk",
                    Some(place),
                    &format!("'{}' not shrunk: {refusal}", object.name()),
                );
            }
        }
    }
    edited.iter().unique().for_each(|&function| any.of(function).run_passes(CLEAN_UP));
    !edited.is_empty()
}

fn large_objects<'c>(functions: &[Analyses<'c>], options: &Options) -> Vec<Object<'c>> {
    let Some(&any) = functions.first() else { return Vec::new() };
    let objects = Object::globals(any)
        .into_iter()
        .chain(functions.iter().flat_map(|&analyses| Object::allocated_in(analyses)));
    let is_large = |object: &Object| {
        options.linearize == Mode::Always
            || object.constant_bytes().is_none_or(|bytes| bytes >= LEAST_BYTES)
    };
    objects.filter(is_large).filter(|object| !is_shrunk(any, object.value)).collect()
}

/// An object's usage, and the depth of its deepest access with that access, unless it is in no loop
/// or in a function that must stay as it is.
fn used_in_loops<'c>(
    any: Analyses<'c>,
    object: &Object<'c>,
    exemptions: &Exemptions<'_, 'c>,
) -> Option<(Usage<'c>, usize, Value<'c>)> {
    let usage = Usage::of(object, any);
    let is_off_limits = |&function: &_| {
        exemptions.is_filtered_out(function)
            || exemptions.reason(function).is_some_and(|reason| reason != FOR_SIZE)
    };
    if usage.functions().iter().any(is_off_limits)
        || usage.accesses.iter().any(|&access| is_in_exempt_loop(at(any, access), access))
    {
        return None;
    }
    let depths = usage.accesses.iter().map(|&access| (depth_of(any, access), access));
    let (depth, deepest) = depths.max_by_key(|(depth, _)| *depth)?;
    (depth > 0).then_some((usage, depth, deepest))
}

fn plan<'c>(
    any: Analyses<'c>,
    object: &Object<'c>,
    usage: &Usage<'c>,
    options: &Options,
) -> Result<Shrinking<'c>, Refusal> {
    let budget = &Budget::new(options.budget);
    if let Some(escape) = usage.escape {
        return Err(Refusal::Escapes { line: escape.line() });
    }
    let model = model_private(any, object, usage, budget)?;
    let smallest = model.values.iter().all(|(function, _)| has_attribute(*function, "optsize"));
    let plan = plan_shrinking(&model.private, smallest, options, &caches(any, options), budget)?;
    for each in plan.parts.iter().flat_map(|part| &part.moves) {
        let site = &model.sites[each.access].0;
        if !plan
            .address_of(each)
            .parameters()
            .into_iter()
            .all(|parameter| model.is_known_at(any, parameter, site.instruction))
        {
            return Err(Refusal::UnknownShape);
        }
        // A vector's lanes must stay next to each other.
        if matches!(site.extent, Extent::Lanes(..)) && !each.is_steady {
            return Err(Refusal::MixedWidths);
        }
    }
    let contents = initial_values(any, object, &model, &plan, budget)?;
    log::debug!("object {}: {} operations", object.name(), options.budget - budget.left());
    Ok(Shrinking { name: object.name(), model, plan, contents })
}

/// The analyses of an instruction's function.
fn at<'c>(any: Analyses<'c>, instruction: Value<'c>) -> Analyses<'c> {
    any.of(instruction.block().and_then(|block| block.get_parent()).expect("it is in a function"))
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
