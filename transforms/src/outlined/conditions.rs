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
use super::lanes::Active;
use super::statements::Lanewise;
use crate::Built;
use crate::emit::Emitter;
use itertools::Itertools;
use polypack_bridge::freeze;
use polypack_bridge::inkwell::IntPredicate;
use polypack_bridge::inkwell::values::IntValue;
use polypack_codegen::{Action, Address, Base, For, Run, Step, steps};
use polypack_model::{Effect, Term, ValueType};

impl<'c> Frame<'_, 'c> {
    /// A value without which the loop does nothing, if there is a simple one.
    fn shared_flag(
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
        match self.load(emitter, flag, of, Active::all(1))? {
            Lanewise::Uniform(value) => {
                Ok(Some(freeze(&emitter.builder, value).basic().into_int_value()))
            }
            Lanewise::Varying(_) => Ok(None),
        }
    }

    /// A statement whose condition, in a loop's first iteration, decides whether the loop does
    /// anything. All its statements have that condition, and it reads the same elements throughout.
    fn deciding_statement<'s>(&self, each: &'s For, depth: usize) -> Option<&'s Run> {
        let statements = &self.rewrite.scop.statements;
        let test = |step: &'s Step| {
            let Step::Run(run @ Run { action: Action::Statement(id, _), lanes: None, .. }) = step
            else {
                return None;
            };
            let condition = statements[*id].condition.as_ref()?;
            Some((run, condition, &run.addresses[..condition.reads().count()]))
        };
        let tests: Vec<_> = each.body.iter().map(test).collect::<Option<_>>()?;
        let &(first, condition, addresses) = tests.first().filter(|_| each.steady.is_none())?;
        let is_fixed = |address: &Address| {
            let rows = address.row.iter().map(|row| &row.offset);
            rows.chain([&address.offset]).all(|offset| offset.slope(depth) == Some(0.into()))
        };
        let is_shared = tests.iter().all(|&(_, own, at)| own == condition && at == addresses)
            && addresses.iter().all(is_fixed)
            && condition.subterms().all(|term| !matches!(term, Term::Counter(_)))
            && condition
                .operations()
                .all(|id| self.rewrite.scop.operations[id].effect <= Effect::MayTrap);
        is_shared.then_some(first)
    }

    /// Emits `body`, which is a loop, so that it is skipped if a test shows that it would do nothing.
    pub fn unless_idle(
        &mut self,
        emitter: &mut Emitter<'c>,
        each: &For,
        mut body: impl FnMut(&mut Self, &mut Emitter<'c>) -> Built<()>,
    ) -> Built<()> {
        if let Some(holds) = self.shared_flag(emitter, each)? {
            return emitter.when(holds, |emitter| body(self, emitter)).map(drop);
        }
        let Some(run) = self.deciding_statement(each, emitter.counters.len()) else {
            return body(self, emitter);
        };
        // The elements that the condition reads need not exist unless the loop runs.
        let [first, last] = self.range(emitter, each, [&each.first, &each.last])?;
        let runs = emitter.compare(IntPredicate::SLE, first, last)?;
        let tested = |emitter: &mut Emitter<'c>| {
            emitter.counters.push(first);
            let holds = self.scalar_condition(emitter, run)?;
            emitter.counters.pop();
            emitter.when(holds, |emitter| body(self, emitter)).map(drop)
        };
        emitter.when(runs, tested).map(drop)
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
