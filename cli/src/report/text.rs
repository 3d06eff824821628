//! The report for a terminal.

use super::Settings;
use super::cells::{UNKNOWN, bytes, marked, short, table};
use super::data::{Counts, Machine, MissReport, NestReport, Reference, Report};
use super::sections::{details, lifetimes};
use itertools::Itertools;
use std::io::{Result, Write};

pub fn write(report: &Report, settings: &Settings, out: &mut dyn Write) -> Result<()> {
    summary(report, settings.top, out)?;
    for nest in &report.nests {
        titled(&nest.place.to_string(), nest, &details(nest, &report.machine, settings), out)?;
    }
    for sequence in &report.sequences {
        let title = format!("{} and the nests that follow it", sequence.place);
        titled(&title, sequence, &lifetimes(sequence, settings), out)?;
    }
    let notes = notes(report);
    if !notes.is_empty() {
        writeln!(out, "\n{}", notes.join("\n"))?;
    }
    Ok(())
}

/// Whatever keeps the report from being whole and exact.
pub fn notes(report: &Report) -> Vec<String> {
    let mut notes = Vec::new();
    let all = report
        .nests
        .iter()
        .flat_map(|nest| &nest.references)
        .flat_map(|each| [&each.before, each.final_misses()]);
    if all.flat_map(|each| each.caches.iter().chain(&each.tlb)).any(|counts| !counts.is_exact) {
        notes.push("~ marks an estimate.".into());
    }
    for nest in &report.nests {
        notes.extend(nest.caveats.iter().map(|text| format!("estimated: {}: {text}", nest.place)));
    }
    for nest in report.nests.iter().chain(&report.sequences) {
        notes.extend(
            nest.unfinished.iter().map(|text| format!("not finished: {}: {text}", nest.place)),
        );
    }
    notes.extend(
        report.left_out.iter().map(|each| format!("left out: {}: {}", each.place, each.reason)),
    );
    notes.into_iter().unique().collect()
}

/// The references that miss most, worst first.
pub fn worst(report: &Report, count: usize) -> Vec<(&NestReport, &Reference)> {
    let all =
        report.nests.iter().flat_map(|nest| nest.references.iter().map(move |each| (nest, each)));
    let missing = all.filter(|(_, each)| each.weight() > 0 || each.before.caches.is_none());
    missing.sorted_by_key(|(_, each)| -each.weight()).take(count).collect()
}

pub fn columns(machine: &Machine) -> Vec<String> {
    machine.caches.iter().map(|&size| bytes(size)).chain(["TLB".into()]).collect()
}

/// The misses of some references together, under each of the [`columns`].
pub fn totals(all: &[&MissReport], machine: &Machine) -> Vec<String> {
    let caches = Counts::sum(all.iter().map(|each| &each.caches));
    let tlb = Counts::sum(all.iter().map(|each| &each.tlb));
    let cell = |counts: &Option<Counts>, level| {
        counts
            .as_ref()
            .map_or(UNKNOWN.into(), |counts| marked(counts.is_exact, short(counts.at(level))))
    };
    (0..machine.caches.len()).map(|level| cell(&caches, level)).chain([cell(&tlb, 0)]).collect()
}

fn summary(report: &Report, top: usize, out: &mut dyn Write) -> Result<()> {
    let machine = &report.machine;
    let heading = ["line", "reference", "accesses"].map(String::from).into_iter();
    let mut rows = vec![
        heading.chain(columns(machine).iter().map(|name| format!("{name} misses"))).collect_vec(),
    ];
    let mut add = |place: String, text: &str, references: &[&Reference]| {
        let accesses = references.iter().map(|each| each.accesses.value).sum::<Option<i128>>();
        let before = totals(&references.iter().map(|each| &each.before).collect_vec(), machine);
        let after =
            totals(&references.iter().map(|each| each.final_misses()).collect_vec(), machine);
        let changes = before != after;
        rows.push(
            [vec![place, text.into(), accesses.map_or(UNKNOWN.into(), short)], before].concat(),
        );
        if changes {
            rows.push(
                [vec![String::new(), "  with polypack".into(), String::new()], after].concat(),
            );
        }
    };
    let worst = worst(report, top);
    let place = |nest: &NestReport, each: &Reference| {
        format!("{}:{}", nest.place.file.rsplit('/').next().unwrap_or_default(), each.line)
    };
    worst.iter().for_each(|(nest, each)| add(place(nest, each), &each.text, &[each]));
    add(
        String::new(),
        "all nests",
        &report.nests.iter().flat_map(|nest| &nest.references).collect_vec(),
    );
    writeln!(out, "{}", table(rows, 2).join("\n"))?;
    for (nest, each) in worst.iter().filter(|(_, each)| !each.why.is_empty()) {
        writeln!(out, "\n{} {}: {}\n  {}", place(nest, each), each.text, each.why, each.remedy)?;
    }
    Ok(())
}

fn titled(title: &str, nest: &NestReport, lines: &[String], out: &mut dyn Write) -> Result<()> {
    if lines.is_empty() {
        return Ok(());
    }
    let sizes = nest.sizes.iter().map(|(name, value)| format!(", {name} = {value}")).join("");
    let loops = nest.loops.iter().filter(|each| !each.counter.is_empty());
    let loops = loops.map(|each| format!("{} at line {}", each.counter, each.line)).join(", ");
    writeln!(out, "\n{title}{sizes}\n  counters, from 0: {loops}")?;
    lines.iter().try_for_each(|line| writeln!(out, "  {line}"))
}
