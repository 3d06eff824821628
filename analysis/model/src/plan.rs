//! A plan: the order in which a SCoP's statements run, where their data lies, and the hints.
//!
//! The schedule is a tree of loops whose leaves are parts of statements. A part's domain is over
//! the variables of the loops around it, and says which instance of the statement each point is.
//!
//! ```text
//! for J                                   the loops have no bounds of their own
//!   buffer panel of b
//!     for k, lanes l:  panel = b          copy:  0 <= 8J + l < n, 0 <= k < m, 0 <= l < 8
//!     for i, k, lanes l:  S1              (i, j, k) = (i, 8J + l, k), reading b from the panel
//! ```
//!
//! Only the data is defined here. `polypack-plan` makes plans, `polypack-check` verifies them, and
//! `polypack-codegen` finds the bounds of their loops.

use crate::{
    BufferId, Element, Expr, IndexVec, Memory, Preparation, Scop, StatementId, Touch, ValueType,
};
use polypack_presburger::kernel::{Affine, Floors, ZPolytope};

#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub schedule: Vec<Node>,
    pub buffers: IndexVec<BufferId, Buffer>,
}

/// The leaves are [`Part`]s, except while a plan is being drafted.
#[derive(Clone, Debug)]
pub enum Node<Leaf = Part> {
    Loop(Loop<Leaf>),
    /// The buffer holds values only while its body runs. Copies into it come first in the body,
    /// and copies out of it last.
    Scope(BufferId, Vec<Node<Leaf>>),
    Leaf(Leaf),
}

#[derive(Clone, Debug)]
pub struct Loop<Leaf = Part> {
    pub execution: Execution,
    /// The program's loop that it stems from.
    pub source: Option<crate::LoopId>,
    pub body: Vec<Node<Leaf>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Execution {
    Serial,
    /// Serial, but with a promise to the vectorizer that no iteration depends on another.
    Parallel,
    /// Serial over some of `0..count`, and unrolled wherever it covers all of that.
    Unrolled(u32),
    /// Some of `0..count` at once, as one vector. The body is a single part.
    Lanes(u32),
    /// Divided among threads, each of which has its own buffers. Outside such loops, every thread
    /// fills the copies that are read inside them, and the first thread does all else.
    Threads,
}

/// Some instances of a statement, or a copy between an array and a buffer.
#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub work: Work,
    /// Over the parameters, then the variables of the enclosing loops.
    pub domain: ZPolytope,
    /// The buffer that each of its touches goes to, or `None` for the memory itself.
    pub locations: Vec<Option<BufferId>>,
    /// Buffers that also receive what it writes.
    pub mirrors: Vec<BufferId>,
    /// For each touch that goes to a buffer with a counted layout, and each such buffer: the index.
    pub indices: Vec<(usize, BufferId, Expr)>,
    pub hints: Vec<Hint>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Work {
    /// The statement, and its counters in terms of the domain's variables.
    Statement(StatementId, Vec<Affine>),
    /// Reads an element at one location, and writes it to another.
    Copy(Element),
}

/// Advice to the caches about one touch of a part. No hint changes a result.
#[derive(Clone, Debug, PartialEq)]
pub enum Hint {
    /// Ask for the line that lies so many bytes ahead. Unless it `stays`, it is used just once.
    Prefetch { touch: usize, bytes_ahead: Expr, stays: bool },
    /// If the sizes are such that it `pays`, write whole lines past the caches from iteration
    /// `first` to `last` of the innermost loop, which must be parallel. Both are in terms of the
    /// outer loops.
    Stream { pays: crate::Test, first: Expr, last: Expr },
    /// While the loop streams, ask for the line that lies so many bytes ahead.
    Feed { touch: usize, bytes_ahead: u64 },
    /// Where a copy transposes a square, ask for the line so many bytes further along each row.
    Rows { bytes_ahead: u64 },
}

/// Storage of the plan's own, for a temporary or for a copy of part of an array.
#[derive(Clone, Debug)]
pub struct Buffer {
    pub memory: Memory,
    pub value_type: ValueType,
    /// The number of loops around its scope.
    pub depth: usize,
    pub layout: Layout,
    /// If set, a copy holds this function of each element, as in `alpha * a[i][k]`. A statement
    /// that reads the buffer gets that whole term from it.
    pub prepared: Option<Preparation>,
}

/// Either way, an element's index is the number of places that come before it in some order.
#[derive(Clone, Debug)]
pub enum Layout {
    /// Its rank in a box.
    Box(BoxLayout),
    /// A count of the engine's, for a copy of a whole array. The parts have the indices.
    Counted { places: Expr },
}

#[derive(Clone, Debug)]
pub struct BoxLayout {
    /// Over the parameters, the variables of the loops around the scope, then the subscripts.
    pub floors: Floors,
    /// The slowest first.
    pub axes: Vec<Axis>,
}

#[derive(Clone, Debug)]
pub struct Axis {
    /// At least zero and below the extent, unless the axis is circular.
    pub coordinate: Affine,
    /// In terms of the parameters.
    pub extent: Affine,
    /// If so, the extent is a constant and the coordinate is taken modulo it. An element then
    /// takes over the place of one that is no longer in use.
    pub is_circular: bool,
}

/// A part with its accesses written in its own variables.
#[derive(Clone, Debug)]
pub struct Instances {
    /// The part's domain, with the floors that the subscripts need.
    pub domain: ZPolytope,
    pub touches: Vec<Touch>,
}

impl Part {
    /// All instances of a statement, in their original loops.
    pub fn whole(scop: &Scop, id: StatementId) -> Part {
        let statement = &scop.statements[id];
        let counters = Affine::columns(scop.parameters()..statement.domain.dims());
        let locations = vec![None; scop.touches(statement).len()];
        Part::new(Work::Statement(id, counters), statement.domain.clone(), locations)
    }

