//! The operators of [`Int`], on values, references and machine words.

use super::Int;
use super::Repr::{Big, Small};
use std::ops::{Add, AddAssign, Mul, MulAssign, Neg, Sub, SubAssign};

macro_rules! arithmetic {
    ($Op:ident $op:ident, $Assign:ident $assign:ident, $checked:ident) => {
        impl $Op<&Int> for &Int {
            type Output = Int;
            #[inline]
            fn $op(self, other: &Int) -> Int {
                #[cold]
                fn wide(a: &Int, b: &Int) -> Int {
                    Int::narrowed(match (&a.0, &b.0) {
                        (Small(a), Small(b)) => i128::from(*a).$op(i128::from(*b)).into(),
                        (Small(a), Big(b)) => (*a).$op(&**b).into(),
                        (Big(a), Small(b)) => (&**a).$op(*b).into(),
                        (Big(a), Big(b)) => (&**a).$op(&**b).into(),
                    })
                }
                if let (Small(a), Small(b)) = (&self.0, &other.0)
                    && let Some(result) = a.$checked(*b)
                {
                    return Int(Small(result));
                }
                wide(self, other)
            }
        }
        arithmetic!(@forward $Op $op, Int, &Int, |a, b| (&a).$op(b));
        arithmetic!(@forward $Op $op, &Int, Int, |a, b| a.$op(&b));
        arithmetic!(@forward $Op $op, Int, Int, |a, b| (&a).$op(&b));
        arithmetic!(@forward $Op $op, &Int, i64, |a, b| a.$op(&Int::from(b)));
        arithmetic!(@forward $Op $op, Int, i64, |a, b| (&a).$op(&Int::from(b)));
        impl<T> $Assign<T> for Int
        where
            for<'a> &'a Int: $Op<T, Output = Int>,
        {
            #[inline]
            fn $assign(&mut self, other: T) {
                *self = (&*self).$op(other);
            }
        }
    };
    (@forward $Op:ident $op:ident, $Left:ty, $Right:ty, |$a:ident, $b:ident| $body:expr) => {
        impl $Op<$Right> for $Left {
            type Output = Int;
            #[inline]
            fn $op(self, $b: $Right) -> Int {
                let $a = self;
                $body
            }
        }
    };
}
arithmetic!(Add add, AddAssign add_assign, checked_add);
arithmetic!(Sub sub, SubAssign sub_assign, checked_sub);
arithmetic!(Mul mul, MulAssign mul_assign, checked_mul);

impl Neg for &Int {
    type Output = Int;
    #[inline]
    fn neg(self) -> Int {
        Int::ZERO - self
    }
}

impl Neg for Int {
    type Output = Int;
    #[inline]
    fn neg(self) -> Int {
        -&self
    }
}

impl std::iter::Sum for Int {
    fn sum<I: Iterator<Item = Int>>(values: I) -> Int {
        values.fold(Int::ZERO, |sum, value| sum + value)
    }
}

impl std::iter::Product for Int {
    fn product<I: Iterator<Item = Int>>(values: I) -> Int {
        values.fold(Int::ONE, |product, value| product * value)
    }
}
