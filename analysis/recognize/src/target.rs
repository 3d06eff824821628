//! The architecture and the system that a function is compiled for.

use polypack_bridge::Analyses;
use polypack_bridge::inkwell::attributes::AttributeLoc;

/// The systems whose C library is known, each with its function for the address of `errno`.
const SYSTEMS: [(&str, &str); 4] = [
    ("android", "__errno"),
    ("linux", "__errno_location"),
    ("apple", "__error"),
    ("freebsd", "__error"),
];
/// General-purpose processors, by the start of their triple. Others, such as BPF and GPUs, may lack
/// calls, a stack or the guard's arithmetic.
const OTHER_PROCESSORS: &str =
    "aarch64_be arm thumb riscv powerpc ppc s390x loongarch mips sparc wasm";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Architecture {
    X86_64,
    X86_32,
    AArch64,
    /// One that runs any C, but for which polypack emits no vectors.
    Other,
    Unsupported,
}

impl Architecture {
    pub fn of(analyses: Analyses) -> Architecture {
        let triple = triple(analyses);
        match triple.split('-').next().unwrap_or_default() {
            "x86_64" | "x86_64h" => Architecture::X86_64,
            "i386" | "i486" | "i586" | "i686" => Architecture::X86_32,
            "aarch64" | "arm64" | "arm64e" => Architecture::AArch64,
            "" | "unknown" => Architecture::Other,
            name if OTHER_PROCESSORS.split(' ').any(|known| name.starts_with(known)) => {
                Architecture::Other
            }
            _ => Architecture::Unsupported,
        }
    }

    pub fn is_x86(self) -> bool {
        matches!(self, Architecture::X86_64 | Architecture::X86_32)
    }
}

fn triple(analyses: Analyses) -> String {
    analyses.module.get_triple().as_str().to_string_lossy().into_owned()
}

/// Whether the function runs as a process of a known operating system.
///
/// In the IR, `-ffreestanding` differs from `-fno-builtin` only in that it leaves out unwind tables.
/// A kernel also does without the red zone.
pub fn is_hosted(analyses: Analyses) -> bool {
    let has = |name| analyses.has_attribute(name);
    let no_builtins = analyses.function.get_string_attribute(AttributeLoc::Function, "no-builtins");
    let is_freestanding = no_builtins.is_some() && (!has("uwtable") || has("noredzone"));
    SYSTEMS.iter().any(|(system, _)| triple(analyses).contains(system)) && !is_freestanding
}

/// Whether the function may make Linux's system calls itself, as `runtime/pages_*.ll` do.
pub fn can_map_pages(analyses: Analyses) -> bool {
    let bits = match Architecture::of(analyses) {
        Architecture::X86_64 | Architecture::AArch64 => 64,
        Architecture::X86_32 => 32,
        _ => return false,
    };
    analyses.pointer_bits() == bits
        && triple(analyses).contains("linux")
        && is_hosted(analyses)
        && analyses.can_assemble()
}

/// The function that gives the address of `errno`, if this code may call it.
pub fn errno_function(analyses: Analyses) -> Option<&'static str> {
    let (_, name) = SYSTEMS.into_iter().find(|(system, _)| triple(analyses).contains(system))?;
    (is_hosted(analyses) && !analyses.module_defines(name)).then_some(name)
}

/// Whether the module will be optimized again, together with others, when it is linked.
pub fn is_linked_as_bitcode(analyses: Analyses) -> bool {
    analyses.module.get_flag("EnableSplitLTOUnit").is_some()
}
