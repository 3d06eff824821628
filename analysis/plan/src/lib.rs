//! Plans: what the pass does to a nest, as plain values. Nothing here knows of LLVM.
//!
//! [`choose`] gives the stages in order. This crate is internal to polypack and may change in any
//! release.

#![forbid(unsafe_code)]

mod choose;
mod guard;
mod hints;
mod normalize;
mod schedule;
mod show;
mod shrink;
mod storage;
mod words;

pub use choose::{Chosen, Goal, Verdict, choose};
pub use guard::{Guard, Span, apart};
pub use normalize::{normalize, privatize_arrays};
pub use show::show_plan;
pub use shrink::{Move, PART_ALIGNMENT, Part, ShrinkPlan, plan_shrinking};
pub use storage::{Packed, Packing};
