//! The count of a polytope without parameters, from cones that need not be unimodular.
//!
//! The slacks `y` of a cone's integer points are the non-negative vectors in one coset of a lattice
//! of index `D`. An average of `D` characters is 1 on that coset and 0 elsewhere, and each
//! character turns the sum over `y` into a product of geometric series. So a cone of small index
//! costs `D` products, far less than its decomposition.
//!
//! Take `x >= 0` and `2z - x >= 0`, of index 2. The slacks `(a, b)` belong to an integer point if
//! `a + b` is even. The average of `1` and `(-1)^(a + b)` selects those, so `Σ s^a t^b` is
//!
//! ```text
//! 1/2 · ( 1/((1 - s)(1 - t)) + 1/((1 + s)(1 + t)) )
//! ```
//!
//! Only the constant term at `s = t = 1` is wanted, and the second product has no pole there: it
//! gives 1/4. Most characters are as cheap as that.
//!
//! Characters take roots of unity as values. The sum is therefore formed modulo primes that have
//! such roots, as many primes as the count needs, and put together by the Chinese remainder theorem.

use crate::cones::Cone;
use crate::field::{Field, PRIME_BITS, ROOT_ORDER, Residue};
use crate::vertices::{Vertex, Vertices};
use itertools::Itertools;
use polypack_presburger::{Budget, Int, Ratio, Result};
use std::collections::BTreeMap;

/// Beyond about this index, one more step of decomposition is cheaper than the characters.
const MOST_INDEX: u64 = 400;

/// The number of integer points in the polytope with the vertices `numbers`, which are constant.
/// `None` if it may be too large for the primes, or if the chosen direction is not generic.
pub fn count_fixed(vertices: &Vertices, numbers: &[usize], budget: &Budget) -> Result<Option<Int>> {
    let corners: Vec<&Vertex> = numbers.iter().map(|&number| &vertices.known[number]).collect();
    let dims = corners[0].tight.len();
    let primes = box_size(&corners).bits().div_ceil(PRIME_BITS);
    if primes > Field::all().len() {
        return Ok(None);
    }
    let mut sums: Vec<Sum> = Field::all().take(primes).map(|field| Sum::new(field, dims)).collect();
    for (&number, vertex) in numbers.iter().zip(corners) {
        let is_small = |index: &Int| small_index(index).is_some();
        Cone::at(vertices, number).decompose(is_small, budget, |cone| {
            let coset = Coset::of(&cone, vertex);
            budget.spend(primes * dims * (dims + coset.order / 4))?;
            sums.iter_mut().for_each(|sum| sum.add(&cone, &coset));
            Ok(())
        })?;
    }
    let (mut count, mut modulus) = (Int::ZERO, Int::ONE);
    for Sum { field, numerator, denominator, .. } in sums {
        if denominator == Residue::default() {
            return Ok(None);
        }
        let known = field.mul(field.of_int(&count), denominator);
        let step = field.inverse(field.mul(field.of_int(&modulus), denominator));
        count += field.to_int(field.mul(field.sub(numerator, known), step)) * &modulus;
        modulus *= field.modulus();
    }
    Ok(Some(count))
}

fn small_index(index: &Int) -> Option<usize> {
    let index = index.to_i64()? as u64;
    (index <= MOST_INDEX && ROOT_ORDER.is_multiple_of(index)).then_some(index as usize)
}

/// At least the number of integer points in the box around the vertices.
fn box_size(corners: &[&Vertex]) -> Int {
    let side = |at: usize| {
        let coordinate = |vertex: &&Vertex| {
            Ratio::new(vertex.position()[at].constant.clone(), vertex.scale.clone())
        };
        let range = corners.iter().map(|vertex| coordinate(vertex).floor()).minmax().into_option();
        range.map_or(Int::ONE, |(low, high)| high - low + 1)
    };
    (0..corners[0].tight.len()).map(side).product()
}

/// The slacks of the integer points of a cone at a vertex.
struct Coset {
    /// The cone's index.
    order: usize,
    /// The value of each normal where its slack is zero.
    starts: Vec<Int>,
    /// One row for each character: its exponent on each slack, and last on the starts.
    characters: Vec<usize>,
}