    pub fn new(work: Work, domain: ZPolytope, locations: Vec<Option<BufferId>>) -> Part {
        Part {
            work,
            domain,
            locations,
            mirrors: Vec::new(),
            indices: Vec::new(),
            hints: Vec::new(),
        }
    }

    /// The index of a touch's element in a buffer with a counted layout.
    pub fn index_in(&self, touch: usize, buffer: BufferId) -> Option<&Expr> {
        self.indices.iter().find(|each| (each.0, each.1) == (touch, buffer)).map(|each| &each.2)
    }

    /// The buffers that it reads or writes.
    pub fn buffers(&self) -> impl Iterator<Item = BufferId> {
        self.locations.iter().flatten().chain(&self.mirrors).copied()
    }

    /// For a copy into a buffer, that buffer.
    pub fn filled(&self) -> Option<BufferId> {
        self.locations.get(1).copied().flatten().filter(|_| self.statement().is_none())
    }

    pub fn statement(&self) -> Option<StatementId> {
        match self.work {
            Work::Statement(id, _) => Some(id),
            Work::Copy(_) => None,
        }
    }

    /// The statement's counters; a copy has none.
    pub fn counters(&self) -> &[Affine] {
        match &self.work {
            Work::Statement(_, counters) => counters,
            Work::Copy(_) => &[],
        }
    }

    pub fn instances(&self, scop: &Scop) -> Instances {
        let mut domain = self.domain.clone();
        let touches = match &self.work {
            Work::Copy(element) => [false, true]
                .map(|writes| Touch {
                    element: element.clone(),
                    writes,
                    is_must: true,
                    reduction: None,
                })
                .into(),
            Work::Statement(id, counters) => {
                let statement = &scop.statements[*id];
                let floors = &statement.domain.floors;
                let variables = [&Affine::columns(0..scop.parameters()), &counters[..]].concat();
                let needed =
                    floors.needed_by(statement.elements().flat_map(|each| &each.subscripts));
                let images = domain.floors.import(floors, variables, &needed);
                let mut touches = scop.touches(statement);
                touches.iter_mut().for_each(|touch| touch.element = touch.element.compose(&images));
                touches
            }
        };
        Instances { domain, touches }
    }

