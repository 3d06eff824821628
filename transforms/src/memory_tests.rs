//! The part of a guard that compares addresses, as IR.

use crate::Built;
use crate::emit::Emitter;
use crate::guard::Guard;
use crate::library::{admit_new_effects, runtime_function};
use polypack_bridge::freeze;
use polypack_bridge::inkwell::IntPredicate::{EQ, SGT, ULE};
use polypack_bridge::inkwell::values::{BasicMetadataValueEnum, IntValue};
use polypack_model::Expr;
use polypack_plan::{Intervals, LengthTest, MemoryTests, Span};

const INTERVALS: &str = include_str!("../runtime/intervals.ll");
/// The bytes of one interval in a list, and of the list's header.
const INTERVAL_BYTES: i64 = 16;
/// With more intervals, the size of a list might not fit in 32 bits.
const MOST_INTERVALS: i64 = 1 << 26;

/// A span's values at run time. The ends are addresses.
#[derive(Clone, Copy)]
struct Placed<'c> {
    start: IntValue<'c>,
    end: IntValue<'c>,
}

impl<'c> Guard<'_, 'c> {
    pub fn require_of_memory(&mut self, tests: &MemoryTests) -> Built<()> {
        // The tests have loops and branches, so their fixed values must come before them.
        self.emitter.settle()?;
        tests.lengths.iter().try_for_each(|test| self.require_length(test))?;
        tests.pairs.iter().try_for_each(|(a, b)| self.require_apart(a, b))?;
        tests.intervals.iter().try_for_each(|all| self.require_intervals_apart(all))
    }

    /// It stops at the first row of another length, where the program itself might have stopped.
    fn require_length(&mut self, test: &LengthTest) -> Built<()> {
        let (table, otherwise) = (self.atom(test.base)?.into_pointer_value(), self.otherwise);
        let length = self.integer_atom(test.rows.length)?;
        for scan in &test.scans {
            self.emitter.scan(scan, &mut |emitter| {
                let mut pointer_at = |offset: Expr| {
                    let offset = emitter.integer(&offset)?;
                    let pointer = emitter.load_pointer(table, offset)?;
                    emitter.widen(freeze(&emitter.builder, pointer.into()).basic())
                };
                let start = pointer_at(test.offset.clone() - Expr::from(test.rows.gap))?;
                let end = pointer_at(test.offset.clone())?;
                let own = emitter.builder.build_int_sub(end, start, "")?;
                emitter.require(emitter.compare(EQ, own, length)?, otherwise)
            })?;
        }
        Ok(())
    }

    fn require_apart(&mut self, a: &Span, b: &Span) -> Built<()> {
        let [first, second] = [self.place(a)?, self.place(b)?];
        let (emitter, builder) = (&self.emitter, &self.emitter.builder);
        let is_before = |x: Placed<'c>, y: Placed<'c>| emitter.compare(ULE, x.end, y.start);
        let apart = builder.build_or(is_before(first, second)?, is_before(second, first)?, "")?;
        let are_sound =
            builder.build_and(emitter.is_sound(first)?, emitter.is_sound(second)?, "")?;
        self.require(are_sound)?;
        let (otherwise, overlap) = (self.otherwise, self.emitter.builder.build_not(apart, "")?);
        let interleave = |emitter: &mut Emitter<'c>| {
            let mut holds = emitter.context.bool_type().const_zero();
            for (view, other) in [((a, first), (b, second)), ((b, second), (a, first))] {
                if view.0.has_gaps() {
                    let fits = emitter.fits_in_gaps(view, other)?;
                    holds = emitter.builder.build_or(holds, fits, "")?;
                }
            }
            emitter.require(holds, otherwise)
        };
        match a.has_gaps() || b.has_gaps() {
            true => self.emitter.when(overlap, interleave).map(drop),
            false => self.require(apart),
        }
    }

    fn require_intervals_apart(&mut self, all: &Intervals) -> Built<()> {
        // An atom may need a test of its own, which must not come while the list is held.
        let mut spans = Vec::new();
        for (span, is_written) in &all.spans {
            spans.push((self.place(span)?, *is_written));
        }
        let tables =
            all.rows.iter().map(|(rows, _)| self.atom(rows.base)).collect::<Built<Vec<_>>>()?;
        let are_few = self.emitter.test(&Expr::from(MOST_INTERVALS).at_least(all.count.clone()))?;
        self.require(are_few)?;
        let bytes = (all.count.clone() + Expr::from(1)) * INTERVAL_BYTES;
        let claim = self.emitter.claim(&bytes, &self.model.nest)?;
        let list = claim.start;
        self.require(self.emitter.builder.build_is_not_null(list, "")?)?;
        admit_new_effects(self.emitter.analyses.function);

        let emitter = &mut self.emitter;
        let [add, are_apart] = ["polypack.intervals.add", "polypack.intervals.apart"]
            .map(|name| runtime_function(emitter.analyses, name, || INTERVALS.into()));
        emitter.builder.build_store(list, emitter.constant(0))?;
        let append = |emitter: &Emitter<'c>, Placed { start, end }, is_written: bool| {
            let is_written = emitter.context.bool_type().const_int(is_written.into(), false);
            let is_sound = emitter.is_sound(Placed { start, end })?;
            let arguments: [BasicMetadataValueEnum; 5] =
                [list.into(), start.into(), end.into(), is_written.into(), is_sound.into()];
            emitter.call(add, &arguments).map(drop)
        };
        spans.into_iter().try_for_each(|(span, is_written)| append(emitter, span, is_written))?;
        for ((rows, is_written), table) in all.rows.iter().zip(tables) {
            for scan in &rows.scans {
                emitter.scan(scan, &mut |emitter| {
                    let entry = emitter.integer(&rows.entry)?;
                    let row = emitter.load_pointer(table.into_pointer_value(), entry)?;
                    let row = emitter.widen(freeze(&emitter.builder, row.into()).basic())?;
                    let placed = emitter.place_at(row, &rows.start, &rows.end)?;
                    append(emitter, placed, *is_written)
                })?;
            }
        }
        let holds = emitter.call(are_apart, &[list.into()])?.basic().into_int_value();
        emitter.release(claim)?;
        self.require(holds)
    }

    fn place(&mut self, span: &Span) -> Built<Placed<'c>> {
        let base = self.integer_atom(span.base)?;
        self.emitter.place_at(base, &span.start, &span.end)
    }
}

