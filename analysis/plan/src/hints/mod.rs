//! Cache hints, added to a finished plan.
//!
//! ```text
//! for t:                         for t:
//!   for i: b[i] = f(a[i])   =>     for i: b[i] = f(a[i])     past the caches if 16n bytes exceed them
//!   for i: a[i] = f(b[i])          for i: a[i] = f(b[i])     likewise, but for the end of the last step
//! ```
//!
//! This file finds the stores that could bypass the caches. `distances` decides from their reuse
//! distances where they do, and `prefetch` has the hints for loads.

mod distances;
mod prefetch;
mod reach;
mod stretch;

pub use reach::{Limits, Reach, reach};

use crate::Goal;
use distances::Store;
use itertools::Itertools;
use polypack_counting::kernel::Polynomial;
use polypack_locality::PlannedNest;
use polypack_model::plan::{
    Execution, Hint, Instances, Layout, Node, Part, Plan, leaves, leaves_mut,
};
use polypack_model::{Effect, Element, Memory, Mode, Scop, Test};
use polypack_presburger::{Budget, Int, Result};
use stretch::Stretch;

/// The bytes that one streaming store writes.
const LINE_BYTES: u64 = 64;
/// A version that streams is used only if some distance is this many times the last cache.
const LEAST_CACHES: u64 = 2;
/// How far ahead the inputs of a streaming loop are fetched, and how many of them at most. A burst
/// of streaming stores would otherwise hold up the loads behind it.
const FEED_BYTES_AHEAD: u64 = 1024;
const MOST_FEEDS: usize = 4;

/// Adds hints to a plan. If there are any, returns the sizes at which they are worth a version of
/// the loops.
pub fn add_hints(
    scop: &Scop,
    plan: &mut Plan,
    goal: Goal,
    budget: &Budget,
) -> Result<Option<Test>> {
    let streams = if goal.can_stream { streams(scop, plan, goal, budget)? } else { Vec::new() };
    let (mut parts, mut tests) = (leaves_mut(&mut plan.schedule), Vec::new());
    for Stream { part, hints, pays } in streams {
        parts[part].hints = hints;
        tests.push(pays);
    }
    prefetch::add_to_transpositions(scop, plan, goal.machine);
    if goal.hints == Mode::Always && prefetch::add(scop, plan, goal.machine) {
        tests.push(Test::All(Vec::new()));
    }
    let mut tests = tests.into_iter().unique().collect_vec();
    Ok(if tests.len() > 1 { Some(Test::Any(tests)) } else { tests.pop() })
}

struct Stream {
    /// Its place among the leaves.
    part: usize,
    hints: Vec<Hint>,
    pays: Test,
}

fn streams(scop: &Scop, plan: &Plan, goal: Goal, budget: &Budget) -> Result<Vec<Stream>> {
    let (parts, mut loops) = (leaves(&plan.schedule), Vec::new());
    find_line_loops(scop, plan, &plan.schedule, &mut 0, &mut loops);
    // What only prepares or finishes a deeper nest takes too little time to be worth more code.
    let deepest = parts.iter().map(|part| part.counters().len()).max().unwrap_or(0);
    let is_worth_it = |part: &Part| goal.hints == Mode::Always || part.counters().len() == deepest;
    loops.retain(|places| is_worth_it(parts[places.start]));
    if loops.is_empty() {
        return Ok(Vec::new());
    }
    let planned = PlannedNest::of(scop, plan, budget)?;
    let cache = goal.machine.caches.level(usize::MAX);
    let mut streams = Vec::new();
    for places in loops {
        for place in places.filter(|&place| fills_lines(scop, parts[place])) {
            let Some(store) = Store::of(&planned, place, budget)? else { continue };
            let decision = match goal.hints {
                Mode::Always => Some((Test::All(Vec::new()), Stretch::default())),
                _ => store.decide(cache, budget)?,
            };
            let Some((pays, stretch)) = decision else { continue };
            let mut hints = feeds(scop, parts[place], store.outer);
            let (first, last) = stretch.ends();
            hints.push(Hint::Stream { pays: pays.clone(), first, last });
            streams.push(Stream { part: place, hints, pays });
            // The lines of a second array would not be aligned with the first's.
            break;
        }
    }
    Ok(streams)
}

