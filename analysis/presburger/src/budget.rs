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
}

impl Budget {
    /// A budget of so many operations.
    pub fn new(operations: u64) -> Budget {
        Budget { left: Cell::new(operations) }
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

    /// Runs `work` on at most `limit` of the operations left: `None` if it needs more.
    #[doc(hidden)]
    pub fn attempt<T>(
        &self,
        limit: u64,
        work: impl FnOnce(&Budget) -> Result<T>,
    ) -> Result<Option<T>> {
        let granted = limit.min(self.left());
        let share = Budget::new(granted);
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
