//! Misses of an LRU cache that starts empty, counted from reuse distances (Seghir, section 6.2).
//!
//! An access misses if its block was never touched, or if at least as many other blocks as its set
//! holds were touched there since. Two sweeps over 100 lines give 100 cold misses, and 100 reuses
//! at a distance of 99: all hits in a cache of 100 lines, and all misses in a smaller one.
//!
//! Two cheap tests come before the formula for the distance. A reuse within a few iterations of an
//! innermost loop always hits, and a reuse across very many rows always misses.

use super::blocks::blocks;
use super::{Traffic, points};
use itertools::Itertools;
use polypack_counting::Piecewise;
use polypack_counting::kernel::{Piece, Ranks};
use polypack_locality::{Cells, Direction, Trace};
use polypack_model::{AccessId, Nest};
use polypack_presburger::kernel::{Affine, Branch, ZPolytope};
use polypack_presburger::{Budget, Function, Int, Result, Set};

/// The iterations that are sampled from a part whose misses are too hard to count.
const SAMPLES_OF_A_FORMULA: i64 = 500;
/// The same where the distances have no formula either, so that each sample takes a count.
const SAMPLES_COUNTED: i64 = 12;
/// The golden ratio, in thousandths. Its multiples, modulo 1, keep out of step with any period.
const GOLDEN_THOUSANDTHS: i64 = 618;

/// Rows are counted first only if this many are enough to fill the largest cache. Few arrays have
/// more.
const MOST_ROWS: i64 = 1024;

/// Caches that differ only in size.
#[derive(Clone, Debug)]
pub struct Geometry {
    /// The bytes of a line or page: a power of two.
    pub block: u64,
    pub sets: u64,
    /// The number of blocks in a set of each cache, in ascending order.
    pub ways: Vec<u64>,
}

/// The misses of one access.
#[derive(Clone, Debug, PartialEq)]
pub struct Misses {
    pub cold: Int,
    /// For each cache, the misses on blocks that it has evicted.
    pub evicted: Vec<Int>,
    pub is_exact: bool,
}

impl Traffic {
    /// The misses of one of its accesses. If `may_estimate`, a part that takes too much of the
    /// budget is sampled.
    pub fn count_misses(
        &self,
        access: AccessId,
        geometry: &Geometry,
        may_estimate: bool,
        budget: &Budget,
    ) -> Result<Misses> {
        let nest = &self.nest;
        let ways = geometry.ways.iter().map(|&ways| i128::from(ways).into()).collect_vec();
        let all = points(&nest.accesses[access].domain(), budget)?;
        let mut misses =
            Misses { cold: all, evicted: vec![Int::ZERO; ways.len()], is_exact: self.is_affine };
        let cells = blocks(nest, geometry.block, budget)?;
        let counter = MissCounter { nest, access, geometry, ways, cells, may_estimate };
        let partner = counter.trace(budget).partner(access, |_| true)?;
        for reuse in partner.branches() {
            misses.cold -= &points(&reuse.domain.clone().into(), budget)?;
            if !counter.always_hits(reuse, budget)? {
                counter.add_evicted(reuse, &mut misses, budget)?;
            }
        }
        Ok(misses)
    }

    /// Whether [`Traffic::count_misses`] sees the true addresses.
    pub fn is_affine(&self) -> bool {
        self.is_affine
    }
}

/// Counts the misses of one access. Each `reuse` is a branch of its backward partner function: some
/// iterations, with the time of the previous touch of their block.
struct MissCounter<'a> {
    nest: &'a Nest,
    access: AccessId,
    geometry: &'a Geometry,
    ways: Vec<Int>,
    cells: Vec<Cells>,
    may_estimate: bool,
}

