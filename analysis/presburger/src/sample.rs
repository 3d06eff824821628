//! Finding an integer point of a system, or proving that it has none.
//!
//! A short branch and bound settles nearly every case. Behind it stands Lenstra's method: set the
//! unbounded constraints aside, reduce the basis, and slice across the thinnest direction.

use crate::lattice::hermite;
use crate::lll::reduce_basis;
use crate::{Affine, Budget, Floors, Int, Result, Simplex, System};

const QUICK_BRANCHES: usize = 12;

impl System {
    /// Values for all columns of `floors` that satisfy the system, if there are any.
    pub fn sample(&self, floors: &Floors, budget: &Budget) -> Result<Option<Vec<Int>>> {
        let simplex = self.simplex(floors, budget)?;
        let branches = if self.equalities.is_empty() { QUICK_BRANCHES } else { 0 };
        let point = match branch_and_bound(simplex, floors.width(), branches)? {
            Some(verdict) => verdict,
            None => search(self.unfolded(floors), floors.width(), budget)?,
        };
        Ok(point.map(|point| floors.extend_point(&point)))
    }
}

/// The verdict, if so many branches reach one.
fn branch_and_bound(
    root: Simplex,
    width: usize,
    mut branches: usize,
) -> Result<Option<Option<Vec<Int>>>> {
    let mut open = vec![root];
    while let Some(mut simplex) = open.pop() {
        if simplex.is_empty() {
            continue;
        }
        let Some(column) = simplex.fractional_column() else {
            return Ok(Some(Some(simplex.direction(width))));
        };
        let Some(fewer) = branches.checked_sub(1) else { return Ok(None) };
        branches = fewer;
        let above = Affine::column(column) - simplex.coordinate(column).ceil();
        let mut below = simplex.clone();
        below.add_inequality(&above.complement())?;
        simplex.add_inequality(&above)?;
        open.extend([below, simplex]);
    }
    Ok(Some(None))
}

fn search(mut system: System, width: usize, budget: &Budget) -> Result<Option<Vec<Int>>> {
    let mut floors = Floors::new(width);
    let mut original = Affine::columns(0..width);
    budget.spend(width + system.len() * (1 + system.equalities.len()))?;
    if system.solve_equalities(width, &mut floors, &mut original).is_none() {
        return Ok(None);
    }
    let simplex = system.simplex(&floors, budget)?;
    let point = match branch_and_bound(simplex.clone(), width, QUICK_BRANCHES)? {
        Some(verdict) => verdict,
        None => search_inequalities(system.inequalities, simplex, width, budget)?,
    };
    Ok(point.map(|point| evaluate_all(&original, &point)))
}

fn search_inequalities(
    inequalities: Vec<Affine>,
    mut simplex: Simplex,
    width: usize,
    budget: &Budget,
) -> Result<Option<Vec<Int>>> {
    let (mut bounded, mut spans, mut unbounded) = (Vec::new(), Vec::new(), Vec::new());
    for form in inequalities {
        match simplex.minimum(&-&form)? {
            Some(least) => {
                spans.push(-least.ceil() + 1);
                bounded.push(form);
            }
            None => unbounded.push(form),
        }
    }
    // Some ray keeps the bounded constraints still and increases all the others.
    let cone = System {
        equalities: bounded.iter().map(Affine::linear).collect(),
        inequalities: unbounded.iter().map(|form| form.linear() - 1).collect(),
    };
    let Some(point) = search_bounded(bounded, &spans, width, budget)? else { return Ok(None) };
    let ray = cone.simplex(&Floors::new(width), budget)?.direction(width);
    let steps_for =
        |form: &Affine| (-form.evaluate(&point)).div_ceil(&form.linear().evaluate(&ray));
    let steps = unbounded.iter().map(steps_for).max().unwrap_or_default();
    Ok(Some(point.iter().zip(&ray).map(|(x, step)| x + step * &steps).collect()))
}

/// Each form takes fewer than its `span` of integer values.
fn search_bounded(
    mut forms: Vec<Affine>,
    spans: &[Int],
    width: usize,
    budget: &Budget,
) -> Result<Option<Vec<Int>>> {
    let mut original = Affine::columns(0..width);
    let count = forms.len();
    let mut rows: Vec<&mut Affine> = forms.iter_mut().chain(&mut original).collect();
    let columns = hermite(&mut rows, count, &Vec::from_iter(0..width));

    // Scaled by its span each constraint is about equally wide, so the polytope is about round.
    let widest = spans.iter().max().map_or(Int::ONE, |span| span * 4);
    let mut basis: Vec<Vec<Int>> = (columns.iter())
        .map(|&column| {
            let scaled = rows
                .iter()
                .zip(spans)
                .map(|(row, span)| row.coefficient(column) * widest.div_floor(span));
            scaled.chain(rows.iter().map(|row| row.coefficient(column).clone())).collect()
        })
        .collect();
    reduce_basis(&mut basis, count, budget)?;
    for (&column, vector) in columns.iter().zip(&basis) {
        rows.iter_mut()
            .zip(&vector[count..])
            .for_each(|(row, value)| row.set(column, value.clone()));
    }

    let system = System::of_inequalities(forms);
    let mut simplex = system.simplex(&Floors::new(width), budget)?;
    let mut ranges = Vec::new();
    for variable in columns.into_iter().map(Affine::column) {
        if let (Some(low), Some(high)) =
            (simplex.minimum(&variable)?, simplex.minimum(&-&variable)?)
        {
            ranges.push((-high.ceil() - low.ceil() + 1, low.ceil(), variable));
        }
    }
    let Some((slices, low, variable)) = ranges.into_iter().min() else {
        return Ok(Some(vec![Int::ZERO; width]));
    };
    // The middle slices are the largest.
    let mut tried = Int::ZERO;
    while tried < slices {
        let mut slice = system.clone();
        let offset = (&tried + slices.div_floor(&2.into())).modulo(&slices);
        slice.equalities.push(variable.clone() - (&low + offset));
        if let Some(point) = search(slice, width, budget)? {
            return Ok(Some(evaluate_all(&original, &point)));
        }
        tried += 1;
    }
    Ok(None)
}

fn evaluate_all(forms: &[Affine], point: &[Int]) -> Vec<Int> {
    forms.iter().map(|form| form.evaluate(point)).collect()
}
