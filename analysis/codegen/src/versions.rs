//! Where a faster version of some loops applies: in full tiles, and away from a loop's ends.
//!
//! ```text
//! for r in 0..6 with 6I + r < n: S     =>     if 6I + 5 < n: S, S, S, S, S, S
//!                                             else: for r in 0..n - 6I: S
//! ```
//!
//! Both versions come from the same parts by the same scanning. The faster one only knows more, so
//! that its tests vanish and its bounds become constants. A poor condition costs only speed.

use crate::bounds::Context;
use crate::scan::Shadows;
use itertools::Itertools;
use polypack_model::plan::{Execution, Node, leaves};
use polypack_presburger::kernel::{Affine, System};
use polypack_presburger::{Budget, Result};

/// The inequalities under which `node` has a faster version. They use the node's own variable only
/// if it is a loop that is not part of a tile.
pub fn fast_case(
    node: &Node<Shadows>,
    context: &Context,
    budget: &Budget,
) -> Result<Option<Vec<Affine>>> {
    let is_loop = matches!(node, Node::Loop(each) if !is_in_tile(each.execution));
    let reach = context.column() + usize::from(is_loop);
    let mut parts = Vec::new();
    for part in leaves(std::slice::from_ref(node)) {
        if context.news(&part.by_depth[context.depth], budget)?.is_some() {
            parts.push(part);
        }
    }
    let is_innermost = parts
        .iter()
        .all(|part| part.loops[reach - context.parameters..].iter().all(|&each| is_in_tile(each)));
    let evens_out =
        is_loop && is_innermost && !parts.iter().map(|part| &part.part.domain).all_equal();
    let mut needs = Vec::new();
    for part in parts {
        needs.push((part, to_be_full(part, context, evens_out, budget)?));
    }
    let case = if is_innermost {
        most_parts_full(needs, context, budget)?
    } else {
        // One test for several inner loops, if they all want the same kind of thing.
        let is_scope = matches!(node, Node::Scope(..));
        let all_want_it = needs
            .iter()
            .all(|(_, need)| need.as_ref().is_some_and(|need| is_scope || !need.is_empty()));
        let wanted = needs.into_iter().filter_map(|(_, need)| need).collect_vec();
        let are_opposed = |(first, second): (&Vec<Affine>, &Vec<Affine>)| {
            let is_new = |form: &Affine| !first.iter().any(|own| own.linear() == form.linear());
            itertools::iproduct!(first, second).any(|(a, b)| a.opposes(b) && is_new(b))
        };
        if !all_want_it || wanted.iter().tuple_combinations().any(are_opposed) {
            return Ok(None);
        }
        wanted.concat()
    };
    let case = context.news(&System::of_inequalities(case), budget)?;
    Ok(case.filter(|case| {
        !case.is_empty() && case.iter().all(|form| form.coefficients().len() <= reach)
    }))
}

pub fn is_in_tile(execution: Execution) -> bool {
    matches!(execution, Execution::Unrolled(_) | Execution::Lanes(_))
}

/// What must hold for a part to fill its tile and, if `evens_out`, to run at this iteration of the
/// next loop. `None` if it never does.
fn to_be_full(
    part: &Shadows,
    context: &Context,
    evens_out: bool,
    budget: &Budget,
) -> Result<Option<Vec<Affine>>> {
    let (mut needs, mut others) = (Vec::new(), Vec::new());
    for bound in part.by_depth[part.loops.len()].half_spaces() {
        let worst = at_corner(&bound, part, context, -1);
        let is_needed = worst != bound || evens_out && bound.uses(context.column());
        if is_needed { needs.push(worst) } else { others.push(bound) }
    }
    context.and(&others).news(&System::of_inequalities(needs), budget)
}

/// The least (`sign` -1) or greatest (1) value of a form over the tile's loops that are still open.
fn at_corner(form: &Affine, part: &Shadows, context: &Context, sign: i64) -> Affine {
    let mut corner = form.clone();
    for (&execution, column) in part.loops[context.depth..].iter().zip(context.column()..) {
        if let Execution::Unrolled(count) | Execution::Lanes(count) = execution {
            let end =
                if form.coefficient(column).sign() == sign { i64::from(count) - 1 } else { 0 };
            corner.substitute(column, &Affine::constant(end));
        }
    }
    corner
}

/// A case in which the main parts of an innermost loop are full, and the others are absent.
fn most_parts_full(
    mut parts: Vec<(&Shadows, Option<Vec<Affine>>)>,
    context: &Context,
    budget: &Budget,
) -> Result<Vec<Affine>> {
    let equalities = |part: &Shadows| part.by_depth[part.loops.len()].equalities.len();
    parts.sort_by_key(|(part, need)| (need.is_none(), equalities(part)));
    let Some(&(main, Some(_))) = parts.first() else { return Ok(Vec::new()) };
    let around = context.and(&main.by_depth[context.depth].half_spaces());
    let mut case = Vec::new();
    let is_possible = |case: &[Affine], more: &[Affine]| -> Result<bool> {
        Ok(around.and(case).news(&System::of_inequalities(more.to_vec()), budget)?.is_some())
    };
    for (part, need) in parts {
        if let Some(need) = need.filter(|_| equalities(part) == equalities(main))
            && is_possible(&case, &need)?
        {
            case.extend(need);
            continue;
        }
        // The part is absent if one of its inequalities fails all over the tile.
        let bounds = part.by_depth[part.loops.len()].half_spaces();
        let failures = bounds.iter().map(|bound| at_corner(bound, part, context, 1).complement());
        let mut best: Option<(bool, Affine)> = None;
        for failure in failures.filter(|failure| !failure.is_constant()) {
            // Before the last iteration there are usually many, and after it none.
            let rank = !is_possible(&case, &[failure.complement()])?;
            if is_possible(&case, &[failure.clone() - FAR])?
                && best.as_ref().is_none_or(|(known, _)| rank && !known)
            {
                best = Some((rank, failure));
            }
        }
        case.extend(best.map(|(_, failure)| failure));
    }
    Ok(case)
}

/// A case is worth having only if it still holds this far from its boundary.
const FAR: i64 = 64;
