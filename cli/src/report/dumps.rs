//! The models to report on: read from dumps, which are first made for source files.

use super::Settings;
use crate::compiler::dumping_clang;
use crate::input::read_file;
use anyhow::{Context, Result, ensure};
use itertools::Itertools;
use polypack_model::dump::{Dump, VERSION};
use rayon::prelude::*;
use serde::Deserialize;
use std::path::{Path, PathBuf};

/// Each dump, with the input that it comes from.
pub fn load(settings: &Settings) -> Result<Vec<(PathBuf, Dump)>> {
    let load_one = |input: &PathBuf| match input {
        _ if input.is_dir() => read_folder(input),
        _ if is_dump(input) => Ok(vec![(input.clone(), read(input)?)]),
        _ => compile(input, settings),
    };
    settings.inputs.par_iter().map(load_one).collect::<Vec<_>>().into_iter().flatten_ok().collect()
}

fn is_dump(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
}

fn compile(source: &Path, settings: &Settings) -> Result<Vec<(PathBuf, Dump)>> {
    std::fs::metadata(source).with_context(|| format!("cannot read {}", source.display()))?;
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    let mut clang = dumping_clang(folder.path())?;
    clang.args(["-O2", "-g"]).args(&settings.flags).args(["-c", "-emit-llvm", "-o", "/dev/null"]);
    let status = clang.arg(source).status().context("cannot run clang")?;
    ensure!(status.success(), "{} does not compile", source.display());
    dumps_in(folder.path())?.iter().map(|path| Ok((source.into(), read(path)?))).collect()
}

fn read_folder(folder: &Path) -> Result<Vec<(PathBuf, Dump)>> {
    let paths = dumps_in(folder)?;
    ensure!(
        !paths.is_empty(),
        "{0} holds no dump; compile with POLYPACK_OPTIONS=dump={0}",
        folder.display()
    );
    paths.into_iter().map(|path| read(&path).map(|dump| (path, dump))).collect()
}

fn dumps_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries =
        std::fs::read_dir(folder).and_then(|entries| entries.map_ok(|each| each.path()).collect());
    let paths: Vec<PathBuf> =
        entries.with_context(|| format!("cannot read {}", folder.display()))?;
    Ok(paths.into_iter().filter(|path| is_dump(path)).sorted().collect())
}

fn read(path: &Path) -> Result<Dump> {
    #[derive(Deserialize)]
    struct Header {
        version: u32,
    }
    let text = read_file(path)?;
    let damaged = || format!("{} is damaged, or is no dump of polypack's", path.display());
    let Header { version } = serde_json::from_str(&text).with_context(damaged)?;
    ensure!(
        version <= VERSION,
        "{} has format version {version}, and this polypack reads up to {VERSION}; upgrade it, or dump again",
        path.display()
    );
    ensure!(version > 0, "{}: there is no version 0", damaged());
    serde_json::from_str(&text).with_context(damaged)
}
