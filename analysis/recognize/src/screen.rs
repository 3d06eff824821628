//! The cheap look that dismisses most loops before anything is counted.

use crate::Flow;
use polypack_bridge::{Opcode, Scev, ScevKind, Value, instructions};
use polypack_model::Refusal;
use std::collections::HashSet;

/// The most terms of an address that are looked at.
const MOST_TERMS: usize = 64;

/// Whether the loop has an access whose address moves, in its innermost loop, by anything but
/// nothing or one element; `depth` is the least number of loops that it must be in.
pub fn has_strided_access(flow: &Flow, header: usize, depth: usize) -> bool {
    let outer = flow.nodes[header].loops.len() - 1;
    let deep = flow.body(header).filter(|&block| flow.nodes[block].loops.len() >= outer + depth);
    deep.flat_map(|block| steps_in(flow, block))
        .any(|(_, step, bytes)| step.is_none_or(|step| step.unsigned_abs() > bytes))
}

/// Why a nest is not worth modelling, as far as the cheap look tells.
pub fn reason_to_dismiss(flow: &Flow, header: usize) -> Refusal {
    if let Err(refusal) = crate::memory::uses_in(flow, flow.body(header)) {
        return refusal;
    }
    for block in flow.body(header) {
        for (access, ..) in steps_in(flow, block) {
            let pointer = access.operand((access.opcode() == Some(Opcode::LLVMStore)).into());
            let address = flow.analyses.scev(pointer, flow.blocks[block]);
            if address.is_some_and(|address| follows_data(flow, address, header)) {
                return Refusal::NotAffine { line: access.line() };
            }
        }
    }
    Refusal::InOrder
}

/// Whether an address has a part that the nest loads from a place that moves, as `rows[i][j]` has.
fn follows_data<'c>(flow: &Flow<'c>, address: Scev<'c>, header: usize) -> bool {
    let (mut open, mut seen) = (vec![(address, false)], HashSet::new());
    while let Some((scev, is_loaded_from)) = open.pop().filter(|_| seen.len() < MOST_TERMS) {
        if !seen.insert((scev, is_loaded_from)) {
            continue;
        }
        let facts = flow.analyses.facts(scev);
        let is_in_nest = |block| flow.body(header).contains(&block);
        if is_loaded_from && facts.header.and_then(|its| flow.number(its)).is_some_and(is_in_nest) {
            return true;
        }
        open.extend(facts.operands.iter().map(|&operand| (operand, is_loaded_from)));
        let Some(value) = facts.value else { continue };
        let Some(home) = flow.home(value).filter(|&home| is_in_nest(home)) else { continue };
        if value.opcode() != Some(Opcode::LLVMLoad) {
            return true;
        }
        let source = flow.analyses.scev(value.operand(0), flow.blocks[home]);
        open.extend(source.map(|source| (source, true)));
    }
    false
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

/// Whether a loop of one block carries a floating-point value whose order of arithmetic is fixed,
/// and also stores results, which might run in vectors without it.
pub fn has_waiting_loop(flow: &Flow, header: usize) -> bool {
    let all = || instructions(flow.blocks[header]);
    let is_sum = |phi: Value| {
        let is_in_order =
            |next: Value| next.block() == phi.block() && !next.effects().may_reassociate;
        phi.try_basic().is_some_and(|value| value.is_float_value())
            && phi.operands().into_iter().any(is_in_order)
    };
    flow.body(header).len() == 1
        && all().take_while(|each| each.opcode() == Some(Opcode::LLVMPHI)).any(is_sum)
        && all().any(|each| each.opcode() == Some(Opcode::LLVMStore))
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
            step(flow, analyses.scev(pointer, flow.blocks[block])?, flow.loop_of(block)?, &mut {
                MOST_TERMS
            });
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
