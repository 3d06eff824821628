//! From offsets to subscripts. The lengths of the rows are guessed; that each subscript stays
//! within its row is proved, or made a condition on the parameters.
//!
//! ```text
//! offset   n*i + j - n - 1
//! by n     quotient i - 1, remainder j - 1     if 0 <= j - 1 < n wherever the access runs
//! ```

use super::accesses::Access;
use super::merges::SHORTEST_ROW;
use super::symbols::{Evaluator, Point, power_of_two};
use itertools::Itertools;
use polypack_counting::kernel::{Monomial, Polynomial};
use polypack_model::Refusal;
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Budget, Int, Result};
use std::cmp::Reverse;

const MOST_DIMENSIONS: usize = 4;
const MOST_GUESSES: usize = 4;

/// One access on its way to subscripts, which are found from the innermost out.
#[derive(Clone)]
pub struct Indexed {
    /// What is left of the offset, in rows of the dimensions found.
    rest: Polynomial,
    pub subscripts: Vec<Affine>,
    pub length: Affine,
}

pub struct Shape {
    pub extents: Vec<Affine>,
    /// For each access; `None` where it could not be bounded.
    pub accesses: Vec<Option<Indexed>>,
    /// What stopped the first guess that had to be given up.
    pub obstacle: Option<Refusal>,
}

