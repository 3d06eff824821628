//! Dependences, counted exactly: pairs of accesses to one element, of which at least one writes.

use crate::Nest;
use crate::reuse::place;
use polypack_counting::{Piecewise, count};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Result, Set};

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
        let (source, sink) = (&self.accesses[source], &self.accesses[sink]);
        if source.array != sink.array || !source.writes && !sink.writes {
            return Ok(Vec::new());
        }
        let (known, dims) = (source.element.inputs(), source.element.inputs() + sink.loops.len());
        let images = self.counters_at(known..dims);
        let mut meetings = Vec::new();
        for (first, second) in
            itertools::iproduct!(source.element.branches(), sink.element.branches())
        {
            let mut both = ZPolytope::universe(dims);
            let mine = place(&mut both, first, Affine::columns(0..known));
            let theirs = place(&mut both, second, images.clone());
            both.system.equalities.extend(mine.iter().zip(&theirs).map(|(a, b)| a - b));
            meetings.push(both);
        }
        let meetings = Set::of_pieces(dims, meetings);
        let orders =
            Set::lex_less(dims, &self.schedule(source, self.depth()), &self.time(sink, &images));
        let mut dependences = Vec::new();
        for (at, order) in orders.into_pieces().into_iter().enumerate() {
            let pairs =
                count(&meetings.intersect(&order.into(), budget)?, self.parameters.len(), budget)?;
            if !pairs.pieces().is_empty() {
                dependences.push(Dependence {
                    carrier: (at % 2 == 1).then(|| source.loops[at / 2]),
                    pairs,
                });
            }
        }
        Ok(dependences)
    }
}
