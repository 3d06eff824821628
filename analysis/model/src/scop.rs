//! A static control part (SCoP): a nest together with the statements that it runs.
//!
//! ```text
//! for (i = 0; i < n; i++) {         S0: sum[i] = 0              0 <= i < n
//!   float sum = 0;
//!   for (k = 0; k < m; k++)    =>   S1: sum[i] += a[i][k]       0 <= i < n, 0 <= k < m
//!     sum += a[i][k];
//!   if (sum > 1) y[i] = sum;        S2: if (sum[i] > 1) y[i] = sum[i]
//! }
//! ```
//!
//! A scalar is a temporary array. It has a subscript for each loop that gives it a fresh life in
//! every iteration, so that it hides no parallelism; a plan gives most of that storage back. A
//! branch on data stays inside one statement. The original schedule is the tree that the
//! statements' loops form, with siblings in the order of the list.

use crate::{
    ArrayId, Effect, Element, IndexVec, InputId, LoopId, Memory, Nest, Operation, OperationClass,
    OperationId, Reduction, StatementId, TemporaryId, Term, ValueType, widened,
};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Result};

#[derive(Clone, Debug)]
pub struct Scop {
    /// The parameters, loops and arrays, and the accesses as the program spells them.
    pub nest: Nest,
    /// In program order.
    pub statements: IndexVec<StatementId, Statement>,
    pub temporaries: IndexVec<TemporaryId, Temporary>,
    pub operations: IndexVec<OperationId, Operation>,
    /// The number of [origins](Statement::origin) that have been given out.
    pub origins: usize,
}

#[derive(Clone, Debug)]
pub struct Temporary {
    pub name: String,
    pub kind: TemporaryKind,
}

#[derive(Clone, Copy, Debug)]
pub enum TemporaryKind {
    Scalar(Scalar),
    /// Its subscripts may be anything.
    Array,
}

/// One variable for each iteration of some loops. Every access is inside those loops, and its
/// subscripts are just their counters.
#[derive(Clone, Copy, Debug)]
pub struct Scalar {
    pub id: TemporaryId,
    /// The number of those loops.
    pub depth: usize,
    /// Whether it is written at most once in each of their iterations, before it is read.
    pub is_single_assignment: bool,
}

/// An array whose whole life holds one run of the region, and no other access.
#[derive(Clone, Copy, Debug)]
pub struct Intermediate {
    pub array: ArrayId,
    /// The value of every element at the start, unless that is undefined.
    pub initial: Option<(InputId, ValueType)>,
}

/// `if (condition) target = value`, once for each point of the domain.
#[derive(Clone, Debug)]
pub struct Statement {
    /// The enclosing loops, outermost first.
    pub loops: Vec<LoopId>,
    /// Over the parameters, then the counters of those loops.
    pub domain: ZPolytope,
    pub condition: Option<Term>,
    pub target: Element,
    pub value: Term,
    /// The statement that it stems from, whose results it must give. The pieces of one statement share
    /// it, and their domains are disjoint. A copy that normalization adds has one of its own.
    pub origin: usize,
    pub line: u32,
}

/// One read or write of a statement.
#[derive(Clone, Debug)]
pub struct Touch {
    pub element: Element,
    pub writes: bool,
    /// If not, it depends on data whether an instance makes the access.
    pub is_must: bool,
    /// Set for both halves of `x = x op y`. Such updates with one operator commute.
    pub reduction: Option<Reduction>,
}

impl Temporary {
    pub fn scalar(name: String, scalar: Scalar) -> Temporary {
        Temporary { name, kind: TemporaryKind::Scalar(scalar) }
    }

    pub fn array(name: String) -> Temporary {
        Temporary { name, kind: TemporaryKind::Array }
    }
}

impl Scalar {
    pub fn memory(self) -> Memory {
        Memory::Temporary(self.id)
    }
}

impl Statement {
    /// Whether it is `x = x`.
    pub fn is_self_copy(&self) -> bool {
        self.condition.is_none()
            && matches!(&self.value, Term::Read(read) if read.is_same_place(&self.target))
    }

    /// The condition, if there is one, then the value.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.condition.iter().chain([&self.value])
    }

    pub fn reads(&self) -> impl Iterator<Item = &Element> {
        self.terms().flat_map(Term::reads)
    }

    /// The reads, then the target.
    pub fn elements(&self) -> impl Iterator<Item = &Element> {
        self.reads().chain([&self.target])
    }

    /// The number of loops around both statements.
    pub fn common_loops(&self, other: &Statement) -> usize {
        self.loops.iter().zip(&other.loops).take_while(|(mine, theirs)| mine == theirs).count()
    }

    /// Replaces each read by what `replace` makes of it.
    pub fn map_reads(&mut self, replace: &mut impl FnMut(&Element) -> Term) {
        self.condition = self.condition.as_ref().map(|term| term.map_reads(replace));
        self.value = self.value.map_reads(replace);
    }

    /// The instances whose first variables lie in `set`, if there are any.
    pub fn within(&self, set: &ZPolytope, budget: &Budget) -> Result<Option<Statement>> {
        let both = self.domain.intersect(&widened(set, self.domain.dims()));
        Ok(both.inhabited(budget)?.map(|domain| self.on(domain)))
    }

    /// The same computation on another domain with the same variables.
    pub fn on(&self, domain: ZPolytope) -> Statement {
        let mut moved = Statement { domain, ..self.clone() };
        let floors = &self.domain.floors;
        let needed = floors.needed_by(self.elements().flat_map(|element| &element.subscripts));
        let images = moved.domain.floors.import(floors, Affine::columns(0..floors.dims()), &needed);
        moved.map_reads(&mut |element| Term::Read(element.compose(&images)));
        moved.target = self.target.compose(&images);
        moved
    }

    /// Makes the floors of `other` available here, given that its variables are the first of this
    /// statement's. Returns the image of each of its columns.
    pub fn import(&mut self, other: &ZPolytope) -> Vec<Affine> {
        let all = vec![true; other.floors.width()];
        self.domain.floors.import(&other.floors, Affine::columns(0..other.dims()), &all)
    }
}

