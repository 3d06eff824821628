//! The schedules worth trying for one loop and all that is inside it.
//!
//! They are chosen for its kernel, the statements in the innermost loop that does the most work.
//! Nothing here knows whether a candidate is legal or fast; it only keeps their number small.

use super::Planner;
use super::draft::Draft;
use super::fronts::Sweep;
use super::profile::is_extended;
use super::recurrence::latency;
use super::tile::{Cut, Tiling};
use itertools::Itertools;
use polypack_locality::machine;
use polypack_model::{Element, LoopId, Memory, Mode};
use polypack_presburger::Int;

#[derive(Clone, Debug, PartialEq)]
pub enum Candidate {
    /// The loops keep their order, but are distributed where that helps.
    Distribution,
    /// The loop's tests of its counter become its bounds.
    Clipping,
    Tiling(Tiling),
    /// So many iterations of the outermost loop advance together.
    Wavefront(u32),
    /// The loop is shared with the nests beside it.
    Fusion(Sweep),
    /// The loop is distributed, so many iterations at a time.
    Strips(u32),
}

/// Independent chains that keep the floating-point units busy: latency times throughput.
pub(super) const CHAINS: u32 = (machine::FLOAT_LATENCY * machine::ARITHMETIC_PER_CYCLE) as u32 + 1;
/// The time steps of a wavefront. More save little memory traffic, and crowd the cache.
const TIME_STEPS: u32 = 4;
/// A sunk loop whose temporaries need a place for each iteration runs in strips of this many bytes,
/// or of the second number where an inner loop multiplies those places.
const STRIP_BYTES: [u64; 2] = [4096, 1024];
/// No tile has more rows than the loads of one can keep in the ways of a cache set.
const MOST_ROWS: u32 = 8;
const MOST_VECTORS: u32 = 4;
const SHORT_LOOP: f64 = 8.0;
/// Where lanes are apart in memory, each costs code, and a square of them much more.
pub const MOST_STRIDED_LANES: u32 = 16;
/// Registers that a tile leaves for a broadcast value and an intermediate result.
const SPARE_REGISTERS: u32 = 2;

struct Kernel<'k, 'p> {
    planner: &'k Planner<'p>,
    /// One of its statements; all have these levels.
    draft: &'k Draft,
    reads: Vec<Element>,
    writes: Vec<Element>,
    /// Those accessed under a condition on data, which no panel can hold.
    unsure: Vec<Element>,
    depth: usize,
}

