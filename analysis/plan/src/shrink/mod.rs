//! Plans for shrinking: a private object is replaced for good by the elements that are used.

mod part;

use itertools::Itertools;
use part::Planner;
use polypack_locality::{CostModel, Layout, Scan};
use polypack_model::{
    AccessId, ArrayId, Assumptions, Caches, Expr, Mode, Nest, Options, PrivateNest, Refusal, Test,
    Variable, extremes,
};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int, Result, Set};

/// Each part of an object starts at a multiple of this.
pub const PART_ALIGNMENT: u64 = 16;

pub struct ShrinkPlan {
    pub parts: Vec<Part>,
    pub bytes: Expr,
    /// If the size is known only at run time: where these fail, the object stays as it was.
    pub assumptions: Option<Assumptions>,
    pub is_reordered: bool,
}

/// One of the object's arrays, in its new place.
pub struct Part {
    pub array: ArrayId,
    pub layout: Layout,
    pub footprint: Set,
    pub start: Expr,
    pub slot_bytes: u64,
    pub moves: Vec<Move>,
}

pub struct Move {
    pub access: AccessId,
    pub index: Expr,
    /// The new offset in the object less the old.
    pub shift: Expr,
    /// Whether the shift is the same throughout the innermost loop.
    pub is_steady: bool,
}

/// Plans a new layout. If `smallest`, a costly index is accepted for the sake of size.
pub fn plan_shrinking(
    private: &PrivateNest,
    smallest: bool,
    options: &Options,
    caches: &Caches,
    budget: &Budget,
) -> Result<ShrinkPlan, Refusal> {
    let PrivateNest { nest, shared, .. } = private;
    let context = nest
        .context
        .project_out(|column| column >= *shared, budget)?
        .into_iter()
        .exactly_one()
        .map_err(|_| Refusal::Wraps)?;
    let planner = Planner {
        private,
        context,
        smallest,
        options,
        costs: CostModel::new(nest, caches, budget),
        budget,
    };
    let mut assumptions = private.assumptions.clone();
    let mut plan =
        ShrinkPlan { parts: Vec::new(), bytes: 0.into(), assumptions: None, is_reordered: false };
    for array in nest.arrays.indices() {
        let start = (plan.bytes.clone() + Expr::bytes(PART_ALIGNMENT - 1))
            .floor(PART_ALIGNMENT as i64)
            * Expr::bytes(PART_ALIGNMENT);
        let (part, is_reordered) = planner.part(array, start.clone(), &mut assumptions)?;
        plan.bytes = start + part.layout.size.clone() * Expr::bytes(part.slot_bytes);
        plan.is_reordered |= is_reordered;
        plan.parts.push(part);
    }
    let before = Expr::of_parameters(&private.bytes, *shared);
    let [old, new] = [&before, &plan.bytes].map(|bytes| bytes.at(&nest.typical, &[]));
    let pays = plan.is_reordered || &new * 5 <= &old * 4 || options.linearize == Mode::Always;
    if plan.parts.is_empty() || new > old || !pays {
        return Err(Refusal::NothingToGain);
    }
    assumptions.require(before.at_least(plan.bytes.clone()));
    assumptions.require(Test::of_polytope(&planner.context, &Expr::variables(*shared, 0)));
    if !assumptions.tests.iter().all(|test| test.holds_at(&nest.typical, &[])) {
        return Err(Refusal::RowsOverlap);
    }
    let domains = nest
        .accesses
        .iter()
        .flat_map(|access| access.element.branches())
        .map(|branch| &branch.domain);
    let counters = domains.flat_map(|domain| {
        (nest.parameters.len()..domain.dims()).map(move |column| (domain, Affine::column(column)))
    });
    let counter = extremes(counters, &planner.context, budget)?.1;
    assumptions.tighten_limit(|limit| {
        let bound_of = |variable| match variable {
            Variable::Parameter(index) if index < *shared => limit,
            Variable::Parameter(index) => private.magnitudes[index],
            Variable::Counter(_) => counter.magnitude(&|_| limit),
        };
        plan.parts
            .iter()
            .flat_map(|part| &part.moves)
            .all(|each| each.index.magnitude(&bound_of).is_finite())
    })?;
    plan.assumptions = Some(assumptions).filter(|_| *shared > 0);
    Ok(plan)
}

impl ShrinkPlan {
    /// What an access must compute.
    pub fn address_of<'m>(&self, each: &'m Move) -> &'m Expr {
        if self.assumptions.is_some() { &each.shift } else { &each.index }
    }
}

impl Part {
    /// Each element's old offset and new index, if neither depends on a parameter.
    pub fn placements(&self, nest: &Nest, budget: &Budget) -> Result<Vec<(Int, Int)>> {
        let mut placements = Vec::new();
        for piece in self.footprint.disjoint(budget)?.pieces() {
            let Some((scan, element)) = Scan::of(piece, None, &ZPolytope::universe(0), budget)?
            else {
                continue;
            };
            let index = self.layout.index(&element, 0, budget)?.value;
            let offset = nest.arrays[self.array].offset_of(Expr::variables(0, piece.dims()), 0);
            scan.run(&[], &mut |subscripts| {
                placements.push((offset.at(&[], subscripts), index.at(&[], subscripts)))
            });
        }
        Ok(placements)
    }
}
