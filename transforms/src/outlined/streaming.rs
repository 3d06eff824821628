//! Cache hints as IR: streaming stores and prefetches.
//!
//! ```text
//! for i in 0..n: out[i] = f(i)    =>    for i up to the first whole line of out: as before
//!                                       for each line: one vector, stored past the caches
//!                                         if it is in the hint's stretch, and otherwise as usual
//!                                       for the rest: as before
//! ```
//!
//! The stretch only chooses between two stores of one value, so its arithmetic may wrap.

use super::frame::Frame;
use super::lanes::Active;
use crate::Built;
use crate::accesses::align;
use crate::emit::Emitter;
use polypack_bridge::inkwell::values::IntValue;
use polypack_bridge::inkwell::{AtomicOrdering, IntPredicate};
use polypack_bridge::{Value, finish_loop};
use polypack_codegen::{Address, For, Step, Streaming, Style};
use polypack_model::Expr;
use polypack_model::plan::Hint;
use polypack_recognize::Architecture;

const LINE_BYTES: i64 = 64;

/// The whole lines of one run of a streaming loop.
struct Lines<'c> {
    /// The iteration that starts the first.
    start: IntValue<'c>,
    count: IntValue<'c>,
    lanes: i64,
    /// Those that start at an iteration in this range bypass the caches.
    stretch: [IntValue<'c>; 2],
}

