//! Sums of series, substitution of monomials, and the way back to a quasi-polynomial.

use super::show::shifted;
use super::{Exponent, Series, expansions, leading_sign};
use crate::cones::generic_direction;
use crate::piecewise::{Piece, Piecewise, count};
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floors, ZPolytope, dot};
use polypack_presburger::{Budget, Error, Int, Ratio, Result, Set};

impl Series {
    /// The sum of two series in the same variables.
    pub fn add(&self, other: &Series) -> Result<Series> {
        self.match_dims(other.dims)?;
        let mut sum = self.clone();
        sum.absorb(other.clone());
        Ok(sum)
    }

    /// The coefficient of `x^p`, as a function of `p`.
    ///
    /// ```
    /// # use polypack_presburger::{Budget, Space};
    /// # use polypack_counting::{Format, Series};
    /// let budget = Budget::default();
    /// let (series, names) = Series::parse("1/((1 - n)*(1 - n^2))", &budget)?;
    /// let text = series.to_piecewise(&budget)?.show(&Space::new(names, vec![]), Format::Floors, &budget)?;
    /// assert_eq!(text, "[n] -> { floor(n/2) + 1 : n >= 0 }");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn to_piecewise(&self, budget: &Budget) -> Result<Piecewise> {
        let dims = self.dims;
        let (mut floors, mut pieces) = (Floors::new(dims), Vec::new());
        for (denominators, terms) in
            &self.terms.iter().chunk_by(|((denominators, _), _)| denominators)
        {
            // The terms over one denominator differ only by a shift of the argument.
            let fraction = (denominators.clone(), vec![Int::ZERO; dims]);
            let ways = count(&expansions(&[&fraction], dims).into(), dims, budget)?;
            for (((_, numerator), factor), piece) in terms.cartesian_product(ways.pieces()) {
                let images: Vec<Affine> = numerator
                    .iter()
                    .enumerate()
                    .map(|(at, n)| Affine::column(at) - n.clone())
                    .collect();
                let ZPolytope { floors: own, system } = &piece.domain;
                let domain =
                    ZPolytope::mapped(own, system, dims, images.clone()).simplified(budget)?;
                let value = piece.value.transfer(ways.floors(), &mut floors, images, budget)?;
                let value = value.scaled(factor.numerator(), factor.denominator());
                pieces.extend(domain.map(|domain| Piece { domain, value }));
            }
        }
        Piecewise::of_terms(floors, pieces, budget)
    }

    /// The series in `dims` new variables `y` that has `y^images[i]` in the place of variable `i`.
    ///
    /// An image may be all zeros, which sets its variable to 1. The result must be a power series:
    /// it is an error if infinitely many terms fall together, or if the powers fall for ever.
    pub fn substitute(&self, dims: usize, images: &[Vec<Int>], budget: &Budget) -> Result<Series> {
        self.match_dims(images.len())?;
        if images.iter().any(|image| image.len() != dims) {
            return Err(Error::Invalid(format!("each monomial needs {dims} exponents")));
        }
        let powers: Vec<Affine> = (0..dims)
            .map(|at| {
                Affine::new(images.iter().map(|image| image[at].clone()).collect(), Int::ZERO)
            })
            .collect();
        let image =
            |exponent: &Exponent| powers.iter().map(|form| form.evaluate(exponent)).collect_vec();
        let steps = self.terms.keys().flat_map(|(denominators, _)| denominators);
        // A term by itself may diverge while the sum does not, as in `(1 - x^5)/(1 - x)` at 1.
        if steps.clone().any(|step| leading_sign(&image(step)) <= 0) {
            for piece in self.to_piecewise(budget)?.pieces() {
                check_convergence(&piece.domain, &powers, budget)?;
            }
        }
        let direction = generic_direction(steps, self.dims);
        let with_rate = |exponent: &Exponent| (image(exponent), dot(&direction, exponent));
        let mut result = Series::zero(dims);
        for ((denominators, numerator), factor) in &self.terms {
            result.add_limit(
                factor,
                with_rate(numerator),
                denominators.iter().map(with_rate),
                budget,
            )?;
        }
        Ok(result)
    }

    /// The coefficient of the given power of each variable that has one, as a series in the others.
    #[doc(hidden)]
    pub fn slice(&self, powers: &[Option<Int>], budget: &Budget) -> Result<Series> {
        self.match_dims(powers.len())?;
        let mut free = (0..).map(Affine::column);
        let images: Vec<Affine> = powers
            .iter()
            .filter_map(|power| power.clone().map(Affine::constant).or_else(|| free.next()))
            .collect();
        let dims = powers.iter().filter(|power| power.is_none()).count();
        let mut result = Series::zero(dims);
        for (term, factor) in &self.terms {
            let all = dims + term.0.len();
            let images = [&images[..], &Affine::columns(dims..all)].concat();
            for polytope in
                Set::from(expansions(&[term], self.dims)).preimage(all, &images).pieces()
            {
                result.add_polytope(polytope, factor, budget)?;
            }
        }
        Ok(result)
    }

    pub(super) fn absorb(&mut self, other: Series) {
        for ((denominators, numerator), coefficient) in other.terms {
            self.add_term(denominators, numerator, coefficient);
        }
    }

    /// The ordinary product.
    pub(super) fn times(&self, other: &Series, budget: &Budget) -> Result<Series> {
        let mut product = Series::zero(self.dims);
        for (((mine, n), a), ((theirs, m), b)) in itertools::iproduct!(&self.terms, &other.terms) {
            let words =
                |number: &Ratio| (number.numerator().bits() + number.denominator().bits()) / 64;
            let factors = 1 + mine.len() + theirs.len();
            budget.spend(
                factors * (8 + self.dims + product.terms.len() / 1024)
                    + (words(a) + words(b)).pow(2),
            )?;
            product.add_term([&mine[..], theirs].concat(), shifted(n, m), a * b);
        }
        Ok(product)
    }
}

/// Checks that the new `powers` grow lexicographically along every ray of `support`.
fn check_convergence(support: &ZPolytope, powers: &[Affine], budget: &Budget) -> Result<()> {
    let ZPolytope { floors, system } = support.expose(|_| true).polytope;
    let mut cone = system.map(Affine::linear);
    for power in powers {
        if !cone.with(power.complement()).simplex(&floors, budget)?.is_empty() {
            return Err(Error::Invalid(
                "there is no power series: the new powers are not bounded below".into(),
            ));
        }
        cone.equalities.push(power.clone());
    }
    match cone.ray(floors.dims(), budget)? {
        Some(_) => Err(Error::Invalid(
            "there is no power series: infinitely many terms fall together".into(),
        )),
        None => Ok(()),
    }
}
