//! The work of the original loops, as a formula that the program can afford in every run.

use super::Planner;
use super::draft::Draft;
use super::estimate::runs;
use crate::Workload;
use itertools::Itertools;
use polypack_model::{Expr, Scop, StatementId};
use polypack_presburger::kernel::{Floors, ZPolytope};

/// The pieces beyond so many are taken to be borders.
const MOST_DOMAINS: usize = 4;

/// The domains that hold most of the work, each with one of its statements.
pub fn deepest_domains(scop: &Scop) -> Vec<(StatementId, &ZPolytope)> {
    // A domain with an equality is a loop less deep than it looks.
    let deepest = scop.statements.iter_enumerated().max_set_by_key(|(_, each)| {
        each.loops.len().saturating_sub(each.domain.system.equalities.len())
    });
    let domains = deepest.into_iter().map(|(id, each)| (id, &each.domain));
    domains.unique_by(|(_, domain)| *domain).take(MOST_DOMAINS).collect()
}

impl Planner<'_> {
    /// `drafts` are the statements as written, which take so many cycles at typical sizes.
    pub(super) fn workload(&self, drafts: &[Draft], cycles: f64) -> Workload {
        let parameters = self.scop.parameters();
        let (floors, names) = (Floors::new(parameters), Expr::variables(parameters, 0));
        let size = |id| Expr::of_affine(&self.sizes.forms[id], &floors, &names);
        let deepest = deepest_domains(self.scop);
        let nests = deepest.iter().map(|(id, _)| &drafts[id.index()].levels).collect_vec();
        let sizes = nests.iter().copied().flatten().flat_map(|level| level.trips.sizes());
        let instances = nests
            .iter()
            .map(|levels| Expr::product(levels.iter().map(|level| level.trips.formula(size))));
        let typical: f64 = nests.iter().map(|levels| runs(levels, &self.sizes.typical)).sum();
        Workload {
            sizes: sizes.unique().map(size).collect(),
            instances: Expr::sum(instances),
            cycles_each: cycles / typical,
        }
    }
}
