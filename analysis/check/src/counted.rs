//! A test of the layouts that the counting engine made.
//!
//! Their indices are polynomials, about which the checker can prove nothing. They are one-to-one by
//! construction, since each counts the elements that come earlier in a total order. What can go
//! wrong is their use, so the indices are evaluated for a few small sizes.

use crate::Violation;
use crate::sites::{Scope, Site};
use itertools::Itertools;
use polypack_model::{Expr, Scop, typical_point};
use polypack_presburger::{Budget, Set};
use std::collections::HashMap;

/// About how often each loop runs in the test, and the most instances of one part that are tried.
const SIZES: [i64; 2] = [3, 5];
const MOST_INSTANCES: usize = 200;

/// Whether each element has one index, and each index one element, within so many `places`.
pub fn holds_for_small_sizes(
    scop: &Scop,
    sites: &[Site],
    scope: &Scope,
    places: &Expr,
    budget: &Budget,
) -> Result<bool, Violation> {
    let domains = scop.statements.iter().map(|statement| &statement.domain).unique().collect_vec();
    for size in SIZES {
        let parameters = typical_point(&scop.nest.context, &domains, size, budget)?;
        let places = places.at(&parameters, &[]);
        let (mut index_of, mut element_at) = (HashMap::new(), HashMap::new());
        for site in &sites[scope.sites.clone()] {
            let indices =
                site.part.indices.iter().filter(|each| each.1 == scope.buffer).collect_vec();
            if indices.is_empty() {
                continue;
            }
            let domain = &site.instances.domain;
            for cell in Set::from(domain.clone()).fix(&parameters)?.decompose(0, budget)? {
                for point in cell.points(&[])?.take(MOST_INSTANCES) {
                    budget.spend(indices.len())?;
                    let columns = domain.floors.extend_point(&[&parameters[..], &point].concat());
                    for (touch, _, index) in &indices {
                        let subscripts = &site.instances.touches[*touch].element.subscripts;
                        let element =
                            subscripts.iter().map(|form| form.evaluate(&columns)).collect_vec();
                        let index = index.at(&parameters, &point);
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
    }
    Ok(true)
}
