//! Induction variables, and the bounds that exit tests put on a loop's counter.
//!
//! ```text
//! for (j = i; j != n; j++)     j = i + k,  and k <= n - i unless n < i
//! for (j = i; j < n; j += 2)   j = i + 2k, and k = 0 or i + 2(k - 1) < n
//! ```
//!
//! The counter `k` has no other upper bound, so a loop may leave early or on data.

use super::facts::{Relation, comparison, connective};
use super::formula::Formula;
use super::scope::Place;
use super::symbols::{Evaluator, Point, View, facts_of};
use super::terms::{Term, trailing_zeros};
use itertools::Itertools;
use polypack_bridge::{Opcode, Value, instructions};
use polypack_counting::kernel::Polynomial;
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Int, Result};

/// A comparison that every iteration but the last has passed.
#[derive(Clone, Copy)]
struct ExitTest<'c> {
    relation: Relation,
    sides: [Value<'c>; 2],
    place: Place,
}

/// One side of an exit test, as a form in the counter.
struct Side {
    form: Affine,
    /// The comparison sees the form's own value while that lies between these, or else always.
    range: Option<[Int; 2]>,
}

impl<'c> Evaluator<'_, 'c> {
    /// The edge into a loop, or its header's dominator if there are several.
    pub fn loop_entry(&self, header: Place) -> Point {
        let node = &self.scope.flows[header.function].nodes[header.block];
        match node.predecessors.iter().filter(|&&from| from < header.block).exactly_one() {
            Ok(&block) => Point { place: Place { block, ..header }, successor: Some(header.block) },
            Err(_) => Place { block: node.dominator.unwrap_or(0), ..header }.into(),
        }
    }

    /// A header phi's values from outside the loop and from its latches, each with its edge.
    pub fn phi_edges(&self, phi: Value<'c>, header: Place) -> [Vec<(Value<'c>, Point)>; 2] {
        let edges = self.alternatives(phi, header).into_iter().flatten();
        let (entries, latches) = edges.partition(|(_, edge)| edge.place.block < header.block);
        [entries, latches]
    }

    /// A header phi in terms of its loop's counter, where it has such a form.
    pub fn recurrence(&mut self, phi: Value<'c>, header: Place) -> Result<Term> {
        let [entries, latches] = self.phi_edges(phi, header);
        let first = entries.iter().map(|(value, _)| *value).all_equal_value();
        let Some(first) = first.ok().filter(|first| !first.is_undefined()) else {
            return Ok(self.opaque(phi));
        };
        if self.open_phis.contains(&phi) {
            return Ok(self.opaque(phi));
        }
        let entry = self.loop_entry(header);
        let (first, counter) = (self.term(first, entry)?, self.counter(header));
        let mut steps = Vec::new();
        for &(next, _) in &latches {
            steps.push(self.step(next, phi, header)?);
        }
        if let Ok(Some(step)) = steps.into_iter().all_equal_value() {
            if self.is_in_parameters(&step.value) && step.value.degree() <= 3 {
                let moved = step.value.times(&(&counter).into(), self.budget)?;
                return Ok(Term {
                    is_final: true,
                    ..first.plus(&Term::new(moved, step.bits, true))
                });
            }
            let ((first_bits, low), (step_bits, step_low)) = (first.low_bits(), step.low_bits());
            return Ok(
                self.opaque_with(phi, (first_bits.min(trailing_zeros(&step_low, step_bits)), low))
            );
        }
        // The optimizer also makes phis that hold what an induction variable was one iteration ago.
        if let Ok(next) = latches.iter().map(|(value, _)| *value).all_equal_value() {
            self.open_phis.push(phi);
            let next = self.term(next, entry);
            self.open_phis.pop();
            let (next, column) = (next?, counter.last_column().unwrap_or(0));
            let at = |iteration: Affine| -> Result<Term> {
                let mut images = Affine::columns(0..self.symbols.len());
                images[column] = iteration;
                Ok(Term::new(
                    next.value.compose(&images, self.budget)?,
                    next.bits.min(first.bits),
                    true,
                ))
            };
            if next.value.columns().all(|each| each == column || self.is_invariant(each, header))
                && next.bits.min(first.bits) >= self.width(phi).min(32)
                && at(Affine::constant(-1))?.value == first.truncated(next.bits).value
            {
                return at(counter - 1);
            }
        }
        Ok(self.opaque(phi))
    }

    /// `value - phi`, if only values from outside the loop are added on the way.
    fn step(&mut self, value: Value<'c>, phi: Value<'c>, header: Place) -> Result<Option<Term>> {
        use Opcode::*;
        let (entry, width) = (self.loop_entry(header), self.width(phi));
        if value == phi {
            return Ok(Some(Term::new(Polynomial::zero(), width, true)));
        }
        let flow = &self.scope.flows[header.function];
        let is_outside = |each: &Value<'c>| {
            !each.is_undefined()
                && flow.home(*each).is_none_or(|at| !flow.body(header.block).contains(&at))
        };
        let (operands, is_inside) = (value.operands(), !is_outside(&value));
        let is_sum = value.opcode() == Some(LLVMAdd) || value.is_disjoint_or();
        let (rest, added) = match value.opcode().filter(|_| is_inside) {
            Some(_) if is_sum && is_outside(&operands[1]) => {
                (operands[0], self.term(operands[1], entry)?)
            }
            Some(_) if is_sum && is_outside(&operands[0]) => {
                (operands[1], self.term(operands[0], entry)?)
            }
            Some(LLVMSub) if is_outside(&operands[1]) => {
                (operands[0], self.term(operands[1], entry)?.times(&Int::from(-1), width))
            }
            Some(LLVMGetElementPtr) if operands[1..].iter().all(is_outside) => {
                (operands[0], self.displacement(value, entry)?)
            }
            Some(LLVMPHI) if flow.home(value).is_some_and(|at| !flow.is_header(at)) => {
                let mut steps = Vec::new();
                for each in operands.into_iter().unique() {
                    steps.push(self.nested(|this| this.step(each, phi, header))?);
                }
                return Ok(steps.into_iter().all_equal_value().ok().flatten());
            }
            _ => return Ok(None),
        };
        let before = self.nested(|this| this.step(rest, phi, header))?;
        Ok(before.map(|before| Term { is_final: true, ..before.plus(&added) }))
    }

    /// What holds at the start of every iteration, given what holds on the edge into the loop.
    pub fn in_loop(&mut self, header: Place, on_entry: Formula) -> Result<Formula> {
        let flow = &self.scope.flows[header.function];
        let phis = instructions(flow.blocks[header.block]);
        let phis = phis.take_while(|each| each.opcode() == Some(Opcode::LLVMPHI));
        let phis = phis.filter(|phi| self.relevance.values.contains(phi)).collect_vec();
        if phis.is_empty() {
            return Ok(on_entry);
        }
        let (mut known, mut unread) = (vec![on_entry], Vec::new());
        let (tests, entry) = (self.exit_tests(header), self.loop_entry(header));
        for &test in &tests {
            match self.counter_bound(header, test, entry)? {
                Some(bound) => known.push(bound),
                None => unread.push(test),
            }
        }
        // The others may be readable from inside the loop, given the bounds found so far.
        for test in unread
            .into_iter()
            .filter(|test| test.sides.iter().all(|&side| self.relevance.covers(side, 0)))
        {
            let before = self.checkpoint()?;
            self.known.on_entry.insert(header, facts_of(Formula::all(known.clone())));
            known.extend(self.counter_bound(header, test, test.place.into())?);
            let after = std::mem::replace(&mut self.known, before);
            (self.known.context, self.known.tests) = (after.context, after.tests);
        }
        let known = Formula::all(known);
        self.known.on_entry.insert(header, facts_of(known.clone()));
        let compared = tests.iter().flat_map(|test| test.sides).collect_vec();
        self.with_loop_invariants(header, known, &phis, &compared)
    }

    fn exit_tests(&self, header: Place) -> Vec<ExitTest<'c>> {
        let flow = &self.scope.flows[header.function];
        let body = flow.body(header.block);
        let mut open = Vec::new();
        for block in body.clone().filter(|&block| flow.loop_of(block) == Some(header.block)) {
            let staying = flow.nodes[block].successors.iter().filter(|&next| body.contains(next));
            if let Ok(&next) = staying.exactly_one()
                && flow.latches(header.block).all(|latch| flow.dominates(block, latch))
            {
                let place = Place { block, ..header };
                open.extend(self.branch_to(place, next).map(|(flag, truth)| (flag, truth, place)));
            }
        }
        let (mut tests, mut visited) = (Vec::new(), 0);
        while let Some(&(flag, truth, place)) = open.get(visited).filter(|_| visited < 32) {
            visited += 1;
            match connective(flag, truth) {
                Some((parts, true)) => open.extend(parts.map(|part| (part, truth, place))),
                _ => tests.extend(comparison(flag, truth).map(|(relation, sides)| ExitTest {
                    relation,
                    sides,
                    place,
                })),
            }
        }
        tests
    }

    fn side(
        &mut self,
        value: Value<'c>,
        relation: Relation,
        header: Place,
        at: Point,
    ) -> Result<Option<Side>> {
        let view = if let Relation::Below(view, _) = relation { view } else { View::Signed };
        let mut range = match value.integer_bits() {
            Some(bits @ 2..=64) if !value.is_undefined() => view.range(bits),
            _ => match self.comparable_offsets(value) {
                Some(range) => range,
                None => return Ok(None),
            },
        };
        let counter = self.counter(header);
        let is_readable = |this: &Self, form: &Affine| {
            form.terms()
                .all(|(column, _)| counter.uses(column) || this.is_invariant(column, header))
        };
        let is_computed =
            self.scope.home(value).is_none_or(|home| self.scope.dominates(home, at.place));
        if is_computed && matches!(relation, Relation::Below(..)) && !value.is_pointer() {
            let form = self.exact(value, view, at)?;
            if is_readable(self, &form) {
                return Ok(Some(Side { form, range: None }));
            }
        }
        let is_inside =
            self.scope.home(value).is_some_and(|home| self.scope.dominates(header, home));
        let narrow = if is_inside { self.before_extension(value, at)? } else { None };
        // Equality does not care about wrapping, unless that happens in fewer bits.
        let can_wrap = narrow.is_some() || !matches!(relation, Relation::Unequal);
        let (term, bits) = match narrow {
            Some((term, bits, view)) => {
                let [low, high] = view.range(bits);
                range = [low.max(range[0].clone()), high.min(range[1].clone())];
                (term.truncated(bits), bits)
            }
            None => (self.term(value, at)?, self.width(value)),
        };
        let form =
            term.value.to_affine().filter(|form| term.bits == bits && is_readable(self, form));
        Ok(form.map(|form| Side { form, range: can_wrap.then_some(range) }))
    }

    /// For a value that extends the low bits of a term: that term, their number, and how.
    fn before_extension(
        &mut self,
        value: Value<'c>,
        at: Point,
    ) -> Result<Option<(Term, u32, View)>> {
        use Opcode::*;
        let (operands, width) = (value.operands(), self.width(value));
        let amount = operands.get(1).and_then(|second| second.constant()).filter(|&each| each > 0);
        let view = if matches!(value.opcode(), Some(LLVMSExt | LLVMAShr)) {
            View::Signed
        } else {
            View::Unsigned
        };
        Ok(match (value.opcode(), amount) {
            (Some(LLVMSExt | LLVMZExt), _) => {
                Some((self.term(operands[0], at)?, self.width(operands[0]), view))
            }
            (Some(LLVMAnd), Some(mask)) if mask.trailing_ones() + mask.leading_zeros() == 64 => {
                Some((self.term(operands[0], at)?, mask.trailing_ones(), view))
            }
            (Some(LLVMAShr | LLVMLShr), Some(bits)) if bits < i64::from(width) => {
                let quotient = self.term(operands[0], at)?.halved(bits as u32);
                quotient.map(|quotient| (quotient, width - bits as u32, view))
            }
            _ => None,
        })
    }

    /// The bound that one test puts on the counter, by induction: if it holds in an iteration,
    /// neither side has wrapped there, so the test ends the loop where the bound says.
    fn counter_bound(
        &mut self,
        header: Place,
        test: ExitTest<'c>,
        at: Point,
    ) -> Result<Option<Formula>> {
        let ExitTest { relation, sides: [left, right], .. } = test;
        let (Some(left), Some(right)) =
            (self.side(left, relation, header, at)?, self.side(right, relation, header, at)?)
        else {
            return Ok(None);
        };
        let (entry, counter) = (self.loop_entry(header), self.counter(header));
        let column = counter.last_column().unwrap_or(0);
        let distance = &right.form - &left.form;
        let (slope, start) = (distance.coefficient(column).clone(), distance.without(column));
        let is_multiple =
            start.content().gcd(&start.constant).is_multiple_of(&slope.abs().max(Int::ONE));
        let (mut bound, otherwise) = match relation {
            Relation::Unequal if !slope.is_zero() && is_multiple => {
                let last = start.map(|each| -each.div_exact(&slope));
                (&last - &counter, Formula::AtLeastZero(last.complement()))
            }
            Relation::Below(_, gap) if slope.is_negative() => {
                (distance - gap - slope, Formula::Zero(counter.clone()))
            }
            _ => return Ok(None),
        };
        bound.tighten();
        let holds_at_first = self.proves(&bound.without(column), entry)?;
        let bound = Formula::AtLeastZero(bound);
        let bound = if holds_at_first { bound } else { Formula::any([bound, otherwise]) };
        for Side { form, range } in [left, right] {
            let Some([low, high]) = range else { continue };
            for goal in [form.clone() - low, -&form + high] {
                let given = [bound.clone(), Formula::AtLeastZero(counter.clone())];
                let violation = Formula::all(
                    given.into_iter().chain([Formula::AtLeastZero(goal.complement())]),
                );
                if !self.holds_by_type(&goal) && self.is_possible(&violation, entry)? {
                    return Ok(None);
                }
            }
        }
        Ok(Some(bound))
    }
}
