//! Letting the program time a region's versions, and keep the faster.
//!
//! ```text
//! if (the work is worth it && (verdict = begin(session, sizes, work)) != ORIGINAL && the plan is safe) {
//!   if (verdict == PLAN) { f.polypack(...); goto join; }
//!   session.arguments = ...; start(session); on_trial = true;
//! }
//! resume:
//!   if (on_trial && !step(session)) goto join;       runs slices of the plan, until it is the original's turn
//!   the original loops, on session.from .. session.stop
//!   if (they were stopped) goto resume;
//!   if (on_trial) step(session);
//! ```
//!
//! `runtime/trial.ll` runs the slices, and `runtime/trial_measure.ll` says whose turn it is.

use super::Rewrite;
use super::frame::{Argument, begin_function};
use super::resume::Resumption;
use crate::Built;
use crate::accesses::align;
use crate::emit::Emitter;
use crate::guard::Guard;
use crate::library::runtime_function;
use itertools::Itertools;
use polypack_bridge::inkwell::IntPredicate::{EQ, NE};
use polypack_bridge::inkwell::module::Linkage;
use polypack_bridge::inkwell::types::{BasicTypeEnum, StructType};
use polypack_bridge::inkwell::values::{FunctionValue, IntValue, PointerValue};
use polypack_bridge::{Block, Value, terminator};
use polypack_locality::machine;
use polypack_plan::{Slices, Workload};
use polypack_recognize::{Carry, OuterLoop};

const MECHANISM: &str = include_str!("../../runtime/trial.ll");
const BY_THE_CLOCK: &str = include_str!("../../runtime/trial_measure.ll");
const AT_RANDOM: &str = include_str!("../../runtime/trial_random.ll");

/// These are as the runtime has them: its verdicts, the bytes of a table of classes, and the words of a
/// session, which starts with the ends of the current slice.
const ORIGINAL: i64 = 0;
const PLAN: i64 = 1;
const TABLE_BYTES: u32 = 16 * 64;
const SESSION_WORDS: u32 = 14;
/// The end of a slice that takes all that is left.
pub const OPEN_END: i64 = 1 << 62;

/// How a region is timed.
pub struct Trial<'c> {
    pub workload: Workload,
    /// The estimated speed-up, which says how dear a sample of the original loops will be.
    pub gain: f64,
    /// Whether the plan copies whole arrays. It would for each slice, so it gets no small ones.
    pub copies_arrays: bool,
    /// Without this, only whole runs are timed.
    pub sliced: Option<(Slices, OuterLoop<'c>)>,
    /// For tests: chance takes the place of the clock.
    pub is_random: bool,
}

/// Room in a function's frame for a session. Its regions never run at once, so they share it.
#[derive(Default)]
pub struct Sessions<'c>(Option<PointerValue<'c>>);

/// A trial that a guard has begun.
pub struct Session<'t, 'c> {
    trial: &'t Trial<'c>,
    state: PointerValue<'c>,
    verdict: IntValue<'c>,
    /// A variable that says whether this run is being timed.
    on_trial: PointerValue<'c>,
}

/// The arguments of the new function, as they lie behind the runtime's words of a session.
struct Record<'c> {
    layout: StructType<'c>,
    arguments: Vec<Argument>,
}

