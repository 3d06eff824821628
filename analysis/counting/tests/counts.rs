//! Counts, sums and series against enumeration, and the methods against each other.

#[path = "../../presburger/tests/formula/mod.rs"]
mod formula;

use formula::{Formula, formula, grid, ints, linear, parse, seeded};
use polypack_counting::kernel::{Method, count_by, disjoint_pieces, inclusion_exclusion};
use polypack_counting::{BoundedEquation, Format, Piecewise, Series, count};
use polypack_presburger::{Budget, Error, Int, Ratio};
use proptest::prelude::*;

fn check(function: &Piecewise, expected: impl Fn(&[i64]) -> i64) {
    for point in grid(function.dims(), if function.dims() == 1 { 12 } else { 4 }) {
        assert_eq!(function.evaluate(&ints(&point)), whole(expected(&point)), "at {point:?}");
    }
}

fn whole(value: i64) -> Ratio {
    Int::from(value).into()
}

fn size(f: &Formula, parameters: &[i64]) -> i64 {
    f.solutions(parameters).len() as i64
}

fn counted(f: &Formula) -> Piecewise {
    count(f.problem().set(), f.parameters, &Budget::default()).unwrap()
}

/// The series of the count of `f` where its parameter is at least -3.
fn series(f: &Formula) -> Series {
    let budget = Budget::default();
    let set =
        f.problem().set().intersect(parse("[p] -> { [x] : p >= -3 }").set(), &budget).unwrap();
    Series::of(&set, 1, &budget).unwrap()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn polytopes_by_both_methods(f in prop_oneof![formula(2, 2, 0, 1), formula(1, 3, 0, 1), formula(0, 4, 0, 1)]) {
        for method in [Method::Cheapest, Method::ConesOnly] {
            check(&count_by(f.problem().set(), f.parameters, method, &Budget::default())?, |p| size(&f, p));
        }
    }

    #[test]
    fn unions_and_images(f in prop_oneof![formula(1, 2, 0, 3), formula(1, 1, 2, 1), formula(0, 2, 1, 2)]) {
        check(&counted(&f), |p| size(&f, p));
    }

    #[test]
    fn both_signed_sums_cover_each_point_once(f in formula(0, 2, 0, 4)) {
        let (problem, budget) = (f.problem(), Budget::default());
        for terms in [disjoint_pieces(problem.set(), &budget)?, inclusion_exclusion(problem.set(), &budget)?] {
            for point in grid(2, 5) {
                let covers: Int = terms.iter().filter(|term| term.1.contains(&ints(&point))).map(|term| term.0.clone()).sum();
                assert_eq!(covers, Int::from(i64::from(f.holds(&point))));
            }
        }
    }

    #[test]
    fn sums_products_and_compositions(f in formula(1, 2, 0, 1), g in formula(1, 1, 0, 2), inner in linear(2)) {
        let (a, b, budget) = (counted(&f), counted(&g), Budget::default());
        check(&a.add(&b, &budget)?, |p| size(&f, p) + size(&g, p));
        check(&a.multiply(&b, &budget)?, |p| size(&f, p) * size(&g, p));
        let halved = parse(&format!("{{ [v0, v1] -> [floor({}/2)] }}", inner.text())).to_map().lexmin(&budget)?;
        check(&a.compose(&halved, &budget)?, |p| size(&f, &[inner.at(p).div_euclid(2)]));
    }

    #[test]
    fn weighted_sums(f in formula(1, 2, 0, 2), a in linear(3), b in linear(3)) {
        let (problem, budget) = (f.problem(), Budget::default());
        let weight = Piecewise::parse_polynomial(&format!("{}^2 - v1 * floor({}/2)", a.text(), b.text()), &problem, &budget)?;
        let at = |x: Vec<i64>| a.at(&x).pow(2) - x[1] * b.at(&x).div_euclid(2);
        check(&weight.sum_over(problem.set(), 1, &budget)?, |p| f.solutions(p).iter().map(|x| at([p, x].concat())).sum());
    }

    #[test]
    fn series_coefficients_are_the_counts(f in formula(1, 1, 0, 2), g in formula(1, 1, 0, 1)) {
        let (a, budget) = (series(&f), Budget::default());
        let product = a.hadamard(&series(&g), &budget)?;
        for p in -5..9 {
            let expected = if p < -3 { 0 } else { size(&f, &[p]) };
            assert_eq!(a.coefficient(&[p.into()], &budget)?, whole(expected));
            assert_eq!(product.coefficient(&[p.into()], &budget)?, whole(expected * size(&g, &[p])));
        }
    }

    #[test]
    fn bounded_equations(left in linear(3), right in -12i64..12) {
        let budget = Budget::default();
        let equation = BoundedEquation::new(left.0.iter().map(|&a| (a.into(), Int::from(-3)..=Int::from(3))));
        let solutions = |right: i64| -> Vec<_> { grid(3, 3).iter().filter(|x| left.at(x) - left.1 == right).map(|x| ints(x)).collect() };
        assert_eq!(equation.count(&right.into(), &budget)?, solutions(right).len().into());
        check(&equation.count_by_right_side(&budget)?, |p| solutions(p[0]).len() as i64);
        let mut listed: Vec<_> = equation.solutions(&right.into(), &budget)?.iter().flat_map(|cell| cell.points(&[]).unwrap()).collect();
        listed.sort();
        assert_eq!(listed, solutions(right));
    }
}

fn shown(text: &str, format: Format) -> String {
    let (problem, budget) = (parse(text), Budget::default());
    count(problem.set(), problem.space().arguments().len(), &budget)
        .unwrap()
        .show(problem.space(), format, &budget)
        .unwrap()
}

#[test]
fn formats() {
    let half = "[N] -> { [i] : 0 <= 2i <= N }";
    assert_eq!(shown(half, Format::Floors), "[N] -> { floor(N/2) + 1 : N >= 0 }");
    assert_eq!(shown(half, Format::Fractions), "[N] -> { 1/2*N - frac(N/2) + 1 : N >= 0 }");
    assert_eq!(shown(half, Format::Periodic), "[N] -> { 1/2*N + [1, 1/2]_N : N >= 0 }");
    assert_eq!(shown("{ [i] -> [j] : 0 <= j < i }", Format::Floors), "{ [i] -> i : i >= 1 }");
}

#[test]
fn an_answer_does_not_grow_with_its_period() {
    let length = |period: u64| {
        shown(
            &format!("[N] -> {{ [i, j] : i, j >= 1 and {period}i + {period}j <= N }}"),
            Format::Floors,
        )
        .len()
    };
    assert!(length(1_000_000) < 2 * length(1000));
}

#[test]
fn an_unbounded_set_is_refused_unless_it_is_empty() {
    let budget = Budget::default();
    let error =
        count(parse("[N] -> { [i, j] : 0 <= i <= N and j <= i }").set(), 1, &budget).unwrap_err();
    assert_eq!(error, Error::Unbounded { direction: ints(&[0, -1]) });
    let hollow = parse("{ [i, j, k] : 1 <= 3i - 4j and 3i - 2j <= 2 and j >= 0 and k >= 0 }");
    assert_eq!(count(hollow.set(), 0, &budget).unwrap().evaluate(&[]), whole(0));
}
