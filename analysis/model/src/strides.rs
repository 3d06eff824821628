//! From byte offsets to strides and subscripts (delinearization).
//!
//! Any split of an offset into strides times subscripts gives the right address. The guesses made
//! here only decide whether different subscripts are also different addresses, which is checked
//! wherever it matters.

use crate::Case;
use itertools::Itertools;
use polypack_counting::kernel::{Monomial, Polynomial};
use polypack_presburger::kernel::{Affine, ZPolytope, gcd_of};
use polypack_presburger::{Budget, Error, Int, Result};

/// A constant stride starts a new dimension if it is this many times the next smaller one.
const ROW_RATIO: i64 = 12;
const MOST_DIMENSIONS: usize = 16;

pub struct Shape {
    pub strides: Vec<Polynomial>,
    pub offset: Polynomial,
    /// For each case.
    pub subscripts: Vec<Vec<Affine>>,
}

impl Shape {
    pub fn of(
        cases: &[&Case],
        element_bytes: u64,
        rows: &[u64],
        typical: &[Int],
        budget: &Budget,
    ) -> Result<Shape> {
        let parameters = typical.len();
        let mut shape = Shape {
            strides: Vec::new(),
            offset: Polynomial::zero(),
            subscripts: vec![Vec::new(); cases.len()],
        };
        let mut rests = cases.iter().map(|case| case.value.clone()).collect_vec();
        let mut rows = rows
            .iter()
            .filter(|&&row| row > element_bytes)
            .map(|&row| Polynomial::constant(i128::from(row)))
            .collect_vec();
        while let Some(guess) = next_stride(&rests, parameters, element_bytes) {
            if shape.strides.len() == MOST_DIMENSIONS {
                return Err(Error::Invalid("an address has too many strides".into()));
            }
            let stride = if guess.degree() == 0 { rows.pop().unwrap_or(guess) } else { guess };
            let mut quotients = Vec::new();
            for (rest, case) in rests.iter_mut().zip(cases) {
                let (mut quotient, remainder) = divide(rest, &stride, parameters, budget)?;
                *rest = remainder;
                // Counting down from a row's end looks like counting down from the next row's start.
                if dips_below_zero(rest, &stride, &case.domain, typical, budget)? {
                    *rest = rest.plus(&stride);
                    quotient.constant -= 1;
                }
                quotients.push(quotient);
            }
            shape.add_dimension(stride, quotients);
        }
        if shape.strides.is_empty() {
            shape.add_dimension(
                Polynomial::constant(i128::from(element_bytes)),
                vec![Affine::default(); cases.len()],
            );
        }
        shape.offset = shape.offset.plus(rests.first().unwrap_or(&Polynomial::zero()));
        Ok(shape)
    }

    /// Common factors of the subscripts move into the stride, which closes a stride's holes.
    fn add_dimension(&mut self, stride: Polynomial, mut quotients: Vec<Affine>) {
        let first = quotients[0].constant.clone();
        let step = quotients.iter().fold(Int::ZERO, |step, quotient| {
            step.gcd(&quotient.content()).gcd(&(&quotient.constant - &first))
        });
        let step = step.max(Int::ONE);
        self.offset = self.offset.plus(&stride.scaled(&first.modulo(&step), &Int::ONE));
        quotients.iter_mut().for_each(|quotient| quotient.divide(&step));
        self.subscripts
            .iter_mut()
            .zip(quotients)
            .for_each(|(subscripts, quotient)| subscripts.push(quotient));
        self.strides.push(stride.scaled(&step, &Int::ONE));
    }
}

