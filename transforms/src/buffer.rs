//! Calling the C library's allocator without leaving a trace in `errno`.

use crate::Built;
use crate::emit::Emitter;
use polypack_bridge::inkwell::attributes::{Attribute, AttributeLoc};
use polypack_bridge::inkwell::types::FunctionType;
use polypack_bridge::inkwell::values::{FunctionValue, PointerValue};
use polypack_bridge::{Analyses, Value, remove_attribute};
use polypack_model::Expr;
use std::collections::HashSet;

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

/// A function of polypack's own runtime, which `definitions` define if the module lacks it.
pub fn runtime_function<'c>(
    analyses: Analyses<'c>,
    name: &str,
    definitions: &str,
) -> FunctionValue<'c> {
    if analyses.module.get_function(name).is_none() {
        analyses.add_definitions(definitions);
    }
    analyses.module.get_function(name).expect("it was just defined")
}

pub fn call_library<'c>(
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

/// A block from `malloc`, or null.
pub fn allocate<'c>(emitter: &mut Emitter<'c>, bytes: &Expr) -> Built<PointerValue<'c>> {
    let (pointer, size_type) = (emitter.context.ptr_type(Default::default()), emitter.size_type());
    let bytes = emitter.integer(bytes)?;
    let bytes = emitter.builder.build_int_truncate_or_bit_cast(bytes, size_type, "")?;
    let signature = pointer.fn_type(&[size_type.into()], false);
    let block =
        keeping_errno(emitter, || call_library(emitter, "malloc", signature, &[bytes.into()]))?;
    Ok(block.basic().into_pointer_value())
}

pub fn release<'c>(emitter: &Emitter<'c>, block: PointerValue<'c>) -> Built<()> {
    let signature = emitter.context.void_type().fn_type(&[block.get_type().into()], false);
    keeping_errno(emitter, || call_library(emitter, "free", signature, &[block.into()])).map(drop)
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
