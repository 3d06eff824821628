//! Separating full register tiles from the partial ones at the edges.
//!
//! ```text
//!                                    full tile:         for k, for rows, for vectors
//! for k, for rows, for vectors  =>   too few vectors:   for vectors, for k, for rows
//!                                    too few rows:      for rows, for k, for vectors
//! ```
//!
//! A loop whose length is only known at run time cannot keep its sums in registers. So at an edge
//! that loop goes outside the sum, and what is left inside is a smaller tile that is full again.
//! No dependence runs against the loops of a tile, so they may move outwards.

use super::draft::{Draft, Role, Tree};
use itertools::Itertools;
use polypack_model::plan::{Execution, Loop, Node, leaves, leaves_mut};
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Budget, Int, Result};

pub fn separate_partial_tiles(tree: Tree, depth: usize, budget: &Budget) -> Result<Tree> {
    let mut separated = Vec::new();
    for node in tree {
        match node {
            Node::Loop(_) if is_sum_over_a_tile(&node, depth) => {
                separated.extend(separate(node, depth, budget)?);
            }
            Node::Loop(Loop { execution, source, body }) => {
                let body = separate_partial_tiles(body, depth + 1, budget)?;
                separated.push(Node::Loop(Loop { execution, source, body }));
            }
            Node::Scope(buffer, body) => {
                separated.push(Node::Scope(buffer, separate_partial_tiles(body, depth, budget)?));
            }
            leaf => separated.push(leaf),
        }
    }
    Ok(separated)
}

/// Whether the node is a perfect nest of sums around one tile of both rows and vectors.
fn is_sum_over_a_tile(node: &Node<Draft>, depth: usize) -> bool {
    let drafts = leaves(std::slice::from_ref(node));
    let levels = &drafts[0].levels[depth..];
    let sums = levels
        .iter()
        .take_while(|level| level.role == Role::Plain && level.trips.step == 1)
        .count();
    let mut chain =
        std::iter::successors(Some(node), |node| node.children().first()).take(sums + 2);
    sums > 0
        && matches!(levels[sums..], [ref rows, _, _] if matches!(rows.role, Role::Rows(_)))
        && drafts
            .iter()
            .all(|draft| draft.part.statement().is_some() && draft.runs_beside(drafts[0]))
        && chain
            .by_ref()
            .take(sums + 1)
            .all(|node| matches!(node, Node::Loop(each) if each.body.len() == 1))
        && chain.all(|node| matches!(node, Node::Loop(_)))
}

fn separate(sum: Node<Draft>, depth: usize, budget: &Budget) -> Result<Tree> {
    let first = leaves(std::slice::from_ref(&sum))[0].clone();
    let rows = first.levels.len() - 3;
    // Each edge, as an inequality on the tile's place that holds if the tile is clear of it.
    let (mut clear_of_rows, mut clear_of_lanes) = (Vec::new(), Vec::new());
    for bound in &first.part.domain.system.inequalities {
        let within = first.column(rows)..first.column(rows + 3);
        let is_edge = bound.uses_any(within.clone())
            && bound.coefficients().len() <= within.end
            && !bound.uses_any(first.column(depth)..within.start);
        let clear = at_worst_corner(bound, &first, rows);
        if is_edge && !clear.is_constant() {
            let is_across_lanes = bound.uses_any(within.start + 1..within.end);
            if is_across_lanes { &mut clear_of_lanes } else { &mut clear_of_rows }.push(clear);
        }
    }

    let (mut variants, mut clear) = (Vec::new(), Vec::new());
    let edges = clear_of_rows.into_iter().map(|edge| (edge, rows));
    for (edge, level) in edges.chain(clear_of_lanes.into_iter().map(|edge| (edge, rows + 1))) {
        let cut = [&clear[..], &[edge.complement()]].concat();
        variants.extend(restricted(&sum, &cut, budget)?.map(|nest| hoisted(nest, level, depth)));
        clear.push(edge);
    }
    Ok(restricted(&sum, &clear, budget)?.into_iter().chain(variants).collect_vec())
}

/// The least value of `bound` over the levels of a full tile, which start at `first`.
fn at_worst_corner(bound: &Affine, draft: &Draft, first: usize) -> Affine {
    let mut worst = bound.clone();
    for level in first..draft.levels.len() {
        let (Role::Rows(count) | Role::Vectors(count) | Role::Lanes(count)) =
            draft.levels[level].role
        else {
            continue;
        };
        let column = draft.column(level);
        let end = if bound.coefficient(column).is_negative() { i64::from(count) - 1 } else { 0 };
        worst.substitute(column, &Affine::constant(Int::from(end)));
    }
    worst
}

fn restricted(nest: &Node<Draft>, more: &[Affine], budget: &Budget) -> Result<Option<Node<Draft>>> {
    let mut nest = [nest.clone()];
    for draft in leaves_mut(&mut nest) {
        let Some(piece) = draft.restricted(more, budget)? else { return Ok(None) };
        *draft = piece;
    }
    let [nest] = nest;
    Ok(Some(nest))
}

/// A perfect nest at `depth` with its loop at `level` made the outermost, and not unrolled.
fn hoisted(nest: Node<Draft>, level: usize, depth: usize) -> Node<Draft> {
    let (mut loops, mut body) = (Vec::new(), vec![nest]);
    while loops.len() <= level - depth
        && let Some(Node::Loop(mut outer)) = body.pop()
    {
        body = std::mem::take(&mut outer.body);
        loops.push(outer);
    }
    for draft in leaves_mut(&mut body) {
        draft.levels[level].role = Role::Plain;
        draft.hoist(level, depth);
    }
    loops.rotate_right(1);
    loops[0].execution = Execution::Serial;
    loops.into_iter().rfold(body, |body, outer| vec![Node::Loop(Loop { body, ..outer })]).remove(0)
}
