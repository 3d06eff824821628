//! How many accesses there are, to how many elements, and how far apart.

use super::{constant_on, points};
use polypack_counting::kernel::Polynomial;
use polypack_counting::{Piecewise, count, count_range};
use polypack_locality::{Direction, Trace, Unit};
use polypack_model::{AccessId, ArrayId, Nest, show_function};
use polypack_presburger::kernel::Floors;
use polypack_presburger::{Budget, Int, Map, Result};

/// An access's forward reuse distances, in elements.
#[derive(Debug, PartialEq)]
pub struct Distances {
    /// The iterations whose element is touched again.
    pub reused: Int,
    /// The least distance and the greatest.
    pub range: Option<(Int, Int)>,
}

/// How often some accesses are made in all.
pub fn count_accesses(nest: &Nest, accesses: &[AccessId], budget: &Budget) -> Result<Piecewise> {
    let parameters = nest.parameters.len();
    accesses.iter().try_fold(zero(parameters), |sum, &access| {
        sum.add(&count(&nest.accesses[access].domain(), parameters, budget)?, budget)
    })
}

/// `{ parameters, element -> number of accesses to it }`.
pub fn uses(nest: &Nest, array: ArrayId, budget: &Budget) -> Result<Piecewise> {
    let parameters = nest.parameters.len();
    let mut uses = zero(parameters + nest.arrays[array].strides.len());
    for access in nest.accesses.iter().filter(|access| access.array == array) {
        let touches = Map::new(parameters, access.loops.len(), access.element.graph())?;
        uses = uses.add(&count_range(&touches.reverse(), budget)?, budget)?;
    }
    Ok(uses)
}

/// The reuse distances of an access, in a nest without parameters.
pub fn distances(nest: &Nest, access: AccessId, budget: &Budget) -> Result<Distances> {
    let reuse = Trace::of(nest, Unit::Element, Direction::Forward, budget).reuse(access)?;
    let domain = reuse.partner.domain();
    // A function has no piece where it is zero, so it is raised by one.
    let raised = constant_on(&domain, Int::ONE, budget)?.add(&reuse.distance, budget)?;
    let (most, least) = (raised.maximum(budget)?, raised.negated().maximum(budget)?);
    let range = least.zip(most).map(|(least, most)| (-least - 1, most - 1));
    Ok(Distances { reused: points(&domain, budget)?, range })
}

fn zero(dims: usize) -> Piecewise {
    Piecewise::everywhere(Floors::new(dims), Polynomial::zero())
}

/// The number of accesses to each element, as in `[x0, x1] -> n`.
pub fn show_uses(nest: &Nest, array: ArrayId, budget: &Budget) -> Result<String> {
    let subscripts = nest.numbered("x", nest.arrays[array].strides.len());
    let uses = uses(nest, array, budget)?;
    let uses = uses.gist(&nest.context_in(uses.dims()), budget)?;
    let text = show_function(&uses, [&nest.parameters[..], &subscripts].concat(), budget)?;
    Ok(format!("[{}] -> {text}", subscripts.join(", ")))
}
