//! Wavefronts: a few iterations of an outer loop advance together, each some way behind the last.
//!
//! ```text
//! for t:                           for T, for front:
//!   for i: b[i] = f(a[i-1..i+1])     for t in strip T:
//!   for i: a[i] = f(b[i-1..i+1])  =>   i = front - 2t:      b[i] = f(a[i-1..i+1])
//!                                      i = front - 2t - 1:  a[i] = f(b[i-1..i+1])
//! ```
//!
//! The inner loops are skewed by the outer one, shifted against each other, and fused. Around a
//! stencil's time loop that keeps a few rows in the cache for several steps. Around the rows of a
//! Gauss-Seidel sweep it runs several recurrences side by side.

use super::Planner;
use super::draft::{Draft, Role, Tree, serial_loop};
use super::recurrence::is_carried;
use itertools::Itertools;
use polypack_model::Memory;
use polypack_presburger::Result;
use polypack_presburger::kernel::Affine;

/// The largest skew and shift that are tried.
const LARGEST_SKEW: i64 = 8;
const LARGEST_SHIFT: i64 = 32;

impl Planner<'_> {
    /// Whether the outermost loop makes some nest write the same grid again and again.
    pub(super) fn has_time_loop(&self, drafts: &[Draft]) -> bool {
        let rewrites_a_grid = |draft: &Draft| {
            let targets = draft.touches(self.scop).into_iter().filter(|touch| touch.writes);
            let moves =
                |target: &_| (0..draft.levels.len()).all(|at| draft.moves(target, at) == (at > 0));
            draft.levels.len() > 2
                && !self.reads_a_line_per_step(draft)
                && targets.into_iter().all(|touch| moves(&touch.element))
        };
        drafts.iter().any(rewrites_a_grid)
    }

    /// Whether each step reads its own row or column, as those of a factorization do. Such a nest
    /// gains from register tiles at any size.
    fn reads_a_line_per_step(&self, draft: &Draft) -> bool {
        draft.touches(self.scop).iter().any(|touch| {
            let moves = |level: usize| draft.moves(&touch.element, level);
            let inner = 1..draft.levels.len();
            matches!(touch.element.memory, Memory::Array(_))
                && moves(0)
                && inner.clone().any(moves)
                && !inner.clone().all(moves)
        })
    }

    /// A wavefront of `count` iterations of the loop at `depth`, if there is a legal one.
    pub(super) fn wavefront(
        &self,
        drafts: &[Draft],
        count: u32,
        depth: usize,
    ) -> Result<Option<Tree>> {
        if drafts.iter().any(|draft| draft.levels.len() < depth + 2) {
            return Ok(None);
        }
        let graph = self.graph(drafts, depth)?;
        let all = (0..drafts.len()).collect_vec();
        // Independent iterations can run side by side as they are.
        if !is_carried(drafts, &graph, &all, depth)? {
            return Ok(None);
        }
        let Some(source) = drafts[0].levels[depth].source else { return Ok(None) };
        let Some(mut axis) = self.find_axis(drafts, &graph, source, depth)? else {
            return Ok(None);
        };
        let mut drafts = drafts.to_vec();
        axis.strip_mine(&mut drafts, count, depth);
        let (step, front) = (depth + 1, depth + 2);
        let Some((skew, shifts)) = self.skew_and_shifts(&drafts, step)? else { return Ok(None) };

        // Rows that are to overlap in the processor must not depend on each other at one front.
        let is_innermost = drafts.iter().all(|draft| draft.levels.len() == front + 1);
        let skew = skew + i64::from(is_innermost);
        let fused = drafts[0].levels[front].source;
        for (draft, shift) in drafts.iter_mut().zip(shifts) {
            draft.shift(front, &(draft.variable(step).scaled(&skew.into()) + shift));
            if is_innermost {
                draft.levels[step].role = Role::Rows(count);
            }
            // The fronts of all statements are one loop from now on.
            draft.levels[front].source = fused;
            draft.hoist(front, step);
        }
        let tree = match is_innermost {
            true => self.arrange(drafts, step)?,
            false => vec![serial_loop(self.arrange(drafts, front)?, step)],
        };
        Ok(Some(vec![serial_loop(tree, depth)]))
    }

    /// The least skew of the level after `step` by that level, and a shift for each draft, under
    /// which no dependence runs against the front.
    fn skew_and_shifts(&self, drafts: &[Draft], step: usize) -> Result<Option<(i64, Vec<i64>)>> {
        let graph = self.graph(drafts, step)?;
        // The statements of one loop keep one shift.
        let leader = |at: usize| {
            let is_same_loop =
                |other: &Draft| other.levels[step + 1].matches(&drafts[at].levels[step + 1]);
            drafts.iter().position(is_same_loop).unwrap_or(at)
        };
        'skews: for skew in 0..=LARGEST_SKEW {
            let front: Affine =
                &drafts[0].variable(step + 1) + &drafts[0].variable(step).scaled(&skew.into());
            let mut lags = Vec::new();
            for edge in graph.binding() {
                match edge.least_distance(&front, &front)?.and_then(|least| least.to_i64()) {
                    Some(least) => lags.push((leader(edge.source), leader(edge.sink), -least)),
                    None => return Ok(None),
                }
            }
            // Longest paths, by Bellman and Ford. A cycle that keeps growing needs a larger skew.
            let mut shifts = vec![0; drafts.len()];
            while let Some(&(source, sink, lag)) =
                lags.iter().find(|&&(source, sink, lag)| shifts[sink] < shifts[source] + lag)
            {
                shifts[sink] = shifts[source] + lag;
                if shifts[sink] > LARGEST_SHIFT {
                    continue 'skews;
                }
            }
            return Ok(Some((skew, (0..drafts.len()).map(|at| shifts[leader(at)]).collect_vec())));
        }
        Ok(None)
    }
}
