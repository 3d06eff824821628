//! `polypack report`: where a program's memory traffic goes, from its dumped models.

mod advice;
mod cells;
mod chart;
mod data;
mod details;
mod dumps;
mod html;
mod misses;
mod planned;
mod sections;
mod settings;
mod sizes;
mod study;
mod text;
mod work;

pub use settings::Settings;

use anyhow::{Context, Result, bail};
use data::{LeftOut, Place, Report, source_name};
use itertools::Itertools;
use polypack_model::dump::Dump;
use rayon::prelude::*;
use settings::Section;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use study::Subject;

pub fn run(settings: &Settings, out: &mut dyn Write) -> Result<ExitCode> {
    let machine = settings.machine()?;
    let dumps = dumps::load(settings)?;
    let Selection { subjects, sequences, mut left_out } = select(&dumps, settings)?;
    settings.check_names(&subjects)?;

    let progress = work::progress_bar();
    let study =
        |subject: &Subject, is_sequence| subject.study(settings, &machine, is_sequence, &progress);
    let (studied, sequences): (Vec<_>, Vec<_>) = rayon::join(
        || subjects.par_iter().map(|each| study(each, false)).collect(),
        || sequences.par_iter().filter_map(|each| study(each, true).ok()).collect(),
    );
    progress.finish_and_clear();
    let (nests, skipped): (Vec<_>, Vec<LeftOut>) = studied.into_iter().partition_result();
    if nests.is_empty() {
        bail!(
            "{}",
            skipped
                .iter()
                .map(|each| format!("{}: {}", each.place, each.reason))
                .unique()
                .join("\n  ")
        );
    }
    left_out.splice(0..0, skipped);
    let report = Report { version: data::VERSION, machine, nests, sequences, left_out };

    if let Some(path) = &settings.html {
        let page = html::page(&report, settings)?;
        std::fs::write(path, page).with_context(|| format!("cannot write {}", path.display()))?;
    }
    if settings.json {
        writeln!(out, "{}", serde_json::to_string_pretty(&report)?)?;
    } else {
        text::write(&report, settings, out)?;
    }
    Ok(ExitCode::SUCCESS)
}

/// What the dumps hold of the functions that were asked for.
struct Selection<'d> {
    subjects: Vec<Subject<'d>>,
    sequences: Vec<Subject<'d>>,
    left_out: Vec<LeftOut>,
}

/// Reads the models of the wanted functions. It is an error if there is none.
fn select<'d>(dumps: &'d [(PathBuf, Dump)], settings: &Settings) -> Result<Selection<'d>> {
    let is_wanted = |function: &String| {
        settings.function.is_empty() || settings.function.contains(&source_name(function))
    };
    let (mut subjects, mut sequences, mut left_out) = (Vec::new(), Vec::new(), Vec::new());
    let wants_sequences = settings.shows(Section::Live) || settings.shows(Section::Channels);
    for (path, dump) in dumps {
        let runs = if wants_sequences { &dump.sequences[..] } else { &[] };
        for (records, list) in [(&dump.nests[..], &mut subjects), (runs, &mut sequences)] {
            for (at, record) in
                records.iter().enumerate().filter(|(_, each)| is_wanted(&each.function))
            {
                let previous = records[..at].last().filter(|_| record.follows);
                let subject = Subject::of(record, previous, &dump.source);
                list.push(subject.with_context(|| format!("{} is damaged", path.display()))?);
            }
        }
        left_out.extend(dump.unmodelled.iter().filter(|each| is_wanted(&each.function)).map(
            |each| LeftOut {
                place: Place::new(
                    &each.function,
                    each.file.as_ref().unwrap_or(&dump.source),
                    each.line,
                ),
                reason: each.reason.clone(),
            },
        ));
    }
    // An inline function is dumped with each file that uses it.
    let subjects = subjects.into_iter().filter(|each| !each.nest.accesses.is_empty());
    let subjects = subjects.unique_by(|each| serde_json::to_string(each.record).ok()).collect_vec();
    if subjects.is_empty() {
        let reasons =
            left_out.iter().map(|each| format!("\n  {}: {}", each.place, each.reason)).join("");
        let scope = if settings.function.is_empty() { "" } else { " in the functions named" };
        bail!("no loop nest was modelled{scope}; polypack sees loops at -O1 and above{reasons}");
    }
    Ok(Selection { subjects, sequences, left_out })
}
