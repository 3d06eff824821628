//! Running a plan's code on a team of threads.
//!
//! ```text
//! f.polypack.team(...):                     f.polypack(..., team), on each thread:
//!   if the work is large:                     its own buffers
//!     each thread: f.polypack(..., team)      wait; its range of a divided loop; wait
//!   else: f.polypack(..., null)               wait; if it is the first: the rest; wait
//! ```

use super::Rewrite;
use super::frame::{Argument, Frame, begin_function};
use crate::Built;
use crate::emit::Emitter;
use crate::library::runtime_function;
use itertools::Itertools;
use polypack_bridge::inkwell::IntPredicate::{EQ, SGT, SLT};
use polypack_bridge::inkwell::values::{
    BasicMetadataValueEnum, FunctionValue, IntValue, PointerValue,
};
use polypack_bridge::{Analyses, Opcode, Value, finish_loop};
use polypack_codegen::{For, Step};
use polypack_model::Expr;
use polypack_plan::Threads;
use polypack_recognize::{Architecture, Computation, Recipe, errno_function};

const TEAM: &str = include_str!("../../runtime/team.ll");
const FLOAT_STATES: [(Architecture, &str); 2] = [
    (Architecture::X86_64, include_str!("../../runtime/float_x86_64.ll")),
    (Architecture::AArch64, include_str!("../../runtime/float_aarch64.ll")),
];

/// A thread's view of its team.
#[derive(Clone, Copy)]
pub struct Team<'c> {
    handle: PointerValue<'c>,
    number: IntValue<'c>,
    size: IntValue<'c>,
}

/// Whether other threads can do a region's work. A function that has no effects may still give each
/// thread another result, as `pthread_self` does.
pub fn can_use_threads<'c>(analyses: Analyses<'c>, computation: &Computation<'c>) -> bool {
    let is_bound = |recipe: &Recipe<'c>| match *recipe {
        Recipe::Like(call) if call.opcode() == Some(Opcode::LLVMCall) => {
            match call.intrinsic_name() {
                Some(name) => name == "llvm.threadlocal.address",
                None => analyses.library_callee(call).is_empty(),
            }
        }
        _ => false,
    };
    errno_function(analyses) == Some("__errno_location")
        && analyses.pointer_bits() == 64
        && FLOAT_STATES.iter().any(|(target, _)| *target == Architecture::of(analyses))
        && !computation.recipes.iter().any(is_bound)
        && analyses.can_assemble()
}

fn call_team<'c>(
    emitter: &Emitter<'c>,
    name: &str,
    arguments: &[BasicMetadataValueEnum<'c>],
) -> Built<Value<'c>> {
    let own =
        FLOAT_STATES.iter().filter(|(target, _)| *target == Architecture::of(emitter.analyses));
    let definitions = || own.map(|(_, text)| *text).chain([TEAM]).join("\n");
    emitter.call(
        runtime_function(emitter.analyses, &format!("polypack.team.{name}"), definitions),
        arguments,
    )
}

