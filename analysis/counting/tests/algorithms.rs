//! Each algorithm for a count against enumeration, and images with many existential variables.

#[path = "../../presburger/tests/formula/mod.rs"]
mod formula;

use formula::{Formula, formula, grid, ints, linear, parse, seeded};
use itertools::Itertools;
use polypack_counting::{Algorithm, Format, Piecewise, count, count_with};
use polypack_presburger::{Budget, Error, Int, Quantified, Ratio};
use proptest::prelude::*;
use std::collections::BTreeSet;

const ALGORITHMS: [Algorithm; 12] = {
    use Algorithm::*;
    [
        Auto,
        Barvinok,
        Disjoint,
        InclusionExclusion,
        Omega,
        Lexmin,
        Shift,
        Scarf,
        Groebner,
        Enumerate,
        Series,
        Diophantine,
    ]
};

fn counted(text: &str, algorithm: Algorithm, budget: &Budget) -> Result<Piecewise, Error> {
    count_with(&Quantified::parse(text, &Budget::default()).unwrap(), algorithm, budget)
}

fn whole(value: usize) -> Ratio {
    Int::from(value).into()
}

/// Every algorithm must be right or refuse, and those `required` must not refuse.
fn check_all(f: &Formula, required: &[Algorithm]) {
    let points = grid(f.parameters, 5);
    let expected = points.iter().map(|point| whole(f.solutions(point).len())).collect_vec();
    for algorithm in ALGORITHMS {
        let is_required = required.contains(&algorithm);
        let budget = if is_required { Budget::default() } else { Budget::new(200_000) };
        match counted(&f.text(), algorithm, &budget) {
            Err(Error::Invalid(_) | Error::Exhausted) if !is_required => {}
            outcome => {
                let function = outcome.unwrap_or_else(|error| panic!("{algorithm:?}: {error}"));
                let found =
                    points.iter().map(|point| function.evaluate(&ints(point))).collect_vec();
                assert_eq!(found, expected, "{algorithm:?} on {}", f.text());
            }
        }
    }
}

/// The sums of the generators, each taken up to `size` times if `is_box`, or else `size` in all.
#[derive(Clone, Debug)]
struct Sums {
    generators: Vec<Vec<i64>>,
    is_box: bool,
    size: usize,
}

fn sums(most_generators: usize, most_dims: usize, reach: i64) -> impl Strategy<Value = Sums> {
    (1..=most_dims, any::<bool>()).prop_flat_map(move |(dims, is_box)| {
        let generators =
            prop::collection::vec(prop::collection::vec(-reach..=reach, dims), 2..=most_generators);
        (generators, 1..=if is_box { 1usize } else { 4 }).prop_map(move |(generators, size)| Sums {
            generators,
            is_box,
            size,
        })
    })
}

impl Sums {
    /// With the text `size` for the size, after the text `parameters`.
    fn text(&self, parameters: &str, size: &str) -> String {
        let weights = (0..self.generators.len()).map(|at| format!("w{at}")).collect_vec();
        let names = weights.join(", ");
        let domain = match self.is_box {
            true => format!("0 <= {names} <= {size}"),
            false => format!("{names} >= 0 and {} = {size}", weights.join(" + ")),
        };
        let dims = 0..self.generators[0].len();
        let sum = |at: usize| {
            self.generators.iter().zip(&weights).map(|(g, w)| format!("{}{w}", g[at])).join(" + ")
        };
        let equations = dims.clone().map(|at| format!("x{at} = {}", sum(at))).join(" and ");
        let tuple = dims.map(|at| format!("x{at}")).join(", ");
        format!("[{parameters}] -> {{ [{tuple}] : exists ({names} : {domain} and {equations}) }}")
    }

