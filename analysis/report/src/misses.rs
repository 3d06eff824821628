//! Misses of an LRU cache that starts empty, counted from reuse distances (Seghir, section 6.2).
//!
//! An access misses if its block was never touched, or if at least as many other blocks as its set
//! holds were touched there since.

use super::blocks::blocks;
use super::{Traffic, points};
use itertools::Itertools;
use polypack_counting::Piecewise;
use polypack_counting::kernel::{Piece, Ranks};
use polypack_locality::{Cells, Direction, Trace};
use polypack_model::{AccessId, Nest};
use polypack_presburger::kernel::{Affine, Branch, ZPolytope};
use polypack_presburger::{Budget, Function, Int, Result, Set};

/// The iterations that stand for a part that is too hard, with a formula for its distances and without.
const SAMPLES: [i64; 2] = [500, 12];

/// Few arrays have so many rows that counting them first would decide anything.
const MOST_ROWS: i64 = 1024;

/// Caches that differ only in size.
#[derive(Clone, Debug)]
pub struct Geometry {
    /// The bytes of a line or page: a power of two.
    pub block: u64,
    pub sets: u64,
    /// The blocks in a set of each cache, growing.
    pub ways: Vec<u64>,
}

/// The misses of one access.
#[derive(Clone, Debug, PartialEq)]
pub struct Misses {
    pub cold: Int,
    /// For each cache, the misses of blocks that it has held.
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
        let counter = Counter { nest, access, geometry, ways, cells, may_estimate };
        let partner = counter.trace(budget).partner(access, |_| true)?;
        for reuse in partner.branches() {
            misses.cold -= &points(&reuse.domain.clone().into(), budget)?;
            if !counter.is_near(reuse, budget)? {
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

/// Its methods take one branch of the access's partner function.
struct Counter<'a> {
    nest: &'a Nest,
    access: AccessId,
    geometry: &'a Geometry,
    ways: Vec<Int>,
    cells: Vec<Cells>,
    may_estimate: bool,
}

impl<'a> Counter<'a> {
    fn trace(&self, budget: &'a Budget) -> Trace<'a> {
        let cells = self.cells.iter().cloned();
        Trace::of_cells(self.nest, cells, self.geometry.sets, Direction::Backward, budget)
    }

    /// Whether the partner is so few iterations of an innermost loop back that every cache hits.
    fn is_near(&self, reuse: &Branch, budget: &Budget) -> Result<bool> {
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
        let (far, open) = self.split_by_rows(reuse, budget)?;
        misses.evicted.iter_mut().for_each(|sum| *sum += &far);
        if open.pieces().is_empty() {
            return Ok(());
        }
        let distance = self.optional(budget, |budget| {
            self.trace(budget).cells_until(self.access, &until(reuse))?.within(&open, budget)
        })?;
        let counted = match &distance {
            Some(distance) => {
                self.optional(budget, |budget| distance.count_reaching(&self.ways, budget))?
            }
            None => None,
        };
        match counted {
            Some(counts) => {
                misses.evicted.iter_mut().zip(counts).for_each(|(sum, more)| *sum += more)
            }
            None => {
                for part in open.pieces() {
                    self.add_sampled(reuse, part, distance.as_ref(), misses, budget)?;
                }
            }
        }
        Ok(())
    }

    fn optional<T>(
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

    /// The number of iterations that miss in every cache for the sheer number of rows touched since,
    /// and the other iterations. A block lies in at most two rows.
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
                seams: Vec::new(),
            }
        };
        let trace = Trace::of_cells(
            self.nest,
            self.cells.iter().map(row_of),
            1,
            Direction::Backward,
            budget,
        );
        let rows = trace.cells_until(self.access, &until(reuse))?;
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

    /// Judges the iterations of `part` from some of them.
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
        let taken = all.clone().min(SAMPLES[usize::from(distance.is_none())].into());
        let mut distances = Vec::new();
        for sample in 0..taken.to_i64().unwrap_or(0) {
            // One from each equal share, at a place that keeps out of step with any period.
            let place = Int::from(1000 * sample + sample * 618 % 1000);
            let point = ranks.point((&all * place).div_floor(&(&taken * 1000)))?;
            distances.push(match distance {
                Some(distance) => distance.evaluate(&point).floor(),
                None => {
                    let mut here = reuse.clone();
                    let fixed =
                        point.iter().enumerate().map(|(at, x)| Affine::column(at) - x.clone());
                    here.domain.system.equalities.extend(fixed);
                    self.trace(budget)
                        .cells_until(self.access, &until(&here))?
                        .evaluate(&point)
                        .floor()
                }
            });
        }
        for (sum, ways) in misses.evicted.iter_mut().zip(&self.ways).filter(|_| !taken.is_zero()) {
            let missed = distances.iter().filter(|&distance| distance >= ways).count();
            *sum += (&all * Int::from(missed)).div_nearest(&taken);
        }
        misses.is_exact &= taken == all;
        Ok(())
    }
}

fn until(reuse: &Branch) -> Function {
    Function::new(reuse.domain.dims(), reuse.values.len(), vec![reuse.clone()])
}
