//! Branch conditions as sets.

use crate::reader::{Failure, Reader, Reading, restricted};
use crate::scalars::{Alternatives, wraps_on_purpose};
use polypack_bridge::{Opcode, Predicate, Value};
use polypack_presburger::Set;
use polypack_presburger::kernel::{Affine, System, ZPolytope};

/// With more pieces, a condition is treated as if it depended on data.
const MOST_PIECES: usize = 8;

#[derive(Clone)]
pub struct Truth {
    may_hold: Set,
    may_fail: Set,
    /// If so, the two are each other's complement.
    pub exact: bool,
}

impl Truth {
    pub fn unknown(dims: usize) -> Truth {
        Truth { may_hold: Set::universe(dims), may_fail: Set::universe(dims), exact: false }
    }

    fn constant(dims: usize, holds: bool) -> Truth {
        Truth { may_hold: Set::universe(dims), ..Truth::nowhere(dims) }.negated_if(!holds)
    }

    /// One to which cases are still to be added.
    fn nowhere(dims: usize) -> Truth {
        Truth { may_hold: Set::empty(dims), may_fail: Set::empty(dims), exact: true }
    }

    /// Where the condition may have the given value.
    pub fn side(&self, holds: bool) -> &Set {
        if holds { &self.may_hold } else { &self.may_fail }
    }

    fn negated_if(self, negate: bool) -> Truth {
        if negate {
            Truth { may_hold: self.may_fail, may_fail: self.may_hold, exact: self.exact }
        } else {
            self
        }
    }
}

