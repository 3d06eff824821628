//! Integer expressions: what plans ask the emitted code to compute.
//!
//! Dumps store them as they are, so the names of the variants are part of that format.

use crate::dump::decimal;
use polypack_counting::Piecewise;
use polypack_counting::kernel::Polynomial;
use polypack_presburger::Int;
use polypack_presburger::kernel::{Affine, Floors, System, ZPolytope};
use serde::{Deserialize, Serialize};
use std::ops::{Add, Mul, Sub};

/// Emitted code computes in `i64`. One bit is the sign, and one is kept spare for the rounding of
/// bounds that are computed in floating point.
const SAFE_BITS: usize = 62;

/// A variable of an expression. Parameters order before counters, and outer counters before inner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Variable {
    Parameter(usize),
    /// The counter of the enclosing loop at this depth.
    Counter(usize),
}

/// An integer expression. Operands are kept outermost first, so that invariant partial results can
/// be hoisted.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Expr {
    Constant(#[serde(with = "decimal")] Int),
    Variable(Variable),
    Sum(Vec<Expr>),
    Product(Vec<Expr>),
    /// Division by a positive constant, rounding down.
    Floor(Box<Expr>, #[serde(with = "decimal")] Int),
    /// Division by a positive constant that leaves no remainder.
    Exact(Box<Expr>, #[serde(with = "decimal")] Int),
    Min(Vec<Expr>),
    Max(Vec<Expr>),
    Select(Box<(Test, Expr, Expr)>),
}

/// A condition on integer expressions.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Test {
    AtLeastZero(Expr),
    Zero(Expr),
    All(Vec<Test>),
    Any(Vec<Test>),
}

impl<T: Into<Int>> From<T> for Expr {
    fn from(value: T) -> Expr {
        Expr::Constant(value.into())
    }
}

impl Expr {
    /// The variables of a space, in the order of its columns: parameters, then counters.
    pub fn variables(parameters: usize, counters: usize) -> Vec<Expr> {
        (0..parameters)
            .map(Variable::Parameter)
            .chain((0..counters).map(Variable::Counter))
            .map(Expr::Variable)
            .collect()
    }

    pub fn bytes(count: u64) -> Expr {
        i128::from(count).into()
    }

    pub fn sum(terms: impl IntoIterator<Item = Expr>) -> Expr {
        let flat = terms
            .into_iter()
            .flat_map(|term| if let Expr::Sum(inner) = term { inner } else { vec![term] });
        let (constants, mut terms) = split_constants(flat);
        let constant: Int = constants.into_iter().sum();
        if !constant.is_zero() {
            terms.insert(0, constant.into());
        }
        join(terms, Expr::Sum).unwrap_or(0.into())
    }

    pub fn product(factors: impl IntoIterator<Item = Expr>) -> Expr {
        let (constants, mut factors) = split_constants(factors);
        match constants.into_iter().product::<Int>() {
            scale if scale.is_zero() => return 0.into(),
            scale if scale.is_one() => {}
            scale => factors.insert(0, scale.into()),
        }
        join(factors, Expr::Product).unwrap_or(1.into())
    }

    /// The least of one or more values.
    pub fn min(values: impl IntoIterator<Item = Expr>) -> Expr {
        let (constants, mut values) = split_constants(values);
        values.extend(constants.into_iter().min().map(Expr::Constant));
        join(values, Expr::Min).expect("there is a value")
    }

    /// The greatest of one or more values.
    pub fn max(values: impl IntoIterator<Item = Expr>) -> Expr {
        let (constants, mut values) = split_constants(values);
        values.extend(constants.into_iter().max().map(Expr::Constant));
        join(values, Expr::Max).expect("there is a value")
    }

    pub fn floor(self, divisor: impl Into<Int>) -> Expr {
        match (self, divisor.into()) {
            (Expr::Constant(value), divisor) => value.div_floor(&divisor).into(),
            (whole, divisor) if divisor.is_one() => whole,
            (numerator, divisor) => Expr::Floor(Box::new(numerator), divisor),
        }
    }

    pub fn select(test: Test, then: Expr, otherwise: Expr) -> Expr {
        match test.innermost() {
            _ if then == otherwise => then,
            None if test.holds(&|_| Int::ZERO) => then,
            None => otherwise,
            Some(_) => Expr::Select(Box::new((test, then, otherwise))),
        }
    }

    pub fn at_least(self, other: impl Into<Expr>) -> Test {
        Test::AtLeastZero(self - other.into())
    }

    /// A polynomial with integer values, over `floors`, whose variables stand for `names`.
    pub fn of_polynomial(value: &Polynomial, floors: &Floors, names: &[Expr]) -> Expr {
        let column = |&column: &u32| match floors.get(column as usize) {
            Some(floor) => {
                Expr::of_affine(&floor.numerator, floors, names).floor(floor.denominator.clone())
            }
            None => names[column as usize].clone(),
        };
        // Terms with whole coefficients stay out of the division, where loop passes can see them.
        let denominator = value.denominator();
        let (mut whole, mut fractional) = (Vec::new(), Vec::new());
        for (monomial, numerator) in value.terms() {
            let term = |coefficient: Int| {
                Expr::product(monomial.iter().map(column).chain([coefficient.into()]))
            };
            match numerator.is_multiple_of(denominator) {
                true => whole.push(term(numerator.div_exact(denominator))),
                false => fractional.push(term(numerator.clone())),
            }
        }
        if !fractional.is_empty() {
            whole.push(Expr::Exact(Box::new(Expr::sum(fractional)), denominator.clone()));
        }
        Expr::sum(whole)
    }

    pub fn of_affine(form: &Affine, floors: &Floors, names: &[Expr]) -> Expr {
        Expr::of_polynomial(&form.into(), floors, names)
    }

    /// A polynomial in the first `count` parameters.
    pub fn of_parameters(value: &Polynomial, count: usize) -> Expr {
        Expr::of_polynomial(value, &Floors::new(count), &Expr::variables(count, 0))
    }

    /// A piecewise function, zero outside its pieces.
    pub fn of_piecewise(function: &Piecewise, names: &[Expr]) -> Expr {
        function.pieces().iter().rev().fold(0.into(), |otherwise, piece| {
            let value = Expr::of_polynomial(&piece.value, function.floors(), names);
            Expr::select(Test::of_polytope(&piece.domain, names), value, otherwise)
        })
    }

    /// The innermost variable that it depends on.
    pub fn innermost(&self) -> Option<Variable> {
        match self {
            Expr::Constant(_) => None,
            Expr::Variable(variable) => Some(*variable),
            Expr::Sum(parts) | Expr::Product(parts) | Expr::Min(parts) | Expr::Max(parts) => {
                parts.iter().filter_map(Expr::innermost).max()
            }
            Expr::Floor(inner, _) | Expr::Exact(inner, _) => inner.innermost(),
            Expr::Select(parts) => {
                parts.0.innermost().max(parts.1.innermost()).max(parts.2.innermost())
            }
        }
    }

    /// The variables that it depends on, with repeats.
    pub fn mentions(&self) -> Vec<Variable> {
        match self {
            Expr::Constant(_) => Vec::new(),
            Expr::Variable(variable) => vec![*variable],
            Expr::Sum(parts) | Expr::Product(parts) | Expr::Min(parts) | Expr::Max(parts) => {
                parts.iter().flat_map(Expr::mentions).collect()
            }
            Expr::Floor(inner, _) | Expr::Exact(inner, _) => inner.mentions(),
            Expr::Select(parts) => {
                [parts.0.mentions(), parts.1.mentions(), parts.2.mentions()].concat()
            }
        }
    }

    /// The parameters that it depends on, with repeats.
    pub fn parameters(&self) -> Vec<usize> {
        self.mentions().into_iter().filter_map(Variable::parameter).collect()
    }

    /// How it grows with the counter at `depth`, if it is a sum of multiples of that counter and of
    /// terms without it.
    pub fn slope(&self, depth: usize) -> Option<Expr> {
        let counter = Variable::Counter(depth);
        match self {
            _ if !self.mentions().contains(&counter) => Some(0.into()),
            Expr::Variable(_) => Some(1.into()),
            Expr::Sum(parts) => parts
                .iter()
                .map(|part| part.slope(depth))
                .collect::<Option<Vec<_>>>()
                .map(Expr::sum),
            Expr::Product(factors) => {
                let (moving, fixed): (Vec<_>, Vec<_>) = factors
                    .iter()
                    .cloned()
                    .partition(|factor| factor.mentions().contains(&counter));
                let [moving] = &moving[..] else { return None };
                Some(Expr::product(fixed.into_iter().chain([moving.slope(depth)?])))
            }
            _ => None,
        }
    }

    pub fn evaluate<'e>(&'e self, value_of: &dyn Fn(Variable) -> Int) -> Int {
        let all = |parts: &'e [Expr]| parts.iter().map(|part| part.evaluate(value_of));
        match self {
            Expr::Constant(value) => value.clone(),
            Expr::Variable(variable) => value_of(*variable),
            Expr::Sum(parts) => all(parts).sum(),
            Expr::Product(parts) => all(parts).product(),
            Expr::Min(parts) => all(parts).min().unwrap_or_default(),
            Expr::Max(parts) => all(parts).max().unwrap_or_default(),
            Expr::Floor(inner, divisor) | Expr::Exact(inner, divisor) => {
                inner.evaluate(value_of).div_floor(divisor)
            }
            Expr::Select(parts) => {
                if parts.0.holds(value_of) { &parts.1 } else { &parts.2 }.evaluate(value_of)
            }
        }
    }

    /// The value at the given parameters and counters.
    pub fn at(&self, parameters: &[Int], counters: &[Int]) -> Int {
        self.evaluate(&|variable| variable.among(parameters, counters).clone())
    }

    /// A bound on the absolute value, given bounds on those of the variables. It is infinite if a
    /// partial result may need more than `SAFE_BITS` bits.
    pub fn magnitude(&self, bound_of: &dyn Fn(Variable) -> f64) -> f64 {
        let all = |parts: &'_ [Expr]| {
            parts.iter().map(|part| part.magnitude(bound_of)).collect::<Vec<_>>().into_iter()
        };
        let bound = match self {
            Expr::Constant(value) => value.to_f64().abs(),
            Expr::Variable(variable) => bound_of(*variable),
            Expr::Sum(parts) => all(parts).sum(),
            Expr::Product(parts) => all(parts).map(|bound| bound.max(1.0)).product(),
            Expr::Min(parts) | Expr::Max(parts) => all(parts).fold(0.0, f64::max),
            Expr::Floor(_, divisor) | Expr::Exact(_, divisor) if divisor.bits() > SAFE_BITS => {
                f64::INFINITY
            }
            Expr::Floor(inner, divisor) | Expr::Exact(inner, divisor) => {
                inner.magnitude(bound_of) / divisor.to_f64() + 1.0
            }
            Expr::Select(parts) if !parts.0.fits(bound_of) => f64::INFINITY,
            Expr::Select(parts) => parts.1.magnitude(bound_of).max(parts.2.magnitude(bound_of)),
        };
        if bound < 2f64.powi(SAFE_BITS as i32) { bound } else { f64::INFINITY }
    }
}

