//! The report as one page. The template escapes everything that it is given.

use super::Settings;
use super::cells::figure;
use super::chart::{chart, grid, image};
use super::data::{NestReport, Reference, Report};
use super::sections::{details, lifetimes};
use super::text::{columns, notes, totals, worst};
use crate::input::read_file;
use anyhow::Result;
use itertools::Itertools;
use minijinja::{Environment, Value, context};
use std::collections::BTreeSet;

/// The source lines shown before and after each line of a nest.
const AROUND: u32 = 2;

pub fn page(report: &Report, settings: &Settings) -> Result<String> {
    let anchor = |nest: &NestReport| report.nests.iter().position(|each| std::ptr::eq(each, nest));
    let worst = worst(report, settings.top).into_iter().map(|(nest, each)| {
        context! { anchor => anchor(nest), file => nest.place.file, reference => each, ..misses(report, &[each]) }
    });
    let heaviest_first = report
        .nests
        .iter()
        .sorted_by_key(|nest| -nest.references.iter().map(Reference::weight).sum::<i128>());
    let nests = heaviest_first
        .map(|nest| Ok(context! { anchor => anchor(nest), ..section(report, nest, settings)? }));
    let sequences =
        report.sequences.iter().map(|each| (each.place.to_string(), lifetimes(each, settings)));
    let mut environment = Environment::new();
    environment.add_template("page.html", include_str!("page.html"))?;
    Ok(environment.get_template("page.html")?.render(context! {
        title => settings.inputs.iter().map(|input| input.display()).join(", "),
        machine => report.machine,
        columns => columns(&report.machine),
        worst => worst.collect_vec(),
        total => misses(report, &report.nests.iter().flat_map(|nest| &nest.references).collect_vec()),
        nests => nests.collect::<Result<Vec<_>>>()?,
        sequences => sequences.filter(|(_, lines)| !lines.is_empty()).collect_vec(),
        notes => notes(report),
    })?)
}

fn misses(report: &Report, references: &[&Reference]) -> Value {
    let before = totals(&references.iter().map(|each| &each.before).collect_vec(), &report.machine);
    let after =
        totals(&references.iter().map(|each| each.final_misses()).collect_vec(), &report.machine);
    context! { misses => before.into_iter().zip(after).collect_vec() }
}

fn section(report: &Report, nest: &NestReport, settings: &Settings) -> Result<Value> {
    let source = read_file(nest.place.file.as_ref()).ok();
    let source = source.iter().flat_map(|text| text.lines()).collect_vec();
    let own =
        nest.loops.iter().map(|each| each.line).chain(nest.references.iter().map(|each| each.line));
    let last = source.len() as u32;
    let near = |line: u32| {
        (line.saturating_sub(AROUND)..=line.saturating_add(AROUND))
            .filter(move |&other| other == line || (1..=last).contains(&other))
    };
    let shown: BTreeSet<u32> = own.flat_map(near).collect();
    let most = nest.references.iter().map(Reference::weight).sum::<i128>().max(1);
    let line = |&number: &u32| {
        let references = nest.references.iter().filter(|each| each.line == number).collect_vec();
        let heat = references.iter().map(|each| each.weight()).sum::<i128>() as f64 / most as f64;
        let rows = references
            .iter()
            .map(|each| context! { reference => each.text, ..misses(report, &[each]) });
        context! {
            number,
            heat => format!("{heat:.2}"),
            text => number.checked_sub(1).and_then(|at| source.get(at as usize)).unwrap_or(&""),
            follows_gap => shown.first() != Some(&number) && !shown.contains(&(number - 1)),
            references => rows.collect_vec(),
        }
    };
    let arrays = nest.arrays.iter().map(|array| {
        Ok(context! {
            array,
            grid => array.picture.as_ref().map(|picture| grid(picture, &array.tiles)),
            tiles => array.tiles.iter().any(|sides| !sides.is_empty()).then(|| {
                array.tiles.iter().map(|sides| if sides.is_empty() { "1".into() } else { sides.iter().join(" / ") }).join(" × ")
            }),
            footprint => figure(&array.footprint),
            image => array.picture.as_ref().map(image).transpose()?,
            extents => array.picture.as_ref().map(|picture| picture.extents.iter().join(" × ")),
        })
    });
    Ok(context! {
        nest,
        has_source => !source.is_empty(),
        written => shown.iter().filter_map(|&number| source.get(number.checked_sub(1)? as usize)).join("\n"),
        lines => shown.iter().map(line).collect_vec(),
        chart => nest.curve.as_ref().and_then(chart),
        arrays => arrays.collect::<Result<Vec<_>>>()?,
        details => details(nest, &report.machine, settings),
    })
}
