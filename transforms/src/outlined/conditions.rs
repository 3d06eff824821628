//! Testing once, before a loop, a condition on data that all its statements share.
//!
//! ```text
//! for j:                            if (t):
//!   if (t) y[j] = ...        =>       for j:
//!   if (t) sum += y[j]                  if (t) y[j] = ...
//!                                       if (t) sum += y[j]
//! ```
//!
//! LLVM then drops the inner tests. Otherwise it would make selects of them, which lengthen a sum's
//! chain.

use super::frame::Frame;
use super::statements::{Active, Lanewise};
use crate::Built;
use crate::emit::Emitter;
use itertools::Itertools;
use polypack_bridge::freeze;
use polypack_bridge::inkwell::values::IntValue;
use polypack_codegen::{Action, Address, Base, For, Step, steps};
use polypack_model::{Term, ValueType};

impl<'c> Frame<'_, 'c> {
    /// A value without which the loop does nothing, if there is a simple one.
    pub fn shared_condition(
        &mut self,
        emitter: &mut Emitter<'c>,
        each: &For,
    ) -> Built<Option<IntValue<'c>>> {
        let work =
            steps(&each.body).chain(each.steady.iter().flat_map(|steady| steps(&steady.body)));
        let work = work.filter(|step| !matches!(step, Step::For(_) | Step::If { .. }));
        let flags: Option<Vec<_>> = work.map(|step| self.flag_of(step)).collect();
        let flags = flags.unwrap_or_default();
        let (Some(&(flag, of)), true) =
            (flags.first(), flags.iter().map(|(flag, _)| flag.base).all_equal())
        else {
            return Ok(None);
        };
        // Every store in the loop waits for the flag, so a false one stays false. It may not have
        // been set if no statement would run.
        match self.load(emitter, flag, of, Active { count: 1, mask: None })? {
            Lanewise::Uniform(value) => {
                Ok(Some(freeze(&emitter.builder, value).basic().into_int_value()))
            }
            Lanewise::Varying(_) => Ok(None),
        }
    }

    /// For a statement whose condition is the first place of a buffer, that place.
    fn flag_of<'s>(&self, step: &'s Step) -> Option<(&'s Address, ValueType)> {
        let Step::Run(run) = step else { return None };
        let Action::Statement(id, _) = run.action else { return None };
        let Some(Term::Read(flag)) = &self.rewrite.scop.statements[id].condition else {
            return None;
        };
        let address = &run.addresses[0];
        let is_fixed = address.offset == 0.into() && address.step == 0.into();
        (is_fixed && matches!(address.base, Base::Buffer(_))).then_some((address, flag.value_type))
    }
}
