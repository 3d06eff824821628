//! `check=results`: the program runs both versions of a region, and compares what they write.
//!
//! ```text
//! if (the guard) {
//!   save the elements that may be written
//!   f.polypack(...)
//!   swap them with the saved ones
//! }
//! the original loops
//! if (f.polypack has run) compare the elements, the values used afterwards, and errno
//! ```
//!
//! One function, `f.polypack.results`, visits the elements for each of those steps.

use super::frame::{Argument, Frame, Job, name_after};
use super::{Rewrite, call, evaluate};
use crate::check_model::admit_aborts;
use crate::emit::Emitter;
use crate::guard::Guard;
use crate::library::{call_library, errno_address, runtime_function};
use crate::pool::Claim;
use crate::{Built, InstructionSet};
use itertools::Itertools;
use polypack_bridge::inkwell::IntPredicate;
use polypack_bridge::inkwell::types::StructType;
use polypack_bridge::inkwell::values::{
    BasicMetadataValueEnum, FunctionValue, IntValue, PointerValue,
};
use polypack_bridge::{Type, TypeKind, Value};
use polypack_codegen::{Code, Run};
use polypack_model::{IndexVec, Memory, OutputId, Statement, Term};
use polypack_plan::Inspection;
use polypack_recognize::errno_function;

/// As `runtime/results.ll` numbers them.
#[derive(Clone, Copy)]
enum Step {
    Count,
    Save,
    Swap,
    Compare,
}

/// The fields of its state.
const STEP: u32 = 0;
const BLOCK: u32 = 1;
const OFFSET: u32 = 2;

/// A comparison that the guard has begun. The guard does not dominate the end of the original loops, so
/// what is needed there waits in variables.
pub struct Comparison<'r, 'c> {
    rewrite: Rewrite<'r, 'c>,
    visit: FunctionValue<'c>,
    arguments: Vec<Variable<'c>>,
    state: PointerValue<'c>,
    claim: [Variable<'c>; 5],
    /// Whether the new loops have run.
    has_run: Variable<'c>,
    /// If the region may set `errno`: its value before the new loops, and later after them.
    errno: Option<Variable<'c>>,
}

#[derive(Clone, Copy)]
struct Variable<'c> {
    place: PointerValue<'c>,
    like: Value<'c>,
}

impl<'c> Variable<'c> {
    fn new(emitter: &Emitter<'c>, value: Value<'c>) -> Built<Self> {
        let variable = Variable { place: emitter.variable(value.basic().get_type())?, like: value };
        variable.set(emitter, value).map(|()| variable)
    }

    fn set(self, emitter: &Emitter<'c>, value: Value<'c>) -> Built<()> {
        emitter.builder.build_store(self.place, value.basic()).map(drop)
    }

    fn get(self, emitter: &Emitter<'c>) -> Built<Value<'c>> {
        Ok(emitter.builder.build_load(self.like.basic().get_type(), self.place, "")?.into())
    }
}

impl<'r, 'c> Comparison<'r, 'c> {
    /// Saves the elements. `start` is an instruction that every way through the guard passes.
    pub fn begin(
        guard: &mut Guard<'_, 'c>,
        start: Value<'c>,
        rewrite: Rewrite<'r, 'c>,
        (Inspection { scop, .. }, code): &(Inspection, Code),
    ) -> Built<Self> {
        let analyses = guard.emitter.analyses;
        let no = guard.emitter.context.bool_type().const_zero();
        let has_run = Variable::new(&Emitter::before(analyses, start), no.into())?;
        let state = guard.emitter.variable(state_type(&guard.emitter).into())?;
        let visits = Rewrite { scop, code, instruction_set: InstructionSet::Target, ..rewrite };
        let mut all = Argument::all(visits);
        all.retain(|each| !matches!(each, Argument::Output(_)));
        let mut arguments = evaluate(guard, all, rewrite.computation, &IndexVec::new())?;
        arguments.push((Argument::Results, state.into()));
        let visit = Frame::define(
            analyses,
            visits,
            Job::Visit,
            &name_after(analyses.function, ".results"),
            &arguments,
        )?;

        let emitter = &guard.emitter;
        emitter.builder.build_store(state, state_type(emitter).const_zero())?;
        start_step(emitter, state, Step::Count)?;
        call(guard, visit, &arguments, rewrite.model)?;
        let bytes =
            emitter.builder.build_load(emitter.word(), field(emitter, state, OFFSET)?, "")?;
        let bytes =
            emitter.builder.build_int_add(bytes.into_int_value(), emitter.constant(1), "")?;
        let claim = emitter.claim_bytes(bytes, u64::MAX)?;
        guard.require(guard.emitter.builder.build_is_not_null(claim.start, "")?)?;

        let emitter = &guard.emitter;
        emitter.builder.build_store(field(emitter, state, BLOCK)?, claim.start)?;
        let keep = |value| Variable::new(emitter, value);
        let errno =
            rewrite.model.needs_library().then(|| keep(load_errno(emitter)?)).transpose()?;
        let arguments = arguments.iter().map(|(_, value)| keep(*value)).try_collect()?;
        let claim: Vec<_> = claim.values().into_iter().map(keep).try_collect()?;
        let claim = std::array::from_fn(|at| claim[at]);
        let comparison = Comparison { rewrite, visit, arguments, state, claim, has_run, errno };
        comparison.step(emitter, Step::Save)?;
        admit_aborts(analyses);
        Ok(comparison)
    }