/// Defines the function that the guard calls. `body` takes the `arguments`, whose last is the team.
pub fn define<'c>(
    parent: Analyses<'c>,
    rewrite: Rewrite<'_, 'c>,
    threads: &Threads,
    (body, arguments): (FunctionValue<'c>, &[(Argument, Value<'c>)]),
) -> Built<FunctionValue<'c>> {
    let context = parent.module.get_context();
    let (pointer, truth) = (context.ptr_type(Default::default()), context.bool_type());
    let types = arguments.iter().map(|(_, value)| value.basic().get_type()).collect_vec();
    let record = context.struct_type(&types[..types.len() - 1], false);
    let begin = |suffix: &str, signature| begin_function(parent, rewrite, suffix, signature);

    let (work, emitter) = begin(".thread", truth.fn_type(&[pointer.into(); 2], false))?;
    let [packed, team] = [0, 1].map(|at| work.get_params()[at].into_pointer_value());
    let packed = emitter.builder.build_load(record, packed, "")?.into_struct_value();
    let field = |at| emitter.builder.build_extract_value(packed, at, "").map(Into::into);
    let mut values: Vec<BasicMetadataValueEnum> =
        (0..record.count_fields()).map(field).try_collect()?;
    values.push(team.into());
    emitter.place().set_operand(0, emitter.call(body, &values)?);

    let (function, mut emitter) = begin(".team", body.get_type())?;
    let (values, packed) = (function.get_params(), emitter.builder.build_alloca(record, "")?);
    for (at, &value) in (0..record.count_fields()).zip(&values) {
        emitter
            .builder
            .build_store(emitter.builder.build_struct_gep(record, packed, at, "")?, value)?;
    }
    emitter.parameters =
        values[..rewrite.scop.parameters()].iter().map(|value| value.into_int_value()).collect();
    let (is_large, mut results) = (emitter.test(&threads.pays)?, Vec::new());
    emitter.branch(is_large, |emitter, is_large| {
        let has_run = match is_large {
            true => {
                let (work, cycles) =
                    (work.as_global_value().as_pointer_value(), emitter.integer(&threads.cycles)?);
                call_team(emitter, "run", &[work.into(), packed.into(), cycles.into()])?
            }
            false => emitter.call(work, &[packed.into(), pointer.const_null().into()])?,
        };
        results.push((has_run.basic(), emitter.block()));
        Ok(())
    })?;
    let has_run = emitter.builder.build_phi(truth, "")?;
    results.iter().for_each(|(value, from)| has_run.add_incoming(&[(value, *from)]));
    emitter.place().set_operand(0, has_run.as_basic_value().into());
    Ok(function)
}

impl<'c> Team<'c> {
    pub fn join(emitter: &Emitter<'c>, handle: PointerValue<'c>) -> Built<Team<'c>> {
        let place = call_team(emitter, "place", &[handle.into()])?.basic().into_struct_value();
        let [number, size] = [0, 1].map(|at| emitter.builder.build_extract_value(place, at, ""));
        Ok(Team { handle, number: number?.into_int_value(), size: size?.into_int_value() })
    }

    /// Whether a condition holds on every thread.
    pub fn agree(self, emitter: &Emitter<'c>, holds: IntValue<'c>) -> Built<IntValue<'c>> {
        Ok(call_team(emitter, "agree", &[self.handle.into(), holds.into()])?
            .basic()
            .into_int_value())
    }

    fn wait(self, emitter: &Emitter<'c>) -> Built<()> {
        call_team(emitter, "wait", &[self.handle.into()]).map(drop)
    }

    /// The first iteration of a thread, or `end` for the one after the last. It never falls as
    /// `thread` grows, whatever the rank is, so the ranges cover each iteration once.
    fn boundary(
        self,
        emitter: &mut Emitter<'c>,
        rank: Option<&Expr>,
        [first, end]: [IntValue<'c>; 2],
        thread: IntValue<'c>,
    ) -> Built<IntValue<'c>> {
        let rank_of = |emitter: &mut Emitter<'c>, iteration: IntValue<'c>| {
            let Some(rank) = rank else {
                return emitter.builder.build_int_sub(iteration, first, "");
            };
            emitter.counters.push(iteration);
            let value = emitter.integer(rank);
            emitter.counters.pop();
            value
        };
        let total = rank_of(emitter, end)?;
        let builder = &emitter.builder;
        let total = builder.build_select(
            emitter.compare(SGT, total, emitter.constant(0))?,
            total,
            emitter.constant(0),
            "",
        )?;
        let (share, rest) = (
            builder.build_int_unsigned_div(total.into_int_value(), self.size, "")?,
            builder.build_int_unsigned_rem(total.into_int_value(), self.size, "")?,
        );
        let extra = builder.build_int_unsigned_div(
            builder.build_int_mul(rest, thread, "")?,
            self.size,
            "",
        )?;
        let before = builder.build_int_add(builder.build_int_mul(share, thread, "")?, extra, "")?;
        let found = match rank {
            None => builder.build_int_add(first, before, "")?,
            Some(_) => emitter.bisect([first, end], |emitter, middle| {
                let rank = rank_of(emitter, middle)?;
                emitter.compare(SLT, rank, before)
            })?,
        };
        let builder = &emitter.builder;
        let found = builder.build_select(
            emitter.compare(EQ, thread, emitter.constant(0))?,
            first,
            found,
            "",
        )?;
        Ok(builder
            .build_select(emitter.compare(EQ, thread, self.size)?, end, found.into_int_value(), "")?
            .into_int_value())
    }
}

