//! A handle for any LLVM type. inkwell's handles panic on the kinds that they do not know.

use crate::Value;
use inkwell::llvm_sys::LLVMTypeKind as TypeKind;
use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::prelude::LLVMTypeRef;
use inkwell::types::BasicTypeEnum;
use std::ffi::CStr;
use std::marker::PhantomData;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type<'c>(LLVMTypeRef, PhantomData<&'c ()>);

impl<'c> Value<'c> {
    pub fn type_of(self) -> Type<'c> {
        // SAFETY: every live value has a type.
        Type(unsafe { LLVMTypeOf(self.raw()) }, PhantomData)
    }

    /// Whether it is a floating-point number, or a vector of them.
    pub fn is_float(self) -> bool {
        use TypeKind::*;
        let of = self.type_of();
        let scalar = if of.kind() == LLVMVectorTypeKind { of.parts()[0] } else { of };
        matches!(
            scalar.kind(),
            LLVMHalfTypeKind
                | LLVMFloatTypeKind
                | LLVMDoubleTypeKind
                | LLVMX86_FP80TypeKind
                | LLVMFP128TypeKind
        )
    }

    /// The value of a floating-point constant of up to 64 bits, or of a vector that repeats one.
    pub fn number(self) -> Option<f64> {
        let mut number = 0.0;
        // SAFETY: the value is live.
        unsafe { crate::ffi::polypack_number(self.raw(), &mut number) }.then_some(number)
    }

    /// The type that an `alloca` or a global variable holds, or that a `getelementptr` steps over.
    pub fn element_type(self) -> Option<Type<'c>> {
        // SAFETY: each function gets the kind of live value that it takes.
        let raw = unsafe {
            match self.opcode() {
                Some(crate::Opcode::LLVMAlloca) => LLVMGetAllocatedType(self.raw()),
                Some(crate::Opcode::LLVMGetElementPtr) => LLVMGetGEPSourceElementType(self.raw()),
                _ => self.global_variable().map(|_| LLVMGlobalGetValueType(self.raw()))?,
            }
        };
        Some(Type(raw, PhantomData))
    }
}

impl<'c> Type<'c> {
    pub fn kind(self) -> TypeKind {
        // SAFETY: the type is live.
        unsafe { LLVMGetTypeKind(self.0) }
    }

    /// The address space, if it is a pointer type.
    pub fn address_space(self) -> Option<u32> {
        // SAFETY: it is a live pointer type.
        (self.kind() == TypeKind::LLVMPointerTypeKind)
            .then(|| unsafe { LLVMGetPointerAddressSpace(self.0) })
    }

    /// The type of an array's or a vector's elements, or the types of a struct's fields.
    pub fn parts(self) -> Vec<Type<'c>> {
        use TypeKind::*;
        let part = |raw| Type(raw, PhantomData);
        // SAFETY: each function gets the kind of live type that it takes, and indices in range.
        unsafe {
            match self.kind() {
                LLVMArrayTypeKind | LLVMVectorTypeKind => vec![part(LLVMGetElementType(self.0))],
                LLVMStructTypeKind => (0..LLVMCountStructElementTypes(self.0))
                    .map(|index| part(LLVMStructGetTypeAtIndex(self.0, index)))
                    .collect(),
                _ => Vec::new(),
            }
        }
    }

    /// inkwell's handle, if it has one for this type and, in an array, for the elements.
    pub fn try_basic(self) -> Option<BasicTypeEnum<'c>> {
        use TypeKind::*;
        let has_handle = match self.kind() {
            LLVMArrayTypeKind => self.parts()[0].try_basic().is_some(),
            LLVMHalfTypeKind | LLVMBFloatTypeKind | LLVMFloatTypeKind | LLVMDoubleTypeKind
            | LLVMX86_FP80TypeKind | LLVMFP128TypeKind | LLVMIntegerTypeKind
            | LLVMPointerTypeKind | LLVMVectorTypeKind | LLVMStructTypeKind => true,
            _ => false,
        };
        // SAFETY: it is live and of a kind that the enum has.
        has_handle.then(|| unsafe { BasicTypeEnum::new(self.0) })
    }
}

/// As the IR spells it.
impl std::fmt::Display for Type<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        // SAFETY: the type is live, and the text is copied before it is freed.
        let text = unsafe {
            let raw = LLVMPrintTypeToString(self.0);
            let text = CStr::from_ptr(raw).to_string_lossy().into_owned();
            LLVMDisposeMessage(raw);
            text
        };
        out.write_str(&text)
    }
}
