//! The remarks for one region that could be modelled.

use crate::planning::Planned;
use crate::remarks::{Remark, loop_place, short_formula, text_budget};
use itertools::Itertools;
use polypack_bridge::RemarkKind::{self, Analysis, Missed, Passed};
use polypack_bridge::Value;
use polypack_model::plan::{Hint, leaves};
use polypack_model::{ArrayId, Memory, Mode, Options, Refusal};
use polypack_plan::Chosen;
use polypack_recognize::{Flow, Model, has_strided_access};
use polypack_transforms::has_pool;

struct Explainer<'e, 'c> {
    model: &'e Model<'c>,
    /// An instruction on the line of the region's first loop.
    start: Value<'c>,
    remarks: Vec<Remark<'c>>,
}

pub fn remarks<'c>(
    flow: &Flow<'c>,
    (model, planned): (&Model<'c>, Option<&Planned<'c>>),
    unpacked: &[(ArrayId, Refusal)],
    header: usize,
    options: &Options,
) -> Vec<Remark<'c>> {
    let (nest, budget) = (&model.nest, text_budget(options));
    let mut explainer = Explainer { model, start: loop_place(flow, header), remarks: Vec::new() };
    let chosen = planned.map(|planned| &planned.chosen);
    if let Some(chosen) = chosen {
        if let Some(text) = chosen.show_schedule() {
            explainer.remarks.push(Remark {
                kind: Passed,
                name: "Reordered",
                at: explainer.start,
                text,
            });
        }
        for &array in chosen.panels.iter().unique() {
            let text = format!(
                "packed '{}' in the order of its loops, a panel at a time",
                nest.arrays[array].name
            );
            explainer.about(array, Passed, "Packed", text);
        }
        for copy in &chosen.packed {
            explainer.about(
                copy.packing.array,
                Passed,
                "Packed",
                copy.show(&chosen.scop.nest, &budget),
            );
        }
        explainer.hints(chosen);
    }
    for (name, text) in planned.iter().flat_map(|planned| planned.remarks()) {
        explainer.remarks.push(Remark { kind: Passed, name, at: explainer.start, text });
    }
    if options.linearize != Mode::Off
        && !has_pool(flow.analyses)
        && has_strided_access(flow, header, 2)
    {
        let text = format!("no array is packed: {}", Refusal::NoMemory);
        explainer.remarks.push(Remark {
            kind: Missed,
            name: "NotPacked",
            at: explainer.start,
            text,
        });
    }
    // Once the loops have another order, how they used to walk an array is no news.
    if chosen.is_none_or(|chosen| chosen.decisions.is_empty()) {
        for (array, refusal) in unpacked.iter().filter(|(_, why)| *why != Refusal::InOrder) {
            explainer.about(
                *array,
                Missed,
                "NotPacked",
                format!("'{}' not packed: {refusal}", nest.arrays[*array].name),
            );
        }
    }
    for &at in model
        .unmodelled
        .iter()
        .filter(|&&access| !crate::shrinking::is_shrunk(flow.analyses, access))
    {
        let text = format!("access left as it is: {}", Refusal::NotAffine { line: at.line() });
        explainer.remarks.push(Remark { kind: Missed, name: "NotAffine", at, text });
    }
    if flow.analyses.wants_analysis_remarks() {
        for (id, array) in nest.arrays.iter_enumerated() {
            if let Ok(size) = nest.show_footprint(id, &budget) {
                let strides = nest.show_strides(id);
                let (name, strides) = (&array.name, format!("with strides of {strides} bytes"));
                let text = match short_formula(size) {
                    Some(size) => format!("the loops touch {size} elements of '{name}', {strides}"),
                    None => {
                        format!("the loops touch '{name}' {strides}; print<polypack> has the count")
                    }
                };
                explainer.about(id, Analysis, "Footprint", text);
            }
        }
    }
    let spellings = model.spellings(flow);
    explainer.remarks.iter_mut().for_each(|remark| remark.text = spellings.apply(&remark.text));
    explainer.remarks
}

impl Explainer<'_, '_> {
    /// Adds a remark at the deepest access to an array.
    fn about(&mut self, array: ArrayId, kind: RemarkKind, name: &'static str, text: String) {
        let nest = &self.model.nest;
        let deepest = nest
            .accesses_to(array)
            .into_iter()
            .rev()
            .max_by_key(|&access| nest.accesses[access].loops.len());
        let at =
            deepest.map(|access| self.model.sites[access].instruction).filter(|at| at.line() > 0);
        self.remarks.push(Remark { kind, name, at: at.unwrap_or(self.start), text });
    }

    fn hints(&mut self, Chosen { scop, plan, .. }: &Chosen) {
        for part in leaves(&plan.schedule).into_iter().filter(|part| !part.hints.is_empty()) {
            let touches = part.instances(scop).touches;
            for hint in &part.hints {
                let (touch, name, verb, ending) = match *hint {
                    Hint::Stream { .. } => {
                        let ending =
                            "bypass the cache while more than it holds is still to be touched";
                        (touches.len() - 1, "Streamed", "stores to", ending)
                    }
                    Hint::Prefetch { touch, stays: true, .. } => {
                        (touch, "Prefetched", "loads from", "are prefetched")
                    }
                    Hint::Prefetch { touch, .. } => {
                        (touch, "Prefetched", "loads from", "are prefetched, for a single use")
                    }
                    Hint::Feed { .. } | Hint::Rows { .. } => continue,
                };
                if let Memory::Array(array) = touches[touch].element.memory {
                    self.about(
                        array,
                        Passed,
                        name,
                        format!("{verb} '{}' {ending}", scop.nest.arrays[array].name),
                    );
                }
            }
        }
    }
}
