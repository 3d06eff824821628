//! What runs of a nest at the given sizes: its loops as written, and those of its plan.

use super::Settings;
use super::sizes::Sizes;
use super::work::explain;
use polypack_model::dump::{NestRecord, PlanRecord};
use polypack_model::{AccessId, IndexVec, Nest};
use polypack_presburger::Budget;
use polypack_report::{instantiate, unroll_tiles};

/// A plan whose guard passes. Neither nest has parameters.
pub struct Planned<'r> {
    pub record: &'r PlanRecord,
    pub tiled: Nest,
    /// The same with its register tiles written out, as it is simulated.
    pub nest: Nest,
    /// For each access of that, the program's reference that is charged with it.
    pub origins: IndexVec<AccessId, AccessId>,
    pub streaming: Vec<AccessId>,
}

impl<'r> Planned<'r> {
    /// `None` if the nest has no plan at these sizes. An error says why its plan cannot be followed.
    pub fn of(
        nest: &'r NestRecord,
        settings: &Settings,
        line: u64,
    ) -> Result<Option<Planned<'r>>, String> {
        let Some(record) = nest.plan.as_deref() else { return Ok(None) };
        let sizes = Sizes { record: nest, given: &settings.at }.of_plan(record)?;
        if !record.applies.holds_at(&sizes, &[]) {
            return Ok(None);
        }
        let budget = &Budget::new(settings.budget);
        let tiled = instantiate(&record.nest.to_nest(budget)?, &sizes, budget).map_err(explain)?;
        let (mut nest, stems) =
            unroll_tiles(&tiled, &record.tiles, line, budget).map_err(explain)?;
        // A buffer has the name of its array, but is another object.
        let mut seen = std::collections::HashSet::new();
        for array in nest.arrays.iter_mut().filter(|array| !seen.insert(array.name.clone())) {
            array.name.clear();
        }
        let streams = |id: &AccessId| {
            record
                .streams
                .iter()
                .any(|each| each.access == stems[*id] && each.pays.holds_at(&sizes, &[]))
        };
        Ok(Some(Planned {
            record,
            streaming: stems.indices().filter(streams).collect(),
            origins: stems.iter().map(|&stem| record.origins[stem]).collect(),
            tiled,
            nest,
        }))
    }
}
