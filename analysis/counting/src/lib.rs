//! Exact counts of the integer points of Presburger sets, as functions of their parameters.
//!
//! ```
//! use polypack_counting::{Format, count};
//! use polypack_presburger::{Budget, Int, Problem};
//!
//! let budget = Budget::default();
//! let triangle = Problem::parse("[N] -> { [i, j] : 0 <= i <= j < N }", &budget)?;
//! let size = count(triangle.set(), 1, &budget)?;
//! assert_eq!(
//!     size.show(triangle.space(), Format::Floors, &budget)?,
//!     "[N] -> { 1/2*N^2 + 1/2*N : N >= 1 }"
//! );
//! assert_eq!(size.evaluate(&[Int::from(7)]).to_string(), "28");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod algorithm;
mod barvinok;
mod bernoulli;
mod bound;
mod c_function;
mod chambers;
mod characters;
mod cones;
mod diophantine;
mod field;
mod format;
mod independent;
mod levels;
mod merge;
mod periodic;
mod piecewise;
#[doc(hidden)]
mod polynomial;
mod preimages;
mod race;
#[doc(hidden)]
mod ranks;
mod series;
mod shorten;
#[doc(hidden)]
mod summation;
mod union;
mod vertices;

pub use algorithm::{Algorithm, count_with};
pub use bound::Bound;
pub use diophantine::{BoundedEquation, Estimate};
pub use format::Format;
pub use independent::independent_sets;
pub use piecewise::{Piecewise, count, count_range};
pub use series::Series;

/// What polypack's other crates and tests build on. It may change in any release.
#[doc(hidden)]
pub mod kernel {
    pub use crate::algorithm::count_image;
    pub use crate::format::show_polynomial;
    pub use crate::merge::join;
    pub use crate::piecewise::{Piece, count_by};
    pub use crate::polynomial::{Monomial, Polynomial};
    pub use crate::ranks::{Ranks, points};
    pub use crate::summation::Method;
    pub use crate::union::{disjoint_pieces, inclusion_exclusion};
}
