//! The plugin: reads the options, then calls the stages in order.

mod allowance;
mod carryover;
mod checking;
mod dump;
mod exempt;
mod explain;

mod options;
mod pipelines;
mod planning;
mod print;
mod proofs;
mod regions;
mod remarks;
mod reuse;
mod rotations;
mod shrinking;
mod streaming;
mod trials;
mod vectorized;
mod versions;

use polypack_bridge::{Analyses, Invocation, Pass, RemarkKind, Stage};
use polypack_model::{Caches, Check, Mode, Options, Refusal};
use polypack_recognize::{Architecture, Flow};
use polypack_transforms::with_plain_values;
use std::panic::{AssertUnwindSafe, catch_unwind};

polypack_bridge::export_plugin!(Polypack);

/// The engines allocate many small things, which is slow in the heap that LLVM has fragmented. Only
/// the plugin's own allocations go here.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// What tidies up after a rewrite, so that the vectorizer meets the loops that it expects.
/// `instcombine`, `indvars` and `gvn` are left out: their time grows with the square of a function's guards.
const CLEAN_UP: &str = "early-cse,instsimplify,simplifycfg,loop-mssa(licm<allowspeculation>),\
    early-cse<memssa>,loop-mssa(licm<allowspeculation>),adce,simplifycfg";

struct Polypack;

impl Pass for Polypack {
    fn run(invocation: &Invocation) -> bool {
        let _ =
            env_logger::try_init_from_env(env_logger::Env::new().filter_or("POLYPACK_LOG", "off"));
        // A caught panic becomes a remark; the log has the place.
        std::panic::set_hook(Box::new(|panic| log::error!("{panic}")));
        if invocation.stage == Stage::Start {
            return exempt::set_loop_tags(invocation, true);
        }
        let options = match options::read(invocation) {
            Ok(options) => options,
            Err(message) => {
                invocation.error(&format!("polypack: {message}"));
                return false;
            }
        };
        let functions = defined_functions(invocation);
        let architecture =
            functions.first().map_or(Architecture::Other, |&any| Architecture::of(any));
        let exemptions = exempt::Exemptions::of(invocation.module, architecture, &options);
        // The linker sees loops that have been dumped, and rewritten, already.
        if let Some(folder) = &options.dump
            && !matches!(invocation.stage, Stage::Link | Stage::Unoptimized)
            && let Err(message) = dump::write(folder, &functions, &exemptions, &options)
        {
            invocation.error(&format!("polypack: {message}"));
        }
        let rewrites = !matches!(invocation.stage, Stage::Print | Stage::Unoptimized);
        let mut changed = false;
        if rewrites && invocation.stage != Stage::Link && options.check != Check::Model {
            for &analyses in functions.iter().filter(|analyses| {
                !exemptions.is_filtered_out(analyses.function)
                    && exemptions.reason_against_versions(analyses.function).is_none()
                    && analyses.has_loops()
            }) {
                changed |= pipelines::rewrite_function(analyses, &options);
            }
        }
        changed |= rewrites
            && options.linearize != Mode::Off
            && shrinking::shrink_module(&functions, &exemptions, &options);
        // Shrinking replaces the functions to which it gives more parameters.
        let functions = if changed { defined_functions(invocation) } else { functions };
        // Each file's loops were rewritten when it was compiled; linking only makes more private.
        if invocation.stage != Stage::Link {
            for analyses in functions.into_iter().filter(|analyses| {
                !exemptions.is_filtered_out(analyses.function) && analyses.has_loops()
            }) {
                if rewrites
                    && options.check != Check::Model
                    && exemptions.reason_against_versions(analyses.function).is_none()
                {
                    changed |= rotations::unroll_time_loops(analyses, &options);
                }
                let run = || run_on_function(analyses, invocation.stage, &exemptions, &options);
                changed |= with_plain_values(analyses, run);
            }
        }
        if changed {
            polypack_transforms::share_bodies(invocation.module);
        }
        // A linker may still inline the annotated functions.
        if invocation.stage == Stage::Optimize && !options::is_for_the_linker(invocation) {
            exempt::set_loop_tags(invocation, false);
        }
        changed
    }
}

fn defined_functions<'c>(invocation: &Invocation<'c>) -> Vec<Analyses<'c>> {
    let all = invocation.module.get_functions();
    let defined = all.filter(|function| function.get_first_basic_block().is_some());
    defined.map(|function| invocation.analyses(function)).collect()
}

fn run_on_function<'c>(
    analyses: Analyses<'c>,
    stage: Stage,
    exemptions: &exempt::Exemptions<'_, 'c>,
    options: &Options,
) -> bool {
    let exemption = match stage {
        Stage::Unoptimized => Some("compiled at -O0; polypack runs at -O1 and above".into()),
        _ => exemptions.reason_against_versions(analyses.function),
    };
    match exemption {
        _ if stage == Stage::Print => print::function(&Flow::of(analyses), options),
        Some(reason) => analyses.remark(
            RemarkKind::Missed,
            "Exempt",
            None,
            &format!("left as it is: {}", Refusal::Exempt(reason)),
        ),
        None if options.check == Check::Model => {
            return checking::check_function(&Flow::of(analyses), options);
        }
        None => {
            let flow = Flow::of(analyses);
            if options.hints != Mode::Off {
                reuse::annotate_function(&flow, options);
            }
            return regions::rewrite_function(&flow, options);
        }
    }
    false
}

/// The caches to plan for. LLVM gives every x86 processor the sizes of one from 2007, so there the
/// defaults are nearer.
fn caches(analyses: Analyses, options: &Options) -> Caches {
    let mut target = Caches::default();
    if !Architecture::of(analyses).is_x86() {
        let stated =
            [&mut target.line].into_iter().chain(&mut target.levels).zip(analyses.cache_sizes());
        stated.filter(|(_, size)| *size > 0).for_each(|(slot, size)| *slot = size.into());
    }
    options.caches(target)
}

/// Runs an analysis; a panic in it is one more reason to leave the code as it is.
fn contained<T>(analysis: impl FnOnce() -> Result<T, Refusal>) -> Result<T, Refusal> {
    let outcome = catch_unwind(AssertUnwindSafe(analysis)).unwrap_or_else(|panic| {
        let message = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Err(Refusal::Internal(message.unwrap_or("panic").into()))
    });
    // Tests set this, so that a fault of polypack's cannot pass for code that it leaves alone.
    if let Err(fault @ Refusal::Internal(_)) = &outcome
        && std::env::var_os("POLYPACK_STRICT").is_some()
    {
        eprintln!("polypack: {fault}");
        std::process::exit(1);
    }
    outcome
}
