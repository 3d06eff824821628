//! What the back end may fuse, and the edits that leave it no choice.

use crate::building::{built, placed};
use crate::{Analyses, Value, ffi};
use inkwell::builder::Builder;
use inkwell::llvm_sys::prelude::{LLVMBuilderRef, LLVMValueRef};
use inkwell::values::AsValueRef;

unsafe extern "C" {
    fn polypack_has_feature(manager: ffi::Manager, function: LLVMValueRef, name: ffi::Text)
    -> bool;
    fn polypack_fusion_mode(manager: ffi::Manager, function: LLVMValueRef) -> FusionMode;
    fn polypack_multiply_add(
        builder: LLVMBuilderRef,
        a: LLVMValueRef,
        b: LLVMValueRef,
        c: LLVMValueRef,
        is_fused: bool,
        negates_product: bool,
        negates_addend: bool,
    ) -> LLVMValueRef;
    fn polypack_extreme(builder: LLVMBuilderRef, call: LLVMValueRef) -> LLVMValueRef;
    fn polypack_forbid_contraction(operation: LLVMValueRef);
    fn polypack_fence(value: LLVMValueRef);
    fn polypack_number_lines(copy: LLVMValueRef);
    fn polypack_run_quietly(manager: ffi::Manager, copy: LLVMValueRef, pipeline: ffi::Text)
    -> bool;
}

/// What the back end fuses on a processor that can, numbered as LLVM does.
#[repr(u32)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FusionMode {
    /// Any product and sum, whatever their flags.
    Fast,
    /// `llvm.fmuladd`, and operations with the flag `contract`.
    Standard,
    /// Only the latter.
    Strict,
}

/// The form of `±a * b ± c`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Signs {
    pub negates_product: bool,
    pub negates_addend: bool,
}

impl Analyses<'_> {
    /// Whether the function's processor has a feature, such as `fma`, by name or through its model.
    pub fn has_feature(&self, name: &str) -> bool {
        // SAFETY: the function is live, and the name is only read during the call.
        unsafe { polypack_has_feature(self.manager, self.raw(), name.into()) }
    }

    pub fn fusion_mode(&self) -> FusionMode {
        // SAFETY: the function is live, and LLVM has just these three modes.
        unsafe { polypack_fusion_mode(self.manager, self.raw()) }
    }

    /// Gives the instructions of a [copy](Analyses::on_a_copy) the lines 1, 2 and so on, in order.
    pub fn number_lines(&self) {
        // SAFETY: the function is live.
        unsafe { polypack_number_lines(self.raw()) }
    }

    /// As [`Analyses::run_passes`], without remarks or warnings.
    pub fn run_passes_quietly(&self, pipeline: &str) {
        // SAFETY: the function is live and well-formed.
        let parsed = unsafe { polypack_run_quietly(self.manager, self.raw(), pipeline.into()) };
        assert!(parsed, "LLVM does not know the pipeline {pipeline}");
    }
}

/// Builds `±a * b ± c` for scalars or vectors, rounded once if it `is_fused` and otherwise twice.
pub fn multiply_add<'c>(
    builder: &Builder<'c>,
    operands: [Value<'c>; 3],
    signs: Signs,
    is_fused: bool,
) -> Value<'c> {
    assert!(operands.iter().all(|each| each.type_of() == operands[0].type_of() && each.is_float()));
    let ([a, b, c], Signs { negates_product, negates_addend }) = (operands.map(Value::raw), signs);
    // SAFETY: the builder has a place, and the operands are live numbers of one type.
    unsafe {
        built(polypack_multiply_add(
            placed(builder),
            a,
            b,
            c,
            is_fused,
            negates_product,
            negates_addend,
        ))
    }
}

/// Builds what x86 makes of a call of `llvm.maxnum` or `llvm.minnum`, from comparisons.
pub fn extreme<'c>(builder: &Builder<'c>, call: Value<'c>) -> Value<'c> {
    assert!(matches!(call.intrinsic_name().as_deref(), Some("llvm.maxnum" | "llvm.minnum")));
    // SAFETY: the builder has a place, and the call is of such an intrinsic.
    unsafe { built(polypack_extreme(placed(builder), call.raw())) }
}

/// Takes the flag `contract` from an operation that has it.
pub fn forbid_contraction(operation: Value) {
    if operation.effects().may_contract {
        // SAFETY: it is a live instruction with floating-point flags.
        unsafe { polypack_forbid_contraction(operation.raw()) }
    }
}

/// Keeps the users of a number from merging with the instruction that computes it. LLVM vectorizes no
/// loop that has such a fence.
pub fn fence(number: Value) {
    assert!(number.is_float() && number.instruction().get_next_instruction().is_some());
    // SAFETY: it is a live instruction of a floating-point type, and another follows it.
    unsafe { polypack_fence(number.instruction().as_value_ref()) }
}
