//! Plans for shrinking: a private array is replaced for good by the elements that it needs.
//!
//! ```text
//! int a[n][n];                          int a[n * (n + 1) / 2];
//! for i, for j <= i             =>      for i, for j <= i
//!   a[i][j] = ...                         a[i * (i + 1) / 2 + j] = ...
//! ```
//!
//! In a plan's expressions, counter `d` stands for the coordinate that [`Axis`] `d` gives.

mod footprint;
mod rows;
mod show;
mod window;

pub use show::show_shrinking;

use footprint::Footprints;
use itertools::Itertools;
use polypack_model::{
    AccessId, Caches, Contents, Expr, IndexVec, Mode, Options, Order, Reach, Refusal, Table,
    TableOperation, Test, Variable, Variation, Window, is_within,
};
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Int, Set};

/// The bytes kept for each of the two places that stand for all holes.
const HOLE_BYTES: i64 = 16;
/// A smaller array gains nothing from shrinking, and its new index may cost time.
pub const LEAST_SHRUNK_BYTES: u64 = 4096;

/// How a subscript becomes a coordinate: `subscript = period * coordinate + residue`.
#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    pub period: Int,
    /// In order. Only the last axis may have several, which then lie side by side, as the used
    /// fields of a struct do.
    pub residues: Vec<Int>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    /// It is proved to stay within the layout.
    Direct,
    /// It is tested. Outside the layout a load gets the value of the holes and a store is lost.
    Guarded,
    /// It is a store to the window's border of this number.
    Border(usize),
}

pub struct ShrinkPlan {
    pub axes: Vec<Axis>,
    /// `{ parameters, coordinates }`: the elements that have a place.
    pub region: Set,
    /// The place of an element's first residue, in bytes.
    pub offset: Expr,
    /// The same in the box around the region, unless that is the layout.
    pub outline: Option<Expr>,
    /// True if neighbours in a row stay neighbours, so that a whole row moves by one distance.
    pub keeps_rows: bool,
    pub row_bounds: Option<RowBounds>,
    pub window: Option<WindowLayout>,
    pub routes: IndexVec<AccessId, Route>,
    /// The place that guarded loads read outside the region, and the one that guarded stores write.
    pub holes: [Expr; 2],
    pub bytes: Expr,
    /// If the table has parameters: where this fails, the array stays as it was.
    pub condition: Option<Test>,
    pub is_reordered: bool,
    /// True if an innermost loop computes more than a fixed step to find its next element.
    pub is_costly: bool,
}

/// The part of a row that has places, in terms of the other coordinates.
pub struct RowBounds {
    pub exists: Test,
    pub first: Expr,
    pub last: Expr,
}

pub struct WindowLayout {
    pub window: Window,
    pub row_bytes: Expr,
    /// An element's place within its slot.
    pub in_row: Expr,
    /// The least and greatest row, each times the window's direction.
    pub first: Expr,
    pub last: Expr,
    pub borders: Vec<Border>,
}

/// A column that is also kept whole.
pub struct Border {
    /// Where it lies within a row, and where its own storage starts, in bytes.
    pub in_row: Expr,
    pub start: Expr,
}

struct Planner<'p> {
    table: &'p Table,
    footprints: Footprints<'p>,
    /// True if a costly index is accepted for the sake of size.
    accepts_cost: bool,
    /// The depth of the deepest access.
    hot_depth: usize,
    budget: &'p Budget,
}

