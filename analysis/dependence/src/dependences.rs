//! The dependences between a SCoP's statements: pairs of instances that must keep their order.
//!
//! ```text
//! for i, for j:  S: a[i][j] = a[i-1][j+1]      S(i, j) -> S(i + 1, j - 1)
//! ```
//!
//! Two instances depend on each other if they access one element and one of them writes it. Each
//! set of such pairs is carried by one loop, or lies within one iteration of all common loops.

use itertools::Itertools;
use polypack_model::{PairSpace, Scop, StatementId, Touch, restrict, ways_to_be_positive};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Result};
use std::collections::HashMap;

#[derive(Clone, Debug)]
pub struct Dependence {
    /// Over the parameters, the source's counters, then the sink's.
    pub pairs: ZPolytope,
    /// If so, both instances only update one reduction. They may run in either order, but not at
    /// the same time.
    pub commutes: bool,
    /// The touch of the sink that reads what the source wrote, if there is one.
    pub flows_into: Option<usize>,
    /// The level of the loop that carries it, if one does.
    pub carrier: Option<usize>,
}

/// All dependences of a SCoP, by source and sink.
#[derive(Debug, Default)]
pub struct Dependences(HashMap<(StatementId, StatementId), Vec<Dependence>>);

impl Dependences {
    pub fn of(scop: &Scop, budget: &Budget) -> Result<Dependences> {
        let touches = scop.statements.iter().map(|statement| scop.touches(statement)).collect_vec();
        let mut all = Dependences::default();
        for (source, sink) in scop.statements.indices().cartesian_product(scop.statements.indices())
        {
            budget.spend(1)?;
            let both = [&touches[source.index()][..], &touches[sink.index()]];
            let found = between(scop, source, sink, both, budget)?;
            if !found.is_empty() {
                all.0.insert((source, sink), found);
            }
        }
        Ok(all)
    }

    pub fn between(&self, source: StatementId, sink: StatementId) -> &[Dependence] {
        self.0.get(&(source, sink)).map_or(&[], Vec::as_slice)
    }
}

fn between(
    scop: &Scop,
    source: StatementId,
    sink: StatementId,
    [source_touches, sink_touches]: [&[Touch]; 2],
    budget: &Budget,
) -> Result<Vec<Dependence>> {
    let mut rivals = itertools::iproduct!(source_touches, sink_touches.iter().enumerate())
        .filter(|(first, (_, second))| first.shares_written_memory_with(second))
        .peekable();
    let (earlier, later) = (&scop.statements[source], &scop.statements[sink]);
    let common = earlier.common_loops(later);
    if rivals.peek().is_none() || common == 0 && source >= sink {
        return Ok(Vec::new());
    }
    let parameters = scop.parameters();
    let space = PairSpace::new(&earlier.domain, &later.domain, parameters);
    let counters = Affine::columns(parameters..parameters + common);
    let steps = space.differences(&counters, &counters);

    // An update `x += y` gives the same pairs three times: as flow, anti and output dependence.
    let mut meetings: Vec<Dependence> = Vec::new();
    for (first, (touch, second)) in rivals {
        let Some(pairs) = space.meeting(&first.element.subscripts, &second.element.subscripts)
        else {
            continue;
        };
        let commutes = !first.conflicts_with(second);
        let flows_into = (first.writes && !second.writes).then_some(touch);
        match meetings.iter_mut().find(|known| known.pairs == pairs) {
            Some(known) => {
                known.commutes &= commutes;
                known.flows_into = known.flows_into.or(flows_into);
            }
            None => meetings.push(Dependence { pairs, commutes, flows_into, carrier: None }),
        }
    }
    let mut found = Vec::new();
    for meeting in meetings {
        for (level, order) in ways_to_be_positive(&steps, source < sink).enumerate() {
            if let Some(pairs) = restrict(&meeting.pairs, order)
                && !pairs.is_empty(budget)?
            {
                let carrier = (level < common).then_some(level);
                found.push(Dependence { pairs, carrier, ..meeting });
            }
        }
    }
    Ok(found)
}
