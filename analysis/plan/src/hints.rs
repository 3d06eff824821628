//! Cache hints: what is known, from reuse distances and bounds on them, not to come back in time.

use crate::Span;
use crate::pack::apart;
use itertools::Itertools;
use polypack_counting::count;
use polypack_counting::kernel::Polynomial;
use polypack_locality::{CostModel, Direction, Trace, Unit, estimate_fits};
use polypack_model::{
    Access, AccessId, ArrayId, Assumptions, Caches, Expr, IndexVec, Mode, Nest, Options, Refusal,
    Test, Variable, typical_point,
};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int, Result, Set};

/// The bytes that are gathered before they are streamed out: whole lines of 64.
const CHUNK_BYTES: u64 = 256;
/// How many iterations ahead a strided load is prefetched, and how many bytes a contiguous one.
const STEPS_AHEAD: i64 = 8;
const BYTES_AHEAD: i64 = 512;
/// How far ahead of a streamed chunk its inputs are fetched, and how many inputs at most.
const FEED_BYTES_AHEAD: u64 = 1024;
const MOST_FEEDS: usize = 4;
/// The operations allowed for one access's cache level.
const LEVEL_WORK: u64 = 20_000;

/// A second version of a region, with hints, and the guard that leads to it.
pub struct HintPlan {
    pub streams: Vec<Stream>,
    pub prefetches: Vec<Prefetch>,
    pub assumptions: Assumptions,
    /// An estimate, to be computed in floating point, that must be positive; `None` when forced.
    pub excess: Option<Expr>,
    pub apart: Vec<(Span, Span)>,
}

/// A store that fills whole lines, one after the other, which the region never touches again.
pub struct Stream {
    pub access: AccessId,
    pub chunk_bytes: u64,
    /// The bytes from the array's base, in the parameters and counters.
    pub offset: Expr,
    /// The iterations of the innermost loop, in the parameters and outer counters.
    pub trips: Expr,
    /// Where this holds, more than the last cache can hold is still to be touched.
    pub is_far: Test,
    /// Arrays that are read in step with the store, and the offset to prefetch with each chunk.
    /// A burst of streaming stores would otherwise hold up the loads behind it.
    pub feeds: Vec<(ArrayId, Expr)>,
}

pub struct Prefetch {
    pub access: AccessId,
    pub bytes_ahead: Expr,
    /// If not, the line is to displace as little as it can.
    pub stays: bool,
}

/// Plans hints for a region. Only the stores that `can_stream` accepts are considered for that.
pub fn plan_hints(
    nest: &Nest,
    assumptions: &Assumptions,
    unchanging: &[ArrayId],
    can_stream: impl Fn(AccessId) -> bool,
    options: &Options,
    caches: &Caches,
    budget: &Budget,
) -> Result<Option<HintPlan>, Refusal> {
    let (costs, forced) = (CostModel::new(nest, caches, budget), options.hints == Mode::Always);
    let trace = Trace::of(nest, Unit::Element, Direction::Forward, budget);
    let last_cache = caches.level(usize::MAX);
    let (mut streams, mut excesses) = (Vec::new(), Vec::new());
    let candidates = nest
        .accesses
        .indices()
        .filter(|&access| can_stream(access) && fills_fresh_lines(nest, access));
    for number in candidates.unique_by(|&access| nest.accesses[access].loops.last()) {
        let access = &nest.accesses[number];
        let element = Expr::bytes(nest.arrays[access.array].element_bytes);
        let bytes = costs.count(&access.domain())? * element;
        // Most of it must be far from the end, and in runs of many chunks.
        let excess = bytes
            - Expr::bytes(2 * last_cache)
            - costs.runs(access)? * Expr::bytes(8 * CHUNK_BYTES);
        // If no element is stored twice, those still to be stored bound the reuse distance from below.
        if forced || can_be_positive(nest, &excess, budget)? && !trace.has_partner(number)? {
            let far =
                if forced { 0 } else { last_cache / fresh_bytes_beside(nest, number, &trace)? };
            streams.push(stream(nest, number, far, budget)?);
            excesses.push(excess);
        }
    }
    let loads = nest.accesses.indices().filter(|&access| forced && !nest.accesses[access].writes);
    let prefetches =
        loads.filter_map(|access| prefetch(nest, access, &costs, caches)).collect_vec();
    if streams.is_empty() && prefetches.is_empty() {
        return Ok(None);
    }
    let mut assumptions = assumptions.clone();
    assumptions
        .require(Test::of_polytope(&nest.context, &Expr::variables(nest.parameters.len(), 0)));
    let streamed = streams.iter().map(|stream| (nest.accesses[stream.access].array, false));
    let apart = apart(
        nest,
        streamed.chain(unchanging.iter().map(|&array| (array, true))),
        &mut assumptions,
        budget,
    )?;
    let excess = (!forced).then(|| Expr::sum(excesses));
    let counter = nest.counter_bound(streams.iter().map(|stream| stream.access), budget)?;
    assumptions.tighten_limit(|limit| {
        let bound_of = |variable| {
            if let Variable::Counter(_) = variable { counter.magnitude(&|_| limit) } else { limit }
        };
        let bounds = apart.iter().flat_map(|(a, b)| [&a.start, &a.end, &b.start, &b.end]);
        let feeds = streams.iter().flat_map(|stream| &stream.feeds).map(|(_, offset)| offset);
        let mut exact = bounds
            .chain(feeds)
            .chain(streams.iter().flat_map(|stream| [&stream.offset, &stream.trips]));
        exact.all(|value| value.magnitude(&bound_of).is_finite())
            && excess.iter().all(|excess| estimate_fits(excess, limit))
    })?;
    Ok(Some(HintPlan { streams, prefetches, assumptions, excess, apart }))
}

