//! Unimodular changes of variables: Hermite normal form and the solving of equalities.
//!
//! A change is applied to a system and, alongside, to some `passengers`: forms that are to keep
//! their meaning, typically the original variables.

use crate::{Affine, Budget, Floors, Int, Result, System};

/// Numbers `u` and `v` for which `a·u + b·v` is the greatest common divisor of `a` and `b`.
pub fn bezout(a: &Int, b: &Int) -> (Int, Int) {
    let mut older = [a.clone(), Int::ONE, Int::ZERO];
    let mut newer = [b.clone(), Int::ZERO, Int::ONE];
    while !newer[0].is_zero() {
        let quotient = older[0].div_nearest(&newer[0]);
        older.iter_mut().zip(&newer).for_each(|(old, new)| *old -= &quotient * new);
        std::mem::swap(&mut older, &mut newer);
    }
    let [gcd, u, v] = older;
    (u * gcd.sign(), v * gcd.sign())
}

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

    /// If the existential columns `live` can go on for ever in some direction, drops the
    /// constraints that grow along it, since far enough out they all hold. One of the columns then
    /// falls out of use. No equality may use them.
    pub fn drop_ray(&mut self, live: &[usize], budget: &Budget) -> Result<bool> {
        let slopes = |form: &Affine| {
            Affine::new(live.iter().map(|&at| form.coefficient(at).clone()).collect(), Int::ZERO)
        };
        let cone = self.map(slopes);
        let Some(ray) = cone.ray(live.len(), budget)? else { return Ok(false) };
        let mut slopes = cone.inequalities.iter().map(|form| form.evaluate(&ray));
        self.inequalities.retain(|_| slopes.next().is_some_and(|slope| slope.is_zero()));
        let mut rows: Vec<&mut Affine> = self.inequalities.iter_mut().collect();
        let mut free = live.to_vec();
        for row in 0..rows.len() {
            let pivot = isolate(&mut rows, row, &free);
            free.retain(|&column| Some(column) != pivot);
        }
        Ok(true)
    }

    /// Rewrites the first `count` columns, which are existential, so that no equality uses them
    /// and they are bounded. Returns those still in use, or `None` on finding a contradiction.
    pub fn bound_existentials(
        &mut self,
        count: usize,
        floors: &mut Floors,
        budget: &Budget,
    ) -> Result<Option<Vec<usize>>> {
        loop {
            budget.spend(1 + self.len() * (2 + self.equalities.len()))?;
            if self.solve_equalities(count, floors, &mut []).is_none() {
                return Ok(None);
            }
            let live: Vec<usize> = (0..count).filter(|&column| self.uses(column)).collect();
            if !self.drop_ray(&live, budget)? {
                return Ok(Some(live));
            }
        }
    }
}
