//! Layouts in which an element's place is the number of elements before it.
//!
//! The usual one numbers a simple region around the footprint row by row. Each level of the region
//! keeps one lower and one upper bound where that costs little room, because the count is then one
//! polynomial instead of several pieces:
//!
//! ```text
//! 0 <= i < n, max(0, i - w) <= j <= min(n - 1, i + w)     a band, cut off at two corners
//! 0 <= i < n,        i - w  <= j <=            i + w      place (2w + 1) i + j - (i - w)
//! ```

use super::footprint::slot_bytes;
use super::{Axis, Planner, RowBounds, ShrinkPlan};
use itertools::Itertools;
use polypack_counting::kernel::Polynomial;
use polypack_counting::{Piecewise, count};
use polypack_locality::{Axes, Layout};
use polypack_model::{AccessId, Expr, Order, Refusal, Test, Variable, extremes};
use polypack_presburger::kernel::{Affine, Floors, System, ZPolytope};
use polypack_presburger::{Budget, Int, Map, Result, Set};

/// The room, in percent, that a simpler region may waste.
const SLACK: i64 = 2;
/// The operations allowed for a layout without any hole.
const EXACT_WORK: u64 = 400_000;

/// For each coordinate in the order of storage, its lower and its upper bounds.
type Levels = Vec<[Vec<Affine>; 2]>;

