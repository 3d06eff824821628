//! Unimodular changes of variables: Hermite normal form and the solving of equalities.
//!
//! A change is applied to a system and, alongside, to some `passengers`: forms that are to keep
//! their meaning, typically the original variables.

use crate::{Affine, Floors, Int, System};

/// Changes variables among `columns`, in all `rows`, until `rows[row]` uses only one of them, with
/// a positive coefficient. Returns that column, or `None` if the row uses none.
pub fn isolate(rows: &mut [&mut Affine], row: usize, columns: &[usize]) -> Option<usize> {
    loop {
        let used = || columns.iter().copied().filter(|&column| rows[row].uses(column));
        let pivot = used().min_by_key(|&column| rows[row].coefficient(column).abs())?;
        let divisor = rows[row].coefficient(pivot);
        let mut image = Affine::column(pivot).scaled(&divisor.sign().into());
        for column in used().filter(|&column| column != pivot) {
            image.set(column, -rows[row].coefficient(column).div_nearest(divisor));
        }
        if divisor.is_positive() && used().count() == 1 {
            return Some(pivot);
        }
        rows.iter_mut().for_each(|form| form.substitute(pivot, &image));
    }
}

/// Brings the first `count` rows to column Hermite normal form over `columns`.
///
/// Returns the pivot columns in order; those rows use none of the other columns. Each pivot is
/// positive, so the lexicographic order of the pivot variables is that of the rows' values.
pub fn hermite(rows: &mut [&mut Affine], count: usize, columns: &[usize]) -> Vec<usize> {
    let mut free = columns.to_vec();
    let mut pivots = Vec::new();
    for row in 0..count {
        let Some(pivot) = isolate(rows, row, &free) else { continue };
        let mut image = Affine::column(pivot);
        for &earlier in &pivots {
            image.set(
                earlier,
                -rows[row].coefficient(earlier).div_floor(rows[row].coefficient(pivot)),
            );
        }
        rows.iter_mut().for_each(|form| form.substitute(pivot, &image));
        free.retain(|&column| column != pivot);
        pivots.push(pivot);
    }
    pivots
}

impl System {
    /// Solves the equalities for the unknowns, the first `count` columns, which no floor may use.
    ///
    /// Each equality removes an unknown. What it leaves is a divisibility condition on the other
    /// columns: the validity lattice (Seghir, section 5.2). Returns the columns removed, or
    /// `None` on finding a contradiction.
    pub fn solve_equalities(
        &mut self,
        count: usize,
        floors: &mut Floors,
        passengers: &mut [Affine],
    ) -> Option<Vec<usize>> {
        let mut solved = Vec::new();
        while self.normalize() {
            let smallest = |form: &Affine| {
                form.leading(count).iter().filter(|a| !a.is_zero()).map(Int::abs).min()
            };
            let candidates = self.equalities.iter().enumerate();
            let Some((_, row)) =
                candidates.filter_map(|(row, form)| Some((smallest(form)?, row))).min()
            else {
                return Some(solved);
            };
            let mut rows: Vec<&mut Affine> = self.forms_mut().chain(&mut *passengers).collect();
            let pivot = isolate(&mut rows, row, &Vec::from_iter(0..count))?;
            let value = floors.floor(&-&rows[row].without(pivot), rows[row].coefficient(pivot));
            rows.iter_mut().for_each(|form| form.substitute(pivot, &value));
            solved.push(pivot);
        }
        None
    }
}
