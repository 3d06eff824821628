//! Shrinking: a private object is replaced by a smaller one, and its accesses follow.

use crate::accesses::{Expansions, align_loops, alignment_of};
use crate::emit::Emitter;
use crate::{Built, Counters};
use polypack_bridge::inkwell::types::{BasicType, BasicTypeEnum};
use polypack_bridge::inkwell::values::{IntValue, PointerValue};
use polypack_bridge::{
    Analyses, Value, advance, constant_array, drop_promises, erase_global, freeze,
    hide_from_debugger, remove_attribute, replace_uses,
};
use polypack_model::Refusal;
use polypack_plan::{PART_ALIGNMENT, ShrinkPlan};
use polypack_presburger::Budget;
use polypack_recognize::{Object, PrivateModel, Storage, Usage, unless_overflowed};

/// The metadata on a shrunk object and its accesses, so that a later run leaves it alone.
pub const SHRUNK: &str = "polypack.shrunk";
/// The most elements of an initializer that are rearranged.
const MOST_INITIAL_VALUES: i64 = 1 << 20;
/// What calls and arguments may claim about the old size or the old places.
const SIZE_CLAIMS: [&str; 3] = ["dereferenceable", "dereferenceable_or_null", "initializes"];

/// The contents of each part of a global at the start. This changes nothing yet.
pub fn initial_values<'c>(
    analyses: Analyses<'c>,
    object: &Object<'c>,
    model: &PrivateModel<'c>,
    plan: &ShrinkPlan,
    budget: &Budget,
) -> Result<Vec<Value<'c>>, Refusal> {
    let Some(old) = object.value.global_variable().and_then(|global| global.get_initializer())
    else {
        return Ok(Vec::new());
    };
    let (nest, context) = (&model.private.nest, analyses.module.get_context());
    let mut parts = Vec::new();
    for part in &plan.parts {
        let moved = part
            .moves
            .iter()
            .map(|each| &model.sites[each.access].0)
            .find_map(|site| site.scalar_type());
        let bits = std::num::NonZero::new(8 * part.slot_bytes as u32)
            .and_then(|bits| context.custom_width_int_type(bits).ok());
        let element: BasicTypeEnum = moved
            .filter(|&of| analyses.allocated_bytes(of) == part.slot_bytes)
            .or(bits.map(Into::into))
            .ok_or(Refusal::Initializer)?;
        let count = part
            .layout
            .size
            .at(&[], &[])
            .to_i64()
            .and_then(|count| u32::try_from(count).ok())
            .ok_or(Refusal::TooLarge("elements"))?;
        if Value::from(old).is_null() {
            parts.push(element.array_type(count).const_zero().into());
            continue;
        }
        if i64::from(count) > MOST_INITIAL_VALUES {
            return Err(Refusal::Initializer);
        }
        let mut values = vec![Value::from(element.const_zero()); count as usize];
        for (offset, index) in part.placements(nest, budget)? {
            // A convex set around the footprint may reach outside the object.
            if let Some(offset) = offset
                .to_i64()
                .and_then(|offset| u64::try_from(offset).ok())
                .filter(|&offset| offset < object.unit_bytes)
            {
                let slot =
                    index.to_i64().and_then(|index| values.get_mut(usize::try_from(index).ok()?));
                *slot.ok_or(Refusal::Initializer)? =
                    object.value.initial_value(element, offset).ok_or(Refusal::Initializer)?;
            }
        }
        parts.push(constant_array(element, &values));
    }
    Ok(parts)
}

