//! Piecewise quasi-polynomials, and counting and summing, which produce them.

use crate::barvinok::Barvinok;
use crate::merge::{join, merge, overlay};
use crate::polynomial::Polynomial;
use crate::summation::{Method, sum_over_polytope};
use crate::union::{SignedSum, signed_sum};
use polypack_presburger::kernel::{Affine, Branch, Floors, Terms, WrittenFunction, ZPolytope};
use polypack_presburger::{
    Budget, Error, Function, Int, Map, ParseError, Problem, Ratio, Result, Set, Space,
};

/// A function of integer arguments: a polynomial in them and in floors of them on each of some
/// disjoint Z-polytopes, and zero elsewhere.
#[derive(Clone, Debug)]
pub struct Piecewise {
    floors: Floors,
    pieces: Vec<Piece>,
}

/// A value, over the floors of its [`Piecewise`], and where it applies.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Piece {
    pub domain: ZPolytope,
    pub value: Polynomial,
}

/// The number of points of `set`, as a function of its first `parameters` variables.
pub fn count(set: &Set, parameters: usize, budget: &Budget) -> Result<Piecewise> {
    count_by(set, parameters, Method::Cheapest, budget)
}

/// The number of outputs of `map`, as a function of its parameters and inputs.
pub fn count_range(map: &Map, budget: &Budget) -> Result<Piecewise> {
    count(map.pairs(), map.arguments(), budget)
}

#[doc(hidden)]
pub fn count_by(
    set: &Set,
    parameters: usize,
    method: Method,
    budget: &Budget,
) -> Result<Piecewise> {
    set.variables_after(parameters)?;
    Piecewise::of_signed_sum(signed_sum(set, parameters, budget)?, parameters, method, budget)
}

impl Piecewise {
    /// Reads a polynomial with integer coefficients, such as `i * floor(j/2) + N^2`, in the
    /// parameters and variables of `problem`.
    pub fn parse_polynomial(
        text: &str,
        problem: &Problem,
        budget: &Budget,
    ) -> Result<Piecewise, ParseError> {
        Piecewise::parse_in(text, problem.space(), budget)
    }

    /// Reads a function in isl notation, such as `[N] -> { [i] -> i*floor(N/2) : 0 <= i < N }` or
    /// what [`Piecewise::show`] prints with floors or fractions. Where pieces overlap, they add up.
    ///
    /// The [`Problem`] has the names, and the set on which the text gives a value.
    pub fn parse(text: &str, budget: &Budget) -> Result<(Piecewise, Problem), ParseError> {
        let WrittenFunction { domain, pieces } = WrittenFunction::parse(text, budget)?;
        let dims = domain.set().dims();
        let (mut floors, mut terms) = (Floors::new(dims), Vec::new());
        for (set, written) in pieces {
            let value = expand(&written, budget)?;
            let value =
                value.transfer(&written.floors, &mut floors, Affine::columns(0..dims), budget)?;
            for domain in set.disjoint(budget)?.into_pieces() {
                terms.extend(
                    domain.simplified(budget)?.map(|domain| Piece { domain, value: value.clone() }),
                );
            }
        }
        Ok((Piecewise { floors, pieces: overlay(terms, budget)? }, domain))
    }

    /// The number of arguments.
    pub fn dims(&self) -> usize {
        self.floors.dims()
    }

    /// The exact value at `point`.
    ///
    /// # Panics
    /// If `point` has fewer coordinates than the function has arguments.
    pub fn evaluate(&self, point: &[Int]) -> Ratio {
        match self.pieces.iter().find(|piece| piece.domain.contains(point)) {
            Some(piece) => piece.value.evaluate(&self.floors.extend_point(point)),
            None => Int::ZERO.into(),
        }
    }

    /// The sum of two functions of the same arguments.
    pub fn add(&self, other: &Piecewise, budget: &Budget) -> Result<Piecewise> {
        let (floors, theirs) = self.align(other, budget)?;
        Piecewise::of_terms(floors, [self.pieces.clone(), theirs].concat(), budget)
    }

    /// The product of two functions of the same arguments.
    pub fn multiply(&self, other: &Piecewise, budget: &Budget) -> Result<Piecewise> {
        let (floors, theirs) = self.align(other, budget)?;
        let mut pieces = Vec::new();
        for (mine, theirs) in itertools::iproduct!(&self.pieces, &theirs) {
            if let Some(domain) = mine.domain.intersect(&theirs.domain).inhabited(budget)? {
                pieces.push(Piece { domain, value: mine.value.times(&theirs.value, budget)? });
            }
        }
        Piecewise::of_disjoint(floors, pieces, budget)
    }

