//! An incremental, exact simplex tableau over the rationals.
//!
//! Each row gives one unknown (a variable or a constraint's slack) as an affine function of the
//! unknowns in the columns, which stand at zero. Bland's rule prevents cycling.

use crate::int::gcd_of;
use crate::{Affine, Budget, Int, Ratio, Result};

const DENOMINATOR: usize = 0;
const VALUE: usize = 1;
const FIRST: usize = 2;

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Row(usize),
    Column(usize),
}

#[derive(Clone, Copy)]
struct Unknown {
    place: Place,
    non_negative: bool,
}

/// An inequality in a tableau.
#[derive(Clone, Copy)]
pub struct Slack(usize);

/// A rational polyhedron, with one of its points unless it is empty.
#[derive(Clone)]
pub struct Simplex<'b> {
    budget: &'b Budget,
    stride: usize,
    cells: Vec<Int>,
    unknowns: Vec<Unknown>,
    in_row: Vec<usize>,
    in_column: Vec<usize>,
    /// The unknown that stands for each column of the caller's forms, once it has been used.
    variables: Vec<Option<usize>>,
    empty: bool,
}

impl<'b> Simplex<'b> {
    /// The whole space, with room for so many variables and constraints. It grows on demand.
    pub fn new(variables: usize, constraints: usize, budget: &'b Budget) -> Simplex<'b> {
        let stride = FIRST + variables;
        Simplex {
            budget,
            stride,
            cells: Vec::with_capacity(stride * (constraints + 1)),
            unknowns: Vec::with_capacity(variables + constraints + 1),
            in_row: Vec::with_capacity(constraints + 1),
            in_column: Vec::with_capacity(variables),
            variables: Vec::new(),
            empty: false,
        }
    }

    /// Whether the constraints contradict each other. Nothing else may be asked if they do.
    pub fn is_empty(&self) -> bool {
        self.empty
    }

    /// Adds `form >= 0`.
    pub fn add_inequality(&mut self, form: &Affine) -> Result<Slack> {
        let row = self.push_row(form)?;
        let slack = self.in_row[row];
        self.empty = self.empty || !self.raise_to_zero(row)?;
        self.unknowns[slack].non_negative = true;
        Ok(Slack(slack))
    }

    /// Adds `form = 0`.
    pub fn add_equality(&mut self, form: &Affine) -> Result<()> {
        let row = self.push_row(form)?;
        let slack = self.in_row[row];
        if self.cell(row, VALUE).is_positive() {
            self.negate_row(row);
        }
        self.empty = self.empty || !self.raise_to_zero(row)?;
        if self.empty {
            return Ok(());
        }
        if self.unknowns[slack].place == Place::Row(row)
            && let Some(column) = self.columns().find(|&column| !self.cell(row, column).is_zero())
        {
            self.pivot(row, column)?;
        }
        if let Place::Column(column) = self.unknowns[slack].place {
            self.cells
                .iter_mut()
                .skip(column)
                .step_by(self.stride)
                .for_each(|cell| *cell = Int::ZERO);
        }
        Ok(())
    }

    /// The current point's coordinate in `column`.
    pub fn coordinate(&self, column: usize) -> Ratio {
        match self.variables.get(column).copied().flatten().map(|id| self.unknowns[id].place) {
            Some(Place::Row(row)) => self.value(row),
            _ => Int::ZERO.into(),
        }
    }

    /// The first `count` coordinates of the current point, scaled up to integers.
    pub fn direction(&self, count: usize) -> Vec<Int> {
        let point: Vec<Ratio> = (0..count).map(|column| self.coordinate(column)).collect();
        let scale = point.iter().fold(Int::ONE, |scale, x| scale.lcm(x.denominator()));
        point.iter().map(|x| x.numerator() * scale.div_exact(x.denominator())).collect()
    }

    /// A column in which the current point is not an integer.
    pub fn fractional_column(&self) -> Option<usize> {
        (0..self.variables.len()).find(|&column| !self.coordinate(column).is_integer())
    }

    /// The least value of `form`, if it has one.
    pub fn minimum(&mut self, form: &Affine) -> Result<Option<Ratio>> {
        let row = self.push_row(form)?;
        let minimum = self.descend(row, false)?.then(|| self.value(row));
        self.pop_row();
        Ok(minimum)
    }

    /// Whether `form > -1` throughout, so that `form >= 0` at every integer point.
    pub fn implies(&mut self, form: &Affine) -> Result<bool> {
        let row = self.push_row(form)?;
        let implied = self.descend(row, true)?;
        self.pop_row();
        Ok(implied)
    }

    /// Whether `form >= 0` fails throughout.
    pub fn excludes(&mut self, form: &Affine) -> Result<bool> {
        self.implies(&form.complement())
    }

    /// Whether an inequality is slack by at least 1 at the current point.
    pub fn is_loose(&self, slack: Slack) -> bool {
        matches!(self.unknowns[slack.0].place,
            Place::Row(row) if self.cell(row, VALUE) >= self.cell(row, DENOMINATOR))
    }

    /// Drops an inequality if the others imply it at integer points, and says whether it did.
    pub fn drop_if_redundant(&mut self, slack: Slack) -> Result<bool> {
        let row = match self.unknowns[slack.0].place {
            Place::Row(row) => row,
            Place::Column(column) => {
                let Some(row) = self.blocking_row(column, -1) else { return Ok(false) };
                self.pivot(row, column)?;
                row
            }
        };
        self.unknowns[slack.0].non_negative = false;
        if self.descend(row, true)? {
            return Ok(true);
        }
        self.raise_to_zero(row)?;
        self.unknowns[slack.0].non_negative = true;
        Ok(false)
    }

    /// Minimizes a row; false if it is unbounded or, when asked, as soon as it reaches -1.
    fn descend(&mut self, row: usize, stop_at_minus_one: bool) -> Result<bool> {
        loop {
            if stop_at_minus_one
                && !(self.cell(row, VALUE) + self.cell(row, DENOMINATOR)).is_positive()
            {
                return Ok(false);
            }
            let Some((column, direction)) = self.improving_column(row, -1) else { return Ok(true) };
            let Some(blocking) = self.blocking_row(column, direction) else { return Ok(false) };
            self.pivot(blocking, column)?;
        }
    }

    /// Moves the point until a row, not itself constrained, is at least zero, if it can be.
    fn raise_to_zero(&mut self, row: usize) -> Result<bool> {
        while self.cell(row, VALUE).is_negative() {
            let Some((column, direction)) = self.improving_column(row, 1) else { return Ok(false) };
            match self.blocking_row(column, direction) {
                Some(blocking) if self.compare_steps(blocking, row, column).is_lt() => {
                    self.pivot(blocking, column)?
                }
                _ => return self.pivot(row, column).map(|()| true),
            }
        }
        Ok(true)
    }

    /// A column and the direction in which to move it so that `row` moves in direction `wanted`.
    fn improving_column(&self, row: usize, wanted: i64) -> Option<(usize, i64)> {
        let constrained =
            |column: usize| self.unknowns[self.in_column[column - FIRST]].non_negative;
        self.columns()
            .map(|column| (column, self.cell(row, column).sign() * wanted))
            .filter(|&(column, direction)| direction > 0 || direction < 0 && !constrained(column))
            .min_by_key(|&(column, _)| (constrained(column), self.in_column[column - FIRST]))
    }

    /// The constraint that is met first when `column` moves in `direction`.
    fn blocking_row(&self, column: usize, direction: i64) -> Option<usize> {
        (0..self.in_row.len())
            .filter(|&row| self.cell(row, column).sign() == -direction)
            .filter(|&row| self.unknowns[self.in_row[row]].non_negative)
            .min_by(|&a, &b| {
                self.compare_steps(a, b, column).then(self.in_row[a].cmp(&self.in_row[b]))
            })
    }

    /// Compares how far `column` must move to bring each of two rows to zero.
    fn compare_steps(&self, a: usize, b: usize, column: usize) -> std::cmp::Ordering {
        let cross = |a: usize, b: usize| (self.cell(a, VALUE) * self.cell(b, column)).abs();
        cross(a, b).cmp(&cross(b, a))
    }

    fn pivot(&mut self, row: usize, column: usize) -> Result<()> {
        let stride = self.stride;
        let (before, rest) = self.cells.split_at_mut(row * stride);
        let (pivot, after) = rest.split_at_mut(stride);
        pivot.swap(DENOMINATOR, column);
        if pivot[DENOMINATOR].is_negative() {
            pivot[DENOMINATOR] = -&pivot[DENOMINATOR];
            pivot[column] = -&pivot[column];
        } else {
            (VALUE..stride).filter(|&c| c != column).for_each(|c| pivot[c] = -&pivot[c]);
        }
        let mut updated = 1;
        for other in before.chunks_exact_mut(stride).chain(after.chunks_exact_mut(stride)) {
            if !other[column].is_zero() {
                let factor = std::mem::take(&mut other[column]);
                add_row(other, &factor, pivot);
                updated += 1;
            }
        }
        std::mem::swap(&mut self.in_row[row], &mut self.in_column[column - FIRST]);
        self.unknowns[self.in_row[row]].place = Place::Row(row);
        self.unknowns[self.in_column[column - FIRST]].place = Place::Column(column);
        self.budget.spend(updated * (1 + stride / 16))
    }

    fn push_row(&mut self, form: &Affine) -> Result<usize> {
        form.terms().for_each(|(column, _)| self.declare(column));
        let row = self.in_row.len();
        self.cells.extend([Int::ONE, form.constant.clone()]);
        self.cells.resize((row + 1) * self.stride, Int::ZERO);
        let (rows, new) = self.cells.split_at_mut(row * self.stride);
        for (column, coefficient) in form.terms() {
            let factor = coefficient * &new[DENOMINATOR];
            match self.variables[column].map(|id| self.unknowns[id].place) {
                Some(Place::Row(known)) => {
                    add_row(new, &factor, &rows[known * self.stride..][..self.stride])
                }
                Some(Place::Column(known)) => new[known] += factor,
                None => unreachable!("declared above"),
            }
        }
        self.in_row.push(self.unknowns.len());
        self.unknowns.push(Unknown { place: Place::Row(row), non_negative: false });
        self.budget.spend(2 + self.stride / 8).map(|()| row)
    }

    fn pop_row(&mut self) {
        self.in_row.pop();
        self.unknowns.pop();
        self.cells.truncate(self.in_row.len() * self.stride);
    }

    fn declare(&mut self, variable: usize) {
        if self.variables.len() <= variable {
            self.variables.resize(variable + 1, None);
        }
        if self.variables[variable].is_some() {
            return;
        }
        let column = FIRST + self.in_column.len();
        if column == self.stride {
            let narrow = std::mem::take(&mut self.cells);
            for row in narrow.chunks_exact(self.stride) {
                self.cells.extend(row.iter().cloned().chain([Int::ZERO, Int::ZERO]));
            }
            self.stride += 2;
        }
        self.variables[variable] = Some(self.unknowns.len());
        self.in_column.push(self.unknowns.len());
        self.unknowns.push(Unknown { place: Place::Column(column), non_negative: false });
    }

    fn negate_row(&mut self, row: usize) {
        for cell in &mut self.cells[row * self.stride..][VALUE..self.stride] {
            *cell = -&*cell;
        }
    }

    fn columns(&self) -> std::ops::Range<usize> {
        FIRST..FIRST + self.in_column.len()
    }

    #[inline]
    fn cell(&self, row: usize, column: usize) -> &Int {
        &self.cells[row * self.stride + column]
    }

    fn value(&self, row: usize) -> Ratio {
        Ratio::new(self.cell(row, VALUE).clone(), self.cell(row, DENOMINATOR).clone())
    }
}

/// Adds `factor · source` to the numerators of `row`.
fn add_row(row: &mut [Int], factor: &Int, source: &[Int]) {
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
        row.iter_mut()
            .filter(|cell| !cell.is_zero())
            .for_each(|cell| *cell = cell.div_exact(&common));
    }
}
