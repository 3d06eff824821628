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
mod instance;
mod linear;
mod liveness;
mod lru;
mod misses;
mod picture;
mod simulate;
mod traffic;
mod usage;

pub use channels::{Channel, channels, rank};
pub use dependences::{Dependence, dependences};
pub use distribution::{Distribution, local_accesses};
pub use instance::instantiate;
pub use liveness::most_live;
pub use misses::{Geometry, Misses};
pub use picture::{Picture, Pixel, picture};
pub use simulate::Simulation;
pub use traffic::{Placement, Relocation, Traffic};
pub use usage::{Distances, count_accesses, distances, show_uses, uses};

use itertools::Itertools;
use polypack_counting::Piecewise;
use polypack_counting::kernel::{Polynomial, points};
use polypack_model::{Access, AccessId, Nest, extremes, ordered, place};
use polypack_presburger::kernel::{Affine, Branch, Floors, ZPolytope};
use polypack_presburger::{Budget, Error, Int, Result, Set};

/// One value on the disjoint pieces of a set.
fn constant_on(set: &Set, value: Int, budget: &Budget) -> Result<Piecewise> {
    Piecewise::everywhere(Floors::new(set.dims()), Polynomial::constant(value)).within(set, budget)
}

/// Bounds on some forms, each over its polytope; zeros if there are none.
fn range<'a>(
    forms: impl IntoIterator<Item = (&'a ZPolytope, Affine)>,
    budget: &Budget,
) -> Result<(Int, Int)> {
    let (low, high) = extremes(forms, &ZPolytope::universe(0), budget)?;
    Ok((low.at(&[], &[]), high.at(&[], &[])))
}

/// Some iterations of an access.
type Iterations<'a> = (&'a Access, &'a [ZPolytope]);

/// `{ parameters, counters of now, counters of then }` where `then` comes before `now`.
fn earlier(nest: &Nest, now: Iterations, then: Iterations, budget: &Budget) -> Result<Set> {
    let (known, dims) = (now.0.element.inputs(), now.0.element.inputs() + then.0.loops.len());
    let images = nest.counters_at(known..dims);
    let times = (nest.time(then.0, &images), nest.schedule(now.0, nest.depth()));
    let mut pieces = Vec::new();
    for (mine, theirs) in itertools::iproduct!(now.1, then.1) {
        let mut both = ZPolytope::universe(dims);
        for (domain, images) in [(mine, Affine::columns(0..known)), (theirs, images.clone())] {
            place(&mut both, &Branch { domain: domain.clone(), values: Vec::new() }, images);
        }
        pieces.extend(ordered(&both, &times.0, &times.1, budget)?);
    }
    Ok(Set::of_pieces(dims, pieces))
}

/// The access that a branch of a partner function leads to.
fn owner(nest: &Nest, partner: &Branch) -> Result<AccessId> {
    let positions =
        |time: &[Affine]| time.iter().step_by(2).map(|at| at.constant.abs()).collect_vec();
    let is_it = |access: &Access| {
        positions(&nest.schedule(access, nest.depth())) == positions(&partner.values)
    };
    let owner = nest.accesses.position(is_it);
    owner.ok_or_else(|| Error::Invalid("a time belongs to no access".into()))
}
