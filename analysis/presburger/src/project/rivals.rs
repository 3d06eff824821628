//! The ways to project a Z-polytope, and the turns that they take.

use super::Projection;
use crate::image::Image;
use crate::listing::{Listing, Progress};
use crate::{Affine, Budget, Result, ZPolytope, lexmin};

/// The operations after which a projection gets rivals. Those of a compiler stay far below it.
const FIRST_TURN: u64 = 400_000;
/// What one segment of a listing is taken to cost those who go on to use the result.
const SEGMENT_COST: u64 = 2_000;

impl ZPolytope {
    /// Pieces, which may overlap, of the image that forgets the variables `chosen`.
    pub fn project_out(
        &self,
        chosen: impl Fn(usize) -> bool,
        budget: &Budget,
    ) -> Result<Vec<ZPolytope>> {
        let mut projection = Projection::new(self.expose(&chosen));
        if budget.attempt(FIRST_TURN, |budget| projection.run(budget))?.is_some() {
            return Ok(projection.done);
        }
        let mut listing = Listing::of(&self.image(&chosen), budget)?;
        let mut turn = FIRST_TURN;
        loop {
            if let Some(listed) = &mut listing {
                match listed.advance(turn / 2, budget)? {
                    Progress::Done => {
                        if let Some(segments) = listed.segments((turn / SEGMENT_COST) as usize) {
                            let simplified =
                                segments.into_iter().map(|piece| piece.simplified(budget));
                            return simplified.filter_map(Result::transpose).collect();
                        }
                    }
                    Progress::Unfinished => {}
                    Progress::TooLarge => listing = None,
                }
            }
            let by_minimum = |budget: &Budget| self.project_by_minimum(&chosen, budget);
            if let Some(pieces) = budget.attempt(turn / 2, by_minimum)? {
                return Ok(pieces);
            }
            turn = turn.saturating_mul(3);
            if budget.attempt(turn, |budget| projection.run(budget))?.is_some() {
                return Ok(projection.done);
            }
        }
    }

    /// As [`ZPolytope::project_out`], by eliminating one variable after another and nothing else.
    pub fn project_by_shadows(
        &self,
        chosen: impl Fn(usize) -> bool,
        budget: &Budget,
    ) -> Result<Vec<ZPolytope>> {
        let mut projection = Projection::new(self.expose(chosen));
        projection.run(budget).map(|()| projection.done)
    }

    /// Disjoint pieces of the same image: those on which the least preimage has one formula.
    pub fn project_by_minimum(
        &self,
        chosen: impl Fn(usize) -> bool,
        budget: &Budget,
    ) -> Result<Vec<ZPolytope>> {
        let exposed = self.expose(chosen);
        let ZPolytope { mut floors, mut system } = exposed.polytope;
        let mut unknowns = Vec::from_iter(0..exposed.unknowns);
        // The variables as written mostly need fewer cuts, so they change only if they must.
        if system.ray(exposed.unknowns, budget)?.is_some() {
            match system.bound_existentials(exposed.unknowns, &mut floors, budget)? {
                Some(live) => unknowns = live,
                None => return Ok(Vec::new()),
            }
        }
        let mut pieces = Vec::new();
        for (domain, _) in lexmin::minimize(system, &unknowns, &mut floors, budget)? {
            pieces.extend(ZPolytope::after(exposed.unknowns, &floors, &domain).simplified(budget)?);
        }
        Ok(pieces)
    }

    /// This with the variables `chosen` moved to the end, as existential ones.
    fn image(&self, chosen: impl Fn(usize) -> bool) -> Image {
        let dims = (0..self.dims()).filter(|&column| !chosen(column)).count();
        let (mut free, mut existential) = (0.., dims..);
        let places = (0..self.dims())
            .filter_map(|column| if chosen(column) { existential.next() } else { free.next() });
        let images = places.map(Affine::column).collect();
        Image {
            dims,
            pieces: vec![ZPolytope::mapped(&self.floors, &self.system, self.dims(), images)],
        }
    }
}
