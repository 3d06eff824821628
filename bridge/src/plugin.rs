//! The plugin's entry point, and the call from LLVM's pass manager into Rust.

use crate::Analyses;
use crate::ffi::{self, Text};
use inkwell::llvm_sys::core::LLVMGetVersion;
use inkwell::llvm_sys::prelude::LLVMModuleRef;
use inkwell::module::Module;
use inkwell::values::FunctionValue;
use std::ffi::{c_char, c_void};
use std::io::Write;
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Why the pass is running.
#[repr(u32)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// In a default pipeline, before the vectorizer.
    Optimize,
    /// In the pipeline of `-O0`.
    Unoptimized,
    /// At the start of full link-time optimization.
    Link,
    /// Named in `-passes=`.
    Explicit,
    /// As `print<polypack>`.
    Print,
    /// At the start of a default pipeline, before anything is inlined.
    Start,
}

#[repr(C)]
pub struct RawInvocation {
    module: LLVMModuleRef,
    manager: ffi::Manager,
    stage: Stage,
    is_light: bool,
    flag: Text<'static>,
    parameters: Text<'static>,
}

/// One run of the pass on a module.
pub struct Invocation<'c> {
    pub module: &'c Module<'c>,
    pub stage: Stage,
    /// Whether the pipeline is that of `-O1`, which gives up speed for a quick compile.
    pub is_light: bool,
    /// The value of `-mllvm -polypack=`.
    pub flag: String,
    /// The text in `polypack<...>`.
    pub parameters: String,
    manager: ffi::Manager,
}

impl<'c> Invocation<'c> {
    /// The analyses of a function that has a body.
    pub fn analyses(&self, function: FunctionValue<'c>) -> Analyses<'c> {
        assert!(function.get_first_basic_block().is_some());
        Analyses { manager: self.manager, module: self.module, function }
    }

    /// Makes the compilation fail with a message.
    pub fn error(&self, message: &str) {
        // SAFETY: the module is live, and the text is only read during the call.
        unsafe { ffi::polypack_error(self.module.as_mut_ptr(), message.into()) }
    }
}

pub trait Pass {
    /// Returns whether the module changed.
    fn run(invocation: &Invocation) -> bool;
}

/// LLVM's `PassPluginLibraryInfo`. Only the fields of the host's version may be written, since
/// the host provides the room.
#[repr(C)]
pub struct PluginInfo {
    api_version: u32,
    name: *const c_char,
    version: *const c_char,
    register: extern "C" fn(*mut c_void),
    #[cfg(feature = "llvm22")]
    before_code_generation: *const c_void,
}

impl PluginInfo {
    pub fn of<P: Pass>() -> PluginInfo {
        load();
        PluginInfo {
            api_version: if cfg!(feature = "llvm22") { 2 } else { 1 },
            name: c"polypack".as_ptr(),
            version: concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast(),
            register: register::<P>,
            #[cfg(feature = "llvm22")]
            before_code_generation: std::ptr::null(),
        }
    }
}

/// Defines the symbol by which LLVM finds a plugin, for a type that implements [`Pass`].
#[macro_export]
macro_rules! export_plugin {
    ($pass:ty) => {
        // SAFETY: LLVM looks the name up in this library alone, and expects this signature.
        #[unsafe(no_mangle)]
        extern "C" fn llvmGetPassPluginInfo() -> $crate::PluginInfo {
            $crate::PluginInfo::of::<$pass>()
        }
    };
}

/// Runs when the library is loaded, since clang 19 parses `-mllvm` before it asks for plugins.
// SAFETY: the loader calls the entries of this section as C functions.
#[unsafe(link_section = ".init_array")]
#[used]
static ON_LOAD: extern "C" fn() = load;

/// Stops a host of another version before any C++ of the wrong layout runs in it.
extern "C" fn load() {
    let [mut host, mut minor, mut patch] = [0; 3];
    // SAFETY: the function is in the stable C API and only writes the three numbers.
    unsafe { LLVMGetVersion(&mut host, &mut minor, &mut patch) };
    let wanted = ffi::polypack_built_for();
    if host != wanted {
        // Unlike `eprintln!`, this does not panic if standard error is closed.
        let _ = writeln!(
            std::io::stderr(),
            "polypack: error: this plugin is for LLVM {wanted}, but was loaded into LLVM {host}; use libpolypack-{host}.so"
        );
        std::process::exit(1);
    }
    // SAFETY: the host is the version that the C++ was compiled for.
    unsafe { ffi::polypack_declare_flag() }
}

extern "C" fn register<P: Pass>(builder: *mut c_void) {
    // SAFETY: LLVM passes a live `PassBuilder`.
    unsafe { ffi::polypack_register(builder, enter::<P>) }
}

extern "C" fn enter<P: Pass>(raw: &RawInvocation) -> bool {
    let run = || {
        // SAFETY: the module outlives the call, and is not dropped here since LLVM owns it.
        let module = ManuallyDrop::new(unsafe { Module::new(raw.module) });
        P::run(&Invocation {
            module: &module,
            stage: raw.stage,
            is_light: raw.is_light,
            flag: raw.flag.into(),
            parameters: raw.parameters.into(),
            manager: raw.manager,
        })
    };
    // The module may be half rewritten, so the compilation must not go on.
    catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|_| {
        let message =
            "polypack: internal error while rewriting; `only=` or `linearize=off` avoids it";
        // SAFETY: the module is live, and the text is only read during the call.
        unsafe { ffi::polypack_error(raw.module, message.into()) };
        true
    })
}