    fn points(&self, size: usize) -> BTreeSet<Vec<i64>> {
        let origin = vec![0; self.generators[0].len()];
        let choices: Vec<Vec<Vec<i64>>> = match self.is_box {
            true => self.generators.iter().map(|g| vec![origin.clone(), g.clone()]).collect(),
            false => vec![self.generators.clone()],
        };
        let add = |(a, b): (&Vec<i64>, &Vec<i64>)| a.iter().zip(b).map(|(x, y)| x + y).collect();
        let rounds = (0..size).flat_map(|_| &choices);
        rounds.fold(BTreeSet::from([origin]), |points, choice| {
            points.iter().cartesian_product(choice).map(add).collect()
        })
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn every_algorithm_with_parameters(f in prop_oneof![formula(1, 1, 2, 1), formula(1, 2, 1, 2)]) {
        check_all(&f, &[Algorithm::Auto, Algorithm::Omega]);
    }

    #[test]
    fn every_algorithm_without_parameters(f in prop_oneof![formula(0, 2, 2, 1), formula(0, 2, 1, 2), formula(0, 3, 0, 1)]) {
        check_all(&f, &[Algorithm::Auto, Algorithm::Enumerate]);
    }

    #[test]
    fn two_existential_variables_under_many_constraints(forms in prop::collection::vec(linear(3), 2..=4)) {
        let atoms = forms.into_iter().map(formula::Atom::AtLeastZero).collect();
        let f = Formula { parameters: 0, variables: 1, pieces: vec![(2, atoms)] };
        check_all(&f, &[Algorithm::Scarf, Algorithm::Groebner, Algorithm::Lexmin, Algorithm::Omega]);
    }

    #[test]
    fn parametric_sums_of_sets(sums in sums(7, 3, 2)) {
        let sums = Sums { is_box: false, ..sums };
        for algorithm in [Algorithm::Auto, Algorithm::Groebner] {
            let function = counted(&sums.text("N", "N"), algorithm, &Budget::default())?;
            for size in 0..7 {
                prop_assert_eq!(function.evaluate(&[size.into()]), whole(sums.points(size).len()));
            }
        }
    }

    /// With coefficients like these, cones stop at a small index or go on to index 1.
    #[test]
    fn knapsacks(weights in prop::collection::vec(1usize..60, 2..=4), room in 0usize..400) {
        let names = (0..weights.len()).map(|at| format!("x{at}")).join(", ");
        let load = weights.iter().enumerate().map(|(at, weight)| format!("{weight}x{at}")).join(" + ");
        let mut ways = vec![1; room + 1];
        for &weight in &weights {
            (weight..=room).for_each(|total| ways[total] += ways[total - weight]);
        }
        for algorithm in [Algorithm::Auto, Algorithm::Barvinok, Algorithm::Diophantine] {
            let text = format!("{{ [{names}] : {names} >= 0 and {load} <= {room} }}");
            prop_assert_eq!(counted(&text, algorithm, &Budget::default())?.evaluate(&[]), whole(ways[room]));
        }
    }

    /// The values have many floors of one variable, which are written again from their tables.
    #[test]
    fn periodic_coefficients(a in 2i64..7, b in 2i64..7, c in 1i64..6, most in prop_oneof![Just(1000i64), 5i64..40]) {
        let text = format!("[N] -> {{ [i, j] : i, j >= 0 and {a}i + {b}j <= N <= {most} and {c}j <= 2i + 3 }}");
        let function = counted(&text, Algorithm::Auto, &Budget::default())?;
        for n in -2..90 {
            let inside = |&(i, j): &(i64, i64)| a * i + b * j <= n && n <= most && c * j <= 2 * i + 3;
            let size = (0..45).cartesian_product(0..45).filter(inside).count();
            prop_assert_eq!(function.evaluate(&[n.into()]), whole(size));
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn images_of_simplices_and_boxes(sums in sums(14, 5, 3)) {
        let size = counted(&sums.text("", &sums.size.to_string()), Algorithm::Auto, &Budget::new(3_000_000))?;
        prop_assert_eq!(size.evaluate(&[]), whole(sums.points(sums.size).len()));
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn projections_with_many_variables(sums in sums(11, 4, 1)) {
        let sums = Sums { is_box: false, size: 2, ..sums };
        let (problem, points) = (parse(&sums.text("", "2")), sums.points(2));
        for point in grid(sums.generators[0].len(), 2) {
            prop_assert_eq!(problem.set().contains(&ints(&point)), points.contains(&point));
        }
    }
}

#[test]
fn sums_of_two() {
    let text = include_str!("../../../test/data/sums_of_two.isl");
    assert_eq!(
        counted(text, Algorithm::Auto, &Budget::new(100_000)).unwrap().evaluate(&[]),
        whole(63)
    );
    let size = count(parse(text).set(), 0, &Budget::default()).unwrap();
    assert_eq!(size.evaluate(&[]), whole(63));
}

#[test]
fn a_count_of_many_words_agrees_with_unimodular_cones() {
    for zeros in [10, 40, 70] {
        let text = format!(
            "{{ [a, b, c] : a, b, c >= 0 and 7a + 1009b + 360c <= 1{} }}",
            "0".repeat(zeros)
        );
        let [auto, cones] = [Algorithm::Auto, Algorithm::Barvinok]
            .map(|algorithm| counted(&text, algorithm, &Budget::default()).unwrap().evaluate(&[]));
        assert_eq!(auto, cones);
    }
}

#[test]
fn floors_that_cancel_are_not_printed() {
    let budget = Budget::default();
    let shown = |text: &str| {
        let problem = parse(text);
        count(problem.set(), 1, &budget)
            .unwrap()
            .show(problem.space(), Format::Floors, &budget)
            .unwrap()
    };
    assert_eq!(
        shown("[N] -> { [i] : N + 3 <= 9i <= N + 5 and 0 <= N <= 8 }"),
        "[N] -> { 1 : 4 <= N <= 6 }"
    );
    let thirds = "[N] -> { [r, i] : N >= 0 and 0 <= 3i <= N and r = 0; [r, i] : 0 <= 3i <= N + 1 and N >= 0 and r = 1; \
        [r, i] : 0 <= 3i <= N + 2 and N >= 0 and r = 2 }";
    assert_eq!(shown(thirds), "[N] -> { N + 3 : N >= 0 }");
}

#[test]
fn an_unbounded_image_is_refused_by_every_algorithm() {
    for algorithm in ALGORITHMS {
        match counted(
            "{ [x] : exists (w : w >= 0 and x <= 3w <= x + 1) }",
            algorithm,
            &Budget::default(),
        ) {
            Err(Error::Unbounded { direction }) => {
                assert!(matches!(&direction[..], [step] if step.is_positive()))
            }
            Err(Error::Invalid(_)) => assert_eq!(algorithm, Algorithm::Enumerate),
            other => panic!("{algorithm:?}: {other:?}"),
        }
    }
}
