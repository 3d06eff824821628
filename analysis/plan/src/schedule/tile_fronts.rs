//! A wavefront of tiles, which gives threads work where no loop is parallel.
//!
//! ```text
//! for J:                               for front:
//!   for I:                       =>      threads J:
//!     the tile (I, J)                      for I in block front - J: the tile (I, J)
//! ```
//!
//! If no dependence runs against either loop, a tile waits only for those above it and to its left.
//! The blocks on one anti-diagonal are then independent. Within a block, tiles share their operands
//! as they did before.

use super::Planner;
use super::draft::{Draft, Tree, serial_loop};
use polypack_model::Mode;
use polypack_model::plan::{Node, leaves, leaves_mut};
use polypack_presburger::Result;

/// About the iterations of the program's loop in one block. Forced plans are for tests, whose sizes
/// are small.
const BLOCK: u32 = 96;
const FORCED_BLOCK: u32 = 16;

impl Planner<'_> {
    /// `None` unless the tree is two loops over tiles that are a permutable band.
    pub(super) fn in_tile_fronts(&self, mut tree: Tree) -> Result<Option<Tree>> {
        let [Node::Loop(outer)] = &tree[..] else { return Ok(None) };
        let [Node::Loop(_)] = &outer.body[..] else { return Ok(None) };
        let drafts: Vec<Draft> = leaves(&tree).into_iter().cloned().collect();
        let (graph, inner) = (self.graph(&drafts, 0)?, drafts[0].variable(1));
        for edge in graph.binding() {
            if !edge.is_forward(&inner, &inner)? {
                return Ok(None);
            }
        }
        let block = if self.goal.threads == Mode::Always { FORCED_BLOCK } else { BLOCK };
        let step = drafts.iter().map(|draft| draft.levels[1].trips.step).max().unwrap_or(1);
        for draft in leaves_mut(&mut tree) {
            draft.strip_mine(1, block.div_ceil(step), 0);
            draft.shift(0, &draft.variable(1));
        }
        Ok(Some(vec![serial_loop(tree, 0)]))
    }
}
