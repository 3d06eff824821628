//! The model of a loop nest, and what is planned from it. Nothing here knows of LLVM.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod assumptions;
mod bounds;
mod conflicts;
mod cost;
pub mod dump;
mod expr;
pub mod figures;
mod footprint;
mod hints;
mod layout;
mod nest;
mod options;
mod pack;
mod pairs;
mod refusal;
mod reuse;
mod scan;
mod shape;
mod show;
mod shrink;
mod strides;
mod typical;

pub use assumptions::Assumptions;
pub use expr::{Expr, Test, Variable};
pub use hints::{HintPlan, Prefetch, Stream, plan_hints};
pub use layout::{Axes, Layout};
pub use nest::{Access, Array, Loop, Neighbour, Nest};
pub use options::{Caches, Mode, Options, Order, parse_size};
pub use pack::{Copy, Plan, Redirect, Span, Transfer, Verdict, plan_packing};
pub use refusal::Refusal;
pub use reuse::{Direction, Reuse, Trace, Unit};
pub use scan::Scan;
pub use shape::{Case, Reference, assemble};
pub use shrink::{Move, PART_ALIGNMENT, Part, PrivateNest, ShrinkPlan, plan_shrinking};
