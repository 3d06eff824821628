//! The exact number of solutions, by nested sums (section 2.2 of the paper).
//!
//! With `3·2 + 5·(-1) = 1`, the solutions of `3x + 5y = c` are `x = 2c - 5λ` and `y = -c + 3λ`.
//! Both are at least 0 for `floor(2c/5) + floor(-c/3) + 1` values of `λ`. A third unknown makes `c`
//! run through a progression, and floors along a progression add up by Euclid's algorithm. Each
//! further unknown is a loop, which Comtet's interpolation keeps shorter than a few periods.

use super::reduce::{Reduced, solve_congruence};
use polypack_presburger::kernel::{bezout, gcd_of};
use polypack_presburger::{Budget, Int, Result};

impl Reduced {
    pub fn count(mut self, budget: &Budget) -> Result<Int> {
        // Counting each unknown down from its top gives the same count, perhaps with fewer terms.
        self.right = (self.reach() - &self.right).min(self.right.clone());
        let coefficients: Vec<Int> =
            self.unknowns.iter().map(|unknown| unknown.coefficient.clone()).collect();
        let mut total = Int::ZERO;
        for (right, multiplicity) in self.without_tops(budget)? {
            total += multiplicity * denumerant(&coefficients, &right, budget)?;
        }
        Ok(total)
    }
}

/// The number of ways to write `right`, which is not negative, as a sum of the `coefficients`.
/// The largest should come last.
fn denumerant(coefficients: &[Int], right: &Int, budget: &Budget) -> Result<Int> {
    budget.spend(coefficients.iter().map(|a| 1 + a.bits() / 4 * (1 + a.bits() / 32)).sum())?;
    let Some((last, others)) = coefficients.split_last() else {
        return Ok(i64::from(right.is_zero()).into());
    };
    let divisor = gcd_of(coefficients);
    if !right.is_multiple_of(&divisor) {
        return Ok(Int::ZERO);
    }
    if others.is_empty() {
        return Ok(Int::ONE);
    }
    let period = coefficients.iter().fold(Int::ONE, |period, a| period.lcm(a));
    if others.len() > 2 && *right >= &period * Int::from(coefficients.len()) {
        return interpolated(coefficients, right, &period, budget);
    }
    // What the last unknown leaves must be a multiple of the others' divisor. In units of that, it
    // leaves `most`, `most - step`, `most - 2·step` and so on: `terms` values in all.
    let (unit, step) = (gcd_of(others), last.div_exact(&divisor));
    let first = solve_congruence(&step, &right.div_exact(&divisor), &unit.div_exact(&divisor));
    let most = (right - first * last).div_exact(&unit);
    let terms = (most.div_floor(&step) + 1).max(Int::ZERO);
    let others: Vec<Int> = others.iter().map(|a| a.div_exact(&unit)).collect();
    match &others[..] {
        [_] => Ok(terms),
        [a, b] => {
            let (u, v) = bezout(a, b);
            let floors = |factor: &Int, divisor: &Int| {
                sum_of_floors(terms.clone(), -(factor * &step), factor * &most, divisor.clone())
            };
            Ok(floors(&u, b) + floors(&v, a) + &terms)
        }
        _ => {
            let (mut total, mut rest) = (Int::ZERO, most);
            while !rest.is_negative() {
                total += denumerant(&others, &rest, budget)?;
                rest -= &step;
            }
            Ok(total)
        }
    }
}

/// Within one class modulo `period` the count is a polynomial, whose degree is below the number of
/// unknowns. So Newton's formula gives it from the first few values.
fn interpolated(coefficients: &[Int], right: &Int, period: &Int, budget: &Budget) -> Result<Int> {
    let (periods, residue) = (right.div_floor(period), right.modulo(period));
    let mut differences: Vec<Int> = (0..coefficients.len())
        .map(|k| denumerant(coefficients, &(period * Int::from(k) + &residue), budget))
        .collect::<Result<_>>()?;
    let (mut total, mut binomial) = (Int::ZERO, Int::ONE);
    for k in 0..coefficients.len() {
        total += &binomial * &differences[0];
        binomial = (binomial * (&periods - Int::from(k))).div_exact(&(k + 1).into());
        differences = differences.windows(2).map(|pair| &pair[1] - &pair[0]).collect();
    }
    Ok(total)
}

/// `Σ floor((slope · i + offset)/divisor)` over `0 <= i < terms`. That counts the points under a
/// line, and counting them by rows instead exchanges the slope and the divisor.
fn sum_of_floors(mut terms: Int, mut slope: Int, mut offset: Int, mut divisor: Int) -> Int {
    let mut total = Int::ZERO;
    while terms.is_positive() {
        let pairs = (&terms * (&terms - 1)).div_exact(&2.into());
        total += pairs * slope.div_floor(&divisor) + &terms * offset.div_floor(&divisor);
        slope = slope.modulo(&divisor);
        let highest = &slope * terms + offset.modulo(&divisor);
        (terms, offset) = (highest.div_floor(&divisor), highest.modulo(&divisor));
        std::mem::swap(&mut slope, &mut divisor);
    }
    total
}
