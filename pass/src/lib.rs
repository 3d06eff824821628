//! The plugin: reads the options, then calls the stages in order.

mod exempt;
mod packing;
mod print;
mod remarks;
mod shrinking;

use polypack_bridge::{Analyses, Invocation, Pass, RemarkKind, Stage};
use polypack_locality::{Caches, Mode, Options, Refusal};
use polypack_recognize::Flow;
use std::panic::{AssertUnwindSafe, catch_unwind};

polypack_bridge::export_plugin!(Polypack);

/// What tidies up after a rewrite, so that the vectorizer meets the loops that it expects.
const CLEAN_UP: &str = "early-cse,instcombine<no-verify-fixpoint>,simplifycfg,loop-mssa(licm<allowspeculation>),\
    loop(indvars,loop-deletion),gvn,loop-mssa(licm<allowspeculation>),instcombine<no-verify-fixpoint>,adce,simplifycfg";

struct Polypack;

impl Pass for Polypack {
    fn run(invocation: &Invocation) -> bool {
        let _ =
            env_logger::try_init_from_env(env_logger::Env::new().filter_or("POLYPACK_LOG", "off"));
        // A caught panic becomes a remark; the log has the place.
        std::panic::set_hook(Box::new(|panic| log::error!("{panic}")));
        let options = match read_options(invocation) {
            Ok(options) => options,
            Err(message) => {
                invocation.error(&format!("polypack: {message}"));
                return false;
            }
        };
        let exemptions = exempt::Exemptions::of(invocation.module, &options);
        let functions = invocation
            .module
            .get_functions()
            .filter(|function| function.get_first_basic_block().is_some());
        let functions: Vec<Analyses> =
            functions.map(|function| invocation.analyses(function)).collect();
        let rewrites = !matches!(invocation.stage, Stage::Print | Stage::Unoptimized);
        let mut changed = rewrites
            && options.linearize != Mode::Off
            && shrinking::shrink_module(&functions, &exemptions, &options);
        for analyses in functions {
            if exemptions.is_filtered_out(analyses.function) || !analyses.has_loops() {
                continue;
            }
            let exemption = if invocation.stage == Stage::Unoptimized {
                Some("compiled at -O0; polypack runs at -O1 and above")
            } else {
                exemptions.reason(analyses.function)
            };
            match exemption {
                _ if invocation.stage == Stage::Print => {
                    print::function(&Flow::of(analyses), &options)
                }
                Some(reason) => analyses.remark(
                    RemarkKind::Missed,
                    "Exempt",
                    None,
                    &format!("left as it is: {}", Refusal::Exempt(reason)),
                ),
                None if options.linearize != Mode::Off => {
                    changed |= packing::pack_function(analyses, &options)
                }
                None => {}
            }
        }
        changed
    }
}

/// The options from the environment, the flag and the pass parameters, each over the one before.
fn read_options(invocation: &Invocation) -> Result<Options, String> {
    let environment = std::env::var_os("POLYPACK_OPTIONS").unwrap_or_default();
    let sources = [
        ("POLYPACK_OPTIONS", &*environment.to_string_lossy()),
        ("-polypack=", &invocation.flag),
        ("polypack<>", &invocation.parameters),
    ];
    let mut options = Options::default();
    for (source, text) in sources {
        options.apply(text).map_err(|message| format!("in {source}: {message}"))?;
    }
    Ok(options)
}

/// The caches to plan for.
fn caches(_: Analyses, options: &Options) -> Caches {
    options.caches(Caches::default())
}

/// Runs an analysis; a panic in it is one more reason to leave the code as it is.
fn contained<T>(analysis: impl FnOnce() -> Result<T, Refusal>) -> Result<T, Refusal> {
    catch_unwind(AssertUnwindSafe(analysis)).unwrap_or_else(|panic| {
        let message = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Err(Refusal::Internal(message.unwrap_or("panic").into()))
    })
}
