//! The sum of a polynomial over a parametric polytope (Verdoolaege et al., section 3).
//!
//! By Brion's theorem the polytope's generating function is the sum of those of its vertex cones.
//! Along a generic curve through the all-ones point each has a pole; the constant terms add up to
//! the answer.

use crate::bernoulli::ConstantTerm;
use crate::chambers::chambers;
use crate::characters::count_fixed;
use crate::cones::{Cone, Decompositions, generic_direction};
use crate::polynomial::Polynomial;
use crate::summation::Method;
use crate::vertices::Vertices;
use polypack_presburger::kernel::{Affine, Floors, System, dot};
use polypack_presburger::{Budget, Error, Int, Result};
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

/// Barvinok's algorithm, with what it remembers from one polytope to the next.
pub struct Barvinok {
    pub method: Method,
    decompositions: Decompositions,
}

impl Barvinok {
    pub fn new(method: Method) -> Barvinok {
        Barvinok { method, decompositions: Decompositions::default() }
    }

    /// Sums `weight` over the variables `columns`, bounded by `inequalities`, within `context`.
    /// Returns the walls of each chamber with the sum there.
    pub fn sum(
        &mut self,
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
        let is_weighted = weight.columns().any(|column| columns.contains(&column));
        let is_fixed =
            inequalities.iter().flat_map(Affine::terms).all(|(at, _)| columns.contains(&at));
        if let [only] = &chambers[..]
            && is_fixed
            && !is_weighted
            && self.method == Method::Cheapest
            && let Some(count) = count_fixed(&vertices, &only.vertices, budget)?
        {
            return Ok(vec![(only.walls.clone(), weight.scaled(&count, &Int::ONE))]);
        }

        let mut cones = BTreeMap::new();
        for &number in chambers.iter().flat_map(|chamber| &chamber.vertices) {
            if let Entry::Vacant(entry) = cones.entry(number) {
                entry.insert(self.decompositions.at(&vertices, number, budget)?);
            }
        }
        let edges = cones.values().flat_map(|cones| cones.iter()).flat_map(|cone| &cone.edges);
        let direction = generic_direction(edges, columns.len());
        let mut shares = BTreeMap::new();
        for (number, cones) in cones {
            let mut share = RunningSum::default();
            for cone in cones.iter() {
                let starts = cone.starts(&vertices.known[number], floors, budget)?;
                share.add(if is_weighted {
                    let width = floors.width();
                    weighted_share(cone, &starts, weight, columns, &direction, width, budget)?
                } else {
                    moment(cone, &starts, &direction, |_| 0, budget)?
                });
            }
            shares.insert(number, share.total());
        }
        let mut sums = Vec::new();
        for chamber in chambers {
            let addends = chamber.vertices.iter().map(|number| &shares[number]);
            budget.spend(addends.clone().map(|addend| addend.terms().len()).sum())?;
            let sum = Polynomial::sum(addends);
            sums.push((chamber.walls, if is_weighted { sum } else { sum.times(weight, budget)? }));
        }
        Ok(sums)
    }
}

/// A sum of many polynomials. It is brought up to date whenever the terms that wait outnumber its
/// own, which bounds the memory by a multiple of the result.
#[derive(Default)]
struct RunningSum {
    /// The sum so far, then those that wait.
    addends: Vec<Polynomial>,
    waiting_terms: usize,
}

impl RunningSum {
    fn add(&mut self, addend: Polynomial) {
        self.waiting_terms += addend.terms().len();
        self.addends.push(addend);
        if self.waiting_terms > 1024 + self.addends[0].terms().len() {
            (self.addends, self.waiting_terms) = (vec![Polynomial::sum(&self.addends)], 0);
        }
    }

    fn total(mut self) -> Polynomial {
        if self.addends.len() == 1 {
            self.addends.remove(0)
        } else {
            Polynomial::sum(&self.addends)
        }
    }
}

/// A cone's share of the sum of `Π λ_i^exponent(i)`, where `λ` counts steps from its apex.
fn moment(
    cone: &Cone,
    starts: &[Affine],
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
    poles.iter().zip(starts).for_each(|((gamma, _), start)| height.add_multiple(gamma, start));
    let ConstantTerm { weights, denominator } = ConstantTerm::of(&poles);
    budget.spend(poles.len() * weights.len() * (1 + denominator.bits() / 64))?;
    let denominator = if cone.negative { -denominator } else { denominator };
    Polynomial::of_form(&weights, &height, denominator, budget)
}

fn weighted_share(
    cone: &Cone,
    starts: &[Affine],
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
        for ((edge, start), &step) in cone.edges.iter().zip(starts).zip(columns) {
            images[column].add_multiple(&edge[at], &(start + &Affine::column(step)));
        }
    }
    let mut addends = Vec::new();
    for (steps, coefficient) in
        weight.compose(&images, budget)?.collect(|column| columns.contains(&column))
    {
        let exponent = |i: usize| steps.iter().filter(|&&step| step as usize == columns[i]).count();
        addends
            .push(moment(cone, starts, direction, exponent, budget)?.times(&coefficient, budget)?);
    }
    Ok(Polynomial::sum(&addends))
}
