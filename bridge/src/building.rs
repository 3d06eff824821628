//! Building what inkwell cannot: copies of instructions, masked accesses, and outlined functions.

use crate::{Analyses, Value, ffi};
use inkwell::builder::Builder;
use inkwell::llvm_sys::prelude::{LLVMBuilderRef, LLVMModuleRef, LLVMTypeRef, LLVMValueRef};
use inkwell::types::{AsTypeRef, FunctionType, VectorType};
use inkwell::values::{AsValueRef, FunctionValue, GlobalValue, VectorValue};

unsafe extern "C" {
    fn polypack_build_like(
        builder: LLVMBuilderRef,
        like: LLVMValueRef,
        operands: *const LLVMValueRef,
        count: usize,
        lanes: u32,
    ) -> LLVMValueRef;
    fn polypack_masked_load(
        builder: LLVMBuilderRef,
        of: LLVMTypeRef,
        address: LLVMValueRef,
        alignment: u64,
        mask: LLVMValueRef,
    ) -> LLVMValueRef;
    fn polypack_masked_store(
        builder: LLVMBuilderRef,
        value: LLVMValueRef,
        address: LLVMValueRef,
        alignment: u64,
        mask: LLVMValueRef,
    ) -> LLVMValueRef;
    fn polypack_splat(builder: LLVMBuilderRef, value: LLVMValueRef, lanes: u32) -> LLVMValueRef;
    fn polypack_lane_addresses(
        builder: LLVMBuilderRef,
        base: LLVMValueRef,
        offsets: LLVMValueRef,
    ) -> LLVMValueRef;
    fn polypack_vector_registers(
        manager: ffi::Manager,
        function: LLVMValueRef,
        facts: &mut [u32; 2],
    );
    fn polypack_new_function(
        parent: LLVMValueRef,
        signature: LLVMTypeRef,
        name: ffi::Text,
    ) -> LLVMValueRef;
    fn polypack_can_assemble(module: LLVMModuleRef) -> bool;
    fn polypack_add_definitions(module: LLVMModuleRef, ir: ffi::Text) -> bool;
    fn polypack_share_between_files(variable: LLVMValueRef);
    fn polypack_copy_comdat(function: LLVMValueRef, parent: LLVMValueRef);
    fn polypack_comdat_name(function: LLVMValueRef) -> ffi::Text<'static>;
    fn polypack_are_alike(first: LLVMValueRef, second: LLVMValueRef) -> bool;
    fn polypack_locate(builder: LLVMBuilderRef, like: LLVMValueRef);
    fn polypack_mark_parallel(back_edge: LLVMValueRef, accesses: *const LLVMValueRef, count: usize);
}

pub(crate) fn placed(builder: &Builder) -> LLVMBuilderRef {
    assert!(builder.get_insert_block().is_some());
    builder.as_mut_ptr()
}

/// # Safety
/// `raw` must be a live value.
pub(crate) unsafe fn built<'c>(raw: LLVMValueRef) -> Value<'c> {
    // SAFETY: the caller's promise.
    unsafe { Value::new(raw) }.expect("LLVM gives a value")
}

/// Builds the operation of `like` with its first operands replaced, and without its metadata. With
/// `lanes`, it must be one that acts on each lane, and the operands must be such vectors.
pub fn build_like<'c>(
    builder: &Builder<'c>,
    like: Value<'c>,
    operands: &[Value<'c>],
    lanes: Option<u32>,
) -> Value<'c> {
    assert!(operands.len() <= like.operands().len());
    let raw: Vec<_> = operands.iter().map(|operand| operand.raw()).collect();
    let like = like.instruction().as_value_ref();
    // SAFETY: the builder has a place, and `like` is a live instruction with so many operands.
    unsafe {
        built(polypack_build_like(
            placed(builder),
            like,
            raw.as_ptr(),
            raw.len(),
            lanes.unwrap_or(0),
        ))
    }
}

/// Loads the lanes that `mask` has, from one address or from a vector of them. The others are zero.
pub fn masked_load<'c>(
    builder: &Builder<'c>,
    of: VectorType<'c>,
    address: Value<'c>,
    alignment: u64,
    mask: VectorValue<'c>,
) -> Value<'c> {
    assert!(alignment.is_power_of_two());
    // SAFETY: the builder has a place, and all else is live.
    unsafe {
        built(polypack_masked_load(
            placed(builder),
            of.as_type_ref(),
            address.raw(),
            alignment,
            mask.as_value_ref(),
        ))
    }
}

