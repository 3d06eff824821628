//! Deciding which regions the program times as it runs, and whether it may cut a run into slices.

use crate::planning::{Planned, Planner};
use polypack_bridge::instructions;
use polypack_check::{Violation, check_sliced_statements, granule};
use polypack_model::{Check, Choose, Expr, Mode};
use polypack_plan::{Slices, Workload};
use polypack_presburger::{Budget, Int};
use polypack_recognize::{Architecture, Model, OuterLoop, Region, is_hosted};
use polypack_transforms::Trial;

/// A trial is a refinement, and gets the budget divided by this.
const SHARE_OF_BUDGET: u64 = 8;
/// The runtime cuts no loop with fewer.
const LEAST_GRANULES: i64 = 16;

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

        let budget = Budget::new(options.budget / SHARE_OF_BUDGET);
        let (scop, cycles_each) =
            (&planned.derivation.recognized, planned.chosen.original_cycles_each?);
        let workload = Workload::of(scop, cycles_each, &budget).ok()?;
        let sliced = OuterLoop::of(self.flow, region, &planned.computation).and_then(|outer| {
            let slices = planned
                .slices(&workload, &budget)
                .inspect_err(|why| log::debug!("no slices: {why}"));
            let is_long = |slices: &Slices| match &slices.iterations {
                Expr::Constant(count) => {
                    is_random || *count >= (LEAST_GRANULES * slices.granule).into()
                }
                _ => true,
            };
            Some((slices.ok()?.filter(is_long)?, outer))
        });
        log::debug!("timed in slices of {:?}", sliced.as_ref().map(|(slices, _)| slices.granule));
        let gain = planned.plans().map(|chosen| chosen.gain).fold(1.0, f64::max);
        let copies_arrays = planned.plans().any(|chosen| !chosen.packed.is_empty());
        Some(Trial { workload, gain, copies_arrays, sliced, is_random })
    }
}

impl Planned<'_> {
    /// The slices that every version can run, if there are any.
    fn slices(&self, workload: &Workload, budget: &Budget) -> Result<Option<Slices>, Violation> {
        let mut common = Int::ONE;
        for chosen in self.plans() {
            common = common.lcm(&granule(&chosen.scop, &chosen.plan, budget)?);
        }
        let (stages, premises) = self.stages();
        check_sliced_statements(&stages, premises, budget)?;
        let Some(granule) = common.to_i64() else { return Ok(None) };
        Ok(workload.slices(&self.chosen.scop, granule, budget)?)
    }
}
