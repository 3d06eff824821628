//! Random Presburger formulas, with an evaluator that shares nothing with the engines.

#![allow(dead_code)]

use itertools::Itertools;
use polypack_presburger::{Budget, Int, Problem};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// Variables, existential ones too, range over `-REACH..=REACH`.
pub const REACH: i64 = 4;

/// So many cases from a fixed seed; `PROPTEST_CASES` and `PROPTEST_RNG_SEED` override both.
pub fn seeded(cases: u32) -> Config {
    let default = Config::default();
    let is_set = |name| std::env::var_os(name).is_some();
    Config {
        cases: if is_set("PROPTEST_CASES") { default.cases } else { cases },
        rng_seed: if is_set("PROPTEST_RNG_SEED") { default.rng_seed } else { RngSeed::Fixed(1) },
        failure_persistence: None,
        ..default
    }
}

#[derive(Clone, Debug)]
pub struct Linear(pub Vec<i64>, pub i64);

#[derive(Clone, Debug)]
pub enum Atom {
    AtLeastZero(Linear),
    Zero(Linear),
    Multiple(Linear, i64),
    FloorAbove(Linear, i64, Linear),
}

/// A union of conjunctions, each with its number of existential variables.
#[derive(Clone, Debug)]
pub struct Formula {
    pub parameters: usize,
    pub variables: usize,
    pub pieces: Vec<(usize, Vec<Atom>)>,
}

pub fn linear(dims: usize) -> impl Strategy<Value = Linear> {
    let coefficient = prop_oneof![4 => Just(0), 4 => -1i64..=1, 3 => -3i64..=3, 1 => -7i64..=7];
    (prop::collection::vec(coefficient, dims), -4i64..=9).prop_map(|(a, c)| Linear(a, c))
}

fn atom(dims: usize) -> impl Strategy<Value = Atom> {
    prop_oneof![
        12 => linear(dims).prop_map(Atom::AtLeastZero),
        2 => linear(dims).prop_map(Atom::Zero),
        1 => (linear(dims), 2i64..=4).prop_map(|(e, d)| Atom::Multiple(e, d)),
        1 => (linear(dims), 2i64..=4, linear(dims)).prop_map(|(e, d, f)| Atom::FloorAbove(e, d, f)),
    ]
}

pub fn formula(
    parameters: usize,
    variables: usize,
    most_hidden: usize,
    most_pieces: usize,
) -> impl Strategy<Value = Formula> {
    let piece = (0..=most_hidden).prop_flat_map(move |hidden| {
        (Just(hidden), prop::collection::vec(atom(parameters + variables + hidden), 1..=3))
    });
    prop::collection::vec(piece, 1..=most_pieces).prop_map(move |pieces| Formula {
        parameters,
        variables,
        pieces,
    })
}

/// All tuples with entries in `-reach..=reach`, in lexicographic order.
pub fn grid(dims: usize, reach: i64) -> Vec<Vec<i64>> {
    (0..dims).map(|_| -reach..=reach).multi_cartesian_product().collect()
}

pub fn ints(point: &[i64]) -> Vec<Int> {
    point.iter().map(|&value| value.into()).collect()
}

impl Linear {
    pub fn at(&self, point: &[i64]) -> i64 {
        self.0.iter().zip(point).map(|(a, x)| a * x).sum::<i64>() + self.1
    }

    pub fn text(&self) -> String {
        format!(
            "({} + {})",
            self.0.iter().enumerate().map(|(at, a)| format!("{a}v{at}")).join(" + "),
            self.1
        )
    }
}

impl Atom {
    fn holds(&self, point: &[i64]) -> bool {
        match self {
            Atom::AtLeastZero(e) => e.at(point) >= 0,
            Atom::Zero(e) => e.at(point) == 0,
            Atom::Multiple(e, d) => e.at(point) % d == 0,
            Atom::FloorAbove(e, d, f) => 2 * e.at(point).div_euclid(*d) + f.at(point) >= 0,
        }
    }

    fn text(&self) -> String {
        match self {
            Atom::AtLeastZero(e) => format!("{} >= 0", e.text()),
            Atom::Zero(e) => format!("{} = 0", e.text()),
            Atom::Multiple(e, d) => format!("{} mod {d} = 0", e.text()),
            Atom::FloorAbove(e, d, f) => format!("2floor({}/{d}) + {} >= 0", e.text(), f.text()),
        }
    }
}

impl Formula {
    pub fn holds(&self, point: &[i64]) -> bool {
        point[self.parameters..].iter().all(|x| x.abs() <= REACH)
            && self.pieces.iter().any(|(hidden, atoms)| {
                grid(*hidden, REACH).iter().any(|rest| {
                    let whole = [point, rest].concat();
                    atoms.iter().all(|atom| atom.holds(&whole))
                })
            })
    }

    /// The variables' values that satisfy the formula, in lexicographic order.
    pub fn solutions(&self, parameters: &[i64]) -> Vec<Vec<i64>> {
        grid(self.variables, REACH)
            .into_iter()
            .filter(|x| self.holds(&[parameters, x].concat()))
            .collect()
    }

    pub fn text(&self) -> String {
        let dims = self.parameters + self.variables;
        let names = |range: std::ops::Range<usize>| range.map(|at| format!("v{at}")).join(", ");
        let piece = |(hidden, atoms): &(usize, Vec<Atom>)| {
            let bounds =
                format!("-{REACH} <= {} <= {REACH}", names(self.parameters..dims + hidden));
            let body = atoms.iter().map(Atom::text).chain([bounds]).join(" and ");
            if *hidden == 0 {
                body
            } else {
                format!("exists ({} : {body})", names(dims..dims + hidden))
            }
        };
        let condition = self.pieces.iter().map(piece).join(" or ");
        format!(
            "[{}] -> {{ [{}] : {condition} }}",
            names(0..self.parameters),
            names(self.parameters..dims)
        )
    }

    pub fn problem(&self) -> Problem {
        parse(&self.text())
    }
}

pub fn parse(text: &str) -> Problem {
    Problem::parse(text, &Budget::default()).unwrap_or_else(|error| panic!("{text}: {error}"))
}
