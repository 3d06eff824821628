//! Sums whose rounding depends on LLVM's vectorizer.
//!
//! ```text
//! for k: sum = fmuladd(a[k], b[k], sum)    =>    for K: products = a[K] * b[K]
//!                                                       sum += products[0]; sum += products[1]
//! ```
//!
//! On AArch64 and some other targets, the vectorizer takes a sum that must keep its order, and splits
//! the multiply-add that the scalar loop would fuse. No plan can give the bits of that mixture.

use crate::{Flow, Model, Region};
use polypack_bridge::{Opcode, Value, instructions};

/// The vectorizer leaves a sum alone if one of its loads steps further than this many elements.
const WIDEST_STEP: i64 = 8;

/// The line of a fused sum that such a vectorizer may split, if the region has one.
pub fn splittable_sum<'c>(flow: &Flow<'c>, region: &Region, model: &Model<'c>) -> Option<u32> {
    let is_dense = |header: usize| {
        let accesses = model.sites.iter().zip(&model.nest.accesses);
        let mut own = accesses.filter(|(site, _)| {
            site.loops.last().is_some_and(|innermost| innermost.header == flow.blocks[header])
        });
        own.all(|(site, access)| {
            let step = model.nest.step_bytes(access);
            let widest = WIDEST_STEP * site.bytes as i64;
            step.degree() == 0 && model.nest.typically(&step).abs() <= widest.into()
        })
    };
    let fused_update = |phi: Value<'c>| {
        phi.operands().into_iter().find(|update| {
            update.callee().is_some()
                && update.intrinsic_name().as_deref() == Some("llvm.fmuladd")
                && update.operand(2) == phi
                && !update.effects().may_reassociate
        })
    };
    let innermost = region.headers(flow).into_iter();
    let innermost = innermost.filter(|&header| flow.children(Some(header)).is_empty());
    let phis = innermost.filter(|&header| is_dense(header)).flat_map(|header| {
        instructions(flow.blocks[header]).take_while(|each| each.opcode() == Some(Opcode::LLVMPHI))
    });
    phis.filter_map(fused_update).map(Value::line).next()
}
