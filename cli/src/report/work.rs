//! Figures under a budget: what is not finished is named, and the rest goes on.

use indicatif::{ProgressBar, ProgressStyle};
use polypack_model::{Idx, IndexVec};
use polypack_presburger::{Budget, Error, Int, Result};
use rayon::prelude::*;
use std::sync::Mutex;
use std::time::Duration;

/// The most bits of a figure. That leaves room in an `i128` for the sums in a report.
const FIGURE_BITS: usize = 110;
/// A formula gets the budget divided by this. One that needs more would be too long to read.
const FORMULA_SHARE: u64 = 20;

pub struct Work<'w> {
    pub budget: u64,
    progress: &'w ProgressBar,
    unfinished: Mutex<Vec<String>>,
}

/// A spinner that names the figure in progress. It shows only on a terminal.
pub fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {elapsed}, {pos} figures; {wide_msg}");
    let bar = ProgressBar::no_length().with_style(style.expect("the template is valid"));
    bar.enable_steady_tick(Duration::from_millis(200));
    bar
}

impl<'w> Work<'w> {
    pub fn new(budget: u64, progress: &'w ProgressBar) -> Work<'w> {
        Work { budget, progress, unfinished: Mutex::default() }
    }

    /// Runs `work` with a budget of its own. If it fails, `what` is listed as unfinished.
    pub fn figure<T>(&self, what: &str, work: impl FnOnce(&Budget) -> Result<T>) -> Option<T> {
        self.within(self.budget, what, work)
    }

    pub fn formula(
        &self,
        what: &str,
        work: impl FnOnce(&Budget) -> Result<String>,
    ) -> Option<String> {
        self.within(self.budget / FORMULA_SHARE, &format!("the formula for {what}"), work)
    }

    pub fn number(&self, what: &str, work: impl FnOnce(&Budget) -> Result<Int>) -> Option<i128> {
        self.figure(what, |budget| to_i128(&work(budget)?))
    }

    /// Runs `work` without recording a failure, for a figure that has another way to be found.
    pub fn quietly<T>(
        &self,
        budget: u64,
        what: &str,
        work: impl FnOnce(&Budget) -> Result<T>,
    ) -> Result<T> {
        self.progress.set_message(what.to_owned());
        let outcome = work(&Budget::new(budget));
        self.progress.inc(1);
        outcome
    }

    pub fn give_up(&self, what: &str, reason: &str) {
        self.unfinished
            .lock()
            .expect("nothing panics under the lock")
            .push(format!("{what}: {reason}"));
    }

    /// The figures that failed, with their reasons, in an order that does not depend on timing.
    pub fn unfinished(self) -> Vec<String> {
        let mut all = self.unfinished.into_inner().expect("nothing panics under the lock");
        all.sort();
        all.dedup();
        all
    }

    fn within<T>(
        &self,
        budget: u64,
        what: &str,
        work: impl FnOnce(&Budget) -> Result<T>,
    ) -> Option<T> {
        self.quietly(budget, what, work).map_err(|error| self.give_up(what, &explain(error))).ok()
    }
}

pub fn explain(error: Error) -> String {
    match error {
        Error::Exhausted => "the budget is spent; raise --budget".into(),
        Error::Unbounded { .. } => "a loop has no known end".into(),
        other => other.to_string(),
    }
}

/// A figure as the report stores it, or an error if it is too large.
pub fn to_i128(value: &Int) -> Result<i128> {
    match value.to_string().parse() {
        Ok(number) if value.bits() <= FIGURE_BITS => Ok(number),
        _ => Err(Error::Invalid("the number is too large".into())),
    }
}

/// Each item with its index, for work on all cores.
pub fn in_parallel<I: Idx + Send, T: Send>(
    items: &mut IndexVec<I, T>,
) -> impl ParallelIterator<Item = (I, &mut T)> {
    items.raw.par_iter_mut().enumerate().map(|(index, item)| (I::from_usize(index), item))
}
