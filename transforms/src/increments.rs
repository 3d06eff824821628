//! Giving a counter one increment again, so that ScalarEvolution can read it.
//!
//! ```text
//! if (m > 2) { below = i + 1; ... }            if (m > 2) { below = i + 1; ... }
//! else       { other = i + 1; }          =>    next = i + 1
//! next = phi(below, other)
//! ```
//!
//! Partial redundancy elimination makes such a phi in any nest that reads row `i + 1`. This is the
//! one edit that is made before there is a plan, and it is undone if there turns out to be none.

use itertools::Itertools;
use polypack_bridge::{Analyses, Opcode, Value, instructions, replace_uses};

/// Runs `rewrite`, which says whether it has changed the function, with the increments merged.
pub fn with_merged_increments(analyses: Analyses, rewrite: impl FnOnce() -> bool) -> bool {
    let phis = analyses.function.get_basic_block_iter().flat_map(|block| {
        instructions(block).take_while(|each| each.opcode() == Some(Opcode::LLVMPHI))
    });
    let merged = phis.filter_map(|phi| Some((phi, merge(analyses, phi)?))).collect_vec();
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
        analyses.run_passes("");
    }
    has_changed
}

/// A new addition that equals `phi`, if all its inputs add one constant to a counter that it feeds.
fn merge<'c>(analyses: Analyses<'c>, phi: Value<'c>) -> Option<Value<'c>> {
    let terms = |input: Value<'c>| {
        (input.opcode() == Some(Opcode::LLVMAdd)).then(|| (input.operand(0), input.operand(1)))
    };
    let (counter, step) = phi.operands().into_iter().map(terms).all_equal_value().ok()??;
    step.constant()?;
    // The counter dominates each input, so it dominates the phi unless it stands beside it.
    let is_counter = counter.opcode() == Some(Opcode::LLVMPHI)
        && counter.block() != phi.block()
        && counter.operands().contains(&phi);
    let first = instructions(phi.block()?).find(|each| each.opcode() != Some(Opcode::LLVMPHI))?;
    let is_pad = matches!(
        first.opcode()?,
        Opcode::LLVMLandingPad
            | Opcode::LLVMCatchPad
            | Opcode::LLVMCleanupPad
            | Opcode::LLVMCatchSwitch
    );
    if !is_counter || is_pad {
        return None;
    }
    let builder = analyses.module.get_context().create_builder();
    builder.position_before(&first.instruction());
    let [counter, step] = [counter, step].map(|term| term.basic().into_int_value());
    builder.build_int_add(counter, step, "").ok().map(Value::from)
}
