//! An array's touched elements, each with its place in the layout that the array ends up in.

use super::{Relocation, range};
use itertools::Itertools;
use polypack_model::{AccessId, ArrayId, Nest};
use polypack_presburger::{Budget, Function, Int, Map, Result, Set};

/// The most pixels along a side.
const SIDE: i64 = 96;
/// A pixel that covers many elements searches this many rows and columns for a touched one.
const TRIES: i64 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pixel {
    Untouched,
    /// Touched, but not in the array's copy.
    NotCopied,
    /// From 0 for the first place shown to 1 for the last.
    At(f64),
}

/// The last two dimensions of an array. An array with more is shown in one plane, and an array with
/// one is wrapped into rows.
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
    let Some(plane) = Plane::of(nest, &accesses, &footprint, budget)? else { return Ok(None) };
    let places = Places::of(nest, array, relocations, budget)?;
    let extents = plane.extents();
    let [height, width] =
        extents.each_ref().map(|extent| extent.to_i64().unwrap_or(SIDE).min(SIDE));
    let pixel = |(y, x)| {
        let tried =
            itertools::iproduct!(under(y, height, &extents[0]), under(x, width, &extents[1]));
        let mut elements = tried.map(|(row, column)| plane.element(row, column));
        match elements.find(|element| footprint.contains(element)) {
            Some(element) => {
                places.find(&element).map_or(Pixel::NotCopied, |place| Pixel::At(place.to_f64()))
            }
            None => Pixel::Untouched,
        }
    };
    let mut pixels = itertools::iproduct!(0..height, 0..width).map(pixel).collect_vec();
    normalize(&mut pixels);
    Ok(Some(Picture { width: width as usize, pixels, extents }))
}

/// The first few of the subscripts `0..extent` that fall under one of `pixels` pixels.
fn under(pixel: i64, pixels: i64, extent: &Int) -> Vec<Int> {
    let [first, end] = [pixel, pixel + 1].map(|edge| (extent * edge).div_floor(&pixels.into()));
    (0..TRIES).map(|step| &first + step).filter(|at| *at < end).collect()
}

/// Scales the places of the pixels to lie between 0 and 1.
fn normalize(pixels: &mut [Pixel]) {
    let places = pixels.iter_mut().filter_map(|pixel| match pixel {
        Pixel::At(place) => Some(place),
        _ => None,
    });
    let places = places.collect_vec();
    let (first, last) =
        places.iter().map(|place| **place).minmax().into_option().unwrap_or_default();
    for place in places {
        *place = (*place - first) / (last - first).max(1.0);
    }
}

/// The part of an array that is shown.
struct Plane {
    /// All subscripts but the last two.
    leading: Vec<Int>,
    /// The least and greatest value of each other subscript.
    ranges: Vec<(Int, Int)>,
}

impl Plane {
    /// The plane through some touched element, if there is one.
    fn of(
        nest: &Nest,
        accesses: &[AccessId],
        footprint: &Set,
        budget: &Budget,
    ) -> Result<Option<Plane>> {
        let Some(mut leading) = footprint.sample(budget)? else { return Ok(None) };
        leading.truncate(leading.len().saturating_sub(2));
        let range_of = |dim: usize| {
            let branches =
                accesses.iter().flat_map(|&access| nest.accesses[access].element.branches());
            range(branches.map(|branch| (&branch.domain, branch.values[dim].clone())), budget)
        };
        let ranges = (leading.len()..footprint.dims()).map(range_of).try_collect()?;
        Ok(Some(Plane { leading, ranges }))
    }

    /// The numbers of rows and of columns.
    fn extents(&self) -> [Int; 2] {
        let lengths = self.ranges.iter().map(|(low, high)| high - low + 1).collect_vec();
        match &lengths[..] {
            [rows, columns] => [rows.clone(), columns.clone()],
            _ => [lengths[0].div_ceil(&SIDE.into()), lengths[0].clone().min(SIDE.into())],
        }
    }

    fn element(&self, row: Int, column: Int) -> Vec<Int> {
        match &self.ranges[..] {
            [(top, _), (left, _)] => [&self.leading[..], &[top + row, left + column]].concat(),
            _ => vec![&self.ranges[0].0 + row * SIDE + column],
        }
    }
}

/// Where an array's elements lie: in its first copy if it has one, and otherwise in the array.
struct Places<'r> {
    strides: Vec<Int>,
    /// Each access to the copy, with `{ element -> counters of its first touch }`.
    copied: Vec<(&'r Relocation, Function)>,
}

impl<'r> Places<'r> {
    fn of(
        nest: &Nest,
        array: ArrayId,
        relocations: &'r [Relocation],
        budget: &Budget,
    ) -> Result<Places<'r>> {
        let own = relocations.iter().filter(|each| nest.accesses[each.access].array == array);
        let mut copied = Vec::new();
        for relocation in own.min_set_by_key(|each| each.copy) {
            let access = &nest.accesses[relocation.access];
            let touches = Map::new(0, access.loops.len(), access.element.graph())?;
            copied.push((relocation, touches.reverse().lexmin(budget)?));
        }
        let strides = nest.arrays[array].strides.iter().map(|stride| nest.typically(stride));
        Ok(Places { strides: strides.collect(), copied })
    }

    /// `None` if the copy lacks the element.
    fn find(&self, element: &[Int]) -> Option<Int> {
        if self.copied.is_empty() {
            return Some(element.iter().zip(&self.strides).map(|(x, stride)| x * stride).sum());
        }
        self.copied.iter().find_map(|(relocation, first_touch)| {
            Some(relocation.index.at(&relocation.sizes, &first_touch.evaluate(element)?))
        })
    }
}
