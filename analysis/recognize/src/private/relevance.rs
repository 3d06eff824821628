//! The values that bear on an object's addresses. No others are looked at.

use super::object::{Object, intrinsic_name};
use super::scope::{Place, Scope};
use super::usage::Usage;
use polypack_bridge::{Opcode, Value, terminator};
use polypack_presburger::{Budget, Result};
use std::collections::HashSet;

const MOST_PARAMETERS: usize = 6;
/// How many operations may lie between a subscript and a comparison that bounds it.
const MOST_STEPS: usize = 4;

#[derive(Default)]
pub struct Relevance<'c> {
    /// What the addresses, and the exits of their loops, are computed from.
    pub sources: HashSet<Value<'c>>,
    /// Those, and the comparisons that they take part in, with all their operands.
    pub values: HashSet<Value<'c>>,
    /// The integers among them that are known when the object's life starts.
    pub parameters: Vec<Value<'c>>,
}

struct Search<'s, 'c> {
    scope: &'s Scope<'c>,
    wants_parameters: bool,
    found: Relevance<'c>,
    /// The values in the order in which they were found.
    order: Vec<Value<'c>>,
    budget: &'s Budget,
}

impl<'c> Relevance<'c> {
    pub fn of(
        scope: &Scope<'c>,
        object: &Object<'c>,
        usage: &Usage<'c>,
        wants_parameters: bool,
        budget: &Budget,
    ) -> Result<Relevance<'c>> {
        let mut search = Search {
            scope,
            wants_parameters,
            found: Relevance::default(),
            order: Vec::new(),
            budget,
        };
        search.add_sources(object.factors())?;
        for access in &usage.accesses {
            search.add_sources(vec![access.pointer()])?;
            if access.instruction.callee().is_some() {
                search.add_sources(vec![usage.length_of(access.instruction)])?;
            }
        }
        search.found.sources = search.found.values.clone();
        // The second round finds `j <= n` behind `i < j`.
        let mut done = 0;
        for _ in 0..2 {
            let round = search.order[done..].to_vec();
            done = search.order.len();
            for value in round {
                search.add_comparisons(value)?;
            }
        }
        Ok(search.found)
    }

    /// True if a value is one of them, or a few `steps` of arithmetic on them.
    pub fn covers(&self, value: Value<'c>, steps: usize) -> bool {
        let is_covered = |operand: Value<'c>| self.covers(operand, steps - 1);
        value.is_constant()
            || self.values.contains(&value)
            || steps > 0 && is_arithmetic(value) && value.operands().into_iter().all(is_covered)
    }
}

/// True if a value is known when the object's life starts.
pub fn is_early<'c>(scope: &Scope<'c>, value: Value<'c>) -> bool {
    let (Some(life), Some(start)) = (&scope.life, scope.start()) else { return false };
    scope.home(value).is_some_and(|home| home.function == start.function)
        && scope.flows[start.function].analyses.dominates(value, life.start)
}

/// True for the operations that leave a small, non-negative number a polynomial in its operands.
pub fn is_arithmetic(value: Value) -> bool {
    use Opcode::*;
    let second = || value.operand(1).constant();
    match value.opcode() {
        Some(LLVMAdd | LLVMSub | LLVMMul | LLVMTrunc | LLVMZExt | LLVMSExt) => true,
        Some(LLVMShl) => second().is_some(),
        Some(LLVMOr) => value.is_disjoint_or(),
        Some(LLVMXor) => second() == Some(-1),
        Some(LLVMAnd) => second().is_some_and(|mask| mask.trailing_ones() >= 29),
        Some(LLVMAShr | LLVMLShr) => is_shifted_up(value.operand(0), second(), 3),
        Some(LLVMExtractValue) => checked_operation(value).is_some(),
        _ => is_failure_if_negative(value),
    }
}

/// True for `max(size, -1)`, by which `new[]` makes a negative size fail.
pub fn is_failure_if_negative(value: Value) -> bool {
    intrinsic_name(value) == "smax" && value.operand(1).constant() == Some(-1)
}

/// True for a sum or difference that is small though an operand need not be, as `end - begin` is.
fn hides_its_operands(value: Value) -> bool {
    let is_hidden = |operand: Value| {
        operand.opcode() == Some(Opcode::LLVMPtrToInt)
            || !is_arithmetic(operand) && operand.users().len() == 1
    };
    let operands = value.operands();
    matches!(value.opcode(), Some(Opcode::LLVMAdd | Opcode::LLVMSub))
        && !operands.iter().any(|operand| operand.is_constant())
        && operands.into_iter().any(is_hidden)
}

