//! The report as plain values. This is what `--json` prints, so fields may be added but not
//! changed.
//!
//! A figure is `None` if it was not asked for, or is named among the `unfinished`.

use cpp_demangle::{DemangleOptions, Symbol};
use polypack_model::{AccessId, ArrayId, IndexVec, LoopId};
use polypack_report::Picture;
use serde::Serialize;
use std::collections::BTreeMap;
use std::fmt;

pub const VERSION: u32 = 1;

#[derive(Serialize)]
pub struct Report {
    pub version: u32,
    pub machine: Machine,
    pub nests: Vec<NestReport>,
    /// Nests in a row, taken together for their channels and live elements.
    pub sequences: Vec<NestReport>,
    pub left_out: Vec<LeftOut>,
}

/// Sizes are in bytes.
#[derive(Serialize)]
pub struct Machine {
    pub line: u64,
    pub caches: Vec<u64>,
    pub ways: Vec<u64>,
    pub page: u64,
    pub tlb_entries: u64,
}

#[derive(Clone, Serialize)]
pub struct Place {
    pub function: String,
    pub file: String,
    pub line: u32,
}

#[derive(Serialize)]
pub struct LeftOut {
    #[serde(flatten)]
    pub place: Place,
    pub reason: String,
}

#[derive(Serialize)]
pub struct NestReport {
    #[serde(flatten)]
    pub place: Place,
    pub sizes: BTreeMap<String, i128>,
    /// Where the model differs from the program. With any, all its figures are estimates.
    pub caveats: Vec<String>,
    pub unfinished: Vec<String>,
    pub loops: IndexVec<LoopId, LoopReport>,
    pub arrays: IndexVec<ArrayId, ArrayReport>,
    pub references: IndexVec<AccessId, Reference>,
    /// Absent if the loops run as they are written.
    pub plan: Option<PlanReport>,
    /// For each cache, the misses of the loops as written if every access had the ideal hint.
    pub with_hints: Option<Vec<i128>>,
    pub curve: Option<Curve>,
    pub most_live: Option<i128>,
    /// A bound on that, in isl's notation.
    pub live_formula: Option<String>,
    pub dependences: Vec<DependenceReport>,
    pub channels: Vec<ChannelReport>,
}

#[derive(Serialize)]
pub struct PlanReport {
    pub remark: String,
    /// The new loops as C.
    pub code: Vec<String>,
}

#[derive(Serialize)]
pub struct LoopReport {
    pub line: u32,
    /// Its name in formulas. It counts the loop's iterations from 0.
    pub counter: String,
    pub carries_dependence: Option<bool>,
}

#[derive(Default, Serialize)]
pub struct Figure {
    pub value: Option<i128>,
    pub formula: Option<String>,
}

#[derive(Default, Serialize)]
pub struct ArrayReport {
    pub name: String,
    pub element_bytes: u64,
    pub address: Option<i128>,
    pub accesses: Figure,
    pub footprint: Figure,
    pub is_rewritten: bool,
    pub remarks: Vec<String>,
    pub most_live: Option<i128>,
    /// The accesses to each element as a formula, and the most to any as a value.
    pub uses: Figure,
    /// The sides of the plan's tiles along the last two subscripts, in ascending order.
    pub tiles: [Vec<i64>; 2],
    #[serde(skip)]
    pub picture: Option<Picture>,
}

#[derive(Default, Serialize)]
pub struct Reference {
    pub line: u32,
    /// Its place in the nest's `arrays`.
    pub array: ArrayId,
    pub text: String,
    pub writes: bool,
    pub accesses: Figure,
    pub footprint: Figure,
    pub before: MissReport,
    /// Absent if the nest is not rewritten.
    pub after: Option<MissReport>,
    pub why: String,
    pub remedy: String,
    pub reuse: Option<ReuseReport>,
    /// For each node, its local and its remote accesses.
    pub nodes: Option<Vec<[i128; 2]>>,
    /// The same for all nodes together, as formulas.
    pub node_formulas: Option<[String; 2]>,
}

#[derive(Default, Serialize)]
pub struct MissReport {
    pub caches: Option<Counts>,
    pub tlb: Option<Counts>,
    /// One for each of the machine's `ways`.
    pub set_associative: Vec<Option<SetCounts>>,
}

#[derive(Clone, Serialize)]
pub struct Counts {
    pub cold: i128,
    /// The capacity misses of each size of cache.
    pub capacity: Vec<i128>,
    pub is_exact: bool,
}

#[derive(Serialize)]
pub struct SetCounts {
    pub misses: i128,
    /// The misses beyond those of a fully associative cache; negative if there are fewer.
    pub conflict: i128,
    pub is_exact: bool,
}

#[derive(Serialize)]
pub struct Curve {
    pub sizes: Vec<u64>,
    pub before: Option<Counts>,
    pub after: Option<Counts>,
}

/// A reference's forward reuse distances, in elements.
#[derive(Serialize)]
pub struct ReuseReport {
    pub formula: Option<String>,
    pub reused: Option<i128>,
    pub least: Option<i128>,
    pub most: Option<i128>,
}

/// Its numbers are places in the nest's `references` and `loops`.
#[derive(Serialize)]
pub struct DependenceReport {
    pub source: AccessId,
    pub sink: AccessId,
    pub kind: &'static str,
    pub carrier: Option<LoopId>,
    pub pairs: Figure,
}

#[derive(Serialize)]
pub struct ChannelReport {
    pub producer: AccessId,
    pub consumer: AccessId,
    pub rank: Option<String>,
    pub read: Option<String>,
    pub is_fifo: Option<bool>,
    pub values: Option<i128>,
    pub buffer: Option<i128>,
}

impl Place {
    pub fn new(function: &str, file: &str, line: u32) -> Place {
        Place { function: source_name(function), file: file.into(), line }
    }
}

/// A C++ function's name without its types; any other as it is.
pub fn source_name(symbol: &str) -> String {
    let options = DemangleOptions::new().no_params().no_return_type();
    let mangled = Some(symbol).filter(|symbol| symbol.starts_with("_Z"));
    let name = mangled.and_then(|symbol| Symbol::new(symbol).ok()?.demangle(&options).ok());
    name.unwrap_or_else(|| symbol.into())
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}:{} ({})", self.file, self.line, self.function)
    }
}

impl Counts {
    /// All misses of one size of cache.
    pub fn at(&self, level: usize) -> i128 {
        self.cold + self.capacity[level]
    }

    /// The sum of some counts; `None` if any of them is unknown.
    pub fn sum<'c>(parts: impl IntoIterator<Item = &'c Option<Counts>>) -> Option<Counts> {
        parts.into_iter().cloned().reduce(|sum, part| {
            let (sum, part) = (sum?, part?);
            let capacity = sum.capacity.iter().zip(&part.capacity).map(|(a, b)| a + b).collect();
            Some(Counts {
                cold: sum.cold + part.cold,
                capacity,
                is_exact: sum.is_exact && part.is_exact,
            })
        })?
    }
}

impl Reference {
    /// The misses after the rewrites if there are any, and otherwise as written.
    pub fn final_misses(&self) -> &MissReport {
        self.after.as_ref().unwrap_or(&self.before)
    }

    /// Its misses at all levels together, by which references are ranked.
    pub fn weight(&self) -> i128 {
        let all = self.before.caches.iter().chain(&self.before.tlb);
        all.flat_map(|counts| (0..counts.capacity.len()).map(|level| counts.at(level))).sum()
    }
}
