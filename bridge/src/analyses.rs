//! A function's analyses, and its remarks.

use crate::value::block;
use crate::{Block, Value, ffi};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::llvm_sys::prelude::LLVMValueRef;
use inkwell::module::Module;
use inkwell::types::{AsTypeRef, BasicTypeEnum};
use inkwell::values::{AsValueRef, FunctionValue};

/// Each is computed when first asked for. After an edit, call [`Analyses::run_passes`] first.
#[derive(Clone, Copy)]
pub struct Analyses<'c> {
    pub(crate) manager: ffi::Manager,
    pub module: &'c Module<'c>,
    pub function: FunctionValue<'c>,
}

pub struct BlockFacts<'c> {
    pub dominator: Option<Block<'c>>,
    pub post_dominator: Option<Block<'c>>,
    /// The header of the innermost loop around the block.
    pub header: Option<Block<'c>>,
    /// The header of the loop around that one.
    pub outer_header: Option<Block<'c>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RemarkKind {
    Passed,
    Missed,
    Analysis,
}

/// Whether accesses of different types count as apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ByType {
    No,
    Yes,
}

pub fn has_attribute(function: FunctionValue, name: &str) -> bool {
    function
        .get_enum_attribute(AttributeLoc::Function, Attribute::get_named_enum_kind_id(name))
        .is_some()
}

impl<'c> Analyses<'c> {
    pub(crate) fn raw(&self) -> LLVMValueRef {
        self.function.as_value_ref()
    }

