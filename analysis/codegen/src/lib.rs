//! From a plan to a tree of loops with bounds, tests and addresses.
//!
//! Nothing here decides anything: the code runs the plan's instances in the plan's order. It only
//! gives full tiles and the steady middle of a loop a second, faster version.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod addresses;
mod bounds;
mod code;
mod print;
mod ranks;
mod scan;
mod size;
mod squares;
mod streams;
mod versions;

pub use code::*;
pub use print::print;
pub use scan::generate;
pub use streams::Streaming;
