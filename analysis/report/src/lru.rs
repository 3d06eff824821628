//! LRU caches of several sizes, simulated at once: each holds the front of one list for each set.

use super::Geometry;
use rustc_hash::FxHashMap;

pub struct Lru<'g> {
    geometry: &'g Geometry,
    nodes: Vec<Node>,
    /// The node of each block, and its set's place in `lists`.
    places: FxHashMap<i64, (u32, u32)>,
    sets: FxHashMap<i64, u32>,
    lists: Vec<List>,
}

/// The block that one access touched last, to save looking it up again.
#[derive(Clone, Default)]
pub struct Finger(Option<(i64, (u32, u32))>);

#[derive(Clone, Copy)]
struct Node {
    newer: u32,
    older: u32,
    /// The number of caches that have lost it.
    lost: u32,
}

/// A ring from the most recent block to the least.
struct List {
    head: u32,
    length: u64,
    /// The least recent block of each cache that is full.
    lasts: Vec<u32>,
}

impl<'g> Lru<'g> {
    pub fn new(geometry: &'g Geometry) -> Lru<'g> {
        let (places, sets) = Default::default();
        Lru { geometry, nodes: Vec::new(), places, sets, lists: Vec::new() }
    }

    /// The number of blocks seen so far.
    pub fn blocks(&self) -> usize {
        self.places.len()
    }

    /// The number of caches that miss, from the smallest on; `None` for a block never seen.
    pub fn touch(&mut self, block: i64, last: &mut Finger) -> Option<usize> {
        let same = last.0.filter(|last| last.0 == block).map(|last| last.1);
        let known = same.or_else(|| self.places.get(&block).copied());
        let (node, list) = known.unwrap_or_else(|| self.add(block));
        last.0 = Some((block, (node, list)));
        let (nodes, list) = (&mut self.nodes[..], &mut self.lists[list as usize]);
        let Node { newer, older, lost } = nodes[node as usize];
        if newer == list.head && known.is_some() {
            return Some(0);
        }
        if let Some(last) = list.lasts.get_mut(lost as usize).filter(|last| **last == node) {
            *last = newer;
        }
        (nodes[newer as usize].older, nodes[older as usize].newer) = (older, newer);
        let first = std::mem::replace(&mut nodes[list.head as usize].older, node);
        nodes[first as usize].newer = node;
        nodes[node as usize] = Node { newer: list.head, older: first, lost: 0 };
        for last in list.lasts.iter_mut().take(lost as usize) {
            nodes[*last as usize].lost += 1;
            *last = nodes[*last as usize].newer;
        }
        if known.is_none() {
            list.length += 1;
            if self.geometry.ways.get(list.lasts.len()) == Some(&list.length) {
                list.lasts.push(nodes[list.head as usize].newer);
            }
        }
        known.map(|_| lost as usize)
    }

    fn add(&mut self, block: i64) -> (u32, u32) {
        let mut alone = || {
            let node = self.nodes.len() as u32;
            self.nodes.push(Node { newer: node, older: node, lost: u32::MAX });
            node
        };
        let set = block.rem_euclid(self.geometry.sets as i64);
        let list = *self.sets.entry(set).or_insert_with(|| {
            self.lists.push(List { head: alone(), length: 0, lasts: Vec::new() });
            self.lists.len() as u32 - 1
        });
        *self.places.entry(block).or_insert((alone(), list))
    }
}
