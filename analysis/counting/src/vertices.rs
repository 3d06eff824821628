//! The vertices of a parametric polyhedron, as affine functions of the parameters.
//!
//! Constraint `j` is relaxed by `ε^(j+1)`, for an arbitrarily small `ε`. That adds no integer
//! point, yet for all parameter values the polyhedron is empty or full-dimensional and simple.
//! So a vertex is a basis of `d` constraints, its cone needs no triangulation, and flat polytopes
//! are no special case.

use polypack_presburger::kernel::Affine;
use polypack_presburger::{Budget, Int, Result};
use rustc_hash::FxHashMap;
use std::cmp::Ordering;

/// The constraints' slacks, then the variables, in terms of the slacks `s` of the tight ones:
/// `scale · row = rates · s + offset`.
#[derive(Clone)]
pub struct Vertex {
    pub tight: Vec<usize>,
    /// The absolute determinant of the tight constraints.
    pub scale: Int,
    /// Row by row, one entry for each tight constraint.
    rates: Vec<Int>,
    offsets: Vec<Affine>,
}

impl Vertex {
    /// The coordinates, times `scale`.
    pub fn position(&self) -> &[Affine] {
        &self.offsets[self.constraints()..]
    }

    /// The direction that leaves the `k`-th tight constraint, by `scale` units of its slack.
    pub fn edge(&self, k: usize) -> Vec<Int> {
        (self.constraints()..self.offsets.len()).map(|row| self.rates(row)[k].clone()).collect()
    }

    /// The conditions on the parameters for this to be a vertex.
    pub fn validity(&self) -> impl Iterator<Item = Affine> {
        (0..self.constraints())
            .filter(|&row| !self.offsets[row].is_constant())
            .map(|row| self.condition(row))
    }

    fn constraints(&self) -> usize {
        self.offsets.len() - self.tight.len()
    }

    #[inline]
    fn rates(&self, row: usize) -> &[Int] {
        &self.rates[row * self.tight.len()..][..self.tight.len()]
    }

    /// The condition for a row's perturbed slack to be positive.
    fn condition(&self, row: usize) -> Affine {
        self.offsets[row].clone() - i64::from(self.is_strict(row))
    }

    fn is_strict(&self, row: usize) -> bool {
        let earlier = self
            .tight
            .iter()
            .zip(self.rates(row))
            .filter(|(tight, rate)| **tight < row && !rate.is_zero());
        earlier.min_by_key(|(tight, _)| **tight).is_some_and(|(_, rate)| rate.is_positive())
    }

    /// The coefficient of constraint `source`'s perturbation in a row that is not tight.
    fn perturbation(&self, row: usize, source: usize) -> Int {
        match self.tight.iter().position(|&tight| tight == source) {
            Some(k) => -&self.rates(row)[k],
            None if row == source => self.scale.clone(),
            None => Int::ZERO,
        }
    }

    /// The constraint at the other end of edge `k`, given the offsets' values.
    fn blocker(&self, k: usize, slacks: &[Int]) -> Option<usize> {
        let sooner = |&a: &usize, &b: &usize| {
            let compare = |x: &Int, y: &Int| (y * &self.rates(a)[k]).cmp(&(x * &self.rates(b)[k]));
            compare(&slacks[a], &slacks[b]).then_with(|| {
                let mut orders = (0..slacks.len())
                    .map(|j| compare(&self.perturbation(a, j), &self.perturbation(b, j)));
                orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
            })
        };
        (0..slacks.len()).filter(|&row| self.rates(row)[k].is_negative()).min_by(sooner)
    }

    /// Makes `row` the `k`-th tight constraint.
    fn pivoted(&self, row: usize, k: usize, budget: &Budget) -> Result<Vertex> {
        budget.spend(self.offsets.len() * (6 + self.tight.len()))?;
        let pivot = &self.rates(row)[k];
        let (scale, divisor) = (pivot.abs(), &self.scale * pivot.sign());
        let mut rates = Vec::with_capacity(self.rates.len());
        let mut offsets = Vec::with_capacity(self.offsets.len());
        for (old, offset) in self.rates.chunks_exact(self.tight.len()).zip(&self.offsets) {
            if old[k].is_zero() && scale == self.scale {
                rates.extend_from_slice(old);
                offsets.push(offset.clone());
                continue;
            }
            let (factor, start) = (-&old[k], rates.len());
            let update = |(mine, theirs): (&Int, &Int)| {
                (pivot * mine + &factor * theirs).div_exact(&divisor)
            };
            rates.extend(old.iter().zip(self.rates(row)).map(update));
            rates[start + k] = &old[k] * pivot.sign();
            let mut offset = Affine::combine(pivot, offset, &factor, &self.offsets[row]);
            if !divisor.is_one() {
                offset.divide(&divisor);
            }
            offsets.push(offset);
        }
        let mut tight = self.tight.clone();
        tight[k] = row;
        Ok(Vertex { tight, scale, rates, offsets })
    }
}

