//! Windows: a temporary whose rows are each in use for only a few iterations keeps just those rows.
//!
//! ```text
//! for i:                                         float t[3][m]
//!   for j: t[i][j] = f(a[i][j])            =>    for i:
//!   for j: b[i][j] = t[i][j] + t[i-2][j]           for j: t[i % 3][j] = f(a[i][j])
//!                                                  for j: b[i][j] = t[i % 3][j] + t[(i - 2) % 3][j]
//! ```
//!
//! The rows are those of the first-touch layout, so under a skewed schedule they are diagonals.

use super::layout::Frame;
use super::{Storage, Use};
use crate::schedule::draft::Draft;
use polypack_model::plan::{Axis, BoxLayout, Execution, Node};
use polypack_presburger::Result;
use polypack_presburger::kernel::Affine;

impl Storage<'_> {
    /// The frame's layout with its slowest side made circular, if `nodes` is one loop that moves
    /// along that side and that saves at least half of the room.
    pub(super) fn window(
        &self,
        nodes: &[Node<Draft>],
        uses: &[Use],
        frame: &Frame,
        depth: usize,
    ) -> Result<Option<BoxLayout>> {
        let ([Node::Loop(turning)], [rows, _, ..], None) = (nodes, &frame.sides[..], frame.tile)
        else {
            return Ok(None);
        };
        let known = self.scop.parameters() + depth;
        let row_of = |each: &Use| {
            let variables = [&Affine::columns(0..known), &each.touch.element.subscripts[..]];
            rows.coordinate.compose(&variables.concat())
        };
        // A remainder in the address would keep an inner loop from stepping through memory.
        let walks_across = |each: &Use| {
            let inner = each.draft.innermost_loop().filter(|&level| level > depth);
            let mut levels = inner.into_iter().chain(each.draft.lanes_level());
            levels.any(|level| row_of(each).uses(each.draft.column(level)))
        };
        let deepest = uses.iter().max_by_key(|each| each.domain.dims());
        let pace = deepest.map(|each| row_of(each).coefficient(known).clone()).unwrap_or_default();
        let is_single = |each: &&Use| {
            let inner = each.draft.levels.get(depth + 1..).unwrap_or_default();
            inner.iter().all(|level| level.trips.at(self.typical) <= 1.0)
        };
        if turning.execution != Execution::Serial
            || !pace.is_positive()
            || uses.iter().filter(|each| !is_single(each)).any(walks_across)
        {
            return Ok(None);
        }

        // How far the rows in use lie before and after the loop's own.
        let past_the_loop = |column: usize| column + usize::from(column >= known);
        let lead = &rows.coordinate.renumber(past_the_loop) - &Affine::column(known).scaled(&pace);
        let reach = [self.bound(uses, &lead, known + 1)?, self.bound(uses, &-&lead, known + 1)?];
        let [Some(ahead), Some(behind)] = reach else { return Ok(None) };
        let extent = (&ahead + &behind) + 1;
        let all = rows.last.evaluate(&self.scop.nest.typical) + 1;
        if !extent.is_constant() || &extent.constant * 2 > all {
            return Ok(None);
        }
        let mut layout = frame.layout(known);
        layout.axes[0] = Axis { coordinate: rows.coordinate.clone(), extent, is_circular: true };
        Ok(Some(layout))
    }
}
