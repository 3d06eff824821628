//! The mistakes that a planner could make. Each leaves a well-formed plan, so that the checker has
//! to find what is wrong with its meaning. Some happen to be harmless.

use crate::dice::Dice;
use itertools::Itertools;
use polypack_model::plan::{Execution, Layout, Loop, Node, Part, Plan, leaves_mut};
use polypack_model::{Expr, Variable};
use polypack_presburger::kernel::{Affine, Floors};

/// Changes a plan with so many parameters. `None` if the plan has nothing of the kind to change.
pub type Corruption = fn(&mut Plan, usize, &mut Dice) -> Option<()>;

pub const CORRUPTIONS: [(&str, Corruption); 16] = [
    ("swapped loops", swap_loops),
    ("a reversed loop", reverse_loop),
    ("a part that runs an iteration early or late", shift_part),
    ("swapped siblings", swap_siblings),
    ("a serial loop in lanes", vectorize),
    ("a serial loop called parallel", |plan, _, dice| run_as(plan, dice, Execution::Parallel)),
    ("a serial loop divided among threads", |plan, _, dice| run_as(plan, dice, Execution::Threads)),
    ("a bound of a statement off by one", |plan, known, dice| move_bound(plan, known, dice, false)),
    ("a bound of a copy off by one", |plan, known, dice| move_bound(plan, known, dice, true)),
    ("a lost copy in", |plan, _, dice| lose_copy(plan, dice, true)),
    ("a lost copy back", |plan, _, dice| lose_copy(plan, dice, false)),
    ("a lost store to a mirror", lose_mirror),
    ("an access around its buffer", bypass_buffer),
    ("a shared place in a box", share_place),
    ("a box that is too small", shrink_box),
    ("a wrong counted index", halve_index),
];

/// The place of each node on the way down to one.
type Path = Vec<usize>;

/// A random node that is suitable, and the number of loops around it.
fn find(
    plan: &Plan,
    dice: &mut Dice,
    is_suitable: impl Fn(&Node) -> bool,
) -> Option<(Path, usize)> {
    let mut pending = vec![(&plan.schedule[..], Path::new(), 0)];
    let mut found = Vec::new();
    while let Some((nodes, path, depth)) = pending.pop() {
        for (place, node) in nodes.iter().enumerate() {
            let path = [&path[..], &[place]].concat();
            if is_suitable(node) {
                found.push((path.clone(), depth));
            }
            pending.push((
                node.children(),
                path,
                depth + usize::from(matches!(node, Node::Loop(_))),
            ));
        }
    }
    dice.among(found)
}

/// The nodes directly inside the one at `path`.
fn body_at<'p>(plan: &'p mut Plan, path: &[usize]) -> &'p mut Vec<Node> {
    path.iter().fold(&mut plan.schedule, |nodes, &place| match &mut nodes[place] {
        Node::Loop(Loop { body, .. }) | Node::Scope(_, body) => body,
        Node::Leaf(_) => unreachable!("a part has no body"),
    })
}

fn loop_at<'p>(plan: &'p mut Plan, path: &[usize]) -> &'p mut Loop {
    let (&place, outer) = path.split_last().unwrap();
    let Node::Loop(found) = &mut body_at(plan, outer)[place] else { unreachable!("it is a loop") };
    found
}

fn part_where<'p>(
    plan: &'p mut Plan,
    dice: &mut Dice,
    is_suitable: impl Fn(&Part) -> bool,
) -> Option<&'p mut Part> {
    dice.among(leaves_mut(&mut plan.schedule).into_iter().filter(|part| is_suitable(part)))
}

/// The body of a loop that is not in lanes.
fn loop_body(node: &Node) -> Option<&[Node]> {
    match node {
        Node::Loop(each) if !matches!(each.execution, Execution::Lanes(_)) => Some(&each.body),
        _ => None,
    }
}

fn is_serial(node: &Node) -> bool {
    matches!(node, Node::Loop(Loop { execution: Execution::Serial, .. }))
}

