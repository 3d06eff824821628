//! `dump=`: the models of a module's nests, as one JSON file.

use crate::contained;
use crate::exempt::Exemptions;
use crate::remarks::loop_place;
use polypack_bridge::Analyses;
use polypack_locality::Options;
use polypack_locality::dump::{Dump, NestRecord, VERSION};
use polypack_presburger::Budget;
use polypack_recognize::{Flow, Region, model_region};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::Path;

/// The file is named after its contents and appears at once, so parallel compiles cannot collide.
pub fn write(
    folder: &Path,
    functions: &[Analyses],
    exemptions: &Exemptions,
    options: &Options,
) -> Result<(), String> {
    let Some(first) = functions.first() else { return Ok(()) };
    let source = first.module.get_source_file_name().to_string_lossy().into_owned();
    let wanted = functions
        .iter()
        .filter(|analyses| !exemptions.is_filtered_out(analyses.function) && analyses.has_loops());
    let nests = wanted.flat_map(|&analyses| records(&Flow::of(analyses), options)).collect();
    let stem = Path::new(&source).file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let text = serde_json::to_string_pretty(&Dump { version: VERSION, source, nests })
        .map_err(|error| error.to_string())?;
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

/// The outermost nests that can be modelled.
fn records(flow: &Flow, options: &Options) -> Vec<NestRecord> {
    let function = flow.analyses.function.get_name().to_string_lossy().into_owned();
    let mut records = Vec::new();
    flow.visit_nests(|header| {
        let model = contained(|| {
            model_region(
                flow,
                &Region::around(flow, &[header])?,
                true,
                &Budget::new(options.budget),
            )
        });
        let file = loop_place(flow, header).file().map(|path| path.to_string_lossy().into_owned());
        let record = model.map(|model| {
            NestRecord::of(
                &model.nest,
                &function,
                file,
                model.unmodelled.iter().map(|access| access.line()).collect(),
            )
        });
        record.map(|record| records.push(record)).is_ok()
    });
    records
}
