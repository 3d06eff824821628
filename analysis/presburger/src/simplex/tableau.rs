//! The numbers of a simplex tableau.
//!
//! A row is `[denominator, value, slope, slope, ...]`, and stands for
//! `(value + Σ slope · column) / denominator`, with a positive denominator.
//!
//! Nearly all tableaux hold small numbers, and are kept in machine words. While every cell is below
//! 2^31, a step of elimination cannot overflow 64 bits, so it needs no checks. After a step that
//! leaves a larger cell, the tableau moves to integers of any size for good.

use crate::int::{gcd_of, word_gcd};
use crate::{Int, Ratio};
use std::cmp::Ordering;

const DENOMINATOR: usize = 0;
pub const VALUE: usize = 1;
/// The first column of slopes.
pub const FIRST: usize = 2;

/// Two products of numbers below this add up within 64 bits.
const WORD_LIMIT: u64 = 1 << 31;

#[derive(Clone)]
pub struct Tableau {
    /// The length of a row.
    stride: usize,
    cells: Cells,
}

#[derive(Clone)]
enum Cells {
    Words(Vec<i64>),
    Wide(Vec<Int>),
}
use Cells::{Wide, Words};

/// Evaluates `body` with `cells` bound to the vector, whichever type it has.
macro_rules! either {
    ($source:expr, $cells:ident => $body:expr) => {
        match $source {
            Words($cells) => $body,
            Wide($cells) => $body,
        }
    };
}

impl Tableau {
    /// No rows yet, and room for so many columns of slopes and so many rows.
    pub fn new(columns: usize, rows: usize) -> Tableau {
        let stride = FIRST + columns;
        Tableau { stride, cells: Words(Vec::with_capacity(stride * rows)) }
    }

    pub fn stride(&self) -> usize {
        self.stride
    }

    #[inline]
    pub fn sign(&self, row: usize, column: usize) -> i64 {
        either!(&self.cells, cells => cells[row * self.stride + column].signum())
    }

    /// The row's value where all columns are zero.
    pub fn value(&self, row: usize) -> Ratio {
        let cell = |column: usize| either!(&self.cells, cells => cells[row * self.stride + column].to_int());
        Ratio::new(cell(VALUE), cell(DENOMINATOR))
    }

    /// How many machine words the row's denominator takes beyond the first.
    #[inline]
    pub fn extra_words(&self, row: usize) -> usize {
        match &self.cells {
            Words(_) => 0,
            Wide(cells) => cells[row * self.stride + DENOMINATOR].bits() / 64,
        }
    }

    pub fn is_integer(&self, row: usize) -> bool {
        let start = row * self.stride;
        match &self.cells {
            Words(cells) => cells[start + VALUE] % cells[start + DENOMINATOR] == 0,
            Wide(cells) => cells[start + VALUE].is_multiple_of(&cells[start + DENOMINATOR]),
        }
    }

    /// Compares the row's value with `unit`, which is 1 or -1.
    #[inline]
    pub fn compare_value(&self, row: usize, unit: i64) -> Ordering {
        let start = row * self.stride;
        either!(&self.cells, cells => cells[start + VALUE].cmp(&cells[start + DENOMINATOR].times(&Cell::of(&unit.into()))))
    }

    /// Compares how far `column` must move to bring each of two rows to zero.
    #[inline]
    pub fn compare_steps(&self, a: usize, b: usize, column: usize) -> Ordering {
        let (a, b) = (a * self.stride, b * self.stride);
        either!(&self.cells, cells => {
            let cross = |a: usize, b: usize| cells[a + VALUE].times(&cells[b + column]).abs();
            cross(a, b).cmp(&cross(b, a))
        })
    }

    /// Appends a row that has no slopes.
    #[inline]
    pub fn push_constant(&mut self, constant: &Int) {
        self.admit(constant);
        either!(&mut self.cells, cells => {
            let start = cells.len();
            cells.resize(start + self.stride, Default::default());
            cells[start + DENOMINATOR] = Cell::of(&Int::ONE);
            cells[start + VALUE] = Cell::of(constant);
        })
    }

    pub fn pop_row(&mut self) {
        either!(&mut self.cells, cells => cells.truncate(cells.len() - self.stride))
    }

    /// Adds `factor` times the unknown in `column` to the last row.
    #[inline]
    pub fn add_column_to_last(&mut self, factor: &Int, column: usize) {
        self.admit(factor);
        let fits = either!(&mut self.cells, cells => {
            let start = cells.len() - self.stride;
            let addend = cells[start + DENOMINATOR].times(&Cell::of(factor));
            cells[start + column] += addend;
            cells[start + column].fits()
        });
        self.widen_unless(fits);
    }

    /// Adds `factor` times the row `source` to the last row.
    #[inline]
    pub fn add_row_to_last(&mut self, factor: &Int, source: usize) {
        let stride = self.stride;
        let scale =
            either!(&self.cells, cells => cells[cells.len() - stride + DENOMINATOR].to_int());
        let factor = factor * scale;
        self.admit(&factor);
        let fits = either!(&mut self.cells, cells => {
            let start = cells.len() - stride;
            let (earlier, last) = cells.split_at_mut(start);
            Cell::add_row(last, &Cell::of(&factor), &earlier[source * stride..][..stride])
        });
        self.widen_unless(fits);
    }

    /// Solves `row` for `column`, and substitutes that in the other rows.
    /// Returns the number of rows that changed.
    pub fn pivot(&mut self, row: usize, column: usize) -> usize {
        let (updated, fits) =
            either!(&mut self.cells, cells => pivot(cells, self.stride, row, column));
        self.widen_unless(fits);
        updated
    }

