//! Bounded equations and independent sets of iterations against enumeration.

#[path = "../../presburger/tests/formula/mod.rs"]
mod formula;

use formula::{formula, ints, parse, seeded};
use itertools::Itertools;
use polypack_counting::{Algorithm, BoundedEquation, Estimate, count_with, independent_sets};
use polypack_presburger::{Budget, Int, Map, Quantified};
use proptest::prelude::*;
use std::collections::BTreeMap;

/// A coefficient, and the first and last value of its unknown.
type Term = (i64, i64, i64);

fn equation(terms: &[Term]) -> BoundedEquation {
    BoundedEquation::new(terms.iter().map(|&(a, low, high)| (a.into(), low.into()..=high.into())))
}

/// The number of solutions for each right-hand side that has any.
fn table(terms: &[Term]) -> BTreeMap<i64, i64> {
    terms.iter().fold(BTreeMap::from([(0, 1)]), |before, &(a, low, high)| {
        let mut after = BTreeMap::new();
        for ((sum, ways), x) in before.into_iter().cartesian_product(low..=high) {
            *after.entry(sum + a * x).or_default() += ways;
        }
        after
    })
}

fn terms() -> impl Strategy<Value = Vec<Term>> {
    let coefficient =
        (-4i64..=4, prop::sample::select(vec![1, 1, 1, 2, 3, 10])).prop_map(|(a, b)| a * b);
    let term = (coefficient, -9i64..=9, 0i64..=25).prop_map(|(a, low, more)| (a, low, low + more));
    prop::collection::vec(term, 1..=5)
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn nested_sums_and_reductions_keep_the_count(terms in terms(), pick in any::<prop::sample::Index>()) {
        let (table, budget) = (table(&terms), Budget::default());
        let names = (0..terms.len()).map(|at| format!("x{at}")).join(", ");
        let left = terms.iter().enumerate().map(|(at, term)| format!("{}x{at}", term.0)).join(" + ");
        let bounds = terms.iter().enumerate().map(|(at, term)| format!("{} <= x{at} <= {}", term.1, term.2)).join(" and ");
        let reached = *pick.get(&table.keys().copied().collect_vec());
        for right in reached..reached + 3 {
            let expected = Int::from(table.get(&right).copied().unwrap_or(0));
            let set = Quantified::parse(&format!("{{ [{names}] : {left} = {right} and {bounds} }}"), &budget)?;
            prop_assert_eq!(&count_with(&set, Algorithm::Diophantine, &budget)?.evaluate(&[]).floor(), &expected);
            let reduced = equation(&terms).reduced(&right.into());
            prop_assert_eq!(reduced.map_or(Ok(Int::ZERO), |(smaller, right)| smaller.count(&right, &budget))?, expected);
        }
    }

    #[test]
    fn independent_sets_are_the_components(f in formula(0, 2, 0, 2)) {
        let sets = independent_sets(&Map::new(0, 1, f.problem().set().clone())?, &Budget::default())?;
        let pairs = f.solutions(&[]);
        let mut labels: BTreeMap<i64, i64> = pairs.iter().flatten().map(|&i| (i, i)).collect();
        for pair in (0..labels.len()).flat_map(|_| &pairs) {
            let least = labels[&pair[0]].min(labels[&pair[1]]);
            labels.extend([(pair[0], least), (pair[1], least)]);
        }
        let members = |label: &i64| labels.iter().filter(|entry| entry.1 == label).map(|(&i, _)| ints(&[i])).collect_vec();
        prop_assert_eq!(sets, labels.values().unique().map(members).collect_vec());
    }
}

#[test]
fn estimates_are_close_where_solutions_are_many() {
    let budget = Budget::default();
    for (terms, right) in [
        (&[(30, -130, -36), (-36, -15, 18), (40, 50, 240)][..], 1452),
        (&[(5, -18, 130), (78, -23, 110), (93, -10, 180), (134, -11, 81)], 12387),
        (&[(1, 0, 99), (2, 0, 99), (3, 0, 99), (5, 0, 99), (7, 0, 99)], 700),
    ] {
        let exact = equation(terms).count(&right.into(), &budget).unwrap().to_f64();
        for (kind, tolerance) in
            [(Estimate::Polynomial, 0.002), (Estimate::Sums, 0.02), (Estimate::Volume, 0.05)]
        {
            let estimate = equation(terms).estimate(&right.into(), kind, &budget).unwrap().to_f64();
            assert!((estimate / exact - 1.0).abs() < tolerance, "{kind:?}: {estimate} for {exact}");
        }
    }
}

#[test]
fn several_equations_collapse_into_one() {
    let budget = Budget::default();
    let tables =
        parse("{ [a, b, c, d] : a, b, c, d >= 0 and a + b = 5 and c + d = 4 and a + c = 6 }");
    let (equation, right) = BoundedEquation::of_set(tables.set(), &budget).unwrap();
    assert_eq!(equation.count(&right, &budget), Ok(4.into()));
}
