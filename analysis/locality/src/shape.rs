//! From byte offsets to arrays: fields, strides and subscripts (delinearization).
//!
//! Any split of an offset into strides times subscripts gives the right address. The guesses made
//! here only decide whether different subscripts are also different addresses, which is checked
//! wherever it matters.

use crate::typical::typical_point;
use crate::{Access, Array, Expr, Loop, Nest, Test};
use itertools::Itertools;
use polypack_counting::kernel::{Monomial, Piece, Polynomial, join};
use polypack_presburger::kernel::{Affine, Branch, Floors, ZPolytope, gcd_of};
use polypack_presburger::{Budget, Error, Function, Int, Result};

/// A constant stride starts a new dimension if it is this many times the next smaller one.
const ROW_RATIO: i64 = 12;
const MOST_DIMENSIONS: usize = 16;
/// The loop sizes that are tried as typical, until the rows are long enough for one.
const SIZES: [i64; 4] = [1000, 200, 40, 8];

/// A polynomial over the columns of a polytope.
#[derive(Clone, Debug)]
pub struct Case {
    pub domain: ZPolytope,
    pub value: Polynomial,
}

/// An access before its array is known.
#[derive(Clone, Debug)]
pub struct Reference {
    pub base: usize,
    pub bytes: u64,
    pub writes: bool,
    pub sure: bool,
    pub loops: Vec<usize>,
    pub position: usize,
    pub line: u32,
    /// The sizes of the array types that its address is computed with: likely strides.
    pub rows: Vec<u64>,
    /// The offset from the base on disjoint sets of iterations. In each term at most one factor
    /// is not a parameter.
    pub offsets: Vec<Case>,
}

impl Reference {
    /// Narrows the iterations to a context over the parameters, and joins those that it can.
    pub fn restrict(&mut self, context: &ZPolytope, budget: &Budget) -> Result<()> {
        let Some(dims) = self.offsets.first().map(|case| case.domain.dims()) else { return Ok(()) };
        let context = ZPolytope::mapped(
            &context.floors,
            &context.system,
            dims,
            Affine::columns(0..context.dims()),
        );
        let mut floors = Floors::new(dims);
        let mut pieces = Vec::new();
        for Case { domain, value } in &self.offsets {
            let value =
                value.transfer(&domain.floors, &mut floors, Affine::columns(0..dims), budget)?;
            pieces.extend(
                domain.intersect(&context).inhabited(budget)?.map(|domain| Piece { domain, value }),
            );
        }
        self.offsets.clear();
        for Piece { mut domain, value } in join(pieces, &mut floors, budget)? {
            self.offsets.push(Case {
                value: value.transfer(
                    &floors,
                    &mut domain.floors,
                    Affine::columns(0..dims),
                    budget,
                )?,
                domain,
            });
        }
        Ok(())
    }
}

/// The nest with one access for each reference, in order. Its arrays have no neighbours yet.
pub fn assemble(
    parameters: Vec<String>,
    context: ZPolytope,
    loops: Vec<Loop>,
    bases: &[String],
    references: &[Reference],
    budget: &Budget,
) -> Result<Nest> {
    let domains = references
        .iter()
        .flat_map(|reference| &reference.offsets)
        .map(|case| &case.domain)
        .unique()
        .collect_vec();
    let typical = typical_point(&context, &domains, SIZES[0], budget)?;
    let mut nest =
        Nest { parameters, context, typical, loops, arrays: Vec::new(), accesses: Vec::new() };
    let mut accesses = Vec::new();
    for (base, name) in bases.iter().enumerate() {
        let members = references
            .iter()
            .enumerate()
            .filter(|(_, reference)| reference.base == base)
            .collect_vec();
        let fields = fields(&members);
        let rows = members
            .iter()
            .flat_map(|(_, reference)| reference.rows.iter().copied())
            .sorted()
            .dedup()
            .collect_vec();
        for field in &fields {
            let cases =
                field.members.iter().flat_map(|(_, reference)| &reference.offsets).collect_vec();
            let Shape { strides, offset, subscripts } =
                Shape::of(&cases, field.bytes, &rows, &nest.typical, budget)?;
            let mut subscripts = subscripts.into_iter();
            for &(number, reference) in &field.members {
                let branches = reference
                    .offsets
                    .iter()
                    .zip(&mut subscripts)
                    .map(|(case, values)| Branch { domain: case.domain.clone(), values });
                let element = Function::new(
                    nest.parameters.len() + reference.loops.len(),
                    strides.len(),
                    branches.collect(),
                );
                let &Reference { writes, sure, position, line, .. } = reference;
                accesses.push((
                    number,
                    Access {
                        array: nest.arrays.len(),
                        writes,
                        sure,
                        loops: reference.loops.clone(),
                        position,
                        line,
                        element,
                    },
                ));
            }
            let name = if fields.len() == 1 {
                name.clone()
            } else {
                format!("{name} (field at byte {})", field.start)
            };
            nest.arrays.push(Array {
                name,
                base,
                element_bytes: field.bytes,
                strides,
                offset,
                regular: field.regular,
                neighbours: Vec::new(),
            });
        }
    }
    nest.accesses = accesses
        .into_iter()
        .sorted_by_key(|(number, _)| *number)
        .map(|(_, access)| access)
        .collect();

    let tests: Vec<Test> =
        (0..nest.arrays.len()).map(|array| nest.rows_are_apart(array, budget)).try_collect()?;
    let failures = |point: &[Int]| tests.iter().filter(|test| !test.holds_at(point, &[])).count();
    for size in SIZES[1..].iter().filter(|_| !nest.parameters.is_empty()) {
        if failures(&nest.typical) > 0 {
            let smaller = typical_point(&nest.context, &domains, *size, budget)?;
            if failures(&smaller) < failures(&nest.typical) {
                nest.typical = smaller;
            }
        }
    }
    Ok(nest)
}

