//! Whether a nest can touch enough for a store to bypass the caches, by the boxes around its arrays.
//!
//! `for i in 0..n: b[i] = a[i]` on doubles spans `16n` bytes. If `n` is an `unsigned short`, or `b`
//! is declared with 1,000 elements, that is never more than a cache and nothing needs counting.

use super::LEAST_CACHES;
use itertools::Itertools;
use polypack_model::{ArrayId, IndexVec, Nest, typical_point};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int, Result};

/// The largest arrays that are planned for have about two to this power of elements.
const PLAUSIBLE_BITS: usize = 30;
/// A stored array that is less than one part in so many of the last cache evicts little.
const LEAST_SHARE: u64 = 8;

/// What the program around a nest says of its sizes.
pub struct Limits {
    /// The least and the greatest value of each parameter.
    pub parameters: Vec<[i64; 2]>,
    /// The bytes of the object that each array is in, where that is known.
    pub objects: IndexVec<ArrayId, Option<u64>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reach {
    /// It is too small at all sizes.
    Within,
    Unknown,
    /// It is large enough at all sizes.
    Beyond,
}

/// How a nest compares with a last cache of so many bytes.
pub fn reach(nest: &Nest, limits: &Limits, cache: u64, budget: &Budget) -> Result<Reach> {
    let mut context = nest.context.clone();
    for (column, &[least, most]) in limits.parameters.iter().enumerate() {
        let value = Affine::column(column);
        context.system.inequalities.extend([value.clone() - Int::from(least), -&value + most]);
    }
    let branches = nest.accesses.iter().flat_map(|access| access.element.branches());
    let domains = branches.map(|branch| &branch.domain).unique().collect_vec();
    let mut boxes = Vec::new();
    for array in nest.accesses.iter().map(|access| access.array).unique() {
        boxes.push((array, nest.subscript_ranges(&nest.accesses_to(array), budget)?));
    }
    let is_large = |sizes: &[Int]| {
        let (mut all, mut stored) = (0.0, 0f64);
        for (array, ranges) in &boxes {
            let sides =
                ranges.iter().map(|(low, high)| high.at(sizes, &[]) - low.at(sizes, &[]) + 1);
            let elements: f64 = sides.map(|side| side.to_f64().max(0.0)).product();
            let bytes = elements * nest.arrays[*array].element_bytes as f64;
            let bytes = limits.objects[*array].map_or(bytes, |object| bytes.min(object as f64));
            all += bytes;
            if nest.accesses.iter().any(|access| access.writes && access.array == *array) {
                stored = stored.max(bytes);
            }
        }
        all >= (LEAST_CACHES * cache) as f64 && stored >= (cache / LEAST_SHARE) as f64
    };
    Ok(if !is_large(&plausible_sizes(nest, &context, &domains, budget)?) {
        Reach::Within
    } else if is_large(&typical_point(&context, &domains, 1, budget)?) {
        Reach::Beyond
    } else {
        Reach::Unknown
    })
}

/// The largest sizes that are planned for. A row of a matrix is far shorter than a vector can be.
pub fn plausible_sizes(
    nest: &Nest,
    context: &ZPolytope,
    domains: &[&ZPolytope],
    budget: &Budget,
) -> Result<Vec<Int>> {
    let open_sides = nest
        .arrays
        .iter()
        .map(|array| 1 + array.strides.iter().filter(|stride| stride.degree() > 0).count());
    let size = 1 << (PLAUSIBLE_BITS / open_sides.max().unwrap_or(1));
    typical_point(context, domains, size, budget)
}
