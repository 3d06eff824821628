//! What slanted bounds cost a tile.
//!
//! ```text
//! for k, lanes j with k < j:      k = 0:  . x x x
//!   a[j] -= b[k] * c[k][j]        k = 1:  . . x x
//!                                 k = 2:  . . . x
//! ```
//!
//! While a bound passes through the lanes, each vector needs a mask of its own. While it passes
//! through the rows of a tile without lanes, they run as a short loop. That lasts for as many
//! iterations as the tile is wide, which is little of a long loop and all of a short one.

use super::draft::{Draft, Level, Role};
use super::estimate::runs;
use super::sizes::Shape;
use polypack_locality::machine;

#[derive(Default)]
pub struct Slants {
    /// The level of the lanes, or else that of the rows.
    across: usize,
    /// For each bound that ties it to the innermost loop or to the rows, that level.
    tied: Vec<usize>,
}

impl Slants {
    pub fn of(draft: &Draft) -> Slants {
        let across = draft.levels.iter().rposition(|level| level.role.is_in_tile());
        let Some((across, inner)) = across.zip(draft.innermost_loop()) else {
            return Slants::default();
        };
        let is_other = |&level: &usize| draft.levels[level].source != draft.levels[across].source;
        let bounds = draft.part.domain.system.inequalities.iter();
        let tied = bounds.filter(|bound| bound.uses(draft.column(across))).filter_map(|bound| {
            (inner..across).filter(is_other).find(|&level| bound.uses(draft.column(level)))
        });
        Slants { across, tied: tied.collect() }
    }

    /// The share of the vectors that have a mask.
    pub fn masked_share(&self, levels: &[Level], shape: &Shape) -> f64 {
        self.share(levels, shape, |_| true)
    }

    /// The extra cycles of the iterations in which a bound moves through the tile.
    pub fn ragged_cycles(&self, levels: &[Level], shape: &Shape) -> f64 {
        if self.tied.is_empty() {
            return 0.0;
        }
        let all = match levels[self.across].role {
            Role::Lanes(_) => machine::RAGGED_VECTOR * runs(&levels[..self.across], shape),
            _ => machine::RAGGED_ROW * runs(levels, shape),
        };
        all * self.share(levels, shape, |level| !level.role.is_in_tile())
    }

    fn share(&self, levels: &[Level], shape: &Shape, counts: impl Fn(&Level) -> bool) -> f64 {
        let of_bound = |tied: &Level| {
            let across = &levels[self.across];
            let sides = levels.iter().filter(|each| each.role.is_in_tile());
            let sides = sides.filter(|each| each.source == across.source);
            let width: f64 = sides.map(|side| side.trips.at(shape)).product();
            // Between two bounds lies a band, which a tile crosses by its shorter side.
            let band = if self.tied.len() > 1 { across.trips.whole(shape) } else { f64::INFINITY };
            width / tied.trips.whole(shape).min(band)
        };
        let tied = self.tied.iter().map(|&at| &levels[at]);
        tied.filter(|level| counts(level)).map(of_bound).sum::<f64>().min(1.0)
    }
}
