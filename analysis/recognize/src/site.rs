//! The ties from a model's loops and accesses to the IR, and what the IR alone says of them.

use crate::Flow;
use crate::memory::{Extent, Use};
use crate::reader::Reader;
use itertools::Itertools;
use polypack_bridge::inkwell::types::{ArrayType, BasicTypeEnum};
use polypack_bridge::{Block, Opcode, Value, instructions, terminator};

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
    /// If every iteration of the innermost loop runs it and ends in one branch, which is also the
    /// loop's only exit: that branch.
    pub loop_end: Option<Value<'c>>,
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
    /// See [`Site::loop_end`].
    pub fn loop_end(&self, header: usize, block: usize) -> Option<Value<'c>> {
        let latch = self.flow.latches(header).chain(self.exits(header)).all_equal_value().ok()?;
        let is_plain = self.flow.nodes[latch].successors.len() == 2
            && self.flow.loop_of(latch) == Some(header);
        (is_plain && self.flow.dominates(block, latch)).then(|| terminator(self.flow.blocks[latch]))
    }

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

    /// Whether the loop carries a floating-point result whose order of arithmetic is fixed.
    pub fn sums_in_order(&self, header: usize) -> bool {
        let phis = instructions(self.flow.blocks[header])
            .take_while(|each| each.opcode() == Some(Opcode::LLVMPHI));
        let in_order = |value: Value<'c>| {
            let is_carried =
                self.flow.home(value).is_some_and(|home| self.flow.body(header).contains(&home));
            is_carried
                && value.opcode() != Some(Opcode::LLVMLoad)
                && !value.effects().may_reassociate
        };
        phis.filter(|phi| phi.try_basic().is_some_and(|value| value.is_float_value()))
            .flat_map(Value::operands)
            .any(in_order)
    }

    /// See [`polypack_model::Loop::carries_scalars`].
    pub fn carries_scalars(&self, header: usize) -> bool {
        let (analyses, block) = (self.flow.analyses, self.flow.blocks[header]);
        let is_counter = |phi| {
            analyses.scev(phi, block).is_some_and(|scev| analyses.facts(scev).header == Some(block))
        };
        let mut phis =
            instructions(block).take_while(|each| each.opcode() == Some(Opcode::LLVMPHI));
        phis.any(|phi| !is_counter(phi) && !self.is_integer_reduction(phi, header))
    }

    /// Whether the loop does nothing with a phi but combine it with other values, by one operation
    /// that is exact in any order.
    fn is_integer_reduction(&self, phi: Value<'c>, header: usize) -> bool {
        use Opcode::*;
        const MOST_STEPS: usize = 32;
        let is_in_loop = |value: &Value<'c>| {
            self.flow.home(*value).is_some_and(|home| self.flow.body(header).contains(&home))
        };
        let (mut chain, mut visited) = (vec![phi], 0);
        while visited < chain.len().min(MOST_STEPS) {
            let users = chain[visited].users().into_iter().filter(is_in_loop).unique();
            chain.extend(users.filter(|user| !chain.contains(user)).collect_vec());
            visited += 1;
        }
        let from_chain =
            |step: &Value<'c>| step.operands().iter().filter(|each| chain.contains(each)).count();
        let (phis, steps): (Vec<Value>, Vec<Value>) =
            chain.iter().partition(|each| each.opcode() == Some(LLVMPHI));
        let is_fed_back = |phi: &Value<'c>| {
            phi.operands().iter().all(|each| !is_in_loop(each) || chain.contains(each))
        };
        let operation = steps.iter().map(|step| step.opcode()).all_equal_value();
        visited == chain.len()
            && phis.iter().all(is_fed_back)
            && steps.iter().all(|step| from_chain(step) == 1)
            && matches!(operation, Ok(Some(LLVMAdd | LLVMMul | LLVMAnd | LLVMOr | LLVMXor)))
    }

    /// Whether the loop has an inner loop, a call, such a sum, or a store that stays in one place.
    pub fn is_serial(&self, header: usize) -> bool {
        let (flow, body) = (self.flow, self.flow.body(header));
        let stays_put = |each: &Use<'c>| {
            let address = each
                .pointer()
                .and_then(|pointer| flow.analyses.scev(pointer, flow.blocks[each.block]));
            address.is_none_or(|address| {
                each.writes && flow.analyses.facts(address).header != Some(flow.blocks[header])
            })
        };
        body.clone().skip(1).any(|block| flow.is_header(block))
            || self.sums_in_order(header)
            || self.uses.iter().filter(|each| body.contains(&each.block)).any(stays_put)
    }
}
