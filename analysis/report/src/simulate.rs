//! Misses by running a nest's addresses through a cache: exact for any index, but slow for big
//! nests.
//!
//! Two things are skipped. Iterations that stay within the blocks of the one before all hit. And a
//! loop that changes no address, such as one over time, goes on as in its second iteration.
//!
//! For an estimate, outer loops are sampled: the middle iteration stands for all but the first.

use super::lru::{LastBlock, Lru};
use super::{Geometry, Misses, Traffic, points};
use itertools::Itertools;
use polypack_locality::Scan;
use polypack_model::{AccessId, Expr, IndexVec, LoopId, Variable};
use polypack_presburger::kernel::ZPolytope;
use polypack_presburger::{Budget, Error, Int, Result, Set};

/// The simulated accesses that take as long as one operation of the engines.
const TOUCHES_PER_OPERATION: usize = 4;
/// The operations that it takes to work out one address from its expression.
const ADDRESS_WORK: usize = 2;
/// A simulation gives up beyond this many blocks, which take about a gigabyte.
const MOST_BLOCKS: usize = 1 << 24;
/// The same for the accesses of a trace.
const MOST_LISTED: usize = 1 << 25;
/// An innermost loop charges the budget after this many touches, so that a long one can be stopped.
const TOUCHES_PER_CHARGE: usize = 4096;
/// Addresses, strides and counters have at most this many bits, so that their sums fit an `i64`.
const ADDRESS_BITS: usize = 60;
/// The iterations of a sampled loop that are run: the first, the middle one, and the one before it.
const SAMPLES: i64 = 3;

pub struct Simulation<'t> {
    traffic: &'t Traffic,
    geometry: &'t Geometry,
    /// In program order.
    sites: Vec<Site<'t>>,
    /// The stores that go past the caches. Each misses once on each block, and displaces nothing.
    pub bypassing: Vec<AccessId>,
    /// So many loops, from the outermost on, are sampled.
    sampled: usize,
}

/// One branch of an access.
struct Site<'t> {
    access: AccessId,
    loops: &'t [LoopId],
    domain: &'t ZPolytope,
    scan: Scan,
    address: Expr,
    sizes: &'t [Int],
    /// For each loop, true if the address, a bound or the filter uses its counter.
    moves_with: Vec<bool>,
    /// True if the access is made in every step of its innermost loop, with a constant stride.
    has_constant_stride: bool,
}

impl Traffic {
    pub fn simulation<'t>(
        &'t self,
        geometry: &'t Geometry,
        budget: &Budget,
    ) -> Result<Simulation<'t>> {
        let mut sites = Vec::new();
        let order = |&number: &AccessId| {
            let time = self.nest.schedule(&self.nest.accesses[number], self.nest.depth());
            time.into_iter().map(|form| form.constant).collect_vec()
        };
        for access in self.nest.accesses.indices().sorted_by_key(order) {
            let loops = &self.nest.accesses[access].loops;
            for branch in self.nest.accesses[access].element.branches() {
                let domain = &branch.domain;
                let Some((scan, _)) = Scan::of(domain, None, &ZPolytope::universe(0), budget)?
                else {
                    continue;
                };
                let (address, sizes) = self.address(access, branch);
                let bounds = scan.bounds.iter().flat_map(|(first, last)| [first, last]);
                let filtered = scan.filter.mentions();
                let used = bounds.chain([&address]).flat_map(Expr::mentions).collect_vec();
                let mut counters = (0..loops.len()).map(Variable::Counter);
                let moves_with =
                    counters.clone().map(|x| used.contains(&x) || filtered.contains(&x)).collect();
                let has_constant_stride = counters
                    .next_back()
                    .is_some_and(|x| !filtered.contains(&x) && is_linear(&address, x));
                sites.push(Site {
                    access,
                    loops,
                    domain,
                    scan,
                    address,
                    sizes,
                    moves_with,
                    has_constant_stride,
                });
            }
        }
        Ok(Simulation { traffic: self, geometry, sites, bypassing: Vec::new(), sampled: 0 })
    }
}

