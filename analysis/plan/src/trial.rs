//! What a program must know of a region to time its versions against each other.
//!
//! ```text
//! for i in 0..n, for j in 0..=i       sizes: n      cycles: c * n * (n + 1) / 2
//!                                     slices: n iterations, with c * x * (x + 1) / 2 cycles before x
//! ```
//!
//! Work is counted in the estimated cycles of the original loops. A wrong price `c` cancels when two
//! versions are compared. It only moves the time of the first trial.

use crate::schedule::deepest_domains;
use itertools::Itertools;
use polypack_counting::count;
use polypack_model::{Expr, Scop, points_before};
use polypack_presburger::{Budget, Result, Set};

/// Prices are rounded to this fraction of a cycle, since the program computes with integers.
const PARTS_OF_A_CYCLE: i64 = 64;
/// The operations allowed for counting the iterations of the outermost loop.
const COUNTING_WORK: u64 = 20_000;

/// The work of one run of a region. Its arithmetic may wrap, which costs only speed.
#[derive(Clone, Debug)]
pub struct Workload {
    /// Runs whose sizes are about the same share one verdict.
    pub sizes: Vec<Expr>,
    /// About how often the deepest statements run.
    pub instances: Expr,
    pub cycles_each: f64,
}

/// How a run may be cut between iterations of the outermost loop.
#[derive(Clone, Debug)]
pub struct Slices {
    /// The loop has at least so many. The last slice takes all that are left.
    pub iterations: Expr,
    /// Cuts are at multiples of this.
    pub granule: i64,
    /// The work before the iteration that counter 0 names, unless all have the same.
    pub rank: Option<Expr>,
}

impl Workload {
    pub fn cycles(&self) -> Expr {
        self.priced(self.instances.clone())
    }

    fn priced(&self, instances: Expr) -> Expr {
        let parts = (self.cycles_each * PARTS_OF_A_CYCLE as f64).ceil() as i64;
        (instances * parts).floor(PARTS_OF_A_CYCLE)
    }

    /// For a SCoP that is one nest. `None` if counting takes long.
    pub fn slices(&self, scop: &Scop, granule: i64, budget: &Budget) -> Result<Option<Slices>> {
        let (parameters, domains) = (scop.parameters(), deepest_domains(scop));
        let Some((_, main)) = domains.first() else { return Ok(None) };
        // Each iteration in which a statement runs exists, so this count is never too high.
        let counted = budget.attempt(COUNTING_WORK, |budget| {
            let outermost =
                Set::from((*main).clone()).project_out(parameters + 1..main.dims(), budget)?;
            count(&outermost, parameters, budget)?.gist(&scop.nest.context, budget)
        })?;
        let Some(iterations) = counted else { return Ok(None) };

        let mut shadows = Vec::new();
        for (_, domain) in domains {
            shadows.extend(domain.shadow(|_| false, budget)?);
        }
        let is_uneven = shadows.iter().any(|shadow| {
            let inner = parameters + 1..shadow.dims();
            shadow.system.forms().any(|form| form.uses(parameters) && form.uses_any(inner.clone()))
        });
        let mut rank = None;
        if is_uneven {
            let ranks = shadows.iter().map(|shadow| points_before(shadow, parameters, 0, budget));
            let ranks: Option<Vec<Expr>> = ranks.try_collect()?;
            let Some(ranks) = ranks else { return Ok(None) };
            rank = Some(self.priced(Expr::sum(ranks)));
        }
        let iterations = Expr::of_piecewise(&iterations, &Expr::variables(parameters, 0));
        Ok(Some(Slices { iterations, granule, rank }))
    }
}
