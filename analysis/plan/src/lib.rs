//! Plans: what the pass does to a nest, as plain values. Nothing here knows of LLVM.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod guard;
mod hints;
mod normalize;
mod pack;
mod schedule;
mod show;
mod shrink;
mod storage;

pub use guard::Guard;
pub use hints::{HintPlan, Prefetch, Stream, cache_levels, plan_hints};
pub use normalize::{normalize, privatize_arrays};
pub use pack::{Copy, Plan, Redirect, Span, Transfer, Verdict, apart, plan_packing};
pub use schedule::{Candidate, Cut, Goal, Scheduled, schedule};
pub use show::{show_copy, show_plan};
pub use shrink::{Move, PART_ALIGNMENT, Part, ShrinkPlan, plan_shrinking};
