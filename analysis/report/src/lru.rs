//! LRU caches of several sizes, simulated at once.
//!
//! Each set has one list of its blocks, most recent first, and a cache of `w` ways holds the first
//! `w`. With caches of 2 and 4 ways:
//!
//! ```text
//! a b | c d | e      touch d:      d a | b c | e
//! ```
//!
//! `d` misses in the first cache only. Each block records how many caches have evicted it, and each
//! list where its caches end, so a touch takes one step for each cache that misses.

use super::Geometry;
use rustc_hash::FxHashMap;

pub struct Lru<'g> {
    geometry: &'g Geometry,
    nodes: Vec<Node>,
    /// The entry of each block that has been touched.
    entries: FxHashMap<i64, Entry>,
    /// The index in `lists` of each set that has been touched.
    sets: FxHashMap<i64, u32>,
    lists: Vec<List>,
}

/// A block's index in `nodes`, and that of its set in `lists`.
#[derive(Clone, Copy)]
struct Entry {
    node: u32,
    list: u32,
}

/// The block that one access touched last, which saves looking it up again.
#[derive(Clone, Default)]
pub struct LastBlock(Option<(i64, Entry)>);

#[derive(Clone, Copy)]
struct Node {
    newer: u32,
    older: u32,
    /// The number of caches that do not hold the block.
    evictions: u32,
}

/// A ring from the most recent block to the least.
struct List {
    /// A node without a block, between the least recent and the most recent.
    head: u32,
    length: u64,
    /// The least recent block of each cache that is full.
    lasts: Vec<u32>,
}

impl<'g> Lru<'g> {
    pub fn new(geometry: &'g Geometry) -> Lru<'g> {
        let (entries, sets) = Default::default();
        Lru { geometry, nodes: Vec::new(), entries, sets, lists: Vec::new() }
    }

    /// The number of blocks seen so far.
    pub fn blocks(&self) -> usize {
        self.entries.len()
    }

    /// The number of caches that miss, from the smallest on; `None` for a block never seen.
    pub fn touch(&mut self, block: i64, previous: &mut LastBlock) -> Option<usize> {
        let known = match previous.0 {
            Some((same, entry)) if same == block => Some(entry),
            _ => self.entries.get(&block).copied(),
        };
        let entry @ Entry { node, list } = known.unwrap_or_else(|| self.add(block));
        previous.0 = Some((block, entry));
        let (nodes, list) = (&mut self.nodes[..], &mut self.lists[list as usize]);
        let Node { newer, older, evictions } = nodes[node as usize];
        if newer == list.head && known.is_some() {
            return Some(0);
        }
        if let Some(last) = list.lasts.get_mut(evictions as usize).filter(|last| **last == node) {
            *last = newer;
        }
        // Move the node to the front.
        (nodes[newer as usize].older, nodes[older as usize].newer) = (older, newer);
        let first = std::mem::replace(&mut nodes[list.head as usize].older, node);
        nodes[first as usize].newer = node;
        nodes[node as usize] = Node { newer: list.head, older: first, evictions: 0 };
        // Each cache that missed evicts its least recent block.
        for last in list.lasts.iter_mut().take(evictions as usize) {
            nodes[*last as usize].evictions += 1;
            *last = nodes[*last as usize].newer;
        }
        if known.is_none() {
            list.length += 1;
            if self.geometry.ways.get(list.lasts.len()) == Some(&list.length) {
                list.lasts.push(nodes[list.head as usize].newer);
            }
        }
        known.map(|_| evictions as usize)
    }

    fn add(&mut self, block: i64) -> Entry {
        let mut new_ring = || {
            let node = self.nodes.len() as u32;
            self.nodes.push(Node { newer: node, older: node, evictions: u32::MAX });
            node
        };
        let set = block.rem_euclid(self.geometry.sets as i64);
        let list = *self.sets.entry(set).or_insert_with(|| {
            self.lists.push(List { head: new_ring(), length: 0, lasts: Vec::new() });
            self.lists.len() as u32 - 1
        });
        *self.entries.entry(block).or_insert(Entry { node: new_ring(), list })
    }
}
