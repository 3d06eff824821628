//! Bounded linear Diophantine equations, as they arise between two array references
//! (Eisenbeis, Temam and Wijshoff).

use crate::piecewise::{Piecewise, count};
use crate::ranks::span;
use polypack_presburger::kernel::{Affine, Floors, Printer, System, ZPolytope};
use polypack_presburger::{Budget, Cell, Error, Int, Result, Set};
use std::ops::RangeInclusive;

mod estimate;
mod exact;
mod reduce;
pub use estimate::Estimate;
use reduce::Reduced;

/// The operations that the nested sums get before Barvinok's algorithm takes over.
const MOST_SUMMING: u64 = 5_000;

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
    terms: Vec<(Int, RangeInclusive<Int>)>,
}

impl BoundedEquation {
    /// From each unknown's coefficient and range.
    pub fn new(terms: impl IntoIterator<Item = (Int, RangeInclusive<Int>)>) -> BoundedEquation {
        BoundedEquation { terms: terms.into_iter().collect() }
    }

    /// One equation, and its right-hand side, with a solution for each point of `set`, which must be
    /// a bounded conjunction. The set's variables are the first unknowns.
    ///
    /// An inequality between variables becomes an equation with a new unknown. Equations are
    /// collapsed as the subscripts of an array are: if `|f| < m`, then `f + m·g` is zero only where
    /// both `f` and `g` are.
    pub fn of_set(set: &Set, budget: &Budget) -> Result<(BoundedEquation, Int)> {
        let unsolvable = || Ok((BoundedEquation::new([]), Int::ONE));
        let piece = match set.pieces() {
            [] => return unsolvable(),
            [piece] => piece,
            _ => {
                return Err(Error::Invalid(
                    "an equation stands for one conjunction, not a union".into(),
                ));
            }
        };
        if piece.is_empty(budget)? {
            return unsolvable();
        }
        let ZPolytope { floors, system } = piece.expose(|_| true).polytope;
        let mut simplex = system.simplex(&floors, budget)?;
        let constraints = system.inequalities.iter().filter(|form| form.terms().count() > 1);
        let (mut equations, mut sides) = (system.equalities.clone(), Vec::new());
        for form in Affine::columns(0..floors.dims()).iter().chain(constraints) {
            let (Some(low), Some(high)) = (simplex.minimum(form)?, simplex.minimum(&-form)?) else {
                return Err(Error::Unbounded {
                    direction: piece.ray(0, budget)?.unwrap_or_default(),
                });
            };
            if sides.len() >= floors.dims() {
                equations.push(form - &Affine::column(sides.len()));
            }
            sides.push((low.ceil(), -high.ceil()));
        }
        let mut collapsed = Affine::default();
        for equation in equations {
            let (low, high) = span(&collapsed, &sides);
            collapsed.add_multiple(&(low.abs().max(high.abs()) + 1), &equation);
        }
        let ranges = sides.into_iter().map(|(low, high)| low..=high);
        let terms =
            ranges.enumerate().map(|(at, range)| (collapsed.coefficient(at).clone(), range));
        Ok((BoundedEquation::new(terms), -&collapsed.constant))
    }

    /// The number of solutions for one right-hand side.
    pub fn count(&self, right: &Int, budget: &Budget) -> Result<Int> {
        match budget.attempt(MOST_SUMMING, |budget| self.count_by_sums(right, budget))? {
            Some(solutions) => Ok(solutions),
            None => Ok(count(&self.to_set(right), 0, budget)?.evaluate(&[]).floor()),
        }
    }

    /// The number of solutions as a function of the right-hand side.
    pub fn count_by_right_side(&self, budget: &Budget) -> Result<Piecewise> {
        count(&self.tuples(), 1, budget)
    }

    /// The solutions for one right-hand side, as cells whose points can be listed.
    pub fn solutions(&self, right: &Int, budget: &Budget) -> Result<Vec<Cell>> {
        self.to_set(right).decompose(0, budget)
    }

    /// An equation, and its right-hand side, with as many solutions and with small coefficients
    /// that are not negative. Its ranges start at 0.
    ///
    /// `None` means that there is no solution. That includes every case that the GCD test or
    /// Banerjee's test would find.
    ///
    /// ```
    /// # use polypack_presburger::{Budget, Int};
    /// # use polypack_counting::BoundedEquation;
    /// let term = |a: i64, low: i64, high: i64| (Int::from(a), Int::from(low)..=Int::from(high));
    /// let equation = BoundedEquation::new([term(30, -130, -36), term(-36, -15, 18), term(40, 50, 240)]);
    /// assert!(equation.reduced(&1451.into()).is_none());
    /// let (smaller, right) = equation.reduced(&1452.into()).unwrap();
    /// assert_eq!(smaller.count(&right, &Budget::default())?, equation.count(&1452.into(), &Budget::default())?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn reduced(&self, right: &Int) -> Option<(BoundedEquation, Int)> {
        let Reduced { unknowns, right, copies } = Reduced::of(&self.terms, right)?;
        let terms =
            unknowns.into_iter().map(|unknown| (unknown.coefficient, Int::ZERO..=unknown.top));
        let idle = (!copies.is_one()).then(|| (Int::ZERO, Int::ZERO..=copies - 1));
        Some((BoundedEquation::new(terms.chain(idle)), right))
    }

    /// About the number of solutions. The work depends only on the number of unknowns, and the
    /// estimate is good where the solutions are many; a small one proves nothing.
    pub fn estimate(&self, right: &Int, kind: Estimate, budget: &Budget) -> Result<Int> {
        Reduced::of(&self.terms, right)
            .map_or(Ok(Int::ZERO), |reduced| reduced.estimate(kind, budget))
    }

    /// The number of solutions by nested sums, without Barvinok's algorithm.
    pub(crate) fn count_by_sums(&self, right: &Int, budget: &Budget) -> Result<Int> {
        Reduced::of(&self.terms, right).map_or(Ok(Int::ZERO), |reduced| reduced.count(budget))
    }

    /// The solutions for one right-hand side in isl notation, in the unknowns `j1`, `j2` and so on.
    #[doc(hidden)]
    pub fn show(&self, right: &Int) -> String {
        let names: Vec<String> =
            (1..=self.terms.len()).map(|number| format!("j{number}")).collect();
        let left = Affine::new(self.terms.iter().map(|term| term.0.clone()).collect(), Int::ZERO);
        let left = Printer { names: &names, floors: &Floors::new(names.len()) }.affine(&left);
        let bounds = self.terms.iter().zip(&names).map(|((_, range), name)| {
            format!(" and {} <= {name} <= {}", range.start(), range.end())
        });
        format!("{{ [{}] : {left} = {right}{} }}", names.join(", "), bounds.collect::<String>())
    }

    /// The solutions for one right-hand side.
    fn to_set(&self, right: &Int) -> Set {
        let images = [vec![Affine::constant(right.clone())], Affine::columns(0..self.terms.len())];
        self.tuples().preimage(self.terms.len(), &images.concat())
    }

    /// The right-hand side, then the unknowns.
    fn tuples(&self) -> Set {
        let mut balance = -&Affine::column(0);
        let mut inequalities = Vec::new();
        for ((coefficient, range), column) in self.terms.iter().zip(1..) {
            let (low, high) = range.clone().into_inner();
            balance.set(column, coefficient.clone());
            inequalities.extend([Affine::column(column) - low, -&Affine::column(column) + high]);
        }
        ZPolytope::new(1 + self.terms.len(), System { equalities: vec![balance], inequalities })
            .into()
    }
}
