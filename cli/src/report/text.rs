//! The report for a terminal.

use super::Settings;
use super::data::{Counts, Figure, Machine, MissReport, NestReport, Reference, Report};
use super::settings::Section;
use comfy_table::{CellAlignment, Table, presets};
use itertools::Itertools;
use std::io::{Result, Write};

/// What stands for a figure that was not finished.
const UNKNOWN: &str = "?";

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
        .flat_map(|each| [&each.before, each.finally()]);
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
        let after = totals(&references.iter().map(|each| each.finally()).collect_vec(), machine);
        let changes = before != after;
        rows.push(
            [vec![place, text.into(), accesses.map_or(UNKNOWN.into(), short)], before].concat(),
        );
        rows.extend(changes.then(|| {
            [vec![String::new(), "  with polypack".into(), String::new()], after].concat()
        }));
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

fn name(reference: &Reference) -> String {
    format!("{} at line {}", reference.text, reference.line)
}

/// The lines of the sections that were asked for.
pub fn details(nest: &NestReport, machine: &Machine, settings: &Settings) -> Vec<String> {
    let mut lines = Vec::new();
    if settings.shows(Section::References) || !machine.ways.is_empty() {
        for (number, array) in nest.arrays.iter().enumerate() {
            let address = array.address.map_or(UNKNOWN.into(), |address| format!("{address:#x}"));
            lines.push(format!(
                "{}: elements of {} bytes, taken to start at {address}",
                array.name, array.element_bytes
            ));
            lines.extend(counts(&array.accesses, &array.footprint, settings));
            lines.extend(array.remarks.iter().map(|remark| format!("  {remark}")));
            for each in nest.references.iter().filter(|each| each.array == number) {
                lines.push(format!("  {}", name(each)));
                let own = counts(&each.accesses, &each.footprint, settings).into_iter();
                lines.extend(own.chain(misses(each, machine)).map(|line| format!("  {line}")));
            }
        }
    }
    if let Some(curve) = nest.curve.as_ref().filter(|_| settings.shows(Section::Curve)) {
        let row = |title: &str, counts: &Counts| {
            let cells = (0..curve.sizes.len())
                .map(|level| marked(counts.is_exact, short(counts.at(level))));
            [title.to_owned()].into_iter().chain(cells).collect_vec()
        };
        let heading = ["cache".to_owned()]
            .into_iter()
            .chain(curve.sizes.iter().map(|&size| bytes(size)))
            .collect();
        let rows = [("misses", &curve.before), ("with polypack", &curve.after)];
        let rows = rows.iter().filter_map(|(title, counts)| Some(row(title, counts.as_ref()?)));
        lines.extend(table([heading].into_iter().chain(rows).collect(), 1));
    }
    for each in &nest.references {
        if let Some(reuse) = &each.reuse {
            let range = reuse.least.zip(reuse.most).map(|(least, most)| {
                format!(", at distances from {} to {}", exact(least), exact(most))
            });
            lines.push(format!(
                "{}: {} reuses{}",
                name(each),
                known(reuse.reused),
                range.unwrap_or_default()
            ));
            lines.extend(
                reuse
                    .formula
                    .iter()
                    .filter(|text| !text.is_empty())
                    .map(|text| format!("  distance: {text}")),
            );
        }
        if let Some(nodes) = &each.nodes {
            let [local, remote] =
                [0, 1].map(|side| exact(nodes.iter().map(|node| node[side]).sum()));
            let most = nodes.iter().map(|node| node[1]).max().unwrap_or(0);
            lines.push(format!(
                "{}: {local} local, {remote} remote; at most {} remote on one node",
                name(each),
                exact(most)
            ));
        }
    }
    for array in nest.arrays.iter().filter(|_| settings.shows(Section::Uses)) {
        let formula = array.uses.formula.as_deref().unwrap_or(UNKNOWN);
        lines.push(format!(
            "uses of an element of {}: at most {}; {formula}",
            array.name,
            known(array.uses.value)
        ));
    }
    if settings.shows(Section::Dependences) {
        lines.extend(dependences(nest));
    }
    lines.extend(lifetimes(nest, settings));
    lines
}

fn counts(accesses: &Figure, footprint: &Figure, settings: &Settings) -> Vec<String> {
    let both = [("accesses", accesses), ("footprint", footprint)]
        .into_iter()
        .filter(|_| settings.shows(Section::References));
    both.map(|(title, each)| format!("  {title}: {}", figure(each))).collect()
}

