//! The smaller global, local or heap block, and its first contents.

use super::frames::Base;
use super::{Private, Rewriter, entry_of, parent};
use crate::Built;
use crate::emit::Emitter;
use crate::library::admit_new_effects;
use polypack_bridge::inkwell::IntPredicate;
use polypack_bridge::inkwell::types::{BasicType, BasicTypeEnum};
use polypack_bridge::inkwell::values::{GlobalValue, IntValue, PointerValue};
use polypack_bridge::{
    Analyses, Opcode, Value, advance, constant_array, erase_global, expand_constant_users,
    instructions, successors,
};
use polypack_model::{Contents, Expr, Filler, Refusal};
use polypack_presburger::Budget;
use polypack_recognize::{Repetition, Storage, Usage};

/// The most elements of an initializer that are rearranged.
const MOST_INITIAL_VALUES: u32 = 1 << 20;
const ALIGNMENT: u64 = 16;

/// The initializer of a global in its new layout. This changes nothing yet.
pub fn initial_value<'c>(
    any: Analyses<'c>,
    private: Private<'_, 'c>,
    budget: &Budget,
) -> Result<Option<Value<'c>>, Refusal> {
    let Private { object, model, plan, .. } = private;
    if object.storage != Storage::Global {
        return Ok(None);
    }
    let (table, context) = (&model.table, any.module.get_context());
    if plan.condition.is_some()
        && model.life.as_ref().is_some_and(|life| life.repetition == Repetition::WithContents)
        && !plan.can_be_expanded(table)
    {
        return Err(Refusal::MainMayRepeat);
    }
    let instructions = model.sites.iter().map(|site| site.address.instruction);
    let moved = instructions.filter_map(|each| match each.opcode()? {
        Opcode::LLVMLoad => Some(each),
        Opcode::LLVMStore => Some(each.operand(0)),
        _ => None,
    });
    let mut types = moved.filter_map(|value| Some(value.try_basic()?.get_type()));
    let bits = std::num::NonZero::new(8 * table.element_bytes as u32);
    let integer =
        bits.and_then(|bits| context.custom_width_int_type(bits).ok()).map(BasicTypeEnum::from);
    // Only a pointer can hold an address, and only an integer is sure to keep every bit.
    let pointer =
        types.find(|&of| of.is_pointer_type() && any.allocated_bytes(of) == table.element_bytes);
    let element = pointer.or(integer).ok_or(Refusal::Initializer)?;
    let index_of = |offset: &polypack_presburger::Int| {
        u32::try_from(u64::try_from(offset.to_i64()?).ok()? / table.element_bytes).ok()
    };
    let count = index_of(&plan.bytes.at(&[], &[])).ok_or(Refusal::TooLarge("elements"))?;
    if table.contents != Contents::Data {
        return Ok(Some(element.array_type(count).const_zero().into()));
    }
    if count > MOST_INITIAL_VALUES {
        return Err(Refusal::Initializer);
    }
    let mut values = vec![Value::from(element.const_zero()); count as usize];
    for [old, new] in plan.placements(table, budget)? {
        // The last row may reach past the object.
        if let Some(old) =
            old.to_i64().map(i64::unsigned_abs).filter(|&old| old < object.unit_bytes)
        {
            let slot = index_of(&new).and_then(|index| values.get_mut(index as usize));
            *slot.ok_or(Refusal::Initializer)? =
                object.value.initial_value(element, old).ok_or(Refusal::Initializer)?;
        }
    }
    Ok(Some(constant_array(element, &values)))
}

