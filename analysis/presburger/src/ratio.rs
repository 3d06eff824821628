//! Exact fractions.

use crate::Int;
use std::fmt;
use std::ops::{Add, Mul};

/// A fraction in lowest terms with a positive denominator.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Ratio {
    numerator: Int,
    denominator: Int,
}

impl Ratio {
    /// `numerator / denominator`.
    ///
    /// # Panics
    /// If `denominator` is 0.
    pub fn new(numerator: Int, denominator: Int) -> Ratio {
        if denominator.is_one() {
            return numerator.into();
        }
        let common = numerator.gcd(&denominator) * denominator.sign();
        Ratio {
            numerator: numerator.div_exact(&common),
            denominator: denominator.div_exact(&common),
        }
    }

    /// The numerator, which carries the sign.
    pub fn numerator(&self) -> &Int {
        &self.numerator
    }

    /// The denominator.
    pub fn denominator(&self) -> &Int {
        &self.denominator
    }

    /// Whether the denominator is 1.
    pub fn is_integer(&self) -> bool {
        self.denominator.is_one()
    }

    /// The greatest integer not above this.
    pub fn floor(&self) -> Int {
        self.numerator.div_floor(&self.denominator)
    }

    /// The least integer not below this.
    pub fn ceil(&self) -> Int {
        self.numerator.div_ceil(&self.denominator)
    }
}

impl From<Int> for Ratio {
    fn from(numerator: Int) -> Ratio {
        Ratio { numerator, denominator: Int::ONE }
    }
}

impl Add for &Ratio {
    type Output = Ratio;
    fn add(self, other: &Ratio) -> Ratio {
        let common = self.denominator.lcm(&other.denominator);
        let [mine, theirs] = [self, other].map(|ratio| common.div_exact(&ratio.denominator));
        Ratio::new(Int::combine(&self.numerator, &mine, &other.numerator, &theirs), common)
    }
}

impl Mul for &Ratio {
    type Output = Ratio;
    fn mul(self, other: &Ratio) -> Ratio {
        Ratio::new(&self.numerator * &other.numerator, &self.denominator * &other.denominator)
    }
}

impl Ord for Ratio {
    fn cmp(&self, other: &Ratio) -> std::cmp::Ordering {
        (&self.numerator * &other.denominator).cmp(&(&other.numerator * &self.denominator))
    }
}

impl PartialOrd for Ratio {
    fn partial_cmp(&self, other: &Ratio) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.is_integer() {
            true => write!(out, "{}", self.numerator),
            false => write!(out, "{}/{}", self.numerator, self.denominator),
        }
    }
}