impl Scop {
    pub fn parameters(&self) -> usize {
        self.nest.parameters.len()
    }

    pub fn new_origin(&mut self) -> usize {
        self.origins += 1;
        self.origins - 1
    }

    /// The scalar that a memory is, if it is one.
    pub fn scalar(&self, memory: Memory) -> Option<Scalar> {
        let Memory::Temporary(id) = memory else { return None };
        match self.temporaries[id].kind {
            TemporaryKind::Scalar(scalar) => Some(scalar),
            TemporaryKind::Array => None,
        }
    }

    pub fn is_single_assignment(&self, memory: Memory) -> bool {
        self.scalar(memory).is_some_and(|scalar| scalar.is_single_assignment)
    }

    /// Notes that a temporary may be written again.
    pub fn allow_reassignment(&mut self, id: TemporaryId) {
        if let TemporaryKind::Scalar(scalar) = &mut self.temporaries[id].kind {
            scalar.is_single_assignment = false;
        }
    }

    pub fn operations_in<'s>(
        &'s self,
        statement: &'s Statement,
    ) -> impl Iterator<Item = &'s Operation> {
        statement.terms().flat_map(Term::operations).map(|id| &self.operations[id])
    }

    /// The strongest effect among a statement's operations.
    pub fn effect(&self, statement: &Statement) -> Effect {
        self.operations_in(statement).map(|each| each.effect).max().unwrap_or(Effect::None)
    }

    /// Whether a statement can be applied to each lane of a vector at once.
    pub fn has_vector_form(&self, statement: &Statement) -> bool {
        statement.elements().all(|element| element.value_type.has_vectors)
            && self.operations_in(statement).all(|operation| operation.has_vector_form)
    }

    /// A statement's accesses: those of [`Statement::elements`], then perhaps one to unmodelled memory.
    pub fn touches(&self, statement: &Statement) -> Vec<Touch> {
        let reduction = self.reduction(statement);
        let is_unconditional = statement.condition.is_none();
        let touch = |element: &Element, writes, is_must| Touch {
            element: element.clone(),
            writes,
            is_must,
            reduction: if *element == statement.target { reduction } else { None },
        };
        let tested = statement.condition.iter().flat_map(Term::reads);
        let mut touches: Vec<Touch> = tested.map(|read| touch(read, false, true)).collect();
        touches.extend(statement.value.reads().map(|read| touch(read, false, is_unconditional)));
        touches.push(touch(&statement.target, true, is_unconditional));
        if self.effect(statement) == Effect::Ordered {
            let anything =
                Element { memory: Memory::Unmodelled, subscripts: Vec::new(), ..statement.target };
            touches.push(touch(&anything, true, false));
        }
        touches
    }

    /// The operator of a statement `x = x op y` that uses the old `x` for nothing else.
    pub fn reduction(&self, statement: &Statement) -> Option<Reduction> {
        let Term::Apply(root, _) = &statement.value else { return None };
        let reduction = match self.operations[*root].class {
            OperationClass::Associative(reduction) => reduction,
            OperationClass::Subtraction => Reduction::Add,
            _ => return None,
        };
        let uses = statement.reads().filter(|read| read.is_same_place(&statement.target)).count();
        (uses == 1 && self.is_operand(&statement.target, reduction, &statement.value))
            .then_some(reduction)
    }

    /// Whether `term` only combines `element` with other values by one operator.
    fn is_operand(&self, element: &Element, reduction: Reduction, term: &Term) -> bool {
        match term {
            Term::Read(read) => read == element,
            Term::Apply(operation, operands) => match self.operations[*operation].class {
                OperationClass::Associative(own) if own == reduction => {
                    operands.iter().any(|operand| self.is_operand(element, reduction, operand))
                }
                OperationClass::Subtraction if reduction == Reduction::Add => {
                    self.is_operand(element, reduction, &operands[0])
                }
                _ => false,
            },
            _ => false,
        }
    }

    pub fn name_of(&self, memory: Memory) -> String {
        match memory {
            Memory::Array(array) => self.nest.arrays[array].name.clone(),
            Memory::Temporary(temporary) => self.temporaries[temporary].name.clone(),
            Memory::Output(output) => format!("result{}", output.index()),
            Memory::Unmodelled => "unmodelled memory".into(),
        }
    }
}

impl Touch {
    /// Whether the order of the two matters wherever they name one element.
    pub fn conflicts_with(&self, other: &Touch) -> bool {
        let commute = self.reduction.is_some() && self.reduction == other.reduction;
        self.shares_written_memory_with(other) && !commute
    }

    /// Whether the two access one memory, and at least one of them writes.
    pub fn shares_written_memory_with(&self, other: &Touch) -> bool {
        self.element.memory == other.element.memory && (self.writes || other.writes)
    }
}
