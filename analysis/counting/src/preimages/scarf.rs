//! Scarf's neighbourhood complex, for two existential variables (after Scarf and Woods).
//!
//! Push all constraints in until they touch some lattice points. If no lattice point is then left
//! strictly inside, those points are a *face*. The faces that lie in one fibre form a contractible
//! complex, so vertices less edges plus triangles less tetrahedra is 1 if the fibre has a point, and
//! otherwise 0. Up to translation there are only a few faces, and each gives one polytope.
//!
//! Take `a >= 0`, `b >= 0` and `a + b <= 1`. The three points of this fibre form one face, and so
//! does each pair of them: 3 vertices less 3 edges plus 1 triangle is 1.
//!
//! Where a constraint has the same value at two points, the lexicographically smaller point counts
//! as lower. That stands for a tilt of all constraints, too slight to change any fibre.

use super::Shifts;
use itertools::Itertools;
use polypack_presburger::kernel::bezout;
use polypack_presburger::{Budget, Int, Result};

type Point = [Int; 2];

const ORIGIN: Point = [Int::ZERO; 2];

/// Adds a shift for each face. `first` and `second` have the two variables' coefficients in each
/// constraint, and the constraints must bound them.
pub fn add_faces(
    first: &[Int],
    second: &[Int],
    shifts: &mut Shifts,
    budget: &Budget,
) -> Result<()> {
    let normals: Vec<Point> =
        first.iter().zip(second).map(|(a, b)| [a.clone(), b.clone()]).collect();
    let candidates = candidates(&normals, budget)?;
    let mut neighbours = Vec::new();
    for candidate in &candidates {
        if is_face(&[ORIGIN, candidate.clone()], &normals, &candidates, budget)? {
            neighbours.push(candidate.clone());
        }
    }
    // Of all translates of a face, take the one whose least point is the origin.
    let mut open = vec![vec![ORIGIN]];
    while let Some(face) = open.pop() {
        let shift = normals.iter().map(|normal| -lowest(normal, &face).0).collect();
        shifts.add(shift, Int::from(if face.len() % 2 == 1 { 1 } else { -1 }));
        for next in neighbours.iter().filter(|&next| Some(next) > face.last()) {
            budget.spend(face.len())?;
            let joins_all =
                face.iter().all(|point| neighbours.binary_search(&minus(next, point)).is_ok());
            let larger = [&face[..], std::slice::from_ref(next)].concat();
            if joins_all && is_face(&larger, &normals, &neighbours, budget)? {
                open.push(larger);
            }
        }
    }
    Ok(())
}

/// Whether no lattice point lies strictly inside. The complex is connected, so if one does, then so
/// does one that is a neighbour's step away from the points. `steps` must include those steps.
fn is_face(points: &[Point], normals: &[Point], steps: &[Point], budget: &Budget) -> Result<bool> {
    budget.spend(points.len() * (normals.len() + steps.len()))?;
    let limits: Vec<(Int, &Point)> = normals.iter().map(|normal| lowest(normal, points)).collect();
    let is_inside = |point: Point| {
        normals.iter().zip(&limits).all(|(normal, limit)| (height(normal, &point), &point) > *limit)
    };
    Ok(!itertools::iproduct!(points, steps).any(|(point, step)| is_inside(plus(point, step))))
}

fn lowest<'p>(normal: &Point, points: &'p [Point]) -> (Int, &'p Point) {
    points.iter().map(|point| (height(normal, point), point)).min().expect("a face has a point")
}

/// Points among which the neighbours of the origin are, in order.
///
/// The lines on which a constraint is constant cut the plane into sectors. If a point is the sum of
/// two others of its sector, and one of them is off the lines, then one of them lies inside the body
/// around it and the origin. What is left is the Hilbert basis, and the sum of the two edges.
fn candidates(normals: &[Point], budget: &Budget) -> Result<Vec<Point>> {
    let mut rays: Vec<Point> = Vec::new();
    for [a, b] in normals.iter().filter(|&normal| *normal != ORIGIN) {
        let ray = [-b, a.clone()].map(|value| value.div_exact(&a.gcd(b)));
        rays.extend([minus(&ORIGIN, &ray), ray]);
    }
    // Counter-clockwise, first the half plane that is lexicographically negative.
    rays.sort_by(|u, v| (*u > ORIGIN).cmp(&(*v > ORIGIN)).then_with(|| 0.cmp(&cross(u, v).sign())));
    rays.dedup();
    let mut candidates = Vec::new();
    for (from, to) in rays.iter().circular_tuple_windows() {
        candidates.push(plus(from, to));
        let mut point = from.clone();
        while point != *to {
            budget.spend(64 + candidates.len())?;
            // The next point of the Hilbert basis spans a unit cell with this one. Of all such
            // points within the sector, it is the nearest to the far edge.
            let (u, v) = bezout(&point[0], &point[1]);
            let partner = [-v, u];
            let back = cross(&partner, to).div_floor(&cross(&point, to));
            let next = minus(&partner, &point.each_ref().map(|value| value * &back));
            candidates.push(std::mem::replace(&mut point, next));
        }
    }
    candidates.sort();
    candidates.dedup();
    Ok(candidates)
}

fn height(normal: &Point, point: &Point) -> Int {
    &normal[0] * &point[0] + &normal[1] * &point[1]
}

fn cross(u: &Point, v: &Point) -> Int {
    &u[0] * &v[1] - &u[1] * &v[0]
}

fn plus(u: &Point, v: &Point) -> Point {
    [&u[0] + &v[0], &u[1] + &v[1]]
}

fn minus(u: &Point, v: &Point) -> Point {
    [&u[0] - &v[0], &u[1] - &v[1]]
}
