//! The functions that are left alone whatever their loops.

use polypack_bridge::inkwell::attributes::AttributeLoc;
use polypack_bridge::inkwell::module::Module;
use polypack_bridge::inkwell::values::FunctionValue;
use polypack_bridge::{Analyses, Invocation, Type, TypeKind, Value, has_attribute, instructions};
use polypack_model::{Mode, Options};
use polypack_recognize::{Architecture, EXEMPT, Flow, claims_base_pointer, unknown_in_declaration};

const ANNOTATION: &str = "polypack:off";

/// The one reason that bars second versions of loops but not smaller arrays.
pub const FOR_SIZE: &str = "optimized for size alone";

const WITHOUT_FLOATS: &str = "barred from floating point, which the guard uses";

/// Attributes that always exempt a function.
const ALWAYS: [(&str, &str); 5] = [
    ("optnone", "marked `optnone`"),
    ("naked", "naked"),
    ("presplitcoroutine", "a coroutine"),
    ("strictfp", "sensitive to floating-point flags, which the guard would raise"),
    ("noimplicitfloat", WITHOUT_FLOATS),
];
/// Those that do unless rewrites are forced.
const BY_DEFAULT: [(&str, &str); 6] = [
    ("sanitize_address", "sanitized"),
    ("sanitize_hwaddress", "sanitized"),
    ("sanitize_memory", "sanitized"),
    ("sanitize_memtag", "sanitized"),
    ("sanitize_thread", "sanitized"),
    ("minsize", FOR_SIZE),
];

pub struct Exemptions<'o, 'c> {
    options: &'o Options,
    annotated: Vec<Value<'c>>,
    architecture: Architecture,
}

impl<'o, 'c> Exemptions<'o, 'c> {
    pub fn of(module: &Module<'c>, architecture: Architecture, options: &'o Options) -> Self {
        Exemptions { options, annotated: annotated_in(module), architecture }
    }

    /// Whether `only=` leaves the function out.
    pub fn is_filtered_out(&self, function: FunctionValue) -> bool {
        !self.options.only.is_empty()
            && !self
                .options
                .only
                .iter()
                .any(|name| name.as_bytes() == function.get_name().to_bytes())
    }

    /// What completes "the function is ...", if it is exempt.
    pub fn reason(&self, function: FunctionValue<'c>) -> Option<String> {
        match self.known_reason(function) {
            Some(FOR_SIZE) => unknown_in_declaration(function).or(Some(FOR_SIZE.into())),
            known => known.map(String::from).or_else(|| unknown_in_declaration(function)),
        }
    }

    /// The same, if the function is to get second versions of its loops.
    pub fn reason_against_versions(&self, function: FunctionValue<'c>) -> Option<String> {
        self.reason(function).or_else(|| {
            claims_base_pointer(function)
                .then(|| "using the frame's base register in inline assembly".into())
        })
    }

    fn known_reason(&self, function: FunctionValue<'c>) -> Option<&'static str> {
        if self.annotated.contains(&function.into()) {
            return Some("annotated `polypack:off`");
        }
        if self.architecture == Architecture::Unsupported {
            return Some("compiled for a kind of processor that polypack does not know");
        }
        let features = function.get_string_attribute(AttributeLoc::Function, "target-features");
        let features = features
            .map(|features| features.get_string_value().to_string_lossy().into_owned())
            .unwrap_or_default();
        if features.split(',').any(|feature| matches!(feature, "-sse2" | "-neon" | "-fp-armv8"))
            && !features.contains("+vfp")
        {
            return Some(WITHOUT_FLOATS);
        }
        // The x87 rounds a `float` or a `double` only when it stores one, so any change to the
        // code, even a call that makes it spill a register, can change a result.
        if self.architecture == Architecture::X86_32
            && !features.contains("+sse2")
            && computes_with_floats(function)
        {
            return Some(
                "computing on the x87, where results depend on register allocation; `-msse2` would help",
            );
        }
        let is_forced = [self.options.linearize, self.options.schedule(), self.options.hints]
            .contains(&Mode::Always);
        let mut attributes = ALWAYS.iter().chain(BY_DEFAULT.iter().filter(|_| !is_forced));
        attributes.find(|(name, _)| has_attribute(function, name)).map(|(_, reason)| *reason)
    }
}

fn computes_with_floats(function: FunctionValue) -> bool {
    let is_float = |of: Type| {
        let scalar = of.parts().first().copied().unwrap_or(of);
        matches!(scalar.kind(), TypeKind::LLVMFloatTypeKind | TypeKind::LLVMDoubleTypeKind)
    };
    function.get_basic_block_iter().flat_map(instructions).map(Value::type_of).any(is_float)
}

fn annotated_in<'c>(module: &Module<'c>) -> Vec<Value<'c>> {
    let table =
        module.get_global("llvm.global.annotations").and_then(|table| table.get_initializer());
    let entries =
        table.into_iter().flat_map(|table| Value::from(table).operands()).map(Value::operands);
    entries
        .filter(|entry| entry.len() > 1 && entry[1].constant_string() == ANNOTATION)
        .map(|entry| entry[0])
        .collect()
}

/// Tags the loops of the annotated functions, so that they stay exempt wherever they are inlined,
/// or takes the tags off again. Returns whether there are such functions.
pub fn set_loop_tags(invocation: &Invocation, present: bool) -> bool {
    let functions = annotated_in(invocation.module).into_iter().filter_map(Value::function);
    let defined: Vec<_> = functions.filter(|function| function.count_basic_blocks() > 0).collect();
    for &function in &defined {
        let flow = Flow::of(invocation.analyses(function));
        flow.visit_nests(|header| {
            if flow.analyses.loop_has_tag(flow.blocks[header], EXEMPT) != present {
                flow.analyses.set_loop_tag(flow.blocks[header], EXEMPT, present);
            }
            false
        });
    }
    !defined.is_empty()
}

/// Whether an instruction is directly in a loop that was inlined from an annotated function.
pub fn is_in_exempt_loop<'c>(analyses: Analyses<'c>, instruction: Value<'c>) -> bool {
    let header = instruction.block().and_then(|block| analyses.block_facts(block).header);
    header.is_some_and(|header| analyses.loop_has_tag(header, EXEMPT))
}
