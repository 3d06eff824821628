//! Dependences between the accesses of a loop nest, and between the statements of a SCoP.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod conflicts;
mod dependences;
mod graph;

pub use conflicts::conflicts;
pub use graph::{Edge, Graph, Graphs};
