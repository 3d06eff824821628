//! Safe Rust over what LLVM's C API lacks: analyses, remarks, cloning and plugin registration.
//!
//! The bridge carries data across and decides nothing. Its handles are plain pointers into the
//! module, like inkwell's: one must not be used after its value has been erased.
//!
//! This crate is internal to polypack and may change in any release.

mod analyses;
mod building;
mod calls;
mod edits;
mod ffi;
mod plugin;
mod profile;
mod rounding;
mod scev;
mod tables;
mod types;
mod unroll;
mod value;

pub use analyses::{Analyses, BlockFacts, ByType, RemarkKind, has_attribute};
pub use building::*;
pub use edits::*;
pub use inkwell;
pub use inkwell::basic_block::BasicBlock as Block;
pub use inkwell::llvm_sys::{
    LLVMIntPredicate as Predicate, LLVMOpcode as Opcode, LLVMTypeKind as TypeKind,
};
pub use plugin::{Invocation, Pass, PluginInfo, Stage};
pub use rounding::*;
pub use scev::{Scev, ScevFacts, ScevKind};
pub use tables::{AddressStep, expand_constant_users};
pub use types::Type;
pub use value::{Effects, Value, instructions, successors, terminator};