impl<'c> Sessions<'c> {
    fn reserve(&mut self, emitter: &Emitter<'c>, bytes: u64) -> Built<PointerValue<'c>> {
        let room = match self.0 {
            Some(room) => room,
            None => *self.0.insert(emitter.variable(emitter.word().into())?),
        };
        let words = Value::from(room).operand(0).constant().unwrap_or(0) as u64;
        let words = emitter.context.i32_type().const_int(words.max(bytes.div_ceil(8)), false);
        Value::from(room).set_operand(0, words.into());
        Ok(room)
    }
}

impl<'t, 'c> Session<'t, 'c> {
    /// Goes on only if the plan is known to be faster, or a trial is due. `start` is an instruction that
    /// every way through the guard passes.
    pub fn begin(
        guard: &mut Guard<'_, 'c>,
        start: Value<'c>,
        rewrite: Rewrite<'t, 'c>,
        trial: &'t Trial<'c>,
        sessions: &mut Sessions<'c>,
    ) -> Built<Self> {
        let emitter = &mut guard.emitter;
        let truth = emitter.context.bool_type();
        let on_trial = emitter.variable(truth.into())?;
        Emitter::before(emitter.analyses, start)
            .builder
            .build_store(on_trial, truth.const_zero())?;
        let cycles = &trial.workload.cycles;
        let favours_plan = emitter.test(&rewrite.guard.pays)?;
        let is_long = emitter.test(&cycles.clone().at_least(machine::LEAST_TIMED_WORK as i64))?;
        let is_worth_it = emitter.builder.build_or(favours_plan, is_long, "")?;
        guard.require(is_worth_it)?;

        let emitter = &mut guard.emitter;
        let work = emitter.integer(cycles)?;
        let class = class_of_sizes(emitter, &trial.workload, favours_plan)?;
        let state = sessions.reserve(emitter, 8 * u64::from(SESSION_WORDS))?;
        let values: [Value; 5] =
            [state.into(), table(emitter).into(), class.into(), work.into(), favours_plan.into()];
        let verdict = trial.call(emitter, "begin", &values)?.basic().into_int_value();
        let may_be_plan = emitter.compare(NE, verdict, emitter.constant(ORIGINAL))?;
        guard.require(may_be_plan)?;
        Ok(Session { trial, state, verdict, on_trial })
    }

    /// At the end of the guard, goes on only if no trial is due. `body` is the new function.
    pub fn start(
        &self,
        guard: &mut Guard<'_, 'c>,
        rewrite: Rewrite<'_, 'c>,
        (body, arguments): (FunctionValue<'c>, &[(Argument, Value<'c>)]),
        sessions: &mut Sessions<'c>,
    ) -> Built<()> {
        let (trial, record) = (self.trial, Record::of(&guard.emitter, arguments));
        let emitter = &mut guard.emitter;
        sessions.reserve(emitter, emitter.analyses.allocated_bytes(record.layout.into()))?;
        let run = record.define_run(emitter, rewrite, trial, body)?;
        let rank = record.define_rank(emitter, rewrite, trial)?;
        let is_known = emitter.compare(EQ, self.verdict, emitter.constant(PLAN))?;
        let is_due = emitter.builder.build_not(is_known, "")?;
        emitter.when(is_due, |outer| {
            // The guard's emitter would take what is computed here to be known after the branch.
            let mut emitter = Emitter::before(outer.analyses, outer.place());
            emitter.parameters = outer.parameters.clone();
            for &(argument, value) in arguments.iter().filter(|(each, _)| !each.is_of_slice()) {
                record.store(&emitter, self.state, argument, value)?;
            }
            let (iterations, granule) = match &trial.sliced {
                Some((slices, _)) => (emitter.integer(&slices.iterations)?, slices.granule),
                None => (emitter.constant(1), 1),
            };
            let least = if trial.copies_arrays { OPEN_END } else { 0 };
            let constants = [granule, trial.gain.ceil() as i64, least]
                .map(|each| emitter.constant(each).into());
            let values =
                [&[self.state.into(), run, rank, iterations.into()], &constants[..]].concat();
            trial.call(&emitter, "start", &values)?;
            emitter
                .builder
                .build_store(self.on_trial, emitter.context.bool_type().const_all_ones())?;
            Ok(())
        })?;
        guard.require(is_known)
    }

    /// Puts the trial's steps around the original loops, which lie between the ends of `original` and
    /// `last`. If the plan has had the last turn, the program goes on at `finished`.
    pub fn surround(
        &self,
        like: &Emitter<'c>,
        arguments: &[(Argument, Value<'c>)],
        [original, last, finished]: [Block<'c>; 3],
    ) -> Built<()> {
        let (trial, record) = (self.trial, Record::of(like, arguments));
        let emitter_at = |block| {
            let mut emitter = Emitter::before(like.analyses, like.place());
            emitter.move_before(terminator(block));
            emitter
        };
        let if_on_trial = |emitter: &mut Emitter<'c>,
                           body: &dyn Fn(&mut Emitter<'c>) -> Built<()>| {
            let holds =
                emitter.builder.build_load(emitter.context.bool_type(), self.on_trial, "")?;
            emitter.when(holds.into_int_value(), body).map(drop)
        };
        let step = |emitter: &Emitter<'c>| trial.call(emitter, "step", &[self.state.into()]);

        let mut emitter = emitter_at(original);
        let outer = trial.sliced.as_ref().map(|(_, outer)| outer);
        let resumption = outer.map(|outer| Resumption::at_start(&emitter, outer)).transpose()?;
        if_on_trial(&mut emitter, &|emitter| {
            let has_turn = step(emitter)?.basic().into_int_value();
            emitter.require(has_turn, finished)?;
            let Some(resumption) = &resumption else { return Ok(()) };
            let scalar = |input| record.load(emitter, self.state, Argument::Input(input));
            let [from, stop] =
                [Argument::From, Argument::Until].map(|end| record.load(emitter, self.state, end));
            resumption.set(emitter, [from?, stop?], scalar)
        })?;

        let mut at_end = emitter_at(last);
        if let Some(resumption) = resumption {
            let keep = |emitter: &Emitter<'c>, input, value| {
                record.store(emitter, self.state, Argument::Input(input), value)
            };
            resumption.install(&emitter, &mut at_end, original, keep)?;
        }
        if_on_trial(&mut at_end, &|emitter| step(emitter).map(drop))
    }
}

impl<'c> Trial<'c> {
    fn call(&self, emitter: &Emitter<'c>, name: &str, values: &[Value<'c>]) -> Built<Value<'c>> {
        let policy = if self.is_random { AT_RANDOM } else { BY_THE_CLOCK };
        let function =
            runtime_function(emitter.analyses, &format!("polypack.trial.{name}"), || {
                [MECHANISM, policy].join("\n")
            });
        emitter.call(function, &values.iter().map(|each| each.basic().into()).collect_vec())
    }

    /// What the new function takes beside the arguments of its statements.
    pub(super) fn arguments(&self) -> Vec<Argument> {
        let Some((_, outer)) = &self.sliced else { return Vec::new() };
        let scalars = outer.phis.iter().filter_map(|(_, carry)| match carry {
            Carry::Scalar(input, _) => Some(Argument::Input(*input)),
            Carry::Induction(_) => None,
        });
        [Argument::From, Argument::Until].into_iter().chain(scalars).collect()
    }
}

