//! From plans to LLVM IR: guards, loops, vectors and buffers.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod accesses;

mod check_model;
mod control;
mod emit;
mod guard;
mod instruction_set;
mod library;
mod memory_tests;
mod merged;
mod outlined;
mod pin;
mod pool;
mod reuse;
mod share;
mod shrink;
mod sink;
mod target;

pub use check_model::{Expected, admit_aborts, check_models};
pub use guard::Counters;
pub use instruction_set::InstructionSet;
pub use merged::with_plain_values;
pub use outlined::{Fallback, Rewrite, Sessions, Trial, can_use_threads, needs_pool, rewrite};
pub use pin::pin_original;
pub use pool::has_pool;
pub use reuse::annotate;
pub use share::share_bodies;
pub use shrink::{Private, SHRUNK, check_footprints, initial_value, shrink};
pub use sink::sink_allocation;
pub use target::{has_streaming_stores, machine};

/// The tag of loops that have been rewritten or emitted, so that a later run leaves them alone.
pub const DONE: &str = "polypack.done";

/// What building IR gives. A failure is a fault in polypack.
pub type Built<T> = Result<T, polypack_bridge::inkwell::builder::BuilderError>;
