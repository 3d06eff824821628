//! The one table of what polypack understands. Anything else is a refusal with a remark.
//!
//! An entry says that a region which holds the thing may be copied, and that its instances may run
//! in any order that the operands and the uses of memory allow. Read the LangRef before adding one.

use polypack_bridge::Opcode::{self, *};
use polypack_bridge::TypeKind::{self, *};
use polypack_bridge::inkwell::values::FunctionValue;
use polypack_bridge::{Type, Value, instructions};
use polypack_model::Refusal;

/// The loop property that keeps a function's exemption when it is inlined.
pub const EXEMPT: &str = "polypack.off";

#[rustfmt::skip]
const INSTRUCTIONS: &[Opcode] = &[
    LLVMBr, LLVMSwitch, LLVMPHI, LLVMSelect, LLVMFreeze, LLVMICmp, LLVMFCmp, LLVMCall,
    LLVMLoad, LLVMStore, LLVMGetElementPtr, LLVMAlloca,
    LLVMAdd, LLVMSub, LLVMMul, LLVMUDiv, LLVMSDiv, LLVMURem, LLVMSRem,
    LLVMShl, LLVMLShr, LLVMAShr, LLVMAnd, LLVMOr, LLVMXor,
    LLVMFNeg, LLVMFAdd, LLVMFSub, LLVMFMul, LLVMFDiv, LLVMFRem,
    LLVMTrunc, LLVMZExt, LLVMSExt, LLVMFPToUI, LLVMFPToSI, LLVMUIToFP, LLVMSIToFP,
    LLVMFPTrunc, LLVMFPExt, LLVMPtrToInt, LLVMIntToPtr, LLVMBitCast,
    LLVMExtractElement, LLVMInsertElement, LLVMShuffleVector, LLVMExtractValue, LLVMInsertValue,
];

/// Vectors, arrays and structs must be made of these too.
#[rustfmt::skip]
const TYPES: &[TypeKind] = &[
    LLVMVoidTypeKind, LLVMLabelTypeKind, LLVMMetadataTypeKind, LLVMIntegerTypeKind,
    LLVMHalfTypeKind, LLVMFloatTypeKind, LLVMDoubleTypeKind, LLVMX86_FP80TypeKind, LLVMFP128TypeKind,
    LLVMPointerTypeKind, LLVMVectorTypeKind, LLVMArrayTypeKind, LLVMStructTypeKind,
];

const ADDRESS_SPACES: &[u32] = &[0];

/// C, `fastcc`, `coldcc`, ARM's AAPCS without and with VFP, and x86-64's System V.
const CALLING_CONVENTIONS: &[u32] = &[0, 8, 9, 67, 68, 78];

// The lists below are of names. One that ends in `*` stands for all that start so.

/// Intrinsics whose result depends only on their operands, without the prefix `llvm.`.
const PURE_INTRINSICS: &str = "abs smax smin umax umin scmp ucmp ctpop ctlz cttz bswap bitreverse \
    fshl fshr sadd.* uadd.* ssub.* usub.* smul.with.overflow umul.with.overflow \
    fabs copysign sqrt fma fmuladd minnum maxnum minimum maximum minimumnum maximumnum \
    floor ceil trunc rint nearbyint round roundeven lround llround lrint llrint \
    sin cos tan asin acos atan atan2 sinh cosh tanh sincos exp exp2 exp10 log log2 log10 \
    pow powi ldexp frexp modf canonicalize is.fpclass fptosi.sat fptoui.sat arithmetic.fence \
    vector.reduce.* threadlocal.address expect expect.with.probability";

/// Intrinsics that only inform the optimizer or the debugger.
const MARKERS: &str = "assume experimental.noalias.scope.decl pseudoprobe donothing dbg.*";

/// Intrinsics whose uses of memory `memory.rs` describes.
const MEMORY_INTRINSICS: &str = "memset memcpy memmove";

/// Intrinsics that bound the life of an array on the stack. `locals.rs` has the conditions for
/// them, and for `alloca`.
const SCOPE_MARKERS: &str = "lifetime.start lifetime.end stacksave stackrestore";

