//! Bernstein expansion over a parametric polytope (after Clauss, Fernández, Garbervetsky and
//! Verdoolaege).
//!
//! A point of a simplex is an average of its corners. In the weights of that average, a polynomial
//! of degree `d` is itself an average, of its *Bernstein coefficients*: one for each choice of `d`
//! corners. So it is nowhere above the largest. For `i·(N - i)` on `0 <= i <= N`, with `i = N·b` and
//! `a + b = 1`:
//!
//! ```text
//! i·(N - i)  =  0·a² + N²/2·(2ab) + 0·b²         so the bound is N²/2
//! ```
//!
//! The coefficient of one corner alone is the value there. Any other overestimates, and less so on a
//! smaller simplex: with the interval halved, the bound above falls to `N²/4`.

use super::order::{Generator, Order, Profile, in_weights, undominated};
use super::{Candidate, Frame, Region, Task};
use crate::chambers::chambers;
use crate::polynomial::{Monomial, Polynomial};
use crate::vertices::Vertices;
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Error, Int, Result};
use std::collections::HashMap;

/// How often the simplices of a chamber are halved. Each time may lengthen the answer.
pub const MOST_BISECTIONS: usize = 6;

/// The corners of a simplex.
type Corners = Vec<Generator>;

impl Frame<'_> {
    /// A region for each chamber of a tidy task.
    pub(super) fn expand(&mut self, task: &Task, bisections: usize) -> Result<Vec<Region>> {
        let budget = self.budget;
        let mut context = task.system.clone();
        let bounds: Vec<Affine> =
            context.inequalities.extract_if(.., |form| form.uses_any(0..self.unknowns)).collect();
        let mut vertices = Vertices::of(&bounds, &task.pending, budget)?
            .ok_or(Error::Unbounded { direction: Vec::new() })?;
        let mut regions = Vec::new();
        for chamber in chambers(&mut vertices, &context, &self.floors, budget)? {
            let mut system = context.clone();
            system.extend(chamber.walls);
            let Some(domain) =
                ZPolytope::after(self.unknowns, &self.floors, &system).simplified(budget)?
            else {
                continue;
            };
            let mut simplices = Vec::new();
            triangulate(&vertices, &chamber.vertices, &mut Vec::new(), &mut simplices, budget)?;
            let candidates =
                self.refine(task, without_degenerate(simplices, budget)?, &system, bisections)?;
            regions.push(Region { domain, candidates });
        }
        Ok(regions)
    }

    /// The coefficients that matter, after halving the simplices that overestimate most.
    fn refine(
        &self,
        task: &Task,
        simplices: Vec<Corners>,
        chamber: &System,
        bisections: usize,
    ) -> Result<Vec<Candidate>> {
        let budget = self.budget;
        let mut expansion = Expansion {
            task,
            first_weight: self.floors.width(),
            simplices: Vec::new(),
            coefficients: Vec::new(),
        };
        simplices.into_iter().try_for_each(|corners| expansion.add(corners, budget))?;
        let values = expansion.coefficients.iter().map(|each| &each.candidate.value);
        let order = Order::on(chamber, values, &self.floors, budget)?;
        let mut profiles: HashMap<Polynomial, Profile> = HashMap::new();
        for round in 0.. {
            let candidates =
                expansion.coefficients.iter().map(|each| each.candidate.clone()).collect_vec();
            let mut own = Vec::new();
            for Candidate { value, .. } in &candidates {
                if !profiles.contains_key(value) {
                    profiles.insert(value.clone(), order.profile(value, budget)?);
                }
                budget.spend(value.terms().len())?;
                own.push(profiles[value].clone());
            }
            let kept = undominated(&candidates, &own, budget)?;
            let loose = kept.iter().find_map(|&at| expansion.coefficients[at].edge);
            match loose {
                Some(edge) if round < bisections => expansion.bisect(edge, budget)?,
                _ => return Ok(kept.into_iter().map(|at| candidates[at].clone()).collect()),
            }
        }
        Err(Error::Exhausted)
    }
}

/// Two corners of one simplex, by their numbers.
#[derive(Clone, Copy)]
struct Edge {
    simplex: usize,
    ends: (usize, usize),
}

struct Coefficient {
    candidate: Candidate,
    simplex: usize,
    /// The edge between the two corners that weigh most in it, unless it belongs to one corner.
    edge: Option<Edge>,
}

/// The coefficients of a task's value on simplices that cover its polytope.
struct Expansion<'t> {
    task: &'t Task,
    /// A column beyond all that are in use.
    first_weight: usize,
    /// Those that were halved stay, to keep the numbers of the others.
    simplices: Vec<Corners>,
    /// Those of the corners come first, so that they win a tie.
    coefficients: Vec<Coefficient>,
}

