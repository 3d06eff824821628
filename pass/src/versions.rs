//! The versions of a region: which instruction sets get one, and the checked code of each.
//!
//! The search runs once, for the widest vectors. Once a function's regions are chosen, the narrower
//! plans follow its decisions. A wider version is kept only if it gains on the one before.

use polypack_check::{Violation, check};
use polypack_codegen::{Code, generate};
use polypack_model::plan::Plan;
use polypack_model::{Refusal, Scop};
use polypack_plan::Chosen;
use polypack_presburger::Budget;
use polypack_transforms::InstructionSet;

/// A wider version must promise to be this many times as fast as a narrower one.
const LEAST_GAIN: f64 = 1.15;

pub struct Version {
    pub instruction_set: InstructionSet,
    pub chosen: Chosen,
    pub code: Code,
}

impl Version {
    pub fn checked(
        instruction_set: InstructionSet,
        chosen: Chosen,
        budget: &Budget,
    ) -> Result<Version, Refusal> {
        let Chosen { scop, plan, .. } = &chosen;
        let code = checked_code(scop, plan, budget)?;
        log::trace!(
            "for {}:\n{}",
            instruction_set.name(),
            polypack_codegen::print(scop, plan, &code).join("\n")
        );
        Ok(Version { instruction_set, chosen, code })
    }
}

pub fn checked_code(scop: &Scop, plan: &Plan, budget: &Budget) -> Result<Code, Refusal> {
    check(scop, plan, budget).map_err(|violation| match violation {
        Violation::Undecided(error) => error.into(),
        violation => Refusal::Internal(format!("the checker rejects the plan: {violation}")),
    })?;
    Ok(generate(scop, plan, budget)?)
}

/// Whether a plan for `set` is worth having beside the next narrower version, if there is one.
pub fn gains_on(narrower: Option<&Version>, set: InstructionSet, chosen: &Chosen) -> bool {
    log::debug!("for {}: {:.3e} cycles", set.name(), chosen.cycles);
    // The prices are those of a core that splits 512 bits in two. Many do not, and there
    // code that is bound by its arithmetic gains in full.
    let is_dense = set == InstructionSet::Avx512 && chosen.is_dense();
    is_dense || narrower.is_none_or(|narrower| LEAST_GAIN * chosen.cycles <= narrower.chosen.cycles)
}
