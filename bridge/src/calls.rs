//! What functions, calls and branches carry besides their operands.

use crate::{Opcode, Value, ffi};
use inkwell::llvm_sys::core::*;

impl Value<'_> {
    fn is_call(self) -> bool {
        matches!(self.opcode(), Some(Opcode::LLVMCall | Opcode::LLVMInvoke))
    }

    /// An instruction's operation, as the IR spells it.
    pub fn opcode_name(self) -> String {
        // SAFETY: it is a live instruction, and the name is static.
        unsafe { ffi::polypack_opcode_name(Value::from(self.instruction()).raw()) }.into()
    }

    /// The intrinsic that it calls, without the types: `llvm.memcpy`.
    pub fn intrinsic_name(self) -> Option<String> {
        // SAFETY: the value is live, and the name is static.
        let name: String = unsafe { ffi::polypack_intrinsic_name(self.raw()) }.into();
        (!name.is_empty()).then_some(name)
    }

    /// LLVM's number for the calling convention of a function or a call.
    pub fn calling_convention(self) -> Option<u32> {
        // SAFETY: each function gets the kind of live value that it takes.
        unsafe {
            match self.function() {
                Some(_) => Some(LLVMGetFunctionCallConv(self.raw())),
                None => self.is_call().then(|| LLVMGetInstructionCallConv(self.raw())),
            }
        }
    }

    /// Whether it is a call like `setjmp`.
    pub fn returns_twice(self) -> bool {
        // SAFETY: the value is live.
        unsafe { ffi::polypack_returns_twice(self.raw()) }
    }

    /// Whether it is a global variable with attributes, as `#pragma clang section` gives.
    pub fn is_variable_with_attributes(self) -> bool {
        // SAFETY: it is a live global variable.
        self.global_variable().is_some() && unsafe { ffi::polypack_has_attributes(self.raw()) }
    }

    pub fn has_operand_bundles(self) -> bool {
        // SAFETY: it is a live call.
        self.is_call() && unsafe { LLVMGetNumOperandBundles(self.raw()) } > 0
    }

    /// The constraints of the inline assembly that it calls, as in `={ax},~{memory}`.
    pub fn assembly_constraints(self) -> Option<String> {
        // SAFETY: the value is live, and the text is copied at once.
        let text: String = unsafe { ffi::polypack_assembly_constraints(self.raw()) }.into();
        (!text.is_empty()).then_some(text)
    }

    /// The names of a function's own attributes; for a call, its arguments' and result's too.
    pub fn attribute_names(self) -> Vec<String> {
        assert!(self.function().is_some() || self.is_call());
        // SAFETY: it is a live function or call, and the list outlives the call.
        ffi::List::collect(|list| unsafe { ffi::polypack_attribute_names(self.raw(), list) })
    }

    /// The names of the properties that a branch gives to the loop that it closes.
    pub fn loop_properties(self) -> Vec<String> {
        let branch = Value::from(self.instruction()).raw();
        // SAFETY: it is a live instruction, and the list outlives the call.
        ffi::List::collect(|list| unsafe { ffi::polypack_loop_properties(branch, list) })
    }
}
