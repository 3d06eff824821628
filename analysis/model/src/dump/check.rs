//! What the analyses take for granted of a stored nest, and a damaged file may break.

use super::{MOST_MOVES, NestRecord};
use crate::{AccessId, Expr, LoopId, Nest, Test, Variable};
use itertools::Itertools;

/// `Err` with the fault unless `holds`.
fn require(holds: bool, fault: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault.into()) }
}

impl NestRecord {
    /// The numbers that refer to other parts of the record.
    pub(super) fn check_references(&self) -> Result<(), String> {
        require(
            self.arrays.iter().all(|array| !array.strides.is_empty()),
            "an array has no stride",
        )?;
        let widths = self.arrays.iter().map(|array| array.element_bytes);
        let copies = self.rewrites.iter().flat_map(|rewrite| &rewrite.copies);
        let mut widths = widths.chain(copies.clone().map(|copy| copy.slot_bytes));
        require(
            widths.all(|bytes| (1..1 << 32).contains(&bytes)),
            "an element's size is out of range",
        )?;
        require(self.arrays.iter().all(|array| array.base < 1 << 32), "a base is out of range")?;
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
            paths.clone().flatten().all(|position| position < 1 << 56),
            "a position is out of range",
        )?;
        let mut in_order = paths.sorted().tuple_windows();
        require(in_order.all(|(a, b)| !b.starts_with(&a)), "two accesses have one position")?;
        require(
            self.loops.iter().map(|each| each.position).all_unique(),
            "two loops have one position",
        )?;

        let moves = copies.flat_map(|copy| &copy.moves).counts_by(|each| each.access);
        let is_known = |(&access, &count): (&AccessId, &usize)| {
            access < self.accesses.len() && count <= MOST_MOVES
        };
        require(moves.iter().all(is_known), "a move has no access")?;
        for rewrite in &self.rewrites {
            let parameters = rewrite.parameters.len();
            require(is_sound_test(&rewrite.applies, parameters, 0), "a guard is malformed")?;
            for each in rewrite.copies.iter().flat_map(|copy| &copy.moves) {
                let counters = self.accesses[each.access].loops.len();
                let mut indices = each.outline.iter().chain([&each.index]);
                require(
                    indices.all(|index| is_sound(index, parameters, counters)),
                    "an index is malformed",
                )?;
            }
        }
        let mut derived = self.derived.iter();
        require(
            derived.all(|each| is_sound(&each.value, each.parameters.len(), 0)),
            "a size is malformed",
        )
    }
}

/// That what was parsed from text fits the rest.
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

fn is_sound(value: &Expr, parameters: usize, counters: usize) -> bool {
    let sound = |part: &Expr| is_sound(part, parameters, counters);
    match value {
        Expr::Constant(_) => true,
        Expr::Variable(Variable::Parameter(index)) => *index < parameters,
        Expr::Variable(Variable::Counter(depth)) => *depth < counters,
        Expr::Sum(parts) | Expr::Product(parts) | Expr::Min(parts) | Expr::Max(parts) => {
            !parts.is_empty() && parts.iter().all(sound)
        }
        Expr::Floor(inner, divisor) | Expr::Exact(inner, divisor) => {
            divisor.is_positive() && sound(inner)
        }
        Expr::Select(parts) => {
            is_sound_test(&parts.0, parameters, counters) && sound(&parts.1) && sound(&parts.2)
        }
    }
}

fn is_sound_test(test: &Test, parameters: usize, counters: usize) -> bool {
    match test {
        Test::AtLeastZero(value) | Test::Zero(value) => is_sound(value, parameters, counters),
        Test::All(tests) | Test::Any(tests) => {
            tests.iter().all(|test| is_sound_test(test, parameters, counters))
        }
    }
}
