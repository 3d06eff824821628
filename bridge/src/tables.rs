//! What reading and replacing a private array needs beyond the C API.

use crate::{Analyses, Opcode, Value, ffi};
use inkwell::llvm_sys::LLVMTailCallKind;
use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::prelude::{LLVMModuleRef, LLVMTypeRef, LLVMValueRef};
use inkwell::types::{AsTypeRef, BasicTypeEnum};
use inkwell::values::{AsValueRef, FunctionValue, GlobalValue};

/// What one index of a `getelementptr` adds to the address: `stride * index + offset` bytes.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct AddressStep {
    pub stride: u64,
    pub offset: u64,
    /// False if the step depends on the length of the processor's vectors.
    pub is_fixed: bool,
    /// True if the index counts arrays or structs.
    pub is_over_arrays: bool,
}

unsafe extern "C" {
    fn polypack_address_steps(module: LLVMModuleRef, address: LLVMValueRef, out: *mut AddressStep);
    fn polypack_expand_constant_users(global: LLVMValueRef);
    fn polypack_append_parameters(
        manager: ffi::Manager,
        function: LLVMValueRef,
        types: *const LLVMTypeRef,
        count: usize,
    ) -> LLVMValueRef;
}

impl<'c> Analyses<'c> {
    /// Each index of a `getelementptr`, with its step.
    pub fn address_steps(&self, address: Value<'c>) -> Vec<(Value<'c>, AddressStep)> {
        assert_eq!(address.opcode(), Some(Opcode::LLVMGetElementPtr));
        let indices = address.operands().split_off(1);
        let mut steps = vec![AddressStep::default(); indices.len()];
        // SAFETY: it is a live `getelementptr`, and the callee writes one step for each index.
        unsafe {
            polypack_address_steps(self.module.as_mut_ptr(), address.raw(), steps.as_mut_ptr())
        };
        indices.into_iter().zip(steps).collect()
    }

    /// True if the module has anything of this name but the declaration of a function: a body, a
    /// variable, an alias or an indirect function.
    pub fn module_defines(&self, name: &str) -> bool {
        let (module, text) = (self.module.as_mut_ptr(), name.as_ptr().cast());
        // SAFETY: the module is live, and the name is only read during the calls.
        let is_indirect = unsafe {
            !LLVMGetNamedGlobalAlias(module, text, name.len()).is_null()
                || !LLVMGetNamedGlobalIFunc(module, text, name.len()).is_null()
        };
        is_indirect
            || self.module.get_global(name).is_some()
            || self.module.get_function(name).is_some_and(|known| known.count_basic_blocks() > 0)
    }

    /// Replaces this function by one with more parameters, for which its callers pass poison. Its
    /// blocks and instructions live on; it, its arguments and the calls to it do not.
    pub fn append_parameters(self, types: &[BasicTypeEnum<'c>]) -> FunctionValue<'c> {
        let function = self.function;
        assert!(Value::from(function).users().iter().all(|user| user.only_calls(function)));
        let types: Vec<_> = types.iter().map(AsTypeRef::as_type_ref).collect();
        // SAFETY: the function is only called, the types are live, and the result is a function.
        unsafe {
            let raw = function.as_value_ref();
            FunctionValue::new(polypack_append_parameters(
                self.manager,
                raw,
                types.as_ptr(),
                types.len(),
            ))
        }
        .expect("LLVM gives a function")
    }
}

impl<'c> Value<'c> {
    /// True if this calls `function`, with its own type and calling convention, and does not also
    /// pass it on.
    pub fn only_calls(self, function: FunctionValue<'c>) -> bool {
        let mentions = self.operands().into_iter().filter(|&each| each == function.into());
        self.callee() == Some(function)
            && mentions.count() == 1
            // SAFETY: it is a live call or invoke.
            && unsafe {
                LLVMGetCalledFunctionType(self.raw()) == function.get_type().as_type_ref()
                    && LLVMGetInstructionCallConv(self.raw()) == function.get_call_conventions()
                    && LLVMGetNumOperandBundles(self.raw()) == 0
            }
    }

    pub fn is_must_tail_call(self) -> bool {
        self.opcode() == Some(Opcode::LLVMCall)
            // SAFETY: it is a live call.
            && matches!(unsafe { LLVMGetTailCallKind(self.raw()) }, LLVMTailCallKind::LLVMTailCallKindMustTail)
    }

    /// True for an `or disjoint`, which is an addition.
    pub fn is_disjoint_or(self) -> bool {
        self.opcode() == Some(Opcode::LLVMOr)
            && self.block().is_some()
            // SAFETY: it is a live `or` instruction.
            && unsafe { LLVMGetIsDisjoint(self.raw()) } != 0
    }

    /// The index of an `extractvalue` that has only one.
    pub fn extracted_field(self) -> Option<u32> {
        (self.opcode() == Some(Opcode::LLVMExtractValue)).then_some(())?;
        // SAFETY: it is a live `extractvalue`, and its one index is read.
        unsafe { (LLVMGetNumIndices(self.raw()) == 1).then(|| *LLVMGetIndices(self.raw())) }
    }

    /// The bytes that this value takes in an array, or 0 if that is not fixed.
    pub fn bytes_in_array(self, analyses: Analyses<'c>) -> u64 {
        // SAFETY: the module and the value's type are live.
        unsafe {
            ffi::polypack_type_bytes(analyses.module.as_mut_ptr(), LLVMTypeOf(self.raw()), true)
        }
    }

    /// Replaces every use of this value by another of the same type.
    pub fn replace_everywhere(self, replacement: Value<'c>) {
        // SAFETY: both are live, and their types are compared first.
        unsafe {
            assert_eq!(LLVMTypeOf(self.raw()), LLVMTypeOf(replacement.raw()));
            LLVMReplaceAllUsesWith(self.raw(), replacement.raw())
        }
    }
}

/// Turns the constant expressions through which instructions use a global into instructions.
pub fn expand_constant_users(global: GlobalValue) {
    // SAFETY: it is a live constant.
    unsafe { polypack_expand_constant_users(global.as_value_ref()) }
}
