//! Everything that must be checked before the copies may be used.

use super::interleave::{accesses_in, loops_to_interleave};
use super::{Copy, MOST_BYTES, Plan, Span};
use itertools::Itertools;
use polypack_locality::{OVERHEAD, estimate_fits};
use polypack_model::{
    ArrayId, Assumptions, Expr, Mode, Nest, Options, Refusal, Test, Variable, bounded_by,
};
use polypack_presburger::{Budget, Int};

/// The plan that makes the copies, each given with its gain, unless together they do not pay.
pub fn guarded(
    nest: &Nest,
    chosen: Vec<(Copy, Expr)>,
    mut assumptions: Assumptions,
    unchanging: &[ArrayId],
    options: &Options,
    budget: &Budget,
) -> Result<Option<Plan>, Refusal> {
    let (mut copies, gains): (Vec<Copy>, Vec<Expr>) = chosen.into_iter().unzip();
    let gain = Expr::sum(gains) - OVERHEAD;
    let typical_gain = gain.at(&nest.typical, &[]).to_f64();
    let gain = Some(gain).filter(|_| options.linearize != Mode::Always);
    if gain.is_some() && typical_gain <= 0.0 {
        return Ok(None);
    }

    let mut bytes = Expr::from(0);
    for copy in &mut copies {
        copy.start = bytes.clone();
        bytes =
            bytes + (copy.layout.size.clone() * Expr::bytes(copy.slot_bytes) + 63).floor(64) * 64;
        if copy.redirects.iter().any(|redirect| nest.accesses[redirect.access].writes) {
            assumptions.require(nest.rows_are_apart(copy.array, budget)?);
        }
    }
    assumptions.require(Expr::from(MOST_BYTES).at_least(bytes.clone()));
    assumptions
        .require(Test::of_polytope(&nest.context, &Expr::variables(nest.parameters.len(), 0)));

    let interleaved = budget
        .attempt(budget.left() / 4, |budget| loops_to_interleave(nest, options, budget))?
        .unwrap_or_default();
    let within =
        interleaved.iter().flat_map(|&each| accesses_in(nest, each)).map(|at| &nest.accesses[at]);
    let written =
        within.filter(|access| access.writes).map(|access| access.array).unique().collect_vec();
    for &array in &written {
        assumptions.require(nest.rows_are_apart(array, budget)?);
    }
    let base_of = |array: &ArrayId| nest.arrays[*array].base;
    let is_whole = |&base: &usize| {
        nest.arrays.indices().all(|array| base_of(&array) != base || written.contains(&array))
    };
    let alone = written.iter().map(base_of).unique().filter(is_whole).collect();

    let exposed = copies
        .iter()
        .map(|copy| {
            (copy.array, copy.is_mirror && !copy.redirects.iter().any(|redirect| redirect.can_wait))
        })
        .chain(written.iter().map(|&array| (array, false)))
        .chain(unchanging.iter().map(|&array| (array, true)));
    let apart = apart(nest, exposed, &mut assumptions, budget)?;

    let worth_a_look =
        gain.as_ref().map_or(Test::All(Vec::new()), |gain| size_threshold(gain, &nest.typical));
    let mut plan = Plan {
        copies,
        worth_a_look,
        assumptions: assumptions.clone(),
        gain,
        typical_gain,
        apart,
        bytes,
        interleaved,
        alone,
    };
    let counters = nest.counter_bound(
        plan.copies.iter().flat_map(|copy| &copy.redirects).map(|redirect| redirect.access),
        budget,
    )?;
    assumptions.tighten_limit(|limit| plan.fits(limit, &counters))?;
    plan.assumptions = assumptions;
    Ok(Some(plan))
}

/// The spans that must not overlap for some arrays to be safe from their neighbours. One whose own
/// memory stays current, as its flag says, need only be safe from stores.
pub fn apart(
    nest: &Nest,
    arrays: impl Iterator<Item = (ArrayId, bool)>,
    assumptions: &mut Assumptions,
    budget: &Budget,
) -> Result<Vec<(Span, Span)>, Refusal> {
    let mut pairs = Vec::new();
    for (array, stays_current) in arrays {
        for neighbour in nest.arrays[array]
            .neighbours
            .iter()
            .filter(|neighbour| neighbour.writes || !stays_current)
        {
            let other = neighbour.array.ok_or(Refusal::UnstableBound { line: neighbour.line })?;
            pairs.push((array.min(other), array.max(other)));
        }
    }
    let mut spans = std::collections::HashMap::new();
    for array in pairs.iter().flat_map(|&(a, b)| [a, b]).unique() {
        spans.insert(array, span(nest, array, assumptions, budget)?);
    }
    Ok(pairs.iter().unique().map(|(a, b)| (spans[a].clone(), spans[b].clone())).collect())
}

/// The bytes that the accesses to `array` stay within, given strides that are not negative.
fn span(
    nest: &Nest,
    array: ArrayId,
    assumptions: &mut Assumptions,
    budget: &Budget,
) -> Result<Span, Refusal> {
    let (lows, highs): (Vec<Expr>, Vec<Expr>) =
        nest.subscript_ranges(&nest.accesses_to(array), budget)?.into_iter().unzip();
    let (array, parameters) = (&nest.arrays[array], nest.parameters.len());
    for stride in &array.strides {
        assumptions.require(Test::AtLeastZero(Expr::of_parameters(stride, parameters)));
    }
    let start = array.offset_of(lows, parameters);
    let end = array.offset_of(highs, parameters) + Expr::bytes(array.element_bytes);
    Ok(Span { base: array.base, end: Expr::max([end, start.clone()]), start })
}

/// That some size is at least the smallest at which the gain was seen to be positive.
fn size_threshold(gain: &Expr, typical: &[Int]) -> Test {
    let pays_at = |size: &i64| {
        gain.at(&typical.iter().map(|value| value.clone().min((*size).into())).collect_vec(), &[])
            .is_positive()
    };
    let sizes = std::iter::successors(Some(1), |size| Some(size + 1 + size / 8))
        .take_while(|&size| size < 4096);
    match sizes.take_while(|size| !pays_at(size)).last() {
        Some(too_small) => Test::Any(
            Expr::variables(typical.len(), 0)
                .into_iter()
                .map(|size| size.at_least(too_small + 1))
                .collect(),
        ),
        None => Test::All(Vec::new()),
    }
}

impl Plan {
    /// Whether nothing overflows for parameters within `limit`, given a bound on loop counters.
    fn fits(&self, limit: f64, counters: &Expr) -> bool {
        let finite = |value: &Expr, counters: &[f64]| {
            value.magnitude(&bounded_by(limit, counters)).is_finite()
        };
        let counter = counters.magnitude(&|_| limit);
        let in_loops = |variable| if let Variable::Counter(_) = variable { counter } else { limit };
        let mut spans = self.apart.iter().flat_map(|(a, b)| [&a.start, &a.end, &b.start, &b.end]);
        spans.all(|bound| finite(bound, &[]))
            && self.gain.iter().all(|gain| estimate_fits(gain, limit))
            && self.copies.iter().all(|copy| {
                copy.redirects
                    .iter()
                    .all(|redirect| redirect.index.magnitude(&in_loops).is_finite())
                    && copy.copy_in.iter().chain(&copy.copy_out).all(|transfer| {
                        let counters = transfer.scan.counter_magnitudes(limit);
                        counters.is_some_and(|counters| {
                            finite(&transfer.offset, &counters)
                                && finite(&transfer.index, &counters)
                        })
                    })
            })
    }
}
