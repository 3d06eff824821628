//! Branches and loops around emitted code.

use crate::Built;
use crate::emit::Emitter;
use polypack_bridge::inkwell::IntPredicate;
use polypack_bridge::inkwell::values::IntValue;
use polypack_bridge::{Block, Value, split_before};
use polypack_locality::Scan;

impl<'c> Emitter<'c> {
    /// Splits the block at the current place and lets `end` build the first half's branch, given
    /// the second half. The place stays at the start of the second.
    pub fn divert(&mut self, end: impl FnOnce(&Self, Block<'c>) -> Built<()>) -> Built<()> {
        let first = self.block();
        let second = split_before(self.place());
        let jump = polypack_bridge::terminator(first);
        self.builder.position_at_end(first);
        end(self, second)?;
        jump.instruction().erase_from_basic_block();
        self.move_before(self.place());
        Ok(())
    }

    /// Goes on only if `condition` holds, and otherwise to a block without phis.
    pub fn require(&mut self, condition: IntValue<'c>, otherwise: Block<'c>) -> Built<()> {
        if condition.get_zero_extended_constant() == Some(1) {
            return Ok(());
        }
        self.divert(|this, rest| {
            this.builder.build_conditional_branch(condition, rest, otherwise).map(drop)
        })
    }

    /// Emits `body` so that it runs if `condition` holds. Returns the blocks that skip and end it.
    pub fn when(
        &mut self,
        condition: IntValue<'c>,
        body: impl FnOnce(&mut Self) -> Built<()>,
    ) -> Built<[Block<'c>; 2]> {
        let (before, place) = (self.block(), self.place());
        let mut end = place;
        self.divert(|this, after| {
            let inside = this.context.prepend_basic_block(after, "polypack.if");
            this.builder.build_conditional_branch(condition, inside, after)?;
            this.builder.position_at_end(inside);
            end = this.builder.build_unconditional_branch(after)?.into();
            Ok(())
        })?;
        self.move_before(end);
        body(self)?;
        let last = self.block();
        self.move_before(place);
        Ok([before, last])
    }

    /// Emits `body` twice, told which of the two it is: for when `condition` holds, and otherwise.
    pub fn branch(
        &mut self,
        condition: IntValue<'c>,
        mut body: impl FnMut(&mut Self, bool) -> Built<()>,
    ) -> Built<()> {
        let (place, mut ends) = (self.place(), Vec::new());
        self.divert(|this, after| {
            let arms = ["polypack.then", "polypack.else"]
                .map(|name| this.context.prepend_basic_block(after, name));
            this.builder.build_conditional_branch(condition, arms[0], arms[1])?;
            for arm in arms {
                this.builder.position_at_end(arm);
                ends.push(this.builder.build_unconditional_branch(after)?.into());
            }
            Ok(())
        })?;
        for (end, holds) in ends.into_iter().zip([true, false]) {
            self.move_before(end);
            body(self, holds)?;
        }
        self.move_before(place);
        Ok(())
    }

    /// Emits `body` in a loop whose counter, a new innermost one, goes from `first` to `last`.
    pub fn repeat(
        &mut self,
        first: IntValue<'c>,
        last: IntValue<'c>,
        body: impl FnOnce(&mut Self) -> Built<()>,
    ) -> Built<()> {
        self.counted_loop(first, last, body).map(drop)
    }

    /// The same, giving the branch that closes the loop.
    pub fn counted_loop(
        &mut self,
        first: IntValue<'c>,
        last: IntValue<'c>,
        body: impl FnOnce(&mut Self) -> Built<()>,
    ) -> Built<Value<'c>> {
        let mut closing = self.place();
        let runs = self.builder.build_int_compare(IntPredicate::SLE, first, last, "")?;
        let emit_loop = |this: &mut Self| {
            let before = this.block();
            let header = split_before(this.place());
            this.move_before(this.place());
            let counter = this.builder.build_phi(this.word(), "")?;
            let value = counter.as_basic_value().into_int_value();
            this.counters.push(value);
            body(this)?;
            this.counters.pop();
            let next = this.builder.build_int_nsw_add(value, this.constant(1), "")?;
            let again = this.builder.build_int_compare(IntPredicate::SLT, value, last, "")?;
            counter.add_incoming(&[(&first, before), (&next, this.block())]);
            this.divert(|this, after| {
                closing = this.builder.build_conditional_branch(again, header, after)?.into();
                polypack_bridge::tag_loop(closing, crate::DONE);
                Ok(())
            })
        };
        self.when(runs, emit_loop)?;
        Ok(closing)
    }

    /// Emits `visit` for each point of a scan.
    pub fn scan(
        &mut self,
        scan: &Scan,
        visit: &mut dyn FnMut(&mut Self) -> Built<()>,
    ) -> Built<()> {
        let outer = std::mem::take(&mut self.counters);
        let entry = self.test(&scan.entry)?;
        self.when(entry, |this| this.scan_levels(scan, visit))?;
        self.counters = outer;
        Ok(())
    }

    fn scan_levels(
        &mut self,
        scan: &Scan,
        visit: &mut dyn FnMut(&mut Self) -> Built<()>,
    ) -> Built<()> {
        let Some((first, last)) = scan.bounds.get(self.counters.len()) else {
            let filter = self.test(&scan.filter)?;
            return self.when(filter, visit).map(drop);
        };
        let (first, last) = (self.integer(first)?, self.integer(last)?);
        self.repeat(first, last, |this| this.scan_levels(scan, visit))
    }
}
