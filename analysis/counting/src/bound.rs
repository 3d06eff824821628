//! Parametric bounds of a quasi-polynomial over a set.
//!
//! A lower bound is an upper bound of the negation, so all below speaks of maxima.
//!
//! 1. `facets` removes each variable whose best value can be named, as it can if the function is
//!    monotone or convex in it. That is exact, floors included.
//! 2. `bernstein` bounds the function over what is left by its Bernstein coefficients.
//! 3. Without parameters, `search` halves the domain until that bound is attained.
//! 4. `envelope` gathers the candidates on disjoint parts of the parameters, and drops those that
//!    `order` shows to be nowhere the largest.

use crate::format::show_bracketed;
use crate::piecewise::{Piece, Piecewise, fill_with_zeros};
use crate::polynomial::Polynomial;
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floors, Printer, System, ZPolytope};
use polypack_presburger::{Budget, Error, Int, Ratio, Result, Set, Space};

mod bernstein;
mod envelope;
mod facets;
mod order;
mod search;

/// The operations that the exact steps may take on one piece, before Bernstein's bound has to do.
const MOST_EXACT_WORK: u64 = 1_000_000;

/// An upper or a lower bound: on each of some disjoint parts of the parameters, the largest or the
/// smallest of some quasi-polynomials.
///
/// ```
/// # use polypack_presburger::{Budget, Int};
/// # use polypack_counting::Piecewise;
/// let budget = Budget::default();
/// let (function, domain) = Piecewise::parse("[N] -> { [i, j] -> i*j : 0 <= i <= j < N }", &budget)?;
/// let bound = function.upper_bound(domain.set(), 1, &budget)?;
/// assert_eq!(bound.show(domain.space())?, "[N] -> { max(N^2 - 2N + 1) : N >= 1 }");
/// assert!(bound.is_tight());
/// assert_eq!(bound.evaluate(&[10.into()]), Some(Int::from(81).into()));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Bound {
    floors: Floors,
    pieces: Vec<(ZPolytope, Vec<Polynomial>)>,
    is_lower: bool,
    is_tight: bool,
}

/// A value that may be the maximum.
#[derive(Clone, PartialEq)]
struct Candidate {
    value: Polynomial,
    /// Whether the function has this value at some integer point.
    is_attained: bool,
}

/// Where the parameters are in `domain`, some part of the set has no value above all `candidates`.
struct Region {
    domain: ZPolytope,
    candidates: Vec<Candidate>,
}

/// The maximum of `value` over the values of the `pending` columns that satisfy `system`.
#[derive(Clone)]
struct Task {
    system: System,
    value: Polynomial,
    pending: Vec<usize>,
}

/// What the tasks of one piece share.
struct Frame<'b> {
    /// The first so many columns are maximized over, and the parameters follow. The floors use
    /// only parameters.
    unknowns: usize,
    floors: Floors,
    budget: &'b Budget,
}

impl Piecewise {
    /// A function of the first `parameters` variables that is at least this function's value at
    /// every point of `set`.
    pub fn upper_bound(&self, set: &Set, parameters: usize, budget: &Budget) -> Result<Bound> {
        set.variables_after(parameters)?;
        let mut pieces = Vec::new();
        for Piece { domain, value } in self.pieces() {
            let inside = set.intersect(&domain.clone().into(), budget)?.into_pieces();
            pieces.extend(inside.into_iter().map(|domain| Piece { domain, value: value.clone() }));
        }
        fill_with_zeros(&mut pieces, set, budget)?;
        let (mut floors, mut regions) = (Floors::new(parameters), Vec::new());
        for piece in pieces {
            if !piece.domain.is_empty(budget)? {
                regions.extend(bound_piece(piece, self.floors(), &mut floors, budget)?);
            }
        }
        let cells = envelope::overlay(regions, &floors, budget)?;
        let is_tight = cells.iter().flat_map(|cell| &cell.candidates).all(|each| each.is_attained);
        let pieces = envelope::join(cells, &mut floors, budget)?;
        Ok(Bound { floors, pieces, is_lower: false, is_tight })
    }

    /// As [`Piecewise::upper_bound`], but at most the value at every point.
    pub fn lower_bound(&self, set: &Set, parameters: usize, budget: &Budget) -> Result<Bound> {
        let mut bound = self.clone().negated().upper_bound(set, parameters, budget)?;
        bound.is_lower = true;
        for value in bound.pieces.iter_mut().flat_map(|(_, values)| values) {
            *value = value.negated();
        }
        Ok(bound)
    }
}

