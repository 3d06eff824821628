//! Putting some uses of an array into a buffer: the loops that copy in and out around their scope.
//!
//! A copy runs in vectors along the buffer's last axis. If the array is contiguous along another,
//! the copy works on squares of lanes by lanes, which are transposed in registers.

use super::layout::Frame;
use super::{Storage, Use, footprint, graph_of, redirect};
use crate::schedule::MOST_STRIDED_LANES;
use crate::schedule::draft::{Draft, Level, Role, Tree};
use crate::schedule::sizes::Trips;
use itertools::Itertools;
use polypack_model::plan::{Buffer, Execution, Layout, Loop, Node, Part, Work, leaves_mut};
use polypack_model::{BufferId, Element, Preparation};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Result, Set};

/// The most loop nests that one copy may take.
const MOST_PIECES: usize = 4;
/// A side of a buffer up to this long, in rows or vectors, is copied without a loop.
const MOST_UNROLLED: i64 = 16;

/// A buffer with its copies, ready to be put around a node.
pub struct Buffering {
    buffer: BufferId,
    places: Vec<(usize, usize)>,
    before: Tree,
    after: Tree,
}

impl Buffering {
    pub fn around(self, mut node: Tree) -> Node<Draft> {
        redirect(&mut node, &self.places, self.buffer);
        // A mirror gets a value when the array does.
        let (mut after, mut drafts) = (self.after, leaves_mut(&mut node));
        for &(leaf, touch) in &self.places {
            let part = &mut drafts[leaf].part;
            if touch + 1 == part.locations.len() && !part.mirrors.is_empty() {
                let mirrors = std::mem::take(&mut part.mirrors);
                leaves_mut(&mut after)
                    .into_iter()
                    .for_each(|copy| copy.part.mirrors = mirrors.clone());
            }
        }
        Node::Scope(self.buffer, [self.before, node, after].concat())
    }
}

