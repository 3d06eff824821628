//! The first drafts: each statement in its own loops, with counters that match its subscripts.
//!
//! ```text
//! for i, for c in 0..n - i: a[i][i + c]    =>    for i, for j in i..n: a[i][j]
//! ```
//!
//! The model counts every loop from zero. Tiles must follow the arrays instead, so that they are
//! rectangles in memory, and so that the tiles of different loops line up.

use super::draft::{Draft, Level};
use super::sizes::{Sizes, Trips};
use itertools::Itertools;
use polypack_model::plan::Part;
use polypack_model::{LoopId, Memory, Scop};
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Budget, Result};
use std::collections::HashMap;

pub fn first_drafts(scop: &Scop, mut sizes: Sizes, budget: &Budget) -> Result<(Vec<Draft>, Sizes)> {
    let mut measured: HashMap<_, Vec<Trips>> = HashMap::new();
    let mut drafts = Vec::new();
    for (id, statement) in scop.statements.iter_enumerated() {
        if !measured.contains_key(&statement.domain) {
            measured.insert(&statement.domain, sizes.measure(scop, &statement.domain, budget)?);
        }
        let levels = statement.loops.iter().zip(&measured[&statement.domain]);
        drafts.push(Draft {
            part: Part::whole(scop, id),
            levels: levels.map(|(&source, &trips)| Level::plain(Some(source), trips)).collect(),
            coordinates: Vec::new(),
            variant: 0,
            packed: Vec::new(),
        });
    }
    let variable_loops =
        |draft: &Draft| draft.levels.iter().filter(|each| !each.trips.is_fixed()).count();
    sizes.fit_depth(drafts.iter().map(variable_loops).max().unwrap_or(0));

    let loops = scop.statements.iter().flat_map(|statement| statement.loops.iter().enumerate());
    for (level, &source) in loops.unique().sorted() {
        follow_subscripts(scop, &mut drafts, source, level);
    }
    for draft in &mut drafts {
        draft.coordinates = (0..draft.levels.len()).map(|level| draft.variable(level)).collect();
    }
    Ok((drafts, sizes))
}

/// Shifts one loop by outer counters and parameters, so as to leave the fewest terms in subscripts.
fn follow_subscripts(scop: &Scop, drafts: &mut [Draft], source: LoopId, level: usize) {
    let column = scop.parameters() + level;
    let is_inside =
        |draft: &Draft| draft.levels.get(level).is_some_and(|each| each.source == Some(source));
    let touches =
        drafts.iter().filter(|draft| is_inside(draft)).flat_map(|draft| draft.touches(scop));
    let subscripts = touches
        .filter(|touch| matches!(touch.element.memory, Memory::Array(_)))
        .sorted_by_key(|touch| !touch.writes)
        .flat_map(|touch| touch.element.subscripts)
        .filter(|form| form.uses(column))
        .collect_vec();
    // In `a[32 * block + i]`, the loop over blocks must stay the one that moves from block to block.
    let inside = drafts.iter().filter(|draft| is_inside(draft));
    let length = inside.map(|draft| draft.levels[level].trips.constant_length()).all_equal_value();
    let is_block_start = |shift: &Affine| {
        let mut steps = shift.terms().filter(|(outer, _)| *outer >= scop.parameters());
        let spans =
            |step: f64| step > 1.0 && length.is_ok_and(|all| all.is_some_and(|n| n <= step));
        steps.any(|(_, step)| spans(step.abs().to_f64()))
    };
    let shifts = subscripts
        .iter()
        .filter(|form| form.last_column() == Some(column) && form.coefficient(column).is_unit())
        .map(|form| form.without(column).scaled(form.coefficient(column)))
        .filter(|shift| !is_block_start(shift));
    let terms_left = |shift: &Affine| -> usize {
        let rest = |form: &Affine| (form - &shift.scaled(form.coefficient(column))).terms().count();
        subscripts.iter().map(rest).sum()
    };
    let slant = |shift: &Affine| shift.uses_any(scop.parameters()..column);
    if let Some(shift) =
        shifts.chain([Affine::default()]).min_by_key(|shift| (terms_left(shift), slant(shift)))
    {
        drafts
            .iter_mut()
            .filter(|draft| is_inside(draft))
            .for_each(|draft| draft.shift(level, &shift));
    }
}
