//! The elements that a region may write, as loops that visit each of them once.
//!
//! ```text
//! for i, j <= i, k: c[i][j] += ..        =>        for x0, x1 <= x0: c[x0][x1]
//! ```

use crate::storage::footprint;
use crate::{Inspection, Subject};
use itertools::Itertools;
use polypack_model::{
    Effect, Element, Intermediate, LoopId, Memory, Refusal, Scop, Statement, Term,
};
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Budget, Set};

/// The visits for `check=results`. Each statement's value is one element, and its origin that of a
/// statement which writes the array. Intermediates are left out: only the original loops have them.
pub fn written_elements(
    scop: &Scop,
    intermediates: &[Intermediate],
    budget: &Budget,
) -> Result<Inspection, Refusal> {
    let scatters = |each: &&Statement| {
        scop.operations_in(each).any(|own| own.effect == Effect::Ordered && own.name == "store")
    };
    if let Some(statement) = scop.statements.iter().find(scatters) {
        return Err(Refusal::NotAffine { line: statement.line });
    }
    let is_seen = |memory| match memory {
        Memory::Array(array) => intermediates.iter().all(|each| each.array != array),
        _ => false,
    };
    let (parameters, mut visits) = (scop.parameters(), Vec::new());
    for memory in
        scop.statements.iter().map(|each| each.target.memory).filter(|&each| is_seen(each)).unique()
    {
        let writers =
            scop.statements.iter().filter(|each| each.target.memory == memory).collect_vec();
        // The deepest writer has the type of the numbers, where a `memset` has an integer's.
        let like = writers
            .iter()
            .max_by_key(|each| (each.value.operations().next().is_some(), each.loops.len()));
        let like = like.expect("it is written");
        let distinct = writers.iter().unique_by(|each| (&each.domain, &each.target.subscripts));
        let pieces = distinct.map(|each| footprint(&each.domain, &each.target, parameters, budget));
        let rank = like.target.subscripts.len();
        let elements = Set::of_pieces(parameters + rank, pieces.flatten_ok().try_collect()?);
        let element =
            Element { subscripts: Affine::columns(parameters..parameters + rank), ..like.target };
        for domain in elements.coalesce(budget)?.disjoint(budget)?.into_pieces() {
            let (loops, value) = (vec![LoopId::new(0); rank], Term::Read(element.clone()));
            let target = Element { subscripts: Vec::new(), ..element };
            visits.push(Statement {
                loops,
                domain,
                condition: None,
                target,
                value,
                ..(*like).clone()
            });
        }
    }
    Ok(Inspection::of(scop, visits, Subject::Results))
}
