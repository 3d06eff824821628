//! The machine that plans are made for: its vectors, its caches, and what things cost on it.
//!
//! The target gives the vectors. The costs are those of a recent out-of-order core, in cycles. They
//! are rounded from what `bench/calibrate.c` measures, and docs/benchmarks.md sets the two side by
//! side. Its probes are best cases, so a guard, an allocation and a scattered line are priced above
//! them, for set-up, page faults and conflicts. The prices of ragged vectors and rows have no probe, and
//! are fitted to timings of small factorizations and convolutions. A wrong cost can only lose speed.

use polypack_model::Caches;

#[derive(Clone, Debug, PartialEq)]
pub struct Machine {
    /// The width of a vector register, or 0 if the code may use none.
    pub vector_bytes: u64,
    pub vector_registers: u32,
    /// Whether a product is added without a register of its own.
    pub has_fused_multiply_add: bool,
    pub caches: Caches,
}

/// A wider vector takes one slot for each so many bytes.
pub const SLOT_BYTES: f64 = 32.0;
/// Slots that can be started in one cycle.
pub const ARITHMETIC_PER_CYCLE: f64 = 2.0;
pub const LOADS_PER_CYCLE: f64 = 2.0;
pub const STORES_PER_CYCLE: f64 = 1.0;
pub const INSTRUCTIONS_PER_CYCLE: f64 = 5.0;
/// How long a division or a square root keeps the divider.
pub const DIVIDE_INTERVAL: f64 = 4.5;

/// From the operands to the result.
pub const SIMPLE_LATENCY: f64 = 1.0;
pub const FLOAT_LATENCY: f64 = 3.5;
pub const DIVIDE_LATENCY: f64 = 13.0;
/// From a store to a load of the same element.
pub const FORWARDING_LATENCY: f64 = 7.0;
/// A call of the mathematical library.
pub const CALL: f64 = 20.0;
/// Starting and leaving an inner loop.
pub const LOOP_ENTRY: f64 = 3.0;
/// An iteration of a loop that tests its counter against the edges of an image.
pub const TESTED_ITERATION: f64 = 2.0;
/// A test on data around a statement in a tile. The program's own loop shares one branch among
/// its statements, and its history is that of one row.
pub const TEST_IN_TILE: f64 = 1.5;
/// Updating a vector in memory under a mask that changes each time, as on the diagonal of a
/// factorization. The next load must wait until the masked store has reached the cache.
pub const RAGGED_VECTOR: f64 = 10.0;
/// One row of a tile without lanes, where the rows are a loop whose length changes each time.
pub const RAGGED_ROW: f64 = 2.0;
/// A chain of about so many iterations overlaps with the next run of its loop.
pub const OVERLAPPED_ITERATIONS: f64 = 24.0;
/// The same where the loop has little else to do. A guard's thresholds credit the original loops with it.
pub const MOST_OVERLAPPED_ITERATIONS: f64 = 48.0;
/// A guard with the call behind it, and claiming memory from the pool with its release.
pub const GUARD: f64 = 60.0;
pub const ALLOCATION: f64 = 200.0;
/// Loops that take less than those two together are left to run as they are.
pub const LEAST_WORK: f64 = GUARD + ALLOCATION;
/// Looking up which version has won takes ten cycles. That is too much for a shorter run than this, whose real
/// time may be a tenth of the estimate, unless the estimate favours the plan.
pub const LEAST_TIMED_WORK: f64 = 2_000.0;
/// Waking a team of threads, with the data that then moves between their caches; and the team's
/// waiting before and after one run of a divided loop.
pub const FORK: f64 = 20_000.0;
pub const BARRIER: f64 = 2_000.0;
/// Sorting one row into place among the others, in the guard of a nest with row pointers.
pub const ROW_TEST: f64 = 60.0;
/// The first touch of freshly mapped pages, for each byte: a page fault, and clearing the page.
pub const FRESH_BYTE: f64 = 0.25;
/// The first run of a plan: its calls, fetching the code of each part, and mapping each byte of its
/// panels in small pages.
pub const COLD_CALL: f64 = 15_000.0;
pub const COLD_PART: f64 = 2_000.0;
pub const COLD_BYTE: f64 = 1.5;

/// What a line costs more for missing the first cache, the second, and the last, when it is the
/// next of a stream that the hardware prefetches.
const STREAMED_LINE: [f64; 3] = [2.0, 1.0, 6.0];
/// The same for a line on its own, such as each of a column's.
const SCATTERED_LINE: [f64; 3] = [3.0, 6.0, 20.0];
/// The two caches of address translations: the pages that each holds, and what a miss costs.
const PAGE_BYTES: f64 = 4096.0;
const TRANSLATIONS: [(f64, f64); 2] = [(64.0, 1.5), (2048.0, 15.0)];
/// The streams that the hardware follows at one time.
pub const PREFETCHED_STREAMS: f64 = 32.0;
/// The share of a cache that data can fill before conflicts evict some of it.
pub const USABLE_CACHE: f64 = 0.75;

/// A cache of lines or of pages.
pub struct Tier {
    pub block_bytes: f64,
    pub capacity: f64,
    /// The cycles for a miss within a stream, and for one on its own.
    pub streamed: f64,
    pub scattered: f64,
}

impl Machine {
    pub fn tiers(&self) -> impl Iterator<Item = Tier> {
        let lines = (0..self.caches.levels.len().min(STREAMED_LINE.len())).map(|level| Tier {
            block_bytes: self.caches.line as f64,
            capacity: self.capacity(level),
            streamed: STREAMED_LINE[level],
            scattered: SCATTERED_LINE[level],
        });
        lines.chain(TRANSLATIONS.map(|(pages, miss)| Tier {
            block_bytes: PAGE_BYTES,
            capacity: pages * PAGE_BYTES,
            streamed: miss,
            scattered: miss,
        }))
    }

    /// The elements of so many bytes that a vector holds, if that is more than one.
    pub fn lanes(&self, element_bytes: u64) -> Option<u32> {
        let lanes = self.vector_bytes / element_bytes.max(1);
        (lanes > 1).then_some(lanes as u32)
    }

    /// The bytes that a level, counted from 0, can be relied on to keep.
    pub fn capacity(&self, level: usize) -> f64 {
        USABLE_CACHE * self.caches.level(level) as f64
    }
}