impl Storage<'_> {
    /// A buffer for `served`, unless its elements cannot be bounded or copied simply.
    pub(super) fn buffering(
        &self,
        served: &[Use],
        prepared: Option<Preparation>,
        depth: usize,
    ) -> Result<Option<Buffering>> {
        let known = self.scop.parameters() + depth;
        let Element { memory, value_type, .. } = served[0].touch.element;
        if served.iter().any(|each| {
            let has_mirrors = each.touch.writes && !each.draft.part.mirrors.is_empty();
            !each.touch.is_must
                || each.touch.element.value_type != value_type
                || has_mirrors && each.place.1 + 1 < each.draft.part.locations.len()
        }) {
            return Ok(None);
        }
        let Some(mut frame) = self.frame(served, depth)? else { return Ok(None) };
        if prepared.is_some() {
            self.keep_rows(&mut frame, &served[0], known);
        }
        let (writes, reads): (Vec<&Use>, Vec<&Use>) =
            served.iter().partition(|each| each.touch.writes);
        let written = self.exact_footprint(&writes, known)?;
        let read = match self.simple_footprint(served, known)? {
            Some(simple) => vec![simple],
            None if is_same_footprint(&reads, &writes) => written.clone(),
            None => self.exact_footprint(&reads, known)?,
        };
        if read.len().max(written.len()) > MOST_PIECES {
            return Ok(None);
        }
        let layout = Layout::Box(frame.layout(known));
        let buffer = Buffer { memory, value_type, depth, layout, prepared };
        let buffer = self.buffers.borrow_mut().push(buffer);
        let copy = |elements: &ZPolytope, locations| {
            self.copy(&served[0], &frame, elements, locations, depth)
        };
        Ok(Some(Buffering {
            buffer,
            places: served.iter().map(|each| each.place).collect(),
            before: read
                .iter()
                .map(|piece| copy(piece, [served[0].location, Some(buffer)]))
                .collect(),
            after: written
                .iter()
                .map(|piece| copy(piece, [Some(buffer), served[0].location]))
                .collect(),
        }))
    }

    /// `{ the scope's variables, subscripts }` for just the elements of some uses.
    fn exact_footprint(&self, uses: &[&Use], known: usize) -> Result<Vec<ZPolytope>> {
        let mut pieces = Vec::new();
        for each in uses.iter().unique_by(|each| (&each.domain, &each.touch.element.subscripts)) {
            pieces.extend(footprint(&each.domain, &each.touch.element, known, self.budget)?);
        }
        let Some(dims) = pieces.first().map(ZPolytope::dims) else { return Ok(pieces) };
        let pieces = Set::of_pieces(dims, pieces).coalesce(self.budget)?.into_pieces();
        if !(2..=MOST_PIECES).contains(&pieces.len()) {
            return Ok(pieces);
        }
        // The runs of `a[j]` and `a[j + 1]` make one only where the scope has an iteration at all.
        // Each piece implies that, but their envelope keeps it only if it is spelled out.
        let mut whole: Option<ZPolytope> = None;
        for piece in &pieces {
            let mut piece = piece.clone();
            let runs = piece.shadow(|column| column >= known, self.budget)?;
            piece
                .system
                .inequalities
                .extend(runs.into_iter().flat_map(|runs| runs.system.inequalities));
            whole = match whole {
                Some(earlier) => earlier.fuse(&piece, self.budget)?,
                None => Some(piece),
            };
            if whole.is_none() {
                break;
            }
        }
        Ok(whole.map_or(pieces, |whole| vec![whole]))
    }

    /// For a single read, one polytope around its elements. It may hold a few more, since the
    /// edges of tiles are rounded, but only such as the statement reads at some other time.
    fn simple_footprint(&self, uses: &[Use], known: usize) -> Result<Option<ZPolytope>> {
        let [only] = uses else { return Ok(None) };
        let Some(id) = only.draft.part.statement().filter(|_| !only.touch.writes) else {
            return Ok(None);
        };
        let (statement, parameters) = (&self.scop.statements[id], self.scop.parameters());
        let element = &self.scop.touches(statement)[only.place.1].element;
        let [ever] = &footprint(&statement.domain, element, parameters, self.budget)?[..] else {
            return Ok(None);
        };
        let inner = known..only.domain.dims();
        let graph = graph_of(&only.domain, &only.touch.element.subscripts);
        let Some(hull) = graph.shadow(|column| inner.contains(&column), self.budget)? else {
            return Ok(None);
        };
        let images = [Affine::columns(0..parameters), Affine::columns(known..hull.dims())].concat();
        hull.intersect(&ZPolytope::mapped(&ever.floors, &ever.system, hull.dims(), images))
            .simplified(self.budget)
    }

    /// The loops that copy `elements` from the first of two locations to the second.
    fn copy(
        &self,
        like: &Use,
        frame: &Frame,
        elements: &ZPolytope,
        locations: [Option<BufferId>; 2],
        depth: usize,
    ) -> Node<Draft> {
        let known = self.scop.parameters() + depth;
        let images = [&Affine::columns(0..known), &frame.subscripts[..]].concat();
        let element = Element { subscripts: frame.subscripts.clone(), ..like.touch.element };
        let length = |side: usize| {
            frame.sides[side]
                .last
                .constant
                .to_i64()
                .filter(|_| frame.sides[side].last.is_constant())
                .map(|last| last + 1)
        };
        let level = |side: usize| {
            let moving = frame.sides[side].level.and_then(|level| like.draft.levels.get(level));
            let trips =
                moving.map_or(Trips::fixed(1.0), |level| level.trips.stretched(length(side)));
            Level::plain(moving.and_then(|level| level.source), trips)
        };
        let domain = ZPolytope::mapped(&elements.floors, &elements.system, elements.dims(), images);
        let mut draft = Draft {
            part: Part::new(Work::Copy(element.clone()), domain, locations.into()),
            packed: Vec::new(),
            levels: like.draft.levels[..depth]
                .iter()
                .cloned()
                .chain((0..frame.sides.len()).map(level))
                .collect(),
            coordinates: Vec::new(),
            variant: 0,
        };

        // Short sides are unrolled, so that a buffer can live in registers.
        let sides = depth..draft.levels.len();
        let lanes = self.machine.lanes(element.value_type.bytes).filter(|_| {
            element.value_type.has_vectors
                && like.draft.lanes_level().is_some()
                && elements.floors.is_empty()
        });
        let last = sides.clone().last().filter(|&level| length(level - depth) != Some(1));
        for level in sides.clone() {
            if let Some(count @ 1..=MOST_UNROLLED) = length(level - depth) {
                draft.levels[level].role = Role::Rows(count as u32);
            }
        }
        if let Some((last, lanes)) = last.zip(lanes) {
            let is_contiguous = |&level: &usize| {
                draft.stride(self.scop, &element, level) == element.value_type.bytes as f64
            };
            let across = (depth..last)
                .find(is_contiguous)
                .filter(|_| draft.is_strided(self.scop, &element, last));
            let lanes = if across.is_some() { lanes.min(MOST_STRIDED_LANES) } else { lanes };
            let moving = like.draft.levels.get(frame.sides[last - depth].level.unwrap_or(0));
            let lanes = match moving.map(|level| level.role) {
                Some(Role::Lanes(count)) => count,
                _ => lanes.min(
                    length(last - depth).map_or(lanes, |count| (count as u32).next_power_of_two()),
                ),
            };
            vectorize(&mut draft, frame.tile, length(last - depth), lanes, across);
        }
        loops_around(draft, depth)
    }
}

