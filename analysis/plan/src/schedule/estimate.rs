//! The cycles that a schedule takes, as a function of the sizes.
//!
//! An innermost loop takes as long as its busiest unit needs, or as its longest recurrence. To that
//! comes the traffic between the caches. The original loops are priced by the same formula, and
//! are credited with whatever LLVM could make of them.

use super::draft::{Draft, Level, Role, Tree};
use super::sizes::Shape;
use super::traffic::{Stream, traffic};
use super::unrolled::lanes_of_unrolled;
use itertools::Itertools;
use polypack_locality::machine::{self, Machine};
use polypack_model::plan::{Execution, Node, leaves, leaves_mut};
use polypack_model::{
    BufferId, Effect, Element, Memory, Operation, OperationClass, Preparation, Scop, Statement,
    Term,
};
use polypack_presburger::Int;
use polypack_presburger::kernel::Affine;
use std::iter::Peekable;

/// The share of the shorter of computing and waiting for memory that the other does not hide.
const UNHIDDEN: f64 = 0.25;
/// What a vectorized loop pays for each run, in iterations of its scalar form, for each lane.
const REMAINDER_PER_LANE: f64 = 0.25;

/// The slots for an operation on a vector with spare lanes: it is masked, and merged with the old.
const MASKED: f64 = 3.0;

/// The same for each lane of a masked gather or scatter, which has a test and a branch.
const MASKED_LANE: f64 = 2.5;

/// The slots for a load or a store of the x87's `long double`.
const EXTENDED_ACCESS: f64 = 8.0;

/// Whether a value of so many bytes is the x87's `long double`, for which there are few registers.
pub fn is_extended(bytes: u64) -> bool {
    bytes == 10
}

/// A schedule, reduced to what its cost depends on.
pub struct Estimate<'m> {
    machine: &'m Machine,
    tree: Vec<Node<Profile>>,
    depth: usize,
}

pub struct Profile {
    pub levels: Vec<Level>,
    pub streams: Vec<Stream>,
    tasks: Vec<Task>,
    widest: u64,
    /// Whether LLVM could vectorize it, dependences aside.
    is_plain: bool,
    /// Whether it is the waiting part of a sum, and each term goes to other lanes.
    is_ragged: bool,
    /// If it has a condition on data, the levels that this moves with.
    tested: Option<u64>,
    /// With how many statements, itself included, it shares its instructions.
    sharing: f64,
    /// Parts with one number have one domain.
    domain: usize,
}

/// One operation or access, done once for each value of the levels that it moves with.
struct Task {
    unit: Unit,
    /// A bit for each level.
    moves: u64,
    /// Likewise, the levels along which its elements are not contiguous.
    strided: u64,
    bytes: f64,
    /// For a copy: whether its level of rows makes up for that.
    is_transposed: bool,
}

/// An element that a statement reads.
struct Operand {
    moves: u64,
    is_in_panel: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Arithmetic,
    Divider,
    Call,
    Branch,
    Load,
    Store,
}

/// The slots that each unit must start.
#[derive(Default)]
struct Load {
    arithmetic: f64,
    divides: f64,
    calls: f64,
    tests: f64,
    ragged_vectors: f64,
    loads: f64,
    stores: f64,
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
        let bounds = leaves(tree).into_iter().map(inner_bounds).collect_vec();
        let parts = leaves_mut(&mut estimate.tree).into_iter().zip(leaves(tree));
        for ((profile, draft), own) in parts.zip(&bounds) {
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
        let nest = |(node, waiting): (&Node<Profile>, f64)| {
            let computing = self.computing(node, self.depth, shape);
            computing.max(waiting) + UNHIDDEN * computing.min(waiting)
        };
        self.tree.iter().zip(traffic(self.machine, &self.tree, self.depth, shape)).map(nest).sum()
    }

    /// The cycles of the arithmetic alone, in full vectors: no schedule takes fewer.
    pub fn least_cycles(&self, shape: &Shape) -> f64 {
        let of_part = |part: &Profile| {
            let instances = |task: &Task| {
                let moving =
                    part.levels.iter().enumerate().filter(|(at, _)| task.moves >> at & 1 == 1);
                moving.map(|(_, level)| level.trips.at(shape)).product::<f64>()
            };
            let operations =
                part.tasks.iter().filter(|task| task.unit == Unit::Arithmetic).map(instances);
            let per_slot =
                machine::SLOT_BYTES.min(self.machine.vector_bytes as f64) / part.widest as f64;
            operations.sum::<f64>() / per_slot.max(1.0)
        };
        leaves(&self.tree).into_iter().map(of_part).sum::<f64>() / machine::ARITHMETIC_PER_CYCLE
    }

