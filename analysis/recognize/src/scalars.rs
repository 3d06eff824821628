//! Integers and addresses as piecewise polynomials, read from ScalarEvolution.
//!
//! A polynomial equals its value only modulo 2^bits. Where the exact value matters, in an
//! extension, a division or a comparison, staying in range becomes an obligation. No wrap flag of
//! the IR is relied on.

use crate::reader::{Alternative, Failure, Obligation, Reader, Reading, restricted};
use crate::{LoopSite, Source};
use itertools::{Itertools, iproduct};
use polypack_bridge::{Opcode, Scev, ScevFacts, ScevKind, Value};
use polypack_counting::kernel::Polynomial;
use polypack_model::Expr;
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Int, Set};

/// Disjoint, and together covering all iterations in which the value is computed.
pub type Alternatives = Vec<Alternative>;

pub const MOST_ALTERNATIVES: usize = 12;
/// Wider ranges are narrowed to this many bits, which keeps the engines in machine words.
const WIDEST_RANGE: u32 = 60;

/// Bytes, and the odd widths that masks and remainders give, are modelled with their wrapping.
pub fn wraps_on_purpose(bits: u32) -> bool {
    bits < 24 && bits != 16
}

fn power_of_two(exponent: u32) -> Int {
    Int::from(2).pow(exponent as usize)
}

