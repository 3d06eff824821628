//! The choice of an algorithm for a count.

use crate::diophantine::BoundedEquation;
use crate::piecewise::{Piecewise, count, count_by};
use crate::polynomial::Polynomial;
use crate::preimages::{TestSet, least_preimages};
use crate::race::{by_minimum, by_shadows, race};
use crate::series::Series;
use crate::summation::Method;
use crate::union::{disjoint_pieces, inclusion_exclusion};
use polypack_presburger::kernel::{Floors, Image, Listing, Progress};
use polypack_presburger::{Budget, Error, Int, Quantified, Result};

/// How to count. All that accept a set give the same count, though not always the same formula.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Whichever is done first. It accepts every set.
    #[default]
    Auto,
    /// Barvinok's unimodular cones for every sum, with no shortcuts.
    Barvinok,
    /// A union as disjoint pieces.
    Disjoint,
    /// A union by inclusion-exclusion.
    InclusionExclusion,
    /// Existential variables eliminated one by one, through their shadows.
    Omega,
    /// Existential variables eliminated together, through their parametric minimum.
    Lexmin,
    /// For one existential variable: the points, less those that lie just above another.
    Shift,
    /// For up to two existential variables: Scarf's neighbourhood complex.
    Scarf,
    /// For any number of them: a Gröbner basis of their lattice.
    Groebner,
    /// For a set without parameters: a list of its points.
    Enumerate,
    /// For parameters that are bounded below: the coefficients of the generating function.
    Series,
    /// For one conjunction without parameters: the solutions of one [`BoundedEquation`].
    Diophantine,
}

/// The number of points of a set or of outputs of a map, as a function of its arguments.
///
/// Unlike [`count`], this need not eliminate the existential variables. An algorithm that does not
/// accept the set gives [`Error::Invalid`].
///
/// ```
/// # use polypack_counting::{Algorithm, count_with};
/// # use polypack_presburger::{Budget, Quantified};
/// let budget = Budget::default();
/// let text = "[N] -> { [x] : exists (a, b : a, b >= 0 and a + b <= N and x = 3a + 5b) }";
/// let sums = Quantified::parse(text, &budget)?;
/// for algorithm in [Algorithm::Auto, Algorithm::Shift, Algorithm::Groebner] {
///     let size = count_with(&sums, algorithm, &budget)?;
///     assert_eq!(size.evaluate(&[10.into()]).to_string(), "45");
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn count_with(
    problem: &Quantified,
    algorithm: Algorithm,
    budget: &Budget,
) -> Result<Piecewise> {
    count_image(problem.image(), problem.space().arguments().len(), algorithm, budget)
}

/// As [`count_with`], as a function of the first `parameters` variables.
#[doc(hidden)]
pub fn count_image(
    image: &Image,
    parameters: usize,
    algorithm: Algorithm,
    budget: &Budget,
) -> Result<Piecewise> {
    let add_up = |terms, budget: &Budget| {
        Piecewise::of_signed_sum(terms, parameters, Method::Cheapest, budget)
    };
    let eliminated = || image.clone().eliminate(budget);
    let by_test_set =
        |test_set| add_up(least_preimages(image, parameters, test_set, budget)?, budget);
    let outcome = match algorithm {
        Algorithm::Auto => race(image, parameters, add_up, constant, budget),
        Algorithm::Barvinok => count_by(&eliminated()?, parameters, Method::ConesOnly, budget),
        Algorithm::Disjoint => {
            add_up(disjoint_pieces(&eliminated()?.coalesce(budget)?, budget)?, budget)
        }
        Algorithm::InclusionExclusion => {
            add_up(inclusion_exclusion(&eliminated()?.coalesce(budget)?, budget)?, budget)
        }
        Algorithm::Omega => count(&by_shadows(image, budget)?, parameters, budget),
        Algorithm::Lexmin => add_up(by_minimum(image, parameters, budget)?, budget),
        Algorithm::Shift => by_test_set(TestSet::Shift),
        Algorithm::Scarf => by_test_set(TestSet::Scarf),
        Algorithm::Groebner => by_test_set(TestSet::Groebner),
        Algorithm::Series => Series::of_image(image, parameters, budget)?.to_piecewise(budget),
        Algorithm::Enumerate | Algorithm::Diophantine if parameters > 0 => {
            Err(Error::Invalid("this method needs a value for every parameter".into()))
        }
        Algorithm::Enumerate => enumerate(image, budget).map(constant),
        Algorithm::Diophantine => {
            let (equation, right) = BoundedEquation::of_set(&eliminated()?, budget)?;
            equation.count_by_sums(&right, budget).map(constant)
        }
    };
    outcome.map_err(|error| without_existentials(error, image.dims - parameters))
}

fn constant(value: Int) -> Piecewise {
    Piecewise::everywhere(Floors::new(0), Polynomial::constant(value))
}

/// The error with its direction, if it has one, in the first so many variables only.
pub fn without_existentials(mut error: Error, variables: usize) -> Error {
    if let Error::Unbounded { direction } = &mut error {
        direction.truncate(variables);
    }
    error
}

fn enumerate(image: &Image, budget: &Budget) -> Result<Int> {
    let Some(mut listing) = Listing::of(image, budget)? else {
        return Err(Error::Invalid("this method needs bounded variables and small numbers".into()));
    };
    match listing.advance(u64::MAX, budget)? {
        Progress::Done => Ok(listing.size()),
        _ => Err(Error::Invalid("the set has too many points for this method".into())),
    }
}
