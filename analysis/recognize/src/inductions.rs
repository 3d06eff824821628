//! Counters that ScalarEvolution does not find, because branches lie between their steps.
//!
//! ```text
//! for (i = 0; i < m; i++)
//!   if (n > 0)                              =>    out = start + n * i, assuming n >= 0
//!     for (j = 0; j < n; j++) *out++ = 0;
//! ```
//!
//! The step is guessed from one way through the loop. Once the domains are known, the guess is
//! proved by induction along every way. A way that breaks it must be one that the guard can rule out.

use crate::Source;
use crate::reader::{Failure, Obligation, Reader, Reading};
use crate::scalars::Alternatives;
use itertools::Itertools;
use polypack_bridge::{Opcode, ScevKind, Value, instructions};
use polypack_counting::kernel::Polynomial;
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Int, Result, Set};

/// Every atom has this value where a guess is tried.
const LARGE: i64 = 1000;

/// A phi that is taken to be `start + step * counter`.
#[derive(Clone)]
pub struct Induction<'c> {
    phi: Value<'c>,
    /// What it gets from the latch.
    next: Value<'c>,
    header: usize,
    start: Polynomial,
    step: Polynomial,
    /// Those of reading `start`.
    obligations: Vec<Obligation>,
}

#[derive(Default)]
pub struct Inductions<'c> {
    assumed: Vec<Induction<'c>>,
    /// The phis whose steps are being guessed, one within another.
    guessing: Vec<Value<'c>>,
    /// The phis whose guesses an earlier reading of the region has found to be wrong.
    pub refuted: Vec<Value<'c>>,
}

