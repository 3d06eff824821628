//! A nest together with the one that runs before it, so that it starts with what that left cached.

use polypack_model::{Access, Array, Loop, Nest};

/// `nest` after `earlier`; neither has parameters. The arrays and accesses of `nest` keep their
/// numbers. Two objects are one if they have the same name in the source.
pub fn after(earlier: &Nest, nest: &Nest, is_named: impl Fn(&Array) -> bool) -> Nest {
    let mut both = nest.clone();
    let positions = earlier
        .accesses
        .iter()
        .map(|each| each.position)
        .chain(earlier.loops.iter().map(|each| each.position));
    let delay = positions.max().map_or(0, |last| last + 1);
    both.loops.iter_mut().for_each(|each| each.position += delay);
    both.accesses.iter_mut().for_each(|each| each.position += delay);

    let unused = nest.arrays.iter().map(|array| array.base + 1).max().unwrap_or(0);
    for array in &earlier.arrays {
        let same = nest.arrays.iter().find(|own| is_named(own) && own.object() == array.object());
        let base = same.filter(|_| is_named(array)).map_or(unused + array.base, |own| own.base);
        both.arrays.push(Array { base, ..array.clone() });
    }
    both.loops.extend(earlier.loops.iter().map(Loop::clone));
    both.accesses.extend(earlier.accesses.iter().map(|access| Access {
        array: access.array + nest.arrays.len(),
        loops: access.loops.iter().map(|&each| each + nest.loops.len()).collect(),
        ..access.clone()
    }));
    both
}
