//! Deciding which regions the program times as it runs, and whether it may cut a run into slices.

use crate::planning::{Planned, Planner};
use polypack_bridge::instructions;
use polypack_check::{Violation, check_sliced_statements, granule};
use polypack_model::{Check, Choose, Mode};
use polypack_plan::Slices;
use polypack_presburger::{Budget, Int};
use polypack_recognize::{Architecture, Model, OuterLoop, Region, is_hosted};
use polypack_transforms::Trial;

/// A trial is a refinement, and gets the budget divided by this.
const SHARE_OF_BUDGET: u64 = 8;

impl<'c> Planner<'_, 'c> {
    /// The trial for a region whose versions are settled, unless the estimate must decide.
    pub fn trial(
        &self,
        region: &Region,
        model: &Model<'c>,
        planned: &Planned<'c>,
    ) -> Option<Trial<'c>> {
        let (analyses, options) = (self.flow.analyses, self.options);
        let is_random = options.choose == Choose::Random;
        let is_forced = [options.schedule(), options.linearize].contains(&Mode::Always);
        let is_wanted = is_random || options.choose == Choose::Measure && !is_forced;
        // Only x86 is known to have a counter that ticks once in a few cycles, and that any process may read.
        let has_clock = Architecture::of(analyses) == Architecture::X86_64 && is_hosted(analyses);
        // No result may depend on the clock.
        let mut all = model.outline.blocks.iter().flat_map(|&block| instructions(block));
        let are_equal = !all.any(|each| each.effects().is_relaxed());
        // Threads start late and once, which no sample shows.
        let is_serial = planned.plans().all(|chosen| chosen.threads.is_none());
        if !(is_wanted && has_clock && are_equal && is_serial && options.check == Check::Off) {
            return None;
        }
        let workload = planned.chosen.workload.clone()?;
        let budget = Budget::new(options.budget / SHARE_OF_BUDGET);
        let sliced = OuterLoop::of(self.flow, region, &planned.computation).and_then(|outer| {
            let slices = planned.slices(&budget).inspect_err(|why| log::debug!("no slices: {why}"));
            Some((slices.ok()??, outer))
        });
        log::debug!("timed in slices of {:?}", sliced.as_ref().map(|(slices, _)| slices.granule));
        let gain = planned.plans().map(|chosen| chosen.gain).fold(1.0, f64::max);
        Some(Trial { workload, gain, sliced, is_random })
    }
}

impl Planned<'_> {
    /// The slices that every version can run, if there are any.
    fn slices(&self, budget: &Budget) -> Result<Option<Slices>, Violation> {
        // Each slice would copy the whole array again.
        if self.plans().any(|chosen| !chosen.packed.is_empty()) {
            return Ok(None);
        }
        let mut common = Int::ONE;
        for chosen in self.plans() {
            common = common.lcm(&granule(&chosen.scop, &chosen.plan, budget)?);
        }
        let (stages, premises) = self.stages();
        check_sliced_statements(&stages, premises, budget)?;
        let Some((workload, granule)) = self.chosen.workload.as_ref().zip(common.to_i64()) else {
            return Ok(None);
        };
        Ok(workload.slices(&self.chosen.scop, granule, budget)?)
    }
}
