//! Rational generating functions: `Σ_p count(p) · x^p` in closed form.
//!
//! Parameters are treated as more variables. Of the resulting polyhedron's generating function,
//! the powers that belong to the counted variables are then set to 1.

use crate::algorithm::without_existentials;
use crate::bernoulli::{ConstantTerm, convolve};
use crate::cones::{Cone, Decompositions, generic_direction};
use crate::piecewise::count;
use crate::race::race;
use crate::union::{SignedSum, signed_sum};
use crate::vertices::{Shape, Vertices};
use polypack_presburger::kernel::{Affine, Image, System, ZPolytope, dot};
use polypack_presburger::{Budget, Error, Int, Ratio, Result, Set};
use std::collections::BTreeMap;

mod operations;
mod read;
mod show;

type Exponent = Vec<Int>;

/// A formal power series, as a sum of terms `c · x^n / Π (1 - x^d)`.
///
/// Each `d` is lexicographically positive, which fixes how a term is expanded.
///
/// ```
/// # use polypack_presburger::{Budget, Problem};
/// # use polypack_counting::Series;
/// let budget = Budget::default();
/// let triangle = Problem::parse("[n] -> { [i, j] : 0 <= i <= j <= n }", &budget)?;
/// let series = Series::of(triangle.set(), 1, &budget)?;
/// assert_eq!(series.show(&["x".into()]), "1/(1 - x)^3");
/// assert_eq!(series.coefficient(&[3.into()], &budget)?.to_string(), "10");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Series {
    dims: usize,
    /// From the sorted `d`s and `n` to `c`.
    terms: BTreeMap<(Vec<Exponent>, Exponent), Ratio>,
}

impl Series {
    /// The generating function of the count of `set` in its first `parameters` variables.
    /// Where the count is not zero, they must be bounded below.
    pub fn of(set: &Set, parameters: usize, budget: &Budget) -> Result<Series> {
        set.variables_after(parameters)?;
        Series::of_signed_sum(signed_sum(set, parameters, budget)?, parameters, budget)
    }

    /// As [`Series::of`], without the need to eliminate existential variables.
    #[doc(hidden)]
    pub fn of_image(image: &Image, parameters: usize, budget: &Budget) -> Result<Series> {
        let add_up = |terms, budget: &Budget| Series::of_signed_sum(terms, parameters, budget);
        race(image, parameters, add_up, |size| Series::monomial(size.into(), Vec::new()), budget)
            .map_err(|error| without_existentials(error, image.dims - parameters))
    }

    fn of_signed_sum(terms: SignedSum, parameters: usize, budget: &Budget) -> Result<Series> {
        let mut series = Series::zero(parameters);
        for (multiplicity, polytope) in terms {
            series.add_polytope(&polytope, &multiplicity.into(), budget)?;
        }
        Ok(series)
    }

    fn zero(dims: usize) -> Series {
        Series { dims, terms: BTreeMap::new() }
    }

    fn monomial(coefficient: Ratio, exponent: Exponent) -> Series {
        let mut series = Series::zero(exponent.len());
        series.add_term(Vec::new(), exponent, coefficient);
        series
    }

    /// The coefficient of `x^exponent`.
    pub fn coefficient(&self, exponent: &[Int], budget: &Budget) -> Result<Ratio> {
        self.match_dims(exponent.len())?;
        self.terms.iter().try_fold(Int::ZERO.into(), |sum, (term, factor)| {
            let ways = Set::from(expansions(&[term], self.dims)).fix(exponent)?;
            Ok(&sum + &(factor * &count(&ways, 0, budget)?.evaluate(&[])))
        })
    }

    /// The Hadamard product: the series whose coefficients are the products of the two series'.
    pub fn hadamard(&self, other: &Series, budget: &Budget) -> Result<Series> {
        self.match_dims(other.dims)?;
        let mut product = Series::zero(self.dims);
        for ((mine, a), (theirs, b)) in itertools::iproduct!(&self.terms, &other.terms) {
            product.add_polytope(&expansions(&[mine, theirs], self.dims), &(a * b), budget)?;
        }
        Ok(product)
    }

    fn match_dims(&self, dims: usize) -> Result<()> {
        if dims != self.dims {
            return Err(Error::Invalid(format!(
                "the series has {} variables, not {dims}",
                self.dims
            )));
        }
        Ok(())
    }

    fn add_polytope(
        &mut self,
        polytope: &ZPolytope,
        factor: &Ratio,
        budget: &Budget,
    ) -> Result<()> {
        if polytope.is_empty(budget)? {
            return Ok(());
        }
        if let Some(direction) = polytope.ray(self.dims, budget)? {
            return Err(Error::Unbounded { direction });
        }
        let exposed = polytope.expose(|_| true);
        let ZPolytope { mut floors, mut system } = exposed.polytope;
        let mut parameters = Affine::columns(0..self.dims);
        let Some(solved) = system.solve_equalities(exposed.unknowns, &mut floors, &mut parameters)
        else {
            return Ok(());
        };
        let columns: Vec<usize> =
            (0..exposed.unknowns).filter(|column| !solved.contains(column)).collect();
        let position = |column| columns.partition_point(|&earlier| earlier < column);
        let parameters: Vec<Affine> =
            parameters.iter().map(|form| form.renumber(position)).collect();

        let no_series =
            || Error::Invalid("there is no power series: a parameter is not bounded below".into());
        let mut vertices =
            Vertices::of(&system.inequalities, &columns, budget)?.ok_or_else(no_series)?;
        let Shape::Pointed { vertices: numbers, rays } = vertices.shape_at(&[], budget)? else {
            return Ok(());
        };
        if rays.iter().any(|ray| leading_sign(&step(&parameters, ray)) < 0) {
            return Err(no_series());
        }
        let mut decompositions = Decompositions::default();
        let cones: Vec<_> = (numbers.iter())
            .map(|&number| decompositions.at(&vertices, number, budget))
            .collect::<Result<_>>()?;
        let edges = cones.iter().flat_map(|cones| cones.iter()).flat_map(|cone| &cone.edges);
        let direction = generic_direction(edges, columns.len());
        for (&number, cones) in numbers.iter().zip(&cones) {
            for cone in cones.iter() {
                let starts = cone.starts(&vertices.known[number], &mut floors, budget)?;
                self.add_cone(cone, &starts, &parameters, &direction, factor, budget)?;
            }
        }
        Ok(())
    }

