//! Normalization: all spellings of a computation become one SCoP.
//!
//! Authors and earlier passes keep values in scalars, and each scalar ties the loops around it to
//! their order. These rewrites put the values back where they came from, or where they are going.
//!
//! ```text
//! for i, k:                         for i, j:
//!   f = alpha * a[i][k]               s = c[i][j]
//!   for j: c[i][j] += f * b[k][j]     for k: s += alpha * a[i][k] * b[k][j]
//!                                     c[i][j] = s
//!
//! both become the one statement c[i][j] += alpha * a[i][k] * b[k][j]
//! ```
//!
//! None of them changes which operations are applied to which values, and the checker verifies that.

mod coalesce;
mod crossing;
mod forward;
mod intermediates;
mod privatize;
mod reload;
mod speculate;
mod totals;

pub use intermediates::make_temporary;
pub use privatize::privatize_arrays;
pub use speculate::{Speculation, ZeroTest, speculate};
pub use totals::is_total;

use itertools::Itertools;
use polypack_model::{
    Effect, Element, Memory, PairSpace, Scalar, Scop, Statement, Temporary, Term,
};
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Result, Set};
use reload::StoredSums;
use std::collections::{HashMap, HashSet};
use std::ops::Range;

/// A size may be assumed to be at least this, where some statement needs that in order to run.
const LARGEST_ASSUMED_SIZE: i64 = 9;

/// Returns the stages on the way that the checker may need.
pub fn normalize(scop: &mut Scop, budget: &Budget) -> Result<Vec<Scop>> {
    assume_that_loops_run(scop, budget)?;
    join_pieces(scop, budget)?;
    let before = scop.statements.len();
    let stages = simplify(scop, budget)?;
    log::debug!("normalized {before} statements to {}", scop.statements.len());
    assume_that_loops_run(scop, budget)?;
    totals::copy_operands_of_totals(scop);
    crossing::split_at_crossings(scop, budget)?;
    Ok(stages)
}

/// Removes every scalar that can be done without. Returns the SCoP as it was each time that it had an
/// `x = x`, which is all that shows where a value stays while it is only passed on.
fn simplify(scop: &mut Scop, budget: &Budget) -> Result<Vec<Scop>> {
    let mut stages = Vec::new();
    loop {
        if scop.statements.iter().any(Statement::is_self_copy) {
            stages.push(scop.clone());
        }
        remove_dead_statements(scop);
        // Coalescing also moves the first value of a stored sum into its element, so it has priority.
        if !(forward::forward_values(scop, budget)?
            || reload::reload_one(scop, StoredSums::Leave, budget)?
            || coalesce::coalesce_one(scop, budget)?
            || reload::reload_one(scop, StoredSums::Take, budget)?)
        {
            return Ok(stages);
        }
    }
}

/// Narrows the context to sizes at which the loops run at all. That removes the statements which
/// the compiler has added for empty loops; the guard leaves those sizes to the original code.
fn assume_that_loops_run(scop: &mut Scop, budget: &Budget) -> Result<()> {
    let parameters = scop.parameters();
    let domains = scop.statements.iter().map(|each| each.domain.clone()).unique().collect_vec();
    let bounds = domains.iter().flat_map(|domain| {
        domain.system.inequalities.iter().filter(|form| form.uses_any(parameters..domain.dims()))
    });
    let sizes: HashSet<usize> = bounds.flat_map(Affine::terms).map(|(column, _)| column).collect();
    let is_least_size = |form: &Affine| {
        form.terms().all(|(column, factor)| sizes.contains(&column) && factor.is_positive())
            && form.constant >= (-LARGEST_ASSUMED_SIZE).into()
            && !form.evaluate(&scop.nest.typical).is_negative()
    };
    // A sum is passed on unchanged where a window hangs over an edge, but it need not hang over one.
    let only_passes_on = |each: &Statement| {
        matches!((each.target.memory, &each.value), (Memory::Temporary(_), Term::Read(read))
            if matches!(read.memory, Memory::Temporary(_)))
    };
    let working = scop.statements.iter().filter(|each| !only_passes_on(each));
    let working: HashSet<&ZPolytope> = working.map(|each| &each.domain).collect();
    let mut assumed = Vec::new();
    for domain in domains.iter().filter(|domain| domain.dims() > parameters) {
        if working.contains(domain) {
            let shadow = domain.shadow(|column| column >= parameters, budget)?;
            let conditions = shadow.into_iter().flat_map(|shadow| shadow.system.inequalities);
            assumed.extend(conditions.filter(is_least_size));
        }
        let is_typical = |form: &Affine| !form.evaluate(&scop.nest.typical).is_negative();
        assumed.extend(second_iterations(domain, parameters).filter(is_typical));
    }
    let assumed = ZPolytope::new(parameters, System::of_inequalities(assumed));
    let Some(context) = scop.nest.context.intersect(&assumed).inhabited(budget)? else {
        return Ok(());
    };
    scop.nest.context = context;
    let mut narrowed = HashMap::new();
    for domain in domains {
        let within = domain.intersect(&scop.nest.context_in(domain.dims()));
        narrowed.insert(domain, within.inhabited(budget)?);
    }
    let narrow = |statement: &Statement| Some(statement.on(narrowed[&statement.domain].clone()?));
    scop.statements = scop.statements.iter().filter_map(narrow).collect();
    Ok(())
}