impl<'c> Record<'c> {
    fn of(emitter: &Emitter<'c>, arguments: &[(Argument, Value<'c>)]) -> Self {
        let own = arguments.iter().filter(|(each, _)| !each.is_of_slice());
        let word: BasicTypeEnum = emitter.word().into();
        let head = [word, word, emitter.word().array_type(SESSION_WORDS - 2).into()];
        let types = head.into_iter().chain(own.clone().map(|(_, value)| value.basic().get_type()));
        let layout = emitter.context.struct_type(&types.collect_vec(), true);
        Record { layout, arguments: arguments.iter().map(|(each, _)| *each).collect() }
    }

    fn field(&self, argument: Argument) -> u32 {
        let own = self.arguments.iter().filter(|each| !each.is_of_slice());
        match argument {
            Argument::From => 0,
            Argument::Until => 1,
            _ => 3 + own.take_while(|&&each| each != argument).count() as u32,
        }
    }

    fn load(
        &self,
        emitter: &Emitter<'c>,
        state: PointerValue<'c>,
        argument: Argument,
    ) -> Built<Value<'c>> {
        let (builder, field) = (&emitter.builder, self.field(argument));
        let of = self.layout.get_field_type_at_index(field).expect("it is an argument");
        let place = builder.build_struct_gep(self.layout, state, field, "")?;
        let value = Value::from(builder.build_load(of, place, "")?);
        align(value, 1);
        Ok(value)
    }

    fn store(
        &self,
        emitter: &Emitter<'c>,
        state: PointerValue<'c>,
        argument: Argument,
        value: Value<'c>,
    ) -> Built<()> {
        let place =
            emitter.builder.build_struct_gep(self.layout, state, self.field(argument), "")?;
        align(emitter.builder.build_store(place, value.basic())?.into(), 1);
        Ok(())
    }

    /// `f.polypack.slice(session)` runs the current slice, and hands on the scalars that the loop carries.
    fn define_run(
        &self,
        parent: &Emitter<'c>,
        rewrite: Rewrite<'_, 'c>,
        trial: &Trial<'c>,
        body: FunctionValue<'c>,
    ) -> Built<Value<'c>> {
        let pointer = parent.context.ptr_type(Default::default());
        let signature = parent.context.bool_type().fn_type(&[pointer.into()], false);
        let (function, mut emitter) =
            begin_function(parent.analyses, rewrite, ".slice", signature)?;
        let state = function.get_params()[0].into_pointer_value();
        let load = |&argument| Ok(self.load(&emitter, state, argument)?.basic().into());
        let values = self.arguments.iter().map(load).collect::<Built<Vec<_>>>()?;
        let has_run = emitter.call(body, &values)?;
        // Tests find the rewritten branch by this name.
        has_run.basic().set_name("polypack.ran");
        emitter.place().set_operand(0, has_run);
        emitter.when(has_run.basic().into_int_value(), |emitter| {
            for (phi, carry) in trial.sliced.iter().flat_map(|(_, outer)| &outer.phis) {
                if let Carry::Scalar(input, output) = *carry {
                    let slot = self.load(emitter, state, Argument::Output(output))?.basic();
                    let value = emitter.builder.build_load(
                        phi.basic().get_type(),
                        slot.into_pointer_value(),
                        "",
                    )?;
                    self.store(emitter, state, Argument::Input(input), value.into())?;
                }
            }
            Ok(())
        })?;
        Ok(function.into())
    }

    /// `f.polypack.rank(session, x)` gives the work before iteration `x`. Null if all have the same.
    fn define_rank(
        &self,
        parent: &Emitter<'c>,
        rewrite: Rewrite<'_, 'c>,
        trial: &Trial<'c>,
    ) -> Built<Value<'c>> {
        let pointer = parent.context.ptr_type(Default::default());
        let Some(rank) = trial.sliced.as_ref().and_then(|(slices, _)| slices.rank.as_ref()) else {
            return Ok(pointer.const_null().into());
        };
        let signature = parent.word().fn_type(&[pointer.into(), parent.word().into()], false);
        let (function, mut emitter) = begin_function(parent.analyses, rewrite, ".rank", signature)?;
        let state = function.get_params()[0].into_pointer_value();
        for index in 0..rewrite.scop.parameters() {
            let value = self.load(&emitter, state, Argument::Parameter(index))?;
            emitter.parameters.push(value.basic().into_int_value());
        }
        emitter.counters.push(function.get_params()[1].into_int_value());
        let work = emitter.integer(rank)?;
        emitter.place().set_operand(0, work.into());
        Ok(function.into())
    }
}

