//! Keeping what was known on the way to the original loops.
//!
//! ```text
//! if (n > 0)                      if (n > 0)
//!   for j in n..1: ...      =>      if (the guard) f.polypack(...)
//!                                   else { assume(n > 0); for j in n..1: ... }
//! ```
//!
//! ScalarEvolution finds such conditions by walking back through blocks with one predecessor. Each
//! test of a guard is another predecessor, so the walk would end there. The loop's trip count would
//! then look dearer, and LLVM might no longer unroll it.

use crate::Built;
use crate::emit::Emitter;
use itertools::Itertools;
use polypack_bridge::{Analyses, Block, Opcode, Value, successors, terminator};

/// How many blocks before a guard are looked at.
const MOST_BLOCKS: usize = 8;

/// The way from the start of a guard to the original loops.
pub struct Fallback<'c> {
    pub(super) guard: Block<'c>,
    pub(super) original: Block<'c>,
}

impl<'c> Fallback<'c> {
    /// It gives earlier values new uses, so it must wait until all regions are rewritten.
    pub fn restate_conditions(&self, analyses: Analyses<'c>) -> Built<()> {
        let (emitter, mut block) =
            (Emitter::before(analyses, terminator(self.original)), self.guard);
        for _ in 0..MOST_BLOCKS {
            let Ok(branch) = Value::from_block(block).users().into_iter().exactly_one() else {
                break;
            };
            let Some(from) = branch.block().filter(|_| branch.opcode() == Some(Opcode::LLVMBr))
            else {
                break;
            };
            if let [if_true, if_false] = successors(from)[..]
                && if_true != if_false
            {
                let test = branch.operand(0).basic().into_int_value();
                let holds =
                    if if_true == block { test } else { emitter.builder.build_not(test, "")? };
                emitter.intrinsic("llvm.assume", &[], &[holds.into()])?;
            }
            block = from;
        }
        Ok(())
    }
}
