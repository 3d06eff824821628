//! Polynomials in variables and floors, as sums of products of affine forms.

use super::value::{Value, check_bits, exponent};
use super::{Lowered, MOST_CASES, Scope, at};
use crate::notation::ParseError;
use crate::notation::token::Token;
use crate::notation::tree::{Kind, Node};
use crate::{Affine, Budget, Floors, Int, Ratio};

/// The highest exponent.
const MOST_DEGREE: usize = 32;

/// A coefficient, and the factors that it multiplies.
type Product = (Ratio, Vec<Affine>);

/// A polynomial as it was written: a sum of products of forms over `floors`.
#[doc(hidden)]
pub struct Terms {
    pub floors: Floors,
    pub products: Vec<Product>,
}

/// The coefficients that a polynomial may have.
#[derive(Clone, Copy, PartialEq)]
enum Coefficients {
    Integer,
    Rational,
}

/// A polynomial with integer coefficients in the variables `names`.
pub fn lower_polynomial(node: &Node, names: &[String], budget: &Budget) -> Lowered<Terms> {
    let mut scope = Scope::new(names.len(), budget);
    scope.names = names.iter().map(String::as_str).zip(0..).collect();
    let products = scope.polynomial(node, Coefficients::Integer)?;
    Ok(Terms { floors: scope.floors, products })
}

/// A polynomial with rational coefficients in `dims` variables, given the column of each name.
pub fn lower_rational<'t>(
    node: &Node<'t>,
    names: Vec<(&'t str, usize)>,
    dims: usize,
    budget: &Budget,
) -> Lowered<Terms> {
    let mut scope = Scope { names, ..Scope::new(dims, budget) };
    let products = scope.polynomial(node, Coefficients::Rational)?;
    Ok(Terms { floors: scope.floors, products })
}

impl<'t> Scope<'t, '_> {
    fn polynomial(&mut self, node: &Node<'t>, allowed: Coefficients) -> Lowered<Vec<Product>> {
        use Token::*;
        let is_ring_operator = |operator: Token| {
            matches!(operator, Plus | Minus | Times | Power)
                || operator == Over && allowed == Coefficients::Rational
        };
        match &node.kind {
            Kind::Negate(inner) => Ok(negated(self.polynomial(inner, allowed)?)),
            Kind::Chain(first, rest)
                if rest.iter().all(|(operator, _)| is_ring_operator(*operator)) =>
            {
                let mut sum = self.polynomial(first, allowed)?;
                for (operator, node) in rest {
                    match operator {
                        Plus => sum.extend(self.polynomial(node, allowed)?),
                        Minus => sum.extend(negated(self.polynomial(node, allowed)?)),
                        Times => {
                            let factor = self.polynomial(node, allowed)?;
                            sum = self.multiply(&sum, &factor, node.offset)?;
                        }
                        Over => {
                            let factor = [(self.reciprocal(node)?, Vec::new())];
                            sum = self.multiply(&sum, &factor, node.offset)?;
                        }
                        _ => {
                            let base =
                                std::mem::replace(&mut sum, vec![(Int::ONE.into(), Vec::new())]);
                            for _ in 0..exponent(&self.value(node)?, MOST_DEGREE, node.offset)? {
                                sum = self.multiply(&sum, &base, node.offset)?;
                            }
                        }
                    }
                }
                Ok(sum)
            }
            _ => match (self.value(node)?, allowed) {
                (Value::Fraction(form, denominator), _)
                    if denominator.is_one() || allowed == Coefficients::Rational =>
                {
                    Ok(vec![(Ratio::new(Int::ONE, denominator), vec![form])])
                }
                (_, Coefficients::Integer) => Err(ParseError::new(
                    node.offset,
                    "expected a polynomial with integer coefficients",
                )),
                _ => Err(ParseError::new(
                    node.offset,
                    "expected a polynomial, without min, max or abs",
                )),
            },
        }
    }

    fn reciprocal(&mut self, node: &Node<'t>) -> Lowered<Ratio> {
        match self.value(node)?.as_constant() {
            Some((numerator, _)) if numerator.is_zero() => {
                Err(ParseError::new(node.offset, "division by zero"))
            }
            Some((numerator, denominator)) => {
                Ok(Ratio::new(denominator.clone(), numerator.clone()))
            }
            None => Err(ParseError::new(node.offset, "a divisor must be a constant")),
        }
    }

    fn multiply(
        &self,
        left: &[Product],
        right: &[Product],
        offset: usize,
    ) -> Lowered<Vec<Product>> {
        let degree = |sum: &[Product]| sum.iter().map(|product| product.1.len()).max().unwrap_or(0);
        let (size, degree) = (left.len() * right.len(), degree(left) + degree(right));
        if size > MOST_CASES || degree > 2 * MOST_DEGREE {
            return Err(ParseError::new(offset, "the polynomial is too large"));
        }
        self.check_cases(0, offset)?;
        self.budget
            .spend(size * (1 + degree * (1 + self.floors.width() / 16)))
            .map_err(at(offset))?;
        let product = |((a, x), (b, y)): (&Product, &Product)| {
            let coefficient = a * b;
            check_bits(
                coefficient.numerator().bits().max(coefficient.denominator().bits()),
                offset,
            )?;
            Ok((coefficient, [&x[..], y].concat()))
        };
        itertools::iproduct!(left, right).map(product).collect()
    }
}

fn negated(mut sum: Vec<Product>) -> Vec<Product> {
    let minus_one = Ratio::from(Int::from(-1));
    sum.iter_mut().for_each(|(coefficient, _)| *coefficient = &*coefficient * &minus_one);
    sum
}
