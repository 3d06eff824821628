//! Proves that no two live values of a private array share a slot of its window.
//!
//! Row `r` is kept in slot `r mod rows`. A value is lost only if its slot goes to another row and
//! the value's own row is used afterwards:
//!
//! - If slots are not renewed, that takes a write of an element, then a write to the same place for
//!   another row, then a read of the first element. An element that was never written is undefined.
//! - If they are, a slot changes hands only when the window enters a row at least `rows` ahead. So
//!   it takes such an entry and then any access. Border stores never need their row in the window.
//!
//! The planner bounds distances over the rationals. This looks for such a sequence of integer
//! instances, with the order of time written out as tuples.

use itertools::Itertools;
use polypack_model::{Event, Table, Window};
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Result, Set};

/// An event's instances among those of others: where its counters and subscripts start.
#[derive(Clone, Copy)]
struct Placed<'e> {
    event: &'e Event,
    start: usize,
}

/// The lines of two accesses of which the first may destroy what the second needs, if there are any.
pub fn check_window(table: &Table, window: &Window, budget: &Budget) -> Result<Option<[u32; 2]>> {
    let mut accesses = Vec::new();
    for (id, access) in table.accesses.iter_enumerated() {
        let is_border = window.renews_rows && window.border_stores.contains(&id);
        match &access.reach {
            Some(reach)
                if table.has_timeline
                    && (reach.row_entry.is_some() || !window.renews_rows || is_border) =>
            {
                accesses.extend((!is_border).then_some((access, reach)))
            }
            _ => return Ok(Some([access.line; 2])),
        }
    }
    if !window.renews_rows && table.contents != polypack_model::Contents::Undefined {
        return Ok(accesses.first().map(|(access, _)| [access.line; 2]));
    }
    let precedes = |earlier: &Event, later: &Event, direction: i64| {
        may_precede(
            table,
            [earlier, later],
            &|[a, b]| (&a - &b).scaled(&direction.into()) - window.rows,
            budget,
        )
    };
    let mut seen = Vec::new();
    for ((first, earlier), (second, later)) in accesses.iter().cartesian_product(&accesses) {
        let earlier = match &earlier.row_entry {
            Some(entry) if window.renews_rows => entry,
            _ if first.operation.writes() => &earlier.instances,
            _ => continue,
        };
        // Without renewal, the other row is ahead or behind. If it is ahead, its write precedes the
        // read from too far ahead; if it is behind, the first write precedes its write so.
        let key = [earlier, &later.instances].map(|event| (event.position, event.points.pieces()));
        if !seen.contains(&key) && precedes(earlier, &later.instances, window.direction)? {
            return Ok(Some([first.line, second.line]));
        }
        seen.push(key);
    }
    Ok(None)
}

/// True if an instance of one event can run before, or with, one of another such that `condition`,
/// a form in their two rows, is at least zero.
fn may_precede(
    table: &Table,
    events: [&Event; 2],
    condition: &dyn Fn([Affine; 2]) -> Affine,
    budget: &Budget,
) -> Result<bool> {
    let parameters = table.parameters.len();
    let first = Placed { event: events[0], start: parameters };
    let second = Placed { event: events[1], start: events[0].points.dims() };
    let dims = second.start + events[1].points.dims() - parameters;
    let mut given = System::of_inequalities(vec![condition([first.row(), second.row()])]);
    given.extend(table.context.system.clone());
    let given = ZPolytope::new(dims, given);

    let length = 2 * events[0].loops.len().max(events[1].loops.len()) + 1;
    let [a, b] = [first, second].map(|each| each.time(length));
    let at_once = System::of_equalities(a.iter().zip(&b).map(|(a, b)| a - b).collect());
    let mut orders = Set::lex_less(dims, &a, &b).into_pieces();
    orders.push(ZPolytope::new(dims, at_once));
    orders.retain_mut(|order| order.system.normalize());

    let [ones, others] = [first, second].map(|each| each.instances(parameters, dims));
    for (one, other) in ones.pieces().iter().cartesian_product(others.pieces()) {
        let both = one.intersect(other).intersect(&given);
        for order in &orders {
            if !both.intersect(order).is_empty(budget)? {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

impl Placed<'_> {
    fn row(self) -> Affine {
        Affine::column(self.start + self.event.loops.len())
    }

    fn instances(self, parameters: usize, dims: usize) -> Set {
        let own = Affine::columns(self.start..self.start + self.event.points.dims() - parameters);
        self.event.points.preimage(dims, &[Affine::columns(0..parameters), own].concat())
    }

    /// Positions and counters in turn, padded with zeros.
    fn time(self, length: usize) -> Vec<Affine> {
        let position = |position: &u64| Affine::constant(i128::from(*position));
        let positions = self.event.loops.iter().chain([&self.event.position]).map(position);
        let counters = Affine::columns(self.start..self.start + self.event.loops.len());
        positions.interleave(counters).pad_using(length, |_| Affine::default()).collect()
    }
}
