//! The first-touch layout of the elements that one run of a scope touches.
//!
//! ```text
//! for J, k, lanes l: b[k][8J + l]         b[x][y] is at (y / 8, x, y % 8)
//! ```
//!
//! An element's index is the number of elements that are first touched before it (Seghir, section
//! 6.1). Within a tile the loops form a box, so that number is the rank of the loops' own counters
//! in the box. For the matrix product above, this is the packed panel of a tuned BLAS.
//!
//! The counters are recovered from the subscripts by Gauss-Jordan elimination, starting with the
//! innermost loop.

use super::{Storage, Use, graph_of};
use crate::schedule::draft::Role;
use itertools::Itertools;
use polypack_model::plan::{Axis, BoxLayout};
use polypack_presburger::kernel::{Affine, Floors};
use polypack_presburger::{Int, Result};

/// Coordinates for the elements of a scope. The scope's variables are the parameters and the
/// variables of the loops around it.
pub struct Frame {
    /// One for each subscript, the slowest first.
    pub sides: Vec<Side>,
    /// Each subscript, over the scope's variables and then the coordinates.
    pub subscripts: Vec<Affine>,
    /// If the loop over tiles is inside the scope, the length of a tile along the last side.
    pub tile: Option<u32>,
}

pub struct Side {
    /// Over the scope's variables, then the subscripts. It starts at zero.
    pub coordinate: Affine,
    /// Its greatest value, in terms of the parameters.
    pub last: Affine,
    /// The innermost level that moves along it.
    pub level: Option<usize>,
}

impl Storage<'_> {
    /// The frame for some uses of one memory, in the order of the deepest of them. `None` if a
    /// coordinate has no affine bounds.
    pub(super) fn frame(&self, uses: &[Use], depth: usize) -> Result<Option<Frame>> {
        let known = self.scop.parameters() + depth;
        let is_linear = |each: &&Use| {
            each.touch
                .element
                .subscripts
                .iter()
                .all(|form| form.coefficients().len() <= each.domain.dims())
        };
        let weight = |each: &&Use| (each.draft.lanes_level().is_some(), each.domain.dims());
        let Some(seed) = uses.iter().rev().filter(is_linear).max_by_key(weight) else {
            return Ok(None);
        };
        let (mut sides, mut subscripts) = eliminate(seed, known);
        for (side, column) in sides.iter_mut().zip(known..) {
            let bounds = [-&side.coordinate, side.coordinate.clone()];
            let [Some(below), Some(above)] =
                [self.bound(uses, &bounds[0], known)?, self.bound(uses, &bounds[1], known)?]
            else {
                return Ok(None);
            };
            side.coordinate = &side.coordinate + &below;
            side.last = &above + &below;
            subscripts
                .iter_mut()
                .for_each(|form| form.substitute(column, &(&Affine::column(column) - &below)));
        }
        let tile = tile_length(seed, &sides, known, depth);
        Ok(Some(Frame { sides, subscripts, tile }))
    }

    /// Swaps the last two sides where the last only counts the rows of a tile, and the array is
    /// contiguous along the other. The copy then needs no transposition.
    pub(super) fn keep_rows(&self, frame: &mut Frame, seed: &Use, known: usize) {
        let (draft, element) = (seed.draft, &seed.touch.element);
        if let [.., Side { level: Some(along), .. }, Side { level: Some(across), .. }] =
            frame.sides[..]
            && matches!(draft.levels[across].role, Role::Rows(_))
            && !draft.is_strided(self.scop, element, along)
            && frame.tile.is_none()
        {
            let last = frame.sides.len() - 1;
            frame.sides.swap(last - 1, last);
            let mut columns = Affine::columns(0..known + last + 1);
            columns.swap(known + last - 1, known + last);
            frame.subscripts.iter_mut().for_each(|form| *form = form.compose(&columns));
        }
    }

    /// An upper bound, in the parameters, on a form over the scope's variables and the subscripts.
    pub(super) fn bound(
        &self,
        uses: &[Use],
        form: &Affine,
        known: usize,
    ) -> Result<Option<Affine>> {
        let parameters = self.scop.parameters();
        let value_in = |each: &Use| {
            form.compose(&[&Affine::columns(0..known), &each.touch.element.subscripts[..]].concat())
        };
        let mut simplices = Vec::new();
        let mut greatest = Some(Vec::new());
        for each in uses {
            let mut simplex = each.domain.system.simplex(&each.domain.floors, self.budget)?;
            if !simplex.is_empty() {
                let most = simplex.minimum(&-&value_in(each))?.map(|least| -least.ceil());
                greatest = greatest.zip(most).map(|(known, most)| [known, vec![most]].concat());
                simplices.push((each, simplex));
            }
        }
        let constant = greatest.and_then(|values| values.into_iter().max());
        // The range of an integer type also bounds a loop, but uselessly.
        if constant.as_ref().is_some_and(|value| value.bits() < 16) {
            return Ok(constant.map(Affine::constant));
        }
        for each in uses {
            let graph = graph_of(&each.domain, &[value_in(each)]);
            let inner = parameters..each.domain.dims();
            let shadow = graph.shadow(|column| inner.contains(&column), self.budget)?;
            let bounds = shadow.map(|shadow| shadow.system.half_spaces()).unwrap_or_default();
            let bounds = bounds.iter().filter(|bound| *bound.coefficient(parameters) == -Int::ONE);
            'bounds: for bound in
                bounds.map(|bound| bound.without(parameters)).sorted_by_key(Affine::is_constant)
            {
                for (other, simplex) in &mut simplices {
                    if !simplex.implies(&(&bound - &value_in(other)))? {
                        continue 'bounds;
                    }
                }
                return Ok(Some(bound));
            }
        }
        Ok(constant.map(Affine::constant))
    }
}

