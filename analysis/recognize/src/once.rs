//! What runs at most once: a block in a call of its function, and a function in a run of the program.

use crate::{Flow, all_calls, function_of};
use polypack_bridge::{Analyses, Value, instructions};

/// How many callers are followed on the way to `main`.
const MOST_CALLERS: usize = 4;

impl Flow<'_> {
    /// Whether its loops are the only way in which a block can run again within one call. A `goto` can
    /// make a cycle with two entries, which is no loop to LLVM, and `longjmp` can return to any `setjmp`.
    pub fn repeats_only_by_loops(&self) -> bool {
        !(0..self.blocks.len()).any(|block| self.is_irreducible(block))
            && !self.blocks.iter().flat_map(|&block| instructions(block)).any(Value::returns_twice)
    }

    /// Whether a block runs at most once in a call.
    pub fn runs_once(&self, block: usize) -> bool {
        self.loop_of(block).is_none() && self.repeats_only_by_loops()
    }
}

/// Whether a function is a `main` that cannot be called again. C allows that, and C++ does not.
///
/// clang says so of a C++ `main` with `norecurse` and `mustprogress`. LLVM infers the latter only
/// together with `willreturn`.
pub fn is_main_for_good(function: Analyses) -> bool {
    let has = |name| function.has_attribute(name);
    is_main(function) && has("norecurse") && has("mustprogress") && !has("willreturn")
}

fn is_main(function: Analyses) -> bool {
    function.function.get_name() == c"main" && Value::from(function.function).users().is_empty()
}

/// Whether a function is called at most once for each call of `main`.
pub fn is_called_once<'c>(function: Analyses<'c>) -> bool {
    let only_caller = |callee: &Analyses<'c>| {
        let &[call] = &all_calls(callee.function)?[..] else { return None };
        let flow = Flow::of(callee.of(function_of(call)?));
        flow.runs_once(flow.home(call)?).then_some(flow.analyses)
    };
    std::iter::successors(Some(function), only_caller).take(1 + MOST_CALLERS).any(is_main)
}
