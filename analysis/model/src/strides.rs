//! From byte offsets to strides and subscripts (delinearization).
//!
//! Each round guesses the largest stride that is left and divides by it. The quotient is a
//! subscript, and the remainder goes to the next round. For `a[i * m + j + 1]`, of doubles:
//!
//! ```text
//! offset           stride   subscript
//! 8m·i + 8j + 8    8m       i
//!        8j + 8    8        j + 1
//! ```
//!
//! Any such split gives the right address. The guesses only decide whether different subscripts are
//! also different addresses, which is checked wherever it matters.

use crate::{Case, Refusal};
use itertools::Itertools;
use polypack_counting::kernel::{Monomial, Polynomial};
use polypack_presburger::kernel::{Affine, ZPolytope, gcd_of};
use polypack_presburger::{Budget, Int, Result};

/// A constant stride starts a new dimension if it is this many times the next smaller one.
const ROW_RATIO: i64 = 12;
const MOST_DIMENSIONS: usize = 16;

/// An array's strides and offset, in bytes, with the subscripts of the accesses to it.
pub struct Shape {
    pub strides: Vec<Polynomial>,
    pub offset: Polynomial,
    /// The subscripts of each case.
    pub subscripts: Vec<Vec<Affine>>,
}

impl Shape {
    /// Delinearizes the offsets of `cases`. `rows` are the sizes of the array types in the source,
    /// in ascending order; they are preferred to a guessed constant stride.
    pub fn of(
        cases: &[&Case],
        element_bytes: u64,
        rows: &[u64],
        typical: &[Int],
        budget: &Budget,
    ) -> Result<Shape, Refusal> {
        let parameters = typical.len();
        let mut shape = Shape {
            strides: Vec::new(),
            offset: Polynomial::zero(),
            subscripts: vec![Vec::new(); cases.len()],
        };
        let mut remainders = cases.iter().map(|case| case.value.clone()).collect_vec();
        let mut rows = rows
            .iter()
            .filter(|&&row| row > element_bytes)
            .map(|&row| Polynomial::constant(i128::from(row)))
            .collect_vec();
        while let Some(guess) = next_stride(&remainders, &shape.strides, parameters, element_bytes)
        {
            if shape.strides.len() == MOST_DIMENSIONS {
                return Err(Refusal::TooLarge("strides in one address"));
            }
            let stride = match guess.degree() {
                0 => rows.pop().unwrap_or(guess),
                _ => without_diagonal(guess, &remainders, cases, typical, budget)?,
            };
            let mut quotients = Vec::new();
            for (left, case) in remainders.iter_mut().zip(cases) {
                let (mut quotient, remainder) = divide(left, &stride, parameters, budget)?;
                *left = remainder;
                // `m·i + m - 1 - j` is in row `i`, not at column `-1 - j` of row `i + 1`.
                if dips_below_zero(left, &stride, &case.domain, typical, budget)? {
                    *left = left.plus(&stride);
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
        shape.offset = shape.offset.plus(remainders.first().unwrap_or(&Polynomial::zero()));
        Ok(shape)
    }

    /// Adds a stride and its subscripts. A common factor moves into the stride: `2i` and `2i + 2`
    /// at a stride of 8 become `i` and `i + 1` at 16.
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

/// The largest stride left below the `outer` ones, or `None` if all that is left is one offset common
/// to all.
fn next_stride(
    remainders: &[Polynomial],
    outer: &[Polynomial],
    parameters: usize,
    element_bytes: u64,
) -> Option<Polynomial> {
    let by_counter = |value: &Polynomial| value.collect(|column| column >= parameters);
    let invariant = |value: &Polynomial| {
        let part = by_counter(value).into_iter().find(|(counter, _)| counter.is_empty());
        part.map_or(Polynomial::zero(), |(_, invariant)| invariant)
    };
    // How far the cases lie from the first, as `a[i + 1]` does from `a[i]`.
    let shifts = remainders
        .iter()
        .map(|remainder| invariant(remainder).minus(&invariant(&remainders[0])))
        .filter(|shift| !shift.is_zero())
        .collect_vec();
    // The coefficients of the counters, or failing those the shifts.
    let moving = remainders.iter().flat_map(by_counter).filter(|(counter, _)| !counter.is_empty());
    let mut steps = moving.map(|(_, step)| step).collect_vec();
    let has_counters = !steps.is_empty();
    if !has_counters {
        steps = shifts.clone();
    }
    let leading = steps
        .iter()
        .map(|step| leading_term(step).0.clone())
        .max_by_key(|monomial| (monomial.len(), monomial.clone()))?;
    let largest = steps.iter().filter(|step| leading_term(step).0 == leading).collect_vec();
    if !leading.is_empty() && (has_counters || leading.len() > 1) {
        let row = if has_counters { parametric_row(&largest) } else { None };
        // A row holds whole elements or pixels, so an offset just short of it is in the row before.
        let in_rows = remainders.iter().flat_map(Polynomial::terms);
        let in_rows = in_rows.filter(|term| leading.iter().all(|factor| term.0.contains(factor)));
        let pixel = gcd_of(in_rows.map(|term| &term.1)).lcm(&i128::from(element_bytes).into());
        let terms = largest.iter().flat_map(|step| step.terms());
        let unit = gcd_of(terms.map(|term| &term.1)).gcd(&pixel);
        let row = row.unwrap_or_else(|| Polynomial::new(vec![(leading, Int::ONE)], Int::ONE));
        let is_whole = |step: &&Polynomial| {
            leading_term(step).1.is_multiple_of(&(&unit * &leading_term(&row).1))
        };
        return Some(if largest.iter().all(is_whole) { row.scaled(&unit, &Int::ONE) } else { row });
    }
    let terms = steps.iter().chain(&shifts).flat_map(|step| step.terms());
    let unit = gcd_of(terms.filter(|term| term.0.len() <= 1).map(|term| &term.1));
    let smallest = Int::from(i128::from(element_bytes)).max(unit.clone());
    let row = if has_counters { constant_row(&largest, &smallest) } else { None };
    // In `a[n * i + 32 * block + j]`, the last block of a row is cut short, so blocks are no dimension.
    let fills_rows = |row: &Int| {
        let parametric = outer.iter().filter(|stride| stride.degree() > 0);
        parametric.flat_map(Polynomial::terms).all(|term| term.1.is_multiple_of(row))
    };
    Some(Polynomial::constant(row.filter(fills_rows).unwrap_or(unit)))
}

/// A guessed stride such as `8n + 8` without its constant, if that makes the rows no wider. The
/// columns `k > i` of a triangle, counted from the diagonal, then become those of the matrix again.
fn without_diagonal(
    guess: Polynomial,
    remainders: &[Polynomial],
    cases: &[&Case],
    typical: &[Int],
    budget: &Budget,
) -> Result<Polynomial> {
    let terms = guess.terms().iter().filter(|(monomial, _)| !monomial.is_empty());
    let straight = Polynomial::new(terms.cloned().collect(), Int::ONE);
    if straight == guess {
        return Ok(guess);
    }
    let width = |stride: &Polynomial| -> Result<Option<Int>> {
        let mut ends = Vec::new();
        for (left, case) in remainders.iter().zip(cases) {
            let (_, column) = divide(left, stride, typical.len(), budget)?;
            for sign in [Int::ONE, -Int::ONE] {
                let signed = column.scaled(&sign, &Int::ONE);
                ends.extend(least(&signed, &case.domain, typical, budget)?.map(|end| end * sign));
            }
        }
        Ok(ends.into_iter().minmax().into_option().map(|(low, high)| high - low))
    };
    let fits = width(&straight)?
        .zip(width(&guess)?)
        .is_some_and(|(own, slanted)| own <= slanted && own < straight.evaluate(typical).floor());
    Ok(if fits { straight } else { guess })
}

/// The row among steps that share their leading monomial: the one with the fewest terms, and then
/// the commonest. Of `8m` and a diagonal's `8m + 8`, it is `m`. `None` unless its leading term
/// divides those of all steps.
fn parametric_row(steps: &[&Polynomial]) -> Option<Polynomial> {
    let primitive = |step: &&Polynomial| {
        let content = gcd_of(step.terms().iter().map(|term| &term.1));
        step.scaled(&Int::ONE, &(content * leading_term(step).1.sign()))
    };
    let rows = steps.iter().map(primitive).sorted().dedup_with_count();
    let (_, row) =
        rows.min_by_key(|(count, row)| (row.terms().len(), std::cmp::Reverse(*count)))?;
    let divides_all =
        steps.iter().all(|step| leading_term(step).1.is_multiple_of(&leading_term(&row).1));
    divides_all.then_some(row)
}

/// The row among constant steps, found at the last gap of [`ROW_RATIO`] in their sizes. Of 8, 800
/// and 1600, it is 800. `None` if there is no such gap above `smallest`.
fn constant_row(steps: &[&Polynomial], smallest: &Int) -> Option<Int> {
    let sizes = steps.iter().map(|step| leading_term(step).1.abs()).sorted().dedup().collect_vec();
    let pairs = [smallest].into_iter().chain(&sizes).tuple_windows();
    let (below, above) = pairs.filter(|(below, above)| **above >= *below * ROW_RATIO).last()?;
    let common = gcd_of(sizes.iter().filter(|size| *size >= above));
    Some(if common >= below * ROW_RATIO { common } else { above.clone() })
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
            if !divisible {
                continue;
            }
            match rest.first().map(|&column| column as usize) {
                // A product of parameters goes into a subscript only if nothing is left of it.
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

/// True if the least value of `remainder`, at the typical parameters, is negative by at most a
/// stride.
fn dips_below_zero(
    remainder: &Polynomial,
    stride: &Polynomial,
    domain: &ZPolytope,
    typical: &[Int],
    budget: &Budget,
) -> Result<bool> {
    let row = stride.evaluate(typical).floor();
    if !row.is_positive()
        || remainder.terms().iter().all(|(_, coefficient)| coefficient.is_positive())
    {
        return Ok(false);
    }
    let least = least(remainder, domain, typical, budget)?;
    Ok(least.is_some_and(|least| (-&row..Int::ZERO).contains(&least)))
}

/// The least value of an offset at the typical parameters, if it has one.
fn least(
    offset: &Polynomial,
    domain: &ZPolytope,
    typical: &[Int],
    budget: &Budget,
) -> Result<Option<Int>> {
    let mut images = Affine::columns(0..domain.floors.width());
    let mut system = domain.system.clone();
    for (column, value) in typical.iter().enumerate() {
        system.equalities.push(images[column].clone() - value.clone());
        images[column] = Affine::constant(value.clone());
    }
    let mut simplex = system.simplex(&domain.floors, budget)?;
    let Some(form) = offset.compose(&images, budget)?.to_affine() else { return Ok(None) };
    // A case may be empty at the typical parameters. Its fixed offset must still come out as the
    // other cases' do, or the difference would be taken for one more stride, again and again.
    Ok(match simplex.is_empty() {
        true => form.is_constant().then(|| form.constant.clone()),
        false => simplex.minimum(&form)?.map(|least| least.ceil()),
    })
}