/// Functions of `<math.h>` whose only effect is on `errno`, without the suffixes `f` and `l`.
const MATH: &str = "acos acosh asin asinh atan atan2 atanh cbrt cos cosh erf exp exp10 exp2 expm1 \
    fdim fmod hypot ldexp log log10 log1p log2 logb pow remainder sin sinh sqrt tan tanh tgamma";

/// Attributes of a function that is rewritten, or of a call in a region. The pass decides what
/// becomes of sanitized and `minsize` functions.
const FUNCTION_ATTRIBUTES: &str = "allockind allocsize alloc-family alignstack alwaysinline builtin \
    cold hot inlinehint memory minsize mustprogress nobuiltin no-builtin* nocallback nocf_check \
    nocreateundeforpoison nofree noinline nomerge nonlazybind noprofile skipprofile norecurse \
    noredzone noreturn nosync nounwind null_pointer_is_valid optdebug optforfuzzing optsize \
    speculatable uwtable vscale_range willreturn fn_ret_thunk_extern \
    ssp sspreq sspstrong safestack shadowcallstack stack-protector-* probe-stack stack-probe-size \
    no-stack-arg-probe stackrealign warn-stack-size zero-call-used-regs frame-pointer \
    sanitize_address sanitize_hwaddress sanitize_memory sanitize_memtag sanitize_thread \
    disable_sanitizer_instrumentation nosanitize_bounds nosanitize_coverage \
    target-cpu target-features target-abi tune-cpu fmv-features min-legal-vector-width \
    prefer-vector-width vector-function-abi-variant _ZGV* \
    approx-func-fp-math denormal-fp-math denormal-fp-math-f32 less-precise-fpmad no-infs-fp-math \
    no-nans-fp-math no-signed-zeros-fp-math no-trapping-math unsafe-fp-math reciprocal-estimates \
    branch-target-enforcement branch-protection-pauth-lr guarded-control-stack sign-return-address* \
    ptrauth-* indirect-tls-seg-refs disable-tail-calls no-jump-tables no-inline-line-tables \
    trap-func-name fentry-call instrument-function-* patchable-function* function-instrument xray-* \
    profile-sample-accurate use-sample-profile sample-profile-suffix-elision-policy polly-optimized";

/// Attributes of the arguments and the result of a call in a region.
const VALUE_ATTRIBUTES: &str = "align captures nocapture dead_on_return dead_on_unwind \
    dereferenceable dereferenceable_or_null immarg initializes inreg noalias nofpclass nonnull \
    noundef range readnone readonly returned signext writable writeonly zeroext";

/// Loop properties that record facts or that optimization levels add. The others are pragmas, which
/// ask for a transformation of the loop as it is written.
const LOOP_PROPERTIES: &str = "llvm.loop.mustprogress llvm.loop.parallel_accesses llvm.loop.align \
    llvm.loop.unroll.disable llvm.loop.unroll.runtime.disable llvm.loop.peeled.count \
    llvm.loop.isvectorized llvm.loop.estimated_trip_count llvm.loop.unswitch.* \
    llvm.loop.licm_versioning.disable polypack.*";

/// The registers in which x86, AArch64 and ARM keep the base of a frame that grows at run time.
const BASE_POINTERS: &str = "{bx} {ebx} {rbx} {si} {esi} {x19} {r6}";

fn is_listed(list: &str, name: &str) -> bool {
    list.split_whitespace().any(|entry| match entry.strip_suffix('*') {
        Some(prefix) => name.starts_with(prefix),
        None => name == entry,
    })
}

fn is_intrinsic_in(list: &str, name: &str) -> bool {
    name.strip_prefix("llvm.").is_some_and(|name| is_listed(list, name))
}

/// Whether the instruction only informs the optimizer or the debugger, as `llvm.assume` does.
pub fn is_marker(instruction: Value) -> bool {
    instruction.intrinsic_name().is_some_and(|name| is_intrinsic_in(MARKERS, &name))
}

pub(crate) fn is_scope_marker(instruction: Value) -> bool {
    instruction.intrinsic_name().is_some_and(|name| is_intrinsic_in(SCOPE_MARKERS, &name))
}

