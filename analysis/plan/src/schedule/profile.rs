//! The work that one part of a schedule gives each unit of a core.
//!
//! In a tile of `c[i][j] += a[i][k] * b[k][j]`, the load of `a` moves with the rows and the load of `b`
//! with the vectors. Only the multiply-add moves with both, and is done once for each pair.

use super::draft::{Draft, Level, Role};
use super::sizes::Shape;
use super::slants::Slants;
use super::traffic::Stream;
use itertools::Itertools;
use polypack_locality::machine;
use polypack_model::{BufferId, Effect, Element, Memory, OperationClass, Preparation, Scop, Term};
use polypack_presburger::Int;
use std::iter::Peekable;

/// The slots for an operation on a vector with spare lanes: it is masked, and merged with the old.
const MASKED: f64 = 3.0;

/// The same for each lane of a masked gather or scatter, which has a test and a branch.
const MASKED_LANE: f64 = 2.5;

/// The slots for a load or a store of the x87's `long double`.
const EXTENDED_ACCESS: f64 = 8.0;

/// LLVM loads whole vectors and shuffles them, if the elements are at most so many apart.
const MOST_INTERLEAVED: f64 = 4.0;

/// Whether a level takes such steps.
pub fn is_interleaved(scop: &Scop, draft: &Draft, element: &Element, level: usize) -> bool {
    let apart = draft.stride(scop, element, level) / element.value_type.bytes as f64;
    apart > 1.0 && apart <= MOST_INTERLEAVED
}

/// Whether a value of so many bytes is the x87's `long double`, for which there are few registers.
pub fn is_extended(bytes: u64) -> bool {
    bytes == 10
}

/// A part of a schedule, reduced to what its cost depends on.
pub struct Profile {
    pub levels: Vec<Level>,
    pub streams: Vec<Stream>,
    tasks: Vec<Task>,
    pub widest: u64,
    /// Whether LLVM could vectorize it, dependences aside.
    pub is_plain: bool,
    slants: Slants,
    /// Whether it is a statement in the loops and arrays that the program gave it.
    pub is_untouched: bool,
    /// If it has a condition on data, the levels that this moves with.
    tested: Option<u64>,
    /// With how many statements, itself included, it shares its instructions.
    pub sharing: f64,
    /// Parts with one number have one domain.
    pub domain: usize,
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
    /// Arithmetic that only a vector needs.
    Shuffle,
    Divider,
    Call,
    Branch,
    Load,
    Store,
}

/// The slots that each unit must start.
#[derive(Default)]
pub struct Load {
    pub arithmetic: f64,
    pub divides: f64,
    pub calls: f64,
    tests: f64,
    pub loads: f64,
    pub stores: f64,
    /// What slanted bounds add to all that.
    ragged_cycles: f64,
}

impl Load {
    /// With so many branches besides.
    pub fn cycles(&self, branches: f64) -> f64 {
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
            + self.ragged_cycles
    }
}

impl Profile {
    pub fn of(scop: &Scop, draft: Draft, domain: usize) -> Profile {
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
        let is_untouched = statement.is_some_and(|statement| {
            let is_whole = |level: &Level| level.role == Role::Plain && level.trips.span.is_none();
            let own_loops = statement.loops.iter().copied().map(Some);
            draft.levels.iter().all(is_whole)
                && draft.levels.iter().map(|level| level.source).eq(own_loops)
                && draft.part.locations.iter().all(Option::is_none)
        });
        Profile {
            is_untouched,
            streams: located()
                .filter_map(|(touch, &location)| Stream::of(scop, &draft, &touch.element, location))
                .collect(),
            widest: tasks.iter().map(|task| task.bytes as u64).max().unwrap_or(1),
            tasks,
            is_plain,
            slants: Slants::of(&draft),
            tested,
            sharing: 1.0,
            domain,
            levels: draft.levels,
        }
    }

    /// How many arithmetic operations it does on single values.
    pub fn arithmetic(&self, shape: &Shape) -> f64 {
        let instances = |task: &Task| {
            let moving = self.levels.iter().enumerate().filter(|(at, _)| task.moves >> at & 1 == 1);
            moving.map(|(_, level)| level.trips.at(shape)).product::<f64>()
        };
        self.tasks.iter().filter(|task| task.unit == Unit::Arithmetic).map(instances).sum()
    }

    /// Prices the fields of small structs as LLVM's vectorizer accesses them in the innermost loop.
    pub fn interleave(&mut self, scop: &Scop, draft: &Draft) {
        let Some(inner) = draft.levels.len().checked_sub(1) else { return };
        let mut shuffles = Vec::new();
        // The accesses come first among the tasks.
        for (task, touch) in self.tasks.iter_mut().zip(draft.touches(scop)) {
            if is_interleaved(scop, draft, &touch.element, inner) {
                task.strided &= !(1 << inner);
                shuffles.push(Task { unit: Unit::Shuffle, ..*task });
            }
        }
        self.tasks.extend(shuffles);
    }

    /// The share of the rows that are left over after whole tiles.
    fn share_of_last_rows(&self, shape: &Shape) -> f64 {
        let left_over = |level: &Level| {
            let (Role::Rows(count), length) = (level.role, level.trips.whole(shape)) else {
                return None;
            };
            Some(length % f64::from(count) / length)
        };
        self.levels.iter().rev().find_map(left_over).unwrap_or(0.0)
    }

    /// Adds this part's slots, given the level that runs in vectors and its number of lanes.
    pub fn add_to(&self, load: &mut Load, lanes: Option<(usize, f64)>, shape: &Shape) {
        let masked = self.slants.masked_share(&self.levels, shape);
        load.ragged_cycles += self.slants.ragged_cycles(&self.levels, shape);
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
                    let is_tested = self.tested.is_some_and(|moves| moves >> level & 1 == 1);
                    let masked = if is_tested { 1.0 } else { masked };
                    load.arithmetic += slots * (1.0 + masked * (MASKED_LANE - 1.0));
                }
                Some((level, lanes)) if moves(level) => {
                    slots *= (lanes * task.bytes / machine::SLOT_BYTES).max(1.0) / lanes;
                    if task.strided >> level & 1 == 1 {
                        // A square that is not whole is gathered.
                        let gathered = masked.max(self.share_of_last_rows(shape));
                        load.arithmetic += slots * (lanes.log2() + gathered * MASKED_LANE * lanes);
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
                Unit::Shuffle if lanes.is_none() => continue,
                Unit::Arithmetic | Unit::Shuffle => &mut load.arithmetic,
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
            // Integers are divided one lane at a time.
            let is_scalar = matches!(&*operation.name, "sdiv" | "udiv" | "srem" | "urem");
            let strided = if unit == Unit::Divider && is_scalar { moves } else { 0 };
            tasks.push(Task { unit, moves, strided, bytes, is_transposed: false });
            moves
        }
    }
}
