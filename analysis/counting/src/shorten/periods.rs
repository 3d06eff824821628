//! A shorter quasi-polynomial from the tables of its periodic coefficients.
//!
//! Floors of one variable obey many identities, so a long value may be a short one in disguise. Its
//! coefficients are periodic, and their tables do not depend on how it is written. A table is then
//! written again by its jumps. For `floor(N/2)·floor((N + 1)/2)`:
//!
//! ```text
//! in remainders    1/4·N² + 0·N + c(N)       with the table [0, -1/4] for c
//! c jumps          by +1/4 at even N, and by -1/4 at odd N
//! so c is          -1/4·N + 1/2·floor(N/2)
//! ```

use super::length;
use crate::periodic::period;
use crate::polynomial::{Monomial, Polynomial};
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floors};
use polypack_presburger::{Budget, Int, Result};

/// The fewest floors of one variable that are worth a try.
const FEWEST_FLOORS: usize = 3;
/// The most entries of a table.
const MOST_PERIOD: usize = 2048;
/// Up to this period, a table is too cheap to be worth a test beforehand.
const MOST_UNTESTED_PERIOD: usize = 64;
/// A multiple of all short periods.
const SHORT_PERIODS: i64 = 120;
/// The most for the period times the terms, to which the work is proportional.
const MOST_WORK: usize = 32_768;

/// `value`, or an equal one that is shorter.
pub fn use_periods(
    mut value: Polynomial,
    floors: &mut Floors,
    budget: &Budget,
) -> Result<Polynomial> {
    let dims = floors.dims();
    if floors.width() < dims + FEWEST_FLOORS {
        return Ok(value);
    }
    for variable in 0..dims {
        let (needed, mixed) = (value.needs(floors), floors.dependents(|other| other != variable));
        let own: Vec<usize> =
            (dims..floors.width()).filter(|&at| needed[at] && !mixed[at]).collect();
        if own.len() < FEWEST_FLOORS {
            continue;
        }
        let period = period(own.iter().copied(), floors, variable)
            .to_i64()
            .map_or(usize::MAX, |p| p as usize);
        if period > MOST_PERIOD || period * value.terms().len() > MOST_WORK {
            continue;
        }
        if period > MOST_UNTESTED_PERIOD
            && !seems_to_repeat(&value, variable, period, floors, budget)?
        {
            continue;
        }
        let mut scratch = floors.clone();
        if let Some(shorter) = rewritten(&value, variable, &own, period, &mut scratch, budget)? {
            value = shorter.transfer(&scratch, floors, Affine::columns(0..dims), budget)?;
        }
    }
    Ok(value)
}

/// Whether `value` looks as if its period in `variable` had only the factors that short periods
/// have. In steps of such a period it is a polynomial, so a high difference vanishes.
fn seems_to_repeat(
    value: &Polynomial,
    variable: usize,
    period: usize,
    floors: &Floors,
    budget: &Budget,
) -> Result<bool> {
    let (step, samples) = (Int::from(period).gcd(&SHORT_PERIODS.into()), value.degree() + 2);
    budget.spend(samples * (value.terms().len() + floors.width()) / 4)?;
    let mut point: Vec<Int> = (0..floors.dims()).map(|at| (5 + 6 * at).into()).collect();
    let mut differences = Vec::new();
    for _ in 0..samples {
        differences.push(value.numerator_at(&floors.extend_point(&point)));
        point[variable] += &step;
    }
    while differences.len() > 1 {
        differences = differences.windows(2).map(|pair| &pair[1] - &pair[0]).collect();
    }
    Ok(differences[0].is_zero())
}

