//! Where a store bypasses the caches: where its forward reuse distance exceeds the last of them.
//!
//! ```text
//! for i in 0..n: b[i] = a[i]          b[i] is read after 16(n - i) + 8i bytes
//! for i in 0..n: sum += b[i]
//! ```
//!
//! Distances are counted in the bytes of distinct elements, which the lines cannot be fewer than.
//! Where the region has no next use, the distance runs to its end, since the caller may have one.
//! The backward distance must be long too, or the line is in a cache already.
//!
//! A bound comes first. The store's *sweep* is the largest nest around it that writes no element
//! twice and does not otherwise touch the array, so no next use comes before its end. If the sweep
//! is the whole region, that is all there is to know. Otherwise the next uses are found, and the
//! bound stands only if that takes too long.

use super::LEAST_CACHES;
use super::reach::plausible_sizes;
use super::stretch::Stretch;
use itertools::Itertools;
use polypack_counting::kernel::Polynomial;
use polypack_counting::{Piecewise, count};
use polypack_locality::{Direction, PlannedNest, Trace, Unit};
use polypack_model::{Access, AccessId, Expr, Nest, PairSpace, Test, can_differ};
use polypack_presburger::kernel::{Affine, Branch, Floors, ZPolytope};
use polypack_presburger::{Budget, Error, Function, Int, Result, Set};

/// The runs of a streaming loop must have so many bytes, or their ends take most of the time.
const LEAST_RUN_BYTES: u64 = 2048;
/// The operations allowed for deciding by the bound, and by the next uses.
const BOUND_WORK: u64 = 50_000;
const EXACT_WORK: u64 = 150_000;

/// A store that fills line after line in its innermost loop.
pub struct Store<'s> {
    nest: &'s Nest,
    id: AccessId,
    access: &'s Access,
    domain: &'s ZPolytope,
    /// The number of its loops that lie outside its sweep.
    pub outer: usize,
}

impl<'s> Store<'s> {
    /// The store of the part at `place`, unless it has no sweep.
    pub fn of(planned: &'s PlannedNest, place: usize, budget: &Budget) -> Result<Option<Self>> {
        let nest = &planned.nest;
        let Some(id) = planned.parts.rposition(|&part| part == place) else { return Ok(None) };
        let access = &nest.accesses[id];
        let [Branch { domain, values }] = access.element.branches() else { return Ok(None) };
        let base = |access: &Access| nest.arrays[access.array].base;
        for outer in 0..access.loops.len() {
            let inside = nest
                .accesses
                .iter()
                .filter(|other| other.loops.starts_with(&access.loops[..=outer]));
            if inside.filter(|other| base(other) == base(access)).count() > 1 {
                continue;
            }
            let known = nest.parameters.len() + outer;
            let (space, inner) =
                (PairSpace::new(domain, domain, known), Affine::columns(known..domain.dims()));
            match space.meeting(values, values) {
                Some(pairs) if can_differ(&pairs, &space.differences(&inner, &inner), budget)? => {}
                _ => return Ok(Some(Store { nest, id, access, domain, outer })),
            }
        }
        Ok(None)
    }

    /// The sizes at which the store is worth streaming past a cache of so many bytes, and the
    /// iterations that then stream. `None` if no plausible sizes are.
    pub fn decide(&self, cache: u64, budget: &Budget) -> Result<Option<(Test, Stretch)>> {
        let sizes = plausible_sizes(self.nest, &self.nest.context, &[self.domain], budget)?;
        let Some(sample) = early_point(self.domain, &sizes, budget)? else { return Ok(None) };
        let attempt = |work: u64, is_exact: bool| {
            let decide = |budget: &Budget| self.decide_at(&sample, cache, is_exact, budget);
            match budget.attempt(work.min(budget.left() / 4), decide) {
                Err(Error::Unbounded { .. }) => Ok(None),
                outcome => outcome,
            }
        };
        let is_in_sweep = |other: &Access| other.loops.first() == self.access.loops.first();
        let is_alone = self.outer == 0 && self.nest.accesses.iter().all(is_in_sweep);
        let exact = if is_alone { None } else { attempt(EXACT_WORK, true)? };
        let is_exact = exact.is_some();
        let decision = if is_exact { exact } else { attempt(BOUND_WORK, false)? }.flatten();
        log::debug!(
            "by {}, the store at line {} {}",
            if is_exact { "its next uses" } else { "its sweep" },
            self.access.line,
            if decision.is_some() { "streams" } else { "does not stream" }
        );
        Ok(decision)
    }

    /// `sample` is an iteration at plausible sizes. Unless it streams, none is taken to.
    fn decide_at(
        &self,
        sample: &[Int],
        cache: u64,
        is_exact: bool,
        budget: &Budget,
    ) -> Result<Option<(Test, Stretch)>> {
        let (sizes, points) = (&sample[..self.nest.parameters.len()], self.domain.clone().into());
        let run = count(&points, self.domain.dims() - 1, budget)?;
        let least_run = LEAST_RUN_BYTES / self.nest.arrays[self.access.array].element_bytes;
        let Some(is_long) = reaches(&run, least_run, sample, sizes, budget)? else {
            return Ok(None);
        };
        let forward = if is_exact { self.forward(budget)? } else { self.to_end_of_sweep(budget)? };
        let Some(is_far) = reaches(&forward, LEAST_CACHES * cache, sample, sizes, budget)? else {
            return Ok(None);
        };
        let backward = is_exact.then(|| self.backward(budget)).transpose()?;
        let mut stretch = Stretch::default();
        for distance in backward.iter().chain([&forward]) {
            stretch.avoid(distance, cache, self.domain, (sample, sizes.len()), budget)?;
        }
        let tests = [is_far, is_long].into_iter().filter(|test| test.innermost().is_some());
        Ok(stretch.contains(sample, sizes.len()).then(|| (Test::All(tests.collect()), stretch)))
    }

