//! Each operation on sets and maps against enumeration.

mod formula;

use formula::{REACH, formula, grid, ints, parse, seeded};
use itertools::Itertools;
use polypack_presburger::{Budget, Error, Map, Set};
use proptest::prelude::*;

fn check(set: &Set, expected: impl Fn(&[i64]) -> bool) {
    for point in grid(set.dims(), REACH + 1) {
        assert_eq!(set.contains(&ints(&point)), expected(&point), "at {point:?}");
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn existential_variables_are_eliminated_exactly(f in formula(1, 1, 3, 1)) {
        check(f.problem().set(), |x| f.holds(x));
    }

    #[test]
    fn printed_sets_read_back(f in formula(1, 2, 1, 2)) {
        let problem = f.problem();
        check(parse(&problem.space().show_set(problem.set())).set(), |x| f.holds(x));
    }

    #[test]
    fn boolean_operations(f in formula(1, 2, 1, 2), g in formula(1, 2, 0, 2)) {
        let (a, b, budget) = (f.problem(), g.problem(), Budget::default());
        check(&a.set().union(b.set())?, |x| f.holds(x) || g.holds(x));
        check(&a.set().intersect(b.set(), &budget)?, |x| f.holds(x) && g.holds(x));
        check(&a.set().subtract(b.set(), &budget)?, |x| f.holds(x) && !g.holds(x));
    }

    #[test]
    fn coalescing_and_gist_keep_the_points(f in formula(1, 2, 0, 4), g in formula(1, 2, 0, 2)) {
        let (a, b, budget) = (f.problem(), g.problem(), Budget::default());
        check(&a.set().coalesce(&budget)?, |x| f.holds(x));
        check(&a.set().gist(b.set(), &budget)?.intersect(b.set(), &budget)?, |x| f.holds(x) && g.holds(x));
    }

    #[test]
    fn emptiness_and_inclusion(f in formula(0, 3, 0, 1), g in formula(0, 3, 0, 3)) {
        let (a, b, budget) = (f.problem(), g.problem(), Budget::default());
        let sample = a.set().sample(&budget)?;
        assert_eq!(sample.is_none(), f.solutions(&[]).is_empty());
        assert!(sample.is_none_or(|point| a.set().contains(&point)));
        assert_eq!(a.set().is_subset(b.set(), &budget)?, f.solutions(&[]).iter().all(|x| g.holds(x)));
    }

    #[test]
    fn lexmin_is_the_first_solution(f in formula(2, 2, 0, 2)) {
        let least = f.problem().set().lexmin(2, &Budget::default())?;
        for parameters in grid(2, 5) {
            let expected = f.solutions(&parameters).first().map(|x| ints(x));
            assert_eq!(least.evaluate(&ints(&parameters)), expected);
            assert!(expected.is_none_or(|x| least.graph().contains(&[ints(&parameters), x].concat())));
        }
    }

    #[test]
    fn cells_list_each_point_once(f in formula(1, 3, 0, 2)) {
        let problem = f.problem();
        let cells = problem.set().decompose(1, &Budget::default())?;
        for parameter in -5..=5 {
            let listed = cells.iter().flat_map(|cell| cell.points(&[parameter.into()]).unwrap()).sorted();
            assert_eq!(listed.collect_vec(), f.solutions(&[parameter]).iter().map(|x| ints(x)).collect_vec());
        }
        for cell in problem.set().fix(&[1.into()])?.decompose(0, &Budget::default())? {
            assert!(cell.points(&[])?.next().is_some());
        }
    }

    #[test]
    fn maps_compose_reverse_and_compare(f in formula(0, 2, 0, 2), g in formula(0, 2, 0, 2)) {
        let budget = Budget::default();
        let [a, b] = [&f, &g].map(|f| Map::new(0, 1, f.problem().set().clone()).unwrap());
        let any = |test: &dyn Fn(i64) -> bool| (-REACH..=REACH).any(test);
        check(a.reverse().pairs(), |x| f.holds(&[x[1], x[0]]));
        check(&a.domain(&budget)?, |x| any(&|y| f.holds(&[x[0], y])));
        check(&a.range(&budget)?, |x| any(&|y| f.holds(&[y, x[0]])));
        check(a.then(&b, &budget)?.pairs(), |x| any(&|y| f.holds(&[x[0], y]) && g.holds(&[y, x[1]])));
        check(a.lex_greater(&b, &budget)?.pairs(), |x| any(&|y| f.holds(&[x[0], y]) && any(&|z| z < y && g.holds(&[x[1], z]))));
    }

    #[test]
    fn thin_slabs_with_large_coefficients(a in 1000i64..99999, b in 1000i64..99999, low in 0i64..3_000_000, width in 0i64..3000) {
        let slab = format!("{{ [x, y, z] : {low} <= {a}x + {b}y <= {low} + {width} and x, y >= 0 and 3z >= x }}");
        let has_point = (0..=(low + width) / a).any(|x| (low + width - a * x) / b * b >= low - a * x);
        let set = parse(&slab).set().clone();
        let sample = set.sample(&Budget::default())?;
        assert_eq!(sample.is_some(), has_point);
        assert!(sample.is_none_or(|point| set.contains(&point)));
    }
}

#[test]
fn unbounded_existential_variables() {
    check(parse("{ [x] : exists (a, b : 0 <= 6a - 15b - x <= 1 and 2a + 3b >= x) }").set(), |x| {
        x[0].rem_euclid(3) != 1
    });
    check(
        parse("{ [x] : exists (a, b : 3a >= 2b + x and 5b >= 3a - x and 2a + 7b >= x) }").set(),
        |_| true,
    );
}

#[test]
fn lexmin_names_the_direction_in_which_it_falls() {
    let error = parse("{ [i, j] : 0 <= i <= 3 and j <= i }")
        .set()
        .lexmin(0, &Budget::default())
        .unwrap_err();
    assert_eq!(error, Error::Unbounded { direction: ints(&[0, -1]) });
}

#[test]
fn a_spent_budget_is_an_error() {
    let set = parse("[N] -> { [i, j] : 0 <= 7i <= 5j <= N }");
    assert_eq!(set.set().project_out(1..3, &Budget::new(5)).unwrap_err(), Error::Exhausted);
}