/// Whether the access is a sure store, element after element, and the only one to its base.
fn fills_fresh_lines(nest: &Nest, number: AccessId) -> bool {
    let (access, array) = (&nest.accesses[number], &nest.arrays[nest.accesses[number].array]);
    let is_alone =
        nest.accesses.iter().filter(|other| nest.arrays[other.array].base == array.base).count()
            == 1;
    let is_whole =
        array.regular && array.element_bytes.is_power_of_two() && array.element_bytes <= 64;
    let is_contiguous =
        nest.step_bytes(access) == Polynomial::constant(i128::from(array.element_bytes));
    access.writes
        && access.sure
        && access.is_linear()
        && is_alone
        && is_whole
        && is_contiguous
        && array.neighbours.iter().all(|neighbour| neighbour.array.is_some())
}

/// The bytes that each iteration around a store surely touches for the last time.
fn fresh_bytes_beside(nest: &Nest, store: AccessId, trace: &Trace) -> Result<u64> {
    let is_beside = |&other: &AccessId| {
        nest.accesses[other].sure
            && nest.accesses[other].domain().pieces() == nest.accesses[store].domain().pieces()
    };
    let in_the_loop = nest
        .accesses
        .indices()
        .filter(|&other| nest.accesses[other].loops == nest.accesses[store].loops);
    let bytes = |other: AccessId| {
        Ok(if trace.has_partner(other)? {
            0
        } else {
            nest.arrays[nest.accesses[other].array].element_bytes
        })
    };
    in_the_loop.filter(is_beside).map(bytes).sum()
}

fn can_be_positive(nest: &Nest, estimate: &Expr, budget: &Budget) -> Result<bool> {
    let domains = nest
        .accesses
        .iter()
        .flat_map(|access| access.element.branches())
        .map(|branch| &branch.domain)
        .collect_vec();
    Ok(estimate.at(&typical_point(&nest.context, &domains, 1 << 28, budget)?, &[]).is_positive())
}

