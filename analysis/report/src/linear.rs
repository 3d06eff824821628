//! Expressions as piecewise affine functions of the counters, where they are such.
//!
//! For `min(i, 5)` on `0 <= i < 10`, take any point, say `i = 0`. There the minimum is `i`, and it
//! stays so while `i <= 5`: that is one branch. Repeat on what is left, which gives 5 for `i > 5`.

use polypack_model::{Expr, Test, Variable};
use polypack_presburger::kernel::{Affine, Branch, ZPolytope};
use polypack_presburger::{Budget, Int, Result};

/// `value` at the given sizes on `domain`; `None` if it multiplies counters.
pub fn branches(
    value: &Expr,
    sizes: &[Int],
    domain: &ZPolytope,
    budget: &Budget,
) -> Result<Option<Vec<Branch>>> {
    let (mut open, mut done) = (vec![domain.clone()], Vec::new());
    while let Some(domain) = open.pop() {
        let Some(point) = domain.sample(budget)? else { continue };
        let mut linearizer = Linearizer { sizes, point, domain: domain.clone() };
        let Some(form) = linearizer.form(value) else { return Ok(None) };
        open.extend(domain.subtract(&linearizer.domain, budget)?);
        done.push(Branch { domain: linearizer.domain, values: vec![form] });
    }
    Ok(Some(done))
}

/// Resolves each minimum, maximum and test as at `point`, and narrows `domain` to the points that
/// resolve it the same way.
struct Linearizer<'s> {
    sizes: &'s [Int],
    point: Vec<Int>,
    domain: ZPolytope,
}

impl Linearizer<'_> {
    fn form(&mut self, value: &Expr) -> Option<Affine> {
        let is_fixed = |value: &Expr| value.innermost() < Some(Variable::Counter(0));
        Some(match value {
            Expr::Variable(Variable::Counter(depth)) => Affine::column(*depth),
            Expr::Sum(parts) => parts
                .iter()
                .try_fold(Affine::default(), |sum, part| Some(&sum + &self.form(part)?))?,
            Expr::Product(parts) if !is_fixed(value) => {
                let (fixed, moving): (Vec<_>, Vec<_>) =
                    parts.iter().partition(|part| is_fixed(part));
                let [only] = moving[..] else { return None };
                self.form(only)?
                    .scaled(&fixed.iter().map(|part| part.at(self.sizes, &[])).product())
            }
            Expr::Floor(inner, divisor) | Expr::Exact(inner, divisor) => {
                let numerator = self.form(inner)?;
                self.domain.floors.floor(&numerator, divisor)
            }
            Expr::Min(parts) | Expr::Max(parts) => {
                let mut best = self.form(parts.first()?)?;
                for part in &parts[1..] {
                    let other = self.form(part)?;
                    if self.holds(&best - &other) == matches!(value, Expr::Min(_)) {
                        best = other;
                    }
                }
                best
            }
            Expr::Select(parts) => {
                let chosen = if self.test(&parts.0)? { &parts.1 } else { &parts.2 };
                self.form(chosen)?
            }
            _ => Affine::constant(value.at(self.sizes, &[])),
        })
    }

    fn test(&mut self, test: &Test) -> Option<bool> {
        match test {
            Test::AtLeastZero(value) => self.form(value).map(|form| self.holds(form)),
            Test::Zero(value) => {
                self.form(value).map(|form| self.holds(-&form) && self.holds(form))
            }
            Test::All(tests) => {
                tests.iter().try_fold(true, |all, test| Some(all && self.test(test)?))
            }
            Test::Any(tests) => {
                tests.iter().try_fold(false, |any, test| Some(any || self.test(test)?))
            }
        }
    }

    /// True if `form >= 0` at the point. The domain is narrowed to the same side.
    fn holds(&mut self, form: Affine) -> bool {
        let holds = !form.evaluate(&self.domain.floors.extend_point(&self.point)).is_negative();
        if !form.is_constant() {
            self.domain.system.inequalities.push(if holds { form } else { form.complement() });
        }
        holds
    }
}
