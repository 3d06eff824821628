//! The real and the dark shadow of one variable (Pugh's Omega test).
//!
//! Between `3x >= a` and `2x <= b` there is a rational `x` where `3b - 2a >= 0`: the real shadow.
//! There is an integer for certain where `3b - 2a >= (3 - 1)(2 - 1)`: the dark shadow. In between,
//! an integer `x` lies so close to its bound that `2x = b` is the only hyperplane left to look at.

use crate::{Affine, Budget, Int, Result, Simplex, System};
use itertools::iproduct;

/// The places where a variable's real shadow may have holes.
pub struct Shadow {
    pub column: usize,
    pub gaps: Vec<Gap>,
}

/// A lower and an upper bound that need not have an integer between them.
pub struct Gap {
    /// The one with the smaller coefficient comes first.
    pub bounds: [Affine; 2],
    /// Where this holds, they do have one.
    pub dark: Affine,
    /// Where it does not, the first bound's slack is less than this.
    pub hyperplanes: Int,
}

impl Shadow {
    /// `simplex` must be the relaxation of `system`, and not empty.
    pub fn of(system: &System, column: usize, simplex: &mut Simplex) -> Result<Shadow> {
        let side = |sign| {
            system.inequalities.iter().filter(move |form| form.coefficient(column).sign() == sign)
        };
        let mut gaps = Vec::new();
        for (lower, upper) in iproduct!(side(1), side(-1)) {
            let mut bounds = [lower.clone(), upper.clone()];
            bounds.sort_by_key(|form| form.coefficient(column).abs());
            let [a, b] = bounds.each_ref().map(|form| form.coefficient(column).abs());
            let room = (&a - 1) * (&b - 1);
            let mut dark = Affine::combine(&b, &bounds[0], &a, &bounds[1]) - room.clone();
            dark.tighten();
            if !room.is_zero() && !simplex.implies(&dark)? {
                gaps.push(Gap { bounds, dark, hyperplanes: (room - 1).div_floor(&b) + 1 });
            }
        }
        Ok(Shadow { column, gaps })
    }

    pub fn hyperplanes(&self) -> Int {
        self.gaps.iter().map(|gap| gap.hyperplanes.clone()).sum()
    }

    /// Partitions `system` into the part over the dark shadow and parts within hyperplanes.
    pub fn split(&self, system: &System, budget: &Budget) -> Result<(System, Vec<System>)> {
        let mut dark = system.clone();
        let mut hyperplanes = Vec::new();
        for gap in &self.gaps {
            let mut slack = Int::ZERO;
            while slack < gap.hyperplanes {
                budget.spend(64 * dark.len())?;
                let mut part = dark.with(gap.dark.complement());
                part.equalities.push(gap.bounds[0].clone() - slack.clone());
                hyperplanes.push(part);
                slack += 1;
            }
            dark.inequalities.push(gap.dark.clone());
        }
        Ok((dark, hyperplanes))
    }
}