impl Nest {
    /// A condition under which the different subscripts of `array` are different memory.
    pub fn rows_are_apart(&self, array: usize, budget: &Budget) -> Result<Test> {
        let ranges = match self.arrays[array].strides.len() {
            1 => vec![(0.into(), 0.into())],
            _ => self.subscript_ranges(&self.accesses_to(array), budget)?,
        };
        Ok(self.arrays[array].rows_are_apart(ranges, self.parameters.len()))
    }
}

impl Array {
    /// That each stride spans all that the smaller ones reach, given the ranges of the subscripts.
    pub fn rows_are_apart(&self, ranges: Vec<(Expr, Expr)>, parameters: usize) -> Test {
        let mut reach = Expr::bytes(self.element_bytes);
        let mut tests = Vec::new();
        for (stride, (low, high)) in self.strides.iter().zip(ranges).rev() {
            let stride = Expr::of_parameters(stride, parameters);
            tests.push(stride.clone().at_least(reach.clone()));
            reach = reach + stride * Expr::max([high - low, 0.into()]);
        }
        Test::All(tests)
    }
}

struct Field<'r> {
    start: Int,
    bytes: u64,
    regular: bool,
    members: Vec<(usize, &'r Reference)>,
}

/// Groups references by the bytes they touch within the period that all their strides share.
fn fields<'r>(members: &[(usize, &'r Reference)]) -> Vec<Field<'r>> {
    let constant = |case: &Case| {
        case.value
            .terms()
            .iter()
            .find(|term| term.0.is_empty())
            .map_or(Int::ZERO, |term| term.1.clone())
    };
    let varying = members
        .iter()
        .flat_map(|(_, reference)| &reference.offsets)
        .flat_map(|case| case.value.terms());
    let mut period = gcd_of(varying.filter(|term| !term.0.is_empty()).map(|term| &term.1));
    for (_, reference) in members {
        period = reference
            .offsets
            .iter()
            .tuple_windows()
            .fold(period, |period, (a, b)| period.gcd(&(constant(a) - constant(b))));
    }
    let widest = members.iter().map(|(_, reference)| reference.bytes).max().unwrap_or(1);
    let start_of = |reference: &Reference| {
        let start = reference.offsets.first().map_or(Int::ZERO, constant);
        if period.is_zero() { start } else { start.modulo(&period) }
    };
    let end_of = |start: &Int, bytes: u64| start + Int::from(i128::from(bytes));
    let mut fields: Vec<Field> = Vec::new();
    for &(number, reference) in members.iter().sorted_by_key(|(_, reference)| start_of(reference)) {
        let (start, bytes) = (start_of(reference), reference.bytes);
        if !period.is_zero() && end_of(&start, bytes) > period {
            return vec![Field { start, bytes: widest, regular: false, members: members.to_vec() }];
        }
        match fields.last_mut() {
            Some(last)
                if last
                    .members
                    .iter()
                    .any(|(_, other)| start < end_of(&start_of(other), other.bytes)) =>
            {
                last.regular &= (&last.start, last.bytes) == (&start, bytes);
                last.bytes = last.bytes.max(bytes);
                last.members.push((number, reference));
            }
            _ => fields.push(Field {
                start,
                bytes,
                regular: true,
                members: vec![(number, reference)],
            }),
        }
    }
    fields
}

struct Shape {
    strides: Vec<Polynomial>,
    offset: Polynomial,
    /// For each case.
    subscripts: Vec<Vec<Affine>>,
}

impl Shape {
    fn of(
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
