//! Prefetches. Those of a transposing copy pay. The ones below are made only when hints are forced.
//!
//! ```text
//! for i: f(a[i][7])                       a[i + 8][7], which takes a new line with each step
//! for i: f(a[i])                          a[i + 64], for a single use
//! for k, lanes j: panel = b[k][j]         b[k + 8][j], for a single use, so that it evicts no panel
//! for J, k, rows, lanes: f(panel[J][k])   panel[J + 1][k], which the next tile reads
//! ```

use super::{moves, step};
use polypack_locality::machine::Machine;
use polypack_model::plan::{
    Buffer, Execution, Hint, Instances, Layout, Node, Part, Plan, Work, leaves_mut,
};
use polypack_model::{BufferId, Element, Expr, IndexVec, Memory, Scop};

/// How many iterations ahead a strided load is prefetched, and how many bytes a contiguous one.
const STEPS_AHEAD: i64 = 8;
const BYTES_AHEAD: i64 = 512;
/// How many lines ahead the rows of a transposing copy are prefetched.
const LINES_AHEAD: u64 = 2;

struct Prefetcher<'p> {
    scop: &'p Scop,
    buffers: &'p IndexVec<BufferId, Buffer>,
    line: i64,
}

/// A transposing copy reads many rows of an array by turns, which the hardware is slow to follow.
pub fn add_to_transpositions(scop: &Scop, plan: &mut Plan, machine: &Machine) {
    for part in leaves_mut(&mut plan.schedule) {
        let Work::Copy(element) = &part.work else { continue };
        let lanes = part.domain.dims().saturating_sub(1);
        let changes_row = element.subscripts.iter().rev().skip(1).any(|form| form.uses(lanes));
        if part.locations[0].is_none() && lanes >= scop.parameters() && changes_row {
            part.hints.push(Hint::Rows { bytes_ahead: LINES_AHEAD * machine.caches.line });
        }
    }
}

/// Returns whether it has added any.
pub fn add(scop: &Scop, plan: &mut Plan, machine: &Machine) -> bool {
    let prefetcher = Prefetcher { scop, buffers: &plan.buffers, line: machine.caches.line as i64 };
    prefetcher.add_to(&mut plan.schedule, scop.parameters(), None)
}

impl Prefetcher<'_> {
    /// `column` is that of the next loop's variable, and `innermost` that of the last loop so far
    /// which is no part of a tile.
    fn add_to(&self, nodes: &mut [Node], column: usize, innermost: Option<usize>) -> bool {
        let mut any = false;
        for node in nodes {
            any |= match node {
                Node::Scope(_, body) => self.add_to(body, column, innermost),
                Node::Loop(each) => {
                    let is_in_tile =
                        matches!(each.execution, Execution::Unrolled(_) | Execution::Lanes(_));
                    let innermost = if is_in_tile { innermost } else { Some(column) };
                    self.add_to(&mut each.body, column + 1, innermost)
                }
                Node::Leaf(part) => {
                    let hints = innermost.map_or(Vec::new(), |column| self.hints(part, column));
                    part.hints.extend(hints.iter().cloned());
                    !hints.is_empty()
                }
            };
        }
        any
    }

    fn hints(&self, part: &Part, column: usize) -> Vec<Hint> {
        let instances = part.instances(self.scop);
        let reads = instances.touches.iter().enumerate().filter(|(_, touch)| !touch.writes);
        let hints = reads.filter_map(|(touch, read)| {
            let element = &read.element;
            let (bytes_ahead, stays) = match (part.locations[touch], part.statement()) {
                (None, Some(_)) => self.in_array(&instances, element, column)?,
                (None, None) => (self.in_array(&instances, element, column)?.0, false),
                (Some(buffer), Some(_)) => {
                    (self.next_strip(buffer, &instances, element, column)?, true)
                }
                (Some(_), None) => return None,
            };
            Some(Hint::Prefetch { touch, bytes_ahead, stays })
        });
        hints.collect()
    }

    /// The bytes ahead for a load that takes a new line with each step, or that sweeps an array
    /// just once, and whether its lines are to stay.
    fn in_array(
        &self,
        instances: &Instances,
        element: &Element,
        column: usize,
    ) -> Option<(Expr, bool)> {
        let (nest, step) = (&self.scop.nest, step(self.scop, element, column)?);
        let stride = nest.typically(&step).abs().to_i64().filter(|&stride| stride > 0)?;
        let step = Expr::of_parameters(&step, nest.parameters.len());
        if stride >= self.line {
            return Some((step * STEPS_AHEAD, true));
        }
        let Memory::Array(array) = element.memory else { return None };
        let is_swept_once = nest.accesses_to(array).len() == 1
            && (nest.parameters.len()..instances.domain.dims()).all(|other| moves(element, other));
        is_swept_once.then(|| (step * (BYTES_AHEAD / stride).max(1), false))
    }

    /// The bytes of the strip of a panel that one run of the loop in `column` reads.
    fn next_strip(
        &self,
        buffer: BufferId,
        instances: &Instances,
        element: &Element,
        column: usize,
    ) -> Option<Expr> {
        let Buffer { memory: Memory::Array(_), layout: Layout::Box(layout), value_type, .. } =
            &self.buffers[buffer]
        else {
            return None;
        };
        let mut floors = instances.domain.floors.clone();
        let (coordinates, extents) = layout.place(&mut floors, &element.subscripts);
        let axis =
            coordinates.iter().position(|form| form.uses(column)).filter(|&axis| axis > 0)?;
        let names = Expr::variables(self.scop.parameters(), floors.dims() - self.scop.parameters());
        let extents = extents[axis..].iter().map(|extent| Expr::of_affine(extent, &floors, &names));
        Some(Expr::product(extents) * Expr::bytes(value_type.slot_bytes()))
    }
}