pub fn masked_store<'c>(
    builder: &Builder<'c>,
    value: VectorValue<'c>,
    address: Value<'c>,
    alignment: u64,
    mask: VectorValue<'c>,
) -> Value<'c> {
    assert!(alignment.is_power_of_two());
    // SAFETY: the builder has a place, and all else is live.
    unsafe {
        built(polypack_masked_store(
            placed(builder),
            value.as_value_ref(),
            address.raw(),
            alignment,
            mask.as_value_ref(),
        ))
    }
}

/// A vector with a scalar in each lane.
pub fn splat<'c>(builder: &Builder<'c>, value: Value<'c>, lanes: u32) -> VectorValue<'c> {
    assert!(lanes > 0);
    // SAFETY: the builder has a place, and the value is live.
    unsafe { built(polypack_splat(placed(builder), value.raw(), lanes)) }
        .basic()
        .into_vector_value()
}

/// The vector of `base` plus each of some offsets in bytes.
pub fn lane_addresses<'c>(
    builder: &Builder<'c>,
    base: Value<'c>,
    offsets: VectorValue<'c>,
) -> Value<'c> {
    // SAFETY: the builder has a place, and both are live.
    unsafe { built(polypack_lane_addresses(placed(builder), base.raw(), offsets.as_value_ref())) }
}

/// Gives what is built next the source location of an instruction, of this function or another.
pub fn locate<'c>(builder: &Builder<'c>, like: Value<'c>) {
    // SAFETY: the builder has a place, and `like` is a live instruction.
    unsafe { polypack_locate(placed(builder), like.instruction().as_value_ref()) }
}

/// States that the loop which a branch closes carries no dependence through some accesses.
pub fn mark_parallel(back_edge: Value, accesses: &[Value]) {
    let raw: Vec<_> = accesses.iter().map(|access| access.instruction().as_value_ref()).collect();
    // SAFETY: all are live instructions.
    unsafe {
        polypack_mark_parallel(back_edge.instruction().as_value_ref(), raw.as_ptr(), raw.len())
    }
}

/// Has the linker keep one copy of a variable for all files of an executable or a library.
pub fn share_between_files(variable: GlobalValue) {
    assert!(Value::from(variable).global_variable().is_some());
    // SAFETY: it is a live global variable.
    unsafe { polypack_share_between_files(variable.as_value_ref()) }
}

/// Has the linker keep or drop a function together with `parent`.
pub fn copy_comdat(function: FunctionValue, parent: FunctionValue) {
    // SAFETY: both are live functions.
    unsafe { polypack_copy_comdat(function.as_value_ref(), parent.as_value_ref()) }
}

/// The name of the group that the linker keeps or drops a function with; empty if there is none.
pub fn comdat_name(function: FunctionValue) -> String {
    // SAFETY: the function is live, and the name is copied at once.
    unsafe { polypack_comdat_name(function.as_value_ref()) }.into()
}

/// Whether two functions differ only in names, source lines, and the identities of scopes and loops.
pub fn are_alike(first: FunctionValue, second: FunctionValue) -> bool {
    // SAFETY: both are live functions.
    unsafe { polypack_are_alike(first.as_value_ref(), second.as_value_ref()) }
}

impl<'c> Analyses<'c> {
    /// The bytes in the vectors that the target prefers, and the number of registers for them.
    pub fn vector_registers(&self) -> (u64, u32) {
        let mut facts = [0; 2];
        // SAFETY: the function is live, and the callee writes two numbers.
        unsafe { polypack_vector_registers(self.manager, self.raw(), &mut facts) };
        (u64::from(facts[0] / 8), facts[1])
    }

    /// Whether the compiler can emit inline assembly for the module's target.
    pub fn can_assemble(&self) -> bool {
        // SAFETY: the module is live.
        unsafe { polypack_can_assemble(self.module.as_mut_ptr()) }
    }

    /// Adds the definitions in some IR to the module, as internal ones.
    pub fn add_definitions(&self, ir: &str) {
        // SAFETY: the module is live, and the text is copied.
        let is_valid = unsafe { polypack_add_definitions(self.module.as_mut_ptr(), ir.into()) };
        assert!(is_valid, "the definitions are valid IR with names of their own");
    }

    /// A new internal function, without a body, that is compiled like this one.
    pub fn new_function(&self, name: &str, signature: FunctionType<'c>) -> FunctionValue<'c> {
        // SAFETY: the function and the type are live, and the name is copied.
        let function = unsafe {
            built(polypack_new_function(self.raw(), signature.as_type_ref(), name.into()))
        };
        function.function().expect("LLVM gives a function")
    }
}
