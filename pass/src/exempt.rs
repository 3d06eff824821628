//! The functions that are left alone whatever their loops.

use polypack_bridge::Value;
use polypack_bridge::inkwell::attributes::{Attribute, AttributeLoc};
use polypack_bridge::inkwell::module::Module;
use polypack_bridge::inkwell::values::FunctionValue;
use polypack_model::{Mode, Options};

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
}

impl<'o, 'c> Exemptions<'o, 'c> {
    pub fn of(module: &Module<'c>, options: &'o Options) -> Self {
        let table =
            module.get_global("llvm.global.annotations").and_then(|table| table.get_initializer());
        let entries =
            table.into_iter().flat_map(|table| Value::from(table).operands()).map(Value::operands);
        let annotated = entries
            .filter(|entry| entry.len() > 1 && entry[1].constant_string() == ANNOTATION)
            .map(|entry| entry[0]);
        Exemptions { options, annotated: annotated.collect() }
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
    pub fn reason(&self, function: FunctionValue<'c>) -> Option<&'static str> {
        if self.annotated.contains(&function.into()) {
            return Some("annotated `polypack:off`");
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
        let is_forced =
            self.options.linearize == Mode::Always || self.options.hints == Mode::Always;
        let mut attributes = ALWAYS.iter().chain(BY_DEFAULT.iter().filter(|_| !is_forced));
        attributes.find(|(name, _)| has_attribute(function, name)).map(|(_, reason)| *reason)
    }
}

pub fn has_attribute(function: FunctionValue, name: &str) -> bool {
    function
        .get_enum_attribute(AttributeLoc::Function, Attribute::get_named_enum_kind_id(name))
        .is_some()
}
