//! Exact integers: a machine word until a result overflows it, GMP from there on.

use rug::Integer;
use rug::ops::DivRounding;
use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

mod operators;

/// An integer of any size. Arithmetic within 64 bits never allocates.
///
/// ```
/// use polypack_presburger::Int;
/// let big = Int::from(i64::MAX) * Int::from(4);
/// assert_eq!(big.to_string(), "36893488147419103228");
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Int(Repr);

/// `Big` never holds a value that fits `Small`, so derived equality compares values.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Repr {
    Small(i64),
    Big(Box<Integer>),
}
use Repr::{Big, Small};

impl Int {
    /// 0.
    pub const ZERO: Int = Int(Small(0));
    /// 1.
    pub const ONE: Int = Int(Small(1));

    /// The value, if it fits.
    #[inline]
    pub fn to_i64(&self) -> Option<i64> {
        match self.0 {
            Small(value) => Some(value),
            Big(_) => None,
        }
    }

    /// A nearby floating-point number.
    pub fn to_f64(&self) -> f64 {
        match &self.0 {
            Small(value) => *value as f64,
            Big(value) => value.to_f64(),
        }
    }

    /// The number of binary digits in the absolute value.
    pub fn bits(&self) -> usize {
        match &self.0 {
            Small(value) => (u64::BITS - value.unsigned_abs().leading_zeros()) as usize,
            Big(value) => value.significant_bits() as usize,
        }
    }

    /// Whether this is 0.
    #[inline]
    pub fn is_zero(&self) -> bool {
        matches!(self.0, Small(0))
    }

    /// Whether this is 1.
    #[inline]
    pub fn is_one(&self) -> bool {
        matches!(self.0, Small(1))
    }

    /// Whether this is 1 or -1.
    #[inline]
    pub fn is_unit(&self) -> bool {
        matches!(self.0, Small(1 | -1))
    }

    /// -1, 0 or 1.
    #[inline]
    pub fn sign(&self) -> i64 {
        match &self.0 {
            Small(value) => value.signum(),
            Big(value) => value.cmp0() as i64,
        }
    }

    /// Whether this is above 0.
    #[inline]
    pub fn is_positive(&self) -> bool {
        self.sign() > 0
    }

    /// Whether this is below 0.
    #[inline]
    pub fn is_negative(&self) -> bool {
        self.sign() < 0
    }

    /// The absolute value.
    #[inline]
    pub fn abs(&self) -> Int {
        if self.is_negative() { -self } else { self.clone() }
    }

    /// The quotient rounded down.
    ///
    /// # Panics
    /// If `divisor` is 0, like the other divisions.
    #[inline]
    pub fn div_floor(&self, divisor: &Int) -> Int {
        match (&self.0, &divisor.0) {
            (Small(a), Small(b)) if *b > 0 => Int(Small(a.div_euclid(*b))),
            _ => self.in_gmp(divisor, |a, b| a.div_floor(b).into()),
        }
    }

    /// The quotient rounded up.
    pub fn div_ceil(&self, divisor: &Int) -> Int {
        -(-self).div_floor(divisor)
    }

    /// The nearest integer to the quotient; halves go down.
    pub fn div_nearest(&self, divisor: &Int) -> Int {
        if divisor.is_negative() {
            return (-self).div_nearest(&-divisor);
        }
        if let (Small(a), Small(b)) = (&self.0, &divisor.0)
            && let Some(raised) = a.checked_add((b - 1) / 2)
        {
            return Int(Small(raised.div_euclid(*b)));
        }
        (self + (divisor - 1).div_floor(&2.into())).div_floor(divisor)
    }

    /// The quotient of a division known to leave no remainder.
    #[inline]
    pub fn div_exact(&self, divisor: &Int) -> Int {
        debug_assert!(self.is_multiple_of(divisor));
        match (&self.0, &divisor.0) {
            (_, Small(1)) => self.clone(),
            (Small(a), Small(b)) if *a != i64::MIN => Int(Small(a / b)),
            _ => self.in_gmp(divisor, |a, b| a.div_exact_ref(b).into()),
        }
    }

    /// The remainder of [`Int::div_floor`].
    #[inline]
    pub fn modulo(&self, divisor: &Int) -> Int {
        match (&self.0, &divisor.0) {
            (Small(a), Small(b)) if *b > 0 => Int(Small(a.rem_euclid(*b))),
            _ => self - self.div_floor(divisor) * divisor,
        }
    }

    /// Whether `divisor` divides this.
    #[inline]
    pub fn is_multiple_of(&self, divisor: &Int) -> bool {
        match (&self.0, &divisor.0) {
            (Small(a), Small(b)) => a.unsigned_abs().is_multiple_of(b.unsigned_abs()),
            _ => self.widened().is_divisible(&divisor.widened()),
        }
    }

    /// The greatest common divisor, never negative.
    #[inline]
    pub fn gcd(&self, other: &Int) -> Int {
        match (&self.0, &other.0) {
            (Small(a), Small(b)) => i128::from(word_gcd(a.unsigned_abs(), b.unsigned_abs())).into(),
            _ => self.in_gmp(other, |a, b| a.gcd_ref(b).into()),
        }
    }

