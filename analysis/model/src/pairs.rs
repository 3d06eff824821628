//! Spaces that hold the iterations of two accesses, and the order between them.
//!
//! To find where `a[i]` is read after `a[j + 1]` was written, start from the universe over
//! `[n, i, j]`. [`place`] each access in it, which gives the subscripts `i` and `j + 1`. Set those
//! equal, and let [`ordered`] keep the parts in which the write comes first.

use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Branch, System, ZPolytope};
use polypack_presburger::{Budget, Result, Set};

/// Intersects `space` with a branch's domain, and returns the branch's values as forms over
/// `space`. `images` says what each variable of the branch is in `space`.
pub fn place(space: &mut ZPolytope, branch: &Branch, images: Vec<Affine>) -> Vec<Affine> {
    let source = &branch.domain.floors;
    let images = space.floors.import(
        source,
        images,
        &source.needed_by(branch.domain.system.forms().chain(&branch.values)),
    );
    space.system.extend(branch.domain.system.map(|form| form.compose(&images)));
    branch.values.iter().map(|value| value.compose(&images)).collect()
}

/// The ways in which one time can come before another, without those that constants rule out.
pub fn precedes(earlier: &[Affine], later: &[Affine]) -> Vec<System> {
    let ways = Set::lex_less(0, earlier, later).into_pieces().into_iter().map(|piece| piece.system);
    ways.filter_map(|mut system| system.normalize().then_some(system)).collect()
}

/// The non-empty parts of `space` in which one time comes before another.
pub fn ordered(
    space: &ZPolytope,
    earlier: &[Affine],
    later: &[Affine],
    budget: &Budget,
) -> Result<Vec<ZPolytope>> {
    let within = |order: System| {
        let mut part = space.clone();
        part.system.extend(order);
        part.inhabited(budget)
    };
    precedes(earlier, later).into_iter().map(within).flatten_ok().collect()
}
