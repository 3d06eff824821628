//! Loops whose pointers change places in each iteration, as the buffers of a stencil do.
//!
//! ```text
//! for t:
//!   for i, j: next[i][j] = f(now[i-1..i+1][j])      the period is 2
//!   swap(now, next)
//! ```
//!
//! An array has one base, so such a loop has no model. Once it is unrolled by its period, each
//! access has one again.

use crate::Flow;
use itertools::Itertools;
use polypack_bridge::{Opcode, Value, instructions, terminator};

/// Three buffers hold the past, present and future of a wave.
const LONGEST_PERIOD: usize = 3;

/// The iterations after which a loop's pointers are all back in their places, if some move round and
/// the loop holds a nest.
pub fn rotation_period<'c>(flow: &Flow<'c>, header: usize) -> Option<u32> {
    let holds_a_loop = |inner| !flow.children(Some(inner)).is_empty();
    flow.children(Some(header)).into_iter().find(|&inner| holds_a_loop(inner))?;
    let (block, latch) = (flow.blocks[header], flow.latches(header).exactly_one().ok()?);
    let is_own_phi =
        |value: &Value<'c>| value.opcode() == Some(Opcode::LLVMPHI) && value.block() == Some(block);
    let successor = |phi: &Value<'c>| {
        let from_latch = phi.incoming().into_iter();
        from_latch
            .filter(|(_, from)| *from == flow.blocks[latch])
            .map(|(value, _)| value)
            .find(is_own_phi)
    };
    let period_of = |phi| {
        let later = std::iter::successors(successor(&phi), successor).take(LONGEST_PERIOD);
        later.zip(1..).find_map(|(other, steps)| (other == phi).then_some(steps))
    };
    let pointers = instructions(block).take_while(is_own_phi).filter(|phi| phi.is_pointer());
    let period =
        pointers.filter_map(period_of).filter(|&period| period > 1).all_equal_value().ok()?;
    let properties = terminator(flow.blocks[latch]).loop_properties();
    let may_unroll = !properties.iter().any(|name| name == "llvm.loop.unroll.disable");
    (may_unroll && flow.is_quiet(flow.body(header))).then_some(period)
}
