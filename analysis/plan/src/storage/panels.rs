//! Panels: copies of the operands of a tile, in the order in which the tile reads them.
//!
//! ```text
//! for I, k, rows i, lanes j:                for k, j: panel[k][j] = b[j][k]
//!   c[i][j] += a[i][k] * b[j][k]      =>    for I, k, rows i, lanes j:
//!                                             c[i][j] += a[i][k] * panel[k][j]
//! ```
//!
//! A panel goes just outside a loop that uses it again and again. An array that runs across the
//! lanes gets one even without reuse, for a short strip, because transposing a square in registers
//! is cheaper than gathering its elements. Where an operand is first scaled or shifted, as in
//! `alpha * a[i][k]`, the panel holds the result.

use super::{Storage, Use};
use crate::schedule::draft::{Draft, Role, Tree};
use itertools::Itertools;
use polypack_model::plan::{Buffer, Layout, Loop, Node};
use polypack_model::{ArrayId, BufferId, IndexVec, Memory, Preparation};
use polypack_presburger::Result;
use polypack_presburger::kernel::Affine;

/// A copy is made for a loop that is expected to use it at least so many times.
const LEAST_USES: f64 = 3.0;

impl Storage<'_> {
    pub fn add_panels(&self, tree: Tree, depth: usize) -> Result<Tree> {
        tree.into_iter().map(|node| self.panels_around(node, depth)).collect()
    }

    fn panels_around(&self, node: Node<Draft>, depth: usize) -> Result<Node<Draft>> {
        if !matches!(node, Node::Loop(_)) {
            return Ok(node);
        }
        let uses = self.uses(std::slice::from_ref(&node));
        for seed in uses.iter().filter(|each| self.wants_panel(each, depth)) {
            // Neighbouring elements, as of a stencil, share a panel. But a vector that is shifted along
            // its lanes would lie across two of the panel's strips.
            let levels = &seed.draft.levels;
            let is_in_strips = |&lanes: &usize| {
                let mut outer = levels[depth..].iter().filter(|level| !level.role.is_in_tile());
                outer.any(|level| level.source == levels[lanes].source)
            };
            let cut = seed.draft.lanes_level().filter(is_in_strips).map(|at| seed.draft.column(at));
            let is_near = |(theirs, mine): (&Affine, &Affine)| match cut {
                Some(lanes) if mine.uses(lanes) => theirs == mine,
                _ => theirs.linear() == mine.linear(),
            };
            let is_alike = |other: &Use| {
                let pairs =
                    other.touch.element.subscripts.iter().zip(&seed.touch.element.subscripts);
                (other.touch.element.memory, other.location) == (seed.touch.element.memory, None)
                    && other.draft.runs_beside(seed.draft)
                    && pairs.into_iter().all(is_near)
            };
            let seeds = uses.iter().filter(|other| is_alike(other)).cloned().collect();
            if let Some(served) = self.closure(seeds, &uses, depth, is_alike)?
                && let Some(buffering) =
                    self.buffering(&served, self.preparation(&served), depth)?
            {
                let mut scope = buffering.around(vec![node]);
                if let Node::Scope(_, body) = &mut scope {
                    let inner = body.iter().position(has_statement).unwrap_or(0);
                    let node = self.panels_around(body.remove(inner), depth)?;
                    body.insert(inner, node);
                }
                return Ok(scope);
            }
        }
        let Node::Loop(each) = node else { return Ok(node) };
        Ok(Node::Loop(Loop { body: self.add_panels(each.body, depth + 1)?, ..each }))
    }

    /// What all the uses do first with what they read, if that is the same.
    fn preparation(&self, uses: &[Use]) -> Option<Preparation> {
        let of_use = |each: &Use| {
            let statement = &self.scop.statements[each.draft.part.statement()?];
            Preparation::of(self.scop, statement, each.place.1)
        };
        uses.iter().map(of_use).all_equal_value().ok()?
    }

    /// Whether a use should get a panel just outside its loop at `depth`.
    fn wants_panel(&self, each: &Use, depth: usize) -> bool {
        let (draft, element) = (each.draft, &each.touch.element);
        let Some((lanes, inner)) = draft.lanes_level().zip(draft.innermost_loop()) else {
            return false;
        };
        let is_in_an_array = matches!(element.memory, Memory::Array(_)) && each.location.is_none();
        if !is_in_an_array || depth > inner || !draft.moves(element, inner) {
            return false;
        }
        let is_across_lanes = draft.is_strided(self.scop, element, lanes);
        let trips = |level: usize| draft.levels[level].trips.at(self.typical);
        if depth == inner {
            let is_strip = draft.levels[inner].trips.span.is_some();
            return is_across_lanes && is_strip && !draft.is_strided(self.scop, element, inner);
        }
        let reuses = |level: usize| !draft.moves(element, level) && trips(level) >= LEAST_USES;
        let moving = (depth..draft.levels.len()).filter(|&level| draft.moves(element, level));
        let bytes = moving.map(trips).product::<f64>() * element.value_type.bytes as f64;
        let jumps = draft.stride(self.scop, element, inner) > self.machine.caches.line as f64;
        // In a register tile, any other arithmetic takes the place of a multiply-add.
        let is_in_tile = draft.levels.iter().any(|level| matches!(level.role, Role::Rows(_)));
        let saves_work = is_in_tile
            && bytes <= self.machine.capacity(0)
            && self.preparation(std::slice::from_ref(each)).is_some();
        (is_across_lanes || jumps || saves_work)
            && reuses(depth)
            && (bytes <= self.machine.capacity(1) || !(depth + 1..inner).any(reuses))
    }
}

/// The arrays that have panels in a tree that has no accumulators yet.
pub fn panels_in(tree: &[Node<Draft>], buffers: &IndexVec<BufferId, Buffer>) -> Vec<ArrayId> {
    let mut arrays = Vec::new();
    for node in tree {
        if let Node::Scope(buffer, _) = node
            && let Buffer { memory: Memory::Array(array), layout: Layout::Box(_), .. } =
                buffers[*buffer]
        {
            arrays.push(array);
        }
        arrays.extend(panels_in(node.children(), buffers));
    }
    arrays
}

fn has_statement(node: &Node<Draft>) -> bool {
    match node {
        Node::Leaf(draft) => draft.part.statement().is_some(),
        inner => inner.children().iter().any(has_statement),
    }
}