/// Carries out a plan; `contents` is what [`initial_values`] gave.
pub fn shrink<'c>(
    analyses: Analyses<'c>,
    object: &Object<'c>,
    usage: &Usage<'c>,
    model: &PrivateModel<'c>,
    plan: &ShrinkPlan,
    contents: &[Value<'c>],
) -> Built<()> {
    let rewriter = Rewriter { analyses, model, plan };
    let mut counters = Counters::default();
    for (site, _) in &model.sites {
        counters.add_around(rewriter.analyses_at(site.instruction), std::slice::from_ref(site))?;
    }
    align_loops(model.sites.iter().map(|(site, _)| site), |end| end);
    // A debugger must not show the old shape over the new data.
    usage.pointers.iter().for_each(|&pointer| hide_from_debugger(pointer));
    usage
        .pointers
        .iter()
        .filter(|pointer| pointer.block().is_some() && **pointer != object.value)
        .for_each(|&pointer| drop_promises(pointer));
    let callees = usage.roots.iter().filter_map(|root| Some(Value::from(root.argument()?.0)));
    let holders = usage
        .calls
        .iter()
        .chain(&model.fills)
        .copied()
        .chain(callees)
        .chain(object.value.callee().map(|_| object.value));
    itertools::iproduct!(holders, SIZE_CLAIMS)
        .for_each(|(holder, claim)| remove_attribute(holder, claim));

    let new = match object.storage {
        Storage::Global => rewriter.new_global(object, contents),
        Storage::Stack => rewriter.new_local(object, usage)?,
        Storage::Heap | Storage::ZeroedHeap => rewriter.resize_block(object)?,
    };
    for &fill in &model.fills {
        let mut emitter = rewriter.emitter(fill)?;
        fill.set_operand(
            2,
            rewriter.size_instead_of(&mut emitter, fill.operand(2), &plan.bytes)?.into(),
        );
    }
    rewriter.redirect(&counters, |root| {
        if root == object.value { new } else { root.basic().into_pointer_value() }
    })?;
    match object.value.global_variable() {
        Some(old) => {
            old.as_pointer_value().replace_all_uses_with(new);
            erase_global(old);
        }
        None if object.storage == Storage::Stack => {
            replace_uses(object.value, new.into(), &|_| true);
            object.value.instruction().erase_from_basic_block();
        }
        None => {}
    }
    Ok(())
}

struct Rewriter<'r, 'c> {
    analyses: Analyses<'c>,
    model: &'r PrivateModel<'c>,
    plan: &'r ShrinkPlan,
}

