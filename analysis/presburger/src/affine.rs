//! Affine forms with integer coefficients over numbered columns.

use crate::int::{Int, gcd_of};
use smallvec::SmallVec;
use std::ops::{Add, Neg, Range, Sub};

/// Most forms have at most so many columns, and those need no allocation.
const INLINE: usize = 6;

type Coefficients = SmallVec<[Int; INLINE]>;

/// `constant + Σ coefficient(c) · x_c`. Columns past the last one used are implicitly zero, so
/// a space can grow without touching the forms in it.
#[derive(Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Affine {
    /// Never ends in zero.
    coefficients: Coefficients,
    pub constant: Int,
}

static ZERO: Int = Int::ZERO;

impl Affine {
    pub fn new(coefficients: Vec<Int>, constant: Int) -> Affine {
        Affine::trimmed(coefficients.into(), constant)
    }

    #[inline]
    fn trimmed(coefficients: Coefficients, constant: Int) -> Affine {
        let mut form = Affine { coefficients, constant };
        form.trim();
        form
    }

    pub fn constant(value: impl Into<Int>) -> Affine {
        Affine { coefficients: Coefficients::new(), constant: value.into() }
    }

    pub fn column(column: usize) -> Affine {
        let coefficients = tabulated(column + 1, |at| Int::from(i64::from(at == column)));
        Affine { coefficients, constant: Int::ZERO }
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
            self.widen(column + 1);
        }
        let may_end_in_zero = value.is_zero();
        self.coefficients[column] = value;
        if may_end_in_zero {
            self.trim();
        }
    }

    /// This without its term in `column`.
    pub fn without(&self, column: usize) -> Affine {
        let mut rest = self.clone();
        rest.set(column, Int::ZERO);
        rest
    }

    /// The linear part: this without its constant.
    pub fn linear(&self) -> Affine {
        Affine { coefficients: copied(&self.coefficients), constant: Int::ZERO }
    }

    /// The terms in the first `count` columns, and all the rest.
    pub fn split_at(&self, count: usize) -> (Affine, Affine) {
        let head = Affine::trimmed(copied(self.leading(count)), Int::ZERO);
        let mut tail = self.clone();
        tail.coefficients.iter_mut().take(count).for_each(|value| *value = Int::ZERO);
        tail.trim();
        (head, tail)
    }

    /// `self += factor · other`.
    pub fn add_multiple(&mut self, factor: &Int, other: &Affine) {
        if factor.is_zero() {
            return;
        }
        self.widen(other.coefficients.len());
        for (mine, theirs) in self.coefficients.iter_mut().zip(&other.coefficients) {
            if !theirs.is_zero() {
                mine.add_product(factor, theirs);
            }
        }
        self.constant.add_product(factor, &other.constant);
        self.trim();
    }

    /// `a · x + b · y`.
    pub fn combine(a: &Int, x: &Affine, b: &Int, y: &Affine) -> Affine {
        let width = x.coefficients.len().max(y.coefficients.len());
        let (xs, ys) = (x.coefficients(), y.coefficients());
        let at = |c| Int::combine(a, xs.get(c).unwrap_or(&ZERO), b, ys.get(c).unwrap_or(&ZERO));
        Affine::trimmed(tabulated(width, at), Int::combine(a, &x.constant, b, &y.constant))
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
        let old = self.coefficients();
        Affine::trimmed(tabulated(old.len(), |at| change(&old[at])), change(&self.constant))
    }

    /// The greatest common divisor of the coefficients.
    pub fn content(&self) -> Int {
        gcd_of(self.coefficients())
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
    #[inline]
    pub fn opposes(&self, other: &Affine) -> bool {
        let (mine, theirs) = (self.coefficients(), other.coefficients());
        mine.len() == theirs.len() && mine.iter().zip(theirs).rev().all(|(a, b)| a.cancels(b))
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
        let width = self.terms().map(|(column, _)| images[column].coefficients.len()).max();
        let mut coefficients = tabulated(width.unwrap_or(0), |_| Int::ZERO);
        let mut constant = self.constant.clone();
        for (column, factor) in self.terms() {
            let image = &images[column];
            for (sum, value) in coefficients.iter_mut().zip(image.coefficients()) {
                if !value.is_zero() {
                    sum.add_product(factor, value);
                }
            }
            constant.add_product(factor, &image.constant);
        }
        Affine::trimmed(coefficients, constant)
    }

    /// Moves each column used to `target(column)`; no two may meet.
    pub fn renumber(&self, target: impl Fn(usize) -> usize) -> Affine {
        let mut result = Affine::constant(self.constant.clone());
        for (column, coefficient) in self.terms().rev() {
            result.set(target(column), coefficient.clone());
        }
        result
    }

    /// This with each column moved `count` places down. The first `count` must not be used.
    pub fn shifted_down(&self, count: usize) -> Affine {
        let coefficients = copied(self.coefficients.get(count..).unwrap_or_default());
        Affine::trimmed(coefficients, self.constant.clone())
    }

    /// The value at `point`; coordinates that it lacks count as zero.
    pub fn evaluate(&self, point: &[Int]) -> Int {
        let mut sum = self.constant.clone();
        self.coefficients.iter().zip(point).for_each(|(a, x)| sum.add_product(a, x));
        sum
    }

    #[inline]
    fn widen(&mut self, width: usize) {
        if self.coefficients.is_empty() {
            self.coefficients = tabulated(width, |_| Int::ZERO);
        } else if width > self.coefficients.len() {
            self.coefficients.resize_with(width, || Int::ZERO);
        }
    }

    #[inline]
    fn trim(&mut self) {
        while self.coefficients.last().is_some_and(Int::is_zero) {
            self.coefficients.pop();
        }
    }
}

/// The coefficients `value(0)` to `value(count - 1)`. This is faster than collecting an iterator.
#[inline]
fn tabulated(count: usize, value: impl Fn(usize) -> Int) -> Coefficients {
    if count > INLINE {
        return Coefficients::from_vec((0..count).map(value).collect());
    }
    let values = std::array::from_fn(|at| if at < count { value(at) } else { Int::ZERO });
    Coefficients::from_buf_and_len(values, count)
}

#[inline]
fn copied(values: &[Int]) -> Coefficients {
    tabulated(values.len(), |at| values[at].clone())
}

impl Clone for Affine {
    fn clone(&self) -> Affine {
        Affine { coefficients: copied(&self.coefficients), constant: self.constant.clone() }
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
