//! A snapshot of a function's control flow, with blocks as numbers.
//!
//! Blocks are numbered in an order in which they can run: forward edges go up, and each loop's
//! blocks are consecutive. A loop is known by its header.

use polypack_bridge::{Analyses, Block, Opcode, Value, successors, terminator};
use std::collections::{HashMap, HashSet};
use std::ops::Range;

/// The most blocks between a failed check and the end that it leads to.
const MOST_DOOMED_BLOCKS: usize = 24;

/// A branch from one block to another.
pub(crate) type Edge = (usize, usize);

pub struct Flow<'c> {
    pub analyses: Analyses<'c>,
    pub blocks: Vec<Block<'c>>,
    pub(crate) nodes: Vec<Node>,
    numbers: HashMap<Block<'c>, usize>,
}

#[derive(Default)]
pub(crate) struct Node {
    pub successors: Vec<usize>,
    pub predecessors: Vec<usize>,
    pub dominator: Option<usize>,
    pub post_dominator: Option<usize>,
    /// The loops around the block, outermost first.
    pub loops: Vec<usize>,
    /// For a header, one more than its loop's last block.
    end: usize,
}

impl<'c> Flow<'c> {
    pub fn of(analyses: Analyses<'c>) -> Flow<'c> {
        let order =
            reverse_postorder(analyses.function.get_first_basic_block().expect("it has a body"));
        let place: HashMap<Block, usize> = order.iter().copied().zip(0..).collect();
        let loops_around = |block: Block<'c>| {
            let outward = std::iter::successors(analyses.block_facts(block).header, |&header| {
                analyses.block_facts(header).outer_header
            });
            outward.collect::<Vec<_>>().into_iter().rev()
        };
        let mut blocks = order;
        blocks.sort_by_cached_key(|&block| {
            loops_around(block).chain([block]).map(|each| place[&each]).collect::<Vec<_>>()
        });
        let numbers: HashMap<Block, usize> = blocks.iter().copied().zip(0..).collect();
        let mut nodes: Vec<Node> = blocks.iter().map(|_| Node::default()).collect();
        for (number, &block) in blocks.iter().enumerate() {
            let facts = analyses.block_facts(block);
            nodes[number].dominator = facts.dominator.map(|block| numbers[&block]);
            nodes[number].post_dominator =
                facts.post_dominator.and_then(|block| numbers.get(&block).copied());
            for header in loops_around(block).map(|header| numbers[&header]) {
                nodes[number].loops.push(header);
                nodes[header].end = number + 1;
            }
            for next in successors(block).iter().map(|next| numbers[next]) {
                nodes[number].successors.push(next);
                if nodes[next].predecessors.last() != Some(&number) {
                    nodes[next].predecessors.push(number);
                }
            }
        }
        Flow { analyses, blocks, nodes, numbers }
    }

    /// The number of a block that can be reached.
    pub fn number(&self, block: Block<'c>) -> Option<usize> {
        self.numbers.get(&block).copied()
    }

    /// The number of an instruction's block.
    pub fn home(&self, value: Value<'c>) -> Option<usize> {
        self.number(value.block()?)
    }

    pub fn body(&self, header: usize) -> Range<usize> {
        header..self.nodes[header].end
    }

    pub fn is_header(&self, block: usize) -> bool {
        self.nodes[block].end > 0
    }

    pub fn is_innermost(&self, header: usize) -> bool {
        self.body(header).all(|block| self.loop_of(block) == Some(header))
    }

    pub fn loop_of(&self, block: usize) -> Option<usize> {
        self.nodes[block].loops.last().copied()
    }

    /// The loop directly around another.
    pub fn parent(&self, header: usize) -> Option<usize> {
        self.nodes[header].loops.iter().rev().nth(1).copied()
    }

    /// The loops directly inside `parent`, or the outermost ones.
    pub fn children(&self, parent: Option<usize>) -> Vec<usize> {
        let depth = parent.map_or(0, |parent| self.nodes[parent].loops.len()) + 1;
        let blocks = parent.map_or(0..self.blocks.len(), |parent| self.body(parent));
        blocks
            .filter(|&block| self.is_header(block) && self.nodes[block].loops.len() == depth)
            .collect()
    }

