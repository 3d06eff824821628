//! What must be tested at run time before a plan may take the place of the original loops.

use itertools::Itertools;
use polypack_model::{ArrayId, Assumptions, Expr, Nest, Refusal, Scop, Test};
use polypack_presburger::Budget;

#[derive(Clone, Debug)]
pub struct Guard {
    /// That the sizes are large enough. It comes first, and is computed with wrapping arithmetic.
    pub pays: Test,
    /// That the model is true, and that different subscripts are different memory.
    pub assumptions: Assumptions,
    /// Pairs of spans that must not overlap.
    pub apart: Vec<(Span, Span)>,
}

/// The bytes `start..end` from a base.
#[derive(Clone, Debug, PartialEq)]
pub struct Span {
    pub base: usize,
    pub start: Expr,
    pub end: Expr,
}

impl Guard {
    /// The guard under which a SCoP's arrays are as separate as its dependences take them to be.
    /// The arrays `unchanging` must not be written at all: its parameters were read from them.
    pub fn of(
        scop: &Scop,
        assumptions: &Assumptions,
        unchanging: &[ArrayId],
        budget: &Budget,
    ) -> Result<Guard, Refusal> {
        let (nest, mut assumptions) = (&scop.nest, assumptions.clone());
        let writes = nest.accesses.iter().filter(|access| access.writes);
        let written = writes.map(|access| access.array).unique().collect_vec();
        for &id in &written {
            let array = &nest.arrays[id];
            if let Some(unbounded) = array.neighbours.iter().find(|each| each.array.is_none()) {
                return Err(Refusal::MayOverlap { line: unbounded.line });
            }
            if !array.regular {
                return Err(Refusal::Irregular { array: array.name.clone() });
            }
            let rows_are_apart = nest.rows_are_apart(id, budget)?;
            if !rows_are_apart.holds_at(&nest.typical, &[]) {
                return Err(Refusal::Ambiguous { array: array.name.clone() });
            }
            assumptions.require(rows_are_apart);
        }
        let exposed = written.iter().map(|&array| (array, false));
        let exposed = exposed.chain(unchanging.iter().map(|&array| (array, true)));
        let apart = apart(nest, exposed, &mut assumptions, budget)?;
        Ok(Guard { pays: Test::All(Vec::new()), assumptions, apart })
    }

    /// Completes the guard for some code: it adds the SCoP's context, and lowers the limit on the
    /// parameters until `fits` accepts it and nothing here can overflow either.
    pub fn complete(&mut self, scop: &Scop, fits: impl Fn(f64) -> bool) -> Result<(), Refusal> {
        let names = Expr::variables(scop.parameters(), 0);
        self.assumptions.require(Test::of_polytope(&scop.nest.context, &names));
        let ends = self.apart.iter().flat_map(|(a, b)| [&a.start, &a.end, &b.start, &b.end]);
        self.assumptions.tighten_limit(|limit| {
            ends.clone().all(|end| end.magnitude(&|_| limit).is_finite()) && fits(limit)
        })
    }
}

/// The spans that must not overlap for some arrays to be safe from their neighbours. One whose own
/// memory stays current, as its flag says, need only be safe from stores.
pub fn apart(
    nest: &Nest,
    arrays: impl Iterator<Item = (ArrayId, bool)>,
    assumptions: &mut Assumptions,
    budget: &Budget,
) -> Result<Vec<(Span, Span)>, Refusal> {
    let mut pairs = Vec::new();
    for (array, stays_current) in arrays {
        for neighbour in nest.arrays[array]
            .neighbours
            .iter()
            .filter(|neighbour| neighbour.writes || !stays_current)
        {
            let other = neighbour.array.ok_or(Refusal::UnstableBound { line: neighbour.line })?;
            pairs.push((array.min(other), array.max(other)));
        }
    }
    let mut spans = std::collections::HashMap::new();
    for array in pairs.iter().flat_map(|&(a, b)| [a, b]).unique() {
        spans.insert(array, span(nest, array, assumptions, budget)?);
    }
    Ok(pairs.iter().unique().map(|(a, b)| (spans[a].clone(), spans[b].clone())).collect())
}

/// The bytes that the accesses to `array` stay within, given strides that are not negative.
fn span(
    nest: &Nest,
    array: ArrayId,
    assumptions: &mut Assumptions,
    budget: &Budget,
) -> Result<Span, Refusal> {
    let (lows, highs): (Vec<Expr>, Vec<Expr>) =
        nest.subscript_ranges(&nest.accesses_to(array), budget)?.into_iter().unzip();
    let (array, parameters) = (&nest.arrays[array], nest.parameters.len());
    for stride in &array.strides {
        assumptions.require(Test::AtLeastZero(Expr::of_parameters(stride, parameters)));
    }
    let start = array.offset_of(lows, parameters);
    let end = array.offset_of(highs, parameters) + Expr::bytes(array.element_bytes);
    Ok(Span { base: array.base, end: Expr::max([end, start.clone()]), start })
}
