//! Barvinok's signed decomposition of a vertex's cone into cones of small index.
//!
//! A cone is given by the normals of its facets, and its index is their determinant. At index 1 the
//! cone is unimodular: its integer points are just the sums of its edges. The decomposition puts a
//! short integer vector in the place of each normal in turn, which gives cones of smaller index.
//!
//! Take `y >= 0` and `5x - y >= 0`, with the normals `a = (0, 1)` and `b = (5, -1)` and index 5.
//!
//! 1. The vector `(1, 0)` is `(1·a + 1·b) / 5`, so it has the weights `(1, 1)`.
//! 2. With it in the place of a normal, the index is that normal's weight. Here both cones have
//!    index 1: `{ x >= 0, 5x - y >= 0 }` and `{ y >= 0, x >= 0 }`.
//! 3. A cone counts with the sign of its weight. These two add up to the first cone plus the half
//!    plane `x >= 0`. That contains a line, so its generating function is zero.
//!
//! Step 3 is why the normals are split, not the edges: all that is left over contains lines.

use crate::vertices::{Vertex, Vertices};
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floors, dot, gcd_of, reduce_basis};
use polypack_presburger::{Budget, Int, Result};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// Up to this index, the basis vectors are as good as what LLL finds, and cheaper.
const MOST_INDEX_WITHOUT_LLL: i64 = 4;

/// A simplicial cone with its apex at the origin, and the sign with which it counts.
/// `normals[i] · edges[j]` is `index` if `i = j`, and otherwise zero.
#[derive(Clone)]
pub struct Cone {
    pub negative: bool,
    pub index: Int,
    pub normals: Vec<Vec<Int>>,
    pub edges: Vec<Vec<Int>>,
}

/// The unimodular cones found so far, by the normals of the cone that they add up to.
///
/// They do not depend on where the vertex lies. So one decomposition serves all chambers, and all
/// polytopes of a count that have parallel facets, as the terms of a union mostly do.
#[derive(Default)]
pub struct Decompositions(FxHashMap<Vec<Vec<Int>>, Rc<[Cone]>>);

impl Decompositions {
    /// The cone at a vertex, as a signed sum of unimodular cones.
    pub fn at(
        &mut self,
        vertices: &Vertices,
        number: usize,
        budget: &Budget,
    ) -> Result<Rc<[Cone]>> {
        let whole = Cone::at(vertices, number);
        budget.spend(whole.work())?;
        if whole.index.is_one() {
            return Ok(Rc::new([whole]));
        }
        let key = whole.normals.iter().cloned().sorted().collect();
        if let Some(known) = self.0.get(&key) {
            return Ok(known.clone());
        }
        let mut cones = Vec::new();
        whole.decompose(Int::is_one, budget, |cone| {
            // What is kept is charged for its memory too, more steeply as it piles up.
            budget.spend(cone.edges.len() * (cones.len() / 512))?;
            cones.push(cone);
            Ok(())
        })?;
        Ok(self.0.entry(key).or_insert(cones.into()).clone())
    }
}

impl Cone {
    /// The cone of the constraints that are tight at a vertex.
    pub fn at(vertices: &Vertices, number: usize) -> Cone {
        let vertex = &vertices.known[number];
        let dims = vertex.tight.len();
        let mut cone = Cone {
            negative: false,
            index: vertex.scale.clone(),
            normals: vertex.tight.iter().map(|&row| vertices.normals[row].clone()).collect(),
            edges: (0..dims).map(|k| vertex.edge(k)).collect(),
        };
        (0..dims).for_each(|k| cone.make_primitive(k));
        cone
    }

    /// Splits this until each index `is_small`, which 1 must be, and hands the parts to `visit`.
    pub fn decompose(
        self,
        is_small: impl Fn(&Int) -> bool,
        budget: &Budget,
        mut visit: impl FnMut(Cone) -> Result<()>,
    ) -> Result<()> {
        let mut open = vec![self];
        while let Some(cone) = open.pop() {
            budget.spend(cone.work())?;
            if is_small(&cone.index) {
                visit(cone)?;
                continue;
            }
            let weights = cone.short_vector(budget)?;
            let replaced = (0..weights.len()).filter(|&k| !weights[k].is_zero());
            open.extend(replaced.map(|k| cone.replacing(k, &weights)));
        }
        Ok(())
    }

