//! The values of expressions: rational affine forms, and minima and maxima of them.

use super::{Cases, Lowered, Scope, at};
use crate::notation::ParseError;
use crate::notation::token::Token;
use crate::notation::tree::{Kind, Node};
use crate::{Affine, Int, System};

/// The most operands of `min` and `max` that one expression may expand to.
const MOST_OPERANDS: usize = 256;

#[derive(Clone)]
pub enum Value {
    /// A form over a positive denominator.
    Fraction(Affine, Int),
    Min(Vec<Value>),
    Max(Vec<Value>),
}
use Value::{Fraction, Max, Min};

impl From<Affine> for Value {
    fn from(form: Affine) -> Value {
        Fraction(form, Int::ONE)
    }
}

impl Value {
    fn size(&self) -> usize {
        match self {
            Fraction(..) => 1,
            Min(values) | Max(values) => values.iter().map(Value::size).sum(),
        }
    }

    /// The length of the longest number.
    fn bits(&self) -> usize {
        match self {
            Fraction(form, denominator) => {
                form.coefficients().iter().chain([&form.constant, denominator]).map(Int::bits).max()
            }
            Min(values) | Max(values) => values.iter().map(Value::bits).max(),
        }
        .unwrap_or(0)
    }

    pub fn as_constant(&self) -> Option<(&Int, &Int)> {
        match self {
            Fraction(form, denominator) if form.is_constant() => {
                Some((&form.constant, denominator))
            }
            _ => None,
        }
    }

    /// Applies a monotone function, which is `falling` or not.
    fn map(&self, falling: bool, change: &mut dyn FnMut(&Affine, &Int) -> Value) -> Value {
        match self {
            Fraction(form, denominator) => change(form, denominator),
            Min(values) | Max(values) => {
                let values = values.iter().map(|value| value.map(falling, change)).collect();
                if matches!(self, Min(_)) != falling { Min(values) } else { Max(values) }
            }
        }
    }

    /// This times `numerator / denominator`.
    fn scaled(&self, numerator: &Int, denominator: &Int) -> Value {
        let factor = numerator * denominator.sign();
        self.map(factor.is_negative(), &mut |form, own| {
            Fraction(form.scaled(&factor), own * denominator.abs())
        })
    }

    fn negated(&self) -> Value {
        self.scaled(&Int::from(-1), &Int::ONE)
    }

    fn plus(&self, other: &Value, offset: usize) -> Lowered<Value> {
        if let (Fraction(a, p), Fraction(b, q)) = (self, other)
            && p == q
        {
            return Ok(Fraction(a + b, p.clone()));
        }
        if self.size() * other.size() > MOST_OPERANDS {
            return Err(ParseError::new(
                offset,
                format!("min and max expand to more than {MOST_OPERANDS} operands"),
            ));
        }
        Ok(self.map(false, &mut |a, p| {
            other.map(false, &mut |b, q| {
                let common = p.lcm(q);
                Fraction(Affine::combine(&common.div_exact(p), a, &common.div_exact(q), b), common)
            })
        }))
    }
}

