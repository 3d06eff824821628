//! `check=model` for a private array: nothing is shrunk, and each access tests what was proved of it.

use super::{Private, Rewriter, parent};
use crate::Built;
use crate::check_model::admit_aborts;
use crate::emit::Emitter;
use polypack_bridge::inkwell::IntPredicate;
use polypack_bridge::inkwell::values::IntValue;
use polypack_bridge::{Analyses, Block};
use polypack_model::{AccessId, Expr, Reach, Test};
use polypack_plan::Route;
use polypack_presburger::kernel::Affine;

/// Returns the entry blocks of the functions that changed, as [`shrink`](super::shrink) does.
pub fn check_footprints<'c>(any: Analyses<'c>, private: Private<'_, 'c>) -> Built<Vec<Block<'c>>> {
    let mut rewriter = Rewriter::new(any, private);
    rewriter.open_frames()?;
    rewriter.forget_analyses();
    for (access, made) in private.model.table.accesses.iter_enumerated() {
        if let Some(reach) = &made.reach {
            rewriter.check(access, reach)?;
        }
    }
    let entries: Vec<Block> = rewriter.close_frames().into_iter().map(|(entry, _)| entry).collect();
    for &entry in &entries {
        admit_aborts(any.of(parent(entry)));
    }
    Ok(entries)
}

impl<'c> Rewriter<'_, 'c> {
    fn check(&mut self, access: AccessId, reach: &Reach) -> Built<()> {
        let address = self.model.sites[access].address;
        let mut emitter = self.emitter(address.instruction);
        let equal = |emitter: &Emitter<'c>, a, b| {
            emitter.builder.build_int_compare(IntPredicate::EQ, a, b, "")
        };
        let actual = self.offset_of(&emitter, address.pointer().basic().into_pointer_value())?;
        let modelled = self.old_offset(&mut emitter, &reach.subscripts)?;
        let mut holds = vec![equal(&emitter, actual, modelled)?];
        let mut is_made = self
            .frame(address.instruction)
            .applies
            .unwrap_or(emitter.context.bool_type().const_all_ones());
        if address.instruction.callee().is_some() {
            let bytes = address.instruction.operand(2).basic().into_int_value();
            let bytes =
                emitter.builder.build_int_z_extend_or_bit_cast(bytes, emitter.word(), "")?;
            let modelled = self.form(
                &mut emitter,
                &reach.length.scaled(&i128::from(self.model.table.element_bytes).into()),
                None,
            )?;
            holds.push(equal(&emitter, bytes, modelled)?);
            let is_not_empty = emitter.builder.build_int_compare(
                IntPredicate::NE,
                bytes,
                emitter.constant(0),
                "",
            )?;
            is_made = emitter.builder.build_and(is_made, is_not_empty, "")?;
        }
        let mut last = reach.subscripts.clone();
        if let Some(column) = last.last_mut() {
            *column = (&*column + &reach.length) - 1;
        }
        for element in
            [&reach.subscripts, &last].into_iter().take(if reach.is_one_element() { 1 } else { 2 })
        {
            holds.extend(self.is_in_footprint(&mut emitter, access, reach, element)?);
        }
        let holds = holds
            .into_iter()
            .try_fold(is_made, |all, each| emitter.builder.build_and(all, each, ""))?;
        let holds = emitter.builder.build_select(
            is_made,
            holds,
            emitter.context.bool_type().const_all_ones(),
            "",
        )?;
        emitter.expect(
            holds.into_int_value(),
            address.instruction,
            "an access to a private array is outside its footprint",
        )
    }

    /// Tests that the model has this instance of an access, and that the plan has a place for it.
    fn is_in_footprint(
        &mut self,
        emitter: &mut Emitter<'c>,
        access: AccessId,
        reach: &Reach,
        element: &[Affine],
    ) -> Built<Vec<IntValue<'c>>> {
        let loops = &self.model.sites[access].loops;
        let counters: Vec<_> =
            loops.iter().map(|&header| self.counter(header)).collect::<Built<_>>()?;
        emitter.counters = [counters, self.forms(emitter, element, None)?].concat();
        let names = Expr::variables(emitter.parameters.len(), emitter.counters.len());
        let pieces =
            reach.instances.points.pieces().iter().map(|piece| Test::of_polytope(piece, &names));
        let mut holds = vec![emitter.test(&Test::Any(pieces.collect()))?];
        if self.plan.routes[access] != Route::Guarded {
            let offset = self.new_offset(emitter, element, None)?;
            holds.push(emitter.test(&self.plan.covers())?);
            let end = emitter.integer(&self.plan.holes[0])?;
            holds.push(emitter.builder.build_int_compare(IntPredicate::ULT, offset, end, "")?);
        }
        Ok(holds)
    }
}
