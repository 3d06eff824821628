//! What a plan costs beside its loops: its guard, and a cold start.
//!
//! The first time, its code is in no cache, the calls of the allocator are not yet bound, and each page of a buffer
//! must be mapped. A region that runs again and again soon repays that. One that runs only once, as
//! the loops of `main` do, must repay it at once.

use super::Planner;
use super::draft::{Draft, Tree};
use super::estimate::runs;
use super::sizes::{Shape, Trips};
use crate::Wanted;
use itertools::Itertools;
use polypack_locality::machine;
use polypack_model::plan::{Buffer, Layout, leaves};
use polypack_model::{Memory, Scop};

impl Planner<'_> {
    /// The cycles of the guard, for each shape.
    pub(super) fn guard_cycles(&self, drafts: &[Draft]) -> impl Fn(&Shape) -> f64 + use<> {
        let rows = rows_to_test(self.scop, drafts);
        // An inspection takes a cycle for each iteration of all loops but the innermost.
        let deepest = drafts.iter().map(|draft| &draft.levels).max_by_key(|levels| levels.len());
        let inspected = match deepest.and_then(|levels| levels.split_last()) {
            Some((_, outer)) if self.goal.wanted == Wanted::AfterInspection => outer.to_vec(),
            _ => Vec::new(),
        };
        move |shape| {
            let row_tests =
                machine::ROW_TEST * rows.iter().map(|rows| rows.whole(shape)).sum::<f64>();
            machine::GUARD + row_tests + runs(&inspected, shape)
        }
    }

    /// The cycles to charge a schedule for starting cold.
    pub(super) fn cold_start(&self, tree: &Tree, shape: &Shape) -> f64 {
        if !self.goal.runs_once {
            return 0.0;
        }
        let buffers = self.buffers.borrow();
        let fresh_bytes = leaves(tree).into_iter().filter_map(|copy| {
            let buffer = &buffers[copy.part.filled()?];
            let copied = runs(&copy.levels, shape) * buffer.value_type.bytes as f64;
            Some(copied.min(typical_size(self.scop, buffer)))
        });
        let parts = leaves(tree).len() as f64;
        machine::COLD_CALL
            + machine::COLD_PART * parts
            + machine::COLD_BYTE * fresh_bytes.sum::<f64>()
    }
}

/// The bytes of a buffer at typical sizes, if it is a box.
pub fn typical_size(scop: &Scop, buffer: &Buffer) -> f64 {
    let Layout::Box(layout) = &buffer.layout else { return f64::INFINITY };
    let mut point = scop.nest.typical.clone();
    point.resize(layout.floors.dims(), Default::default());
    let point = layout.floors.extend_point(&point);
    let places = layout.axes.iter().map(|axis| axis.extent.evaluate(&point).to_f64());
    places.product::<f64>() * buffer.value_type.bytes as f64
}

/// For each array behind row pointers, about how many of its rows the guard must look at.
fn rows_to_test(scop: &Scop, drafts: &[Draft]) -> Vec<Trips> {
    let mut rows = Vec::new();
    for draft in drafts {
        for element in draft.touches(scop).into_iter().map(|touch| touch.element) {
            if matches!(element.memory, Memory::Array(id) if scop.nest.arrays[id].indirections() > 0)
            {
                let level = (0..draft.levels.len())
                    .rfind(|&at| element.subscripts[0].uses(draft.column(at)));
                rows.extend(level.map(|level| (element.memory, draft.levels[level].trips)));
            }
        }
    }
    // A loop whose length is a size stands for the others.
    let by_array = rows.into_iter().sorted_by_key(|(memory, trips)| (*memory, trips.is_fixed()));
    by_array.dedup_by(|a, b| a.0 == b.0).map(|(_, trips)| trips).collect()
}