/// The regions of a piece whose value is over `source`. Their values are over `target`.
fn bound_piece(
    piece: Piece,
    source: &Floors,
    target: &mut Floors,
    budget: &Budget,
) -> Result<Vec<Region>> {
    let (Piece { mut domain, value }, parameters) = (piece, target.dims());
    let value =
        value.transfer(source, &mut domain.floors, Affine::columns(0..source.dims()), budget)?;
    let exposed = domain.expose(|column| column >= parameters);
    let (ZPolytope { floors, system }, unknowns) = (exposed.polytope, exposed.unknowns);
    let value = value.compose(&exposed.images, budget)?;
    let whole = Task { system, value, pending: Vec::from_iter(0..unknowns) };

    let mut frame = Frame { unknowns, floors, budget };
    let exact = frame.attempt(MOST_EXACT_WORK, |frame| frame.move_to_facets(whole.clone()))?;
    let tasks = match exact {
        Some(tasks) => tasks,
        None => frame.tidied(whole)?.into_iter().collect(),
    };
    let found = if parameters == 0 { frame.search(tasks) } else { frame.regions(tasks) };
    let mut regions = match found {
        Err(Error::Unbounded { .. }) => {
            return Err(Error::Unbounded {
                direction: domain.ray(parameters, budget)?.unwrap_or_default(),
            });
        }
        found => found?,
    };
    let images = [vec![Affine::default(); unknowns], Affine::columns(0..parameters)].concat();
    for Candidate { value, .. } in regions.iter_mut().flat_map(|region| &mut region.candidates) {
        *value = value.transfer(&frame.floors, target, images.clone(), budget)?;
    }
    Ok(regions)
}

impl Frame<'_> {
    /// Runs `work` on at most `limit` operations: `None` if it needs more.
    fn attempt<T>(
        &mut self,
        limit: u64,
        work: impl FnOnce(&mut Frame) -> Result<T>,
    ) -> Result<Option<T>> {
        self.budget.attempt(limit.min(self.budget.left() / 2), |budget| {
            let mut frame = Frame { unknowns: self.unknowns, floors: self.floors.clone(), budget };
            let outcome = work(&mut frame)?;
            self.floors = frame.floors;
            Ok(outcome)
        })
    }

    fn is_settled(&self, task: &Task) -> bool {
        task.value.columns().all(|column| column >= self.unknowns)
    }

    /// The regions of some tasks, with values over this frame's floors.
    fn regions(&mut self, tasks: Vec<Task>) -> Result<Vec<Region>> {
        let mut regions = Vec::new();
        for task in tasks {
            if !self.is_settled(&task) {
                regions.extend(self.expand(&task, bernstein::MOST_BISECTIONS)?);
                continue;
            }
            let candidates = vec![Candidate { value: task.value, is_attained: true }];
            let points = ZPolytope::after(0, &self.floors, &task.system);
            for domain in points.project_out(|column| column < self.unknowns, self.budget)? {
                regions.push(Region { domain, candidates: candidates.clone() });
            }
        }
        Ok(regions)
    }
}

impl Bound {
    /// The bound at `point`; `None` only where the set is empty.
    ///
    /// # Panics
    /// If `point` has fewer coordinates than the bound has parameters.
    pub fn evaluate(&self, point: &[Int]) -> Option<Ratio> {
        let (_, values) = self.pieces.iter().find(|(domain, _)| domain.contains(point))?;
        let columns = self.floors.extend_point(point);
        let values = values.iter().map(|value| value.evaluate(&columns));
        if self.is_lower { values.min() } else { values.max() }
    }

    /// Whether the bound is known to be the exact maximum or minimum, for all parameters.
    pub fn is_tight(&self) -> bool {
        self.is_tight
    }

    /// The bound in isl notation, with the arguments of `space` as its parameters.
    pub fn show(&self, space: &Space) -> Result<String> {
        let names = space.arguments();
        if names.len() != self.floors.dims() {
            return Err(Error::Invalid(format!(
                "{} names for {} parameters",
                names.len(),
                self.floors.dims()
            )));
        }
        let printer = Printer { names: &names, floors: &self.floors };
        let fold = if self.is_lower { "min" } else { "max" };
        let show = |values: &Vec<Polynomial>| {
            let domains = self
                .pieces
                .iter()
                .filter(|(_, own)| own == values)
                .map(|(domain, _)| domain.clone());
            let values = values.iter().map(|value| show_bracketed(value, &printer)).join(", ");
            (format!("{fold}({values})"), Space::show_condition(&names, &domains.collect_vec()))
        };
        Ok(space.show_pieces(self.pieces.iter().map(|(_, values)| values).unique().map(show)))
    }

    #[doc(hidden)]
    pub fn floors(&self) -> &Floors {
        &self.floors
    }

    /// Disjoint domains, each with the values, over [`Bound::floors`], whose extreme applies there.
    #[doc(hidden)]
    pub fn pieces(&self) -> &[(ZPolytope, Vec<Polynomial>)] {
        &self.pieces
    }
}
