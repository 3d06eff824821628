//! What slanted bounds do to the vectors of a tile.
//!
//! ```text
//! for k, lanes j with k < j:      k = 0:  . x x x
//!   a[j] -= b[k] * c[k][j]        k = 1:  . . x x
//!                                 k = 2:  . . . x
//! ```
//!
//! While a bound passes through the lanes, each vector needs a mask of its own. That lasts for as many
//! iterations as the tile is wide, which is little of a long loop and all of a short one.

use super::draft::{Draft, Level, Role};
use super::sizes::Shape;

/// For each bound that ties the lanes to the innermost loop or to the rows, that level.
pub struct Slants(Vec<usize>);

impl Slants {
    pub fn of(draft: &Draft) -> Slants {
        let Some((lanes, inner)) = draft.lanes_level().zip(draft.innermost_loop()) else {
            return Slants(Vec::new());
        };
        let is_other = |&level: &usize| draft.levels[level].source != draft.levels[lanes].source;
        let bounds = draft.part.domain.system.inequalities.iter();
        let of_lanes = bounds.filter(|bound| bound.uses(draft.column(lanes)));
        let tied = of_lanes.filter_map(|bound| {
            (inner..lanes).filter(is_other).find(|&level| bound.uses(draft.column(level)))
        });
        Slants(tied.collect())
    }

    /// The share of the vectors that have a mask.
    pub fn masked_share(&self, levels: &[Level], shape: &Shape) -> f64 {
        share(self.0.iter().map(|&at| &levels[at]), levels, shape)
    }

    /// The share of those whose mask changes with each iteration of the innermost loop.
    pub fn ragged_share(&self, levels: &[Level], shape: &Shape) -> f64 {
        let tied = self.0.iter().map(|&at| &levels[at]);
        share(tied.filter(|level| !level.role.is_in_tile()), levels, shape)
    }
}

fn share<'l>(tied: impl Iterator<Item = &'l Level>, levels: &[Level], shape: &Shape) -> f64 {
    let width = || {
        let is_across = |level: &&Level| matches!(level.role, Role::Vectors(_) | Role::Lanes(_));
        levels.iter().filter(is_across).map(|level| level.trips.at(shape)).product::<f64>()
    };
    tied.map(|level| width() / level.trips.whole(shape)).sum::<f64>().min(1.0)
}
