//! Axes: one coordinate of each statement, chosen so that no dependence runs against it.
//!
//! ```text
//! for i:
//!   for j < i:  S1(i, j)         j of S1 and j of S2 are one axis, though they are two loops
//!   for j >= i: S2(i, j)
//! ```
//!
//! The statements can be cut into strips along an axis, and the strips run one after the other.
//! Several axes of the same statements are a permutable band, which can be tiled.

use super::Planner;
use super::draft::Draft;
use itertools::Itertools;
use polypack_dependence::Graph;
use polypack_model::LoopId;
use polypack_presburger::Result;
use polypack_presburger::kernel::Affine;

/// The most choices that are tried in looking for one axis.
const MOST_CHOICES: usize = 200;

pub struct Axis {
    /// For each draft, the index of one of its coordinates.
    coordinates: Vec<usize>,
    /// The program's loops all of whose statements follow them along the axis.
    loops: Vec<LoopId>,
    /// Where the first strip starts, in terms of the loops that have been placed.
    origin: Affine,
}

impl Planner<'_> {
    /// An axis that follows the loop `source` in the drafts that have it, if there is one.
    pub(super) fn find_axis(
        &self,
        drafts: &[Draft],
        graph: &Graph,
        source: LoopId,
        depth: usize,
    ) -> Result<Option<Axis>> {
        let loops_of = |draft: &Draft| {
            draft.part.statement().map_or(&[][..], |id| &self.scop.statements[id].loops)
        };
        let choices = |draft: &Draft| match loops_of(draft).iter().position(|&each| each == source)
        {
            Some(own) => vec![own],
            None => (0..draft.coordinates.len()).rev().collect(),
        };
        let choices = drafts.iter().map(choices).collect_vec();
        let order = (0..drafts.len()).sorted_by_key(|&draft| choices[draft].len()).collect_vec();
        let mut search =
            Search { drafts, graph, choices, chosen: vec![None; drafts.len()], tried: 0 };
        if !search.complete(&order)? {
            return Ok(None);
        }
        let coordinates = search.chosen.into_iter().flatten().collect_vec();
        let followed =
            || drafts.iter().zip(&coordinates).map(|(draft, &at)| (draft, loops_of(draft)[at]));
        let is_followed_by_all = |&each: &LoopId| {
            followed().all(|(draft, own)| {
                own == each && draft.level_of(each, depth).is_some()
                    || !loops_of(draft).contains(&each)
            })
        };
        let loops =
            followed().map(|(_, own)| own).unique().filter(is_followed_by_all).collect_vec();
        let origin = origin(drafts, source, depth);
        Ok(loops.contains(&source).then_some(Axis { coordinates, loops, origin }))
    }
}

struct Search<'s, 'b> {
    drafts: &'s [Draft],
    graph: &'s Graph<'b>,
    choices: Vec<Vec<usize>>,
    chosen: Vec<Option<usize>>,
    tried: usize,
}

impl Search<'_, '_> {
    /// Chooses for the drafts `open` by backtracking. A coordinate that keeps more dependences
    /// within one point of the axis is tried first.
    fn complete(&mut self, open: &[usize]) -> Result<bool> {
        let Some((&draft, rest)) = open.split_first() else { return Ok(true) };
        let mut legal = Vec::new();
        for choice in self.choices[draft].clone() {
            self.tried += 1;
            self.chosen[draft] = Some(choice);
            legal.extend(self.carried_edges(draft)?.map(|carried| (carried, choice)));
        }
        for (_, choice) in legal.into_iter().sorted_by_key(|&(carried, _)| carried) {
            self.chosen[draft] = Some(choice);
            if self.tried <= MOST_CHOICES && self.complete(rest)? {
                return Ok(true);
            }
        }
        self.chosen[draft] = None;
        Ok(false)
    }

    /// How many of a draft's edges move along the axis so far; `None` if one runs against it.
    fn carried_edges(&self, draft: usize) -> Result<Option<usize>> {
        let form = |at: usize| self.chosen[at].map(|choice| &self.drafts[at].coordinates[choice]);
        let mut carried = 0;
        for edge in self.graph.binding().filter(|edge| edge.source == draft || edge.sink == draft) {
            if let Some((source, sink)) = form(edge.source).zip(form(edge.sink)) {
                if !edge.is_forward(source, sink)? {
                    return Ok(None);
                }
                carried += usize::from(!edge.is_level(source, sink)?);
            }
        }
        Ok(Some(carried))
    }
}

/// The least value of a loop's variable, if the placed loops fix it; otherwise zero.
fn origin(drafts: &[Draft], source: LoopId, depth: usize) -> Affine {
    let lower_bound = |draft: &Draft| {
        let column = draft.column(draft.level_of(source, depth)?);
        let bounds = draft.part.domain.system.half_spaces().into_iter();
        let bounds = bounds
            .filter(|form| form.coefficient(column).is_one())
            .map(|form| -&form.without(column));
        let fixed = bounds.filter(|bound| bound.coefficients().len() <= draft.column(depth));
        fixed.min_by_key(|bound| bound.terms().count())
    };
    let bounds = drafts.iter().filter_map(lower_bound).collect_vec();
    let parallel = bounds.iter().filter(|bound| bound.linear() == bounds[0].linear());
    parallel.min_by_key(|bound| &bound.constant).cloned().unwrap_or_default()
}

impl Axis {
    /// The level of a draft that runs along the axis, unless the draft is only embedded in it.
    pub fn level_in(&self, draft: &Draft, depth: usize) -> Option<usize> {
        self.loops.iter().find_map(|&source| draft.level_of(source, depth))
    }

    /// Cuts the drafts into strips of `size`, whose loop becomes the level at `depth`.
    pub fn strip_mine(&mut self, drafts: &mut [Draft], size: u32, depth: usize) {
        for (draft, &coordinate) in drafts.iter_mut().zip(&self.coordinates) {
            match self.level_in(draft, depth) {
                Some(level) => {
                    draft.shift(level, &-&self.origin);
                    draft.strip_mine(level, size, depth);
                }
                None => draft.embed(coordinate, &self.origin, size, depth),
            }
        }
        self.origin = Affine::default();
    }

    /// Whether every draft has a level along the axis.
    pub fn is_in_all(&self, drafts: &[Draft], depth: usize) -> bool {
        drafts.iter().all(|draft| self.level_in(draft, depth).is_some())
    }
}
