//! Windows: where old rows are never used again, row `r` is kept in slot `r mod w`.
//!
//! ```text
//! int a[n][m];                          int a[2][m];
//! for i, for j                  =>      for i, for j
//!   a[i][j] = f(a[i - 1][...])            a[i % 2][j] = f(a[(i - 1) % 2][...])
//! ```
//!
//! `w` exceeds the farthest that any access lies behind a row that was written before it. The model
//! does not say which writes must happen, so an element may be read unwritten. That does no harm if
//! it was undefined. Otherwise the program tracks the newest row, and renews a slot as it reuses it.

use super::{Axis, Border, Planner, Route, ShrinkPlan, WindowLayout};
use itertools::Itertools;
use polypack_model::{
    AccessId, Contents, Event, Expr, Reach, Refusal, TableOperation, Test, Variable, Variation,
    Window, extremes,
};
use polypack_presburger::kernel::{Affine, Floors, System};
use polypack_presburger::{Budget, Int, Result};

const MOST_ROWS: i64 = 64;
const MOST_BORDERS: usize = 4;
/// The operations allowed for finding one window.
const WINDOW_WORK: u64 = 300_000;

/// An event with its first subscript alone: systems in the parameters, its counters and its row.
#[derive(PartialEq)]
struct RowEvent<'e> {
    loops: &'e [u64],
    position: u64,
    systems: Vec<System>,
}

