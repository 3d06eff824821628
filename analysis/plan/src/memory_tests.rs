//! The part of a guard that looks at addresses: that what the model takes as separate is so.
//!
//! ```text
//! two arrays        |aaaaaaaa|   |bbbbbbbb|     their spans do not meet,
//! two views         |aaa bbb|aaa bbb|aaa bbb|   or they do not meet modulo a common pitch
//! row pointers      |a0| |b1| |a1| |b0|         sorted, no written interval meets another
//! ```

use itertools::Itertools;
use polypack_locality::Scan;
use polypack_model::{
    AccessId, ArrayId, Assumptions, EqualRows, Expr, Nest, Refusal, Test, Variable, bounded_by,
    extremes,
};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Set};

#[derive(Clone, Debug, Default)]
pub struct MemoryTests {
    pub lengths: Vec<LengthTest>,
    /// Pairs of spans that must not overlap.
    pub pairs: Vec<(Span, Span)>,
    /// Only for a nest with row pointers.
    pub intervals: Option<Intervals>,
}

/// The bytes `start..end` from a base.
#[derive(Clone, Debug, PartialEq)]
pub struct Span {
    pub base: usize,
    pub start: Expr,
    pub end: Expr,
    /// Of each `pitch` bytes from the start, only the first `width` are used.
    pub pitch: Expr,
    pub width: Expr,
}

/// Each comes with whether it is written. One that is must overlap no other.
#[derive(Clone, Debug)]
pub struct Intervals {
    pub spans: Vec<(Span, bool)>,
    pub rows: Vec<(RowSpans, bool)>,
    /// A bound on their number.
    pub count: Expr,
}

/// For each row that the scans visit, the bytes `start..end` from the pointer at `entry` in a table.
#[derive(Clone, Debug)]
pub struct RowSpans {
    pub base: usize,
    pub scans: Vec<Scan>,
    pub entry: Expr,
    pub start: Expr,
    pub end: Expr,
}

/// The assumption `rows`, for the pointer at `offset` in each point that the scans visit.
#[derive(Clone, Debug)]
pub struct LengthTest {
    pub rows: EqualRows,
    pub base: usize,
    pub scans: Vec<Scan>,
    pub offset: Expr,
}

impl MemoryTests {
    /// The tests for some arrays to be safe from their neighbours. One whose own memory stays
    /// current, as its flag says, need only be safe from stores.
    pub fn of(
        nest: &Nest,
        arrays: impl Iterator<Item = (ArrayId, bool)>,
        assumptions: &mut Assumptions,
        budget: &Budget,
    ) -> Result<MemoryTests, Refusal> {
        let has_rows = |array: &ArrayId| nest.arrays[*array].entry_bytes.is_some();
        let (mut pairs, mut sorted) = (Vec::new(), Vec::new());
        for (array, stays_current) in arrays {
            sorted.extend(Some(array).filter(has_rows));
            let neighbours = nest.arrays[array].neighbours.iter();
            for neighbour in neighbours.filter(|neighbour| neighbour.writes || !stays_current) {
                let other =
                    neighbour.array.ok_or(Refusal::UnstableBound { line: neighbour.line })?;
                match has_rows(&array) || has_rows(&other) {
                    true => sorted.extend([array, other]),
                    false => pairs.push((array.min(other), array.max(other))),
                }
            }
        }
        let mut spanner = Spanner { nest, assumptions, budget };
        let mut spans = std::collections::HashMap::new();
        for array in pairs.iter().flat_map(|&(a, b)| [a, b]).unique() {
            spans.insert(array, spanner.span(array)?);
        }
        let equal_rows = spanner.assumptions.equal_rows.clone();
        Ok(MemoryTests {
            lengths: equal_rows.into_iter().map(|rows| spanner.length_test(rows)).try_collect()?,
            pairs: pairs
                .iter()
                .unique()
                .map(|(a, b)| (spans[a].clone(), spans[b].clone()))
                .collect(),
            intervals: spanner.intervals(&sorted)?,
        })
    }