impl<'p> Planner<'p> {
    pub(super) fn candidates(&self, drafts: &[Draft], depth: usize) -> Vec<Candidate> {
        let kernel = self.kernel(drafts, depth);
        let innermost = kernel.draft.levels.len() - 1;
        let mut candidates = Vec::new();
        if is_extended(kernel.widest()) && self.goal.schedule != Mode::Always {
            let is_column_walk = kernel.strided(depth) < kernel.strided(innermost);
            candidates.extend(
                is_column_walk.then(|| Candidate::Tiling(self.interchange(drafts, &kernel))),
            );
            return candidates;
        }
        if innermost == depth {
            if drafts.len() == 1 && self.is_clipped(kernel.draft, depth) {
                candidates.push(Candidate::Clipping);
            }
            if drafts.len() > 1 {
                candidates.push(Candidate::Distribution);
                // Lanes for some statements, while the others follow in order.
                candidates.extend(kernel.register_tile(depth, None).map(Candidate::Tiling));
            }
            return candidates;
        }

        // What follows the kernel, such as a search for the least of its sums, should get lanes too.
        let by_contiguity = (depth..=innermost).rev().sorted_by_key(|&level| {
            let reduces = self.reduces(drafts, kernel.source(level));
            (kernel.is_short(level), kernel.strided(level), reduces)
        });
        let independent = by_contiguity
            .clone()
            .filter(|&level| !kernel.is_sum(level) && !kernel.skips_rows(level));
        for lanes in independent.take(2) {
            let rows = kernel.rows_for(lanes);
            let moves_outermost = lanes == depth || rows == Some(depth) || kernel.is_sum(depth);
            // Lanes across the rows of a column walk let the loop around it follow the rows.
            let is_column_walk =
                innermost == depth + 1 && kernel.strided(depth) < kernel.strided(innermost);
            // Lanes that are innermost already gain if their sums then stay in registers, unless
            // that makes them walk down a matrix.
            let sinks_a_sum =
                innermost == depth + 1 && kernel.is_sum(depth) && kernel.strided(depth) == 0;
            if moves_outermost && (lanes != innermost || rows.is_some() || sinks_a_sum)
                || is_column_walk
            {
                let tiling = kernel.register_tile(lanes, rows);
                let blocked =
                    tiling.as_ref().zip(rows).and_then(|(tiling, _)| kernel.blocked(tiling));
                candidates.extend(blocked.into_iter().chain(tiling).map(Candidate::Tiling));
            }
        }
        if kernel.strided(depth) < kernel.strided(innermost)
            || kernel.strided(depth) == kernel.strided(innermost) && !kernel.is_sum(depth)
        {
            candidates.push(Candidate::Tiling(self.interchange(drafts, &kernel)));
        }
        if innermost == depth + 1 {
            let rows = kernel.at_most(depth, CHAINS);
            if !kernel.is_sum(innermost) {
                candidates.push(Candidate::Wavefront(rows));
            }
            // Running sums that are stored wait for the stores, and more rows only add streams.
            let is_scan = kernel.is_sum(innermost)
                && kernel.writes.iter().any(|each| {
                    matches!(each.memory, Memory::Array(_))
                        && kernel.draft.moves(each, innermost)
                        && kernel.draft.moves(each, depth)
                        && !kernel.reads.contains(each)
                });
            let rows = if is_scan { rows.min(CHAINS / 2) } else { rows };
            // An integer one has no latency to hide.
            let statement = kernel.draft.part.statement().map(|id| &self.scop.statements[id]);
            let mut operations =
                statement.into_iter().flat_map(|each| self.scop.operations_in(each));
            let is_slow = operations.any(|each| latency(each.class) > machine::SIMPLE_LATENCY);
            if is_slow || !is_scan || self.goal.schedule == Mode::Always {
                candidates.push(Candidate::Tiling(kernel.tiling(vec![(depth, Cut::Rows(rows))])));
            }
        } else if kernel.is_sum(depth) {
            candidates.push(Candidate::Wavefront(TIME_STEPS));
        }
        candidates
    }

    /// Whether some statement writes one element in all iterations of a loop.
    fn reduces(&self, drafts: &[Draft], source: LoopId) -> bool {
        drafts.iter().any(|draft| {
            let level = draft.levels.iter().rposition(|level| level.source == Some(source));
            let target = draft.touches(self.scop).pop();
            level.zip(target).is_some_and(|(level, target)| !draft.moves(&target.element, level))
        })
    }

    fn kernel<'k>(&'k self, drafts: &'k [Draft], depth: usize) -> Kernel<'k, 'p> {
        let iterations = |draft: &&Draft| {
            let trips = draft.levels.iter().map(|level| level.trips.at(&self.sizes.typical));
            trips.product::<f64>() as u64
        };
        let draft = drafts.iter().rev().max_by_key(iterations).expect("a loop has a body");
        let beside = drafts.iter().filter(|other| other.runs_beside(draft));
        let (mut reads, mut writes, mut unsure) = (Vec::new(), Vec::new(), Vec::new());
        for touch in beside.flat_map(|other| other.touches(self.scop)) {
            unsure.extend((!touch.is_must).then(|| touch.element.clone()));
            let known = if touch.writes { &mut writes } else { &mut reads };
            if !known.contains(&touch.element) {
                known.push(touch.element);
            }
        }
        Kernel { planner: self, draft, reads, writes, unsure, depth }
    }

    /// The outermost loop becomes the innermost.
    fn interchange(&self, drafts: &[Draft], kernel: &Kernel) -> Tiling {
        let depth = kernel.depth;
        let mut strip = None;
        for draft in drafts {
            for element in draft.touches(self.scop).into_iter().map(|touch| touch.element) {
                // One that lives within an iteration of the innermost loop needs no storage.
                let is_fleeting = self.scop.is_single_assignment(element.memory)
                    && element.subscripts.len() == kernel.draft.levels.len();
                if matches!(element.memory, Memory::Temporary(_))
                    && draft.moves(&element, depth)
                    && !is_fleeting
                {
                    let is_long =
                        (depth + 1..draft.levels.len()).any(|level| draft.moves(&element, level));
                    let length = (STRIP_BYTES[usize::from(is_long)] / kernel.widest()) as u32;
                    strip = Some(strip.map_or(length, |known| length.min(known)));
                }
            }
        }
        kernel.tiling(vec![(depth, Cut::Sink(strip))])
    }
}

