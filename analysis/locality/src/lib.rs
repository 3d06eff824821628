//! Layouts of arrays, the reuse distances of accesses, and the machine that they are for.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod layout;
mod levels;
pub mod machine;
mod planned;
mod reuse;
mod scan;
mod show;

pub use layout::{Axes, Index, Layout};
pub use levels::cache_levels;
pub use planned::PlannedNest;
pub use reuse::{Cells, Direction, Reuse, Trace, Unit};
pub use scan::Scan;
pub use show::{show_layout, show_reuse};
