//! The reuse distances of scheduled nests, against the interpreter's traces.

use crate::interpreter::trace;
use crate::{Case, cases};
use itertools::Itertools;
use polypack_locality::{Direction, PlannedNest, Trace, Unit};
use polypack_model::AccessId;
use polypack_model::plan::{Execution, Node, leaves};
use polypack_presburger::{Budget, Int, Result};

/// A plan whose distances need more operations is left out.
const OPERATIONS: u64 = 3_000_000;

fn make_serial(nodes: &mut [Node]) {
    for node in nodes {
        match node {
            Node::Loop(each) => {
                each.execution = Execution::Serial;
                make_serial(&mut each.body);
            }
            Node::Scope(_, body) => make_serial(body),
            Node::Leaf(_) => {}
        }
    }
}

fn compare(mut case: Case) -> Result<()> {
    let (scop, plan, budget) = (&case.chosen.scop, &mut case.chosen.plan, &Budget::new(OPERATIONS));
    let planned = PlannedNest::of(scop, plan, budget)?;
    let sizes = &case.runs[case.runs.len() / 2].0;
    let nest = polypack_report::instantiate(&planned.nest, sizes, budget)?;
    let distances = Trace::of(&nest, Unit::Element, Direction::Forward, budget);
    let reuse: Vec<_> =
        nest.accesses.indices().map(|access| distances.reuse(access)).try_collect()?;

    make_serial(&mut plan.schedule);
    let (parts, mut events) = (leaves(&plan.schedule), Vec::<(AccessId, Vec<Int>, u64)>::new());
    for (part, variables, places) in trace(scop, plan, sizes) {
        let own = planned
            .parts
            .indices()
            .filter(|&access| std::ptr::eq(parts[planned.parts[access]], part));
        let point = variables.into_iter().map(Int::from).collect_vec();
        events.extend(own.zip_eq(places).map(|(access, place)| (access, point.clone(), place)));
    }
    for (time, (access, point, place)) in events.iter().enumerate() {
        let later = events[time + 1..].iter().map(|event| event.2);
        let next = later.clone().position(|other| other == *place);
        let expected = next.map(|next| Int::from(later.take(next).unique().count()));
        let reuse = &reuse[access.index()];
        let found = reuse.partner.evaluate(point).map(|_| reuse.distance.evaluate(point).floor());
        assert_eq!(found, expected, "access {access:?} at {point:?} in {}", case.title);
    }
    Ok(())
}

#[test]
fn distances_after_scheduling_are_those_of_the_trace() {
    let compared = cases().flat_map(compare).count();
    assert!(compared >= 20, "only {compared} plans were compared");
}
