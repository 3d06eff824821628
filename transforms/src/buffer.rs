//! The memory for a region's copies: from the stack if it is small, otherwise from `malloc`.

use crate::Built;
use crate::emit::Emitter;
use polypack_bridge::inkwell::IntPredicate;
use polypack_bridge::inkwell::attributes::{Attribute, AttributeLoc};
use polypack_bridge::inkwell::types::FunctionType;
use polypack_bridge::inkwell::values::{BasicValue, FunctionValue, IntValue, PointerValue};
use polypack_bridge::{Analyses, Block, Value, remove_attribute};
use std::collections::HashSet;

/// The most bytes taken from the stack: a quarter of the smallest stack that a thread can have.
const MOST_STACK_BYTES: i64 = 4096;
pub const ALIGNMENT: u64 = 64;

/// The function that gives the address of `errno`, if this code may call the C library.
pub fn errno_function(analyses: Analyses) -> Option<&'static str> {
    let triple = analyses.module.get_triple().as_str().to_string_lossy().into_owned();
    let systems = [
        ("android", "__errno"),
        ("linux", "__errno_location"),
        ("apple", "__error"),
        ("freebsd", "__error"),
    ];
    let (_, name) = systems.into_iter().find(|(system, _)| triple.contains(system))?;
    // A module with its own function of such a name may be the allocator itself.
    let is_foreign = |name: &str| !analyses.module_defines(name);
    (["malloc", "free"].iter().all(|name| analyses.library_has(name) && is_foreign(name))
        && is_foreign(name))
    .then_some(name)
}

pub fn declare<'c>(
    emitter: &Emitter<'c>,
    name: &str,
    signature: FunctionType<'c>,
) -> FunctionValue<'c> {
    let module = emitter.analyses.module;
    module.get_function(name).unwrap_or_else(|| {
        let function = module.add_function(name, signature, None);
        function.add_attribute(
            AttributeLoc::Function,
            emitter.context.create_enum_attribute(Attribute::get_named_enum_kind_id("nounwind"), 0),
        );
        function
    })
}

fn call_library<'c>(
    emitter: &Emitter<'c>,
    name: &str,
    signature: FunctionType<'c>,
    arguments: &[polypack_bridge::inkwell::values::BasicMetadataValueEnum<'c>],
) -> Built<Value<'c>> {
    // The program may have declared it with another type.
    let address = declare(emitter, name, signature).as_global_value().as_pointer_value();
    Ok(emitter.builder.build_indirect_call(signature, address, arguments, "")?.into())
}

pub fn errno_address<'c>(emitter: &Emitter<'c>) -> Built<PointerValue<'c>> {
    let name = errno_function(emitter.analyses).expect("the target was checked");
    let signature = emitter.context.ptr_type(Default::default()).fn_type(&[], false);
    Ok(call_library(emitter, name, signature, &[])?.basic().into_pointer_value())
}

/// Emits `work` between a save and a restore of `errno`. They are volatile because LLVM may
/// believe that allocation leaves it alone.
pub fn keeping_errno<'c, T>(emitter: &Emitter<'c>, work: impl FnOnce() -> Built<T>) -> Built<T> {
    let errno = errno_address(emitter)?;
    let saved = emitter.builder.build_load(emitter.context.i32_type(), errno, "")?;
    let result = work()?;
    let restore = emitter.builder.build_store(errno, saved)?;
    for access in [Value::from(saved).instruction(), restore] {
        access.set_volatile(true).expect("it is a load or a store");
    }
    Ok(result)
}

pub struct Buffer<'c> {
    pub start: PointerValue<'c>,
    block: PointerValue<'c>,
    on_heap: IntValue<'c>,
    stack_top: PointerValue<'c>,
}

impl<'c> Buffer<'c> {
    /// Takes so many bytes, or goes to `otherwise` if there are none to be had.
    pub fn allocate(
        emitter: &mut Emitter<'c>,
        bytes: IntValue<'c>,
        otherwise: Block<'c>,
    ) -> Built<Buffer<'c>> {
        let (byte, pointer, size_type) = (
            emitter.context.i8_type(),
            emitter.context.ptr_type(Default::default()),
            emitter.size_type(),
        );
        let on_heap = emitter.builder.build_int_compare(
            IntPredicate::SGT,
            bytes,
            emitter.constant(MOST_STACK_BYTES),
            "",
        )?;
        let padded =
            emitter.builder.build_int_add(bytes, emitter.constant(ALIGNMENT as i64), "")?;
        let padded = emitter.builder.build_int_truncate_or_bit_cast(padded, size_type, "")?;

        let mut from_heap = pointer.const_null();
        let [skipped, allocated] = emitter.when(on_heap, |emitter| {
            let malloc = || {
                call_library(
                    emitter,
                    "malloc",
                    pointer.fn_type(&[size_type.into()], false),
                    &[padded.into()],
                )
            };
            from_heap = keeping_errno(emitter, malloc)?.basic().into_pointer_value();
            emitter.require(emitter.builder.build_is_not_null(from_heap, "")?, otherwise)
        })?;
        let block = emitter.builder.build_phi(pointer, "")?;
        block.add_incoming(&[
            (&pointer.const_null() as &dyn BasicValue, skipped),
            (&from_heap, allocated),
        ]);
        let block = block.as_basic_value().into_pointer_value();

        let builder = &emitter.builder;
        let stack_top = emitter
            .intrinsic("llvm.stacksave", &[pointer.into()], &[])?
            .basic()
            .into_pointer_value();
        let from_stack = builder.build_array_alloca(
            byte,
            builder.build_select(on_heap, size_type.const_zero(), padded, "")?.into_int_value(),
            "",
        )?;
        let raw = builder.build_select(on_heap, block, from_stack, "")?.into_pointer_value();
        let start = emitter.aligned(raw, ALIGNMENT)?;
        // Tests find the second version by these names. AddressSanitizer replaces the first value.
        from_stack.set_name("polypack.stack");
        stack_top.set_name("polypack.stack.top");
        from_heap.set_name("polypack.heap");
        admit_new_effects(emitter.analyses.function);
        Ok(Buffer { start, block, on_heap, stack_top })
    }

    pub fn release(&self, emitter: &mut Emitter<'c>) -> Built<()> {
        let pointer = self.block.get_type();
        emitter.intrinsic("llvm.stackrestore", &[pointer.into()], &[self.stack_top.into()])?;
        let signature = emitter.context.void_type().fn_type(&[pointer.into()], false);
        emitter
            .when(self.on_heap, |emitter| {
                keeping_errno(emitter, || {
                    call_library(emitter, "free", signature, &[self.block.into()]).map(drop)
                })
            })
            .map(drop)
    }
}

/// Drops the claims, of a function and its callers, that calling the allocator makes false.
pub fn admit_new_effects(function: FunctionValue) {
    let (mut open, mut seen) = (vec![function], HashSet::from([function]));
    while let Some(function) = open.pop() {
        let calls: Vec<Value> = Value::from(function)
            .users()
            .into_iter()
            .filter(|user| user.callee() == Some(function))
            .collect();
        for holder in calls.iter().copied().chain([function.into()]) {
            ["memory", "nofree", "nosync", "speculatable"]
                .into_iter()
                .for_each(|name| remove_attribute(holder, name));
        }
        open.extend(
            calls
                .iter()
                .filter_map(|call| call.block()?.get_parent())
                .filter(|&caller| seen.insert(caller)),
        );
    }
}
