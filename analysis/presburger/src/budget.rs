//! The limit on work that every operation obeys, and the ways in which one can fail.

use crate::Int;
use std::cell::Cell;

/// Why an operation gave no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The [`Budget`] ran out.
    #[error("the budget of operations is spent")]
    Exhausted,
    /// The answer would be infinite.
    #[error("the set is unbounded in the direction {direction:?}")]
    Unbounded {
        /// A step, one entry for each variable, that can be taken for ever.
        direction: Vec<Int>,
    },
    /// The operation is not defined on its arguments, for the reason given.
    #[error("{0}")]
    Invalid(String),
}

/// The result of an operation of the engines.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A number of operations that may still be done; one is about an update of a matrix row.
///
/// Work is counted, not timed, so one input always has one outcome.
#[derive(Debug)]
pub struct Budget {
    left: Cell<u64>,
    /// The levels of recursion that may still be entered.
    levels: Cell<u32>,
}

/// Recursions whose depth follows their input end here, long before a thread's stack does.
const MOST_LEVELS: u32 = 256;

/// One level of a recursion, which is given back when this is dropped.
#[doc(hidden)]
#[must_use]
pub struct Level<'b>(&'b Budget);

impl Drop for Level<'_> {
    fn drop(&mut self) {
        self.0.levels.set(self.0.levels.get() + 1);
    }
}

impl Budget {
    /// A budget of so many operations.
    pub fn new(operations: u64) -> Budget {
        Budget { left: Cell::new(operations), levels: Cell::new(MOST_LEVELS) }
    }

    /// The operations not yet spent.
    pub fn left(&self) -> u64 {
        self.left.get()
    }

    #[doc(hidden)]
    #[inline]
    pub fn spend(&self, operations: usize) -> Result<()> {
        let left = self.left.get().checked_sub(operations as u64);
        self.left.set(left.unwrap_or(0));
        left.map(|_| ()).ok_or(Error::Exhausted)
    }

    /// Enters one more level of a recursion, for one operation.
    #[doc(hidden)]
    pub fn descend(&self) -> Result<Level<'_>> {
        self.spend(1)?;
        self.levels.set(self.levels.get().checked_sub(1).ok_or(Error::Exhausted)?);
        Ok(Level(self))
    }

    /// Runs `work` on at most `limit` of the operations left: `None` if it needs more.
    #[doc(hidden)]
    pub fn attempt<T>(
        &self,
        limit: u64,
        work: impl FnOnce(&Budget) -> Result<T>,
    ) -> Result<Option<T>> {
        let granted = limit.min(self.left());
        let share = Budget { left: Cell::new(granted), levels: self.levels.clone() };
        self.left.set(self.left() - granted);
        let outcome = work(&share);
        self.left.set(self.left() + share.left());
        match outcome {
            Err(Error::Exhausted) if self.left() > 0 => Ok(None),
            outcome => outcome.map(Some),
        }
    }
}

impl Default for Budget {
    /// Some seconds of work.
    fn default() -> Budget {
        Budget::new(200_000_000)
    }
}
