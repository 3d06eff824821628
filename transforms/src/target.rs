//! What a function's target offers to a plan.

use polypack_bridge::Analyses;
use polypack_bridge::inkwell::attributes::AttributeLoc;
use polypack_locality::machine::Machine;
use polypack_model::Caches;
use polypack_recognize::{Architecture, Fuser};

/// No tile uses wider vectors.
const WIDEST_VECTOR_BYTES: u64 = 64;

pub fn machine(analyses: Analyses, caches: Caches) -> Machine {
    let (mut vector_bytes, vector_registers) = analyses.vector_registers();
    // For ordinary loops LLVM prefers half of AVX-512. A tile is dense enough to gain from all.
    let has_512_bits = analyses.has_feature("avx512f") && !is_turned_off(analyses, "evex512");
    if has_512_bits && attribute(analyses, "prefer-vector-width").is_none() {
        vector_bytes = WIDEST_VECTOR_BYTES;
    }
    // The vectors of 32-bit ARM flush small numbers to zero, which its scalars do not.
    let is_exact = match Architecture::of(analyses) {
        Architecture::X86_64 | Architecture::AArch64 => true,
        Architecture::X86_32 => analyses.has_feature("sse2"),
        Architecture::Other | Architecture::Unsupported => false,
    };
    Machine {
        vector_bytes: if is_exact && vector_registers > 0 {
            vector_bytes.min(WIDEST_VECTOR_BYTES)
        } else {
            0
        },
        vector_registers,
        has_fused_multiply_add: Fuser::of(analyses).can_fuse,
        caches,
    }
}

/// Whether the target has streaming stores, and a fence for them, in its base instruction set.
pub fn has_streaming_stores(analyses: Analyses) -> bool {
    matches!(Architecture::of(analyses), Architecture::X86_64 | Architecture::AArch64)
}

/// Whether a flag such as `-mno-avx` names a feature. One that the processor only lacks is not.
pub(crate) fn is_turned_off(analyses: Analyses, feature: &str) -> bool {
    let all = attribute(analyses, "target-features").unwrap_or_default();
    all.split(',').any(|each| each.strip_prefix('-') == Some(feature))
}

pub(crate) fn attribute(analyses: Analyses, name: &str) -> Option<String> {
    let found = analyses.function.get_string_attribute(AttributeLoc::Function, name)?;
    Some(found.get_string_value().to_string_lossy().into_owned())
}