    /// Whether nothing overflows while each parameter's absolute value is within its limit.
    pub fn fit(&self, limits: &[f64]) -> bool {
        let fit_in = |scans: &[Scan], values: &[&Expr]| {
            scans.iter().all(|scan| {
                let Some(counters) = scan.counter_magnitudes(limits) else { return false };
                values
                    .iter()
                    .all(|value| value.magnitude(&bounded_by(limits, &counters)).is_finite())
            })
        };
        let intervals = || self.intervals.iter();
        let spans = self.pairs.iter().flat_map(|(a, b)| [a, b]);
        let spans = spans.chain(intervals().flat_map(|all| &all.spans).map(|(span, _)| span));
        let fixed = spans.flat_map(|span| [&span.start, &span.end, &span.pitch, &span.width]);
        let mut rows = intervals().flat_map(|all| &all.rows).map(|(rows, _)| rows);
        fixed
            .chain(intervals().map(|all| &all.count))
            .all(|value| value.magnitude(&bounded_by(limits, &[])).is_finite())
            && rows.all(|rows| fit_in(&rows.scans, &[&rows.entry, &rows.start, &rows.end]))
            && self.lengths.iter().all(|test| fit_in(&test.scans, &[&test.offset]))
    }
}

/// Bounds the bytes that arrays take. It assumes that their strides are not negative.
struct Spanner<'s> {
    nest: &'s Nest,
    assumptions: &'s mut Assumptions,
    budget: &'s Budget,
}

