//! Reuse distances against a trace simulator and the papers.

#[path = "../../presburger/tests/formula/mod.rs"]
mod formula;
#[path = "../../model/tests/random/mod.rs"]
mod random;

use formula::seeded;
use itertools::Itertools;
use polypack_locality::{Direction, Reuse, Trace, Unit, cache_levels};
use polypack_model::dump::Dump;
use polypack_model::{AccessId, Caches, IndexVec, Nest};
use polypack_presburger::{Budget, Int};
use proptest::prelude::*;
use random::{Event, Loops, Program, Statement, program};

const LINE: u64 = 32;

fn cells(events: &[Event], unit: Unit) -> Vec<i64> {
    let per_cell = if let Unit::Block(bytes) = unit { bytes as i64 / 8 } else { 1 };
    events.iter().map(|event| event.place / per_cell).collect()
}

fn point(n: i64, event: &Event) -> Vec<Int> {
    [vec![n.into()], event.counters.clone()].concat()
}

fn all_reuse(nest: &Nest, trace: &Trace) -> IndexVec<AccessId, Reuse> {
    nest.accesses.indices().map(|access| trace.reuse(access).unwrap()).collect()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn distances_are_those_of_the_trace(program in program(2), by_line in any::<bool>(), backward in any::<bool>()) {
        let (nest, budget) = (program.nest(), Budget::new(20_000_000));
        let unit = if by_line { Unit::Block(LINE) } else { Unit::Element };
        // Rows of a constant size run into each other unless n is bounded.
        let nest = random::bounded(nest, 9);
        let trace = Trace::of(&nest, unit, if backward { Direction::Backward } else { Direction::Forward }, &budget);
        let reuse = all_reuse(&nest, &trace);
        let until_the_end = reuse.iter_enumerated().map(|(access, reuse)| trace.until_the_end(access, reuse).unwrap()).collect::<IndexVec<AccessId, _>>();
        for n in [1, 2, 5, 9] {
            let mut events = program.trace(n);
            if backward {
                events.reverse();
            }
            let cells = cells(&events, unit);
            for (time, event) in events.iter().enumerate() {
                let (point, later) = (point(n, event), &cells[time + 1..]);
                let next = later.iter().position(|&cell| cell == cells[time]);
                let expected = Int::from(later[..next.unwrap_or(later.len())].iter().unique().count());
                assert_eq!(reuse[event.access].partner.evaluate(&point).is_some(), next.is_some());
                let formula = if next.is_some() { &reuse[event.access].distance } else { &until_the_end[event.access] };
                assert_eq!(formula.evaluate(&point), expected.into(), "{event:?} for n = {n}");
            }
        }
    }

    #[test]
    fn a_cache_level_is_that_of_every_iteration_with_a_next_use(program in program(2)) {
        let nest = random::bounded(program.nest(), 9);
        let caches = Caches { levels: vec![2 * LINE, 12 * LINE], line: LINE };
        let levels = cache_levels(&nest, &caches, &Budget::default())?;
        for n in [1, 2, 5, 9] {
            let events = program.trace(n);
            let lines = cells(&events, Unit::Block(LINE));
            for (time, event) in events.iter().enumerate() {
                let next = events[time + 1..].iter().position(|later| later.place == event.place);
                if let Some((level, next)) = levels[event.access].zip(next) {
                    let between = lines[time + 1..][..next].iter().unique().count();
                    assert_eq!(level, match between { 0..2 => 1, 2..12 => 2, _ => 0 }, "{event:?} for n = {n}");
                }
            }
        }
    }
}

fn nest(bounds: &[&[i64]], subscripts: &[[&[i64]; 2]]) -> Loops {
    let statement = |forms: &[&[i64]; 2]| Statement {
        depth: bounds.len(),
        writes: false,
        subscripts: forms.map(<[i64]>::to_vec),
    };
    Loops {
        bounds: bounds.iter().map(|bound| bound.to_vec()).collect(),
        statements: subscripts.iter().map(statement).collect(),
    }
}

fn triangle() -> Loops {
    nest(&[&[1, 0], &[0, 1, 1]], &[[&[0, 1, 0, 0], &[0, 0, 1, 0]]])
}

#[test]
fn figure_6_3_of_the_thesis() {
    let (program, budget) = (Program(vec![triangle(), triangle()]), Budget::default());
    let nest = program.nest();
    let reuse = Trace::of(&nest, Unit::Element, Direction::Forward, &budget)
        .reuse(AccessId::new(0))
        .unwrap();
    for n in 1..12 {
        for event in program.trace(n).iter().filter(|event| event.access == 0) {
            assert_eq!(
                reuse.distance.evaluate(&point(n, event)).floor(),
                ((n * n + n) / 2 - 1).into()
            );
        }
    }
}

/// The pages of `A[k][i]` between two uses, in a product of 200 by 200 floats (Verdoolaege et al.).
#[test]
fn the_tlb_example() {
    let budget = Budget::default();
    let dump: Dump =
        serde_json::from_str(include_str!("../../model/tests/tlb-version-1.json")).unwrap();
    let nest = dump.nests[0].to_nest(&budget).unwrap();
    let trace = Trace::of(&nest, Unit::Element, Direction::Forward, &budget);
    let by_element = trace.reuse(AccessId::new(0)).unwrap();
    let pages = Trace::of(&nest, Unit::Block(4096), Direction::Forward, &budget)
        .cells_until(AccessId::new(0), &by_element.partner)
        .unwrap();
    let published = include_str!("../../../test/data/published.jsonl")
        .lines()
        .find(|line| line.contains("cases04-tlb-union"));
    let published: serde_json::Value = serde_json::from_str(published.unwrap()).unwrap();
    let mut compared = 0;
    for sample in published["samples"].as_array().unwrap() {
        let point = ["i", "j", "k"].map(|name| Int::from(sample["params"][name].as_i64().unwrap()));
        if by_element.partner.evaluate(&point).is_some() {
            assert_eq!(pages.evaluate(&point).to_string(), sample["count"]);
            compared += 1;
        }
    }
    assert!(compared >= 3);
}
