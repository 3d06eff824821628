//! The new function: its arguments, its buffers, and what it does when it starts and ends.

use super::Rewrite;
use super::inspection::Tally;
use super::team::Team;
use crate::Built;
use crate::emit::Emitter;
use crate::pin::{could_fuse_more, keep_calls, keep_products_apart, pin_calls};
use crate::pool::{ALIGNMENT, Claim};
use itertools::Itertools;
use polypack_bridge::inkwell::IntPredicate;
use polypack_bridge::inkwell::attributes::{Attribute, AttributeLoc};
use polypack_bridge::inkwell::types::{BasicMetadataTypeEnum, BasicTypeEnum, FunctionType};
use polypack_bridge::inkwell::values::{FunctionValue, PointerValue};
use polypack_bridge::{
    Analyses, Value, build_like, comdat_name, copy_comdat, locate, remove_attribute, separate,
};
use polypack_codegen::{Allocation, Base, Code, Step};
use polypack_model::{
    ArrayId, BufferId, Expr, InputId, Memory, Operation, OutputId, Term, ValueType,
};
use polypack_plan::Subject;
use polypack_recognize::{Fuser, Recipe, is_linked_as_bitcode};
use std::collections::HashMap;

/// The most bytes of buffers that are taken from the stack: a quarter of the smallest stack that a
/// thread can have.
const MOST_STACK_BYTES: u64 = 4096;

/// What turns buffers into registers, and leaves the loops in the form that the vectorizer expects.
const CLEAN_UP: &str = "sroa,early-cse<memssa>,instcombine<no-verify-fixpoint>,simplifycfg,\
    loop-mssa(licm<allowspeculation>),sroa,early-cse<memssa>,simplifycfg";

const FEATURES: &str = "target-features";