/// For the piece `1 <= i < high - low` of a loop that tests at its end, that it is not empty.
fn second_iterations(domain: &ZPolytope, parameters: usize) -> impl Iterator<Item = Affine> {
    let bounds = &domain.system.inequalities;
    bounds.iter().filter_map(move |bound| {
        let counter = bound.last_column().filter(|at| (parameters..domain.dims()).contains(at))?;
        let is_upper = *bound.coefficient(counter) == (-1).into();
        let starts_at_one = bounds.contains(&(Affine::column(counter) - 1));
        (is_upper && starts_at_one && !bound.uses_any(parameters..counter))
            .then(|| bound.without(counter) - 1)
    })
}

/// Joins the pieces of a statement where they make one polytope. A loop that tests at its end has a
/// piece for its first iteration, until the context says that it has more.
fn join_pieces(scop: &mut Scop, budget: &Budget) -> Result<()> {
    let mut unions = HashMap::new();
    let mut joined: Vec<Statement> = Vec::new();
    for next in std::mem::take(&mut scop.statements) {
        let is_alike = |last: &&mut Statement| {
            (last.origin, &last.target, &last.condition, &last.value)
                == (next.origin, &next.target, &next.condition, &next.value)
                && last.domain.floors.is_empty()
                && next.domain.floors.is_empty()
        };
        if let Some(last) = joined.last_mut().filter(is_alike) {
            let pieces = vec![last.domain.clone(), next.domain.clone()];
            if !unions.contains_key(&pieces) {
                let union = Set::of_pieces(next.domain.dims(), pieces.clone()).coalesce(budget)?;
                unions.insert(pieces.clone(), union.into_pieces().into_iter().exactly_one().ok());
            }
            if let Some(whole) = &unions[&pieces] {
                *last = last.on(whole.clone());
                continue;
            }
        }
        joined.push(next);
    }
    scop.statements = joined.into_iter().collect();
    Ok(())
}

/// Removes `x = x`, and the statements whose results reach no array, no output and no call.
fn remove_dead_statements(scop: &mut Scop) {
    scop.statements.retain(|statement| !statement.is_self_copy());
    let mut live: HashSet<Memory> = HashSet::new();
    let is_live = |statement: &Statement, live: &HashSet<Memory>| {
        !matches!(statement.target.memory, Memory::Temporary(_))
            || live.contains(&statement.target.memory)
            || scop.effect(statement) >= Effect::SetsErrno
    };
    loop {
        let known = live.len();
        for statement in scop.statements.iter().rev() {
            if is_live(statement, &live) {
                live.extend(statement.reads().map(|read| read.memory));
            }
        }
        if live.len() == known {
            break;
        }
    }
    scop.statements = scop.statements.iter().filter(|each| is_live(each, &live)).cloned().collect();
}

/// A statement that copies `element` to a new temporary, wherever the unconditional `like` runs.
fn copy_of(scop: &mut Scop, like: &Statement, element: &Element) -> Statement {
    let name = format!("old_{}", scop.name_of(element.memory));
    let (id, depth) = (scop.temporaries.next_idx(), like.loops.len());
    let scalar = Scalar { id, depth, is_single_assignment: true };
    scop.temporaries.push(Temporary::scalar(name, scalar));
    let target = Element {
        memory: scalar.memory(),
        subscripts: Affine::columns(scop.parameters()..like.domain.dims()),
        value_type: element.value_type,
    };
    Statement {
        target,
        value: Term::Read(element.clone()),
        origin: scop.new_origin(),
        ..like.clone()
    }
}

/// The places in the list of the statements that write a scalar, and of those that read it.
fn users_of(scop: &Scop, scalar: Scalar) -> (Vec<usize>, Vec<usize>) {
    let (memory, statements) = (scalar.memory(), || scop.statements.iter());
    let writers = statements().positions(|statement| statement.target.memory == memory);
    let readers = statements().positions(|each| each.reads().any(|read| read.memory == memory));
    (writers.collect(), readers.collect())
}

/// The places of the statements in the loop at `depth` around the statement at `member`.
fn loop_body(scop: &Scop, member: usize, depth: usize) -> Range<usize> {
    let statements = &scop.statements.raw;
    let is_inside = |other: &&Statement| other.common_loops(&statements[member]) > depth;
    let before = statements[..member].iter().rev().take_while(is_inside).count();
    member - before..member + statements[member..].iter().take_while(is_inside).count()
}

/// One past the last statement that can run before the one at `reader`, within one iteration of its
/// first `shared` loops.
fn end_of_earlier(scop: &Scop, reader: usize, shared: usize) -> usize {
    match scop.statements.raw[reader].loops.len() > shared {
        true => loop_body(scop, reader, shared).end,
        false => reader,
    }
}

/// Whether an element of `host` can be one of `other`, in one iteration of their first `shared` loops.
fn can_meet(
    scop: &Scop,
    (host, element): (&Statement, &Element),
    (other, its_element): (&Statement, &Element),
    shared: usize,
    budget: &Budget,
) -> Result<bool> {
    if element.memory != its_element.memory {
        return Ok(false);
    }
    let space = PairSpace::new(&host.domain, &other.domain, scop.parameters() + shared);
    space.can_meet(&element.subscripts, &its_element.subscripts, budget)
}

/// Whether a statement in `range` can write that element, in the same iteration of `shared` loops.
fn is_overwritten(
    scop: &Scop,
    read: (&Statement, &Element),
    range: Range<usize>,
    shared: usize,
    budget: &Budget,
) -> Result<bool> {
    for writer in &scop.statements.raw[range] {
        if can_meet(scop, read, (writer, &writer.target), shared, budget)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether an element's subscripts are affine in the variables of its statement, without floors.
pub fn is_linear(statement: &Statement, element: &Element) -> bool {
    element.subscripts.iter().all(|form| form.coefficients().len() <= statement.domain.dims())
}