    /// Visits the outermost loops in order, and the loops inside each for which `visit` says false.
    pub fn visit_nests(&self, mut visit: impl FnMut(usize) -> bool) {
        let mut next = 0;
        while let Some(header) = (next..self.blocks.len()).find(|&block| self.is_header(block)) {
            next = if visit(header) { self.body(header).end } else { header + 1 };
        }
    }

    /// Whether some blocks are free of calls and accesses that forbid a second version.
    pub fn is_quiet(&self, blocks: impl IntoIterator<Item = usize>) -> bool {
        crate::memory::uses_in(self, blocks).is_ok()
    }

    /// The blocks that branch back to a header.
    pub fn latches(&self, header: usize) -> impl Iterator<Item = usize> {
        self.nodes[header].predecessors.iter().copied().filter(move |&from| from >= header)
    }

    pub fn line(&self, header: usize) -> u32 {
        self.analyses.loop_line(self.blocks[header])
    }

    /// The block, then those that dominate it, nearest first.
    pub(crate) fn dominators(&self, block: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(block), |&block| self.nodes[block].dominator)
    }

    pub(crate) fn dominates(&self, above: usize, block: usize) -> bool {
        self.dominators(block).find(|&each| each <= above) == Some(above)
    }

    /// Whether `later` can run after `block` without going round a loop that holds both.
    pub fn reaches(&self, block: usize, later: usize) -> bool {
        let mut reached = HashSet::from([block]);
        for from in block..later {
            if reached.contains(&from) {
                reached.extend(&self.nodes[from].successors);
            }
        }
        reached.contains(&later)
    }

    /// Whether some edge from `block` goes back without closing a loop.
    pub(crate) fn is_irreducible(&self, block: usize) -> bool {
        self.nodes[block]
            .successors
            .iter()
            .any(|&next| next <= block && !self.nodes[block].loops.contains(&next))
    }

    /// Whether all ways on from a block end the program or throw, as after a failed `assert`.
    pub(crate) fn is_doomed(&self, block: usize) -> bool {
        let (mut open, mut fuel) = (vec![block], MOST_DOOMED_BLOCKS);
        while let Some(block) = open.pop() {
            let next = &self.nodes[block].successors[..];
            match terminator(self.blocks[block]).opcode() {
                _ if fuel == 0 => return false,
                Some(Opcode::LLVMUnreachable) => {}
                Some(Opcode::LLVMInvoke) => open.push(next[0]),
                Some(Opcode::LLVMBr) => open.extend(next),
                _ => return false,
            }
            fuel -= 1;
        }
        true
    }

    /// The nearest dominator in the same loop, if every iteration that runs it goes on to `block`,
    /// given that loops end, calls return, and the edges `untaken` are not taken.
    pub(crate) fn twin_above(&self, block: usize, untaken: &[Edge]) -> Option<usize> {
        let home = self.loop_of(block);
        let twin = self.dominators(block).skip(1).find(|&above| self.loop_of(above) == home)?;
        let mut seen = HashSet::from([twin, block]);
        let mut open = vec![twin];
        while let Some(current) = open.pop() {
            let next = self.successors_without(current, untaken);
            if next.is_empty() || next.iter().any(|&next| next > block || next <= twin) {
                return None;
            }
            open.extend(next.iter().filter(|&&next| seen.insert(next)));
        }
        Some(twin)
    }

    pub(crate) fn successors_without(&self, block: usize, untaken: &[Edge]) -> Vec<usize> {
        let all = self.nodes[block].successors.iter().copied();
        all.filter(|&next| !untaken.contains(&(block, next))).collect()
    }
}

fn reverse_postorder(entry: Block<'_>) -> Vec<Block<'_>> {
    let mut seen = HashSet::from([entry]);
    let mut path = vec![(entry, successors(entry))];
    let mut order = Vec::new();
    while let Some((block, pending)) = path.last_mut() {
        match pending.pop() {
            Some(next) if seen.insert(next) => path.push((next, successors(next))),
            Some(_) => {}
            None => {
                order.push(*block);
                path.pop();
            }
        }
    }
    order.reverse();
    order
}
