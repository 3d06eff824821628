//! A rehearsal of the passes that follow ours, on a copy of the function, to see which sums they
//! round in another way.
//!
//! ```text
//! for k: sum = fmuladd(a[k], b[k], sum)    =>    for K: products = a[K] * b[K]
//!                                                       sum += products[0]; sum += products[1]
//! ```
//!
//! That is AArch64's vectorizer. Any pass may part a product from its sum, or join them: by hoisting,
//! unrolling, merging equal products or making vectors. No plan can give the bits of such a mixture.
//! Each instruction of the copy gets a line of its own, by which its descendants are known.

use super::fusion::{Fuser, Fusion};
use itertools::Itertools;
use polypack_bridge::Opcode::*;
use polypack_bridge::{Analyses, Value, instructions};
use std::collections::{HashMap, HashSet};

/// LLVM's `addVectorPasses` and what stands around it, in three parts. The second is the SLP vectorizer.
const STAGES: [&str; 3] = [
    "simplifycfg,loop(loop-rotate),loop-vectorize,loop-load-elim,instcombine<no-verify-fixpoint>,\
     early-cse,loop-mssa(licm<allowspeculation>),simplifycfg<hoist-common-insts;sink-common-insts>",
    "slp-vectorizer",
    "vector-combine,instcombine<no-verify-fixpoint>,loop-unroll<O3>,sroa,\
     instcombine<no-verify-fixpoint>,loop-mssa(licm<allowspeculation>),early-cse,simplifycfg",
];

/// How a sum is rounded.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Apart,
    /// With the product of this line.
    FusedWith(u32),
    Call,
    Unknown,
}

/// The sums of a function of which some descendant is rounded in another way.
pub fn disturbed_sums<'c>(analyses: Analyses<'c>, fuser: Fuser) -> HashSet<Value<'c>> {
    let originals = analyses.instructions();
    let mut disturbed = HashSet::new();
    analyses.on_a_copy(|copy| {
        copy.number_lines();
        let expected: HashMap<u32, Form> = sums(copy, fuser).into_iter().collect();
        let mut copies = HashMap::new();
        for (stage, pipeline) in STAGES.iter().enumerate() {
            copy.run_passes_quietly(pipeline);
            let found = sums(copy, fuser);
            let changed = found
                .iter()
                .filter(|(line, form)| expected.get(line).is_some_and(|own| own != form));
            disturbed.extend(changed.map(|&(line, _)| line));
            disturbed.extend(beside_nameless_sums(copy, &originals));
            let before =
                std::mem::replace(&mut copies, found.iter().map(|(line, _)| *line).counts());
            if stage == 1 {
                // A vector has the line of its first lane alone, and the others may swap their operands.
                let merged = before.iter().filter(|(line, count)| copies.get(line) < Some(count));
                let has_two = |line: &u32| {
                    expected.contains_key(line) && adds_two_products(originals[*line as usize - 1])
                };
                disturbed.extend(merged.map(|(line, _)| *line).filter(has_two));
            }
        }
        true
    });
    disturbed.into_iter().map(|line| originals[line as usize - 1]).collect()
}

/// The vectorizer gives no line to a sum that it takes in order. That stands for any sum of the blocks which
/// its neighbours come from.
fn beside_nameless_sums(copy: Analyses, originals: &[Value]) -> Vec<u32> {
    let is_nameless = |each: &Value| {
        each.line() == 0 && each.intrinsic_name().as_deref() == Some("llvm.vector.reduce.fadd")
    };
    let homes =
        copy.instructions().into_iter().filter(is_nameless).filter_map(Value::block).unique();
    let neighbours = homes.flat_map(instructions).filter(|each| each.line() > 0);
    let blocks: HashSet<_> =
        neighbours.map(|each| originals[each.line() as usize - 1].block()).collect();
    (1..)
        .zip(originals)
        .filter(|(_, each)| blocks.contains(&each.block()))
        .map(|(line, _)| line)
        .collect()
}

fn adds_two_products(sum: Value) -> bool {
    sum.opcode() != Some(LLVMCall)
        && sum.operands().iter().all(|term| term.opcode() == Some(LLVMFMul))
}

/// Whether a vector becomes part of a longer one. The back end may then make one long sum of several, and
/// leave their products behind.
fn is_concatenated(sum: Value) -> bool {
    let lanes = |vector: Value| vector.basic().into_vector_value().get_type().get_size();
    let is_longer =
        |user: Value| user.opcode() == Some(LLVMShuffleVector) && lanes(user) > lanes(sum);
    sum.basic().is_vector_value() && sum.users().into_iter().any(is_longer)
}

/// The line and the form of each sum.
fn sums(function: Analyses, fuser: Fuser) -> Vec<(u32, Form)> {
    let form =
        |instruction: Value| match (instruction.opcode()?, instruction.intrinsic_name().as_deref())
        {
            (LLVMFAdd | LLVMFSub, _) => Some(match fuser.fusion(instruction) {
                Fusion::None => Form::Apart,
                Fusion::Fused(_) if is_concatenated(instruction) => Form::Unknown,
                Fusion::Fused(fused) => Form::FusedWith(fused.product.line()),
                Fusion::Unknown => Form::Unknown,
            }),
            (_, Some("llvm.vector.reduce.fadd")) => Some(Form::Apart),
            (_, Some("llvm.fmuladd")) => Some(Form::Call),
            _ => None,
        };
    function
        .instructions()
        .into_iter()
        .filter_map(|each| Some((each.line(), form(each)?)))
        .collect()
}
