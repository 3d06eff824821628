//! What the analyses take for granted of a stored nest, and a damaged file may break.

use super::{MOST_MOVES, NestRecord, PlanRecord};
use crate::{AccessId, Expr, LoopId, Nest, Test, Variable};
use itertools::Itertools;

// The report scales these numbers and adds to them. Below these limits nothing overflows.
const SIZE_LIMIT: u64 = 1 << 32;
const BASE_LIMIT: usize = 1 << 32;
const TILE_LIMIT: u32 = 1 << 8;
const POSITION_LIMIT: usize = 1 << 56;

/// `Err` with the fault unless `holds`.
fn require(holds: bool, fault: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault.into()) }
}

impl NestRecord {
    /// Checks the numbers of the record: sizes, positions, and indices into its other parts.
    pub(super) fn check_references(&self) -> Result<(), String> {
        self.check_arrays()?;
        self.check_accesses()?;
        self.check_rewrites()?;
        self.plan.iter().try_for_each(|plan| self.check_plan(plan))
    }

    fn check_plan(&self, plan: &PlanRecord) -> Result<(), String> {
        let PlanRecord { applies, nest, tiles, origins, streams, .. } = plan;
        let mut tests = streams.iter().map(|each| &each.pays).chain([applies]);
        require(
            tests.all(|test| is_valid_test(test, nest.parameters.len(), 0)),
            "a guard is malformed",
        )?;
        let fits = tiles.len() == nest.loops.len()
            && tiles.iter().flatten().all(|count| (1..=TILE_LIMIT).contains(count))
            && origins.len() == nest.accesses.len()
            && origins.iter().all(|&origin| origin < self.accesses.len())
            && streams.iter().all(|each| each.access < nest.accesses.len());
        require(fits, "a plan does not fit its nest")
    }

    fn check_arrays(&self) -> Result<(), String> {
        require(
            self.arrays.iter().all(|array| !array.strides.is_empty()),
            "an array has no stride",
        )?;
        let widths = self.arrays.iter().map(|array| array.element_bytes);
        let copies = self.rewrites.iter().flat_map(|rewrite| &rewrite.copies);
        let mut widths = widths.chain(copies.map(|copy| copy.slot_bytes));
        require(
            widths.all(|bytes| (1..SIZE_LIMIT).contains(&bytes)),
            "an element's size is out of range",
        )?;
        require(self.arrays.iter().all(|array| array.base < BASE_LIMIT), "a base is out of range")
    }

    fn check_accesses(&self) -> Result<(), String> {
        for access in &self.accesses {
            require(access.array < self.arrays.len(), "an access has no array")?;
            require(access.loops.iter().all(|&at| at < self.loops.len()), "an access has no loop")?;
        }
        let path = |loops: &[LoopId]| loops.iter().map(|&at| self.loops[at].position).collect_vec();
        let paths = self
            .accesses
            .iter()
            .map(|access| [path(&access.loops), vec![access.position]].concat());
        require(
            paths.clone().flatten().all(|position| position < POSITION_LIMIT),
            "a position is out of range",
        )?;
        let mut in_order = paths.sorted().tuple_windows();
        require(in_order.all(|(a, b)| !b.starts_with(&a)), "two accesses have one position")?;
        require(
            self.loops.iter().map(|each| each.position).all_unique(),
            "two loops have one position",
        )
    }

    fn check_rewrites(&self) -> Result<(), String> {
        let copies = self.rewrites.iter().flat_map(|rewrite| &rewrite.copies);

        let moves = copies.flat_map(|copy| &copy.moves).counts_by(|each| each.access);
        let is_known = |(&access, &count): (&AccessId, &usize)| {
            access < self.accesses.len() && count <= MOST_MOVES
        };
        require(moves.iter().all(is_known), "a move has no access")?;
        for rewrite in &self.rewrites {
            let parameters = rewrite.parameters.len();
            require(is_valid_test(&rewrite.applies, parameters, 0), "a guard is malformed")?;
            for each in rewrite.copies.iter().flat_map(|copy| &copy.moves) {
                let counters = self.accesses[each.access].loops.len();
                let mut indices = each.outline.iter().chain([&each.index]);
                require(
                    indices.all(|index| is_valid(index, parameters, counters)),
                    "an index is malformed",
                )?;
            }
        }
        let mut derived = self.derived.iter();
        require(
            derived.all(|each| is_valid(&each.value, each.parameters.len(), 0)),
            "a size is malformed",
        )
    }
}

/// Checks that the sets and polynomials that were parsed have the dimensions of the nest.
pub(super) fn check_shapes(nest: &Nest) -> Result<(), String> {
    let parameters = nest.parameters.len();
    require(nest.context.dims() == parameters, "the context has other parameters than the nest")?;
    let mut sizes =
        nest.arrays.iter().flat_map(|array| array.strides.iter().chain([&array.offset]));
    require(
        sizes.all(|size| size.columns().all(|at| at < parameters)),
        "a stride is no polynomial",
    )?;
    let mut accesses = nest.accesses.iter();
    let fits =
        accesses.all(|access| access.element.outputs() == nest.arrays[access.array].strides.len());
    require(fits, "an access has other subscripts than its array")
}

/// True if `value` can be evaluated with that many parameters and counters.
fn is_valid(value: &Expr, parameters: usize, counters: usize) -> bool {
    let valid = |part: &Expr| is_valid(part, parameters, counters);
    match value {
        Expr::Constant(_) => true,
        Expr::Variable(Variable::Parameter(index)) => *index < parameters,
        Expr::Variable(Variable::Counter(depth)) => *depth < counters,
        Expr::Sum(parts) | Expr::Product(parts) | Expr::Min(parts) | Expr::Max(parts) => {
            !parts.is_empty() && parts.iter().all(valid)
        }
        Expr::Floor(inner, divisor) | Expr::Exact(inner, divisor) => {
            divisor.is_positive() && valid(inner)
        }
        Expr::Select(parts) => {
            is_valid_test(&parts.0, parameters, counters) && valid(&parts.1) && valid(&parts.2)
        }
    }
}

fn is_valid_test(test: &Test, parameters: usize, counters: usize) -> bool {
    match test {
        Test::AtLeastZero(value) | Test::Zero(value) => is_valid(value, parameters, counters),
        Test::All(tests) | Test::Any(tests) => {
            tests.iter().all(|test| is_valid_test(test, parameters, counters))
        }
    }
}
