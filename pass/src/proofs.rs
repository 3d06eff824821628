//! Asking the checker, whose objections leave the loops as they are, and preparing `check=results`.

use crate::planning::Planned;

use polypack_bridge::instructions;
use polypack_check::{Premises, Violation, check, check_normalization};
use polypack_codegen::{Code, generate};
use polypack_model::plan::Plan;
use polypack_model::{Intermediate, Refusal, Scop};
use polypack_plan::{Guard, Inspection, Subject, written_elements};
use polypack_presburger::Budget;
use polypack_recognize::Model;

/// What the checker needs to compare the statements of a plan with the program's.
pub struct Derivation {
    pub recognized: Scop,
    pub stages: Vec<Scop>,
    pub intermediates: Vec<Intermediate>,
}

impl Derivation {
    /// The elements that `check=results` compares, and the code that visits them.
    pub fn compared_elements(
        &self,
        model: &Model,
        guard: &mut Guard,
        budget: &Budget,
    ) -> Result<(Inspection, Code), Refusal> {
        let mut all = model.outline.blocks.iter().flat_map(|&block| instructions(block));
        if let Some(relaxed) =
            all.find(|each| each.effects().may_reassociate || each.effects().may_approximate)
        {
            return Err(Refusal::Relaxed { line: relaxed.line() });
        }
        let visits = written_elements(&self.recognized, &self.intermediates, budget)?;
        let code = checked_code(&visits.scop, &visits.plan, budget)?;
        guard.complete(&visits.scop, |limits| code.fits(limits))?;
        Ok((visits, code))
    }
}

impl Planned<'_> {
    /// Proves that the statements which its plans run compute what the recognized ones do.
    pub fn check_statements(&self, budget: &Budget) -> Result<(), Refusal> {
        let (stages, premises) = self.stages();
        let before = budget.left();
        let verdict = check_normalization(&stages, premises, budget);
        log::debug!("{} operations to check the statements", before - budget.left());
        verdict.map_err(refusal)
    }

    /// Its statements, from the recognized ones to those of its plans, and what may be assumed of them.
    pub fn stages(&self) -> (Vec<&Scop>, Premises<'_>) {
        let Derivation { recognized, stages, intermediates } = &self.derivation;
        let stages = [recognized].into_iter().chain(stages).chain([&self.chosen.scop]);
        let mut inspections = self.inspections.iter().map(|(inspection, _)| inspection);
        let inspection = inspections.find(|each| each.subject == Subject::NoZeros);
        (
            stages.collect(),
            Premises { intermediates, inspection: inspection.map(|each| &each.scop) },
        )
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