impl<'c> Evaluator<'_, 'c> {
    /// Only the accesses that are `optional` may be left without subscripts.
    pub fn shape(
        &mut self,
        accesses: &[Access<'c>],
        optional: &[bool],
        bytes: &Polynomial,
        element_bytes: u64,
    ) -> Result<Shape, Refusal> {
        let element = Int::from(i128::from(element_bytes));
        let indexed = |access: &Access| {
            let length = access.length.as_ref()?.scaled(&Int::ONE, &element).to_affine()?;
            let rest = access.offset.value.scaled(&Int::ONE, &element);
            (access.offset.bits > 16).then_some(Indexed { rest, subscripts: Vec::new(), length })
        };
        let mut shape = Shape {
            extents: Vec::new(),
            accesses: accesses.iter().map(indexed).collect(),
            obstacle: None,
        };
        // The accesses in the deepest loops decide what is assumed of the parameters.
        let order =
            (0..accesses.len()).sorted_by_key(|&each| Reverse(accesses[each].depth)).collect_vec();
        let missing = |found: &[Option<Indexed>]| {
            order
                .iter()
                .find(|&&each| found[each].is_none() && !optional[each])
                .map(|&each| accesses[each].line())
        };
        if let Some(line) = missing(&shape.accesses) {
            return Err(Refusal::NoSubscripts { line });
        }

        let mut stride = Polynomial::constant(element.clone());
        let mut rows = rows_in(bytes, &Affine::constant(element), self.budget)?;
        'dimensions: while shape.extents.len() + 1 < MOST_DIMENSIONS {
            for extent in self.guesses(&shape, &stride, &rows)? {
                let (before, mut found) = (self.checkpoint()?, shape.accesses.clone());
                if !extent.is_constant()
                    && !self.assume_between(&Int::ONE, &extent, &power_of_two(40))?
                {
                    continue;
                }
                for &each in &order {
                    if let Some(access) = found[each].take() {
                        found[each] = self.split(access, &extent, accesses[each].place.into())?;
                    }
                    if found[each].is_none() && !optional[each] {
                        break;
                    }
                }
                match missing(&found) {
                    Some(line) => {
                        shape.obstacle = shape.obstacle.or(Some(Refusal::PastTheRow { line }))
                    }
                    None if found.iter().flatten().any(|each| each.rest.degree() > 0) => {
                        stride = stride.times(&(&extent).into(), self.budget)?;
                        rows = rows_in(&rows, &extent, self.budget)?;
                        shape.extents.insert(0, extent);
                        shape.accesses = found;
                        continue 'dimensions;
                    }
                    None => {}
                }
                self.known = before;
            }
            break;
        }

        let total = stride.times(&rows, self.budget)?;
        let spare = total.minus(bytes);
        let rows = rows.to_affine().filter(|_| {
            spare.is_zero() || self.test_between(&Int::ZERO, &spare, &power_of_two(62))
        });
        let Some(rows) = rows else { return Err(shape.obstacle.unwrap_or(Refusal::UnknownShape)) };
        for &each in &order {
            if let Some(access) = shape.accesses[each].take() {
                shape.accesses[each] =
                    self.outermost(access, &accesses[each], [&stride, &total], &rows)?;
            }
        }
        if let Some(line) = missing(&shape.accesses) {
            return Err(shape.obstacle.unwrap_or(Refusal::NoSubscripts { line }));
        }
        shape.extents.insert(0, rows);
        Ok(shape)
    }

    /// Lengths that the next dimension may have, the likeliest first.
    fn guesses(
        &self,
        shape: &Shape,
        stride: &Polynomial,
        rows: &Polynomial,
    ) -> Result<Vec<Affine>> {
        let rests = shape.accesses.iter().flatten().map(|each| &each.rest).unique().collect_vec();
        let groups =
            rests.iter().flat_map(|rest| rest.collect(|column| column >= self.parameters()));
        let factors = groups
            .filter(|(locals, _)| !locals.is_empty())
            .filter_map(|(_, factor)| factor.to_affine());
        let is_negative =
            |form: &Affine| form.coefficients().last().unwrap_or(&form.constant).is_negative();
        let factors =
            factors.map(|form| if is_negative(&form) { -&form } else { form }).collect_vec();
        let frequency = factors.iter().counts();
        let by_frequency = factors.iter().unique().sorted_by_key(|form| Reverse(frequency[form]));
        let (constant, varying): (Vec<_>, Vec<_>) =
            by_frequency.cloned().partition(Affine::is_constant);

        let unit = stride.to_affine().filter(Affine::is_constant).map(|form| form.constant);
        let declared = unit.iter().flat_map(|unit| {
            let whole = self.declared_strides.iter().filter(move |each| each.is_multiple_of(unit));
            whole.map(move |each| Affine::constant(each.div_exact(unit)))
        });
        let primitive = varying
            .iter()
            .map(|form| form.map(|each| each.div_exact(&form.content().gcd(&form.constant))));
        let shortest_first = constant.into_iter().sorted_by_key(|form| form.constant.clone());
        let seen = declared
            .chain(varying.iter().cloned())
            .chain(primitive)
            .chain(shortest_first)
            .collect_vec();
        // A walk that starts on a diagonal moves by one more or one less than a row.
        let beside = seen.iter().flat_map(|form| [form.clone() - 1, form.clone() + 1]);
        let all = seen.iter().cloned().chain(beside).unique();

        let mut guesses = Vec::new();
        for extent in all.filter(|each| !each.is_constant() || each.constant >= SHORTEST_ROW.into())
        {
            let (mut has_rows, mut has_columns) = (false, false);
            for rest in &rests {
                let (quotient, remainder) = divide(rest, &extent, Int::div_nearest, self.budget)?;
                has_rows |= quotient.degree() > 0;
                has_columns |= remainder.degree() > 0;
            }
            let (count, left_over) = divide(rows, &extent, Int::div_floor, self.budget)?;
            if has_rows
                && has_columns
                && !count.is_zero()
                && (left_over.is_zero() || seen.contains(&extent))
            {
                guesses.push((!left_over.is_zero(), extent));
            }
        }
        guesses.sort_by_key(|(is_ragged, _)| *is_ragged);
        Ok(guesses.into_iter().map(|(_, extent)| extent).take(MOST_GUESSES).collect())
    }

    /// Takes one more subscript off an access, in a dimension of length `extent`.
    fn split(&mut self, access: Indexed, extent: &Affine, at: Point) -> Result<Option<Indexed>> {
        let towards_zero = |a: &Int, b: &Int| a.abs().div_floor(b) * a.sign();
        let roundings: [fn(&Int, &Int) -> Int; 2] = [Int::div_nearest, towards_zero];
        let mut splits = Vec::new();
        for rounding in roundings {
            let (quotient, remainder) = divide(&access.rest, extent, rounding, self.budget)?;
            let Some(remainder) = remainder.to_affine() else { continue };
            for borrowed in [0, 1, -1] {
                let subscript = &remainder + &extent.scaled(&borrowed.into());
                splits.push((quotient.minus(&Polynomial::constant(borrowed)), subscript));
            }
        }
        let length =
            if access.subscripts.is_empty() { access.length.clone() } else { Affine::constant(1) };
        for may_assume in [false, true] {
            for (rest, subscript) in splits.iter().unique() {
                let goals = [subscript.clone(), &(extent - subscript) - &length];
                let holds = match may_assume {
                    true => self.ensure(&goals, at)?,
                    false => self.proves(&goals[0], at)? && self.proves(&goals[1], at)?,
                };
                if holds {
                    let subscripts = [vec![subscript.clone()], access.subscripts].concat();
                    return Ok(Some(Indexed {
                        rest: rest.clone(),
                        subscripts,
                        length: access.length,
                    }));
                }
            }
        }
        Ok(None)
    }

    /// Takes the rest for the first subscript, if the offset's known bits then tell the element.
    ///
    /// An access outside its object is undefined, so the subscript need not be proved to be in
    /// range. It must only be too small to reach the object by wrapping round.
    fn outermost(
        &mut self,
        mut indexed: Indexed,
        access: &Access<'c>,
        [stride, total]: [&Polynomial; 2],
        rows: &Affine,
    ) -> Result<Option<Indexed>> {
        let Some(row) = indexed.rest.to_affine() else { return Ok(None) };
        let (half, at) = (power_of_two(access.offset.bits - 1), access.place.into());
        let largest = (0..self.parameters())
            .filter_map(|column| Some(self.type_range(column)?[1].clone()))
            .collect_vec();
        let terms =
            stride.terms().iter().map(|(monomial, factor)| (monomial.clone(), factor.abs()));
        let reach =
            half.div_floor(&Polynomial::new(terms.collect(), Int::ONE).evaluate(&largest).floor());
        let is_near = self.test_between(&Int::ZERO, total, &half)
            && (reach.bits() > 16 && self.proves_between(&-&reach, &row, &(&reach - 1), at)?
                || self.ensure(&[row.clone(), (rows - &row) - 1], at)?);
        indexed.subscripts.insert(0, row);
        Ok(is_near.then_some(indexed))
    }
}

