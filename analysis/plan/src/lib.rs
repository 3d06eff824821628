//! Plans: what the pass does to a nest, as plain values. Nothing here knows of LLVM.
//!
//! [`choose`] gives the stages in order. This crate is internal to polypack and may change in any
//! release.

#![forbid(unsafe_code)]

mod choose;
mod guard;
mod hints;
mod inspection;
mod memory_tests;
mod normalize;
mod precedent;
mod schedule;
mod shrink;
mod skips;
mod storage;
mod threads;
mod trial;
mod words;
mod written;

pub use choose::{Chosen, Goal, Verdict, Wanted, choose, choose_pipeline};
pub use guard::Guard;
pub use hints::{Limits, Reach, reach};
pub use inspection::{Inspection, Subject};
pub use memory_tests::{Intervals, LengthTest, MemoryTests, RowSpans, Span};

pub use normalize::normalize;
pub use schedule::{Load, Vectorized};
pub use shrink::{
    Axis, Border, LEAST_SHRUNK_BYTES, Route, RowBounds, ShrinkPlan, WindowLayout, plan_shrinking,
    show_shrinking,
};
pub use skips::has_skipped_kernel;
pub use storage::{Packed, Packing};
pub use threads::Threads;
pub use trial::{Slices, Workload};
pub use written::written_elements;
