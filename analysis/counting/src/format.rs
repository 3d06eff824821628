//! The ways of printing a piecewise quasi-polynomial.

use crate::periodic::show_periodic;
use crate::piecewise::Piecewise;
use crate::polynomial::{Monomial, Polynomial};
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floors, Printer, ZPolytope};
use polypack_presburger::{Budget, Error, Int, Ratio, Result, Space};
use serde_json::json;
use std::fmt::Write;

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
pub(crate) fn show_bracketed(value: &Polynomial, printer: &Printer) -> String {
    let names = names_of_columns(value, |column| printer.column(column));
    let mut text = String::new();
    let mut terms: Vec<&Term> = value.terms().iter().collect();
    write_halves(&mut text, &mut terms, value.denominator(), &names, printer.floors.dims());
    text
}

type Term = (Monomial, Int);

/// The most different floors within one pair of brackets.
const MOST_FLOORS: usize = 8;

fn write_halves(
    text: &mut String,
    terms: &mut [&Term],
    denominator: &Int,
    names: &[String],
    dims: usize,
) {
    let mut floors = Vec::new();
    let mut columns = terms.iter().flat_map(|(monomial, _)| monomial);
    let has_many = columns.any(|&column| {
        if column as usize >= dims && !floors.contains(&column) {
            floors.push(column);
        }
        floors.len() > MOST_FLOORS
    });
    if !has_many || terms.len() == 1 {
        return write_sum(text, terms, denominator, names);
    }
    terms.sort_by_key(|(monomial, _)| monomial.last().copied());
    let (first, second) = terms.split_at_mut(terms.len() / 2);
    text.push('(');
    write_halves(text, first, denominator, names, dims);
    text.push_str(") + (");
    write_halves(text, second, denominator, names, dims);
    text.push(')');
}

/// Writes the terms, highest degree first.
fn write_sum(text: &mut String, terms: &mut [&Term], denominator: &Int, names: &[String]) {
    terms.sort_by(|a, b| b.0.len().cmp(&a.0.len()).then_with(|| a.0.cmp(&b.0)));
    if terms.is_empty() {
        text.push('0');
    }
    let mut product = String::new();
    for (index, (monomial, numerator)) in terms.iter().enumerate() {
        let mut numerator = numerator.clone();
        if index > 0 {
            text.push_str(if numerator.is_negative() { " - " } else { " + " });
            numerator = numerator.abs();
        }
        product.clear();
        write_monomial(&mut product, monomial, |column| &names[column]);
        write_term(text, &Ratio::new(numerator, denominator.clone()), &product);
    }
}

/// The text of each column that `value` uses, by its number.
fn names_of_columns(value: &Polynomial, name: impl Fn(usize) -> String) -> Vec<String> {
    let mut names = vec![String::new(); value.columns().max().map_or(0, |last| last + 1)];
    for column in value.columns() {
        if names[column].is_empty() {
            names[column] = name(column);
        }
    }
    names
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
    let mut text = String::new();
    let mut terms: Vec<&Term> = value.terms().iter().collect();
    write_sum(&mut text, &mut terms, value.denominator(), &names_of_columns(value, name));
    text
}

pub(crate) fn show_monomial<'a>(monomial: &Monomial, name: impl Fn(usize) -> &'a String) -> String {
    let mut text = String::new();
    write_monomial(&mut text, monomial, name);
    text
}

fn write_monomial<'a>(text: &mut String, monomial: &Monomial, name: impl Fn(usize) -> &'a String) {
    for (index, (exponent, &column)) in monomial.iter().dedup_with_count().enumerate() {
        if index > 0 {
            text.push('*');
        }
        text.push_str(name(column as usize));
        if exponent > 1 {
            append(text, format_args!("^{exponent}"));
        }
    }
}

pub(crate) fn show_term(coefficient: &Ratio, product: &str) -> String {
    let mut text = String::new();
    write_term(&mut text, coefficient, product);
    text
}

fn write_term(text: &mut String, coefficient: &Ratio, product: &str) {
    let is_whole = coefficient.is_integer();
    match coefficient.numerator().to_i64() {
        _ if product.is_empty() => append(text, coefficient),
        Some(1) if is_whole => {}
        Some(-1) if is_whole => text.push('-'),
        _ if is_whole && !product.contains('(') => append(text, coefficient),
        _ => append(text, format_args!("{coefficient}*")),
    }
    text.push_str(product);
}

fn append(text: &mut String, value: impl std::fmt::Display) {
    write!(text, "{value}").expect("a string takes any text");
}
