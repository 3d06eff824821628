//! Dependences, counted exactly (Eisenbeis, Temam and Wijshoff, section 4).
//!
//! In `for i in 0..n: a[i + 2] = a[i]`, the store of iteration `i` meets the load of `i + 2`. Those
//! are `n - 2` pairs, carried by the loop.

use polypack_counting::{Piecewise, count};
use polypack_dependence::conflicts;
use polypack_model::{AccessId, LoopId, Nest};
use polypack_presburger::{Budget, Result};

/// The pairs of iterations in which one access touches an element before another does.
pub struct Dependence {
    /// The outermost loop in whose counter the two differ; `None` if they differ in no common one.
    pub carrier: Option<LoopId>,
    /// The number of pairs, as a function of the parameters.
    pub pairs: Piecewise,
}

/// The dependences from `source` to `sink` that exist for some sizes, outermost first.
pub fn dependences(
    nest: &Nest,
    source: AccessId,
    sink: AccessId,
    budget: &Budget,
) -> Result<Vec<Dependence>> {
    let mut dependences = Vec::new();
    for (carrier, pairs) in conflicts(nest, source, sink) {
        let pairs = count(&pairs, nest.parameters.len(), budget)?;
        if !pairs.pieces().is_empty() {
            dependences.push(Dependence { carrier, pairs });
        }
    }
    Ok(dependences)
}