impl Kernel<'_, '_> {
    fn source(&self, level: usize) -> LoopId {
        self.draft.levels[level].source.expect("a statement's levels stem from loops")
    }

    fn elements(&self) -> impl Iterator<Item = &Element> {
        self.reads.iter().chain(&self.writes)
    }

    fn widest(&self) -> u64 {
        self.elements().map(|element| element.value_type.bytes).max().unwrap_or(1)
    }

    /// The accesses that would not be contiguous along a level.
    fn strided(&self, level: usize) -> usize {
        self.elements().filter(|each| self.draft.is_strided(self.planner.scop, each, level)).count()
    }

    /// Whether a level's length is a size, but is expected to leave most of a vector empty.
    fn is_short(&self, level: usize) -> bool {
        let trips = self.draft.levels[level].trips;
        !trips.is_fixed() && trips.whole(&self.planner.sizes.typical) < SHORT_LOOP
    }

    /// Whether the iterations of a level write one element again and again.
    fn is_sum(&self, level: usize) -> bool {
        self.writes.iter().any(|element| !self.draft.moves(element, level))
    }

    /// Whether a level writes only every so many rows, as a loop does that its author has unrolled.
    /// The rows of its tile are then there already, as statements.
    fn skips_rows(&self, level: usize) -> bool {
        self.writes.iter().any(|element| {
            let steps = self.draft.motion(element, level);
            steps.iter().rev().skip(1).any(|step| step.abs() > Int::ONE)
        })
    }

    /// `wanted`, or the length of a loop that is known to be shorter.
    fn at_most(&self, level: usize, wanted: u32) -> u32 {
        let trips = self.draft.levels[level].trips;
        let length = trips.whole(&self.planner.sizes.typical).ceil() as u32;
        let wanted = trips.span.map_or(wanted, |span| wanted.min(span));
        if trips.is_fixed() { wanted.min(length) } else { wanted }
    }

    /// The vectors that the innermost loop loads from arrays, for each vector of lanes.
    fn vector_reads(&self, lanes: usize) -> impl Iterator<Item = &Element> {
        let innermost = self.draft.levels.len() - 1;
        self.reads.iter().filter(move |read| {
            matches!(read.memory, Memory::Array(_))
                && self.draft.moves(read, lanes)
                && self.draft.moves(read, innermost)
                && !self.writes.contains(read)
        })
    }

    /// A level whose iterations can share the vectors that they load.
    fn rows_for(&self, lanes: usize) -> Option<usize> {
        let has_sum = (self.depth..self.draft.levels.len()).any(|level| self.is_sum(level));
        let shares = |&rows: &usize| {
            let is_shared = |read: &Element| {
                self.draft.moves(read, lanes)
                    && !self.draft.moves(read, rows)
                    && !self.writes.contains(read)
            };
            rows != lanes && !self.is_sum(rows) && self.reads.iter().any(is_shared)
        };
        (self.depth..self.draft.levels.len()).rfind(shares).filter(|_| has_sum)
    }

    fn tiling(&self, cuts: Vec<(usize, Cut)>) -> Tiling {
        let cuts = cuts.into_iter().map(|(level, cut)| (self.source(level), cut)).collect();
        Tiling { cuts, blocks: Vec::new(), transposed_strip: 1 }
    }

