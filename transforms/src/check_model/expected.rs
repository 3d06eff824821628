//! What a nest says that its code does, as expressions that the running program can evaluate.

use itertools::Itertools;
use polypack_locality::Scan;
use polypack_model::{
    Access, AccessId, ArrayId, Assumptions, Expr, IndexVec, Nest, Refusal, Test, bounded_by,
};
use polypack_plan::{Span, apart};
use polypack_presburger::Budget;
use polypack_presburger::kernel::Floors;

pub struct Expected {
    /// With `apart`, the conditions under which the model claims to be true.
    pub(super) assumptions: Assumptions,
    pub(super) apart: Vec<(Span, Span)>,
    pub(super) accesses: IndexVec<AccessId, ExpectedAccess>,
    pub(super) domains: Vec<SureDomain>,
}

/// All of it is in terms of the parameters and the access's counters.
pub(super) struct ExpectedAccess {
    pub may_run: Test,
    /// The bytes from the array's base.
    pub offset: Expr,
    /// Instances run in the lexicographic order of this.
    pub time: Vec<Expr>,
}

/// A set of iterations, in each of which some accesses must be made.
pub(super) struct SureDomain {
    /// Together they visit each iteration once.
    pub scans: Vec<Scan>,
    pub accesses: Vec<AccessId>,
}

impl Expected {
    /// The arrays `unchanging` are those that the nest's parameters and bases are loaded from.
    pub fn of(
        nest: &Nest,
        assumptions: &Assumptions,
        unchanging: &[ArrayId],
        budget: &Budget,
    ) -> Result<Expected, Refusal> {
        let mut assumptions = assumptions.clone();
        let parameters = Expr::variables(nest.parameters.len(), 0);
        assumptions.require(Test::of_polytope(&nest.context, &parameters));
        let only_read = unchanging.iter().map(|&array| (array, true));
        let apart = apart(nest, only_read, &mut assumptions, budget)?;
        let mut expected = Expected {
            assumptions: assumptions.clone(),
            apart,
            accesses: nest.accesses.iter().map(|access| ExpectedAccess::of(nest, access)).collect(),
            domains: sure_domains(nest, budget)?,
        };
        let counter = nest.counter_bound(nest.accesses.indices(), budget)?;
        assumptions.tighten_limit(|limit| {
            expected.fits(limit, &vec![counter.magnitude(&|_| limit); nest.depth()])
        })?;
        expected.assumptions = assumptions;
        Ok(expected)
    }

    /// Whether no test overflows, given bounds on the parameters and the counters.
    fn fits(&self, limit: f64, counters: &[f64]) -> bool {
        let bound_of = bounded_by(limit, counters);
        let mut ends = self.apart.iter().flat_map(|(a, b)| [&a.start, &a.end, &b.start, &b.end]);
        let mut scans = self.domains.iter().flat_map(|domain| &domain.scans);
        ends.all(|end| end.magnitude(&bound_of).is_finite())
            && scans.all(|scan| scan.counter_magnitudes(limit).is_some())
            && self.accesses.iter().all(|access| access.may_run.fits(&bound_of))
    }
}

impl ExpectedAccess {
    fn of(nest: &Nest, access: &Access) -> ExpectedAccess {
        let parameters = nest.parameters.len();
        let names = Expr::variables(parameters, access.loops.len());
        let (mut tests, mut offset) = (Vec::new(), None);
        for branch in access.element.branches() {
            let subscript = |value| Expr::of_affine(value, &branch.domain.floors, &names);
            let here = nest.arrays[access.array]
                .offset_of(branch.values.iter().map(subscript), parameters);
            let applies = Test::of_polytope(&branch.domain, &names);
            offset = Some(match offset {
                Some(elsewhere) => Expr::select(applies.clone(), here, elsewhere),
                None => here,
            });
            tests.push(applies);
        }
        let (time, no_floors) = (nest.schedule(access, nest.depth()), Floors::new(names.len()));
        ExpectedAccess {
            may_run: Test::Any(tests),
            offset: offset.unwrap_or(0.into()),
            time: time.iter().map(|form| Expr::of_affine(form, &no_floors, &names)).collect(),
        }
    }
}

fn sure_domains(nest: &Nest, budget: &Budget) -> Result<Vec<SureDomain>, Refusal> {
    let pieces_of = |access: AccessId| {
        nest.accesses[access].element.branches().iter().map(|branch| &branch.domain).collect_vec()
    };
    let mut domains: Vec<SureDomain> = Vec::new();
    for access in nest.accesses.indices().filter(|&access| nest.accesses[access].sure) {
        let pieces = pieces_of(access);
        if let Some(same) = domains.iter_mut().find(|each| pieces_of(each.accesses[0]) == pieces) {
            same.accesses.push(access);
            continue;
        }
        let mut scans = Vec::new();
        for piece in pieces {
            scans.extend(Scan::of(piece, None, &nest.context, budget)?.map(|(scan, _)| scan));
        }
        domains.push(SureDomain { scans, accesses: vec![access] });
    }
    Ok(domains)
}
