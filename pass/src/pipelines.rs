//! Rewriting the pipelines of a function, so that their intermediate arrays are contracted.
//!
//! This comes before shrinking. That could give such an array a window of rows too, but would tie
//! the loops to their order in doing so.

use crate::contained;
use crate::planning::{Attempt, Planner, Purpose};
use crate::regions::{Choice, carry_out};
use crate::remarks::{self, Remark};
use itertools::Itertools;
use polypack_bridge::{Analyses, RemarkKind, Value, split_before, undo_split};
use polypack_model::{ArrayId, Intermediate, Memory, Mode, Options, Refusal, Scop};

use polypack_recognize::{Computation, Flow, Model, Object, Pipeline, Storage};
use polypack_transforms::{DONE, sink_allocation, with_plain_values};

/// An array of fewer bytes stays in the second cache as it is, unless rewrites are forced.
const LEAST_BYTES: u64 = 1 << 18;
/// The most pipelines of one function that are planned.
const MOST_PIPELINES: usize = 4;

/// Returns whether anything changed.
pub fn rewrite_function(analyses: Analyses, options: &Options) -> bool {
    let is_large = |object: &Object| {
        options.schedule() == Mode::Always
            || object.constant_bytes().is_none_or(|bytes| bytes >= LEAST_BYTES)
    };
    let objects = Object::allocated_in(analyses).into_iter().filter(is_large).collect_vec();
    if objects.is_empty() || [options.schedule(), options.linearize].contains(&Mode::Off) {
        return false;
    }
    let count = Pipeline::all(&Flow::of(analyses), objects.into_iter()).len().min(MOST_PIPELINES);
    let mut changed = false;
    for number in (0..count).rev() {
        // Tidying up after a rewrite may have replaced instructions.
        let objects = Object::allocated_in(analyses).into_iter().filter(is_large);
        let flow = Flow::of(analyses);
        let Some(pipeline) = Pipeline::all(&flow, objects).into_iter().nth(number) else {
            continue;
        };
        let cuts = pipeline.cuts(&flow);
        changed |= with_cuts(analyses, &cuts, || {
            with_plain_values(analyses, || rewrite(&Flow::of(analyses), &pipeline, options))
        });
    }
    changed
}

/// Runs `rewrite` with a block starting at each of `cuts`, and joins them again if it does nothing.
pub fn with_cuts(analyses: Analyses, cuts: &[Value], rewrite: impl FnOnce() -> bool) -> bool {
    if cuts.is_empty() {
        return rewrite();
    }
    for &first in cuts {
        split_before(first);
    }
    analyses.run_passes("");
    let has_changed = rewrite();
    if !has_changed {
        cuts.iter().copied().for_each(undo_split);
        analyses.run_passes("");
    }
    has_changed
}

fn rewrite<'c>(flow: &Flow<'c>, pipeline: &Pipeline<'c>, options: &Options) -> bool {
    let analyses = flow.analyses;
    let planner = Planner::new(flow, options).for_pipeline(pipeline);
    let attempt = contained(|| {
        let region = pipeline.region(flow)?;
        let headers = region.headers(flow);
        log::debug!("pipeline at line {}", flow.line(headers[0]));
        if headers.iter().any(|&header| analyses.loop_has_tag(flow.blocks[header], DONE)) {
            return Err(Refusal::Unstructured);
        }
        let Attempt { model, planned, unpacked, .. } = planner.plan(&region, Purpose::Any)?;
        let Some(mut planned) = planned else { return Ok(None) };
        planner.add_versions(vec![(&model, &mut planned)]).remove(0)?;
        Ok(Some(Choice { region, model, planned, unpacked }))
    });
    let choice = match attempt {
        Ok(Some(choice)) => choice,
        Ok(None) => return false,
        Err(refusal) => {
            log::debug!("no plan for the pipeline: {refusal}");
            return false;
        }
    };
    if analyses.wants_remarks() {
        let mut all = choice.remarks(flow, options);
        all.extend(contractions(&choice, pipeline));
        remarks::emit(analyses, &all);
    }
    carry_out(analyses, std::slice::from_ref(&choice));
    analyses.run_passes("");
    for (object, _) in &pipeline.objects {
        sink_allocation(analyses, object.value, &choice.model.outline.blocks)
            .expect("a call can be moved");
    }
    analyses.run_passes("mem2reg,early-cse,instsimplify,simplifycfg");
    true
}

/// The arrays of a pipeline's model that a plan may treat as its own.
pub fn intermediates<'c>(
    pipeline: &Pipeline<'c>,
    model: &Model<'c>,
    scop: &Scop,
    computation: &mut Computation<'c>,
) -> Vec<Intermediate> {
    let of_array = |(array, object): (_, Object)| {
        let mut elements = scop.statements.iter().flat_map(|statement| statement.elements());
        let element = elements.find(|element| element.memory == Memory::Array(array))?;
        let zero = computation.types[element.value_type.id].try_basic()?.const_zero();
        let is_zeroed = object.storage == Storage::ZeroedHeap;
        Some(Intermediate {
            array,
            initial: is_zeroed.then(|| (computation.inputs.push(zero.into()), element.value_type)),
        })
    };
    pipeline.arrays(model, scop).into_iter().filter_map(of_array).collect()
}

/// A remark for each array that the new code does without.
fn contractions<'c>(choice: &Choice<'c>, pipeline: &Pipeline<'c>) -> Vec<Remark<'c>> {
    let Choice { model, planned, .. } = choice;
    let remark = |(array, text): (ArrayId, String)| {
        let base = model.atoms[model.nest.arrays[array].base].value();
        let (object, accesses) =
            pipeline.objects.iter().find(|(object, _)| Some(object.value) == base)?;
        let text = format!("contracted '{}' to {text}", object.name());
        Some(Remark { kind: RemarkKind::Passed, name: "Contracted", at: *accesses.first()?, text })
    };
    planned.chosen.show_contractions().into_iter().filter_map(remark).collect()
}