impl<'c> Reader<'_, 'c> {
    /// A one-bit value as block `scope` sees it. Parts that are not affine may go either way.
    pub fn condition(&mut self, value: Value<'c>, scope: usize) -> Reading<Truth> {
        self.fuel = self.fuel.checked_sub(1).ok_or(Failure::NotAffine)?;
        let analysed = self.attempt(|reader| {
            let truth = reader.structure(value, scope)?;
            Some(truth)
                .filter(|truth| {
                    truth.may_hold.pieces().len().max(truth.may_fail.pieces().len()) <= MOST_PIECES
                })
                .ok_or(Failure::NotAffine)
        })?;
        let flag = |reader: &mut Self| {
            let flag = reader.invariant(value)?.to_affine().ok_or(Failure::NotAffine)? - 1;
            Ok(Truth {
                may_fail: reader.at_least_zero([flag.complement()]).into(),
                may_hold: reader.at_least_zero([flag]).into(),
                exact: true,
            })
        };
        match analysed {
            Some(truth) => Ok(truth),
            None => Ok(self.attempt(flag)?.unwrap_or_else(|| Truth::unknown(self.dims()))),
        }
    }

    fn structure(&mut self, value: Value<'c>, scope: usize) -> Reading<Truth> {
        if let Some(constant) = value.constant() {
            return Ok(Truth::constant(self.dims(), constant != 0));
        }
        // Operands keep the values that they had for the condition, unless a loop has gone on since.
        let home = self.flow.home(value).ok_or(Failure::NotAffine)?;
        if !self.flow.nodes[scope].loops.starts_with(&self.flow.nodes[home].loops) {
            return Err(Failure::NotAffine);
        }
        let constant_at =
            |index: usize| value.operand(index).constant().map(|constant| constant != 0);
        match value.opcode().ok_or(Failure::NotAffine)? {
            Opcode::LLVMICmp => self.comparison(value, scope),
            Opcode::LLVMFCmp if self.assume_not_nan(value) => {
                Ok(Truth::constant(self.dims(), false))
            }
            Opcode::LLVMFreeze => self.condition(value.operand(0), scope),
            Opcode::LLVMAnd => self.connective(value.operand(0), value.operand(1), false, scope),
            Opcode::LLVMOr => self.connective(value.operand(0), value.operand(1), true, scope),
            Opcode::LLVMSelect if constant_at(2) == Some(false) => {
                self.connective(value.operand(0), value.operand(1), false, scope)
            }
            Opcode::LLVMSelect if constant_at(1) == Some(true) => {
                self.connective(value.operand(0), value.operand(2), true, scope)
            }
            Opcode::LLVMXor if constant_at(1) == Some(true) => {
                Ok(self.condition(value.operand(0), scope)?.negated_if(true))
            }
            _ => Err(Failure::NotAffine),
        }
    }

    /// `left and right`, or `left or right`; the right side matters only where the left lets it.
    fn connective(
        &mut self,
        left: Value<'c>,
        right: Value<'c>,
        is_or: bool,
        scope: usize,
    ) -> Reading<Truth> {
        let left = self.condition(left, scope)?.negated_if(is_or);
        let before = self.pending.len();
        let right = self.condition(right, scope)?.negated_if(is_or);
        let of_right = self.pending.split_off(before);
        self.pending.extend(restricted(of_right, &left.may_hold));
        let may_hold = left.may_hold.intersect(&right.may_hold, self.budget)?;
        let may_fail = left
            .may_fail
            .union(&left.may_hold.intersect(&right.may_fail, self.budget)?)?
            .coalesce(self.budget)?;
        Ok(Truth { may_hold, may_fail, exact: left.exact && right.exact }.negated_if(is_or))
    }

    fn comparison(&mut self, comparison: Value<'c>, scope: usize) -> Reading<Truth> {
        use Predicate::*;
        let predicate = comparison.predicate().ok_or(Failure::NotAffine)?;
        let operands = comparison.operands();
        let is_pointer = operands[0].is_pointer();
        let bits = if is_pointer {
            self.flow.analyses.pointer_bits()
        } else {
            operands[0].integer_bits().ok_or(Failure::NotAffine)?
        };
        let is_signed = matches!(predicate, LLVMIntSLT | LLVMIntSLE | LLVMIntSGT | LLVMIntSGE);
        if is_pointer && (is_signed || operands.iter().any(|operand| operand.is_null())) {
            return Err(Failure::NotAffine);
        }
        // LLVM tests the signs of two numbers at once, by that of their bitwise or.
        let is_negative = match (predicate, operands[1].constant()) {
            (LLVMIntSLT, Some(0)) => Some(true),
            (LLVMIntSGT, Some(-1)) => Some(false),
            _ => None,
        };
        if let Some(is_negative) = is_negative
            && operands[0].opcode() == Some(Opcode::LLVMOr)
            && self.flow.home(operands[0]) == self.flow.home(comparison)
        {
            return Ok(self
                .any_is_negative(operands[0].operands(), bits, scope)?
                .negated_if(!is_negative));
        }
        // All predicates are brought to `small < large` or `small = large`, perhaps negated.
        let (mut small, mut large) =
            (self.value(operands[0], scope)?, self.value(operands[1], scope)?);
        small.iter().chain(&large).for_each(|side| self.suspect_unit_steps(&side.value, scope));
        if matches!(predicate, LLVMIntSGT | LLVMIntUGT | LLVMIntSLE | LLVMIntULE) {
            std::mem::swap(&mut small, &mut large);
        }
        let is_equality = matches!(predicate, LLVMIntEQ | LLVMIntNE);
        let is_unsigned = matches!(predicate, LLVMIntULT | LLVMIntULE | LLVMIntUGT | LLVMIntUGE);
        let mut truth = Truth::nowhere(self.dims());
        if is_equality || is_pointer {
            // Against a constant, a plain parameter needs no obligation.
            let sides_first = !is_pointer && (is_constant(&small) || is_constant(&large));
            if sides_first {
                (small, large) = (self.exact(small, bits, true)?, self.exact(large, bits, true)?);
            }
            let gap = self
                .fold(vec![large, small], |_, large, small| Ok(vec![(None, large.minus(small))]))?;
            let is_single = gap.len() == 1;
            for gap in if sides_first { gap } else { self.exact(gap, bits, true)? } {
                let form = self.affine(&gap.value, bits)?;
                if is_pointer
                    && is_equality
                    && is_single
                    && (self.assume_not_empty(&form)
                        || self.assume_measured_not_empty(&operands, &form))
                {
                    return Ok(Truth::constant(self.dims(), predicate == LLVMIntNE));
                }
                let holds = if is_equality {
                    System::of_equalities(vec![form])
                } else {
                    System::of_inequalities(vec![form - 1])
                };
                self.add_case(&mut truth, &gap.when, holds)?;
            }
        } else {
            // Read as signed, a negative number is above all that are not: that is how ranges are
            // tested. So only one side need not be negative; `unsigned_by` says if it is the small one.
            let unsigned_by = (is_unsigned && !wraps_on_purpose(bits))
                .then(|| self.is_fixed(&small) && !self.is_fixed(&large) || is_constant(&small));
            let signed = !is_unsigned || unsigned_by.is_some();
            let (small, large) =
                (self.exact(small, bits, signed)?, self.exact(large, bits, signed)?);
            if let Some(is_small) = unsigned_by {
                self.keep_non_negative(if is_small { &small } else { &large }, bits)?;
            }
            for (small, large) in itertools::iproduct!(&small, &large) {
                let (a, b) = (self.affine(&small.value, bits)?, self.affine(&large.value, bits)?);
                let when = small.when.intersect(&large.when);
                let below = (&b - &a) - 1;
                match unsigned_by {
                    Some(true) => {
                        truth = truth.negated_if(true);
                        self.add_case(
                            &mut truth,
                            &when,
                            System::of_inequalities(vec![b, below.complement()]),
                        )?;
                        truth = truth.negated_if(true);
                    }
                    _ => {
                        let forms: Vec<Affine> =
                            unsigned_by.map(|_| a).into_iter().chain([below]).collect();
                        self.add_case(&mut truth, &when, System::of_inequalities(forms))?;
                    }
                }
            }
        }
        Ok(truth.negated_if(matches!(
            predicate,
            LLVMIntNE | LLVMIntSGE | LLVMIntUGE | LLVMIntSLE | LLVMIntULE
        )))
    }

    fn any_is_negative(
        &mut self,
        values: Vec<Value<'c>>,
        bits: u32,
        scope: usize,
    ) -> Reading<Truth> {
        let mut forms = Vec::new();
        for value in values {
            let value = self.single(value, scope)?;
            self.suspect_unit_steps(&value, scope);
            let exact = self.exact(self.everywhere(value), bits, true)?.remove(0);
            forms.push(self.affine(&exact.value, bits)?);
        }
        let mut truth = Truth::nowhere(self.dims());
        let everywhere = ZPolytope::universe(self.dims());
        self.add_case(&mut truth, &everywhere, System::of_inequalities(forms))?;
        Ok(truth.negated_if(true))
    }

    fn keep_non_negative(&mut self, value: &Alternatives, bits: u32) -> Reading<()> {
        for alternative in value {
            match alternative.value.to_affine().filter(Affine::is_constant) {
                Some(constant) if constant.constant.is_negative() => {
                    return Err(Failure::NotAffine);
                }
                Some(_) => {}
                None => self.keep_in_range(alternative.clone(), bits, false),
            }
        }
        Ok(())
    }

    pub fn is_fixed(&self, value: &Alternatives) -> bool {
        let varying = self.varying();
        value.iter().all(|alternative| !alternative.value.columns().any(|column| varying[column]))
    }

    /// Records that within `when` the condition holds just where `holds` does.
    fn add_case(&self, truth: &mut Truth, when: &ZPolytope, holds: System) -> Reading<()> {
        let fails = System::default().without(&holds);
        for (side, systems) in [(&mut truth.may_hold, vec![holds]), (&mut truth.may_fail, fails)] {
            for system in systems {
                if let Some(piece) =
                    when.intersect(&self.polytope(system)).simplified(self.budget)?
                {
                    *side = side.union(&piece.into())?;
                }
            }
        }
        Ok(())
    }
}

fn is_constant(value: &Alternatives) -> bool {
    value.iter().all(|alternative| alternative.value.degree() == 0)
}
