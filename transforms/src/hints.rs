//! Cache hints: streaming stores, prefetches, and `!polypack.reuse`.
//!
//! A non-temporal scalar store would stop the vectorizer. So a streaming loop is cut into chunks:
//! each stores as usual, into a small aligned buffer, which is then streamed out in whole lines.
//! Chunks that are not aligned, not whole, or near the region's end store in place.

use crate::accesses::{Scalar, align};
use crate::emit::Emitter;
use crate::guard::Guard;
use crate::version::Version;
use crate::{Built, Counters};
use polypack_bridge::inkwell::values::{BasicValue, IntValue, PointerValue};
use polypack_bridge::inkwell::{AtomicOrdering, IntPredicate};
use polypack_bridge::{
    Analyses, Block, Opcode, Value, advance, drop_access_metadata, instructions, separate,
    split_before, split_predecessors, successors, terminator,
};
use polypack_model::{AccessId, IndexVec};
use polypack_plan::{HintPlan, Stream};
use polypack_recognize::Model;

const LINE_BYTES: u64 = 64;
const REUSE: &str = "polypack.reuse";

/// Whether the target has streaming stores, and a fence for them, in its base instruction set.
pub fn has_streaming_stores(analyses: Analyses) -> bool {
    is_target(analyses, "x86_64") || is_target(analyses, "aarch64")
}

pub fn is_target(analyses: Analyses, architecture: &str) -> bool {
    analyses.module.get_triple().as_str().to_bytes().starts_with(architecture.as_bytes())
}

/// Attaches each access's cache level, and whether the nest's sizes are constants.
pub fn annotate<'c>(
    analyses: Analyses<'c>,
    model: &Model<'c>,
    levels: &IndexVec<AccessId, Option<usize>>,
) {
    let context = analyses.module.get_context();
    let is_fixed = context.bool_type().const_int(model.parameters.is_empty().into(), false);
    for (site, level) in
        model.sites.iter().zip(levels).filter(|(site, _)| site.scalar_type().is_some())
    {
        if let Some(level) = level {
            let node = context.metadata_node(&[
                context.i32_type().const_int(*level as u64, false).into(),
                is_fixed.into(),
            ]);
            site.instruction
                .instruction()
                .set_metadata(node, context.get_kind_id(REUSE))
                .expect("it is a node");
        }
    }
}

/// Carries out a plan. Of several in one function, later regions must go first.
pub fn hint<'c>(
    analyses: Analyses<'c>,
    model: &Model<'c>,
    plan: &HintPlan,
    counters: &Counters<'c>,
) -> Built<()> {
    let version = Version::of(analyses, &model.outline)?;
    let mut guard = Guard::new(analyses, model, counters, version.entry, version.original)?;
    if let Some(excess) = &plan.excess {
        let pays = guard.emitter.is_positive(excess)?;
        guard.require(pays)?;
    }
    guard.require_assumptions(&plan.assumptions)?;
    guard.require_apart(&plan.apart)?;
    let bases: Vec<_> = plan
        .streams
        .iter()
        .map(|stream| {
            let feeds = stream
                .feeds
                .iter()
                .map(|&(array, _)| guard.base(array))
                .collect::<Built<Vec<_>>>()?;
            Ok((guard.base(model.nest.accesses[stream.access].array)?, feeds))
        })
        .collect::<Built<_>>()?;
    guard.replace_hoisted_loads(&version);
    let Guard { mut emitter, .. } = guard;
    emitter.settle()?;

    for prefetch in &plan.prefetches {
        let site = &model.sites[prefetch.access];
        if site.scalar_type().is_some() {
            let load =
                Scalar { instruction: version.copy_of(site.instruction), counters: Vec::new() };
            load.visit(&mut emitter);
            let ahead = emitter.offset(load.pointer(), &prefetch.bytes_ahead)?;
            emitter.prefetch(ahead, prefetch.stays)?;
        }
    }
    let mut groups: Vec<(Value, u32)> =
        model.accesses.iter().map(|&access| (version.copy_of(access), 0)).collect();
    for ((stream, (base, feed_bases)), group) in plan.streams.iter().zip(bases).zip(1..) {
        let site = &model.sites[stream.access];
        let store = Scalar {
            instruction: version.copy_of(site.instruction),
            counters: version.counters(counters, site),
        };
        let element_bytes =
            model.nest.arrays[model.nest.accesses[stream.access].array].element_bytes;
        let loop_end = version.copy_of(site.loop_end.expect("the plan was checked"));
        Chunks { stream, store: &store, base, feed_bases, element_bytes }
            .cut(&mut emitter, loop_end)?;
        groups
            .iter_mut()
            .filter(|(access, _)| *access == store.instruction)
            .for_each(|entry| entry.1 = group);
    }
    separate(&groups, terminator(version.top));
    emitter.move_before(version.exit);
    match is_target(analyses, "x86_64") {
        _ if plan.streams.is_empty() => Ok(()),
        true => emitter.intrinsic("llvm.x86.sse.sfence", &[], &[]).map(drop),
        false => {
            emitter.builder.build_fence(AtomicOrdering::SequentiallyConsistent, false, "").map(drop)
        }
    }?;
    crate::buffer::admit_new_effects(analyses.function);
    Ok(())
}