impl<'c> Rewriter<'_, 'c> {
    fn analyses_at(&self, instruction: Value<'c>) -> Analyses<'c> {
        self.analyses.of(instruction
            .block()
            .and_then(|block| block.get_parent())
            .expect("it is in a function"))
    }

    /// An emitter before an instruction, with the shared parameters.
    fn emitter(&self, place: Value<'c>) -> Built<Emitter<'c>> {
        let mut emitter = Emitter::before(self.analyses_at(place), place);
        emitter.parameters = vec![emitter.constant(0); self.model.private.nest.parameters.len()];
        self.load_parameters(&mut emitter, 0..self.model.private.shared)?;
        Ok(emitter)
    }

    fn load_parameters(
        &self,
        emitter: &mut Emitter<'c>,
        parameters: impl IntoIterator<Item = usize>,
    ) -> Built<()> {
        for parameter in parameters {
            let value =
                self.model.values_at(emitter.place())[parameter].expect("the plan was checked");
            let is_own = parameter >= self.model.private.shared;
            emitter.parameters[parameter] = emitter.widen(
                if is_own && !value.is_defined_argument() {
                    freeze(&emitter.builder, value)
                } else {
                    value
                }
                .basic(),
            )?;
        }
        Ok(())
    }

    /// Whether the new layout is in force, if that is known only at run time.
    fn applies(&self, emitter: &mut Emitter<'c>) -> Built<Option<IntValue<'c>>> {
        let own = emitter.parameters.split_off(self.model.private.shared);
        let applies = self
            .plan
            .assumptions
            .as_ref()
            .map(|assumptions| emitter.assumptions(assumptions))
            .transpose();
        emitter.parameters.extend(own);
        applies
    }

    fn size_instead_of(
        &self,
        emitter: &mut Emitter<'c>,
        old: Value<'c>,
        new: &polypack_model::Expr,
    ) -> Built<IntValue<'c>> {
        if let Some(size) = unless_overflowed(old) {
            let (overflowed, size) = (
                old.operand(0).basic().into_int_value(),
                self.size_instead_of(emitter, size, new)?,
            );
            return Ok(emitter
                .builder
                .build_select(overflowed, size.get_type().const_all_ones(), size, "")?
                .into_int_value());
        }
        let (old, new) = (old.basic().into_int_value(), emitter.integer(new)?);
        let new = emitter.builder.build_int_truncate_or_bit_cast(new, old.get_type(), "")?;
        match self.applies(emitter)? {
            Some(applies) => {
                Ok(emitter.builder.build_select(applies, new, old, "")?.into_int_value())
            }
            None => Ok(new),
        }
    }

    fn mark(&self, instruction: Value<'c>) {
        let context = self.analyses.module.get_context();
        instruction
            .instruction()
            .set_metadata(context.metadata_node(&[]), context.get_kind_id(SHRUNK))
            .expect("it is a node");
    }

    fn new_global(&self, object: &Object<'c>, contents: &[Value<'c>]) -> PointerValue<'c> {
        let (old, context) = (
            object.value.global_variable().expect("it is a global"),
            self.analyses.module.get_context(),
        );
        let mut fields = Vec::new();
        for part in contents {
            let padding = self.analyses.allocated_bytes(part.basic().get_type()).wrapping_neg()
                % PART_ALIGNMENT;
            fields.extend([
                part.basic(),
                context.i8_type().array_type(padding as u32).const_zero().into(),
            ]);
        }
        fields.pop();
        let initializer =
            if let [only] = fields[..] { only } else { context.const_struct(&fields, true).into() };
        let new = self.analyses.module.add_global(
            initializer.get_type(),
            None,
            &format!("{}.shrunk", old.get_name().to_string_lossy()),
        );
        new.set_initializer(&initializer);
        new.set_linkage(old.get_linkage());
        new.set_constant(old.is_constant());
        new.set_alignment(old.get_alignment().max(PART_ALIGNMENT as u32));
        new.as_pointer_value()
    }

    fn new_local(&self, object: &Object<'c>, usage: &Usage<'c>) -> Built<PointerValue<'c>> {
        let mut emitter = self.emitter(object.value)?;
        let count = emitter.builder.build_int_z_extend_or_bit_cast(
            object.value.operand(0).basic().into_int_value(),
            emitter.word(),
            "",
        )?;
        let old_bytes =
            emitter.builder.build_int_mul(count, emitter.constant(object.unit_bytes as i64), "")?;
        let bytes = self.size_instead_of(&mut emitter, old_bytes.into(), &self.plan.bytes)?;
        let new =
            emitter.builder.build_array_alloca(emitter.context.i8_type(), bytes, "array.shrunk")?;
        let alignment = object.value.instruction().get_alignment().map_or(1, u64::from);
        crate::accesses::align(new.into(), alignment.max(PART_ALIGNMENT));
        self.mark(new.into());
        // Before LLVM 22 a marker repeats the size, or gives -1 for all of it.
        usage
            .lifetime_markers
            .iter()
            .filter(|marker| !marker.operand(0).is_pointer())
            .for_each(|marker| marker.set_operand(0, emitter.constant(-1).into()));
        Ok(new)
    }

    fn resize_block(&self, object: &Object<'c>) -> Built<PointerValue<'c>> {
        let mut emitter = self.emitter(object.value)?;
        // An empty block could be told from a failure only by luck.
        let sizes = [polypack_model::Expr::max([self.plan.bytes.clone(), 1.into()]), 1.into()];
        for (operand, new) in sizes.iter().enumerate().take(object.factors().len()) {
            object.value.set_operand(
                operand,
                self.size_instead_of(&mut emitter, object.value.operand(operand), new)?.into(),
            );
        }
        self.mark(object.value);
        Ok(object.value.basic().into_pointer_value())
    }

    fn redirect(
        &self,
        counters: &Counters<'c>,
        base_of: impl Fn(Value<'c>) -> PointerValue<'c>,
    ) -> Built<()> {
        let mut expansions = Expansions::default();
        for (part, each) in
            self.plan.parts.iter().flat_map(|part| part.moves.iter().map(move |each| (part, each)))
        {
            let (site, root) = &self.model.sites[each.access];
            let mut emitter = self.emitter(site.instruction)?;
            let bytes = self.model.private.nest.arrays[part.array].element_bytes;
            let scalar = expansions.scalar(
                &mut emitter,
                site,
                site.instruction,
                site.loops.iter().map(|each| counters.get(each)).collect(),
                bytes,
            )?;
            scalar.visit(&mut emitter);
            self.load_parameters(
                &mut emitter,
                (0..self.model.private.shared).chain(self.plan.address_of(each).parameters()),
            )?;
            let address = match self.applies(&mut emitter)? {
                Some(applies) => {
                    if each.is_steady {
                        emitter.counters.pop();
                        emitter.counters.push(emitter.constant(0));
                    }
                    let shift = emitter.integer(&each.shift)?;
                    let shift = emitter
                        .builder
                        .build_select(applies, shift, emitter.constant(0), "")?
                        .into_int_value();
                    advance(
                        &emitter.builder,
                        emitter.context.i8_type().into(),
                        scalar.pointer(),
                        shift,
                        false,
                    )?
                }
                None => {
                    let start = emitter.offset(base_of(*root), &part.start)?;
                    emitter.slot(start, part.slot_bytes, &each.index)?
                }
            };
            self.mark(scalar.instruction);
            scalar
                .redirect(address, alignment_of(site).min(part.slot_bytes).min(PART_ALIGNMENT / 2));
        }
        expansions.finish();
        Ok(())
    }
}
