//! Numbers and tables as text.

use super::data::Figure;
use comfy_table::{CellAlignment, Table, presets};
use itertools::Itertools;

/// What stands for a figure that was not finished.
pub const UNKNOWN: &str = "?";

/// The lines of a table. Its first `words` columns are aligned left, and the others right.
pub fn table(rows: Vec<Vec<String>>, words: usize) -> Vec<String> {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).add_rows(rows);
    for (number, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        column.set_cell_alignment(if number < words {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        });
    }
    table.lines().map(|line| line.trim_end().into()).collect()
}

pub fn figure(figure: &Figure) -> String {
    known(figure.value)
        + &figure.formula.as_ref().map_or(String::new(), |formula| format!(" = {formula}"))
}

pub fn known(value: Option<i128>) -> String {
    value.map_or(UNKNOWN.into(), exact)
}

pub fn marked(is_exact: bool, text: String) -> String {
    if is_exact { text } else { format!("~{text}") }
}

/// A number with its thousands set apart, as in `8,000`.
pub fn exact(value: i128) -> String {
    let digits = value.unsigned_abs().to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).join(",");
    if value < 0 { format!("-{groups}") } else { groups }
}

/// A number rounded to three digits, as in `8.00G`.
pub fn short(value: i128) -> String {
    let rounded: f64 = format!("{:.2e}", value as f64).parse().unwrap_or_default();
    let digits = format!("{rounded:.0}").len() - 1;
    match ["", "k", "M", "G", "T", "P"].get(digits / 3) {
        Some(&"") => value.to_string(),
        Some(prefix) => {
            format!("{:.*}{prefix}", 2 - digits % 3, rounded / 1000f64.powi(digits as i32 / 3))
        }
        None => format!("{rounded:.2e}"),
    }
}

/// A size as the options take it, as in `32K`.
pub fn bytes(size: u64) -> String {
    let power = (size.trailing_zeros() / 10).min(3);
    format!("{}{}", size >> (10 * power), ["B", "K", "M", "G"][power as usize])
}
