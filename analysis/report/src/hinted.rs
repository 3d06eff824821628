//! LRU with cache hints (Seghir, algorithm 4).
//!
//! After an access, its line goes to the top of the stack if its forward reuse distance is below the
//! size of the cache, and otherwise to the bottom. A miss replaces the line at the bottom. With two
//! lines and the trace `a b c a b c`, plain LRU always misses. Here `c` replaces `b`, so `a` hits.
//!
//! A distance is below the size just if plain LRU hits at the line's next access (lemma 4), so one
//! pass gives the hints. A line at the top is used again before it sinks to the bottom. So the second
//! pass needs only the order of the lines that were sent there, of which the latest goes first.

use super::Geometry;
use super::lru::{LastBlock, Lru};
use rustc_hash::FxHashMap;

/// For each fully associative cache, whether each access of a trace of blocks misses.
pub fn misses_with_hints(trace: &[i64], geometry: &Geometry) -> Vec<Vec<bool>> {
    // For each access, the number of caches that miss at the next access to its block.
    let mut lost_by = vec![u8::MAX; trace.len()];
    let (mut plain, mut latest) = (Lru::new(geometry), FxHashMap::default());
    for (at, &block) in trace.iter().enumerate() {
        let lost = plain.touch(block, &mut LastBlock::default());
        if let Some((previous, lost)) = latest.insert(block, at).zip(lost) {
            lost_by[previous] = lost as u8;
        }
    }
    let of_cache = |(level, &lines): (usize, &u64)| {
        // Each cached block, with its latest access.
        let (mut cached, mut bottom) = (FxHashMap::<i64, usize>::default(), Vec::new());
        let touch = |(at, &block): (usize, &i64)| {
            let misses = cached.insert(block, at).is_none();
            while cached.len() as u64 > lines
                && let Some(sent) = bottom.pop()
            {
                if cached.get(&trace[sent]) == Some(&sent) {
                    cached.remove(&trace[sent]);
                }
            }
            bottom.extend((usize::from(lost_by[at]) > level).then_some(at));
            misses
        };
        trace.iter().enumerate().map(touch).collect()
    };
    geometry.ways.iter().enumerate().map(of_cache).collect()
}
