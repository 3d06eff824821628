//! Approximate numbers of solutions (section 2.3 of the paper).
//!
//! Each is a polynomial in the right-hand side for unknowns without upper bounds, which
//! inclusion-exclusion then brings in. `x + 2y + 3z = 60` has 331 solutions. The volume gives
//! `60²/12 = 300`, and Ehrhart's polynomial `(60 + 3)²/12 - 7/72`, which rounds to 331.

use super::reduce::Reduced;
use crate::bernoulli::{ConstantTerm, antidifference};
use crate::polynomial::{Monomial, Polynomial};
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Budget, Int, Result};

/// How to estimate the number of solutions of a [`BoundedEquation`](crate::BoundedEquation).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Estimate {
    /// The nested sums of the exact count, with each `floor(x)` taken as `x - 1/2`.
    Sums,
    /// Ehrhart's quasi-polynomial without its periodic part. It is mostly the best.
    Polynomial,
    /// The volume of the set of rational solutions.
    Volume,
}

impl Reduced {
    pub fn estimate(&self, kind: Estimate, budget: &Budget) -> Result<Int> {
        if self.unknowns.len() < 2 {
            return Ok(self.copies.clone());
        }
        let coefficients: Vec<Int> =
            self.unknowns.iter().map(|unknown| unknown.coefficient.clone()).collect();
        budget.spend(coefficients.len().pow(3))?;
        let smooth = match kind {
            Estimate::Sums => by_sums(&coefficients, budget)?,
            Estimate::Polynomial => polynomial_part(&coefficients),
            Estimate::Volume => volume(&coefficients),
        };
        let mut total = Int::ZERO;
        for (right, multiplicity) in self.without_tops(budget)? {
            budget.spend(coefficients.len().pow(2))?;
            total += multiplicity * smooth.numerator_at(&[right]);
        }
        Ok(total.div_nearest(smooth.denominator()).max(Int::ZERO))
    }
}

/// The right-hand side, which is column 0, to a power.
fn power(exponent: usize) -> Monomial {
    Monomial::from_elem(0, exponent)
}

fn volume(coefficients: &[Int]) -> Polynomial {
    let factors = (1..coefficients.len()).map(Int::from).chain(coefficients.iter().cloned());
    Polynomial::new(vec![(power(coefficients.len() - 1), Int::ONE)], factors.product())
}

/// What the pole at 1 gives to the coefficient of `x^c` in `1/Π (1 - x^a)`: with `x = e^t`, the
/// constant term of `-t · e^(-ct) / Π (1 - e^(at))`.
fn polynomial_part(coefficients: &[Int]) -> Polynomial {
    let poles: Vec<(Int, usize)> = coefficients.iter().map(|a| (a.clone(), 0)).collect();
    let ConstantTerm { weights, denominator } = ConstantTerm::of(&poles);
    let term = |m: usize| {
        (power(m - 1), &weights[m] * Int::from(m) * if m.is_multiple_of(2) { 1 } else { -1 })
    };
    Polynomial::new((1..weights.len()).map(term).collect(), denominator)
}

/// Two unknowns have about `c/(a·b)` solutions. Each further one, in column 1, is summed from 0 to
/// `c/a - 1/2`.
fn by_sums(coefficients: &[Int], budget: &Budget) -> Result<Polynomial> {
    let (right, unknown) = (Affine::column(0), Affine::column(1));
    coefficients[2..].iter().try_fold(volume(&coefficients[..2]), |inner, a| {
        let rest = inner.compose(&[&right - &unknown.scaled(a)], budget)?;
        let terms =
            Polynomial::from(&(right.scaled(&2.into()) + a.clone())).scaled(&Int::ONE, &(a * 2));
        Polynomial::horner(&antidifference(&rest.powers_of(1)), &terms, budget)
    })
}
