//! The cycles that a schedule waits for cache lines.
//!
//! For each cache, the outermost loop is found whose single iteration has a footprint that fits.
//! That loop misses once on each line that it touches, each time it runs. A line is cheap if it
//! continues a stream, and dear if it stands alone. Pages are counted in the same way.

use super::draft::{Draft, Level};
use super::estimate::runs;
use super::profile::Profile;
use super::sizes::{Shape, rounded_up};
use itertools::Itertools;
use polypack_locality::machine::{self, Machine, Tier};
use polypack_model::plan::{Node, leaves};
use polypack_model::{ArrayId, BufferId, Element, Memory, Scop};

/// The bytes of a pixel or a complex number. The fields of a larger struct are priced apart, so that
/// each is seen to gain from a copy of its own.
const SMALL_STRUCT: i64 = 16;

/// How one access moves through memory.
pub struct Stream {
    /// For a field of a small struct, the first of the fields, which all share their lines.
    array: ArrayId,
    buffer: Option<BufferId>,
    /// Whether it goes through a buffer from end to end, whatever its strides in the array.
    is_dense: bool,
    /// In bytes, for each level.
    strides: Vec<f64>,
    /// The levels that it moves with, the smallest stride first.
    by_stride: Vec<usize>,
    bytes: f64,
}

impl Stream {
    /// Temporaries have none: they are laid out to stay in the cache.
    pub fn of(
        scop: &Scop,
        draft: &Draft,
        element: &Element,
        buffer: Option<BufferId>,
    ) -> Option<Stream> {
        let strides: Vec<f64> =
            (0..draft.levels.len()).map(|level| draft.stride(scop, element, level)).collect();
        let bytes = element.value_type.bytes as f64;
        let moving = (0..strides.len()).filter(|&level| strides[level] > 0.0);
        let by_stride = moving.sorted_by(|&a, &b| strides[a].total_cmp(&strides[b])).collect();
        let is_dense = buffer.is_some() && draft.direction_of(element).is_none();
        let Memory::Array(array) = element.memory else { return None };
        let (arrays, own) = (&scop.nest.arrays, &scop.nest.arrays[array]);
        let step = own.strides.last().and_then(|stride| stride.to_affine());
        let is_small =
            step.is_some_and(|step| step.is_constant() && step.constant <= SMALL_STRUCT.into());
        let array = arrays.position(|other| is_small && other.base == own.base).unwrap_or(array);
        Some(Stream { array, buffer, is_dense, strides, by_stride, bytes })
    }

    /// The lines that the levels from `depth` on touch.
    fn lines(&self, levels: &[Level], depth: usize, line: f64, shape: &Shape) -> f64 {
        let (mut span, mut rows) = (self.bytes, 1.0);
        for level in self.by_stride.iter().copied().filter(|&level| level >= depth) {
            let (stride, trips) = (self.strides[level], levels[level].trips.at(shape));
            if self.is_dense {
                span *= trips;
            } else if stride <= span.max(line) {
                span += stride * (trips - 1.0);
            } else {
                rows *= trips;
            }
        }
        rows * rounded_up(span / line)
    }

    /// How many lines follow each other in memory before the access jumps.
    fn run_length(&self, levels: &[Level], line: f64, shape: &Shape) -> f64 {
        let (mut span, mut streams) = (self.bytes, 1.0);
        for (level, &stride) in levels.iter().zip(&self.strides).rev() {
            if stride <= span.max(line) {
                span += stride * (level.trips.at(shape) - 1.0);
            } else {
                streams *= level.trips.at(shape);
                if streams > machine::PREFETCHED_STREAMS {
                    break;
                }
            }
        }
        if self.is_dense { f64::INFINITY } else { (span / line).max(1.0) }
    }
}

/// The waiting of each of some nodes inside `depth` loops.
pub fn traffic(machine: &Machine, all: &[Node<Profile>], depth: usize, shape: &Shape) -> Vec<f64> {
    let mut waiting = vec![0.0; all.len()];
    for tier in machine.tiers() {
        let cache = Cache { tier, shape };
        let fits_inside = (0..=depth).find(|&outer| cache.holds(all, outer));
        for (cycles, node) in waiting.iter_mut().zip(all.chunks(1)) {
            *cycles += match fits_inside {
                // Data that fits as a whole is taken to be there from the start.
                Some(0) => 0.0,
                Some(inside) => cache.misses_once(node, inside - 1),
                None => cache.misses(node, depth),
            };
        }
    }
    waiting
}

struct Cache<'c> {
    tier: Tier,
    shape: &'c Shape,
}

impl Cache<'_> {
    fn line(&self) -> f64 {
        self.tier.block_bytes
    }

    /// The different streams under some nodes, each with the lines of the levels from `depth` on.
    fn footprints<'n>(
        &self,
        nodes: &'n [Node<Profile>],
        depth: usize,
    ) -> Vec<(&'n Profile, &'n Stream, f64)> {
        let mut found: Vec<(&Profile, &Stream, f64)> = Vec::new();
        for part in leaves(nodes) {
            for stream in &part.streams {
                let lines = stream.lines(&part.levels, depth, self.line(), self.shape);
                // Accesses that start out alike share their lines; the largest stands for them.
                let is_alike = |other: &Stream| {
                    let outer = (depth + 1).min(stream.strides.len());
                    (other.array, other.buffer) == (stream.array, stream.buffer)
                        && (stream.is_dense
                            || depth == 0
                            || other.strides.get(..outer) == stream.strides.get(..outer))
                };
                match found.iter_mut().find(|(_, other, _)| is_alike(other)) {
                    Some(known) if known.2 < lines => *known = (part, stream, lines),
                    Some(_) => {}
                    None => found.push((part, stream, lines)),
                }
            }
        }
        found
    }

    fn holds(&self, nodes: &[Node<Profile>], depth: usize) -> bool {
        let lines: f64 = self.footprints(nodes, depth).iter().map(|(.., lines)| lines).sum();
        lines * self.line() <= self.tier.capacity
    }

    /// The cycles if each line is missed once in each run of the loop at `depth`.
    fn misses_once(&self, nodes: &[Node<Profile>], depth: usize) -> f64 {
        let Tier { streamed, scattered, .. } = self.tier;
        let cycles = |(part, stream, lines): (&Profile, &Stream, f64)| {
            let jumps = 1.0 / stream.run_length(&part.levels, self.line(), self.shape);
            runs(&part.levels[..depth], self.shape)
                * lines
                * (streamed + (scattered - streamed) * jumps)
        };
        self.footprints(nodes, depth).into_iter().map(cycles).sum()
    }

    fn misses(&self, nodes: &[Node<Profile>], depth: usize) -> f64 {
        let of_node = |node: &Node<Profile>| match node {
            Node::Scope(_, body) => self.misses(body, depth),
            Node::Loop(each) if !self.holds(&each.body, depth + 1) => {
                self.misses(&each.body, depth + 1)
            }
            Node::Loop(_) => self.misses_once(std::slice::from_ref(node), depth),
            // The loops beside it bring in its lines.
            Node::Leaf(_) => 0.0,
        };
        nodes.iter().map(of_node).sum()
    }
}