/// Finds the leaves of each loop whose body can be applied to a whole line at once. `passed` counts
/// the leaves before `nodes`.
fn find_line_loops(
    scop: &Scop,
    plan: &Plan,
    nodes: &[Node],
    passed: &mut usize,
    found: &mut Vec<std::ops::Range<usize>>,
) {
    for node in nodes {
        match node {
            Node::Leaf(_) => *passed += 1,
            Node::Loop(each)
                if each.execution == Execution::Parallel
                    && each.body.iter().all(|node| can_run_in_lines(scop, plan, node))
                    && leaves(&each.body).iter().map(|part| &part.domain).all_equal() =>
            {
                found.extend((!each.body.is_empty()).then_some(*passed..*passed + each.body.len()));
                *passed += each.body.len();
            }
            _ => find_line_loops(scop, plan, node.children(), passed, found),
        }
    }
}

fn can_run_in_lines(scop: &Scop, plan: &Plan, node: &Node) -> bool {
    let Node::Leaf(part) = node else { return false };
    let Instances { domain, touches } = part.instances(scop);
    // Addresses move evenly unless they have floors, which a buffer's layout may add.
    let mut floors = domain.floors;
    for (touch, location) in touches.iter().zip(&part.locations) {
        match location.map(|buffer| &plan.buffers[buffer].layout) {
            Some(Layout::Box(layout)) => drop(layout.place(&mut floors, &touch.element.subscripts)),
            Some(Layout::Counted { .. }) => return false,
            None => {}
        }
    }
    floors.is_empty()
        && part.mirrors.is_empty()
        && part.statement().map(|id| &scop.statements[id]).is_some_and(|each| {
            each.condition.is_none()
                && scop.has_vector_form(each)
                && scop.effect(each) == Effect::None
        })
}

/// Whether a part stores element after element to one of the program's arrays.
fn fills_lines(scop: &Scop, part: &Part) -> bool {
    let instances = part.instances(scop);
    instances.touches.last().zip(part.locations.last()).is_some_and(|(store, location)| {
        let bytes = store.element.value_type.bytes;
        location.is_none()
            && bytes < LINE_BYTES
            && bytes.is_power_of_two()
            && is_contiguous(scop, &instances, &store.element)
    })
}

/// The prefetches for the inputs that move with all loops of a part but the `outer` ones.
fn feeds(scop: &Scop, part: &Part, outer: usize) -> Vec<Hint> {
    let instances = part.instances(scop);
    let is_swept = |element: &Element| {
        (scop.parameters() + outer..instances.domain.dims()).all(|column| moves(element, column))
    };
    let reads = instances.touches.iter().enumerate().filter(|(at, touch)| {
        !touch.writes
            && part.locations[*at].is_none()
            && is_contiguous(scop, &instances, &touch.element)
            && is_swept(&touch.element)
    });
    let reads = reads.unique_by(|(_, read)| read.element.memory).take(MOST_FEEDS);
    reads.map(|(touch, _)| Hint::Feed { touch, bytes_ahead: FEED_BYTES_AHEAD }).collect()
}

fn moves(element: &Element, column: usize) -> bool {
    element.subscripts.iter().any(|form| form.uses(column))
}

/// The bytes by which an element of one of the program's arrays moves with the variable in `column`.
fn step(scop: &Scop, element: &Element, column: usize) -> Option<Polynomial> {
    let Memory::Array(array) = element.memory else { return None };
    // Rows that are reached through pointers lie at no known distance.
    let array = Some(&scop.nest.arrays[array]).filter(|array| array.indirections() == 0)?;
    let steps = element.subscripts.iter().zip(&array.strides);
    let steps = steps.map(|(form, stride)| stride.scaled(form.coefficient(column), &Int::ONE));
    Some(Polynomial::sum(&steps.collect_vec()))
}

/// For a part that is in some loop.
fn is_contiguous(scop: &Scop, instances: &Instances, element: &Element) -> bool {
    let bytes = Polynomial::constant(i128::from(element.value_type.bytes));
    step(scop, element, instances.domain.dims() - 1) == Some(bytes)
}
