//! The command line of `polypack report`.

use super::data::Machine;
use super::study::Subject;
use crate::engines::parse_assignment;
use anyhow::{Result, anyhow, bail, ensure};
use clap::{Args, ValueEnum, value_parser};
use itertools::Itertools;
use polypack_model::{Caches, Options, parse_size};
use polypack_presburger::Int;
use polypack_report::Distribution;
use std::ffi::OsString;
use std::path::PathBuf;

#[derive(Args)]
pub struct Settings {
    /// Source files, dumps, or folders of dumps
    #[arg(required = true, value_name = "INPUT")]
    pub(super) inputs: Vec<PathBuf>,
    /// Give sizes values, as in n=2000,m=300
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', value_parser = parse_assignment)]
    pub(super) at: Vec<(String, Int)>,
    /// Report only these functions
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub(super) function: Vec<String>,
    /// Report more than the worst references
    #[arg(long, value_name = "SECTION", value_delimiter = ',')]
    pub(super) show: Vec<Section>,
    /// How many of the worst references to list
    #[arg(long, value_name = "COUNT", default_value_t = 5)]
    pub(super) top: usize,
    /// Print JSON instead of tables
    #[arg(long)]
    pub(super) json: bool,
    /// Also write one self-contained page
    #[arg(long, value_name = "FILE")]
    pub(super) html: Option<PathBuf>,
    /// The operations allowed for each figure
    #[arg(long, value_name = "OPERATIONS", default_value_t = 100_000_000)]
    pub(super) budget: u64,

    /// The sizes of the caches [default: 32K,1M,32M]
    #[arg(long, value_name = "SIZES", help_heading = "Machine")]
    cache: Option<String>,
    /// The size of a cache line [default: 64]
    #[arg(long, value_name = "SIZE", help_heading = "Machine")]
    line: Option<String>,
    /// The size of a page
    #[arg(long, value_name = "SIZE", default_value = "4K", value_parser = parse_page, help_heading = "Machine")]
    page: u64,
    /// The pages that the TLB holds
    #[arg(long, value_name = "ENTRIES", default_value_t = 64, value_parser = value_parser!(u64).range(1..1 << 32), help_heading = "Machine")]
    tlb: u64,
    /// Also count conflict misses, with so many ways in each cache from the first; 1 is
    /// direct-mapped
    #[arg(long, value_name = "WAYS", value_delimiter = ',', value_parser = value_parser!(u64).range(1..), help_heading = "Machine")]
    ways: Vec<u64>,
    /// Put arrays at addresses, as in a=0x10010 [default: each starts a page]
    #[arg(long, value_name = "ARRAY=ADDRESS", value_delimiter = ',', value_parser = parse_base, help_heading = "Machine")]
    pub(super) base: Vec<(String, Int)>,

    /// Count local and remote accesses on so many nodes
    #[arg(long, value_name = "COUNT", requires = "distribute", value_parser = value_parser!(u64).range(1..=4096), help_heading = "Distribution")]
    pub(super) nodes: Option<u64>,
    /// Deal out an array along a subscript, counted from 0, in blocks, as in a=0:16
    #[arg(long, value_name = "ARRAY=SUBSCRIPT:BLOCK", value_delimiter = ',', requires = "nodes", value_parser = parse_array_distribution, help_heading = "Distribution")]
    pub(super) distribute: Vec<(String, Distribution)>,
    /// Deal out the iterations of the loops at a depth, counted from 0, in blocks
    #[arg(long, value_name = "DEPTH:BLOCK", default_value = "0:1", value_parser = parse_distribution, help_heading = "Distribution")]
    pub(super) parallel: Distribution,

    /// Flags for compiling the source files, after -O2 -g
    #[arg(last = true, value_name = "CFLAGS")]
    pub(super) flags: Vec<OsString>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Section {
    /// Every reference: accesses, footprint and misses, in full
    References,
    /// Reuse distances
    Reuse,
    /// The most elements that are live at once
    Live,
    /// Dependences, and the loops that carry none
    Dependences,
    /// How often each element is used
    Uses,
    /// Producers and consumers: rank and read functions, FIFOs, buffers
    Channels,
    /// Misses against cache size
    Curve,
    /// Misses under LRU with cache hints, beside plain LRU
    Hints,
    /// The loops that run in place of each nest
    Plan,
    All,
}

impl Settings {
    pub(super) fn shows(&self, section: Section) -> bool {
        self.show.contains(&section) || self.show.contains(&Section::All)
    }