    /// This applied to the values of `inner`, and zero where that has none. If `inner` has too few
    /// values, its first arguments, the parameters, are passed on ahead of them.
    pub fn compose(&self, inner: &Function, budget: &Budget) -> Result<Piecewise> {
        let (floors, pieces) = self.pull_back(inner, budget)?;
        Piecewise::of_disjoint(floors, pieces, budget)
    }

    fn pull_back(&self, inner: &Function, budget: &Budget) -> Result<(Floors, Vec<Piece>)> {
        let passed =
            self.dims().checked_sub(inner.outputs()).filter(|&passed| passed <= inner.inputs());
        let passed = passed.ok_or_else(|| {
            Error::Invalid("the inner function's values do not fit the outer's arguments".into())
        })?;
        let mut floors = Floors::new(inner.inputs());
        let mut pieces = Vec::new();
        for (Branch { domain: source, values }, piece) in
            itertools::iproduct!(inner.branches(), &self.pieces)
        {
            let arguments = [Affine::columns(0..passed), values.clone()].concat();
            let mut domain = source.clone();
            let inside =
                domain.floors.adopt(&piece.domain.floors, &piece.domain.system, arguments.clone());
            domain.system.extend(inside);
            if let Some(domain) = domain.inhabited(budget)? {
                let columns = floors.import(
                    &source.floors,
                    Affine::columns(0..inner.inputs()),
                    &source.floors.needed_by(values),
                );
                let arguments =
                    arguments.iter().map(|argument| argument.compose(&columns)).collect();
                pieces.push(Piece {
                    domain,
                    value: piece.value.transfer(&self.floors, &mut floors, arguments, budget)?,
                });
            }
        }
        Ok((floors, pieces))
    }

    /// The sum of this function over the points of `set`, as a function of the first `parameters`
    /// variables.
    pub fn sum_over(&self, set: &Set, parameters: usize, budget: &Budget) -> Result<Piecewise> {
        set.variables_after(parameters)?;
        let mut floors = Floors::new(parameters);
        let (mut terms, mut barvinok) = (Vec::new(), Barvinok::new(Method::Cheapest));
        for piece in &self.pieces {
            let inside = set.intersect(&piece.domain.clone().into(), budget)?;
            for (multiplicity, mut polytope) in signed_sum(&inside, parameters, budget)? {
                let weight = piece.value.transfer(
                    &self.floors,
                    &mut polytope.floors,
                    Affine::columns(0..self.dims()),
                    budget,
                )?;
                let weight = weight.scaled(&multiplicity, &Int::ONE);
                terms.extend(sum_over_polytope(
                    &polytope,
                    &weight,
                    &mut floors,
                    &mut barvinok,
                    budget,
                )?);
            }
        }
        Piecewise::of_terms(floors, terms, budget)
    }

    /// This function's floors, extended, and the other's pieces over them.
    fn align(&self, other: &Piecewise, budget: &Budget) -> Result<(Floors, Vec<Piece>)> {
        if self.dims() != other.dims() {
            return Err(Error::Invalid(format!(
                "the functions have {} and {} arguments",
                self.dims(),
                other.dims()
            )));
        }
        let mut floors = self.floors.clone();
        let mut pieces = other.pieces.clone();
        for piece in &mut pieces {
            piece.value = piece.value.transfer(
                &other.floors,
                &mut floors,
                Affine::columns(0..self.dims()),
                budget,
            )?;
        }
        Ok((floors, pieces))
    }
}

#[doc(hidden)]
impl Piecewise {
    pub fn everywhere(floors: Floors, value: Polynomial) -> Piecewise {
        let piece =
            (!value.is_zero()).then(|| Piece { domain: ZPolytope::universe(floors.dims()), value });
        Piecewise { floors, pieces: piece.into_iter().collect() }
    }

    /// As [`Piecewise::parse_polynomial`], given only the names.
    pub fn parse_in(text: &str, space: &Space, budget: &Budget) -> Result<Piecewise, ParseError> {
        let terms = space.parse_polynomial(text, budget)?;
        let value = expand(&terms, budget)?;
        Ok(Piecewise::everywhere(terms.floors, value))
    }

    /// The sum of the counts of some polytopes, each with its multiplicity.
    pub(crate) fn of_signed_sum(
        sum: SignedSum,
        parameters: usize,
        method: Method,
        budget: &Budget,
    ) -> Result<Piecewise> {
        let mut floors = Floors::new(parameters);
        let (mut terms, mut barvinok) = (Vec::new(), Barvinok::new(method));
        for (multiplicity, polytope) in sum {
            let weight = Polynomial::constant(multiplicity);
            terms.extend(sum_over_polytope(
                &polytope,
                &weight,
                &mut floors,
                &mut barvinok,
                budget,
            )?);
        }
        Piecewise::of_terms(floors, terms, budget)
    }

