//! The maximum without parameters, by branch and bound.
//!
//! The part with the highest Bernstein bound is halved along its widest variable, until that bound
//! is attained. If the work allowed runs out first, the highest bound is still an upper bound.

use super::{Candidate, Frame, Region, Task};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Int, Ratio, Result};

/// The operations spent on halving one piece.
const MOST_WORK: u64 = 3_000_000;

struct Part {
    bound: Ratio,
    is_attained: bool,
    task: Task,
}

impl Frame<'_> {
    pub(super) fn search(&mut self, tasks: Vec<Task>) -> Result<Vec<Region>> {
        let mut parts = self.parts(tasks)?;
        let start = self.budget.left();
        loop {
            parts.sort_by(|a, b| (&a.bound, a.is_attained).cmp(&(&b.bound, b.is_attained)));
            let Some(Part { bound, is_attained, task }) = parts.pop() else {
                return Ok(Vec::new());
            };
            let allowed = MOST_WORK.saturating_sub(start - self.budget.left());
            if !is_attained
                && let Some(halves) = self.attempt(allowed, |frame| frame.halves(&task))?
            {
                // A half's own bound may be the looser one.
                parts.extend(
                    halves
                        .into_iter()
                        .map(|half| Part { bound: half.bound.min(bound.clone()), ..half }),
                );
                continue;
            }
            let candidates = vec![Candidate { value: bound.into(), is_attained }];
            return Ok(vec![Region { domain: ZPolytope::universe(0), candidates }]);
        }
    }

    /// The bound of each task, all of which must be tidy and have a point.
    fn parts(&mut self, tasks: Vec<Task>) -> Result<Vec<Part>> {
        let mut parts = Vec::new();
        for task in tasks {
            if self.is_settled(&task) {
                parts.push(Part { bound: task.value.evaluate(&[]), is_attained: true, task });
                continue;
            }
            let candidates =
                self.expand(&task, 0)?.into_iter().flat_map(|region| region.candidates);
            if let Some((bound, is_attained)) =
                candidates.map(|each| (each.value.evaluate(&[]), each.is_attained)).max()
            {
                // At an integer point, the value is a multiple of 1 over its denominator.
                let scale = task.value.denominator();
                let bound = Ratio::new((&bound * &scale.clone().into()).floor(), scale.clone());
                parts.push(Part { bound, is_attained, task });
            }
        }
        Ok(parts)
    }

    fn halves(&mut self, task: &Task) -> Result<Vec<Part>> {
        let mut simplex = task.system.simplex(&self.floors, self.budget)?;
        let mut cuts = Vec::new();
        for variable in task.pending.iter().copied().map(Affine::column) {
            if let (Some(low), Some(high)) =
                (simplex.minimum(&variable)?, simplex.minimum(&-&variable)?)
            {
                let (low, high) = (low.floor(), -high.floor());
                cuts.push((&high - &low, variable - (low + high).div_ceil(&Int::from(2))));
            }
        }
        let (_, cut) = cuts.into_iter().max().expect("the task is bounded and has an unknown");
        let mut tasks = Vec::new();
        for half in [cut.complement(), cut] {
            tasks.extend(
                self.move_to_facets(Task { system: task.system.with(half), ..task.clone() })?,
            );
        }
        self.parts(tasks)
    }
}
