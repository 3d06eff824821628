//! A handle for any LLVM value, for code that must inspect whatever it meets.
//!
//! inkwell's handles are typed, which suits building IR; these convert to and from them.

use crate::{Block, Opcode, Predicate, ffi};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::llvm_sys::LLVMTypeKind;
use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::prelude::{LLVMBasicBlockRef, LLVMValueRef};
use inkwell::types::{AsTypeRef, BasicTypeEnum};
use inkwell::values::{AnyValue, BasicValueEnum, FunctionValue, GlobalValue, InstructionValue};
use std::marker::PhantomData;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value<'c>(LLVMValueRef, PhantomData<&'c ()>);

/// What an instruction may do besides giving its result.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct Effects {
    pub reads: bool,
    pub writes: bool,
    /// It neither throws nor fails to return.
    pub continues: bool,
    /// It is volatile or atomic.
    pub ordered: bool,
    pub speculatable: bool,
    pub duplicable: bool,
    pub may_reassociate: bool,
    pub may_contract: bool,
    /// It may use a reciprocal, or a less exact function.
    pub may_approximate: bool,
    /// It need not keep the sign of a zero, or allow for NaNs and infinities.
    pub may_ignore_special_values: bool,
}

impl Effects {
    /// Whether its flags allow more than one result, contraction aside.
    pub fn is_relaxed(self) -> bool {
        self.may_reassociate || self.may_approximate || self.may_ignore_special_values
    }
}

/// # Safety
/// `raw` must be null or a live block.
pub(crate) unsafe fn block<'c>(raw: LLVMBasicBlockRef) -> Option<Block<'c>> {
    // SAFETY: the caller's promise.
    (!raw.is_null()).then(|| unsafe { Block::new(raw) }).flatten()
}

pub fn instructions<'c>(block: Block<'c>) -> impl Iterator<Item = Value<'c>> {
    block.get_instructions().map(Value::from)
}

pub fn terminator<'c>(block: Block<'c>) -> Value<'c> {
    block.get_terminator().expect("the block is complete").into()
}

/// For a conditional branch, the block for true comes first.
pub fn successors<'c>(of: Block<'c>) -> Vec<Block<'c>> {
    let end = terminator(of).0;
    // SAFETY: `end` is a live terminator, and the indices are in range.
    unsafe {
        (0..LLVMGetNumSuccessors(end))
            .filter_map(|index| block(LLVMGetSuccessor(end, index)))
            .collect()
    }
}

impl<'c, V: AnyValue<'c>> From<V> for Value<'c> {
    fn from(value: V) -> Value<'c> {
        Value(value.as_value_ref(), PhantomData)
    }
}

