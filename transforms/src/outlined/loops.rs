//! The loops and tests of a plan's code as IR.

use super::frame::Frame;
use crate::Built;
use crate::emit::Emitter;
use itertools::{Itertools, iproduct};
use polypack_bridge::inkwell::IntPredicate;
use polypack_bridge::inkwell::values::IntValue;
use polypack_bridge::{
    align_loop, expect_iterations, finish_loop, forbid_interleaving, locate, mark_parallel,
    tag_loop,
};
use polypack_codegen::{Action, Base, For, Run, Steady, Step, Style, steps};
use polypack_model::Expr;
use polypack_recognize::Architecture;

/// A short loop that happens to straddle two lines of code can take nearly twice as long.
const CODE_ALIGNMENT: u32 = 64;
/// A loop that writes more vectors than this in each iteration needs most of the registers.
const CROWDED: usize = 8;
/// LLVM takes each loop to run 32 times, so the edges of a tile, which are nested deeper, would get
/// the registers first. A full tile is said to run this many times, to outweigh them.
const OUTWEIGHING_ITERATIONS: u32 = 1 << 15;

impl<'c> Frame<'_, 'c> {
    pub fn steps(&mut self, emitter: &mut Emitter<'c>, steps: &[Step]) -> Built<()> {
        for step in steps {
            match step {
                Step::Alone(body) => self.emit_alone(emitter, body)?,
                // Threads must not test memory that one of them may be writing.
                Step::For(each) if each.has_threads() => self.emit_for(emitter, each)?,
                Step::For(each) => {
                    self.unless_idle(emitter, each, |this, emitter| this.emit_for(emitter, each))?
                }
                Step::If { test, then, otherwise } => {
                    let holds = emitter.test(test)?;
                    match holds.get_zero_extended_constant() {
                        Some(known) => {
                            self.steps(emitter, if known == 1 { then } else { otherwise })?
                        }
                        None => emitter.branch(holds, |emitter, holds| {
                            self.steps(emitter, if holds { then } else { otherwise })
                        })?,
                    }
                }
                Step::Run(run) => self.run(emitter, run)?,
                Step::Transpose { value_type, side, from, to, bytes_ahead } => {
                    for (row, &bytes) in iproduct!(0..*side, bytes_ahead) {
                        self.prefetch_row(emitter, &from.after(row, 0.into()), bytes)?;
                    }
                    self.transpose(emitter, *value_type, *side, from, to)?
                }
            }
        }
        Ok(())
    }

    fn emit_for(&mut self, emitter: &mut Emitter<'c>, each: &For) -> Built<()> {
        if let (Style::Unrolled, None, Expr::Constant(first), Expr::Constant(last)) =
            (each.style, &each.steady, &each.first, &each.last)
        {
            for value in first.to_i64().unwrap_or(0)..=last.to_i64().unwrap_or(-1) {
                emitter.counters.push(emitter.constant(value));
                self.steps(emitter, &each.body)?;
                emitter.counters.pop();
            }
            return Ok(());
        }
        let range = self.range(emitter, each, [&each.first, &each.last])?;
        if each.style == Style::Threads {
            return self.emit_divided(emitter, each, range);
        }
        if self.emit_streaming(emitter, each, range)? {
            return Ok(());
        }
        match &each.steady {
            None => self.emit_loop(emitter, each, range, &each.body, each.style),
            Some(steady) => self.emit_with_steady(emitter, each, steady, range),
        }
    }

    /// Some iterations of a loop, less those that lie outside the slice which is to run.
    pub fn range(
        &self,
        emitter: &mut Emitter<'c>,
        each: &For,
        ends: [&Expr; 2],
    ) -> Built<[IntValue<'c>; 2]> {
        let [mut first, mut last] = ends.map(Expr::clone);
        let parameters = self.rewrite.scop.parameters();
        if let (Some((start, step)), [from, until]) =
            (&each.pace, &Expr::variables(emitter.parameters.len(), 0)[parameters..])
        {
            let holding = |counter: Expr| (counter - start.clone()).floor(step.clone());
            first = Expr::max([first, holding(from.clone())]);
            last = Expr::min([last, holding(until.clone() - 1)]);
        }
        Ok([emitter.integer(&first)?, emitter.integer(&last)?])
    }

    /// A loop whose steady iterations have a loop of their own.
    fn emit_with_steady(
        &mut self,
        emitter: &mut Emitter<'c>,
        each: &For,
        steady: &Steady,
        [first, last]: [IntValue<'c>; 2],
    ) -> Built<()> {
        let [low, high] = self.range(emitter, each, [&steady.first, &steady.last])?;
        let test = emitter.test(&steady.test)?;
        let (builder, one) = (&emitter.builder, emitter.constant(1));
        let exists = builder.build_and(
            test,
            builder.build_int_compare(IntPredicate::SLE, low, high, "")?,
            "",
        )?;
        let low = builder.build_select(exists, low, first, "")?.into_int_value();
        let after = builder
            .build_select(exists, builder.build_int_add(high, one, "")?, first, "")?
            .into_int_value();
        let (before, high) =
            (builder.build_int_sub(low, one, "")?, builder.build_int_sub(after, one, "")?);
        let is_innermost = !steps(&each.body)
            .any(|step| matches!(step, Step::For(inner) if inner.style != Style::Unrolled));
        let edges = if is_innermost { Style::Short } else { Style::Serial };
        if steady.first == each.first {
            self.emit_loop(emitter, each, [low, high], &steady.body, each.style)?;
            return self.emit_loop(emitter, each, [after, last], &each.body, edges);
        }
        self.around_a_stretch(
            emitter,
            each,
            edges,
            [first, before, after, last],
            |this, emitter| this.emit_loop(emitter, each, [low, high], &steady.body, each.style),
        )
    }

    /// A loop's body for `first..=before`, then `middle`, then the same code for `after..=last`.
    ///
    /// ```text
    /// for stretch in 0..=1:
    ///   for i in the iterations before, or after: the body
    ///   if stretch = 0: the middle
    /// ```
    pub fn around_a_stretch(
        &mut self,
        emitter: &mut Emitter<'c>,
        each: &For,
        edges: Style,
        [first, before, after, last]: [IntValue<'c>; 4],
        middle: impl FnOnce(&mut Self, &mut Emitter<'c>) -> Built<()>,
    ) -> Built<()> {
        let stretches =
            emitter.counted_loop(emitter.constant(0), emitter.constant(1), |emitter| {
                let stretch = emitter.counters.pop().expect("the loop has a counter");
                let builder = &emitter.builder;
                let is_first = builder.build_int_compare(
                    IntPredicate::EQ,
                    stretch,
                    emitter.constant(0),
                    "",
                )?;
                let from = builder.build_select(is_first, first, after, "")?.into_int_value();
                let to = builder.build_select(is_first, before, last, "")?.into_int_value();
                self.emit_loop(emitter, each, [from, to], &each.body, edges)?;
                emitter.when(is_first, |emitter| middle(self, emitter))?;
                emitter.counters.push(stretch);
                Ok(())
            })?;
        finish_loop(stretches);
        Ok(())
    }

    pub fn emit_loop(
        &mut self,
        emitter: &mut Emitter<'c>,
        each: &For,
        [first, last]: [IntValue<'c>; 2],
        body: &[Step],
        style: Style,
    ) -> Built<()> {
        let Frame { rewrite, .. } = *self;
        let written =
            each.source.and_then(|source| rewrite.model.outline.back_edges.get(source.index()));
        let at_its_line = |emitter: &Emitter<'c>| {
            written.into_iter().for_each(|&branch| locate(&emitter.builder, branch))
        };
        let (depth, known) = (emitter.counters.len(), self.accesses.len());
        at_its_line(emitter);
        let back_edge = emitter.counted_loop(first, last, |emitter| {
            self.steps(emitter, body)?;
            at_its_line(emitter);
            Ok(())
        })?;

        let has_vectors = steps(body).any(Step::has_vectors);
        let is_innermost = !steps(body)
            .any(|step| matches!(step, Step::For(inner) if inner.style != Style::Unrolled));
        let must_stay_rolled = written.is_some_and(|branch| {
            branch.loop_properties().iter().any(|name| name == "llvm.loop.unroll.disable")
        });
        if has_vectors || matches!(style, Style::Short | Style::Unrolled) {
            finish_loop(back_edge);
        } else if must_stay_rolled {
            tag_loop(back_edge, "llvm.loop.unroll.disable");
        }
        self.has_plain_loops |= is_innermost && !has_vectors && style != Style::Short;
        // Windows on ARM64 cannot size a function with aligned loops, and only x86 is known to gain.
        if is_innermost
            && matches!(style, Style::Serial | Style::Parallel)
            && Architecture::of(emitter.analyses).is_x86()
        {
            align_loop(back_edge, CODE_ALIGNMENT);
        }
        if is_innermost && style == Style::Serial && unrolled_vectors(body) > CROWDED {
            expect_iterations(back_edge, OUTWEIGHING_ITERATIONS);
        }
        // Four vectors at a time move data no faster, and leave a long scalar remainder.
        let only_moves = steps(body).all(|step| self.operations_of(step).is_empty());
        // The rows of an image that is clipped at its edges are often short.
        let is_clipped = matches!(each.first, Expr::Max(_));
        if is_innermost && style == Style::Parallel && (only_moves || is_clipped) {
            forbid_interleaving(back_edge);
        }
        if is_innermost && style == Style::Parallel {
            // A buffer inside the loop is used again by each iteration.
            let is_shared = |base: &Base| !matches!(base, Base::Buffer(id) if rewrite.code.buffers[*id].depth > depth);
            let accesses = self.accesses[known..].iter().filter(|(_, base)| is_shared(base));
            mark_parallel(back_edge, &accesses.map(|(access, _)| *access).collect_vec());
        }
        Ok(())
    }

    /// The names of the operations in a step that is a statement.
    fn operations_of(&self, step: &Step) -> Vec<&str> {
        let Step::Run(Run { action: Action::Statement(id, _), .. }) = step else {
            return Vec::new();
        };
        let scop = self.rewrite.scop;
        scop.operations_in(&scop.statements[*id]).map(|operation| &*operation.name).collect()
    }
}

/// The statements on whole vectors in some steps, once their loops are written out.
fn unrolled_vectors(body: &[Step]) -> usize {
    let of_step = |step: &Step| match step {
        Step::Run(Run { action: Action::Statement(..), lanes: Some(lanes), .. }) => {
            usize::from(lanes.active.is_none())
        }
        Step::For(For {
            first: Expr::Constant(first), last: Expr::Constant(last), body, ..
        }) => {
            let count = (last - first).to_i64().and_then(|gap| usize::try_from(gap + 1).ok());
            count.unwrap_or(0) * unrolled_vectors(body)
        }
        _ => 0,
    };
    body.iter().map(of_step).sum()
}
