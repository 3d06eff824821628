//! Register tiles in a planned nest without parameters.
//!
//! ```text
//! for k, rows i < 2, lanes j < 16:         for k:
//!   read a[i][k], read b[k][j]       =>      read a[0][k], a[1][k], b[k][0], b[k][8], b[k][15]
//! ```
//!
//! The code loads each element of a tile once, and a vector at a time. So an access is kept once for
//! each line that it touches, and the loop around the tile becomes the innermost.

use super::blocks::offset;
use itertools::Itertools;
use polypack_model::{Access, AccessId, ArrayId, IndexVec, LoopId, Nest};
use polypack_presburger::kernel::{Affine, Branch, ZPolytope};
use polypack_presburger::{Budget, Function, Result};

/// The most accesses that one becomes, and so the positions that it is given.
const MOST_COPIES: usize = 1 << 10;

/// The nest with its tiles written out, and the access that each new one stems from.
pub fn unroll_tiles(
    nest: &Nest,
    tiles: &IndexVec<LoopId, Option<u32>>,
    line: u64,
    budget: &Budget,
) -> Result<(Nest, IndexVec<AccessId, AccessId>)> {
    let (mut unrolled, mut origins) =
        (Nest { accesses: IndexVec::new(), ..nest.clone() }, IndexVec::new());
    unrolled.loops.iter_mut().for_each(|each| each.position *= MOST_COPIES);
    for (id, access) in nest.accesses.iter_enumerated() {
        let outer =
            access.loops.iter().rposition(|&each| tiles[each].is_none()).map_or(0, |at| at + 1);
        let mut copies = Vec::new();
        for branch in access.element.branches() {
            let address = offset(nest, access, branch, 0);
            let values = |level: usize| {
                let count = i64::from(tiles[access.loops[level]].unwrap_or(1));
                let stride = address.coefficient(level).abs().to_i64().unwrap_or(i64::MAX);
                let in_floors =
                    branch.domain.floors.iter().any(|(_, floor)| floor.numerator.uses(level));
                if stride == 0 && !in_floors && !branch.values.iter().any(|value| value.uses(level))
                {
                    return vec![None];
                }
                let step =
                    if in_floors { 1 } else { (line as i64 / stride.max(1)).max(1) as usize };
                (0..count).step_by(step).chain([count - 1]).dedup().map(Some).collect()
            };
            for point in (outer..access.loops.len()).map(values).multi_cartesian_product() {
                copies.extend(at_point(branch, outer, &point, budget)?);
            }
        }
        if copies.len() > MOST_COPIES {
            return Err(polypack_presburger::Error::Exhausted);
        }
        for (number, branch) in copies.into_iter().enumerate() {
            origins.push(id);
            unrolled.accesses.push(Access {
                loops: access.loops[..outer].to_vec(),
                position: access.position * MOST_COPIES + number,
                element: Function::new(outer, access.element.outputs(), vec![branch]),
                ..*access
            });
        }
    }
    Ok((unrolled, origins))
}

/// A branch over its first `outer` counters. Each other one has the given value, or else any.
fn at_point(
    branch: &Branch,
    outer: usize,
    point: &[Option<i64>],
    budget: &Budget,
) -> Result<Vec<Branch>> {
    let dims = outer + point.len();
    let image = |(value, column): (&Option<i64>, usize)| {
        value.map_or(Affine::column(column), Affine::constant)
    };
    let images =
        [Affine::columns(0..outer), point.iter().zip(outer..).map(image).collect()].concat();
    let ZPolytope { floors, system } = &branch.domain;
    let mut domain = ZPolytope::mapped(floors, system, dims, images.clone());
    let fixed = point.iter().zip(outer..).filter(|(value, _)| value.is_some());
    domain.system.equalities.extend(fixed.map(|(_, column)| Affine::column(column)));
    let without = [
        Affine::columns(0..outer),
        point.iter().map(|value| Affine::constant(value.unwrap_or(0))).collect(),
    ]
    .concat();
    let mut branches = Vec::new();
    for piece in domain.project_out(|column| (outer..dims).contains(&column), budget)? {
        let adopt = |piece| Branch::adopting(piece, floors, &branch.values, without.clone());
        branches.extend(piece.inhabited(budget)?.map(adopt));
    }
    Ok(branches)
}

/// For the last two subscripts of an array, the steps above 1 by which a planned nest's loops move
/// along them, in ascending order. These are the sides of its tiles.
pub fn tile_sides(nest: &Nest, array: ArrayId) -> [Vec<i64>; 2] {
    let branches = || {
        nest.accesses
            .iter()
            .filter(|each| each.array == array)
            .flat_map(|each| each.element.branches())
    };
    [2, 1].map(|back: usize| {
        let subscripts = branches().filter_map(|branch| {
            Some((branch, &branch.values[branch.values.len().checked_sub(back)?]))
        });
        let steps = subscripts.flat_map(|(branch, form)| {
            (0..branch.domain.dims()).filter_map(|at| form.coefficient(at).abs().to_i64())
        });
        steps.filter(|&step| step > 1).sorted().dedup().collect()
    })
}
