//! An array's touched elements, each with its place in the layout that the array ends up in.

use super::{Relocation, range};
use itertools::Itertools;
use polypack_model::{ArrayId, Nest};
use polypack_presburger::{Budget, Int, Map, Result};

/// The most pixels along a side.
const SIDE: i64 = 96;
/// A pixel for many elements shows the first touched one among so many squared.
const TRIES: i64 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pixel {
    Untouched,
    /// Touched, but not in the array's copy.
    Left,
    /// From 0 for the first place shown to 1 for the last.
    At(f64),
}

/// The last two subscripts, in one plane of an array that has more. One subscript is wrapped.
pub struct Picture {
    pub width: usize,
    /// Row by row.
    pub pixels: Vec<Pixel>,
    /// The elements that the height and the width stand for.
    pub extents: [Int; 2],
}

/// `None` if nothing is touched. The nest must have no parameters.
pub fn picture(
    nest: &Nest,
    array: ArrayId,
    relocations: &[Relocation],
    budget: &Budget,
) -> Result<Option<Picture>> {
    let accesses = nest.accesses_to(array);
    let footprint = nest.footprint(array, accesses.iter().copied(), budget)?;
    let Some(mut plane) = footprint.sample(budget)? else { return Ok(None) };
    plane.truncate(plane.len().saturating_sub(2));
    let side = |at: usize| {
        let branches = accesses.iter().flat_map(|&access| nest.accesses[access].element.branches());
        range(branches.map(|branch| (&branch.domain, branch.values[at].clone())), budget)
    };
    let sides: Vec<(Int, Int)> = (plane.len()..footprint.dims()).map(side).try_collect()?;
    let lengths = sides.iter().map(|(low, high)| high - low + 1).collect_vec();
    let extents = match &lengths[..] {
        [rows, columns] => [rows.clone(), columns.clone()],
        _ => [lengths[0].div_ceil(&SIDE.into()), lengths[0].clone().min(SIDE.into())],
    };
    let element = |row: Int, column: Int| match &sides[..] {
        [rows, columns] => [&plane[..], &[&rows.0 + row, &columns.0 + column]].concat(),
        _ => vec![&sides[0].0 + row * SIDE + column],
    };

    let moved = relocations.iter().filter(|each| accesses.contains(&each.access));
    let mut finders = Vec::new();
    for relocation in
        moved.clone().filter(|each| moved.clone().all(|other| other.copy >= each.copy))
    {
        let access = &nest.accesses[relocation.access];
        let touches = Map::new(0, access.loops.len(), access.element.graph())?;
        finders.push((relocation, touches.reverse().lexmin(budget)?));
    }
    let place_of = |element: Vec<Int>| match &finders[..] {
        [] => Some(
            element
                .iter()
                .zip(&nest.arrays[array].strides)
                .map(|(x, by)| x * nest.typically(by))
                .sum(),
        ),
        _ => finders
            .iter()
            .find_map(|(to, when)| Some(to.index.at(&to.sizes, &when.evaluate(&element)?))),
    };
    let [height, width] =
        extents.each_ref().map(|extent| extent.to_i64().unwrap_or(SIDE).min(SIDE));
    let under = |pixel: i64, pixels: i64, extent: &Int| {
        let [first, end] = [pixel, pixel + 1].map(|edge| (extent * edge).div_floor(&pixels.into()));
        (0..TRIES).map(|step| &first + step).filter(|at| *at < end).collect_vec()
    };
    let places = itertools::iproduct!(0..height, 0..width).map(|(y, x)| {
        let tried =
            itertools::iproduct!(under(y, height, &extents[0]), under(x, width, &extents[1]));
        let touched =
            tried.map(|(row, column)| element(row, column)).find(|each| footprint.contains(each));
        touched.map(|element| place_of(element).as_ref().map(Int::to_f64))
    });
    let places = places.collect_vec();
    let (first, last) =
        places.iter().flatten().flatten().copied().minmax().into_option().unwrap_or_default();
    let pixel = |place: Option<Option<f64>>| match place {
        Some(Some(place)) => Pixel::At((place - first) / (last - first).max(1.0)),
        Some(None) => Pixel::Left,
        None => Pixel::Untouched,
    };
    Ok(Some(Picture {
        width: width as usize,
        pixels: places.into_iter().map(pixel).collect(),
        extents,
    }))
}
