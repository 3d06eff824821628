//! What runs at most once: a block in a call of its function, and a function in a run of the program.

use crate::{Flow, all_calls, function_of};
use polypack_bridge::{Analyses, Opcode, Value, has_attribute, instructions};

/// How many callers are followed on the way to `main`.
const MOST_CALLERS: usize = 4;
/// Functions of the C library that call no other, and that LLVM does not list.
const CLOCKS_AND_DICE: &str = "clock clock_gettime time rand random drand48";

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

/// Whether an instruction may call any function of the program, such as its `main`.
pub(crate) fn may_call_back<'c>(any: Analyses<'c>, instruction: Value<'c>) -> bool {
    if !matches!(instruction.opcode(), Some(Opcode::LLVMCall | Opcode::LLVMInvoke))
        || !instruction.effects().writes
    {
        return false;
    }
    let (Some(callee), Some(caller)) = (instruction.callee(), function_of(instruction)) else {
        return true;
    };
    let name = callee.get_name().to_string_lossy();
    let is_library = !any.of(caller).library_callee(instruction).is_empty() && name != "qsort"
        || callee.count_basic_blocks() == 0
            && CLOCKS_AND_DICE.split(' ').any(|known| known == name);
    !(is_library || instruction.intrinsic_name().is_some() || has_attribute(callee, "norecurse"))
}
