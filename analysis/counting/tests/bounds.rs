//! Bounds against the enumerated maximum and minimum.

#[path = "../../presburger/tests/formula/mod.rs"]
mod formula;

use formula::{Formula, Linear, formula, grid, ints, linear, parse, seeded};
use itertools::Itertools;
use polypack_counting::{Format, Piecewise, count};
use polypack_presburger::{Budget, Error, Int, Ratio};
use proptest::prelude::*;

/// A sum of products of linear forms, each perhaps halved and rounded down.
#[derive(Clone, Debug)]
struct Polynomial(Vec<Vec<(Linear, bool)>>);

fn polynomial(dims: usize) -> impl Strategy<Value = Polynomial> {
    let product = prop::collection::vec((linear(dims), prop::bool::weighted(0.1)), 1..=3);
    prop::collection::vec(product, 1..=2).prop_map(Polynomial)
}

impl Polynomial {
    fn at(&self, point: &[i64]) -> i64 {
        let factor = |(form, halved): &(Linear, bool)| {
            form.at(point).div_euclid(if *halved { 2 } else { 1 })
        };
        self.0.iter().map(|product| product.iter().map(factor).product::<i64>()).sum()
    }

    fn text(&self) -> String {
        let factor = |(form, halved): &(Linear, bool)| {
            if *halved { format!("floor({}/2)", form.text()) } else { form.text() }
        };
        self.0.iter().map(|product| product.iter().map(factor).join(" * ")).join(" + ")
    }
}

/// Checks both bounds, and returns whether both are tight.
fn check(f: &Formula, value: &Polynomial) -> bool {
    let (problem, budget) = (f.problem(), Budget::default());
    let function = Piecewise::parse_polynomial(&value.text(), &problem, &budget).unwrap();
    let upper = function.upper_bound(problem.set(), f.parameters, &budget).unwrap();
    let lower = function.lower_bound(problem.set(), f.parameters, &budget).unwrap();
    for parameters in grid(f.parameters, 5) {
        let values =
            f.solutions(&parameters).into_iter().map(|x| value.at(&[&parameters[..], &x].concat()));
        let range = values.map(|value| Ratio::from(Int::from(value))).minmax().into_option();
        let (low, high) = (lower.evaluate(&ints(&parameters)), upper.evaluate(&ints(&parameters)));
        if let Some((least, most)) = &range {
            assert!(
                low.as_ref().unwrap() <= least && high.as_ref().unwrap() >= most,
                "at {parameters:?}"
            );
        }
        let (least, most) = range.unzip();
        assert!(!lower.is_tight() || low == least, "at {parameters:?}");
        assert!(!upper.is_tight() || high == most, "at {parameters:?}");
    }
    lower.is_tight() && upper.is_tight()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn no_value_is_out_of_bounds(f in formula(1, 2, 0, 1), value in polynomial(3)) {
        check(&f, &value);
    }

    #[test]
    fn unions_with_two_parameters(f in formula(2, 1, 0, 2), value in polynomial(3)) {
        check(&f, &value);
    }

    #[test]
    fn small_sets_without_parameters_get_the_exact_extremes(f in formula(0, 2, 1, 2), value in polynomial(2)) {
        prop_assert!(check(&f, &value));
    }

    #[test]
    fn a_printed_count_is_read_back(f in formula(2, 2, 0, 1)) {
        let (problem, budget) = (f.problem(), Budget::default());
        let size = count(problem.set(), 2, &budget)?;
        for format in [Format::Floors, Format::Fractions] {
            let (read, _) = Piecewise::parse(&size.show(problem.space(), format, &budget)?, &budget)?;
            for point in grid(2, 4) {
                prop_assert_eq!(read.evaluate(&ints(&point)), Int::from(f.solutions(&point).len()).into());
            }
        }
    }
}

fn upper(text: &str) -> Result<(String, bool), Error> {
    let budget = Budget::default();
    let (function, domain) = Piecewise::parse(text, &budget).unwrap();
    let bound = function.upper_bound(domain.set(), domain.space().arguments().len(), &budget)?;
    Ok((bound.show(domain.space())?, bound.is_tight()))
}

#[test]
fn known_bounds() {
    for (function, bound, is_tight) in [
        ("[N] -> { [i] -> floor(i/3) : 0 <= i <= N }", "[N] -> { max(floor(N/3)) : N >= 0 }", true),
        (
            "[N] -> { [[i] -> [j]] -> i*j : 0 <= j <= i < N }",
            "[N] -> { [i] -> max(i^2) : 0 <= i < N }",
            true,
        ),
        (
            "[N] -> { [i, j] -> i*j*(N - i - j) : i, j >= 0 and i + j <= N }",
            "[N] -> { max(1/24*N^3) : N >= 0 }",
            false,
        ),
        ("{ [i] -> 5i - i^2 : i >= 0 }", "{ max(6) }", true),
        ("{ [i] -> 0 : 0 <= i < 5; [i] -> -1 : 5 <= i < 9 }", "{ max(0) }", true),
        ("{ [i] -> 1/2*i : 0 <= i < 6; [i] -> 2 : 3 <= i < 9 }", "{ max(9/2) }", true),
    ] {
        assert_eq!(upper(function), Ok((bound.into(), is_tight)));
    }
    assert_eq!(upper("{ [i] -> i : i >= 0 }"), Err(Error::Unbounded { direction: ints(&[1]) }));
}

#[test]
fn a_function_is_zero_where_it_has_no_piece() {
    let budget = Budget::default();
    let size = count(parse("{ [i] -> [j] : 0 <= j <= i }").set(), 1, &budget).unwrap();
    let bound = size.lower_bound(parse("{ [i] : -3 <= i <= 3 }").set(), 0, &budget).unwrap();
    assert_eq!(bound.evaluate(&[]), Some(Int::ZERO.into()));
}