/// The sides without their bounds, and the subscripts in terms of them.
fn eliminate(seed: &Use, known: usize) -> (Vec<Side>, Vec<Affine>) {
    let rank = seed.touch.element.subscripts.len();
    // For each side: its coordinate, and how that moves with the loops inside the scope.
    let (mut coordinates, mut motions, mut subscripts) = (Vec::new(), Vec::new(), Vec::new());
    for (form, column) in seed.touch.element.subscripts.iter().zip(known..) {
        let (outer, inner) = form.linear().split_at(known);
        coordinates.push(&Affine::column(column) - &outer);
        subscripts.push(&Affine::column(column) + &outer);
        motions.push(inner);
    }
    let mut pivots: Vec<(usize, usize)> = Vec::new();
    for column in (known..seed.domain.dims()).rev() {
        let free = (0..rank).filter(|side| !pivots.iter().any(|(pivot, _)| pivot == side));
        let moved = free.filter(|&side| motions[side].uses(column));
        let Some(pivot) = moved.rev().min_by_key(|&side| motions[side].coefficient(column).abs())
        else {
            continue;
        };
        let own = Affine::column(known + pivot);
        if motions[pivot].coefficient(column).is_negative() {
            (coordinates[pivot], motions[pivot]) = (-&coordinates[pivot], -&motions[pivot]);
            subscripts.iter_mut().for_each(|form| form.substitute(known + pivot, &-&own));
        }
        for side in (0..rank).filter(|&side| side != pivot) {
            let factor =
                motions[side].coefficient(column).div_floor(motions[pivot].coefficient(column));
            coordinates[side] = &coordinates[side] - &coordinates[pivot].scaled(&factor);
            motions[side] = &motions[side] - &motions[pivot].scaled(&factor);
            let old = &Affine::column(known + side) + &own.scaled(&factor);
            subscripts.iter_mut().for_each(|form| form.substitute(known + side, &old));
        }
        pivots.push((pivot, column - seed.draft.parameters()));
    }

    let level_of =
        |side: usize| pivots.iter().find(|(pivot, _)| *pivot == side).map(|&(_, level)| level);
    let order = (0..rank).sorted_by_key(|&side| level_of(side)).collect_vec();
    let renumber = |column: usize| match column.checked_sub(known) {
        Some(side) => known + order.iter().position(|&each| each == side).unwrap_or(0),
        None => column,
    };
    let side = |&at: &usize| Side {
        coordinate: coordinates[at].clone(),
        last: Affine::default(),
        level: level_of(at),
    };
    (
        order.iter().map(side).collect(),
        subscripts.iter().map(|form| form.renumber(renumber)).collect(),
    )
}

/// The step of a loop that moves along the last side, but is outside the loops of the side before.
fn tile_length(seed: &Use, sides: &[Side], known: usize, depth: usize) -> Option<u32> {
    let [.., second, last] = sides else { return None };
    let images = [&Affine::columns(0..known), &seed.touch.element.subscripts[..]].concat();
    let motion = last.coordinate.compose(&images);
    let steps = (depth..second.level?).map(|level| motion.coefficient(seed.draft.column(level)));
    let step = steps.filter(|step| step.is_positive()).min()?;
    let is_aligned = motion.constant.is_zero() && !motion.uses_any(0..known);
    u32::try_from(step.to_i64()?).ok().filter(|&step| step > 1 && is_aligned)
}

impl Frame {
    pub fn layout(&self, known: usize) -> BoxLayout {
        let mut floors = Floors::new(known + self.sides.len());
        let axis = |coordinate: &Affine, last: &Affine| Axis {
            coordinate: coordinate.clone(),
            extent: last.clone() + 1,
            is_circular: false,
        };
        let mut axes =
            self.sides.iter().map(|side| axis(&side.coordinate, &side.last)).collect_vec();
        if let Some((length, side)) = self.tile.zip(self.sides.last()) {
            let length = Int::from(i64::from(length));
            let tile = floors.floor(&side.coordinate, &length);
            axes.pop();
            axes.insert(0, axis(&tile, &floors.floor(&side.last, &length)));
            axes.push(axis(
                &(&side.coordinate - &tile.scaled(&length)),
                &Affine::constant(length - 1),
            ));
        }
        axes.retain(|axis| axis.extent != Affine::constant(1));
        BoxLayout { floors, axes }
    }
}
