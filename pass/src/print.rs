//! `print<polypack>`: each nest's model and plan, on standard error.

use crate::packing::plan_region;
use crate::{caches, contained};
use polypack_locality::{Unit, show_layout, show_reuse};
use polypack_model::{Nest, Options, Refusal};
use polypack_plan::{Verdict, show_copy};
use polypack_presburger::Budget;
use polypack_recognize::{Flow, Region};

pub fn function(flow: &Flow, options: &Options) {
    eprintln!("polypack: function {}", flow.analyses.function.get_name().to_string_lossy());
    flow.visit_nests(|header| {
        let described = contained(|| {
            let budget = Budget::new(options.budget);
            let (model, verdict) = plan_region(
                flow,
                &Region::around(flow, &[header])?,
                true,
                options,
                &caches(flow.analyses, options),
                &budget,
            )?;
            let unmodelled = model
                .unmodelled
                .iter()
                .map(|access| Refusal::NotAffine { line: access.line() }.to_string());
            Ok(describe(&model.nest, &verdict, caches(flow.analyses, options).line, options)?
                .into_iter()
                .chain(unmodelled)
                .collect::<Vec<_>>())
        });
        eprintln!("  nest at line {}", flow.line(header));
        match &described {
            Ok(lines) => lines.iter().for_each(|line| eprintln!("    {line}")),
            Err(refusal) => eprintln!("    not modelled: {refusal}"),
        }
        described.is_ok()
    });
}

fn describe(
    nest: &Nest,
    verdict: &Verdict,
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
        for copy in
            verdict.plan.iter().flat_map(|plan| &plan.copies).filter(|copy| copy.array == number)
        {
            lines.push(format!("  {}", show_copy(nest, copy, budget)));
            lines.push(format!("  layout: {}", show_layout(nest, &copy.layout, budget)?));
        }
        lines.extend(
            verdict
                .refused
                .iter()
                .filter(|(array, _)| *array == number)
                .map(|(_, refusal)| format!("  not packed: {refusal}")),
        );
    }
    Ok(lines)
}
