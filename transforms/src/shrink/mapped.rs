//! A global whose layout is decided at run time. It gets pages of the size that it then needs, in place of
//! those that it had from the start.
//!
//! A C `main` may be called again, and then finds the array as it was left. If the smaller layout no
//! longer serves, the elements move back to their old places for good.
//!
//! ```text
//! applies = the condition && !is_whole
//! if (!kept || !applies && !is_whole) {
//!   fresh = map(applies ? the new size : the old size)
//!   if (kept) copy each element from kept to its old place in fresh; unmap(kept)
//!   kept = fresh; is_whole = !applies
//! }
//! ```

use super::Rewriter;
use super::addresses::counter;
use crate::Built;
use crate::emit::Emitter;
use polypack_bridge::advance;
use polypack_bridge::inkwell::module::Linkage;
use polypack_bridge::inkwell::types::BasicTypeEnum;
use polypack_bridge::inkwell::values::{IntValue, PointerValue};
use polypack_model::Expr;
use polypack_recognize::Repetition;

/// The variables in which one life leaves the array for the next.
#[derive(Clone, Copy)]
pub struct Kept<'c> {
    start: PointerValue<'c>,
    /// Whether it has its old layout.
    is_whole: PointerValue<'c>,
}

impl<'c> Kept<'c> {
    pub fn is_compact(self, emitter: &Emitter<'c>) -> Built<IntValue<'c>> {
        let is_whole =
            emitter.builder.build_load(emitter.context.bool_type(), self.is_whole, "")?;
        emitter.builder.build_not(is_whole.into_int_value(), "")
    }
}

impl<'c> Rewriter<'_, 'c> {
    /// New variables, if the array has a condition and its contents outlast a life.
    pub(super) fn keep_between_lives(&self) -> Option<Kept<'c>> {
        let repetition = self.model.life.as_ref()?.repetition;
        if repetition != Repetition::WithContents || self.plan.condition.is_none() {
            return None;
        }
        let (module, context) = (self.any.module, self.any.module.get_context());
        let variable = |of: BasicTypeEnum<'c>| {
            let global = module.add_global(of, None, "polypack.kept");
            global.set_initializer(&of.const_zero());
            global.set_linkage(Linkage::Private);
            global.as_pointer_value()
        };
        let start = variable(context.ptr_type(Default::default()).into());
        Some(Kept { start, is_whole: variable(context.bool_type().into()) })
    }

    /// The start of the array in this life.
    pub(super) fn map_global(&self) -> Built<PointerValue<'c>> {
        let mut emitter = self.emitter(self.start());
        let Some(kept) = self.kept else { return self.map(&mut emitter) };
        let applies = self.frame(self.start()).applies.expect("there is a condition");
        let load = |emitter: &Emitter<'c>| {
            Ok(emitter
                .builder
                .build_load(kept.start.get_type(), kept.start, "")?
                .into_pointer_value())
        };
        let (builder, before) = (&emitter.builder, load(&emitter)?);
        let (is_first, is_whole) =
            (builder.build_is_null(before, "")?, builder.build_not(applies, "")?);
        let must_grow = builder.build_and(is_whole, kept.is_compact(&emitter)?, "")?;
        emitter.when(builder.build_or(is_first, must_grow, "")?, |emitter| {
            let fresh = self.map(emitter)?;
            emitter.when(emitter.builder.build_not(is_first, "")?, |emitter| {
                self.expand(emitter, before, fresh)
            })?;
            emitter.builder.build_store(kept.start, fresh)?;
            emitter.builder.build_store(kept.is_whole, is_whole).map(drop)
        })?;
        load(&emitter)
    }

    /// If there is no room the program stops, as it would have when it was loaded.
    fn map(&self, emitter: &mut Emitter<'c>) -> Built<PointerValue<'c>> {
        let old_bytes = emitter.constant(self.object.unit_bytes as i64);
        let new_bytes = emitter.integer(&Expr::max([self.plan.bytes.clone(), 1.into()]))?;
        let applies =
            self.frames[&super::entry_of(self.start())].applies.expect("there is a condition");
        let bytes = emitter.builder.build_select(applies, new_bytes, old_bytes, "")?;
        let start = emitter.map_pages(bytes.into_int_value())?;
        let has_failed = emitter.builder.build_is_null(start, "")?;
        emitter.when(has_failed, |emitter| emitter.intrinsic("llvm.trap", &[], &[]).map(drop))?;
        Ok(start)
    }

    /// Moves each element that has a place in `compact` to its old place in `whole`. The others are zero.
    fn expand(
        &self,
        emitter: &mut Emitter<'c>,
        compact: PointerValue<'c>,
        whole: PointerValue<'c>,
    ) -> Built<()> {
        let (table, byte) = (&self.model.table, emitter.context.i8_type().into());
        let last = emitter.constant((self.object.unit_bytes / table.element_bytes) as i64 - 1);
        emitter.repeat(emitter.constant(0), last, |emitter| {
            let old = emitter.offset(whole, &(counter(0) * Expr::bytes(table.element_bytes)))?;
            let (mut rest, mut subscripts) = (counter(0), Vec::new());
            for extent in table.extents[1..].iter().rev().map(|extent| extent.constant.clone()) {
                let outer = rest.clone().floor(extent.clone());
                subscripts.push(emitter.integer(&(rest - outer.clone() * extent))?);
                rest = outer;
            }
            subscripts.push(emitter.integer(&rest)?);
            subscripts.reverse();
            let counters = std::mem::replace(&mut emitter.counters, subscripts);
            let (has_place, offset) = self.place_if_any(emitter)?;
            emitter.counters = counters;
            let copy = |emitter: &mut Emitter<'c>| {
                let (builder, of) =
                    (&emitter.builder, emitter.integer_type(8 * table.element_bytes));
                let element =
                    builder.build_load(of, advance(builder, byte, compact, offset, false)?, "")?;
                crate::accesses::align(element.into(), 1);
                crate::accesses::align(builder.build_store(old, element)?.into(), 1);
                Ok(())
            };
            emitter.when(has_place, copy).map(drop)
        })?;
        let bytes = emitter.integer(&self.plan.bytes)?;
        emitter.unmap_pages(compact, bytes)
    }
}