    /// The least common multiple of two positive numbers.
    pub fn lcm(&self, other: &Int) -> Int {
        if other.is_one() || self == other && self.is_positive() {
            return self.clone();
        }
        self.div_exact(&self.gcd(other)) * other
    }

    /// This to the power `exponent`.
    pub fn pow(&self, exponent: usize) -> Int {
        (0..exponent).fold(Int::ONE, |power, _| power * self)
    }

    /// Whether the two add up to 0.
    #[inline]
    pub(crate) fn cancels(&self, other: &Int) -> bool {
        match (&self.0, &other.0) {
            (Small(a), Small(b)) => a.checked_add(*b) == Some(0),
            _ => (self + other).is_zero(),
        }
    }

    /// `self += a * b`.
    #[inline]
    pub(crate) fn add_product(&mut self, a: &Int, b: &Int) {
        if let (Small(sum), Small(a), Small(b)) = (&mut self.0, &a.0, &b.0)
            && let Some(result) = a.checked_mul(*b).and_then(|product| sum.checked_add(product))
        {
            *sum = result;
        } else {
            *self = Int::combine_wide(&Int::ONE, self, a, b);
        }
    }

    /// `a * x + b * y`, the step of every elimination.
    #[inline]
    pub(crate) fn combine(a: &Int, x: &Int, b: &Int, y: &Int) -> Int {
        if let (Small(a), Small(x), Small(b), Small(y)) = (&a.0, &x.0, &b.0, &y.0)
            && let Some(sum) = a.checked_mul(*x).and_then(|ax| ax.checked_add(b.checked_mul(*y)?))
        {
            return Int(Small(sum));
        }
        Int::combine_wide(a, x, b, y)
    }

    #[cold]
    fn combine_wide(a: &Int, x: &Int, b: &Int, y: &Int) -> Int {
        a * x + b * y
    }

    fn widened(&self) -> Cow<'_, Integer> {
        match &self.0 {
            Small(value) => Cow::Owned(Integer::from(*value)),
            Big(value) => Cow::Borrowed(value),
        }
    }

    #[cold]
    #[inline(never)]
    fn in_gmp(&self, other: &Int, operation: impl Fn(&Integer, &Integer) -> Integer) -> Int {
        Int::narrowed(operation(&self.widened(), &other.widened()))
    }

    fn narrowed(value: Integer) -> Int {
        Int(value.to_i64().map_or_else(|| Big(Box::new(value)), Small))
    }
}

/// The greatest common divisor of all `values`; 0 if there are none.
pub fn gcd_of<'a>(values: impl IntoIterator<Item = &'a Int>) -> Int {
    let mut gcd = Int::ZERO;
    for value in values.into_iter().filter(|value| !value.is_zero()) {
        match (&value.0, &mut gcd.0) {
            (Small(1 | -1), _) => return Int::ONE,
            (Small(next), Small(known)) if *next != i64::MIN => {
                *known = word_gcd(known.unsigned_abs(), next.unsigned_abs()) as i64
            }
            _ => gcd = gcd.gcd(value),
        }
        if gcd.is_one() {
            break;
        }
    }
    gcd
}

#[inline]
pub(crate) fn word_gcd(mut a: u64, mut b: u64) -> u64 {
    while a != 0 {
        (a, b) = (b % a, a);
    }
    b
}

impl Default for Int {
    fn default() -> Int {
        Int::ZERO
    }
}

impl From<i64> for Int {
    #[inline]
    fn from(value: i64) -> Int {
        Int(Small(value))
    }
}

impl From<i32> for Int {
    #[inline]
    fn from(value: i32) -> Int {
        Int(Small(value.into()))
    }
}

impl From<i128> for Int {
    #[inline]
    fn from(value: i128) -> Int {
        i64::try_from(value).map_or_else(|_| Int::narrowed(value.into()), Int::from)
    }
}

impl From<usize> for Int {
    fn from(value: usize) -> Int {
        (value as i128).into()
    }
}

impl FromStr for Int {
    type Err = String;

    fn from_str(text: &str) -> Result<Int, String> {
        if let Ok(small) = text.parse::<i64>() {
            return Ok(small.into());
        }
        let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
        match text.parse() {
            Ok(big) if digits.bytes().all(|byte| byte.is_ascii_digit()) => Ok(Int::narrowed(big)),
            _ => Err(format!("`{text}` is not an integer")),
        }
    }
}

impl fmt::Display for Int {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.0 {
            Small(value) => value.fmt(out),
            Big(value) => value.fmt(out),
        }
    }
}

impl fmt::Debug for Int {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl Ord for Int {
    #[inline]
    fn cmp(&self, other: &Int) -> Ordering {
        match (&self.0, &other.0) {
            (Small(a), Small(b)) => a.cmp(b),
            (Big(a), Big(b)) => a.cmp(b),
            (Big(a), Small(_)) => a.cmp0(),
            (Small(_), Big(b)) => b.cmp0().reverse(),
        }
    }
}

impl PartialOrd for Int {
    #[inline]
    fn partial_cmp(&self, other: &Int) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
