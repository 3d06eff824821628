//! Bounds on a quasi-affine form over a union of polytopes, as expressions in the parameters.
//!
//! To bound `i + j` over `0 <= j <= i < n`, add a variable `v = i + j` and eliminate `i` and `j`.
//! What remains is `0 <= v <= 2n - 2`. Within one polytope all upper bounds hold, so the least
//! counts; over a union, the greatest of those.
//!
//! The bounds hold for every point, and are tight up to rounding where no polytope is empty.

use crate::shape::Case;
use crate::{AccessId, Expr, Nest};
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floors, Simplex, ZPolytope};
use polypack_presburger::{Budget, Error, Int, Result};

/// An upper bound in the parameters.
#[derive(PartialEq)]
struct Fraction {
    numerator: Affine,
    /// It is positive.
    denominator: Int,
}

/// The least and greatest value of each form, over its polytope's columns, within `context`.
pub fn extremes<'a>(
    forms: impl IntoIterator<Item = (&'a ZPolytope, Affine)>,
    context: &ZPolytope,
    budget: &Budget,
) -> Result<(Expr, Expr)> {
    let parameters = context.dims();
    // For each polytope, the upper bounds of the negated form and of the form.
    let (mut below, mut above) = (Vec::new(), Vec::new());
    for (polytope, form) in forms.into_iter().unique() {
        let dims = polytope.dims();
        let mut graph = ZPolytope::universe(dims + 1);
        let images = graph.floors.import(
            &polytope.floors,
            Affine::columns(0..dims),
            &vec![true; polytope.floors.width()],
        );
        graph.system = polytope.system.map(|constraint| constraint.compose(&images));
        graph.system.equalities.push(&form.compose(&images) - &Affine::column(dims));
        let Some(shadow) = graph.shadow(|column| (parameters..dims).contains(&column), budget)?
        else {
            continue;
        };
        let half_spaces = shadow.system.half_spaces();
        for (side, sign) in [(&mut below, 1), (&mut above, -1)] {
            let bounds =
                half_spaces.iter().filter(|bound| bound.coefficient(parameters).sign() == sign);
            side.push(
                bounds
                    .map(|bound| Fraction {
                        numerator: bound.without(parameters),
                        denominator: bound.coefficient(parameters).abs(),
                    })
                    .collect_vec(),
            );
        }
    }
    let mut simplex = context.system.simplex(&context.floors, budget)?;
    Ok((
        greatest(below, parameters, &mut simplex)? * -1,
        greatest(above, parameters, &mut simplex)?,
    ))
}

/// The maximum of the minima of some lists, without the lists that never decide it in `context`.
fn greatest(minima: Vec<Vec<Fraction>>, parameters: usize, context: &mut Simplex) -> Result<Expr> {
    let mut at_most = |a: &Fraction, b: &Fraction| -> Result<bool> {
        Ok(a == b
            || !context.is_empty()
                && context.implies(&Affine::combine(
                    &a.denominator,
                    &b.numerator,
                    &-&b.denominator,
                    &a.numerator,
                ))?)
    };
    // True if the minimum of `outer` is at least that of `inner` throughout the context.
    let mut covers = |outer: &[Fraction], inner: &[Fraction]| -> Result<bool> {
        let mut all = true;
        for bound in outer {
            all = all
                && inner
                    .iter()
                    .try_fold(false, |any, own| Ok::<_, Error>(any || at_most(own, bound)?))?;
        }
        Ok(all)
    };
    let mut kept: Vec<Vec<Fraction>> = Vec::new();
    'next: for minimum in minima {
        if minimum.is_empty() {
            return Err(Error::Unbounded { direction: Vec::new() });
        }
        for index in (0..kept.len()).rev() {
            if covers(&kept[index], &minimum)? {
                continue 'next;
            } else if covers(&minimum, &kept[index])? {
                kept.remove(index);
            }
        }
        kept.push(minimum);
    }
    let (floors, names) = (Floors::new(parameters), Expr::variables(parameters, 0));
    let expr = |Fraction { numerator, denominator }: &Fraction| {
        Expr::of_affine(numerator, &floors, &names).floor(denominator.clone())
    };
    Ok(if kept.is_empty() {
        0.into()
    } else {
        Expr::max(kept.iter().map(|minimum| Expr::min(minimum.iter().map(expr))))
    })
}

/// Bounds on a polynomial whose terms each have at most one factor that is not a parameter.
pub fn polynomial_extremes(
    case: &Case,
    context: &ZPolytope,
    budget: &Budget,
) -> Result<Option<(Expr, Expr)>> {
    let parameters = context.dims();
    let (mut low, mut high) = (Vec::new(), Vec::new());
    for (monomial, factor) in case.value.collect(|column| column < parameters) {
        let Some(form) = factor.to_affine() else { return Ok(None) };
        let scale = Expr::product(
            monomial
                .iter()
                .map(|&column| Expr::Variable(crate::Variable::Parameter(column as usize))),
        );
        let (least, most) = extremes([(&case.domain, form)], context, budget)?;
        let ends = [least * scale.clone(), most * scale];
        low.push(Expr::min(ends.iter().cloned().dedup()));
        high.push(Expr::max(ends.into_iter().dedup()));
    }
    Ok(Some((Expr::sum(low), Expr::sum(high))))
}

impl Nest {
    /// The least and greatest subscript in each dimension of an array, over some accesses to it.
    pub fn subscript_ranges(
        &self,
        accesses: &[AccessId],
        budget: &Budget,
    ) -> Result<Vec<(Expr, Expr)>> {
        let branches =
            || accesses.iter().flat_map(|&access| self.accesses[access].element.branches());
        let dims = accesses.first().map_or(0, |&access| self.accesses[access].element.outputs());
        let range = |dim: usize| {
            // The greatest `8i + 7` with `8i < n` comes from the greatest whole `i`.
            let forms = || branches().map(|branch| &branch.values[dim]);
            let step =
                forms().fold(Int::ZERO, |step, form| step.gcd(&form.content())).max(Int::ONE);
            let remainders = forms().map(|form| form.constant.modulo(&step));
            let (least, most) = remainders.minmax().into_option().unwrap_or_default();
            let steps = branches().map(|branch| {
                let mut form = branch.values[dim].clone();
                form.constant = &form.constant - form.constant.modulo(&step);
                form.divide(&step);
                (&branch.domain, form)
            });
            let (low, high) = extremes(steps, &self.context, budget)?;
            let scaled =
                |end: Expr, remainder: Int| end * Expr::from(step.clone()) + Expr::from(remainder);
            Ok((scaled(low, least), scaled(high, most)))
        };
        (0..dims).map(range).collect()
    }

    /// A bound on the counters of all loops that hold one of the accesses.
    pub fn counter_bound(
        &self,
        accesses: impl IntoIterator<Item = AccessId>,
        budget: &Budget,
    ) -> Result<Expr> {
        let domains = accesses
            .into_iter()
            .flat_map(|access| self.accesses[access].element.branches())
            .map(|branch| &branch.domain);
        let counters = domains.flat_map(|domain| {
            (self.parameters.len()..domain.dims())
                .map(move |column| (domain, Affine::column(column)))
        });
        Ok(extremes(counters, &self.context, budget)?.1)
    }
}
