//! Whether a region is worth a version with streaming stores, by what surrounds it.
//!
//! Most loops that could stream never meet an array larger than the last cache. A version is left
//! out where the code is cold, or where types, ranges, callers or a profile show that the sizes are
//! small. Where nothing is known of them, it is made only for a function that does little else.

use polypack_bridge::has_attribute;
use polypack_bridge::{Analyses, Opcode, Value, instructions, successors, terminator};
use polypack_model::{Caches, Mode, Options};
use polypack_plan::{Limits, Reach, reach};
use polypack_presburger::Budget;
use polypack_recognize::{Flow, Model, Object, Region, all_calls, function_of};

/// A region that is entered in less than this share of its function's calls is cold.
const COLD: f64 = 1e-3;
/// In a profile, an average run must store this share of the last cache.
const LEAST_PROFILED_SHARE: f64 = 1.0 / 16.0;
/// How many casts and calls a size is followed back through, and the most calls of one function.
const MOST_STEPS: usize = 4;
const MOST_CALLS: usize = 16;
/// The most nests of a function that does little else.
const MOST_NESTS: usize = 2;
/// What a stack is taken to hold.
const STACK_BYTES: u64 = 8 << 20;
/// The operations allowed for comparing a region with the cache.
const REACH_WORK: u64 = 20_000;

pub fn may_stream<'c>(
    flow: &Flow<'c>,
    region: &Region,
    model: &Model<'c>,
    caches: &Caches,
    options: &Options,
) -> bool {
    if options.hints != Mode::Auto {
        return options.hints == Mode::Always;
    }
    let reason = reason_against(flow, region, model, caches.level(usize::MAX));
    reason.inspect(|reason| log::debug!("no store streams: {reason}")).is_none()
}

fn reason_against<'c>(
    flow: &Flow<'c>,
    region: &Region,
    model: &Model<'c>,
    cache: u64,
) -> Option<&'static str> {
    let analyses = flow.analyses;
    let frequency = |block: usize| analyses.block_frequency(flow.blocks[block]);
    let level = region.headers(flow).first().and_then(|&header| flow.parent(header));
    let entries = match flow.loop_of(region.start()) == level {
        true => frequency(region.start()),
        false => entries(flow, region.start()),
    };
    if ["cold", "optsize"].iter().any(|name| has_attribute(analyses.function, name))
        || analyses.entry_count() == Some(0)
        || entries < COLD
    {
        return Some("the code is cold, or is to be small");
    }
    let limits = limits(flow, region, model);
    let is_large = match reach(&model.nest, &limits, cache, &Budget::new(REACH_WORK)) {
        Ok(Reach::Within) => return Some("its arrays are too small"),
        reach => reach == Ok(Reach::Beyond),
    };
    if analyses.entry_count().is_some() {
        let stores = model.sites.iter().zip(&model.nest.accesses).filter(|(_, each)| each.writes);
        let stored = stores.filter_map(|(site, _)| {
            Some(frequency(flow.home(site.instruction)?) * site.bytes as f64)
        });
        let is_small = stored.sum::<f64>() / entries < LEAST_PROFILED_SHARE * cache as f64;
        return is_small.then_some("it stores too little in the profile");
    }
    let is_a_fair_bet = is_large || level.is_none() && does_little_else(flow, region);
    (!is_a_fair_bet).then_some("its sizes are unknown, and its function does much else")
}

/// At most how often a loop is entered for each call: as often as the blocks that lead to it run.
fn entries(flow: &Flow, header: usize) -> f64 {
    let before = flow.blocks[..header].iter();
    let before = before.filter(|&&block| successors(block).contains(&flow.blocks[header]));
    before.map(|&block| flow.analyses.block_frequency(block)).sum()
}