    fn register_tile(&self, across: usize, rows: Option<usize>) -> Option<Tiling> {
        let machine = self.planner.machine;
        let lanes = machine.lanes(self.widest())?;
        let lanes = if self.strided(across) > 0 { lanes.min(MOST_STRIDED_LANES) } else { lanes };
        let lanes = self.at_most(across, lanes).next_power_of_two().max(2);
        let most_vectors = self.at_most(across, MOST_VECTORS * lanes).div_ceil(lanes);
        let carried = self.writes.iter().filter(|each| {
            (self.depth..self.draft.levels.len()).any(|level| !self.draft.moves(each, level))
        });
        let (sums, loads) =
            (carried.count().max(1) as u32, self.vector_reads(across).count().max(1) as u32);
        let free = machine
            .vector_registers
            .saturating_sub(SPARE_REGISTERS + u32::from(!machine.has_fused_multiply_add));
        let Some(rows) = rows else {
            // Without reuse, more vectors only hide latency, and each transposed one is many streams.
            let is_transposed = self
                .vector_reads(across)
                .chain(&self.writes)
                .any(|each| self.draft.is_strided(self.planner.scop, each, across));
            let live = (self.reads.len() + self.writes.len()) as u32;
            let streams = machine::PREFETCHED_STREAMS as u32 / 2 / lanes;
            // Without a sum, each step writes to another row, and should fill whole lines there.
            let has_sum = (self.depth..self.draft.levels.len()).any(|level| self.is_sum(level));
            let vectors = if is_transposed && has_sum { streams } else { free / live };
            let vectors = vectors.clamp(1, most_vectors);
            let cuts = vec![(across, Cut::Lanes(vectors, lanes))];
            let transposed_strip = self.transposed_strip(across, lanes);
            return Some(Tiling { transposed_strip, ..self.tiling(cuts) });
        };

        // The most operations for each load, among the tiles that fit into the registers.
        // Scattered accesses take code for each lane, so such a tile is only one vector wide.
        let is_scattered = |each| self.draft.is_strided(self.planner.scop, each, across);
        let is_narrow = self.writes.iter().chain(&self.unsure).any(is_scattered);
        let most_vectors = if is_narrow { 1 } else { most_vectors };
        let most_rows = if self.skips_rows(rows) { 1 } else { self.at_most(rows, MOST_ROWS) };
        let shapes = itertools::iproduct!(1..=most_rows, 1..=most_vectors);
        let fitting = shapes.filter(|&(count, vectors)| (count * sums + loads) * vectors <= free);
        let reuse = |&(count, vectors): &(u32, u32)| 1000 * count * vectors / (count + vectors);
        let (count, vectors) = fitting.max_by_key(reuse).unwrap_or((1, 1));
        let cuts = vec![(across, Cut::Lanes(vectors, lanes)), (rows, Cut::Rows(count))];
        Some(Tiling { transposed_strip: self.transposed_strip(across, lanes), ..self.tiling(cuts) })
    }

    /// The iterations of a strip that is transposed. If they write neighbouring columns, such as
    /// `j` and `j + 1`, there are fewer, so that the columns still make whole squares.
    fn transposed_strip(&self, across: usize, lanes: u32) -> u32 {
        let is_transposed =
            |each: &&Element| self.draft.is_strided(self.planner.scop, each, across);
        let pairs = self.writes.iter().filter(is_transposed).tuple_combinations();
        let overhang = pairs.filter_map(|(first, second): (&Element, &Element)| {
            let gap = first.subscripts.last()? - second.subscripts.last()?;
            let is_neighbour = first.memory == second.memory && gap.is_constant();
            gap.constant.abs().to_i64().filter(|&gap| is_neighbour && gap < i64::from(lanes))
        });
        let columns = (2 * lanes).max(16);
        match overhang.max() {
            Some(overhang @ 1..) => 2 * columns - overhang as u32,
            _ => columns,
        }
    }

    /// A tiling with one sum, in blocks. The rows of a tile stay in the first cache while they meet
    /// each panel of a block in turn, and the block's panels stay in the second for all rows.
    fn blocked(&self, tiling: &Tiling) -> Option<Tiling> {
        let [(across, Cut::Lanes(vectors, lanes)), rows @ (_, Cut::Rows(_))] = tiling.cuts[..]
        else {
            return None;
        };
        let levels = self.depth..self.draft.levels.len();
        let sum = levels.filter(|&level| self.is_sum(level)).exactly_one().ok()?;
        let lanes_level = self.draft.level_of(across, self.depth)?;
        let loads = self.reads.iter().filter(|read| {
            self.draft.moves(read, lanes_level)
                && self.draft.moves(read, sum)
                && !self.writes.contains(read)
        });
        let (machine, bytes) =
            (self.planner.machine, (loads.count().max(1) as u64 * self.widest()) as f64);
        // Half of each cache is left to what streams through it.
        let length =
            (machine.capacity(0) * 2.0 / 3.0 / (f64::from(MOST_ROWS) * bytes)).max(1.0) as u32;
        let tile_width = vectors * lanes;
        let tiles = machine.capacity(1) * 2.0 / 3.0 / (f64::from(length * tile_width) * bytes);
        // A loop that is known to be short needs no more room than it fills.
        let width = self.at_most(lanes_level, tile_width * tiles.clamp(1.0, 4096.0) as u32);
        Some(Tiling {
            cuts: vec![rows, tiling.cuts[0]],
            blocks: vec![
                (across, width.next_multiple_of(tile_width)),
                (self.source(sum), self.at_most(sum, length)),
            ],
            ..*tiling
        })
    }
}