    /// The analyses of another function with a body.
    pub fn of(&self, function: FunctionValue<'c>) -> Analyses<'c> {
        assert!(function.get_first_basic_block().is_some());
        Analyses { function, ..*self }
    }

    pub fn has_loops(&self) -> bool {
        // SAFETY: the function is live and has a body.
        unsafe { ffi::polypack_has_loops(self.manager, self.raw()) }
    }

    pub fn block_facts(&self, of: Block<'c>) -> BlockFacts<'c> {
        let mut raw = [std::ptr::null_mut(); 4];
        // SAFETY: the block is live, and the callee writes four blocks or nulls.
        let [dominator, post_dominator, header, outer_header] = unsafe {
            ffi::polypack_block_facts(self.manager, of.as_mut_ptr(), &mut raw);
            raw.map(|raw| block(raw))
        };
        BlockFacts { dominator, post_dominator, header, outer_header }
    }

    pub fn dominates(&self, definition: Value<'c>, user: Value<'c>) -> bool {
        // SAFETY: both are live, and the user is an instruction.
        unsafe {
            ffi::polypack_dominates(
                self.manager,
                definition.raw(),
                user.instruction().as_value_ref(),
            )
        }
    }

    fn header(&self, header: Block<'c>) -> inkwell::llvm_sys::prelude::LLVMBasicBlockRef {
        assert_eq!(self.block_facts(header).header, Some(header));
        header.as_mut_ptr()
    }

    /// Whether the loop may be assumed to end if it has no side effects.
    pub fn loop_must_progress(&self, header: Block<'c>) -> bool {
        // SAFETY: the block heads a loop.
        unsafe { ffi::polypack_loop_must_progress(self.manager, self.header(header)) }
    }

    /// A constant bound on a loop's iterations, if LLVM knows one.
    pub fn most_iterations(&self, header: Block<'c>) -> Option<u32> {
        // SAFETY: the block heads a loop.
        let most = unsafe { ffi::polypack_most_iterations(self.manager, self.header(header)) };
        (most > 0).then_some(most)
    }

    pub fn loop_has_tag(&self, header: Block<'c>, tag: &str) -> bool {
        // SAFETY: the block heads a loop.
        unsafe { ffi::polypack_loop_has_tag(self.manager, self.header(header), tag.into()) }
    }

    /// Gives a loop a property without a value, or takes it away. No analysis goes stale by this.
    pub fn set_loop_tag(&self, header: Block<'c>, tag: &str, present: bool) {
        // SAFETY: the block heads a loop, and the text is copied.
        unsafe {
            ffi::polypack_set_loop_tag(self.manager, self.header(header), tag.into(), present)
        }
    }

    /// The source line on which the loop starts, or 0.
    pub fn loop_line(&self, header: Block<'c>) -> u32 {
        // SAFETY: the block heads a loop.
        unsafe { ffi::polypack_loop_line(self.manager, self.header(header)) }
    }

    /// The least and greatest value that an integer of up to 64 bits can have at an instruction.
    pub fn signed_range(&self, value: Value<'c>, at: Value<'c>) -> [i64; 2] {
        assert!(value.integer_bits().is_some_and(|bits| bits <= 64));
        let mut ends = [0; 2];
        // SAFETY: both are live and of the right kinds, and the callee writes two numbers.
        unsafe {
            ffi::polypack_signed_range(
                self.manager,
                value.raw(),
                at.instruction().as_value_ref(),
                &mut ends,
            )
        };
        ends
    }

    /// Whether two accesses, each an instruction and its pointer, may overlap in any iterations.
    /// The first pointer must be the same in all: LLVM calls two phis apart that swap their values.
    pub fn may_alias(
        &self,
        first: (Value<'c>, Value<'c>),
        second: (Value<'c>, Value<'c>),
        by_type: ByType,
    ) -> bool {
        let by_type = by_type == ByType::Yes;
        let [a, b] = [first.0, second.0].map(|access| access.instruction().as_value_ref());
        // SAFETY: all four are live, and the accesses are instructions.
        unsafe {
            ffi::polypack_may_alias(self.manager, a, first.1.raw(), b, second.1.raw(), by_type)
        }
    }

    /// The name of the standard library function that an instruction calls; otherwise empty. A
    /// function that this module defines is not the library's, whatever its name.
    pub fn library_callee(&self, instruction: Value<'c>) -> String {
        // SAFETY: the instruction is live, and the name is copied at once.
        unsafe {
            ffi::polypack_library_callee(self.manager, instruction.instruction().as_value_ref())
        }
        .into()
    }

    /// Whether the vectorizer may replace a call by one to a library of vector functions.
    pub fn has_vector_variant(&self, call: Value<'c>) -> bool {
        assert!(call.opcode() == Some(crate::Opcode::LLVMCall));
        // SAFETY: it is a live call.
        unsafe { ffi::polypack_has_vector_variant(self.manager, call.raw()) }
    }

    /// Whether the function has one of LLVM's own attributes, such as `optsize`.
    pub fn has_attribute(&self, name: &str) -> bool {
        has_attribute(self.function, name)
    }

    /// Whether a standard library function may be called from this function.
    pub fn library_has(&self, name: &str) -> bool {
        // SAFETY: the function is live.
        unsafe { ffi::polypack_library_has(self.manager, self.raw(), name.into()) }
    }

    /// The target's line, first-level and second-level cache sizes; 0 where it states none.
    pub fn cache_sizes(&self) -> [u32; 3] {
        let mut sizes = [0; 3];
        // SAFETY: the function is live, and the callee writes three numbers.
        unsafe { ffi::polypack_cache_sizes(self.manager, self.raw(), &mut sizes) };
        sizes
    }

    /// The bytes that a store of the type writes, or 0 if that is not fixed.
    pub fn stored_bytes(&self, of: BasicTypeEnum<'c>) -> u64 {
        // SAFETY: the module and the type are live.
        unsafe { ffi::polypack_type_bytes(self.module.as_mut_ptr(), of.as_type_ref(), false) }
    }

    /// The bytes that the type takes in an array, or 0 if that is not fixed.
    pub fn allocated_bytes(&self, of: BasicTypeEnum<'c>) -> u64 {
        // SAFETY: the module and the type are live.
        unsafe { ffi::polypack_type_bytes(self.module.as_mut_ptr(), of.as_type_ref(), true) }
    }

    /// All of the function's, in the order of its blocks.
    pub fn instructions(&self) -> Vec<Value<'c>> {
        self.function.get_basic_block_iter().flat_map(crate::instructions).collect()
    }

    pub fn pointer_bits(&self) -> u32 {
        8 * self.stored_bytes(self.module.get_context().ptr_type(Default::default()).into()) as u32
    }

    /// Forgets all analyses of the function, then runs a pipeline, which may be empty, on it.
    pub fn run_passes(&self, pipeline: &str) {
        // SAFETY: the function is live and well-formed.
        let parsed = unsafe { ffi::polypack_run_passes(self.manager, self.raw(), pipeline.into()) };
        assert!(parsed, "LLVM does not know the pipeline {pipeline}");
    }

    /// Whether anyone will see remarks, so that their text is worth working out.
    pub fn wants_remarks(&self) -> bool {
        // SAFETY: the function is live.
        unsafe { ffi::polypack_wants_remarks(self.raw()) }
    }

    /// The same for [`RemarkKind::Analysis`] alone, whose counts cost the most.
    pub fn wants_analysis_remarks(&self) -> bool {
        // SAFETY: the function is live.
        unsafe { ffi::polypack_wants_analysis_remarks(self.raw()) }
    }

    /// Emits a remark at an instruction, or else at the function.
    pub fn remark(&self, kind: RemarkKind, name: &str, at: Option<Value<'c>>, message: &str) {
        let at = at.map_or(std::ptr::null_mut(), |at| at.instruction().as_value_ref());
        // SAFETY: the function is live, `at` is null or an instruction, and the texts are copied.
        unsafe { ffi::polypack_remark(self.raw(), at, kind as u32, name.into(), message.into()) }
    }
}
