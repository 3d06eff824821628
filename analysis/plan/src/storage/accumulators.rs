//! Accumulators: what a loop writes again and again stays in registers while it runs.
//!
//! ```text
//! for k, rows i, lanes j:            tile = c[rows][lanes]
//!   c[i][j] += a[i][k] * b[k][j] =>  for k, rows i, lanes j: tile[i][j] += a[i][k] * b[k][j]
//!                                    c[rows][lanes] = tile
//! ```
//!
//! The buffer is a small local array with constant indices, which LLVM turns into registers. It
//! could not do that with `c` itself, whose rows it cannot tell apart.

use super::{Storage, Use};
use crate::schedule::draft::{Draft, Tree};
use polypack_model::Memory;
use polypack_model::plan::{BoxLayout, Execution, Layout, Loop, Node};
use polypack_presburger::Result;

impl Storage<'_> {
    pub(super) fn add_accumulators(&self, tree: Tree, depth: usize) -> Result<Tree> {
        let with_accumulators = |node| match node {
            Node::Scope(buffer, body) => {
                Ok(Node::Scope(buffer, self.add_accumulators(body, depth)?))
            }
            Node::Loop(each) => self.accumulators_around(each, depth),
            leaf => Ok(leaf),
        };
        tree.into_iter().map(with_accumulators).collect()
    }

    fn accumulators_around(&self, each: Loop<Draft>, depth: usize) -> Result<Node<Draft>> {
        let is_serial = each.execution == Execution::Serial;
        let node = [Node::Loop(each)];
        let uses = if is_serial { self.uses(&node) } else { Vec::new() };
        for seed in uses.iter().filter(|each| each.touch.writes && self.stays_put(each, depth)) {
            if let Some(served) = self
                .closure(vec![seed.clone()], &uses, depth, |other| self.stays_put(other, depth))?
                && let Some(buffering) = self.buffering(&served, None, depth)?
            {
                let scope = buffering.around(node.into());
                return Ok(self.add_accumulators(vec![scope], depth)?.remove(0));
            }
        }
        let [Node::Loop(each)] = node else { unreachable!("it was made a loop above") };
        Ok(Node::Loop(Loop { body: self.add_accumulators(each.body, depth + 1)?, ..each }))
    }

    /// Whether no loop from `depth` on moves a use, but for those of its tile, and it is not in a
    /// small buffer already.
    fn stays_put(&self, each: &Use, depth: usize) -> bool {
        let (draft, element) = (each.draft, &each.touch.element);
        let is_local = |buffer: polypack_model::BufferId| {
            let buffer = &self.buffers.borrow()[buffer];
            let is_small =
                |layout: &BoxLayout| layout.axes.iter().all(|axis| axis.extent.is_constant());
            matches!(&buffer.layout, Layout::Box(layout) if buffer.depth >= depth || is_small(layout))
        };
        let is_still =
            |level: usize| draft.levels[level].role.is_in_tile() || !draft.moves(element, level);
        element.memory != Memory::Unmodelled
            && !each.location.is_some_and(is_local)
            && (depth..draft.levels.len()).all(is_still)
    }
}