impl Variable {
    pub fn parameter(self) -> Option<usize> {
        if let Variable::Parameter(index) = self { Some(index) } else { None }
    }

    /// The variable's entry in one of two tables.
    pub fn among<'a, T>(self, parameters: &'a [T], counters: &'a [T]) -> &'a T {
        match self {
            Variable::Parameter(index) => &parameters[index],
            Variable::Counter(depth) => &counters[depth],
        }
    }
}

impl Test {
    pub fn of_system(system: &System, floors: &Floors, names: &[Expr]) -> Test {
        let expr = |form| Expr::of_affine(form, floors, names);
        let equalities = system.equalities.iter().map(|form| Test::Zero(expr(form)));
        Test::All(
            equalities
                .chain(system.inequalities.iter().map(|form| Test::AtLeastZero(expr(form))))
                .collect(),
        )
    }

    pub fn of_polytope(polytope: &ZPolytope, names: &[Expr]) -> Test {
        Test::of_system(&polytope.system, &polytope.floors, names)
    }

    /// The test that the point is not in `polytope`.
    pub fn outside(polytope: &ZPolytope, names: &[Expr]) -> Test {
        let beyond = |form: &Affine| {
            Test::AtLeastZero(Expr::of_affine(&form.complement(), &polytope.floors, names))
        };
        Test::Any(polytope.system.half_spaces().iter().map(beyond).collect())
    }

