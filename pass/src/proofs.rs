//! Asking the checker. Its objections are internal errors, and leave the loops as they are.

use crate::planning::Planned;
use itertools::Itertools;
use polypack_check::{Premises, Violation, check, check_normalization};
use polypack_codegen::{Code, generate};
use polypack_model::plan::Plan;
use polypack_model::{Intermediate, Refusal, Scop};
use polypack_plan::Subject;
use polypack_presburger::Budget;

/// What the checker needs to compare the statements of a plan with the program's.
pub struct Derivation {
    pub recognized: Scop,
    pub stages: Vec<Scop>,
    pub intermediates: Vec<Intermediate>,
}

impl Planned<'_> {
    /// Proves that the statements which its plans run compute what the recognized ones do.
    pub fn check_statements(&self, budget: &Budget) -> Result<(), Refusal> {
        let Derivation { recognized, stages, intermediates } = &self.derivation;
        let stages = [recognized].into_iter().chain(stages).chain([&self.chosen.scop]);
        let mut inspections = self.inspections.iter().map(|(inspection, _)| inspection);
        let inspection = inspections.find(|each| each.subject == Subject::NoZeros);
        let premises = Premises { intermediates, inspection: inspection.map(|each| &each.scop) };
        let before = budget.left();
        let verdict = check_normalization(&stages.collect_vec(), premises, budget);
        log::debug!("{} operations to check the statements", before - budget.left());
        verdict.map_err(refusal)
    }
}

pub fn check_plan(scop: &Scop, plan: &Plan, budget: &Budget) -> Result<(), Refusal> {
    check(scop, plan, budget).map_err(refusal)
}

pub fn checked_code(scop: &Scop, plan: &Plan, budget: &Budget) -> Result<Code, Refusal> {
    check_plan(scop, plan, budget)?;
    Ok(generate(scop, plan, budget)?)
}

fn refusal(violation: Violation) -> Refusal {
    match violation {
        Violation::Undecided(error) => error.into(),
        violation => Refusal::Internal(format!("the checker rejects the plan: {violation}")),
    }
}
