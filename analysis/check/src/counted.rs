//! A test of the layouts that the counting engine made.
//!
//! Their indices are polynomials, about which the checker can prove nothing. They are one-to-one by
//! construction, since each counts the elements that come earlier in a total order. What can go
//! wrong is their use, so the indices are evaluated for a few small sizes. A part that does not run
//! at those, such as a full tile, gets sizes of its own.

use crate::Violation;
use crate::sites::{Scope, Site};
use itertools::Itertools;
use polypack_model::{BufferId, Expr, Scop, restrict, typical_point};
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Int, Set};
use std::collections::HashMap;

/// About how often each loop runs in the test, and the most instances of one part that are tried.
const SIZES: [i64; 2] = [3, 5];
const MOST_INSTANCES: usize = 200;

struct Trial<'t> {
    buffer: BufferId,
    places: &'t Expr,
    /// The sites with an index into the buffer, and whether each has run yet.
    sites: Vec<(&'t Site<'t>, bool)>,
    budget: &'t Budget,
}

/// Whether each element has one index, and each index one element, within so many `places`.
pub fn holds_for_small_sizes(
    scop: &Scop,
    sites: &[Site],
    scope: &Scope,
    places: &Expr,
    budget: &Budget,
) -> Result<bool, Violation> {
    let buffer = scope.buffer;
    let is_indexed = |site: &&Site| site.part.indices.iter().any(|each| each.1 == buffer);
    let sites = sites[scope.sites.clone()].iter().filter(is_indexed).map(|site| (site, false));
    let mut trial = Trial { buffer, places, sites: sites.collect(), budget };

    let domains = scop.statements.iter().map(|statement| &statement.domain).unique().collect_vec();
    let mut small = Vec::new();
    for size in SIZES {
        small = typical_point(&scop.nest.context, &domains, size, budget)?;
        if !trial.holds_at(&small)? {
            return Ok(false);
        }
    }
    for at in 0..trial.sites.len() {
        if let (site, false) = trial.sites[at]
            && let Some(parameters) = parameters_that_reach(&site.part.domain, &small, budget)?
            && !trial.holds_at(&parameters)?
        {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Parameters at which `domain` has a point; if possible, none is less than in `least`.
fn parameters_that_reach(
    domain: &ZPolytope,
    least: &[Int],
    budget: &Budget,
) -> Result<Option<Vec<Int>>, Violation> {
    let bounds = least.iter().enumerate().map(|(at, value)| Affine::column(at) - value.clone());
    let larger = restrict(domain, System::of_inequalities(bounds.collect()));
    for set in larger.iter().chain([domain]) {
        if let Some(point) = set.sample(budget)? {
            return Ok(Some(point[..least.len()].to_vec()));
        }
    }
    Ok(None)
}

impl Trial<'_> {
    fn holds_at(&mut self, parameters: &[Int]) -> Result<bool, Violation> {
        let places = self.places.at(parameters, &[]);
        let (mut index_of, mut element_at) = (HashMap::new(), HashMap::new());
        for (site, has_run) in &mut self.sites {
            let indices =
                site.part.indices.iter().filter(|each| each.1 == self.buffer).collect_vec();
            let domain = &site.instances.domain;
            for cell in Set::from(domain.clone()).fix(parameters)?.decompose(0, self.budget)? {
                for point in cell.points(&[])?.take(MOST_INSTANCES) {
                    *has_run = true;
                    self.budget.spend(indices.len())?;
                    let columns = domain.floors.extend_point(&[parameters, &point].concat());
                    for (touch, _, index) in &indices {
                        let subscripts = &site.instances.touches[*touch].element.subscripts;
                        let element =
                            subscripts.iter().map(|form| form.evaluate(&columns)).collect_vec();
                        let index = index.at(parameters, &point);
                        if index.is_negative()
                            || index >= places
                            || *index_of.entry(element.clone()).or_insert(index.clone()) != index
                            || *element_at.entry(index).or_insert(element.clone()) != element
                        {
                            return Ok(false);
                        }
                    }
                }
            }
        }
        Ok(true)
    }
}