    pub fn innermost(&self) -> Option<Variable> {
        match self {
            Test::AtLeastZero(value) | Test::Zero(value) => value.innermost(),
            Test::All(tests) | Test::Any(tests) => tests.iter().filter_map(Test::innermost).max(),
        }
    }

    pub fn mentions(&self) -> Vec<Variable> {
        match self {
            Test::AtLeastZero(value) | Test::Zero(value) => value.mentions(),
            Test::All(tests) | Test::Any(tests) => tests.iter().flat_map(Test::mentions).collect(),
        }
    }

    pub fn holds(&self, value_of: &dyn Fn(Variable) -> Int) -> bool {
        match self {
            Test::AtLeastZero(value) => !value.evaluate(value_of).is_negative(),
            Test::Zero(value) => value.evaluate(value_of).is_zero(),
            Test::All(tests) => tests.iter().all(|test| test.holds(value_of)),
            Test::Any(tests) => tests.iter().any(|test| test.holds(value_of)),
        }
    }

    pub fn holds_at(&self, parameters: &[Int], counters: &[Int]) -> bool {
        self.holds(&|variable| variable.among(parameters, counters).clone())
    }

    /// Whether it can be evaluated without overflow.
    pub fn fits(&self, bound_of: &dyn Fn(Variable) -> f64) -> bool {
        match self {
            Test::AtLeastZero(value) | Test::Zero(value) => value.magnitude(bound_of).is_finite(),
            Test::All(tests) | Test::Any(tests) => tests.iter().all(|test| test.fits(bound_of)),
        }
    }
}

