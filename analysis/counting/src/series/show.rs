//! Printing a series, as one fraction in lowest terms where that is short.

use super::{Exponent, Series};
use crate::format::show_term;
use itertools::Itertools;
use polypack_presburger::kernel::join_terms;
use polypack_presburger::{Int, Ratio};

/// The most terms that a numerator may have while fractions are combined.
const MOST_TERMS: usize = 2000;

impl Series {
    /// The series as text, with one name for each of its variables.
    pub fn show(&self, names: &[String]) -> String {
        let combined =
            self.over_one_denominator().filter(|one| one.terms.len() <= 2 * self.terms.len() + 8);
        let terms = &combined.as_ref().unwrap_or(self).terms;
        let fractions = terms.iter().chunk_by(|((denominators, _), _)| denominators);
        join_terms(fractions.into_iter().map(|(denominators, terms)| {
            let terms: Vec<String> = terms
                .map(|((_, numerator), coefficient)| {
                    show_term(coefficient, &power(names, numerator))
                })
                .collect();
            let factor = |(count, step): (usize, &Exponent)| match count {
                1 => format!("(1 - {})", power(names, step)),
                _ => format!("(1 - {})^{count}", power(names, step)),
            };
            let factors: Vec<String> = denominators.iter().dedup_with_count().map(factor).collect();
            let bracket =
                |text: String, parts: usize| if parts > 1 { format!("({text})") } else { text };
            match (terms.len(), factors.len()) {
                (_, 0) => join_terms(terms),
                (above, below) => format!(
                    "{}/{}",
                    bracket(join_terms(terms), above),
                    bracket(factors.join("*"), below)
                ),
            }
        }))
    }

    fn over_one_denominator(&self) -> Option<Series> {
        let mut common: Vec<Exponent> = Vec::new();
        for (denominators, _) in self.terms.keys() {
            common.extend(multiset_difference(denominators, &common));
        }
        let mut numerator = Series::zero(self.dims);
        for ((denominators, exponent), coefficient) in &self.terms {
            let mut part = Series::zero(self.dims);
            part.add_term(Vec::new(), exponent.clone(), coefficient.clone());
            for step in multiset_difference(&common, denominators) {
                part = Some(part.times_binomial(&step))
                    .filter(|part| part.terms.len() <= MOST_TERMS)?;
            }
            part.terms
                .into_iter()
                .for_each(|((_, exponent), value)| numerator.add_term(Vec::new(), exponent, value));
        }
        common.sort_by(|a, b| b.cmp(a));
        common.retain(|step| {
            numerator.over_binomial(step).map(|quotient| numerator = quotient).is_none()
        });
        let mut one = Series::zero(self.dims);
        numerator
            .terms
            .into_iter()
            .for_each(|((_, exponent), value)| one.add_term(common.clone(), exponent, value));
        Some(one)
    }

    /// This polynomial times `1 - x^step`.
    pub(super) fn times_binomial(&self, step: &Exponent) -> Series {
        let mut product = self.clone();
        for ((_, exponent), value) in &self.terms {
            product.add_term(
                Vec::new(),
                shifted(exponent, step),
                value * &Ratio::from(Int::from(-1)),
            );
        }
        product
    }

    /// This polynomial over `1 - x^step`, if that is a short polynomial.
    fn over_binomial(&self, step: &Exponent) -> Option<Series> {
        let highest = &self.terms.last_key_value()?.0.1;
        let (mut rest, mut quotient) = (self.clone(), Series::zero(self.dims));
        while let Some(((_, exponent), value)) = rest.terms.pop_first() {
            if exponent >= *highest || quotient.terms.len() > MOST_TERMS {
                return None;
            }
            rest.add_term(Vec::new(), shifted(&exponent, step), value.clone());
            quotient.add_term(Vec::new(), exponent, value);
        }
        Some(quotient)
    }
}

pub(super) fn shifted(exponent: &Exponent, step: &Exponent) -> Exponent {
    exponent.iter().zip(step).map(|(a, b)| a + b).collect()
}

fn multiset_difference(all: &[Exponent], without: &[Exponent]) -> Vec<Exponent> {
    let mut rest = all.to_vec();
    for step in without {
        if let Some(index) = rest.iter().position(|other| other == step) {
            rest.remove(index);
        }
    }
    rest
}

fn power(names: &[String], exponent: &Exponent) -> String {
    let factors = names.iter().zip(exponent).filter(|(_, power)| !power.is_zero());
    factors
        .map(|(name, power)| if power.is_one() { name.clone() } else { format!("{name}^{power}") })
        .join("*")
}