impl Spanner<'_> {
    /// The bytes from the base, or from a row's pointer, given the range of each subscript.
    fn ends(&mut self, array: ArrayId, ranges: &[(Expr, Expr)]) -> (Expr, Expr) {
        let (array, parameters) = (&self.nest.arrays[array], self.nest.parameters.len());
        for stride in &array.strides {
            self.assumptions.require(Test::AtLeastZero(Expr::of_parameters(stride, parameters)));
        }
        let (lows, highs) = ranges.iter().cloned().unzip();
        let start = array.offset_from_pointer(lows, parameters);
        let end = array.offset_from_pointer(highs, parameters) + Expr::bytes(array.element_bytes);
        (start.clone(), Expr::max([end, start]))
    }

    fn span(&mut self, id: ArrayId) -> Result<Span, Refusal> {
        let (nest, array) = (self.nest, &self.nest.arrays[id]);
        let mut ranges = nest.subscript_ranges(&nest.accesses_to(id), self.budget)?;
        let (start, end) = self.ends(id, &ranges);
        ranges[0].1 = ranges[0].0.clone();
        let width = self.ends(id, &ranges).1 - start.clone();
        let pitch = Expr::of_parameters(&array.strides[0], nest.parameters.len());
        Ok(Span { base: array.base, start, end, pitch, width })
    }

    /// The intervals of some arrays, and of the other fields of their structs.
    fn intervals(&mut self, arrays: &[ArrayId]) -> Result<Option<Intervals>, Refusal> {
        let nest = self.nest;
        if arrays.is_empty() {
            return Ok(None);
        }
        // The tables must be safe from every store.
        let written =
            nest.accesses.iter().filter(|access| access.writes).map(|access| access.array);
        let written = written
            .filter(|array| arrays.contains(array) || !nest.arrays[*array].neighbours.is_empty());
        let written = written.map(|array| nest.arrays[array].base).collect_vec();
        let bases =
            arrays.iter().map(|&array| nest.arrays[array].base).chain(written.iter().copied());
        let mut all = Intervals { spans: Vec::new(), rows: Vec::new(), count: 0.into() };
        for base in bases.unique() {
            let fields =
                nest.arrays.indices().filter(|&id| nest.arrays[id].base == base).collect_vec();
            if nest.arrays[fields[0]].entry_bytes.is_none() {
                let spans: Vec<Span> =
                    fields.iter().map(|&field| self.span(field)).try_collect()?;
                let start = Expr::min(spans.iter().map(|span| span.start.clone()));
                let end = Expr::max(spans.iter().map(|span| span.end.clone()));
                all.spans.push((Span::solid(base, start, end), written.contains(&base)));
                continue;
            }
            for fields in fields
                .into_iter()
                .into_group_map_by(|&id| nest.arrays[id].entry_bytes)
                .into_iter()
                .sorted()
            {
                let (rows, table, count) = self.rows(&fields.1)?;
                all.rows.push((rows, written.contains(&base)));
                all.spans.push((table, false));
                all.count = all.count + count;
            }
        }
        all.count = all.count + Expr::bytes(all.spans.len() as u64);
        Ok(Some(all))
    }

    /// For some arrays in the rows of one table: their spans, that of the entries, and their number.
    fn rows(&mut self, fields: &[ArrayId]) -> Result<(RowSpans, Span, Expr), Refusal> {
        let (nest, budget, parameters) = (self.nest, self.budget, self.nest.parameters.len());
        let (mut rows, mut ends) = (Set::empty(parameters + 1), Vec::new());
        // A triangular matrix has short rows, so the bounds are taken for each row, as a parameter.
        let row_as_counter = |variable| {
            Expr::Variable(if variable == Variable::Parameter(parameters) {
                Variable::Counter(0)
            } else {
                variable
            })
        };
        for &field in fields {
            let elements = nest.footprint(field, nest.accesses_to(field), budget)?;
            let mut ranges = vec![(0.into(), 0.into())];
            for column in parameters + 1..elements.dims() {
                let forms = elements.pieces().iter().map(|piece| (piece, Affine::column(column)));
                let (low, high) = extremes(forms, &nest.context_in(parameters + 1), budget)?;
                ranges.push((low.substitute(&row_as_counter), high.substitute(&row_as_counter)));
            }
            ends.push(self.ends(field, &ranges));
            rows = rows.union(&elements.project_out(parameters + 1..elements.dims(), budget)?)?;
        }
        let rows = rows.coalesce(budget)?.disjoint(budget)?;
        let forms = rows.pieces().iter().map(|piece| (piece, Affine::column(parameters)));
        let (first, last) = extremes(forms, &nest.context, budget)?;
        let count = Expr::max([last - first.clone() + Expr::from(1), 0.into()]);
        let array = &nest.arrays[fields[0]];
        let entry = |row: Expr| row * Expr::bytes(array.entry_bytes.unwrap_or(0));
        let table = Span::solid(array.base, entry(first.clone()), entry(first + count.clone()));
        let (starts, ends): (Vec<_>, Vec<_>) = ends.into_iter().unzip();
        let spans = RowSpans {
            base: array.base,
            scans: self.scans(rows.pieces())?,
            entry: entry(Expr::Variable(Variable::Counter(0))),
            start: Expr::min(starts),
            end: Expr::max(ends),
        };
        Ok((spans, table, count))
    }

    fn length_test(&self, rows: EqualRows) -> Result<LengthTest, Refusal> {
        let (nest, access): (_, AccessId) = (self.nest, rows.access);
        let (id, parameters) = (nest.accesses[access].array, nest.parameters.len());
        let (array, entries) = (&nest.arrays[id], nest.footprint(id, [access], self.budget)?);
        let offset = array.offset_of(Expr::variables(0, array.strides.len()), parameters);
        Ok(LengthTest { rows, base: array.base, scans: self.scans(entries.pieces())?, offset })
    }

    fn scans(&self, pieces: &[ZPolytope]) -> Result<Vec<Scan>, Refusal> {
        let scans =
            pieces.iter().map(|piece| Scan::of(piece, None, &self.nest.context, self.budget));
        Ok(scans.flatten_ok().map_ok(|(scan, _)| scan).try_collect()?)
    }
}

impl Span {
    fn solid(base: usize, start: Expr, end: Expr) -> Span {
        Span { base, start, end, pitch: 1.into(), width: 1.into() }
    }

    /// Whether it may have gaps that another view of the same matrix fits into.
    pub fn has_gaps(&self) -> bool {
        self.pitch != self.width
    }
}
