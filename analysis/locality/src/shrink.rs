//! Plans for shrinking: a private object is replaced for good by the elements that are used.

use crate::bounds::{extremes, polynomial_extremes};
use crate::cost::CostModel;
use crate::layout::Axes;
use crate::{
    Access, Assumptions, Caches, Case, Expr, Layout, Mode, Nest, Options, Order, Refusal, Scan,
    Test, Variable,
};
use itertools::Itertools;
use polypack_counting::kernel::Polynomial;
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int, Result, Set};

/// Each part of an object starts at a multiple of this.
pub const PART_ALIGNMENT: u64 = 16;
/// The operations allowed for one candidate layout.
const CANDIDATE_WORK: u64 = 400_000;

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
    pub weights: Vec<i64>,
}

pub struct ShrinkPlan {
    pub parts: Vec<Part>,
    pub bytes: Expr,
    /// If the size is known only at run time: where these fail, the object stays as it was.
    pub assumptions: Option<Assumptions>,
    pub is_reordered: bool,
}

/// One of the object's arrays, in its new place.
pub struct Part {
    pub array: usize,
    pub layout: Layout,
    pub footprint: Set,
    pub start: Expr,
    pub slot_bytes: u64,
    pub moves: Vec<Move>,
}

pub struct Move {
    pub access: usize,
    pub index: Expr,
    /// The new offset in the object less the old.
    pub shift: Expr,
    /// Whether the shift is the same throughout the innermost loop.
    pub is_steady: bool,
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
    for array in 0..nest.arrays.len() {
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

struct Planner<'p> {
    private: &'p PrivateNest,
    /// Of the shared parameters.
    context: ZPolytope,
    smallest: bool,
    options: &'p Options,
    costs: CostModel<'p>,
    budget: &'p Budget,
}

impl Planner<'_> {
    /// The array's part, and whether its order changes for the better.
    fn part(
        &self,
        number: usize,
        start: Expr,
        assumptions: &mut Assumptions,
    ) -> Result<(Part, bool), Refusal> {
        let PrivateNest { nest, shared, .. } = self.private;
        let (array, parameters) = (&nest.arrays[number], nest.parameters.len());
        if !array.regular {
            return Err(Refusal::MixedWidths);
        }
        if array
            .strides
            .iter()
            .chain([&array.offset])
            .flat_map(Polynomial::columns)
            .any(|column| column >= *shared)
        {
            return Err(Refusal::UnknownShape);
        }
        let accesses = nest.accesses_to(number);
        let footprint = self.footprint(number)?;

        let range = |column| {
            extremes(
                footprint.pieces().iter().map(|piece| (piece, Affine::column(column))),
                &self.context,
                self.budget,
            )
        };
        let rows_are_apart =
            array.rows_are_apart((*shared..footprint.dims()).map(range).try_collect()?, *shared);
        if !rows_are_apart.holds_at(&nest.typical, &[]) {
            return Err(Refusal::RowsOverlap);
        }
        assumptions.require(rows_are_apart);

        let heat: Vec<Int> = accesses.iter().map(|&access| self.heat(access)).try_collect()?;
        let direction = self.better_direction(&accesses, &heat);
        let hottest = heat.iter().max().cloned().unwrap_or_default();
        let hot = accesses
            .iter()
            .zip(&heat)
            .filter(|(_, heat)| *heat * 10 >= hottest)
            .map(|(&access, _)| access);
        let layout = self.layout(number, &footprint, direction.as_deref(), &nest.distinct(hot))?;
        let slot_bytes = array.element_bytes.next_power_of_two();
        let mut moves = Vec::new();
        for &access in &accesses {
            let Access { element, loops, .. } = &nest.accesses[access];
            let index = layout.index(element, parameters, self.budget)?;
            let names = Expr::variables(parameters, loops.len());
            let old_offsets = element.branches().iter().map(|branch| {
                let subscripts = branch
                    .values
                    .iter()
                    .map(|value| Expr::of_affine(value, &branch.domain.floors, &names));
                (Test::of_polytope(&branch.domain, &names), array.offset_of(subscripts, parameters))
            });
            let old = old_offsets
                .reduce(|(_, otherwise), (test, then)| {
                    (test.clone(), Expr::select(test, then, otherwise))
                })
                .map_or(0.into(), |last| last.1);
            let is_linear = nest.accesses[access].is_linear();
            let same_slope = |slope: &Int| {
                nest.step_bytes(&nest.accesses[access])
                    == Polynomial::constant(slope * Int::from(i128::from(slot_bytes)))
            };
            let shift = start.clone() + index.value.clone() * Expr::bytes(slot_bytes) - old;
            moves.push(Move {
                access,
                shift,
                is_steady: is_linear
                    && !loops.is_empty()
                    && index.slope.as_ref().is_some_and(same_slope),
                index: index.value,
            });
        }
        Ok((
            Part { array: number, layout, footprint, start, slot_bytes, moves },
            direction.is_some(),
        ))
    }

    /// Where functions have parameters of their own, no one order is the order of first touch.
    fn follows_first_touch(&self) -> bool {
        self.options.order == Order::FirstTouch
            && self.private.shared == self.private.nest.parameters.len()
    }

    /// What is touched for any values of the parameters that are not shared. Where that is hard to
    /// say, a convex set around it.
    fn footprint(&self, array: usize) -> Result<Set> {
        let PrivateNest { nest, shared, .. } = self.private;
        if self.follows_first_touch() {
            return nest.footprint(array, nest.accesses_to(array), self.budget);
        }
        let own = *shared..nest.parameters.len();
        let exact = self.budget.attempt(CANDIDATE_WORK, |budget| {
            let all = nest
                .footprint(array, nest.accesses_to(array), budget)?
                .project_out(own.clone(), budget)?;
            all.flat_map(all.dims(), |piece| self.boxed_in(piece, budget))?.coalesce(budget)
        })?;
        match exact.filter(|exact| exact.pieces().len() <= 8) {
            Some(exact) => Ok(exact),
            None => self.hull(array),
        }
    }

