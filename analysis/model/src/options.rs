//! The options, and their one grammar: `key=value;key=value`.

use itertools::Itertools;
use std::path::PathBuf;

const KEYS: &str = "linearize, schedule, hints, order, cache, line, budget, only, dump, check, cpu, threads, choose";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    /// Only where it pays.
    Auto,
    /// Wherever it is legal.
    Always,
    Off,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    /// The order of the references that matter.
    Hot,
    /// The order in which any reference first touches the elements.
    FirstTouch,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Check {
    Off,
    /// Rewrite nothing, and make the program test each model as it runs.
    Model,
    /// Make the program run both versions of each region, and compare what they write.
    Results,
}

/// What decides, where a plan is safe, whether it runs or the original loops do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Choose {
    /// The program times both, and keeps the faster.
    Measure,
    /// No clock is read.
    Estimate,
    /// The plan always runs.
    Plan,
    /// For tests: the program changes between the two at random.
    Random,
}

/// The instruction sets that rewritten loops are emitted for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cpu {
    /// The target's, and wider ones where they gain. The program chooses as it runs.
    Auto,
    /// Only what the flags name.
    Target,
    /// For tests: only this wider one.
    Avx2,
    Avx512,
}

/// Sizes in bytes.
#[derive(Clone, Debug, PartialEq)]
pub struct Caches {
    /// From the first level on; never empty.
    pub levels: Vec<u64>,
    pub line: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    pub linearize: Mode,
    /// If it is not set, it follows `linearize`.
    pub schedule: Option<Mode>,
    pub hints: Mode,
    pub order: Order,
    pub cache: Option<Vec<u64>>,
    pub line: Option<u64>,
    /// Engine operations for each region.
    pub budget: u64,
    /// If not empty, the only functions to work on.
    pub only: Vec<String>,
    pub dump: Option<PathBuf>,
    pub check: Check,
    pub cpu: Cpu,
    /// Whether parallel loops run on the OpenMP runtime.
    pub threads: Mode,
    pub choose: Choose,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            linearize: Mode::Auto,
            schedule: None,
            hints: Mode::Auto,
            order: Order::Hot,
            cache: None,
            line: None,
            budget: 2_000_000,
            only: Vec::new(),
            dump: None,
            check: Check::Off,
            cpu: Cpu::Auto,
            threads: Mode::Off,
            choose: Choose::Measure,
        }
    }
}

impl Options {
    /// Overrides the options that `text` names.
    pub fn apply(&mut self, text: &str) -> Result<(), String> {
        for setting in text.split(';').map(str::trim).filter(|setting| !setting.is_empty()) {
            let (key, value) = setting.split_once('=').unwrap_or((setting, ""));
            let (key, value) = (key.trim(), value.trim());
            let invalid =
                |valid: &str| format!("invalid value `{value}` for `{key}`; expected {valid}");
            let mode = || match value {
                "auto" => Ok(Mode::Auto),
                "always" => Ok(Mode::Always),
                "off" => Ok(Mode::Off),
                _ => Err(invalid("auto, always or off")),
            };
            match key {
                "linearize" => self.linearize = mode()?,
                "schedule" => self.schedule = Some(mode()?),
                "hints" => self.hints = mode()?,
                "order" if value == "hot" => self.order = Order::Hot,
                "order" if value == "first-touch" => self.order = Order::FirstTouch,
                "order" => return Err(invalid("hot or first-touch")),
                "cache" => {
                    let levels: Option<Vec<u64>> = items(value).map(parse_size).collect();
                    let levels =
                        levels.filter(|levels| levels.iter().tuple_windows().all(|(a, b)| a < b));
                    self.cache =
                        Some(levels.ok_or_else(|| invalid("growing sizes, as in 32K,1M,32M"))?);
                }
                "line" => {
                    let line = parse_size(value)
                        .filter(|line| line.is_power_of_two() && (8..=4096).contains(line));
                    self.line = Some(line.ok_or_else(|| invalid("a power of two from 8 to 4096"))?);
                }
                "budget" => {
                    self.budget = value.parse().map_err(|_| invalid("a number of operations"))?
                }
                "only" | "dump" if value.is_empty() => {
                    return Err(invalid(if key == "only" { "function names" } else { "a folder" }));
                }
                "only" => self.only = items(value).map(String::from).collect(),
                "dump" => self.dump = Some(value.into()),
                "check" if value == "off" => self.check = Check::Off,
                "check" if value == "model" => self.check = Check::Model,
                "check" if value == "results" => self.check = Check::Results,
                "check" => return Err(invalid("off, model or results")),
                "cpu" if value == "auto" => self.cpu = Cpu::Auto,
                "cpu" if value == "target" => self.cpu = Cpu::Target,
                "cpu" if value == "avx2" => self.cpu = Cpu::Avx2,
                "cpu" if value == "avx512" => self.cpu = Cpu::Avx512,
                "cpu" => return Err(invalid("auto, target, avx2 or avx512")),
                "threads" => self.threads = mode()?,
                "choose" if value == "measure" => self.choose = Choose::Measure,
                "choose" if value == "estimate" => self.choose = Choose::Estimate,
                "choose" if value == "plan" => self.choose = Choose::Plan,
                "choose" if value == "random" => self.choose = Choose::Random,
                "choose" => return Err(invalid("measure, estimate, plan or random")),
                _ => return Err(format!("unknown option `{key}`; the options are {KEYS}")),
            }
        }
        Ok(())
    }

    /// Whether loops are reordered.
    pub fn schedule(&self) -> Mode {
        self.schedule.unwrap_or(self.linearize)
    }

    /// The caches that the options give, or else those of `target`.
    pub fn caches(&self, target: Caches) -> Caches {
        Caches {
            levels: self.cache.clone().unwrap_or(target.levels),
            line: self.line.unwrap_or(target.line),
        }
    }
}

impl Default for Caches {
    fn default() -> Caches {
        Caches { levels: vec![32 << 10, 1 << 20, 32 << 20], line: 64 }
    }
}

impl Caches {
    /// The size of a level, counted from 0, or of the last if there are fewer.
    pub fn level(&self, level: usize) -> u64 {
        self.levels[level.min(self.levels.len() - 1)]
    }
}

/// The items of a list. `+` joins them too, since `opt` splits its pipeline at commas.
fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split([',', '+']).map(str::trim)
}

/// Bytes, as in `64`, `32K` or `1M`.
pub fn parse_size(text: &str) -> Option<u64> {
    let text = text.trim().to_ascii_uppercase();
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let shift = match &text[digits.len()..] {
        "" | "B" => 0,
        "K" | "KB" | "KIB" => 10,
        "M" | "MB" | "MIB" => 20,
        "G" | "GB" | "GIB" => 30,
        _ => return None,
    };
    digits
        .trim()
        .parse::<u64>()
        .ok()?
        .checked_mul(1 << shift)
        .filter(|size| (1..1 << 48).contains(size))
}
