//! How many points a domain has, for estimates: at given sizes, or before an iteration.

use crate::Expr;
use polypack_counting::count;
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int, Result, Set};

/// The operations allowed for an exact count. That of a tiled domain can take a million.
const COUNTING_WORK: u64 = 5_000;
/// The same for a ranking polynomial.
const RANKING_WORK: u64 = 100_000;

/// The count if it is quick, and otherwise the product of the loops' lengths, each with the outer
/// ones half way.
pub fn typical_points(domain: &ZPolytope, sizes: &[Int], budget: &Budget) -> Result<f64> {
    let slice = Set::from(domain.clone()).fix(sizes)?;
    if let Some(points) = budget.attempt(COUNTING_WORK, |budget| count(&slice, 0, budget))? {
        return Ok(points.evaluate(&[]).floor().to_f64());
    }
    let (mut simplex, mut points) = (domain.system.simplex(&domain.floors, budget)?, 1.0);
    for column in 0..domain.dims() {
        let variable = Affine::column(column);
        if let Some(size) = sizes.get(column) {
            simplex.add_equality(&(variable - size.clone()))?;
        } else if !simplex.is_empty()
            && let Some((low, negated_high)) =
                simplex.minimum(&variable)?.zip(simplex.minimum(&-&variable)?)
        {
            let (low, high) = (low.ceil(), -negated_high.ceil());
            points *= ((&high - &low).to_f64() + 1.0).max(1.0);
            let mut halfway = simplex.clone();
            halfway.add_equality(&(variable - (low + high).div_floor(&2.into())))?;
            if !halfway.is_empty() {
                simplex = halfway;
            }
        }
    }
    Ok(if simplex.is_empty() { 0.0 } else { points })
}

/// The ranking polynomial of the loop at `depth`: the points of a domain without floors that lie in its
/// earlier iterations, in terms of the loops up to it. `None` if counting takes long.
pub fn points_before(
    domain: &ZPolytope,
    parameters: usize,
    depth: usize,
    budget: &Budget,
) -> Result<Option<Expr>> {
    // { parameters, outer loops, x, the loop's variable, inner loops : the variable is below x }
    let column = parameters + depth;
    let mut earlier = domain.system.map(|form| form.renumber(|at| at + usize::from(at >= column)));
    earlier.inequalities.push((&Affine::column(column) - &Affine::column(column + 1)) - 1);
    let points = ZPolytope::new(domain.dims() + 1, earlier).into();
    let counted = budget.attempt(RANKING_WORK, |budget| count(&points, column + 1, budget))?;
    Ok(counted.map(|rank| Expr::of_piecewise(&rank, &Expr::variables(parameters, depth + 1))))
}
