//! Register tiles: lanes across one loop, rows across another, and the sums inside them.
//!
//! ```text
//! for i, j, k:                         for J, I:
//!   c[i][j] += a[i][k] * b[k][j]   =>    for k:
//!                                          for i in rows of I, for j in lanes of J:
//!                                            c[i][j] += a[i][k] * b[k][j]
//! ```
//!
//! Each element keeps the order of its own sum, while the sums of a tile advance side by side. A
//! loaded value serves a whole row or column of the tile. Around the tiles go blocks for the
//! caches, as in Goto and van de Geijn's matrix product.

use super::Planner;
use super::arrange::can_share_next_loop;
use super::axis::Axis;
use super::draft::{Draft, Role, Tree, serial_loop};
use itertools::Itertools;
use polypack_model::{LoopId, Memory};
use polypack_presburger::Result;

/// What is done with one of the program's loops.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cut {
    Rows(u32),
    /// So many vectors of so many lanes.
    Lanes(u32, u32),
    /// It becomes the innermost loop, in strips of the given size if there is one.
    Sink(Option<u32>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tiling {
    /// In the order in which their loops are wanted, from the outside in.
    pub cuts: Vec<(LoopId, Cut)>,
    /// Blocks for the caches, around the register tiles and in this order.
    pub blocks: Vec<(LoopId, u32)>,
    /// The length of the strips in which an array that runs across the lanes is transposed.
    pub transposed_strip: u32,
}

impl Planner<'_> {
    /// The drafts in tiles, unless dependences forbid that.
    pub(super) fn tile(
        &self,
        drafts: &[Draft],
        tiling: &Tiling,
        depth: usize,
    ) -> Result<Option<Tree>> {
        let mut drafts = drafts.to_vec();
        let graph = self.graph(&drafts, depth)?;
        let mut blocks = Vec::new();
        for &(source, size) in &tiling.blocks {
            match self.find_axis(&drafts, &graph, source, depth)? {
                Some(axis) if axis.is_in_all(&drafts, depth) => blocks.push((axis, size)),
                _ => return Ok(None),
            }
        }
        let inside = depth + blocks.len();
        for ((mut axis, size), at) in blocks.into_iter().zip(depth..) {
            axis.strip_mine(&mut drafts, size, at);
        }
        let tiler = Tiler { planner: self, tiling, root: depth };
        let tiles = tiler.cut(drafts, &tiling.cuts, inside, true)?;
        Ok(tiles.map(|tiles| (depth..inside).rfold(tiles, |body, at| vec![serial_loop(body, at)])))
    }
}

struct Tiler<'t, 'p> {
    planner: &'t Planner<'p>,
    tiling: &'t Tiling,
    root: usize,
}

impl Tiler<'_, '_> {
    /// Makes the `cuts`, each as far out as it can be. If `at_once`, one must be possible here.
    fn cut(
        &self,
        mut drafts: Vec<Draft>,
        cuts: &[(LoopId, Cut)],
        depth: usize,
        at_once: bool,
    ) -> Result<Option<Tree>> {
        let has_loop = |&(source, _): &(LoopId, Cut)| {
            drafts.iter().any(|draft| draft.level_of(source, depth).is_some())
        };
        let mut cuts = cuts.iter().copied().filter(has_loop).collect_vec();
        if cuts.is_empty() {
            return self.inside_tile(drafts, depth).map(Some);
        }
        let graph = self.planner.graph(&drafts, depth)?;
        for at in 0..cuts.len() {
            if let Some(axis) = self.planner.find_axis(&drafts, &graph, cuts[at].0, depth)? {
                let has_strips = apply(&mut drafts, axis, cuts.remove(at).1, depth);
                let body = self.cut(drafts, &cuts, depth + usize::from(has_strips), false)?;
                return Ok(
                    body.map(|body| if has_strips { vec![serial_loop(body, depth)] } else { body })
                );
            }
        }
        if at_once {
            return Ok(None);
        }

        // Some statements lie outside the loops to be cut. They go their own way, or else the next
        // loop stays around them all.
        let components = graph.components(&self.planner.ties(&drafts, depth));
        if let [all] = &components[..] {
            if !can_share_next_loop(&drafts, &graph, all, depth)? {
                return Ok(None);
            }
            drafts
                .iter_mut()
                .for_each(|draft| draft.hoist(draft.next_level(depth).unwrap_or(depth), depth));
            let is_plain = drafts[0].levels[depth].role == Role::Plain;
            let body = if is_plain { self.cut(drafts, &cuts, depth + 1, false)? } else { None };
            return Ok(body.map(|body| vec![serial_loop(body, depth)]));
        }
        let mut tree = Vec::new();
        for component in components {
            let members = component.iter().map(|&member| drafts[member].clone()).collect();
            let Some(nodes) = self.cut(members, &cuts, depth, false)? else { return Ok(None) };
            tree.extend(nodes);
        }
        Ok(Some(tree))
    }

    fn inside_tile(&self, drafts: Vec<Draft>, depth: usize) -> Result<Tree> {
        let mut drafts = self.planner.split_off_waiting(drafts, depth)?;
        let across = drafts.iter().filter_map(|draft| self.loop_to_transpose(draft, depth));
        for source in across.unique().collect_vec() {
            for draft in &mut drafts {
                // A loop that is in strips already is not cut again for one iteration more.
                let length = self.tiling.transposed_strip;
                let is_long = |&level: &usize| draft.levels[level].trips.span != Some(length + 1);
                if let Some(level) = draft.level_of(source, depth).filter(is_long) {
                    draft.strip_mine(level, length, level);
                }
            }
        }
        self.planner.arrange(drafts, depth)
    }

    /// The innermost loop, if it walks along rows of which each lane has its own, and nothing uses
    /// them again. Strips of it can be transposed through a small panel.
    fn loop_to_transpose(&self, draft: &Draft, depth: usize) -> Option<LoopId> {
        let (scop, lanes) = (self.planner.scop, draft.lanes_level()?);
        let inner = draft.innermost_loop().filter(|&level| level >= depth)?;
        let needs_strips = draft.touches(scop).iter().map(|touch| &touch.element).any(|element| {
            let is_reused = (self.root..inner).any(|level| {
                !draft.levels[level].role.is_in_tile() && !draft.moves(element, level)
            });
            matches!(element.memory, Memory::Array(_))
                && draft.is_strided(scop, element, lanes)
                && draft.stride(scop, element, inner) == element.value_type.bytes as f64
                && !is_reused
        });
        draft.levels[inner].source.filter(|_| needs_strips)
    }
}

/// Gives the levels along an axis their roles. Returns whether there is now a loop over strips.
fn apply(drafts: &mut [Draft], mut axis: Axis, cut: Cut, depth: usize) -> bool {
    let size = match cut {
        Cut::Rows(count) => Some(count),
        Cut::Lanes(vectors, lanes) => Some(vectors * lanes),
        Cut::Sink(size) => size,
    };
    if let Some(size) = size {
        axis.strip_mine(drafts, size, depth);
    }
    for draft in drafts {
        match (axis.level_in(draft, depth), cut) {
            (None, _) => {}
            (Some(level), Cut::Rows(count)) => draft.levels[level].role = Role::Rows(count),
            (Some(level), Cut::Lanes(vectors, lanes)) => draft.vectorize(level, vectors, lanes),
            (Some(level), Cut::Sink(_)) => draft.levels[level].role = Role::Sunk,
        }
    }
    size.is_some()
}
