//! The ties from a model's loops and accesses to the IR, and what the IR alone says of them.

use crate::Flow;
use crate::memory::{Extent, Use};
use crate::reader::Reader;
use polypack_bridge::inkwell::types::{ArrayType, BasicTypeEnum};
use polypack_bridge::{Block, Opcode, Value};

/// Where a loop of the model is in the IR.
#[derive(Clone, Debug, PartialEq)]
pub struct LoopSite<'c> {
    pub header: Block<'c>,
    /// For each edge into the header, its source and whether it comes from within the loop.
    pub edges: Vec<(Block<'c>, bool)>,
}

/// Where an access of the model is in the IR.
#[derive(Clone, Debug)]
pub struct Site<'c> {
    pub instruction: Value<'c>,
    /// The operand that is the address; none for a call that sets `errno`.
    pub operand: Option<usize>,
    /// For a `memset` or `memcpy`, the access's innermost loop is over its elements.
    pub extent: Extent<'c>,
    /// The bytes that one instance of the access touches.
    pub bytes: u64,
    pub loops: Vec<LoopSite<'c>>,
}

impl<'c> Site<'c> {
    /// The type that a load or store of one element moves.
    pub fn scalar_type(&self) -> Option<BasicTypeEnum<'c>> {
        let moved =
            || if self.operand == Some(0) { self.instruction } else { self.instruction.operand(0) };
        matches!(self.extent, Extent::Scalar(_)).then(|| moved().basic().get_type())
    }
}

impl<'c> LoopSite<'c> {
    pub(crate) fn of(flow: &Flow<'c>, header: usize) -> LoopSite<'c> {
        let block = flow.blocks[header];
        let branches = Value::from_block(block).users().into_iter().filter_map(Value::block);
        let edges = branches.map(|from| {
            (from, flow.number(from).is_some_and(|from| flow.body(header).contains(&from)))
        });
        LoopSite { header: block, edges: edges.collect() }
    }
}

impl<'c> Reader<'_, 'c> {
    /// The sizes of the array types through which an address is computed.
    pub fn rows_of(&self, site: &Use<'c>) -> Vec<u64> {
        let steps = std::iter::successors(site.pointer(), |step| {
            (step.opcode() == Some(Opcode::LLVMGetElementPtr)).then(|| step.operand(0))
        });
        let type_of = |step: Value<'c>| {
            let whole = step.element_type()?.try_basic()?;
            match (step.global_variable(), whole) {
                (Some(_), BasicTypeEnum::ArrayType(array)) => Some(array.get_element_type()),
                _ => step.block().map(|_| whole),
            }
        };
        let nested = |outer| {
            std::iter::successors(BasicTypeEnum::try_into(outer).ok(), |array: &ArrayType<'c>| {
                array.get_element_type().try_into().ok()
            })
        };
        // An array type that is only ever entered, never stepped over, is no row.
        let rows = |step: Value<'c>| {
            let is_entered = step.block().is_some()
                && step.operands().get(1).and_then(|first| first.constant()) == Some(0);
            Some(nested(type_of(step)?).skip(usize::from(is_entered)))
        };
        steps
            .take(8)
            .filter_map(rows)
            .flatten()
            .map(|row| self.flow.analyses.allocated_bytes(row.into()))
            .collect()
    }
}
