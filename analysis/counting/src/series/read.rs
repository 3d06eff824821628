//! Reading a series from the text of a rational function.

use super::{Exponent, Series};
use itertools::Itertools;
use polypack_presburger::kernel::{Expression, Operation};
use polypack_presburger::{Budget, Int, ParseError, Ratio};

/// The most variables of a series.
const MOST_NAMES: usize = 256;
/// The highest power of anything but a monomial, and the most factors of a divisor.
const MOST_FACTORS: usize = 256;

type Parsed<T> = Result<T, ParseError>;

/// A product of powers of names, in the order in which it is written.
type Powers<'e> = Vec<(&'e str, Int)>;

impl Series {
    /// Reads a rational function such as `(1 + x*y)/((1 - x)^2*(1 - y^3))`, or what
    /// [`Series::show`] prints. Returns it with the names of its variables.
    ///
    /// Each divisor must come down to factors `1 - monomial`, as `1 + x + x^2` does. The variables
    /// may be listed first, as in `[x, y] -> 1/(1 - y)`. Otherwise they are in the order of their
    /// first use, except that a mixed monomial such as `x/y` puts `x` before `y`.
    pub fn parse(text: &str, budget: &Budget) -> Result<(Series, Vec<String>), ParseError> {
        let (mut names, expression) = Expression::parse(text)?;
        if names.is_empty() {
            names = order_of_names(&expression)?;
        }
        Ok((Reader { names: &names, budget }.series(&expression)?, names))
    }

    /// Reads a product of powers of names, such as `x^2*y` or `1`.
    #[doc(hidden)]
    pub fn parse_monomial(text: &str) -> Result<Vec<(String, Int)>, ParseError> {
        let (_, expression) = Expression::parse(text)?;
        let powers = powers(&expression, &|number| number.is_one());
        let powers = powers
            .ok_or_else(|| ParseError::new(0, "expected a monomial, such as `x^2*y` or `1`"))?;
        Ok(powers.into_iter().map(|(name, power)| (name.into(), power)).collect())
    }
}

/// The powers in a monomial, if `expression` is one whose numbers are all `allowed`.
fn powers<'e>(expression: &'e Expression, allowed: &dyn Fn(&Int) -> bool) -> Option<Powers<'e>> {
    Some(match &expression.operation {
        Operation::Number(number) if allowed(number) => Vec::new(),
        Operation::Name(name) => vec![(name, Int::ONE)],
        Operation::Product(factors) => factors
            .iter()
            .map(|factor| powers(factor, allowed))
            .collect::<Option<Vec<_>>>()?
            .concat(),
        Operation::Power(base, exponent) => powers(base, allowed)?
            .into_iter()
            .map(|(name, power)| (name, power * exponent))
            .collect(),
        Operation::Number(_) | Operation::Sum(_) => return None,
    })
}

/// A term is expanded in powers of lexicographically positive monomials. So `1/(1 - x/y)` means
/// what it says only if `x` comes before `y`.
fn order_of_names(expression: &Expression) -> Parsed<Vec<String>> {
    let (mut waiting, mut steps) = (Vec::new(), Vec::new());
    survey(expression, false, &mut waiting, &mut steps)?;
    let mut names = Vec::new();
    while !waiting.is_empty() {
        let can_lead = |name: &&str| {
            steps.iter().flatten().all(|(used, power)| used != name || !power.is_negative())
        };
        let next = waiting.remove(waiting.iter().position(can_lead).unwrap_or(0));
        steps.retain(|step| step.iter().all(|(used, _)| *used != next));
        names.push(next.into());
    }
    Ok(names)
}

/// Collects the names, and the monomials that are added or subtracted within divisors.
fn survey<'e>(
    expression: &'e Expression,
    in_divisor: bool,
    names: &mut Vec<&'e str>,
    steps: &mut Vec<Powers<'e>>,
) -> Parsed<()> {
    match &expression.operation {
        Operation::Number(_) => {}
        Operation::Name(name) if names.contains(&name.as_str()) => {}
        Operation::Name(_) if names.len() == MOST_NAMES => {
            return Err(ParseError::new(
                expression.offset,
                format!("more than {MOST_NAMES} variables"),
            ));
        }
        Operation::Name(name) => names.push(name),
        Operation::Power(base, exponent) => {
            survey(base, in_divisor || exponent.is_negative(), names, steps)?
        }
        Operation::Sum(operands) | Operation::Product(operands) => {
            if in_divisor && matches!(expression.operation, Operation::Sum(_)) {
                steps.extend(operands.iter().filter_map(|operand| powers(operand, &|_| true)));
            }
            operands.iter().try_for_each(|operand| survey(operand, in_divisor, names, steps))?;
        }
    }
    Ok(())
}

struct Reader<'a> {
    names: &'a [String],
    budget: &'a Budget,
}

