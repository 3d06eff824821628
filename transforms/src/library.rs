//! Calling functions: those of the C library, and those of polypack's own runtime.

use crate::Built;
use crate::emit::Emitter;
use polypack_bridge::inkwell::attributes::{Attribute, AttributeLoc};
use polypack_bridge::inkwell::types::FunctionType;
use polypack_bridge::inkwell::values::{FunctionValue, PointerValue};
use polypack_bridge::{Analyses, Value, remove_attribute};
use polypack_recognize::errno_function;
use std::collections::HashSet;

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
    definitions: impl FnOnce() -> String,
) -> FunctionValue<'c> {
    if analyses.module.get_function(name).is_none() {
        analyses.add_definitions(&definitions());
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

/// Drops the claims, of a function and its callers, that calling the runtime makes false.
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
