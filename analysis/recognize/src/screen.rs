//! The cheap look that dismisses most loops before anything is counted.

use crate::Flow;
use polypack_bridge::{Opcode, Scev, ScevKind, instructions};

/// Whether the loop has an access whose address moves, in its innermost loop, by anything but
/// nothing or one element; `depth` is the least number of loops that it must be in.
pub fn has_strided_access(flow: &Flow, header: usize, depth: usize) -> bool {
    let analyses = flow.analyses;
    let outer = flow.nodes[header].loops.len() - 1;
    flow.body(header).filter(|&block| flow.nodes[block].loops.len() >= outer + depth).any(|block| {
        instructions(flow.blocks[block]).any(|instruction| {
            let (pointer, value) = match instruction.opcode() {
                Some(Opcode::LLVMLoad) => (instruction.operand(0), instruction),
                Some(Opcode::LLVMStore) => (instruction.operand(1), instruction.operand(0)),
                _ => return false,
            };
            let bytes =
                value.try_basic().map_or(0, |value| analyses.stored_bytes(value.get_type()));
            let address = analyses.scev(pointer, flow.blocks[block]);
            let innermost = flow.loop_of(block).unwrap_or(header);
            address
                .and_then(|address| step(flow, address, innermost, &mut 64))
                .is_none_or(|step| step.unsigned_abs() > bytes)
        })
    })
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