impl<'c> Value<'c> {
    /// # Safety
    /// `raw` must be null or a live value.
    pub(crate) unsafe fn new(raw: LLVMValueRef) -> Option<Value<'c>> {
        (!raw.is_null()).then_some(Value(raw, PhantomData))
    }

    /// A block as the operand of the branches to it.
    pub fn from_block(block: Block<'c>) -> Value<'c> {
        // SAFETY: the block is live.
        Value(unsafe { LLVMBasicBlockAsValue(block.as_mut_ptr()) }, PhantomData)
    }

    pub(crate) fn raw(self) -> LLVMValueRef {
        self.0
    }

    fn is(self, test: unsafe extern "C" fn(LLVMValueRef) -> LLVMValueRef) -> bool {
        // SAFETY: the `LLVMIsA` functions take any live value.
        !unsafe { test(self.0) }.is_null()
    }

    pub fn is_constant(self) -> bool {
        self.is(LLVMIsAConstant)
    }

    /// Whether it is `undef` or `poison`.
    pub fn is_undefined(self) -> bool {
        self.is(LLVMIsAUndefValue)
    }

    pub fn is_null(self) -> bool {
        // SAFETY: the value is live.
        unsafe { LLVMIsNull(self.0) != 0 }
    }

    /// The operation of an instruction or a constant expression.
    pub fn opcode(self) -> Option<Opcode> {
        // SAFETY: each function gets the kind of value that it takes.
        unsafe {
            if self.is(LLVMIsAInstruction) {
                Some(LLVMGetInstructionOpcode(self.0))
            } else {
                self.is(LLVMIsAConstantExpr).then(|| LLVMGetConstOpcode(self.0))
            }
        }
    }

    /// An instruction's block.
    pub fn block(self) -> Option<Block<'c>> {
        // SAFETY: it is a live instruction.
        self.is(LLVMIsAInstruction)
            .then(|| unsafe { block(LLVMGetInstructionParent(self.0)) })
            .flatten()
    }

    /// An argument's function and number.
    pub fn argument(self) -> Option<(FunctionValue<'c>, usize)> {
        // SAFETY: it is a live argument.
        let function = self
            .is(LLVMIsAArgument)
            .then(|| unsafe { FunctionValue::new(LLVMGetParamParent(self.0)) })??;
        // SAFETY: the indices are in range.
        let number = (0..function.count_params())
            .position(|at| unsafe { LLVMGetParam(Value::from(function).0, at) } == self.0)?;
        Some((function, number))
    }

    /// Whether it is an argument that cannot be poison.
    pub fn is_defined_argument(self) -> bool {
        let noundef = Attribute::get_named_enum_kind_id("noundef");
        self.argument().is_some_and(|(function, number)| {
            function.get_enum_attribute(AttributeLoc::Param(number as u32), noundef).is_some()
        })
    }

    pub fn function(self) -> Option<FunctionValue<'c>> {
        // SAFETY: it is a live function.
        self.is(LLVMIsAFunction).then(|| unsafe { FunctionValue::new(self.0) }).flatten()
    }

    pub fn global_variable(self) -> Option<GlobalValue<'c>> {
        // SAFETY: it is a live global.
        self.is(LLVMIsAGlobalVariable).then(|| unsafe { GlobalValue::new(self.0) })
    }

    pub fn operands(self) -> Vec<Value<'c>> {
        if !self.is(LLVMIsAUser) {
            return Vec::new();
        }
        // SAFETY: it is a live user, and the indices are in range.
        unsafe {
            (0..LLVMGetNumOperands(self.0) as u32)
                .filter_map(|index| Value::new(LLVMGetOperand(self.0, index)))
                .collect()
        }
    }

    pub fn operand(self, index: usize) -> Value<'c> {
        self.operands()[index]
    }

    pub fn set_operand(self, index: usize, value: Value<'c>) {
        assert!(self.block().is_some() && index < self.operands().len());
        // SAFETY: it is a live instruction with such an operand.
        unsafe { LLVMSetOperand(self.0, index as u32, value.0) }
    }

    /// The user of each use.
    pub fn users(self) -> Vec<Value<'c>> {
        // SAFETY: the list of uses is walked to its end without being changed.
        unsafe {
            let present =
                |next: inkwell::llvm_sys::prelude::LLVMUseRef| (!next.is_null()).then_some(next);
            let uses = std::iter::successors(present(LLVMGetFirstUse(self.0)), |&last| {
                present(LLVMGetNextUse(last))
            });
            uses.filter_map(|each| Value::new(LLVMGetUser(each))).collect()
        }
    }

    /// A phi's values, each with the block that it comes from.
    pub fn incoming(self) -> Vec<(Value<'c>, Block<'c>)> {
        assert!(self.is(LLVMIsAPHINode));
        // SAFETY: it is a live phi, with a block for each operand.
        let from = |index| unsafe { block(LLVMGetIncomingBlock(self.0, index)) };
        self.operands().into_iter().zip((0..).map_while(from)).collect()
    }

    /// The cases of a `switch`, each with the block that it leads to. The default is not among them.
    pub fn cases(self) -> Vec<(Value<'c>, Block<'c>)> {
        assert!(self.is(LLVMIsASwitchInst));
        // SAFETY: it is a live switch, and each successor but the first has a value.
        let value = |index| unsafe { Value::new(ffi::polypack_case_value(self.0, index)) };
        let targets = self.block().map(successors).unwrap_or_default().into_iter().zip(0..).skip(1);
        targets.filter_map(|(target, index)| Some((value(index)?, target))).collect()
    }

    /// The function that a call names directly.
    pub fn callee(self) -> Option<FunctionValue<'c>> {
        (self.is(LLVMIsACallInst) || self.is(LLVMIsAInvokeInst))
            .then(|| self.operands().pop()?.function())?
    }

    /// Whether it is a call of `__mulsc3` or `__muldc3`.
    pub fn multiplies_complex(self) -> bool {
        // SAFETY: the value is live.
        unsafe { ffi::polypack_multiplies_complex(self.0) }
    }

    /// An integer comparison's predicate.
    pub fn predicate(self) -> Option<Predicate> {
        // SAFETY: it is a live comparison.
        self.is(LLVMIsAICmpInst).then(|| unsafe { LLVMGetICmpPredicate(self.0) })
    }

    /// The value of an integer constant of up to 64 bits, signed.
    pub fn constant(self) -> Option<i64> {
        // SAFETY: it is a live integer constant that fits.
        (self.is(LLVMIsAConstantInt) && self.integer_bits()? <= 64)
            .then(|| unsafe { LLVMConstIntGetSExtValue(self.0) })
    }

    /// The text that a constant pointer points to; otherwise empty.
    pub fn constant_string(self) -> String {
        // SAFETY: the value is live, and the text is copied at once.
        unsafe { ffi::polypack_constant_string(self.0) }.into()
    }

    /// What a global variable holds at the start, read as `of` at a byte offset.
    pub fn initial_value(self, of: BasicTypeEnum<'c>, offset: u64) -> Option<Value<'c>> {
        self.global_variable()?.get_initializer()?;
        // SAFETY: it is a live global with an initializer.
        unsafe { Value::new(ffi::polypack_initial_value(self.0, of.as_type_ref(), offset)) }
    }

    fn type_kind(self) -> LLVMTypeKind {
        // SAFETY: every live value has a type.
        unsafe { LLVMGetTypeKind(LLVMTypeOf(self.0)) }
    }

    pub fn integer_bits(self) -> Option<u32> {
        // SAFETY: its type is an integer type.
        (self.type_kind() == LLVMTypeKind::LLVMIntegerTypeKind)
            .then(|| unsafe { LLVMGetIntTypeWidth(LLVMTypeOf(self.0)) })
    }

    /// Whether it is a pointer in the default address space.
    pub fn is_pointer(self) -> bool {
        // SAFETY: its type is a pointer type.
        self.type_kind() == LLVMTypeKind::LLVMPointerTypeKind
            && unsafe { LLVMGetPointerAddressSpace(LLVMTypeOf(self.0)) } == 0
    }

    /// inkwell's handle, if the value has an ordinary type.
    pub fn try_basic(self) -> Option<BasicValueEnum<'c>> {
        // SAFETY: it is live and of a type that the enum has.
        self.type_of().try_basic().map(|_| unsafe { BasicValueEnum::new(self.0) })
    }

    pub fn basic(self) -> BasicValueEnum<'c> {
        self.try_basic().expect("the value has an ordinary type")
    }

    pub fn instruction(self) -> InstructionValue<'c> {
        assert!(self.is(LLVMIsAInstruction));
        // SAFETY: it is a live instruction.
        unsafe { InstructionValue::new(self.0) }
    }

    pub fn effects(self) -> Effects {
        assert!(self.is(LLVMIsAInstruction));
        let mut effects = Effects::default();
        // SAFETY: it is a live instruction, and the structs match.
        unsafe { ffi::polypack_effects(self.0, &mut effects) };
        effects
    }

    /// The source line of an instruction, a function or a global variable, or 0.
    pub fn line(self) -> u32 {
        if self.is(LLVMIsAInstruction) || self.is(LLVMIsAFunction) || self.is(LLVMIsAGlobalVariable)
        {
            // SAFETY: it is of a kind that has a line.
            unsafe { LLVMGetDebugLocLine(self.0) }
        } else {
            0
        }
    }

    /// The source column of an instruction, counted from 1, or 0.
    pub fn column(self) -> u32 {
        // SAFETY: it is of the kind that has a column.
        if self.is(LLVMIsAInstruction) { unsafe { LLVMGetDebugLocColumn(self.0) } } else { 0 }
    }

    /// The path of its source file, if it has a line.
    pub fn file(self) -> Option<std::path::PathBuf> {
        let part =
            |get: unsafe extern "C" fn(LLVMValueRef, *mut u32) -> *const std::ffi::c_char| {
                let mut size = 0;
                // SAFETY: it has a location, whose text of that size is copied at once.
                unsafe {
                    let text = get(self.0, &mut size);
                    let bytes = if size == 0 {
                        &[]
                    } else {
                        std::slice::from_raw_parts(text.cast(), size as usize)
                    };
                    std::path::PathBuf::from(
                        <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes),
                    )
                }
            };
        (self.line() > 0)
            .then(|| part(LLVMGetDebugLocDirectory).join(part(LLVMGetDebugLocFilename)))
    }

    /// Its name in the source, or else in the IR, or else nothing.
    pub fn source_name(self) -> String {
        // SAFETY: the value is live, and the name is copied at once.
        unsafe { ffi::polypack_source_name(self.0) }.into()
    }
}