    /// Puts back what the new loops have changed, and goes on to the original ones.
    pub fn undo(&self, guard: &mut Guard<'_, 'c>, has_run: IntValue<'c>) -> Built<()> {
        self.has_run.set(&guard.emitter, has_run.into())?;
        guard.emitter.branch(has_run, |emitter, has_run| {
            if !has_run {
                return self.release(emitter);
            }
            if let Some(errno) = self.errno {
                let new = load_errno(emitter)?;
                emitter
                    .builder
                    .build_store(errno_address(emitter)?, errno.get(emitter)?.basic())?;
                errno.set(emitter, new)?;
            }
            self.step(emitter, Step::Swap)
        })?;
        guard.require(guard.emitter.context.bool_type().const_zero())
    }

    /// Compares, at the end of the original loops. Each of the `live` values is one of theirs.
    pub fn end(
        &self,
        emitter: &mut Emitter<'c>,
        live: &[(Value<'c>, OutputId)],
        outputs: &IndexVec<OutputId, Value<'c>>,
    ) -> Built<()> {
        let has_run = self.has_run.get(emitter)?.basic().into_int_value();
        let region = self.rewrite.model.outline.back_edges[0];
        let compare = |emitter: &mut Emitter<'c>| {
            if let Some(errno) = self.errno {
                let [old, new] = [load_errno(emitter)?, errno.get(emitter)?]
                    .map(|each| each.basic().into_int_value());
                let differs = emitter.compare(IntPredicate::NE, old, new)?;
                report_if(emitter, differs, region, "errno", &[])?;
            }
            self.step(emitter, Step::Compare)?;
            for &(value, output) in live {
                let old = Variable::new(emitter, value)?.place;
                let sizes = sizes(emitter, value.type_of());
                let arguments = [old.into(), outputs[output].basic().into(), sizes[0], sizes[1]];
                let differs = call_runtime(emitter, "differ", &arguments)?;
                let at = if value.line() > 0 { value } else { region };
                report_if(emitter, differs, at, "a value that is used after the loops", &[])?;
            }
            self.release(emitter)
        };
        emitter.when(has_run, compare).map(drop)
    }

    fn step(&self, emitter: &Emitter<'c>, step: Step) -> Built<()> {
        start_step(emitter, self.state, step)?;
        let values = self.arguments.iter().map(|each| Ok(each.get(emitter)?.basic().into()));
        emitter.call(self.visit, &values.collect::<Built<Vec<_>>>()?).map(drop)
    }

    fn release(&self, emitter: &Emitter<'c>) -> Built<()> {
        let values: Vec<_> = self.claim.iter().map(|each| each.get(emitter)).try_collect()?;
        emitter.release(Claim::of_values(std::array::from_fn(|at| values[at])))
    }
}

impl<'c> Frame<'_, 'c> {
    /// Does the current step for the one element that a statement reads.
    pub fn visit(
        &mut self,
        emitter: &mut Emitter<'c>,
        state: PointerValue<'c>,
        statement: &Statement,
        run: &Run,
    ) -> Built<()> {
        let Rewrite { scop, computation, .. } = self.rewrite;
        let Term::Read(element) = &statement.value else {
            unreachable!("a visit reads an element")
        };
        let Memory::Array(array) = element.memory else { unreachable!("it is the program's") };
        let mut writes =
            scop.nest.accesses.iter().filter(|access| access.array == array && access.writes);
        let is_sure =
            emitter.context.bool_type().const_int(writes.all(|access| access.sure).into(), false);
        let [bytes, float_bytes] = sizes(emitter, computation.types[element.value_type.id]);
        let pointer = self.pointer(emitter, &run.addresses[0])?;
        let differs = call_runtime(
            emitter,
            "visit",
            &[state.into(), pointer.into(), bytes, float_bytes, is_sure.into()],
        )?;
        let polypack_codegen::Action::Statement(_, counters) = &run.action else {
            unreachable!("it is no copy")
        };
        let subscripts: Vec<_> =
            counters.iter().map(|(value, _)| emitter.integer(value)).try_collect()?;
        let name = &scop.nest.arrays[array].name;
        report_if(
            emitter,
            differs,
            computation.origins[statement.origin],
            &format!("'{name}'"),
            &subscripts,
        )
    }
}

fn state_type<'c>(emitter: &Emitter<'c>) -> StructType<'c> {
    let (context, word) = (emitter.context, emitter.word().into());
    let pointer = context.ptr_type(Default::default()).into();
    context.struct_type(
        &[context.i32_type().into(), pointer, word, word, context.bool_type().into()],
        false,
    )
}

