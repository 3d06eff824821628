//! What each function must know of the new layout, and how its callers pass that on.

use super::{Rewriter, entry_of, parent};
use crate::Built;
use crate::emit::Emitter;
use itertools::Itertools;
use polypack_bridge::inkwell::types::BasicTypeEnum;
use polypack_bridge::inkwell::values::{IntValue, PointerValue};
use polypack_bridge::{Block, Value, freeze, instructions};
use polypack_recognize::{Storage, Symbol, function_of};

#[derive(Clone, Default)]
pub struct Frame<'c> {
    /// Whether the new layout is in force, if that is decided at run time.
    pub applies: Option<IntValue<'c>>,
    pub parameters: Vec<IntValue<'c>>,
    pub base: Option<Base<'c>>,
    /// In a callee, the instructions that stand for its new arguments until it has them.
    placeholders: Vec<Value<'c>>,
    /// The position of its function among all, which keeps the output the same from run to run.
    number: usize,
}

/// The start of the object.
#[derive(Clone, Copy)]
pub enum Base<'c> {
    Value(PointerValue<'c>),
    /// A local variable that holds it, where the allocation does not dominate all uses.
    Variable(PointerValue<'c>),
}

pub fn first_instruction(block: Block<'_>) -> Value<'_> {
    instructions(block).next().expect("the block is complete")
}

impl<'c> Rewriter<'_, 'c> {
    /// Evaluates the condition, and gives each function a frame. The bases are the old ones.
    pub(super) fn open_frames(&mut self) -> Built<()> {
        let is_conditional = self.plan.condition.is_some();
        let owner = self.model.life.as_ref().and_then(|life| function_of(life.start));
        for (number, function) in self.functions().into_iter().enumerate() {
            let entry = function.get_first_basic_block().expect("it has a body");
            let root = self
                .usage
                .roots
                .iter()
                .find(|&&root| function_of(root).is_none_or(|each| each == function));
            let base = root.map(|root| Base::Value(root.basic().into_pointer_value()));
            let mut frame = Frame { base, number, ..Frame::default() };
            if is_conditional && Some(function) == owner {
                self.decide(&mut frame)?;
            } else if is_conditional {
                let emitter = self.emitter(first_instruction(entry));
                let placeholder =
                    |of: BasicTypeEnum<'c>| freeze(&emitter.builder, of.const_zero().into());
                frame.placeholders = self.passed_types().into_iter().map(placeholder).collect();
                let mut integers = frame
                    .placeholders
                    .iter()
                    .filter(|each| !each.is_pointer())
                    .map(|each| each.basic().into_int_value());
                frame.applies = integers.next();
                frame.parameters = integers.collect();
            }
            self.frames.insert(entry, frame);
        }
        if self.object.is_on_heap() && self.start() != self.object.value {
            let variable = self.new_variable(self.pointer_type())?;
            self.emitter(self.start())
                .builder
                .build_store(variable, self.pointer_type().const_zero())?;
            self.after_allocation().builder.build_store(variable, self.object.value.basic())?;
            self.set_base(entry_of(self.start()), Base::Variable(variable));
        }
        Ok(())
    }

    fn decide(&self, frame: &mut Frame<'c>) -> Built<()> {
        let mut emitter = self.emitter(self.start());
        for (symbol, _) in &self.model.symbols {
            if let Symbol::Parameter(value) = symbol {
                let value = freeze(&emitter.builder, *value).basic().into_int_value();
                emitter.parameters.push(emitter.builder.build_int_z_extend_or_bit_cast(
                    value,
                    emitter.word(),
                    "",
                )?);
            }
        }
        let mut condition =
            self.plan.condition.as_ref().map(|condition| emitter.test(condition)).transpose()?;
        if let Some((holds, kept)) = condition.as_mut().zip(self.kept) {
            *holds = emitter.builder.build_and(*holds, kept.is_compact(&emitter)?, "")?;
        }
        // As an instruction it can be told apart from the constants that it may fold to.
        frame.applies =
            condition.map(|holds| freeze(&emitter.builder, holds.into()).basic().into_int_value());
        frame.parameters = emitter.parameters;
        Ok(())
    }

    fn pointer_type(&self) -> BasicTypeEnum<'c> {
        self.any.module.get_context().ptr_type(Default::default()).into()
    }

    /// The condition, the parameters and, for a global, where it is.
    fn passed_types(&self) -> Vec<BasicTypeEnum<'c>> {
        let context = self.any.module.get_context();
        let parameters = vec![context.i64_type().into(); self.model.table.parameters.len()];
        let base = (self.object.storage == Storage::Global).then(|| self.pointer_type());
        [context.bool_type().into()].into_iter().chain(parameters).chain(base).collect()
    }

    /// Makes a global's base, in the callees, the argument that they will get for it.
    pub(super) fn pass_base(&mut self) {
        for frame in self.frames.values_mut() {
            if let Some(pointer) = frame.placeholders.last() {
                frame.base = Some(Base::Value(pointer.basic().into_pointer_value()));
            }
        }
    }

    pub(super) fn set_base(&mut self, entry: Block<'c>, base: Base<'c>) {
        self.frames.entry(entry).or_default().base = Some(base);
    }

    pub(super) fn frame(&self, at: Value<'c>) -> &Frame<'c> {
        &self.frames[&entry_of(at)]
    }

    pub(super) fn base(&self, emitter: &Emitter<'c>) -> Built<PointerValue<'c>> {
        match self.frame(emitter.place()).base.expect("a function that uses the object has it") {
            Base::Value(pointer) => Ok(pointer),
            Base::Variable(variable) => Ok(emitter
                .builder
                .build_load(self.pointer_type(), variable, "")?
                .into_pointer_value()),
        }
    }

    /// A local variable of the function in which the object's life starts.
    pub(super) fn new_variable(&self, of: BasicTypeEnum<'c>) -> Built<PointerValue<'c>> {
        self.emitter(first_instruction(entry_of(self.start()))).builder.build_alloca(of, "")
    }

    /// Gives the callees their new arguments. Returns each function's entry block and condition.
    pub(super) fn close_frames(self) -> Vec<(Block<'c>, Option<Value<'c>>)> {
        let types = self.passed_types();
        let frames = self.frames.iter().sorted_by_key(|(_, frame)| frame.number).collect_vec();
        let callees =
            frames.iter().filter(|(_, frame)| !frame.placeholders.is_empty()).collect_vec();
        for &&(&entry, _) in &callees {
            self.any.of(parent(entry)).append_parameters(&types);
        }
        for &&(&entry, _) in &callees {
            let first = parent(entry).count_params() as usize - types.len();
            for call in Value::from(parent(entry)).users() {
                // A caller without a frame never runs.
                let Some(caller) = self.frames.get(&entry_of(call)) else { continue };
                let base = match caller.base {
                    Some(Base::Value(base)) => Some(base.into()),
                    _ => None,
                };
                let integers =
                    caller.applies.iter().chain(&caller.parameters).map(|&each| Value::from(each));
                for (value, operand) in integers.chain(base).take(types.len()).zip(first..) {
                    call.set_operand(operand, value);
                }
            }
        }
        let close = |(&entry, frame): (&Block<'c>, &Frame<'c>)| {
            let function = parent(entry);
            let first = function.count_params() as usize - frame.placeholders.len();
            let arguments = (first..)
                .map_while(|number| function.get_nth_param(number as u32))
                .map(Value::from)
                .collect_vec();
            for (placeholder, &argument) in frame.placeholders.iter().zip(&arguments) {
                placeholder.replace_everywhere(argument);
                placeholder.instruction().erase_from_basic_block();
            }
            self.any.of(function).run_passes("");
            (entry, arguments.first().copied().or(frame.applies.map(Value::from)))
        };
        frames.into_iter().map(close).collect()
    }
}
