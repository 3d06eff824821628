//! Proofs that one polynomial is nowhere above another on a polyhedron.
//!
//! Every point of a polyhedron is an average of its vertices plus some multiples of its rays.
//! Written in those weights, which are not negative, a polynomial without negative coefficients
//! cannot be negative. On `N >= 2` the point is `N = 2a + b` with `a = 1`, and
//!
//! ```text
//! N² - 2N  =  (2a + b)² - 2(2a + b)·a  =  2ab + b²  >=  0
//! ```
//!
//! A negative coefficient proves nothing, so the answer is "yes" or "not known".

use super::Candidate;
use crate::polynomial::Polynomial;
use crate::vertices::{Shape, Vertex, Vertices};
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floors, System, gcd_of};
use polypack_presburger::{Budget, Int, Ratio, Result};

/// The operations that one proof may take.
const MOST_WORK: u64 = 100_000;

/// A vertex or a ray, with coordinates that may depend on other columns.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Generator {
    pub coordinates: Vec<Polynomial>,
    pub is_ray: bool,
}

impl Generator {
    pub fn of_vertex(vertex: &Vertex) -> Generator {
        let coordinate = |form: &Affine| Polynomial::from(form).scaled(&Int::ONE, &vertex.scale);
        Generator { coordinates: vertex.position().iter().map(coordinate).collect(), is_ray: false }
    }

    fn of_ray(ray: &[Int]) -> Generator {
        let content = gcd_of(ray);
        let coordinates = ray.iter().map(|step| Polynomial::constant(step.div_exact(&content)));
        Generator { coordinates: coordinates.collect(), is_ray: true }
    }
}

/// `value` at the point that gives generator `j` the weight in column `first_weight + j`. The
/// weights of the vertices add up to 1, so each term is brought to `degree` by powers of their sum.
pub fn in_weights(
    value: &Polynomial,
    columns: &[usize],
    generators: &[Generator],
    (first_weight, degree): (usize, usize),
    budget: &Budget,
) -> Result<Polynomial> {
    let weights = Affine::columns(first_weight..first_weight + generators.len());
    let weights: Vec<Polynomial> = weights.iter().map(Polynomial::from).collect();
    let of_vertices = weights.iter().zip(generators).filter(|(_, generator)| !generator.is_ray);
    let one = Polynomial::sum(of_vertices.map(|(weight, _)| weight));
    let mut point = Vec::new();
    for at in 0..columns.len() {
        let parts = weights
            .iter()
            .zip(generators)
            .map(|(weight, each)| weight.times(&each.coordinates[at], budget));
        point.push(Polynomial::sum(&parts.collect::<Result<Vec<_>>>()?));
    }
    let mut by_shortfall = vec![Vec::new(); degree + 1];
    for (monomial, coefficient) in value.collect(|column| columns.contains(&column)) {
        let mut factors =
            monomial.iter().filter_map(|&used| columns.iter().position(|&at| at == used as usize));
        let product =
            factors.try_fold(coefficient, |product, at| product.times(&point[at], budget))?;
        by_shortfall[degree - monomial.len()].push(product);
    }
    Polynomial::horner(&by_shortfall.iter().map(Polynomial::sum).collect_vec(), &one, budget)
}

/// What is known of the sign of a polynomial.
#[derive(Clone, Copy, Default)]
pub struct Signs {
    pub never_negative: bool,
    pub never_positive: bool,
}

/// The sign of `value` at the integer points of `system`.
pub fn signs(
    value: &Polynomial,
    system: &System,
    floors: &Floors,
    budget: &Budget,
) -> Result<Signs> {
    let proof = budget.attempt(MOST_WORK, |budget| {
        let order = Order::on(system, [value], floors, budget)?;
        let profile = order.profile(value, budget)?;
        let all =
            |sign: i64| profile.iter().flat_map(Polynomial::terms).all(|(_, a)| a.sign() == sign);
        Ok(Signs { never_negative: all(1), never_positive: all(-1) })
    })?;
    Ok(proof.unwrap_or_default())
}

/// A polynomial in the weights of the generators, once for each part of an [`Order`].
pub type Profile = Vec<Polynomial>;

/// A polyhedron on which some polynomials are compared. Floors count as variables.
pub struct Order {
    columns: Vec<usize>,
    /// The generators of parts that cover it and contain no lines.
    parts: Vec<Vec<Generator>>,
    degree: usize,
}

