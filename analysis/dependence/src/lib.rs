//! Dependences between the accesses of a loop nest, and between the statements of a SCoP.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod carryover;
mod conflicts;
mod dependences;
mod graph;

pub use carryover::may_carry_over;
pub use conflicts::conflicts;
pub use graph::{Edge, Graph, Graphs};
