//! Splitting an inner loop at the one iteration that overwrites what all the others read.
//!
//! ```text
//! for j in 0..n:                           for j in 0..n:
//!   d[i][j] = min(d[i][j],           =>      if j < k: the same
//!                 d[i][k] + d[k][j])         if j = k: the same
//!                                            if j > k: the same
//! ```
//!
//! Iteration `k` ties all the others to their order. Each piece on its own is parallel, and a
//! schedule can give it its own loop.

use super::{is_linear, loop_body};
use itertools::Itertools;
use polypack_model::{Element, Memory, Scop, Statement, restrict};
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Result};

/// Splits each innermost loop that has such an iteration, once.
pub fn split_at_crossings(scop: &mut Scop, budget: &Budget) -> Result<()> {
    let (mut result, mut start) = (Vec::new(), 0);
    while let Some(first) = scop.statements.raw.get(start) {
        let own_loop = first.loops.len().checked_sub(1).map(|depth| loop_body(scop, start, depth));
        let is_uniform = |body: &[Statement]| body.iter().all(|each| each.domain == first.domain);
        match own_loop.filter(|range| range.start == start).map(|at| &scop.statements.raw[at]) {
            Some(body) if is_uniform(body) => {
                result.extend(split(body, budget)?);
                start += body.len();
            }
            _ => {
                result.push(first.clone());
                start += 1;
            }
        }
    }
    scop.statements = result.into_iter().collect();
    Ok(())
}

/// The statements of one loop, which all have one domain, in pieces if there is a crossing.
fn split(body: &[Statement], budget: &Budget) -> Result<Vec<Statement>> {
    let domain = &body[0].domain;
    let is_plain = |owner: &Statement, element: &Element| {
        matches!(element.memory, Memory::Array(_)) && is_linear(owner, element)
    };
    let writes = body.iter().filter(|each| is_plain(each, &each.target)).map(|each| &each.target);
    let reads = body.iter().flat_map(|each| each.reads().filter(|read| is_plain(each, read)));
    for (write, read) in writes.cartesian_product(reads.collect_vec()) {
        let Some(distance) = distance_to_crossing(domain, write, read, budget)? else { continue };
        let sides = [
            System::of_inequalities(vec![distance.complement()]),
            System::of_equalities(vec![distance.clone()]),
            System::of_inequalities(vec![distance - 1]),
        ];
        let mut pieces = Vec::new();
        for side in sides.map(|side| ZPolytope::new(domain.dims(), side)) {
            for statement in body {
                pieces.extend(statement.within(&side, budget)?);
            }
        }
        return Ok(pieces);
    }
    Ok(body.to_vec())
}

/// The innermost counter less its value where `write` reaches `read`, if `read` stays in one place
/// and is reached.
fn distance_to_crossing(
    domain: &ZPolytope,
    write: &Element,
    read: &Element,
    budget: &Budget,
) -> Result<Option<Affine>> {
    let counter = domain.dims() - 1;
    if write.memory != read.memory || read.subscripts.iter().any(|form| form.uses(counter)) {
        return Ok(None);
    }
    let gaps = write.subscripts.iter().zip(&read.subscripts).map(|(to, from)| to - from);
    let Some(gap) = gaps.clone().find(|gap| gap.coefficient(counter).is_unit()) else {
        return Ok(None);
    };
    let is_reached = match restrict(domain, System::of_equalities(gaps.collect())) {
        Some(crossing) => !crossing.is_empty(budget)?,
        None => false,
    };
    Ok(is_reached.then(|| gap.scaled(gap.coefficient(counter))))
}