/// The number of rows of a length in `total`, one more if something is left over.
fn rows_in(total: &Polynomial, extent: &Affine, budget: &Budget) -> Result<Polynomial> {
    let (quotient, remainder) = divide(total, extent, Int::div_floor, budget)?;
    Ok(quotient.plus(&Polynomial::constant(i64::from(!remainder.is_zero()))))
}

/// A quotient and a remainder: by a constant each coefficient is rounded, and by a form in the
/// parameters its last one is eliminated.
fn divide(
    value: &Polynomial,
    divisor: &Affine,
    rounding: fn(&Int, &Int) -> Int,
    budget: &Budget,
) -> Result<(Polynomial, Polynomial)> {
    let mut quotient = Polynomial::zero();
    loop {
        let remainder = value.minus(&quotient.times(&divisor.into(), budget)?);
        let part = |(monomial, factor): &(Monomial, Int)| match divisor.terms().next_back() {
            None => {
                quotient.is_zero().then(|| (monomial.clone(), rounding(factor, &divisor.constant)))
            }
            Some((column, leading)) => {
                let mut lower = monomial.clone();
                lower.remove(monomial.iter().position(|&each| each as usize == column)?);
                factor.is_multiple_of(leading).then(|| (lower, factor.div_exact(leading)))
            }
        };
        let more = Polynomial::new(remainder.terms().iter().filter_map(part).collect(), Int::ONE);
        if more.is_zero() {
            return Ok((quotient, remainder));
        }
        quotient = quotient.plus(&more);
    }
}
