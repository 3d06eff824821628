//! `print<polypack>`: each nest's model and plan, on standard error.

use crate::planning::{Planned, Planner, Purpose};
use crate::reuse::nests_in_a_row;
use crate::{caches, contained};
use itertools::Itertools;
use polypack_locality::{Unit, show_layout, show_reuse};
use polypack_model::{ArrayId, Nest, Options, Refusal};
use polypack_presburger::Budget;
use polypack_recognize::{Flow, Loads, Region, model_region};

pub fn function(flow: &Flow, options: &Options) {
    eprintln!("polypack: function {}", flow.analyses.function.get_name().to_string_lossy());
    flow.visit_nests(|header| {
        let described = contained(|| {
            let region = Region::around(flow, &[header])?;
            let planner = Planner::new(flow, options);
            let (model, mut planned, unpacked, mut refusal) =
                match planner.plan(&region, Purpose::Any) {
                    Ok(attempt) => (attempt.model, attempt.planned, attempt.unpacked, None),
                    Err(why) => (
                        model_region(flow, &region, Loads::Rows, &Budget::new(options.budget))?,
                        None,
                        Vec::new(),
                        Some(why),
                    ),
                };
            let regions = planned.iter_mut().map(|planned| (&model, planned)).collect();
            if let Some(Err(why)) = planner.add_versions(regions).pop() {
                (planned, refusal) = (None, Some(why));
            }
            let line = caches(flow.analyses, options).line;
            let mut lines = describe(&model.nest, planned.as_ref(), &unpacked, line, options)?;
            lines.extend(
                model
                    .unmodelled
                    .iter()
                    .map(|access| Refusal::NotAffine { line: access.line() }.to_string()),
            );
            lines.extend(refusal.map(|why| format!("no plan: {why}")));
            lines.extend(
                planned
                    .map(|planned| describe_plan(&planned, options))
                    .transpose()?
                    .into_iter()
                    .flatten(),
            );
            Ok(lines)
        });
        eprintln!("  nest at line {}", flow.line(header));
        match &described {
            Ok(lines) => lines.iter().for_each(|line| eprintln!("    {line}")),
            Err(refusal) => eprintln!("    not modelled: {refusal}"),
        }
        described.is_ok()
    });
    for row in nests_in_a_row(flow, None).iter().filter(|row| row.len() > 1) {
        if let Ok(lines) = contained(|| describe_row(flow, row, options)) {
            let starts = row.iter().map(|&header| flow.line(header)).join(", ");
            eprintln!("  the nests at lines {starts} together");
            lines.iter().for_each(|line| eprintln!("    {line}"));
        }
    }
}

/// The reuse distances of some nests in a row, which may run from one into the next.
fn describe_row(flow: &Flow, headers: &[usize], options: &Options) -> Result<Vec<String>, Refusal> {
    let budget = || Budget::new(options.budget);
    let nest = model_region(flow, &Region::around(flow, headers)?, Loads::Fixed, &budget())?.nest;
    let describe = |(number, access)| {
        let distance = show_reuse(&nest, number, Unit::Element, &budget());
        let distance = distance.unwrap_or_else(|error| Refusal::from(error).to_string());
        let (reference, line) = (nest.show_reference(access), nest.line_of(access));
        format!("{reference} at line {line}, reuse distance in elements: {distance}")
    };
    Ok(nest.accesses.iter_enumerated().map(describe).collect())
}

fn describe(
    nest: &Nest,
    planned: Option<&Planned>,
    unpacked: &[(ArrayId, Refusal)],
    line: u64,
    options: &Options,
) -> Result<Vec<String>, Refusal> {
    let budget = &Budget::new(options.budget);
    let mut lines = vec![format!("context: {}", nest.show_context())];
    for (number, array) in nest.arrays.iter_enumerated() {
        lines.push(format!(
            "array {}: elements of {} bytes, strides {}",
            array.name,
            array.element_bytes,
            nest.show_strides(number)
        ));
        for access in nest.accesses_to(number) {
            lines.push(format!("  {}", nest.show_access(&nest.accesses[access], budget)?));
            for (name, unit) in [("elements", Unit::Element), ("lines", Unit::Block(line))] {
                let distance = show_reuse(nest, access, unit, &Budget::new(options.budget));
                lines.push(format!(
                    "    reuse distance in {name}: {}",
                    distance.unwrap_or_else(|error| Refusal::from(error).to_string())
                ));
            }
        }
        lines.push(format!("  footprint: {}", nest.show_footprint(number, budget)?));
        let copies = planned.iter().flat_map(|planned| &planned.chosen.packed);
        for copy in copies.filter(|copy| copy.packing.array == number) {
            lines.push(format!("  {}", copy.show(nest, budget)));
            lines.push(format!("  layout: {}", show_layout(nest, &copy.layout, budget)?));
        }
        let refusals = unpacked.iter().filter(|(array, _)| *array == number);
        lines.extend(refusals.map(|(_, refusal)| format!("  not packed: {refusal}")));
    }
    Ok(lines)
}

/// The statements after normalization, and the plan's loops as C.
fn describe_plan(
    Planned { chosen, guard, code, .. }: &Planned,
    options: &Options,
) -> Result<Vec<String>, Refusal> {
    let (scop, budget) = (&chosen.scop, Budget::new(options.budget));
    let mut lines = vec!["statements:".into()];
    for statement in &scop.statements {
        lines.push(format!("  {}", scop.show_statement(statement, &budget)?));
    }
    lines.push(format!(
        "plan: {}",
        chosen.show_schedule().unwrap_or("the loops keep their order".into())
    ));
    lines.push(format!("  used if {}", scop.nest.show_test(&guard.pays)));
    lines.extend(
        polypack_codegen::print(scop, &chosen.plan, code)
            .into_iter()
            .map(|line| format!("  {line}")),
    );
    Ok(lines)
}
