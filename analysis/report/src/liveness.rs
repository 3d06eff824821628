//! The most elements that are live at once (Seghir, section 6.3.3).
//!
//! A value lives from its store, or from the start if it is an input, to its last load. One that is
//! neither loaded nor overwritten is a result, and lives to the end.

use super::{constant_on, earlier, owner, points};
use polypack_counting::count;
use polypack_locality::{Direction, Trace, Unit};
use polypack_model::{ArrayId, Nest};
use polypack_presburger::kernel::ZPolytope;
use polypack_presburger::{Budget, Int, Result, Set};

/// The peak over some arrays together, in a nest without parameters.
pub fn most_live(nest: &Nest, arrays: &[ArrayId], budget: &Budget) -> Result<Int> {
    let [ahead, behind] = [Direction::Forward, Direction::Backward]
        .map(|direction| Trace::of(nest, Unit::Element, direction, budget));
    let mut inputs = Int::ZERO;
    // The iterations in which a store starts a life, or a load ends one.
    let mut events: Vec<(_, Vec<ZPolytope>)> = Vec::new();
    for number in arrays.iter().flat_map(|&array| nest.accesses_to(array)) {
        let access = &nest.accesses[number];
        let mut idle = Vec::new();
        for next in ahead.partner(number, |_| true)?.branches() {
            if nest.accesses[owner(nest, next)?].writes == access.writes {
                idle.push(next.domain.clone());
            }
        }
        let idle = Set::of_pieces(access.loops.len(), idle).coalesce(budget)?;
        let counted =
            access.domain().subtract(&idle, budget)?.coalesce(budget)?.disjoint(budget)?;
        events.push((access, counted.into_pieces()));
        if !access.writes {
            let known = behind.partner(number, |_| true)?.domain();
            inputs += points(&access.domain(), budget)? - points(&known, budget)?;
        }
    }
    let mut most = inputs.clone();
    for (store, births) in events.iter().filter(|(access, _)| access.writes) {
        let dims = store.loops.len();
        let mut live = constant_on(&Set::of_pieces(dims, births.clone()), &inputs + 1, budget)?;
        for (other, iterations) in &events {
            let so_far =
                count(&earlier(nest, (store, births), (other, iterations), budget)?, dims, budget)?;
            live = live.add(&if other.writes { so_far } else { so_far.negated() }, budget)?;
        }
        most = most.max(live.maximum(budget)?.unwrap_or_default());
    }
    Ok(most)
}
