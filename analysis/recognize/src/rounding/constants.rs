//! The values that LLVM may yet turn into constants, by unrolling a loop or by inlining at link time.
//!
//! ```text
//! for k in 0..64: x = fmuladd(k, 0.1, y)      =>      x = 0 + y;  x = 0.1 + y;  x = 0.2 + y; ...
//! ```
//!
//! LLVM folds the product of two constants with a rounding of its own, even where the processor would
//! fuse it. With three constants it fuses, even where the processor cannot. A library function is
//! folded by the compiler's own mathematics.

use super::fusion::is_power_of_two;
use super::is_multiply_add;
use crate::{Flow, is_linked_as_bitcode};
use polypack_bridge::Opcode::*;
use polypack_bridge::{Value, instructions};
use std::collections::HashMap;

/// No loop with more iterations is unrolled whole, even once it has vectors.
const LONGEST_UNROLLED_LOOP: u32 = 8192;

/// The constants that a value may become. For a pointer, those that may be loaded through it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Constancy {
    Never,
    /// Only zero, as the state of a filter starts, or a NaN.
    Zero,
    /// Those, or a power of two. Products with them are not rounded.
    ExactFactor,
    Any,
}

pub struct Constants<'c> {
    instructions: HashMap<Value<'c>, Constancy>,
    /// The linker may find that arguments, sizes and global variables are constants too.
    is_linked: bool,
}

impl<'c> Constants<'c> {
    /// The least solution, found by raising values until none changes.
    pub fn of(flow: &Flow<'c>) -> Self {
        let is_linked = is_linked_as_bitcode(flow.analyses);
        let mut constants = Constants { instructions: HashMap::new(), is_linked };
        let mut open: Vec<_> = flow.blocks.iter().flat_map(|&block| instructions(block)).collect();
        open.reverse();
        while let Some(instruction) = open.pop() {
            let (value, constancy) = match instruction.opcode() {
                Some(LLVMStore) => {
                    (base(instruction.operand(1)), constants.get(instruction.operand(0)))
                }
                Some(LLVMCall)
                    if instruction.intrinsic_name().is_some_and(|name| name == "llvm.memcpy") =>
                {
                    (base(instruction.operand(0)), constants.get(instruction.operand(1)))
                }
                _ => (instruction, constants.result(flow, instruction)),
            };
            let is_tracked = value == instruction || value.opcode() == Some(LLVMAlloca);
            if is_tracked && constancy > constants.get(value) {
                constants.instructions.insert(value, constancy);
                open.extend(value.users());
            }
        }
        constants
    }

    pub fn get(&self, value: Value<'c>) -> Constancy {
        if value.block().is_some() {
            return self.instructions.get(&value).copied().unwrap_or(Constancy::Never);
        }
        let may_be_constant = match value.number() {
            Some(0.0) => return Constancy::Zero,
            Some(number) if is_power_of_two(number) => return Constancy::ExactFactor,
            _ if value.is_pointer() => {
                base(value).global_variable().is_some_and(|global| global.is_constant())
            }
            _ => value.is_constant() || self.is_linked,
        };
        if may_be_constant { Constancy::Any } else { Constancy::Never }
    }

    fn result(&self, flow: &Flow<'c>, instruction: Value<'c>) -> Constancy {
        let operands = crate::statements::arguments(instruction);
        let each = || operands.iter().map(|&operand| self.get(operand));
        let most = |skipped| each().skip(skipped).max().unwrap_or(Constancy::Never);
        let are_known = |skipped| each().skip(skipped).all(|own| own > Constancy::Never);
        let starts_with_zero = || each().take(2).any(|own| own == Constancy::Zero);
        let can_be_unrolled = |block: usize| {
            let trips = || flow.analyses.most_iterations(flow.blocks[block]);
            !flow.is_header(block)
                || self.is_linked
                || trips().is_some_and(|trips| trips <= LONGEST_UNROLLED_LOOP)
        };
        match instruction.opcode() {
            Some(LLVMPHI) if flow.home(instruction).is_some_and(can_be_unrolled) => most(0),
            Some(LLVMSelect) if self.get(operands[0]) > Constancy::Never => most(1),
            Some(LLVMLoad)
                if self.is_linked
                    && operands[0].global_variable().is_some()
                    && !instruction.is_pointer() =>
            {
                Constancy::Any
            }
            Some(LLVMGetElementPtr | LLVMLoad | LLVMFNeg | LLVMFPExt) if are_known(1) => {
                self.get(operands[0])
            }
            Some(LLVMPHI | LLVMSelect | LLVMAlloca) => Constancy::Never,
            // `malloc(800)` has a constant argument, but what its block holds is not constant.
            Some(LLVMCall | LLVMInvoke) if instruction.is_pointer() => Constancy::Never,
            _ if operands.is_empty() || !are_known(0) => Constancy::Never,
            Some(LLVMFMul) if starts_with_zero() => Constancy::Zero,
            Some(LLVMFAdd | LLVMFSub) if starts_with_zero() => most(0),
            _ if is_multiply_add(instruction) && starts_with_zero() => most(2),
            _ => Constancy::Any,
        }
    }
}

/// The object that an address is computed from, within a few steps.
fn base(pointer: Value) -> Value {
    let inner = |each: &Value<'_>| each.opcode() == Some(LLVMGetElementPtr);
    let steps = std::iter::successors(Some(pointer), |each| inner(each).then(|| each.operand(0)));
    steps.take(16).last().unwrap_or(pointer)
}
