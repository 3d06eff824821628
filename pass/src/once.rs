//! Whether the program enters a region at most once.
//!
//! That is so outside the loops of `main`, and of a private function whose only call is in such a
//! place. A wrong answer costs only speed.

use polypack_bridge::Analyses;
use polypack_recognize::{Flow, Region, all_calls, function_of};

/// How many callers are followed on the way to `main`.
const MOST_CALLERS: usize = 4;

pub fn runs_once(flow: &Flow, region: &Region) -> bool {
    let is_outermost =
        region.headers(flow).first().is_some_and(|&first| flow.parent(first).is_none());
    is_outermost && is_called_once(flow.analyses, MOST_CALLERS)
}

fn is_called_once(function: Analyses, callers_left: usize) -> bool {
    if function.function.get_name() == c"main" {
        return true;
    }
    let calls = all_calls(function.function).filter(|_| callers_left > 0);
    let Some(&[call]) = calls.as_deref() else { return false };
    let Some(caller) = function_of(call).map(|caller| function.of(caller)) else { return false };
    is_called_once(caller, callers_left - 1) && {
        let flow = Flow::of(caller);
        flow.home(call).is_some_and(|block| flow.loop_of(block).is_none())
    }
}