/// What the parent says of itself, but is not true or not wanted of a part of it.
const PARENT_ATTRIBUTES: &str = "allockind allocsize alloc-family alwaysinline inlinehint memory nofree \
    noreturn nosync speculatable nocreateundeforpoison instrument-function-entry \
    instrument-function-exit instrument-function-entry-inlined instrument-function-exit-inlined \
    warn-stack-size";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Argument {
    Parameter(usize),
    /// The slice of the outermost loop that is to run. The code takes them for two more parameters.
    From,
    Until,
    /// The pointer that the array is reached from.
    Array(ArrayId),
    Input(InputId),
    /// Where the value is to be left.
    Output(OutputId),
    /// The team of threads, or null.
    Team,
    /// The state of `check=results`.
    Results,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Job {
    Compute,
    /// Nothing is stored. The function returns whether enough of the statements' values are true.
    Inspect(Subject),
    /// Each statement names an element for `check=results`.
    Visit,
}

/// The state while the function is emitted. The place is in the [`Emitter`].
pub struct Frame<'r, 'c> {
    pub rewrite: Rewrite<'r, 'c>,
    pub bases: HashMap<Base, PointerValue<'c>>,
    pub inputs: HashMap<InputId, Value<'c>>,
    /// Every load and store so far, with what it accesses.
    pub accesses: Vec<(Value<'c>, Base)>,
    /// If there are square roots: where to note that one had a negative operand.
    pub domain_error: Option<PointerValue<'c>>,
    /// Set in an inspection.
    pub tally: Option<Tally<'c>>,
    pub team: Option<Team<'c>>,
    /// Whether some store bypasses the caches.
    pub has_streamed: bool,
    /// Whether some innermost loop is left for LLVM to vectorize or unroll.
    pub has_plain_loops: bool,
    /// Whether some access is a masked gather or scatter.
    pub has_gathers: bool,
    /// Set in the function that visits the elements for `check=results`.
    pub results: Option<PointerValue<'c>>,
}

impl Argument {
    pub fn is_of_slice(self) -> bool {
        matches!(self, Argument::From | Argument::Until)
    }

    pub fn all(rewrite: Rewrite) -> Vec<Argument> {
        let Rewrite { scop, computation, .. } = rewrite;
        let elements = scop.statements.iter().flat_map(|statement| statement.elements());
        let arrays = elements.filter_map(|element| match element.memory {
            Memory::Array(array) => Some(Argument::Array(array)),
            _ => None,
        });
        let terms =
            scop.statements.iter().flat_map(|statement| statement.terms()).flat_map(Term::subterms);
        // A loop that streams waits for memory, and gains nothing from knowing its numbers. Without them
        // more bodies are alike. How a minimum rounds, or what a call costs, may depend on a constant.
        let is_arithmetic = |each: &Operation| each.has_vector_form && !each.name.ends_with("num");
        let streams = |step: &Step| matches!(step, Step::For(each) if each.streaming().is_some());
        let hides_numbers =
            rewrite.code.steps().any(streams) && scop.operations.iter().all(is_arithmetic);
        let is_passed = |value: Value| !value.is_constant() || hides_numbers && value.is_float();
        let inputs = terms.filter_map(|term| match term {
            Term::Input(input) if is_passed(computation.inputs[*input]) => {
                Some(Argument::Input(*input))
            }
            _ => None,
        });
        let outputs = computation.outputs.indices().map(Argument::Output);
        (0..scop.parameters())
            .map(Argument::Parameter)
            .chain(arrays)
            .chain(inputs)
            .chain(outputs)
            .unique()
            .collect()
    }
}

/// The buffers that go on the stack, each with its size. Those that become registers take no room,
/// and of the others the smallest come first.
fn on_the_stack(code: &Code) -> Vec<(BufferId, u64)> {
    let size = |buffer: &Allocation| match &buffer.bytes {
        Expr::Constant(bytes) => Some(bytes.to_i64()? as u64 + 2 * buffer.margin),
        _ => None,
    };
    let fixed = code.buffers.iter_enumerated().filter_map(|(id, buffer)| Some((id, size(buffer)?)));
    let mut room = MOST_STACK_BYTES;
    let mut chosen = Vec::new();
    for (id, bytes) in fixed.sorted_by_key(|&(_, bytes)| bytes) {
        let needed =
            if code.buffers[id].is_indexed || bytes > MOST_STACK_BYTES { bytes } else { 0 };
        if needed <= room {
            room -= needed;
            chosen.push((id, bytes));
        }
    }
    chosen
}

/// Whether the code has buffers that do not fit on the stack.
pub fn needs_pool(code: &Code) -> bool {
    on_the_stack(code).len() < code.buffers.len()
}

impl<'r, 'c> Frame<'r, 'c> {
    /// Defines the function, given the values that it will be called with. It returns false, and
    /// has done nothing, if there is no memory for its buffers.
    pub fn define(
        parent: Analyses<'c>,
        rewrite: Rewrite<'r, 'c>,
        job: Job,
        name: &str,
        arguments: &[(Argument, Value<'c>)],
    ) -> Built<FunctionValue<'c>> {
        let context = parent.module.get_context();
        let function = declare(parent, rewrite, name, arguments);
        let builder = context.create_builder();
        let [failure, entry] = ["polypack.no.memory", "polypack.entry"]
            .map(|name| context.append_basic_block(function, name));
        failure.move_after(entry).expect("both are in the function");
        builder.position_at_end(failure);
        builder.build_return(Some(&context.bool_type().const_zero()))?;
        builder.position_at_end(entry);
        let end = builder.build_return(Some(&context.bool_type().const_all_ones()))?;
        let mut emitter = Emitter::before(parent.of(function), end.into());
        locate(&emitter.builder, rewrite.model.outline.back_edges[0]);

        let mut frame = Frame {
            rewrite,
            bases: HashMap::new(),
            inputs: HashMap::new(),
            accesses: Vec::new(),
            domain_error: None,
            tally: match job {
                Job::Compute | Job::Visit => None,
                Job::Inspect(subject) => Some(Tally::start(&emitter, subject, failure)?),
            },
            team: None,
            has_streamed: false,
            has_gathers: false,
            has_plain_loops: false,
            results: None,
        };
        for (&(argument, _), value) in arguments.iter().zip(function.get_param_iter()) {
            match argument {
                Argument::Parameter(_) | Argument::From | Argument::Until => {
                    emitter.parameters.push(value.into_int_value())
                }
                Argument::Team => {
                    frame.team = Some(Team::join(&emitter, value.into_pointer_value())?)
                }
                Argument::Results => frame.results = Some(value.into_pointer_value()),
                Argument::Input(input) => frame.inputs.extend([(input, value.into())]),
                Argument::Array(array) => frame
                    .bases
                    .extend([(Base::Memory(Memory::Array(array)), value.into_pointer_value())]),
                Argument::Output(output) => frame
                    .bases
                    .extend([(Base::Memory(Memory::Output(output)), value.into_pointer_value())]),
            }
        }
        let square_root = rewrite.computation.recipes.iter().find_map(|recipe| match recipe {
            Recipe::SquareRoot(call) => Some(*call),
            _ => None,
        });
        if square_root.is_some() {
            let flag = emitter.builder.build_alloca(emitter.word(), "")?;
            emitter.builder.build_store(flag, emitter.constant(0))?;
            frame.domain_error = Some(flag);
        }
        let block = frame.allocate(&mut emitter, failure)?;
        emitter.settle()?;
        let start = polypack_bridge::terminator(entry);

        match frame.team.is_some() && !rewrite.code.steps().any(Step::is_for_a_team) {
            true => frame.emit_alone(&mut emitter, &rewrite.code.body)?,
            false => frame.steps(&mut emitter, &rewrite.code.body)?,
        }

        frame.tally.iter().try_for_each(|tally| tally.finish(&mut emitter))?;
        if frame.has_streamed {
            super::streaming::fence(&emitter)?;
        }
        if let Some(block) = block {
            emitter.release(block)?;
        }
        if let Some((call, flag)) = square_root.zip(frame.domain_error) {
            report_domain_error(&mut emitter, call, flag)?;
        }
        // In a plain loop, the vectorizer would make more of them, so the bridge waits until it has run.
        if frame.has_gathers {
            let key = if frame.has_plain_loops { "polypack-final-features" } else { FEATURES };
            set_features(function, key, rewrite.instruction_set.features(parent, true));
        }
        frame.separate_memories(start);
        frame.clean_up(parent.of(function), Fuser::of(parent));
        Ok(function)
    }

    /// `original` is how the program's own loops are rounded.
    fn clean_up(&self, function: Analyses<'c>, original: Fuser) {
        pin_calls(function, original);
        if Fuser::of(function).can_fuse && !original.can_fuse {
            keep_calls(function);
        }
        function.run_passes(CLEAN_UP);
        if could_fuse_more(function, original) {
            // The vectorizer cannot see through the fences, so it goes first.
            if self.has_plain_loops {
                function.run_passes("loop-vectorize");
            }
            keep_products_apart(function);
            function.run_passes("");
        }
        if !self.has_plain_loops {
            // The bridge skips the passes that would only look for work in it.
            let mark =
                function.module.get_context().create_string_attribute("polypack-finished", "");
            function.function.add_attribute(AttributeLoc::Function, mark);
        }
    }

    /// Finds room for the buffers. Returns the block from the pool, if there is one.
    fn allocate(
        &mut self,
        emitter: &mut Emitter<'c>,
        failure: polypack_bridge::Block<'c>,
    ) -> Built<Option<Claim<'c>>> {
        let (code, byte) = (self.rewrite.code, emitter.context.i8_type());
        for (id, bytes) in on_the_stack(code) {
            let room = emitter.builder.build_alloca(byte.array_type(bytes as u32), "")?;
            crate::accesses::align(room.into(), bytes.next_power_of_two().min(ALIGNMENT));
            self.bases.insert(
                Base::Buffer(id),
                emitter.offset(room, &Expr::bytes(code.buffers[id].margin))?,
            );
        }
        let whole_lines = |bytes: Expr| {
            (bytes + Expr::bytes(ALIGNMENT - 1)).floor(ALIGNMENT as i64) * Expr::bytes(ALIGNMENT)
        };
        let (mut starts, mut end) = (Vec::new(), Expr::from(0));
        for (id, buffer) in code
            .buffers
            .iter_enumerated()
            .filter(|(id, _)| !self.bases.contains_key(&Base::Buffer(*id)))
        {
            let margin = whole_lines(Expr::bytes(buffer.margin));
            starts.push((id, end.clone() + margin.clone()));
            end = end + whole_lines(buffer.bytes.clone()) + margin * 2;
        }
        if starts.is_empty() {
            return Ok(None);
        }
        let block = emitter.claim(&end, &self.rewrite.scop.nest)?;
        let is_granted = emitter.builder.build_is_not_null(block.start, "")?;
        let mut has_memory = is_granted;
        if let Some(team) = self.team {
            has_memory = team.agree(emitter, is_granted)?;
            let is_in_vain = emitter.builder.build_xor(is_granted, has_memory, "")?;
            emitter.when(is_in_vain, |emitter| emitter.release(block))?;
        }
        emitter.require(has_memory, failure)?;
        for (id, start) in starts {
            self.bases.insert(Base::Buffer(id), emitter.offset(block.start, &start)?);
        }
        Ok(Some(block))
    }

    /// Tells LLVM that different memories do not overlap. It knows that of the stack's.
    fn separate_memories(&self, start: Value<'c>) {
        let local = on_the_stack(self.rewrite.code)
            .into_iter()
            .map(|(id, _)| Base::Buffer(id))
            .collect_vec();
        let others = self.accesses.iter().filter(|(_, base)| !local.contains(base)).collect_vec();
        let bases = others.iter().map(|(_, base)| *base).unique().collect_vec();
        let group =
            |base: &Base| 1 + bases.iter().position(|known| known == base).unwrap_or(0) as u32;
        separate(&others.iter().map(|(access, base)| (*access, group(base))).collect_vec(), start);
    }

    pub fn basic_type(&self, of: ValueType) -> BasicTypeEnum<'c> {
        self.rewrite.computation.types[of.id].try_basic().expect("a value has an ordinary type")
    }
}

/// The name of a function that stands in for a region of `parent`.
pub fn name_after(parent: FunctionValue, suffix: &str) -> String {
    format!("{}.polypack{suffix}", parent.get_name().to_string_lossy().trim_start_matches('\u{1}'))
}

/// A small function that serves a region's new one. The emitter is at its `ret`, of zero so far.
pub fn begin_function<'c>(
    parent: Analyses<'c>,
    rewrite: Rewrite<'_, 'c>,
    suffix: &str,
    signature: FunctionType<'c>,
) -> Built<(FunctionValue<'c>, Emitter<'c>)> {
    let context = parent.module.get_context();
    let function = declare_like(parent, &name_after(parent.function, suffix), signature);
    let builder = context.create_builder();
    builder.position_at_end(context.append_basic_block(function, "polypack.entry"));
    let zero = signature.get_return_type().expect("it returns a value").const_zero();
    let emitter = Emitter::before(parent.of(function), builder.build_return(Some(&zero))?.into());
    locate(&emitter.builder, rewrite.model.outline.back_edges[0]);
    Ok((function, emitter))
}

