//! The report's figures other than misses, against the traces of seeded random nests.

#[path = "../../presburger/tests/formula/mod.rs"]
mod formula;
#[path = "../../model/tests/random/mod.rs"]
mod random;

use formula::seeded;
use itertools::Itertools;
use polypack_counting::Piecewise;
use polypack_model::{AccessId, ArrayId, Nest};
use polypack_presburger::{Budget, Int, Problem};
use polypack_report as figures;
use polypack_report::{Distances, Distribution};
use proptest::prelude::*;
use random::{Event, Loops, Program, Statement, program};
use std::collections::{BTreeMap, HashSet};

const WIDTH: i64 = 50;

/// A program over two arrays: its model, the model at size `n`, and its trace.
#[derive(Debug)]
struct Sample {
    general: Nest,
    nest: Nest,
    n: Vec<Int>,
    events: Vec<Event>,
}

fn sample(most_depth: usize) -> impl Strategy<Value = Sample> {
    (program(most_depth), 1usize..=2, 1i64..7).prop_map(|(program, arrays, n)| {
        let general = program.nest_over(arrays, WIDTH);
        let nest = figures::instantiate(&general, &[n.into()], &Budget::default()).unwrap();
        Sample { general, nest, n: vec![n.into()], events: program.trace_over(WIDTH, n) }
    })
}

impl Sample {
    fn element(&self, event: &Event) -> (ArrayId, i64) {
        (self.nest.accesses[event.access].array, event.place)
    }

    /// The times at which each element is touched.
    fn histories(&self) -> BTreeMap<(ArrayId, i64), Vec<usize>> {
        let times = 0..self.events.len();
        times.into_group_map_by(|&time| self.element(&self.events[time])).into_iter().collect()
    }

    fn times_of(&self, access: AccessId) -> Vec<usize> {
        self.events.iter().positions(|event| event.access == access).collect()
    }

    fn subscripts(&self, event: &Event) -> Vec<Int> {
        self.nest.accesses[event.access].element.evaluate(&event.counters).unwrap()
    }