/// All columns as they are, but for some.
fn images(dims: usize, changes: &[(usize, Affine)]) -> Vec<Affine> {
    let mut images = Affine::columns(0..dims);
    changes.iter().for_each(|(column, image)| images[*column] = image.clone());
    images
}

/// Writes a part in `dims` new variables, given the images of the old ones that change.
fn rewrite_part(part: &mut Part, parameters: usize, dims: usize, changes: &[(usize, Affine)]) {
    let images = images(part.domain.dims(), changes);
    let (floors, names) = (Floors::new(dims), Expr::variables(parameters, dims - parameters));
    let image = |variable: Variable| {
        let form = variable.among(&images[..parameters], &images[parameters..]);
        Expr::of_affine(form, &floors, &names)
    };
    part.indices.iter_mut().for_each(|(.., index)| *index = index.substitute(&image));
    part.substitute(dims, images);
}

/// The same for all parts and layouts in the loop at `path`.
fn rewrite_loop(plan: &mut Plan, parameters: usize, path: &[usize], changes: &[(usize, Affine)]) {
    let body = body_at(plan, path);
    for part in leaves_mut(body) {
        rewrite_part(part, parameters, part.domain.dims(), changes);
    }
    let (mut pending, mut buffers) = (body.iter().collect_vec(), Vec::new());
    while let Some(node) = pending.pop() {
        pending.extend(node.children());
        if let Node::Scope(buffer, _) = node {
            buffers.push(*buffer);
        }
    }
    for buffer in buffers {
        let Layout::Box(layout) = &mut plan.buffers[buffer].layout else { continue };
        let mut floors = Floors::new(layout.floors.dims());
        let all = vec![true; layout.floors.width()];
        let images = floors.import(&layout.floors, images(floors.dims(), changes), &all);
        for axis in &mut layout.axes {
            axis.coordinate = axis.coordinate.compose(&images);
            axis.extent = axis.extent.compose(&images);
        }
        layout.floors = floors;
    }
}

fn swap_loops(plan: &mut Plan, parameters: usize, dice: &mut Dice) -> Option<()> {
    let is_pair =
        |node: &Node| matches!(loop_body(node), Some([only]) if loop_body(only).is_some());
    let (outer, depth) = find(plan, dice, is_pair)?;
    let (inner, column) = ([&outer[..], &[0]].concat(), parameters + depth);
    let execution = loop_at(plan, &outer).execution;
    loop_at(plan, &outer).execution =
        std::mem::replace(&mut loop_at(plan, &inner).execution, execution);
    let changes = [(column, Affine::column(column + 1)), (column + 1, Affine::column(column))];
    rewrite_loop(plan, parameters, &inner, &changes);
    Some(())
}

fn reverse_loop(plan: &mut Plan, parameters: usize, dice: &mut Dice) -> Option<()> {
    let (path, depth) = find(plan, dice, |node| loop_body(node).is_some())?;
    let last = match loop_at(plan, &path).execution {
        Execution::Unrolled(count) => i64::from(count) - 1,
        _ => 0,
    };
    let column = parameters + depth;
    rewrite_loop(plan, parameters, &path, &[(column, -&Affine::column(column) + last)]);
    Some(())
}

fn shift_part(plan: &mut Plan, parameters: usize, dice: &mut Dice) -> Option<()> {
    let (path, depth) = find(plan, dice, is_serial)?;
    let (part, column) = (dice.among(leaves_mut(body_at(plan, &path)))?, parameters + depth);
    let shifted = Affine::column(column) + dice.pick([-1, 1]);
    rewrite_part(part, parameters, part.domain.dims(), &[(column, shifted)]);
    Some(())
}

fn swap_siblings(plan: &mut Plan, _: usize, dice: &mut Dice) -> Option<()> {
    let parent = find(plan, dice, |node| node.children().len() > 1);
    let root = (plan.schedule.len() > 1).then(Path::new);
    let path = dice.among(parent.map(|(path, _)| path).into_iter().chain(root))?;
    let body = body_at(plan, &path);
    let first = dice.below(body.len() - 1);
    body.swap(first, first + 1);
    Some(())
}

