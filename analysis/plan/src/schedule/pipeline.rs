//! The schedule of a region whose intermediate arrays have become temporaries.
//!
//! Such a plan is worth having only if it contracts them, so its candidates are all fused. They
//! compete with the best that can be done while the arrays stay.

use super::draft::Draft;
use super::estimate::{Estimate, runs};
use super::fronts::Sweep;
use super::overhead::typical_size;
use super::search::FUSED_ROWS;
use super::sizes::Shape;
use super::threshold::Margin;
use super::{LEAST_GAIN, Planner};
use crate::{Chosen, Goal};
use itertools::Itertools;
use polypack_locality::machine;
use polypack_model::plan::Plan;
use polypack_model::{Memory, Mode, Scop, Test};
use polypack_presburger::{Budget, Result};

/// Diagonals shorter than this do not fill enough vectors to pay for their loops.
const SHORTEST_DIAGONAL: f64 = 32.0;

/// A plan for `scop` that contracts the temporaries `intermediates`, which are arrays in `original`.
pub fn pipeline(
    scop: &Scop,
    original: &Scop,
    intermediates: &[Memory],
    goal: Goal,
    budget: &Budget,
) -> Result<Option<Chosen>> {
    let (planner, drafts) = Planner::new(scop, goal, budget)?;
    let writer_of = |memory: Memory| {
        let writes = |draft: &&Draft| {
            draft.touches(scop).iter().any(|each| each.writes && each.element.memory == memory)
        };
        drafts.iter().filter(writes).max_by_key(|draft| draft.levels.len())
    };
    let bytes_of = |memory: Memory, shape: &Shape| {
        let Some(writer) = writer_of(memory) else { return 0.0 };
        let target =
            writer.touches(scop).into_iter().find(|touch| touch.writes).map(|each| each.element);
        target.map_or(0.0, |target| {
            let moving = (0..writer.levels.len()).filter(|&level| writer.moves(&target, level));
            runs(&moving.map(|level| writer.levels[level].clone()).collect_vec(), shape)
                * target.value_type.bytes as f64
        })
    };
    let typical = &planner.sizes.typical;
    let by_size =
        |a: &&Memory, b: &&Memory| bytes_of(**a, typical).total_cmp(&bytes_of(**b, typical));
    let Some(&largest) = intermediates.iter().max_by(by_size) else { return Ok(None) };

    let mut sweeps = vec![Sweep::Rows(1), Sweep::Rows(FUSED_ROWS)];
    let is_long = |draft: &Draft| {
        draft.levels.iter().all(|level| level.trips.at(typical) >= SHORTEST_DIAGONAL)
    };
    if goal.schedule == Mode::Always || writer_of(largest).is_some_and(is_long) {
        sweeps.push(Sweep::Diagonals);
    }
    let mut choices = Vec::new();
    for sweep in sweeps {
        let Some(choice) = planner.fuse(&drafts, largest, sweep, 0)? else { continue };
        log::debug!("fused with {sweep:?}: {:.3e} cycles", choice.cycles);
        // Wider strips and diagonals are more intricate, and must earn their place.
        let handicap = if sweep == Sweep::Rows(1) { 1.0 } else { LEAST_GAIN };
        let is_enough = planner.is_near_the_limit(&choice, 0);
        choices.push((choice.cycles * handicap, sweep, choice));
        if is_enough && goal.schedule != Mode::Always {
            break;
        }
    }
    if choices.is_empty() {
        return Ok(None);
    }

    let (rival, its_drafts) = Planner::with_sizes(original, planner.sizes.clone(), goal, budget)?;
    let written =
        Estimate::of(original, goal.machine, &rival.as_written(its_drafts.clone(), 0)?, 0);
    let first_touches = |shape: &Shape| {
        let sizes = intermediates.iter().map(|&memory| bytes_of(memory, shape));
        sizes.filter(|&bytes| bytes > goal.machine.capacity(1)).sum::<f64>() * machine::FRESH_BYTE
    };
    let unfused = match goal.schedule {
        Mode::Always => f64::INFINITY,
        _ if rival.sizes.forms.len() > typical.len() => return Ok(None),
        _ => rival.best(its_drafts, 0)?.cycles + first_touches(typical),
    };
    for (_, sweep, choice) in choices.into_iter().sorted_by(|a, b| a.0.total_cmp(&b.0)) {
        let estimate = Estimate::of(scop, goal.machine, &choice.tree, 0);
        let gain = |shape: &Shape| {
            // A diagonal is no longer than the shortest side.
            let least = shape.iter().copied().fold(f64::INFINITY, f64::min);
            let square: Shape = shape.iter().map(|_| least).collect();
            let shape = if sweep == Sweep::Diagonals { &square } else { shape };
            (written.cycles(shape) + first_touches(shape))
                / (estimate.cycles(shape)
                    + machine::GUARD
                    + machine::ALLOCATION
                    + planner.cold_start(&choice.tree, shape))
        };
        let (pays, before) = match goal.schedule {
            Mode::Always => (Test::All(Vec::new()), choice.cycles),
            _ if choice.cycles > unfused || gain(typical) < LEAST_GAIN => continue,
            _ => {
                let margin = Margin::for_edges(LEAST_GAIN, gain(typical));
                (planner.where_it_wins(&drafts, gain, margin), gain(typical) * choice.cycles)
            }
        };
        if let Some(chosen) = planner.finish(choice, Vec::new(), pays, before)?
            && (goal.schedule == Mode::Always
                || 2.0 * typical_bytes(scop, &chosen.plan, largest) <= bytes_of(largest, typical))
        {
            return Ok(Some(chosen));
        }
    }
    Ok(None)
}

/// The room that a plan takes for a temporary.
fn typical_bytes(scop: &Scop, plan: &Plan, memory: Memory) -> f64 {
    let bytes = |buffer| typical_size(scop, buffer);
    plan.buffers.iter().filter(|buffer| buffer.memory == memory).map(bytes).sum()
}