    /// The trace in which, of each loop body, only the accesses that move with the most loops are
    /// counted, and one for each array. The others add little to a distance and much to its formula.
    fn trace(&self, direction: Direction, budget: &'s Budget) -> Trace<'s> {
        let accesses = &self.nest.accesses;
        let rank = |access: &Access| {
            let counters = self.nest.parameters.len()..access.element.inputs();
            counters.filter(|&column| access.moves_with(column)).count()
        };
        let is_widest = |access: &Access| {
            let mut inside = accesses.iter().filter(|other| other.loops.starts_with(&access.loops));
            inside.all(|other| rank(other) <= rank(access))
        };
        let widest = accesses.indices().filter(|&id| id == self.id || is_widest(&accesses[id]));
        let counted =
            widest.unique_by(|&id| (&accesses[id].loops, accesses[id].array)).collect_vec();
        Trace::of(self.nest, Unit::Element, direction, budget).in_bytes(|id| counted.contains(&id))
    }

    fn to_end_of_sweep(&self, budget: &'s Budget) -> Result<Piecewise> {
        let mut end = self.nest.schedule(self.access, self.nest.depth());
        end.truncate(2 * self.outer + 1);
        end.push(Affine::constant(i64::MAX));
        let (outputs, domain) = (end.len(), self.domain.clone());
        let end = Function::new(domain.dims(), outputs, vec![Branch { domain, values: end }]);
        let distance = self.trace(Direction::Forward, budget).cells_until(self.id, &end)?;
        self.with_own_element(&distance, &self.access.domain(), budget)
    }

    fn forward(&self, budget: &'s Budget) -> Result<Piecewise> {
        let trace = self.trace(Direction::Forward, budget);
        let reuse = trace.reuse(self.id)?;
        let distance = reuse.distance.add(&trace.until_the_end(self.id, &reuse)?, budget)?;
        self.with_own_element(&distance, &self.access.domain(), budget)
    }

    /// It has no piece where there is no earlier use.
    fn backward(&self, budget: &'s Budget) -> Result<Piecewise> {
        let reuse = self.trace(Direction::Backward, budget).reuse(self.id)?;
        self.with_own_element(&reuse.distance, &reuse.partner.domain(), budget)
    }

    /// A function has no piece where it is zero. With the stored element, no distance is.
    fn with_own_element(
        &self,
        distance: &Piecewise,
        on: &Set,
        budget: &Budget,
    ) -> Result<Piecewise> {
        let bytes = i128::from(self.nest.arrays[self.access.array].element_bytes);
        let own = Piecewise::everywhere(Floors::new(on.dims()), Polynomial::constant(bytes));
        own.within(on, budget)?.add(distance, budget)
    }
}

/// The test that the greatest value of a function is at least `least`, in the form that it has
/// around `sample`. `None` if it fails at the sample's `sizes`.
fn reaches(
    function: &Piecewise,
    least: u64,
    sample: &[Int],
    sizes: &[Int],
    budget: &Budget,
) -> Result<Option<Test>> {
    let sample = &sample[..function.dims()];
    let Some(piece) = function.pieces().iter().find(|piece| piece.domain.contains(sample)) else {
        return Ok(None);
    };
    let bound = function.upper_bound(&piece.domain.clone().into(), sizes.len(), budget)?;
    let columns = bound.floors().extend_point(sizes);
    let here = bound.pieces().iter().filter(|(domain, _)| domain.contains(sizes));
    let greatest = here.flat_map(|(_, values)| values).max_by_key(|value| value.evaluate(&columns));
    let test = greatest.map(|value| {
        let excess = value.minus(&Polynomial::constant(i128::from(least)));
        let mut excess = excess.scaled(excess.denominator(), &Int::ONE);
        if let Some(mut form) = excess.to_affine().filter(|form| !form.is_constant()) {
            form.tighten();
            excess = (&form).into();
        }
        let names = Expr::variables(sizes.len(), 0);
        Test::AtLeastZero(Expr::of_polynomial(&excess, bound.floors(), &names))
    });
    Ok(test.filter(|test| test.holds_at(sizes, &[])))
}

/// A point of `domain` that starts with `sizes` and has each counter a quarter of the way along.
fn early_point(domain: &ZPolytope, sizes: &[Int], budget: &Budget) -> Result<Option<Vec<Int>>> {
    let mut slice = domain.clone();
    for column in 0..domain.dims() {
        let (variable, mut simplex) =
            (Affine::column(column), slice.system.simplex(&slice.floors, budget)?);
        if simplex.is_empty() {
            return Ok(None);
        }
        let ends = simplex.minimum(&variable)?.zip(simplex.minimum(&-&variable)?);
        let early = ends.map(|(low, high)| (low.ceil() * 3 - high.ceil()).div_floor(&4.into()));
        let value = sizes.get(column).cloned().or(early);
        slice.system.equalities.extend(value.map(|value| variable - value));
    }
    slice.sample(budget)
}
