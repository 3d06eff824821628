//! The cache level that each access's line is next found in, for `!polypack.reuse`.

use crate::{Direction, Trace, Unit};
use polypack_model::{AccessId, Caches, IndexVec, Nest};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int, Result};

/// The operations allowed for one access's cache level.
const LEVEL_WORK: u64 = 20_000;

/// For each access, the first cache, counted from 1, that still holds its line at the next use;
/// 0 if none does or there is no next use. It is that of the middle iteration at typical sizes,
/// and missing where it would take long to find.
pub fn cache_levels(
    nest: &Nest,
    caches: &Caches,
    budget: &Budget,
) -> Result<IndexVec<AccessId, Option<usize>>> {
    let level_of = |number: AccessId, budget: &Budget| {
        let Some(branch) = nest.accesses[number].element.branches().first() else {
            return Ok(None);
        };
        let Some(point) = middle(&branch.domain, &nest.typical, budget)? else {
            return Ok(None);
        };
        let distance = Trace::of(nest, Unit::Block(caches.line), Direction::Forward, budget)
            .distance_at(number, &point)?;
        let holds = |size: &u64| {
            distance.as_ref().is_some_and(|lines| *lines < i128::from(size / caches.line).into())
        };
        Ok(Some(caches.levels.iter().position(holds).map_or(0, |level| level + 1)))
    };
    nest.accesses
        .indices()
        .map(|number| Ok(budget.attempt(LEVEL_WORK, |budget| level_of(number, budget))?.flatten()))
        .collect()
}

/// A point of `domain` that starts with `parameters` and has each counter half way along.
fn middle(domain: &ZPolytope, parameters: &[Int], budget: &Budget) -> Result<Option<Vec<Int>>> {
    let mut slice = domain.clone();
    for column in 0..domain.dims() {
        let (variable, mut simplex) =
            (Affine::column(column), slice.system.simplex(&slice.floors, budget)?);
        let ends = if simplex.is_empty() {
            None
        } else {
            simplex.minimum(&variable)?.zip(simplex.minimum(&-&variable)?)
        };
        let halfway = ends.map(|(low, high)| (low.ceil() - high.ceil()).div_floor(&2.into()));
        slice
            .system
            .equalities
            .extend(parameters.get(column).cloned().or(halfway).map(|value| variable - value));
    }
    slice.sample(budget)
}
