//! How often a function's blocks run.

use crate::{Analyses, Block, ffi};

impl<'c> Analyses<'c> {
    /// The runs of a block for each call of its function: measured if there is a profile, and
    /// otherwise LLVM's guess.
    pub fn block_frequency(&self, block: Block<'c>) -> f64 {
        assert_eq!(block.get_parent(), Some(self.function));
        // SAFETY: the block is live, and in a function.
        unsafe { ffi::polypack_block_frequency(self.manager, block.as_mut_ptr()) }
    }

    /// The calls of the function in the profile, if there is one.
    pub fn entry_count(&self) -> Option<u64> {
        let mut count = 0;
        // SAFETY: the function is live, and the callee writes one number.
        unsafe { ffi::polypack_entry_count(self.raw(), &mut count) }.then_some(count)
    }
}