impl<'c> Frame<'_, 'c> {
    /// Emits a loop with a streaming store. Returns false, and emits nothing, for any other loop.
    pub fn emit_streaming(
        &mut self,
        emitter: &mut Emitter<'c>,
        each: &For,
        [first, last]: [IntValue<'c>; 2],
    ) -> Built<bool> {
        let Some(streaming) = each.streaming() else { return Ok(false) };
        let mut lines = self.lines(emitter, &streaming, [first, last])?;
        // Where the guard has found the runs long, their ends are not worth vectors.
        let is_guarded = *streaming.pays == self.rewrite.guard.pays;
        let pays = (!is_guarded).then(|| emitter.test(streaming.pays)).transpose()?;
        let (builder, number) = (&emitter.builder, |value| emitter.constant(value));
        let mut exists =
            builder.build_int_compare(IntPredicate::SGT, lines.count, number(0), "")?;
        if let Some(pays) = pays {
            exists = builder.build_and(exists, pays, "")?;
        }
        lines.count = builder.build_select(exists, lines.count, number(0), "")?.into_int_value();
        lines.start = builder.build_select(exists, lines.start, first, "")?.into_int_value();
        let before = builder.build_int_sub(lines.start, number(1), "")?;
        let covered = builder.build_int_mul(lines.count, number(lines.lanes), "")?;
        let after = builder.build_int_add(lines.start, covered, "")?;
        self.around_a_stretch(
            emitter,
            each,
            if is_guarded { Style::Short } else { Style::Parallel },
            [first, before, after, last],
            |this, emitter| this.loop_over_lines(emitter, each, &streaming, &lines),
        )?;
        self.has_streamed = true;
        Ok(true)
    }

    /// The lines between two iterations. Their count may be negative.
    fn lines(
        &mut self,
        emitter: &mut Emitter<'c>,
        streaming: &Streaming,
        [first, last]: [IntValue<'c>; 2],
    ) -> Built<Lines<'c>> {
        let bytes =
            self.rewrite.scop.statements[streaming.statement].target.value_type.bytes as i64;
        let lanes = LINE_BYTES / bytes;
        emitter.counters.push(first);
        let address = self.pointer(emitter, streaming.target())?;
        emitter.counters.pop();
        let earliest = emitter.integer(streaming.first)?;
        let latest = emitter.integer(&(streaming.last.clone() - (lanes - 1)))?;
        let (builder, number) = (&emitter.builder, |value| emitter.constant(value));
        let gap = builder.build_int_neg(emitter.widen(address.into())?, "")?;
        let gap = builder.build_and(gap, number(LINE_BYTES - 1), "")?;
        let skipped = builder.build_int_unsigned_div(gap, number(bytes), "")?;
        let start = builder.build_int_add(first, skipped, "")?;
        let room = builder.build_int_sub(last, builder.build_int_sub(start, number(1), "")?, "")?;
        let count = builder.build_right_shift(room, number(lanes.ilog2().into()), true, "")?;
        // An array that is not aligned to its own elements never starts a line.
        let excess = builder.build_and(gap, number(bytes - 1), "")?;
        let is_aligned = builder.build_int_compare(IntPredicate::EQ, excess, number(0), "")?;
        let latest = builder.build_select(is_aligned, latest, number(i64::MIN), "")?;
        Ok(Lines { start, count, lanes, stretch: [earliest, latest.into_int_value()] })
    }

    fn loop_over_lines(
        &mut self,
        emitter: &mut Emitter<'c>,
        each: &For,
        streaming: &Streaming,
        lines: &Lines<'c>,
    ) -> Built<()> {
        let last = emitter.builder.build_int_sub(lines.count, emitter.constant(1), "")?;
        let back_edge = emitter.counted_loop(emitter.constant(0), last, |emitter| {
            let line = emitter.counters.pop().expect("the loop has a counter");
            let builder = &emitter.builder;
            let passed = builder.build_int_mul(line, emitter.constant(lines.lanes), "")?;
            let counter = builder.build_int_add(lines.start, passed, "")?;
            let bypasses = builder.build_and(
                builder.build_int_compare(IntPredicate::SGE, counter, lines.stretch[0], "")?,
                builder.build_int_compare(IntPredicate::SLE, counter, lines.stretch[1], "")?,
                "",
            )?;
            emitter.counters.push(counter);
            for step in &each.body {
                let Step::Run(run) = step else { continue };
                for hint in &run.hints {
                    if let Hint::Feed { touch, bytes_ahead } = hint {
                        let ahead = Expr::bytes(*bytes_ahead);
                        self.prefetch(emitter, &run.addresses[*touch], &ahead, true)?;
                    }
                }
                self.run_in(emitter, run, Active::all(lines.lanes as u32))?;
                if std::ptr::eq(run, streaming.run) {
                    self.bypass_caches_if(emitter, bypasses)?;
                }
            }
            Ok(())
        })?;
        finish_loop(back_edge);
        Ok(())
    }

    /// Replaces the store of a line that was just emitted by a choice of two.
    fn bypass_caches_if(&mut self, emitter: &mut Emitter<'c>, bypasses: IntValue<'c>) -> Built<()> {
        let (store, base) = self.accesses.pop().expect("a statement ends with its store");
        let (value, pointer) = (store.operand(0).basic(), store.operand(1).basic());
        let alignment = store.instruction().get_alignment().map_or(1, u64::from);
        store.instruction().erase_from_basic_block();
        emitter.branch(bypasses, |emitter, bypasses| {
            let store = emitter.builder.build_store(pointer.into_pointer_value(), value)?;
            if bypasses {
                let context = emitter.context;
                let node = context.metadata_node(&[context.i32_type().const_int(1, false).into()]);
                store.set_metadata(node, context.get_kind_id("nontemporal")).expect("it is a node");
            } else {
                // LLVM would merge two plain stores of one value, and drop the hint.
                store.set_volatile(true).expect("it is a store");
            }
            align(store.into(), if bypasses { LINE_BYTES as u64 } else { alignment });
            self.accesses.push((Value::from(store), base));
            Ok(())
        })
    }

    pub fn prefetch(
        &self,
        emitter: &mut Emitter<'c>,
        address: &Address,
        bytes_ahead: &Expr,
        stays: bool,
    ) -> Built<()> {
        // A distance says nothing of where a later row is.
        if address.row.is_some() || repeats_a_line(emitter, address) {
            return Ok(());
        }
        // The address may be that of a vector, whose lane counts as one more loop.
        emitter.counters.push(emitter.constant(0));
        let ahead = emitter
            .offset(self.bases[&address.base], &(address.offset.clone() + bytes_ahead.clone()))?;
        emitter.counters.pop();
        emitter.prefetch(ahead, stays)
    }

    /// Asks for a line further along one row of a square.
    pub fn prefetch_row(
        &mut self,
        emitter: &mut Emitter<'c>,
        row: &Address,
        bytes_ahead: u64,
    ) -> Built<()> {
        // The two sides of the square count as loops.
        emitter.counters.extend([emitter.constant(0); 2]);
        let start = self.pointer(emitter, row)?;
        emitter.counters.truncate(emitter.counters.len() - 2);
        let ahead = emitter.offset(start, &Expr::bytes(bytes_ahead))?;
        emitter.prefetch(ahead, true)
    }
}

/// Whether an earlier copy of an unrolled body has asked for the line at this address.
fn repeats_a_line(emitter: &Emitter, address: &Address) -> bool {
    emitter.counters.iter().enumerate().any(|(depth, counter)| {
        let step = match address.offset.slope(depth) {
            Some(Expr::Constant(step)) => step.to_i64(),
            _ => None,
        };
        counter.get_sign_extended_constant().zip(step).is_some_and(|(copy, step)| {
            let line = |copy: i64| copy.wrapping_mul(step) / LINE_BYTES;
            copy > 0 && line(copy) == line(copy - 1)
        })
    })
}

/// Makes the streaming stores visible before any store that follows.
pub fn fence(emitter: &Emitter) -> Built<()> {
    if Architecture::of(emitter.analyses) == Architecture::X86_64 {
        emitter.intrinsic("llvm.x86.sse.sfence", &[], &[]).map(drop)
    } else {
        emitter.builder.build_fence(AtomicOrdering::SequentiallyConsistent, false, "").map(drop)
    }
}