impl Site<'_> {
    /// The iterations of each of its loops, with the outer ones half way.
    fn trips(&self) -> Vec<f64> {
        let (mut middles, mut trips) = (Vec::new(), Vec::new());
        for (first, last) in &self.scan.bounds {
            let (first, last) = (first.at(&[], &middles), last.at(&[], &middles));
            trips.push((&last - &first).to_f64() + 1.0);
            middles.push((first + last).div_floor(&Int::from(2)));
        }
        trips
    }
}

impl Simulation<'_> {
    /// Samples as few loops as it takes for a run to fit the budget.
    pub fn sample_to_fit(&mut self, budget: &Budget) -> Result<()> {
        while self.work(budget)? > budget.left() as f64 / 2.0 {
            if self.sampled == self.traffic.nest.depth() {
                return Err(Error::Exhausted);
            }
            self.sampled += 1;
        }
        Ok(())
    }

    /// An estimate of the operations that [`Simulation::run`] takes.
    pub fn work(&self, budget: &Budget) -> Result<f64> {
        let nest = &self.traffic.nest;
        let mut work = 0.0;
        for site in &self.sites {
            let depth = site.loops.len();
            let around = |level: usize| {
                self.sites.iter().filter(move |other| other.loops.starts_with(&site.loops[..level]))
            };
            let (mut domain, mut repeats) = (Set::from(site.domain.clone()), 1.0);
            let trips = site.trips();
            for level in (0..depth.saturating_sub(1)).rev() {
                if !around(level + 1).any(|other| other.moves_with[level]) {
                    (domain, repeats) =
                        (domain.project_out(level..level + 1, budget)?, 2.0 * repeats);
                } else if level < self.sampled {
                    repeats /= (trips[level] / SAMPLES as f64).max(1.0);
                }
            }
            let steps = points(&domain, budget)?.to_f64() * repeats;
            if depth == 0
                || !around(depth)
                    .all(|other| other.has_constant_stride && other.loops.len() == depth)
            {
                work += steps * 2.0 * ADDRESS_WORK as f64;
                continue;
            }
            let runs =
                points(&domain.project_out(domain.dims() - 1..domain.dims(), budget)?, budget)?;
            let stride =
                |other: &Site| nest.typically(&nest.step_bytes(&nest.accesses[other.access])).abs();
            let share =
                around(depth).map(stride).sum::<Int>().to_f64() / self.geometry.block as f64;
            let share = if around(depth).count() as u64 > self.geometry.ways[0] {
                1.0
            } else {
                share.min(1.0)
            };
            work += runs.to_f64() * repeats * 2.0 * ADDRESS_WORK as f64
                + steps * share / TOUCHES_PER_OPERATION as f64;
        }
        Ok(work)
    }

    /// Every access in order, with its block.
    pub fn trace(&self, budget: &Budget) -> Result<Vec<(AccessId, i64)>> {
        Ok(self.finished(Some(Vec::new()), budget)?.trace.unwrap_or_default())
    }

    fn finished<'r>(
        &'r self,
        trace: Option<Vec<(AccessId, i64)>>,
        budget: &'r Budget,
    ) -> Result<Run<'r>> {
        let (geometry, accesses) = (self.geometry, self.traffic.origins.len());
        let mut bypassed: IndexVec<AccessId, _> = vec![None; accesses].into();
        self.bypassing.iter().for_each(|&access| bypassed[access] = Some(i64::MIN));
        let mut run = Run {
            geometry,
            sampled: self.sampled,
            cache: Lru::new(geometry),
            last_blocks: vec![LastBlock::default(); accesses].into(),
            bypassed,
            counters: Vec::new(),
            tally: vec![0; (geometry.ways.len() + 2) * accesses],
            trace,
            budget,
        };
        run.run_body(
            &self.sites.iter().filter(|site| site.scan.entry.holds_at(&[], &[])).collect_vec(),
        )?;
        Ok(run)
    }

    /// The misses of each of the traffic's accesses.
    pub fn run(&self, budget: &Budget) -> Result<Vec<Misses>> {
        let (run, columns) = (self.finished(None, budget)?, self.geometry.ways.len() + 2);
        let misses = |row: &[i128]| Misses {
            cold: row[0].into(),
            evicted: (2..columns).map(|first| row[first..].iter().sum::<i128>().into()).collect(),
            is_exact: self.sampled == 0,
        };
        Ok(run.tally.chunks(columns).map(misses).collect())
    }
}

