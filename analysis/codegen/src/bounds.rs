//! The bounds of one loop, from the shadows of the parts inside it.
//!
//! ```text
//! S1: 0 <= j < i         for j in 0..n:         (0 <= j < n holds for both)
//! S2: i <= j < n    =>     if j < i: S1
//!                          if j >= i: S2
//! ```
//!
//! The loop runs over a range that holds the iterations of all its parts. What holds for all of
//! them is known inside it, and each part tests the rest for itself.

use itertools::Itertools;
use polypack_model::{Expr, Test};
use polypack_presburger::kernel::{Affine, Floors, System};
use polypack_presburger::{Budget, Result};

/// The variables at some depth of the tree, and what is known of them there.
#[derive(Clone)]
pub struct Context {
    pub parameters: usize,
    pub depth: usize,
    pub known: System,
}

pub struct Bounds {
    /// What all parts need of the outer variables.
    pub entry: Test,
    pub first: Expr,
    pub last: Expr,
    pub inside: Context,
}

impl Context {
    /// The column of the next loop's variable.
    pub fn column(&self) -> usize {
        self.parameters + self.depth
    }

    /// With more known.
    pub fn and(&self, more: &[Affine]) -> Context {
        let mut context = self.clone();
        context.known.inequalities.extend_from_slice(more);
        context
    }

    pub fn deeper(&self) -> Context {
        Context { depth: self.depth + 1, ..self.clone() }
    }

    /// The inequalities of `system` that are not known; `None` if it cannot hold here.
    pub fn news(&self, system: &System, budget: &Budget) -> Result<Option<Vec<Affine>>> {
        let floors = Floors::new(system.width().max(self.known.width()));
        let all = System::of_inequalities(system.half_spaces());
        let mut rest = all.gist(&self.known, &floors, budget)?;
        Ok(rest.normalize().then(|| rest.half_spaces()))
    }

    /// An expression for a form in the variables up to that of the next loop.
    pub fn expr(&self, form: &Affine) -> Expr {
        let names = Expr::variables(self.parameters, self.depth + 1);
        Expr::of_affine(form, &Floors::new(names.len()), &names)
    }

    pub fn test(&self, inequalities: impl IntoIterator<Item = Affine>) -> Test {
        Test::All(
            inequalities.into_iter().map(|form| Test::AtLeastZero(self.expr(&form))).collect(),
        )
    }

    /// What some inequalities say that the next variable is at least (`sign` 1) or at most (-1).
    pub fn ends(&self, inequalities: &[Affine], sign: i64) -> Vec<Expr> {
        let column = self.column();
        let end = |form: &Affine| {
            self.expr(&form.without(column)).floor(form.coefficient(column).abs()) * -sign
        };
        inequalities
            .iter()
            .filter(|form| form.coefficient(column).sign() == sign)
            .map(end)
            .collect()
    }

    /// The bounds of the next loop, given for each part the inequalities that are not yet known.
    pub fn bounds(&self, parts: &[Vec<Affine>], budget: &Budget) -> Result<Bounds> {
        let parts = parts.iter().unique().collect_vec();
        let common = self.common(&parts, budget)?;
        let end = |sign: i64| -> Result<Expr> {
            let tightest = |ends: Vec<Expr>| match (ends.is_empty(), sign) {
                (true, _) => Err(polypack_presburger::Error::Unbounded { direction: Vec::new() }),
                (false, 1) => Ok(Expr::max(ends)),
                (false, _) => Ok(Expr::min(ends)),
            };
            let shared = self.ends(&common, sign);
            let is_exact =
                |part: &&Vec<Affine>| self.ends(part, sign).iter().all(|end| shared.contains(end));
            if parts.iter().any(is_exact) && !shared.is_empty() {
                return tightest(shared);
            }
            let own: Vec<Expr> =
                parts.iter().map(|part| tightest(self.ends(part, sign))).try_collect()?;
            let own = own.into_iter().unique();
            let loosest = if sign == 1 { Expr::min(own) } else { Expr::max(own) };
            tightest([shared, vec![loosest]].concat())
        };
        let entry = self.test(common.iter().filter(|form| !form.uses(self.column())).cloned());
        Ok(Bounds { entry, first: end(1)?, last: end(-1)?, inside: self.and(&common).deeper() })
    }

    /// Those inequalities of the parts that hold for all of them.
    pub fn common(&self, parts: &[&Vec<Affine>], budget: &Budget) -> Result<Vec<Affine>> {
        if let [only] = parts {
            return Ok(only.to_vec());
        }
        let mut common = parts.iter().copied().flatten().cloned().unique().collect_vec();
        let floors = Floors::new(self.column() + 1);
        for part in parts {
            let mut simplex = self.and(part).known.simplex(&floors, budget)?;
            let mut holding = Vec::new();
            for form in common {
                if simplex.is_empty() || part.contains(&form) || simplex.implies(&form)? {
                    holding.push(form);
                }
            }
            common = holding;
        }
        Ok(self.news(&System::of_inequalities(common.clone()), budget)?.unwrap_or(common))
    }
}
