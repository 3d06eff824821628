//! Cache hints as IR: streaming stores and prefetches.
//!
//! ```text
//! for i in 0..n: out[i] = f(i)    =>    for i up to the first whole line of out: as before
//!                                       for each line: one vector, stored past the caches
//!                                       for the rest: as before
//! ```

use super::frame::Frame;
use super::statements::Active;
use crate::accesses::align;
use crate::emit::Emitter;
use crate::{Built, is_target};
use itertools::Itertools;
use polypack_bridge::finish_loop;
use polypack_bridge::inkwell::values::IntValue;
use polypack_bridge::inkwell::{AtomicOrdering, IntPredicate};
use polypack_codegen::{Action, Address, For, Run, Step, Style};
use polypack_model::Expr;
use polypack_model::plan::Hint;

const LINE_BYTES: i64 = 64;

impl<'c> Frame<'_, 'c> {
    /// Emits a loop with a streaming store. Returns false, and emits nothing, for any other loop.
    pub fn emit_streaming(
        &mut self,
        emitter: &mut Emitter<'c>,
        each: &For,
        [first, last]: [IntValue<'c>; 2],
    ) -> Built<bool> {
        let runs = each.body.iter().map(|step| match step {
            Step::Run(run) if run.lanes.is_none() => Some(run),
            _ => None,
        });
        let runs: Vec<&Run> = runs.collect::<Option<_>>().unwrap_or_default();
        // Only one store can be lined up with the cache lines.
        let streams = runs.iter().filter_map(|&run| Some((run, cached_iterations(run)?)));
        let Ok((Run { action: Action::Statement(id, _), addresses, mirrors, .. }, cached)) =
            streams.exactly_one()
        else {
            return Ok(false);
        };
        if each.style != Style::Parallel || each.steady.is_some() || !mirrors.is_empty() {
            return Ok(false);
        }
        let (target, bytes) = (
            &addresses[addresses.len() - 1],
            self.rewrite.scop.statements[*id].target.value_type.bytes as i64,
        );
        let lanes = LINE_BYTES / bytes;
        // If the loop is empty, its row may have no entry in the table.
        if target.row.is_some() {
            return Ok(false);
        }

        emitter.counters.push(first);
        let start = emitter.offset(self.bases[&target.base], &target.offset)?;
        emitter.counters.pop();
        let cached = emitter.integer(&Expr::max([cached.clone(), 0.into()]))?;
        let (builder, number) = (&emitter.builder, |value| emitter.constant(value));
        let gap = builder.build_and(
            builder.build_int_neg(emitter.widen(start.into())?, "")?,
            number(LINE_BYTES - 1),
            "",
        )?;
        let low = builder.build_int_add(
            first,
            builder.build_int_unsigned_div(gap, number(bytes), "")?,
            "",
        )?;
        let room = builder.build_int_sub(
            builder.build_int_sub(last, cached, "")?,
            builder.build_int_sub(low, number(1), "")?,
            "",
        )?;
        let lines = builder.build_int_signed_div(room, number(lanes), "")?;
        // An array that is not aligned to its own elements never starts a line.
        let is_aligned = builder.build_int_compare(
            IntPredicate::EQ,
            builder.build_and(gap, number(bytes - 1), "")?,
            number(0),
            "",
        )?;
        let exists = builder.build_and(
            is_aligned,
            builder.build_int_compare(IntPredicate::SGT, lines, number(0), "")?,
            "",
        )?;
        let lines = builder.build_select(exists, lines, number(0), "")?.into_int_value();
        let low = builder.build_select(exists, low, first, "")?.into_int_value();
        let after =
            builder.build_int_add(low, builder.build_int_mul(lines, number(lanes), "")?, "")?;
        let (before, last_line) = (
            builder.build_int_sub(low, number(1), "")?,
            builder.build_int_sub(lines, number(1), "")?,
        );

        self.around_a_stretch(
            emitter,
            each,
            Style::Parallel,
            [first, before, after, last],
            |this, emitter| {
                let back_edge =
                    emitter.counted_loop(emitter.constant(0), last_line, |emitter| {
                        let line = emitter.counters.pop().expect("the loop has a counter");
                        let passed =
                            emitter.builder.build_int_mul(line, emitter.constant(lanes), "")?;
                        emitter.counters.push(emitter.builder.build_int_add(low, passed, "")?);
                        runs.iter()
                            .try_for_each(|run| this.run_for_a_line(emitter, run, lanes as u32))
                    })?;
                finish_loop(back_edge);
                Ok(())
            },
        )?;
        Ok(true)
    }

    fn run_for_a_line(&mut self, emitter: &mut Emitter<'c>, run: &Run, lanes: u32) -> Built<()> {
        for hint in &run.hints {
            if let Hint::Feed { touch, bytes_ahead } = hint {
                self.prefetch(emitter, &run.addresses[*touch], &Expr::bytes(*bytes_ahead), true)?;
            }
        }
        self.run_in(emitter, run, Active { count: lanes, mask: None })?;
        if let Some(&(store, _)) = self.accesses.last().filter(|_| cached_iterations(run).is_some())
        {
            let context = emitter.context;
            let node = context.metadata_node(&[context.i32_type().const_int(1, false).into()]);
            align(store, LINE_BYTES as u64);
            store
                .instruction()
                .set_metadata(node, context.get_kind_id("nontemporal"))
                .expect("it is a node");
            self.has_streamed = true;
        }
        Ok(())
    }

    pub fn prefetch(
        &self,
        emitter: &mut Emitter<'c>,
        address: &Address,
        bytes_ahead: &Expr,
        stays: bool,
    ) -> Built<()> {
        // A distance says nothing of where a later row is.
        if address.row.is_some() {
            return Ok(());
        }
        // The address may be that of a vector, whose lane counts as one more loop.
        emitter.counters.push(emitter.constant(0));
        let ahead = emitter
            .offset(self.bases[&address.base], &(address.offset.clone() + bytes_ahead.clone()))?;
        emitter.counters.pop();
        emitter.prefetch(ahead, stays)
    }
}

fn cached_iterations(run: &Run) -> Option<&Expr> {
    run.hints.iter().find_map(|hint| match hint {
        Hint::Stream { cached_iterations } => Some(cached_iterations),
        _ => None,
    })
}

/// Makes the streaming stores visible before any store that follows.
pub fn fence(emitter: &Emitter) -> Built<()> {
    if is_target(emitter.analyses, "x86_64") {
        emitter.intrinsic("llvm.x86.sse.sfence", &[], &[]).map(drop)
    } else {
        emitter.builder.build_fence(AtomicOrdering::SequentiallyConsistent, false, "").map(drop)
    }
}
