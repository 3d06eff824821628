//! Series that are read, added, substituted into and made explicit, against enumeration.

#[path = "../../presburger/tests/formula/mod.rs"]
mod formula;

use formula::{Formula, formula, grid, ints, parse, seeded};
use polypack_counting::Series;
use polypack_presburger::{Budget, Error, Int, Ratio};
use proptest::prelude::*;

/// The series of `f` in its first so many variables, which are bounded like the others.
fn series(f: &Formula, parameters: usize) -> Series {
    Series::of(f.problem().set(), parameters, &Budget::default()).unwrap()
}

fn whole(value: usize) -> Ratio {
    Int::from(value).into()
}

fn first_coefficients(text: &str) -> String {
    let budget = Budget::default();
    let function = Series::parse(text, &budget).unwrap().0.to_piecewise(&budget).unwrap();
    (-1..7)
        .map(|power| function.evaluate(&[power.into()]).to_string())
        .collect::<Vec<_>>()
        .join(" ")
}

proptest! {
    #![proptest_config(seeded(25))]

    #[test]
    fn printed_series_are_read_back_and_added(f in formula(0, 2, 0, 2), g in formula(0, 2, 0, 1)) {
        let budget = Budget::default();
        let text = series(&f, 1).add(&series(&g, 1))?.show(&["x".into()]);
        let function = Series::parse(&format!("[x] -> {text}"), &budget)?.0.to_piecewise(&budget)?;
        let points = [f.solutions(&[]), g.solutions(&[])].concat();
        for x in -6..=6 {
            prop_assert_eq!(function.evaluate(&[x.into()]), whole(points.iter().filter(|point| point[0] == x).count()));
        }
    }

    #[test]
    fn substitution_gathers_the_points(f in formula(0, 2, 0, 1), a in -2i64..=2, b in -2i64..=2) {
        let budget = Budget::default();
        let gathered = series(&f, 2).substitute(1, &[ints(&[a]), ints(&[b])], &budget)?;
        for t in -5..=5 {
            let points = f.solutions(&[]).into_iter().filter(|point| a * point[0] + b * point[1] == t);
            prop_assert_eq!(gathered.coefficient(&[t.into()], &budget)?, whole(points.count()));
        }
    }
}

#[test]
fn spellings() {
    assert_eq!(first_coefficients("1/((1-x)(1-x**2))"), "0 1 1 2 2 3 3 4");
    assert_eq!(first_coefficients("1/(1 - x - x^2 + x^3)"), "0 1 1 2 2 3 3 4");
    assert_eq!(first_coefficients("1/(1 + x + x^2)"), "0 1 -1 0 1 -1 0 1");
    assert_eq!(
        first_coefficients("x^-1/(2x - 2) + 3x^2"),
        "-1/2 -1/2 -1/2 5/2 -1/2 -1/2 -1/2 -1/2"
    );
    assert_eq!(first_coefficients("1/(1/(1 - x)^2)"), "0 1 -2 1 0 0 0 0");
}

#[test]
fn a_mixed_monomial_orders_the_variables() {
    let budget = Budget::default();
    let (series, names) = Series::parse("y/(1 - x/y)", &budget).unwrap();
    assert_eq!(names, ["x", "y"]);
    let (function, ray) =
        (series.to_piecewise(&budget).unwrap(), parse("{ [x, y] : x >= 0 and x + y = 1 }"));
    for point in grid(2, 3).iter().map(|point| ints(point)) {
        assert_eq!(function.evaluate(&point), whole(ray.set().contains(&point).into()));
    }
}

#[test]
fn what_is_no_series_is_refused() {
    let budget = Budget::default();
    for (text, message) in [
        ("1/(1 - x - x^2)", "factors `1 - monomial`"),
        ("1/(1 - 3x + x^2)", "factors `1 - monomial`"),
        ("1/(x - x)", "division by zero"),
        ("[x] -> 1/(1 - y)", "`y` is not among"),
        ("(1 + x)^100000", "exponent beyond"),
        ("x^y", "must be an integer"),
    ] {
        let error = Series::parse(text, &budget).unwrap_err();
        assert!(error.message.contains(message), "{text}: {error}");
    }
    let (geometric, _) = Series::parse("1/(1 - x)", &budget).unwrap();
    for power in [0, -1] {
        assert!(matches!(
            geometric.substitute(1, &[ints(&[power])], &budget),
            Err(Error::Invalid(_))
        ));
    }
}
