//! Totals: a sum over a whole nest gets its own copy of what the nest is about to overwrite.
//!
//! ```text
//! for i, j:                             for i, j:
//!   v = f(u[i-1][j], u[i][j-1])           v = f(u[i-1][j], u[i][j-1])
//!   error += abs(v - u[i][j])      =>     old = u[i][j]
//!   u[i][j] = v                           error += abs(v - old)
//!                                         u[i][j] = v
//! ```
//!
//! The sum must keep its order. While it reads `u` itself, it is on one cycle of dependences with the
//! sweep, which must then keep that order too.

use super::copy_of;
use polypack_model::{Element, Memory, Scop, Statement, Term};

/// Whether a statement updates one element, in order, throughout its two innermost loops.
pub fn is_total(scop: &Scop, statement: &Statement) -> bool {
    let (dims, target) = (statement.domain.dims(), &statement.target);
    statement.loops.len() >= 2
        && target.subscripts.iter().all(|form| form.coefficients().len() <= dims - 2)
        && statement.reads().any(|read| read == target)
        && scop.reduction(statement).is_none()
}

pub fn copy_operands_of_totals(scop: &mut Scop) {
    for place in (0..scop.statements.len()).rev() {
        if let Some(operand) = overwritten_operand(scop, place) {
            let total = scop.statements.raw[place].clone();
            let copy = copy_of(scop, &total, &operand);
            scop.statements.raw[place].map_reads(&mut |read| {
                Term::Read(if *read == operand { &copy.target } else { read }.clone())
            });
            scop.statements.raw.insert(place, copy);
        }
    }
}

/// An element that the total at `place` reads, and that a later statement of its loop writes.
fn overwritten_operand(scop: &Scop, place: usize) -> Option<Element> {
    let [total, later @ ..] = &scop.statements.raw[place..] else { return None };
    let is_overwritten = |read: &&Element| {
        matches!(read.memory, Memory::Array(_))
            && **read != total.target
            && later.iter().any(|each| each.loops == total.loops && each.target == **read)
    };
    let is_plain = is_total(scop, total) && total.condition.is_none();
    total.reads().find(|read| is_plain && is_overwritten(read)).cloned()
}
