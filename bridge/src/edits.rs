//! Changes to IR that inkwell cannot make safely.

use crate::value::block;
use crate::{Block, Value, ffi};
use inkwell::builder::{Builder, BuilderError};
use inkwell::llvm_sys::core::{LLVMBuildFreeze, LLVMConstArray2};
use inkwell::llvm_sys::prelude::LLVMBasicBlockRef;
use inkwell::types::{AsTypeRef, BasicTypeEnum};
use inkwell::values::{AsValueRef, GlobalValue, IntValue, PointerValue};
use std::any::Any;
use std::cell::Cell;
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Moves `first` and all after it to a new block, which is returned.
pub fn split_before<'c>(first: Value<'c>) -> Block<'c> {
    // SAFETY: it is a live instruction, and the result a live block.
    unsafe { block(ffi::polypack_split_before(first.instruction().as_value_ref())) }
        .expect("splitting gives a block")
}

pub fn move_before<'c>(moved: Value<'c>, place: Value<'c>) {
    let [moved, place] = [moved, place].map(|each| each.instruction().as_value_ref());
    // SAFETY: both are live instructions.
    unsafe { ffi::polypack_move_before(moved, place) }
}

/// Joins the block that [`split_before`] made for `first` with the one before it again.
pub fn undo_split(first: Value) {
    let second = first.block().expect("it is an instruction");
    // SAFETY: the block is live. LLVM deletes it, and no handle to it outlives this call.
    unsafe { ffi::polypack_undo_split(second.as_mut_ptr()) }
}

/// Sends the edges `from` some predecessors through a new block, which is returned.
pub fn split_predecessors<'c>(target: Block<'c>, from: &[Block<'c>]) -> Block<'c> {
    let from: Vec<_> = from.iter().map(Block::as_mut_ptr).collect();
    // SAFETY: all blocks are live, and the result is one or null.
    unsafe {
        block(ffi::polypack_split_predecessors(target.as_mut_ptr(), from.as_ptr(), from.len()))
    }
    .expect("the edges are plain branches")
}

/// Copies of `blocks` that refer to each other, with their instructions in the same order.
pub fn clone_blocks<'c>(blocks: &[Block<'c>]) -> Vec<Block<'c>> {
    let originals: Vec<_> = blocks.iter().map(Block::as_mut_ptr).collect();
    let mut clones = vec![std::ptr::null_mut(); blocks.len()];
    // SAFETY: the blocks are live, and the callee writes as many new ones.
    unsafe {
        ffi::polypack_clone_blocks(originals.as_ptr(), originals.len(), clones.as_mut_ptr());
        clones.into_iter().filter_map(|clone| block(clone)).collect()
    }
}

/// Replaces the uses of an instruction, debug info too, in the blocks that `chosen` accepts.
pub fn replace_uses<'c>(
    value: Value<'c>,
    replacement: Value<'c>,
    chosen: &dyn Fn(Block<'c>) -> bool,
) {
    struct Asking<'a, 'c> {
        chosen: &'a dyn Fn(Block<'c>) -> bool,
        /// A panic in `chosen` waits here until LLVM has returned.
        panic: Cell<Option<Box<dyn Any + Send>>>,
    }
    extern "C" fn ask(state: *const c_void, raw: LLVMBasicBlockRef) -> bool {
        // SAFETY: `state` is the `Asking` below, and `raw` a live block.
        let (asking, block) = unsafe { (&*state.cast::<Asking>(), block(raw)) };
        catch_unwind(AssertUnwindSafe(|| block.is_some_and(asking.chosen))).unwrap_or_else(
            |panic| {
                asking.panic.set(Some(panic));
                false
            },
        )
    }
    let asking = Asking { chosen, panic: Cell::new(None) };
    // SAFETY: both are live, the first is an instruction, and `asking` outlives the call.
    unsafe {
        ffi::polypack_replace_uses(
            value.instruction().as_value_ref(),
            replacement.raw(),
            ask,
            std::ptr::from_ref(&asking).cast(),
        )
    }
    if let Some(panic) = asking.panic.take() {
        resume_unwind(panic);
    }
}

/// Gives the uses of an instruction `other` instead, on the paths where that is the later of the two.
pub fn add_definition<'c>(value: Value<'c>, other: Value<'c>) {
    assert!(value.type_of() == other.type_of() && value.block() != other.block());
    let [value, other] = [value, other].map(|each| each.instruction().as_value_ref());
    // SAFETY: they are live instructions of one type, in different blocks.
    unsafe { ffi::polypack_add_definition(value, other) }
}

/// Makes the variables that `value` describes show as optimized out.
pub fn hide_from_debugger(value: Value) {
    // SAFETY: the value is live.
    unsafe { ffi::polypack_hide_from_debugger(value.raw()) }
}

/// Drops the flags, attributes and metadata by which an instruction could give poison or be
/// undefined. It is for one that may now run where the original would not have.
pub fn drop_promises(instruction: Value) {
    // SAFETY: it is a live instruction.
    unsafe { ffi::polypack_drop_promises(instruction.instruction().as_value_ref()) }
}

