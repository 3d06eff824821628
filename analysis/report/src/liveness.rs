//! The most elements that are live at once (Seghir, section 6.3.3).
//!
//! A value lives from its store, or from the start if it is an input, to its last load. One that is
//! neither loaded nor overwritten is a result, and lives to the end.
//!
//! The number of live values rises only at a store. There it is the inputs, plus the stores so far
//! that start a life, less the loads so far that end one. Each is a count; the peak is the maximum
//! of their sum. In `for i in 0..n: b[i] = a[i]`, that is `n + (i + 1) - (i + 1)`, so `n`.

use super::{Iterations, constant_on, earlier, partner_access};
use polypack_counting::{Bound, Piecewise, count};
use polypack_locality::{Direction, Trace, Unit};
use polypack_model::{ArrayId, Nest};
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Int, Result, Set};

/// The peak over some arrays together, in a nest without parameters.
pub fn most_live(nest: &Nest, arrays: &[ArrayId], budget: &Budget) -> Result<Int> {
    let (inputs, at_stores) = live_counts(nest, arrays, budget)?;
    let mut most = inputs.evaluate(&[]).floor();
    for (_, live) in at_stores {
        most = most.max(live.maximum(budget)?.unwrap_or_default());
    }
    Ok(most)
}

/// A bound on the same peak as a function of the parameters, by Bernstein expansion.
pub fn live_bound(nest: &Nest, arrays: &[ArrayId], budget: &Budget) -> Result<Bound> {
    let (inputs, at_stores) = live_counts(nest, arrays, budget)?;
    // One function over { parameters, the start or a store, counters }, so that it has one bound.
    let (parameters, dims) = (nest.parameters.len(), nest.parameters.len() + 1 + nest.depth());
    let mut all = constant_on(&Set::empty(dims), Int::ZERO, budget)?;
    let mut moments = Set::empty(dims);
    for ((times, live), number) in
        [(nest.context.clone().into(), inputs)].into_iter().chain(at_stores).zip(0i64..)
    {
        let used = parameters + 1..Set::dims(&times) + 1;
        let mut place = Affine::columns(used.end..dims);
        place.push(Affine::column(parameters) - number);
        let images = nest.counters_at(used);
        let place =
            ZPolytope::new(dims, System::of_equalities(place)).intersect(&nest.context_in(dims));
        let times = times.preimage(dims, &images).intersect(&place.into(), budget)?;
        all = all.add(&live.substitute(dims, images, budget)?.within(&times, budget)?, budget)?;
        moments = moments.union(&times)?;
    }
    all.upper_bound(&moments, parameters, budget)
}

/// The values that are live at the start, and for each store its iterations that start a life, with
/// the number of live values there.
fn live_counts(
    nest: &Nest,
    arrays: &[ArrayId],
    budget: &Budget,
) -> Result<(Piecewise, Vec<(Set, Piecewise)>)> {
    let parameters = nest.parameters.len();
    let [forward, backward] = [Direction::Forward, Direction::Backward]
        .map(|direction| Trace::of(nest, Unit::Element, direction, budget));
    let mut inputs = constant_on(&Set::empty(parameters), Int::ZERO, budget)?;
    // The iterations in which a store starts a life, or a load ends one.
    let mut events: Vec<(_, Vec<ZPolytope>)> = Vec::new();
    for number in arrays.iter().flat_map(|&array| nest.accesses_to(array)) {
        let access = &nest.accesses[number];
        // A store before another store is dead, and a load before another load is not the last.
        let mut no_event = Vec::new();
        for next in forward.partner(number, |_| true)?.branches() {
            if nest.accesses[partner_access(nest, next)?].writes == access.writes {
                no_event.push(next.domain.clone());
            }
        }
        let no_event = Set::of_pieces(access.element.inputs(), no_event).coalesce(budget)?;
        let counted =
            access.domain().subtract(&no_event, budget)?.coalesce(budget)?.disjoint(budget)?;
        events.push((access, counted.into_pieces()));
        if !access.writes {
            let known = backward.partner(number, |_| true)?.domain();
            let [all, known] =
                [access.domain(), known].map(|reads| count(&reads, parameters, budget));
            inputs = inputs.add(&all?, budget)?.add(&known?.negated(), budget)?;
        }
    }
    let mut at_stores = Vec::new();
    for (store, births) in events.iter().filter(|(access, _)| access.writes) {
        let (dims, times) =
            (store.element.inputs(), Set::of_pieces(store.element.inputs(), births.clone()));
        let at_start = inputs
            .substitute(dims, Affine::columns(0..parameters), budget)?
            .within(&times, budget)?;
        let mut live = constant_on(&times, Int::ONE, budget)?.add(&at_start, budget)?;
        let now = Iterations { access: store, pieces: births };
        for (other, pieces) in &events {
            let so_far = count(
                &earlier(nest, now, Iterations { access: other, pieces }, budget)?,
                dims,
                budget,
            )?;
            live = live.add(&if other.writes { so_far } else { so_far.negated() }, budget)?;
        }
        at_stores.push((times, live));
    }
    Ok((inputs, at_stores))
}
