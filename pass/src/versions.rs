//! The versions of a region: which instruction sets get one, and the checked code of each.
//!
//! The search runs once, for the widest vectors. Once a function's regions are chosen, the narrower
//! plans follow its decisions. A wider version is kept only if it gains on the one before. The
//! widest is checked last, since a rival region or a narrower version often takes its place.

use crate::allowance::{Claim, grant_versions, instructions};
use crate::contained;
use crate::planning::{Planned, Planner};
use crate::proofs::check_plan;
use itertools::Itertools;

use polypack_codegen::{Code, generate};

use polypack_model::Refusal;
use polypack_plan::Chosen;
use polypack_presburger::Budget;
use polypack_recognize::Model;
use polypack_transforms::InstructionSet;

/// A wider version must promise to be this many times as fast as a narrower one.
const LEAST_GAIN: f64 = 1.15;

pub struct Version {
    pub instruction_set: InstructionSet,
    pub chosen: Chosen,
    pub code: Code,
}

impl Version {
    /// The plan is still to be checked.
    pub fn unchecked(
        instruction_set: InstructionSet,
        chosen: Chosen,
        budget: &Budget,
    ) -> Result<Version, Refusal> {
        let Chosen { scop, plan, .. } = &chosen;
        let code = generate(scop, plan, budget)?;
        log::trace!(
            "for {}:\n{}",
            instruction_set.name(),
            polypack_codegen::print(scop, plan, &code).join("\n")
        );
        Ok(Version { instruction_set, chosen, code })
    }
}

impl<'c> Planner<'_, 'c> {
    /// Gives the regions of a function, which have been chosen, their checked versions. A region for
    /// which that fails must stay as it is.
    #[must_use]
    pub fn add_versions(
        &self,
        regions: Vec<(&Model<'c>, &mut Planned<'c>)>,
    ) -> Vec<Result<(), Refusal>> {
        let claims = regions.iter().map(|(_, planned)| Claim {
            allowed: &planned.allowed,
            instructions: instructions(&planned.code),
            saved_cycles: planned.chosen.saved_cycles,
        });
        let granted = grant_versions(&claims.collect_vec(), self.options);
        let complete = |((model, planned), sets): ((&Model, &mut Planned), Vec<_>)| {
            contained(|| self.add_narrower(model, planned, &sets))
        };
        regions.into_iter().zip(granted).map(complete).collect()
    }

    /// Leaves a region with the versions for `sets` that are worth having. If none is, the one that
    /// it has stays.
    fn add_narrower(
        &self,
        model: &Model,
        planned: &mut Planned,
        sets: &[InstructionSet],
    ) -> Result<(), Refusal> {
        // All versions are plans for the same statements.
        planned.check_statements(&Budget::new(self.options.budget))?;
        let (mut versions, widest) = (Vec::<Version>::new(), planned.instruction_set);
        for &set in sets.iter().filter(|&&set| set != widest) {
            let (machine, budget) = (set.machine(&self.machine), Budget::new(self.options.budget));
            let mut stricter = planned.guard.clone();
            let mut follow = || {
                let chosen = planned.chosen.follow(self.goal(planned.means, &machine), &budget)?;
                let chosen = chosen.filter(|chosen| gains_on(versions.last(), set, chosen));
                let Some(chosen) = chosen else { return Ok(None) };
                check_plan(&chosen.scop, &chosen.plan, &budget)?;
                let version = Version::unchecked(set, chosen, &budget)?;
                self.admit(&version, model, &mut stricter).map(|()| Some(version))
            };
            match follow() {
                Ok(version) => {
                    planned.guard = stricter;
                    versions.extend(version);
                }
                Err(fault @ Refusal::Internal(_)) => return Err(fault),
                Err(why) => log::debug!("no version for {}: {why}", set.name()),
            }
        }
        let mut keeps_widest = versions.is_empty()
            || sets.contains(&widest) && gains_on(versions.last(), widest, &planned.chosen);
        if keeps_widest && !planned.is_checked {
            let Chosen { scop, plan, .. } = &planned.chosen;
            match check_plan(scop, plan, &Budget::new(self.options.budget)) {
                Ok(()) => {}
                Err(why) if versions.is_empty() || matches!(why, Refusal::Internal(_)) => {
                    return Err(why);
                }
                Err(_) => keeps_widest = false,
            }
        }
        planned.is_checked = true;
        let mut versions = versions.into_iter();
        if let Some(mut other) = versions.next() {
            std::mem::swap(&mut planned.instruction_set, &mut other.instruction_set);
            std::mem::swap(&mut planned.chosen, &mut other.chosen);
            std::mem::swap(&mut planned.code, &mut other.code);
            planned.wider = versions.chain(keeps_widest.then_some(other)).collect();
        }
        Ok(())
    }
}

/// Whether a plan for `set` is worth having beside the next narrower version, if there is one.
fn gains_on(narrower: Option<&Version>, set: InstructionSet, chosen: &Chosen) -> bool {
    log::debug!("for {}: {:.3e} cycles", set.name(), chosen.cycles);
    // The prices are those of a core that splits 512 bits in two. Many do not, and there
    // code that is bound by its arithmetic gains in full.
    let is_dense = set == InstructionSet::Avx512 && chosen.is_dense();
    is_dense || narrower.is_none_or(|narrower| LEAST_GAIN * chosen.cycles <= narrower.chosen.cycles)
}
