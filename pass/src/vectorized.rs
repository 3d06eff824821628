//! What LLVM's vectorizers really make of the program's innermost loops, and what that costs.
//!
//! ```text
//! for j: most = max(most, a[j])     =>     4 loads and 4 maxima of 8 lanes: 32 iterations in 3.5 cycles
//! ```
//!
//! They are run on a copy of the function, in which each instruction has a line of its own.

use itertools::{Itertools, iproduct};
use polypack_bridge::Opcode::*;
use polypack_bridge::inkwell::types::BasicTypeEnum;
use polypack_bridge::{Analyses, Block, Value, instructions};
use polypack_locality::machine;
use polypack_model::{LoopId, Nest, PairSpace, can_differ};
use polypack_plan::{Load, Vectorized};
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Budget, Result};
use polypack_recognize::Flow;
use std::collections::HashMap;

/// For the header of each innermost loop that gets vectors, the loop that does most of its work.
pub fn vectorized_loops(flow: &Flow) -> HashMap<usize, Vectorized> {
    let innermost =
        |instruction| flow.loop_of(flow.home(instruction)?).filter(|&at| flow.is_innermost(at));
    let loops = flow.analyses.instructions().into_iter().map(innermost).collect_vec();
    let stem = |instruction: Value| loops[(instruction.line() as usize).checked_sub(1)?];
    let mut found = HashMap::new();
    flow.analyses.on_a_copy(|copy| {
        copy.number_lines();
        copy.run_passes_quietly("loop-vectorize");
        let bodies = main_bodies(copy, stem);
        // These keep every block.
        copy.run_passes_quietly("early-cse,slp-vectorizer,instcombine<no-verify-fixpoint>");
        for (header, iterations, blocks) in bodies {
            let body = blocks.into_iter().flat_map(instructions).collect_vec();
            if body.iter().any(|&each| lanes(each) > 1) {
                let cycles = slots(copy, &body).cycles(1.0).max(recurrence(&body));
                found.insert(header, Vectorized { iterations: iterations.into(), cycles });
            }
        }
        true
    });
    found
}

