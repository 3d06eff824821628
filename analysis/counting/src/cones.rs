//! Barvinok's signed decomposition of a vertex's cone into unimodular cones.
//!
//! It works on the dual cone, spanned by the constraints' normals, where lower-dimensional parts
//! can be ignored: their duals contain lines, and so have the generating function zero.

use crate::vertices::Vertices;
use polypack_presburger::kernel::{Affine, Floors, dot, gcd_of, reduce_basis};
use polypack_presburger::{Budget, Int, Result};

/// Below this index, multiples of the basis vectors are as good as LLL and cheaper.
const SMALL_INDEX: i64 = 4;

/// The integer points `Σ n_i · edges[i]` with each `n_i >= starts[i]`, counted with a sign.
pub struct UnimodularCone {
    pub negative: bool,
    pub edges: Vec<Vec<Int>>,
    pub starts: Vec<Affine>,
}

/// `normals[i] · edges[j]` is `index` if `i = j`, and otherwise zero.
#[derive(Clone)]
struct Cone {
    negative: bool,
    index: Int,
    normals: Vec<Vec<Int>>,
    edges: Vec<Vec<Int>>,
}

/// The cone at a vertex, as a signed sum. The starts are ceilings, which `floors` gains.
pub fn decompose(
    vertices: &Vertices,
    number: usize,
    floors: &mut Floors,
    budget: &Budget,
) -> Result<Vec<UnimodularCone>> {
    let vertex = &vertices.known[number];
    let dims = vertex.tight.len();
    let mut whole = Cone {
        negative: false,
        index: vertex.scale.clone(),
        normals: vertex.tight.iter().map(|&row| vertices.normals[row].clone()).collect(),
        edges: (0..dims).map(|k| vertex.edge(k)).collect(),
    };
    (0..dims).for_each(|k| whole.make_primitive(k));
    let (mut open, mut cones) = (vec![whole], Vec::new());
    while let Some(cone) = open.pop() {
        budget.spend(dims * (8 + dims + floors.width() / 8 + cones.len() / 512))?;
        if !cone.index.is_one() {
            let weights = cone.short_vector(budget)?;
            open.extend(
                (0..dims).filter(|&k| !weights[k].is_zero()).map(|k| cone.replacing(k, &weights)),
            );
            continue;
        }
        let mut start_along = |normal: &Vec<Int>| {
            let mut height = Affine::default();
            normal.iter().zip(vertex.position()).for_each(|(a, x)| height.add_multiple(a, x));
            floors.ceil(&height, &vertex.scale)
        };
        let starts = cone.normals.iter().map(&mut start_along).collect();
        cones.push(UnimodularCone { negative: cone.negative, edges: cone.edges, starts });
    }
    Ok(cones)
}

impl Cone {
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
        if self.index > SMALL_INDEX.into() {
            reduce_basis(&mut basis, dims, budget)?;
        }
        let wrap = |value: &mut Int| *value -= value.div_nearest(&self.index) * &self.index;
        basis.iter_mut().flatten().for_each(wrap);
        basis.retain(|vector| vector.iter().any(|value| !value.is_zero()));
        let length = |vector: &Vec<Int>| vector.iter().map(Int::abs).sum::<Int>();
        let shortest = basis.into_iter().min_by_key(length).expect("the index is above 1");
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
        let ruled_out: std::collections::HashSet<Int> =
            roots.map(|(rest, last)| rest.div_exact(last)).collect();
        direction.extend(
            (0..)
                .flat_map(|size: i64| [size, -size])
                .map(Int::from)
                .find(|value| !ruled_out.contains(value)),
        );
    }
    direction
}