impl Order {
    /// For polynomials with no other columns and no higher degree than `values`.
    pub fn on<'v>(
        system: &System,
        values: impl IntoIterator<Item = &'v Polynomial>,
        floors: &Floors,
        budget: &Budget,
    ) -> Result<Order> {
        let (mut needed, mut degree) = (floors.needed_by(system.forms()), 0);
        for value in values {
            value.columns().for_each(|column| needed[column] = true);
            degree = degree.max(value.degree());
        }
        if degree == 0 {
            return Ok(Order { columns: Vec::new(), parts: vec![Vec::new()], degree });
        }
        let columns: Vec<usize> =
            floors.close(needed).into_iter().positions(|needed| needed).collect();
        let definitions =
            columns.iter().filter(|&&at| at >= floors.dims()).flat_map(|&at| floors.bounds(at));
        let mut relaxed =
            System::of_inequalities(system.half_spaces().into_iter().chain(definitions).collect());
        if columns.last() >= Some(&floors.dims()) {
            round_bounds(&mut relaxed, &columns, floors.width(), budget)?;
        }
        let mut open = vec![(relaxed.inequalities, 0)];
        let mut parts = Vec::new();
        while let Some((inequalities, split)) = open.pop() {
            let Some(mut vertices) = Vertices::of(&inequalities, &columns, budget)? else {
                // It contains a line. Once every variable has a sign, no part does.
                let variable = Affine::column(columns[split]);
                for half in [variable.complement(), variable] {
                    open.push(([&inequalities[..], &[half]].concat(), split + 1));
                }
                continue;
            };
            if let Shape::Pointed { vertices: numbers, rays } = vertices.shape_at(&[], budget)? {
                let corners =
                    numbers.iter().map(|&number| Generator::of_vertex(&vertices.known[number]));
                parts.push(
                    corners.chain(rays.iter().map(|ray| Generator::of_ray(ray))).unique().collect(),
                );
            }
        }
        Ok(Order { columns, parts, degree })
    }

    pub fn profile(&self, value: &Polynomial, budget: &Budget) -> Result<Profile> {
        let first_weight = self.columns.last().map_or(0, |last| last + 1);
        let on_part = |part: &Vec<Generator>| {
            in_weights(value, &self.columns, part, (first_weight, self.degree), budget)
        };
        self.parts.iter().map(on_part).collect()
    }
}

/// Adds the integer bounds of each column. By its definition alone, `floor(N/2)` could be -1/2 where
/// `N >= 0`, and such a vertex spoils most proofs.
fn round_bounds(
    system: &mut System,
    columns: &[usize],
    width: usize,
    budget: &Budget,
) -> Result<()> {
    let mut simplex = system.simplex(&Floors::new(width), budget)?;
    for form in columns.iter().copied().map(Affine::column).flat_map(|form| [-&form, form]) {
        if !simplex.is_empty()
            && let Some(least) = simplex.minimum(&form)?.filter(|least| !least.is_integer())
        {
            system.inequalities.push(form.clone() - least.ceil());
            simplex.add_inequality(&(form - least.ceil()))?;
        }
    }
    Ok(())
}

/// Whether the first is known to be nowhere above the second.
pub fn is_at_most(low: &Profile, high: &Profile, budget: &Budget) -> Result<bool> {
    for (low, high) in low.iter().zip(high) {
        let mut pairs = low.terms().iter().merge_join_by(high.terms(), |a, b| a.0.cmp(&b.0));
        let mut compared = 0;
        let holds = pairs.all(|pair| {
            compared += 1;
            let (a, b) = pair.map_any(|term| term.1.clone(), |term| term.1.clone()).or_default();
            a * high.denominator() <= b * low.denominator()
        });
        budget.spend(1 + compared / 4)?;
        if !holds {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The size of a profile where all weights are 1: a guess at which of two is mostly larger.
pub fn typical(profile: &Profile) -> Ratio {
    let total = |part: &Polynomial| {
        Ratio::new(part.terms().iter().map(|term| term.1.clone()).sum(), part.denominator().clone())
    };
    profile.iter().fold(Int::ZERO.into(), |sum: Ratio, part| &sum + &total(part))
}

/// The positions of the candidates that are left when each that is nowhere above another is
/// dropped. Of equal ones the first that is attained stays, or else the first.
pub fn undominated(
    candidates: &[Candidate],
    profiles: &[Profile],
    budget: &Budget,
) -> Result<Vec<usize>> {
    // One that dominates another is also typically larger, so it is looked at first.
    let rank =
        |&at: &usize| std::cmp::Reverse((typical(&profiles[at]), candidates[at].is_attained));
    let mut kept: Vec<usize> = Vec::new();
    'next: for at in (0..candidates.len()).sorted_by_cached_key(rank) {
        for &other in &kept {
            if is_at_most(&profiles[at], &profiles[other], budget)? {
                continue 'next;
            }
        }
        kept.push(at);
    }
    Ok(kept)
}
