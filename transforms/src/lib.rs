//! From plans to LLVM IR: guards, copies and addresses.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod accesses;
mod buffer;
mod check_model;
mod control;
mod emit;
mod guard;
mod hints;
mod interleave;
mod pack;
mod shrink;
mod version;

pub use buffer::errno_function;
pub use check_model::{Expected, admit_aborts, check_models};
pub use guard::Counters;
pub use hints::{annotate, has_streaming_stores, hint, is_target};
pub use interleave::{WAYS, interleave};
pub use pack::pack;
pub use shrink::{Private, SHRUNK, check_footprints, initial_value, shrink};
pub use version::DONE;

/// What building IR gives. A failure is a fault in polypack.
pub type Built<T> = Result<T, polypack_bridge::inkwell::builder::BuilderError>;
