//! The cycles that a schedule takes, as a function of the sizes.
//!
//! An innermost loop takes as long as its busiest unit needs, or as its longest recurrence. To that
//! comes the traffic between the caches. The original loops are priced by the same formula, and
//! are credited with whatever LLVM could make of them.

use super::draft::{Draft, Level, Role, Tree};
use super::profile::{Load, Profile};
use super::sizes::Shape;
use super::traffic::traffic;
use super::unrolled::lanes_of_unrolled;
use itertools::Itertools;
use polypack_locality::machine::{self, Machine};
use polypack_model::plan::{Execution, Node, leaves, leaves_mut};
use polypack_model::{Effect, Operation, Scop, Statement};
use polypack_presburger::kernel::Affine;

/// The share of the shorter of computing and waiting for memory that the other does not hide.
const UNHIDDEN: f64 = 0.25;
/// What a vectorized loop pays for each run, in iterations of its scalar form, for each lane.
const REMAINDER_PER_LANE: f64 = 0.25;

/// A schedule, reduced to what its cost depends on.
pub struct Estimate<'m> {
    machine: &'m Machine,
    tree: Vec<Node<Profile>>,
    depth: usize,
}

/// What runs the loops.
#[derive(Clone, Copy)]
pub struct Core<'m> {
    pub machine: &'m Machine,
    /// How many iterations of a chain overlap with the next run of its loop.
    pub overlapped_iterations: f64,
    /// For each of the program's own loops, what LLVM is known to make of it.
    pub vectorized: &'m [Option<Vectorized>],
}

/// An innermost loop after LLVM's vectorizers.
#[derive(Clone, Copy, Debug)]
pub struct Vectorized {
    /// The program's iterations that one of its own stands for, and the cycles that it takes.
    pub iterations: f64,
    pub cycles: f64,
}

