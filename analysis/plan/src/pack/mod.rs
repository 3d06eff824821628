//! Plans for packing: copies of arrays in better layouts, used while one region runs.

mod choose;
mod guard;
mod interleave;

pub use guard::apart;

use polypack_locality::{CostModel, Layout, Scan};
use polypack_model::{
    AccessId, ArrayId, Assumptions, Caches, Expr, LoopId, Nest, Options, Refusal, Test,
};
use polypack_presburger::{Budget, Set};

/// The most extra memory that one region takes, in bytes.
pub const MOST_BYTES: i64 = 1 << 30;

/// A second version of a region, and the guard that leads to it.
#[derive(Clone, Debug)]
pub struct Plan {
    pub copies: Vec<Copy>,
    /// A quick test that fails for tiny sizes. It is computed with wrapping arithmetic.
    pub worth_a_look: Test,
    pub assumptions: Assumptions,
    /// An estimate, to be computed in floating point, that must be positive; `None` when forced.
    pub gain: Option<Expr>,
    /// The gain at typical sizes.
    pub typical_gain: f64,
    /// Pairs of spans that must not overlap.
    pub apart: Vec<(Span, Span)>,
    /// The size of the one buffer that holds all copies.
    pub bytes: Expr,
    /// The loops whose iterations may run side by side.
    pub interleaved: Vec<LoopId>,
    /// The bases whose memory nothing else touches, unless both only read it.
    pub alone: Vec<usize>,
}

/// The bytes `start..end` from a base.
#[derive(Clone, Debug, PartialEq)]
pub struct Span {
    pub base: usize,
    pub start: Expr,
    pub end: Expr,
}

#[derive(Clone, Debug)]
pub struct Copy {
    pub array: ArrayId,
    pub layout: Layout,
    /// The elements that it holds.
    pub footprint: Set,
    /// If so, the array itself stays current, and stores go to both.
    pub is_mirror: bool,
    /// Where it starts in the buffer, in bytes: a multiple of 64.
    pub start: Expr,
    /// The bytes that an element takes: a power of two.
    pub slot_bytes: u64,
    pub redirects: Vec<Redirect>,
    pub copy_in: Vec<Transfer>,
    pub copy_out: Vec<Transfer>,
}

#[derive(Clone, Debug)]
pub struct Redirect {
    pub access: AccessId,
    pub index: Expr,
    /// Whether it is a store of which only the last in each run of its innermost loop matters.
    pub can_wait: bool,
    /// Whether to prefetch what the access will read in the next run of its innermost loop.
    pub looks_ahead: bool,
}

/// Loops that move elements between an array and its copy.
#[derive(Clone, Debug)]
pub struct Transfer {
    pub scan: Scan,
    /// Bytes from the array's base.
    pub offset: Expr,
    pub index: Expr,
}

/// What became of a region's arrays.
#[derive(Clone, Debug, Default)]
pub struct Verdict {
    pub plan: Option<Plan>,
    pub refused: Vec<(ArrayId, Refusal)>,
}

/// Chooses copies for the arrays of `nest`. The arrays `unchanging` must not be written to while it
/// runs: its parameters were read from them.
pub fn plan_packing(
    nest: &Nest,
    assumptions: &Assumptions,
    unchanging: &[ArrayId],
    options: &Options,
    caches: &Caches,
    budget: &Budget,
) -> Result<Verdict, Refusal> {
    let costs = CostModel::new(nest, caches, budget);
    let mut verdict = Verdict::default();
    let mut chosen = Vec::new();
    for array in nest.arrays.indices() {
        // One hard array must leave something for the others.
        let share = budget.left() / 2;
        let choose = |budget: &Budget| {
            Ok(choose::Chooser::new(nest, array, options, caches, &costs, budget).copies())
        };
        match budget.attempt(share, choose)?.unwrap_or(Err(Refusal::Budget)) {
            Ok(copies) => chosen.extend(copies),
            Err(refusal) => verdict.refused.push((array, refusal)),
        }
    }
    if !chosen.is_empty() {
        let arrays: Vec<ArrayId> = chosen.iter().map(|(copy, _)| copy.array).collect();
        verdict.plan =
            guard::guarded(nest, chosen, assumptions.clone(), unchanging, options, budget)?;
        verdict.refused.extend(
            arrays
                .into_iter()
                .filter(|_| verdict.plan.is_none())
                .map(|array| (array, Refusal::NoReuse)),
        );
    }
    Ok(verdict)
}