impl<'a> MissCounter<'a> {
    fn trace(&self, budget: &'a Budget) -> Trace<'a> {
        let cells = self.cells.iter().cloned();
        Trace::of_cells(self.nest, cells, self.geometry.sets, Direction::Backward, budget)
    }

    /// True if the previous touch is so few iterations of an innermost loop back that every cache
    /// still holds the block.
    fn always_hits(&self, reuse: &Branch, budget: &Budget) -> Result<bool> {
        let own = &self.nest.accesses[self.access];
        let body = self.nest.accesses.iter().filter(|other| other.loops.starts_with(&own.loops));
        let depth = own.loops.len();
        if depth == 0 || body.clone().any(|other| other.loops.len() > depth) {
            return Ok(false);
        }
        let iterations = self.geometry.ways[0] as i64 / body.count() as i64 - 1;
        let mut simplex = reuse.domain.system.simplex(&reuse.domain.floors, budget)?;
        // The partner's time is negated.
        let now = self.nest.schedule(own, depth);
        for (at, (now, then)) in now.iter().zip(&reuse.values).enumerate().take(2 * depth) {
            let allowed = if at + 1 == 2 * depth { iterations } else { 0 };
            if !simplex.implies(&(-&(now + then) + allowed))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn add_evicted(&self, reuse: &Branch, misses: &mut Misses, budget: &Budget) -> Result<()> {
        let (far, undecided) = self.split_by_rows(reuse, budget)?;
        misses.evicted.iter_mut().for_each(|sum| *sum += &far);
        if undecided.pieces().is_empty() {
            return Ok(());
        }
        let distance = self.attempt(budget, |budget| {
            self.trace(budget)
                .cells_until(self.access, &as_function(reuse))?
                .within(&undecided, budget)
        })?;
        let counted = match &distance {
            Some(distance) => {
                self.attempt(budget, |budget| distance.count_reaching(&self.ways, budget))?
            }
            None => None,
        };
        match counted {
            Some(counts) => {
                misses.evicted.iter_mut().zip(counts).for_each(|(sum, more)| *sum += more)
            }
            None => {
                for part in undecided.pieces() {
                    self.add_sampled(reuse, part, distance.as_ref(), misses, budget)?;
                }
            }
        }
        Ok(())
    }

    /// Does `work`. If an estimate may take its place, gives up at half of the remaining budget.
    fn attempt<T>(
        &self,
        budget: &Budget,
        work: impl FnOnce(&Budget) -> Result<T>,
    ) -> Result<Option<T>> {
        if self.may_estimate {
            budget.attempt(budget.left() / 2, work)
        } else {
            work(budget).map(Some)
        }
    }

    /// The number of iterations whose reuse spans enough rows to miss in every cache, and the set
    /// of the others. A block lies in at most two rows, so twice the ways are enough.
    fn split_by_rows(&self, reuse: &Branch, budget: &Budget) -> Result<(Int, Set)> {
        let all = Set::from(reuse.domain.clone());
        let enough = self.ways[self.ways.len() - 1].clone() * 2;
        if self.geometry.sets > 1 || enough > MOST_ROWS.into() {
            return Ok((Int::ZERO, all));
        }
        let row_of = |Cells { group, cell, .. }: &Cells| {
            let mut branches = cell.branches().to_vec();
            branches.iter_mut().for_each(|branch| drop(branch.values.pop()));
            Cells {
                group: *group,
                cell: Function::new(cell.inputs(), cell.outputs() - 1, branches),
                aliases: Vec::new(),
            }
        };
        let trace = Trace::of_cells(
            self.nest,
            self.cells.iter().map(row_of),
            1,
            Direction::Backward,
            budget,
        );
        let rows = trace.cells_until(self.access, &as_function(reuse))?;
        let mut far = Vec::new();
        for Piece { domain, value } in rows.pieces() {
            let mut domain = domain.clone();
            let value = value.transfer(
                rows.floors(),
                &mut domain.floors,
                Affine::columns(0..all.dims()),
                budget,
            )?;
            if let Some(rows) = value.to_affine() {
                domain.system.inequalities.push(rows - enough.clone());
                far.extend(domain.inhabited(budget)?);
            }
        }
        let far = Set::of_pieces(all.dims(), far).coalesce(budget)?;
        Ok((points(&far, budget)?, all.subtract(&far, budget)?))
    }

    /// Estimates the misses of `part` from a sample of its iterations.
    fn add_sampled(
        &self,
        reuse: &Branch,
        part: &ZPolytope,
        distance: Option<&Piecewise>,
        misses: &mut Misses,
        budget: &Budget,
    ) -> Result<()> {
        let Some(ranks) = Ranks::of(part.clone(), budget)? else { return Ok(()) };
        let all = points(&part.clone().into(), budget)?;
        let wanted = if distance.is_some() { SAMPLES_OF_A_FORMULA } else { SAMPLES_COUNTED };
        let taken = all.clone().min(wanted.into());
        let mut distances = Vec::new();
        for sample in 0..taken.to_i64().unwrap_or(0) {
            // One sample from each of `taken` equal shares of the iterations.
            let place = Int::from(1000 * sample + sample * GOLDEN_THOUSANDTHS % 1000);
            let point = ranks.point((&all * place).div_floor(&(&taken * 1000)))?;
            distances.push(match distance {
                Some(distance) => distance.evaluate(&point).floor(),
                None => {
                    let mut here = reuse.clone();
                    let fixed =
                        point.iter().enumerate().map(|(at, x)| Affine::column(at) - x.clone());
                    here.domain.system.equalities.extend(fixed);
                    self.trace(budget)
                        .cells_until(self.access, &as_function(&here))?
                        .evaluate(&point)
                        .floor()
                }
            });
        }
        if !taken.is_zero() {
            for (sum, ways) in misses.evicted.iter_mut().zip(&self.ways) {
                let missed = distances.iter().filter(|&distance| distance >= ways).count();
                *sum += (&all * Int::from(missed)).div_nearest(&taken);
            }
        }
        misses.is_exact &= taken == all;
        Ok(())
    }
}

fn as_function(reuse: &Branch) -> Function {
    Function::new(reuse.domain.dims(), reuse.values.len(), vec![reuse.clone()])
}
