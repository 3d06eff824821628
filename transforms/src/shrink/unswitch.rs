//! Takes the choice of layout out of the loops that would make it in each iteration.
//!
//! ```text
//! for k                                 if (fits) for k  ... new[x] ...
//!   ... *(fits ? new + x : old) ...     else      for k  ... *old ...
//! ```
//!
//! LLVM has unswitched its loops by now, and does so only for small ones.

use crate::Built;
use itertools::Itertools;
use polypack_bridge::inkwell::values::PhiValue;
use polypack_bridge::{
    Analyses, Block, Opcode, Value, clone_blocks, instructions, successors, terminator,
};
use polypack_recognize::Flow;
use std::collections::HashMap;

/// The most instructions that are copied in one function for one array.
const MOST_INSTRUCTIONS: usize = 1200;
const LARGEST_LOOP: usize = 600;

/// For those of `accesses` that are in this function, copies the largest loop that there is room for.
pub fn unswitch<'c>(
    analyses: Analyses<'c>,
    accesses: &[Value<'c>],
    applies: Value<'c>,
) -> Built<()> {
    let is_here =
        |access: &&Value<'c>| polypack_recognize::function_of(**access) == Some(analyses.function);
    let accesses = accesses.iter().filter(is_here).copied().collect_vec();
    if accesses.is_empty() {
        return Ok(());
    }
    analyses.run_passes("loop-simplify,lcssa");
    let flow = Flow::of(analyses);
    let homes = accesses.iter().filter_map(|&access| flow.home(access)).collect_vec();
    let mut room = MOST_INSTRUCTIONS;
    let mut chosen = Vec::new();
    flow.visit_nests(|header| {
        let body = flow.body(header);
        if !homes.iter().any(|home| body.contains(home)) {
            return true;
        }
        let all = flow.blocks[body].iter().flat_map(|&block| instructions(block)).collect_vec();
        let fits = all.len() <= room.min(LARGEST_LOOP)
            && all.iter().all(|&each| each != applies && each.effects().duplicable);
        if fits {
            room -= all.len();
            chosen.push(header);
        }
        fits
    });
    for header in chosen {
        version(analyses, &flow.blocks[flow.body(header)], applies)?;
    }
    analyses.run_passes("");
    Ok(())
}

/// Does nothing if the loop lacks a preheader or gives a value of an unusual type.
fn version<'c>(analyses: Analyses<'c>, blocks: &[Block<'c>], applies: Value<'c>) -> Built<()> {
    let branches = Value::from_block(blocks[0]).users().into_iter();
    let entering = branches
        .filter(|branch| branch.block().is_none_or(|from| !blocks.contains(&from)))
        .exactly_one()
        .ok();
    let preheader = entering.and_then(Value::block).filter(|&from| {
        successors(from).len() == 1 && terminator(from).opcode() == Some(Opcode::LLVMBr)
    });
    let exits = blocks
        .iter()
        .flat_map(|&block| successors(block))
        .filter(|next| !blocks.contains(next))
        .unique();
    let results = exits
        .flat_map(|exit| {
            instructions(exit).take_while(|each| each.opcode() == Some(Opcode::LLVMPHI))
        })
        .collect_vec();
    let Some(preheader) = preheader.filter(|_| results.iter().all(|phi| phi.try_basic().is_some()))
    else {
        return Ok(());
    };

    let clones = clone_blocks(blocks);
    let all =
        |blocks: &[Block<'c>]| blocks.iter().flat_map(|&block| instructions(block)).collect_vec();
    let clone_of: HashMap<Value, Value> = all(blocks).into_iter().zip(all(&clones)).collect();
    for phi in results {
        for (value, from) in phi.incoming() {
            if let (Some(number), Ok(phi)) = (
                blocks.iter().position(|&block| block == from),
                PhiValue::try_from(phi.instruction()),
            ) {
                phi.add_incoming(&[(
                    &clone_of.get(&value).unwrap_or(&value).basic(),
                    clones[number],
                )]);
            }
        }
    }
    let context = analyses.module.get_context();
    for (blocks, holds) in [(blocks, true), (&clones[..], false)] {
        for instruction in all(blocks) {
            for operand in instruction.operands().into_iter().positions(|each| each == applies) {
                instruction.set_operand(
                    operand,
                    context.bool_type().const_int(holds.into(), false).into(),
                );
            }
        }
    }
    let (jump, builder) = (terminator(preheader).instruction(), context.create_builder());
    builder.position_before(&jump);
    builder.build_conditional_branch(applies.basic().into_int_value(), blocks[0], clones[0])?;
    jump.erase_from_basic_block();
    Ok(())
}
