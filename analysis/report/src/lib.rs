//! What `polypack report` says of a nest. None of this runs inside the compiler.
//!
//! Formulas come from a nest as it is. Numbers come from [`instantiate`], whose result has no
//! parameters and is easier to count.
//!
//! This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod blocks;
mod channels;
mod dependences;
mod distribution;
mod hinted;
mod history;
mod instance;
mod linear;
mod liveness;
mod lru;
mod misses;
mod picture;
mod simulate;
mod tiles;
mod traffic;
mod usage;

pub use channels::{Channel, channels, rank};
pub use dependences::{Dependence, dependences};
pub use distribution::{Distribution, local_accesses, local_and_remote};
pub use hinted::misses_with_hints;
pub use history::after;
pub use instance::instantiate;
pub use liveness::{live_bound, most_live};
pub use misses::{Geometry, Misses};
pub use picture::{Picture, Pixel, picture};
pub use simulate::Simulation;
pub use tiles::{tile_sides, unroll_tiles};
pub use traffic::{Placement, Relocation, Traffic};
pub use usage::{Distances, count_accesses, distances, show_uses, uses};

use itertools::Itertools;
use polypack_counting::Piecewise;
use polypack_counting::kernel::{Polynomial, points};
use polypack_model::{Access, AccessId, Nest, extremes, ordered, place};
use polypack_presburger::kernel::{Affine, Branch, Floors, ZPolytope};
use polypack_presburger::{Budget, Error, Int, Result, Set};

/// The function that is `value` on a set of disjoint pieces, and zero elsewhere.
fn constant_on(set: &Set, value: Int, budget: &Budget) -> Result<Piecewise> {
    Piecewise::everywhere(Floors::new(set.dims()), Polynomial::constant(value)).within(set, budget)
}

/// The least and greatest value of some forms, each over its polytope, without parameters. Both are
/// zero if there are no forms.
fn range<'a>(
    forms: impl IntoIterator<Item = (&'a ZPolytope, Affine)>,
    budget: &Budget,
) -> Result<(Int, Int)> {
    let (low, high) = extremes(forms, &ZPolytope::universe(0), budget)?;
    Ok((low.at(&[], &[]), high.at(&[], &[])))
}

/// Some iterations of an access.
#[derive(Clone, Copy)]
struct Iterations<'a> {
    access: &'a Access,
    /// Disjoint sets of the parameters and counters.
    pieces: &'a [ZPolytope],
}

/// `{ parameters, counters of now, counters of then }` where `then` comes before `now`.
fn earlier(nest: &Nest, now: Iterations, then: Iterations, budget: &Budget) -> Result<Set> {
    let (known, dims) =
        (now.access.element.inputs(), now.access.element.inputs() + then.access.loops.len());
    let images = nest.counters_at(known..dims);
    let (then_time, now_time) =
        (nest.time(then.access, &images), nest.schedule(now.access, nest.depth()));
    let mut pieces = Vec::new();
    for (mine, theirs) in itertools::iproduct!(now.pieces, then.pieces) {
        let mut both = ZPolytope::universe(dims);
        for (domain, images) in [(mine, Affine::columns(0..known)), (theirs, images.clone())] {
            place(&mut both, &Branch { domain: domain.clone(), values: Vec::new() }, images);
        }
        pieces.extend(ordered(&both, &then_time, &now_time, budget)?);
    }
    Ok(Set::of_pieces(dims, pieces))
}

/// The access that makes the touches at the times that a branch of a partner function gives.
fn partner_access(nest: &Nest, partner: &Branch) -> Result<AccessId> {
    let positions =
        |time: &[Affine]| time.iter().step_by(2).map(|at| at.constant.abs()).collect_vec();
    let has_these_positions = |access: &Access| {
        positions(&nest.schedule(access, nest.depth())) == positions(&partner.values)
    };
    let owner = nest.accesses.position(has_these_positions);
    owner.ok_or_else(|| Error::Invalid("a time belongs to no access".into()))
}
