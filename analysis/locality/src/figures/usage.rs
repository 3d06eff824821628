//! How many accesses there are, to how many elements, and how far apart.

use super::{constant_on, points};
use crate::{Direction, Nest, Trace, Unit};
use polypack_counting::kernel::Polynomial;
use polypack_counting::{Piecewise, count, count_range};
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

impl Nest {
    /// How often some accesses are made in all.
    pub fn count_accesses(&self, accesses: &[usize], budget: &Budget) -> Result<Piecewise> {
        let parameters = self.parameters.len();
        accesses.iter().try_fold(zero(parameters), |sum, &access| {
            sum.add(&count(&self.accesses[access].domain(), parameters, budget)?, budget)
        })
    }

    /// The number of elements that some accesses to one array touch.
    pub fn count_elements(
        &self,
        array: usize,
        accesses: &[usize],
        budget: &Budget,
    ) -> Result<Piecewise> {
        count(
            &self.footprint(array, accesses.iter().copied(), budget)?,
            self.parameters.len(),
            budget,
        )
    }

    /// `{ parameters, element -> number of accesses to it }`.
    pub fn uses(&self, array: usize, budget: &Budget) -> Result<Piecewise> {
        let parameters = self.parameters.len();
        let mut uses = zero(parameters + self.arrays[array].strides.len());
        for access in self.accesses.iter().filter(|access| access.array == array) {
            let touches = Map::new(parameters, access.loops.len(), access.element.graph())?;
            uses = uses.add(&count_range(&touches.reverse(), budget)?, budget)?;
        }
        Ok(uses)
    }

    /// In a nest without parameters.
    pub fn distances(&self, access: usize, budget: &Budget) -> Result<Distances> {
        let reuse = Trace::of(self, Unit::Element, Direction::Forward, budget).reuse(access)?;
        let domain = reuse.partner.domain();
        // A function has no piece where it is zero, so it is raised by one.
        let raised = constant_on(&domain, Int::ONE, budget)?.add(&reuse.distance, budget)?;
        let (most, least) = (raised.maximum(budget)?, raised.negated().maximum(budget)?);
        let range = least.zip(most).map(|(least, most)| (-least - 1, most - 1));
        Ok(Distances { reused: points(&domain, budget)?, range })
    }
}

fn zero(dims: usize) -> Piecewise {
    Piecewise::everywhere(Floors::new(dims), Polynomial::zero())
}
