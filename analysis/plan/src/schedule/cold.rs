//! What a plan costs more the first time that it runs.
//!
//! Its code is in no cache, the calls of the allocator are not yet bound, and each page of a buffer
//! must be mapped. A region that runs again and again soon repays that. One that runs only once, as
//! the loops of `main` do, must repay it at once.

use super::Planner;
use super::draft::Tree;
use super::estimate::runs;
use super::sizes::Shape;
use polypack_locality::machine;
use polypack_model::Scop;
use polypack_model::plan::{Buffer, Layout, leaves};

impl Planner<'_> {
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