impl<'c> Emitter<'c> {
    /// The first value in `low..=high` that `is_below` rejects, found by halving.
    fn bisect(
        &mut self,
        [low, high]: [IntValue<'c>; 2],
        is_below: impl FnOnce(&mut Self, IntValue<'c>) -> Built<IntValue<'c>>,
    ) -> Built<IntValue<'c>> {
        let before = self.block();
        let header = polypack_bridge::split_before(self.place());
        self.move_before(self.place());
        let phis =
            [self.builder.build_phi(self.word(), "")?, self.builder.build_phi(self.word(), "")?];
        let [start, stop] = phis.map(|phi| phi.as_basic_value().into_int_value());
        let half = self.builder.build_right_shift(
            self.builder.build_int_sub(stop, start, "")?,
            self.constant(1),
            true,
            "",
        )?;
        let middle = self.builder.build_int_add(start, half, "")?;
        let is_below = is_below(self, middle)?;
        let (builder, goes_on) = (&self.builder, self.compare(SLT, start, stop)?);
        let next_start = builder.build_select(
            is_below,
            builder.build_int_add(middle, self.constant(1), "")?,
            start,
            "",
        )?;
        let next_stop = builder.build_select(is_below, stop, middle, "")?;
        phis[0].add_incoming(&[(&low, before), (&next_start, self.block())]);
        phis[1].add_incoming(&[(&high, before), (&next_stop, self.block())]);
        self.divert(|this, after| {
            let closing = this.builder.build_conditional_branch(goes_on, header, after)?.into();
            polypack_bridge::tag_loop(closing, crate::DONE);
            finish_loop(closing);
            Ok(())
        })?;
        Ok(start)
    }
}

impl<'c> Frame<'_, 'c> {
    /// Emits this thread's range of a divided loop.
    pub fn emit_divided(
        &mut self,
        emitter: &mut Emitter<'c>,
        each: &For,
        [first, last]: [IntValue<'c>; 2],
    ) -> Built<()> {
        self.between_waits(emitter, |this, emitter, team| {
            let (builder, one) = (&emitter.builder, emitter.constant(1));
            let end = builder.build_int_add(last, one, "")?;
            let end = builder
                .build_select(emitter.compare(SGT, end, first)?, end, first, "")?
                .into_int_value();
            let next = builder.build_int_add(team.number, one, "")?;
            let from = team.boundary(emitter, each.rank.as_ref(), [first, end], team.number)?;
            let until = team.boundary(emitter, each.rank.as_ref(), [first, end], next)?;
            let to = emitter.builder.build_int_sub(until, one, "")?;
            this.emit_loop(emitter, each, [from, to], &each.body, each.style)
        })
    }

    /// Emits steps for the first thread alone.
    pub fn emit_alone(&mut self, emitter: &mut Emitter<'c>, steps: &[Step]) -> Built<()> {
        self.between_waits(emitter, |this, emitter, team| {
            let is_first = emitter.compare(EQ, team.number, emitter.constant(0))?;
            emitter.when(is_first, |emitter| this.steps(emitter, steps)).map(drop)
        })
    }

    fn between_waits(
        &mut self,
        emitter: &mut Emitter<'c>,
        work: impl FnOnce(&mut Self, &mut Emitter<'c>, Team<'c>) -> Built<()>,
    ) -> Built<()> {
        let team = self.team.expect("code for threads is given a team");
        team.wait(emitter)?;
        work(self, emitter, team)?;
        if self.has_streamed {
            super::streaming::fence(emitter)?;
        }
        team.wait(emitter)
    }
}
