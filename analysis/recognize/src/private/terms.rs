//! Integers and addresses as polynomials in symbols.
//!
//! Machine arithmetic is exact modulo a power of two, so sums and products need no proof. An
//! extension needs one, that its operand is in range:
//!
//! ```text
//! %k = add i32 %i, %j           k = i + j  (mod 2^32)
//! %x = sext i32 %k to i64       x = i + j  (mod 2^64)  if -2^31 <= i + j < 2^31 can be proved
//! ```
//!
//! If the proof fails, the value becomes a symbol of its own. No wrap flag of the IR is relied on.

use super::relevance::{checked_operation, is_failure_if_negative};
use super::symbols::{Evaluator, Point, Symbol, View, power_of_two};
use polypack_bridge::{Opcode, Value};
use polypack_counting::kernel::Polynomial;
use polypack_presburger::kernel::{Affine, gcd_of};
use polypack_presburger::{Int, Result};

/// A polynomial that equals an integer, or a pointer's offset in the object, modulo `2^bits`.
/// With no bits it says nothing.
#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub value: Polynomial,
    pub bits: u32,
    /// False if a proof failed that may succeed where more is known.
    pub is_final: bool,
}

impl Term {
    /// Takes the coefficients that are nearest to zero.
    pub fn new(value: Polynomial, bits: u32, is_final: bool) -> Term {
        let is_small = |factor: &Int| factor.bits() < bits as usize;
        if value.terms().iter().all(|(_, factor)| is_small(factor)) {
            return Term { value, bits, is_final };
        }
        let modulus = power_of_two(bits);
        let nearest = |factor: &Int| factor - factor.div_nearest(&modulus) * &modulus;
        let terms =
            value.terms().iter().map(|(monomial, factor)| (monomial.clone(), nearest(factor)));
        Term { value: Polynomial::new(terms.collect(), Int::ONE), bits, is_final }
    }

    pub fn unknown() -> Term {
        Term::new(Polynomial::zero(), 0, true)
    }

    pub fn of_form(form: &Affine, bits: u32) -> Term {
        Term::new(form.into(), bits, true)
    }

    pub fn plus(&self, other: &Term) -> Term {
        let is_final = self.is_final && other.is_final;
        Term::new(self.value.plus(&other.value), self.bits.min(other.bits), is_final)
    }

    /// This times a constant, in a type of `width` bits. Each factor of two makes one more known.
    pub fn times(&self, factor: &Int, width: u32) -> Term {
        let bits = (self.bits + trailing_zeros(factor, width)).min(width);
        Term::new(self.value.scaled(factor, &Int::ONE), bits, self.is_final)
    }

    /// This divided by two so many times, if that leaves no remainder.
    pub fn halved(&self, times: u32) -> Option<Term> {
        let divisor = power_of_two(times);
        let is_multiple = self.value.terms().iter().all(|(_, each)| each.is_multiple_of(&divisor));
        (self.bits > times && is_multiple).then(|| {
            Term::new(self.value.scaled(&Int::ONE, &divisor), self.bits - times, self.is_final)
        })
    }

    pub fn truncated(&self, bits: u32) -> Term {
        Term::new(self.value.clone(), self.bits.min(bits), self.is_final)
    }

    pub fn constant(&self) -> Option<Int> {
        self.value.to_affine().filter(Affine::is_constant).map(|form| form.constant)
    }

    /// How many low bits are the same for all values of the symbols, and a number that has them.
    pub fn low_bits(&self) -> (u32, Int) {
        let (constant, others): (Vec<_>, Vec<_>) =
            self.value.terms().iter().partition(|(monomial, _)| monomial.is_empty());
        let common = gcd_of(others.iter().map(|(_, factor)| factor));
        (
            trailing_zeros(&common, self.bits),
            constant.first().map_or(Int::ZERO, |term| term.1.clone()),
        )
    }
}

/// The factors of two in a number, up to `most`.
pub fn trailing_zeros(number: &Int, most: u32) -> u32 {
    number.gcd(&power_of_two(most)).bits() as u32 - 1
}