impl<'m> Core<'m> {
    pub fn usual(machine: &'m Machine) -> Core<'m> {
        Core { machine, overlapped_iterations: machine::OVERLAPPED_ITERATIONS, vectorized: &[] }
    }
}

impl<'m> Estimate<'m> {
    /// For a tree inside `depth` loops, all of whose iterations count.
    pub fn of(scop: &Scop, machine: &'m Machine, tree: &Tree, depth: usize) -> Estimate<'m> {
        let domains =
            leaves(tree).into_iter().map(|draft| &draft.part.domain).unique().collect_vec();
        let mut profile = |draft: Draft| {
            let domain = domains.iter().position(|&known| *known == draft.part.domain).unwrap_or(0);
            Profile::of(scop, draft, domain)
        };
        let tree = tree.iter().map(|node| node.clone().map(&mut profile)).collect();
        Estimate { machine, tree, depth }
    }

    /// For the program's own loops, in which LLVM may make vectors of unrolled statements.
    pub fn as_written(scop: &Scop, machine: &'m Machine, tree: &Tree) -> Estimate<'m> {
        let mut estimate = Estimate::of(scop, machine, tree, 0);
        let lanes = lanes_of_unrolled(scop, machine);
        // A test that only outer loops take part in, such as `i != k`, stands outside the last one.
        let inner_bounds = |draft: &Draft| {
            let (column, system) =
                (draft.part.domain.dims().saturating_sub(1), &draft.part.domain.system);
            system.half_spaces().into_iter().filter(|form| form.uses(column)).collect_vec()
        };
        let drafts = leaves(tree);
        // The pieces of a bound such as `max(0, i - k)` never run together, and are one loop to LLVM.
        let first_piece =
            |draft: &Draft| drafts.iter().find(|other| are_alternatives(draft, other)).copied();
        let bounds = drafts
            .iter()
            .map(|&draft| inner_bounds(first_piece(draft).unwrap_or(draft)))
            .collect_vec();
        let parts = leaves_mut(&mut estimate.tree).into_iter().zip(drafts);
        for ((profile, draft), own) in parts.zip(&bounds) {
            profile.interleave(scop, draft);
            profile.sharing = draft.part.statement().map_or(1.0, |id| lanes[id]);
            profile.is_plain |= draft.part.domain.floors.is_empty()
                && draft
                    .part
                    .statement()
                    .is_some_and(|id| only_looks_up(scop, &scop.statements[id]));
            profile.domain = bounds.iter().position(|known| known == own).unwrap_or(0);
        }
        estimate
    }

    pub fn cycles(&self, shape: &Shape) -> f64 {
        self.cycles_on(Core::usual(self.machine), shape)
    }

    pub fn cycles_on(&self, core: Core, shape: &Shape) -> f64 {
        let nest = |(node, waiting): (&Node<Profile>, f64)| {
            let computing = computing(core, node, self.depth, shape);
            computing.max(waiting) + UNHIDDEN * computing.min(waiting)
        };
        self.tree.iter().zip(traffic(core.machine, &self.tree, self.depth, shape)).map(nest).sum()
    }

    /// The cycles of computing in the loops that a schedule leaves as they were.
    pub fn untouched_cycles(&self, shape: &Shape) -> f64 {
        let (mut open, mut cycles) =
            (self.tree.iter().map(|node| (node, self.depth)).collect_vec(), 0.0);
        while let Some((node, depth)) = open.pop() {
            if leaves(std::slice::from_ref(node)).iter().all(|part| part.is_untouched) {
                cycles += computing(Core::usual(self.machine), node, depth, shape);
            } else if !matches!(node, Node::Loop(each) if each.execution != Execution::Serial) {
                let inside = depth + usize::from(matches!(node, Node::Loop(_)));
                open.extend(node.children().iter().map(|child| (child, inside)));
            }
        }
        cycles
    }

    /// The cycles of the arithmetic alone, in full vectors: no schedule takes fewer.
    pub fn least_cycles(&self, shape: &Shape) -> f64 {
        let of_part = |part: &Profile| {
            let per_slot =
                machine::SLOT_BYTES.min(self.machine.vector_bytes as f64) / part.widest as f64;
            part.arithmetic(shape) / per_slot.max(1.0)
        };
        leaves(&self.tree).into_iter().map(of_part).sum::<f64>() / machine::ARITHMETIC_PER_CYCLE
    }
}

/// The cycles of a node at `depth`, if all its data is in the first cache.
fn computing(core: Core, node: &Node<Profile>, depth: usize, shape: &Shape) -> f64 {
    let parts = leaves(std::slice::from_ref(node));
    let is_loop = matches!(node, Node::Loop(_));
    let is_in_tile =
        |part: &&Profile| part.levels.iter().skip(depth + 1).all(|each| each.role.is_in_tile());
    if matches!(node, Node::Scope(..)) || !parts.iter().all(is_in_tile) {
        let inner = node.children().iter();
        return inner
            .map(|child| computing(core, child, depth + usize::from(is_loop), shape))
            .sum();
    }
    let (mut load, mut chains) = (Load::default(), 0.0);
    add_work(node, depth, None, shape, &mut load, &mut chains);
    let Some(level) = parts[0].levels.get(depth).filter(|level| !level.role.is_in_tile()) else {
        return load.cycles(0.0).max(chains);
    };
    let most = |count: usize| {
        parts.iter().map(|part| runs(&part.levels[..count], shape)).fold(0.0, f64::max)
    };
    let (entries, iterations) = (most(depth), most(depth + 1));
    let trips = iterations / entries;
    // Strips that follow each other directly are still one chain.
    let is_own_strip = |outer: &&Level| outer.source == level.source && level.source.is_some();
    let strips = parts[0].levels[..depth].iter().rev().take_while(is_own_strip).count();
    let length = iterations / most(depth - strips);
    chains += level.recurrence * iterations * length / (length + core.overlapped_iterations);
    let scalar = load.cycles(iterations).max(chains);
    let best = match lanes_for_llvm(core.machine, &parts, depth) {
        Some(lanes) if trips >= lanes => {
            let mut load = Load::default();
            parts.iter().for_each(|part| part.add_to(&mut load, Some((depth, lanes)), shape));
            let remainder = scalar * REMAINDER_PER_LANE * lanes / trips;
            scalar.min(load.cycles(iterations / lanes) + remainder)
        }
        _ => scalar,
    };
    // A plan's loop fares as the program's does, if it is still that one loop with nothing inside.
    let is_as_written =
        |part: &&Profile| matches!(&part.levels[depth..], [own] if own.source == level.source);
    let source = level.source.filter(|_| parts.iter().all(is_as_written));
    let known = source.and_then(|source| *core.vectorized.get(source.index())?);
    let seen = known.map_or(f64::INFINITY, |Vectorized { iterations: together, cycles }| {
        // Straight-line vectors still wait for what the last iteration has stored.
        if together == 1.0 {
            return chains.max(cycles * iterations);
        }
        let left_over = if trips < together { 1.0 } else { REMAINDER_PER_LANE * together / trips };
        cycles * iterations / together + scalar * left_over
    });
    best.min(seen) + entries * machine::LOOP_ENTRY
}

/// The lanes that LLVM's vectorizer would give the loop at `depth` around these parts.
fn lanes_for_llvm(machine: &Machine, parts: &[&Profile], depth: usize) -> Option<f64> {
    let can_be_vectorized = |part: &&Profile| {
        let is_scalar = |level: &Level| matches!(level.role, Role::Rows(_));
        part.is_plain
                // A test of the counter around scalars becomes a select.
                && (part.domain == parts[0].domain || part.streams.is_empty())
                && part.levels[depth].is_vectorizable
                && part.levels[depth + 1..].iter().all(is_scalar)
    };
    let widest = parts.iter().map(|part| part.widest).max()?;
    parts.iter().all(can_be_vectorized).then(|| machine.lanes(widest).map(f64::from))?
}

/// Whether two parts are the same, or share their loops but run in different iterations of the outer ones.
fn are_alternatives(first: &Draft, second: &Draft) -> bool {
    let (mine, theirs) = (&first.part.domain, &second.part.domain);
    let parts_them = |bound: &Affine| {
        bound.coefficients().len() < mine.dims()
            && theirs.system.inequalities.contains(&bound.complement())
    };
    let sources = |draft: &Draft| draft.levels.iter().map(|level| level.source).collect_vec();
    std::ptr::eq(first, second)
        || sources(first) == sources(second) && mine.system.inequalities.iter().any(parts_them)
}

/// Whether all that keeps a statement from our vectors is a lookup in a table. LLVM makes a gather of
/// that, or takes it out of the loop.
fn only_looks_up(scop: &Scop, statement: &Statement) -> bool {
    let is_lookup = |operation: &Operation| matches!(&*operation.name, "load" | "getelementptr");
    scop.effect(statement) <= Effect::MayTrap
        && scop.operations_in(statement).any(is_lookup)
        && scop.operations_in(statement).all(|each| each.has_vector_form || is_lookup(each))
}

/// Adds the work of the parts under `node`, and the recurrences of the lanes that run in order.
fn add_work(
    node: &Node<Profile>,
    depth: usize,
    lanes: Option<(usize, f64)>,
    shape: &Shape,
    load: &mut Load,
    chains: &mut f64,
) {
    let (mut lanes, mut inside) = (lanes, depth);
    match node {
        Node::Leaf(part) => part.add_to(load, lanes, shape),
        Node::Scope(..) => {}
        Node::Loop(each) => {
            let levels = &leaves(&each.body)[0].levels[..=depth];
            match (each.execution, levels[depth].role) {
                (Execution::Lanes(count), _) => lanes = Some((depth, count.into())),
                (_, Role::Lanes(_)) => *chains += levels[depth].recurrence * runs(levels, shape),
                _ => {}
            }
            inside += 1;
        }
    }
    node.children().iter().for_each(|child| add_work(child, inside, lanes, shape, load, chains));
}

/// How often the body of some nested loops runs.
pub fn runs(levels: &[Level], shape: &Shape) -> f64 {
    levels.iter().map(|level| level.trips.at(shape)).product()
}
