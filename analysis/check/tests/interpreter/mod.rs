//! Runs SCoPs and plans at given sizes, one instance at a time. It knows nothing of dependences.
//!
//! A value is a hash of the operation and the operands that made it, so two runs agree only if they
//! compute the same things from the same things. Integer sums are real sums, which may be reordered.
//! Whatever a plan leaves open is done in the least friendly way: each run of a scope starts with
//! garbage, a parallel loop runs backwards, and all lanes read before any of them writes.

#![allow(dead_code)]

use itertools::Itertools;
use polypack_model::plan::{Execution, Layout, Node, Part, Plan, Work};
use polypack_model::{BufferId, Element, Memory, OperationClass, Reduction, Scop, Term};
use polypack_presburger::kernel::{Affine, Floors, ZPolytope};
use polypack_presburger::{Budget, Int, Set};
use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

/// What a run does that no program may do.
pub type Fault = &'static str;

/// An element of a memory, by its subscripts.
pub type Cell = (Memory, Vec<i64>);

/// What a run leaves in the program's own memory.
#[derive(Default)]
pub struct Outcome {
    written: HashMap<Cell, u64>,
    read: HashSet<Cell>,
}

/// An access that went to a buffer.
pub struct Visit {
    pub buffer: BufferId,
    /// The variables of the loops around the buffer's scope.
    pub run: Vec<i64>,
    pub index: i64,
    pub cell: Cell,
    pub is_copy: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Place {
    Memory(Cell),
    /// A buffer, the run of its scope, and an index.
    Slot(BufferId, Vec<i64>, i64),
}

/// One point of a part's domain.
struct Instance<'p> {
    part: &'p Part,
    variables: Vec<i64>,
    /// Places in the text and variables in turn. Lanes have no entry, so they share a time.
    time: Vec<i64>,
}

struct State<'s> {
    scop: &'s Scop,
    sizes: &'s [Int],
    values: HashMap<Place, u64>,
    read: HashSet<Cell>,
    visits: Vec<Visit>,
}

impl Outcome {
    /// Whether it leaves the same values, and reads or writes nothing that `original` does not.
    pub fn agrees_with(&self, original: &Outcome) -> bool {
        let value = |cell| self.written.get(cell).copied().unwrap_or_else(|| initial(cell));
        let exists = |cell| original.read.contains(cell) || original.written.contains_key(cell);
        original.written.iter().all(|(cell, &expected)| value(cell) == expected)
            && self.written.keys().all(|cell| original.written.contains_key(cell))
            && self.read.iter().all(exists)
    }
}

pub fn run_scop(scop: &Scop, sizes: &[Int]) -> Outcome {
    let mut instances = Vec::new();
    for statement in &scop.statements {
        // A loop stands where its first statement does.
        let place_at = |depth: usize| {
            let first = scop.statements.iter().position(|other| {
                std::ptr::eq(other, statement) || other.common_loops(statement) > depth
            });
            first.unwrap() as i64
        };
        let places = (0..=statement.loops.len()).map(place_at).collect_vec();
        for counters in points(&statement.domain, sizes) {
            let time = places.iter().interleave(&counters).copied().collect_vec();
            instances.push((time, statement, counters));
        }
    }
    instances.sort_by(|a, b| a.0.cmp(&b.0));
    let mut state = State::new(scop, sizes);
    for (_, statement, counters) in instances {
        let columns = state.columns(&statement.domain.floors, &counters);
        let places = statement.elements().map(|each| Place::Memory(cell(each, &columns)));
        let mut places = places.collect_vec();
        let target = places.pop().unwrap();
        let value = state.compute(statement.terms().collect(), &counters, places);
        state.values.extend(value.map(|value| (target, value)));
    }
    state.outcome()
}

pub fn run_plan(scop: &Scop, plan: &Plan, sizes: &[Int]) -> Result<Outcome, Fault> {
    Ok(execute(scop, plan, sizes)?.outcome())
}

/// The accesses to buffers, in the order of the plan.
pub fn visits(scop: &Scop, plan: &Plan, sizes: &[Int]) -> Vec<Visit> {
    execute(scop, plan, sizes).unwrap().visits
}

/// Each instance of a plan in turn: its part, its variables, and a number for each place that it
/// touches in an array or a buffer. The runs of a scope share the places of its buffer.
pub fn trace<'p>(
    scop: &Scop,
    plan: &'p Plan,
    sizes: &[Int],
) -> Vec<(&'p Part, Vec<i64>, Vec<u64>)> {
    let mut state = State::new(scop, sizes);
    let number = |place: Place| match place {
        Place::Memory(cell) => matches!(cell.0, Memory::Array(_)).then(|| hash(cell)),
        Place::Slot(buffer, _, index) => Some(hash((buffer, index))),
    };
    let touches = |instance: Instance<'p>| {
        let places =
            state.places_of(plan, &instance).unwrap().into_iter().filter_map(number).collect();
        (instance.part, instance.variables, places)
    };
    in_order(plan, sizes).unwrap().into_iter().map(touches).collect()
}