fn field<'c>(
    emitter: &Emitter<'c>,
    state: PointerValue<'c>,
    field: u32,
) -> Built<PointerValue<'c>> {
    emitter.builder.build_struct_gep(state_type(emitter), state, field, "")
}

fn start_step<'c>(emitter: &Emitter<'c>, state: PointerValue<'c>, step: Step) -> Built<()> {
    let number = emitter.context.i32_type().const_int(step as u64, false);
    emitter.builder.build_store(field(emitter, state, STEP)?, number)?;
    emitter.builder.build_store(field(emitter, state, OFFSET)?, emitter.constant(0)).map(drop)
}

fn load_errno<'c>(emitter: &Emitter<'c>) -> Built<Value<'c>> {
    Ok(emitter.builder.build_load(emitter.context.i32_type(), errno_address(emitter)?, "")?.into())
}

/// The bytes of a value, and those of each floating-point number in it, or 0.
fn sizes<'c>(emitter: &Emitter<'c>, of: Type<'c>) -> [BasicMetadataValueEnum<'c>; 2] {
    let bytes =
        emitter.analyses.stored_bytes(of.try_basic().expect("a value has an ordinary type"));
    let float_bytes = match of.parts().first().copied().unwrap_or(of).kind() {
        TypeKind::LLVMFloatTypeKind => 4,
        TypeKind::LLVMDoubleTypeKind => 8,
        _ => 0,
    };
    [bytes as i64, float_bytes].map(|size| emitter.constant(size).into())
}

fn call_runtime<'c>(
    emitter: &Emitter<'c>,
    name: &str,
    arguments: &[BasicMetadataValueEnum<'c>],
) -> Built<IntValue<'c>> {
    let errno = errno_function(emitter.analyses).expect("the target was checked");
    let definitions = || include_str!("../../runtime/results.ll").replace("ERRNO", errno);
    let function =
        runtime_function(emitter.analyses, &format!("polypack.results.{name}"), definitions);
    Ok(emitter.call(function, arguments)?.basic().into_int_value())
}

/// Prints `file:line: polypack: results differ in f: what[subscripts]` and aborts, if it `differs`.
fn report_if<'c>(
    emitter: &mut Emitter<'c>,
    differs: IntValue<'c>,
    at: Value<'c>,
    what: &str,
    subscripts: &[IntValue<'c>],
) -> Built<()> {
    let function = at.block().and_then(|block| block.get_parent()).expect("it is in a function");
    let place = crate::check_model::source_place(at);
    let text = format!(
        "{place}: polypack: results differ in {}: {what}",
        function.get_name().to_string_lossy()
    );
    let report = |emitter: &mut Emitter<'c>| {
        let (context, builder) = (emitter.context, &emitter.builder);
        let format = format!("%s{}\n", "[%lld]".repeat(subscripts.len()));
        let mut arguments = vec![context.i32_type().const_int(2, false).into()];
        for string in [&format, &text] {
            arguments.push(
                builder
                    .build_global_string_ptr(string, "polypack.mismatch")?
                    .as_pointer_value()
                    .into(),
            );
        }
        arguments.extend(subscripts.iter().map(|&each| BasicMetadataValueEnum::from(each)));
        let fixed = [context.i32_type().into(), context.ptr_type(Default::default()).into()];
        call_library(emitter, "dprintf", context.i32_type().fn_type(&fixed, true), &arguments)?;
        call_library(emitter, "abort", context.void_type().fn_type(&[], false), &[]).map(drop)
    };
    emitter.when(differs, report).map(drop)
}
