//! What a function's target offers to a plan.

use polypack_bridge::Analyses;
use polypack_bridge::inkwell::attributes::AttributeLoc;
use polypack_locality::machine::Machine;
use polypack_model::Caches;

/// No tile uses wider vectors.
const WIDEST_VECTOR_BYTES: u64 = 64;

pub fn machine(analyses: Analyses, caches: Caches) -> Machine {
    let (mut vector_bytes, vector_registers) = analyses.vector_registers();
    // For ordinary loops LLVM prefers half of AVX-512. A tile is dense enough to gain from all.
    let has_512_bits = has_feature(analyses, "+avx512f") && !has_feature(analyses, "-evex512");
    if has_512_bits && attribute(analyses, "prefer-vector-width").is_none() {
        vector_bytes = WIDEST_VECTOR_BYTES;
    }
    // The vectors of 32-bit ARM flush small numbers to zero, which its scalars do not.
    let is_exact = is_64_bit(analyses) || is_32_bit_x86(analyses) && has_feature(analyses, "+sse2");
    Machine {
        vector_bytes: if is_exact && vector_registers > 0 {
            vector_bytes.min(WIDEST_VECTOR_BYTES)
        } else {
            0
        },
        vector_registers,
        has_fused_multiply_add: has_feature(analyses, "+fma")
            || has_feature(analyses, "+fma4")
            || !is_target(analyses, "x86_64") && !is_32_bit_x86(analyses),
        caches,
    }
}

pub fn is_target(analyses: Analyses, architecture: &str) -> bool {
    analyses.module.get_triple().as_str().to_bytes().starts_with(architecture.as_bytes())
}

/// Whether the target has streaming stores, and a fence for them, in its base instruction set.
pub fn has_streaming_stores(analyses: Analyses) -> bool {
    is_64_bit(analyses)
}

/// Whether the vectorizer may take sums that must keep their order. That of x86 never does.
pub fn vectorizes_ordered_sums(analyses: Analyses) -> bool {
    !is_target(analyses, "x86_64") && !is_32_bit_x86(analyses)
}

/// Whether it is x86-64 or AArch64.
pub(crate) fn is_64_bit(analyses: Analyses) -> bool {
    ["x86_64", "aarch64", "arm64"].iter().any(|name| is_target(analyses, name))
}

fn is_32_bit_x86(analyses: Analyses) -> bool {
    ["i386", "i486", "i586", "i686"].iter().any(|name| is_target(analyses, name))
}

pub(crate) fn has_feature(analyses: Analyses, feature: &str) -> bool {
    attribute(analyses, "target-features")
        .is_some_and(|all| all.split(',').any(|each| each == feature))
}

pub(crate) fn attribute(analyses: Analyses, name: &str) -> Option<String> {
    let found = analyses.function.get_string_attribute(AttributeLoc::Function, name)?;
    Some(found.get_string_value().to_string_lossy().into_owned())
}
