//! Moving an allocation to the original loops of a region, when its new code has no use for it.
//!
//! ```text
//! t = malloc(n)                        if (guard) f.polypack(), t = NULL
//! if (guard) f.polypack()        =>    else t = malloc(n), loops over t
//! else loops over t                    free(t)
//! free(t)
//! ```
//!
//! A program that tests the result, or could catch an exception from it, keeps its allocation.

use crate::Built;
use itertools::Itertools;
use polypack_bridge::inkwell::attributes::{Attribute, AttributeLoc};
use polypack_bridge::inkwell::values::CallSiteValue;
use polypack_bridge::{Analyses, Block, Opcode, Value, move_before, terminator};

/// Sinks `allocation` if nothing outside the `region`, which has been rewritten, uses it but `free`.
/// It leaves a variable for `mem2reg`.
pub fn sink_allocation<'c>(
    analyses: Analyses<'c>,
    allocation: Value<'c>,
    region: &[Block<'c>],
) -> Built<()> {
    let is_call_to = |call: Value<'c>, names: &[&str]| {
        call.opcode() == Some(Opcode::LLVMCall)
            && names.contains(&analyses.library_callee(call).as_str())
    };
    let Some(entry) = analyses.block_facts(region[0]).dominator else { return Ok(()) };
    let entry = terminator(entry);
    if !is_call_to(allocation, &["malloc", "calloc"]) {
        return Ok(());
    }
    // The allocation and the addresses computed from it, each after its operands.
    let (mut moved, mut releases, mut visited) = (vec![allocation], Vec::new(), 0);
    while let Some(&pointer) = moved.get(visited) {
        visited += 1;
        for user in pointer.users().into_iter().unique() {
            if user.block().is_some_and(|block| region.contains(&block)) {
                continue;
            } else if user.opcode() == Some(Opcode::LLVMGetElementPtr)
                && analyses.dominates(user, entry)
            {
                moved.push(user);
            } else if pointer == allocation && is_call_to(user, &["free"]) {
                releases.push(user);
            } else {
                return Ok(());
            }
        }
    }

    let builder = analyses.module.get_context().create_builder();
    let pointer = allocation.basic().into_pointer_value();
    let start =
        analyses.function.get_first_basic_block().and_then(|block| block.get_first_instruction());
    builder.position_before(&start.expect("it has a body"));
    let variable = builder.build_alloca(pointer.get_type(), "")?;
    builder.position_before(&allocation.instruction());
    builder.build_store(variable, pointer.get_type().const_null())?;
    for release in releases {
        builder.position_before(&release.instruction());
        release.set_operand(0, builder.build_load(pointer.get_type(), variable, "")?.into());
        let call = CallSiteValue::try_from(release.instruction()).expect("it is a call");
        for promise in ["nonnull", "dereferenceable"] {
            call.remove_enum_attribute(
                AttributeLoc::Param(0),
                Attribute::get_named_enum_kind_id(promise),
            );
        }
    }
    for each in moved {
        move_before(each, entry);
    }
    builder.position_before(&entry.instruction());
    builder.build_store(variable, pointer)?;
    Ok(())
}
