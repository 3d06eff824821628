//! Splitting a sum into the part that is ready when its tile starts, and the part that waits.
//!
//! ```text
//! for i, j in tile (I, J):                 for k < min(first i, first j), for i, j:
//!   for k < min(i, j):               =>      a[i][j] -= a[i][k] * a[k][j]
//!     a[i][j] -= a[i][k] * a[k][j]         the other k, in their old order
//! ```
//!
//! In a factorization, only the last few terms of each sum come from the tile itself. The others
//! run as a full register tile. This file only cuts the domains; the dependences between the pieces
//! then decide their order, so each sum still adds its terms as it did.

use super::Planner;
use super::draft::{Draft, Role};
use super::sizes::Trips;
use itertools::Itertools;
use polypack_dependence::Edge;
use polypack_presburger::Result;
use polypack_presburger::kernel::Affine;

/// The most cuts through one domain.
const MOST_CUTS: usize = 3;
/// A cut is made only if it can leave more than so many terms of a sum ready.
const LEAST_READY: i64 = 8;

impl Planner<'_> {
    pub(super) fn split_off_waiting(&self, drafts: Vec<Draft>, depth: usize) -> Result<Vec<Draft>> {
        let graph = self.graph(&drafts, depth)?;
        let mut cuts: Vec<Vec<Affine>> = vec![Vec::new(); drafts.len()];
        let has_tile =
            drafts.iter().flat_map(|draft| &draft.levels).any(|level| level.role.is_in_tile());
        for edge in graph.binding() {
            if has_tile && stays_at_one_point(edge, &drafts)? {
                continue;
            }
            for (end, images) in [(edge.source, &edge.space.first), (edge.sink, &edge.space.second)]
            {
                // Statements in one loop are cut alike, so that they can stay together.
                let leader = drafts.iter().position(|other| other.runs_beside(&drafts[end]));
                let known = &mut cuts[leader.unwrap_or(end)];
                for cut in self.cuts_around(edge, &drafts[end], images, depth)? {
                    match known.iter_mut().find(|other| other.linear() == cut.linear()) {
                        Some(other) => other.constant = other.constant.clone().max(cut.constant),
                        None => known.push(cut),
                    }
                }
            }
        }
        let mut pieces = Vec::new();
        for draft in &drafts {
            let leader = drafts.iter().position(|other| other.runs_beside(draft)).unwrap_or(0);
            pieces.extend(self.split(draft, &cuts[leader], depth)?);
        }
        Ok(pieces)
    }

    /// The inequalities between a sum's counter and the tile's place that hold at one end of all
    /// of an edge's pairs, but not throughout that end's domain.
    fn cuts_around(
        &self,
        edge: &Edge,
        end: &Draft,
        images: &[Affine],
        depth: usize,
    ) -> Result<Vec<Affine>> {
        let Some(sum) = end.innermost_loop().filter(|&level| level >= depth) else {
            return Ok(Vec::new());
        };
        let (placed, column) = (end.column(depth), end.column(sum));
        let counter = images[column].last_column();
        let is_other = |other: usize| other >= placed && Some(other) != counter;
        let Some(reach) = edge.space.pairs.shadow(is_other, self.budget)? else {
            return Ok(Vec::new());
        };
        let domain = &end.part.domain;
        let mut simplex = domain.system.simplex(&domain.floors, self.budget)?;
        let mut cuts = Vec::new();
        for bound in reach.system.half_spaces() {
            let is_relative = bound.uses(placed) && bound.uses_any(end.parameters()..placed);
            let bound = bound.renumber(|at| if at == placed { column } else { at });
            if is_relative
                && !simplex.is_empty()
                && !simplex.implies(&(bound.clone() + LEAST_READY))?
            {
                cuts.push(bound);
            }
        }
        Ok(cuts)
    }

    /// A waiting piece for each cut, and the piece that is beyond them all.
    fn split(&self, draft: &Draft, cuts: &[Affine], depth: usize) -> Result<Vec<Draft>> {
        let Some(sum) = draft.innermost_loop().filter(|_| (1..=MOST_CUTS).contains(&cuts.len()))
        else {
            return Ok(vec![draft.clone()]);
        };
        // The side of the tile that a cut runs along. The sum's own blocks are no part of the tile.
        let side = |cut: &&Affine| {
            let others =
                (0..depth).filter(|&at| draft.levels[at].source != draft.levels[sum].source);
            others.map(|at| cut.coefficient(draft.column(at)).abs()).max()
        };
        // A short side first: the longer piece is then free of its dependences.
        let (mut pieces, mut beyond) = (Vec::new(), Vec::new());
        for (cut, variant) in cuts.iter().sorted_by_key(side).zip(1..) {
            if let Some(mut waiting) =
                draft.restricted(&[&beyond[..], std::slice::from_ref(cut)].concat(), self.budget)?
            {
                let length = side(&cut).unwrap_or_default().to_f64();
                waiting.levels[sum].trips = Trips::fixed(length / 2.0);
                pieces.push(Draft { variant, ..waiting });
            }
            beyond.push(cut.complement());
        }
        Ok(match draft.restricted(&beyond, self.budget)? {
            Some(ready) => [vec![ready], pieces].concat(),
            None => vec![draft.clone()],
        })
    }
}

/// Whether both ends of an edge are always at the same row and lane of their tile.
fn stays_at_one_point(edge: &Edge, drafts: &[Draft]) -> Result<bool> {
    let tile_of = |draft: &Draft| -> Vec<(Role, Affine)> {
        let levels = draft.levels.iter().enumerate().filter(|(_, level)| level.role.is_in_tile());
        levels.map(|(at, level)| (level.role, draft.variable(at))).sorted().collect()
    };
    let (source, sink) = (tile_of(&drafts[edge.source]), tile_of(&drafts[edge.sink]));
    for ((role, first), (other_role, second)) in source.iter().zip(&sink) {
        if role != other_role || !edge.is_level(first, second)? {
            return Ok(false);
        }
    }
    Ok(source.len() == sink.len())
}
