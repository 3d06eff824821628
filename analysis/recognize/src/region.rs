//! Regions: parts of a function with one way in and one way out, around one or more loops.
//!
//! Any other way out is a side exit, such as the branch to a failed `assert`. The model is of the
//! runs that take none, and the guard makes sure of that before the loops start.

use crate::Flow;
use crate::flow::Edge;
use itertools::Itertools;
use polypack_bridge::{Block, Opcode, Value, successors, terminator};
use polypack_model::Refusal;
use std::collections::{BTreeSet, HashSet};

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
    /// The block after it.
    pub(crate) exit: usize,
    pub(crate) side_exits: Vec<Edge>,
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
    /// The branches of its side exits, each with the number of the successor that leaves.
    pub side_exits: Vec<(Value<'c>, usize)>,
}

impl<'c> Outline<'c> {
    /// The block that it now leads to.
    pub fn exit(&self) -> Option<Block<'c>> {
        let onward = |&block: &Block<'c>| {
            let all = successors(block).into_iter().enumerate();
            all.filter(move |&(at, _)| !self.side_exits.contains(&(terminator(block), at)))
        };
        let mut targets = self.blocks.iter().flat_map(onward).map(|(_, next)| next);
        targets.find(|next| !self.blocks.contains(next))
    }

    /// The blocks that can run after `exit` before the region runs again.
    pub fn blocks_from(&self, exit: Block<'c>) -> HashSet<Block<'c>> {
        let (mut found, mut open) = (HashSet::from([exit]), vec![exit]);
        let own: HashSet<_> = self.blocks.iter().collect();
        while let Some(block) = open.pop() {
            if !self.side_exits.iter().any(|(branch, _)| *branch == terminator(block)) {
                let next = successors(block).into_iter().filter(|next| !own.contains(next));
                open.extend(next.filter(|&next| found.insert(next)));
            }
        }
        found
    }
}

/// The blocks in which a value is needed. A phi needs it at the end of the block that it comes from.
pub fn blocks_using(value: Value<'_>) -> Vec<Block<'_>> {
    let mut blocks = Vec::new();
    for user in value.users() {
        if user.opcode() == Some(Opcode::LLVMPHI) {
            let ways = user.incoming().into_iter().filter(|(incoming, _)| *incoming == value);
            blocks.extend(ways.map(|(_, from)| from));
        } else {
            blocks.extend(user.block());
        }
    }
    blocks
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
        let starts = starts.take(2).collect_vec();
        let is_past =
            |&block: &usize| block >= flow.body(last).end.max(last + 1) && is_level(block);
        let where_all_ways_meet = starts.iter().filter_map(|&start| {
            let next = |&block: &usize| flow.nodes[block].post_dominator;
            let mut later = std::iter::successors(next(&start), next);
            Some((start, later.find(is_past)?))
        });
        let where_the_loop_ends =
            itertools::iproduct!(&starts, usual_exit(flow, last).filter(is_past));
        for (start, exit) in where_all_ways_meet.chain(where_the_loop_ends.map(|(&a, b)| (a, b))) {
            let is_loop = flow.is_header(start) && flow.nodes[start].loops.len() > around.len();
            let entry = if is_loop { Entry::Loop(start) } else { Entry::After(start) };
            if let Some((blocks, side_exits)) = between(flow, start, exit, is_loop)
                && headers.iter().all(|header| blocks.contains(header))
            {
                return Region { entry, blocks, exit, side_exits, depth: around.len() }
                    .checked(flow);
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
        let is_test =
            |&(from, _): &Edge| terminator(flow.blocks[from]).opcode() == Some(Opcode::LLVMBr);
        let is_sound = branches_are_plain
            && self.side_exits.iter().all(is_test)
            && !self.blocks.iter().any(|&block| flow.is_irreducible(block));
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

    /// Those of a block, but for side exits.
    pub(crate) fn successors(&self, flow: &Flow, block: usize) -> Vec<usize> {
        flow.successors_without(block, &self.side_exits)
    }

    /// The block of the region, or its start, that runs just when `block` does.
    pub(crate) fn twin_above(&self, flow: &Flow, block: usize) -> Option<usize> {
        flow.twin_above(block, &self.side_exits).filter(|&twin| twin >= self.start())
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
        let side_exit = |&(from, to): &Edge| {
            (terminator(flow.blocks[from]), usize::from(flow.nodes[from].successors[0] != to))
        };
        Outline {
            entry: match self.entry {
                Entry::Loop(header) => Entry::Loop(flow.blocks[header]),
                _ => Entry::After(flow.blocks[self.start()]),
            },
            blocks: self.blocks.iter().map(|&block| flow.blocks[block]).collect(),
            back_edges: latches.map(|latch| terminator(flow.blocks[latch])).collect(),
            side_exits: self.side_exits.iter().map(side_exit).collect(),
        }
    }
}

/// Where a loop leads when it ends well: not to a failure, and from its last test if there are several.
fn usual_exit(flow: &Flow, header: usize) -> Option<usize> {
    let body = flow.body(header);
    let own = body.clone().filter(|&block| flow.loop_of(block) == Some(header));
    let targets = own.flat_map(|block| &flow.nodes[block].successors).copied();
    targets.filter(|next| !body.contains(next)).max_by_key(|&next| !flow.is_doomed(next))
}

/// The blocks on the ways from `start` to `exit`, and the edges that leave those ways, if there is
/// no other way into them.
fn between(
    flow: &Flow,
    start: usize,
    exit: usize,
    start_is_loop: bool,
) -> Option<(BTreeSet<usize>, Vec<Edge>)> {
    let mut blocks = BTreeSet::from_iter(start_is_loop.then_some(start));
    let mut open = vec![exit];
    while let Some(block) = open.pop() {
        for &from in &flow.nodes[block].predecessors {
            let is_on_a_way = (start + 1..exit).contains(&from) && flow.dominates(start, from);
            if blocks.len() > MOST_BLOCKS || !is_on_a_way && from != start && block != exit {
                return None;
            }
            open.extend((is_on_a_way && blocks.insert(from)).then_some(from));
        }
        // The back edges of a first loop come from blocks that lead to the exit only through it.
        if open.is_empty() && start_is_loop {
            open.extend(flow.latches(start).filter(|&latch| blocks.insert(latch)));
        }
    }
    let edges = blocks.iter().chain((!start_is_loop).then_some(&start));
    let edges =
        edges.flat_map(|&from| flow.nodes[from].successors.iter().map(move |&to| (from, to)));
    let side_exits = edges.filter(|(_, to)| *to != exit && !blocks.contains(to)).collect_vec();
    side_exits.iter().all(|&(from, to)| to > from).then_some((blocks, side_exits))
}
