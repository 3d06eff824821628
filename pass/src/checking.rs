//! `check=model`: choosing the regions of a function whose models the program is to test.

use crate::allowance::CodeAllowance;
use crate::contained;
use crate::regions::MOST_SIBLINGS;
use crate::remarks::{self, Remark, loop_place};
use itertools::Itertools;
use polypack_bridge::RemarkKind;
use polypack_model::{Options, Refusal};
use polypack_presburger::Budget;
use polypack_recognize::{Flow, Loads, Model, Region, errno_function, model_region};
use polypack_transforms::{DONE, Expected, check_models};

/// About what the checks of one access come to.
const INSTRUCTIONS_PER_ACCESS: usize = 60;

/// Returns whether the function changed.
pub fn check_function(flow: &Flow, options: &Options) -> bool {
    let allowance = CodeAllowance::new(options);
    let mut search = Search { flow, options, allowance, models: Vec::new(), remarks: Vec::new() };
    search.among(&flow.children(None));
    remarks::emit(flow.analyses, &search.remarks);
    if search.models.is_empty() {
        return false;
    }
    check_models(flow.analyses, &search.models).expect("the checks can be built");
    true
}

struct Search<'s, 'c> {
    flow: &'s Flow<'c>,
    options: &'s Options,
    allowance: CodeAllowance,
    models: Vec<(Model<'c>, Expected)>,
    remarks: Vec<Remark<'c>>,
}

impl<'c> Search<'_, 'c> {
    /// Takes the regions that a rewrite could choose among some loops with one parent: each loop,
    /// the loops within one whose model has gaps, and each run of loops with no call between them.
    fn among(&mut self, siblings: &[usize]) {
        let flow = self.flow;
        let is_new = |&header: &usize| !flow.analyses.loop_has_tag(flow.blocks[header], DONE);
        let mut modelled = Vec::new();
        for header in siblings.iter().copied().filter(is_new) {
            let outcome = self.take(&[header]);
            let (kind, name, text) = match &outcome {
                Ok(model) => {
                    let count = model.sites.len();
                    let text =
                        format!("the program checks the model of this loop: {count} accesses");
                    (RemarkKind::Passed, "Checked", text)
                }
                Err(refusal) => {
                    (RemarkKind::Missed, "NotChecked", format!("loop not checked: {refusal}"))
                }
            };
            let is_complete = outcome.as_ref().is_ok_and(|model| {
                model.unmodelled.is_empty() && model.nest.accesses.iter().all(|access| access.sure)
            });
            modelled.extend(outcome.is_ok().then_some(header));
            self.remarks.push(Remark { kind, name, at: loop_place(flow, header), text });
            if !is_complete {
                self.among(&flow.children(Some(header)));
            }
        }
        for run in modelled.chunk_by(|&a, &b| flow.is_quiet(flow.body(a).end..b)) {
            for headers in run.chunks(MOST_SIBLINGS).filter(|headers| headers.len() > 1) {
                if let Err(refusal) = self.take(headers) {
                    let lines = headers.iter().map(|&header| flow.line(header)).join(", ");
                    log::debug!("loops at lines {lines} not checked together: {refusal}");
                }
            }
        }
    }

    /// Adds the model of the region around some loops.
    fn take(&mut self, headers: &[usize]) -> Result<&Model<'c>, Refusal> {
        let (model, expected) = contained(|| {
            let region = Region::around(self.flow, headers)?;
            Loads::first_that_holds(|loads| self.model(&region, loads), |_| true)
        })?;
        self.allowance.spend(INSTRUCTIONS_PER_ACCESS * model.sites.len())?;
        self.models.push((model, expected));
        Ok(&self.models[self.models.len() - 1].0)
    }

    fn model(&self, region: &Region, loads: Loads) -> Result<(Model<'c>, Expected), Refusal> {
        let budget = &Budget::new(self.options.budget);
        let model = model_region(self.flow, region, loads, budget)?;
        if model.needs_library() {
            errno_function(self.flow.analyses).ok_or(Refusal::NoLibrary)?;
        }
        let expected = Expected::of(&model.nest, &model.assumptions, &model.unchanging, budget)?;
        Ok((model, expected))
    }
}