/// A function without a body that is compiled like `parent`, and is never inlined.
pub fn declare_like<'c>(
    parent: Analyses<'c>,
    name: &str,
    signature: FunctionType<'c>,
) -> FunctionValue<'c> {
    let (context, function) = (parent.module.get_context(), parent.new_function(name, signature));
    for name in PARENT_ATTRIBUTES.split_whitespace() {
        match Attribute::get_named_enum_kind_id(name) {
            0 => function.remove_string_attribute(AttributeLoc::Function, name),
            _ => remove_attribute(function.into(), name),
        }
    }
    let add = |holder: FunctionValue, name| {
        let attribute = context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), 0);
        holder.add_attribute(AttributeLoc::Function, attribute);
    };
    add(function, "noinline");
    add(function, "nounwind");
    // The linker keeps one copy of a template, and must drop the new functions of the others. Nothing outside
    // that copy may then call them, so it must not be inlined any more. With bitcode it drops them anyway.
    if !comdat_name(parent.function).is_empty()
        && !parent.has_attribute("alwaysinline")
        && !is_linked_as_bitcode(parent)
    {
        copy_comdat(function, parent.function);
        add(parent.function, "noinline");
    }
    function
}

fn declare<'c>(
    parent: Analyses<'c>,
    rewrite: Rewrite<'_, 'c>,
    name: &str,
    arguments: &[(Argument, Value<'c>)],
) -> FunctionValue<'c> {
    let context = parent.module.get_context();
    let types: Vec<BasicMetadataTypeEnum> =
        arguments.iter().map(|(_, value)| value.basic().get_type().into()).collect();
    let function = declare_like(parent, name, context.bool_type().fn_type(&types, false));
    let set_attribute = |name: &str, value: &str| {
        function.add_attribute(AttributeLoc::Function, context.create_string_attribute(name, value))
    };
    set_features(function, FEATURES, rewrite.instruction_set.features(parent, false));
    // Without this, LLVM would split the widest vectors in two.
    if rewrite.code.steps().any(Step::has_vectors) {
        let target = crate::machine(parent, Default::default());
        let bits = 8 * rewrite.instruction_set.machine(&target).vector_bytes;
        let known = crate::target::attribute(parent, "min-legal-vector-width")
            .and_then(|bits| bits.parse().ok());
        let bits = known.map_or(bits, |known: u64| known.max(bits));
        set_attribute("min-legal-vector-width", &bits.to_string());
        // The bridge keeps the SLP vectorizer away from a function with this attribute.
        set_attribute("polypack-has-vectors", "");
    }
    function
}

fn set_features(function: FunctionValue, key: &str, features: Option<String>) {
    if let Some(features) = features {
        let attribute = function.get_type().get_context().create_string_attribute(key, &features);
        function.add_attribute(AttributeLoc::Function, attribute);
    }
}

/// Sets `errno` as the library would have, by asking it for the root of -1.
fn report_domain_error<'c>(
    emitter: &mut Emitter<'c>,
    call: Value<'c>,
    flag: PointerValue<'c>,
) -> Built<()> {
    let lanes = emitter.builder.build_load(emitter.word(), flag, "")?.into_int_value();
    let any =
        emitter.builder.build_int_compare(IntPredicate::NE, lanes, emitter.constant(0), "")?;
    let negative = call.basic().into_float_value().get_type().const_float(-1.0);
    let report = |emitter: &mut Emitter<'c>| {
        locate(&emitter.builder, call);
        build_like(&emitter.builder, call, &[negative.into()], None);
        Ok(())
    };
    emitter.when(any, report).map(drop)
}
