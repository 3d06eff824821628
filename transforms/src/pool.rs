//! Memory for buffers that are too large for the stack: a static pool, and beyond it fresh pages.
//!
//! ```text
//! block = claim(pool, &owner, bytes)
//! if (!block) the original loops
//! ...
//! release(pool, &owner, bytes, block)
//! ```
//!
//! No library is called and no lock is taken, so a function that was safe in a signal handler stays so.
//! `runtime/pool.ll` has the rest.

use crate::Built;
use crate::emit::Emitter;
use crate::library::runtime_function;
use polypack_bridge::inkwell::values::{IntValue, PointerValue};
use polypack_bridge::{Analyses, Value, share_between_files};
use polypack_model::{Expr, Nest};
use polypack_recognize::{Architecture, can_map_pages, is_hosted};

/// Every block starts at a multiple of this.
pub const ALIGNMENT: u64 = 64;
const GRANULES: u64 = 64;
/// The words for their owners come before the granules.
const HEADER_BYTES: u64 = 512;
/// A pool has room for this many claims of the usual size, for threads and signal handlers.
const USUAL_CLAIMS: u64 = 4;
/// A granule has from 1 KiB to 128 KiB. Pages that no claim has reached take no memory.
const LEAST_SHIFT: u32 = 10;
const MOST_SHIFT: u32 = 17;

/// Memory that the emitted code holds, unless its start is null.
#[derive(Clone, Copy)]
pub struct Claim<'c> {
    pub start: PointerValue<'c>,
    /// The pool, the logarithm of its granules' size, the owner and the bytes.
    arguments: [Value<'c>; 4],
}

impl<'c> Claim<'c> {
    /// The arguments of its release.
    pub fn values(self) -> [Value<'c>; 5] {
        let [pool, shift, owner, bytes] = self.arguments;
        [pool, shift, owner, bytes, self.start.into()]
    }

    pub fn of_values([pool, shift, owner, bytes, start]: [Value<'c>; 5]) -> Self {
        Claim { start: start.basic().into_pointer_value(), arguments: [pool, shift, owner, bytes] }
    }
}

/// Whether a function may use a pool. That takes megabytes of address space, and an atomic exchange
/// that is no call.
pub fn has_pool(analyses: Analyses) -> bool {
    let architecture = Architecture::of(analyses);
    is_hosted(analyses)
        && (analyses.pointer_bits() == 64
            || architecture == Architecture::X86_32 && analyses.has_feature("cx8"))
}

impl<'c> Emitter<'c> {
    /// Claims so many bytes, which must be positive. The sizes of `nest` say how many they usually are.
    pub fn claim(&mut self, bytes: &Expr, nest: &Nest) -> Built<Claim<'c>> {
        let (usual, bytes) = (bytes.at(&nest.typical, &[]).to_f64() as u64, self.integer(bytes)?);
        self.claim_bytes(bytes, usual)
    }

    pub fn claim_bytes(&self, bytes: IntValue<'c>, usual: u64) -> Built<Claim<'c>> {
        let granule = usual.saturating_mul(USUAL_CLAIMS).div_ceil(GRANULES).next_power_of_two();
        let shift = granule.ilog2().clamp(LEAST_SHIFT, MOST_SHIFT);
        // The address of this variable stands for the frame.
        let owner = self.variable(self.context.i8_type().into())?;
        let arguments = [
            self.pool(shift).into(),
            self.constant(shift.into()).into(),
            owner.into(),
            bytes.into(),
        ];
        let start = self.call_runtime("pool.claim", &arguments)?.basic().into_pointer_value();
        Ok(Claim { start, arguments })
    }

    pub fn release(&self, claim: Claim<'c>) -> Built<()> {
        self.call_runtime("pool.release", &claim.values()).map(drop)
    }

    /// Pages of zeros, or null.
    pub fn map_pages(&self, bytes: IntValue<'c>) -> Built<PointerValue<'c>> {
        let is_filled = self.context.bool_type().const_zero();
        Ok(self
            .call_runtime("pages.map", &[bytes.into(), is_filled.into()])?
            .basic()
            .into_pointer_value())
    }

    pub fn unmap_pages(&self, start: PointerValue<'c>, bytes: IntValue<'c>) -> Built<()> {
        self.call_runtime("pages.unmap", &[start.into(), bytes.into()]).map(drop)
    }

    /// The pool with granules of 2^shift bytes. All files of an executable or a library share it.
    fn pool(&self, shift: u32) -> PointerValue<'c> {
        let (module, name) = (self.analyses.module, format!("polypack.pool.{shift}"));
        let pool = module.get_global(&name).unwrap_or_else(|| {
            let bytes =
                self.context.i8_type().array_type((HEADER_BYTES + (GRANULES << shift)) as u32);
            let pool = module.add_global(bytes, None, &name);
            pool.set_initializer(&bytes.const_zero());
            pool.set_alignment(ALIGNMENT as u32);
            share_between_files(pool);
            pool
        });
        pool.as_pointer_value()
    }

    fn call_runtime(&self, name: &str, arguments: &[Value<'c>]) -> Built<Value<'c>> {
        let function = runtime_function(self.analyses, &format!("polypack.{name}"), || {
            definitions(self.analyses)
        });
        self.call(function, &arguments.iter().map(|each| each.basic().into()).collect::<Vec<_>>())
    }
}

fn definitions(analyses: Analyses) -> String {
    const LINUX: &str = include_str!("../runtime/pages.ll");
    let architecture = Architecture::of(analyses);
    let pages = match architecture {
        _ if !can_map_pages(analyses) => [include_str!("../runtime/pages_none.ll"), ""],
        Architecture::X86_64 => [LINUX, include_str!("../runtime/pages_x86_64.ll")],
        Architecture::X86_32 => [LINUX, include_str!("../runtime/pages_x86_32.ll")],
        _ => [LINUX, include_str!("../runtime/pages_aarch64.ll")],
    };
    // AArch64 would call the compiler's library for an atomic exchange.
    let features = if architecture == Architecture::AArch64 {
        r#""target-features"="-outline-atomics""#
    } else {
        ""
    };
    let pointer_bytes = (analyses.pointer_bits() / 8).to_string();
    let pool = include_str!("../runtime/pool.ll").replace("POINTER_BYTES", &pointer_bytes);
    format!("{pool}\n{}\nattributes #0 = {{ nounwind {features} }}", pages.join("\n"))
}