fn is_same_footprint(reads: &[&Use], writes: &[&Use]) -> bool {
    matches!((reads, writes), ([read], [write]) if read.domain == write.domain && read.touch.element == write.touch.element)
}

/// Makes lanes of the last level, which has `length` values and is laid out in tiles of `tile`.
/// The level `across`, along which the array is contiguous, becomes the rows of a square.
pub(super) fn vectorize(
    draft: &mut Draft,
    tile: Option<u32>,
    length: Option<i64>,
    lanes: u32,
    across: Option<usize>,
) {
    let mut last = draft.levels.len() - 1;
    draft.levels[last].role = Role::Plain;
    if let Some(tile) = tile {
        // A transposing copy finishes one tile at a time; another follows the array's rows.
        draft.strip_mine(last, tile, across.unwrap_or(last));
        last += 1;
    }
    let vectors =
        tile.map(i64::from).or(length).map(|count| (count as u64).div_ceil(lanes.into()) as i64);
    draft.strip_mine(last, lanes, last);
    draft.levels[last + 1].role = Role::Lanes(lanes);
    match across.map(|level| level + usize::from(tile.is_some())) {
        Some(rows) => {
            draft.levels[rows].role = Role::Plain;
            draft.strip_mine(rows, lanes, rows);
            draft.levels[rows + 1].role = Role::Rows(lanes);
        }
        None => {
            if let Some(count @ ..=MOST_UNROLLED) = vectors {
                draft.levels[last].role = Role::Vectors(count as u32);
            }
        }
    }
}

/// The perfect nest around a copy, which has no dependence on itself.
pub(super) fn loops_around(mut draft: Draft, depth: usize) -> Node<Draft> {
    let Some(next) = draft.next_level(depth) else { return Node::Leaf(draft) };
    draft.hoist(next, depth);
    let is_innermost = depth + 1 == draft.levels.len();
    let level = &mut draft.levels[depth];
    level.is_vectorizable = is_innermost;
    let execution = match level.role {
        Role::Rows(count) | Role::Vectors(count) => Execution::Unrolled(count),
        Role::Lanes(count) => Execution::Lanes(count),
        Role::Plain | Role::Sunk => Execution::Serial,
    };
    Node::Loop(Loop { execution, source: level.source, body: vec![loops_around(draft, depth + 1)] })
}
