//! Pinning each rounding that LLVM could still choose, so that all versions of a region agree.
//!
//! ```text
//! fmuladd(a, b, c)                  =>    fma(a, b, c), or a * b + c without flags
//! a * b + c, which would be fused   =>    fma(a, b, c)
//! maxnum(a, b)                      =>    b > a || isnan(a) ? b : a
//! ```

use itertools::Itertools;
use polypack_bridge::inkwell::attributes::{Attribute, AttributeLoc};
use polypack_bridge::inkwell::builder::Builder;
use polypack_bridge::inkwell::values::CallSiteValue;
use polypack_bridge::{
    Analyses, Block, Opcode, Signs, Value, extreme, fence, forbid_contraction, instructions,
    multiply_add,
};
use polypack_recognize::{Fuser, Fusion, is_float_or_double, is_multiply_add, is_product};

/// Makes some of the program's own blocks round as they would have, whatever happens to them next.
pub fn pin_original<'c>(analyses: Analyses<'c>, blocks: &[Block<'c>]) {
    let fuser = Fuser::of(analyses);
    let all = blocks.iter().flat_map(|&block| instructions(block)).collect_vec();
    // A pin changes the uses of values, so every decision comes first.
    let sums = all.iter().copied().filter(|&each| fuser.is_open_sum(each));
    for (sum, fusion) in sums.map(|sum| (sum, fuser.fusion(sum))).collect_vec() {
        let Fusion::Fused(mut fused) = fusion else {
            forbid_contraction(sum);
            continue;
        };
        // The addend may be a sum that has just been replaced.
        fused.addend = sum.operand(usize::from(sum.operand(0) == fused.product));
        replace(analyses, sum, |builder| {
            multiply_add(builder, fused.operands(), fused.signs, true)
        });
    }
    blocks
        .iter()
        .flat_map(|&block| instructions(block))
        .collect_vec()
        .into_iter()
        .for_each(|each| pin_extreme(analyses, fuser, each));
}

/// Does the same for the calls in a new function. `fuser` is that of the function which it stems from.
pub fn pin_calls(function: Analyses, fuser: Fuser) {
    for call in function.instructions() {
        if is_multiply_add(call)
            && let Some(is_fused) = fuser.fuses_call(call)
        {
            let operands = [0, 1, 2].map(|at| call.operand(at));
            replace(function, call, |builder| {
                multiply_add(builder, operands, Signs::default(), is_fused)
            });
        } else {
            pin_extreme(function, fuser, call);
        }
    }
}

/// Whether the back end could fuse something in a new function that the program does not.
pub fn could_fuse_more(function: Analyses, original: Fuser) -> bool {
    let (own, all) = (Fuser::of(function), function.instructions());
    // Where the program cannot fuse at all, not even its relaxed sums may differ between processors.
    let is_at_risk = |&each: &Value| {
        if original.can_fuse { own.is_open_sum(each) } else { own.is_contractible_sum(each) }
    };
    all.iter().any(is_at_risk) && all.into_iter().any(is_product)
}

/// Rounds each product of a function before it is added. LLVM vectorizes none afterwards.
pub fn keep_products_apart(function: Analyses) {
    for each in function.instructions() {
        forbid_contraction(each);
        if is_product(each) && is_float_or_double(each) {
            fence(each);
        }
    }
}

/// Keeps the linker from inlining the program's functions into one that is compiled for another
/// processor, where their multiply-adds would be fused.
pub fn keep_calls(function: Analyses) {
    let noinline = Attribute::get_named_enum_kind_id("noinline");
    let noinline = function.module.get_context().create_enum_attribute(noinline, 0);
    for call in function.instructions() {
        if call.opcode() == Some(Opcode::LLVMCall) && call.intrinsic_name().is_none() {
            let call = CallSiteValue::try_from(call.instruction()).expect("it is a call");
            call.add_attribute(AttributeLoc::Function, noinline);
        }
    }
}

/// C leaves open which of two zeros `fmax` returns. On x86 that depends on the order of the operands,
/// which LLVM feels free to change.
fn pin_extreme<'c>(analyses: Analyses<'c>, fuser: Fuser, call: Value<'c>) {
    let is_extreme =
        matches!(call.intrinsic_name().as_deref(), Some("llvm.maxnum" | "llvm.minnum"));
    if is_extreme
        && fuser.architecture.is_x86()
        && is_float_or_double(call)
        && !call.effects().may_reassociate
        && call.operand(1).number().is_none_or(|bound| bound == 0.0)
    {
        replace(analyses, call, |builder| extreme(builder, call));
    }
}

/// The old instruction is left for the next clean-up, since a plan may still refer to it.
fn replace<'c>(
    analyses: Analyses<'c>,
    old: Value<'c>,
    build: impl FnOnce(&Builder<'c>) -> Value<'c>,
) {
    let builder = analyses.module.get_context().create_builder();
    builder.position_before(&old.instruction());
    old.replace_everywhere(build(&builder));
}
