//! The symbols of subscripts as IR. All arithmetic is modulo 2^64, which is enough for a subscript
//! that is known to be in range.

use super::Rewriter;
use super::frames::first_instruction;
use crate::Built;
use crate::emit::Emitter;
use itertools::Itertools;
use polypack_bridge::inkwell::values::{IntValue, PhiValue};
use polypack_bridge::{Block, Opcode, Value, terminator};
use polypack_presburger::kernel::Affine;
use polypack_recognize::{Symbol, SymbolId, View};
use std::collections::HashMap;

/// A loop's counter, and a value to take for it.
pub type Iteration<'c> = Option<(Block<'c>, i64)>;

impl<'c> Rewriter<'_, 'c> {
    /// Adds the terms from the outermost in, so that invariant sums can be hoisted.
    pub(super) fn form(
        &mut self,
        emitter: &mut Emitter<'c>,
        form: &Affine,
        iteration: Iteration<'c>,
    ) -> Built<IntValue<'c>> {
        let mut sum = emitter.integer(&form.constant.clone().into())?;
        for (column, factor) in form.terms().sorted_by_key(|term| self.model.symbols[term.0].1) {
            let (symbol, factor) = (
                self.symbol(emitter, column.into(), iteration)?,
                emitter.integer(&factor.clone().into())?,
            );
            sum = emitter.builder.build_int_add(
                sum,
                emitter.builder.build_int_mul(symbol, factor, "")?,
                "",
            )?;
        }
        Ok(sum)
    }

    fn symbol(
        &mut self,
        emitter: &mut Emitter<'c>,
        id: SymbolId,
        iteration: Iteration<'c>,
    ) -> Built<IntValue<'c>> {
        let widened = |value: Value<'c>, view: View| {
            emitter.builder.build_int_cast_sign_flag(
                value.basic().into_int_value(),
                emitter.word(),
                view == View::Signed,
                "",
            )
        };
        match &self.model.symbols[id].0 {
            Symbol::Parameter(_) => Ok(emitter.parameters[id.index()]),
            &Symbol::Value(value, view) => widened(value, view),
            &Symbol::Quotient { value, view, bits, .. } => emitter.builder.build_right_shift(
                widened(value, view)?,
                emitter.constant(bits.into()),
                view == View::Signed,
                "",
            ),
            &Symbol::Counter(header) => match iteration {
                Some((chosen, value)) if chosen == header => Ok(emitter.constant(value)),
                _ => self.counter(header),
            },
            Symbol::Choice(merge, forms) => self.choice(id, *merge, forms),
            Symbol::Predecessor(_) | Symbol::Witness(_) | Symbol::Lane => {
                unreachable!("no address uses it")
            }
        }
    }

    /// The blocks that branch to a header, once for each edge, and whether each is a latch.
    pub(super) fn edges_to(&self, header: Block<'c>) -> Vec<(Block<'c>, bool)> {
        let (start, branches) = (first_instruction(header), Value::from_block(header).users());
        let analyses = self.emitter(start).analyses;
        let edge = |branch: Value<'c>| {
            let from = branch.block()?;
            Some((from, from == header || analyses.dominates(start, branch)))
        };
        branches.into_iter().filter_map(edge).collect()
    }

    pub(super) fn new_phi(&self, block: Block<'c>) -> Built<PhiValue<'c>> {
        let emitter = self.emitter(first_instruction(block));
        emitter.builder.build_phi(emitter.word(), "")
    }

    pub(super) fn counter(&mut self, header: Block<'c>) -> Built<IntValue<'c>> {
        if let Some(&known) = self.counters.get(&header) {
            return Ok(known);
        }
        let (phi, emitter) = (self.new_phi(header)?, self.emitter(terminator(header)));
        let counter = phi.as_basic_value().into_int_value();
        let next = emitter.builder.build_int_add(counter, emitter.constant(1), "")?;
        for (from, is_latch) in self.edges_to(header) {
            phi.add_incoming(&[(&if is_latch { next } else { emitter.constant(0) }, from)]);
        }
        self.counters.insert(header, counter);
        Ok(counter)
    }

    /// A phi or select like `merge`, of other values.
    fn choice(
        &mut self,
        id: SymbolId,
        merge: Value<'c>,
        forms: &[Option<Affine>],
    ) -> Built<IntValue<'c>> {
        if let Some(&known) = self.choices.get(&id) {
            return Ok(known);
        }
        let forms = forms.iter().map(|form| form.clone().unwrap_or_default()).collect_vec();
        let mut emitter = self.emitter(merge);
        let chosen = if merge.opcode() == Some(Opcode::LLVMSelect) {
            let (yes, no) = (
                self.form(&mut emitter, &forms[0], None)?,
                self.form(&mut emitter, &forms[1], None)?,
            );
            emitter.builder.build_select(merge.operand(0).basic().into_int_value(), yes, no, "")?
        } else {
            let (phi, mut values) =
                (emitter.builder.build_phi(emitter.word(), "")?, HashMap::new());
            for ((_, from), form) in merge.incoming().into_iter().zip(&forms) {
                let value = self.form(&mut self.emitter(terminator(from)), form, None)?;
                phi.add_incoming(&[(&*values.entry(from).or_insert(value), from)]);
            }
            phi.as_basic_value()
        };
        self.choices.insert(id, chosen.into_int_value());
        Ok(chosen.into_int_value())
    }
}
