//! Bounded linear Diophantine equations, as they arise between two array references
//! (Eisenbeis, Temam and Wijshoff).

use crate::piecewise::{Piecewise, count};
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Cell, Int, Result, Set};
use std::ops::RangeInclusive;

/// The left-hand side `Σ a_i · x_i`, with a range for each `x_i`.
///
/// ```
/// # use polypack_presburger::{Budget, Int};
/// # use polypack_counting::BoundedEquation;
/// let range = |low: i64, high: i64| Int::from(low)..=Int::from(high);
/// let equation = BoundedEquation::new([(3.into(), range(1, 100)), ((-5).into(), range(1, 50))]);
/// assert_eq!(equation.count(&Int::from(-2), &Budget::default())?, Int::from(17));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct BoundedEquation {
    /// Of the right-hand side, then the unknowns.
    tuples: Set,
}

impl BoundedEquation {
    /// From each unknown's coefficient and range.
    pub fn new(terms: impl IntoIterator<Item = (Int, RangeInclusive<Int>)>) -> BoundedEquation {
        let mut balance = -&Affine::column(0);
        let mut inequalities = Vec::new();
        for ((coefficient, range), column) in terms.into_iter().zip(1..) {
            let (low, high) = range.into_inner();
            balance.set(column, coefficient);
            inequalities.extend([Affine::column(column) - low, -&Affine::column(column) + high]);
        }
        let dims = 1 + inequalities.len() / 2;
        BoundedEquation {
            tuples: ZPolytope::new(dims, System { equalities: vec![balance], inequalities }).into(),
        }
    }

    /// The number of solutions for one right-hand side.
    pub fn count(&self, right: &Int, budget: &Budget) -> Result<Int> {
        Ok(count(&self.tuples.fix(std::slice::from_ref(right))?, 0, budget)?.evaluate(&[]).floor())
    }

    /// The number of solutions as a function of the right-hand side.
    pub fn count_by_right_side(&self, budget: &Budget) -> Result<Piecewise> {
        count(&self.tuples, 1, budget)
    }

    /// The solutions for one right-hand side, as cells whose points can be listed.
    pub fn solutions(&self, right: &Int, budget: &Budget) -> Result<Vec<Cell>> {
        self.tuples.fix(std::slice::from_ref(right))?.decompose(0, budget)
    }
}
