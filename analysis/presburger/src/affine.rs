//! Affine forms with integer coefficients over numbered columns.

use crate::int::{Int, gcd_of};
use std::ops::{Add, Neg, Range, Sub};

/// `constant + Σ coefficient(c) · x_c`. Columns past the last one used are implicitly zero, so
/// a space can grow without touching the forms in it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Affine {
    /// Never ends in zero.
    coefficients: Vec<Int>,
    pub constant: Int,
}

static ZERO: Int = Int::ZERO;

impl Affine {
    pub fn new(coefficients: Vec<Int>, constant: Int) -> Affine {
        let mut form = Affine { coefficients, constant };
        form.trim();
        form
    }

    pub fn constant(value: impl Into<Int>) -> Affine {
        Affine { coefficients: Vec::new(), constant: value.into() }
    }

    pub fn column(column: usize) -> Affine {
        let mut form = Affine::default();
        form.set(column, Int::ONE);
        form
    }

    /// The forms `x_c` for each column in the range.
    pub fn columns(range: Range<usize>) -> Vec<Affine> {
        range.map(Affine::column).collect()
    }

    #[inline]
    pub fn coefficient(&self, column: usize) -> &Int {
        self.coefficients.get(column).unwrap_or(&ZERO)
    }

    /// The coefficients up to the last that is not zero.
    #[inline]
    pub fn coefficients(&self) -> &[Int] {
        &self.coefficients
    }

    /// The coefficients of the first `count` columns, without some trailing zeros.
    pub fn leading(&self, count: usize) -> &[Int] {
        &self.coefficients[..count.min(self.coefficients.len())]
    }

    /// The columns used, with their coefficients.
    pub fn terms(&self) -> impl DoubleEndedIterator<Item = (usize, &Int)> {
        self.coefficients.iter().enumerate().filter(|(_, coefficient)| !coefficient.is_zero())
    }

    pub fn last_column(&self) -> Option<usize> {
        self.coefficients.len().checked_sub(1)
    }

    #[inline]
    pub fn uses(&self, column: usize) -> bool {
        !self.coefficient(column).is_zero()
    }

    pub fn uses_any(&self, columns: Range<usize>) -> bool {
        self.leading(columns.end).iter().skip(columns.start).any(|value| !value.is_zero())
    }

    pub fn is_constant(&self) -> bool {
        self.coefficients.is_empty()
    }

    pub fn is_zero(&self) -> bool {
        self.is_constant() && self.constant.is_zero()
    }

    pub fn set(&mut self, column: usize, value: Int) {
        if column >= self.coefficients.len() {
            if value.is_zero() {
                return;
            }
            self.coefficients.resize(column + 1, Int::ZERO);
        }
        self.coefficients[column] = value;
        self.trim();
    }

    /// This without its term in `column`.
    pub fn without(&self, column: usize) -> Affine {
        let mut rest = self.clone();
        rest.set(column, Int::ZERO);
        rest
    }

    /// The linear part: this without its constant.
    pub fn linear(&self) -> Affine {
        Affine { coefficients: self.coefficients.clone(), constant: Int::ZERO }
    }

    /// The terms in the first `count` columns, and all the rest.
    pub fn split_at(&self, count: usize) -> (Affine, Affine) {
        let head = Affine::new(self.leading(count).to_vec(), Int::ZERO);
        let tail = self - &head;
        (head, tail)
    }

    /// `self += factor · other`.
    pub fn add_multiple(&mut self, factor: &Int, other: &Affine) {
        if factor.is_zero() {
            return;
        }
        if self.coefficients.len() < other.coefficients.len() {
            self.coefficients.resize(other.coefficients.len(), Int::ZERO);
        }
        for (mine, theirs) in self.coefficients.iter_mut().zip(&other.coefficients) {
            if !theirs.is_zero() {
                *mine += factor * theirs;
            }
        }
        self.constant += factor * &other.constant;
        self.trim();
    }

    /// `a · x + b · y`.
    pub fn combine(a: &Int, x: &Affine, b: &Int, y: &Affine) -> Affine {
        let width = x.coefficients.len().max(y.coefficients.len());
        Affine::new(
            (0..width).map(|c| Int::combine(a, x.coefficient(c), b, y.coefficient(c))).collect(),
            Int::combine(a, &x.constant, b, &y.constant),
        )
    }

