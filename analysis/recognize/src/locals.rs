//! Arrays on the stack whose whole life lies within one iteration.
//!
//! ```text
//! for i:
//!   float sum[8];                  =>    for i, for u: sum[i][u] = 0
//!   for u: sum[u] = 0; ...
//! ```
//!
//! Nothing passes through such an array from one iteration to the next, or out of the region. It
//! becomes a temporary, and the new code has no use for the markers of its life.

use crate::memory::intrinsic;
use crate::{Flow, Region};
use itertools::Itertools;
use polypack_bridge::{Opcode, Value, instructions};
use polypack_model::Refusal;

pub struct Local<'c> {
    /// Its `alloca`.
    pub slot: Value<'c>,
    /// The number of the region's loops around its life.
    pub depth: usize,
    /// Those in the region.
    pub accesses: Vec<Value<'c>>,
    pub markers: Vec<Value<'c>>,
}

/// The local arrays of a region, unless it uses the stack in some other way.
pub fn locals<'c>(flow: &Flow<'c>, region: &Region) -> Result<Vec<Local<'c>>, Refusal> {
    let all =
        region.blocks.iter().flat_map(|&block| instructions(flow.blocks[block])).collect_vec();
    let is_inside =
        |value: &Value<'c>| flow.home(*value).is_some_and(|at| region.blocks.contains(&at));
    let is_call = |value: &Value, name: &str| value.intrinsic_name().is_some_and(|own| own == name);
    let mut locals = Vec::new();
    for &instruction in &all {
        let mut is_understood = true;
        if instruction.opcode() == Some(Opcode::LLVMAlloca) {
            let local = Local::of(flow, region, instruction, instruction);
            is_understood = local.is_some() && instruction.operand(0).constant().is_some();
            locals.extend(local);
        } else if is_call(&instruction, "llvm.stacksave") {
            let is_restore =
                |user: &Value<'c>| is_call(user, "llvm.stackrestore") && is_inside(user);
            is_understood = instruction.users().iter().all(is_restore);
        } else if is_call(&instruction, "llvm.stackrestore") {
            let saved = instruction.operand(0);
            is_understood = is_call(&saved, "llvm.stacksave") && is_inside(&saved);
        } else if is_call(&instruction, "llvm.lifetime.start") {
            let slot = instruction.operand(instruction.operands().len() - 2);
            if slot.opcode() == Some(Opcode::LLVMAlloca) && !is_inside(&slot) {
                locals.extend(Local::of(flow, region, slot, instruction));
            }
        }
        if !is_understood {
            let what = "use of the stack".into();
            return Err(Refusal::NotUnderstood { what, line: instruction.line() });
        }
    }
    Ok(locals)
}

impl<'c> Local<'c> {
    /// The array in `slot`, if it is only accessed, and its life starts at `birth` and ends in the
    /// same iteration.
    fn of(
        flow: &Flow<'c>,
        region: &Region,
        slot: Value<'c>,
        birth: Value<'c>,
    ) -> Option<Local<'c>> {
        let home = flow.home(birth)?;
        let is_inside =
            |value: &Value<'c>| flow.home(*value).is_some_and(|at| region.blocks.contains(&at));
        let (mut accesses, mut markers, mut open) = (Vec::new(), Vec::new(), vec![slot]);
        while let Some(pointer) = open.pop() {
            for user in pointer.users().into_iter().unique() {
                match (user.opcode()?, intrinsic(user).as_str()) {
                    (Opcode::LLVMGetElementPtr, _) => open.push(user),
                    (Opcode::LLVMStore, _) if user.operand(0) == pointer => return None,
                    (Opcode::LLVMLoad | Opcode::LLVMStore, _) | (_, "memset" | "memcpy") => {
                        accesses.push(user)
                    }
                    (_, "lifetime") => markers.push(user),
                    _ => return None,
                }
            }
        }
        if birth == slot && !accesses.iter().chain(&markers).all(is_inside) {
            return None;
        }
        accesses.retain(is_inside);
        markers.retain(is_inside);
        let in_its_iteration = |access: &Value<'c>| {
            let around = flow.home(*access).map_or(&[][..], |at| &flow.nodes[at].loops);
            flow.analyses.dominates(birth, *access) && around.starts_with(&flow.nodes[home].loops)
        };
        if !accesses.iter().all(in_its_iteration) {
            return None;
        }
        if birth != slot {
            let death = *markers.iter().filter(|&&marker| marker != birth).exactly_one().ok()?;
            let last = flow.home(death)?;
            let mut twins =
                std::iter::successors(Some(last), |&block| region.twin_above(flow, block));
            let is_end = death.intrinsic_name()? == "llvm.lifetime.end";
            if !is_end || !twins.contains(&home) || !flow.analyses.dominates(birth, death) {
                return None;
            }
        }
        Some(Local { slot, depth: region.loops_around(flow, home).len(), accesses, markers })
    }
}