    fn hull(&self, array: usize) -> Result<Set> {
        let PrivateNest { nest, shared, .. } = self.private;
        let dims = shared + nest.arrays[array].strides.len();
        let mut shadows = Vec::new();
        for access in nest.distinct(nest.accesses_to(array)) {
            for piece in access.element.graph().pieces() {
                shadows.extend(piece.shadow(
                    |column| (*shared..access.element.inputs()).contains(&column),
                    self.budget,
                )?);
            }
        }
        let shadows = Set::of_pieces(dims, shadows);
        let mut hull = shadows.envelope(self.budget)?;
        hull.system.inequalities.extend(self.box_around(shadows.pieces(), self.budget)?);
        Ok(Set::of_pieces(dims, hull.simplified(self.budget)?.into_iter().collect()))
    }

    /// Whole bounds on the subscripts make the object's own slanted bound redundant.
    fn boxed_in(&self, piece: &ZPolytope, budget: &Budget) -> Result<Option<ZPolytope>> {
        let mut piece = piece.clone();
        let bounds = self.box_around(std::slice::from_ref(&piece), budget)?;
        piece.system.inequalities.extend(bounds);
        piece.simplified(budget)
    }

    /// The constant bounds on each subscript over some pieces.
    fn box_around(&self, pieces: &[ZPolytope], budget: &Budget) -> Result<Vec<Affine>> {
        let mut simplices: Vec<_> =
            pieces.iter().map(|piece| piece.system.simplex(&piece.floors, budget)).try_collect()?;
        simplices.retain(|simplex| !simplex.is_empty());
        let subscripts =
            Affine::columns(self.private.shared..pieces.first().map_or(0, ZPolytope::dims));
        let mut bounds = Vec::new();
        for form in subscripts.iter().flat_map(|subscript| [subscript.clone(), -subscript]) {
            let least: Option<Vec<Int>> = simplices
                .iter_mut()
                .map(|simplex| Ok(simplex.minimum(&form)?.map(|least| least.ceil())))
                .collect::<Result<_>>()?;
            bounds.extend(least.into_iter().flatten().min().map(|least| form - least));
        }
        Ok(bounds)
    }

    /// How often an access is thought to be made.
    fn heat(&self, access: usize) -> Result<Int> {
        let PrivateNest { nest, weights, .. } = self.private;
        let domain = nest.accesses[access].domain().fix(&nest.typical)?;
        let times = self
            .budget
            .attempt(CANDIDATE_WORK / 20, |budget| polypack_counting::count(&domain, 0, budget))?;
        Ok(times.map_or(Int::from(100).pow(domain.dims()), |times| times.evaluate(&[]).floor())
            * weights[access])
    }

    /// A direction along which to store the array, if some accesses gain far more than others lose.
    fn better_direction(&self, accesses: &[usize], heat: &[Int]) -> Option<Vec<Int>> {
        let accesses =
            accesses.iter().map(|&access| &self.private.nest.accesses[access]).collect_vec();
        let merit = |direction: &Vec<Int>| -> Int {
            let gained = accesses
                .iter()
                .map(|access| self.costs.waste(access) - self.costs.waste_along(access, direction));
            gained
                .zip(heat)
                .map(|(share, heat)| heat * if share < 0 { 4 * share } else { share })
                .sum()
        };
        let wasteful = accesses.iter().filter(|access| self.costs.waste(access) > 0);
        wasteful
            .map(|access| access.axis())
            .unique()
            .max_by_key(merit)
            .filter(|best| merit(best).is_positive())
    }

    /// The box has the cheapest index. A dense layout is taken if it is smaller and keeps the `hot`
    /// accesses' loops plain; failing that, the dense layout of a convex set around the footprint.
    fn layout(
        &self,
        array: usize,
        footprint: &Set,
        direction: Option<&[Int]>,
        hot: &[&Access],
    ) -> Result<Layout> {
        let PrivateNest { nest, shared, .. } = self.private;
        if self.follows_first_touch() {
            return Layout::first_touch(
                &nest.touches(&nest.accesses_to(array), self.budget)?,
                footprint,
                &self.context,
                self.budget,
            );
        }
        let axes = match direction {
            Some(direction) => Axes::along(direction, *shared),
            None => Axes::as_stored(footprint.dims(), *shared),
        };
        let mut best = Layout::boxed(footprint, &axes, None, &self.context, self.budget)?;
        let size = |layout: &Layout| layout.size.at(&nest.typical, &[]);
        for is_hull in [false, true] {
            let dense = self.budget.attempt(CANDIDATE_WORK, |budget| {
                let dense = Layout::dense(
                    &if is_hull { self.hull(array)? } else { footprint.clone() },
                    &axes,
                    &self.context,
                    budget,
                )?;
                let mut is_good =
                    size(&dense) * 50 < size(&best) * if self.smallest { 50 } else { 49 };
                for access in hot.iter().filter(|_| !self.smallest) {
                    is_good = is_good
                        && dense
                            .index(&access.element, nest.parameters.len(), budget)?
                            .slope
                            .is_some();
                }
                Ok(is_good.then_some(dense))
            })?;
            if let Some(dense) = dense.flatten() {
                best = dense;
                break;
            }
        }
        Ok(best)
    }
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