/// Runs the iterations of an innermost loop two at a time.
fn vectorize(plan: &mut Plan, parameters: usize, dice: &mut Dice) -> Option<()> {
    let is_innermost = |node: &Node| is_serial(node) && matches!(node.children(), [Node::Leaf(_)]);
    let (path, depth) = find(plan, dice, is_innermost)?;
    let (body, column) = (body_at(plan, &path), parameters + depth);
    let (part, lane) = (leaves_mut(body).remove(0), Affine::column(column + 1));
    let old = &Affine::column(column).scaled(&2.into()) + &lane;
    rewrite_part(part, parameters, column + 2, &[(column, old)]);
    part.domain.system.inequalities.extend([-&lane + 1, lane]);
    let lanes = Loop { execution: Execution::Lanes(2), source: None, body: std::mem::take(body) };
    body.push(Node::Loop(lanes));
    Some(())
}

fn run_as(plan: &mut Plan, dice: &mut Dice, execution: Execution) -> Option<()> {
    let (path, _) = find(plan, dice, is_serial)?;
    loop_at(plan, &path).execution = execution;
    Some(())
}

fn move_bound(plan: &mut Plan, parameters: usize, dice: &mut Dice, of_copy: bool) -> Option<()> {
    let part = part_where(plan, dice, |part| part.statement().is_none() == of_copy)?;
    let bounds = part.domain.system.inequalities.iter_mut();
    let bound = dice.among(bounds.filter(|form| form.coefficients().len() > parameters))?;
    *bound = bound.clone() + dice.pick([-1, 1]);
    Some(())
}

fn lose_copy(plan: &mut Plan, dice: &mut Dice, is_inward: bool) -> Option<()> {
    let copies_in = |node: &Node| {
        let Node::Scope(buffer, body) = node else { return Vec::new() };
        let is_copy = |part: &&Part| {
            part.statement().is_none() && part.locations[usize::from(is_inward)] == Some(*buffer)
        };
        let parts =
            body.iter().map(|node| polypack_model::plan::leaves(std::slice::from_ref(node)));
        parts.positions(|parts| parts.iter().all(is_copy)).collect()
    };
    let (path, _) = find(plan, dice, |node| !copies_in(node).is_empty())?;
    let (&place, outer) = path.split_last()?;
    let lost = dice.pick(copies_in(&body_at(plan, outer)[place]));
    body_at(plan, &path).remove(lost);
    Some(())
}

fn lose_mirror(plan: &mut Plan, _: usize, dice: &mut Dice) -> Option<()> {
    part_where(plan, dice, |part| !part.mirrors.is_empty())?.mirrors.pop().map(drop)
}

fn bypass_buffer(plan: &mut Plan, _: usize, dice: &mut Dice) -> Option<()> {
    let parts = leaves_mut(&mut plan.schedule).into_iter();
    let locations = parts.flat_map(|part| &mut part.locations);
    dice.among(locations.filter(|location| location.is_some()))?.take().map(drop)
}

fn boxes(plan: &mut Plan) -> impl Iterator<Item = &mut polypack_model::plan::BoxLayout> {
    plan.buffers.iter_mut().filter_map(|buffer| match &mut buffer.layout {
        Layout::Box(layout) if !layout.axes.is_empty() => Some(layout),
        _ => None,
    })
}

fn share_place(plan: &mut Plan, _: usize, dice: &mut Dice) -> Option<()> {
    let layout = dice.among(boxes(plan))?;
    let axis = dice.pick(&mut layout.axes);
    axis.coordinate = layout.floors.floor(&axis.coordinate, &2.into());
    Some(())
}

fn shrink_box(plan: &mut Plan, _: usize, dice: &mut Dice) -> Option<()> {
    let layout = dice.among(boxes(plan))?;
    let axis = dice.pick(&mut layout.axes);
    axis.extent = axis.extent.clone() - 1;
    Some(())
}

fn halve_index(plan: &mut Plan, _: usize, dice: &mut Dice) -> Option<()> {
    let part = part_where(plan, dice, |part| !part.indices.is_empty())?;
    let (.., index) = dice.pick(&mut part.indices);
    *index = index.clone().floor(2);
    Some(())
}