    /// With the apex at `vertex`, the least integer value of each normal: a ceiling, which `floors`
    /// gains. A unimodular cone then has the points `Σ n_i · edges[i]` with each `n_i >= starts[i]`.
    pub fn starts(
        &self,
        vertex: &Vertex,
        floors: &mut Floors,
        budget: &Budget,
    ) -> Result<Vec<Affine>> {
        budget.spend(self.normals.len() * (floors.width() / 8))?;
        let start_along = |normal: &Vec<Int>| {
            let mut height = Affine::default();
            normal.iter().zip(vertex.position()).for_each(|(a, x)| height.add_multiple(a, x));
            floors.ceil(&height, &vertex.scale)
        };
        Ok(self.normals.iter().map(start_along).collect())
    }

    /// The operations that it takes to make this cone.
    fn work(&self) -> usize {
        self.edges.len() * (8 + self.edges.len()) * (1 + self.index.bits() / 32)
    }

    fn make_primitive(&mut self, k: usize) {
        let content = gcd_of(&self.normals[k]);
        if !content.is_one() {
            let others = self
                .edges
                .iter_mut()
                .enumerate()
                .filter(|(j, _)| *j != k)
                .flat_map(|(_, edge)| edge);
            for value in others.chain(&mut self.normals[k]).chain([&mut self.index]) {
                *value = value.div_exact(&content);
            }
        }
    }

    /// Small weights `w`, not all negative, such that `Σ w_i · normals[i] / index` is integral.
    fn short_vector(&self, budget: &Budget) -> Result<Vec<Int>> {
        let dims = self.edges.len();
        let mut basis: Vec<Vec<Int>> =
            (0..dims).map(|at| self.edges.iter().map(|edge| edge[at].clone()).collect()).collect();
        if self.index > MOST_INDEX_WITHOUT_LLL.into() {
            reduce_basis(&mut basis, dims, budget)?;
        }
        // Weights matter only modulo the index. The number of cones grows about as their sum.
        let wrapped = |value: Int| &value - value.div_nearest(&self.index) * &self.index;
        basis.iter_mut().flatten().for_each(|value| *value = wrapped(std::mem::take(value)));
        basis.retain(|vector| vector.iter().any(|value| !value.is_zero()));
        let length = |vector: &Vec<Int>| vector.iter().map(Int::abs).sum::<Int>();
        let mut shortest =
            basis.iter().min_by_key(|vector| length(vector)).expect("the index is above 1").clone();
        let mut least = length(&shortest);
        let mut sum = Vec::with_capacity(dims);
        for ((a, b), sign) in basis.iter().tuple_combinations().cartesian_product([1, -1]) {
            sum.clear();
            sum.extend(a.iter().zip(b).map(|(x, y)| wrapped(x + y * sign)));
            let size = length(&sum);
            if size.is_positive() && size < least {
                least = size;
                shortest.clone_from(&sum);
            }
        }
        let sign = if shortest.iter().any(Int::is_positive) { 1 } else { -1 };
        Ok(shortest.iter().map(|value| value * sign).collect())
    }

    /// The cone with the short vector in place of the `k`-th normal.
    fn replacing(&self, k: usize, weights: &[Int]) -> Cone {
        let mut cone = self.clone();
        let sign = weights[k].sign();
        cone.negative ^= sign < 0;
        cone.index = weights[k].abs();
        for (at, value) in cone.normals[k].iter_mut().enumerate() {
            *value = self
                .normals
                .iter()
                .zip(weights)
                .map(|(normal, w)| &normal[at] * w)
                .sum::<Int>()
                .div_exact(&self.index);
        }
        for (j, edge) in cone.edges.iter_mut().enumerate() {
            for (value, replaced) in edge.iter_mut().zip(&self.edges[k]) {
                *value = match j == k {
                    true => replaced * sign,
                    false => {
                        (&weights[k] * &*value - &weights[j] * replaced).div_exact(&self.index)
                            * sign
                    }
                };
            }
        }
        cone.make_primitive(k);
        cone
    }
}

/// A short vector that is orthogonal to none of `edges`, none of which may be zero.
pub fn generic_direction<'a>(
    edges: impl Iterator<Item = &'a Vec<Int>> + Clone,
    dims: usize,
) -> Vec<Int> {
    // An edge rules out at most one value of the coordinate in which it ends.
    let mut direction = Vec::new();
    for at in 0..dims {
        let ending_here = edges
            .clone()
            .filter(|edge| edge.iter().rposition(|value| !value.is_zero()) == Some(at));
        let roots = ending_here
            .map(|edge| (-dot(&direction, edge), &edge[at]))
            .filter(|(rest, last)| rest.is_multiple_of(last));
        let ruled_out: FxHashSet<Int> = roots.map(|(rest, last)| rest.div_exact(last)).collect();
        direction.extend(
            (0..)
                .flat_map(|size: i64| [size, -size])
                .map(Int::from)
                .find(|value| !ruled_out.contains(value)),
        );
    }
    direction
}
