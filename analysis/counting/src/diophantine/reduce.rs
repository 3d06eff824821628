//! The reductions of a bounded equation (section 2.1 of the paper).
//!
//! ```text
//! 30a - 36b + 40c = 1452    with a, b, c from -130, -15, 50
//! 15a + 18b + 20c = 2000    signs turned, ranges moved to 0, and the common divisor taken out
//!   a +  3b +  2c = 66      Ehrhart's reduction: 2 divides 18 and 20, so a is even, and so on
//! ```

use polypack_presburger::kernel::{bezout, gcd_of};
use polypack_presburger::{Budget, Int, Result};
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

/// An unknown from 0 to `top`. Both numbers are positive.
pub struct Unknown {
    pub coefficient: Int,
    pub top: Int,
}

/// `Σ coefficient · unknown = right`. No number above 1 divides all coefficients but one.
pub struct Reduced {
    /// By growing coefficient.
    pub unknowns: Vec<Unknown>,
    pub right: Int,
    /// Each solution stands for so many, because of unknowns whose coefficient is 0.
    pub copies: Int,
}

/// The least `x >= 0` for which `a·x` is `c` modulo `m`. `a` and `m` must be coprime.
pub fn solve_congruence(a: &Int, c: &Int, m: &Int) -> Int {
    (bezout(a, m).0 * c).modulo(m)
}

impl Reduced {
    /// `None` if there is plainly no solution.
    pub fn of(terms: &[(Int, RangeInclusive<Int>)], right: &Int) -> Option<Reduced> {
        let mut reduced = Reduced { unknowns: Vec::new(), right: right.clone(), copies: Int::ONE };
        for (coefficient, range) in terms {
            if range.is_empty() {
                return None;
            }
            let top = range.end() - range.start();
            reduced.right -=
                coefficient * if coefficient.is_negative() { range.end() } else { range.start() };
            if coefficient.is_zero() {
                reduced.copies *= top + 1;
            } else {
                reduced.unknowns.push(Unknown { coefficient: coefficient.abs(), top });
            }
        }
        reduced.tidy()?;
        while let Some((index, divisor)) = reduced.divisor_of_the_others() {
            reduced.step_through_residues(index, &divisor)?;
            reduced.tidy()?;
        }
        reduced.unknowns.sort_by(|a, b| a.coefficient.cmp(&b.coefficient));
        Some(reduced)
    }

    /// The greatest value of the left-hand side.
    pub fn reach(&self) -> Int {
        self.unknowns.iter().map(|unknown| &unknown.coefficient * &unknown.top).sum()
    }

    /// Banerjee's test, then the GCD test; drops the unknowns that can only be 0.
    fn tidy(&mut self) -> Option<()> {
        for Unknown { coefficient, top } in &mut self.unknowns {
            *top = self.right.div_floor(coefficient).min(top.clone());
        }
        self.unknowns.retain(|unknown| unknown.top.is_positive());
        let divisor =
            gcd_of(self.unknowns.iter().map(|unknown| &unknown.coefficient)).max(Int::ONE);
        if self.right.is_negative()
            || self.right > self.reach()
            || !self.right.is_multiple_of(&divisor)
        {
            return None;
        }
        self.right = self.right.div_exact(&divisor);
        for unknown in &mut self.unknowns {
            unknown.coefficient = unknown.coefficient.div_exact(&divisor);
        }
        Some(())
    }

    /// An unknown, and a number above 1 that divides the coefficients of all the others.
    fn divisor_of_the_others(&self) -> Option<(usize, Int)> {
        let divisor_without = |index: usize| {
            let others = self.unknowns.iter().enumerate().filter(|(other, _)| *other != index);
            (index, gcd_of(others.map(|(_, unknown)| &unknown.coefficient)))
        };
        (0..self.unknowns.len()).map(divisor_without).find(|(_, divisor)| *divisor > Int::ONE)
    }

    /// The unknown can then only be `first + divisor · j`, so `j` takes its place.
    fn step_through_residues(&mut self, index: usize, divisor: &Int) -> Option<()> {
        let Unknown { coefficient, top } = &mut self.unknowns[index];
        let first = solve_congruence(coefficient, &self.right, divisor);
        self.right -= &*coefficient * &first;
        *top = (&*top - first).div_floor(divisor);
        *coefficient *= divisor;
        (!top.is_negative()).then_some(())
    }

    /// Right-hand sides, each with a multiplicity, whose counts without upper bounds add up to the
    /// count with them. This is inclusion-exclusion: an unknown above its top is `top + 1`, which
    /// moves to the right-hand side, plus an unknown from 0 up.
    pub fn without_tops(&self, budget: &Budget) -> Result<BTreeMap<Int, Int>> {
        let mut sides = BTreeMap::from([(self.right.clone(), self.copies.clone())]);
        for Unknown { coefficient, top } in &self.unknowns {
            budget.spend(sides.len() * (4 + sides.len() / 4096))?;
            let excess = coefficient * (top + 1);
            for (right, multiplicity) in sides.clone().split_off(&excess) {
                *sides.entry(right - &excess).or_default() -= multiplicity;
            }
            sides.retain(|_, multiplicity| !multiplicity.is_zero());
        }
        Ok(sides)
    }
}
