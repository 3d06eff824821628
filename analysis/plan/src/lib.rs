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
pub use show::show_copy;
pub use shrink::{
    Axis, Border, Route, RowBounds, ShrinkPlan, WindowLayout, plan_shrinking, show_shrinking,
};
