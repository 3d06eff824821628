//! Contraction: each temporary gets only as many places as are live at one time.
//!
//! ```text
//! for J:                                  for J:
//!   for lanes j: sum[8J + j] = 0    =>      float sum[8]
//!   for k, lanes j: sum[8J + j] += ..       ...
//! ```
//!
//! The scope goes as deep into the loops as it can without a value passing from one iteration to
//! another. Most temporaries end up as one scalar or one vector.

use super::{Storage, Use, redirect};
use crate::schedule::draft::{Draft, Tree};
use itertools::Itertools;
use polypack_model::plan::{Buffer, Execution, Layout, Node};
use polypack_model::{Memory, PairSpace, can_differ};
use polypack_presburger::Result;
use polypack_presburger::kernel::Affine;

/// A temporary may have this many sides whose length is not a constant.
const MOST_LONG_SIDES: usize = 1;
/// A scalar that a further long loop reads may have this many, as the multipliers of an elimination
/// do. They take no more room than the matrix, and little time beside the loop.
const MOST_REUSED_SIDES: usize = 2;

impl Storage<'_> {
    pub(super) fn place_temporaries(&self, mut tree: Tree) -> Result<Option<Tree>> {
        let memories = self.uses(&tree).into_iter().map(|each| each.touch.element.memory);
        for memory in
            memories.filter(|each| matches!(each, Memory::Temporary(_))).unique().collect_vec()
        {
            if !self.place(&mut tree, memory, 0)? {
                return Ok(None);
            }
        }
        Ok(Some(tree))
    }

    fn uses_of<'d>(&self, nodes: &'d [Node<Draft>], memory: Memory) -> Vec<Use<'d>> {
        self.uses(nodes).into_iter().filter(|each| each.touch.element.memory == memory).collect()
    }

    /// Gives scopes to a temporary within the body of `depth` loops. Returns false if it cannot.
    fn place(&self, body: &mut Tree, memory: Memory, depth: usize) -> Result<bool> {
        for range in self.live_ranges(body, memory, depth)?.into_iter().rev() {
            let nodes = &mut body[range.clone()];
            let is_private = matches!(nodes, [Node::Loop(each)] if !matches!(each.execution, Execution::Lanes(_)))
                && !self.is_carried(&self.uses_of(nodes, memory), depth)?;
            let is_placed = match nodes {
                [Node::Scope(_, inner)] => self.place(inner, memory, depth)?,
                [Node::Loop(each)] if is_private => {
                    self.place(&mut each.body, memory, depth + 1)?
                }
                _ => match self.scope_for(nodes, memory, depth)? {
                    Some(scope) => {
                        body.splice(range, [scope]);
                        true
                    }
                    None => false,
                },
            };
            if !is_placed {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The runs of nodes such that no value of the temporary passes from one run to another.
    fn live_ranges(
        &self,
        body: &Tree,
        memory: Memory,
        depth: usize,
    ) -> Result<Vec<std::ops::Range<usize>>> {
        let uses =
            body.iter().map(|node| self.uses_of(std::slice::from_ref(node), memory)).collect_vec();
        let mut ranges: Vec<std::ops::Range<usize>> = Vec::new();
        for node in (0..body.len()).filter(|&node| !uses[node].is_empty()) {
            let mut start = node;
            'earlier: for earlier in 0..node {
                for (first, second) in itertools::iproduct!(&uses[earlier], &uses[node]) {
                    if first.touch.shares_written_memory_with(&second.touch)
                        && self.can_meet(first, second, depth)?
                    {
                        start = earlier;
                        break 'earlier;
                    }
                }
            }
            while let Some(last) = ranges.pop_if(|last| last.end > start) {
                start = start.min(last.start);
            }
            ranges.push(start..node + 1);
        }
        Ok(ranges)
    }

    /// Whether two iterations of the loop at `depth` can use one element.
    fn is_carried(&self, uses: &[Use], depth: usize) -> Result<bool> {
        let known = self.scop.parameters() + depth;
        let distinct = uses
            .iter()
            .unique_by(|each| (&each.domain, &each.touch.element.subscripts))
            .collect_vec();
        for pair in distinct.iter().combinations_with_replacement(2) {
            let space = PairSpace::new(&pair[0].domain, &pair[1].domain, known);
            let step = space.difference(&Affine::column(known), &Affine::column(known));
            if let Some(pairs) =
                space.meeting(&pair[0].touch.element.subscripts, &pair[1].touch.element.subscripts)
                && can_differ(&pairs, &[step], self.budget)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether these are the uses of a value that is computed once, and read throughout an inner loop
    /// whose length is a size.
    fn is_reused_scalar(&self, uses: &[Use]) -> bool {
        let is_reuse = |each: &Use| {
            let mut levels = each.draft.levels.iter().enumerate();
            levels.any(|(at, level)| {
                !level.trips.is_fixed() && !each.draft.moves(&each.touch.element, at)
            })
        };
        self.scop.is_single_assignment(uses[0].touch.element.memory) && uses.iter().any(is_reuse)
    }

    fn scope_for(
        &self,
        nodes: &[Node<Draft>],
        memory: Memory,
        depth: usize,
    ) -> Result<Option<Node<Draft>>> {
        let uses = self.uses_of(nodes, memory);
        let Some(frame) = self.frame(&uses, depth)? else { return Ok(None) };
        let layout = self.window(nodes, &uses, &frame, depth)?;
        let layout = layout.unwrap_or_else(|| frame.layout(self.scop.parameters() + depth));
        let sides = || layout.axes.iter().filter(|axis| !axis.extent.is_constant());
        let most = if self.is_reused_scalar(&uses) { MOST_REUSED_SIDES } else { MOST_LONG_SIDES };
        if sides().count() > most {
            return Ok(None);
        }
        let value_type = uses[0].touch.element.value_type;
        let buffer =
            Buffer { memory, value_type, depth, layout: Layout::Box(layout), prepared: None };
        let buffer = self.buffers.borrow_mut().push(buffer);
        let mut body = nodes.to_vec();
        redirect(&mut body, &uses.iter().map(|each| each.place).collect_vec(), buffer);
        Ok(Some(Node::Scope(buffer, body)))
    }
}
