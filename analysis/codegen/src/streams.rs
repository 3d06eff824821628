//! The loops whose stores bypass the caches.

use crate::{Action, Address, For, Run, Step, Style};
use itertools::Itertools;
use polypack_model::plan::Hint;
use polypack_model::{Expr, StatementId, Test};

/// The one store of a loop that streams, from iteration `first` to `last` if `pays` holds.
pub struct Streaming<'s> {
    pub run: &'s Run,
    pub statement: StatementId,
    pub pays: &'s Test,
    pub first: &'s Expr,
    pub last: &'s Expr,
}

impl Streaming<'_> {
    pub fn target(&self) -> &Address {
        &self.run.addresses[self.run.addresses.len() - 1]
    }
}

impl For {
    /// If there is such a store, the loop's body has only runs without lanes.
    pub fn streaming(&self) -> Option<Streaming<'_>> {
        let runs = self.body.iter().map(|step| match step {
            Step::Run(run) if run.lanes.is_none() && run.mirrors.is_empty() => Some(run),
            _ => None,
        });
        let streams = runs.collect::<Option<Vec<_>>>()?.into_iter().filter_map(|run| {
            let Action::Statement(statement, _) = run.action else { return None };
            run.hints.iter().find_map(|hint| match hint {
                Hint::Stream { pays, first, last } => {
                    Some(Streaming { run, statement, pays, first, last })
                }
                _ => None,
            })
        });
        // Only one store can be lined up with the cache lines.
        let only = streams.exactly_one().ok()?;
        // If the loop is empty, a row may have no entry in its table of pointers.
        (self.style == Style::Parallel && self.steady.is_none() && only.target().row.is_none())
            .then_some(only)
    }
}