    /// The same instances in a space of `dims` variables, given the image of each old variable.
    pub fn substitute(&mut self, dims: usize, variables: Vec<Affine>) {
        let mut domain = ZPolytope::universe(dims);
        let all = vec![true; self.domain.floors.width()];
        let images = domain.floors.import(&self.domain.floors, variables, &all);
        domain.system = self.domain.system.map(|form| form.compose(&images));
        self.domain = domain;
        match &mut self.work {
            Work::Statement(_, counters) => {
                counters.iter_mut().for_each(|counter| *counter = counter.compose(&images));
            }
            Work::Copy(element) => *element = element.compose(&images),
        }
    }
}

impl BoxLayout {
    /// The position of an element along each axis, and the extents, over `floors`, whose first
    /// variables are those of the scope.
    pub fn place(&self, floors: &mut Floors, subscripts: &[Affine]) -> (Vec<Affine>, Vec<Affine>) {
        let (mut positions, extents) = self.unwrapped_place(floors, subscripts);
        for (position, axis) in positions.iter_mut().zip(&self.axes) {
            if axis.is_circular {
                let laps = floors.floor(position, &axis.extent.constant);
                *position = &*position - &laps.scaled(&axis.extent.constant);
            }
        }
        (positions, extents)
    }

    /// The same, as if no axis were circular.
    pub fn unwrapped_place(
        &self,
        floors: &mut Floors,
        subscripts: &[Affine],
    ) -> (Vec<Affine>, Vec<Affine>) {
        let outer = Affine::columns(0..self.floors.dims() - subscripts.len());
        let all = vec![true; self.floors.width()];
        let images = floors.import(&self.floors, [&outer, subscripts].concat(), &all);
        let over = |axis: &Axis| (axis.coordinate.compose(&images), axis.extent.compose(&images));
        self.axes.iter().map(over).unzip()
    }
}

impl<Leaf> Node<Leaf> {
    /// The nodes directly inside this one.
    pub fn children(&self) -> &[Node<Leaf>] {
        match self {
            Node::Loop(Loop { body, .. }) | Node::Scope(_, body) => body,
            Node::Leaf(_) => &[],
        }
    }

    /// The loops at or under this node that are divided among threads.
    pub fn threaded_loops(&self) -> Vec<&Loop<Leaf>> {
        match self {
            Node::Loop(each) if each.execution == Execution::Threads => vec![each],
            _ => self.children().iter().flat_map(Node::threaded_loops).collect(),
        }
    }

    /// The same tree with each leaf replaced.
    pub fn map<New>(self, change: &mut impl FnMut(Leaf) -> New) -> Node<New> {
        let mut all =
            |body: Vec<Node<Leaf>>| body.into_iter().map(|node| node.map(change)).collect();
        match self {
            Node::Loop(Loop { execution, source, body }) => {
                Node::Loop(Loop { execution, source, body: all(body) })
            }
            Node::Scope(buffer, body) => Node::Scope(buffer, all(body)),
            Node::Leaf(leaf) => Node::Leaf(change(leaf)),
        }
    }
}

/// The leaves under some nodes, in order.
pub fn leaves<Leaf>(nodes: &[Node<Leaf>]) -> Vec<&Leaf> {
    fn add<'n, Leaf>(nodes: &'n [Node<Leaf>], found: &mut Vec<&'n Leaf>) {
        for node in nodes {
            match node {
                Node::Leaf(leaf) => found.push(leaf),
                inner => add(inner.children(), found),
            }
        }
    }
    let mut found = Vec::new();
    add(nodes, &mut found);
    found
}

/// The same, to be changed.
pub fn leaves_mut<Leaf>(nodes: &mut [Node<Leaf>]) -> Vec<&mut Leaf> {
    let mut found = Vec::new();
    for node in nodes {
        match node {
            Node::Leaf(leaf) => found.push(leaf),
            Node::Loop(Loop { body, .. }) | Node::Scope(_, body) => found.extend(leaves_mut(body)),
        }
    }
    found
}
