//! An incremental, exact simplex tableau over the rationals.
//!
//! Each row gives one unknown (a variable or a constraint's slack) as an affine function of the
//! unknowns in the columns, which stand at zero. Bland's rule prevents cycling.

use crate::{Affine, Budget, Int, Ratio, Result};

mod tableau;
use tableau::{FIRST, Tableau, VALUE};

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
    tableau: Tableau,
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
        Simplex {
            budget,
            tableau: Tableau::new(variables, constraints + 1),
            unknowns: Vec::with_capacity(variables + constraints + 1),
            in_row: Vec::with_capacity(constraints + 1),
            in_column: Vec::with_capacity(variables),
            variables: Vec::with_capacity(16),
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
        if self.tableau.sign(row, VALUE) > 0 {
            self.tableau.negate_row(row);
        }
        self.empty = self.empty || !self.raise_to_zero(row)?;
        if self.empty {
            return Ok(());
        }
        if self.unknowns[slack].place == Place::Row(row)
            && let Some(column) = self.columns().find(|&column| self.tableau.sign(row, column) != 0)
        {
            self.pivot(row, column)?;
        }
        if let Place::Column(column) = self.unknowns[slack].place {
            self.tableau.clear_column(column);
        }
        Ok(())
    }

    /// The current point's coordinate in `column`.
    pub fn coordinate(&self, column: usize) -> Ratio {
        match self.variables.get(column).copied().flatten().map(|id| self.unknowns[id].place) {
            Some(Place::Row(row)) => self.tableau.value(row),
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
        self.variables.iter().position(|unknown| {
            matches!(unknown.map(|id| self.unknowns[id].place),
                Some(Place::Row(row)) if !self.tableau.is_integer(row))
        })
    }

    /// The least value of `form`, if it has one.
    pub fn minimum(&mut self, form: &Affine) -> Result<Option<Ratio>> {
        let row = self.push_row(form)?;
        let minimum = self.descend(row, false)?.then(|| self.tableau.value(row));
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
            Place::Row(row) if self.tableau.compare_value(row, 1).is_ge())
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
            if stop_at_minus_one && self.tableau.compare_value(row, -1).is_le() {
                return Ok(false);
            }
            let Some((column, direction)) = self.improving_column(row, -1) else { return Ok(true) };
            let Some(blocking) = self.blocking_row(column, direction) else { return Ok(false) };
            self.pivot(blocking, column)?;
        }
    }

    /// Moves the point until a row, not itself constrained, is at least zero, if it can be.
    fn raise_to_zero(&mut self, row: usize) -> Result<bool> {
        while self.tableau.sign(row, VALUE) < 0 {
            let Some((column, direction)) = self.improving_column(row, 1) else { return Ok(false) };
            match self.blocking_row(column, direction) {
                Some(blocking) if self.tableau.compare_steps(blocking, row, column).is_lt() => {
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
            .map(|column| (column, self.tableau.sign(row, column) * wanted))
            .filter(|&(column, direction)| direction > 0 || direction < 0 && !constrained(column))
            .min_by_key(|&(column, _)| (constrained(column), self.in_column[column - FIRST]))
    }

    /// The constraint that is met first when `column` moves in `direction`.
    fn blocking_row(&self, column: usize, direction: i64) -> Option<usize> {
        let mut first: Option<usize> = None;
        for (row, &unknown) in self.in_row.iter().enumerate() {
            if self.tableau.sign(row, column) != -direction || !self.unknowns[unknown].non_negative
            {
                continue;
            }
            let is_sooner = |other: usize| {
                let steps = self.tableau.compare_steps(row, other, column);
                steps.then(unknown.cmp(&self.in_row[other])).is_lt()
            };
            if first.is_none_or(is_sooner) {
                first = Some(row);
            }
        }
        first
    }

    fn pivot(&mut self, row: usize, column: usize) -> Result<()> {
        let updated = self.tableau.pivot(row, column);
        std::mem::swap(&mut self.in_row[row], &mut self.in_column[column - FIRST]);
        self.unknowns[self.in_row[row]].place = Place::Row(row);
        self.unknowns[self.in_column[column - FIRST]].place = Place::Column(column);
        let (stride, words) = (self.tableau.stride(), self.tableau.extra_words(row));
        self.budget.spend(updated * (1 + stride / 16 + stride * words))
    }

    fn push_row(&mut self, form: &Affine) -> Result<usize> {
        if self.variables.len() < form.coefficients().len() {
            self.variables.resize(form.coefficients().len(), None);
        }
        let row = self.in_row.len();
        self.tableau.push_constant(&form.constant);
        for (variable, coefficient) in form.terms() {
            let id = self.variables[variable].unwrap_or_else(|| self.declare(variable));
            match self.unknowns[id].place {
                Place::Row(known) => self.tableau.add_row_to_last(coefficient, known),
                Place::Column(known) => self.tableau.add_column_to_last(coefficient, known),
            }
        }
        self.in_row.push(self.unknowns.len());
        self.unknowns.push(Unknown { place: Place::Row(row), non_negative: false });
        self.budget.spend(2 + self.tableau.stride() / 8).map(|()| row)
    }

    fn pop_row(&mut self) {
        self.in_row.pop();
        self.unknowns.pop();
        self.tableau.pop_row();
    }

    /// Gives a new variable a column, and returns the number of its unknown.
    #[inline(never)]
    fn declare(&mut self, variable: usize) -> usize {
        let (id, column) = (self.unknowns.len(), FIRST + self.in_column.len());
        if column == self.tableau.stride() {
            self.tableau.add_columns(2);
        }
        self.variables[variable] = Some(id);
        self.in_column.push(id);
        self.unknowns.push(Unknown { place: Place::Column(column), non_negative: false });
        id
    }

    fn columns(&self) -> std::ops::Range<usize> {
        FIRST..FIRST + self.in_column.len()
    }
}