    /// Sets the counted variables to `e^(direction · t)` and takes the constant term in `t`.
    fn add_cone(
        &mut self,
        cone: &Cone,
        starts: &[Affine],
        parameters: &[Affine],
        direction: &[Int],
        factor: &Ratio,
        budget: &Budget,
    ) -> Result<()> {
        let coordinate = |at: usize| {
            cone.edges.iter().zip(starts).map(|(edge, start)| &edge[at] * &start.constant).sum()
        };
        let apex: Vec<Int> = (0..direction.len()).map(coordinate).collect();
        let edges = cone.edges.iter().map(|edge| (step(parameters, edge), dot(direction, edge)));
        let numerator = parameters.iter().map(|form| form.evaluate(&apex)).collect();
        let factor = factor * &Int::from(if cone.negative { -1 } else { 1 }).into();
        self.add_limit(&factor, (numerator, dot(direction, &apex)), edges, budget)
    }

    /// Adds the constant term in `t` of `factor · y^n e^(ht) / Π (1 - y^d e^(γt))`, given `(n, h)`
    /// and each `(d, γ)`. Where `d` is zero, `γ` must not be.
    fn add_limit(
        &mut self,
        factor: &Ratio,
        (numerator, height): (Exponent, Int),
        edges: impl Iterator<Item = (Exponent, Int)>,
        budget: &Budget,
    ) -> Result<()> {
        let (poles, regular): (Vec<_>, Vec<_>) =
            edges.partition(|(step, _)| leading_sign(step) == 0);
        let constant_term =
            ConstantTerm::of(&poles.into_iter().map(|(_, gamma)| (gamma, 0)).collect::<Vec<_>>());
        let exponential = |rate: &Int| -> Vec<Int> {
            (0..constant_term.weights.len()).map(|m| rate.pow(m)).collect()
        };

        // 1/(1 - y e^(γt)) = Σ_j y^j (e^(γt) - 1)^j / (1 - y)^(j+1)
        let mut products = vec![(Vec::new(), numerator, exponential(&height))];
        for (step, gamma) in &regular {
            let mut growth = exponential(gamma);
            growth[0] = Int::ZERO;
            for (mut denominators, mut numerator, mut in_t) in std::mem::take(&mut products) {
                while in_t.iter().any(|value| !value.is_zero()) {
                    budget.spend(64 + in_t.len().pow(2))?;
                    denominators.push(step.clone());
                    products.push((denominators.clone(), numerator.clone(), in_t.clone()));
                    numerator.iter_mut().zip(step).for_each(|(n, d)| *n += d);
                    in_t = convolve(&in_t, &growth);
                }
            }
        }
        for (denominators, numerator, in_t) in products {
            let coefficient =
                Ratio::new(dot(&constant_term.weights, &in_t), constant_term.denominator.clone());
            self.add_term(denominators, numerator, factor * &coefficient);
        }
        Ok(())
    }

    fn add_term(
        &mut self,
        mut denominators: Vec<Exponent>,
        mut numerator: Exponent,
        mut coefficient: Ratio,
    ) {
        // 1/(1 - 1/y) = -y/(1 - y)
        for step in denominators.iter_mut().filter(|step| leading_sign(step) < 0) {
            step.iter_mut().for_each(|d| *d = -&*d);
            numerator.iter_mut().zip(&*step).for_each(|(n, d)| *n += d);
            coefficient = &coefficient * &Int::from(-1).into();
        }
        denominators.sort();
        let key = (denominators, numerator);
        let sum =
            self.terms.remove(&key).map_or(coefficient.clone(), |known| &known + &coefficient);
        if !sum.numerator().is_zero() {
            self.terms.insert(key, sum);
        }
    }
}

/// The tuples `(p, λ...)` such that `p = n + Σ λ_i d_i` for each term, with all `λ >= 0`.
fn expansions(terms: &[&(Vec<Exponent>, Exponent)], dims: usize) -> ZPolytope {
    let mut system = System::default();
    let mut width = dims;
    for (denominators, numerator) in terms {
        for (at, start) in numerator.iter().enumerate() {
            let mut balance = -&Affine::column(at) + start.clone();
            denominators
                .iter()
                .zip(width..)
                .for_each(|(step, column)| balance.set(column, step[at].clone()));
            system.equalities.push(balance);
        }
        width += denominators.len();
    }
    system.inequalities = Affine::columns(dims..width);
    ZPolytope::new(width, system)
}

/// How the parameters change along `edge`.
fn step(parameters: &[Affine], edge: &[Int]) -> Exponent {
    parameters.iter().map(|form| dot(form.coefficients(), edge)).collect()
}

fn leading_sign(step: &[Int]) -> i64 {
    step.iter().map(Int::sign).find(|&sign| sign != 0).unwrap_or(0)
}
