//! The stored form of what the pass does to a nest.

use super::NestRecord;
use crate::{AccessId, Expr, IndexVec, LoopId, Test};
use polypack_presburger::Int;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The most copies that one access goes to.
pub const MOST_MOVES: usize = 7;

/// A nest's new schedule, with its buffers and hints.
#[derive(Debug, Serialize, Deserialize)]
pub struct PlanRecord {
    pub remark: String,
    /// The guard, over the parameters of `nest`.
    pub applies: Test,
    /// The new loops as C.
    pub code: Vec<String>,
    /// The same as a model, in which each buffer is one more array.
    pub nest: NestRecord,
    /// For each of its loops that is within a register tile, the number of iterations.
    pub tiles: IndexVec<LoopId, Option<u32>>,
    /// For each of its accesses, the one of the program that is charged with it.
    pub origins: IndexVec<AccessId, AccessId>,
    pub streams: Vec<StreamRecord>,
}

/// A store that bypasses the caches at the sizes where that `pays`.
#[derive(Debug, Serialize, Deserialize)]
pub struct StreamRecord {
    pub access: AccessId,
    pub pays: Test,
}

/// Copies that are used together or not at all.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RewriteRecord {
    /// The parameters of its expressions. They need not be the nest's: a copy may serve several
    /// nests.
    pub parameters: Vec<String>,
    /// The guard, given that different objects do not overlap.
    pub applies: Test,
    pub copies: Vec<CopyRecord>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CopyRecord {
    pub remark: String,
    pub slot_bytes: u64,
    pub moves: Vec<MoveRecord>,
}

/// An access that is redirected to a copy.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MoveRecord {
    pub access: AccessId,
    /// True for a store to a mirror, which is made in addition to the store to the array.
    pub is_second: bool,
    pub index: Expr,
    /// For a layout without holes, the index in its bounding box.
    pub outline: Option<Expr>,
}

/// A parameter that the program computes from others.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DerivedRecord {
    pub name: String,
    pub parameters: Vec<String>,
    pub value: Expr,
}

/// Integers are stored as decimal text, since they have no bound.
pub(crate) mod decimal {
    use super::*;

    pub fn serialize<S: Serializer>(value: &Int, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(value)
    }

    pub fn deserialize<'d, D: Deserializer<'d>>(deserializer: D) -> Result<Int, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