    fn computing(&self, node: &Node<Profile>, depth: usize, shape: &Shape) -> f64 {
        let parts = leaves(std::slice::from_ref(node));
        let is_loop = matches!(node, Node::Loop(_));
        let is_in_tile =
            |part: &&Profile| part.levels.iter().skip(depth + 1).all(|each| each.role.is_in_tile());
        if matches!(node, Node::Scope(..)) || !parts.iter().all(is_in_tile) {
            let inner = node.children().iter();
            return inner
                .map(|child| self.computing(child, depth + usize::from(is_loop), shape))
                .sum();
        }
        let (mut load, mut chains) = (Load::default(), 0.0);
        add_work(node, depth, None, shape, &mut load, &mut chains);
        let Some(level) = parts[0].levels.get(depth).filter(|level| !level.role.is_in_tile())
        else {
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
        chains +=
            level.recurrence * iterations * length / (length + machine::OVERLAPPED_ITERATIONS);
        let scalar = load.cycles(iterations).max(chains);
        let best = match self.lanes_for_llvm(&parts, depth) {
            Some(lanes) if trips >= lanes => {
                let mut load = Load::default();
                parts.iter().for_each(|part| part.add_to(&mut load, Some((depth, lanes)), shape));
                let remainder = scalar * REMAINDER_PER_LANE * lanes / trips;
                scalar.min(load.cycles(iterations / lanes) + remainder)
            }
            _ => scalar,
        };
        best + entries * machine::LOOP_ENTRY
    }

    /// The lanes that LLVM's vectorizer would give the loop at `depth` around these parts.
    fn lanes_for_llvm(&self, parts: &[&Profile], depth: usize) -> Option<f64> {
        let can_be_vectorized = |part: &&Profile| {
            let is_scalar = |level: &Level| matches!(level.role, Role::Rows(_));
            part.is_plain
                // A test of the counter around scalars becomes a select.
                && (part.domain == parts[0].domain || part.streams.is_empty())
                && part.levels[depth].is_vectorizable
                && part.levels[depth + 1..].iter().all(is_scalar)
        };
        let widest = parts.iter().map(|part| part.widest).max()?;
        parts.iter().all(can_be_vectorized).then(|| self.machine.lanes(widest).map(f64::from))?
    }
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

impl Load {
    /// With so many branches besides.
    fn cycles(&self, branches: f64) -> f64 {
        let instructions = self.arithmetic + self.loads + self.stores + 2.0 * branches;
        let limits = [
            self.arithmetic / machine::ARITHMETIC_PER_CYCLE,
            self.loads / machine::LOADS_PER_CYCLE,
            self.stores / machine::STORES_PER_CYCLE,
            self.divides * machine::DIVIDE_INTERVAL,
            instructions / machine::INSTRUCTIONS_PER_CYCLE,
        ];
        limits.into_iter().fold(0.0, f64::max)
            + self.calls * machine::CALL
            + self.tests * machine::TEST_IN_TILE
            + self.ragged_vectors * machine::RAGGED_VECTOR
    }
}

impl Profile {
    fn of(scop: &Scop, draft: Draft, domain: usize) -> Profile {
        let instances = draft.part.instances(scop);
        let levels = 0..draft.levels.len();
        let mask = |has: &dyn Fn(usize) -> bool| {
            levels.clone().filter(|&at| has(at)).map(|at| 1u64 << at).sum()
        };
        let statement = draft.part.statement().map(|id| &scop.statements[id]);
        // A buffer keeps the gaps of `a[2 * j]`, so its lanes are not contiguous, nor in a register.
        let has_gaps = |element: &Element| {
            let steps = draft.lanes_level().map(|level| draft.motion(element, level));
            matches!(element.memory, Memory::Array(_))
                && steps.into_iter().flatten().any(|step| step.abs() > Int::ONE)
        };
        let access = |unit, element: &Element, is_buffered: bool| Task {
            unit,
            moves: mask(&|level| {
                draft.moves(element, level) || unit == Unit::Store && has_gaps(element)
            }),
            strided: mask(&|level| {
                (!is_buffered || has_gaps(element)) && draft.is_strided(scop, element, level)
            }),
            bytes: element.value_type.bytes as f64,
            is_transposed: statement.is_none()
                && levels.clone().any(|level| {
                    matches!(draft.levels[level].role, Role::Rows(_))
                        && !draft.is_strided(scop, element, level)
                }),
        };
        let located = || instances.touches.iter().zip(&draft.part.locations);
        let is_in_panel = |element: &Element, location: &Option<BufferId>| {
            location.is_some() && draft.direction_of(element).is_none()
        };
        let mut tasks = located()
            .map(|(touch, location)| {
                access(
                    if touch.writes { Unit::Store } else { Unit::Load },
                    &touch.element,
                    is_in_panel(&touch.element, location),
                )
            })
            .collect_vec();
        let reads = tasks.iter().zip(located()).map(|(task, (touch, location))| Operand {
            moves: task.moves,
            is_in_panel: is_in_panel(&touch.element, location),
        });
        let mut reads = reads.collect_vec().into_iter().peekable();
        let counters = draft.part.counters().iter();
        let counters =
            counters.map(|form| mask(&|level| form.uses(draft.column(level)))).collect_vec();
        let mut add = |term| add_operations(scop, term, &mut reads, &counters, &mut tasks);
        let tested = statement.and_then(|each| each.condition.as_ref()).map(&mut add);
        statement.map(|each| add(&each.value));
        // Behind a condition, the rows of a tile share nothing, and no element stays in a register.
        if tested.is_some() && draft.levels.iter().any(|level| level.role.is_in_tile()) {
            let repeated = mask(&|level| !matches!(draft.levels[level].role, Role::Lanes(_)));
            tasks.iter_mut().for_each(|task| task.moves |= repeated);
            let moves = mask(&|_| true);
            tasks.push(Task {
                unit: Unit::Branch,
                moves,
                strided: 0,
                bytes: 1.0,
                is_transposed: false,
            });
        }
        let is_plain = instances.domain.floors.is_empty()
            && statement
                .is_none_or(|each| scop.has_vector_form(each) && scop.effect(each) == Effect::None);
        let is_ragged =
            draft.lanes_level().zip(draft.innermost_loop()).is_some_and(|(lanes, inner)| {
                let ties =
                    |bound: &Affine| [lanes, inner].iter().all(|&at| bound.uses(draft.column(at)));
                draft.variant != 0 && draft.part.domain.system.inequalities.iter().any(ties)
            });
        Profile {
            streams: located()
                .filter_map(|(touch, &location)| Stream::of(scop, &draft, &touch.element, location))
                .collect(),
            widest: tasks.iter().map(|task| task.bytes as u64).max().unwrap_or(1),
            tasks,
            is_plain,
            is_ragged,
            tested,
            sharing: 1.0,
            domain,
            levels: draft.levels,
        }
    }

    /// Adds this part's slots, given the level that runs in vectors and its number of lanes.
    fn add_to(&self, load: &mut Load, lanes: Option<(usize, f64)>, shape: &Shape) {
        if let Some((level, _)) = lanes.filter(|_| self.is_ragged) {
            load.ragged_vectors += runs(&self.levels[..level], shape);
        }
        for task in &self.tasks {
            let moves = |level: usize| task.moves >> level & 1 == 1;
            // What is invariant is done outside its inner loops, and once for a whole tile.
            let is_loop = |level: usize| !self.levels[level].role.is_in_tile();
            let loops = (0..self.levels.len()).rfind(|&level| is_loop(level) && moves(level));
            let counts = |&level: &usize| moves(level) || is_loop(level) && Some(level) <= loops;
            let trips = |level: usize| match (self.levels[level].role, lanes) {
                (Role::Lanes(_), Some((_, lanes))) => lanes,
                _ => self.levels[level].trips.at(shape),
            };
            let mut slots: f64 = (0..self.levels.len()).filter(counts).map(trips).product();
            match lanes {
                Some((level, _)) if task.strided >> level & 1 == 1 && !task.is_transposed => {
                    let is_masked = self.tested.is_some_and(|moves| moves >> level & 1 == 1);
                    load.arithmetic += slots * if is_masked { MASKED_LANE } else { 1.0 };
                }
                Some((level, lanes)) if moves(level) => {
                    slots *= (lanes * task.bytes / machine::SLOT_BYTES).max(1.0) / lanes;
                    if task.strided >> level & 1 == 1 {
                        load.arithmetic += slots * lanes.log2();
                    }
                }
                _ => slots /= self.sharing,
            }
            if is_extended(task.bytes as u64) && matches!(task.unit, Unit::Load | Unit::Store) {
                slots *= EXTENDED_ACCESS;
            }
            if lanes.is_some_and(|(level, lanes)| self.levels[level].trips.whole(shape) < lanes) {
                slots *= MASKED;
            }
            *match task.unit {
                Unit::Arithmetic => &mut load.arithmetic,
                Unit::Divider => &mut load.divides,
                Unit::Call => &mut load.calls,
                Unit::Branch => &mut load.tests,
                Unit::Load => &mut load.loads,
                Unit::Store => &mut load.stores,
            } += slots;
        }
    }
}

/// Adds a task for each operation of `term`, and returns the levels that it moves with.
fn add_operations(
    scop: &Scop,
    term: &Term,
    reads: &mut Peekable<impl Iterator<Item = Operand>>,
    counters: &[u64],
    tasks: &mut Vec<Task>,
) -> u64 {
    // A panel holds its elements prepared, and computing that is a small part of its copy.
    let is_prepared = reads.peek().is_some_and(|read| read.is_in_panel)
        && Preparation::whole(scop, term).is_some();
    match term {
        _ if is_prepared => reads.next().map_or(0, |read| read.moves),
        Term::Read(_) => reads.next().map_or(0, |read| read.moves),
        Term::Counter(depth) => counters[*depth],
        Term::Input(_) => 0,
        Term::Apply(operation, operands) => {
            let operands =
                operands.iter().map(|each| add_operations(scop, each, reads, counters, tasks));
            let moves = operands.fold(0, |all, moves| all | moves);
            let operation = &scop.operations[*operation];
            let unit = match operation.class {
                // A sign is changed by the addition or the fused operation that uses it.
                _ if operation.name == "fneg" => return moves,
                OperationClass::Divide => Unit::Divider,
                OperationClass::Call => Unit::Call,
                _ => Unit::Arithmetic,
            };
            let bytes = operation.result.bytes as f64;
            tasks.push(Task { unit, moves, strided: 0, bytes, is_transposed: false });
            moves
        }
    }
}