/// An access that moves through an innermost loop with a constant stride.
struct Walk {
    access: AccessId,
    address: i64,
    stride: i64,
}

impl Walk {
    /// The steps until it leaves its block of `bytes`, which is a power of two.
    fn steps_within(&self, bytes: i64) -> i64 {
        match self.stride.signum() {
            0 => i64::MAX,
            1 => (!self.address & (bytes - 1)) / self.stride + 1,
            _ => (self.address & (bytes - 1)) / -self.stride + 1,
        }
    }
}

/// The state of a simulation.
struct Run<'r> {
    geometry: &'r Geometry,
    sampled: usize,
    cache: Lru<'r>,
    last_blocks: IndexVec<AccessId, LastBlock>,
    /// For each store that goes past the caches, its latest block.
    bypassed: IndexVec<AccessId, Option<i64>>,
    /// If set, accesses are only listed here, and none is skipped.
    trace: Option<Vec<(AccessId, i64)>>,
    counters: Vec<Int>,
    /// For each access: its cold misses, then how often it missed in no cache, in one, and so on.
    tally: Vec<i128>,
    budget: &'r Budget,
}

impl Run<'_> {
    /// Runs the accesses and loops of `sites` once, at the current counters.
    fn run_body(&mut self, sites: &[&Site]) -> Result<()> {
        let depth = self.counters.len();
        for part in sites.chunk_by(|a, b| a.loops.get(depth) == b.loops.get(depth)) {
            if part[0].loops.len() > depth {
                self.run_loop(part)?;
                continue;
            }
            self.spend(part.len() * ADDRESS_WORK)?;
            for site in part {
                if site.scan.filter.holds_at(&[], &self.counters) {
                    self.touch(site.access, self.address(site)?);
                }
            }
        }
        Ok(())
    }

    /// Runs a body once, and counts its misses so many times.
    fn run_counting_as(&mut self, sites: &[&Site], times: i64) -> Result<()> {
        let before = self.tally.clone();
        self.run_body(sites)?;
        for (now, before) in self.tally.iter_mut().zip(before) {
            *now = before + (*now - before) * i128::from(times);
        }
        Ok(())
    }

    /// Runs one loop, in stretches over which the same sites take part.
    fn run_loop(&mut self, sites: &[&Site]) -> Result<()> {
        self.spend(sites.len() * ADDRESS_WORK)?;
        let depth = self.counters.len();
        let range = |site: &&Site| {
            let (first, last) = &site.scan.bounds[depth];
            Ok(narrow(first.at(&[], &self.counters))?..narrow(last.at(&[], &self.counters))? + 1)
        };
        let ranges: Vec<_> = sites.iter().map(range).collect::<Result<_>>()?;
        let edges = ranges.iter().flat_map(|range| [range.start, range.end]).sorted().dedup();
        for (start, end) in edges.tuple_windows() {
            let active = sites.iter().zip(&ranges).filter(|(_, range)| range.contains(&start));
            let active = active.map(|(site, _)| *site).collect_vec();
            self.counters.push(start.into());
            if active.iter().all(|site| site.has_constant_stride && site.loops.len() == depth + 1) {
                self.sweep(&active, end - start)?;
            } else if end - start > 2
                && self.trace.is_none()
                && !active.iter().any(|site| site.moves_with[depth])
            {
                self.run_body(&active)?;
                // From the second iteration on, each starts from the same cache and misses alike.
                self.run_counting_as(&active, end - start - 1)?;
            } else if depth < self.sampled && end - start > SAMPLES {
                let middle = start + (end - start) / 2;
                for (counter, times) in [(start, 1), (middle - 1, 0), (middle, end - start - 1)] {
                    self.counters[depth] = counter.into();
                    self.run_counting_as(&active, times)?;
                }
            } else {
                for counter in start..end {
                    self.counters[depth] = counter.into();
                    self.run_body(&active)?;
                }
            }
            self.counters.pop();
        }
        Ok(())
    }

    /// Runs `steps` iterations of an innermost loop whose sites all have constant strides.
    fn sweep(&mut self, sites: &[&Site], mut steps: i64) -> Result<()> {
        let depth = self.counters.len() - 1;
        let mut walks = Vec::new();
        for site in sites {
            let here = self.address(site)?;
            if !site.scan.filter.holds_at(&[], &self.counters) {
                continue;
            }
            self.counters[depth] += 1;
            let stride = self.address(site)? - here;
            self.counters[depth] -= &Int::ONE;
            narrow(Int::from(stride) * steps)?;
            walks.push(Walk { access: site.access, address: here, stride });
        }
        let block = self.geometry.block as i64;
        // If the smallest cache holds a block for each walk, all hit until one enters a new block.
        let can_skip = self.trace.is_none()
            && walks.len() as u64 <= self.geometry.ways[0]
            && walks.iter().all(|walk| 2 * walk.stride.abs() < block);
        let steps_within = |walk: &Walk| walk.steps_within(block);
        let mut touched = 0;
        while steps > 0 && !walks.is_empty() {
            let next =
                if can_skip { walks.iter().map(steps_within).fold(steps, i64::min) } else { 1 };
            for walk in &mut walks {
                self.touch(walk.access, walk.address);
                walk.address += walk.stride * next;
            }
            (steps, touched) = (steps - next, touched + walks.len());
            if touched > TOUCHES_PER_CHARGE || steps == 0 {
                self.spend(std::mem::take(&mut touched) / TOUCHES_PER_OPERATION)?;
            }
        }
        Ok(())
    }

    fn address(&self, site: &Site) -> Result<i64> {
        narrow(site.address.at(site.sizes, &self.counters))
    }

    fn touch(&mut self, access: AccessId, address: i64) {
        let block = address >> self.geometry.block.trailing_zeros();
        let outcome = match (&mut self.trace, &mut self.bypassed[access]) {
            (Some(trace), _) => return trace.push((access, block)),
            (_, Some(latest)) => (std::mem::replace(latest, block) == block).then_some(0),
            _ => self.cache.touch(block, &mut self.last_blocks[access]),
        };
        self.tally[access.index() * (self.geometry.ways.len() + 2)
            + outcome.map_or(0, |lost| lost + 1)] += 1;
    }

    fn spend(&self, operations: usize) -> Result<()> {
        if self.cache.blocks() > MOST_BLOCKS
            || self.trace.as_ref().is_some_and(|all| all.len() > MOST_LISTED)
        {
            Err(Error::Exhausted)
        } else {
            self.budget.spend(operations)
        }
    }
}

/// A larger number than a simulation can hold ends it, as a spent budget does.
fn narrow(value: Int) -> Result<i64> {
    value.to_i64().filter(|_| value.bits() <= ADDRESS_BITS).ok_or(Error::Exhausted)
}

/// True if `value` grows by the same amount with each step of `counter`.
fn is_linear(value: &Expr, counter: Variable) -> bool {
    let moves = |part: &&Expr| part.mentions().contains(&counter);
    match value {
        Expr::Variable(_) => true,
        Expr::Sum(parts) => parts.iter().all(|part| is_linear(part, counter)),
        Expr::Product(parts) => parts
            .iter()
            .filter(moves)
            .at_most_one()
            .is_ok_and(|part| part.is_none_or(|part| is_linear(part, counter))),
        _ => !moves(&value),
    }
}
