//! The planner and the checker against an interpreter.
//!
//! Random programs are planned for a tiny machine, so that tiles and panels appear at small sizes.
//! Each plan must be accepted, and compute what its program does. It is then corrupted in many
//! ways, and the checker must reject it whenever the result changes.
//!
//! `POLYPACK_SEEDS=1000..2000` tries other programs.

mod corruptions;
mod dice;
mod distances;
#[path = "../interpreter/mod.rs"]
mod interpreter;
mod normalization;
mod programs;
#[path = "../../../model/tests/scops/mod.rs"]
mod scops;

use corruptions::CORRUPTIONS;
use dice::Dice;
use interpreter::{Outcome, run_plan, run_scop};
use itertools::Itertools;
use polypack_check::{Violation, check};
use polypack_locality::machine::Machine;
use polypack_model::plan::{Execution, Layout, Node, Plan};
use polypack_model::{Caches, Memory, Mode, Order, Scop};
use polypack_plan::{Chosen, Goal, choose};
use polypack_presburger::{Budget, Int};
use std::collections::BTreeSet;
use std::ops::Range;

const SEEDS: Range<u64> = 0..60;

/// A program with its plan.
struct Case {
    /// The seed and the program, for messages.
    title: String,
    given: Scop,
    stages: Vec<Scop>,
    chosen: Chosen,
    /// Some sizes that the plan is meant for, and what the program does at each.
    runs: Vec<(Vec<Int>, Outcome)>,
    dice: Dice,
}

impl Case {
    fn new(seed: u64) -> Option<Case> {
        let mut dice = Dice(seed);
        let text = programs::FAMILIES[seed as usize % programs::FAMILIES.len()](&mut dice);
        let machine = Machine {
            vector_bytes: dice.pick([16, 16, 32]),
            vector_registers: dice.pick([8, 16]),
            has_fused_multiply_add: true,
            caches: Caches { levels: dice.pick([vec![256, 1024], vec![512, 1 << 16]]), line: 16 },
        };
        let goal = Goal {
            machine: &machine,
            baseline: &machine,
            vectorized: &Vec::new,
            schedule: dice.pick([Mode::Always, Mode::Always, Mode::Always, Mode::Off]),
            linearize: dice.pick([Mode::Always, Mode::Auto]),
            hints: Mode::Off,
            order: dice.pick([Order::Hot, Order::Hot, Order::Hot, Order::FirstTouch]),
            can_stream: false,
            threads: if seed.is_multiple_of(3) { Mode::Always } else { Mode::Off },
            runs_once: false,
            wanted: polypack_plan::Wanted::Any,
            zero_tests: &[],
            precedent: None,
        };
        let scop = scops::scop(&text);
        let verdict = choose(scop.clone(), goal, &Budget::new(2_000_000)).ok()?;
        let (chosen, stages) = (verdict.chosen?, verdict.stages);
        let sizes = [2..5, 5..10, 9..14].map(|range| {
            scop.nest.parameters.iter().map(|_| Int::from(dice.pick(range.clone()))).collect_vec()
        });
        let sizes = sizes.into_iter().filter(|sizes| chosen.scop.nest.context.contains(sizes));
        let runs = sizes.map(|sizes| (sizes.clone(), run_scop(&scop, &sizes))).collect_vec();
        assert!(!runs.is_empty(), "seed {seed} is planned for large sizes only");
        Some(Case {
            title: format!("seed {seed}:\n{text}"),
            given: scop,
            stages,
            chosen,
            runs,
            dice,
        })
    }

    /// Sizes at which `plan` does not do what the program does.
    fn counterexample(&self, plan: &Plan) -> Option<&[Int]> {
        let differs = |(sizes, expected): &&(Vec<Int>, Outcome)| {
            !run_plan(&self.chosen.scop, plan, sizes).is_ok_and(|run| run.agrees_with(expected))
        };
        self.runs.iter().find(differs).map(|(sizes, _)| &sizes[..])
    }

    fn verdict(&self, plan: &Plan) -> Result<(), Violation> {
        check(&self.chosen.scop, plan, &Budget::default())
    }
}

fn cases() -> impl Iterator<Item = Case> {
    let seeds = std::env::var("POLYPACK_SEEDS").map_or(SEEDS, |range| {
        let (first, end) = range.split_once("..").unwrap();
        first.parse().unwrap()..end.parse().unwrap()
    });
    seeds.filter_map(Case::new)
}

/// Notes the kinds of loops, buffers and parts that some nodes have.
fn note_features(plan: &Plan, nodes: &[Node], seen: &mut BTreeSet<&str>) {
    for node in nodes {
        note_features(plan, node.children(), seen);
        seen.insert(match node {
            Node::Loop(each) => match each.execution {
                Execution::Serial => "serial loop",
                Execution::Parallel => "parallel loop",
                Execution::Unrolled(_) => "rows",
                Execution::Lanes(_) => "lanes",
                Execution::Threads => "threads",
            },
            Node::Scope(buffer, _) => match &plan.buffers[*buffer] {
                buffer if matches!(buffer.memory, Memory::Temporary(_)) => "temporary",
                buffer if matches!(buffer.layout, Layout::Box(_)) => "box",
                _ => "whole copy",
            },
            Node::Leaf(part) if part.mirrors.is_empty() => "part",
            Node::Leaf(_) => "mirror",
        });
    }
}

#[test]
fn chosen_plans_are_accepted_and_compute_what_their_programs_do() {
    let mut seen = BTreeSet::new();
    for case in cases() {
        let Chosen { plan, panels, .. } = &case.chosen;
        assert_eq!(case.counterexample(plan), None, "{}", case.title);
        assert_eq!(case.verdict(plan), Ok(()), "{}", case.title);
        note_features(plan, &plan.schedule, &mut seen);
        seen.extend(panels.first().map(|_| "panel"));
        let story = case.chosen.show_schedule().unwrap_or_default();
        let changes = ["distributed", "skewed", "innermost", "cache tiles"];
        seen.extend(changes.into_iter().filter(|change| story.contains(change)));
    }
    let loops =
        ["parallel loop", "rows", "lanes", "distributed", "skewed", "cache tiles", "threads"];
    for feature in loops.into_iter().chain(["temporary", "box", "panel", "whole copy", "mirror"]) {
        assert!(seen.contains(feature), "no plan shows `{feature}`, only {seen:?}");
    }
}

#[test]
fn a_corrupted_plan_is_rejected_if_its_result_differs() {
    let mut harmful = BTreeSet::new();
    for mut case in cases() {
        for (name, corrupt) in CORRUPTIONS {
            let mut plan = case.chosen.plan.clone();
            if corrupt(&mut plan, case.chosen.scop.parameters(), &mut case.dice).is_none() {
                continue;
            }
            match case.verdict(&plan) {
                Ok(()) => assert_eq!(case.counterexample(&plan), None, "{name} in {}", case.title),
                Err(Violation::Undecided(error)) => panic!("{error}: {name} in {}", case.title),
                // A rejection is always safe. One run shows that this corruption tests something.
                Err(_) if !harmful.contains(name) && case.counterexample(&plan).is_some() => {
                    harmful.insert(name);
                }
                Err(_) => {}
            }
        }
    }
    for (name, _) in CORRUPTIONS {
        assert!(harmful.contains(name), "{name} never changed a result");
    }
}
