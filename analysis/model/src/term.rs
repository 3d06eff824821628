//! What a statement computes: a tree of operations over array elements, counters and inputs.
//!
//! The model knows an operation's cost and whether it may be moved, but not its meaning. That is
//! enough, because a plan never changes what is computed from what.

use crate::{ArrayId, InputId, OperationId, OutputId, TemporaryId, TypeId};
use polypack_presburger::kernel::Affine;

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Read(Element),
    /// The counter of the enclosing loop at this depth, as a 64-bit integer.
    Counter(usize),
    Input(InputId),
    Apply(OperationId, Vec<Term>),
}

/// One element of an array, named by a statement.
#[derive(Clone, Debug, PartialEq)]
pub struct Element {
    pub memory: Memory,
    /// Over the columns of the statement's domain.
    pub subscripts: Vec<Affine>,
    pub value_type: ValueType,
}

/// Anything that can be read or written. Different memories never overlap: the guard sees to that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Memory {
    /// One of the program's arrays.
    Array(ArrayId),
    /// Storage that nothing outside the region sees, so that a plan may put it anywhere.
    Temporary(TemporaryId),
    /// A scalar whose last value is used after the region.
    Output(OutputId),
    /// Stands for `errno` and for what unmodelled accesses touch. Each [`Effect::Ordered`] operation
    /// counts as writing it, which keeps them all in order.
    Unmodelled,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ValueType {
    pub id: TypeId,
    pub bytes: u64,
    /// Whether there are vectors of this type.
    pub has_vectors: bool,
}

#[derive(Clone, Debug)]
pub struct Operation {
    /// For printing, as in `fmul`.
    pub name: String,
    pub class: OperationClass,
    pub result: ValueType,
    pub effect: Effect,
    /// Whether it can be applied to each lane of a vector at once.
    pub has_vector_form: bool,
}

/// What an operation costs, and whether a chain of them may be reordered.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OperationClass {
    /// Integer arithmetic whose result is the same in any order.
    Associative(Reduction),
    /// An integer subtraction, which is part of a sum as far as its left operand goes.
    Subtraction,
    /// Any other operation that takes about a cycle.
    Simple,
    /// Floating-point arithmetic, and conversions.
    Float,
    /// The same, where the program's flags let the compiler reorder a sum.
    RelaxedFloat,
    /// A division or a square root.
    Divide,
    Call,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    Add,
    Multiply,
    And,
    Or,
    Xor,
    SignedMin,
    SignedMax,
    UnsignedMin,
    UnsignedMax,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// It may be applied to any operands, any number of times.
    None,
    /// It may be applied only to operands that the program applies it to.
    MayTrap,
    /// It must be applied to just those. All such calls in the region set `errno` to one value.
    SetsErrno,
    /// It must also keep its order among others of this kind: calls that may set `errno` to
    /// different values, and accesses whose addresses depend on data.
    Ordered,
}

impl Term {
    /// This term and all terms inside it, operands in order.
    pub fn subterms(&self) -> impl Iterator<Item = &Term> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let term = pending.pop()?;
            if let Term::Apply(_, operands) = term {
                pending.extend(operands.iter().rev());
            }
            Some(term)
        })
    }

    pub fn reads(&self) -> impl Iterator<Item = &Element> {
        self.subterms().filter_map(|term| match term {
            Term::Read(element) => Some(element),
            _ => None,
        })
    }

    pub fn operations(&self) -> impl Iterator<Item = OperationId> {
        self.subterms().filter_map(|term| match term {
            Term::Apply(operation, _) => Some(*operation),
            _ => None,
        })
    }

    /// This term with each read replaced by what `replace` makes of it.
    pub fn map_reads(&self, replace: &mut impl FnMut(&Element) -> Term) -> Term {
        match self {
            Term::Read(element) => replace(element),
            Term::Apply(operation, operands) => Term::Apply(
                *operation,
                operands.iter().map(|each| each.map_reads(replace)).collect(),
            ),
            leaf => leaf.clone(),
        }
    }

    /// This term in another space, given the image of each column of its own.
    pub fn compose(&self, images: &[Affine]) -> Term {
        self.map_reads(&mut |element| Term::Read(element.compose(images)))
    }
}

impl Element {
    /// This element in another space, given the image of each column of its own.
    pub fn compose(&self, images: &[Affine]) -> Element {
        let subscripts = self.subscripts.iter().map(|form| form.compose(images)).collect();
        Element { memory: self.memory, subscripts, value_type: self.value_type }
    }

    /// Whether the two are written alike, whatever types they are accessed as.
    pub fn is_same_place(&self, other: &Element) -> bool {
        self.memory == other.memory && self.subscripts == other.subscripts
    }
}

impl ValueType {
    /// The bytes that a value takes in a buffer.
    pub fn slot_bytes(self) -> u64 {
        self.bytes.next_power_of_two()
    }
}
