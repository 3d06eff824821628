//! Large, plausible values for a nest's parameters. They only ever steer choices: what is emitted
//! is right for all values, and decides from the real ones whether it pays.

use itertools::Itertools;
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int, Result};

/// The number of domains, deepest first, that the point tries to keep from being empty.
const MOST_DOMAINS: usize = 4;
/// So many values are tried for a parameter, which may have to be a multiple of something.
const NEARBY_VALUES: i64 = 8;
/// The most by which a size is scaled up for a loop with a large step: one page.
const LARGEST_STEP: i64 = 4096;
/// A leading dimension is twice the size and this much, so that rows stay apart when subscripts
/// have small offsets.
const ROW_SLACK: i64 = 8;
/// In a nest this deep, a size that bounds one loop and shortens another, as in `u < k` and
/// `i <= n - k`, is taken for the side of a window.
const DEPTH_WITH_WINDOWS: usize = 5;
const WINDOW: i64 = 5;

/// A point of `context` at which the loops of `domains` run about `size` times.
///
/// For `a[i * lda + j]` with `first <= i < n` and `0 <= j < n`, at a size of 1000: `n` bounds loops
/// from above and is 1000, `first` only shortens one and is 0, and `lda` bounds none and is 2008.
pub fn typical_point(
    context: &ZPolytope,
    domains: &[&ZPolytope],
    size: i64,
    budget: &Budget,
) -> Result<Vec<Int>> {
    let parameters = context.dims();
    let bounds = domains.iter().flat_map(|domain| {
        domain.system.inequalities.iter().filter(|form| form.uses_any(parameters..domain.dims()))
    });
    let bounds = bounds.collect_vec();
    let depth = domains.iter().map(|domain| domain.dims() - parameters).max().unwrap_or(0);
    let mut fixed = context.clone();
    let deepest_first = domains.iter().sorted_by_key(|domain| std::cmp::Reverse(domain.dims()));
    for domain in deepest_first.take(MOST_DOMAINS) {
        let conditions = entry_conditions(domain, parameters, &bounds, size);
        fixed = fixed.intersect(&conditions).inhabited(budget)?.unwrap_or(fixed);
    }
    for parameter in 0..parameters {
        let variable = Affine::column(parameter);
        let mut simplex = fixed.system.simplex(&fixed.floors, budget)?;
        let mut value = Int::from(wanted_value(parameter, &bounds, size, depth));
        if let Some(least) = simplex.minimum(&variable)? {
            value = value.max(least.ceil());
        }
        if let Some(negated_most) = simplex.minimum(&-&variable)? {
            value = value.min(-negated_most.ceil());
        }
        for more in 0..NEARBY_VALUES {
            let mut chosen = fixed.clone();
            chosen.system.equalities.push(variable.clone() - value.clone() - more);
            if !chosen.is_empty(budget)? {
                fixed = chosen;
                break;
            }
        }
    }
    Ok(fixed.sample(budget)?.unwrap_or_else(|| vec![Int::ZERO; parameters]))
}

/// The constraints of `domain` on the parameters alone, without those that would keep loops short,
/// such as `n <= 4`, or `n = 1` where `n` occurs in the loop `bounds`.
fn entry_conditions(
    domain: &ZPolytope,
    parameters: usize,
    bounds: &[&Affine],
    size: i64,
) -> ZPolytope {
    let mut conditions = domain.system.clone();
    for forms in [&mut conditions.equalities, &mut conditions.inequalities] {
        forms.retain(|form| form.coefficients().len() <= parameters);
    }
    let is_met = |form: &Affine| !form.evaluate(&vec![size.into(); parameters]).is_negative();
    conditions.inequalities.retain(|form| is_met(form) || form.terms().count() > 1);
    let bounds_a_loop = |parameter| bounds.iter().any(|bound| bound.uses(parameter));
    conditions
        .equalities
        .retain(|form| !form.terms().any(|(parameter, _)| bounds_a_loop(parameter)));
    ZPolytope::new(parameters, conditions)
}

/// The value for a parameter, by the part that it plays in the `bounds` of a nest of `depth` loops.
fn wanted_value(parameter: usize, bounds: &[&Affine], size: i64, depth: usize) -> i64 {
    let occurs_with = |sign| bounds.iter().any(|form| form.coefficient(parameter).sign() == sign);
    let (lengthens, shortens) = (occurs_with(1), occurs_with(-1));
    // Under `8i < bytes`, the parameter must be 8 times as large to give as many iterations.
    let step = |form: &&Affine| {
        form.coefficients().last()?.abs().div_floor(form.coefficient(parameter)).to_i64()
    };
    let steps = bounds
        .iter()
        .filter(|form| form.coefficient(parameter).is_positive() && form.terms().count() == 2)
        .filter_map(step);
    match (lengthens, shortens) {
        (true, false) => size * steps.max().unwrap_or(1).clamp(1, LARGEST_STEP),
        (true, true) if depth >= DEPTH_WITH_WINDOWS => WINDOW,
        (true, true) => size / 2,
        (false, true) => 0,
        (false, false) => 2 * size + ROW_SLACK,
    }
}