/// True if a value is plainly a multiple of `2^bits`, as where two shifts extend a sign.
fn is_shifted_up(value: Value, bits: Option<i64>, steps: usize) -> bool {
    let below = |operand| steps > 0 && is_shifted_up(value.operand(operand), bits, steps - 1);
    match (value.constant(), value.opcode()) {
        (Some(constant), _) => {
            bits.is_some_and(|bits| i64::from(constant.trailing_zeros()) >= bits)
        }
        (_, Some(Opcode::LLVMShl)) => bits.is_some() && value.operand(1).constant() >= bits,
        (_, Some(Opcode::LLVMAdd | Opcode::LLVMSub)) => below(0) && below(1),
        (_, Some(Opcode::LLVMMul)) => below(0) || below(1),
        _ => is_failure_if_negative(value) && below(0),
    }
}

/// For the result of an addition or multiplication that also reports overflow, the plain operation.
pub fn checked_operation(value: Value) -> Option<Opcode> {
    (value.extracted_field()? == 0).then_some(())?;
    match intrinsic_name(value.operand(0)).as_str() {
        "umul.with.overflow" | "smul.with.overflow" => Some(Opcode::LLVMMul),
        "uadd.with.overflow" | "sadd.with.overflow" => Some(Opcode::LLVMAdd),
        _ => None,
    }
}

/// True for the operations whose result is bounded by their operands.
fn passes_bounds(value: Value) -> bool {
    use Opcode::*;
    let name = intrinsic_name(value);
    is_arithmetic(value)
        || matches!(name.as_str(), "smin" | "smax" | "umin" | "umax" | "abs" | "usub.sat")
        || matches!(
            value.opcode(),
            Some(LLVMGetElementPtr | LLVMSelect | LLVMICmp | LLVMAnd | LLVMOr | LLVMXor)
                | Some(LLVMLShr | LLVMAShr | LLVMUDiv | LLVMSDiv | LLVMURem | LLVMSRem)
        )
}

impl<'c> Search<'_, 'c> {
    fn is_early(&self, value: Value<'c>) -> bool {
        self.wants_parameters && is_early(self.scope, value)
    }

    /// Adds values with all that they are computed from.
    fn add_sources(&mut self, mut open: Vec<Value<'c>>) -> Result<()> {
        open.reverse();
        while let Some(value) = open.pop() {
            let is_number = value.integer_bits().is_some_and(|bits| bits <= 64);
            if !(is_number || value.is_pointer())
                || value.is_constant()
                || !self.found.values.insert(value)
            {
                continue;
            }
            self.budget.spend(20)?;
            self.order.push(value);
            if self.is_early(value)
                && (!is_arithmetic(value) || hides_its_operands(value))
                && value.integer_bits() > Some(1)
            {
                if self.found.parameters.len() < MOST_PARAMETERS {
                    self.found.parameters.push(value);
                }
                continue;
            }
            open.extend(self.operands(value).into_iter().rev());
        }
        Ok(())
    }

    fn operands(&self, value: Value<'c>) -> Vec<Value<'c>> {
        let Some(home) = self.scope.home(value) else { return Vec::new() };
        if let Some((_, number)) = value.argument() {
            let calls = self.scope.calls.get(&home.function).filter(|_| !self.is_early(value));
            return calls.into_iter().flatten().map(|call| call.operand(number)).collect();
        }
        match value.opcode() {
            Some(Opcode::LLVMPHI) if self.is_early(value) => Vec::new(),
            Some(Opcode::LLVMPHI) => [value.operands(), self.exit_conditions(home)].concat(),
            // A choice made on data would bring in all that the data is computed from.
            Some(Opcode::LLVMSelect) if value.integer_bits() != Some(1) => {
                value.operands().split_off(1)
            }
            Some(Opcode::LLVMExtractValue) if is_arithmetic(value) => value.operand(0).operands(),
            _ if passes_bounds(value) => value.operands(),
            _ => Vec::new(),
        }
    }

    /// For a header, the conditions on which its loop ends.
    fn exit_conditions(&self, header: Place) -> Vec<Value<'c>> {
        let flow = &self.scope.flows[header.function];
        let body = flow.body(header.block);
        let exits = body.clone().filter(|&block| {
            flow.loop_of(block) == Some(header.block)
                && flow.nodes[block].successors.iter().any(|next| !body.contains(next))
        });
        let branches = exits.map(|block| terminator(flow.blocks[block]));
        branches
            .filter(|end| end.opcode() == Some(Opcode::LLVMBr))
            .map(|end| end.operand(0))
            .collect()
    }

    /// Adds the comparisons of a value, and of those computed from it.
    fn add_comparisons(&mut self, value: Value<'c>) -> Result<()> {
        if self.is_early(value) {
            return Ok(());
        }
        let mut open = vec![(value, 0)];
        while let Some((value, steps)) = open.pop() {
            for user in value.users() {
                self.budget.spend(2)?;
                if user.opcode() == Some(Opcode::LLVMICmp) {
                    self.add_sources(vec![user])?;
                } else if steps < MOST_STEPS
                    && user.integer_bits().is_some()
                    && !self.found.values.contains(&user)
                    && passes_bounds(user)
                {
                    open.push((user, steps + 1));
                }
            }
        }
        Ok(())
    }
}