impl<'t> Scope<'t, '_> {
    pub(super) fn value(&mut self, node: &Node<'t>) -> Lowered<Value> {
        let mut plain = Affine::default();
        if self.add_plain(node, 1, &mut plain) {
            return Ok(plain.into());
        }
        let fail = |message: String| Err(ParseError::new(node.offset, message));
        match &node.kind {
            Kind::Number(number) => Ok(Affine::constant(number.clone()).into()),
            Kind::Name(name) => match self.column_of(name) {
                Some(column) => Ok(Affine::column(column).into()),
                None => fail(format!(
                    "unknown name `{name}`; a parameter is declared as in `[{name}] -> {{ ... }}`"
                )),
            },
            Kind::Negate(inner) => Ok(self.value(inner)?.negated()),
            Kind::Call(name, arguments) => {
                let values: Vec<Value> =
                    arguments.iter().map(|node| self.value(node)).collect::<Lowered<_>>()?;
                match (*name, &values[..]) {
                    ("min", _) => Ok(Min(values)),
                    ("max", _) => Ok(Max(values)),
                    ("abs", [value]) => Max(vec![value.clone(), value.negated()])
                        .plus(&Affine::default().into(), node.offset),
                    ("floor", [value]) => Ok(self.floor(value)),
                    ("frac", [value]) => value.plus(&self.floor(value).negated(), node.offset),
                    ("ceil", [value]) => Ok(self.floor(&value.negated()).negated()),
                    ("floord", [a, b]) => self.operate(a, Token::FloorOver, b, node.offset),
                    ("ceild", [a, b]) => {
                        Ok(self.operate(&a.negated(), Token::FloorOver, b, node.offset)?.negated())
                    }
                    _ => fail(format!("no function `{name}` takes {} argument(s)", values.len())),
                }
            }
            Kind::Chain(first, rest) => {
                rest.iter().try_fold(self.value(first)?, |left, (operator, node)| {
                    let right = self.value(node)?;
                    self.operate(&left, *operator, &right, node.offset)
                })
            }
            Kind::Not(_) | Kind::Exists(..) => {
                fail("expected an expression, found a formula".into())
            }
        }
    }

    /// Adds `sign · node` to `sum`, if it is made of nothing but terms like `3`, `i` and `3i`, as
    /// nearly all expressions are. Otherwise it returns false, and `sum` is of no use.
    fn add_plain(&self, node: &Node<'t>, sign: i64, sum: &mut Affine) -> bool {
        let (factor, name) = match &node.kind {
            Kind::Number(number) => {
                sum.constant += number * sign;
                return true;
            }
            Kind::Name(name) => (Int::from(sign), name),
            Kind::Negate(inner) => return self.add_plain(inner, -sign, sum),
            Kind::Chain(first, rest) => match (&first.kind, &rest[..]) {
                (Kind::Number(number), [(Token::Times, Node { kind: Kind::Name(name), .. })]) => {
                    (number * sign, name)
                }
                (_, [(Token::Plus | Token::Minus, _), ..]) => {
                    let signed =
                        |operator: &Token| if *operator == Token::Minus { -sign } else { sign };
                    return self.add_plain(first, sign, sum)
                        && rest
                            .iter()
                            .all(|(operator, term)| self.add_plain(term, signed(operator), sum));
                }
                _ => return false,
            },
            _ => return false,
        };
        let Some(column) = self.column_of(name) else { return false };
        sum.set(column, sum.coefficient(column) + factor);
        true
    }

    fn floor(&mut self, value: &Value) -> Value {
        value.map(false, &mut |form, denominator| self.floors.floor(form, denominator).into())
    }

    fn operate(
        &mut self,
        left: &Value,
        operator: Token,
        right: &Value,
        offset: usize,
    ) -> Lowered<Value> {
        use Token::*;
        let fail = |message: &str| Err(ParseError::new(offset, message));
        self.check_cases(0, offset)?;
        self.budget.spend(left.size() * right.size()).map_err(at(offset))?;
        let result = match (operator, left.as_constant(), right.as_constant()) {
            (Plus, ..) => left.plus(right, offset)?,
            (Minus, ..) => left.plus(&right.negated(), offset)?,
            (Times, Some((p, q)), _) => right.scaled(p, q),
            (Times, _, Some((p, q))) => left.scaled(p, q),
            (Times, ..) => return fail("a product of two variables is not affine"),
            (Over | FloorOver | Modulo, _, None) => return fail("a divisor must be a constant"),
            (Over | FloorOver | Modulo, _, Some((p, _))) if p.is_zero() => {
                return fail("division by zero");
            }
            (Over, _, Some((p, q))) => left.scaled(q, p),
            (FloorOver, _, Some((p, q))) => self.floor(&left.scaled(q, p)),
            (Modulo, _, Some((p, q))) => {
                self.floor(&left.scaled(q, p)).scaled(&-p, q).plus(left, offset)?
            }
            (Power, Some((p, q)), _) => {
                let exponent = exponent(right, 1000, offset)?;
                check_bits(left.bits() * exponent, offset)?;
                Fraction(Affine::constant(p.pow(exponent)), q.pow(exponent))
            }
            (Power, ..) => return fail("a power of a variable is not affine"),
            _ => return fail("expected an expression, found a formula or a list"),
        };
        check_bits(result.bits(), offset).map(|()| result)
    }

    /// Narrows `cases` to where `left` stands in `relation` to `right`.
    pub(super) fn require(
        &self,
        cases: &mut Cases,
        (left, relation, right): (&Value, Token, &Value),
        offset: usize,
    ) -> Lowered<()> {
        if let ([only], Fraction(a, p), Fraction(b, q)) = (&mut cases[..], left, right)
            && p == q
            && relation != Token::Unequal
        {
            match relation {
                Token::Equal => only.equalities.push(a - b),
                Token::AtLeast | Token::Greater => {
                    only.inequalities.push((a - b) - i64::from(relation == Token::Greater))
                }
                _ => only.inequalities.push((b - a) - i64::from(relation == Token::Less)),
            }
            return self.check_cases(only.len(), offset);
        }
        let holds = self.compare(left, relation, right, offset)?;
        *cases = self.both(std::mem::take(cases), holds, offset)?;
        Ok(())
    }

    fn compare(
        &self,
        left: &Value,
        relation: Token,
        right: &Value,
        offset: usize,
    ) -> Lowered<Cases> {
        let excess = left.plus(&right.negated(), offset)?;
        let holds = |value: &Value, strictly| self.positive(value, strictly, offset);
        match (relation, &excess) {
            (Token::Equal, Fraction(form, _)) => {
                Ok(vec![System::of_equalities(vec![form.clone()])])
            }
            (Token::Equal, _) => {
                self.both(holds(&excess, false)?, holds(&excess.negated(), false)?, offset)
            }
            (Token::Unequal, _) => {
                Ok([holds(&excess.negated(), true)?, holds(&excess, true)?].concat())
            }
            (Token::AtLeast | Token::Greater, _) => holds(&excess, relation == Token::Greater),
            _ => holds(&excess.negated(), relation == Token::Less),
        }
    }

    /// Where `value >= 0`, or `value > 0` if `strictly`.
    fn positive(&self, value: &Value, strictly: bool, offset: usize) -> Lowered<Cases> {
        match value {
            Fraction(form, _) => {
                Ok(vec![System::of_inequalities(vec![form.clone() - i64::from(strictly)])])
            }
            Min(values) => values.iter().try_fold(vec![System::default()], |cases, value| {
                self.both(cases, self.positive(value, strictly, offset)?, offset)
            }),
            Max(values) => values.iter().try_fold(Vec::new(), |mut cases, value| {
                cases.extend(self.positive(value, strictly, offset)?);
                self.check_cases(cases.len(), offset).map(|()| cases)
            }),
        }
    }
}

pub fn exponent(value: &Value, most: usize, offset: usize) -> Lowered<usize> {
    let whole = value.as_constant().filter(|(_, denominator)| denominator.is_one());
    let exponent = whole.and_then(|(number, _)| usize::try_from(number.to_i64()?).ok());
    exponent.filter(|&exponent| exponent <= most).ok_or_else(|| {
        ParseError::new(offset, format!("an exponent must be an integer from 0 to {most}"))
    })
}

/// Refuses a computed number that is far longer than a written number may be.
pub fn check_bits(bits: usize, offset: usize) -> Lowered<()> {
    let most = 4 * crate::notation::MOST_DIGITS;
    if bits * 3 / 10 > most {
        return Err(ParseError::new(
            offset,
            format!("this gives a number of more than {most} digits"),
        ));
    }
    Ok(())
}