/// Drops what an access claims about the memory that it used to touch.
pub fn drop_access_metadata(access: Value) {
    // SAFETY: it is a live instruction.
    unsafe { ffi::polypack_drop_access_metadata(access.instruction().as_value_ref()) }
}

/// Adds a property to the loop that a branch closes.
pub fn tag_loop(back_edge: Value, tag: &str) {
    // SAFETY: it is a live instruction, and the text is copied.
    unsafe { ffi::polypack_tag_loop(back_edge.instruction().as_value_ref(), tag.into(), 0) }
}

/// Keeps LLVM from vectorizing or unrolling the loop that a branch closes.
pub fn finish_loop(back_edge: Value) {
    tag_loop(back_edge, "llvm.loop.unroll.disable");
    let branch = back_edge.instruction().as_value_ref();
    // SAFETY: it is a live instruction, and the text is copied.
    unsafe { ffi::polypack_tag_loop(branch, "llvm.loop.isvectorized".into(), 1) }
}

/// Makes the code of the loop that a branch closes start at a multiple of so many bytes.
pub fn align_loop(back_edge: Value, bytes: u32) {
    let branch = back_edge.instruction().as_value_ref();
    // SAFETY: it is a live instruction, and the text is copied.
    unsafe { ffi::polypack_tag_loop(branch, "llvm.loop.align".into(), bytes) }
}

/// Has the vectorizer take one vector in each iteration of the loop that a branch closes.
pub fn forbid_interleaving(back_edge: Value) {
    let branch = back_edge.instruction().as_value_ref();
    // SAFETY: it is a live instruction, and the text is copied.
    unsafe { ffi::polypack_tag_loop(branch, "llvm.loop.interleave.count".into(), 1) }
}

/// Tells LLVM that the loop which a branch closes, by its first successor, runs so many times.
pub fn expect_iterations(back_edge: Value, count: u32) {
    let branch = back_edge.instruction();
    let context = branch.get_parent().expect("the branch is in a block").get_context();
    let weight = |weight: u32| context.i32_type().const_int(weight.into(), false).into();
    let weights = [context.metadata_string("branch_weights").into(), weight(count), weight(1)];
    let attached =
        branch.set_metadata(context.metadata_node(&weights), context.get_kind_id("prof"));
    attached.expect("the weights are a node");
}

/// States that accesses in different groups do not overlap within one run of a region. The scopes
/// are declared before `start`, which must dominate the accesses; without that they would also
/// hold between runs, in which the arrays may have changed places.
pub fn separate(accesses: &[(Value, u32)], start: Value) {
    let start = start.instruction().as_value_ref();
    let (raw, groups): (Vec<_>, Vec<u32>) = accesses
        .iter()
        .map(|(access, group)| (access.instruction().as_value_ref(), *group))
        .unzip();
    if !raw.is_empty() {
        // SAFETY: there are as many groups as live instructions, and at least one.
        unsafe { ffi::polypack_separate(raw.as_ptr(), groups.as_ptr(), raw.len(), start) }
    }
}

/// Removes an attribute from a function or a direct call, and from its result and arguments.
pub fn remove_attribute(holder: Value, name: &str) {
    assert!(holder.function().or(holder.callee()).is_some());
    // SAFETY: it is a live function or call.
    unsafe { ffi::polypack_remove_attribute(holder.raw(), name.into()) }
}

/// Deletes a global variable; what still uses it gets poison.
pub fn erase_global(global: GlobalValue) {
    assert!(Value::from(global).global_variable().is_some());
    // SAFETY: it is a live global variable.
    unsafe { ffi::polypack_erase(global.as_value_ref()) }
}

/// An array of constants of one type.
pub fn constant_array<'c>(of: BasicTypeEnum<'c>, elements: &[Value<'c>]) -> Value<'c> {
    assert!(
        elements.iter().all(|element| element.is_constant() && element.basic().get_type() == of)
    );
    let mut raw: Vec<_> = elements.iter().map(|element| element.raw()).collect();
    // SAFETY: the elements are live constants of that type.
    unsafe { Value::new(LLVMConstArray2(of.as_type_ref(), raw.as_mut_ptr(), raw.len() as u64)) }
        .expect("LLVM gives a constant")
}

/// Builds `freeze value`.
pub fn freeze<'c>(builder: &Builder<'c>, value: Value<'c>) -> Value<'c> {
    assert!(builder.get_insert_block().is_some());
    // SAFETY: the builder has a place, and the value is live.
    unsafe { Value::new(LLVMBuildFreeze(builder.as_mut_ptr(), value.raw(), c"".as_ptr())) }
        .expect("LLVM gives a value")
}

/// Builds `pointer + index` in units of `element`. If `in_bounds`, the result must lie in the same
/// object wherever it is used.
pub fn advance<'c>(
    builder: &Builder<'c>,
    element: BasicTypeEnum<'c>,
    pointer: PointerValue<'c>,
    index: IntValue<'c>,
    in_bounds: bool,
) -> Result<PointerValue<'c>, BuilderError> {
    // SAFETY: a single index is valid for any sized type.
    unsafe {
        match in_bounds {
            true => builder.build_in_bounds_gep(element, pointer, &[index], ""),
            false => builder.build_gep(element, pointer, &[index], ""),
        }
    }
}