/// A number that is the same for runs whose sizes lie in the same halves of octaves, and of which the
/// estimate says the same.
fn class_of_sizes<'c>(
    emitter: &mut Emitter<'c>,
    workload: &Workload,
    favours_plan: IntValue<'c>,
) -> Built<IntValue<'c>> {
    let mut class = emitter.widen(favours_plan.into())?;
    for size in &workload.sizes {
        let size = emitter.integer(size)?;
        let builder = &emitter.builder;
        let square =
            builder.build_or(builder.build_int_mul(size, size, "")?, emitter.constant(1), "")?;
        let is_never_zero = emitter.context.bool_type().const_all_ones();
        let zeros = emitter.intrinsic(
            "llvm.ctlz",
            &[emitter.word().into()],
            &[square.into(), is_never_zero.into()],
        )?;
        let earlier = builder.build_int_mul(class, emitter.constant(65), "")?;
        class = builder.build_int_add(earlier, zeros.basic().into_int_value(), "")?;
    }
    Ok(class)
}

/// A new table for what is known of each class.
fn table<'c>(emitter: &Emitter<'c>) -> PointerValue<'c> {
    let bytes = emitter.context.i8_type().array_type(TABLE_BYTES);
    let table = emitter.analyses.module.add_global(bytes, None, "polypack.verdicts");
    table.set_initializer(&bytes.const_zero());
    table.set_linkage(Linkage::Internal);
    table.set_alignment(64);
    table.as_pointer_value()
}
