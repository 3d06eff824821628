//! Reuse distances for the user: as `!polypack.reuse` metadata, and in analysis remarks.

use crate::remarks::{self, Remark};
use crate::{caches, contained};
use polypack_bridge::RemarkKind;
use polypack_locality::{Unit, cache_levels, show_reuse};
use polypack_model::{Mode, Options, Refusal};
use polypack_presburger::Budget;
use polypack_recognize::{Flow, Model, Region, has_streaming_loop, model_region};
use polypack_transforms::{DONE, annotate};

/// Annotates the nests with a loop that could stream or, if hints are forced, all of them.
pub fn annotate_function(flow: &Flow, options: &Options) {
    let analyses = flow.analyses;
    flow.visit_nests(|header| {
        let is_wanted = || options.hints == Mode::Always || has_streaming_loop(flow, header);
        if analyses.loop_has_tag(flow.blocks[header], DONE) || !is_wanted() {
            return true;
        }
        let analysed = contained(|| {
            let budget = Budget::new(options.budget);
            let model = model_region(flow, &Region::around(flow, &[header])?, true, &budget)?;
            match model.unmodelled.first() {
                Some(access) => Err(Refusal::NotAffine { line: access.line() }),
                None => {
                    Ok((cache_levels(&model.nest, &caches(analyses, options), &budget)?, model))
                }
            }
        });
        if let Ok((levels, model)) = &analysed {
            annotate(analyses, model, levels);
            if analyses.wants_analysis_remarks() {
                remarks::emit(analyses, &distances(model, options));
            }
        }
        analysed.is_ok()
    });
}

fn distances<'c>(model: &Model<'c>, options: &Options) -> Vec<Remark<'c>> {
    let (nest, budget) = (&model.nest, remarks::text_budget(options));
    let remark = |access| {
        let distance = contained(|| Ok(show_reuse(nest, access, Unit::Element, &budget)?)).ok()?;
        let array = &nest.arrays[nest.accesses[access].array].name;
        let text = format!("forward reuse distance of '{array}' in elements: {distance}");
        Some(Remark {
            kind: RemarkKind::Analysis,
            name: "Reuse",
            at: model.sites[access].instruction,
            text,
        })
    };
    nest.accesses.indices().filter_map(remark).collect()
}