/// Whether the function has few other nests, none of them deeper, and calls nothing but to fail.
fn does_little_else(flow: &Flow, region: &Region) -> bool {
    let depth = |header: usize| std::iter::successors(Some(header), |&at| flow.parent(at)).count();
    let deepest = region.headers(flow).into_iter().map(depth).max().unwrap_or(0);
    let outside = (0..flow.blocks.len()).filter(|block| !region.blocks.contains(block));
    let others: Vec<usize> =
        outside.clone().filter(|&block| flow.is_header(block)).map(depth).collect();
    let is_call = |value: Value| {
        matches!(value.opcode(), Some(Opcode::LLVMCall | Opcode::LLVMInvoke))
            && value.intrinsic_name().is_none()
    };
    let calls = |block: usize| {
        terminator(flow.blocks[block]).opcode() != Some(Opcode::LLVMUnreachable)
            && instructions(flow.blocks[block]).any(is_call)
    };
    others.iter().filter(|&&depth| depth == 1).count() < MOST_NESTS
        && others.iter().all(|&depth| depth <= deepest)
        && !outside.into_iter().any(calls)
}

fn limits<'c>(flow: &Flow<'c>, region: &Region, model: &Model<'c>) -> Limits {
    let (analyses, start) = (flow.analyses, terminator(flow.blocks[region.start()]));
    let is_inside = |value| flow.home(value).is_some_and(|block| region.blocks.contains(&block));
    let parameters = model.parameters.iter().map(|&atom| {
        let value = model.atoms[atom].value();
        // A truth value stands for 0 or 1, and not for its signed value.
        match value
            .filter(|value| value.integer_bits().is_some_and(|bits| (2..=64).contains(&bits)))
        {
            Some(value) if is_inside(value) => analyses.signed_range(value, value),
            Some(value) => range(analyses, value, start, MOST_STEPS),
            None => [i64::MIN, i64::MAX],
        }
    });
    let objects = model
        .nest
        .arrays
        .iter()
        .map(|array| object_bytes(analyses, model.atoms.get(array.base)?.value()?, MOST_STEPS));
    Limits { parameters: parameters.collect(), objects: objects.collect() }
}

/// The least and greatest value of an integer at an instruction, given what callers pass.
fn range<'c>(analyses: Analyses<'c>, value: Value<'c>, at: Value<'c>, steps: usize) -> [i64; 2] {
    let Some(function) = function_of(at) else { return [i64::MIN, i64::MAX] };
    let [least, most] = analyses.of(function).signed_range(value, at);
    let follow = |source, at| range(analyses, source, at, steps - 1);
    let inherited = match value.opcode() {
        _ if steps == 0 => None,
        Some(Opcode::LLVMSExt) => Some(follow(value.operand(0), at)),
        Some(Opcode::LLVMZExt) => Some(follow(value.operand(0), at)).filter(|[low, _]| *low >= 0),
        _ => passed(value).and_then(|all| {
            let ranges = all.into_iter().map(|(source, call)| follow(source, call));
            ranges.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
        }),
    };
    inherited.map_or([least, most], |[low, high]| [least.max(low), most.min(high)])
}

/// The most bytes of the object that a pointer is into, where it is declared or allocated in sight.
fn object_bytes<'c>(analyses: Analyses<'c>, pointer: Value<'c>, steps: usize) -> Option<u64> {
    if let Some(global) = pointer.global_variable() {
        let bytes = analyses.allocated_bytes(pointer.element_type()?.try_basic()?);
        return (global.get_initializer().is_some() || bytes > 0).then_some(bytes);
    }
    let follow = |source| object_bytes(analyses, source, steps.checked_sub(1)?);
    match pointer.opcode() {
        Some(Opcode::LLVMGetElementPtr) => follow(pointer.operand(0)),
        Some(opcode @ (Opcode::LLVMAlloca | Opcode::LLVMCall | Opcode::LLVMInvoke)) => {
            let objects = Object::allocated_in(analyses.of(function_of(pointer)?));
            let bytes = objects.iter().find(|object| object.value == pointer)?.constant_bytes();
            bytes.or((opcode == Opcode::LLVMAlloca).then_some(STACK_BYTES))
        }
        _ => passed(pointer)?
            .into_iter()
            .try_fold(0, |most, (each, _)| Some(follow(each)?.max(most))),
    }
}

/// For an argument of a function whose few calls are all in sight: each value, with its call.
fn passed(value: Value<'_>) -> Option<Vec<(Value<'_>, Value<'_>)>> {
    let (function, number) = value.argument()?;
    let calls = all_calls(function).filter(|calls| (1..=MOST_CALLS).contains(&calls.len()))?;
    Some(calls.into_iter().map(|call| (call.operand(number), call)).collect())
}
