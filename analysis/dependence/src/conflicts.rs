//! Pairs of accesses to one element, of which at least one writes.

use polypack_model::{AccessId, LoopId, Nest, place};
use polypack_presburger::Set;
use polypack_presburger::kernel::{Affine, ZPolytope};

/// `{ parameters, source's counters, sink's counters }` where the source comes first, by the
/// outermost loop in whose counter the two differ, if one does. The sets may be empty.
pub fn conflicts(nest: &Nest, source: AccessId, sink: AccessId) -> Vec<(Option<LoopId>, Set)> {
    let (source, sink) = (&nest.accesses[source], &nest.accesses[sink]);
    if source.array != sink.array || !source.writes && !sink.writes {
        return Vec::new();
    }
    let (known, dims) = (source.element.inputs(), source.element.inputs() + sink.loops.len());
    let images = nest.counters_at(known..dims);
    let mut meetings = Vec::new();
    for (first, second) in itertools::iproduct!(source.element.branches(), sink.element.branches())
    {
        let mut both = ZPolytope::universe(dims);
        let mine = place(&mut both, first, Affine::columns(0..known));
        let theirs = place(&mut both, second, images.clone());
        both.system.equalities.extend(mine.iter().zip(&theirs).map(|(a, b)| a - b));
        meetings.push(both);
    }
    let orders =
        Set::lex_less(dims, &nest.schedule(source, nest.depth()), &nest.time(sink, &images));
    let possible = orders
        .into_pieces()
        .into_iter()
        .enumerate()
        .filter_map(|(at, mut order)| order.system.normalize().then_some((at, order)));
    let within = |(at, order): (usize, ZPolytope)| {
        let pairs = meetings.iter().map(|both| both.intersect(&order)).collect();
        (source.loops.get(at / 2).copied().filter(|_| at % 2 == 1), Set::of_pieces(dims, pairs))
    };
    possible.map(within).collect()
}
