//! What is known of integers across calls: where an argument comes from, and its range.

use super::usage::{Object, Usage, function_of, is_transparent};
use crate::Flow;
use itertools::Itertools;
use polypack_bridge::inkwell::values::FunctionValue;
use polypack_bridge::{Analyses, Opcode, Value, instructions, terminator};

/// How many calls up an argument is followed.
const MOST_CALLS: usize = 3;
const MOST_DOMINATORS: usize = 40;

/// What each call passes for an argument, with the call, if all calls are known.
fn actuals(argument: Value<'_>) -> Option<Vec<(Value<'_>, Value<'_>)>> {
    let (function, number) =
        argument.argument().filter(|(function, _)| is_transparent(*function))?;
    let is_call = |user: &Value| {
        user.callee() == Some(function)
            && user.operands().iter().filter(|operand| operand.function() == Some(function)).count()
                == 1
    };
    let calls = Value::from(function).users();
    let actuals = calls
        .iter()
        .map(|call| Some((*call.operands().get(number).filter(|_| is_call(call))?, *call)));
    actuals.collect::<Option<Vec<_>>>().filter(|actuals| {
        actuals.iter().all(|(actual, _)| actual.integer_bits() == argument.integer_bits())
    })
}

/// The values that an integer can have at an instruction, given its callers.
pub fn range_at<'c>(
    analyses: Analyses<'c>,
    value: Value<'c>,
    at: Value<'c>,
    calls: usize,
) -> [i64; 2] {
    let Some(function) = function_of(at) else { return [i64::MIN, i64::MAX] };
    // LLVM's ranges do not get across loops, so the dominators are asked too.
    let local = analyses.of(function);
    let above = std::iter::successors(at.block(), |&block| local.block_facts(block).dominator)
        .skip(1)
        .take(MOST_DOMINATORS);
    let places = above.map(terminator).take_while(|&end| local.dominates(value, end));
    let ranges = places.map(|place| local.signed_range(value, place));
    let [low, high] = ranges.fold(local.signed_range(value, at), narrowed);
    let passed = actuals(value).filter(|_| calls < MOST_CALLS).into_iter().flatten();
    let ranges = passed.map(|(actual, call)| range_at(analyses, actual, call, calls + 1));
    ranges.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).into_iter().fold([low, high], narrowed)
}

/// The intersection, unless it is empty, as it may be in code that never runs.
fn narrowed(a: [i64; 2], b: [i64; 2]) -> [i64; 2] {
    Some([a[0].max(b[0]), a[1].min(b[1])]).filter(|[low, high]| low <= high).unwrap_or(a)
}

/// The values that an integer can have whenever one of `accesses`, in its function, runs.
pub fn range_before<'c>(flow: &Flow<'c>, value: Value<'c>, accesses: &[Value<'c>]) -> [i64; 2] {
    let homes = accesses.iter().filter_map(|&access| flow.home(access)).collect_vec();
    let above_all = |&block: &usize| {
        flow.loop_of(block).is_none() && homes.iter().all(|&home| flow.dominates(block, home))
    };
    let common = homes.first().and_then(|&home| flow.dominators(home).find(above_all)).unwrap_or(0);
    // The end of a block is reached only if its calls return, so its start is asked.
    let start =
        instructions(flow.blocks[common]).find(|each| each.opcode() != Some(Opcode::LLVMPHI));
    match (
        value.integer_bits().unwrap_or(64),
        start.filter(|&start| flow.analyses.dominates(value, start)),
    ) {
        (1, _) => [0, 1],
        (_, Some(start)) => range_at(flow.analyses, value, start, 0),
        (bits, None) => [i64::MIN >> (64 - bits), i64::MAX >> (64 - bits)],
    }
}

/// The values of an object's owner that are known before it is allocated and, under some name,
/// wherever it is used: what its layout may depend on.
pub struct Origins<'a, 'c> {
    pub object: &'a Object<'c>,
    pub usage: &'a Usage<'c>,
    pub analyses: Analyses<'c>,
}

impl<'c> Origins<'_, 'c> {
    /// The owner's value that `value` always equals, if the layout may depend on it.
    pub fn shared(&self, value: Value<'c>) -> Option<Value<'c>> {
        let origin = self.origin(value, 0)?;
        let is_early = origin.argument().is_some()
            || self.analyses.of(self.object.owner()?).dominates(origin, self.object.value);
        let is_everywhere = self
            .usage
            .functions()
            .into_iter()
            .all(|function| self.local_name(origin, function).is_some());
        // The allocation will depend on it, so it must not be poison unless the size already is.
        let is_defined = origin.is_defined_argument()
            || self.object.factors().into_iter().any(|size| is_computed_from(size, origin, 6));
        (is_early && is_everywhere && is_defined && self.object.constant_bytes().is_none())
            .then_some(origin)
    }

    /// The value in `function` that equals one of the owner's.
    pub fn local_name(&self, origin: Value<'c>, function: FunctionValue<'c>) -> Option<Value<'c>> {
        match Some(function) == self.object.owner() {
            true => Some(origin),
            false => function
                .get_param_iter()
                .map(Value::from)
                .find(|&argument| self.origin(argument, 0) == Some(origin)),
        }
    }

    fn origin(&self, value: Value<'c>, calls: usize) -> Option<Value<'c>> {
        if function_of(value)? == self.object.owner()? {
            return Some(value);
        }
        let origins = actuals(value)
            .filter(|_| calls < MOST_CALLS)?
            .into_iter()
            .map(|(actual, _)| self.origin(actual, calls + 1));
        origins.into_iter().all_equal_value().ok()?
    }
}

fn is_computed_from<'c>(value: Value<'c>, source: Value<'c>, depth: usize) -> bool {
    use Opcode::*;
    let passes_poison = matches!(
        value.opcode(),
        Some(
            LLVMAdd
                | LLVMSub
                | LLVMMul
                | LLVMShl
                | LLVMZExt
                | LLVMSExt
                | LLVMTrunc
                | LLVMExtractValue
        )
    );
    let is_checked_product = value
        .callee()
        .is_some_and(|callee| callee.get_name().to_bytes().starts_with(b"llvm.umul."));
    let from_operand =
        || value.operands().into_iter().any(|operand| is_computed_from(operand, source, depth - 1));
    value == source || depth > 0 && (passes_poison || is_checked_product) && from_operand()
}

/// A guess at how often a function runs: much more for each loop around a call to it.
pub fn call_weight<'c>(analyses: Analyses<'c>, function: FunctionValue<'c>, calls: usize) -> i64 {
    let weight_of = |call: Value<'c>| {
        let caller = analyses.of(function_of(call)?);
        let facts = caller.block_facts(call.block()?);
        let loops = u32::from(facts.header.is_some()) + u32::from(facts.outer_header.is_some());
        Some(100i64.pow(loops).saturating_mul(call_weight(analyses, caller.function, calls + 1)))
    };
    let users = Value::from(function).users().into_iter().filter(|_| calls < 2);
    users.filter_map(weight_of).max().unwrap_or(1).min(1_000_000)
}
