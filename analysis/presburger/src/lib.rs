//! Exact sets and relations of integer tuples, with parameters.
//!
//! Read one from isl notation or a PolyLib matrix with [`Problem::parse`], then work on its
//! [`Set`] or [`Map`]. Every operation that may be costly draws on a [`Budget`].
//!
//! ```
//! use polypack_presburger::{Budget, Problem};
//!
//! let budget = Budget::default();
//! let problem = Problem::parse("[N] -> { [x] : exists (i : 0 <= i < N and x = 2i) }", &budget)?;
//! assert_eq!(
//!     problem.space().show_set(problem.set()),
//!     "[N] -> { [x] : x mod 2 = 0 and 0 <= x <= 2N - 2 }"
//! );
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[doc(hidden)]
mod affine;
mod budget;
mod coalesce;
#[doc(hidden)]
mod floors;
mod function;
#[doc(hidden)]
mod image;
mod int;
mod lattice;
mod lexmin;
#[doc(hidden)]
mod listing;
mod lll;
mod map;
mod notation;
mod points;
mod project;
mod ratio;
mod sample;
mod set;
mod signs;
#[doc(hidden)]
mod simplex;
#[doc(hidden)]
mod system;
#[doc(hidden)]
mod zpolytope;

pub use budget::{Budget, Error, Result};
pub use function::Function;
pub use int::Int;
pub use map::Map;
pub use notation::{ParseError, Problem, Quantified, Space};
pub use points::Cell;
pub use ratio::Ratio;
pub use set::Set;

use kernel::{Affine, Floors, Simplex, System, ZPolytope};

/// What polypack's other crates build on. Like everything hidden from the documentation, it may
/// change in any release.
#[doc(hidden)]
pub mod kernel {
    pub use crate::affine::Affine;
    pub use crate::coalesce::coalesce;
    pub use crate::floors::{Floor, Floors};
    pub use crate::function::Branch;
    pub use crate::image::Image;
    pub use crate::int::gcd_of;
    pub use crate::lattice::{bezout, hermite, isolate};
    pub use crate::listing::{Listing, Progress};
    pub use crate::lll::{dot, reduce_basis};
    pub use crate::notation::{Expression, Operation, Printer, Terms, WrittenFunction, join_terms};
    pub use crate::simplex::Simplex;
    pub use crate::system::System;
    pub use crate::zpolytope::{Exposed, ZPolytope};
}
