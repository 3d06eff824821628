//! Undoing some results of earlier passes, which hide a counter, a fixed value or an element.
//!
//! ```text
//! if (m > 2) { below = i + 1; ... }            if (m > 2) { below = i + 1; ... }
//! else       { other = i + 1; }          =>    next = i + 1
//! next = phi(below, other)
//!
//! first = *p
//! for: x = phi(first, again)             =>    for: x = *p
//!      ...; again = *p                              ...
//!
//! z = load <2 x float> p; im = z[1]      =>    im = p[1]
//! ```
//!
//! The first arises in any nest that reads row `i + 1`, the second where a loop tests a pivot, and the
//! third from a complex number that was passed by value. These are the only edits that are made
//! before there is a plan, and they are undone if there is none.

use crate::accesses::align;
use itertools::Itertools;
use polypack_bridge::inkwell::builder::Builder;
use polypack_bridge::{
    Analyses, Block, Opcode, Value, advance, drop_access_metadata, instructions, locate,
    replace_uses,
};

/// Runs `rewrite`, which says whether it has changed the function, with such values replaced.
pub fn with_plain_values(analyses: Analyses, rewrite: impl FnOnce() -> bool) -> bool {
    let phis = analyses.function.get_basic_block_iter().flat_map(|block| {
        instructions(block).take_while(|each| each.opcode() == Some(Opcode::LLVMPHI))
    });
    let mut merged = phis
        .filter_map(|phi| {
            Some((phi, merge_increments(analyses, phi).or_else(|| merge_loads(analyses, phi))?))
        })
        .collect_vec();
    let products = analyses.function.get_basic_block_iter().flat_map(instructions);
    let parts = products.filter(|each| each.multiplies_complex()).flat_map(Value::operands);
    let mut addresses = Vec::new();
    for part in parts.map(without_sign).unique().collect_vec() {
        if let Some((address, load)) = load_part(analyses, part) {
            addresses.push(address);
            merged.push((part, load));
        }
    }
    if merged.is_empty() {
        return rewrite();
    }
    merged.iter().for_each(|&(phi, sum)| replace_uses(phi, sum, &|_| true));
    analyses.run_passes("");
    let has_changed = rewrite();
    if !has_changed {
        for (phi, sum) in merged {
            replace_uses(sum, phi, &|_| true);
            sum.instruction().erase_from_basic_block();
        }
        addresses.into_iter().for_each(|address| address.instruction().erase_from_basic_block());
        analyses.run_passes("");
    }
    has_changed
}

fn without_sign(number: Value) -> Value {
    if number.opcode() == Some(Opcode::LLVMFNeg) { number.operand(0) } else { number }
}

/// For a lane of a loaded pair of `float`s, a new address and a new load of just that lane.
fn load_part<'c>(analyses: Analyses<'c>, part: Value<'c>) -> Option<(Value<'c>, Value<'c>)> {
    let pair = (part.opcode() == Some(Opcode::LLVMExtractElement)).then(|| part.operand(0))?;
    let lane = part.operand(1).constant().filter(|lane| (0..2).contains(lane))?;
    let context = analyses.module.get_context();
    let is_fit = pair.opcode() == Some(Opcode::LLVMLoad)
        && !pair.effects().ordered
        && pair.basic().get_type() == context.f32_type().vec_type(2).into()
        // The address of a global's second half would be a constant, not an instruction.
        && !pair.operand(0).is_constant();
    let builder = is_fit.then(|| context.create_builder())?;
    builder.position_before(&pair.instruction());
    locate(&builder, pair);
    let offset = context.i64_type().const_int(4 * lane as u64, false);
    let start = pair.operand(0).basic().into_pointer_value();
    let address = advance(&builder, context.i8_type().into(), start, offset, false).ok()?;
    let load = builder.build_load(context.f32_type(), address, "").ok()?;
    align(load.into(), pair.instruction().get_alignment().ok()?.min(4).into());
    Some((address.into(), load.into()))
}

/// A new addition that equals `phi`, if all its inputs add one constant to a counter that it feeds.
fn merge_increments<'c>(analyses: Analyses<'c>, phi: Value<'c>) -> Option<Value<'c>> {
    let terms = |input: Value<'c>| {
        (input.opcode() == Some(Opcode::LLVMAdd)).then(|| (input.operand(0), input.operand(1)))
    };
    let (counter, step) = phi.operands().into_iter().map(terms).all_equal_value().ok()??;
    step.constant()?;
    // The counter dominates each input, so it dominates the phi unless it stands beside it.
    let is_counter = counter.opcode() == Some(Opcode::LLVMPHI)
        && counter.block() != phi.block()
        && counter.operands().contains(&phi);
    let builder = builder_after_phis(analyses, phi).filter(|_| is_counter)?;
    let [counter, step] = [counter, step].map(|term| term.basic().into_int_value());
    builder.build_int_add(counter, step, "").ok().map(Value::from)
}

/// A new load that equals `phi`, if it is a number that each way in has just loaded
/// from one address.
fn merge_loads<'c>(analyses: Analyses<'c>, phi: Value<'c>) -> Option<Value<'c>> {
    // Phis of integers are everywhere. Only one that an inner loop carries is worth the trouble.
    let facts = analyses.block_facts(phi.block()?);
    let is_carried = facts.header == phi.block() && facts.outer_header.is_some();
    phi.try_basic().filter(|value| value.is_float_value() || value.is_int_value() && is_carried)?;
    let address = |(load, from): (Value<'c>, Block<'c>)| {
        let is_plain = load.opcode() == Some(Opcode::LLVMLoad) && !load.effects().ordered;
        (is_plain && is_current_after(load, from)).then(|| load.operand(0))
    };
    let pointer = phi.incoming().into_iter().map(address).all_equal_value().ok()??;
    // The pointer dominates each load, so it dominates the phi unless it is made beside it.
    let builder = builder_after_phis(analyses, phi).filter(|_| pointer.block() != phi.block())?;
    let copy = phi.operand(0).instruction().explicit_clone();
    builder.insert_instruction(&copy, None);
    // What one way knows of the value and of its alignment need not hold on the other.
    let alignments =
        phi.operands().into_iter().filter_map(|load| load.instruction().get_alignment().ok());
    align(copy.into(), alignments.min().unwrap_or(1).into());
    drop_access_metadata(copy.into());
    Some(copy.into())
}

/// Whether nothing is written between a load and the end of `block`, which is the load's own or one
/// that only the load's leads to.
fn is_current_after<'c>(load: Value<'c>, block: Block<'c>) -> bool {
    let Some(home) = load.block() else { return false };
    let mut later = instructions(home).skip_while(|&each| each != load);
    let mut ways_in = Value::from_block(block).users().into_iter();
    let follows = instructions(block).all(|each| !each.effects().writes)
        && ways_in.all(|branch| branch.block() == Some(home));
    (block == home || follows) && later.all(|each| !each.effects().writes)
}

fn builder_after_phis<'c>(analyses: Analyses<'c>, phi: Value<'c>) -> Option<Builder<'c>> {
    use Opcode::*;
    let first = instructions(phi.block()?).find(|each| each.opcode() != Some(LLVMPHI))?;
    if matches!(first.opcode()?, LLVMLandingPad | LLVMCatchPad | LLVMCleanupPad | LLVMCatchSwitch) {
        return None;
    }
    let builder = analyses.module.get_context().create_builder();
    builder.position_before(&first.instruction());
    Some(builder)
}
