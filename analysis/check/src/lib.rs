//! The checker: proves that a plan computes what the program does, or says where it does not.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod window;

pub use window::check_window;
