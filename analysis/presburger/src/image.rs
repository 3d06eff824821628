//! Sets whose existential variables have not been eliminated yet.
//!
//! A [`Set`] has no quantifiers, and getting rid of them can cost far more than the question that
//! is asked about the set. An [`Image`] keeps them, so that parameters can be fixed first, and so
//! that its points can be counted in ways that never eliminate anything.

use crate::{Affine, Budget, Result, Set, ZPolytope};

/// A union of projections. Each piece has `dims` free variables, and then its existential ones.
#[derive(Clone, Debug)]
pub struct Image {
    pub dims: usize,
    pub pieces: Vec<ZPolytope>,
}

impl Image {
    pub fn has_existentials(&self) -> bool {
        self.pieces.iter().any(|piece| piece.dims() > self.dims)
    }

    /// The same points, by whichever route is cheapest.
    pub fn eliminate(self, budget: &Budget) -> Result<Set> {
        self.eliminate_by(|piece, dims| piece.project_out(|column| column >= dims, budget))
    }

    /// The same points, given a way to project a piece onto its first so many variables.
    pub fn eliminate_by(
        self,
        project: impl Fn(&ZPolytope, usize) -> Result<Vec<ZPolytope>>,
    ) -> Result<Set> {
        let mut pieces = Vec::new();
        for piece in self.pieces {
            if piece.dims() == self.dims {
                pieces.push(piece);
            } else {
                pieces.extend(project(&piece, self.dims)?);
            }
        }
        Ok(Set::of_pieces(self.dims, pieces))
    }

    /// The points of a space of `dims` variables that `images` take into this set.
    pub fn preimage(&self, dims: usize, images: &[Affine]) -> Image {
        let pull = |piece: &ZPolytope| {
            let all = dims + piece.dims() - self.dims;
            let images = [images, &Affine::columns(dims..all)].concat();
            ZPolytope::mapped(&piece.floors, &piece.system, all, images)
        };
        Image { dims, pieces: self.pieces.iter().map(pull).collect() }
    }
}

impl From<Set> for Image {
    fn from(set: Set) -> Image {
        Image { dims: set.dims(), pieces: set.into_pieces() }
    }
}
