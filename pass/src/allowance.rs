//! How much code the rewrites may add to one function.
//!
//! Each rewritten region keeps its original and gains a guard and a second version. The passes that
//! follow, the register allocator above all, take more than linear time in a function's size.

use polypack_model::{Check, Mode, Options, Refusal};

/// The instructions that any function may gain: enough for some ten products of matrices.
const INSTRUCTIONS: usize = 4000;
/// Forced rewrites and checks are for tests, where coverage matters more than compile time.
const FORCED_FACTOR: usize = 10;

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
    /// one large region is never refused. Ask for the rewrites that gain most first.
    pub fn spend(&mut self, instructions: usize) -> Result<(), Refusal> {
        if self.left == 0 {
            return Err(Refusal::TooMuchCode);
        }
        self.left = self.left.saturating_sub(instructions);
        Ok(())
    }
}
