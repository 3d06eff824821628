//! Layouts of arrays, the reuse distances of accesses, and what both cost in a cache.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod cost;
mod layout;
mod levels;
pub mod machine;
mod reuse;
mod scan;
mod show;

pub use cost::{CostModel, OVERHEAD, estimate_fits};
pub use layout::{Axes, Index, Layout};
pub use levels::cache_levels;
pub use reuse::{Cells, Direction, Reuse, Trace, Unit};
pub use scan::Scan;
pub use show::{show_layout, show_reuse};
