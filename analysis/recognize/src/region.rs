//! Regions: parts of a function with one way in and one way out, around one or more loops.

use crate::Flow;
use polypack_bridge::{Block, Opcode, Value, successors, terminator};
use polypack_model::Refusal;
use std::collections::BTreeSet;

/// The most blocks in a region.
pub(crate) const MOST_BLOCKS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Entry<B> {
    /// The edges into this loop header from outside.
    Loop(B),
    /// The branch that ends this block, whose other instructions are outside.
    After(B),
}

#[derive(Clone, Debug)]
pub struct Region {
    pub entry: Entry<usize>,
    /// In order, without the block of an [`Entry::After`].
    pub blocks: BTreeSet<usize>,

    /// The number of loops around the region.
    pub(crate) depth: usize,
}

/// A region in terms that outlast edits elsewhere in its function.
#[derive(Clone, Debug)]
pub struct Outline<'c> {
    pub entry: Entry<Block<'c>>,
    pub blocks: Vec<Block<'c>>,
    /// The branches that close its loops.
    pub back_edges: Vec<Value<'c>>,
    /// The blocks outside it that can run after one of its checks has failed.
    pub after_failure: Vec<Block<'c>>,
}

impl<'c> Outline<'c> {
    /// The block that it now leads to.
    pub fn exit(&self) -> Option<Block<'c>> {
        let mut targets = self.blocks.iter().flat_map(|&block| successors(block));
        targets.find(|next| !self.blocks.contains(next))
    }
}

impl Region {
    /// The smallest region around some loops that have one parent. Blocks beside those loops may
    /// be listed among them.
    pub fn around(flow: &Flow, headers: &[usize]) -> Result<Region, Refusal> {
        let (first, last) = (headers[0], headers[headers.len() - 1]);
        let around = &flow.nodes[first].loops[..];
        let around = around.strip_suffix(&[first]).unwrap_or(around);
        let is_level = |block: usize| {
            flow.nodes[block].loops == around
                || flow.is_header(block)
                    && flow.nodes[block]
                        .loops
                        .split_last()
                        .is_some_and(|(_, outer)| outer == around)
        };
        // A later loop's guard may be shared with an earlier one's, so the start may have to go up.
        let starts = flow.dominators(first).filter(|&start| {
            is_level(start)
                && (start != first || flow.is_header(first))
                && headers.iter().all(|&header| flow.dominates(start, header))
        });
        for start in starts.take(2) {
            let mut later = std::iter::successors(flow.nodes[start].post_dominator, |&block| {
                flow.nodes[block].post_dominator
            });
            let Some(exit) =
                later.find(|&block| block >= flow.body(last).end.max(last + 1) && is_level(block))
            else {
                continue;
            };
            let is_loop = flow.is_header(start) && flow.nodes[start].loops.len() > around.len();
            let entry = if is_loop { Entry::Loop(start) } else { Entry::After(start) };
            if let Some(blocks) = between(flow, start, exit, is_loop) {
                return Region { entry, blocks, depth: around.len() }.checked(flow);
            }
        }
        Err(Refusal::Unstructured)
    }

    fn checked(self, flow: &Flow) -> Result<Region, Refusal> {
        if self.blocks.len() > MOST_BLOCKS {
            return Err(Refusal::TooLarge("blocks"));
        }
        let is_plain = |&block: &usize| {
            matches!(
                terminator(flow.blocks[block]).opcode(),
                Some(Opcode::LLVMBr | Opcode::LLVMSwitch)
            )
        };
        let branches_are_plain = match self.entry {
            Entry::Loop(header) => {
                self.blocks.iter().chain(&flow.nodes[header].predecessors).all(is_plain)
            }
            Entry::After(block) => self.blocks.iter().chain([&block]).all(is_plain),
        };
        let is_sound =
            branches_are_plain && !self.blocks.iter().any(|&block| flow.is_irreducible(block));
        if is_sound { Ok(self) } else { Err(Refusal::Unstructured) }
    }

    /// The block in which it starts.
    pub fn start(&self) -> usize {
        match self.entry {
            Entry::Loop(block) | Entry::After(block) => block,
        }
    }

    /// The loops around `block` that are in the region, outermost first.
    pub(crate) fn loops_around<'f>(&self, flow: &'f Flow, block: usize) -> &'f [usize] {
        &flow.nodes[block].loops[self.depth..]
    }

    pub fn headers(&self, flow: &Flow) -> Vec<usize> {
        self.blocks.iter().copied().filter(|&block| flow.is_header(block)).collect()
    }

    pub fn overlaps(&self, other: &Region) -> bool {
        let meets =
            |a: &Region, b: &Region| a.start() == b.start() || a.blocks.contains(&b.start());
        meets(self, other) || meets(other, self)
    }

    pub fn outline<'c>(&self, flow: &Flow<'c>) -> Outline<'c> {
        let latches = self.headers(flow).into_iter().flat_map(|header| flow.latches(header));
        Outline {
            entry: match self.entry {
                Entry::Loop(header) => Entry::Loop(flow.blocks[header]),
                _ => Entry::After(flow.blocks[self.start()]),
            },
            blocks: self.blocks.iter().map(|&block| flow.blocks[block]).collect(),
            back_edges: latches.map(|latch| terminator(flow.blocks[latch])).collect(),
            after_failure: Vec::new(),
        }
    }
}

/// The blocks on the ways from `start` to `exit`, if there is no other way into or out of them.
fn between(flow: &Flow, start: usize, exit: usize, start_is_loop: bool) -> Option<BTreeSet<usize>> {
    let mut blocks = BTreeSet::from_iter(start_is_loop.then_some(start));
    let mut open = vec![start];
    while let Some(block) = open.pop() {
        for &next in flow.nodes[block].successors.iter().filter(|&&next| next != exit) {
            if next > exit
                || next < start
                || next == start && !start_is_loop
                || blocks.len() > MOST_BLOCKS
            {
                return None;
            }
            open.extend(blocks.insert(next).then_some(next));
        }
    }
    let is_inside = |from: &usize| *from == start || blocks.contains(from);
    blocks
        .iter()
        .all(|&block| block == start || flow.nodes[block].predecessors.iter().all(is_inside))
        .then_some(blocks)
}