    /// The sum of pieces that may overlap.
    pub(crate) fn of_terms(
        floors: Floors,
        terms: Vec<Piece>,
        budget: &Budget,
    ) -> Result<Piecewise> {
        Piecewise::of_disjoint(floors, overlay(terms, budget)?, budget)
    }

    pub fn of_disjoint(
        mut floors: Floors,
        pieces: Vec<Piece>,
        budget: &Budget,
    ) -> Result<Piecewise> {
        Ok(Piecewise { pieces: merge(pieces, &mut floors, budget)?, floors })
    }

    pub fn negated(mut self) -> Piecewise {
        self.pieces
            .iter_mut()
            .for_each(|piece| piece.value = Polynomial::zero().minus(&piece.value));
        self
    }

    /// The same on the disjoint pieces of `set`, and zero elsewhere.
    pub fn within(&self, set: &Set, budget: &Budget) -> Result<Piecewise> {
        let mut pieces = Vec::new();
        for (Piece { domain, value }, part) in itertools::iproduct!(&self.pieces, set.pieces()) {
            let domain = domain.intersect(part).inhabited(budget)?;
            pieces.extend(domain.map(|domain| Piece { domain, value: value.clone() }));
        }
        Ok(Piecewise { floors: self.floors.clone(), pieces })
    }

    pub fn floors(&self) -> &Floors {
        &self.floors
    }

    pub fn pieces(&self) -> &[Piece] {
        &self.pieces
    }

    /// This function with its arguments replaced by affine forms in `dims` new ones.
    pub fn substitute(
        &self,
        dims: usize,
        arguments: Vec<Affine>,
        budget: &Budget,
    ) -> Result<Piecewise> {
        let branch = Branch { domain: ZPolytope::universe(dims), values: arguments };
        self.compose(&Function::new(dims, self.dims(), vec![branch]), budget)
    }

    /// As [`Piecewise::compose`], but the pieces cover the domain of `inner`, zeros included, and
    /// each value is left in its most general form.
    pub fn compose_everywhere(&self, inner: &Function, budget: &Budget) -> Result<Piecewise> {
        let (mut floors, mut pieces) = self.pull_back(inner, budget)?;
        if !self.pieces.iter().any(|piece| piece.domain.system.is_empty()) {
            fill_with_zeros(&mut pieces, &inner.domain(), budget)?;
        }
        Ok(Piecewise { pieces: join(pieces, &mut floors, budget)?, floors })
    }

    /// A function, as simple as can be found, with the same values within `context`.
    pub fn gist(&self, context: &ZPolytope, budget: &Budget) -> Result<Piecewise> {
        let mut pieces = Vec::new();
        for Piece { domain, value } in &self.pieces {
            pieces.extend(
                domain
                    .intersect(context)
                    .inhabited(budget)?
                    .map(|domain| Piece { domain, value: value.clone() }),
            );
        }
        // A value that is zero by itself at the edge of its piece then needs no condition.
        fill_with_zeros(&mut pieces, &context.clone().into(), budget)?;
        let mut simpler = Piecewise::of_disjoint(self.floors.clone(), pieces, budget)?;
        for piece in &mut simpler.pieces {
            piece.domain = piece.domain.gist(context, budget)?;
        }
        Ok(simpler)
    }
}

fn expand(terms: &Terms, budget: &Budget) -> Result<Polynomial> {
    let mut addends = Vec::new();
    for (coefficient, factors) in &terms.products {
        let first = Polynomial::from(coefficient.clone());
        addends.push(
            factors
                .iter()
                .try_fold(first, |product, factor| product.times(&factor.into(), budget))?,
        );
    }
    Ok(Polynomial::sum(&addends))
}

/// Adds pieces of value zero for the rest of `domain`.
pub(crate) fn fill_with_zeros(
    pieces: &mut Vec<Piece>,
    domain: &Set,
    budget: &Budget,
) -> Result<()> {
    let covered =
        Set::of_pieces(domain.dims(), pieces.iter().map(|piece| piece.domain.clone()).collect());
    let rest = domain.subtract(&covered, budget)?.coalesce(budget)?.into_pieces();
    pieces.extend(rest.into_iter().map(|domain| Piece { domain, value: Polynomial::zero() }));
    Ok(())
}