impl<'c> Reader<'_, 'c> {
    /// An integer or pointer as block `scope` sees it.
    pub fn value(&mut self, value: Value<'c>, scope: usize) -> Reading<Alternatives> {
        let scev =
            self.flow.analyses.scev(value, self.flow.blocks[scope]).ok_or(Failure::NotAffine)?;
        self.expression(scev, scope)
    }

    /// The same, if it is one polynomial.
    pub fn single(&mut self, value: Value<'c>, scope: usize) -> Reading<Polynomial> {
        Ok(self
            .value(value, scope)?
            .into_iter()
            .exactly_one()
            .map_err(|_| Failure::NotAffine)?
            .value)
    }

    pub fn everywhere(&self, value: Polynomial) -> Alternatives {
        vec![Alternative { when: ZPolytope::universe(self.dims()), value }]
    }

    pub fn expression(&mut self, scev: Scev<'c>, scope: usize) -> Reading<Alternatives> {
        use ScevKind::*;
        let facts = self.flow.analyses.facts(scev);
        self.fuel = self
            .fuel
            .checked_sub(1)
            .filter(|_| facts.bits <= 64 && facts.kind != Other)
            .ok_or(Failure::NotAffine)?;
        let mut operands: Vec<Alternatives> =
            facts.operands.iter().map(|&operand| self.expression(operand, scope)).try_collect()?;
        let bits = facts.bits;
        match facts.kind {
            Constant => Ok(self.everywhere(Polynomial::constant(facts.constant))),
            Unknown => self.unknown(facts.value.ok_or(Failure::NotAffine)?, bits, scope),
            Truncate | PointerToInt => Ok(operands.remove(0)),
            ZeroExtend | SignExtend => self.exact(
                operands.remove(0),
                self.flow.analyses.facts(facts.operands[0]).bits,
                facts.kind == SignExtend,
            ),
            Add => self.fold(operands, |_, a, b| Ok(vec![(None, a.plus(b))])),
            Multiply => {
                self.fold(operands, |reader, a, b| Ok(vec![(None, reader.product(a, b, bits)?)]))
            }
            Divide => {
                let divisor = self.flow.analyses.facts(facts.operands[1]);
                let dividend = self.exact(operands.remove(0), bits, false)?;
                self.divide(
                    dividend,
                    Some(divisor.constant).filter(|_| divisor.kind == Constant),
                    bits,
                )
            }
            Recurrence if operands.len() == 2 => {
                let counter = self.counter(&facts, scope)?;
                self.fold(operands, |reader, start, step| {
                    Ok(vec![(None, start.plus(&reader.product(step, &counter, bits)?))])
                })
            }
            // LLVM writes this for the trips of a loop that it cannot prove to run.
            UnsignedMax
                if matches!(&operands[..], [one, count] if one.len() == 1 && count.len() == 1
                    && one[0].value == Polynomial::constant(1) && self.is_fixed(count)) =>
            {
                let count = self.exact(operands.remove(1), bits, false)?;
                self.assume_positive(count[0].value.clone());
                Ok(count)
            }
            SignedMax | SignedMin | UnsignedMax | UnsignedMin => {
                let signed = matches!(facts.kind, SignedMax | SignedMin);
                let operands: Vec<_> = operands
                    .into_iter()
                    .map(|operand| self.exact(operand, bits, signed))
                    .try_collect()?;
                if operands.iter().all(|each| each.len() == 1 && self.is_fixed(each)) {
                    if self.joins_extrema {
                        let all = operands.iter().map(|each| self.in_atoms(&each[0].value));
                        let is_max = matches!(facts.kind, SignedMax | UnsignedMax);
                        let extremum = if is_max { Expr::max(all) } else { Expr::min(all) };
                        let atom = self.atom(Source::Derived(extremum, 64))?;
                        return Ok(self.everywhere(atom));
                    }
                    self.has_split_extrema = true;
                }
                self.fold(operands, |reader, a, b| {
                    let (a, b) = (reader.affine(a, bits)?, reader.affine(b, bits)?);
                    let second_wins = if matches!(facts.kind, SignedMax | UnsignedMax) {
                        &b - &a
                    } else {
                        &a - &b
                    };
                    Ok(vec![
                        (Some(second_wins.complement()), (&a).into()),
                        (Some(second_wins), (&b).into()),
                    ])
                })
            }
            Recurrence | Other => Err(Failure::NotAffine),
        }
    }

    fn counter(&mut self, recurrence: &ScevFacts<'c>, scope: usize) -> Reading<Polynomial> {
        let header = recurrence
            .header
            .and_then(|header| self.flow.number(header))
            .ok_or(Failure::NotAffine)?;
        if !self.region.blocks.contains(&header) {
            return self.atom(Source::Counter(LoopSite::of(self.flow, header)));
        }
        let depth =
            self.region.loops_around(self.flow, scope).iter().position(|&each| each == header);
        let depth =
            depth.filter(|_| !self.unbounded.contains(&header)).ok_or(Failure::NotAffine)?;
        Ok((&Affine::column(depth)).into())
    }

    /// Combines operands from the left. Each result may hold only where a form is at least zero.
    pub fn fold(
        &mut self,
        operands: Vec<Alternatives>,
        mut combine: impl FnMut(
            &mut Self,
            &Polynomial,
            &Polynomial,
        ) -> Reading<Vec<(Option<Affine>, Polynomial)>>,
    ) -> Reading<Alternatives> {
        let mut operands = operands.into_iter();
        let first = operands.next().ok_or(Failure::NotAffine)?;
        operands.try_fold(first, |left, right| {
            let mut results = Vec::new();
            for (a, b) in iproduct!(&left, &right) {
                for (condition, value) in combine(self, &a.value, &b.value)? {
                    let mut when =
                        a.when.intersect(&b.when).intersect(&self.at_least_zero(condition));
                    results.extend(when.system.normalize().then_some(Alternative { when, value }));
                }
            }
            Some(results)
                .filter(|results| results.len() <= MOST_ALTERNATIVES)
                .ok_or(Failure::NotAffine)
        })
    }

    /// A product in which a fixed factor with floors has become an atom, so that it can be a stride.
    pub fn product(&mut self, a: &Polynomial, b: &Polynomial, bits: u32) -> Reading<Polynomial> {
        let (varying, dims) = (self.varying(), self.dims());
        let mut factor = |this: &Polynomial, other: &Polynomial| {
            let is_fixed_floor = this.columns().any(|column| column >= dims)
                && !this.columns().any(|column| varying[column]);
            if is_fixed_floor && other.degree() > 0 {
                self.derive(this, bits)
            } else {
                Ok(this.clone())
            }
        };
        let product = factor(a, b)?.times(&factor(b, a)?, self.budget)?;
        Some(product).filter(|product| product.terms().len() <= 64).ok_or(Failure::NotAffine)
    }

    /// The same value as an affine form: fixed products and distances of pointers become atoms.
    pub fn affine(&mut self, value: &Polynomial, bits: u32) -> Reading<Affine> {
        let varying = self.varying();
        let is_address =
            |column: u32| self.source_of(column as usize).is_some_and(Source::is_address);
        let is_hard = |monomial: &[u32]| {
            monomial.len() > 1 || monomial.iter().any(|&column| is_address(column))
        };
        let (hard, easy): (Vec<_>, Vec<_>) =
            value.terms().iter().cloned().partition(|(monomial, _)| is_hard(monomial));
        let addresses: Int = hard
            .iter()
            .filter(|term| term.0.iter().any(|&column| is_address(column)))
            .map(|term| term.1.clone())
            .sum();
        let [mut hard, mut easy] = [hard, easy].map(|terms| Polynomial::new(terms, Int::ONE));
        if let Some(length) = self.attempt(|reader| reader.row_length(&hard))? {
            (hard, easy) = (Polynomial::zero(), easy.plus(&length));
        }
        if hard.columns().any(|column| varying[column]) || !addresses.is_zero() {
            return Err(Failure::NotAffine);
        }
        if !hard.is_zero() {
            // Two 32-bit pointers can be 2^31 apart, so their distance is kept in 64 bits.
            let opposite = hard.scaled(&-Int::ONE, &Int::ONE);
            let atom = match hard.degree() {
                2.. => self.derive(&hard, bits)?,
                _ if self.atoms.contains(&Source::Derived(self.in_atoms(&opposite), 64)) => {
                    self.derive(&opposite, 64)?.scaled(&-Int::ONE, &Int::ONE)
                }
                _ => self.derive(&hard, 64)?,
            };
            easy = easy.plus(&atom);
            // The atom wraps where the product would not, so the two agree only within range.
            if addresses.is_zero() && hard.degree() > 1 {
                let whole = self.everywhere(hard).remove(0);
                self.keep_in_range(whole, bits, true);
            }
        }
        easy.to_affine().ok_or(Failure::NotAffine)
    }

    /// The value itself, read as signed or unsigned, rather than something congruent to it.
    pub fn exact(
        &mut self,
        mut alternatives: Alternatives,
        bits: u32,
        signed: bool,
    ) -> Reading<Alternatives> {
        let modulus = power_of_two(bits);
        let half = if signed { power_of_two(bits - 1) } else { Int::ZERO };
        for alternative in &mut alternatives {
            if alternative
                .value
                .columns()
                .any(|column| self.source_of(column).is_some_and(Source::is_address))
            {
                alternative.value = (&self.affine(&alternative.value, bits)?).into();
            }
            if self.is_atom_within(&alternative.value, bits, signed) {
                continue;
            }
            if alternative.value.degree() == 0 || wraps_on_purpose(bits) {
                let form = self.affine(&alternative.value, bits)?;
                let wraps = self.floors.floor(&(form.clone() + half.clone()), &modulus);
                alternative.value = (&(&form - &wraps.scaled(&modulus))).into();
            } else {
                self.keep_in_range(alternative.clone(), bits, signed);
            }
        }
        Ok(alternatives)
    }

    pub fn keep_in_range(&mut self, of: Alternative, bits: u32, signed: bool) {
        let size = power_of_two((bits - u32::from(signed)).min(WIDEST_RANGE));
        self.pending
            .push(Obligation { of, range: (if signed { -&size } else { Int::ZERO }, size - 1) });
    }

    fn is_atom_within(&self, value: &Polynomial, bits: u32, signed: bool) -> bool {
        let column = value
            .to_affine()
            .and_then(|form| form.last_column().filter(|&column| form == Affine::column(column)));
        match column.and_then(|column| self.source_of(column)?.value()?.integer_bits()) {
            Some(1) => bits > 1 || !signed,
            own => signed && own.is_some_and(|own| own <= bits),
        }
    }

    /// Exact values over a positive constant, rounded down.
    fn divide(
        &mut self,
        mut dividend: Alternatives,
        divisor: Option<i64>,
        bits: u32,
    ) -> Reading<Alternatives> {
        let divisor = Int::from(divisor.filter(|&divisor| divisor > 0).ok_or(Failure::NotAffine)?);
        for alternative in &mut dividend {
            let value = self.with_whole_strides(&alternative.value, &divisor)?;
            if value.terms().iter().all(|(_, factor)| factor.is_multiple_of(&divisor)) {
                alternative.value = value.scaled(&Int::ONE, &divisor);
            } else {
                let form = self.affine(&value, bits)?;
                alternative.value = (&self.floors.floor(&form, &divisor)).into();
            }
        }
        Ok(dividend)
    }

    /// The same value, assuming that each stride in it is a multiple of `unit`. With a pitch in
    /// bytes and a unit of 4, `pitch * i` becomes `4 * (pitch / 4) * i`.
    pub fn with_whole_strides(&mut self, value: &Polynomial, unit: &Int) -> Reading<Polynomial> {
        let (varying, dims) = (self.varying(), self.dims());
        let is_varying = |column: &&u32| varying[**column as usize];
        let odd = value.terms().iter().filter(|(monomial, factor)| {
            !factor.is_multiple_of(unit) && monomial.iter().any(|column| is_varying(&column))
        });
        let strides =
            odd.filter_map(|(monomial, _)| monomial.iter().rfind(|column| !is_varying(column)));
        let strides = strides.map(|&column| column as usize).filter(|&column| column < dims);
        let (strides, mut value) = (strides.unique().collect_vec(), value.clone());
        for column in strides {
            if self.source_of(column).is_none_or(Source::is_address) {
                return Err(Failure::NotAffine);
            }
            let stride = Affine::column(column);
            let quotient = self.floors.floor(&stride, unit);
            self.assume_zero(&(&(&stride - &quotient.scaled(unit))).into())?;
            let whole = self.derive(&(&quotient).into(), 64)?.scaled(unit, &Int::ONE);
            let mut images = Affine::columns(0..self.floors.width());
            images[column] = whole.to_affine().ok_or(Failure::NotAffine)?;
            value = value.compose(&images, self.budget)?;
        }
        Ok(value)
    }

    /// What ScalarEvolution does not look into.
    fn unknown(&mut self, value: Value<'c>, bits: u32, scope: usize) -> Reading<Alternatives> {
        if value.is_null() && !value.is_pointer() {
            return Ok(self.everywhere(Polynomial::zero()));
        }
        // A value from a loop that has ended is not the one that its operands give here.
        let is_current = self.flow.home(value).is_some_and(|home| {
            self.flow.nodes[scope].loops.starts_with(&self.flow.nodes[home].loops)
        });
        if self.is_inside(value)
            && (is_current || value.opcode() == Some(Opcode::LLVMPHI))
            && let Some(known) = self.attempt(|reader| reader.operation(value, bits, scope))?
        {
            return Ok(known);
        }
        let atom = self.invariant(value)?;
        Ok(self.everywhere(atom))
    }

    fn operation(&mut self, value: Value<'c>, bits: u32, scope: usize) -> Reading<Alternatives> {
        use Opcode::*;
        let opcode = value.opcode().ok_or(Failure::NotAffine)?;
        match opcode {
            LLVMAShr | LLVMSDiv | LLVMSRem => {
                let constant = value.operand(1).constant();
                let dividend = self.value(value.operand(0), scope)?;
                let is_length = opcode != LLVMSRem && self.is_distance(&dividend);
                let dividend = self.exact(dividend, bits, true)?;
                let power =
                    constant.filter(|shift| (0..62).contains(shift)).map(|shift| 1 << shift);
                let divisor = if opcode == LLVMAShr { power } else { constant };
                let divisor = divisor.filter(|&divisor| divisor > 0).ok_or(Failure::NotAffine)?;
                if is_length {
                    return self.number_of_elements(&dividend[0].value, divisor);
                }
                if opcode == LLVMAShr {
                    return self.divide(dividend, Some(divisor), bits);
                }
                self.fold(
                    vec![dividend, self.everywhere(Polynomial::zero())],
                    |reader, dividend, _| {
                        let (form, divisor) = (reader.affine(dividend, bits)?, Int::from(divisor));
                        let cases = [
                            (form.clone(), reader.floors.floor(&form, &divisor)),
                            (form.complement(), reader.floors.ceil(&form, &divisor)),
                        ];
                        let result = |quotient: Affine| {
                            if opcode == LLVMSDiv {
                                quotient
                            } else {
                                &form - &quotient.scaled(&divisor)
                            }
                        };
                        Ok(cases
                            .into_iter()
                            .map(|(sign, quotient)| (Some(sign), (&result(quotient)).into()))
                            .collect())
                    },
                )
            }
            LLVMSelect => self.choice(value.operand(0), scope, |reader, arm| {
                reader.value(value.operand(if arm { 1 } else { 2 }), scope)
            }),
            LLVMICmp => self.choice(value, scope, |reader, holds| {
                Ok(reader.everywhere(Polynomial::constant(i64::from(holds))))
            }),
            // Of poison it may give any value, and so also the wrapped one.
            LLVMFreeze => self.value(value.operand(0), scope),
            LLVMLoad => self.entering(value, |reader| reader.row(value)),
            LLVMPHI => self.phi(value, bits, scope),
            _ => Err(Failure::NotAffine),
        }
    }

    fn choice(
        &mut self,
        condition: Value<'c>,
        scope: usize,
        arm: impl Fn(&mut Self, bool) -> Reading<Alternatives>,
    ) -> Reading<Alternatives> {
        let truth = Some(self.condition(condition, scope)?)
            .filter(|truth| truth.exact)
            .ok_or(Failure::NotAffine)?;
        let mut alternatives = Vec::new();
        for holds in [true, false] {
            alternatives.extend(
                self.within(&truth.side(holds).disjoint(self.budget)?, |reader| {
                    arm(reader, holds)
                })?,
            );
        }
        Some(alternatives).filter(|all| all.len() <= MOST_ALTERNATIVES).ok_or(Failure::NotAffine)
    }

    /// Reads a value that matters only within disjoint pieces.
    pub fn within(
        &mut self,
        set: &Set,
        read: impl FnOnce(&mut Self) -> Reading<Alternatives>,
    ) -> Reading<Alternatives> {
        let before = self.pending.len();
        let values = read(self)?;
        let obligations = self.pending.split_off(before);
        self.pending.extend(restricted(obligations, set));
        Ok(iproduct!(set.pieces(), values)
            .map(|(piece, Alternative { when, value })| Alternative {
                when: piece.intersect(&when),
                value,
            })
            .collect())
    }
}