/// Plans a new layout. If `smallest`, size counts for more than speed.
pub fn plan_shrinking(
    table: &Table,
    smallest: bool,
    options: &Options,
    caches: &Caches,
    budget: &Budget,
) -> Result<ShrinkPlan, Refusal> {
    let is_forced = options.linearize == Mode::Always;
    let planner = Planner {
        table,
        footprints: Footprints::of(table, budget)?,
        accepts_cost: smallest || is_forced,
        hot_depth: table.accesses.iter().map(|access| access.depth).max().unwrap_or(0),
        budget,
    };
    let typical = &planner.footprints.typical;
    let size = |plan: &ShrinkPlan| plan.bytes.at(typical, &[]);
    let old = table.bytes.evaluate(typical).floor();
    let pays = |new: Int| if is_forced { new <= old } else { new * 5 <= &old * 4 };

    let (direct, estimate) = planner.direct_accesses()?;
    let mut tests = table.tests.clone();
    let mut best = planner.window(&mut tests)?.filter(|window| size(window) * 2 <= estimate);
    if best.is_none() {
        tests.truncate(table.tests.len());
        let order = planner.storage_order(pays(estimate.clone()));
        let is_reordered = !order.is_sorted() && old >= i128::from(caches.level(0)).into();
        let is_exact = smallest || options.order == Order::FirstTouch;
        if !pays(estimate) && !is_reordered && !is_exact {
            return Err(planner.why_no_gain(&old)?);
        }
        best = Some(planner.rows(&direct, &order, false)?);
        if is_exact && let Some(exact) = planner.exact(&direct, options.order)? {
            best = best
                .filter(|rows| options.order != Order::FirstTouch && size(rows) <= size(&exact))
                .or(Some(exact));
        }
        // What stays in the cache anyway gains no time from a smaller layout.
        let fits_cache = table.bytes.degree() == 0 && old < i128::from(caches.level(1)).into();
        if let Some(line) = best
            .as_ref()
            .and_then(|plan| planner.costly_line(plan))
            .filter(|_| fits_cache && !planner.accepts_cost)
        {
            let boxed = planner.rows(&direct, &order, true)?;
            if planner.costly_line(&boxed).is_some() || !pays(size(&boxed)) {
                return Err(Refusal::CostlyIndex { line });
            }
            best = Some(boxed);
        }
    }
    let mut plan = best.ok_or(Refusal::NothingToGain)?;
    plan.is_costly = planner.costly_line(&plan).is_some();
    let is_gain_in_order = plan.is_reordered && table.parameters.is_empty() && size(&plan) <= old;
    if !pays(size(&plan)) && !is_gain_in_order {
        return Err(Refusal::NothingToGain);
    }
    let before = Expr::of_parameters(&table.bytes, table.parameters.len());
    let least = if planner.accepts_cost { 0 } else { LEAST_SHRUNK_BYTES };
    tests.push(match is_forced || is_gain_in_order {
        true => before.at_least(plan.bytes.clone()),
        false => (before * 4).at_least(Expr::max([plan.bytes.clone() * 5, Expr::bytes(4 * least)])),
    });
    plan.condition = planner.condition(&plan, tests)?;
    Ok(plan)
}

