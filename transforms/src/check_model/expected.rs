//! What a nest says that its code does, as expressions that the running program can evaluate.

use itertools::Itertools;
use polypack_locality::Scan;
use polypack_model::{
    Access, AccessId, ArrayId, Assumptions, Expr, IndexVec, Nest, Refusal, Test, bounded_by,
};
use polypack_plan::MemoryTests;
use polypack_presburger::Budget;
use polypack_presburger::kernel::Floors;

pub struct Expected {
    /// With `memory`, the conditions under which the model claims to be true.
    pub(super) assumptions: Assumptions,
    pub(super) memory: MemoryTests,
    pub(super) accesses: IndexVec<AccessId, ExpectedAccess>,
    pub(super) domains: Vec<SureDomain>,
}

/// All of it is in terms of the parameters and the access's counters.
pub(super) struct ExpectedAccess {
    pub may_run: Test,
    /// If the base is a table of row pointers, the bytes from there to the row's entry.
    pub entry: Option<Expr>,
    /// The bytes from the array's base, or from the row's pointer.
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
        let memory = MemoryTests::of(nest, only_read, &mut assumptions, budget)?;
        let mut expected = Expected {
            assumptions: assumptions.clone(),
            memory,
            accesses: nest.accesses.iter().map(|access| ExpectedAccess::of(nest, access)).collect(),
            domains: sure_domains(nest, budget)?,
        };
        let counter = nest.counter_bound(nest.accesses.indices(), budget)?;
        assumptions.tighten_limits(|limits| {
            expected.fits(limits, &vec![counter.magnitude(&bounded_by(limits, &[])); nest.depth()])
        })?;
        expected.assumptions = assumptions;
        Ok(expected)
    }

    /// Whether no test overflows, given bounds on the parameters and the counters.
    fn fits(&self, limits: &[f64], counters: &[f64]) -> bool {
        let bound_of = bounded_by(limits, counters);
        let mut scans = self.domains.iter().flat_map(|domain| &domain.scans);
        self.memory.fit(limits)
            && scans.all(|scan| scan.counter_magnitudes(limits).is_some())
            && self.accesses.iter().all(|access| access.may_run.fits(&bound_of))
    }
}

impl ExpectedAccess {
    fn of(nest: &Nest, access: &Access) -> ExpectedAccess {
        let parameters = nest.parameters.len();
        let names = Expr::variables(parameters, access.loops.len());
        let (array, branches) = (&nest.arrays[access.array], access.element.branches());
        let tests =
            branches.iter().map(|branch| Test::of_polytope(&branch.domain, &names)).collect_vec();
        let by_case = |of: &dyn Fn(Vec<Expr>) -> Expr| {
            let cases = branches.iter().zip(&tests).map(|(branch, applies)| {
                let subscript = |value| Expr::of_affine(value, &branch.domain.floors, &names);
                (applies, of(branch.values.iter().map(subscript).collect()))
            });
            let add = |known: Option<Expr>, (applies, here): (&Test, Expr)| match known {
                Some(elsewhere) => Some(Expr::select(applies.clone(), here, elsewhere)),
                None => Some(here),
            };
            cases.fold(None, add).unwrap_or(0.into())
        };
        let entry =
            array.entry_bytes.map(|bytes| by_case(&|all| all[0].clone() * Expr::bytes(bytes)));
        let offset = by_case(&|all| array.offset_from_pointer(all, parameters));
        let (time, no_floors) = (nest.schedule(access, nest.depth()), Floors::new(names.len()));
        ExpectedAccess {
            may_run: Test::Any(tests),
            entry,
            offset,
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