impl Expansion<'_> {
    fn add(&mut self, corners: Corners, budget: &Budget) -> Result<()> {
        let Task { value, pending, .. } = self.task;
        let in_unknowns = |monomial: &Monomial| {
            monomial.iter().filter(|&&at| pending.contains(&(at as usize))).count()
        };
        let degree =
            value.terms().iter().map(|(monomial, _)| in_unknowns(monomial)).max().unwrap_or(0);
        let expanded = in_weights(value, pending, &corners, (self.first_weight, degree), budget)?;
        let mut terms: HashMap<Monomial, Polynomial> =
            expanded.collect(|column| column >= self.first_weight).into_iter().collect();
        let simplex = self.simplices.len();
        let factorial = |n: usize| (1..=n).map(Int::from).product::<Int>();
        for choice in (0..corners.len()).combinations_with_replacement(degree) {
            budget.spend(8 + degree + self.coefficients.len() / 256)?;
            let monomial: Monomial =
                choice.iter().map(|&corner| (self.first_weight + corner) as u32).collect();
            let repeats = choice.into_iter().dedup_with_count().sorted().rev().collect_vec();
            let orderings: Int = repeats.iter().map(|&(times, _)| factorial(times)).product();
            let value = terms
                .remove(&monomial)
                .unwrap_or_else(Polynomial::zero)
                .scaled(&orderings, &factorial(degree));
            let (edge, is_attained) = match repeats[..] {
                [(_, a), (_, b), ..] => (Some(Edge { simplex, ends: (a, b) }), false),
                [(_, only)] => {
                    (None, corners[only].coordinates.iter().all(|x| x.denominator().is_one()))
                }
                [] => (None, false),
            };
            self.coefficients.push(Coefficient {
                candidate: Candidate { value, is_attained },
                simplex,
                edge,
            });
        }
        self.coefficients.sort_by_key(|coefficient| coefficient.edge.is_some());
        self.simplices.push(corners);
        Ok(())
    }

    /// Halves every simplex that has this edge.
    fn bisect(&mut self, Edge { simplex, ends: (a, b) }: Edge, budget: &Budget) -> Result<()> {
        let ends = [a, b].map(|corner| self.simplices[simplex][corner].clone());
        let sums = ends[0].coordinates.iter().zip(&ends[1].coordinates).map(|(x, y)| x.plus(y));
        let middle = Generator {
            coordinates: sums.map(|sum| sum.scaled(&Int::ONE, &2.into())).collect(),
            is_ray: false,
        };
        for number in 0..self.simplices.len() {
            if !ends.iter().all(|end| self.simplices[number].contains(end)) {
                continue;
            }
            let corners = std::mem::take(&mut self.simplices[number]);
            self.coefficients.retain(|coefficient| coefficient.simplex != number);
            for end in &ends {
                let moved =
                    corners.iter().map(|corner| if corner == end { &middle } else { corner });
                self.add(moved.cloned().collect(), budget)?;
            }
        }
        Ok(())
    }
}

/// Covers a face, given by its vertices, with simplices, and joins each to the `apexes`. The face is
/// the union of the pyramids from its first vertex over the facets that do not contain that vertex.
/// As the polytope is simple, each constraint that is tight at only some vertices gives a facet.
fn triangulate(
    vertices: &Vertices,
    face: &[usize],
    apexes: &mut Vec<usize>,
    simplices: &mut Vec<Corners>,
    budget: &Budget,
) -> Result<()> {
    let tight = |number: usize| &vertices.known[number].tight;
    budget.spend(face.len() * vertices.normals.len())?;
    apexes.push(face[0]);
    if face.len() == 1 {
        budget.spend(apexes.len().pow(2) * (1 + simplices.len() / 256))?;
        simplices.push(
            apexes
                .iter()
                .map(|&apex| Generator::of_vertex(&vertices.known[apex]))
                .unique()
                .collect(),
        );
    }
    for constraint in (0..vertices.normals.len()).filter(|at| !tight(face[0]).contains(at)) {
        let facet = face
            .iter()
            .copied()
            .filter(|&number| tight(number).contains(&constraint))
            .collect_vec();
        if !facet.is_empty() {
            triangulate(vertices, &facet, apexes, simplices, budget)?;
        }
    }
    apexes.pop();
    Ok(())
}

/// Without the perturbation, some vertices fall together. This drops what is then a face of another.
fn without_degenerate(mut simplices: Vec<Corners>, budget: &Budget) -> Result<Vec<Corners>> {
    simplices.sort_by_key(|corners| std::cmp::Reverse(corners.len()));
    let mut kept: Vec<Corners> = Vec::new();
    for corners in simplices {
        budget.spend(kept.len())?;
        if !kept.iter().any(|larger| corners.iter().all(|corner| larger.contains(corner))) {
            kept.push(corners);
        }
    }
    Ok(kept)
}
