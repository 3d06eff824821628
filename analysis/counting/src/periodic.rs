//! Periodic tables: `[a, b, c]_p` is `a`, `b` or `c` as `p mod 3` is 0, 1 or 2.

use crate::format::{show_monomial, show_term};
use crate::polynomial::Polynomial;
use itertools::Itertools;
use polypack_presburger::kernel::{Floors, Printer, join_terms};
use polypack_presburger::{Budget, Error, Int, Ratio, Result};

/// The most entries in the table of one coefficient.
const MOST_ENTRIES: i64 = 10_000;

/// Prints a polynomial in variables and fractional parts, with a table for each coefficient.
pub fn show_periodic(value: &Polynomial, printer: &Printer, budget: &Budget) -> Result<String> {
    let floors = printer.floors;
    let mut terms = Vec::new();
    let coefficients = value.collect(|column| column < floors.dims());
    for (monomial, coefficient) in
        coefficients.iter().sorted_by_key(|(monomial, _)| std::cmp::Reverse(monomial.len()))
    {
        let needed = || coefficient.needs(floors).into_iter().positions(|needed| needed);
        let periods: Vec<Int> =
            (0..floors.dims()).map(|variable| period(needed(), floors, variable)).collect();
        let entries: Int = periods.iter().cloned().product();
        let Some(entries) = entries.to_i64().filter(|&entries| entries <= MOST_ENTRIES) else {
            return Err(Error::Invalid(format!(
                "a periodic table would have {entries} entries; the limit is {MOST_ENTRIES}"
            )));
        };
        budget.spend(entries as usize * (coefficient.terms().len() + floors.width()))?;
        let product = show_monomial(monomial, |column| &printer.names[column]);
        match Table::of(coefficient, floors, &periods, &mut Vec::new()) {
            Table::Entry(entry) if entry.numerator().is_zero() => {}
            Table::Entry(entry) => terms.push(show_term(&entry, &product)),
            table if product.is_empty() => terms.push(table.show(printer.names)),
            table => terms.push(format!("{}*{product}", table.show(printer.names))),
        }
    }
    Ok(join_terms(terms))
}

/// A step in `variable` after which the fractional parts of the floors in `columns` repeat.
/// The floors within them must be among the columns too.
pub fn period(columns: impl Iterator<Item = usize>, floors: &Floors, variable: usize) -> Int {
    let mut slopes: Vec<Ratio> =
        (0..floors.dims()).map(|column| Int::from(i64::from(column == variable)).into()).collect();
    for (_, floor) in floors.iter() {
        let parts = floor
            .numerator
            .terms()
            .map(|(column, a)| &slopes[column] * &Ratio::new(a.clone(), floor.denominator.clone()));
        slopes.push(parts.fold(Int::ZERO.into(), |sum: Ratio, part| &sum + &part));
    }
    columns.fold(Int::ONE, |period, column| period.lcm(slopes[column].denominator()))
}

#[derive(PartialEq)]
enum Table {
    Entry(Ratio),
    Over(usize, Vec<Table>),
}

impl Table {
    /// The table over the variables that `residues` does not fix yet, with the shortest periods.
    fn of(value: &Polynomial, floors: &Floors, periods: &[Int], residues: &mut Vec<Int>) -> Table {
        let variable = residues.len();
        let Some(period) = periods.get(variable) else {
            return Table::Entry(value_at(value, floors, residues));
        };
        let mut rows = Vec::new();
        while Int::from(rows.len()) < *period {
            residues.push(rows.len().into());
            rows.push(Table::of(value, floors, periods, residues));
            residues.pop();
        }
        let repeats = |length: &usize| {
            rows.len() % length == 0 && rows[*length..] == rows[..rows.len() - length]
        };
        rows.truncate((1..rows.len()).find(repeats).unwrap_or(rows.len()));
        if rows.len() == 1 { rows.remove(0) } else { Table::Over(variable, rows) }
    }

    fn show(&self, names: &[String]) -> String {
        match self {
            Table::Entry(entry) => entry.to_string(),
            Table::Over(variable, rows) => format!(
                "[{}]_{}",
                rows.iter().map(|row| row.show(names)).join(", "),
                names[*variable]
            ),
        }
    }
}

fn value_at(value: &Polynomial, floors: &Floors, point: &[Int]) -> Ratio {
    let columns = floors.extend_point(point);
    let fraction = |column: &u32| {
        let floor = floors.get(*column as usize).expect("a coefficient has only fractional parts");
        Ratio::new(
            floor.numerator.evaluate(&columns).modulo(&floor.denominator),
            floor.denominator.clone(),
        )
    };
    value.terms().iter().fold(Int::ZERO.into(), |sum, (monomial, numerator)| {
        let coefficient = Ratio::new(numerator.clone(), value.denominator().clone());
        &sum + &monomial
            .iter()
            .map(fraction)
            .fold(coefficient, |product, factor| &product * &factor)
    })
}