impl<'c> Reader<'_, 'c> {
    pub fn is_guessing(&self) -> bool {
        !self.inductions.guessing.is_empty()
    }

    /// The two inputs of a loop's phi, each with its block: from before the loop, and from its latch.
    pub fn inputs_of(&self, phi: Value<'c>) -> Reading<[(usize, Value<'c>); 2]> {
        let flow = self.flow;
        let header =
            flow.home(phi).filter(|&block| flow.is_header(block)).ok_or(Failure::NotAffine)?;
        let ways = phi
            .incoming()
            .into_iter()
            .filter_map(|(value, from)| Some((flow.number(from)?, value)));
        let ways: [_; 2] =
            ways.sorted_by_key(|(from, _)| *from).collect_array().ok_or(Failure::NotAffine)?;
        let is_just_outside = flow.loop_of(ways[0].0) == flow.parent(header);
        (is_just_outside && flow.loop_of(ways[1].0) == Some(header))
            .then_some(ways)
            .ok_or(Failure::NotAffine)
    }

    /// A loop's phi, or the phi that hands it its next value, as a counter.
    pub fn counted(&mut self, value: Value<'c>, bits: u32, scope: usize) -> Reading<Alternatives> {
        if self.inductions.guessing.contains(&value) {
            let placeholder = self.atom(Source::Previous(value))?;
            return Ok(self.everywhere(placeholder));
        }
        let is_fed = |phi: &Value<'c>| {
            phi.opcode() == Some(Opcode::LLVMPHI)
                && self.is_inside(*phi)
                && self.inputs_of(*phi).is_ok_and(|[_, (_, next)]| next == value)
                && self.flow.home(*phi)
                    == self.flow.home(value).and_then(|at| self.flow.loop_of(at))
        };
        let phi = if self.inputs_of(value).is_ok() {
            Some(value)
        } else {
            value.users().into_iter().find(is_fed)
        };
        let induction = self.induction(phi.ok_or(Failure::NotAffine)?, bits)?;
        let mut loops = self.region.loops_around(self.flow, scope).iter();
        let counters = match loops.position(|&each| each == induction.header) {
            _ if self.unbounded.contains(&induction.header) => return Err(Failure::NotAffine),
            Some(level) => self.everywhere((&Affine::column(level)).into()),
            None => self.last_iteration(induction.header, scope)?,
        };
        let start = if phi == Some(value) {
            induction.start
        } else {
            induction.start.plus(&induction.step)
        };
        self.fold(vec![counters, self.everywhere(induction.step)], |reader, counter, step| {
            Ok(vec![(None, start.plus(&reader.product(step, counter, bits)?))])
        })
    }

    /// While a step is guessed, a phi where branches meet stands for an input that has moved on.
    pub fn furthest_input(&mut self, phi: Value<'c>, scope: usize) -> Reading<Alternatives> {
        let mut unmoved = Err(Failure::NotAffine);
        for input in phi.operands().into_iter().unique() {
            let Some(value) = self.attempt(|reader| reader.when_large(input, scope))? else {
                continue;
            };
            let is_placeholder =
                |column| matches!(self.source_of(column), Some(Source::Previous(_)));
            let has_placeholder = value.columns().any(is_placeholder);
            match (has_placeholder, value.terms().len()) {
                (true, 2..) => return Ok(self.everywhere(value)),
                (true, _) => unmoved = Ok(self.everywhere(value)),
                _ => {}
            }
        }
        unmoved
    }

    fn induction(&mut self, phi: Value<'c>, bits: u32) -> Reading<Induction<'c>> {
        if let Some(known) = self.inductions.assumed.iter().find(|known| known.phi == phi) {
            return Ok(known.clone());
        }
        let [(before, start), (latch, next)] = self.inputs_of(phi)?;
        if self.inductions.refuted.contains(&phi)
            || self.inductions.guessing.contains(&phi)
            || bits < 24
        {
            return Err(Failure::NotAffine);
        }
        let known = self.pending.len();
        self.inductions.guessing.push(phi);
        let after = self.when_large(next, latch);
        self.inductions.guessing.pop();
        self.pending.truncate(known);
        let step = after?.minus(&self.atom(Source::Previous(phi))?);
        let is_address = |column| self.source_of(column).is_some_and(Source::is_address);
        if step.columns().any(is_address) || !self.is_fixed(&self.everywhere(step.clone())) {
            return Err(Failure::NotAffine);
        }
        let (start, header) =
            (self.single(start, before)?, self.flow.home(phi).ok_or(Failure::NotAffine)?);
        let induction = Induction {
            phi,
            next,
            header,
            start,
            step,
            obligations: self.pending.split_off(known),
        };
        // Within a guess, the start may be in terms of a placeholder.
        if !self.is_guessing() {
            self.inductions.assumed.push(induction.clone());
        }
        Ok(induction)
    }

    fn when_large(&mut self, value: Value<'c>, scope: usize) -> Reading<Polynomial> {
        let large = vec![Int::from(LARGE); self.dims()];
        let found = self.value(value, scope)?.into_iter().find(|each| each.when.contains(&large));
        found.map(|each| each.value).ok_or(Failure::NotAffine)
    }

    /// The counter of a loop that has ended, from a phi whose last value ScalarEvolution knows.
    fn last_iteration(&mut self, header: usize, scope: usize) -> Reading<Alternatives> {
        let (flow, analyses) = (self.flow, self.flow.analyses);
        let phis = instructions(flow.blocks[header])
            .take_while(|each| each.opcode() == Some(Opcode::LLVMPHI));
        for phi in phis.filter(|phi| phi.integer_bits().is_some()) {
            let Some(facts) =
                analyses.scev(phi, flow.blocks[header]).map(|scev| analyses.facts(scev))
            else {
                continue;
            };
            let (ScevKind::Recurrence, &[start, step]) = (facts.kind, &facts.operands[..]) else {
                continue;
            };
            let step = analyses.facts(step);
            if facts.header == Some(flow.blocks[header])
                && step.kind == ScevKind::Constant
                && step.constant.abs() == 1
            {
                let ends = vec![self.value(phi, scope)?, self.expression(start, scope)?];
                let last = self.fold(ends, |_, end, start| {
                    Ok(vec![(None, end.minus(start).scaled(&step.constant.into(), &Int::ONE))])
                })?;
                return self.exact(last, facts.bits, false);
            }
        }
        Err(Failure::NotAffine)
    }

    /// Proves every guess so far, or else gives a phi whose guess is wrong.
    pub fn prove_inductions(&mut self) -> Result<Option<Value<'c>>> {
        let mut proved = 0;
        while let Some(induction) = self.inductions.assumed.get(proved).cloned() {
            let Induction { phi, next, header, obligations, .. } = induction;
            let (iterations, latch) = (self.domain(header)?.set, self.flow.latches(header).next());
            let (latch, bits) = (latch.unwrap_or(header), phi.integer_bits().unwrap_or(64));
            self.oblige(obligations, &iterations);
            let Some((now, _)) = self.read(|reader| reader.counted(phi, bits, header))? else {
                return Ok(Some(phi));
            };
            let (expected, domain) = (now[0].value.plus(&induction.step), self.domain(latch)?.set);
            if !self.prove_equal(next, (latch, &domain), &expected)? {
                return Ok(Some(phi));
            }
            proved += 1;
        }
        Ok(None)
    }

    /// Obliges `value` to be `expected` in some iterations of a block. False if large sizes break that.
    fn prove_equal(
        &mut self,
        value: Value<'c>,
        (block, domain): (usize, &Set),
        expected: &Polynomial,
    ) -> Result<bool> {
        let (flow, budget) = (self.flow, self.budget);
        let is_merge = |&home: &usize| {
            value.opcode() == Some(Opcode::LLVMPHI)
                && !flow.is_header(home)
                && flow.loop_of(home) == flow.loop_of(block)
        };
        let _level = budget.descend()?;
        if let Some(home) = flow.home(value).filter(is_merge) {
            for (input, from) in value.incoming() {
                let Some(from) = flow.number(from) else { continue };
                let way = self.way_into(from, home)?.set;
                if !self.prove_equal(input, (home, &way), expected)? {
                    return Ok(false);
                }
            }
            return Ok(true);
        }
        let Some((values, obligations)) = self.read(|reader| reader.value(value, block))? else {
            return Ok(false);
        };
        self.oblige(obligations, domain);
        let is_large = (self.depth..self.dims())
            .take(self.atoms.len())
            .map(|atom| Affine::column(atom) - LARGE);
        let large = ZPolytope::new(self.dims(), System::of_equalities(is_large.collect()));
        for each in values.iter().filter(|each| each.value != *expected) {
            let mut wrong = domain.intersect(&each.when.clone().into(), budget)?;
            if let Some(gap) = each.value.minus(expected).to_affine() {
                wrong = wrong
                    .subtract(&self.polytope(System::of_equalities(vec![gap])).into(), budget)?;
            }
            if !wrong.intersect(&large.clone().into(), budget)?.is_empty(budget)? {
                return Ok(false);
            }
            self.obligations.extend(wrong.into_pieces().into_iter().map(Obligation::never));
        }
        Ok(true)
    }
}
