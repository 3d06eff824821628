//! The model of a loop nest, and its stored form. Nothing here knows of LLVM.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod algebra;
mod assumptions;
mod bounds;
pub mod dump;
mod expr;
mod footprint;
mod ids;
mod nest;
mod options;
mod pace;
mod pair_space;
mod pairs;
pub mod plan;
mod preparation;
mod refusal;
mod rows;
mod scop;
mod shape;
mod show;
mod strides;
mod table;
mod term;
mod typical;
mod volume;

pub use assumptions::Assumptions;
pub use bounds::{extremes, polynomial_extremes};
pub use expr::{Expr, Test, Variable, bounded_by};
pub use ids::*;
pub use index_vec::{Idx, IndexVec};
pub use nest::{Access, Array, Loop, Neighbour, Nest, Trips};
pub use options::{Caches, Check, Choose, Cpu, Mode, Options, Order, parse_size};
pub use pace::Pace;
pub use pair_space::{
    PairSpace, can_differ, graph_of, is_within, restrict, ways_to_be_positive, widened,
};
pub use pairs::{ordered, place, precedes};
pub use preparation::Preparation;
pub use refusal::{Doubt, Refusal};
pub use rows::{EqualRows, Rows, row_distance};
pub use scop::{Intermediate, Scalar, Scop, Statement, Temporary, TemporaryKind, Touch};
pub use shape::{Case, Reference, assemble};
pub use show::show_function;
pub use table::{
    Contents, Event, Filler, Reach, Table, TableAccess, TableOperation, Variation, Window,
};
pub use term::{Effect, Element, Memory, Operation, OperationClass, Reduction, Term, ValueType};
pub use typical::typical_point;
pub use volume::{points_before, typical_points};
