//! How much code the rewrites may add to one function.
//!
//! Each rewritten region keeps its original, and gains a guard and a function with the new loops.
//! Most of the time that a rewrite adds to the compile goes to the passes that follow.

use polypack_model::{Check, Mode, Options, Refusal};

/// The instructions that any function may gain: enough for some six products of matrices.
const INSTRUCTIONS: usize = 5000;
/// Forced rewrites and checks are for tests, where coverage matters more than compile time.
const FORCED_FACTOR: usize = 4;

pub struct CodeAllowance {
    left: usize,
}

impl CodeAllowance {
    pub fn new(options: &Options) -> CodeAllowance {
        let is_forced = [options.schedule(), options.linearize, options.hints]
            .contains(&Mode::Always)
            || options.check == Check::Model;
        CodeAllowance { left: INSTRUCTIONS * if is_forced { FORCED_FACTOR } else { 1 } }
    }

    /// Takes so many instructions. The first rewrite to overdraw is the last to be allowed, so that
    /// one large region is never refused.
    pub fn spend(&mut self, instructions: usize) -> Result<(), Refusal> {
        if self.left == 0 {
            return Err(Refusal::TooMuchCode);
        }
        self.left = self.left.saturating_sub(instructions);
        Ok(())
    }
}