struct Chunks<'a, 'c> {
    stream: &'a Stream,
    store: &'a Scalar<'c>,
    base: PointerValue<'c>,
    feed_bases: Vec<PointerValue<'c>>,
    element_bytes: u64,
}

impl<'c> Chunks<'_, 'c> {
    /// Wraps the store's loop, which `loop_end` closes, in a loop over chunks.
    fn cut(&self, emitter: &mut Emitter<'c>, loop_end: Value<'c>) -> Built<()> {
        let counter = self.store.counters[self.store.counters.len() - 1];
        let (header, latch) = (
            Value::from(counter).block().expect("it is a phi"),
            loop_end.block().expect("it is a branch"),
        );
        let entries: Vec<Block> = Value::from(counter)
            .incoming()
            .into_iter()
            .map(|(_, from)| from)
            .filter(|&from| from != latch)
            .collect();
        let before = split_predecessors(
            header,
            &itertools::Itertools::unique(entries.into_iter()).collect::<Vec<_>>(),
        );
        let outer = split_before(terminator(before));
        let targets = successors(latch);
        let after = split_predecessors(targets[usize::from(targets[0] == header)], &[latch]);

        // Each chunk starts where the one before it stopped.
        emitter.move_before(terminator(outer));
        let mut carried = Vec::new();
        for phi in instructions(header).take_while(|each| each.opcode() == Some(Opcode::LLVMPHI)) {
            let incoming = phi.incoming();
            let first = usize::from(incoming[0].1 == latch);
            let resumed = emitter.builder.build_phi(phi.basic().get_type(), "")?;
            resumed.add_incoming(&[(&incoming[first].0.basic(), before)]);
            phi.set_operand(first, resumed.into());
            carried.push((phi, resumed, incoming[1 - first].0));
        }
        let (_, start, next) =
            *carried.iter().find(|(phi, ..)| *phi == counter.into()).expect("the counter is a phi");
        let (start, next) =
            (start.as_basic_value().into_int_value(), next.basic().into_int_value());
        emitter.counters =
            [&self.store.counters[..self.store.counters.len() - 1], &[start]].concat();
        let (trips, in_place) =
            (emitter.integer(&self.stream.trips)?, emitter.offset(self.base, &self.stream.offset)?);
        let (is_streamed, length) =
            self.next_chunk(emitter, in_place, emitter.builder.build_int_sub(trips, start, "")?)?;
        let end = emitter.builder.build_int_add(start, length, "polypack.stream")?;
        let buffer = self.buffer(emitter)?;
        let ahead: Vec<_> = self
            .feed_bases
            .iter()
            .zip(&self.stream.feeds)
            .map(|(&base, (_, offset))| emitter.offset(base, offset))
            .collect::<Built<_>>()?;
        let target =
            emitter.builder.build_select(is_streamed, buffer, in_place, "")?.into_pointer_value();

        emitter.move_before(self.store.instruction);
        let element = emitter.context.i8_type().array_type(self.element_bytes as u32).into();
        let address = advance(
            &emitter.builder,
            element,
            target,
            emitter.builder.build_int_sub(counter, start, "")?,
            true,
        )?;
        self.store.redirect(
            address,
            self.store
                .instruction
                .instruction()
                .get_alignment()
                .map_or(1, u64::from)
                .min(self.element_bytes),
        );
        drop_access_metadata(self.store.instruction);
        emitter.move_before(loop_end);
        let predicate = if targets[0] == header { IntPredicate::NE } else { IntPredicate::EQ };
        loop_end
            .set_operand(0, emitter.builder.build_int_compare(predicate, next, end, "")?.into());

        emitter.move_before(terminator(after));
        emitter.when(is_streamed, |emitter| self.flush(emitter, buffer, in_place, &ahead))?;
        let (again, last) =
            (emitter.builder.build_int_compare(IntPredicate::NE, end, trips, "")?, emitter.block());
        carried.iter().for_each(|(_, resumed, next)| {
            resumed.add_incoming(&[(&next.basic() as &dyn BasicValue, last)])
        });
        emitter.divert(|emitter, done| {
            polypack_bridge::tag_loop(
                emitter.builder.build_conditional_branch(again, outer, done)?.into(),
                crate::DONE,
            );
            Ok(())
        })
    }

    /// Whether the chunk at `address` is streamed, and its length, with so many elements `left`.
    fn next_chunk(
        &self,
        emitter: &mut Emitter<'c>,
        address: PointerValue<'c>,
        left: IntValue<'c>,
    ) -> Built<(IntValue<'c>, IntValue<'c>)> {
        let is_far = emitter.test(&self.stream.is_far)?;
        let (builder, constant) = (&emitter.builder, |value: u64| emitter.constant(value as i64));
        let whole = constant(self.stream.chunk_bytes / self.element_bytes);
        let is_worth_it = builder.build_and(
            is_far,
            builder.build_int_compare(IntPredicate::SGE, left, whole, "")?,
            "",
        )?;
        let to_line = builder.build_and(
            builder.build_int_neg(emitter.widen(address.into())?, "")?,
            constant(LINE_BYTES - 1),
            "",
        )?;
        let is_streamed = builder.build_and(
            is_worth_it,
            builder.build_int_compare(IntPredicate::EQ, to_line, constant(0), "")?,
            "",
        )?;
        let head = builder.build_int_unsigned_div(to_line, constant(self.element_bytes), "")?;
        let has_head = builder.build_and(
            is_worth_it,
            builder.build_int_compare(IntPredicate::NE, head, constant(0), "")?,
            "",
        )?;
        let in_place = builder.build_select(has_head, head, left, "")?.into_int_value();
        Ok((is_streamed, builder.build_select(is_streamed, whole, in_place, "")?.into_int_value()))
    }

    /// Room for a chunk, aligned by hand so that the function's frame need not be.
    fn buffer(&self, emitter: &Emitter<'c>) -> Built<PointerValue<'c>> {
        let entry = emitter
            .analyses
            .function
            .get_first_basic_block()
            .and_then(|entry| instructions(entry).next());
        let at_entry = Emitter::before(emitter.analyses, entry.expect("it has a body"));
        let room = at_entry.builder.build_alloca(
            emitter.context.i8_type().array_type((self.stream.chunk_bytes + LINE_BYTES) as u32),
            "",
        )?;
        emitter.aligned(room, LINE_BYTES)
    }

    fn flush(
        &self,
        emitter: &mut Emitter<'c>,
        buffer: PointerValue<'c>,
        to: PointerValue<'c>,
        ahead: &[PointerValue<'c>],
    ) -> Built<()> {
        let line = emitter.context.i64_type().vec_type(LINE_BYTES as u32 / 8);
        let streaming =
            emitter.context.metadata_node(&[emitter.context.i32_type().const_int(1, false).into()]);
        let lines =
            (0..self.stream.chunk_bytes / LINE_BYTES).map(|index| emitter.constant(index as i64));
        for (&input, index) in itertools::iproduct!(ahead, lines.clone()) {
            emitter.prefetch(advance(&emitter.builder, line.into(), input, index, false)?, true)?;
        }
        for index in lines {
            let value = emitter.builder.build_load(
                line,
                advance(&emitter.builder, line.into(), buffer, index, true)?,
                "",
            )?;
            let store = emitter
                .builder
                .build_store(advance(&emitter.builder, line.into(), to, index, true)?, value)?;
            [value.into(), store.into()].into_iter().for_each(|access| align(access, LINE_BYTES));
            store
                .set_metadata(streaming, emitter.context.get_kind_id("nontemporal"))
                .expect("it is a node");
        }
        Ok(())
    }
}
