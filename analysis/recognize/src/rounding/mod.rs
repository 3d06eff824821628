//! How the plain build rounds the operations whose result LLVM may choose.
//!
//! LLVM chooses after our pass has run, and by the shape of the code, which a plan changes. So each
//! choice is made here as the plain build will make it (`fusion`), and then pinned in both versions of
//! a region. Code for which that cannot be known is left alone.

mod constants;
mod fusion;
mod rehearsal;

pub use fusion::{Fused, Fuser, Fusion, is_float_or_double, is_product};

use crate::statements::{arguments, is_exact_intrinsic};
use crate::{Flow, is_linked_as_bitcode};
use constants::{Constancy, Constants};
use itertools::Itertools;
use polypack_bridge::{Block, Opcode, Value, instructions};
use polypack_model::{Doubt, Refusal};
use std::cell::OnceCell;
use std::collections::HashSet;

/// What is known of one function. The costly parts are worked out when they are first needed.
pub struct Rounding<'f, 'c> {
    flow: &'f Flow<'c>,
    constants: OnceCell<Constants<'c>>,
    disturbed: OnceCell<HashSet<Value<'c>>>,
}

impl<'f, 'c> Rounding<'f, 'c> {
    pub fn of(flow: &'f Flow<'c>) -> Self {
        Rounding { flow, constants: OnceCell::new(), disturbed: OnceCell::new() }
    }

    /// Refuses some blocks unless it is known how the plain build rounds all that they compute.
    pub fn settle(&self, blocks: &[Block<'c>]) -> Result<(), Refusal> {
        let fuser = Fuser::of(self.flow.analyses);
        let all = blocks.iter().flat_map(|&block| instructions(block));
        let own =
            all.filter(|each| each.is_float() && !each.effects().may_reassociate).collect_vec();
        let refuse = |at: Value, doubt| Err(Refusal::UnsettledRounding { line: at.line(), doubt });
        for &operation in &own {
            if let Some(doubt) = self.doubt(fuser, operation) {
                return refuse(operation, doubt);
            }
        }
        // A product's sum may lie behind the blocks. Only x86 never splits `llvm.fmuladd`.
        let inside: HashSet<_> = own.iter().copied().collect();
        let products = own.iter().filter(|&&each| is_product(each));
        let later =
            products.flat_map(|product| product.users()).filter(|user| !inside.contains(user));
        let later = later.filter(|&user| fuser.is_open_sum(user)).collect_vec();
        if let Some(&sum) = later.iter().find(|&&sum| fuser.fusion(sum) != Fusion::None) {
            return refuse(sum, Doubt::Fusion);
        }
        let has_products =
            own.iter().any(|each| each.operands().into_iter().chain([*each]).any(is_product));
        let is_at_risk = |&each: &Value| {
            has_products && fuser.is_open_sum(each)
                || is_multiply_add(each) && !fuser.architecture.is_x86()
        };
        let disturbed =
            || self.disturbed.get_or_init(|| rehearsal::disturbed_sums(self.flow.analyses, fuser));
        // The linker runs those passes again, after inlining, with sizes that may then be constants.
        let is_linked = is_linked_as_bitcode(self.flow.analyses);
        let is_unsettled = |sum: &Value| is_linked || disturbed().contains(sum);
        match own.into_iter().chain(later).filter(is_at_risk).find(is_unsettled) {
            Some(sum) => refuse(sum, Doubt::Fusion),
            None => Ok(()),
        }
    }

    /// What the instruction itself leaves open.
    fn doubt(&self, fuser: Fuser, operation: Value<'c>) -> Option<Doubt> {
        let constancy = |value| self.constants.get_or_init(|| Constants::of(self.flow)).get(value);
        let may_fold = |[a, b, c]: [Value<'c>; 3], is_fused: bool| {
            [a, b].into_iter().all(|factor| constancy(factor) == Constancy::Any)
                && (is_fused || constancy(c) > Constancy::Never)
        };
        if is_multiply_add(operation) {
            let operands = [0, 1, 2].map(|at| operation.operand(at));
            return may_fold(operands, fuser.fuses_call(operation) != Some(false))
                .then_some(Doubt::Constants);
        }
        if operation.opcode() == Some(Opcode::LLVMCall) && !is_exact_intrinsic(operation) {
            let is_root = self.flow.analyses.library_callee(operation).starts_with("sqrt");
            let operands = arguments(operation);
            return match () {
                _ if is_root => None,
                _ if self.flow.analyses.has_vector_variant(operation) => Some(Doubt::VectorLibrary),
                _ if self.may_be_inlined_into_a_sum(fuser, operation) => Some(Doubt::Fusion),
                _ => (!operands.is_empty()
                    && operands.into_iter().all(|each| constancy(each) > Constancy::Never))
                .then_some(Doubt::Constants),
            };
        }
        match fuser.fusion(operation) {
            Fusion::None => None,
            Fusion::Fused(fused) => may_fold(fused.operands(), true).then_some(Doubt::Constants),
            Fusion::Unknown => Some(Doubt::Fusion),
        }
    }

    /// Whether the linker may inline a call, and so bring a product and a sum together.
    fn may_be_inlined_into_a_sum(&self, fuser: Fuser, call: Value<'c>) -> bool {
        let analyses = self.flow.analyses;
        let is_own = call.intrinsic_name().is_none() && analyses.library_callee(call).is_empty();
        let takes_a_product =
            || arguments(call).into_iter().any(|each| is_product(each) && fuser.may_contract(each));
        is_own
            && is_linked_as_bitcode(analyses)
            && (call.users().into_iter().any(|user| fuser.is_open_sum(user)) || takes_a_product())
    }
}

pub fn is_multiply_add(value: Value) -> bool {
    value.intrinsic_name().as_deref() == Some("llvm.fmuladd")
}
