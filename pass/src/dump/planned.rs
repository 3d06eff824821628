//! The stored form of a plan: its loops as a model of their own.

use crate::planning::Planned;
use itertools::Itertools;
use polypack_locality::PlannedNest;
use polypack_model::dump::{NestRecord, PlanRecord, StreamRecord};
use polypack_model::plan::{Execution, Hint, Layout, leaves};
use polypack_model::{AccessId, BufferId, IndexVec, Memory, Test};
use polypack_presburger::Budget;
use polypack_recognize::Model;

/// The plan for `own`, whose parameters have these names, as a record for the same loops in
/// `model`. `None` if an index into one of its buffers is not affine.
pub fn record(
    model: &Model,
    own: &Model,
    planned: &Planned,
    parameters: Vec<String>,
    budget: &Budget,
) -> Option<PlanRecord> {
    let Planned { chosen, guard, code, .. } = planned;
    let PlannedNest { mut nest, parts, memories, executions } =
        PlannedNest::of(&chosen.scop, &chosen.plan, budget).ok()?;
    let mut strides = nest.arrays.iter().flat_map(|array| &array.strides);
    if chosen.plan.buffers.iter().any(|buffer| matches!(buffer.layout, Layout::Counted { .. }))
        || strides.any(|stride| stride.columns().any(|column| column >= parameters.len()))
        || nest.arrays.iter().any(|array| array.indirections() > 0)
    {
        return None;
    }

    // What lives in registers is no traffic.
    let is_traffic = |id: &AccessId| {
        let buffer = nest.accesses[*id].array.index().checked_sub(chosen.scop.nest.arrays.len());
        buffer.is_none_or(|buffer| code.buffers[BufferId::new(buffer)].is_indexed)
    };
    let kept = nest.accesses.indices().filter(is_traffic).collect_vec();
    let origin = |&id: &AccessId| {
        let made = &nest.accesses[id];
        let same_array = own
            .nest
            .accesses
            .iter_enumerated()
            .filter(|(_, each)| Memory::Array(each.array) == memories[id]);
        let likest = same_array.min_by_key(|(_, each)| {
            (
                each.writes != made.writes,
                each.line != made.line,
                std::cmp::Reverse(each.loops.len()),
            )
        });
        let site = likest.map(|(likest, _)| &own.sites[likest]);
        let found = site.and_then(|site| {
            model.sites.position(|each| {
                (each.instruction, each.operand) == (site.instruction, site.operand)
            })
        });
        found.unwrap_or(AccessId::new(0))
    };
    let origins: IndexVec<AccessId, AccessId> = kept.iter().map(origin).collect();
    let all_parts = leaves(&chosen.plan.schedule);
    let mut streams = Vec::new();
    for (access, &id) in kept.iter().enumerate().filter(|(_, id)| nest.accesses[**id].writes) {
        for hint in &all_parts[parts[id]].hints {
            if let Hint::Stream { pays, .. } = hint {
                streams.push(StreamRecord { access: AccessId::new(access), pays: pays.clone() });
            }
        }
    }
    nest.accesses = kept.iter().map(|&id| nest.accesses[id].clone()).collect();
    nest.parameters = parameters;

    let tile = |execution: &Execution| match *execution {
        Execution::Unrolled(count) | Execution::Lanes(count) => Some(count),
        _ => None,
    };
    let context = Test::of_polytope(
        &nest.context,
        &polypack_model::Expr::variables(nest.parameters.len(), 0),
    );
    let tests = [guard.pays.clone(), context].into_iter().chain(guard.assumptions.tests.clone());
    Some(PlanRecord {
        remark: chosen.show_schedule().unwrap_or("keeps the loops in their order".into()),
        applies: Test::All(tests.collect()),
        code: polypack_codegen::print(&chosen.scop, &chosen.plan, code),
        nest: NestRecord::of(&nest, "", None, Vec::new()),
        tiles: executions.iter().map(tile).collect(),
        origins,
        streams,
    })
}
