//! Expressions rewritten, measured and printed.

use crate::{Expr, Test, Variable};
use itertools::Itertools;
use polypack_counting::kernel::Polynomial;
use polypack_presburger::Budget;
use polypack_presburger::kernel::{Affine, join_terms};

impl Expr {
    /// This with each variable replaced by its image.
    pub fn substitute(&self, image: &dyn Fn(Variable) -> Expr) -> Expr {
        let all = |parts: &[Expr]| parts.iter().map(|part| part.substitute(image)).collect_vec();
        match self {
            Expr::Constant(_) => self.clone(),
            Expr::Variable(variable) => image(*variable),
            Expr::Sum(parts) => Expr::sum(all(parts)),
            Expr::Product(parts) => Expr::product(all(parts)),
            Expr::Min(parts) => Expr::min(all(parts)),
            Expr::Max(parts) => Expr::max(all(parts)),
            Expr::Floor(inner, divisor) => inner.substitute(image).floor(divisor.clone()),
            Expr::Exact(inner, divisor) => {
                Expr::Exact(Box::new(inner.substitute(image)), divisor.clone())
            }
            Expr::Select(parts) => Expr::select(
                parts.0.substitute(image),
                parts.1.substitute(image),
                parts.2.substitute(image),
            ),
        }
    }

    /// Its degree in the variables `chosen`, unless it divides, compares or selects on one.
    pub fn degree(&self, chosen: &dyn Fn(Variable) -> bool) -> Option<usize> {
        match self {
            Expr::Variable(variable) => Some(chosen(*variable).into()),
            Expr::Sum(parts) => {
                parts.iter().try_fold(0, |most, part| Some(part.degree(chosen)?.max(most)))
            }
            Expr::Product(parts) => parts.iter().map(|part| part.degree(chosen)).sum(),
            Expr::Select(parts) if !parts.0.mentions().into_iter().any(chosen) => {
                Some(parts.1.degree(chosen)?.max(parts.2.degree(chosen)?))
            }
            _ => (!self.mentions().into_iter().any(chosen)).then_some(0),
        }
    }

    /// This as a polynomial in so many parameters and then the counters, if it is one.
    pub fn to_polynomial(&self, parameters: usize, budget: &Budget) -> Option<Polynomial> {
        let all = |parts: &[Expr]| {
            parts
                .iter()
                .map(|part| part.to_polynomial(parameters, budget))
                .collect::<Option<Vec<_>>>()
        };
        match self {
            Expr::Constant(value) => Some(Polynomial::constant(value.clone())),
            Expr::Variable(Variable::Parameter(index)) => Some((&Affine::column(*index)).into()),
            Expr::Variable(Variable::Counter(depth)) => {
                Some((&Affine::column(parameters + depth)).into())
            }
            Expr::Sum(parts) => Some(Polynomial::sum(&all(parts)?)),
            Expr::Product(parts) => {
                all(parts)?.iter().try_fold(Polynomial::constant(1), |product, each| {
                    product.times(each, budget).ok()
                })
            }
            Expr::Exact(inner, divisor) => {
                Some(inner.to_polynomial(parameters, budget)?.scaled(&1.into(), divisor))
            }
            _ => None,
        }
    }

    pub fn show(&self, name: &dyn Fn(Variable) -> String) -> String {
        let all = |parts: &[Expr]| parts.iter().map(|part| part.show(name)).collect_vec();
        let operand = |part: &Expr| match part {
            Expr::Sum(_) => format!("({})", part.show(name)),
            _ => part.show(name),
        };
        match self {
            Expr::Constant(value) => value.to_string(),
            Expr::Variable(variable) => name(*variable),
            Expr::Sum(parts) => join_terms(all(parts).into_iter().rev()),
            Expr::Product(parts) => {
                let product = parts.iter().map(operand).join("*");
                match product.strip_prefix("-1*") {
                    Some(rest) => rest.strip_prefix('-').map_or(format!("-{rest}"), String::from),
                    None => product,
                }
            }
            Expr::Floor(inner, divisor) => format!("floor({}/{divisor})", operand(inner)),
            Expr::Exact(inner, divisor) => format!("{}/{divisor}", operand(inner)),
            Expr::Min(parts) => format!("min({})", all(parts).join(", ")),
            Expr::Max(parts) => format!("max({})", all(parts).join(", ")),
            Expr::Select(parts) => {
                format!(
                    "({} ? {} : {})",
                    parts.0.show(name),
                    parts.1.show(name),
                    parts.2.show(name)
                )
            }
        }
    }
}

impl Test {
    pub fn substitute(&self, image: &dyn Fn(Variable) -> Expr) -> Test {
        let all = |tests: &[Test]| tests.iter().map(|test| test.substitute(image)).collect();
        match self {
            Test::AtLeastZero(value) => Test::AtLeastZero(value.substitute(image)),
            Test::Zero(value) => Test::Zero(value.substitute(image)),
            Test::All(tests) => Test::All(all(tests)),
            Test::Any(tests) => Test::Any(all(tests)),
        }
    }

    pub fn show(&self, name: &dyn Fn(Variable) -> String) -> String {
        match self {
            Test::AtLeastZero(value) => format!("{} >= 0", value.show(name)),
            Test::Zero(value) => format!("{} = 0", value.show(name)),
            Test::All(tests) if tests.is_empty() => "true".into(),
            Test::All(tests) => tests.iter().map(|test| test.show(name)).join(" and "),
            Test::Any(tests) => {
                format!("({})", tests.iter().map(|test| test.show(name)).join(" or "))
            }
        }
    }
}
