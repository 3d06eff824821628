//! The functions defined in `cpp/`.

use crate::plugin::RawInvocation;
use crate::{Effects, ScevKind};
use inkwell::llvm_sys::prelude::{
    LLVMBasicBlockRef as Block, LLVMModuleRef as Module, LLVMTypeRef as Type, LLVMValueRef as Value,
};
use std::ffi::c_void;
use std::marker::PhantomData;

pub type Manager = *mut c_void;
pub type Scev = *const c_void;

/// Borrowed text, not terminated.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Text<'a> {
    data: *const u8,
    size: usize,
    lifetime: PhantomData<&'a str>,
}

impl<'a> From<&'a str> for Text<'a> {
    fn from(text: &'a str) -> Text<'a> {
        Text { data: text.as_ptr(), size: text.len(), lifetime: PhantomData }
    }
}

impl From<Text<'_>> for String {
    fn from(text: Text) -> String {
        if text.size == 0 {
            return String::new();
        }
        // SAFETY: a `Text` is only made from a live string of that size, here or in C++.
        String::from_utf8_lossy(unsafe { std::slice::from_raw_parts(text.data, text.size) })
            .into_owned()
    }
}

/// A list of texts that C++ appends to.
#[repr(C)]
pub struct List<'a> {
    items: &'a mut Vec<String>,
    append: extern "C" fn(&mut Vec<String>, Text),
}

impl List<'_> {
    pub fn collect(fill: impl FnOnce(&mut List)) -> Vec<String> {
        // It cannot panic: running out of memory aborts.
        extern "C" fn append(items: &mut Vec<String>, text: Text) {
            items.push(text.into());
        }
        let mut items = Vec::new();
        fill(&mut List { items: &mut items, append });
        items
    }
}

#[repr(C)]
pub struct ScevFacts {
    pub kind: ScevKind,
    pub bits: u32,
    pub operands: *const Scev,
    pub count: usize,
    pub constant: i64,
    pub value: Value,
    pub header: Block,
}

unsafe extern "C" {
    pub safe fn polypack_built_for() -> u32;
    pub fn polypack_declare_flag();
    pub fn polypack_register(builder: *mut c_void, entry: extern "C" fn(&RawInvocation) -> bool);
    pub fn polypack_run_passes(manager: Manager, function: Value, pipeline: Text) -> bool;
    pub fn polypack_wants_remarks(function: Value) -> bool;
    pub fn polypack_wants_analysis_remarks(function: Value) -> bool;
    pub fn polypack_remark(function: Value, at: Value, kind: u32, name: Text, message: Text);
    pub fn polypack_error(module: Module, message: Text);

    pub fn polypack_has_loops(manager: Manager, function: Value) -> bool;
    pub fn polypack_block_facts(manager: Manager, block: Block, facts: *mut [Block; 4]);
    pub fn polypack_dominates(manager: Manager, definition: Value, user: Value) -> bool;
    pub fn polypack_loop_must_progress(manager: Manager, header: Block) -> bool;
    pub fn polypack_most_iterations(manager: Manager, header: Block) -> u32;
    pub fn polypack_has_vector_variant(manager: Manager, call: Value) -> bool;
    pub fn polypack_number(value: Value, number: &mut f64) -> bool;
    pub fn polypack_returns_twice(value: Value) -> bool;
    pub fn polypack_has_attributes(variable: Value) -> bool;
    pub fn polypack_loop_has_tag(manager: Manager, header: Block, tag: Text) -> bool;
    pub fn polypack_loop_line(manager: Manager, header: Block) -> u32;
    pub fn polypack_scev(manager: Manager, value: Value, scope: Block) -> Scev;
    pub fn polypack_scev_facts(
        manager: Manager,
        function: Value,
        scev: Scev,
        facts: *mut ScevFacts,
    );
    pub fn polypack_signed_range(manager: Manager, value: Value, at: Value, ends: *mut [i64; 2]);
    pub fn polypack_may_alias(
        manager: Manager,
        first: Value,
        first_pointer: Value,
        second: Value,
        second_pointer: Value,
        by_type: bool,
    ) -> bool;
    pub fn polypack_library_callee(manager: Manager, instruction: Value) -> Text<'static>;
    pub fn polypack_library_has(manager: Manager, function: Value, name: Text) -> bool;
    pub fn polypack_cache_sizes(manager: Manager, function: Value, sizes: *mut [u32; 3]);

    pub fn polypack_effects(instruction: Value, effects: *mut Effects);
    pub fn polypack_type_bytes(module: Module, of: Type, with_padding: bool) -> u64;
    pub fn polypack_opcode_name(instruction: Value) -> Text<'static>;
    pub fn polypack_intrinsic_name(value: Value) -> Text<'static>;
    pub fn polypack_assembly_constraints(value: Value) -> Text<'static>;
    #[expect(improper_ctypes, reason = "C++ only passes the vector back")]
    pub fn polypack_attribute_names(holder: Value, names: &mut List);
    #[expect(improper_ctypes, reason = "C++ only passes the vector back")]
    pub fn polypack_loop_properties(branch: Value, names: &mut List);
    pub fn polypack_source_name(value: Value) -> Text<'static>;
    pub fn polypack_initial_value(global: Value, of: Type, offset: u64) -> Value;
    pub fn polypack_multiplies_complex(value: Value) -> bool;
    pub fn polypack_case_value(branch: Value, successor: u32) -> Value;
    pub fn polypack_constant_string(value: Value) -> Text<'static>;

    pub fn polypack_split_before(first: Value) -> Block;
    pub fn polypack_move_before(moved: Value, place: Value);
    pub fn polypack_unroll(manager: Manager, header: Block, count: u32);
    pub fn polypack_clone_function(function: Value) -> Value;
    pub fn polypack_erase_function(manager: Manager, function: Value);
    pub fn polypack_undo_split(second: Block);
    pub fn polypack_split_predecessors(block: Block, from: *const Block, count: usize) -> Block;
    pub fn polypack_clone_blocks(blocks: *const Block, count: usize, clones: *mut Block);
    pub fn polypack_replace_uses(
        value: Value,
        replacement: Value,
        in_block: extern "C" fn(*const c_void, Block) -> bool,
        state: *const c_void,
    );
    pub fn polypack_add_definition(value: Value, other: Value);
    pub fn polypack_block_frequency(manager: Manager, block: Block) -> f64;
    pub fn polypack_entry_count(function: Value, count: &mut u64) -> bool;
    pub fn polypack_hide_from_debugger(value: Value);
    pub fn polypack_drop_promises(instruction: Value);
    pub fn polypack_tag_loop(back_edge: Value, tag: Text, number: u32);
    pub fn polypack_set_loop_tag(manager: Manager, header: Block, tag: Text, present: bool);
    pub fn polypack_separate(
        accesses: *const Value,
        groups: *const u32,
        count: usize,
        start: Value,
    );
    pub fn polypack_drop_access_metadata(access: Value);
    pub fn polypack_remove_attribute(holder: Value, name: Text);
    pub fn polypack_erase(global: Value);
}
