//! The most elements that are live at once (Seghir, section 6.3.3).
//!
//! A value lives from its store, or from the start if it is an input, to its last load. One that is
//! neither loaded nor overwritten is a result, and lives to the end.
//!
//! The number of live values rises only at a store. There it is the inputs, plus the stores so far
//! that start a life, less the loads so far that end one. Each is a count; the peak is the maximum
//! of their sum. In `for i in 0..n: b[i] = a[i]`, that is `n + (i + 1) - (i + 1)`, so `n`.

use super::{Iterations, constant_on, earlier, partner_access, points};
use polypack_counting::count;
use polypack_locality::{Direction, Trace, Unit};
use polypack_model::{ArrayId, Nest};
use polypack_presburger::kernel::ZPolytope;
use polypack_presburger::{Budget, Int, Result, Set};

/// The peak over some arrays together, in a nest without parameters.
pub fn most_live(nest: &Nest, arrays: &[ArrayId], budget: &Budget) -> Result<Int> {
    let [forward, backward] = [Direction::Forward, Direction::Backward]
        .map(|direction| Trace::of(nest, Unit::Element, direction, budget));
    let mut inputs = Int::ZERO;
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
        let no_event = Set::of_pieces(access.loops.len(), no_event).coalesce(budget)?;
        let counted =
            access.domain().subtract(&no_event, budget)?.coalesce(budget)?.disjoint(budget)?;
        events.push((access, counted.into_pieces()));
        if !access.writes {
            let known = backward.partner(number, |_| true)?.domain();
            inputs += points(&access.domain(), budget)? - points(&known, budget)?;
        }
    }
    let mut most = inputs.clone();
    for (store, births) in events.iter().filter(|(access, _)| access.writes) {
        let dims = store.loops.len();
        let mut live = constant_on(&Set::of_pieces(dims, births.clone()), &inputs + 1, budget)?;
        let now = Iterations { access: store, pieces: births };
        for (other, pieces) in &events {
            let so_far = count(
                &earlier(nest, now, Iterations { access: other, pieces }, budget)?,
                dims,
                budget,
            )?;
            live = live.add(&if other.writes { so_far } else { so_far.negated() }, budget)?;
        }
        most = most.max(live.maximum(budget)?.unwrap_or_default());
    }
    Ok(most)
}
