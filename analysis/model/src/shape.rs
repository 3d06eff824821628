//! From references to a nest: which of them share an array, and which are different fields.
//!
//! In an array `p` of `struct { double x, y; }`, the references `p[i].x`, `p[i + 1].x` and `p[i].y`
//! have the offsets `16i`, `16i + 16` and `16i + 8`. Modulo their period of 16, the first two touch
//! bytes 0 to 7 and the third bytes 8 to 15. So there are two arrays, which cannot overlap. Each
//! then gets its strides and subscripts from [`Shape::of`].

use crate::strides::Shape;
use crate::typical::typical_point;
use crate::{Access, Array, ArrayId, Expr, IndexVec, Loop, LoopId, Nest, Refusal, Test};
use itertools::Itertools;
use polypack_counting::kernel::{Piece, Polynomial, join};
use polypack_presburger::kernel::{Affine, Branch, Floors, ZPolytope, gcd_of};
use polypack_presburger::{Budget, Function, Int, Result};

/// The loop sizes that are tried as typical, until the rows are long enough for one.
const SIZES: [i64; 4] = [1000, 200, 40, 8];

/// The value of an address or an integer on some iterations: a polynomial over the columns of a
/// polytope.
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
    pub loops: Vec<LoopId>,
    pub position: usize,
    pub line: u32,
    /// The sizes of the array types that its address is computed with: likely strides.
    pub rows: Vec<u64>,
    /// The offset from the base on disjoint sets of iterations. In each term at most one factor
    /// is not a parameter.
    pub offsets: Vec<Case>,
}

impl Reference {
    fn to_access(&self, array: ArrayId, element: Function) -> Access {
        let &Reference { writes, sure, position, line, .. } = self;
        Access { array, writes, sure, loops: self.loops.clone(), position, line, element }
    }

    /// Keeps the iterations within `context`, a set of the parameters, and merges cases where it
    /// can.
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
    loops: IndexVec<LoopId, Loop>,
    bases: &[String],
    references: &[Reference],
    budget: &Budget,
) -> Result<Nest, Refusal> {
    let cases = references.iter().flat_map(|reference| &reference.offsets);
    let domains = cases.map(|case| &case.domain).unique().collect_vec();
    let typical = typical_point(&context, &domains, SIZES[0], budget)?;
    let (mut arrays, mut accesses) = (IndexVec::new(), Vec::new());
    for (base, name) in bases.iter().enumerate() {
        let members = references.iter().enumerate().filter(|(_, reference)| reference.base == base);
        let members = members.collect_vec();
        let rows = members.iter().flat_map(|(_, reference)| reference.rows.iter().copied());
        let rows = rows.sorted().dedup().collect_vec();
        let fields = fields(&members);
        for field in &fields {
            let cases =
                field.members.iter().flat_map(|(_, reference)| &reference.offsets).collect_vec();
            let Shape { strides, offset, subscripts } =
                Shape::of(&cases, field.bytes, &rows, &typical, budget)?;
            let mut subscripts = subscripts.into_iter();
            for &(number, reference) in &field.members {
                let branches = reference.offsets.iter().zip(&mut subscripts);
                let branches =
                    branches.map(|(case, values)| Branch { domain: case.domain.clone(), values });
                let inputs = parameters.len() + reference.loops.len();
                let element = Function::new(inputs, strides.len(), branches.collect());
                accesses.push((number, reference.to_access(arrays.next_idx(), element)));
            }
            let name = if fields.len() == 1 {
                name.clone()
            } else {
                format!("{name} (field at byte {})", field.start)
            };
            arrays.push(Array {
                name,
                base,
                element_bytes: field.bytes,
                strides,
                offset,
                entry_bytes: None,
                regular: field.regular,
                neighbours: Vec::new(),
            });
        }
    }
    accesses.sort_by_key(|(number, _)| *number);
    let accesses = accesses.into_iter().map(|(_, access)| access).collect();
    let mut nest = Nest { parameters, context, typical, loops, arrays, accesses };
    fit_sizes_to_rows(&mut nest, &domains, budget)?;
    Ok(nest)
}

/// Lowers the typical sizes where they overrun rows, as `j < n` at 1000 does in `a[i][j]` of
/// `double a[][256]`.
fn fit_sizes_to_rows(nest: &mut Nest, domains: &[&ZPolytope], budget: &Budget) -> Result<()> {
    let tests: Vec<Test> =
        nest.arrays.indices().map(|array| nest.rows_are_apart(array, budget)).try_collect()?;
    let failures = |point: &[Int]| tests.iter().filter(|test| !test.holds_at(point, &[])).count();
    for &size in &SIZES[1..] {
        if nest.parameters.is_empty() || failures(&nest.typical) == 0 {
            break;
        }
        let smaller = typical_point(&nest.context, domains, size, budget)?;
        if failures(&smaller) < failures(&nest.typical) {
            nest.typical = smaller;
        }
    }
    Ok(())
}

impl Nest {
    /// A condition under which the different subscripts of `array` are different memory.
    pub fn rows_are_apart(&self, array: ArrayId, budget: &Budget) -> Result<Test> {
        let ranges = match self.arrays[array].strides.len() {
            1 => vec![(0.into(), 0.into())],
            _ => self.subscript_ranges(&self.accesses_to(array), budget)?,
        };
        Ok(self.arrays[array].rows_are_apart(ranges, self.parameters.len()))
    }
}

impl Array {
    /// The test that each stride is at least the bytes that the later subscripts range over.
    pub fn rows_are_apart(&self, ranges: Vec<(Expr, Expr)>, parameters: usize) -> Test {
        let mut reach = Expr::bytes(self.element_bytes);
        let mut tests = Vec::new();
        for (stride, (low, high)) in self.strides.iter().zip(ranges).skip(self.indirections()).rev()
        {
            let stride = Expr::of_parameters(stride, parameters);
            tests.push(stride.clone().at_least(reach.clone()));
            reach = reach + stride * Expr::max([high - low, 0.into()]);
        }
        Test::All(tests)
    }
}

/// The references that touch the same bytes of each period.
struct Field<'r> {
    start: Int,
    bytes: u64,
    regular: bool,
    /// Each reference, with its place among all references.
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
