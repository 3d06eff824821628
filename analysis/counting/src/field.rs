//! Arithmetic modulo primes that have many roots of unity, in Montgomery's form.

use polypack_presburger::Int;

/// Each field has a root of unity of this order, and so of every order that divides it.
pub const ROOT_ORDER: u64 = 64 * 27 * 25 * 49 * 11 * 13 * 17 * 19 * 23 * 29 * 31 * 37;

/// Each prime is above 2 to this power, and below twice that.
pub const PRIME_BITS: usize = 62;

/// Primes, each with a root of unity of order [`ROOT_ORDER`].
const PRIMES: [(u64, u64); 8] = [
    (9_200_527_969_062_830_401, 7_920_433_581_302_954_299),
    (8_078_512_363_079_558_401, 1_207_737_126_968_298_738),
    (7_854_109_241_882_904_001, 7_318_949_574_476_060_767),
    (7_480_104_039_888_480_001, 4_837_530_599_973_593_623),
    (6_432_889_474_304_092_801, 4_220_936_691_963_280_578),
    (5_236_072_827_921_936_001, 4_329_663_674_761_390_867),
    (5_161_271_787_523_051_201, 2_862_116_245_004_099_865),
    (5_086_470_747_124_166_401, 3_481_876_236_860_818_241),
];

/// `x · 2^64` modulo the prime, for the number `x` that it stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Residue(u64);

pub struct Field {
    prime: u64,
    /// The inverse of the prime modulo 2^64.
    prime_inverse: u64,
    /// 2^128 modulo the prime.
    shift: u64,
    root: u64,
}

impl Field {
    pub fn all() -> impl ExactSizeIterator<Item = Field> {
        PRIMES.into_iter().map(|(prime, root)| {
            // Each step of Newton's method doubles the number of correct bits.
            let improve = |x: u64, _| x.wrapping_mul(2u64.wrapping_sub(prime.wrapping_mul(x)));
            let shift = ((u128::MAX % u128::from(prime)) + 1) as u64;
            Field { prime, prime_inverse: (0..6).fold(1, improve), shift, root }
        })
    }

    pub fn of_word(&self, value: u64) -> Residue {
        self.mul(Residue(value), Residue(self.shift))
    }

    pub fn of_int(&self, value: &Int) -> Residue {
        let word = value.to_i64().or_else(|| value.modulo(&self.modulus()).to_i64());
        let word = word.expect("the prime is below 2^63");
        let magnitude = self.of_word(word.unsigned_abs());
        if word < 0 { self.neg(magnitude) } else { magnitude }
    }

    /// The number from 0 to below the prime.
    pub fn to_int(&self, value: Residue) -> Int {
        Int::from(self.mul(value, Residue(1)).0 as i64)
    }

    pub fn modulus(&self) -> Int {
        Int::from(self.prime as i64)
    }

    #[inline]
    pub fn add(&self, a: Residue, b: Residue) -> Residue {
        let sum = a.0 + b.0;
        Residue(sum.min(sum.wrapping_sub(self.prime)))
    }

    #[inline]
    pub fn sub(&self, a: Residue, b: Residue) -> Residue {
        let difference = a.0.wrapping_sub(b.0);
        Residue(difference.min(difference.wrapping_add(self.prime)))
    }

    #[inline]
    pub fn neg(&self, a: Residue) -> Residue {
        self.sub(Residue(0), a)
    }

    #[inline]
    pub fn mul(&self, a: Residue, b: Residue) -> Residue {
        let product = u128::from(a.0) * u128::from(b.0);
        let multiple = (product as u64).wrapping_mul(self.prime_inverse);
        let correction = (u128::from(multiple) * u128::from(self.prime)) >> 64;
        self.sub(Residue((product >> 64) as u64), Residue(correction as u64))
    }

    /// `Σ a[j] · b[last - j]`: a coefficient of the product of two series.
    #[inline]
    pub fn convolve(&self, a: &[Residue], b: &[Residue]) -> Residue {
        let products = a.iter().zip(b.iter().rev()).map(|(&x, &y)| self.mul(x, y));
        products.fold(Residue(0), |sum, product| self.add(sum, product))
    }

    pub fn pow(&self, base: Residue, exponent: u64) -> Residue {
        let bits = (0..u64::BITS - exponent.leading_zeros()).rev();
        bits.fold(self.of_word(1), |power, bit| {
            let square = self.mul(power, power);
            if exponent >> bit & 1 == 1 { self.mul(square, base) } else { square }
        })
    }

    /// The inverse; 0 for 0.
    pub fn inverse(&self, value: Residue) -> Residue {
        self.pow(value, self.prime - 2)
    }

    /// The inverses of `values`, none of which may be 0, for the price of one.
    pub fn inverses(&self, values: &[Residue]) -> Vec<Residue> {
        let mut product = self.of_word(1);
        let mut inverses = Vec::with_capacity(values.len());
        for &value in values {
            inverses.push(product);
            product = self.mul(product, value);
        }
        let mut rest = self.inverse(product);
        for (before, &value) in inverses.iter_mut().zip(values).rev() {
            *before = self.mul(*before, rest);
            rest = self.mul(rest, value);
        }
        inverses
    }

    /// A root of unity of exactly this order, which must divide [`ROOT_ORDER`].
    pub fn root_of_unity(&self, order: u64) -> Residue {
        self.pow(self.of_word(self.root), ROOT_ORDER / order)
    }
}

#[test]
fn the_table_holds_fields_with_primitive_roots() {
    for field in Field::all() {
        let (one, root) = (field.of_word(1), field.root_of_unity(ROOT_ORDER));
        assert_eq!(field.modulus().bits(), PRIME_BITS + 1);
        // An element whose order exceeds the square root proves the modulus prime (Pocklington).
        assert_eq!(field.pow(root, ROOT_ORDER), one);
        for factor in [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37] {
            let difference = field.sub(field.pow(root, ROOT_ORDER / factor), one);
            assert!(field.to_int(difference).gcd(&field.modulus()).is_one());
        }
        let large = Int::from(-7).pow(41);
        assert_eq!(field.to_int(field.of_int(&large)), large.modulo(&field.modulus()));
    }
}