impl Planner<'_> {
    /// The row by row layout, with the dimensions in `order`; if `is_boxed`, that of the box.
    pub(super) fn rows(
        &self,
        direct: &[AccessId],
        order: &[usize],
        is_boxed: bool,
    ) -> Result<ShrinkPlan, Refusal> {
        let (parameters, budget) = (self.table.parameters.len(), self.budget);
        let dims = parameters + order.len();
        let axes = self.footprints.axes(direct);
        let hull = self.footprints.hull(direct, &axes)?.ok_or(Refusal::NotInLoops)?;
        let outline = self.box_offset(&hull, order, &slot_bytes(self.table, &axes))?.0;

        // From here on the columns are in the order of storage.
        let level_of = |dimension| order.iter().take_while(|&&each| each != dimension).count();
        let to_storage =
            (0..parameters).chain((0..order.len()).map(|each| parameters + level_of(each)));
        let to_storage = to_storage.map(Affine::column).collect_vec();
        let stored = ZPolytope::new(dims, hull.system.map(|form| form.compose(&to_storage)));
        let levels = self.simplified(self.levels(&stored, is_boxed)?)?;
        let mut region = Set::from(polytope(dims, &levels));
        let lattices = self
            .footprints
            .row_lattices(direct, &axes)
            .filter(|_| !is_boxed && order.last() != Some(&0));
        if let Some(lattices) = lattices {
            region = region.intersect(&lattices.preimage(dims, &to_storage), budget)?;
        }

        let counters = order.iter().map(|&dimension| Expr::Variable(Variable::Counter(dimension)));
        let names = Expr::variables(parameters, 0).into_iter().chain(counters).collect_vec();
        let slot = slot_bytes(self.table, &axes);
        let mut offset = Vec::new();
        for level in 0..order.len() - 1 {
            let within = self.in_context(polytope(parameters + level + 1, &levels[..=level]));
            offset.push(in_bytes(
                &before(&region, parameters + level, budget)?,
                &within,
                &slot,
                &names,
                budget,
            )?);
        }
        let [first, last] = ends(&levels[order.len() - 1], dims - 1, &names);
        offset.push((names[dims - 1].clone() - first.clone()) * slot.clone());
        let places = in_bytes(
            &count(&region, parameters, budget)?,
            &self.table.context,
            &slot,
            &names,
            budget,
        )?;

        let is_reordered = !order.is_sorted();
        let keeps_rows = !is_reordered && axes.last() == Some(&Axis::plain());
        let rows = region.pieces().iter().map(|piece| {
            let mut outer = piece.clone();
            outer.system.inequalities.retain(|form| !form.uses(dims - 1));
            outer.system.equalities.retain(|form| !form.uses(dims - 1));
            Test::of_polytope(&outer, &names)
        });
        let rows = Test::All(vec![
            Test::Any(rows.collect()),
            Test::of_polytope(&polytope(dims, &levels[..order.len() - 1]), &names),
        ]);
        let row_bounds = keeps_rows.then_some(RowBounds { exists: rows, first, last });
        let from_storage = (0..parameters).chain(order.iter().map(|each| parameters + each));
        let region = region.preimage(dims, &from_storage.map(Affine::column).collect_vec());
        let plan = self.plan(direct, axes, region, Expr::sum(offset), places);
        Ok(ShrinkPlan { outline: Some(outline), keeps_rows, row_bounds, is_reordered, ..plan })
    }

    pub(super) fn in_context(&self, mut polytope: ZPolytope) -> ZPolytope {
        polytope.system.extend(self.table.context.system.clone());
        polytope
    }

    fn levels(&self, hull: &ZPolytope, is_boxed: bool) -> Result<Levels, Refusal> {
        let (parameters, hull) = (self.table.parameters.len(), self.in_context(hull.clone()));
        let mut levels = Vec::new();
        for column in parameters..hull.dims() {
            let is_forgotten =
                |each: usize| each > column || is_boxed && (parameters..column).contains(&each);
            let shadow = hull.shadow(is_forgotten, self.budget)?.ok_or(Refusal::NotInLoops)?;
            let own = shadow.dims() - 1;
            let bounds = shadow.system.half_spaces().into_iter().filter(|form| form.uses(own));
            let bounds =
                bounds.map(|form| form.renumber(|each| if each == own { column } else { each }));
            let (lower, upper) = bounds.partition(|form| form.coefficient(column).is_positive());
            levels.push([lower, upper]);
        }
        Ok(levels)
    }

    fn simplified(&self, mut levels: Levels) -> Result<Levels> {
        let dims = self.table.parameters.len() + levels.len();
        let size = |levels: &Levels| self.footprints.size(&polytope(dims, levels).into());
        let exact = size(&levels)?;
        let whole = self.table.bytes.evaluate(&self.footprints.typical).floor();
        // Beside what a narrow band saves, a few more rows are nothing.
        let room =
            &exact + (&exact * SLACK).div_floor(&100.into()) + whole.div_floor(&100_000.into());
        for (level, side) in (0..levels.len()).rev().cartesian_product(0..2) {
            let mut best: Option<(Int, Levels)> = None;
            for bound in levels[level][side].iter().filter(|_| levels[level][side].len() > 1) {
                let mut simpler = levels.clone();
                simpler[level][side] = vec![bound.clone()];
                let size = size(&simpler)?;
                if size <= room && best.as_ref().is_none_or(|best| size < best.0) {
                    best = Some((size, simpler));
                }
            }
            levels = best.map_or(levels, |best| best.1);
        }
        Ok(levels)
    }

    /// The place in the box around `hull` over some coordinates, and the box's bytes.
    pub(super) fn box_offset(
        &self,
        hull: &ZPolytope,
        order: &[usize],
        slot: &Int,
    ) -> Result<(Expr, Expr)> {
        let forms =
            order.iter().map(|dimension| Affine::column(self.table.parameters.len() + dimension));
        self.box_over(hull, &forms.collect_vec(), slot)
    }

    /// The same over any forms in the coordinates.
    pub(super) fn box_over(
        &self,
        hull: &ZPolytope,
        forms: &[Affine],
        slot: &Int,
    ) -> Result<(Expr, Expr)> {
        let parameters = self.table.parameters.len();
        let names = Expr::variables(parameters, hull.dims() - parameters);
        let (mut terms, mut stride) = (Vec::new(), Expr::from(slot.clone()));
        for form in forms.iter().rev() {
            let (low, high) = extremes([(hull, form.clone())], &self.table.context, self.budget)?;
            terms
                .push((Expr::of_affine(form, &hull.floors, &names) - low.clone()) * stride.clone());
            stride = stride * self.extent(&low, &high)?;
        }
        Ok((Expr::sum(terms), stride))
    }

    /// The number of integers from one bound to another, and at least one.
    pub(super) fn extent(&self, low: &Expr, high: &Expr) -> Result<Expr> {
        let (context, parameters) = (&self.table.context, self.table.parameters.len());
        let count = high.clone() - low.clone() + 1;
        if let Some(form) =
            count.to_polynomial(parameters, self.budget).and_then(|count| count.to_affine())
        {
            let mut simplex = context.system.simplex(&context.floors, self.budget)?;
            if !simplex.is_empty() && simplex.implies(&(form.clone() - 1))? {
                return Ok(Expr::of_parameters(&(&form).into(), parameters));
            }
        }
        Ok(Expr::max([count, 1.into()]))
    }

    /// A layout without any hole: in the order of first touch, or else as stored.
    pub(super) fn exact(&self, direct: &[AccessId], order: Order) -> Result<Option<ShrinkPlan>> {
        let table = self.table;
        let (parameters, rank) = (table.parameters.len(), table.extents.len());
        let is_simple =
            direct.len() == table.accesses.len() && (parameters == 0 || table.bytes.degree() > 0);
        if !is_simple {
            return Ok(None);
        }
        let in_time =
            order == Order::FirstTouch && self.reaches().all(|(_, reach)| reach.is_one_element());
        let found = self.budget.attempt(EXACT_WORK, |budget| {
            let mut footprint = Set::empty(parameters + rank);
            for event in self.reaches().map(|(_, reach)| &reach.instances) {
                let counters = parameters..parameters + event.loops.len();
                footprint = footprint.union(&event.points.project_out(counters, budget)?)?;
            }
            let footprint = footprint
                .flat_map(footprint.dims(), |piece| Ok([self.as_declared(piece)]))?
                .coalesce(budget)?;
            let layout = match in_time {
                true => Layout::first_touch(&self.touches()?, &footprint, &table.context, budget)?,
                false => Layout::dense(
                    &footprint,
                    &Axes::as_stored(footprint.dims(), parameters),
                    &table.context,
                    budget,
                )?,
            };
            Ok((footprint, layout))
        })?;
        let Some((footprint, layout)) = found else { return Ok(None) };
        let element = Expr::bytes(table.element_bytes);
        let offset =
            Expr::of_piecewise(&layout.rank, &Expr::variables(parameters, rank)) * element.clone();
        Ok(Some(self.plan(
            direct,
            vec![Axis::plain(); rank],
            footprint,
            offset,
            layout.size * element,
        )))
    }

    /// The part of a polytope, whose last variables are subscripts, that lies within the array.
    fn as_declared(&self, piece: &ZPolytope) -> ZPolytope {
        let subscripts = Affine::columns(piece.dims() - self.table.extents.len()..piece.dims());
        let bounds = subscripts
            .iter()
            .zip(&self.table.extents)
            .flat_map(|(x, extent)| [x.clone(), (extent - x) - 1]);
        piece.intersect(&ZPolytope::new(piece.dims(), System::of_inequalities(bounds.collect())))
    }

    /// `{ time -> element }`. The element ends the time, so that no two share one.
    fn touches(&self) -> Result<Map> {
        let (parameters, rank) = (self.table.parameters.len(), self.table.extents.len());
        let events = self.reaches().map(|(_, reach)| &reach.instances).collect_vec();
        let depth = events.iter().map(|event| event.loops.len()).max().unwrap_or(0);
        let positions = events
            .iter()
            .flat_map(|event| event.loops.iter().chain([&event.position]))
            .sorted()
            .dedup()
            .collect_vec();
        let (times, mut pieces) = (2 * depth + 1 + rank, Vec::new());
        let dims = parameters + times + rank;
        for event in events {
            let counters = (0..event.loops.len()).map(|level| parameters + 2 * level + 1);
            let images = (0..parameters)
                .chain(counters)
                .chain(dims - rank..dims)
                .map(Affine::column)
                .collect_vec();
            let mut fixed = (dims - rank..dims)
                .map(|x| &Affine::column(x) - &Affine::column(x - rank))
                .collect_vec();
            for (level, position) in event.loops.iter().chain([&event.position]).enumerate() {
                fixed.push(
                    Affine::column(parameters + 2 * level)
                        - positions.partition_point(|each| *each < position),
                );
            }
            fixed.extend(Affine::columns(
                parameters + 2 * event.loops.len() + 1..parameters + 2 * depth + 1,
            ));
            // A counter that nothing bounds still starts at zero.
            for piece in event.points.preimage(dims, &images).pieces() {
                let started = Affine::columns(parameters..parameters + 2 * depth + 1);
                let time = ZPolytope::new(
                    dims,
                    System { equalities: fixed.clone(), inequalities: started },
                );
                pieces.push(self.as_declared(&piece.intersect(&time)));
            }
        }
        Map::new(parameters, times, Set::of_pieces(dims, pieces))
    }
}