impl Coset {
    /// The point with the slacks `y` is `Σ (y_i + starts[i]) · edges[i] / index`. Each of its
    /// coordinates must be an integer, and those conditions generate the group of characters.
    fn of(cone: &Cone, vertex: &Vertex) -> Coset {
        let order = small_index(&cone.index).expect("the decomposition stopped here");
        let start_along = |normal: &Vec<Int>| {
            let terms = normal.iter().zip(vertex.position()).map(|(a, x)| a * &x.constant);
            terms.sum::<Int>().div_ceil(&vertex.scale)
        };
        let starts: Vec<Int> = cone.normals.iter().map(start_along).collect();
        let width = starts.len() + 1;
        let residue = |value: &Int| value.modulo(&cone.index).to_i64().unwrap_or(0) as usize;
        let add = |a: usize, b: usize| if a + b >= order { a + b - order } else { a + b };
        let mut characters = Vec::with_capacity(order * width);
        characters.resize(width, 0);
        for at in 0..starts.len() {
            let subgroup = characters.len();
            if subgroup == order * width {
                break;
            }
            let mut generator: Vec<usize> =
                cone.edges.iter().map(|edge| residue(&edge[at])).collect();
            let phases = generator.iter().zip(&starts).map(|(u, start)| u * residue(start));
            generator.push(phases.sum::<usize>() % order);
            // Each multiple of the generator that is not in the subgroup yet adds a coset of it.
            let mut multiple = generator.clone();
            while !characters[..subgroup].chunks_exact(width).contains(&&multiple[..]) {
                for row in (0..subgroup).step_by(width) {
                    for (column, &shift) in multiple.iter().enumerate() {
                        characters.push(add(characters[row + column], shift));
                    }
                }
                multiple.iter_mut().zip(&generator).for_each(|(sum, &u)| *sum = add(*sum, u));
            }
        }
        debug_assert_eq!(characters.len(), order * width);
        Coset { order, starts, characters }
    }
}

/// The sum of the cones' constant terms in one field. It is kept as a fraction, to save divisions.
struct Sum {
    field: Field,
    /// The variables are set to `e^(direction · t)`.
    direction: Vec<Residue>,
    /// The inverses of 1, 2, 3, ...
    reciprocals: Vec<Residue>,
    factors: BTreeMap<usize, Factors>,
    numerator: Residue,
    denominator: Residue,
}

impl Sum {
    fn new(field: Field, dims: usize) -> Sum {
        // Powers of a large number: an edge is orthogonal to them with a chance of about 2^-62.
        let base = field.of_word(0x2545_f491_4f6c_dd1d);
        let direction = (0..dims as u64).map(|exponent| field.pow(base, exponent)).collect();
        let counting: Vec<Residue> = (1..=dims as u64 + 1).map(|n| field.of_word(n)).collect();
        Sum {
            direction,
            reciprocals: field.inverses(&counting),
            factors: BTreeMap::new(),
            numerator: Residue::default(),
            denominator: field.of_word(1),
            field,
        }
    }