/// The constants, and the rest from the outermost in.
fn split_constants(operands: impl IntoIterator<Item = Expr>) -> (Vec<Int>, Vec<Expr>) {
    let (mut constants, mut others) = (Vec::new(), Vec::new());
    for operand in operands {
        match operand {
            Expr::Constant(value) => constants.push(value),
            other => others.push(other),
        }
    }
    others.sort_by_cached_key(Expr::innermost);
    (constants, others)
}

fn join(mut operands: Vec<Expr>, operation: fn(Vec<Expr>) -> Expr) -> Option<Expr> {
    if operands.len() > 1 { Some(operation(operands)) } else { operands.pop() }
}

impl<T: Into<Expr>> Add<T> for Expr {
    type Output = Expr;
    fn add(self, other: T) -> Expr {
        Expr::sum([self, other.into()])
    }
}

impl<T: Into<Expr>> Sub<T> for Expr {
    type Output = Expr;
    fn sub(self, other: T) -> Expr {
        Expr::sum([self, Expr::product([other.into(), Expr::from(-1)])])
    }
}

impl<T: Into<Expr>> Mul<T> for Expr {
    type Output = Expr;
    fn mul(self, other: T) -> Expr {
        Expr::product([self, other.into()])
    }
}

/// Bounds on the variables, from one for each parameter and one for each counter.
pub fn bounded_by(limits: &[f64], counters: &[f64]) -> impl Fn(Variable) -> f64 {
    move |variable| *variable.among(limits, counters)
}
