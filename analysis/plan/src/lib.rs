//! Plans: what the pass does to a nest, as plain values. Nothing here knows of LLVM.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod hints;
mod pack;
mod show;
mod shrink;

pub use hints::{HintPlan, Prefetch, Stream, cache_levels, plan_hints};
pub use pack::{Copy, Plan, Redirect, Span, Transfer, Verdict, apart, plan_packing};
pub use show::{show_copy, show_plan};
pub use shrink::{Move, PART_ALIGNMENT, Part, ShrinkPlan, plan_shrinking};