    /// Adds the constant term in `t` of the average over all characters `u` of
    /// `ω^(u · starts) · e^(height · t) / Π (1 - ω^(u_i) · e^(rate_i · t))`.
    fn add(&mut self, cone: &Cone, coset: &Coset) {
        let Sum { field, direction, reciprocals, .. } = self;
        let (dims, one) = (direction.len(), field.of_word(1));
        let factors = (self.factors.entry(coset.order))
            .or_insert_with(|| Factors::new(field, coset.order, reciprocals));

        let mut height = Residue::default();
        let mut denominator = field.of_word(coset.order as u64);
        // Row `i` has the powers 1, 2, 3, ... of edge `i`'s rate.
        let mut powers = Vec::with_capacity(dims * dims);
        for (edge, start) in cone.edges.iter().zip(&coset.starts) {
            let terms = edge.iter().zip(&*direction).map(|(x, &c)| field.mul(field.of_int(x), c));
            let rate = terms.fold(Residue::default(), |sum, term| field.add(sum, term));
            height = field.add(height, field.mul(rate, field.of_int(start)));
            denominator = field.mul(denominator, field.neg(rate));
            powers.extend(
                std::iter::successors(Some(rate), |&x| Some(field.mul(x, rate))).take(dims),
            );
        }

        let mut total = Residue::default();
        let (mut slopes, mut series) = (Vec::with_capacity(dims), Vec::with_capacity(dims + 1));
        for character in coset.characters.chunks_exact(dims + 1) {
            // A factor with a pole leads with `1/(-rate · t)`. The denominator has every rate, so
            // those of the other factors are multiplied back in.
            let (mut leading, mut poles) = (factors.roots[character[dims]], 0);
            for (i, &u) in character[..dims].iter().enumerate() {
                if u == 0 {
                    poles += 1;
                } else {
                    leading = field.mul(leading, field.mul(factors.leading[u], powers[i * dims]));
                }
            }
            // The rest is a series that starts with 1. Its logarithmic derivative is a plain sum.
            slopes.clear();
            series.clear();
            series.push(one);
            for m in 0..poles {
                let mut slope = if m == 0 { height } else { Residue::default() };
                for (i, &u) in character[..dims].iter().enumerate() {
                    let term = field.mul(factors.slopes[u * dims + m], powers[i * dims + m]);
                    slope = field.add(slope, term);
                }
                slopes.push(slope);
                series.push(field.mul(field.convolve(&slopes, &series), reciprocals[m]));
            }
            total = field.add(total, field.mul(leading, series[poles]));
        }
        let signed = if cone.negative { field.neg(total) } else { total };
        self.numerator =
            field.add(field.mul(self.numerator, denominator), field.mul(signed, self.denominator));
        self.denominator = field.mul(self.denominator, denominator);
    }
}

/// The series `f(z) = 1/(1 - ω^u e^z)` for each `u`, where `ω` is a root of unity of one order.
struct Factors {
    /// `ω^u`.
    roots: Vec<Residue>,
    /// `-f(0)`, except for `u = 0`.
    leading: Vec<Residue>,
    /// One row for each `u`: the first coefficients of `f'/f = f - 1`, without the pole.
    slopes: Vec<Residue>,
}

impl Factors {
    fn new(field: &Field, order: usize, reciprocals: &[Residue]) -> Factors {
        let (dims, one) = (reciprocals.len() - 1, field.of_word(1));
        let root = field.root_of_unity(order as u64);
        let roots: Vec<Residue> =
            std::iter::successors(Some(one), |&x| Some(field.mul(x, root))).take(order).collect();
        let mut differences: Vec<Residue> = roots.iter().map(|&x| field.sub(x, one)).collect();
        differences[0] = one;
        let leading = field.inverses(&differences);

        // For `u = 0`, `-z · f(z)` is the inverse of the series `Σ z^m/(m + 1)!`.
        let (mut inverse_factorials, mut bernoulli) = (Vec::<Residue>::new(), vec![one]);
        for &reciprocal in &reciprocals[1..] {
            inverse_factorials
                .push(field.mul(*inverse_factorials.last().unwrap_or(&one), reciprocal));
            bernoulli.push(field.neg(field.convolve(&inverse_factorials, &bernoulli)));
        }
        let mut slopes: Vec<Residue> = bernoulli[1..].iter().map(|&b| field.neg(b)).collect();
        for &first in &leading[1..] {
            // `f' = f² - f` gives each coefficient from those before it.
            let start = slopes.len();
            slopes.push(field.neg(first));
            for (m, &reciprocal) in reciprocals[..dims - 1].iter().enumerate() {
                let f = &slopes[start..];
                slopes.push(field.mul(field.sub(field.convolve(f, f), f[m]), reciprocal));
            }
        }
        slopes.iter_mut().step_by(dims).for_each(|constant| *constant = field.sub(*constant, one));
        Factors { roots, leading, slopes }
    }
}
