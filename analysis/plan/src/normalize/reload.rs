//! Reloading: a scalar that carries an array element into the next iteration is read from the array.
//!
//! ```text
//! left = a[0]
//! for j:                           =>    for j: b[j] = a[j] + a[j + 1]
//!   b[j] = left + a[j + 1]
//!   left = a[j + 1]
//! ```
//!
//! LLVM makes such scalars to save a load. They look like a recurrence, and hide the real
//! dependences. The proof is by induction: the scalar equals the element before the first
//! iteration, and each iteration ends by copying the element of the next.

use super::{end_of_earlier, is_linear, is_overwritten, loop_body, users_of};
use polypack_model::{Element, Memory, Scop, Statement, TemporaryId, Term, can_differ, is_within};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Result};

/// Replaces one such scalar, if there is one.
pub fn reload_one(scop: &mut Scop, budget: &Budget) -> Result<bool> {
    for (latch, statement) in scop.statements.iter().enumerate() {
        if let (Memory::Temporary(scalar), Term::Read(element)) =
            (statement.target.memory, &statement.value)
            && matches!(element.memory, Memory::Array(_))
            && statement.loops.len() == statement.target.subscripts.len() + 1
            && statement.condition.is_none()
            && is_linear(statement, element)
            && let Some(carried) = carried_element(scop, scalar, latch, element, budget)?
        {
            let memory = Memory::Temporary(scalar);
            scop.statements.retain(|statement| statement.target.memory != memory);
            for statement in &mut scop.statements {
                statement.map_reads(&mut |read| {
                    Term::Read(if read.memory == memory { &carried } else { read }.clone())
                });
            }
            return Ok(true);
        }
    }
    Ok(false)
}

/// The element that `scalar` equals wherever it is read, given that the statement at `latch` sets
/// it to `next` in each iteration.
fn carried_element(
    scop: &Scop,
    scalar: TemporaryId,
    latch: usize,
    next: &Element,
    budget: &Budget,
) -> Result<Option<Element>> {
    let statements = &scop.statements.raw;
    let domain = &statements[latch].domain;
    let (depth, counter) = (statements[latch].loops.len() - 1, domain.dims() - 1);
    let with_counter = |value: Affine| [Affine::columns(0..counter), vec![value]].concat();
    let one_back = with_counter(Affine::column(counter) - 1);
    let current = next.compose(&one_back);
    let first = next.compose(&with_counter(Affine::constant(-1)));
    let body = loop_body(scop, latch, depth);
    let (writers, readers) = users_of(scop, scalar);

    // The copy runs in every iteration, and nothing overwrites the element after it.
    let mut later = domain.clone();
    later.system.inequalities.push(Affine::column(counter) - 1);
    let has_predecessor = ZPolytope::mapped(&domain.floors, &domain.system, counter + 1, one_back);
    if !is_within(&later, &has_predecessor, budget)?
        || is_overwritten(scop, (&statements[latch], next), latch..body.end, depth + 1, budget)?
    {
        return Ok(None);
    }
    for statement in &statements[body.clone()] {
        if !is_within(&statement.domain, domain, budget)? {
            return Ok(None);
        }
    }
    for &writer in writers.iter().filter(|&&writer| writer != latch) {
        let is_before = writer < body.start && statements[writer].loops.len() == depth;
        if !is_before || !starts_equal(scop, writer, &first, body.start, budget)? {
            return Ok(None);
        }
    }
    for &reader in &readers {
        let (since, shared) = match reader {
            _ if (body.start..latch).contains(&reader) => (body.start, depth + 1),
            _ if reader >= body.end && current == *next => (body.end, depth),
            _ => return Ok(None),
        };
        let between = since..end_of_earlier(scop, reader, shared);
        if is_overwritten(scop, (&statements[reader], &current), between, shared, budget)? {
            return Ok(None);
        }
    }
    Ok(Some(current))
}

/// Whether the value that the statement at `place` writes is in `element` when the statement at
/// `start` is reached: because it was read from there, or has been stored there too.
fn starts_equal(
    scop: &Scop,
    place: usize,
    element: &Element,
    start: usize,
    budget: &Budget,
) -> Result<bool> {
    let statements = &scop.statements.raw;
    let entry = &statements[place];
    let is_the_element = |owner: &Statement, other: &Element| -> Result<bool> {
        let pairs = other.subscripts.iter().zip(&element.subscripts);
        let differences: Vec<Affine> = pairs.map(|(theirs, mine)| theirs - mine).collect();
        Ok(other.memory == element.memory
            && is_linear(owner, other)
            && !can_differ(&entry.domain, &differences, budget)?)
    };
    let is_kept_since = |at: usize| -> Result<bool> {
        Ok(!is_overwritten(scop, (entry, element), at + 1..start, entry.loops.len(), budget)?)
    };
    let never_changes = match &entry.value {
        _ if entry.condition.is_some() => return Ok(false),
        Term::Read(read) if is_the_element(entry, read)? => return is_kept_since(place),
        value => value.reads().all(|read| {
            matches!(read.memory, Memory::Temporary(id) if scop.temporaries[id].is_single_assignment)
        }),
    };
    for (at, store) in statements[..start].iter().enumerate().rev() {
        if never_changes
            && store.loops == entry.loops
            && store.condition.is_none()
            && store.value == entry.value
            && is_the_element(store, &store.target)?
            && is_within(&entry.domain, &store.domain, budget)?
        {
            return is_kept_since(at);
        }
    }
    Ok(false)
}