impl Reader<'_> {
    fn constant(&self, value: Int) -> Series {
        Series::monomial(value.into(), vec![Int::ZERO; self.names.len()])
    }

    fn series(&self, expression: &Expression) -> Parsed<Series> {
        let offset = expression.offset;
        match &expression.operation {
            Operation::Number(number) => Ok(self.constant(number.clone())),
            Operation::Name(name) if !self.names.contains(name) => {
                Err(ParseError::new(offset, format!("`{name}` is not among the variables listed")))
            }
            Operation::Name(name) => {
                let exponent = self.names.iter().map(|known| i64::from(known == name).into());
                Ok(Series::monomial(Int::ONE.into(), exponent.collect()))
            }
            Operation::Sum(terms) => {
                terms.iter().try_fold(self.constant(Int::ZERO), |mut sum, term| {
                    sum.absorb(self.series(term)?);
                    Ok(sum)
                })
            }
            Operation::Product(factors) => {
                self.product(factors.iter().map(|factor| self.series(factor)))
            }
            Operation::Power(base, exponent) => self.power(base, exponent),
        }
    }

    fn product(&self, mut factors: impl Iterator<Item = Parsed<Series>>) -> Parsed<Series> {
        factors.try_fold(self.constant(Int::ONE), |product, factor| {
            Ok(product.times(&factor?, self.budget)?)
        })
    }

    /// A product is raised factor by factor, so that a divisor need not be multiplied out.
    fn power(&self, base: &Expression, exponent: &Int) -> Parsed<Series> {
        match &base.operation {
            Operation::Product(factors) => {
                return self.product(factors.iter().map(|factor| self.power(factor, exponent)));
            }
            Operation::Power(inner, own) => return self.power(inner, &(own * exponent)),
            Operation::Name(_) => {
                let powers = self.series(base)?.terms.into_keys().flat_map(|(_, powers)| powers);
                return Ok(Series::monomial(
                    Int::ONE.into(),
                    powers.map(|power| power * exponent).collect(),
                ));
            }
            Operation::Number(_) | Operation::Sum(_) => {}
        }
        let Some(times) = exponent.abs().to_i64().filter(|&times| times as usize <= MOST_FACTORS)
        else {
            let message = format!("only a variable may have an exponent beyond {MOST_FACTORS}");
            return Err(ParseError::new(base.offset, message));
        };
        let mut factor = self.series(base)?;
        if exponent.is_negative() {
            factor = self.inverse(&factor, base.offset)?;
        }
        self.product((0..times).map(|_| Ok(factor.clone())))
    }

    fn binomial(&self, step: &Exponent) -> Series {
        self.constant(Int::ONE).times_binomial(step)
    }

    /// `1/divisor`. A polynomial that starts `1 - k·x^d` has the factor `(1 - x^d)^k`, where `k` may
    /// be negative, so the factors come to light from the lowest power up.
    fn inverse(&self, divisor: &Series, offset: usize) -> Parsed<Series> {
        let Some(((denominators, lowest), leading)) = divisor.terms.first_key_value() else {
            return Err(ParseError::new(offset, "division by zero"));
        };
        let refusal =
            || ParseError::new(offset, "a divisor must come down to factors `1 - monomial`");
        if !divisor.terms.keys().map(|(own, _)| own).all_equal() {
            return Err(refusal());
        }
        let scale = Ratio::new(leading.denominator().clone(), leading.numerator().clone());
        let mut inverse = Series::monomial(scale, lowest.iter().map(|power| -power).collect());
        let mut rest = Series::zero(divisor.dims);
        for ((_, exponent), coefficient) in &divisor.terms {
            rest.add_term(Vec::new(), exponent.clone(), coefficient.clone());
        }
        // Throughout, `inverse` times the divisor's numerator is `rest / found`.
        let (mut rest, mut found) = (rest.times(&inverse, self.budget)?, self.constant(Int::ONE));
        let minus_one = self.constant(Int::from(-1));
        // A product of such factors reads the same backwards, but for its sign.
        let sizes = || rest.terms.values().map(|value| value.numerator().abs());
        if !sizes().eq(sizes().rev()) {
            return Err(refusal());
        }
        for _ in 0..=MOST_FACTORS {
            let mut excess = rest.times(&minus_one, self.budget)?;
            excess.absorb(found.clone());
            let Some(((_, step), times)) = excess.terms.first_key_value() else {
                let factors = denominators.iter().map(|step| Ok(self.binomial(step)));
                return self.product(factors.chain([Ok(inverse)]));
            };
            if !times.is_integer() || times.numerator().abs() > MOST_FACTORS.into() {
                break;
            }
            if times.numerator().is_positive() {
                let mut geometric = Series::zero(divisor.dims);
                geometric.add_term(
                    vec![step.clone()],
                    vec![Int::ZERO; divisor.dims],
                    Int::ONE.into(),
                );
                (found, inverse) =
                    (found.times_binomial(step), inverse.times(&geometric, self.budget)?);
            } else {
                (rest, inverse) =
                    (rest.times_binomial(step), inverse.times(&self.binomial(step), self.budget)?);
            }
            self.budget.spend(16 * (found.terms.len() + rest.terms.len()))?;
        }
        Err(refusal())
    }
}
