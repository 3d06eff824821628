//! The chamber decomposition: the parts of parameter space that each have one set of vertices.

use crate::vertices::{Shape, Vertices};
use polypack_presburger::kernel::{Floors, System};
use polypack_presburger::{Budget, Error, Result};

pub struct Chamber {
    /// What holds in the chamber besides the context.
    pub walls: System,
    pub vertices: Vec<usize>,
}

/// The chambers that meet `context` and have a non-empty polytope. They are disjoint: the
/// perturbation gives each wall to one side.
pub fn chambers(
    vertices: &mut Vertices,
    context: &System,
    floors: &Floors,
    budget: &Budget,
) -> Result<Vec<Chamber>> {
    let mut chambers: Vec<Chamber> = Vec::new();
    let mut unexplored = vec![context.clone()];
    while let Some(mut region) = unexplored.pop() {
        if !region.normalize() {
            continue;
        }
        let Some(point) = region.sample(floors, budget)? else { continue };
        budget.spend(chambers.len())?;
        let mut found = chambers.iter().position(|chamber| chamber.walls.holds_at(&point));
        if found.is_none() {
            let active = match vertices.shape_at(&point, budget)? {
                Shape::Empty { unless } => {
                    unexplored.push(region.with(unless));
                    continue;
                }
                Shape::Pointed { vertices, rays } if rays.is_empty() => vertices,
                Shape::Pointed { .. } => return Err(Error::Unbounded { direction: Vec::new() }),
            };
            let mut walls = System::of_inequalities(
                active.iter().flat_map(|&at| vertices.known[at].validity()).collect(),
            );
            walls.inequalities.iter_mut().for_each(|wall| wall.tighten());
            walls.inequalities.sort_unstable();
            walls
                .inequalities
                .dedup_by(|looser, tighter| looser.coefficients() == tighter.coefficients());
            found = Some(chambers.len());
            chambers
                .push(Chamber { walls: walls.gist(context, floors, budget)?, vertices: active });
        }
        unexplored
            .extend(found.into_iter().flat_map(|index| region.without(&chambers[index].walls)));
    }
    Ok(chambers)
}
