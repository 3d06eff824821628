//! The cache level that keeps each access's element until its next use, for `!polypack.reuse`.
//!
//! ```text
//! for i in 0..100
//!   for j in 0..5000: out[i][j] = row[j]      doubles, in lines of 64 bytes
//! ```
//!
//! Between two uses of `row[j]` lie 1,250 to 1,252 lines, whatever `i` and `j`. The least is more
//! than a first cache holds and the greatest is less than a second does, so the level is 2.

use crate::{Direction, Trace, Unit};
use polypack_counting::Bound;
use polypack_model::{AccessId, Caches, IndexVec, Nest};
use polypack_presburger::{Budget, Error, Result};

/// The operations allowed for one access's cache level.
const LEVEL_WORK: u64 = 20_000;

/// For each access, the first cache, counted from 1, that holds all the lines touched until its
/// element is next used; 0 if none does or there is no next use. A level is given only if it is
/// the same for all sizes and all iterations that have a next use, and is quickly shown to be.
pub fn cache_levels(
    nest: &Nest,
    caches: &Caches,
    budget: &Budget,
) -> Result<IndexVec<AccessId, Option<usize>>> {
    let attempt = |access| {
        let work = LEVEL_WORK.min(budget.left() / 2);
        Ok(budget.attempt(work, |budget| level(nest, access, caches, budget))?.flatten())
    };
    nest.accesses.indices().map(attempt).collect()
}

fn level(nest: &Nest, access: AccessId, caches: &Caches, budget: &Budget) -> Result<Option<usize>> {
    let trace = |unit| Trace::of(nest, unit, Direction::Forward, budget);
    let partner = trace(Unit::Element).partner(access, |_| true)?;
    let reused = partner.domain();
    if reused.is_empty(budget)? {
        return Ok(Some(0));
    }
    if nest.accesses.iter().any(|other| !other.sure) {
        return Ok(None);
    }
    let lines = trace(Unit::Block(caches.line)).cells_until(access, &partner)?;
    // The sizes are bounded over too, and where they have no end neither may the distance.
    let level_of = |bound: Result<Bound>| match bound {
        Err(Error::Unbounded { .. }) => Ok(None),
        bound => Ok(bound?.evaluate(&[]).map(|lines| {
            let holds = |size: &u64| lines.floor() < i128::from(size / caches.line).into();
            caches.levels.iter().position(holds).map_or(0, |level| level + 1)
        })),
    };
    let Some(nearest) = level_of(lines.lower_bound(&reused, 0, budget))? else { return Ok(None) };
    let is_uniform =
        nearest == 0 || level_of(lines.upper_bound(&reused, 0, budget))? == Some(nearest);
    Ok(is_uniform.then_some(nearest))
}
