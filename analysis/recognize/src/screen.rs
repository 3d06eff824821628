//! The cheap look that dismisses most loops before anything is counted.

use crate::Flow;
use polypack_bridge::{Opcode, Scev, ScevKind, Value, instructions};

/// Whether the loop has an access whose address moves, in its innermost loop, by anything but
/// nothing or one element; `depth` is the least number of loops that it must be in.
pub fn has_strided_access(flow: &Flow, header: usize, depth: usize) -> bool {
    let outer = flow.nodes[header].loops.len() - 1;
    let deep = flow.body(header).filter(|&block| flow.nodes[block].loops.len() >= outer + depth);
    deep.flat_map(|block| steps_in(flow, block))
        .any(|(_, step, bytes)| step.is_none_or(|step| step.unsigned_abs() > bytes))
}

/// Whether the loop is or holds one of a single block, with only counters to carry, that stores
/// element after element to memory that it does not load from.
pub fn has_streaming_loop(flow: &Flow, header: usize) -> bool {
    let analyses = flow.analyses;
    flow.body(header).filter(|&block| flow.body(block).len() == 1).any(|block| {
        let scev = |value| analyses.scev(value, flow.blocks[block]);
        let is_counter =
            |phi| scev(phi).is_some_and(|scev| analyses.facts(scev).kind == ScevKind::Recurrence);
        let accesses = steps_in(flow, block);
        let is_loaded = |store: Value| {
            accesses.iter().any(|(other, ..)| {
                other.opcode() == Some(Opcode::LLVMLoad) && other.operand(0) == store.operand(1)
            })
        };
        let fills = |&(access, step, bytes): &(Value, Option<i64>, u64)| {
            access.opcode() == Some(Opcode::LLVMStore)
                && step == Some(bytes as i64)
                && !is_loaded(access)
        };
        accesses.iter().any(fills)
            && instructions(flow.blocks[block])
                .take_while(|each| each.opcode() == Some(Opcode::LLVMPHI))
                .all(is_counter)
    })
}

/// Each load and store of a block in a loop, with its step and its size in bytes.
fn steps_in<'c>(flow: &Flow<'c>, block: usize) -> Vec<(Value<'c>, Option<i64>, u64)> {
    let analyses = flow.analyses;
    let describe = |instruction: Value<'c>| {
        let (pointer, value) = match instruction.opcode()? {
            Opcode::LLVMLoad => (instruction.operand(0), instruction),
            Opcode::LLVMStore => (instruction.operand(1), instruction.operand(0)),
            _ => return None,
        };
        let step =
            step(flow, analyses.scev(pointer, flow.blocks[block])?, flow.loop_of(block)?, &mut 64);
        Some((instruction, step, analyses.stored_bytes(value.try_basic()?.get_type())))
    };
    instructions(flow.blocks[block]).filter_map(describe).collect()
}

/// How much an expression grows with each iteration, if that is a constant. What depends on data
/// counts as still, since no layout helps it.
fn step<'c>(flow: &Flow<'c>, scev: Scev<'c>, header: usize, fuel: &mut usize) -> Option<i64> {
    let facts = flow.analyses.facts(scev);
    let Some(less) = fuel.checked_sub(1) else { return Some(0) };
    *fuel = less;
    let constant = |scev: Scev<'c>| {
        Some(flow.analyses.facts(scev))
            .filter(|facts| facts.kind == ScevKind::Constant)
            .map(|facts| facts.constant)
    };
    if facts.header == Some(flow.blocks[header]) {
        return constant(facts.operands[1]);
    }
    let mut steps = facts.operands.iter().map(|&operand| step(flow, operand, header, fuel));
    let sum = steps.try_fold(0i64, |sum, step| sum.checked_add(step?))?;
    match (facts.kind, &facts.operands[..]) {
        (ScevKind::Multiply, [factor, _]) if sum != 0 => constant(*factor)?.checked_mul(sum),
        (ScevKind::Multiply, _) if sum != 0 => None,
        _ => Some(sum),
    }
}