/// What the polyhedron is at one value of the parameters.
pub enum Shape {
    /// Empty, as it is wherever this inequality fails.
    Empty { unless: Affine },
    /// The vertices, by number, and the directions of the edges that have no end.
    Pointed { vertices: Vec<usize>, rays: Vec<Vec<Int>> },
}

/// The vertices met so far, for any values of the parameters.
pub struct Vertices {
    /// The coefficients of the variables in each constraint.
    pub normals: Vec<Vec<Int>>,
    pub known: Vec<Vertex>,
    numbers: FxHashMap<Vec<usize>, usize>,
    latest: usize,
}

impl Vertices {
    /// For `inequalities` in the variables `columns`; `None` if they contain a line.
    pub fn of(
        inequalities: &[Affine],
        columns: &[usize],
        budget: &Budget,
    ) -> Result<Option<Vertices>> {
        let variables: Vec<Affine> = columns.iter().copied().map(Affine::column).collect();
        let rows = || inequalities.iter().chain(&variables);
        let normal = |row: &Affine| columns.iter().map(|&at| row.coefficient(at).clone()).collect();
        let normals: Vec<Vec<Int>> = inequalities.iter().map(normal).collect();
        let rates =
            rows().flat_map(|row| columns.iter().map(|&at| row.coefficient(at).clone())).collect();
        let offset = |row: &Affine| {
            let mut rest = row.clone();
            columns.iter().for_each(|&at| rest.set(at, Int::ZERO));
            rest
        };
        let offsets = rows().map(offset).collect();
        let mut first =
            Vertex { tight: vec![usize::MAX; columns.len()], scale: Int::ONE, rates, offsets };
        for k in 0..columns.len() {
            let rate = |row: usize| first.rates(row)[k].abs();
            let Some(row) =
                (0..normals.len()).filter(|&row| !rate(row).is_zero()).min_by_key(|&row| rate(row))
            else {
                return Ok(None);
            };
            first = first.pivoted(row, k, budget)?;
        }
        let numbers = FxHashMap::from_iter([(sorted(first.tight.clone()), 0)]);
        Ok(Some(Vertices { normals, known: vec![first], numbers, latest: 0 }))
    }

    /// Finds one vertex by the least-index rule, then the others along the edges.
    pub fn shape_at(&mut self, parameters: &[Int], budget: &Budget) -> Result<Shape> {
        let slacks_of = |vertex: &Vertex| -> Vec<Int> {
            vertex.offsets[..vertex.constraints()]
                .iter()
                .map(|offset| offset.evaluate(parameters))
                .collect()
        };
        loop {
            let vertex = &self.known[self.latest];
            let slacks = slacks_of(vertex);
            budget.spend(slacks.len())?;
            let violated = |&row: &usize| {
                slacks[row].is_negative() || slacks[row].is_zero() && vertex.is_strict(row)
            };
            let Some(row) = (0..slacks.len()).find(violated) else { break };
            let raising = (0..vertex.tight.len()).filter(|&k| vertex.rates(row)[k].is_positive());
            match raising.min_by_key(|&k| vertex.tight[k]) {
                Some(k) => self.latest = self.neighbour(self.latest, row, k, budget)?,
                None => return Ok(Shape::Empty { unless: vertex.condition(row) }),
            }
        }
        let (mut vertices, mut rays) = (vec![self.latest], Vec::new());
        let mut seen = vec![false; self.known.len()];
        seen[self.latest] = true;
        let mut visited = 0;
        while let Some(&current) = vertices.get(visited) {
            visited += 1;
            let slacks = slacks_of(&self.known[current]);
            for k in 0..self.known[current].tight.len() {
                budget.spend(2 + slacks.len() / 2)?;
                let Some(row) = self.known[current].blocker(k, &slacks) else {
                    rays.push(self.known[current].edge(k));
                    continue;
                };
                let next = self.neighbour(current, row, k, budget)?;
                seen.resize(self.known.len(), false);
                if !std::mem::replace(&mut seen[next], true) {
                    vertices.push(next);
                }
            }
        }
        Ok(Shape::Pointed { vertices, rays })
    }

    fn neighbour(&mut self, from: usize, row: usize, k: usize, budget: &Budget) -> Result<usize> {
        let mut tight = self.known[from].tight.clone();
        tight[k] = row;
        let number = *self.numbers.entry(sorted(tight)).or_insert(self.known.len());
        if number == self.known.len() {
            // What is kept is charged for its memory too, more steeply as it piles up.
            budget.spend(number / 64 * self.normals.len())?;
            self.known.push(self.known[from].pivoted(row, k, budget)?);
        }
        Ok(number)
    }
}

fn sorted(mut indices: Vec<usize>) -> Vec<usize> {
    indices.sort_unstable();
    indices
}