impl Planner<'_> {
    fn reaches(&self) -> impl Iterator<Item = (AccessId, &Reach)> {
        self.table
            .accesses
            .iter_enumerated()
            .filter_map(|(id, access)| Some((id, access.reach.as_ref()?)))
    }

    fn is_hot(&self, access: AccessId) -> bool {
        self.table.accesses[access].depth == self.hot_depth && self.hot_depth > 0
    }

    /// The accesses that the layout must cover, and about how many bytes it then needs. The others
    /// are guarded, which is right in two cases:
    ///
    /// - only stores are guarded, so nothing outside the layout is ever read;
    /// - no guarded store changes a hole, so that all holes always hold the same value.
    fn direct_accesses(&self) -> Result<(Vec<AccessId>, Int), Refusal> {
        let Table { accesses, contents, whole_fills, extents, .. } = self.table;
        let is_single =
            |id: AccessId| accesses[id].reach.as_ref().is_none_or(Reach::is_one_element);
        // A test in the deepest loops is paid for only if they pass over the array about once.
        let is_affordable = |id: AccessId| {
            self.accepts_cost || !self.is_hot(id) || accesses[id].depth <= extents.len()
        };
        let is_fill = |id: AccessId| match accesses[id].operation {
            TableOperation::Store(Some(_)) => is_single(id) && is_affordable(id),
            operation => matches!(operation, TableOperation::Memset(Some(_))),
        };
        let keeps_holes = |id: AccessId| match (accesses[id].operation, *contents) {
            (_, Contents::Data) => false,
            (TableOperation::Load, _) => is_single(id) && is_affordable(id),
            (operation, Contents::Uniform(filler)) => {
                is_fill(id)
                    && operation.filler() == Some(filler)
                    && whole_fills.iter().all(|each| *each == Some(filler))
            }
            _ => false,
        };
        let bounded = self.reaches().map(|(id, _)| id).collect_vec();
        let mut unbounded = accesses.indices().filter(|id| !bounded.contains(id)).peekable();
        let has_unbounded = unbounded.peek().is_some();
        if let Some(id) = unbounded.find(|&id| !keeps_holes(id)) {
            return Err(Refusal::PastTheRow { line: accesses[id].line });
        }
        let mut best = (bounded.clone(), self.footprints.estimate(&bounded)?);
        let rules: [&dyn Fn(AccessId) -> bool; 2] = [&keeps_holes, &is_fill];
        for may_be_guarded in rules.into_iter().take(if has_unbounded { 1 } else { 2 }) {
            let (optional, mut direct): (Vec<_>, Vec<_>) =
                bounded.iter().partition(|&&id| may_be_guarded(id));
            if optional.is_empty() || direct.is_empty() {
                continue;
            }
            let least = self.footprints.estimate(&direct)?;
            if &least * 5 > &best.1 * 4 || least.is_zero() {
                continue;
            }
            // An access that reaches only a little further is cheaper to cover than to test.
            let mut estimate = least.clone();
            for id in optional {
                let with_it = self.footprints.estimate(&[&direct[..], &[id]].concat())?;
                let has_room = &with_it * 20 <= &least * 21 || &with_it * 20 <= best.1;
                if has_room {
                    direct.push(id);
                    estimate = with_it;
                }
            }
            best = (direct, estimate);
        }
        Ok(best)
    }

    /// The dimensions, outermost first. One that all the deepest loops walk along goes last.
    fn storage_order(&self, shrinks: bool) -> Vec<usize> {
        let mut order = Vec::from_iter(0..self.table.extents.len());
        let walks = self.reaches().filter(|(id, _)| self.is_hot(*id)).filter_map(|(_, reach)| {
            let moving = reach.variations.iter().positions(|each| *each != Variation::Invariant);
            Some(moving.collect_vec()).filter(|moving| !moving.is_empty())
        });
        let is_scalar = self.reaches().all(|(_, reach)| reach.is_one_element());
        if let Ok([dimension]) = walks.collect_vec().iter().map(Vec::as_slice).all_equal_value()
            && is_scalar
            && (shrinks || self.table.parameters.is_empty())
        {
            order.remove(*dimension);
            order.push(*dimension);
        }
        order
    }

    /// The line of an access in the deepest loops that does more than step to its next element.
    fn costly_line(&self, plan: &ShrinkPlan) -> Option<u32> {
        let is_plain = |id: AccessId, reach: &Reach| {
            let moves = |dimension: usize| reach.variations[dimension] != Variation::Invariant;
            let last = reach.variations.len() - 1;
            let is_moving =
                |variable| matches!(variable, Variable::Counter(dimension) if moves(dimension));
            let stays_in_row = !(0..last).any(moves) && (plan.keeps_rows || !moves(last));
            plan.routes[id] != Route::Guarded
                && (stays_in_row
                    || self.table.parameters.is_empty()
                        && plan.offset.degree(&is_moving).is_some_and(|degree| degree <= 1))
        };
        let mut hot = self.table.accesses.iter_enumerated().filter(|(id, _)| self.is_hot(*id));
        let costly = hot
            .find(|(id, access)| !access.reach.as_ref().is_some_and(|reach| is_plain(*id, reach)));
        costly.map(|(_, access)| access.line)
    }

    /// Blames a subscript that depends on data if the array would shrink without it.
    fn why_no_gain(&self, old: &Int) -> Result<Refusal, Refusal> {
        let is_regular = |reach: &Reach| !reach.variations.contains(&Variation::Irregular);
        let (regular, irregular): (Vec<_>, Vec<_>) =
            self.reaches().partition(|(_, reach)| is_regular(reach));
        let mut accesses = regular.into_iter().map(|(id, _)| id).collect_vec();
        let is_small = |accesses: &[AccessId]| {
            Ok::<_, Refusal>(self.footprints.estimate(accesses)? * 5 <= old * 4)
        };
        if irregular.is_empty()
            || !accesses.iter().any(|&id| self.table.accesses[id].depth > 0)
            || !is_small(&accesses)?
        {
            return Ok(Refusal::NothingToGain);
        }
        for (id, _) in irregular {
            accesses.push(id);
            if !is_small(&accesses)? {
                return Ok(Refusal::FillsTheHoles { line: self.table.accesses[id].line });
            }
        }
        Ok(Refusal::NothingToGain)
    }

    /// All that must hold of the parameters, with a limit on them at which nothing overflows.
    fn condition(&self, plan: &ShrinkPlan, mut tests: Vec<Test>) -> Result<Option<Test>, Refusal> {
        let count = self.table.parameters.len();
        let parameters = Expr::variables(count, 0);
        let fits = |limit: &i64| {
            let extent = |form: &Affine| {
                Expr::of_parameters(&form.into(), count).magnitude(&|_| *limit as f64)
            };
            let bound_of = |variable| match variable {
                Variable::Parameter(_) => *limit as f64,
                Variable::Counter(dimension) => extent(&self.table.extents[dimension]),
            };
            let is_finite = |each: &Expr| each.magnitude(&bound_of).is_finite();
            tests.iter().all(|test| test.fits(&bound_of))
                && is_finite(&plan.offset)
                && plan.covers().fits(&bound_of)
        };
        let limit = (10..=28).rev().map(|bits| 1i64 << bits).find(fits).ok_or(Refusal::Overflow)?;
        let mut context = self.table.context.clone();
        context
            .system
            .inequalities
            .extend(Affine::columns(0..count).iter().map(|each| -each + limit));
        let context = context.simplified(self.budget)?.ok_or(Refusal::NothingToGain)?;
        tests.insert(0, Test::of_polytope(&context, &parameters));
        if !tests.iter().all(|test| test.holds_at(&self.footprints.typical, &[])) {
            return Err(Refusal::NothingToGain);
        }
        // A sum of products of natural numbers is not negative, now that it cannot overflow.
        let natural = ZPolytope::new(count, System::of_inequalities(Affine::columns(0..count)));
        let are_natural = is_within(&context, &natural, self.budget)?;
        let is_evident = |test: &Test| {
            let Test::AtLeastZero(value) = test else { return false };
            let polynomial = value.to_polynomial(count, self.budget);
            polynomial
                .is_some_and(|each| each.terms().iter().all(|(_, factor)| !factor.is_negative()))
        };
        tests.retain(|test| test.innermost().is_some() && !(are_natural && is_evident(test)));
        Ok((count > 0).then_some(Test::All(tests)))
    }

    /// A plan with `places` bytes for the region, followed by the holes' if some access is guarded.
    fn plan(
        &self,
        direct: &[AccessId],
        axes: Vec<Axis>,
        region: Set,
        offset: Expr,
        places: Expr,
    ) -> ShrinkPlan {
        let route = |id| if direct.contains(&id) { Route::Direct } else { Route::Guarded };
        let routes: IndexVec<AccessId, Route> = self.table.accesses.indices().map(route).collect();
        let hole_bytes =
            if routes.iter().any(|each| *each == Route::Guarded) { HOLE_BYTES } else { 0 };
        ShrinkPlan {
            axes,
            region,
            offset,
            outline: None,
            keeps_rows: false,
            row_bounds: None,
            window: None,
            routes,
            holes: [places.clone(), places.clone() + hole_bytes],
            bytes: places + 2 * hole_bytes,
            condition: None,
            is_reordered: false,
            is_costly: false,
        }
    }
}

