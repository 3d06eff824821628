//! Phis and selects that choose between addresses.
//!
//! Each stride gets a choice of its own, so that the result still has subscripts:
//!
//! ```text
//! i < j ? n*i + j : n*j + i    =>    n*x + y,  where x = i < j ? i : j and y = i < j ? j : i
//! ```

use super::scope::Place;
use super::symbols::{Evaluator, Point, Symbol};
use super::terms::Term;
use super::usage::is_no_address;
use itertools::Itertools;
use polypack_bridge::{Opcode, Value};
use polypack_counting::kernel::{Monomial, Polynomial};
use polypack_presburger::kernel::{Affine, gcd_of};
use polypack_presburger::{Int, Result};

/// A smaller factor is not taken for the length of a row.
pub const SHORTEST_ROW: i64 = 5;

impl<'c> Evaluator<'_, 'c> {
    /// The values that a phi or select at `home` chooses from, each with the point at which it is
    /// chosen; `None` for an edge that is never taken.
    pub fn alternatives(&self, merge: Value<'c>, home: Place) -> Vec<Option<(Value<'c>, Point)>> {
        if merge.opcode() == Some(Opcode::LLVMSelect) {
            return vec![
                Some((merge.operand(1), home.into())),
                Some((merge.operand(2), home.into())),
            ];
        }
        let flow = &self.scope.flows[home.function];
        let edge = |(value, from)| {
            let place = Place { block: flow.number(from)?, ..home };
            Some((value, Point { place, successor: Some(home.block) }))
        };
        merge.incoming().into_iter().map(edge).collect()
    }

    pub fn merge(&mut self, value: Value<'c>, at: Point) -> Result<Term> {
        let Some(home) = self.scope.home(value) else { return Ok(self.opaque(value)) };
        let is_phi = value.opcode() == Some(Opcode::LLVMPHI);
        let is_computed = self.scope.dominates(home, at.place);
        if is_phi && self.scope.flows[home.function].is_header(home.block) {
            if is_computed || at == self.loop_entry(home) {
                return self.recurrence(value, home);
            }
        } else if is_computed {
            let mut terms = Vec::new();
            for alternative in self.alternatives(value, home) {
                terms.push(match alternative {
                    Some((each, _)) if each.is_pointer() && is_no_address(each) => None,
                    Some((each, edge)) => Some(self.term(each, if is_phi { edge } else { at })?),
                    None => None,
                });
            }
            return self.choose(value, home, &terms);
        }
        Ok(self.opaque(value))
    }

    fn choose(&mut self, value: Value<'c>, home: Place, terms: &[Option<Term>]) -> Result<Term> {
        let all = || terms.iter().flatten();
        let bits = all().map(|term| term.bits).min().unwrap_or(0);
        let is_final = value.opcode() == Some(Opcode::LLVMPHI) || all().all(|term| term.is_final);
        // An invoke's result does not exist before the edge on which it reaches a phi.
        let is_invoke = |column: usize| match self.symbols[column] {
            Symbol::Value(value, _) => value.opcode() == Some(Opcode::LLVMInvoke),
            _ => false,
        };
        if bits == 0 || all().flat_map(|term| term.value.columns()).any(is_invoke) {
            return Ok(self.opaque(value));
        }
        if let Ok(common) = all().map(|term| &term.value).all_equal_value()
            && common.columns().all(|column| self.is_available(column, home))
        {
            return Ok(Term::new(common.clone(), bits, is_final));
        }
        let has_stride = |term: &Term| {
            let mut terms = term.value.terms().iter();
            terms.any(|(monomial, factor)| {
                monomial.len() > 1 || monomial.len() == 1 && factor.abs() >= SHORTEST_ROW.into()
            })
        };
        if !value.is_pointer() && !all().any(has_stride) {
            return Ok(Term { is_final, ..self.opaque(value) });
        }
        let mut sum = Polynomial::zero();
        for (monomial, forms) in self.by_monomial(terms) {
            for (stride, parts) in self.by_stride(monomial.is_empty() && value.is_pointer(), forms)
            {
                let part = match parts.iter().flatten().all_equal_value() {
                    Ok(same) if same.terms().all(|(column, _)| self.is_available(column, home)) => {
                        same.clone()
                    }
                    _ => self.symbol(Symbol::Choice(value, parts)),
                };
                let factor = Polynomial::new(vec![(monomial.clone(), stride)], Int::ONE);
                sum = sum.plus(&factor.times(&(&part).into(), self.budget)?);
            }
        }
        Ok(Term::new(sum, bits, is_final))
    }

    fn is_available(&self, column: usize, at: Place) -> bool {
        self.home_of(column).is_none_or(|home| self.scope.dominates(home, at))
    }

    /// For each product of parameters, its factor in each term. A parameter that multiplies no
    /// other symbol counts as one of them.
    fn by_monomial(&self, terms: &[Option<Term>]) -> Vec<(Monomial, Vec<Option<Affine>>)> {
        let split = |monomial: &Monomial| -> (Monomial, Option<u32>) {
            match monomial.split_last() {
                Some((&last, rest)) if last as usize >= self.parameters() => {
                    (rest.into(), Some(last))
                }
                _ => (monomial.clone(), None),
            }
        };
        let monomials = terms.iter().flatten().flat_map(|term| term.value.terms());
        let monomials = monomials.map(|(monomial, _)| split(monomial));
        let keys =
            monomials.filter(|(key, local)| local.is_some() || key.len() > 1).map(|(key, _)| key);
        let keys = keys.chain([Monomial::new()]).sorted().dedup().collect_vec();
        let factor_of = |key: &Monomial, term: &Term| {
            let mut form = Affine::default();
            for (monomial, factor) in term.value.terms() {
                let (own_key, column) = match split(monomial) {
                    (own_key, None) if !keys.contains(&own_key) => {
                        (Monomial::new(), Some(own_key[0]))
                    }
                    parts => parts,
                };
                match column {
                    _ if own_key != *key => {}
                    Some(column) => form.set(column as usize, factor.clone()),
                    None => form.constant = factor.clone(),
                }
            }
            form
        };
        let factors = |key| terms.iter().map(|term| Some(factor_of(key, term.as_ref()?))).collect();
        keys.iter().map(|key| (key.clone(), factors(key))).collect()
    }

    /// Writes each form as a sum over the same constant strides.
    fn by_stride(
        &self,
        is_in_bytes: bool,
        mut forms: Vec<Option<Affine>>,
    ) -> Vec<(Int, Vec<Option<Affine>>)> {
        let factors = forms.iter().flatten().flat_map(|form| form.terms().map(|term| term.1.abs()));
        let declared = if is_in_bytes { &self.declared_strides[..] } else { &[] };
        let strides = factors.chain(declared.iter().cloned()).sorted().dedup().collect_vec();
        let mut groups = Vec::new();
        for stride in strides.into_iter().rev() {
            let take =
                |form: &mut Affine| {
                    let mut part = form.map(|factor| {
                        if factor.abs() == stride { factor.sign().into() } else { Int::ZERO }
                    });
                    part.constant = form.constant.div_nearest(&stride);
                    form.add_multiple(&-&stride, &part);
                    part
                };
            let parts = forms.iter_mut().map(|form| form.as_mut().map(take)).collect();
            groups.push((stride, parts));
        }
        let common = gcd_of(forms.iter().flatten().map(|form| &form.constant));
        if !common.is_zero() {
            let rest = |form: &Affine| Affine::constant(form.constant.div_exact(&common));
            let parts = forms.iter().map(|form| form.as_ref().map(rest)).collect();
            groups.push((common, parts));
        }
        groups
    }
}
