//! What a region's instructions do to memory.

use crate::Flow;
use crate::understood::{admit, is_marker, is_scope_marker, sets_only_errno};
use polypack_bridge::{Analyses, ByType, Opcode, TypeKind, Value, instructions};
use polypack_model::Refusal;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extent<'c> {
    /// A load or store of so many bytes.
    Scalar(u64),
    /// A load or store of a vector, seen as so many elements of so many bytes.
    Lanes(u64, u64),
    /// A `memset` or `memcpy` of this length, which can be done element by element.
    Bulk(Value<'c>),
    /// A `memmove` of this length, which cannot.
    Move(Value<'c>),
    /// Anything that the pointer, if there is one, leads to.
    Unknown,
    Errno,
}

#[derive(Clone, Copy, Debug)]
pub struct Use<'c> {
    pub instruction: Value<'c>,
    /// The operand that is the address.
    pub operand: Option<usize>,
    pub extent: Extent<'c>,
    pub writes: bool,
    pub block: usize,
    /// The place in program order; a block's own is that of index 0.
    pub position: usize,
}

impl Extent<'_> {
    /// Whether the model has one more loop, over its elements.
    pub fn has_loop(&self) -> bool {
        matches!(self, Extent::Lanes(..) | Extent::Bulk(_) | Extent::Move(_))
    }
}

impl<'c> Use<'c> {
    pub fn pointer(&self) -> Option<Value<'c>> {
        self.operand.map(|operand| self.instruction.operand(operand))
    }
}

pub fn position(block: usize, index: usize) -> usize {
    (block << 24) + 2 * index
}

/// The uses of memory in some blocks, unless an instruction there forbids any second version.
pub fn uses_in<'c>(
    flow: &Flow<'c>,
    blocks: impl IntoIterator<Item = usize>,
) -> Result<Vec<Use<'c>>, Refusal> {
    let mut uses = Vec::new();
    for block in blocks {
        for (instruction, index) in instructions(flow.blocks[block]).zip(1..) {
            uses.extend(uses_by(flow.analyses, instruction, block, index)?);
        }
    }
    Ok(uses)
}

/// The uses of memory by the instruction that is `index`-th in its block, reads first.
pub fn uses_by<'c>(
    analyses: Analyses<'c>,
    instruction: Value<'c>,
    block: usize,
    index: usize,
) -> Result<Vec<Use<'c>>, Refusal> {
    let effects = instruction.effects();
    let line = || instruction.line();
    let using = |operand, extent, writes| Use {
        instruction,
        operand,
        extent,
        writes,
        block,
        position: position(block, index) + usize::from(writes),
    };
    let scalar = |value: Value<'c>| {
        value
            .try_basic()
            .map(|value| analyses.stored_bytes(value.get_type()))
            .filter(|&bytes| bytes > 0)
            .map_or(Extent::Unknown, Extent::Scalar)
    };
    // Under `check=model` the tests of private arrays come first. They touch nothing of the program's.
    if instruction.callee().is_some_and(|callee| callee.get_name() == c"polypack.expect") {
        return Ok(Vec::new());
    }
    if effects.ordered {
        return Err(Refusal::Ordered { line: line() });
    }
    let is_library_math = || sets_only_errno(&analyses.library_callee(instruction));
    // That an ordinary call has effects is more use to know than what else is odd about it.
    let is_plain_call = instruction.callee().is_some() && instruction.intrinsic_name().is_none();
    if is_plain_call && effects.writes && !is_library_math() {
        return Err(Refusal::Call { line: line() });
    }
    admit(instruction)?;
    if !effects.duplicable || !effects.continues && !is_library_math() {
        return Err(Refusal::Call { line: line() });
    }
    if !effects.reads && !effects.writes || is_split_load(instruction) {
        return Ok(Vec::new());
    }
    Ok(match (instruction.opcode(), intrinsic(instruction).as_str()) {
        (Some(Opcode::LLVMLoad), _) => vec![using(Some(0), scalar(instruction), false)],
        (Some(Opcode::LLVMStore), _) => vec![using(Some(1), scalar(instruction.operand(0)), true)],
        (_, "memset") => vec![using(Some(0), Extent::Bulk(instruction.operand(2)), true)],
        (_, name @ ("memcpy" | "memmove")) => {
            let extent =
                if name == "memcpy" { Extent::Bulk } else { Extent::Move }(instruction.operand(2));
            vec![using(Some(1), extent, false), using(Some(0), extent, true)]
        }
        (_, "lifetime") => {
            vec![using(Some(instruction.operands().len() - 2), Extent::Unknown, true)]
        }
        _ if is_marker(instruction) || is_scope_marker(instruction) => Vec::new(),
        _ if is_library_math() => {
            vec![using(None, Extent::Errno, true)]
        }
        _ if !effects.writes => vec![using(None, Extent::Unknown, false)],
        _ => return Err(Refusal::Call { line: line() }),
    })
}

/// Whether it loads a vector whose lanes are unused, since each has got a load of its own.
fn is_split_load(instruction: Value) -> bool {
    let is_unused_lane =
        |user: &Value| user.opcode() == Some(Opcode::LLVMExtractElement) && user.users().is_empty();
    instruction.opcode() == Some(Opcode::LLVMLoad)
        && instruction.type_of().kind() == TypeKind::LLVMVectorTypeKind
        && instruction.users().iter().all(is_unused_lane)
}

/// For a call to `llvm.memset`, `llvm.memcpy` or `llvm.memmove`, the name without the prefix. For a
/// lifetime marker, `lifetime`. Otherwise nothing.
pub fn intrinsic(instruction: Value) -> String {
    match instruction.intrinsic_name().as_deref().and_then(|name| name.strip_prefix("llvm.")) {
        Some(name @ ("memset" | "memcpy" | "memmove")) => name.into(),
        Some("lifetime.start" | "lifetime.end") => "lifetime".into(),
        _ => String::new(),
    }
}

/// Whether two uses may ever overlap, with `base` standing for the first one's address if given.
///
/// Types prove only that a load does not see what a store wrote. A store may give allocated memory
/// a new type, so it may still overwrite what a store of another type wrote, or a load read.
pub fn may_overlap<'c>(
    analyses: Analyses<'c>,
    first: &Use<'c>,
    base: Option<Value<'c>>,
    second: &Use<'c>,
    by_type: ByType,
) -> bool {
    match (base.or(first.pointer()), second.pointer()) {
        (Some(mine), Some(theirs)) => {
            analyses.may_alias((first.instruction, mine), (second.instruction, theirs), by_type)
        }
        _ => true,
    }
}

/// Whether a load may see what a store wrote.
pub fn may_change<'c>(analyses: Analyses<'c>, load: &Use<'c>, store: &Use<'c>) -> bool {
    may_overlap(analyses, load, None, store, ByType::Yes)
}
