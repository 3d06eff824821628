//! The ways in for options, each overriding the one before.

use itertools::Itertools;
use polypack_bridge::{Invocation, Stage};
use polypack_model::{Cpu, Options};

/// The metadata in which a file's options travel to the linker, which takes no `-polypack=`.
const CARRIED: &str = "polypack.options";

pub fn read(invocation: &Invocation) -> Result<Options, String> {
    let (module, context) = (invocation.module, invocation.module.get_context());
    let nodes = module
        .get_global_metadata(CARRIED)
        .into_iter()
        .flat_map(|node| node.get_node_values().into_iter().flatten());
    let texts = nodes.filter(|text| text.is_metadata_value()).filter_map(|text| {
        Some(String::from_utf8_lossy(text.into_metadata_value().get_string_value()?).into_owned())
    });
    let carried = texts.collect_vec().join(";");
    let environment =
        std::env::var_os("POLYPACK_OPTIONS").unwrap_or_default().to_string_lossy().into_owned();
    let sources = [
        ("the compiled file", &carried),
        ("POLYPACK_OPTIONS", &environment),
        ("-polypack=", &invocation.flag),
        ("polypack<>", &invocation.parameters),
    ];
    let mut options = Options::default();
    if invocation.is_light {
        // Wider versions triple the code that the later passes must compile.
        options.cpu = Cpu::Target;
    }
    for (source, text) in sources {
        options.apply(text).map_err(|message| format!("in {source}: {message}"))?;
    }
    let given = [environment, invocation.flag.clone()]
        .into_iter()
        .filter(|text| !text.is_empty())
        .join(";");
    if is_for_the_linker(invocation) && carried.is_empty() && !given.is_empty() {
        let node = context.metadata_node(&[context.metadata_string(&given).into()]);
        module.add_global_metadata(CARRIED, &node).map_err(|error| error.to_string())?;
    }
    // The models were dumped when the file was compiled.
    options.dump = options.dump.filter(|_| carried.is_empty() && invocation.stage != Stage::Link);
    Ok(options)
}

/// Whether the module is compiled for link-time optimization.
pub fn is_for_the_linker(invocation: &Invocation) -> bool {
    invocation.stage == Stage::Optimize
        && invocation.module.get_flag("EnableSplitLTOUnit").is_some()
}
