//! The sections that flags ask for, as lines of text.

use super::Settings;
use super::cells::{UNKNOWN, bytes, exact, figure, known, marked, short, table};
use super::data::{ArrayReport, Counts, Curve, Figure, Machine, MissReport, NestReport, Reference};
use super::settings::Section;
use itertools::Itertools;

fn name(reference: &Reference) -> String {
    format!("{} at line {}", reference.text, reference.line)
}

/// The lines of the sections that were asked for.
pub fn details(nest: &NestReport, machine: &Machine, settings: &Settings) -> Vec<String> {
    let mut lines = Vec::new();
    if settings.shows(Section::References) || !machine.ways.is_empty() {
        lines.extend(references(nest, machine, settings));
    }
    if settings.shows(Section::Curve) {
        lines.extend(nest.curve.iter().flat_map(curve_table));
    }
    if settings.shows(Section::Hints) {
        lines.extend(hints_table(nest, machine));
    }
    if let Some(plan) =
        nest.plan.as_ref().filter(|_| settings.shows(Section::Plan) && settings.html.is_none())
    {
        lines.push(format!("polypack {}", plan.remark));
        lines.extend(plan.code.iter().map(|line| format!("  {line}")));
    }
    for reference in &nest.references {
        lines.extend(reuse(reference));
        lines.extend(local_accesses(reference));
        let formulas = reference
            .node_formulas
            .iter()
            .flat_map(|both| ["local", "remote"].into_iter().zip(both));
        lines.extend(formulas.map(|(title, formula)| format!("  {title}: {formula}")));
    }
    if settings.shows(Section::Uses) {
        lines.extend(nest.arrays.iter().map(uses));
    }
    if settings.shows(Section::Dependences) {
        lines.extend(dependences(nest));
    }
    lines.extend(lifetimes(nest, settings));
    lines
}

/// Each array, followed by the references to it.
fn references(nest: &NestReport, machine: &Machine, settings: &Settings) -> Vec<String> {
    let mut lines = Vec::new();
    for (number, array) in nest.arrays.iter_enumerated() {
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
    lines
}

fn curve_table(curve: &Curve) -> Vec<String> {
    let row = |title: &str, counts: &Counts| {
        let cells =
            (0..curve.sizes.len()).map(|level| marked(counts.is_exact, short(counts.at(level))));
        [title.to_owned()].into_iter().chain(cells).collect_vec()
    };
    let heading = ["cache".to_owned()]
        .into_iter()
        .chain(curve.sizes.iter().map(|&size| bytes(size)))
        .collect();
    let rows = [("misses", &curve.before), ("with polypack", &curve.after)];
    let rows = rows.iter().filter_map(|(title, counts)| Some(row(title, counts.as_ref()?)));
    table([heading].into_iter().chain(rows).collect(), 1)
}

fn hints_table(nest: &NestReport, machine: &Machine) -> Vec<String> {
    let plain = Counts::sum(nest.references.iter().map(|each| &each.before.caches));
    let row = |title: &str, at: &dyn Fn(usize) -> Option<i128>| {
        let cells = (0..machine.caches.len()).map(|level| known(at(level)));
        [title.to_owned()].into_iter().chain(cells).collect_vec()
    };
    let heading =
        ["misses".to_owned()].into_iter().chain(machine.caches.iter().map(|&size| bytes(size)));
    let rows = vec![
        heading.collect(),
        row("LRU", &|level| Some(plain.as_ref()?.at(level))),
        row("LRU with hints", &|level| Some(nest.with_hints.as_ref()?[level])),
    ];
    table(rows, 1)
}

fn reuse(reference: &Reference) -> Vec<String> {
    let Some(reuse) = &reference.reuse else { return Vec::new() };
    let range = reuse.least.zip(reuse.most).map_or(String::new(), |(least, most)| {
        format!(", at distances from {} to {}", exact(least), exact(most))
    });
    let mut lines = vec![format!("{}: {} reuses{range}", name(reference), known(reuse.reused))];
    if let Some(formula) = &reuse.formula
        && !formula.is_empty()
    {
        lines.push(format!("  distance: {formula}"));
    }
    lines
}

fn local_accesses(reference: &Reference) -> Option<String> {
    let nodes = reference.nodes.as_ref()?;
    let [local, remote] = [0, 1].map(|side| exact(nodes.iter().map(|node| node[side]).sum()));
    let most = exact(nodes.iter().map(|&[_, remote]| remote).max().unwrap_or(0));
    Some(format!(
        "{}: {local} local, {remote} remote; at most {most} remote on one node",
        name(reference)
    ))
}

fn uses(array: &ArrayReport) -> String {
    let formula = array.uses.formula.as_deref().unwrap_or(UNKNOWN);
    format!("uses of an element of {}: at most {}; {formula}", array.name, known(array.uses.value))
}

fn counts(accesses: &Figure, footprint: &Figure, settings: &Settings) -> Vec<String> {
    if !settings.shows(Section::References) {
        return Vec::new();
    }
    vec![format!("  accesses: {}", figure(accesses)), format!("  footprint: {}", figure(footprint))]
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
        lines.extend(nest.live_formula.iter().map(|formula| format!("  at any size: {formula}")));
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
