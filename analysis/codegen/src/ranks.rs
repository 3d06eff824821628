//! The ranking polynomial of a loop: the work in its iterations before a given one.
//!
//! ```text
//! for i in 0..n, for j in 0..=i        rank(x) = x (x + 1) / 2
//! ```
//!
//! Threads take ranges whose ranks differ equally, so the short rows of a triangle go together.

use crate::scan::Shadows;
use crate::versions::is_in_tile;

use polypack_model::{Expr, Nest, points_before, typical_points};
use polypack_presburger::kernel::ZPolytope;
use polypack_presburger::{Budget, Result};

/// The rank of the loop at `depth`, in terms of the loops up to it. It counts the tiles of the part
/// with the most instances. `None` if all iterations have the same work, or counting takes long.
pub fn rank(
    parts: &[&Shadows],
    nest: &Nest,
    depth: usize,
    budget: &Budget,
) -> Result<Option<Expr>> {
    let loops = |part: &Shadows| part.loops.iter().take_while(|&&each| !is_in_tile(each)).count();
    let (parameters, mut sizes) = (nest.parameters.len(), Vec::new());
    for &part in parts.iter().filter(|part| part.part.statement().is_some()) {
        sizes.push((typical_points(&part.part.domain, &nest.typical, budget)?, part));
    }
    let Some((_, main)) = sizes.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)) else {
        return Ok(None);
    };
    let (column, system) = (parameters + depth, &main.by_depth[loops(main)]);
    let dims = parameters + loops(main);
    if !system.forms().any(|form| form.uses(column) && form.uses_any(column + 1..dims)) {
        return Ok(None);
    }
    points_before(&ZPolytope::new(dims, system.clone()), parameters, depth, budget)
}