fn polytope(dims: usize, levels: &[[Vec<Affine>; 2]]) -> ZPolytope {
    ZPolytope::new(
        dims,
        System::of_inequalities(levels.iter().flatten().flatten().cloned().collect()),
    )
}

/// `{ columns up to and with column -> the points that agree before it and are smaller in it }`.
fn before(region: &Set, column: usize, budget: &Budget) -> Result<Piecewise> {
    let others = region.insert_dims(column, 1);
    let smaller =
        System::of_inequalities(vec![(&Affine::column(column) - &Affine::column(column + 1)) - 1]);
    count(
        &others.intersect(&ZPolytope::new(others.dims(), smaller).into(), budget)?,
        column + 1,
        budget,
    )
}

/// A count of slots as bytes. Scaling comes first, since it often cancels a denominator.
fn in_bytes(
    slots: &Piecewise,
    within: &ZPolytope,
    slot: &Int,
    names: &[Expr],
    budget: &Budget,
) -> Result<Expr> {
    let scale =
        Piecewise::everywhere(Floors::new(slots.dims()), Polynomial::constant(slot.clone()));
    Ok(Expr::of_piecewise(&slots.multiply(&scale, budget)?.gist(within, budget)?, names))
}

/// The first and last value of `column` within its bounds.
fn ends([lower, upper]: &[Vec<Affine>; 2], column: usize, names: &[Expr]) -> [Expr; 2] {
    let floors = Floors::new(names.len());
    let quotient =
        |form: Affine, divisor: Int| Expr::of_affine(&form, &floors, names).floor(divisor);
    let first = lower.iter().map(|bound| {
        let divisor = bound.coefficient(column).clone();
        quotient(bound.without(column).complement() + divisor.clone(), divisor)
    });
    [
        Expr::max(first),
        Expr::min(
            upper.iter().map(|bound| quotient(bound.without(column), -bound.coefficient(column))),
        ),
    ]
}