fn in_order<'p>(plan: &'p Plan, sizes: &[Int]) -> Result<Vec<Instance<'p>>, Fault> {
    let mut instances = Vec::new();
    list_instances(&plan.schedule, sizes, &[], &[], &mut instances)?;
    instances.sort_by(|a, b| (&a.time, &a.variables).cmp(&(&b.time, &b.variables)));
    Ok(instances)
}

fn execute<'s>(scop: &'s Scop, plan: &Plan, sizes: &'s [Int]) -> Result<State<'s>, Fault> {
    let mut state = State::new(scop, sizes);
    for lanes in in_order(plan, sizes)?.chunk_by(|a, b| a.time == b.time) {
        let writes: Vec<_> = lanes.iter().map(|lane| state.writes_of(plan, lane)).try_collect()?;
        state.values.extend(writes.into_iter().flatten().rev());
    }
    Ok(state)
}

/// `around` has each enclosing loop with its path, and `path` leads from the last one to `nodes`.
fn list_instances<'p>(
    nodes: &'p [Node],
    sizes: &[Int],
    around: &[(Vec<i64>, Execution)],
    path: &[i64],
    instances: &mut Vec<Instance<'p>>,
) -> Result<(), Fault> {
    for (node, place) in nodes.iter().zip(0..) {
        let path = [path, &[place]].concat();
        match node {
            Node::Scope(_, body) => list_instances(body, sizes, around, &path, instances)?,
            Node::Loop(each) => {
                let around = [around, &[(path, each.execution)]].concat();
                list_instances(&each.body, sizes, &around, &[], instances)?;
            }
            Node::Leaf(part) => {
                for variables in points(&part.domain, sizes) {
                    let time = [time_in(around, &variables)?, path.clone()].concat();
                    instances.push(Instance { part, variables, time });
                }
            }
        }
    }
    Ok(())
}

fn time_in(loops: &[(Vec<i64>, Execution)], variables: &[i64]) -> Result<Vec<i64>, Fault> {
    let mut time = Vec::new();
    for ((path, execution), &variable) in loops.iter().zip_eq(variables) {
        time.extend(path);
        match *execution {
            Execution::Unrolled(count) | Execution::Lanes(count)
                if !(0..count.into()).contains(&variable) =>
            {
                return Err("an iteration outside its tile");
            }
            Execution::Serial | Execution::Unrolled(_) => time.push(variable),
            Execution::Parallel | Execution::Threads => time.push(-variable),
            Execution::Lanes(_) => {}
        }
    }
    Ok(time)
}

impl<'s> State<'s> {
    fn new(scop: &'s Scop, sizes: &'s [Int]) -> Self {
        State { scop, sizes, values: HashMap::new(), read: HashSet::new(), visits: Vec::new() }
    }

    fn columns(&self, floors: &Floors, variables: &[i64]) -> Vec<Int> {
        floors.extend_point(&[self.sizes, &integers(variables)].concat())
    }

    /// Makes the reads of an instance, and returns its writes.
    fn writes_of(&mut self, plan: &Plan, instance: &Instance) -> Result<Vec<(Place, u64)>, Fault> {
        let part = instance.part;
        let columns = self.columns(&part.domain.floors, &instance.variables);
        let counters = numbers(part.counters(), &columns);
        let copied;
        let terms = match &part.work {
            Work::Copy(element) => {
                copied = Term::Read(element.clone());
                vec![&copied]
            }
            Work::Statement(id, _) => self.scop.statements[*id].terms().collect(),
        };
        let mut places = self.places_of(plan, instance)?;
        let targets = places.split_off(part.locations.len() - 1);
        Ok(targets.into_iter().cartesian_product(self.compute(terms, &counters, places)).collect())
    }

    /// The places of an instance's reads, then of its target and the target's mirrors.
    fn places_of(&mut self, plan: &Plan, instance: &Instance) -> Result<Vec<Place>, Fault> {
        let part = instance.part;
        let columns = self.columns(&part.domain.floors, &instance.variables);
        let cells = match &part.work {
            Work::Copy(element) => vec![cell(element, &columns); 2],
            Work::Statement(id, _) => {
                let statement = &self.scop.statements[*id];
                let columns =
                    self.columns(&statement.domain.floors, &numbers(part.counters(), &columns));
                statement.elements().map(|each| cell(each, &columns)).collect()
            }
        };
        let target = cells.len() - 1;
        let mirrors = part.mirrors.iter().map(|&mirror| (target, Some(mirror)));
        let accesses = part.locations.iter().copied().enumerate().chain(mirrors);
        accesses
            .map(|(touch, location)| match location {
                Some(buffer) => self.slot(plan, instance, touch, buffer, &cells[touch]),
                None if matches!(cells[touch].0, Memory::Temporary(_)) => {
                    Err("a temporary outside all buffers")
                }
                None => Ok(Place::Memory(cells[touch].clone())),
            })
            .collect()
    }