    pub fn negate_row(&mut self, row: usize) {
        let numerators = row * self.stride + VALUE..(row + 1) * self.stride;
        either!(&mut self.cells, cells => cells[numerators].iter_mut().for_each(Cell::negate))
    }

    pub fn clear_column(&mut self, column: usize) {
        either!(&mut self.cells, cells => {
            cells.chunks_exact_mut(self.stride).for_each(|row| row[column] = Default::default())
        })
    }

    pub fn add_columns(&mut self, count: usize) {
        let stride = self.stride + count;
        either!(&mut self.cells, cells => {
            let rows = cells.len() / self.stride;
            cells.resize(rows * stride, Default::default());
            for row in (1..rows).rev() {
                cells[row * self.stride..(row + 1) * stride].rotate_right(row * count);
            }
        });
        self.stride = stride;
    }

    /// Makes sure that the cells can take `number`.
    #[inline]
    fn admit(&mut self, number: &Int) {
        self.widen_unless(number.to_i64().is_some_and(|word| word.fits()));
    }

    #[inline]
    fn widen_unless(&mut self, fits: bool) {
        if !fits {
            self.widen();
        }
    }

    #[cold]
    fn widen(&mut self) {
        if let Words(cells) = &self.cells {
            self.cells = Wide(cells.iter().map(Cell::to_int).collect());
        }
    }
}

/// Returns the number of rows that changed, and whether all their cells still fit.
fn pivot<C: Cell>(cells: &mut [C], stride: usize, row: usize, column: usize) -> (usize, bool) {
    let (before, rest) = cells.split_at_mut(row * stride);
    let (solved, after) = rest.split_at_mut(stride);
    solved.swap(DENOMINATOR, column);
    solved[column].negate();
    if solved[DENOMINATOR].signum() < 0 {
        solved[DENOMINATOR].negate();
    } else {
        solved[VALUE..].iter_mut().for_each(C::negate);
    }
    let (mut updated, mut fits) = (1, true);
    for other in before.chunks_exact_mut(stride).chain(after.chunks_exact_mut(stride)) {
        if other[column].signum() != 0 {
            let factor = std::mem::take(&mut other[column]);
            fits &= C::add_row(other, &factor, solved);
            updated += 1;
        }
    }
    (updated, fits)
}

trait Cell: Default {
    /// `number` must have been admitted.
    fn of(number: &Int) -> Self;
    fn to_int(&self) -> Int;
    fn signum(&self) -> i64;
    fn negate(&mut self);
    fn times(&self, other: &Self) -> Self;
    /// Whether the next step may use this cell as it is.
    fn fits(&self) -> bool;
    /// Adds `factor · source` to the numerators of `row`, and says whether the result fits.
    fn add_row(row: &mut [Self], factor: &Self, source: &[Self]) -> bool;
}

impl Cell for i64 {
    #[inline]
    fn of(number: &Int) -> i64 {
        number.to_i64().expect("it was admitted")
    }

    #[inline]
    fn to_int(&self) -> Int {
        Int::from(*self)
    }

    #[inline]
    fn signum(&self) -> i64 {
        i64::signum(*self)
    }

    #[inline]
    fn negate(&mut self) {
        *self = -*self;
    }

    #[inline]
    fn times(&self, other: &i64) -> i64 {
        self * other
    }

    #[inline]
    fn fits(&self) -> bool {
        self.unsigned_abs() < WORD_LIMIT
    }

    #[inline]
    fn add_row(row: &mut [i64], factor: &i64, source: &[i64]) -> bool {
        let scale = source[DENOMINATOR];
        row[DENOMINATOR] *= scale;
        let mut common = row[DENOMINATOR].unsigned_abs();
        let mut all_bits = common;
        for (cell, addend) in row[VALUE..].iter_mut().zip(&source[VALUE..]) {
            *cell = *cell * scale + factor * addend;
            all_bits |= cell.unsigned_abs();
        }
        for cell in &row[VALUE..] {
            if common == 1 {
                break;
            }
            common = word_gcd(common, cell.unsigned_abs());
        }
        if common == 1 {
            return all_bits < WORD_LIMIT;
        }
        row.iter_mut().filter(|cell| **cell != 0).for_each(|cell| *cell /= common as i64);
        all_bits < WORD_LIMIT || row.iter().all(Cell::fits)
    }
}

impl Cell for Int {
    fn of(number: &Int) -> Int {
        number.clone()
    }

    fn to_int(&self) -> Int {
        self.clone()
    }

    fn signum(&self) -> i64 {
        self.sign()
    }

    fn negate(&mut self) {
        *self = -&*self;
    }

    fn times(&self, other: &Int) -> Int {
        self * other
    }

    fn fits(&self) -> bool {
        true
    }

    fn add_row(row: &mut [Int], factor: &Int, source: &[Int]) -> bool {
        let scale = &source[DENOMINATOR];
        let unscaled = scale.is_one();
        for (cell, addend) in row[VALUE..].iter_mut().zip(&source[VALUE..]) {
            if !(unscaled && addend.is_zero()) {
                *cell = Int::combine(cell, scale, factor, addend);
            }
        }
        row[DENOMINATOR] *= scale;
        let common = gcd_of(&*row);
        if !common.is_one() {
            for cell in row.iter_mut().filter(|cell| !cell.is_zero()) {
                *cell = cell.div_exact(&common);
            }
        }
        true
    }
}
