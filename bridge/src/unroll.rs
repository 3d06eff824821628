//! Unrolling one loop, and copies of a function on which to try that out.

use crate::{Analyses, Block, ffi};
use inkwell::values::FunctionValue;

impl<'c> Analyses<'c> {
    /// Makes each iteration of a loop do `count` of the old ones, if LLVM can. Any block or
    /// instruction of the loop may be replaced.
    pub fn unroll(&self, header: Block<'c>, count: u32) {
        assert!(count > 1 && self.block_facts(header).header == Some(header));
        // SAFETY: the block is live, and heads a loop.
        unsafe { ffi::polypack_unroll(self.manager, header.as_mut_ptr(), count) }
    }

    /// Runs `trial` on a copy of the function, which is then erased.
    pub fn on_a_copy(&self, trial: impl FnOnce(Analyses<'c>) -> bool) -> bool {
        struct Copy<'c>(Analyses<'c>);
        impl Drop for Copy<'_> {
            fn drop(&mut self) {
                // SAFETY: nothing in the module refers to the copy, and the trial is over.
                unsafe { ffi::polypack_erase_function(self.0.manager, self.0.raw()) }
            }
        }
        // SAFETY: the function is live and has a body, and so has what LLVM makes of it.
        let function = unsafe { FunctionValue::new(ffi::polypack_clone_function(self.raw())) };
        let copy = Copy(self.of(function.expect("LLVM gives a function")));
        trial(copy.0)
    }
}