impl<'c> Rewriter<'_, 'c> {
    pub(super) fn replace_storage(&mut self, initial: Option<Value<'c>>) -> Built<()> {
        if let (Some(old), Some(initial)) = (self.object.value.global_variable(), initial) {
            return self.replace_global(old, initial);
        }
        self.disown(&self.usage.pointers);
        if self.object.storage == Storage::Stack {
            self.replace_local()
        } else {
            self.resize_block()
        }
    }

    /// The filler that now has to be written when the object is made.
    fn initial_filler(&self) -> Option<Filler> {
        // The stores that cleared such a global for each of its lives are gone.
        let is_reused =
            self.model.life.as_ref().is_some_and(|life| life.repetition == Repetition::Afresh)
                && !self.model.initial_fills.is_empty();
        match (self.object.storage, self.model.table.contents) {
            (Storage::Global, Contents::Uniform(filler)) if is_reused => Some(filler),
            (Storage::Stack | Storage::Heap, Contents::Uniform(filler)) => Some(filler),
            _ => None,
        }
    }

    /// The size in bytes, in whichever layout is in force.
    fn bytes_instead_of(
        &self,
        emitter: &mut Emitter<'c>,
        old: IntValue<'c>,
    ) -> Built<IntValue<'c>> {
        // An empty block could be told from a failure only by luck.
        let new = emitter.integer(&Expr::max([self.plan.bytes.clone(), 1.into()]))?;
        let builder = &emitter.builder;
        let new = builder.build_int_truncate_or_bit_cast(new, old.get_type(), "")?;
        let mut applies = self
            .frame(emitter.place())
            .applies
            .unwrap_or(emitter.context.bool_type().const_all_ones());
        if self.object.storage == Storage::Heap {
            // `new[]` asks for all of memory when it means to fail.
            let is_sincere = builder.build_int_compare(
                IntPredicate::NE,
                old,
                old.get_type().const_all_ones(),
                "",
            )?;
            applies = builder.build_and(applies, is_sincere, "")?;
        }
        Ok(builder.build_select(applies, new, old, "")?.into_int_value())
    }

    /// Replaces an operand that gives the object's size.
    pub(super) fn resize(&self, call: Value<'c>, operand: usize) -> Built<()> {
        let old = call.operand(operand).basic().into_int_value();
        call.set_operand(operand, self.bytes_instead_of(&mut self.emitter(call), old)?.into());
        Ok(())
    }

    fn replace_global(&mut self, old: GlobalValue<'c>, initial: Value<'c>) -> Built<()> {
        if self.plan.condition.is_some() {
            let base = self.map_global()?;
            self.set_base(entry_of(self.start()), Base::Value(base));
            self.pass_base();
            // The array is now reached through an argument.
            self.frames.keys().for_each(|&entry| admit_new_effects(parent(entry)));
        } else {
            let name = format!("{}.shrunk", old.get_name().to_string_lossy());
            let new = self.any.module.add_global(initial.basic().get_type(), None, &name);
            new.set_initializer(&initial.basic());
            new.set_linkage(old.get_linkage());
            new.set_constant(old.is_constant());
            new.set_alignment(old.get_alignment().max(ALIGNMENT as u32));
            for entry in Vec::from_iter(self.frames.keys().copied()) {
                self.set_base(entry, Base::Value(new.as_pointer_value()));
            }
            if let Some(filler) = self.initial_filler() {
                let mut emitter = self.emitter(self.start());
                let bytes = emitter.integer(&self.plan.bytes)?;
                self.fill(&mut emitter, new.as_pointer_value(), bytes, filler)?;
            }
        }
        expand_constant_users(old);
        self.disown(&Usage::of(self.object, self.any).pointers);
        for user in self.object.value.users().into_iter().filter(|user| user.block().is_some()) {
            let base = self.base(&self.emitter(user))?;
            for (operand, value) in user.operands().into_iter().enumerate() {
                if value == self.object.value {
                    user.set_operand(operand, base.into());
                }
            }
        }
        erase_global(old);
        Ok(())
    }

    fn replace_local(&mut self) -> Built<()> {
        let old = self.object.value;
        let mut emitter =
            self.emitter(if self.plan.condition.is_some() { self.start() } else { old });
        let count = emitter.builder.build_int_z_extend_or_bit_cast(
            old.operand(0).basic().into_int_value(),
            emitter.word(),
            "",
        )?;
        let old_bytes = emitter.builder.build_int_mul(
            count,
            emitter.constant(self.object.unit_bytes as i64),
            "",
        )?;
        let bytes = self.bytes_instead_of(&mut emitter, old_bytes)?;
        let new =
            emitter.builder.build_array_alloca(emitter.context.i8_type(), bytes, "array.shrunk")?;
        let aligned = Value::from(new)
            .instruction()
            .set_alignment(self.object.alignment().max(ALIGNMENT) as u32);
        aligned.expect("it is an alloca");
        self.mark(new.into());
        self.set_base(entry_of(old), Base::Value(new));
        if let Some(filler) = self.initial_filler() {
            self.fill(&mut self.emitter(self.start()), new, bytes, filler)?;
        }
        let keeps_markers = self.plan.condition.is_none()
            && self.initial_filler().is_none()
            && self.plan.window.is_none();
        for marker in &self.usage.lifetime_markers {
            if !keeps_markers {
                marker.instruction().erase_from_basic_block();
            } else if !marker.operand(0).is_pointer() {
                // Before LLVM 22 a marker repeats the size, or gives -1 for all of it.
                marker.set_operand(
                    0,
                    self.any.module.get_context().i64_type().const_all_ones().into(),
                );
            }
        }
        old.replace_everywhere(new.into());
        old.instruction().erase_from_basic_block();
        Ok(())
    }

    fn resize_block(&self) -> Built<()> {
        let call = self.object.value;
        self.resize(call, 0)?;
        if self.object.storage == Storage::ZeroedHeap {
            let (emitter, old) = (self.emitter(call), call.operand(1).basic().into_int_value());
            let applies =
                self.frame(call).applies.unwrap_or(emitter.context.bool_type().const_all_ones());
            call.set_operand(
                1,
                emitter
                    .builder
                    .build_select(applies, old.get_type().const_int(1, false), old, "")?
                    .into(),
            );
        }
        self.mark(call);
        if let Some(filler) = self.initial_filler() {
            let (mut emitter, block) = (self.after_allocation(), call.basic().into_pointer_value());
            let bytes = emitter.builder.build_int_z_extend_or_bit_cast(
                call.operand(0).basic().into_int_value(),
                emitter.word(),
                "",
            )?;
            emitter.when(emitter.builder.build_is_not_null(block, "")?, |emitter| {
                self.fill(emitter, block, bytes, filler)
            })?;
        }
        Ok(())
    }

    pub(super) fn after_allocation(&self) -> Emitter<'c> {
        let call = self.object.value;
        let next = match (call.instruction().get_next_instruction(), call.block()) {
            (Some(next), _) => Some(next.into()),
            (None, block) => block.and_then(|block| {
                instructions(successors(block)[0])
                    .find(|each| each.opcode() != Some(Opcode::LLVMPHI))
            }),
        };
        self.emitter(next.expect("something follows an allocation"))
    }

    /// Fills so many bytes.
    pub(super) fn fill(
        &self,
        emitter: &mut Emitter<'c>,
        start: PointerValue<'c>,
        bytes: IntValue<'c>,
        filler: Filler,
    ) -> Built<()> {
        let value = match filler {
            Filler::Byte(byte) => {
                let length = emitter.builder.build_int_truncate_or_bit_cast(
                    bytes,
                    emitter.size_type(),
                    "",
                )?;
                let byte = emitter.context.i8_type().const_int(byte.into(), false);
                self.mark(emitter.builder.build_memset(start, 1, byte, length)?.into());
                return Ok(());
            }
            Filler::Element(number) => self.model.fillers[number].basic(),
        };
        let element_bytes = self.model.table.element_bytes;
        let count = emitter.builder.build_int_unsigned_div(
            bytes,
            emitter.constant(element_bytes as i64),
            "",
        )?;
        let last = emitter.builder.build_int_sub(count, emitter.constant(1), "")?;
        emitter.repeat(emitter.constant(0), last, |emitter| {
            let index = *emitter.counters.last().expect("the loop has a counter");
            let store = emitter.builder.build_store(
                advance(&emitter.builder, value.get_type(), start, index, true)?,
                value,
            )?;
            store.set_alignment(element_bytes as u32).expect("it is a store");
            self.mark(store.into());
            Ok(())
        })
    }
}