impl<'c> Evaluator<'_, 'c> {
    pub fn width(&self, value: Value<'c>) -> u32 {
        value.integer_bits().unwrap_or_else(|| self.any.pointer_bits())
    }

    /// An integer or one of the object's pointers, as seen from a point.
    pub fn term(&mut self, value: Value<'c>, at: Point) -> Result<Term> {
        let width = self.width(value);
        if let Some(constant) = value.constant() {
            return Ok(Term::of_form(&Affine::constant(constant), width));
        }
        if let Some(column) = self.relevance.parameters.iter().position(|&each| each == value) {
            return Ok(Term::of_form(&Affine::column(column), width));
        }
        let home = self.scope.home(value).filter(|&home| self.scope.dominates(home, at.place));
        // A loop's exit tests are read from its entry, where they are not yet computed.
        let Some(home) = home else { return self.nested(|this| this.compute(value, at)) };
        let at_home = self.remembered(value, home.into())?;
        if at_home.is_final { Ok(at_home) } else { self.remembered(value, at) }
    }

    fn remembered(&mut self, value: Value<'c>, at: Point) -> Result<Term> {
        if let Some(term) = self.known.terms.get(&(value, at)) {
            return Ok(term.clone());
        }
        let term = self.nested(|this| this.compute(value, at))?;
        self.known.terms.insert((value, at), term.clone());
        Ok(term)
    }

    /// A form that equals an integer exactly. At worst it is the integer's own symbol.
    pub fn exact(&mut self, value: Value<'c>, view: View, at: Point) -> Result<Affine> {
        let term = self.term(value, at)?;
        if term.value.degree() <= 1
            && let Some(exact) = self.in_range(&term, self.width(value), view, at)?
            && let Some(form) = exact.to_affine()
        {
            return Ok(form);
        }
        Ok(self.symbol(Symbol::Value(value, view)))
    }

    /// The value of a term's low `bits`, if the term is known to need no more.
    pub fn in_range(
        &mut self,
        term: &Term,
        bits: u32,
        view: View,
        at: Point,
    ) -> Result<Option<Polynomial>> {
        if term.bits < bits {
            return Ok(None);
        }
        let (term, [low, high]) = (term.truncated(bits), view.range(bits));
        if let Some(constant) = term.constant() {
            let wrapped = (constant - &low).modulo(&power_of_two(bits)) + low;
            return Ok(Some(Polynomial::constant(wrapped)));
        }
        let holds = match term.value.to_affine() {
            Some(form) => {
                (self.proves_between(&low, &form, &high, at)?)
                    || self.is_in_parameters(&term.value)
                        && self.assume_between(&low, &form, &high)?
            }
            None => {
                self.is_in_parameters(&term.value) && self.test_between(&low, &term.value, &high)
            }
        };
        Ok(holds.then_some(term.value))
    }

    /// A value as its own symbol.
    pub fn opaque(&mut self, value: Value<'c>) -> Term {
        match value.integer_bits() {
            Some(bits) if bits <= 64 => {
                Term::of_form(&self.symbol(Symbol::Value(value, View::natural(value))), bits)
            }
            _ => Term::unknown(),
        }
    }

    /// The same for a value whose low bits are known, which keeps its stride in sight.
    pub fn opaque_with(&mut self, value: Value<'c>, (bits, residue): (u32, Int)) -> Term {
        let bits = bits.min(16);
        if bits == 0 || value.integer_bits().is_none_or(|width| width <= bits || width > 64) {
            return self.opaque(value);
        }
        let (residue, view) = (residue.modulo(&power_of_two(bits)), View::natural(value));
        let quotient =
            self.symbol(Symbol::Quotient { value, view, bits, residue: residue.clone() });
        Term::of_form(&(quotient.scaled(&power_of_two(bits)) + residue), self.width(value))
    }

    fn compute(&mut self, value: Value<'c>, at: Point) -> Result<Term> {
        use Opcode::*;
        let width = self.width(value);
        if value.integer_bits().is_none() && !self.usage.contains(value) {
            return Ok(Term::unknown());
        }
        if self.usage.roots.contains(&value) {
            return Ok(Term::of_form(&Affine::default(), width));
        }
        if value.argument().is_some() {
            return self.argument(value);
        }
        let operands = value.operands();
        let is_too_wide = |each: &Value| each.integer_bits().is_some_and(|bits| bits > 64);
        if width == 1 || width > 64 || operands.iter().any(is_too_wide) {
            return Ok(self.opaque(value));
        }
        let amount = operands.get(1).and_then(|second| second.constant());
        let shift =
            amount.and_then(|amount| u32::try_from(amount).ok()).filter(|&bits| bits < width);
        let minus_one = Int::from(-1);
        Ok(match (value.opcode().unwrap_or(LLVMFreeze), shift) {
            (LLVMAdd, _) => self.term(operands[0], at)?.plus(&self.term(operands[1], at)?),
            (LLVMOr, _) if value.is_disjoint_or() => {
                self.term(operands[0], at)?.plus(&self.term(operands[1], at)?)
            }
            (LLVMSub, _) => self
                .term(operands[0], at)?
                .plus(&self.term(operands[1], at)?.times(&minus_one, width)),
            (LLVMXor, _) if amount == Some(-1) => self
                .term(operands[0], at)?
                .times(&minus_one, width)
                .plus(&self.term(operands[1], at)?),
            (LLVMMul, _) => self.product(value, &operands, at)?,
            (LLVMShl, Some(bits)) => self.term(operands[0], at)?.times(&power_of_two(bits), width),
            (LLVMTrunc, _) => self.term(operands[0], at)?.truncated(width),
            (LLVMZExt, _) => self.extension(operands[0], View::Unsigned, width, at)?,
            (LLVMSExt, _) => self.extension(operands[0], View::Signed, width, at)?,
            (LLVMLShr, Some(bits)) => self.shifted_down(value, bits, View::Unsigned, at)?,
            (LLVMAShr, Some(bits)) => self.shifted_down(value, bits, View::Signed, at)?,
            (LLVMAnd, _) if amount.is_some() => self.masked(value, amount.unwrap_or(0), at)?,
            (LLVMOr, _) if amount.is_some() => {
                self.opaque_with(value, (amount.unwrap_or(0).trailing_ones(), minus_one))
            }
            (LLVMExtractValue, _) => match (checked_operation(value), operands[0].operands()) {
                (Some(LLVMMul), factors) => self.product(value, &factors, at)?,
                (Some(_), parts) => self.term(parts[0], at)?.plus(&self.term(parts[1], at)?),
                (None, _) => self.opaque(value),
            },
            (LLVMGetElementPtr, _) => {
                self.term(operands[0], at)?.plus(&self.displacement(value, at)?)
            }
            (LLVMCall, _) if is_failure_if_negative(value) => {
                let size = self.term(operands[0], at)?;
                let is_size = self.is_in_parameters(&size.value)
                    && self
                        .in_range(&size, width - 1, View::Unsigned, at)?
                        .is_some_and(|exact| size.bits == width && exact == size.value);
                if is_size { size } else { self.opaque(value) }
            }
            (LLVMPHI | LLVMSelect, _) if !self.is_summed_up(value) => self.merge(value, at)?,
            _ => self.opaque(value),
        })
    }

    /// What a `getelementptr` adds to its pointer.
    pub fn displacement(&mut self, address: Value<'c>, at: Point) -> Result<Term> {
        let width = self.any.pointer_bits();
        let mut sum = Term::of_form(&Affine::default(), width);
        for (index, step) in self.any.address_steps(address) {
            let index = match index.integer_bits() {
                Some(bits) if step.is_fixed && bits < width => {
                    self.extension(index, View::Signed, width, at)?
                }
                Some(..=64) if step.is_fixed => self.term(index, at)?.truncated(width),
                _ => return Ok(Term::unknown()),
            };
            let offset = Term::of_form(&Affine::constant(i128::from(step.offset)), width);
            sum = sum.plus(&index.times(&i128::from(step.stride).into(), width)).plus(&offset);
        }
        Ok(sum)
    }

    /// A product stays a polynomial if one factor is in the parameters alone.
    fn product(&mut self, value: Value<'c>, factors: &[Value<'c>], at: Point) -> Result<Term> {
        let width = self.width(value);
        let (a, b) = (self.term(factors[0], at)?, self.term(factors[1], at)?);
        let is_final = a.is_final && b.is_final;
        if let Some(factor) = b.constant().filter(|_| b.bits == width) {
            return Ok(Term { is_final, ..a.times(&factor, width) });
        }
        let has_fixed_factor = self.is_in_parameters(&a.value) || self.is_in_parameters(&b.value);
        if has_fixed_factor && a.value.degree() + b.value.degree() <= 4 {
            return Ok(Term::new(
                a.value.times(&b.value, self.budget)?,
                a.bits.min(b.bits),
                is_final,
            ));
        }
        let ((a_bits, a_low), (b_bits, b_low)) = (a.low_bits(), b.low_bits());
        Ok(Term { is_final, ..self.opaque_with(value, (a_bits.min(b_bits), a_low * b_low)) })
    }

    fn extension(&mut self, operand: Value<'c>, view: View, width: u32, at: Point) -> Result<Term> {
        let (term, bits) = (self.term(operand, at)?, self.width(operand));
        if bits == 1 && view == View::Signed {
            return Ok(Term::of_form(&-&self.exact(operand, View::Unsigned, at)?, width));
        }
        Ok(match self.widened(&term, bits, view, width, at)? {
            Some(wide) => wide,
            None => Term {
                is_final: false,
                ..Term::of_form(&self.symbol(Symbol::Value(operand, view)), width)
            },
        })
    }

    /// The low `bits` of a term, extended to `width`.
    ///
    /// A flat subscript such as `i * n + j` is beyond linear proofs, so it is kept as it is, true in
    /// its low bits only. That is enough once it is known to lie within the array.
    fn widened(
        &mut self,
        term: &Term,
        bits: u32,
        view: View,
        width: u32,
        at: Point,
    ) -> Result<Option<Term>> {
        if let Some(exact) = self.in_range(term, bits, view, at)? {
            return Ok(Some(Term::new(exact, width, term.is_final)));
        }
        let low = term.truncated(bits);
        Ok((low.value.degree() > 1 && bits >= 29).then_some(low))
    }

    fn shifted_down(&mut self, value: Value<'c>, bits: u32, view: View, at: Point) -> Result<Term> {
        let (term, width) = (self.term(value.operand(0), at)?, self.width(value));
        let Some(quotient) = term.halved(bits) else {
            return Ok(Term { is_final: term.is_final, ..self.opaque(value) });
        };
        let wide = self.widened(&quotient, width - bits, view, width, at)?;
        Ok(wide.unwrap_or_else(|| Term {
            is_final: false,
            ..self.opaque_with(value, quotient.low_bits())
        }))
    }

    fn masked(&mut self, value: Value<'c>, mask: i64, at: Point) -> Result<Term> {
        let (term, width) = (self.term(value.operand(0), at)?, self.width(value));
        let (zeros, (known, low)) = (mask.trailing_zeros(), term.low_bits());
        let bits = 64 - mask.leading_zeros();
        // Such a mask only drops high bits, if those that it clears below them are zero anyway.
        let is_contiguous = mask > 0 && mask.count_ones() + zeros == bits;
        let keeps_low_bits = known >= zeros && trailing_zeros(&low, zeros) == zeros;
        if is_contiguous
            && keeps_low_bits
            && !(bits < 29 && self.is_in_parameters(&term.value))
            && let Some(wide) = self.widened(&term, bits, View::Unsigned, width, at)?
        {
            return Ok(wide);
        }
        Ok(Term { is_final: false, ..self.opaque_with(value, (zeros, Int::ZERO)) })
    }

    /// An argument for which all calls pass one polynomial in the parameters is that polynomial.
    fn argument(&mut self, argument: Value<'c>) -> Result<Term> {
        let (Some(home), Some((_, number))) = (self.scope.home(argument), argument.argument())
        else {
            return Ok(self.opaque(argument));
        };
        let mut common: Option<Term> = None;
        for (call, place) in self.calls_of(home.function) {
            self.budget.spend(1)?;
            let actual = call.operand(number);
            if actual == argument {
                continue;
            }
            if place.function == home.function {
                return Ok(self.opaque(argument));
            }
            let term = Term { is_final: true, ..self.term(actual, place.into())? };
            if !self.is_in_parameters(&term.value) || common.is_some_and(|common| common != term) {
                return Ok(self.opaque(argument));
            }
            common = Some(term);
        }
        Ok(common.unwrap_or_else(|| self.opaque(argument)))
    }
}
