//! Planning a region again for other vectors, without a second search.
//!
//! ```text
//! for AVX-512:  6 rows of i, 4 x 8 lanes of j, in blocks
//! for AVX2:     4 rows of i, 2 x 4 lanes of j, in blocks
//! ```
//!
//! The first plan is the precedent. It says which loops become lanes, rows, blocks or wavefronts.
//! Only that candidate is built again, with the sizes that suit the other machine.

use crate::schedule::{Candidate, Cut, Tiling, pipeline, schedule};
use crate::{Chosen, Goal};
use polypack_model::{LoopId, OperationClass};
use polypack_presburger::{Budget, Result};
use std::mem::discriminant;

impl Chosen {
    /// A plan of the same kind for the machine of `goal`, if it pays there too.
    pub fn follow(&self, goal: Goal, budget: &Budget) -> Result<Option<Chosen>> {
        let goal = Goal { precedent: Some(&self.decisions), wanted: self.wanted, ..goal };
        if let Some(original) = &self.uncontracted {
            let temporaries: Vec<_> = self.contracted.iter().map(|&(_, memory)| memory).collect();
            let chosen = pipeline(&self.scop, original, &temporaries, goal, budget)?;
            return Ok(
                chosen.map(|chosen| Chosen { contracted: self.contracted.clone(), ..chosen })
            );
        }
        let mut chosen = schedule(&self.scop, &self.scop, goal, budget)?.chosen;
        chosen.iter_mut().try_for_each(|chosen| chosen.complete(goal, budget))?;
        Ok(chosen)
    }

    /// Whether its vectors are bound by their arithmetic: in a register tile, or by the divider.
    pub fn is_dense(&self) -> bool {
        let mut operations =
            self.scop.statements.iter().flat_map(|each| self.scop.operations_in(each));
        let divides = operations.any(|operation| operation.class == OperationClass::Divide);
        self.decisions.iter().any(|(_, candidate)| {
            let Candidate::Tiling(Tiling { cuts, .. }) = candidate else { return false };
            cuts.iter().any(|(_, cut)| matches!(cut, Cut::Lanes(..)))
                && (divides || cuts.iter().any(|(_, cut)| matches!(cut, Cut::Rows(_))))
        })
    }
}

impl Goal<'_> {
    /// Whether a candidate for one of the program's loops is to be tried.
    pub(crate) fn admits(&self, source: LoopId, candidate: &Candidate) -> bool {
        self.precedent.is_none_or(|decisions| {
            decisions.iter().any(|(at, known)| *at == source && is_same_kind(known, candidate))
        })
    }
}

/// Whether two candidates differ only in their sizes.
fn is_same_kind(first: &Candidate, second: &Candidate) -> bool {
    let kind = |tiling: &Tiling| {
        let cuts = tiling.cuts.iter().map(|(source, cut)| (*source, discriminant(cut)));
        (cuts.collect::<Vec<_>>(), tiling.blocks.len())
    };
    match (first, second) {
        (Candidate::Tiling(first), Candidate::Tiling(second)) => kind(first) == kind(second),
        _ => discriminant(first) == discriminant(second),
    }
}
