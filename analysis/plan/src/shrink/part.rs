//! The new layout of one of an object's arrays.

use super::{Move, Part};
use itertools::Itertools;
use polypack_counting::kernel::Polynomial;
use polypack_locality::{Axes, CostModel, Layout};
use polypack_model::{
    Access, AccessId, ArrayId, Assumptions, Expr, Options, Order, PrivateNest, Refusal, Test,
    extremes,
};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int, Result, Set};

/// The operations allowed for one candidate layout.
const CANDIDATE_WORK: u64 = 400_000;

pub struct Planner<'p> {
    pub private: &'p PrivateNest,
    /// Of the shared parameters.
    pub context: ZPolytope,
    pub smallest: bool,
    pub options: &'p Options,
    pub costs: CostModel<'p>,
    pub budget: &'p Budget,
}

impl Planner<'_> {
    /// The array's part, and whether its order changes for the better.
    pub fn part(
        &self,
        number: ArrayId,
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
    fn footprint(&self, array: ArrayId) -> Result<Set> {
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

    fn hull(&self, array: ArrayId) -> Result<Set> {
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
    fn heat(&self, access: AccessId) -> Result<Int> {
        let PrivateNest { nest, weights, .. } = self.private;
        let domain = nest.accesses[access].domain().fix(&nest.typical)?;
        let times = self
            .budget
            .attempt(CANDIDATE_WORK / 20, |budget| polypack_counting::count(&domain, 0, budget))?;
        Ok(times.map_or(Int::from(100).pow(domain.dims()), |times| times.evaluate(&[]).floor())
            * weights[access])
    }

    /// A direction along which to store the array, if some accesses gain far more than others lose.
    fn better_direction(&self, accesses: &[AccessId], heat: &[Int]) -> Option<Vec<Int>> {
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
        array: ArrayId,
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
