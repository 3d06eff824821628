//! Checks that never fail: each side exit of a region becomes an assumption.
//!
//! ```text
//! for (i = 0; i < n; i++) {                if (n <= size)
//!   assert(i < size);               =>       for (i = 0; i < n; i++) a[i] = 0;
//!   a[i] = 0;                              else
//! }                                          the loop as it was, which fails as it did
//! ```

use crate::reader::{Failure, Obligation, Reader, Reading};
use polypack_bridge::{Opcode, Predicate, Value};
use polypack_counting::kernel::Polynomial;
use polypack_model::Refusal;

impl<'c> Reader<'_, 'c> {
    /// Obliges the guard to rule out every iteration that would take a side exit.
    pub fn assume_checks_pass(&mut self) -> Result<(), Refusal> {
        for &(from, to) in &self.region.side_exits {
            let (flow, domain) = (self.flow, self.domain(from)?);
            let line = flow.line(flow.loop_of(from).unwrap_or(self.region.headers(flow)[0]));
            let stays = flow.nodes[from].successors[0] != to;
            let condition =
                self.condition_of(from).filter(|_| self.unbounded_around(from).is_none());
            let assume = |condition| self.read(|reader| reader.assume(condition, stays, from));
            let assumed = condition.map(assume).transpose()?.flatten();
            let ((), obligations) = assumed.ok_or(Refusal::EarlyExit { line })?;
            self.oblige(obligations, &domain.set);
        }
        Ok(())
    }

    /// Adds obligations under which a one-bit value is `expected`.
    fn assume(&mut self, value: Value<'c>, expected: bool, scope: usize) -> Reading<()> {
        let before = self.pending.len();
        let truth = self.condition(value, scope)?;
        if truth.exact {
            let failing = truth.side(!expected).pieces().iter().cloned();
            self.pending.extend(failing.map(Obligation::never));
            return Ok(());
        }
        self.pending.truncate(before);
        let home = self.flow.home(value).ok_or(Failure::NotAffine)?;
        if !self.flow.nodes[scope].loops.starts_with(&self.flow.nodes[home].loops) {
            return Err(Failure::NotAffine);
        }
        let operands = value.operands();
        let is =
            |operand: Value, truth: bool| operand.constant().is_some_and(|own| (own != 0) == truth);
        let both = match (value.opcode(), expected, &operands[..]) {
            (Some(Opcode::LLVMICmp), ..) => return self.assume_order(value, expected, scope),
            (Some(Opcode::LLVMAnd), true, &[a, b]) | (Some(Opcode::LLVMOr), false, &[a, b]) => {
                [a, b]
            }
            (Some(Opcode::LLVMSelect), true, &[a, b, no]) if is(no, false) => [a, b],
            (Some(Opcode::LLVMSelect), false, &[a, yes, b]) if is(yes, true) => [a, b],
            _ => return Err(Failure::NotAffine),
        };
        both.into_iter().try_for_each(|part| self.assume(part, expected, scope))
    }

    /// The same for a comparison that is not affine, such as `i * n + j < size`. It is no set of
    /// iterations, but the guard can bound the gap between its sides.
    fn assume_order(&mut self, comparison: Value<'c>, expected: bool, scope: usize) -> Reading<()> {
        use Predicate::*;
        let predicate = comparison.predicate().ok_or(Failure::NotAffine)?;
        let bits = comparison.operand(0).integer_bits().ok_or(Failure::NotAffine)?;
        let signed = !matches!(predicate, LLVMIntULT | LLVMIntULE | LLVMIntUGT | LLVMIntUGE);
        let mut sides = Vec::new();
        for operand in comparison.operands() {
            let side = self.value(operand, scope)?;
            sides.push(self.exact(side, bits, signed)?);
        }
        let (first_is_larger, is_strict) = match predicate {
            LLVMIntSGT | LLVMIntUGT => (expected, expected),
            LLVMIntSGE | LLVMIntUGE => (expected, !expected),
            LLVMIntSLT | LLVMIntULT => (!expected, expected),
            LLVMIntSLE | LLVMIntULE => (!expected, !expected),
            // LLVM makes `!=` of `<` where a subscript counts up to a fixed end.
            _ if expected == (predicate == LLVMIntNE) => (self.is_fixed(&sides[0]), true),
            _ => return Err(Failure::NotAffine),
        };
        if !first_is_larger {
            sides.reverse();
        }
        let least = Polynomial::constant(i64::from(is_strict));
        let gap = |_: &mut Self, large: &Polynomial, small: &Polynomial| {
            Ok(vec![(None, large.minus(small).minus(&least))])
        };
        for gap in self.fold(sides, gap)? {
            self.keep_in_range(gap, 64, false);
        }
        Ok(())
    }
}