fn misses(reference: &Reference, machine: &Machine) -> Vec<String> {
    let mut heading = vec!["misses".to_owned(), "cold".into()];
    heading.extend(machine.caches.iter().map(|&size| format!("{} capacity", bytes(size))));
    heading.extend(
        machine
            .caches
            .iter()
            .zip(&machine.ways)
            .map(|(&size, ways)| format!("{} {ways}-way conflict", bytes(size))),
    );
    heading.extend(["TLB cold".into(), "TLB capacity".into()]);
    let cells = |counts: &Option<Counts>, levels: usize| match counts {
        Some(counts) => [&counts.cold]
            .into_iter()
            .chain(&counts.capacity)
            .map(|&count| marked(counts.is_exact, exact(count)))
            .collect(),
        None => vec![UNKNOWN.to_owned(); levels + 1],
    };
    let row = |(title, misses): (&str, &MissReport)| {
        let conflicts = misses.set_associative.iter().map(|each| {
            each.as_ref().map_or(UNKNOWN.into(), |each| marked(each.is_exact, exact(each.conflict)))
        });
        [
            vec![title.into()],
            cells(&misses.caches, machine.caches.len()),
            conflicts.collect(),
            cells(&misses.tlb, 1),
        ]
        .concat()
    };
    let after = reference.after.iter().map(|after| ("with polypack", after));
    let rows = [("as written", &reference.before)].into_iter().chain(after).map(row);
    table([heading].into_iter().chain(rows).collect(), 1)
        .iter()
        .map(|line| format!("  {line}"))
        .collect()
}

fn dependences(nest: &NestReport) -> Vec<String> {
    let mut lines = Vec::new();
    for each in &nest.dependences {
        let carrier = each
            .carrier
            .map_or("no loop".into(), |at| format!("the loop at line {}", nest.loops[at].line));
        let [source, sink] = [each.source, each.sink].map(|access| name(&nest.references[access]));
        lines.push(format!(
            "{} dependences from {source} to {sink}, carried by {carrier}: {}",
            each.kind,
            figure(&each.pairs)
        ));
    }
    let free = nest.loops.iter().filter(|each| each.carries_dependence == Some(false));
    let free = Some(free.map(|each| format!("line {}", each.line)).join(", "))
        .filter(|text| !text.is_empty());
    lines.push(format!(
        "loops that carry no dependence through arrays: {}",
        free.as_deref().unwrap_or("none")
    ));
    lines
}

pub fn lifetimes(nest: &NestReport, settings: &Settings) -> Vec<String> {
    let mut lines = Vec::new();
    if settings.shows(Section::Live) {
        let each = nest
            .arrays
            .iter()
            .map(|array| format!("{} of {}", known(array.most_live), array.name))
            .join(", ");
        lines.push(format!(
            "most elements live at once: {}; on their own, {each}",
            known(nest.most_live)
        ));
    }
    for each in &nest.channels {
        let [producer, consumer] =
            [each.producer, each.consumer].map(|access| name(&nest.references[access]));
        let order = each.is_fifo.map_or(UNKNOWN, |is_fifo| {
            if is_fifo { "a FIFO suffices" } else { "a FIFO does not suffice" }
        });
        lines.push(format!("channel from {producer} to {consumer}"));
        lines.push(format!(
            "  {} values; {order}; the buffer holds {}",
            known(each.values),
            known(each.buffer)
        ));
        let functions = [("rank", &each.rank), ("read", &each.read)];
        lines.extend(
            functions
                .map(|(title, text)| format!("  {title}: {}", text.as_deref().unwrap_or(UNKNOWN))),
        );
    }
    lines
}

/// The first so many columns are `words`; the others are numbers.
fn table(rows: Vec<Vec<String>>, words: usize) -> Vec<String> {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).add_rows(rows);
    for (number, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        column.set_cell_alignment(if number < words {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        });
    }
    table.lines().map(|line| line.trim_end().into()).collect()
}

pub fn figure(figure: &Figure) -> String {
    known(figure.value)
        + &figure.formula.as_ref().map_or(String::new(), |formula| format!(" = {formula}"))
}

fn known(value: Option<i128>) -> String {
    value.map_or(UNKNOWN.into(), exact)
}

fn marked(is_exact: bool, text: String) -> String {
    if is_exact { text } else { format!("~{text}") }
}

/// With its thousands set apart.
fn exact(value: i128) -> String {
    let digits = value.unsigned_abs().to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).join(",");
    if value < 0 { format!("-{groups}") } else { groups }
}

/// To three digits, as in `8.00G`.
pub fn short(value: i128) -> String {
    let rounded: f64 = format!("{:.2e}", value as f64).parse().unwrap_or_default();
    let digits = format!("{rounded:.0}").len() - 1;
    match ["", "k", "M", "G", "T", "P"].get(digits / 3) {
        Some(&"") => value.to_string(),
        Some(prefix) => {
            format!("{:.*}{prefix}", 2 - digits % 3, rounded / 1000f64.powi(digits as i32 / 3))
        }
        None => format!("{rounded:.2e}"),
    }
}

/// As the options take it, as in `32K`.
pub fn bytes(size: u64) -> String {
    let power = (size.trailing_zeros() / 10).min(3);
    format!("{}{}", size >> (10 * power), ["B", "K", "M", "G"][power as usize])
}
