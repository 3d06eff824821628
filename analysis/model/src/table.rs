//! The model of a private array: which elements each access may touch, and when.
//!
//! Unlike a [`Nest`](crate::Nest) it is not exact. It has every instance that can run and perhaps
//! more, which is all that a smaller layout needs.

use crate::{AccessId, IndexVec, Test};
use polypack_counting::kernel::Polynomial;
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Set, Space};

pub struct Table {
    /// Integers that are known when the array's life starts. If there are any, the model is true
    /// only where they lie in `context` and pass `tests`.
    pub parameters: Vec<String>,
    pub context: ZPolytope,
    pub tests: Vec<Test>,
    /// The size as allocated, in the parameters.
    pub bytes: Polynomial,
    /// A power of two that divides the address and the width of every access.
    pub element_bytes: u64,
    /// The length of each dimension, outermost first, in the parameters.
    pub extents: Vec<Affine>,
    pub contents: Contents,
    pub accesses: IndexVec<AccessId, TableAccess>,
    /// What each `memset` of the whole array stores, if that is constant. These are not accesses.
    pub whole_fills: Vec<Option<Filler>>,
    /// True if all accesses are made by one call of one function, so that their times compare.
    pub has_timeline: bool,
}

/// What an element holds before its first write.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Contents {
    Undefined,
    Uniform(Filler),
    /// An initializer that is not all zeros.
    Data,
}

/// A value that is fixed while the array lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Filler {
    /// This in every byte.
    Byte(u8),
    /// One element. Equal numbers stand for equal values.
    Element(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TableOperation {
    Load,
    /// A store, with its value if that is fixed.
    Store(Option<Filler>),
    Memset(Option<Filler>),
    CopyFrom,
    CopyTo,
}

pub struct TableAccess {
    pub operation: TableOperation,
    pub line: u32,
    /// The loops around it, those around the calls that lead to it included.
    pub depth: usize,
    /// `None` for a load of one element that may be any.
    pub reach: Option<Reach>,
}

/// Where an access goes: to `length` elements of one row, from `subscripts` on.
pub struct Reach {
    /// Forms in the parameters and in further integers that the program has at the access.
    pub subscripts: Vec<Affine>,
    pub length: Affine,
    /// How each subscript changes in the innermost loop.
    pub variations: Vec<Variation>,
    pub instances: Event,
    /// The earlier point at which its first subscript is known, with that subscript alone. A window
    /// of rows moves on there.
    pub row_entry: Option<Event>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variation {
    Invariant,
    /// By a constant step.
    Linear,
    Irregular,
}

/// The executions of one point of the program.
#[derive(Clone)]
pub struct Event {
    /// The position of each loop around it, outermost first. Positions grow in program order.
    pub loops: Vec<u64>,
    pub position: u64,
    /// `{ parameters, a counter for each loop, subscripts }`.
    pub points: Set,
}

/// One line for each access, as in `line 7: Load [n] -> { [k0, x0, x1] : ... }`.
impl std::fmt::Display for Table {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let context = Space::show_condition(&self.parameters, std::slice::from_ref(&self.context));
        write!(
            out,
            "{} dimensions, {:?} at first, assuming [{context}]",
            self.extents.len(),
            self.contents
        )?;
        for TableAccess { operation, line, reach, .. } in &self.accesses {
            let elements = reach.as_ref().map_or(
                "anywhere".into(),
                |Reach { instances, subscripts, .. }| {
                    let counters = (0..instances.loops.len()).map(|level| format!("k{level}"));
                    let subscripts = (0..subscripts.len()).map(|dimension| format!("x{dimension}"));
                    Space::new(self.parameters.clone(), counters.chain(subscripts).collect())
                        .show_set(&instances.points)
                },
            );
            write!(out, "\n  line {line}: {operation:?} {elements}")?;
        }
        Ok(())
    }
}

impl TableOperation {
    pub fn writes(self) -> bool {
        !matches!(self, TableOperation::Load | TableOperation::CopyFrom)
    }

    pub fn filler(self) -> Option<Filler> {
        match self {
            TableOperation::Store(filler) | TableOperation::Memset(filler) => filler,
            _ => None,
        }
    }
}

impl Reach {
    pub fn is_one_element(&self) -> bool {
        self.length == Affine::constant(1)
    }
}

/// Rows that share places: row `r` is kept in slot `r mod rows`.
#[derive(Clone, Debug)]
pub struct Window {
    pub rows: i64,
    /// 1 if the window moves towards higher rows, else -1.
    pub direction: i64,
    /// True if a slot is given its initial contents when the window first covers a row.
    pub renews_rows: bool,
    /// Stores to a fixed column that may run ahead of the window. Their values wait beside it.
    pub border_stores: Vec<AccessId>,
}
