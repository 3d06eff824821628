//! What it takes to stop a region's outermost loop after an iteration, and to resume it at a later one.

use crate::{Computation, Entry, Flow, LiveOut, Region};
use itertools::Itertools;
use polypack_bridge::Opcode::*;
use polypack_bridge::{Block, Value, instructions, successors, terminator};
use polypack_model::{InputId, OutputId};

/// The most instructions from an induction's phi to its next value.
const MOST_STEPS: usize = 4;

/// A loop that is a whole region, and that ends only at its latch.
pub struct OuterLoop<'c> {
    pub header: Block<'c>,
    /// The branch at its latch.
    pub closing: Value<'c>,
    /// Each phi of the header, with the way to its value in a later iteration.
    pub phis: Vec<(Value<'c>, Carry<'c>)>,
}

pub enum Carry<'c> {
    /// Each of these instructions adds something fixed to the result of the one before.
    Induction(Vec<Value<'c>>),
    /// The statements take it from an input, and leave it in an output.
    Scalar(InputId, OutputId),
}

impl<'c> OuterLoop<'c> {
    /// `None` for an innermost loop too, which LLVM could no longer vectorize.
    pub fn of(flow: &Flow<'c>, region: &Region, computation: &Computation<'c>) -> Option<Self> {
        let Entry::Loop(header) = region.entry else { return None };
        let latch = flow.latches(header).exactly_one().ok()?;
        let closing = terminator(flow.blocks[latch]);
        let leaves = |&block: &usize| flow.nodes[block].successors.contains(&region.exit);
        let is_plain = region.blocks.iter().all(|block| flow.body(header).contains(block))
            && region.headers(flow).len() > 1
            && region.blocks.iter().copied().filter(leaves).eq([latch])
            && closing.opcode() == Some(LLVMBr)
            && successors(flow.blocks[latch]).len() == 2;
        let is_fixed =
            |value: Value<'c>| flow.home(value).is_none_or(|at| !flow.body(header).contains(&at));
        let carry = |phi: Value<'c>| {
            let (next, _) =
                phi.incoming().into_iter().find(|(_, from)| *from == flow.blocks[latch])?;
            let carry = match computation.carried.iter().find(|(known, _)| *known == phi) {
                Some(&(_, input)) => {
                    let is_its = |(live, _): &(LiveOut, _)| *live == LiveOut::Value(next);
                    Carry::Scalar(input, computation.outputs.position(is_its)?)
                }
                None => Carry::Induction(increments(phi, next, is_fixed)?),
            };
            Some((phi, carry))
        };
        let header = flow.blocks[header];
        let phis = instructions(header).take_while(|each| each.opcode() == Some(LLVMPHI));
        let phis = phis.map(carry).collect::<Option<_>>().filter(|_| is_plain)?;
        Some(OuterLoop { header, closing, phis })
    }
}

/// The instructions that lead from a phi to its `next` value, if they only add what `is_fixed`.
fn increments<'c>(
    phi: Value<'c>,
    next: Value<'c>,
    is_fixed: impl Fn(Value<'c>) -> bool,
) -> Option<Vec<Value<'c>>> {
    let (mut steps, mut value) = (Vec::new(), next);
    while value != phi && steps.len() < MOST_STEPS {
        let operands = value.operands();
        let moving = operands.iter().positions(|&each| !is_fixed(each)).exactly_one().ok()?;
        match (value.opcode()?, moving) {
            (LLVMAdd, _) | (LLVMSub | LLVMGetElementPtr, 0) => steps.insert(0, value),
            _ => return None,
        }
        value = operands[moving];
    }
    (value == phi && (phi.is_pointer() || phi.integer_bits().is_some())).then_some(steps)
}
