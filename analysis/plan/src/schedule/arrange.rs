//! From drafts to loops: places the levels that are left, in the order of their roles.
//!
//! ```text
//! for i (rows), j (lanes):           for i, j: c[i][j] = 0
//!   c[i][j] = 0                 =>   for k, i, j: c[i][j] += a[i][k] * b[k][j]
//!   for k: c[i][j] += ...
//! ```
//!
//! This is Allen and Kennedy's algorithm. The strongly connected components of the dependence graph
//! are distributed, and a level becomes a component's next loop if no dependence runs against it.
//! Where one does, a level loses its role and stays where it was, which is always legal.

use super::Planner;
use super::clipping::charge_tests;
use super::draft::{Draft, Role, Tree, serial_loop};
use super::recurrence;
use itertools::Itertools;
use polypack_dependence::Graph;
use polypack_model::plan::{Execution, Loop, Node};
use polypack_model::{Memory, Touch};
use polypack_presburger::Result;

impl Planner<'_> {
    pub(super) fn arrange(&self, drafts: Vec<Draft>, depth: usize) -> Result<Tree> {
        if drafts.iter().all(|draft| draft.levels.len() == depth) {
            return Ok(drafts.into_iter().map(Node::Leaf).collect());
        }
        let graph = self.graph(&drafts, depth)?;
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for component in graph.components(&self.ties(&drafts, depth)) {
            match groups.last_mut() {
                Some(last) if should_fuse(&drafts, &graph, last, &component, depth)? => {
                    last.extend(component);
                    last.sort_unstable();
                }
                _ => groups.push(component),
            }
        }
        let mut tree = Vec::new();
        for group in groups {
            let mut members = group.iter().map(|&member| drafts[member].clone()).collect_vec();
            if can_share_next_loop(&drafts, &graph, &group, depth)? {
                tree.push(self.next_loop(members, &graph, &group, depth)?);
            } else if give_up_a_role(&mut members, &graph, &group, depth)? {
                tree.extend(self.arrange(members, depth)?);
            } else {
                tree.extend(self.as_written(members, depth)?);
            }
        }
        Ok(tree)
    }

    /// The drafts in their loops as they are, with nothing distributed.
    pub(super) fn as_written(&self, drafts: Vec<Draft>, depth: usize) -> Result<Tree> {
        let mut tree = Vec::new();
        for mut group in by_loop(drafts, depth) {
            if group[0].levels.len() == depth {
                tree.extend(group.into_iter().map(Node::Leaf));
            } else if group.iter().all(|draft| draft.levels.len() == depth + 1) {
                let (graph, all) = (self.graph(&group, depth)?, (0..group.len()).collect_vec());
                let execution = recurrence::classify(self.scop, &mut group, &graph, &all, depth)?;
                if self.is_clipped(&group[0], depth) {
                    group.iter_mut().for_each(|draft| charge_tests(&mut draft.levels[depth]));
                }
                let source = group[0].levels[depth].source;
                let body = group.into_iter().map(Node::Leaf).collect();
                tree.push(Node::Loop(Loop { execution, source, body }));
            } else {
                tree.push(serial_loop(self.as_written(group, depth + 1)?, depth));
            }
        }
        Ok(tree)
    }

    /// The loop for the next level of `members`, which are the parts `group` of the graph.
    fn next_loop(
        &self,
        mut members: Vec<Draft>,
        graph: &Graph,
        group: &[usize],
        depth: usize,
    ) -> Result<Node<Draft>> {
        let levels = members.iter().filter_map(|draft| draft.next_level(depth)).collect_vec();
        let level = members[0].levels[levels[0]].clone();
        let is_innermost =
            members.iter().all(|draft| draft.innermost_loop() == draft.next_level(depth));
        let execution = match level.role {
            Role::Rows(count) | Role::Vectors(count) => Execution::Unrolled(count),
            Role::Lanes(count) if self.can_be_lanes(&members, graph, group, depth)? => {
                Execution::Lanes(count)
            }
            Role::Lanes(count) => {
                recurrence::classify(self.scop, &mut members, graph, group, depth)?;
                Execution::Unrolled(count)
            }
            _ if is_innermost => {
                recurrence::classify(self.scop, &mut members, graph, group, depth)?
            }
            _ => Execution::Serial,
        };
        members.iter_mut().zip(levels).for_each(|(draft, level)| draft.hoist(level, depth));
        // LLVM seldom vectorizes the tests of a new loop, where each statement has its own branch.
        if is_innermost && members.iter().any(|draft| self.has_test_along(draft, depth)) {
            members.iter_mut().for_each(|draft| draft.levels[depth].is_vectorizable = false);
        }
        let body = self.arrange(members, depth + 1)?;
        Ok(Node::Loop(Loop { execution, source: level.source, body }))
    }

    /// Whether a draft has a condition on data that changes with one of its levels.
    fn has_test_along(&self, draft: &Draft, level: usize) -> bool {
        let statement = draft.part.statement().map(|id| &self.scop.statements[id]);
        let condition = statement.and_then(|statement| statement.condition.as_ref());
        condition.is_some_and(|condition| {
            let mut tested = draft.touches(self.scop).into_iter().take(condition.reads().count());
            tested.any(|touch| draft.moves(&touch.element, level))
        })
    }

    fn can_be_lanes(
        &self,
        members: &[Draft],
        graph: &Graph,
        group: &[usize],
        depth: usize,
    ) -> Result<bool> {
        let [only] = members else { return Ok(false) };
        let (instances, lane) = (only.part.instances(self.scop), only.variable(depth));
        let floors = &instances.domain.floors;
        let is_in_a_floor =
            floors.iter().any(|(_, floor)| floor.numerator.uses(only.column(depth)));
        let statement = only.part.statement().map(|id| &self.scop.statements[id]);
        if is_in_a_floor || !statement.is_none_or(|each| self.scop.has_vector_form(each)) {
            return Ok(false);
        }
        for edge in graph.edges.iter().filter(|edge| [edge.source, edge.sink] == [group[0]; 2]) {
            if !edge.is_level(&lane, &lane)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The pairs of a temporary's writer and another of its users that must stay in one loop if a value
    /// passes between them. Otherwise it would need a place for each iteration of that loop.
    pub(super) fn ties(&self, drafts: &[Draft], depth: usize) -> Vec<(usize, usize)> {
        let mut uses = Vec::new();
        for (index, draft) in drafts.iter().enumerate() {
            let touches = draft.touches(self.scop).into_iter();
            for Touch { element, writes, .. } in touches {
                let is_long =
                    |&at: &usize| draft.levels[at].role == Role::Plain && draft.moves(&element, at);
                if matches!(element.memory, Memory::Temporary(_))
                    && let Some(level) = (depth..draft.levels.len()).find(is_long)
                {
                    // The pieces of a statement that was split are tied only to like pieces.
                    let shared = (element.memory, draft.levels[level].source, draft.variant);
                    uses.push((shared, index, writes));
                }
            }
        }
        uses.sort_unstable();
        let pairs = uses.chunk_by(|a, b| a.0 == b.0).flat_map(|users| {
            let writers = users.iter().filter(|(.., writes)| *writes);
            writers.cartesian_product(users).map(|(writer, user)| (writer.1, user.1))
        });
        pairs.filter(|(writer, user)| writer != user).collect()
    }
}

/// The drafts in runs that have the same level at `depth`, or none.
pub fn by_loop(drafts: Vec<Draft>, depth: usize) -> Vec<Vec<Draft>> {
    let mut groups: Vec<Vec<Draft>> = Vec::new();
    for draft in drafts {
        let is_alike = |other: &Draft| match (draft.levels.get(depth), other.levels.get(depth)) {
            (Some(mine), Some(theirs)) => mine.matches(theirs),
            (mine, theirs) => mine.is_none() && theirs.is_none(),
        };
        match groups.last_mut() {
            Some(last) if is_alike(&last[0]) => last.push(draft),
            _ => groups.push(vec![draft]),
        }
    }
    groups
}

/// Whether the parts `group` all have the same level next, and no dependence runs against it.
pub fn can_share_next_loop(
    drafts: &[Draft],
    graph: &Graph,
    group: &[usize],
    depth: usize,
) -> Result<bool> {
    let next =
        |member: usize| drafts[member].next_level(depth).map(|at| &drafts[member].levels[at]);
    let matches_first = |&member: &usize| {
        next(member).zip(next(group[0])).is_some_and(|(mine, first)| mine.matches(first))
    };
    if !group.iter().all(matches_first) {
        return Ok(false);
    }
    let variable =
        |member: usize| drafts[member].variable(drafts[member].next_level(depth).unwrap_or(0));
    for edge in graph.within(group) {
        if !edge.is_forward(&variable(edge.source), &variable(edge.sink))? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether two groups that could be distributed are better off in one loop. Outer loops are kept
/// whole. An inner loop is split where its parts have different bounds, or where only some of them
/// wait for a recurrence.
fn should_fuse(
    drafts: &[Draft],
    graph: &Graph,
    first: &[usize],
    second: &[usize],
    depth: usize,
) -> Result<bool> {
    let both = [first, second].concat();
    let (mine, theirs) = (&drafts[first[0]], &drafts[second[0]]);
    let Some(level) = mine.next_level(depth) else { return Ok(false) };
    let is_outer =
        |&member: &usize| drafts[member].innermost_loop() > drafts[member].next_level(depth);
    let is_wanted = match mine.levels[level].role {
        Role::Lanes(_) => false,
        Role::Rows(_) | Role::Vectors(_) => mine.runs_beside(theirs),
        _ if mine.variant != theirs.variant => false,
        _ if both.iter().any(is_outer) => true,
        _ => {
            let waits = |group| recurrence::is_carried(drafts, graph, group, depth);
            mine.runs_beside(theirs) && waits(first)? == waits(second)?
        }
    };
    Ok(is_wanted && can_share_next_loop(drafts, graph, &both, depth)?)
}

/// Makes some levels plain: the lanes if they carry a dependence, or else the outermost that has
/// another role. Returns false if all were plain.
fn give_up_a_role(
    members: &mut [Draft],
    graph: &Graph,
    group: &[usize],
    depth: usize,
) -> Result<bool> {
    let lanes_of = |member: usize| {
        let draft = &members[group.binary_search(&member).ok()?];
        draft.lanes_level().map(|level| draft.variable(level))
    };
    let mut lanes_are_free = true;
    for edge in graph.within(group) {
        lanes_are_free &= match (lanes_of(edge.source), lanes_of(edge.sink)) {
            (Some(source), Some(sink)) => edge.is_level(&source, &sink)?,
            (source, sink) => source == sink,
        };
    }
    let roles = members.iter().flat_map(|draft| &draft.levels[depth..]).map(|level| level.role);
    let Some(outermost) = roles.filter(|&role| role != Role::Plain).min() else { return Ok(false) };
    let is_across_lanes = |role: Role| matches!(role, Role::Vectors(_) | Role::Lanes(_));
    let loses_lanes = !lanes_are_free || is_across_lanes(outermost);
    for level in members.iter_mut().flat_map(|draft| &mut draft.levels[depth..]) {
        if if loses_lanes { is_across_lanes(level.role) } else { level.role == outermost } {
            level.role = Role::Plain;
        }
    }
    Ok(true)
}
