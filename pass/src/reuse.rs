//! Reuse distances for the user: as `!polypack.reuse` metadata, and in analysis remarks.
//!
//! Nests in a row are modelled as one, so that a distance can run from one into the next.

use crate::regions::MOST_SIBLINGS;
use crate::remarks::{self, Remark};
use crate::{caches, contained};
use itertools::Itertools;
use polypack_bridge::RemarkKind;
use polypack_locality::{Unit, cache_levels, show_reuse};
use polypack_model::{Mode, Options, Refusal};
use polypack_presburger::Budget;
use polypack_recognize::{Flow, Loads, Model, Region, has_streaming_loop, model_region};
use polypack_transforms::{DONE, annotate};

/// No rewrite depends on the metadata, so a function's gets the budget divided by this.
const BUDGET_SHARE: u64 = 10;
/// What reading a nest and building its traces takes, beyond the operations that are counted.
const WORK_PER_NEST: usize = 10_000;

/// Annotates the nests with a loop that could stream or, if hints are forced, all of them.
pub fn annotate_function(flow: &Flow, options: &Options) {
    annotate_inside(flow, None, options, &Budget::new(options.budget / BUDGET_SHARE));
}

fn annotate_inside(flow: &Flow, parent: Option<usize>, options: &Options, shared: &Budget) {
    let is_wanted = |&header: &usize| {
        !flow.analyses.loop_has_tag(flow.blocks[header], DONE)
            && (options.hints == Mode::Always || has_streaming_loop(flow, header))
    };
    for row in nests_in_a_row(flow, parent).iter().filter(|row| row.iter().any(is_wanted)) {
        if row.len() > 1 && annotate_nests(flow, row, options, shared) {
            continue;
        }
        for header in row.iter().copied().filter(is_wanted) {
            if !annotate_nests(flow, &[header], options, shared) {
                annotate_inside(flow, Some(header), options, shared);
            }
        }
    }
}

/// The loops directly inside `parent`, in groups that no call stands between.
pub fn nests_in_a_row(flow: &Flow, parent: Option<usize>) -> Vec<Vec<usize>> {
    let headers = flow.children(parent);
    let rows = headers.chunk_by(|&a, &b| flow.is_quiet(flow.body(a).end..b));
    rows.flat_map(|row| row.chunks(MOST_SIBLINGS)).map(Vec::from).collect_vec()
}

/// Returns false if they have no model without gaps.
fn annotate_nests(flow: &Flow, headers: &[usize], options: &Options, shared: &Budget) -> bool {
    let (analyses, own) = (flow.analyses, Budget::new(options.budget / BUDGET_SHARE));
    // Those who ask for the distances get them for every nest.
    let is_asked = options.hints == Mode::Always || analyses.wants_analysis_remarks();
    let budget = if is_asked { &own } else { shared };
    if budget.spend(WORK_PER_NEST * headers.len()).is_err() {
        return true;
    }
    let modelled =
        contained(|| model_region(flow, &Region::around(flow, headers)?, Loads::Fixed, budget));
    let Some(model) = modelled.ok().filter(|model| model.unmodelled.is_empty()) else {
        return false;
    };
    let levels = contained(|| {
        cache_levels(&model.nest, &caches(analyses, options), budget).map_err(Refusal::from)
    });
    if let Ok(levels) = levels {
        annotate(analyses, &model, &levels);
    }
    if analyses.wants_analysis_remarks() {
        remarks::emit(analyses, &distances(&model, options));
    }
    true
}

fn distances<'c>(model: &Model<'c>, options: &Options) -> Vec<Remark<'c>> {
    let (nest, budget) = (&model.nest, remarks::text_budget(options));
    let remark = |access| {
        let distance = contained(|| Ok(show_reuse(nest, access, Unit::Element, &budget)?)).ok()?;
        let distance = remarks::short_formula(distance);
        let distance = distance.unwrap_or("a long formula, which print<polypack> has".into());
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