    /// The least positive multiple of this, plus a multiple of `other`, that lacks `column`.
    pub fn cancel(&self, column: usize, other: &Affine) -> Affine {
        let (mine, theirs) = (self.coefficient(column), other.coefficient(column));
        let common = mine.gcd(theirs) * theirs.sign();
        Affine::combine(&theirs.div_exact(&common), self, &-mine.div_exact(&common), other)
    }

    pub fn scaled(&self, factor: &Int) -> Affine {
        self.map(|value| value * factor)
    }

    /// Applies `change` to the constant and to each coefficient; it must keep 0 as 0.
    pub fn map(&self, change: impl Fn(&Int) -> Int) -> Affine {
        Affine::new(self.coefficients.iter().map(&change).collect(), change(&self.constant))
    }

    /// The greatest common divisor of the coefficients.
    pub fn content(&self) -> Int {
        gcd_of(&self.coefficients)
    }

    /// Divides by a divisor of the content, rounding the constant down.
    pub fn divide(&mut self, divisor: &Int) {
        for coefficient in &mut self.coefficients {
            *coefficient = coefficient.div_exact(divisor);
        }
        self.constant = self.constant.div_floor(divisor);
    }

    /// Makes `self >= 0` as tight as it can be while keeping its integer points.
    pub fn tighten(&mut self) {
        let content = self.content();
        if content > Int::ONE {
            self.divide(&content);
        }
    }

    /// The inequality that holds on just the integer points where `self >= 0` does not.
    pub fn complement(&self) -> Affine {
        -self - 1
    }

    /// Whether the linear parts are each other's negation.
    pub fn opposes(&self, other: &Affine) -> bool {
        self.coefficients.len() == other.coefficients.len()
            && self.coefficients.iter().zip(&other.coefficients).all(|(a, b)| (a + b).is_zero())
    }

    /// Replaces `column` by `value`, which may use that column itself.
    pub fn substitute(&mut self, column: usize, value: &Affine) {
        if self.uses(column) {
            let factor = std::mem::take(&mut self.coefficients[column]);
            self.add_multiple(&factor, value);
        }
    }

    /// Replaces each column `c` by `images[c]`.
    pub fn compose(&self, images: &[Affine]) -> Affine {
        let mut result = Affine::constant(self.constant.clone());
        for (column, coefficient) in self.terms() {
            result.add_multiple(coefficient, &images[column]);
        }
        result
    }

    /// Moves each column used to `target(column)`; no two may meet.
    pub fn renumber(&self, target: impl Fn(usize) -> usize) -> Affine {
        let mut result = Affine::constant(self.constant.clone());
        for (column, coefficient) in self.terms().rev() {
            result.set(target(column), coefficient.clone());
        }
        result
    }

    /// The value at `point`; coordinates that it lacks count as zero.
    pub fn evaluate(&self, point: &[Int]) -> Int {
        self.coefficients.iter().zip(point).fold(self.constant.clone(), |sum, (a, x)| sum + a * x)
    }

    fn trim(&mut self) {
        while self.coefficients.last().is_some_and(Int::is_zero) {
            self.coefficients.pop();
        }
    }
}

impl Neg for &Affine {
    type Output = Affine;
    fn neg(self) -> Affine {
        self.map(|value| -value)
    }
}

impl Add for &Affine {
    type Output = Affine;
    fn add(self, other: &Affine) -> Affine {
        Affine::combine(&Int::ONE, self, &Int::ONE, other)
    }
}

impl Sub for &Affine {
    type Output = Affine;
    fn sub(self, other: &Affine) -> Affine {
        Affine::combine(&Int::ONE, self, &Int::from(-1), other)
    }
}

impl<T: Into<Int>> Add<T> for Affine {
    type Output = Affine;
    fn add(mut self, shift: T) -> Affine {
        self.constant += shift.into();
        self
    }
}

impl<T: Into<Int>> Sub<T> for Affine {
    type Output = Affine;
    fn sub(mut self, shift: T) -> Affine {
        self.constant -= shift.into();
        self
    }
}