    /// The caches are the pass's, unless flags say otherwise.
    pub(super) fn machine(&self) -> Result<Machine> {
        let mut options = Options::default();
        let inherited = std::env::var("POLYPACK_OPTIONS").unwrap_or_default();
        options.apply(&inherited).map_err(|error| anyhow!("POLYPACK_OPTIONS: {error}"))?;
        for (key, value) in [("cache", &self.cache), ("line", &self.line)] {
            let setting = value.as_ref().map_or(String::new(), |value| format!("{key}={value}"));
            options.apply(&setting).map_err(|error| anyhow!(error))?;
        }
        let Caches { levels: caches, line } = options.caches(Caches::default());
        ensure!(self.page >= line, "a page of {} bytes is smaller than a line", self.page);
        ensure!(
            self.ways.len() <= caches.len(),
            "--ways names more caches than the {} there are",
            caches.len()
        );
        for (size, ways) in caches.iter().zip(self.ways.iter().chain(std::iter::repeat(&1))) {
            ensure!(
                size % line == 0,
                "a cache of {size} bytes is no whole number of {line}-byte lines"
            );
            ensure!(
                size / line % ways == 0,
                "a cache of {} lines cannot have {ways} ways",
                size / line
            );
        }
        Ok(Machine {
            line,
            caches,
            ways: self.ways.clone(),
            page: self.page,
            tlb_entries: self.tlb,
        })
    }

    /// Refuses a name in a flag that no subject has, or that is given twice.
    pub(super) fn check_names(&self, subjects: &[Subject]) -> Result<()> {
        let sizes = subjects.iter().flat_map(|each| super::sizes::names(each.record)).collect_vec();
        let arrays = subjects
            .iter()
            .flat_map(|each| &each.nest.arrays)
            .map(|array| array.object())
            .collect_vec();
        let functions = subjects.iter().map(|each| &each.place.function[..]).collect_vec();
        check("--function", self.function.iter(), "functions with nests", &functions)?;
        check("--at", self.at.iter().map(|each| &each.0), "sizes that are not constants", &sizes)?;
        check("--base", self.base.iter().map(|each| &each.0), "arrays", &arrays)?;
        check("--distribute", self.distribute.iter().map(|each| &each.0), "arrays", &arrays)?;
        for (name, by) in &self.distribute {
            let all = subjects
                .iter()
                .flat_map(|each| &each.nest.arrays)
                .filter(|array| array.object() == name);
            let most = all.map(|array| array.strides.len()).max().unwrap_or(0);
            ensure!(
                by.position < most,
                "--distribute names subscript {} of `{name}`, which has {most}, counted from 0",
                by.position
            );
        }
        Ok(())
    }
}

fn check<'n>(
    flag: &str,
    given: impl Iterator<Item = &'n String> + Clone,
    kind: &str,
    known: &[&str],
) -> Result<()> {
    if let Some(name) = given.clone().find(|name| !known.contains(&&name[..])) {
        bail!("{flag} names `{name}`, but the {kind} are [{}]", known.iter().unique().join(", "));
    }
    given.duplicates().next().map_or(Ok(()), |name| bail!("{flag} gives `{name}` twice"))
}

fn parse_page(text: &str) -> Result<u64, &'static str> {
    parse_size(text)
        .filter(|size| size.is_power_of_two())
        .ok_or("expected a power of two, as in 4K or 2M")
}

fn parse_base(text: &str) -> Result<(String, Int), &'static str> {
    let (name, address) = text.split_once('=').ok_or("expected ARRAY=ADDRESS")?;
    let (digits, radix) =
        address.trim().strip_prefix("0x").map_or((address.trim(), 10), |digits| (digits, 16));
    let address =
        i64::from_str_radix(digits, radix).ok().filter(|address| (0..1 << 57).contains(address));
    Ok((name.trim().into(), address.ok_or("expected an address, as in 4096 or 0x1000")?.into()))
}

fn parse_distribution(text: &str) -> Result<Distribution, &'static str> {
    let (position, block) = text.split_once(':').unwrap_or((text, "1"));
    let block = block.trim().parse().ok().filter(|&block| block > 0);
    let both = position.trim().parse().ok().zip(block);
    both.map(|(position, block)| Distribution { position, block })
        .ok_or("expected a position and a positive block size, as in 0:16")
}

fn parse_array_distribution(text: &str) -> Result<(String, Distribution), &'static str> {
    let (name, rest) = text.split_once('=').ok_or("expected ARRAY=SUBSCRIPT:BLOCK")?;
    Ok((name.trim().into(), parse_distribution(rest)?))
}