/// Whether a function of the C library has no effect but its result and a store to `errno`.
pub(crate) fn sets_only_errno(name: &str) -> bool {
    is_listed(MATH, name) || name.strip_suffix(['f', 'l']).is_some_and(|stem| is_listed(MATH, stem))
}

/// Refuses an instruction that a region may not hold.
pub(crate) fn admit(instruction: Value) -> Result<(), Refusal> {
    let unknown = |what: String| Err(Refusal::NotUnderstood { what, line: instruction.line() });
    let Some(opcode) = instruction.opcode().filter(|opcode| INSTRUCTIONS.contains(opcode)) else {
        return match instruction.opcode() {
            Some(LLVMInvoke) => Err(Refusal::Call { line: instruction.line() }),
            _ => unknown(format!("instruction `{}`", instruction.opcode_name())),
        };
    };
    let mut types = instruction.operands().into_iter().chain([instruction]).map(Value::type_of);
    if let Some(other) = types.find(|&each| !is_understood(each)) {
        return unknown(format!("type `{other}`"));
    }
    match opcode {
        LLVMGetElementPtr => match instruction.element_type() {
            Some(other) if other.try_basic().is_none() => unknown(format!("type `{other}`")),
            _ => Ok(()),
        },
        LLVMCall => unknown_in_call(instruction).map_or(Ok(()), unknown),
        LLVMBr | LLVMSwitch => {
            let properties = instruction.loop_properties();
            if properties.iter().any(|name| name == EXEMPT) {
                return Err(Refusal::InlinedExempt { line: instruction.line() });
            }
            match properties.into_iter().find(|name| !is_listed(LOOP_PROPERTIES, name)) {
                Some(name) => Err(Refusal::Pragma { name, line: instruction.line() }),
                None => Ok(()),
            }
        }
        _ => Ok(()),
    }
}

fn is_understood(of: Type) -> bool {
    TYPES.contains(&of.kind())
        && of.address_space().is_none_or(|space| ADDRESS_SPACES.contains(&space))
        && of.parts().into_iter().all(is_understood)
}

fn unknown_in_call(call: Value) -> Option<String> {
    if call.callee().is_none() && call.assembly_constraints().is_some() {
        return Some("inline assembly".into());
    }
    if let Some(name) = call.intrinsic_name() {
        let lists = [PURE_INTRINSICS, MARKERS, MEMORY_INTRINSICS, SCOPE_MARKERS];
        if !lists.iter().any(|list| is_intrinsic_in(list, &name)) {
            return Some(format!("intrinsic `{name}`"));
        }
    }
    if call.has_operand_bundles() && !is_marker(call) {
        return Some("operand bundle".into());
    }
    if !has_known_convention(call) {
        return Some("calling convention".into());
    }
    let is_known =
        |name: &str| is_listed(VALUE_ATTRIBUTES, name) || is_listed(FUNCTION_ATTRIBUTES, name);
    let name = call.attribute_names().into_iter().find(|name| !is_known(name))?;
    Some(format!("attribute `{name}`"))
}

fn has_known_convention(holder: Value) -> bool {
    holder.calling_convention().is_some_and(|number| CALLING_CONVENTIONS.contains(&number))
}

/// What completes "the function is ...", if it is declared in a way that is not understood.
pub fn unknown_in_declaration(function: FunctionValue) -> Option<String> {
    let function = Value::from(function);
    if !has_known_convention(function) {
        return Some("of a calling convention that polypack does not know".into());
    }
    let mut names = function.attribute_names().into_iter();
    let name = names.find(|name| !is_listed(FUNCTION_ATTRIBUTES, name))?;
    Some(format!("marked `{name}`, which polypack does not know"))
}

/// Whether inline assembly takes the register that a buffer on the stack may need.
pub fn claims_base_pointer(function: FunctionValue) -> bool {
    let all = function.get_basic_block_iter().flat_map(instructions);
    all.filter_map(Value::assembly_constraints)
        .any(|constraints| BASE_POINTERS.split(' ').any(|name| constraints.contains(name)))
}