/// `value` with the floors `own`, which depend on `variable` alone, replaced; if that is shorter.
fn rewritten(
    value: &Polynomial,
    variable: usize,
    own: &[usize],
    period: usize,
    floors: &mut Floors,
    budget: &Budget,
) -> Result<Option<Polynomial>> {
    let old_length = length(value, floors.dims());
    let has_own = |monomial: &Monomial| monomial.iter().any(|&at| own.contains(&(at as usize)));
    let (periodic, plain) =
        value.terms().iter().cloned().partition(|(monomial, _)| has_own(monomial));
    let mut expanded = Polynomial::new(periodic, value.denominator().clone());
    // From here on, the column of one of these floors stands for its remainder.
    for (column, floor) in floors.iter().rev().filter(|(column, _)| own.contains(column)) {
        let whole = Polynomial::from(&(&floor.numerator - &Affine::column(column)));
        expanded =
            expanded.substitute(column, &whole.scaled(&Int::ONE, &floor.denominator), budget)?;
    }
    let coefficients = expanded.collect(|column| !own.contains(&column));
    budget.spend(period * (1 + (own.len() + expanded.terms().len()) / 6))?;
    let mut tables = vec![Vec::with_capacity(period); coefficients.len()];
    let (mut columns, mut remainders) =
        (vec![Int::ZERO; floors.width()], vec![Int::ZERO; floors.width()]);
    for residue in 0..period {
        columns[variable] = residue.into();
        for (column, floor) in own.iter().filter_map(|&column| Some((column, floors.get(column)?)))
        {
            let numerator = floor.numerator.evaluate(&columns);
            columns[column] = numerator.div_floor(&floor.denominator);
            remainders[column] = numerator - &columns[column] * &floor.denominator;
        }
        for ((_, coefficient), table) in coefficients.iter().zip(&mut tables) {
            table.push(coefficient.numerator_at(&remainders));
        }
    }
    let mut addends = vec![Polynomial::new(plain, value.denominator().clone())];
    for ((monomial, coefficient), table) in coefficients.into_iter().zip(tables) {
        let Some(form) = by_jumps(&table, variable, old_length / 4, floors) else {
            return Ok(None);
        };
        let factor = Polynomial::new(vec![(monomial, Int::ONE)], coefficient.denominator().clone());
        addends.push(factor.times(&(&form).into(), budget)?);
    }
    let sum = Polynomial::sum(&addends);
    Ok((length(&sum, floors.dims()) < old_length).then_some(sum))
}

/// A form that is `table[variable mod period]`, if at most `most_floors` floors make one.
fn by_jumps(
    table: &[Int],
    variable: usize,
    most_floors: usize,
    floors: &mut Floors,
) -> Option<Affine> {
    let divisors = |of: usize| (1..=of).filter(move |&divisor| of.is_multiple_of(divisor));
    let repeats = |&shift: &usize| table[shift..] == table[..table.len() - shift];
    let period = divisors(table.len()).find(repeats)?;
    let mut jumps: Vec<Int> =
        (0..period).map(|at| &table[at] - &table[(at + period - 1) % period]).collect();
    // `floor((x - start)/step)` jumps by 1 on one class of residues. Coarse classes go first.
    let mut stairs = Vec::new();
    for step in divisors(period) {
        for start in 0..step {
            let class = || jumps[start..].iter().step_by(step);
            let counted = class().sorted().dedup_with_count();
            let (times, height) =
                counted.max_by_key(|&(times, height)| (times, height.is_zero()))?;
            let zeros = class().filter(|jump| jump.is_zero()).count();
            // The variable itself is shorter than any floor.
            let saves = times > zeros + 1 || times > zeros && (step == 1 || step == period);
            if saves && !height.is_zero() {
                let height = height.clone();
                jumps[start..].iter_mut().step_by(step).for_each(|jump| *jump -= &height);
                stairs.push((start, step, height));
            }
            if stairs.len() > most_floors + 1 {
                return None;
            }
        }
    }
    let mut form = Affine::constant(table[0].clone());
    for (start, step, height) in stairs {
        // Counted so that it is 0 where the variable is.
        let numerator = Affine::column(variable) + (step - start) % step;
        form.add_multiple(&height, &floors.floor(&numerator, &step.into()));
    }
    Some(form)
}