/// A stream that stops `far` iterations before the region ends.
fn stream(nest: &Nest, number: AccessId, far: u64, budget: &Budget) -> Result<Stream> {
    let (access, parameters) = (&nest.accesses[number], nest.parameters.len());
    let known = access.element.inputs();
    let names = Expr::variables(parameters, access.loops.len());
    let (branch, domain) = (&access.element.branches()[0], access.domain());
    let offset_of = |access: &Access| {
        let branch = &access.element.branches()[0];
        let subscripts =
            branch.values.iter().map(|value| Expr::of_affine(value, &branch.domain.floors, &names));
        nest.arrays[access.array].offset_of(subscripts, parameters)
    };
    let feeds = nest.accesses.iter().filter(|other| {
        other.loops == access.loops
            && !other.writes
            && other.is_linear()
            && nest.arrays[other.array].regular
            && nest.step_bytes(other) == nest.step_bytes(access)
            && is_swept_once(nest, other)
    });
    let feeds = feeds
        .take(MOST_FEEDS)
        .map(|load| (load.array, offset_of(load) + Expr::bytes(FEED_BYTES_AHEAD)));

    let trips = Expr::of_piecewise(&count(&domain, known - 1, budget)?, &names);

    let dims = 2 * known - parameters;
    let other = [Affine::columns(0..parameters), Affine::columns(known..dims)].concat();
    let later =
        Set::lex_less(dims, &Affine::columns(parameters..known - 1), &other[parameters..known - 1])
            .intersect(&domain.preimage(dims, &other), budget)?;
    let in_later_runs =
        count(&later.intersect(&domain.insert_dims(known, dims - known), budget)?, known, budget)?
            .gist(&branch.domain, budget)?;
    let left =
        Expr::of_piecewise(&in_later_runs, &names) + trips.clone() - names[known - 1].clone();
    Ok(Stream {
        access: number,
        chunk_bytes: if far == 0 { 64 } else { CHUNK_BYTES },
        offset: offset_of(access),
        feeds: feeds.collect(),
        trips,
        is_far: left.at_least(Expr::bytes(far)),
    })
}

fn is_swept_once(nest: &Nest, access: &Access) -> bool {
    nest.accesses_to(access.array).len() == 1
        && (nest.parameters.len()..access.element.inputs())
            .all(|counter| access.moves_with(counter))
}

/// For a load that takes a new line with each step, or that sweeps an array just once.
fn prefetch(nest: &Nest, number: AccessId, costs: &CostModel, caches: &Caches) -> Option<Prefetch> {
    let access = &nest.accesses[number];
    let step = Expr::of_parameters(&nest.step_bytes(access), nest.parameters.len());
    let stride = costs.stride(access).to_i64().filter(|&stride| stride > 0)?;

    match stride >= caches.line as i64 {
        true => Some(Prefetch { access: number, bytes_ahead: step * STEPS_AHEAD, stays: true }),
        false => is_swept_once(nest, access).then(|| Prefetch {
            access: number,
            bytes_ahead: step * (BYTES_AHEAD / stride),
            stays: false,
        }),
    }
}

/// For each access, the first cache, counted from 1, that still holds its line at the next use;
/// 0 if none does or there is no next use. It is that of the middle iteration at typical sizes,
/// and missing where it would take long to find.
pub fn cache_levels(
    nest: &Nest,
    caches: &Caches,
    budget: &Budget,
) -> Result<IndexVec<AccessId, Option<usize>>> {
    let level_of = |number: AccessId, budget: &Budget| {
        let Some(branch) = nest.accesses[number].element.branches().first() else {
            return Ok(None);
        };
        let Some(point) = middle(&branch.domain, &nest.typical, budget)? else {
            return Ok(None);
        };
        let distance = Trace::of(nest, Unit::Block(caches.line), Direction::Forward, budget)
            .distance_at(number, &point)?;
        let holds = |size: &u64| {
            distance.as_ref().is_some_and(|lines| *lines < i128::from(size / caches.line).into())
        };
        Ok(Some(caches.levels.iter().position(holds).map_or(0, |level| level + 1)))
    };
    nest.accesses
        .indices()
        .map(|number| Ok(budget.attempt(LEVEL_WORK, |budget| level_of(number, budget))?.flatten()))
        .collect()
}

/// A point of `domain` that starts with `parameters` and has each counter half way along.
fn middle(domain: &ZPolytope, parameters: &[Int], budget: &Budget) -> Result<Option<Vec<Int>>> {
    let mut slice = domain.clone();
    for column in 0..domain.dims() {
        let (variable, mut simplex) =
            (Affine::column(column), slice.system.simplex(&slice.floors, budget)?);
        let ends = if simplex.is_empty() {
            None
        } else {
            simplex.minimum(&variable)?.zip(simplex.minimum(&-&variable)?)
        };
        let halfway = ends.map(|(low, high)| (low.ceil() - high.ceil()).div_floor(&2.into()));
        slice
            .system
            .equalities
            .extend(parameters.get(column).cloned().or(halfway).map(|value| variable - value));
    }
    slice.sample(budget)
}
