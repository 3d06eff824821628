//! The instruction sets that a region can have versions for, and what bars the wider ones.

use crate::target::{attribute, is_turned_off};

use polypack_bridge::{Analyses, Type, TypeKind};
use polypack_locality::machine::Machine;
use polypack_model::{Cpu, ValueType};
use polypack_recognize::{Architecture, Computation, is_hosted};

/// From the narrowest on. The numbers are the levels of `runtime/cpu.ll`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum InstructionSet {
    /// What the function's own flags and attributes name.
    Target = 1,
    Avx2 = 2,
    Avx512 = 3,
}

/// What AVX2 implies, and what the AVX-512 version adds to that. A flag such as `-mno-avx` turns one
/// of them off.
const AVX2_FEATURES: &str = "sse3 ssse3 sse4.1 sse4.2 avx avx2";
const AVX512_FEATURES: &str = "fma f16c avx512f avx512dq avx512bw avx512vl evex512";

impl InstructionSet {
    /// Those that a region of this function may use, from the narrowest on. There is at least one.
    pub fn allowed(analyses: Analyses, computation: &Computation, cpu: Cpu) -> Vec<InstructionSet> {
        use InstructionSet::{Avx2, Avx512, Target};
        let mut sets = match cpu {
            Cpu::Auto => vec![Target, Avx2, Avx512],
            Cpu::Target => vec![Target],
            Cpu::Avx2 => vec![Avx2],
            Cpu::Avx512 => vec![Avx512],
        };
        // The registers in which a call passes a vector depend on the instruction set.
        let inputs = computation.inputs.iter().map(|input| input.type_of());
        let has_vectors = computation.types.iter().copied().chain(inputs).any(holds_a_vector);
        sets.retain(|&set| set == Target || !has_vectors && set.widens(analyses));
        if sets.is_empty() { vec![Target] } else { sets }
    }

    /// Whether it is wider than the function's own, and nothing asks for it to be left out.
    fn widens(self, analyses: Analyses) -> bool {
        let (bits, as_wide) =
            if self == InstructionSet::Avx2 { (256, "avx") } else { (512, "avx512f") };
        let preferred =
            attribute(analyses, "prefer-vector-width").and_then(|bits| bits.parse().ok());
        let is_for_size = analyses.has_attribute("optsize") || analyses.has_attribute("minsize");
        // Freestanding code may run where nobody saves the wide registers.
        Architecture::of(analyses) == Architecture::X86_64
            && is_hosted(analyses)
            && !is_for_size
            && !analyses.has_feature(as_wide)
            && preferred.is_none_or(|preferred: u32| preferred >= bits)
            && !self.added_features().any(|name| is_turned_off(analyses, name))
            && analyses.can_assemble()
    }

    fn added_features(self) -> impl Iterator<Item = &'static str> {
        let lists = [AVX2_FEATURES, AVX512_FEATURES].into_iter().take(self as usize - 1);
        lists.flat_map(str::split_whitespace)
    }

    /// The machine to plan for, given that of the function itself.
    pub fn machine(self, target: &Machine) -> Machine {
        let (vector_bytes, vector_registers) = match self {
            InstructionSet::Target => return target.clone(),
            InstructionSet::Avx2 => (32, 16),
            InstructionSet::Avx512 => (64, 32),
        };
        Machine { vector_bytes, vector_registers, ..target.clone() }
    }

    /// The `target-features` of a version, if they are not just those of `parent`.
    pub(crate) fn features(self, parent: Analyses, has_gathers: bool) -> Option<String> {
        if self == InstructionSet::Target && !parent.has_feature("avx2") {
            return None;
        }
        // LLVM would make a gather of the loads from rows that run side by side, which is slower
        // than they are. But where the code has masked gathers, it would make a branch for each lane.
        let preferences = ["prefer-no-gather", "prefer-no-scatter"].into_iter();
        let added = self.added_features().chain(preferences.filter(|_| !has_gathers));
        let own = attribute(parent, "target-features").filter(|own| !own.is_empty());
        let all: Vec<String> =
            own.into_iter().chain(added.map(|name| format!("+{name}"))).collect();
        Some(all.join(","))
    }

    /// Whether a masked load, or store, of such elements is about as fast as a plain one.
    pub(crate) fn has_masks(self, function: Analyses, of: ValueType, writes: bool) -> bool {
        let has_avx512 = self == InstructionSet::Avx512 || function.has_feature("avx512bw");
        let has_avx2 = self == InstructionSet::Avx2 || function.has_feature("avx2");
        of.has_vectors && (has_avx512 || has_avx2 && !writes && of.bytes >= 4)
    }

    pub fn name(self) -> &'static str {
        match self {
            InstructionSet::Target => "the target",
            InstructionSet::Avx2 => "AVX2",
            InstructionSet::Avx512 => "AVX-512",
        }
    }
}

fn holds_a_vector(of: Type) -> bool {
    of.kind() == TypeKind::LLVMVectorTypeKind || of.parts().into_iter().any(holds_a_vector)
}
