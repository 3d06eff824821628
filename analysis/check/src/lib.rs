//! The checker: proves that a plan computes what the recognized statements do, or says where it does
//! not.
//!
//! A plan is made for normalized statements, so the proof has two halves. `normalization` shows that
//! those compute what the recognized ones do. The rest shows the same of the plan and its own
//! statements. There, every read returns what it did if three things hold, for all parameters:
//!
//! 1. Each instance of each statement runs exactly once, and nothing else runs (`instances`).
//! 2. Two accesses to one element, of which one writes, keep their order and do not run at the same
//!    time (`order`). So each read still follows the same write most closely. The exception is two
//!    updates of one integer reduction, which may swap: everything else keeps its place before or
//!    after both, and the result is the same in either order.
//! 3. Each buffer behaves like the memory that it stands for (`buffers`).
//!
//! Equal reads give equal results, by induction over the original order. If a loop is divided among
//! threads, they must also do what one thread would (`threads`).
//!
//! The checker shares nothing with the planner but the model and the engine. It finds dependences
//! for itself, and decides each question over the integers.
//!
//! The windows of shrunk arrays have a proof of their own (`window`), and so has changing between a plan
//! and the original loops in the middle of a run (`slices`).
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod buffers;
mod counted;
mod instances;
mod normalization;
mod order;
mod sites;
mod slices;
mod threads;
mod window;

pub use normalization::{Premises, check_normalization};
pub use slices::{check_sliced_statements, granule};
pub use window::check_window;

use polypack_model::Scop;
use polypack_model::plan::Plan;
use polypack_presburger::Budget;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Violation {
    #[error("the plan is malformed: {0}")]
    Malformed(&'static str),
    #[error("the statement at line {line} {fault}")]
    Instances { line: u32, fault: &'static str },
    #[error("the accesses to '{memory}' at lines {first} and {second} change their order")]
    Order { memory: String, first: u32, second: u32 },
    #[error("the buffer for '{memory}' {fault}")]
    Buffer { memory: String, fault: &'static str },
    #[error("two threads access one element of '{memory}'")]
    Race { memory: String },
    #[error("'{memory}' ends with other values than in the program")]
    Result { memory: String },
    #[error("the value at line {line} cannot be followed through its copies")]
    Circular { line: u32 },
    /// The proof was not finished, as when the budget runs out. The plan may be right.
    #[error(transparent)]
    Undecided(#[from] polypack_presburger::Error),
}

type Verdict = Result<(), Violation>;

pub fn check(scop: &Scop, plan: &Plan, budget: &Budget) -> Verdict {
    let flat = sites::Flat::of(scop, plan, budget)?;
    instances::check(scop, &flat.sites, budget)?;
    order::check(scop, &flat, budget)?;
    threads::check(scop, plan, &flat, budget)?;
    buffers::check(scop, plan, flat, budget)
}
