//! The sum of a polynomial over a parametric polytope (Verdoolaege et al., section 3).
//!
//! By Brion's theorem the polytope's generating function is the sum of those of its vertex cones.
//! Along a generic curve through the all-ones point each has a pole; the constant terms add up to
//! the answer.

use crate::bernoulli::ConstantTerm;
use crate::chambers::chambers;
use crate::cones::{UnimodularCone, decompose, generic_direction};
use crate::polynomial::Polynomial;
use crate::vertices::Vertices;
use polypack_presburger::kernel::{Affine, Floors, System, dot};
use polypack_presburger::{Budget, Error, Int, Result};
use std::collections::BTreeMap;

/// Sums `weight` over the variables `columns`, bounded by `inequalities`, within `context`.
/// Returns the walls of each chamber with the sum there.
pub fn sum_by_cones(
    weight: &Polynomial,
    inequalities: &[Affine],
    columns: &[usize],
    context: &System,
    floors: &mut Floors,
    budget: &Budget,
) -> Result<Vec<(System, Polynomial)>> {
    let mut vertices = Vertices::of(inequalities, columns, budget)?
        .ok_or(Error::Unbounded { direction: Vec::new() })?;
    let chambers = chambers(&mut vertices, context, floors, budget)?;

    let mut cones = BTreeMap::new();
    for &number in chambers.iter().flat_map(|chamber| &chamber.vertices) {
        if let std::collections::btree_map::Entry::Vacant(entry) = cones.entry(number) {
            entry.insert(decompose(&vertices, number, floors, budget)?);
        }
    }
    let direction =
        generic_direction(cones.values().flatten().flat_map(|cone| &cone.edges), columns.len());
    let is_weighted = weight.columns().any(|column| columns.contains(&column));
    let mut shares = BTreeMap::new();
    for (number, cones) in cones {
        let share = |cone: &UnimodularCone| match is_weighted {
            true => weighted_share(cone, weight, columns, &direction, floors.width(), budget),
            false => moment(cone, &direction, |_| 0, budget),
        };
        shares
            .insert(number, Polynomial::sum(&cones.iter().map(share).collect::<Result<Vec<_>>>()?));
    }
    (chambers.into_iter())
        .map(|chamber| {
            let addends: Vec<&Polynomial> =
                chamber.vertices.iter().map(|number| &shares[number]).collect();
            budget.spend(addends.iter().map(|addend| addend.terms().len()).sum())?;
            let sum = Polynomial::sum(addends);
            Ok((chamber.walls, if is_weighted { sum } else { sum.times(weight, budget)? }))
        })
        .collect()
}

/// A cone's share of the sum of `Π λ_i^exponent(i)`, where `λ` counts steps from its apex.
fn moment(
    cone: &UnimodularCone,
    direction: &[Int],
    exponent: impl Fn(usize) -> usize,
    budget: &Budget,
) -> Result<Polynomial> {
    let poles: Vec<(Int, usize)> = cone
        .edges
        .iter()
        .enumerate()
        .map(|(i, edge)| (dot(direction, edge), exponent(i)))
        .collect();
    let mut height = Affine::default();
    poles
        .iter()
        .zip(&cone.starts)
        .for_each(|((gamma, _), start)| height.add_multiple(gamma, start));
    let ConstantTerm { weights, denominator } = ConstantTerm::of(&poles);
    budget.spend(poles.len() * weights.len() * (1 + denominator.bits() / 64))?;
    let denominator = if cone.negative { -denominator } else { denominator };
    Polynomial::of_form(&weights, &height, denominator, budget)
}

fn weighted_share(
    cone: &UnimodularCone,
    weight: &Polynomial,
    columns: &[usize],
    direction: &[Int],
    width: usize,
    budget: &Budget,
) -> Result<Polynomial> {
    // The steps λ take over the variables' columns.
    let mut images = Affine::columns(0..width);
    budget.spend(width)?;
    for (at, &column) in columns.iter().enumerate() {
        images[column] = Affine::default();
        for ((edge, start), &step) in cone.edges.iter().zip(&cone.starts).zip(columns) {
            images[column].add_multiple(&edge[at], &(start + &Affine::column(step)));
        }
    }
    let mut addends = Vec::new();
    for (steps, coefficient) in
        weight.compose(&images, budget)?.collect(|column| columns.contains(&column))
    {
        let exponent = |i: usize| steps.iter().filter(|&&step| step as usize == columns[i]).count();
        addends.push(moment(cone, direction, exponent, budget)?.times(&coefficient, budget)?);
    }
    Ok(Polynomial::sum(&addends))
}
