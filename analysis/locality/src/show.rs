//! Reuse distances and layouts in isl notation, for remarks and `print<polypack>`.

use crate::{Direction, Layout, Trace, Unit};
use itertools::Itertools;
use polypack_counting::Piecewise;
use polypack_model::{AccessId, Nest, show_function};
use polypack_presburger::{Budget, Result, Set};

/// An access's forward reuse distance, and its lower bound where the region has no reuse.
pub fn show_reuse(nest: &Nest, access: AccessId, unit: Unit, budget: &Budget) -> Result<String> {
    let trace = Trace::of(nest, unit, Direction::Forward, budget);
    let (reuse, domain) = (trace.reuse(access)?, nest.accesses[access].domain());
    let show = |function: &Piecewise, within: &Set| nest.show_on(function, within, budget);
    let (reused, mut parts) = (reuse.partner.domain(), Vec::new());
    if !reused.pieces().is_empty() {
        parts.push(show(&reuse.distance, &reused)?);
    }
    let never = domain.subtract(&reused, budget)?;
    if !never.pieces().is_empty() {
        parts.push(format!(
            "for a last use, at least {}",
            show(&trace.until_the_end(access, &reuse)?, &never)?
        ));
    }
    Ok(parts.join("; "))
}

/// A layout's index function, as in `[x0, x1] -> n*x1 + x0`.
pub fn show_layout(nest: &Nest, layout: &Layout, budget: &Budget) -> Result<String> {
    let subscripts =
        nest.numbered("x", layout.rank.dims() - nest.parameters.len() - layout.terms.len());
    let terms = nest.numbered("t", layout.terms.len());
    let rank =
        show_function(&layout.rank, [&nest.parameters[..], &subscripts, &terms].concat(), budget)?;
    let definitions = terms
        .iter()
        .zip(&layout.terms)
        .map(|(name, term)| format!(", {name} = {}", nest.show_expr(term)))
        .join("");
    Ok(format!("[{}] -> {rank}{}", subscripts.join(", "), definitions.replacen(",", " where", 1)))
}
