//! Replacing two Z-polytopes by one with the same points.
//!
//! The only candidate is their envelope: the constraints of each that also hold on the other.

use crate::{Affine, Budget, Result, Simplex, System, ZPolytope};

#[doc(hidden)]
impl ZPolytope {
    /// Whether the two plainly have a gap between them, so that they cannot fuse.
    pub fn is_far_from(&self, other: &ZPolytope) -> bool {
        (self.floors.is_empty() || other.floors.is_empty())
            && self.system.is_separated_from(&other.system, 1)
    }

    /// The union of two non-empty polytopes, if it is their envelope.
    pub fn fuse(&self, other: &ZPolytope, budget: &Budget) -> Result<Option<ZPolytope>> {
        if self.is_far_from(other) {
            return Ok(None);
        }
        let mut envelope = self.clone();
        let theirs = envelope.align(other);
        let floors = &envelope.floors;
        let definitions = floors.iter().flat_map(|(column, _)| floors.bounds(column));
        let definitions = System::of_inequalities(definitions.collect());
        let relax = |system: &System| -> Result<Simplex> {
            let mut simplex = definitions.simplex(&crate::Floors::new(floors.width()), budget)?;
            system.equalities.iter().try_for_each(|form| simplex.add_equality(form))?;
            system
                .inequalities
                .iter()
                .try_for_each(|form| simplex.add_inequality(form).map(drop))?;
            Ok(simplex)
        };
        let mut shared = Vec::new();
        let my_cuts = sort_constraints(&self.system, relax(&theirs)?, &mut shared)?;
        if my_cuts.is_empty() {
            return Ok(Some(self.clone()));
        }
        let their_cuts = sort_constraints(&theirs, relax(&self.system)?, &mut shared)?;
        if their_cuts.is_empty() {
            return Ok(Some(other.clone()));
        }
        let shared = System::of_inequalities(shared);
        let whole = relax(&shared)?;
        for cut in &my_cuts {
            let mut beyond = whole.clone();
            beyond.add_inequality(&cut.complement())?;
            for their_cut in &their_cuts {
                if !beyond.is_empty() && !beyond.implies(their_cut)? {
                    return Ok(None);
                }
            }
        }
        envelope.system = shared;
        envelope.simplified(budget)
    }
}

/// Adds to `valid` the constraints that hold on `other`, and returns the rest.
fn sort_constraints(
    system: &System,
    mut other: Simplex,
    valid: &mut Vec<Affine>,
) -> Result<Vec<Affine>> {
    let mut cuts = Vec::new();
    for form in system.half_spaces() {
        if other.is_empty() || other.implies(&form)? { valid.push(form) } else { cuts.push(form) }
    }
    Ok(cuts)
}

/// Fuses pairs of pieces until no more can be.
pub fn coalesce(pieces: Vec<ZPolytope>, budget: &Budget) -> Result<Vec<ZPolytope>> {
    let mut kept: Vec<ZPolytope> = Vec::new();
    for mut piece in pieces {
        let mut index = kept.len();
        while index > 0 {
            index -= 1;
            budget.spend(piece.system.len())?;
            if let Some(fused) = kept[index].fuse(&piece, budget)? {
                kept.remove(index);
                (piece, index) = (fused, kept.len());
            }
        }
        kept.push(piece);
    }
    Ok(kept)
}
