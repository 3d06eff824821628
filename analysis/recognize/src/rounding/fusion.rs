//! Which products the back end fuses with their sums, read off the IR by its own rules.
//!
//! ```text
//! p = fmul contract a, b                      p = fmul contract a, b
//! s = fadd contract p, c      is fused;       for j: s = fadd contract p, c[j]      is not
//! ```
//!
//! The rules are those of `DAGCombiner::visitFADDForFMACombine` and its twin for `fsub`. The
//! product must be in the block of the sum, and have no other use. Of two such, the first is taken.

use crate::Architecture;
use itertools::Itertools;
use polypack_bridge::Opcode::*;
use polypack_bridge::{Analyses, Block, FusionMode, Signs, TypeKind, Value, successors};

/// The most blocks in a row, without a branch between them, that are taken as one.
const LONGEST_RUN: usize = 16;

/// A function's target, as far as it decides about fusions.
#[derive(Clone, Copy)]
pub struct Fuser {
    pub architecture: Architecture,
    /// Whether it has, or may have, a fused multiply-add.
    pub can_fuse: bool,
    mode: FusionMode,
    /// Whether it follows the rules above, and no others.
    is_understood: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fusion<'c> {
    None,
    Fused(Fused<'c>),
    /// The IR does not show it.
    Unknown,
}

/// A sum that is computed as `±product ± addend`, with one rounding.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fused<'c> {
    pub product: Value<'c>,
    pub addend: Value<'c>,
    pub signs: Signs,
}

impl<'c> Fused<'c> {
    pub fn operands(self) -> [Value<'c>; 3] {
        [self.product.operand(0), self.product.operand(1), self.addend]
    }
}

impl Fuser {
    pub fn of(analyses: Analyses) -> Fuser {
        let architecture = Architecture::of(analyses);
        let (can_fuse, is_understood) = match architecture {
            Architecture::X86_64 | Architecture::X86_32 => {
                (analyses.has_feature("fma") || analyses.has_feature("fma4"), true)
            }
            Architecture::AArch64 => (true, !analyses.has_feature("aggressive-fma")),
            _ => (true, false),
        };
        Fuser { architecture, can_fuse, mode: analyses.fusion_mode(), is_understood }
    }

    /// Whether a call of `llvm.fmuladd` is fused when it runs, if that is known.
    pub fn fuses_call(self, call: Value) -> Option<bool> {
        let is_known = self.architecture.is_x86() || self.architecture == Architecture::AArch64;
        (is_known && is_float_or_double(call))
            .then_some(self.can_fuse && self.mode != FusionMode::Strict)
    }

    /// Whether it is an addition or a subtraction that the back end may fuse.
    pub fn is_contractible_sum(self, value: Value) -> bool {
        matches!(value.opcode(), Some(LLVMFAdd | LLVMFSub)) && self.may_contract(value)
    }

    /// Whether it is such a sum, and its bits are promised.
    pub fn is_open_sum(self, value: Value) -> bool {
        self.is_contractible_sum(value) && !value.effects().may_reassociate
    }

    pub(super) fn may_contract(self, operation: Value) -> bool {
        self.can_fuse
            && operation.block().is_some()
            && (self.mode == FusionMode::Fast || operation.effects().may_contract)
    }

    /// What becomes of any instruction.
    pub fn fusion<'c>(self, sum: Value<'c>) -> Fusion<'c> {
        let is_wide = matches!(
            scalar_kind(sum),
            TypeKind::LLVMX86_FP80TypeKind | TypeKind::LLVMFP128TypeKind
        );
        if !self.is_open_sum(sum) || is_wide && self.is_understood {
            return Fusion::None;
        }
        let terms = [sum.operand(0), sum.operand(1)];
        let is_near = |term: &Value| {
            let inner = if term.opcode() == Some(LLVMFNeg) { term.operand(0) } else { *term };
            is_product(inner) && self.may_contract(inner) && share_a_block(inner, sum)
        };
        let near = (0..2).filter(|&at| is_near(&terms[at])).collect_vec();
        if near.is_empty() {
            return Fusion::None;
        }
        if !self.is_understood || !is_float_or_double(sum) {
            return Fusion::Unknown;
        }
        let alone = near.into_iter().filter(|&at| terms[at].users().len() == 1).collect_vec();
        // AArch64 chooses between two by the type and the level of optimization. Before x86 does, it
        // may move a sign out of a product, or turn a doubling into a sum.
        let is_ambiguous = alone.len() == 2
            && (!self.architecture.is_x86() || terms.into_iter().any(has_special_factor));
        match alone.first() {
            None => Fusion::None,
            _ if is_ambiguous || alone.iter().any(|&at| terms[at].opcode() != Some(LLVMFMul)) => {
                Fusion::Unknown
            }
            Some(&at) => {
                let subtracts = sum.opcode() == Some(LLVMFSub);
                let signs = Signs {
                    negates_product: subtracts && at == 1,
                    negates_addend: subtracts && at == 0,
                };
                Fusion::Fused(Fused { product: terms[at], addend: terms[1 - at], signs })
            }
        }
    }
}

/// Whether the back end may compute it by a multiplication.
pub fn is_product(value: Value) -> bool {
    match value.opcode() {
        Some(LLVMFMul) => true,
        Some(LLVMFDiv) => value.operand(1).number().is_some_and(is_power_of_two),
        Some(LLVMCall) => value.intrinsic_name().as_deref() == Some("llvm.powi"),
        _ => false,
    }
}

/// Whether its magnitude is a power of two, so that a product with it is not rounded.
pub fn is_power_of_two(number: f64) -> bool {
    number.is_normal() && number.to_bits() << 12 == 0
}

fn has_special_factor(product: Value) -> bool {
    let is_special = |factor: Value| {
        factor.opcode() == Some(LLVMFNeg)
            || factor.number().is_some_and(|number| number.abs() == 2.0)
    };
    product.operands().into_iter().any(is_special)
}

fn scalar_kind(value: Value) -> TypeKind {
    value.type_of().parts().first().copied().unwrap_or(value.type_of()).kind()
}

pub fn is_float_or_double(value: Value) -> bool {
    matches!(scalar_kind(value), TypeKind::LLVMFloatTypeKind | TypeKind::LLVMDoubleTypeKind)
}

/// Whether the back end sees an instruction and its user in one block. It joins blocks that follow each
/// other without a branch.
fn share_a_block<'c>(definition: Value<'c>, user: Value<'c>) -> bool {
    fn only_next<'c>(block: &Block<'c>) -> Option<Block<'c>> {
        let next = successors(*block).into_iter().exactly_one().ok()?;
        (Value::from_block(next).users().len() == 1).then_some(next)
    }
    let run = std::iter::successors(definition.block(), only_next);
    run.take(LONGEST_RUN).any(|block| Some(block) == user.block())
}
