//! Dependences between the accesses of a loop nest.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod conflicts;

pub use conflicts::conflicts;
