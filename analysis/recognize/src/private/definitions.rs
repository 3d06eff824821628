//! What is true of each symbol wherever its home dominates.
//!
//! ```text
//! m = smin(a, b)     m <= a and m <= b and (m = a or m = b)
//! r = urem(a, 10)    0 <= r <= 9 and a = 10 q + r
//! ```

use super::formula::Formula;
use super::object::intrinsic_name;
use super::scope::Place;
use super::symbols::{Evaluator, Facts, Point, Symbol, SymbolId, View, facts_of, power_of_two};
use super::terms::Term;
use polypack_bridge::{Opcode, Value};
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Int, Result};

/// A remainder by more than this is only bounded, without its congruence.
const LARGEST_MODULUS: i64 = 64;

impl<'c> Evaluator<'_, 'c> {
    pub fn definition(&mut self, column: usize) -> Result<Facts> {
        let id = SymbolId::new(column);
        if let Some(known) = self.known.definitions.get(&id) {
            return Ok(known.clone());
        }
        let own = Affine::column(column);
        let limits = self.type_range(column).into_iter().flat_map(|[low, high]| {
            [Formula::Limit(own.clone() - low), Formula::Limit(-&own + high)]
        });
        let limits = Formula::all(limits);
        // This stands in while the rest is worked out, in case that comes back to the symbol.
        self.known.definitions.insert(id, facts_of(limits.clone()));
        let rest = match self.home_of(column) {
            Some(home) => self.nested(|this| this.define(&own, this.symbols[id].clone(), home))?,
            None => Formula::TRUE,
        };
        let facts = facts_of(Formula::all([rest, limits]));
        self.known.definitions.insert(id, facts.clone());
        Ok(facts)
    }

    fn define(&mut self, own: &Affine, symbol: Symbol<'c>, home: Place) -> Result<Formula> {
        Ok(match symbol {
            Symbol::Parameter(_) | Symbol::Witness(_) | Symbol::Lane => Formula::TRUE,
            Symbol::Counter(_) => Formula::AtLeastZero(own.clone()),
            Symbol::Predecessor(_) => self.ways_in(home)?,
            Symbol::Quotient { value, view, bits, residue } => Formula::equal(
                &(own.scaled(&power_of_two(bits)) + residue),
                &self.symbol(Symbol::Value(value, view)),
            ),
            Symbol::Choice(merge, forms) => self.one_of(own, merge, home, &forms)?,
            Symbol::Value(value, view) => {
                let term = self.term(value, home.into())?;
                let is_own = |column: usize| match self.symbols[column] {
                    Symbol::Value(of, its_view)
                    | Symbol::Quotient { value: of, view: its_view, .. } => {
                        of == value && its_view == view
                    }
                    _ => false,
                };
                if term.value.columns().any(is_own) {
                    self.operation(own, value, view, home)?
                } else {
                    wrapped(own, &term, self.width(value), view)
                }
            }
        })
    }

    /// That `own` is the form for the alternative that a phi or select has taken.
    fn one_of(
        &mut self,
        own: &Affine,
        merge: Value<'c>,
        home: Place,
        forms: &[Option<Affine>],
    ) -> Result<Formula> {
        let is_phi = merge.opcode() == Some(Opcode::LLVMPHI);
        let selector = match is_phi {
            true => self.predecessor(home),
            false => self.exact(merge.operand(0), View::Unsigned, home.into())?,
        };
        let mut cases = Vec::new();
        for (number, alternative) in self.alternatives(merge, home).into_iter().enumerate() {
            let Some((_, point)) = alternative else { continue };
            let label = if is_phi { point.place.block } else { 1 - number };
            let mut case = vec![Formula::equal(&selector, &Affine::constant(label))];
            case.extend(forms[number].iter().map(|form| Formula::equal(own, form)));
            let case = Formula::all(case);
            cases.push(if is_phi {
                self.with_definitions(case, point.place, Some(home))?
            } else {
                case
            });
        }
        Ok(Formula::any(cases))
    }

    /// What the operation that computes `value` says of it.
    fn operation(
        &mut self,
        own: &Affine,
        value: Value<'c>,
        view: View,
        home: Place,
    ) -> Result<Formula> {
        use Opcode::*;
        let (at, zero) = (Point::from(home), Affine::default());
        if value.integer_bits() == Some(1) && value.opcode() != Some(LLVMPHI) {
            let mut cases = Vec::new();
            for truth in [true, false] {
                let Some(condition) = self.read_condition(value, truth, at)? else {
                    return Ok(Formula::TRUE);
                };
                let is_set = Formula::equal(own, &Affine::constant(i64::from(truth)));
                cases.push(Formula::all([is_set, condition]));
            }
            return Ok(Formula::any(cases));
        }
        let is_too_wide = |each: &Value| each.integer_bits().is_some_and(|bits| bits > 64);
        if self.is_summed_up(value) || value.operands().iter().any(is_too_wide) {
            return Ok(Formula::TRUE);
        }
        let name = intrinsic_name(value);
        Ok(match (value.opcode().unwrap_or(LLVMFreeze), name.as_str()) {
            (LLVMPHI, _) if self.scope.flows[home.function].is_header(home.block) => Formula::TRUE,
            (LLVMPHI | LLVMSelect, _) => {
                let mut forms = Vec::new();
                for alternative in self.alternatives(value, home) {
                    let defined = alternative.filter(|(each, _)| !each.is_undefined());
                    forms.push(defined.map(|(each, at)| self.exact(each, view, at)).transpose()?);
                }
                self.one_of(own, value, home, &forms)?
            }
            (_, "smin" | "umin" | "smax" | "umax" | "usub.sat") => {
                let [a, b] = self.operand_forms(value, view, at)?;
                let [a, b] = if name == "usub.sat" { [&a - &b, zero] } else { [a, b] };
                let bound = |each| match name.ends_with("min") {
                    true => Formula::at_most(own, each),
                    false => Formula::at_most(each, own),
                };
                let is_one = Formula::any([Formula::equal(own, &a), Formula::equal(own, &b)]);
                Formula::all([bound(&a), bound(&b), is_one])
            }
            (_, "abs") => {
                let signed = self.exact(value.operand(0), View::Signed, at)?;
                let is_one = [Formula::equal(own, &signed), Formula::equal(own, &-&signed)];
                Formula::all([Formula::AtLeastZero(own.clone()), Formula::any(is_one)])
            }
            (LLVMAnd, _) => self.conjunction_of_bits(own, value, view, at)?,
            (LLVMOr, _) if value.operand(1).constant().is_some_and(|bits| bits >= 0) => {
                let [a, bits] = self.operand_forms(value, view, at)?;
                Formula::between(&a, own, &(&a + &bits))
            }
            (LLVMLShr | LLVMAShr | LLVMUDiv | LLVMSDiv | LLVMURem | LLVMSRem, _) => {
                self.division(own, value, view, at)?
            }
            _ if value.block().is_some()
                && value.opcode() != Some(LLVMInvoke)
                && view == View::Signed =>
            {
                let [low, high] =
                    self.scope.flows[home.function].analyses.signed_range(value, value);
                Formula::all([Formula::Limit(own.clone() - low), Formula::Limit(-own + high)])
            }
            _ => Formula::TRUE,
        })
    }

    fn operand_forms(&mut self, value: Value<'c>, view: View, at: Point) -> Result<[Affine; 2]> {
        Ok([self.exact(value.operand(0), view, at)?, self.exact(value.operand(1), view, at)?])
    }

    fn conjunction_of_bits(
        &mut self,
        own: &Affine,
        value: Value<'c>,
        view: View,
        at: Point,
    ) -> Result<Formula> {
        let Some(mask) = value.operand(1).constant() else {
            let [a, b] = self.operand_forms(value, view, at)?;
            return Ok(Formula::all([Formula::at_most(own, &a), Formula::at_most(own, &b)]));
        };
        if mask < 0 {
            // It clears no more than the bits of `!mask`.
            let whole = self.exact(value.operand(0), view, at)?;
            return Ok(Formula::between(&(whole.clone() - !mask), own, &whole));
        }
        let (bits, zero) = (64 - mask.leading_zeros(), Affine::default());
        let in_mask = Formula::between(&zero, own, &Affine::constant(mask));
        let term = self.term(value.operand(0), at)?.truncated(bits);
        let Some(whole) = term.value.to_affine().filter(|_| term.bits == bits && bits > 0) else {
            return Ok(in_mask);
        };
        let modulus = power_of_two(bits);
        let cleared = &modulus - 1 - mask;
        let relation = if mask < LARGEST_MODULUS {
            let low = &whole - &self.symbol(Symbol::Witness(value)).scaled(&modulus);
            Formula::between(own, &low, &(own.clone() + cleared))
        } else {
            Formula::any([
                Formula::between(own, &whole, &(own.clone() + cleared)),
                Formula::less(&whole, &zero),
                Formula::at_most(&Affine::constant(modulus), &whole),
            ])
        };
        Ok(Formula::all([in_mask, relation]))
    }

    fn division(
        &mut self,
        own: &Affine,
        value: Value<'c>,
        view: View,
        at: Point,
    ) -> Result<Formula> {
        use Opcode::*;
        let ([a, b], zero) = (self.operand_forms(value, view, at)?, Affine::default());
        let opcode = value.opcode().unwrap_or(LLVMFreeze);
        let constant = b.constant.to_i64().filter(|&each| b.is_constant() && each > 0);
        let divisor = match (opcode, constant) {
            (LLVMLShr | LLVMAShr, Some(bits @ ..64)) => Some(power_of_two(bits as u32)),
            (LLVMLShr | LLVMAShr, _) => None,
            (_, divisor) => divisor.map(Int::from),
        };
        // The formulas for a dividend that is not negative; `sdiv` and `srem` are odd functions.
        let rounds_down = |own: &Affine, a: &Affine| match (&divisor, opcode) {
            (_, LLVMURem | LLVMSRem) => Formula::all([
                Formula::between(&zero, own, a),
                match opcode {
                    LLVMURem => Formula::less(own, &b),
                    _ => Formula::any([Formula::less(own, &b), Formula::less(own, &-&b)]),
                },
            ]),
            (Some(divisor), _) => {
                let multiple = own.scaled(divisor);
                Formula::between(&multiple, a, &(multiple.clone() + (divisor - 1)))
            }
            (None, LLVMLShr | LLVMUDiv) => Formula::between(&zero, own, a),
            (None, _) => Formula::TRUE,
        };
        let bounds = match opcode {
            LLVMSDiv | LLVMSRem => Formula::any([
                Formula::all([Formula::at_most(&zero, &a), rounds_down(own, &a)]),
                Formula::all([Formula::less(&a, &zero), rounds_down(&-own, &-&a)]),
            ]),
            _ => rounds_down(own, &a),
        };
        Ok(match (opcode, constant) {
            (LLVMURem | LLVMSRem, Some(modulus @ ..=LARGEST_MODULUS)) => {
                let multiple = self.symbol(Symbol::Witness(value)).scaled(&modulus.into());
                Formula::all([bounds, Formula::equal(&a, &(&multiple + own))])
            }
            _ => bounds,
        })
    }
}

/// That `own` is `term` wrapped to so many bits, as far as one turn in each direction.
fn wrapped(own: &Affine, term: &Term, bits: u32, view: View) -> Formula {
    let Some(form) = term.value.to_affine().filter(|_| term.bits >= bits) else {
        return Formula::TRUE;
    };
    let (modulus, [low, high]) = (power_of_two(bits), view.range(bits));
    let turns = [0, 1, -1].map(|turns| Formula::equal(own, &(form.clone() + &modulus * turns)));
    let further = [
        Formula::less(&form, &Affine::constant(low - &modulus)),
        Formula::less(&Affine::constant(high + &modulus), &form),
    ];
    Formula::any(turns.into_iter().chain(further))
}
