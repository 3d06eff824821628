//! The vectors that LLVM makes of a short loop that it has unrolled whole.
//!
//! ```text
//! for k:                                for k:
//!   c[0] += a[k] * b[k][0]        =>      c[0..4] += a[k] * b[k][0..4]
//!   ...
//!   c[3] += a[k] * b[k][3]
//! ```
//!
//! The SLP vectorizer does this only where it knows that the stores overlap nothing else.

use itertools::Itertools;
use polypack_locality::machine::{self, Machine};
use polypack_model::{IndexVec, Memory, Scop, Statement, StatementId};

/// For each statement, the lanes of the vector in which it runs; 1 if it stays a scalar.
pub fn lanes_of_unrolled(scop: &Scop, machine: &Machine) -> IndexVec<StatementId, f64> {
    // Statements with one key do the same to neighbouring elements.
    let key = |statement: &Statement| {
        let Memory::Array(id) = statement.target.memory else { return None };
        let (array, mut row) = (&scop.nest.arrays[id], statement.target.subscripts.clone());
        row.last_mut().into_iter().for_each(|column| *column = column.linear());
        let operations = scop.operations_in(statement).map(|each| each.name.clone()).collect_vec();
        let is_known = array.neighbours.is_empty() && statement.condition.is_none();
        is_known.then(|| {
            (statement.domain.clone(), statement.loops.clone(), array.base, row, operations)
        })
    };
    let keys = scop.statements.iter().map(key).collect_vec();
    let targets = keys
        .iter()
        .zip(&scop.statements)
        .map(|(key, each)| (key, each.target.memory, &each.target.subscripts));
    let alike = targets.unique().counts_by(|(key, ..)| key);
    let slot_bytes = machine::SLOT_BYTES.min(machine.vector_bytes as f64);
    let lanes = |(key, statement): (&Option<_>, &Statement)| {
        let most = (slot_bytes / statement.target.value_type.bytes as f64).max(1.0);
        if key.is_some() { (alike[key] as f64).min(most) } else { 1.0 }
    };
    keys.iter().zip(&scop.statements).map(lanes).collect()
}