impl Axis {
    /// The axis that changes nothing.
    pub fn plain() -> Axis {
        Axis { period: Int::ONE, residues: vec![Int::ZERO] }
    }

    /// For the subscript of a direct access, its coordinate and the number of its residue.
    pub fn split(&self, subscript: &Affine) -> (Affine, usize) {
        let residue = subscript.constant.modulo(&self.period);
        let coordinate = subscript.map(|factor| factor.div_floor(&self.period));
        (coordinate, self.residues.partition_point(|each| *each < residue))
    }
}

impl ShrinkPlan {
    /// True at the coordinates that have a place.
    pub fn covers(&self) -> Test {
        let names = Expr::variables(self.region.dims() - self.axes.len(), self.axes.len());
        Test::Any(
            self.region.pieces().iter().map(|piece| Test::of_polytope(piece, &names)).collect(),
        )
    }

    /// Whether the old array can be made again from this one alone: the layout is the same for all
    /// parameters, and the holes are still zero.
    pub fn can_be_expanded(&self, table: &Table) -> bool {
        let mut stores =
            table.accesses.iter().zip(&self.routes).filter(|(access, _)| access.operation.writes());
        let mut variables = self.offset.mentions().into_iter().chain(self.covers().mentions());
        table.whole_fills.is_empty()
            && stores.all(|(_, route)| *route == Route::Direct)
            && variables.all(|variable| variable.parameter().is_none())
    }

    /// The old and the new offset of each element that has a place, for a table without parameters.
    pub fn placements(&self, table: &Table, budget: &Budget) -> Result<Vec<[Int; 2]>, Refusal> {
        let element = Int::from(i128::from(table.element_bytes));
        let (last, outer) = self.axes.split_last().ok_or(Refusal::Initializer)?;
        let mut placements = Vec::new();
        for cell in self.region.decompose(0, budget)? {
            for coordinates in cell.points(&[])? {
                budget.spend(last.residues.len())?;
                let place = self.offset.at(&[], &coordinates);
                for (number, residue) in last.residues.iter().enumerate() {
                    let residues = outer.iter().map(|axis| &axis.residues[0]).chain([residue]);
                    let mut dimensions =
                        itertools::izip!(&self.axes, &coordinates, residues, &table.extents);
                    let old = dimensions.try_fold(
                        Int::ZERO,
                        |row, (axis, coordinate, residue, extent)| {
                            let subscript = &axis.period * coordinate + residue;
                            (!subscript.is_negative() && subscript < extent.constant)
                                .then(|| row * &extent.constant + subscript)
                        },
                    );
                    placements.extend(
                        old.map(|old| [old * &element, &place + &element * Int::from(number)]),
                    );
                }
            }
        }
        Ok(placements)
    }
}
