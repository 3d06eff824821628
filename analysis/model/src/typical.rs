//! Large, plausible values for a nest's parameters. They only ever steer choices: what is emitted
//! is right for all values, and decides from the real ones whether it pays.

use itertools::Itertools;
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int, Result};

/// A point of `context` at which the loops of `domains` run about `size` times.
///
/// A parameter that bounds loops from above is `size`; one that only shortens them is 0; any
/// other, such as a leading dimension, is larger.
pub fn typical_point(
    context: &ZPolytope,
    domains: &[&ZPolytope],
    size: i64,
    budget: &Budget,
) -> Result<Vec<Int>> {
    let parameters = context.dims();
    let bounds = || {
        domains.iter().flat_map(|domain| {
            domain
                .system
                .inequalities
                .iter()
                .filter(|form| form.uses_any(parameters..domain.dims()))
        })
    };
    let mut fixed = context.clone();
    for domain in domains.iter().sorted_by_key(|domain| std::cmp::Reverse(domain.dims())).take(4) {
        let mut conditions = domain.system.clone();
        for forms in [&mut conditions.equalities, &mut conditions.inequalities] {
            forms.retain(|form| form.coefficients().len() <= parameters);
        }
        // The deepest loops are to run, unless that would hold them small.
        let is_met = |form: &Affine| !form.evaluate(&vec![size.into(); parameters]).is_negative();
        conditions.inequalities.retain(|form| is_met(form) || form.terms().count() > 1);
        conditions
            .equalities
            .retain(|form| !form.terms().any(|(flag, _)| bounds().any(|bound| bound.uses(flag))));
        fixed = fixed
            .intersect(&ZPolytope::new(parameters, conditions))
            .inhabited(budget)?
            .unwrap_or(fixed);
    }
    for parameter in 0..parameters {
        let pushes = |sign| bounds().any(|form| form.coefficient(parameter).sign() == sign);
        // A length in bytes must be larger to give as many iterations.
        let step = |form: &Affine| {
            form.coefficients().last()?.abs().div_floor(form.coefficient(parameter)).to_i64()
        };
        let steps = bounds()
            .filter(|form| form.coefficient(parameter).is_positive() && form.terms().count() == 2)
            .filter_map(step);
        let wanted = match (pushes(1), pushes(-1)) {
            (true, false) => size * steps.max().unwrap_or(1).clamp(1, 4096),
            (true, true) => size / 2,
            (false, true) => 0,
            (false, false) => 2 * size + 8,
        };
        let variable = Affine::column(parameter);
        let mut simplex = fixed.system.simplex(&fixed.floors, budget)?;
        let mut value = Int::from(wanted);
        value = simplex.minimum(&variable)?.map_or(value.clone(), |least| value.max(least.ceil()));
        value = simplex.minimum(&-&variable)?.map_or(value.clone(), |most| value.min(-most.ceil()));
        let mut chosen = fixed.clone();
        chosen.system.equalities.push(variable - value);
        if !chosen.is_empty(budget)? {
            fixed = chosen;
        }
    }
    Ok(fixed.sample(budget)?.unwrap_or_else(|| vec![Int::ZERO; parameters]))
}