    fn slot(
        &mut self,
        plan: &Plan,
        Instance { part, variables, .. }: &Instance,
        touch: usize,
        buffer: BufferId,
        cell: &Cell,
    ) -> Result<Place, Fault> {
        let run = variables[..plan.buffers[buffer].depth].to_vec();
        let axes = match &plan.buffers[buffer].layout {
            Layout::Box(layout) => {
                let columns = self.columns(&layout.floors, &[&run[..], &cell.1].concat());
                let axes = layout.axes.iter();
                axes.map(|axis| {
                    [&axis.coordinate, &axis.extent].map(|form| form.evaluate(&columns))
                })
                .collect()
            }
            Layout::Counted { places } => {
                let index = part.index_in(touch, buffer).ok_or("an access without an index")?;
                vec![[index.at(self.sizes, &integers(variables)), places.at(self.sizes, &[])]]
            }
        };
        let mut index = 0;
        for [coordinate, extent] in axes.into_iter().map(|axis| axis.map(number)) {
            if !(0..extent).contains(&coordinate) {
                return Err("an access outside its buffer");
            }
            index = index * extent + coordinate;
        }
        let is_copy = part.statement().is_none();
        self.visits.push(Visit { buffer, run: run.clone(), index, cell: cell.clone(), is_copy });
        Ok(Place::Slot(buffer, run, index))
    }

    /// The value of the last term, unless there is a condition before it which does not hold.
    /// `places` has one entry for each read in the terms.
    fn compute(&mut self, terms: Vec<&Term>, counters: &[i64], places: Vec<Place>) -> Option<u64> {
        let (value, condition) = terms.split_last().unwrap();
        let mut places = places.into_iter();
        let holds = condition.iter().all(|term| self.value(term, counters, &mut places) % 4 < 3);
        holds.then(|| self.value(value, counters, &mut places))
    }

    fn value(
        &mut self,
        term: &Term,
        counters: &[i64],
        places: &mut impl Iterator<Item = Place>,
    ) -> u64 {
        match term {
            Term::Read(_) => self.load(places.next().unwrap()),
            Term::Counter(depth) => counters[*depth] as u64,
            Term::Input(input) => hash(input),
            Term::Apply(id, operands) => {
                let values = operands.iter().map(|each| self.value(each, counters, places));
                let values = values.collect_vec();
                match self.scop.operations[*id].class {
                    OperationClass::Associative(Reduction::Add) => {
                        values[0].wrapping_add(values[1])
                    }
                    OperationClass::Subtraction => values[0].wrapping_sub(values[1]),
                    _ => hash((&self.scop.operations[*id].name, values)),
                }
            }
        }
    }

    fn load(&mut self, place: Place) -> u64 {
        match (self.values.get(&place), place) {
            (Some(&value), _) => value,
            (None, Place::Memory(cell)) => {
                let value = initial(&cell);
                self.read.insert(cell);
                value
            }
            (None, garbage) => hash(garbage),
        }
    }

    fn outcome(self) -> Outcome {
        let written = self.values.into_iter().filter_map(|(place, value)| match place {
            Place::Memory((Memory::Temporary(_), _)) | Place::Slot(..) => None,
            Place::Memory(cell) => Some((cell, value)),
        });
        Outcome { written: written.collect(), read: self.read }
    }
}

fn points(domain: &ZPolytope, sizes: &[Int]) -> Vec<Vec<i64>> {
    let slice = Set::from(domain.clone()).fix(sizes).unwrap();
    let cells = slice.decompose(0, &Budget::default()).unwrap();
    let points = cells.iter().flat_map(|cell| cell.points(&[]).unwrap());
    points.map(|point| point.into_iter().map(number).collect()).collect()
}

fn cell(element: &Element, columns: &[Int]) -> Cell {
    (element.memory, numbers(&element.subscripts, columns))
}

fn initial(cell: &Cell) -> u64 {
    hash(cell)
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn numbers(forms: &[Affine], columns: &[Int]) -> Vec<i64> {
    forms.iter().map(|form| number(form.evaluate(columns))).collect()
}

fn number(value: Int) -> i64 {
    value.to_i64().unwrap()
}

fn integers(values: &[i64]) -> Vec<Int> {
    values.iter().map(|&value| value.into()).collect()
}