impl Planner<'_> {
    /// A layout with a window, if there is one. What it needs of the parameters is added to `tests`.
    pub(super) fn window(&self, tests: &mut Vec<Test>) -> Result<Option<ShrinkPlan>, Refusal> {
        let table = self.table;
        let has_slow_row = self
            .reaches()
            .any(|(id, reach)| self.is_hot(id) && reach.variations[0] != Variation::Invariant);
        let is_possible = table.has_timeline
            && table.contents != Contents::Data
            && self.reaches().count() == table.accesses.len()
            && (table.extents.len() > 1 || self.reaches().all(|(_, reach)| reach.is_one_element()));
        if !is_possible || has_slow_row && !self.accepts_cost {
            return Ok(None);
        }
        let borders = self.border_stores();
        let choices = [Vec::new()].into_iter().chain((!borders.is_empty()).then_some(borders));
        for (border_stores, direction) in choices.cartesian_product([1, -1]) {
            let renews_rows = table.contents != Contents::Undefined || !border_stores.is_empty();
            let mut window = Window { rows: 0, direction, renews_rows, border_stores };
            if let Some(rows) = self
                .budget
                .attempt(WINDOW_WORK, |budget| self.rows_needed(&window, budget))?
                .flatten()
            {
                // Without rows to hoist it from, the remainder must be a mask.
                window.rows =
                    if has_slow_row { (rows as u64).next_power_of_two() as i64 } else { rows };
                return self.window_layout(window, tests);
            }
        }
        Ok(None)
    }

    /// The stores that set a fixed column of a matrix, in loops that read none of it.
    fn border_stores(&self) -> Vec<AccessId> {
        let accesses = &self.table.accesses;
        let is_border = |(id, reach): &(AccessId, &Reach)| {
            let is_in_loop =
                |other: &Reach| other.instances.loops.first() == reach.instances.loops.first();
            matches!(accesses[*id].operation, TableOperation::Store(_))
                && reach.is_one_element()
                && matches!(&reach.subscripts[..], [_, column] if column.last_column() < Some(self.table.parameters.len()))
                && !reach.instances.loops.is_empty()
                && !self
                    .reaches()
                    .any(|(other, reach)| !accesses[other].operation.writes() && is_in_loop(reach))
        };
        self.reaches().filter(is_border).map(|(id, _)| id).collect()
    }

    fn rows_needed(&self, window: &Window, budget: &Budget) -> Result<Option<i64>> {
        let parameters = self.table.parameters.len();
        let row_event = |event: &'_ Event| -> Result<Vec<System>> {
            let row = parameters + event.loops.len();
            let shadows = event
                .points
                .pieces()
                .iter()
                .map(|piece| piece.shadow(|column| column > row, budget));
            let shadows: Vec<_> = shadows.try_collect()?;
            Ok(shadows.into_iter().flatten().map(|shadow| shadow.system).unique().collect())
        };
        let (mut advances, mut uses) = (Vec::new(), Vec::new());
        for (id, reach) in self.reaches().filter(|(id, _)| !window.border_stores.contains(id)) {
            let advance = match (window.renews_rows, &reach.row_entry) {
                (true, None) => return Ok(None),
                (true, Some(entry)) => Some(entry),
                (false, _) => {
                    self.table.accesses[id].operation.writes().then_some(&reach.instances)
                }
            };
            for (event, events) in [(advance, &mut advances), (Some(&reach.instances), &mut uses)] {
                let Some(event) = event else { continue };
                let event = RowEvent {
                    loops: &event.loops,
                    position: event.position,
                    systems: row_event(event)?,
                };
                events.extend((!events.contains(&event)).then_some(event));
            }
        }
        let mut farthest = 0;
        // The last use is the likeliest to rule a window out.
        for (later, earlier) in uses.iter().rev().cartesian_product(&advances) {
            match self.lag(earlier, later, window.direction, budget)?.and_then(|lag| lag.to_i64()) {
                Some(lag) if lag < MOST_ROWS => farthest = farthest.max(lag),
                _ => return Ok(None),
            }
        }
        Ok(Some(farthest + 1))
    }

    /// How far the row of `later` can lie behind that of an execution of `earlier` before it.
    fn lag(
        &self,
        earlier: &RowEvent,
        later: &RowEvent,
        direction: i64,
        budget: &Budget,
    ) -> Result<Option<Int>> {
        let parameters = self.table.parameters.len();
        let shift = earlier.loops.len() + 1;
        let moved = |column: usize| if column < parameters { column } else { column + shift };
        let rows = [parameters + earlier.loops.len(), moved(parameters + later.loops.len())]
            .map(Affine::column);
        let lead = (&rows[1] - &rows[0]).scaled(&direction.into());
        let common = earlier.loops.iter().zip(later.loops).take_while(|(a, b)| a == b).count();
        let place = |event: &RowEvent| event.loops.get(common).copied().unwrap_or(event.position);
        let mut lag = Int::ZERO;
        for (first, second) in earlier.systems.iter().cartesian_product(&later.systems) {
            let mut both = self.table.context.system.clone();
            both.extend(first.clone());
            both.extend(second.map(|form| form.renumber(moved)));
            let mut same_iteration =
                both.simplex(&Floors::new(moved(parameters + later.loops.len()) + 1), budget)?;
            for level in 0..=common {
                if same_iteration.is_empty() {
                    break;
                }
                let mut ordered = same_iteration.clone();
                if level < common {
                    let gap = &Affine::column(moved(parameters + level))
                        - &Affine::column(parameters + level);
                    same_iteration.add_equality(&gap)?;
                    ordered.add_inequality(&(gap - 1))?;
                } else if place(earlier) > place(later) {
                    break;
                }
                if !ordered.is_empty() {
                    let Some(least) = ordered.minimum(&lead)? else { return Ok(None) };
                    lag = lag.max(-least.ceil());
                }
            }
        }
        Ok(Some(lag))
    }

    fn window_layout(
        &self,
        window: Window,
        tests: &mut Vec<Test>,
    ) -> Result<Option<ShrinkPlan>, Refusal> {
        let table = self.table;
        let (parameters, rank) = (table.parameters.len(), table.extents.len());
        let (all, axes) = (table.accesses.indices().collect_vec(), vec![Axis::plain(); rank]);
        let Some(hull) = self.footprints.hull(&all, &axes)? else { return Ok(None) };
        let (element, row) =
            (Int::from(i128::from(table.element_bytes)), Affine::column(parameters));
        let mut boxes = vec![self.box_offset(&hull, &Vec::from_iter(1..rank), &element)?];
        if rank == 2 && window.border_stores.is_empty() {
            boxes.push(self.box_over(
                &hull,
                &[&Affine::column(parameters + 1) - &row],
                &element,
            )?);
        }
        // Only a band is worth skewing.
        let skews = boxes.len() == 2
            && boxes[1].1.at(&self.footprints.typical, &[]) * 2
                < boxes[0].1.at(&self.footprints.typical, &[]);
        let (in_row, row_bytes) = boxes.swap_remove(skews.into());
        let (first, last) =
            extremes([(&hull, row.scaled(&window.direction.into()))], &table.context, self.budget)?;
        let ahead = Expr::Variable(Variable::Counter(0)) * window.direction;
        let slot = ahead.clone() - ahead.floor(window.rows) * window.rows;
        let mut bytes = row_bytes.clone() * window.rows;

        let column_of = |id: AccessId| {
            table.accesses[id].reach.as_ref().map(|reach| reach.subscripts[1].clone())
        };
        let columns =
            window.border_stores.iter().filter_map(|&id| column_of(id)).unique().collect_vec();
        if columns.len() > MOST_BORDERS {
            return Ok(None);
        }
        let in_parameters = |form: &Affine| Expr::of_parameters(&form.into(), parameters);
        for (a, b) in columns.iter().tuple_combinations() {
            tests.push(Test::Any(vec![
                in_parameters(&(a - b)).at_least(1),
                in_parameters(&(b - a)).at_least(1),
            ]));
        }
        let mut borders = Vec::new();
        for column in &columns {
            let in_row = in_row.substitute(&|variable| match variable {
                Variable::Counter(_) => in_parameters(column),
                parameter => Expr::Variable(parameter),
            });
            tests.extend([
                in_row.clone().at_least(0),
                (row_bytes.clone() - in_row.clone()).at_least(1),
            ]);
            borders.push(Border { in_row, start: bytes.clone() });
            bytes = bytes + self.extent(&first, &last)? * element.clone();
        }
        if !tests.iter().all(|test| test.holds_at(&self.footprints.typical, &[])) {
            return Ok(None);
        }
        let mut plan =
            self.plan(&all, axes, hull.into(), slot * row_bytes.clone() + in_row.clone(), bytes);
        for &id in &window.border_stores {
            plan.routes[id] = Route::Border(
                columns.iter().take_while(|&each| Some(each) != column_of(id).as_ref()).count(),
            );
        }
        let window = Some(WindowLayout { window, row_bytes, in_row, first, last, borders });
        Ok(Some(ShrinkPlan { keeps_rows: rank > 1, window, ..plan }))
    }
}
