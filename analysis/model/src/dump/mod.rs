//! The stored form of a model. Every later release must read what this version writes.
//!
//! Version 2 adds the plan of a nest, and says which nest runs just before it. A dump of version 1
//! reads as one in which no nest has either.

mod check;
mod rewrite;

pub(crate) use rewrite::decimal;
pub use rewrite::{
    CopyRecord, DerivedRecord, MOST_MOVES, MoveRecord, PlanRecord, RewriteRecord, StreamRecord,
};

use crate::{Access, AccessId, Array, ArrayId, IndexVec, Loop, LoopId, Nest};
use itertools::Itertools;
use polypack_counting::Piecewise;
use polypack_counting::kernel::{Polynomial, show_polynomial};
use polypack_presburger::{Budget, ParseError, Problem, Set, Space};
use serde::{Deserialize, Serialize};

pub const VERSION: u32 = 2;

#[derive(Debug, Serialize, Deserialize)]
pub struct Dump {
    pub version: u32,
    pub source: String,
    pub nests: Vec<NestRecord>,
    /// Nests that follow each other, modelled once more as one.
    #[serde(default)]
    pub sequences: Vec<NestRecord>,
    #[serde(default)]
    pub unmodelled: Vec<UnmodelledRecord>,
}

/// A loop that is in no nest.
#[derive(Debug, Serialize, Deserialize)]
pub struct UnmodelledRecord {
    pub function: String,
    pub file: Option<String>,
    pub line: u32,
    pub reason: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct NestRecord {
    pub function: String,
    pub file: Option<String>,
    pub parameters: Vec<String>,
    /// A set of the parameters, in isl notation.
    pub context: String,
    pub loops: IndexVec<LoopId, LoopRecord>,
    pub arrays: IndexVec<ArrayId, ArrayRecord>,
    pub accesses: IndexVec<AccessId, AccessRecord>,
    /// The lines of accesses that are missing because they are not affine.
    pub unmodelled_lines: Vec<u32>,
    #[serde(default)]
    pub derived: Vec<DerivedRecord>,
    #[serde(default)]
    pub rewrites: Vec<RewriteRecord>,
    #[serde(default)]
    pub plan: Option<Box<PlanRecord>>,
    /// The lines of its loops whose new schedule is not in `plan`, since that spans more or less.
    #[serde(default)]
    pub unrecorded_plans: Vec<u32>,
    /// Whether it runs right after the nest before it in the dump, with no call between them.
    #[serde(default)]
    pub follows: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct LoopRecord {
    pub position: usize,
    pub line: u32,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ArrayRecord {
    pub name: String,
    /// Arrays with one base are fields of one object.
    pub base: usize,
    pub element_bytes: u64,
    /// Polynomials in the parameters, in bytes.
    pub strides: Vec<String>,
    pub offset: String,
    pub regular: bool,
    /// The pass's remarks on the array, other than those of the nest's rewrites.
    #[serde(default)]
    pub remarks: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct AccessRecord {
    pub array: ArrayId,
    pub writes: bool,
    pub sure: bool,
    pub loops: Vec<LoopId>,
    pub position: usize,
    pub line: u32,
    /// A set of counters followed by subscripts, in isl notation.
    pub elements: String,
}

impl NestRecord {
    /// The model, without what only the compiler needs. An error says what is wrong with the
    /// record.
    pub fn to_nest(&self, budget: &Budget) -> Result<Nest, String> {
        self.check_references()?;
        let nest = self.parse(budget).map_err(|error| error.to_string())?;
        check::check_shapes(&nest).map(|()| nest)
    }

    fn parse(&self, budget: &Budget) -> Result<Nest, ParseError> {
        let context = Problem::parse(&self.context, budget)?;
        let polynomial = |text: &String| {
            let value = Piecewise::parse_polynomial(text, &context, budget)?;
            Ok::<_, ParseError>(
                value.pieces().first().map_or(Polynomial::zero(), |piece| piece.value.clone()),
            )
        };
        let array = |record: &ArrayRecord| {
            let (strides, offset) =
                (record.strides.iter().map(polynomial).try_collect()?, polynomial(&record.offset)?);
            let &ArrayRecord { base, element_bytes, regular, .. } = record;
            Ok::<_, ParseError>(Array {
                name: record.name.clone(),
                base,
                element_bytes,
                strides,
                offset,
                entry_bytes: None,
                regular,
                neighbours: Vec::new(),
            })
        };
        let access = |record: &AccessRecord| {
            let element = Problem::parse(&record.elements, budget)?
                .set()
                .lexmin(self.parameters.len() + record.loops.len(), budget)?;
            let &AccessRecord { array, writes, sure, position, line, .. } = record;
            Ok::<_, ParseError>(Access {
                array,
                writes,
                sure,
                loops: record.loops.clone(),
                position,
                line,
                element,
            })
        };
        Ok(Nest {
            parameters: self.parameters.clone(),
            context: context.set().envelope(budget)?,
            typical: context.set().sample(budget)?.unwrap_or_default(),
            loops: self
                .loops
                .iter()
                .map(|&LoopRecord { position, line }| Loop { position, line, ..Loop::default() })
                .collect(),
            arrays: self.arrays.iter().map(array).try_collect()?,
            accesses: self.accesses.iter().map(access).try_collect()?,
        })
    }

    pub fn of(
        nest: &Nest,
        function: &str,
        file: Option<String>,
        unmodelled_lines: Vec<u32>,
    ) -> NestRecord {
        let polynomial = |value| show_polynomial(value, |column| nest.parameters[column].clone());
        let set = |variables: Vec<String>, set: &Set| {
            Space::new(nest.parameters.clone(), variables).show_set(set)
        };
        let arrays = nest.arrays.iter().map(|array| ArrayRecord {
            name: array.name.clone(),
            base: array.base,
            element_bytes: array.element_bytes,
            strides: array.strides.iter().map(polynomial).collect(),
            offset: polynomial(&array.offset),
            regular: array.regular,
            remarks: Vec::new(),
        });
        let accesses = nest.accesses.iter().map(|access| AccessRecord {
            array: access.array,
            writes: access.writes,
            sure: access.sure,
            loops: access.loops.clone(),
            position: access.position,
            line: access.line,
            elements: set(
                [
                    nest.numbered("i", access.loops.len()),
                    nest.numbered("x", access.element.outputs()),
                ]
                .concat(),
                &access.element.graph(),
            ),
        });
        NestRecord {
            function: function.into(),
            file,
            parameters: nest.parameters.clone(),
            context: set(Vec::new(), &nest.context.clone().into()),
            loops: nest
                .loops
                .iter()
                .map(|each| LoopRecord { position: each.position, line: each.line })
                .collect(),
            arrays: arrays.collect(),
            accesses: accesses.collect(),
            unmodelled_lines,
            derived: Vec::new(),
            rewrites: Vec::new(),
            plan: None,
            unrecorded_plans: Vec::new(),
            follows: false,
        }
    }
}
