//! Unrolling a time loop that swaps its buffers, so that it can be tiled in time.
//!
//! ```text
//! for t:                                 for t step 2:
//!   for i: next[i] = f(now[i-1..i+1]) =>   for i: b[i] = f(a[i-1..i+1])
//!   swap(now, next)                        for i: a[i] = f(b[i-1..i+1])
//!                                        the last step, if their number is odd
//! ```
//!
//! This cannot be undone, so it is first tried on a copy of the function. The function itself
//! changes only if the copy gets a wavefront.

use crate::contained;
use crate::regions::plan_function;
use crate::remarks::loop_place;
use polypack_bridge::{Analyses, RemarkKind};
use polypack_model::{Mode, Options};
use polypack_recognize::{Flow, rotation_period};
use polypack_transforms::{DONE, with_plain_values};

/// What makes the pointers invariant, once each phi feeds only itself.
const CLEAN_UP: &str =
    "instsimplify,simplifycfg,early-cse<memssa>,instcombine<no-verify-fixpoint>,simplifycfg";
/// The most loops of one function that are tried.
const MOST_TRIALS: usize = 2;

/// Returns whether anything changed.
pub fn unroll_time_loops(analyses: Analyses, options: &Options) -> bool {
    if options.schedule() == Mode::Off {
        return false;
    }
    let mut changed = false;
    for number in (0..rotating_loops(&Flow::of(analyses)).len().min(MOST_TRIALS)).rev() {
        let wavefronts = |function: Analyses| {
            let mut count = 0;
            with_plain_values(function, || {
                let chosen = plan_function(&Flow::of(function), options, false).chosen;
                count = chosen.iter().filter(|each| each.planned.chosen.is_tiled_in_time()).count();
                false
            });
            count
        };
        let trial =
            |copy: Analyses| unroll(copy, number, false) && wavefronts(copy) > usize::from(changed);
        if contained(|| Ok(analyses.on_a_copy(trial))).unwrap_or(false) {
            changed |= unroll(analyses, number, true);
        }
    }
    changed
}

/// The header and the period of each loop whose pointers move round.
fn rotating_loops(flow: &Flow) -> Vec<(usize, u32)> {
    let headers = (0..flow.blocks.len()).filter(|&block| flow.is_header(block));
    let new = headers.filter(|&header| !flow.analyses.loop_has_tag(flow.blocks[header], DONE));
    new.filter_map(|header| Some((header, rotation_period(flow, header)?))).collect()
}

/// Unrolls one of the rotating loops, if there are so many.
fn unroll(analyses: Analyses, number: usize, explains: bool) -> bool {
    let flow = Flow::of(analyses);
    let Some(&(header, period)) = rotating_loops(&flow).get(number) else { return false };
    if explains {
        let text = format!(
            "unrolled the loop {period} times, so that the buffers it swaps keep their places"
        );
        analyses.remark(RemarkKind::Passed, "Unrolled", Some(loop_place(&flow, header)), &text);
    }
    analyses.unroll(flow.blocks[header], period);
    analyses.run_passes(CLEAN_UP);
    true
}
