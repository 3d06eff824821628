//! The model of a private object: one nest with its accesses in all functions.

use crate::{
    AccessId, Assumptions, Case, Expr, IndexVec, Nest, Refusal, Test, polynomial_extremes,
};
use polypack_counting::kernel::Polynomial;
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int};

/// All accesses to one object.
pub struct PrivateNest {
    pub nest: Nest,
    /// The layout may depend on the first so many parameters.
    pub shared: usize,
    /// A bound on each parameter's absolute value.
    pub magnitudes: Vec<f64>,
    /// The object's size, in the shared parameters.
    pub bytes: Polynomial,
    /// On the shared parameters.
    pub assumptions: Assumptions,
    /// For each access, how often its function is thought to run.
    pub weights: IndexVec<AccessId, i64>,
}

impl PrivateNest {
    /// What must hold of the shared parameters for all obligations to be met, whatever the others.
    /// Returns the context of all parameters too, narrowed to match.
    pub fn assume(
        context: ZPolytope,
        shared: usize,
        obligations: &[(Case, (Int, Int))],
        budget: &Budget,
    ) -> Result<(ZPolytope, Assumptions), Refusal> {
        let all = context.dims();
        let mut narrow =
            context.shadow(|column| column >= shared, budget)?.ok_or(Refusal::Wraps)?;
        // Bounds as wide as a type would only split counts; the limit covers them.
        narrow.system.inequalities.retain(|form| form.constant.bits() < 30);
        let mut assumptions = Assumptions::default();
        for (case, range) in obligations {
            let known = ZPolytope::mapped(
                &context.floors,
                &context.system,
                case.domain.dims(),
                Affine::columns(0..all),
            );
            let case = Case { domain: case.domain.intersect(&known), value: case.value.clone() };
            if let Some(violations) = case.violations(range, shared, budget)? {
                violations
                    .pieces()
                    .iter()
                    .try_for_each(|bad| assumptions.exclude(bad, &mut narrow, budget))?;
                continue;
            }
            let (low, high) = polynomial_extremes(&case, &narrow, budget)?.ok_or(Refusal::Wraps)?;
            assumptions.require(Test::All(vec![
                low.at_least(range.0.clone()),
                Expr::from(range.1.clone()).at_least(high),
            ]));
        }
        let mut wide =
            ZPolytope::mapped(&narrow.floors, &narrow.system, all, Affine::columns(0..shared));
        wide.system.inequalities.extend(
            context
                .system
                .inequalities
                .into_iter()
                .filter(|form| form.last_column() >= Some(shared)),
        );
        Ok((wide, assumptions))
    }
}
