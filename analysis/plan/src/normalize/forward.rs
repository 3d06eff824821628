//! Forward substitution: a scalar's definition takes the place of its uses.
//!
//! ```text
//! t = a[i][k]                     =>    for j: c[i][j] += a[i][k] * b[k][j]
//! for j: c[i][j] += t * b[k][j]
//! ```
//!
//! That is right if nothing which the definition reads is overwritten on the way. A scalar with
//! several definitions, each on its own domain, splits the statement that uses it.

use super::{end_of_earlier, is_overwritten, users_of};
use itertools::Itertools;
use polypack_model::{Effect, OperationClass, Scalar, Scop, Statement, Term};
use polypack_presburger::{Budget, Result};

/// So few operations are repeated in an inner loop to free it from a scalar. Where they are
/// invariant in the new schedule too, LLVM hoists them again.
const MOST_REPEATED_OPERATIONS: usize = 2;
/// The same for arithmetic on counters, which mostly folds away.
const MOST_COUNTER_OPERATIONS: usize = 8;
/// No statement is split once the pieces of its origin are this many.
const MOST_PIECES: usize = 24;
/// Terms are walked recursively, so their size is bounded.
const LARGEST_TERM: usize = 400;

/// Forwards every scalar that can be. Returns whether there was one.
pub fn forward_values(scop: &mut Scop, budget: &Budget) -> Result<bool> {
    let written = scop.statements.iter().map(|statement| statement.target.memory).unique();
    let scalars = written.filter_map(|memory| scop.scalar(memory));
    let mut changed = false;
    for scalar in scalars.filter(|scalar| scalar.is_single_assignment).collect_vec() {
        budget.spend(scop.statements.len() / 4)?;
        changed |= forward(scop, scalar, budget)?;
    }
    Ok(changed)
}

fn forward(scop: &mut Scop, scalar: Scalar, budget: &Budget) -> Result<bool> {
    let (writers, readers) = users_of(scop, scalar);
    if readers.is_empty() || !is_worth_forwarding(scop, scalar, &writers, &readers) {
        return Ok(false);
    }
    let mut replacements = Vec::new();
    for &reader in &readers {
        if let Some(pieces) = substituted(scop, &writers, reader, budget)? {
            replacements.push((reader, pieces));
        }
    }
    let is_unused = replacements.len() == readers.len();
    let is_leaf = |&at: &usize| scop.statements.raw[at].value.operations().next().is_none();
    if replacements.is_empty() || !is_unused && !writers.iter().all(is_leaf) {
        return Ok(false);
    }
    for (reader, pieces) in replacements.into_iter().rev() {
        scop.statements.raw.splice(reader..=reader, pieces);
    }
    if is_unused {
        scop.statements.retain(|statement| statement.target.memory != scalar.memory());
    }
    Ok(true)
}

/// Whether little or no work is repeated, and no call that sets `errno` is lost or reordered.
fn is_worth_forwarding(scop: &Scop, scalar: Scalar, writers: &[usize], readers: &[usize]) -> bool {
    let statements = |places: &[usize]| places.iter().map(|&at| &scop.statements.raw[at]).collect();
    let (writers, readers): (Vec<&Statement>, Vec<&Statement>) =
        (statements(writers), statements(readers));
    let uses_in =
        |reader: &&Statement| reader.reads().filter(|read| read.memory == scalar.memory()).count();
    let is_used_once = readers.iter().map(|reader| reader.origin).all_equal()
        && readers.iter().all(|reader| uses_in(reader) == 1);
    writers.iter().all(|writer| {
        let depth = writer.loops.len();
        let operations = writer.value.operations().map(|id| &scop.operations[id]).collect_vec();
        let is_cheap = operations.iter().all(|operation| {
            operation.effect == Effect::None
                && !matches!(operation.class, OperationClass::Divide | OperationClass::Call)
        });
        let all_deeper = readers.iter().all(|reader| reader.loops.len() > depth);
        let all_beside = readers.iter().all(|reader| reader.loops.len() == depth);
        match scop.effect(writer) {
            Effect::Ordered => false,
            Effect::SetsErrno => {
                let runs_alike = |reader: &&Statement| {
                    reader.domain == writer.domain && reader.condition == writer.condition
                };
                is_used_once && all_beside && readers.iter().all(runs_alike)
            }
            _ if operations.is_empty() || is_used_once && all_beside => true,
            _ if writer.value.reads().next().is_none() => {
                is_cheap && operations.len() <= MOST_COUNTER_OPERATIONS
            }
            _ => is_cheap && all_deeper && operations.len() <= MOST_REPEATED_OPERATIONS,
        }
    })
}

/// What the statement at `place` becomes, if the definitions at `writers` can be moved into it.
fn substituted(
    scop: &Scop,
    writers: &[usize],
    place: usize,
    budget: &Budget,
) -> Result<Option<Vec<Statement>>> {
    let statements = &scop.statements.raw;
    let reader = &statements[place];
    let alike = writers.iter().find(|&&at| statements[at].domain == reader.domain);
    let writers = alike.map_or(writers, std::slice::from_ref);
    let mut pieces = Vec::new();
    for &at in writers {
        let writer = &statements[at];
        let (memory, depth) = (writer.target.memory, writer.loops.len());
        let piece = match writers.len() {
            1 => Some(reader.clone()),
            _ => reader.within(&writer.domain, budget)?,
        };
        let Some(mut piece) = piece else { continue };
        // A value that is computed under a condition may only be computed under the same one.
        let is_tested =
            piece.condition.iter().flat_map(Term::reads).any(|read| read.memory == memory);
        let is_guarded_alike =
            writer.condition.is_none() || writer.condition == piece.condition && !is_tested;
        let uses = piece.reads().filter(|read| read.memory == memory).count();
        let size =
            piece.terms().flat_map(Term::subterms).count() + uses * writer.value.subterms().count();
        if at >= place || !is_guarded_alike || size > LARGEST_TERM {
            return Ok(None);
        }
        let value = writer.value.compose(&piece.import(&writer.domain));
        for read in value.reads() {
            let between = at + 1..end_of_earlier(scop, place, depth);
            if is_overwritten(scop, (&piece, read), between, depth, budget)? {
                return Ok(None);
            }
        }
        piece.map_reads(&mut |read| match read.memory == memory {
            true => value.clone(),
            false => Term::Read(read.clone()),
        });
        pieces.push(piece);
    }
    let siblings = statements.iter().filter(|other| other.origin == reader.origin).count();
    let may_split =
        reader.loops.len() == statements[writers[0]].loops.len() && siblings < MOST_PIECES;
    Ok((pieces.len() == 1 || pieces.len() > 1 && may_split).then_some(pieces))
}
