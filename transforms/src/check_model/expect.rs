//! Run-time assertions, for `check=model`: a failed one prints its source line and aborts.
//!
//! An assertion is one call, so adding it splits no block and leaves every model's ties valid.

use crate::Built;
use crate::emit::Emitter;
use crate::library::admit_new_effects;
use polypack_bridge::inkwell::attributes::{Attribute, AttributeLoc};
use polypack_bridge::inkwell::module::Linkage;
use polypack_bridge::inkwell::types::FunctionType;
use polypack_bridge::inkwell::values::{
    BasicMetadataValueEnum, FunctionValue, IntValue, PointerValue,
};
use polypack_bridge::{Analyses, Value, freeze, remove_attribute};
use std::collections::HashSet;

/// `void (i1 holds, ptr text, size length)`, defined once in each module that needs it.
const EXPECT: &str = "polypack.expect";

impl<'c> Emitter<'c> {
    /// Makes the program abort unless `holds`, saying `what` went wrong at the instruction `at`.
    /// Call [`admit_aborts`] on the function afterwards.
    pub fn expect(&self, holds: IntValue<'c>, at: Value<'c>, what: &str) -> Built<()> {
        let function = self.analyses.function.get_name().to_string_lossy().into_owned();
        let place = source_place(at);
        let message = format!("{place}: polypack: model mismatch in {function}: {what}\n");
        let text = self.builder.build_global_string_ptr(&message, "polypack.mismatch")?;
        let length = self.size_type().const_int(message.len() as u64, false);
        let holds = freeze(&self.builder, holds.into()).basic();
        let arguments = [holds.into(), text.as_pointer_value().into(), length.into()];
        self.call(self.expect_function()?, &arguments).map(drop)
    }

    fn expect_function(&self) -> Built<FunctionValue<'c>> {
        let (module, context) = (self.analyses.module, self.context);
        if let Some(known) = module.get_function(EXPECT) {
            return Ok(known);
        }
        let (pointer, size) = (context.ptr_type(Default::default()), self.size_type());
        let parameters = [context.bool_type().into(), pointer.into(), size.into()];
        let signature = context.void_type().fn_type(&parameters, false);
        let function = module.add_function(EXPECT, signature, Some(Linkage::Internal));
        let nounwind = Attribute::get_named_enum_kind_id("nounwind");
        function.add_attribute(AttributeLoc::Function, context.create_enum_attribute(nounwind, 0));
        let [entry, fine, failed] =
            ["entry", "fine", "failed"].map(|name| context.append_basic_block(function, name));
        let arguments = function.get_params();
        let builder = context.create_builder();
        builder.position_at_end(entry);
        builder.build_conditional_branch(arguments[0].into_int_value(), fine, failed)?;
        builder.position_at_end(fine);
        builder.build_return(None)?;

        builder.position_at_end(failed);
        let call = |name, signature, arguments: &[BasicMetadataValueEnum<'c>]| match self
            .library_function(name, signature)
        {
            Some(callee) => builder.build_indirect_call(signature, callee, arguments, "").map(drop),
            None => Ok(()),
        };
        let standard_error = context.i32_type().const_int(2, false);
        call(
            "write",
            size.fn_type(&[context.i32_type().into(), pointer.into(), size.into()], false),
            &[standard_error.into(), arguments[1].into(), arguments[2].into()],
        )?;
        let no_arguments = context.void_type().fn_type(&[], false);
        call("abort", no_arguments, &[])?;
        // Without a C library, the trap is all that is left.
        let trap = crate::library::declare(self, "llvm.trap", no_arguments);
        builder.build_call(trap, &[], "")?;
        builder.build_unreachable()?;
        Ok(function)
    }

    /// A function of the C library, unless there is none or the module has its own of that name.
    fn library_function(
        &self,
        name: &str,
        signature: FunctionType<'c>,
    ) -> Option<PointerValue<'c>> {
        let module = self.analyses.module;
        if !self.analyses.library_has("write") || module.get_global(name).is_some() {
            return None;
        }
        let function = crate::library::declare(self, name, signature);
        // An alias of that name makes LLVM rename the declaration.
        let is_foreign =
            function.count_basic_blocks() == 0 && function.get_name().to_bytes() == name.as_bytes();
        is_foreign.then(|| function.as_global_value().as_pointer_value())
    }
}

/// An instruction's file and line, for a message.
pub fn source_place(at: Value) -> String {
    match at.file() {
        Some(file) => format!("{}:{}", file.display(), at.line()),
        None => "(no line; compile with -g)".into(),
    }
}

/// Drops the claims, of a function and its callers, that an assertion makes false.
pub fn admit_aborts(analyses: Analyses) {
    admit_new_effects(analyses.function);
    let (mut open, mut seen) = (vec![analyses.function], HashSet::from([analyses.function]));
    while let Some(function) = open.pop() {
        remove_attribute(function.into(), "willreturn");
        for call in Value::from(function).users() {
            if call.callee() == Some(function) {
                remove_attribute(call, "willreturn");
                let caller = call.block().and_then(|block| block.get_parent());
                open.extend(caller.filter(|&caller| seen.insert(caller)));
            }
        }
    }
}
