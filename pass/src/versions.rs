//! The versions of a region: which instruction sets get one, and the checked code of each.
//!
//! The search runs once, for the widest vectors. The narrower plans follow its decisions. A wider
//! version is kept only if it gains on the one before, and only those that are kept are checked and
//! turned into code.

use polypack_check::{Violation, check};
use polypack_codegen::{Code, generate};
use polypack_locality::machine::Machine;
use polypack_model::Refusal;
use polypack_plan::{Chosen, Goal};
use polypack_presburger::{Budget, Error};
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
        check(scop, plan, budget).map_err(|violation| match violation {
            Violation::Undecided(error) => error.into(),
            violation => Refusal::Internal(format!("the checker rejects the plan: {violation}")),
        })?;
        let code = generate(scop, plan, budget)?;
        log::trace!(
            "for {}:\n{}",
            instruction_set.name(),
            polypack_codegen::print(scop, plan, &code).join("\n")
        );
        Ok(Version { instruction_set, chosen, code })
    }
}

/// The plans worth having, from the narrowest on, given the plan for the last of `sets`. There is
/// at least one. Each further plan may take so many `operations`.
pub fn worth_having(
    sets: &[InstructionSet],
    widest: Chosen,
    goal: Goal,
    target: &Machine,
    operations: u64,
) -> Result<Vec<(InstructionSet, Chosen)>, Refusal> {
    // Hints are the same for any vectors.
    if widest.decisions.is_empty() && widest.packed.is_empty() {
        return Ok(vec![(sets[0], widest)]);
    }
    let (&last, narrower) = sets.split_last().expect("there is an instruction set");
    let mut plans = Vec::new();
    for &set in narrower {
        let goal = Goal { machine: &set.machine(target), ..goal };
        match widest.follow(goal, &Budget::new(operations)) {
            Err(Error::Exhausted) => {}
            followed => plans.extend(followed?.map(|chosen| (set, chosen))),
        }
    }
    plans.push((last, widest));

    let mut kept: Vec<(InstructionSet, Chosen)> = Vec::new();
    for (set, chosen) in plans {
        // The prices are those of a core that splits 512 bits in two. Many do not, and there
        // code that is bound by its arithmetic gains in full.
        let is_dense = set == InstructionSet::Avx512 && chosen.is_dense();
        let gains =
            kept.last().is_none_or(|(_, narrower)| LEAST_GAIN * chosen.cycles <= narrower.cycles);
        log::debug!("for {}: {:.3e} cycles", set.name(), chosen.cycles);
        if gains || is_dense {
            kept.push((set, chosen));
        }
    }
    Ok(kept)
}