    /// A formula's value at this size and at `rest`.
    fn value(&self, formula: &Piecewise, rest: &[Int]) -> Int {
        formula.evaluate(&[&self.n, rest].concat()).floor()
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn accesses_footprints_and_uses(sample in sample(3)) {
        let (Sample { general, nest, events, .. }, budget) = (&sample, &Budget::default());
        for array in nest.arrays.indices() {
            let accesses = nest.accesses_to(array);
            let own = sample.histories().into_iter().filter(|each| each.0.0 == array).map(|each| each.1).collect_vec();
            prop_assert_eq!(sample.value(&figures::count_accesses(general, &accesses, budget)?, &[]), own.concat().len().into());
            prop_assert_eq!(sample.value(&general.count_elements(array, &accesses, budget)?, &[]), own.len().into());
            let uses = figures::uses(general, array, budget)?;
            for times in &own {
                prop_assert_eq!(sample.value(&uses, &sample.subscripts(&events[times[0]])), times.len().into());
            }
            prop_assert_eq!(figures::uses(nest, array, budget)?.maximum(budget)?, own.iter().map(|times| times.len().into()).max());
        }
    }

    #[test]
    fn reuse_distances(sample in sample(2)) {
        for access in sample.nest.accesses.indices() {
            let distance = |time: usize| {
                let later = sample.events[time + 1..].iter().map(|event| sample.element(event));
                let until = later.clone().position(|other| other == sample.element(&sample.events[time]))?;
                Some(Int::from(later.take(until).unique().count()))
            };
            let all = sample.times_of(access).into_iter().filter_map(distance).collect_vec();
            let expected = Distances { reused: all.len().into(), range: all.into_iter().minmax().into_option() };
            prop_assert_eq!(figures::distances(&sample.nest, access, &Budget::default())?, expected);
        }
    }

    #[test]
    fn dependences(sample in sample(3)) {
        let (Sample { general, nest, events, .. }, budget) = (&sample, &Budget::default());
        let mut expected = BTreeMap::new();
        for (first, second) in sample.histories().values().flat_map(|times| times.iter().tuple_combinations()) {
            let (first, second) = (&events[*first], &events[*second]);
            let common = nest.accesses[first.access].loops.iter().zip(&nest.accesses[second.access].loops);
            let mut common = common.take_while(|(a, b)| a == b).enumerate();
            let carrier = common.find(|(depth, _)| first.counters[*depth] != second.counters[*depth]);
            if first.writes || second.writes {
                *expected.entry((first.access, second.access, carrier.map(|each| *each.1.0))).or_insert(Int::ZERO) += 1;
            }
        }
        for (model, sizes) in [(general, &sample.n[..]), (nest, &[])] {
            let mut counted = BTreeMap::new();
            for (source, sink) in itertools::iproduct!(nest.accesses.indices(), nest.accesses.indices()) {
                for each in figures::dependences(model, source, sink, budget)? {
                    let pairs = each.pairs.evaluate(sizes).floor();
                    counted.extend((!pairs.is_zero() || sizes.is_empty()).then_some(((source, sink, each.carrier), pairs)));
                }
            }
            prop_assert_eq!(&counted, &expected);
        }
    }

    #[test]
    fn live_elements(sample in sample(3)) {
        // Each value's first and last moment, on a scale where moment t + 1 follows event t.
        let mut lives = Vec::new();
        for times in sample.histories().values() {
            for life in times.chunk_by(|_, &next| !sample.events[next].writes) {
                let start = if sample.events[life[0]].writes { life[0] + 1 } else { 0 };
                let is_result = life.len() == 1 && start > 0 && life.last() == times.last();
                lives.push(start..if is_result { usize::MAX } else { life[life.len() - 1] + 1 });
            }
        }
        let live = |moment| lives.iter().filter(|life| life.contains(&moment)).count();
        let expected = (0..=sample.events.len()).map(live).max().unwrap();
        let arrays = Vec::from_iter(sample.nest.arrays.indices());
        prop_assert_eq!(figures::most_live(&sample.nest, &arrays, &Budget::default())?, expected.into());
        if let Ok(bound) = figures::live_bound(&sample.general, &arrays, &Budget::new(300_000)) {
            prop_assert!(bound.evaluate(&sample.n).is_none_or(|most| most.floor() >= expected.into()));
        }
    }

    #[test]
    fn local_accesses(sample in sample(3), nodes in 1i64..5, work in (0usize..3, 1i64..4), data in (0usize..2, 1i64..4)) {
        let node = |values: &[Int], (position, block): (usize, i64)| {
            values.get(position).map_or(0, |value| value.to_i64().unwrap().div_euclid(block).rem_euclid(nodes))
        };
        let both = [work, data].map(|(position, block)| Distribution { position, block: block as u64 });
        for access in sample.nest.accesses.indices() {
            let mut expected = vec![[Int::ZERO, Int::ZERO]; nodes as usize];
            for event in sample.events.iter().filter(|event| event.access == access) {
                let runs_on = node(&event.counters, work);
                expected[runs_on as usize][usize::from(node(&sample.subscripts(event), data) != runs_on)] += 1;
            }
            let totals = figures::local_and_remote(&sample.general, access, nodes as u64, both, &Budget::default())?;
            for (side, total) in totals.iter().enumerate() {
                prop_assert_eq!(sample.value(total, &[]), expected.iter().map(|node| node[side].clone()).sum());
            }
            prop_assert_eq!(figures::local_accesses(&sample.nest, access, nodes as u64, both, &Budget::default())?, expected);
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn channels(sample in sample(2)) {
        let (Sample { general, nest, events, .. }, budget) = (&sample, &Budget::default());
        for consumer in nest.accesses.indices().filter(|&access| !nest.accesses[access].writes) {
            // For each producer, the consumer's events with the rank of what they read.
            let mut expected = BTreeMap::<AccessId, Vec<(usize, usize)>>::new();
            for time in sample.times_of(consumer) {
                let stores = |event: &Event| event.writes && sample.element(event) == sample.element(&events[time]);
                let Some(stored) = events[..time].iter().rposition(stores) else { continue };
                let producer = events[stored].access;
                if nest.accesses[producer].loops[0] != nest.accesses[consumer].loops[0] {
                    let rank = sample.times_of(producer).partition_point(|&other| other <= stored);
                    expected.entry(producer).or_default().push((time, rank));
                }
            }
            let (found, formulas) = (figures::channels(nest, consumer, budget)?, figures::channels(general, consumer, budget)?);
            prop_assert!(found.iter().map(|channel| &channel.producer).eq(expected.keys()));
            for channel in found {
                let (times, ranks): (Vec<usize>, Vec<usize>) = expected[&channel.producer].iter().copied().unzip();
                let read = formulas.iter().find(|each| each.producer == channel.producer).unwrap().read(budget)?;
                for (&time, &rank) in times.iter().zip(&ranks) {
                    prop_assert_eq!(sample.value(&read, &events[time].counters), rank.into());
                }
                let waiting = |now: usize| {
                    let produced = ranks[..=now].iter().max().unwrap();
                    ranks[now..].iter().filter(|&rank| rank <= produced).collect::<HashSet<_>>().len()
                };
                prop_assert_eq!(channel.is_fifo(budget)?, ranks.is_sorted_by(|a, b| a < b));
                prop_assert_eq!(channel.values(budget)?, ranks.iter().unique().count().into());
                prop_assert_eq!(channel.buffer(budget)?, (0..ranks.len()).map(waiting).max().unwrap().into());
            }
        }
    }
}

/// Example 31 of Seghir's thesis: `2 <= i <= j < N`, whose counters here are `i - 2` and `j - i`.
#[test]
fn the_rank_function_of_a_triangle() {
    let statement =
        Statement { depth: 2, writes: true, subscripts: [vec![0, 1, 0, 0], vec![0, 1, 1, 0]] };
    let nest = Program(vec![Loops {
        bounds: vec![vec![1, -2], vec![1, -1, -2]],
        statements: vec![statement],
    }])
    .nest();
    let budget = &Budget::default();
    let counters =
        Problem::parse("[N] -> { [i, j] -> [i - 2, j - i] : 2 <= i <= j < N }", budget).unwrap();
    let rank = figures::rank(&nest, AccessId::new(0), budget)
        .unwrap()
        .compose(&counters.to_map().lexmin(budget).unwrap(), budget)
        .unwrap();
    let domain = Problem::parse("[N] -> { [i, j] : 2 <= i <= j < N }", budget).unwrap();
    let twice =
        Piecewise::parse_polynomial("2 * (i - 2) * N - i^2 - i + 2j + 4", &domain, budget).unwrap();
    let published = twice.within(domain.set(), budget).unwrap();
    let difference = rank.add(&rank, budget).unwrap().add(&published.negated(), budget).unwrap();
    assert!(difference.pieces().is_empty());
}
