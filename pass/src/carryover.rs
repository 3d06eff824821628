//! Whether a static array starts afresh each time that its one function runs.
//!
//! Such an array may become a window even though the function, which may be a C `main`, is called again.

use crate::contained;
use crate::pipelines::with_cuts;
use polypack_bridge::{Analyses, terminator};
use polypack_dependence::may_carry_over;
use polypack_model::{Options, Refusal};
use polypack_presburger::Budget;
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_recognize::{
    Flow, Loads, Model, Object, Pipeline, Region, Source, Usage, model_region,
};

/// Whether no call of the function that has all accesses to a global reads what another has written.
pub fn starts_afresh<'c>(
    any: Analyses<'c>,
    object: &Object<'c>,
    usage: &Usage<'c>,
    options: &Options,
) -> bool {
    let &[function] = &usage.functions()[..] else { return false };
    let analyses = any.of(function);
    let flow = Flow::of(analyses);
    let Some(pipeline) = Pipeline::all(&flow, [*object].into_iter()).pop() else { return false };
    let mut verdict = Ok(false);
    with_cuts(analyses, &pipeline.cuts(&flow), || {
        verdict =
            contained(|| is_proved(&Flow::of(analyses), &pipeline, &Budget::new(options.budget)));
        false
    });
    log::debug!("'{}' starts afresh: {verdict:?}", object.name());
    verdict == Ok(true)
}

fn is_proved<'c>(
    flow: &Flow<'c>,
    pipeline: &Pipeline<'c>,
    budget: &Budget,
) -> Result<bool, Refusal> {
    let region = pipeline.region(flow)?;
    let model =
        Loads::first_that_holds(|loads| model_region(flow, &region, loads, budget), |_| true)?;
    let (object, accesses) = &pipeline.objects[0];
    let nest = &model.nest;
    let mut arrays = nest
        .arrays
        .indices()
        .filter(|&id| model.atoms[nest.arrays[id].base].value() == Some(object.value));
    let (Some(array), None) = (arrays.next(), arrays.next()) else { return Ok(false) };
    let modelled: Vec<_> =
        nest.accesses_to(array).into_iter().map(|id| model.sites[id].instruction).collect();
    Ok(accesses.iter().all(|access| modelled.contains(access))
        && needs_no_guard(flow, &region, &model, budget)?
        && !may_carry_over(nest, array, budget)?)
}

/// Whether a model is true for all the values that its parameters can have.
fn needs_no_guard<'c>(
    flow: &Flow<'c>,
    region: &Region,
    model: &Model<'c>,
    budget: &Budget,
) -> Result<bool, Refusal> {
    let (assumptions, start) = (&model.assumptions, terminator(flow.blocks[region.start()]));
    let mut bounds = Vec::new();
    for (column, &atom) in model.parameters.iter().enumerate() {
        let Source::Outside(value) = model.atoms[atom] else { return Ok(false) };
        if !value.integer_bits().is_some_and(|bits| (2..=64).contains(&bits)) {
            return Ok(false);
        }
        let [least, most] = flow.analyses.signed_range(value, start);
        if least < -assumptions.limits[column] || most > assumptions.limits[column] {
            return Ok(false);
        }
        bounds.extend([Affine::column(column) - least, -&Affine::column(column) + most]);
    }
    let possible = ZPolytope::new(model.parameters.len(), System::of_inequalities(bounds));
    Ok(assumptions.tests.is_empty()
        && model.outline.side_exits.is_empty()
        && polypack_model::is_within(&possible, &model.nest.context, budget)?)
}
