//! Dependences, counted exactly (Eisenbeis, Temam and Wijshoff, section 4).

use crate::Nest;

use polypack_counting::{Piecewise, count};

use polypack_presburger::{Budget, Result};

/// The pairs of iterations in which one access comes before another.
pub struct Dependence {
    /// The outermost loop in whose counter the two differ; `None` if they differ in no common one.
    pub carrier: Option<usize>,
    /// A function of the parameters.
    pub pairs: Piecewise,
}

impl Nest {
    /// The dependences from `source` to `sink` that exist for some sizes, outermost first.
    pub fn dependences(
        &self,
        source: usize,
        sink: usize,
        budget: &Budget,
    ) -> Result<Vec<Dependence>> {
        let mut dependences = Vec::new();
        for (carrier, pairs) in self.conflicts(source, sink) {
            let pairs = count(&pairs, self.parameters.len(), budget)?;
            if !pairs.pieces().is_empty() {
                dependences.push(Dependence { carrier, pairs });
            }
        }
        Ok(dependences)
    }
}
