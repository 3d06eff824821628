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

use super::{copy_of, end_of_earlier, is_linear, is_overwritten, loop_body, users_of};
use polypack_model::{Element, Memory, Scalar, Scop, Statement, Term, can_differ, is_within};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Result};

/// Whether to take a scalar that is stored to the same element in every iteration.
#[derive(Clone, Copy, PartialEq)]
pub enum StoredSums {
    Leave,
    Take,
}

/// Replaces one such scalar, if there is one.
pub fn reload_one(scop: &mut Scop, sums: StoredSums, budget: &Budget) -> Result<bool> {
    for (latch, statement) in scop.statements.iter().enumerate() {
        if let Some(scalar) = scop.scalar(statement.target.memory)
            && statement.loops.len() > scalar.depth
            && statement.condition.is_none()
            && let Some((since, element)) = element_copied(scop, latch)
            && (sums == StoredSums::Take || !is_stored_sum(statement, element))
            && is_carried_by_one_loop(scop, latch, element)
            && is_linear(statement, element)
            && let Some(carried) = carried_element(scop, scalar, [since, latch], element, budget)?
        {
            replace(scop, latch, carried);
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_stored_sum(copy: &Statement, element: &Element) -> bool {
    let innermost = copy.domain.dims() - 1;
    copy.reads().all(|read| matches!(read.memory, Memory::Temporary(_)))
        && !element.subscripts.iter().any(|form| form.uses(innermost))
}

/// What a scalar equals at the start of each iteration.
struct Carried {
    element: Element,
    /// The places of the statements that read the scalar once the element has been overwritten.
    late_readers: Vec<usize>,
}

/// The array element whose value the statement at `latch` copies, and the place from which on it has
/// that value. Either the statement reads it, or the same value has just been stored to it.
fn element_copied(scop: &Scop, latch: usize) -> Option<(usize, &Element)> {
    let (statements, copy) = (&scop.statements.raw, &scop.statements.raw[latch]);
    let Term::Read(source) = &copy.value else { return None };
    let is_its_store = |store: &Statement| {
        matches!(store.target.memory, Memory::Array(_))
            && store.condition.is_none()
            && (&store.loops, &store.domain, &store.value)
                == (&copy.loops, &copy.domain, &copy.value)
    };
    match source.memory {
        Memory::Array(_) => Some((latch, source)),
        memory if scop.is_single_assignment(memory) => {
            let store = statements[..latch].iter().rposition(is_its_store)?;
            Some((store + 1, &statements[store].target))
        }
        _ => None,
    }
}

/// Removes the scalar that the statement at `latch` writes. The late readers get a copy of the
/// element, which is made first in each iteration.
fn replace(scop: &mut Scop, latch: usize, Carried { element, late_readers }: Carried) {
    let copy = scop.statements.raw[latch].clone();
    let scalar = copy.target.memory;
    let early = (!late_readers.is_empty()).then(|| copy_of(scop, &copy, &element));
    for (at, statement) in scop.statements.iter_mut().enumerate() {
        let early = early.as_ref().filter(|_| late_readers.contains(&at));
        let source = early.map_or(&element, |early| &early.target);
        statement.map_reads(&mut |read| {
            Term::Read(if read.memory == scalar { source } else { read }.clone())
        });
    }
    let start = loop_body(scop, latch, copy.target.subscripts.len()).start;
    scop.statements.raw.splice(start..start, early);
    scop.statements.retain(|statement| statement.target.memory != scalar);
}

/// Whether the statement at `latch` sets its scalar in one loop, or in a perfect nest that acts as
/// one because `element` stays the same throughout.
fn is_carried_by_one_loop(scop: &Scop, latch: usize, element: &Element) -> bool {
    let (statements, copy) = (&scop.statements.raw, &scop.statements.raw[latch]);
    let depth = copy.target.subscripts.len();
    let is_fixed = |form: &Affine| form.coefficients().len() <= scop.parameters() + depth;
    copy.loops.len() == depth + 1
        || element.subscripts.iter().all(is_fixed)
            && statements[loop_body(scop, latch, depth)].iter().all(|each| each.loops == copy.loops)
}

/// The element that `scalar` equals wherever it is read, given that the statement at `latch` sets
/// it, in each iteration, to what `next` holds from the statement at `since` on.
fn carried_element(
    scop: &Scop,
    scalar: Scalar,
    [since, latch]: [usize; 2],
    next: &Element,
    budget: &Budget,
) -> Result<Option<Carried>> {
    let statements = &scop.statements.raw;
    let domain = &statements[latch].domain;
    let (depth, counter) = (scalar.depth, domain.dims() - 1);
    let all_loops = statements[latch].loops.len();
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
        || is_overwritten(scop, (&statements[latch], next), since..body.end, all_loops, budget)?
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
    let mut late_readers = Vec::new();
    for &reader in &readers {
        let (since, shared) = match reader {
            _ if (body.start..latch).contains(&reader) => (body.start, all_loops),
            _ if reader >= body.end && current == *next => (body.end, depth),
            _ => return Ok(None),
        };
        let between = since..end_of_earlier(scop, reader, shared);
        if is_overwritten(scop, (&statements[reader], &current), between, shared, budget)? {
            if reader >= body.end {
                return Ok(None);
            }
            late_readers.push(reader);
        }
    }
    Ok(Some(Carried { element: current, late_readers }))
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
        value => value.reads().all(|read| scop.is_single_assignment(read.memory)),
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
