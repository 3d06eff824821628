//! The ways of printing a piecewise quasi-polynomial.

use crate::periodic::show_periodic;
use crate::piecewise::Piecewise;
use crate::polynomial::{Monomial, Polynomial};
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floors, Printer, ZPolytope, join_terms};
use polypack_presburger::{Budget, Error, Int, Ratio, Result, Space};
use serde_json::json;

/// How to print a [`Piecewise`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// isl notation, with floors: `floor(N/2) + 1`.
    Floors,
    /// With fractional parts: `1/2*N - frac(N/2) + 1`.
    Fractions,
    /// With periodic tables, which grow with the period: `1/2*N + [1, 1/2]_N`.
    Periodic,
    /// A C function named `count`.
    C,
    /// One line of JSON.
    Json,
}

impl Piecewise {
    /// This function as text, with the arguments of `space` as its own.
    pub fn show(&self, space: &Space, format: Format, budget: &Budget) -> Result<String> {
        let names = space.arguments();
        if names.len() != self.dims() {
            return Err(Error::Invalid(format!(
                "{} names for {} arguments",
                names.len(),
                self.dims()
            )));
        }
        let printer = Printer { names: &names, floors: self.floors() };
        let groups = self.grouped_by_value();
        let show_value = |value: &Polynomial| match format {
            Format::Fractions => {
                Ok(show_polynomial(&with_fractions(value, self.floors(), budget)?, |column| {
                    match self.floors().get(column) {
                        Some(_) => printer.column(column).replacen("floor", "frac", 1),
                        None => printer.column(column),
                    }
                }))
            }
            Format::Periodic => {
                show_periodic(&with_fractions(value, self.floors(), budget)?, &printer, budget)
            }
            _ => Ok(show_bracketed(value, &printer)),
        };
        Ok(match format {
            Format::C => crate::c_function::show(self, &names),
            Format::Json => {
                let piece = |(value, domains): &(&Polynomial, Vec<ZPolytope>)| {
                    let term = |(monomial, coefficient): (&Monomial, Ratio)| {
                        let factors: Vec<String> = monomial
                            .iter()
                            .map(|&column| printer.column(column as usize))
                            .collect();
                        json!({ "coefficient": coefficient.to_string(), "factors": factors })
                    };
                    let condition = Some(Space::show_condition(&names, domains))
                        .filter(|text| !text.is_empty());
                    json!({
                        "condition": condition.as_deref().unwrap_or("true"),
                        "value": show_polynomial(value, |column| printer.column(column)),
                        "terms": ordered_terms(value).map(term).collect::<Vec<_>>(),
                    })
                };
                json!({ "arguments": names, "pieces": groups.iter().map(piece).collect::<Vec<_>>() }).to_string()
            }
            _ if groups.is_empty() => space.show_pieces([("0".into(), String::new())]),
            _ => {
                let pieces = groups.iter().map(|(value, domains)| {
                    Ok((show_value(value)?, Space::show_condition(&names, domains)))
                });
                space.show_pieces(pieces.collect::<Result<Vec<_>>>()?)
            }
        })
    }

    pub(crate) fn grouped_by_value(&self) -> Vec<(&Polynomial, Vec<ZPolytope>)> {
        let mut groups: Vec<(&Polynomial, Vec<ZPolytope>)> = Vec::new();
        for piece in self.pieces() {
            match groups.iter_mut().find(|(value, _)| **value == piece.value) {
                Some((_, domains)) => domains.push(piece.domain.clone()),
                None => groups.push((&piece.value, vec![piece.domain.clone()])),
            }
        }
        groups
    }
}

/// The same value, with each floor's column standing for its fractional part instead.
fn with_fractions(value: &Polynomial, floors: &Floors, budget: &Budget) -> Result<Polynomial> {
    let needed = value.needs(floors);
    floors.iter().rev().filter(|(column, _)| needed[*column]).try_fold(
        value.clone(),
        |value, (column, floor)| {
            let quotient = Polynomial::from(&floor.numerator).scaled(&Int::ONE, &floor.denominator);
            value.substitute(column, &quotient.minus(&(&Affine::column(column)).into()), budget)
        },
    )
}

/// A sum with many floors is bracketed in halves that each have fewer: isl, which simplifies after
/// every addition, then reads in a second what would take it hours.
fn show_bracketed(value: &Polynomial, printer: &Printer) -> String {
    let floors = value.columns().filter(|&column| column >= printer.floors.dims()).unique().count();
    let mut terms = value.terms().to_vec();
    if floors <= 8 || terms.len() == 1 {
        return show_polynomial(value, |column| printer.column(column));
    }
    terms.sort_by_key(|(monomial, _)| monomial.last().copied());
    let half = |terms: &[_]| {
        show_bracketed(&Polynomial::new(terms.to_vec(), value.denominator().clone()), printer)
    };
    let (first, second) = terms.split_at(terms.len() / 2);
    format!("({}) + ({})", half(first), half(second))
}

/// The terms, highest degree first.
pub(crate) fn ordered_terms(value: &Polynomial) -> impl Iterator<Item = (&Monomial, Ratio)> {
    let terms =
        value.terms().iter().sorted_by_key(|(monomial, _)| std::cmp::Reverse(monomial.len()));
    terms.map(|(monomial, numerator)| {
        (monomial, Ratio::new(numerator.clone(), value.denominator().clone()))
    })
}

/// A polynomial in isl notation, given the text for each column.
pub fn show_polynomial(value: &Polynomial, name: impl Fn(usize) -> String) -> String {
    let names: std::collections::HashMap<usize, String> =
        value.columns().unique().map(|column| (column, name(column))).collect();
    join_terms(ordered_terms(value).map(|(monomial, coefficient)| {
        show_term(&coefficient, &show_monomial(monomial, |column| &names[&column]))
    }))
}

pub(crate) fn show_monomial<'a>(monomial: &Monomial, name: impl Fn(usize) -> &'a String) -> String {
    let power = |(exponent, &column): (usize, &u32)| match exponent {
        1 => name(column as usize).clone(),
        _ => format!("{}^{exponent}", name(column as usize)),
    };
    monomial.iter().dedup_with_count().map(power).join("*")
}

pub(crate) fn show_term(coefficient: &Ratio, product: &str) -> String {
    let is_whole = coefficient.is_integer();
    match coefficient.numerator().to_i64() {
        _ if product.is_empty() => coefficient.to_string(),
        Some(1) if is_whole => product.into(),
        Some(-1) if is_whole => format!("-{product}"),
        _ if is_whole && !product.contains('(') => format!("{coefficient}{product}"),
        _ => format!("{coefficient}*{product}"),
    }
}
