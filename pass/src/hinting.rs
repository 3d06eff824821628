//! Giving cache hints to the nests of a function that were not packed.

use crate::remarks::{self, Remark};
use crate::{caches, contained};
use polypack_bridge::{Analyses, RemarkKind};
use polypack_locality::{Unit, show_reuse};
use polypack_model::{AccessId, IndexVec, Mode, Options, Refusal};
use polypack_plan::{HintPlan, cache_levels, plan_hints};
use polypack_presburger::Budget;
use polypack_recognize::{Flow, Model, Region, has_streaming_loop, model_region};
use polypack_transforms::{Counters, DONE, annotate, errno_function, has_streaming_stores, hint};

/// The second versions are small, and the vectorizer's own clean-up follows.
const CLEAN_UP: &str = "early-cse,instcombine<no-verify-fixpoint>,simplifycfg";

struct Analysed<'c> {
    region: Region,
    model: Model<'c>,
    levels: IndexVec<AccessId, Option<usize>>,
    plan: Option<HintPlan>,
}

/// Returns whether the function changed.
pub fn hint_function(flow: &Flow, options: &Options) -> bool {
    let analyses = flow.analyses;
    let mut nests: Vec<Analysed> = Vec::new();
    flow.visit_nests(|header| {
        let is_promising = || options.hints == Mode::Always || has_streaming_loop(flow, header);
        if analyses.loop_has_tag(flow.blocks[header], DONE) || !is_promising() {
            return true;
        }
        let Ok(nest) = contained(|| analyse(flow, header, options)) else { return false };
        let is_whole = nest.plan.is_some() || nest.model.unmodelled.is_empty();
        nests.extend(
            (is_whole && !nests.iter().any(|other| other.region.overlaps(&nest.region)))
                .then_some(nest),
        );
        is_whole
    });
    nests.iter().for_each(|nest| annotate(analyses, &nest.model, &nest.levels));
    remarks::emit(
        analyses,
        &nests.iter().flat_map(|nest| explain(analyses, nest, options)).collect::<Vec<_>>(),
    );

    let planned: Vec<_> =
        nests.iter().rev().filter_map(|nest| Some((&nest.model, nest.plan.as_ref()?))).collect();
    let mut counters = Counters::default();
    planned
        .iter()
        .try_for_each(|(model, _)| counters.add_for(analyses, model))
        .expect("counters can be built");
    planned
        .iter()
        .try_for_each(|(model, plan)| hint(analyses, model, plan, &counters))
        .expect("a plan can be built");
    if !planned.is_empty() {
        analyses.run_passes(CLEAN_UP);
    }
    !planned.is_empty()
}

fn analyse<'c>(flow: &Flow<'c>, header: usize, options: &Options) -> Result<Analysed<'c>, Refusal> {
    let (region, budget, caches) = (
        Region::around(flow, &[header])?,
        Budget::new(options.budget),
        caches(flow.analyses, options),
    );
    // A loop that is emitted or has been rewritten must not be copied again.
    if region
        .headers(flow)
        .iter()
        .any(|&inner| flow.analyses.loop_has_tag(flow.blocks[inner], DONE))
    {
        return Err(Refusal::Unstructured);
    }
    let model = model_region(flow, &region, true, &budget)?;
    let needs_errno = model.atoms.contains(&polypack_recognize::Source::Errno);
    let is_supported = has_streaming_stores(flow.analyses)
        && (!needs_errno || errno_function(flow.analyses).is_some());
    let can_stream = |access: AccessId| {
        let site = &model.sites[access];
        let is_vectorizable = model.nest.accesses[access]
            .loops
            .last()
            .is_some_and(|&innermost| !model.nest.loops[innermost].serial);
        site.scalar_type().is_some() && site.loop_end.is_some() && is_vectorizable
    };
    let plan = is_supported.then(|| {
        plan_hints(
            &model.nest,
            &model.assumptions,
            &model.unchanging,
            can_stream,
            options,
            &caches,
            &budget,
        )
    });
    let plan = plan.transpose()?.flatten();
    let levels = cache_levels(&model.nest, &caches, &budget).unwrap_or_default();
    Ok(Analysed { region, model, levels, plan })
}

fn explain<'c>(
    analyses: Analyses<'c>,
    Analysed { model, plan, .. }: &Analysed<'c>,
    options: &Options,
) -> Vec<Remark<'c>> {
    let nest = &model.nest;
    let remark = |kind, name, access: AccessId, text: &dyn Fn(&str) -> String| Remark {
        kind,
        name,
        at: model.sites[access].instruction,
        text: text(&nest.arrays[nest.accesses[access].array].name),
    };
    let mut remarks = Vec::new();
    for stream in plan.iter().flat_map(|plan| &plan.streams) {
        let text = |name: &str| {
            format!(
                "stores to '{name}' bypass the cache while more than it holds is still to be touched"
            )
        };
        remarks.push(remark(RemarkKind::Passed, "Streamed", stream.access, &text));
    }
    for prefetch in plan.iter().flat_map(|plan| &plan.prefetches) {
        let text = |name: &str| {
            format!(
                "loads from '{name}' are prefetched{}",
                if prefetch.stays { "" } else { ", for a single use" }
            )
        };
        remarks.push(remark(RemarkKind::Passed, "Prefetched", prefetch.access, &text));
    }
    let budget = remarks::text_budget(options);
    for access in nest.accesses.indices().filter(|_| analyses.wants_analysis_remarks()) {
        if let Ok(distance) = contained(|| Ok(show_reuse(nest, access, Unit::Element, &budget)?)) {
            remarks.push(remark(RemarkKind::Analysis, "Reuse", access, &|name| {
                format!("forward reuse distance of '{name}' in elements: {distance}")
            }));
        }
    }
    remarks
}
