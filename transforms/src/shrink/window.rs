//! The frontier of a window: the newest row, up to which slots have been renewed.
//!
//! ```text
//! before the first access to row r:
//!   for (x = max(frontier + 1, r - rows + 1); x <= r; x++)
//!     fill slot x % rows, and copy the borders' elements of row x into it
//!   frontier = max(frontier, r)
//! ```

use super::Rewriter;
use super::addresses::counter;
use crate::Built;
use crate::emit::Emitter;
use itertools::Itertools;
use polypack_bridge::inkwell::values::{IntValue, PointerValue};
use polypack_bridge::{Block, Value, split_predecessors, terminator};
use polypack_model::{Contents, Expr, Reach, Test};
use polypack_plan::{Route, WindowLayout};
use polypack_presburger::kernel::Affine;
use polypack_recognize::RowEntry;
use std::collections::HashMap;

impl<'r, 'c> Rewriter<'r, 'c> {
    fn renewed_window(&self) -> Option<&'r WindowLayout> {
        self.plan.window.as_ref().filter(|layout| layout.window.renews_rows)
    }

    pub(super) fn new_frontier(&mut self) -> Built<()> {
        if let Some(layout) = self.renewed_window() {
            let variable = self.new_variable(self.any.module.get_context().i64_type().into())?;
            let mut emitter = self.emitter(self.start());
            let before_all = emitter.integer(&(layout.first.clone() - 1))?;
            emitter.builder.build_store(variable, before_all)?;
            self.frontier = Some(variable);
        }
        Ok(())
    }

    fn load_frontier(&self, emitter: &Emitter<'c>) -> Built<IntValue<'c>> {
        let variable = self.frontier.expect("the window renews its rows");
        Ok(emitter.builder.build_load(emitter.word(), variable, "")?.into_int_value())
    }

    /// Where a border keeps its element of the row `ahead`.
    fn beside_window(&self, layout: &WindowLayout, border: usize, ahead: Expr) -> Expr {
        layout.borders[border].start.clone()
            + (ahead - layout.first.clone()) * Expr::bytes(self.model.table.element_bytes)
    }

    /// A store to a border goes into the window if its row is there, and otherwise beside it.
    pub(super) fn border_offset(
        &mut self,
        emitter: &mut Emitter<'c>,
        reach: &Reach,
        border: usize,
    ) -> Built<IntValue<'c>> {
        let layout = self.renewed_window().expect("a window with borders renews its rows");
        emitter.counters = self.forms(emitter, &reach.subscripts, None)?;
        emitter.counters.push(self.load_frontier(emitter)?);
        let (ahead, frontier) =
            (counter(0) * layout.window.direction, counter(reach.subscripts.len()));
        let is_in_window = Test::All(vec![
            frontier.clone().at_least(ahead.clone()),
            ahead.clone().at_least(frontier - (layout.window.rows - 1)),
        ]);
        emitter.integer(&Expr::select(
            is_in_window,
            self.plan.offset.clone(),
            self.beside_window(layout, border, ahead),
        ))
    }

    pub(super) fn renew_rows(&mut self) -> Built<()> {
        let Some(layout) = self.renewed_window() else { return Ok(()) };
        let direct = self
            .model
            .sites
            .iter_enumerated()
            .filter(|(id, _)| self.plan.routes[*id] == Route::Direct);
        let (mut entries, mut preheaders) = (Vec::<(Value, Affine)>::new(), HashMap::new());
        for (id, site) in direct {
            let place = match site.row_entry.expect("the window was checked") {
                RowEntry::Access => site.address.instruction,
                RowEntry::Loop(header) => {
                    *preheaders.entry(header).or_insert_with(|| self.new_preheader(header))
                }
            };
            let reach =
                self.model.table.accesses[id].reach.as_ref().expect("the window was checked");
            let entry = (place, reach.subscripts[0].scaled(&layout.window.direction.into()));
            entries.extend((!entries.contains(&entry)).then_some(entry));
        }
        // All rows come first: they may need phis, which are made from the unsplit blocks.
        let mut newest = Vec::new();
        for place in entries.iter().map(|entry| entry.0).unique() {
            let rows = entries
                .iter()
                .filter(|entry| entry.0 == place)
                .map(|entry| entry.1.clone())
                .collect_vec();
            let mut emitter = self.emitter(place);
            emitter.counters = self.forms(&mut emitter, &rows, None)?;
            newest.push((
                place,
                emitter.integer(&Expr::min([
                    Expr::max((0..rows.len()).map(counter)),
                    layout.last.clone(),
                ]))?,
            ));
        }
        newest
            .into_iter()
            .try_for_each(|(place, row)| self.advance(&mut self.emitter(place), layout, row))
    }

    /// The end of a new block through which alone a loop is entered.
    fn new_preheader(&self, header: Block<'c>) -> Value<'c> {
        let entering = self.edges_to(header).into_iter().filter(|(_, is_latch)| !is_latch);
        let preheader =
            split_predecessors(header, &entering.map(|(from, _)| from).unique().collect_vec());
        self.forget_analyses();
        terminator(preheader)
    }

    fn advance(
        &self,
        emitter: &mut Emitter<'c>,
        layout: &WindowLayout,
        row: IntValue<'c>,
    ) -> Built<()> {
        let (base, frontier) = (self.base(emitter)?, self.load_frontier(emitter)?);
        // A row may be entered though no access follows, as after a failed allocation.
        let mut is_active = emitter.builder.build_is_not_null(base, "")?;
        if let Some(applies) = self.frame(emitter.place()).applies {
            is_active = emitter.builder.build_and(is_active, applies, "")?;
        }
        let row = emitter.builder.build_select(is_active, row, frontier, "")?.into_int_value();
        emitter.counters = vec![row, frontier];
        let first =
            emitter.integer(&Expr::max([counter(1) + 1, counter(0) - (layout.window.rows - 1)]))?;
        let newest = emitter.integer(&Expr::max([counter(0), counter(1)]))?;
        emitter.builder.build_store(self.frontier.expect("the window renews its rows"), newest)?;
        emitter.counters.clear();
        // With an empty range the condition's failure cannot make it overflow.
        let first = emitter
            .builder
            .build_select(is_active, first, emitter.constant(1), "")?
            .into_int_value();
        let last =
            emitter.builder.build_select(is_active, row, emitter.constant(0), "")?.into_int_value();
        emitter.repeat(first, last, |emitter| self.renew(emitter, layout, base))
    }

    /// Gives the slot of the row in the emitter's one counter that row's contents.
    fn renew(
        &self,
        emitter: &mut Emitter<'c>,
        layout: &WindowLayout,
        base: PointerValue<'c>,
    ) -> Built<()> {
        let slot = (counter(0) - counter(0).floor(layout.window.rows) * layout.window.rows)
            * layout.row_bytes.clone();
        let start = emitter.offset(base, &slot)?;
        if let Contents::Uniform(filler) = self.model.table.contents {
            let bytes = emitter.integer(&layout.row_bytes)?;
            self.fill(emitter, start, bytes, filler)?;
        }
        for (number, border) in layout.borders.iter().enumerate() {
            let (to, from) = (
                emitter.offset(start, &border.in_row)?,
                emitter.offset(base, &self.beside_window(layout, number, counter(0)))?,
            );
            let bytes = emitter.size_type().const_int(self.model.table.element_bytes, false);
            emitter.builder.build_memcpy(to, 1, from, 1, bytes)?;
        }
        Ok(())
    }
}
