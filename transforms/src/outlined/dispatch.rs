//! Choosing among a region's versions as the program runs.
//!
//! ```text
//! f.polypack(...):                       f.polypack(...):
//!   the plan's loops             =>        if the level is AVX-512: return f.polypack.avx512(...)
//!                                          if it is at least AVX2:  return f.polypack.avx2(...)
//!                                          return f.polypack.target(...)
//! ```
//!
//! If the processor can run none of the versions, the function returns false, and the original
//! loops run.

use super::Rewrite;
use super::frame::{Argument, Frame, Job, declare_like, name_after};
use crate::library::runtime_function;
use crate::{Built, InstructionSet};
use polypack_bridge::inkwell::IntPredicate;
use polypack_bridge::inkwell::values::{BasicMetadataValueEnum, FunctionValue};
use polypack_bridge::{Analyses, Value, locate};

const DETECTION: &str = include_str!("../../runtime/cpu.ll");
const LEVEL: &str = "polypack.cpu.level";

/// Defines the function that the guard calls, and the versions behind it.
pub fn define<'c>(
    parent: Analyses<'c>,
    versions: &[Rewrite<'_, 'c>],
    arguments: &[(Argument, Value<'c>)],
) -> Built<FunctionValue<'c>> {
    let name = name_after(parent.function, "");
    if let [only @ Rewrite { instruction_set: InstructionSet::Target, .. }] = versions {
        return Frame::define(parent, *only, Job::Compute, &name, arguments);
    }
    let mut defined = Vec::new();
    for &version in versions {
        let suffix = format!(".{:?}", version.instruction_set).to_lowercase();
        let name = name_after(parent.function, &suffix);
        defined.push((
            version.instruction_set,
            Frame::define(parent, version, Job::Compute, &name, arguments)?,
        ));
    }

    let context = parent.module.get_context();
    let function = declare_like(parent, &name, defined[0].1.get_type());
    let builder = context.create_builder();
    builder.position_at_end(context.append_basic_block(function, "polypack.entry"));
    locate(&builder, versions[0].model.outline.back_edges[0]);
    let level = Value::from(builder.build_call(
        runtime_function(parent, LEVEL, || DETECTION.into()),
        &[],
        "",
    )?);
    let level = level.basic().into_int_value();
    let values: Vec<BasicMetadataValueEnum> = function.get_param_iter().map(Into::into).collect();
    for (set, version) in defined.into_iter().rev() {
        let [chosen, narrower] = ["polypack.chosen", "polypack.narrower"]
            .map(|name| context.append_basic_block(function, name));
        let least = level.get_type().const_int(set as u64, false);
        let can_run = match set {
            InstructionSet::Target => context.bool_type().const_all_ones(),
            _ => builder.build_int_compare(IntPredicate::UGE, level, least, "")?,
        };
        builder.build_conditional_branch(can_run, chosen, narrower)?;
        builder.position_at_end(chosen);
        let has_run = Value::from(builder.build_call(version, &values, "")?);
        builder.build_return(Some(&has_run.basic()))?;
        builder.position_at_end(narrower);
    }
    builder.build_return(Some(&context.bool_type().const_zero()))?;
    Ok(function)
}