impl<'c> Emitter<'c> {
    fn place_at(&mut self, base: IntValue<'c>, start: &Expr, end: &Expr) -> Built<Placed<'c>> {
        let (start, end) = (self.integer(start)?, self.integer(end)?);
        let [start, end] = [start, end].map(|offset| self.builder.build_int_add(base, offset, ""));
        Ok(Placed { start: start?, end: end? })
    }

    /// A span that wraps around the address space proves nothing.
    fn is_sound(&self, span: Placed<'c>) -> Built<IntValue<'c>> {
        let is_ordered = self.compare(ULE, span.start, span.end)?;
        match self.analyses.pointer_bits() {
            64 => Ok(is_ordered),
            bits => self.builder.build_and(
                is_ordered,
                self.compare(ULE, span.end, self.constant(1 << bits))?,
                "",
            ),
        }
    }

    /// Whether `other`, modulo the pitch of `view`, lies between the end of a row and the next.
    fn fits_in_gaps(
        &mut self,
        view: (&Span, Placed<'c>),
        other: (&Span, Placed<'c>),
    ) -> Built<IntValue<'c>> {
        let (pitch, width) = (self.integer(&view.0.pitch)?, self.integer(&view.0.width)?);
        let (its_pitch, its_width) = (self.integer(&other.0.pitch)?, self.integer(&other.0.width)?);
        let (builder, is_positive) = (&self.builder, self.compare(SGT, pitch, self.constant(0))?);
        let whole = builder.build_int_sub(other.1.end, other.1.start, "")?;
        let is_parallel = self.compare(EQ, pitch, its_pitch)?;
        let its_width = builder.build_select(is_parallel, its_width, whole, "")?.into_int_value();
        let pitch =
            builder.build_select(is_positive, pitch, self.constant(1), "")?.into_int_value();
        // The spans overlap, so their distance is small.
        let distance = builder.build_int_sub(other.1.start, view.1.start, "")?;
        let column =
            builder.build_int_add(builder.build_int_signed_rem(distance, pitch, "")?, pitch, "")?;
        let column = builder.build_int_unsigned_rem(column, pitch, "")?;
        let starts_after = self.compare(ULE, width, column)?;
        let ends_before =
            self.compare(ULE, its_width, builder.build_int_sub(pitch, column, "")?)?;
        builder.build_and(is_positive, builder.build_and(starts_after, ends_before, "")?, "")
    }
}
