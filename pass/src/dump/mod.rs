//! `dump=`: the models of a module's nests, as one JSON file.

mod planned;
mod records;
mod shrunk;

use crate::exempt::Exemptions;
use crate::shrinking::plan_module;
use polypack_bridge::Analyses;
use polypack_model::dump::{Dump, VERSION};
use polypack_model::{Mode, Options};
use polypack_recognize::Flow;
use records::Recorder;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::Path;

/// The file is named after its contents and appears at once, so parallel compiles cannot collide.
pub fn write<'c>(
    folder: &Path,
    functions: &[Analyses<'c>],
    exemptions: &Exemptions<'_, 'c>,
    options: &Options,
) -> Result<(), String> {
    let Some(first) = functions.first() else { return Ok(()) };
    let source = first.module.get_source_file_name().to_string_lossy().into_owned();
    let wanted = functions
        .iter()
        .filter(|analyses| !exemptions.is_filtered_out(analyses.function) && analyses.has_loops());
    let stem = Path::new(&source).file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let mut dump =
        Dump { version: VERSION, source, nests: vec![], sequences: vec![], unmodelled: vec![] };
    let rewrites = options.linearize != Mode::Off;
    let shrinkings =
        if rewrites { plan_module(functions, exemptions, options) } else { Vec::new() };
    for &analyses in wanted {
        let packs = exemptions.reason(analyses.function).is_none();
        Recorder::new(&Flow::of(analyses), &shrinkings, packs, options).add_to(&mut dump);
    }
    let text = serde_json::to_string_pretty(&dump).map_err(|error| error.to_string())?;
    let mut hasher = DefaultHasher::new();
    text.hash(&mut hasher);
    let store = || -> std::io::Result<()> {
        std::fs::create_dir_all(folder)?;
        let readable =
            <std::fs::Permissions as std::os::unix::fs::PermissionsExt>::from_mode(0o666);
        let mut file = tempfile::Builder::new().permissions(readable).tempfile_in(folder)?;
        file.write_all(text.as_bytes())?;
        file.persist(folder.join(format!("{stem}-{:016x}.json", hasher.finish())))?;
        Ok(())
    };
    store().map_err(|error| format!("cannot write a dump to {}: {error}", folder.display()))
}