/// Whether two iterations of an innermost loop meet in an array that one writes. LLVM's vector loop then stands
/// behind a test of addresses that is likely to fail.
pub fn may_meet(nest: &Nest, inner: LoopId, budget: &Budget) -> Result<bool> {
    let own =
        nest.accesses.iter().filter(|access| access.loops.last() == Some(&inner)).collect_vec();
    for (store, other) in iproduct!(&own, &own) {
        if !store.writes || store.array != other.array || store.coincides_with(other) {
            continue;
        }
        let column = nest.parameters.len() + store.loops.len() - 1;
        for (mine, theirs) in iproduct!(store.element.branches(), other.element.branches()) {
            let space = PairSpace::new(&mine.domain, &theirs.domain, column);
            let step = [space.difference(&Affine::column(column), &Affine::column(column))];
            if let Some(pairs) = space.meeting(&mine.values, &theirs.values)
                && can_differ(&pairs, &step, budget)?
            {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

/// For each loop that some instructions `stem` from, the most iterations that one body now has, and its blocks.
fn main_bodies<'c>(
    copy: Analyses<'c>,
    stem: impl Fn(Value<'c>) -> Option<usize>,
) -> Vec<(usize, u32, Vec<Block<'c>>)> {
    let flow = Flow::of(copy);
    let mut best: HashMap<usize, (u32, usize)> = HashMap::new();
    for (number, &block) in flow.blocks.iter().enumerate() {
        // Loads and shuffles may have more lanes than there are iterations.
        let counts = |each: &Value| {
            !matches!(
                each.opcode(),
                Some(LLVMLoad | LLVMShuffleVector | LLVMInsertElement | LLVMPHI)
            )
        };
        let own = instructions(block).filter(counts).filter_map(|each| Some((stem(each)?, each)));
        for (header, members) in own.into_group_map() {
            let vectors = members.into_iter().filter(|&each| lanes(each) > 1);
            let by_line = vectors.map(|each| (each.line(), lanes(each))).into_grouping_map().sum();
            let copies = by_line.into_values().sorted().collect_vec();
            let iterations = copies.get(copies.len().saturating_sub(1) / 2).copied().unwrap_or(1);
            let is_in_a_loop = flow.loop_of(number).is_some();
            if is_in_a_loop && best.get(&header).is_none_or(|(most, _)| iterations > *most) {
                best.insert(header, (iterations, number));
            }
        }
    }
    let body = |(header, (iterations, number)): (usize, (u32, usize))| {
        let around = flow.body(flow.loop_of(number)?).map(|block| flow.blocks[block]).collect_vec();
        let is_innermost = flow.is_innermost(flow.loop_of(number)?);
        // A loop of just one vector has become a block of the loop around it.
        let blocks = if is_innermost { around } else { vec![flow.blocks[number]] };
        (is_innermost || iterations > 1).then_some((header, iterations, blocks))
    };
    best.into_iter().filter_map(body).collect()
}

/// The type of the data that an instruction works on.
fn data_type<'c>(instruction: Value<'c>) -> Option<BasicTypeEnum<'c>> {
    let operands = instruction.operands().into_iter().filter(|_| {
        matches!(instruction.opcode(), Some(LLVMStore | LLVMCall | LLVMICmp | LLVMFCmp))
    });
    let types =
        [instruction].into_iter().chain(operands).filter_map(|each| each.type_of().try_basic());
    let is_data = |of: &BasicTypeEnum| match of {
        BasicTypeEnum::VectorType(vector) => {
            vector.get_element_type() != vector.get_context().bool_type().into()
        }
        _ => false,
    };
    types.collect_vec().into_iter().find_or_first(is_data)
}

fn lanes(instruction: Value) -> u32 {
    match data_type(instruction) {
        Some(BasicTypeEnum::VectorType(vector)) => vector.get_size(),
        _ => 1,
    }
}

/// The slots that one iteration gives each unit.
fn slots<'c>(analyses: Analyses<'c>, body: &[Value<'c>]) -> Load {
    let (mut load, slot_bytes) = (Load::default(), analyses.vector_registers().0 as f64);
    for &instruction in body {
        let bytes = match data_type(instruction) {
            Some(of @ BasicTypeEnum::VectorType(_)) => analyses.stored_bytes(of) as f64,
            _ => 0.0,
        };
        let slots = (bytes / slot_bytes.clamp(16.0, machine::SLOT_BYTES)).max(1.0);
        let (name, lanes) = (instruction.intrinsic_name(), f64::from(lanes(instruction)));
        match (instruction.opcode(), name.as_deref()) {
            (Some(LLVMPHI | LLVMBr | LLVMGetElementPtr | LLVMBitCast | LLVMFreeze), _) => {}
            // Scalar integers are mostly counters and addresses, which have units of their own.
            (Some(LLVMAdd | LLVMOr | LLVMShl | LLVMICmp | LLVMSExt | LLVMZExt | LLVMTrunc), _)
                if lanes == 1.0 => {}
            (Some(LLVMLoad), _) | (_, Some("llvm.masked.load")) => load.loads += slots,
            (Some(LLVMStore), _) | (_, Some("llvm.masked.store")) => load.stores += slots,
            (_, Some("llvm.masked.gather" | "llvm.masked.scatter")) => {
                load.arithmetic += 2.0 * lanes
            }
            (Some(LLVMFDiv), _) | (_, Some("llvm.sqrt")) => load.divides += slots,
            (Some(LLVMSDiv | LLVMUDiv | LLVMSRem | LLVMURem), _) => load.divides += lanes,
            (_, Some(name)) if name.starts_with("llvm.vector.reduce") => {
                load.arithmetic += slots + lanes.log2()
            }
            (Some(LLVMCall), None)
            | (_, Some("llvm.exp" | "llvm.log" | "llvm.sin" | "llvm.cos" | "llvm.pow")) => {
                load.calls += lanes
            }
            _ => load.arithmetic += slots,
        }
    }
    load
}

/// The cycles of the longest way from a phi to its next value.
fn recurrence(body: &[Value]) -> f64 {
    let latency = |instruction: Value| match instruction.opcode() {
        Some(LLVMFDiv) => machine::DIVIDE_LATENCY,
        Some(LLVMSelect | LLVMShuffleVector | LLVMPHI) => machine::SIMPLE_LATENCY,
        // Unless it may be reordered, it adds one lane after the other.
        Some(LLVMCall)
            if instruction.intrinsic_name().as_deref() == Some("llvm.vector.reduce.fadd") =>
        {
            let additions =
                if instruction.effects().may_reassociate { 1 } else { lanes(instruction) };
            machine::FLOAT_LATENCY * f64::from(additions)
        }
        _ if instruction.is_float() => machine::FLOAT_LATENCY,
        _ => machine::SIMPLE_LATENCY,
    };
    let around = |&phi: &Value| {
        let mut ready = HashMap::from([(phi, 0.0)]);
        for &instruction in body.iter().filter(|&&each| each != phi) {
            let operands =
                instruction.operands().into_iter().filter_map(|each| ready.get(&each).copied());
            if let Some(last) = operands.reduce(f64::max) {
                ready.insert(instruction, last + latency(instruction));
            }
        }
        phi.operands().iter().filter_map(|next| ready.get(next).copied()).fold(0.0, f64::max)
    };
    let phis = body.iter().take_while(|each| each.opcode() == Some(LLVMPHI));
    phis.map(around).fold(0.0, f64::max)
}