/// The largest stride left, or `None` if all that is left is one offset common to all.
fn next_stride(rests: &[Polynomial], parameters: usize, element_bytes: u64) -> Option<Polynomial> {
    let by_counter = rests.iter().flat_map(|rest| rest.collect(|column| column >= parameters));
    let mut steps =
        by_counter.filter(|(counter, _)| !counter.is_empty()).map(|(_, step)| step).collect_vec();
    let invariant = |rest: &Polynomial| {
        rest.collect(|column| column >= parameters)
            .into_iter()
            .find(|(counter, _)| counter.is_empty())
            .map_or(Polynomial::zero(), |part| part.1)
    };
    let shifts = rests
        .iter()
        .map(|rest| invariant(rest).minus(&invariant(&rests[0])))
        .filter(|shift| !shift.is_zero())
        .collect_vec();
    let has_counters = !steps.is_empty();
    if !has_counters {
        steps = shifts.clone();
    }
    let leading = steps
        .iter()
        .map(|step| leading_term(step).0.clone())
        .max_by_key(|monomial| (monomial.len(), monomial.clone()))?;
    let peers = steps.iter().filter(|step| leading_term(step).0 == leading).collect_vec();
    if !leading.is_empty() && (has_counters || leading.len() > 1) {
        // The shortest and commonest is the row; a diagonal steps by a row and a bit.
        let primitive = |step: &&Polynomial| {
            step.scaled(
                &Int::ONE,
                &(gcd_of(step.terms().iter().map(|term| &term.1)) * leading_term(step).1.sign()),
            )
        };
        let rows = peers.iter().map(primitive).sorted().dedup_with_count();
        let (_, row) =
            rows.min_by_key(|(count, row)| (row.terms().len(), std::cmp::Reverse(*count)))?;
        let divides_all =
            peers.iter().all(|step| leading_term(step).1.is_multiple_of(&leading_term(&row).1));
        return Some(if divides_all && has_counters {
            row
        } else {
            Polynomial::new(vec![(leading, Int::ONE)], Int::ONE)
        });
    }
    let sizes = peers.iter().map(|step| leading_term(step).1.abs()).sorted().dedup().collect_vec();
    let all = || {
        steps
            .iter()
            .chain(&shifts)
            .flat_map(|step| step.terms())
            .filter(|term| term.0.len() <= 1)
            .map(|term| &term.1)
    };
    let unit = gcd_of(all());
    let small = Int::from(i128::from(element_bytes)).max(unit.clone());
    let gaps = [&small]
        .into_iter()
        .chain(&sizes)
        .tuple_windows()
        .filter(|(smaller, larger)| **larger >= *smaller * ROW_RATIO);
    let stride = match gaps.last().filter(|_| has_counters) {
        Some((smaller, row)) => {
            let common = gcd_of(sizes.iter().filter(|size| *size >= row));
            if common >= smaller * ROW_RATIO { common } else { row.clone() }
        }
        None => unit,
    };
    Some(Polynomial::constant(stride))
}

fn leading_term(value: &Polynomial) -> &(Monomial, Int) {
    value
        .terms()
        .iter()
        .max_by_key(|(monomial, _)| (monomial.len(), monomial))
        .expect("it is not zero")
}

/// `value = quotient · stride + remainder`, with an affine quotient and a small remainder.
fn divide(
    value: &Polynomial,
    stride: &Polynomial,
    parameters: usize,
    budget: &Budget,
) -> Result<(Affine, Polynomial)> {
    let (leading, divisor) = leading_term(stride);
    let (mut quotient, mut remainder) = (Affine::default(), value.clone());
    for degree in [1, 0] {
        let mut part = Affine::default();
        for (monomial, coefficient) in
            remainder.terms().iter().filter(|term| term.0.len() == leading.len() + degree)
        {
            let mut rest = monomial.clone();
            let divisible = leading.iter().all(|factor| {
                rest.iter().position(|other| other == factor).map(|at| rest.remove(at)).is_some()
            });
            match rest.first().map(|&column| column as usize) {
                _ if !divisible => {}
                Some(column)
                    if column < parameters
                        && !coefficient.is_multiple_of(divisor)
                        && !leading.is_empty() => {}
                Some(column) => part.set(column, coefficient.div_nearest(divisor)),
                None => part.constant = coefficient.div_nearest(divisor),
            }
        }
        remainder = remainder.minus(&stride.times(&(&part).into(), budget)?);
        quotient = &quotient + &part;
    }
    Ok((quotient, remainder))
}

/// Whether `rest` gets negative, by at most a stride, at the typical parameters.
fn dips_below_zero(
    rest: &Polynomial,
    stride: &Polynomial,
    domain: &ZPolytope,
    typical: &[Int],
    budget: &Budget,
) -> Result<bool> {
    let row = stride.evaluate(typical).floor();
    if !row.is_positive() || rest.terms().iter().all(|(_, coefficient)| coefficient.is_positive()) {
        return Ok(false);
    }
    let mut images = Affine::columns(0..domain.floors.width());
    let mut system = domain.system.clone();
    for (column, value) in typical.iter().enumerate() {
        system.equalities.push(images[column].clone() - value.clone());
        images[column] = Affine::constant(value.clone());
    }
    let mut simplex = system.simplex(&domain.floors, budget)?;
    let form = rest.compose(&images, budget)?.to_affine().filter(|_| !simplex.is_empty());
    let least = form.map(|form| simplex.minimum(&form)).transpose()?.flatten();
    Ok(least.is_some_and(|least| (-&row..Int::ZERO).contains(&least.ceil())))
}
