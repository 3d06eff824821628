//! Coalescing: a scalar lives in the element that its value is stored to in the end.
//!
//! ```text
//! s = 0                        c[i][j] = 0
//! for k: s += x[k]       =>    for k: c[i][j] += x[k]
//! c[i][j] = max(s, 0)          c[i][j] = max(c[i][j], 0)
//! ```
//!
//! The element's old value is about to be overwritten, so it is free from the scalar's first
//! write on, unless something else accesses it in between. Sums can then be distributed and cut
//! into blocks without storage of their own. A plan puts them back into registers.

use super::{can_meet, is_linear, loop_body, users_of};
use itertools::Itertools;
use polypack_model::{
    Element, Memory, PairSpace, Scalar, Scop, Statement, Term, can_differ, widened,
};
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Budget, Result, Set};

/// Coalesces one scalar, if one can be. Arrays are preferred as its new home.
pub fn coalesce_one(scop: &mut Scop, budget: &Budget) -> Result<bool> {
    let found = find(scop, budget)?;
    if let Some((scalar, home)) = &found {
        move_into(scop, *scalar, home);
    }
    Ok(found.is_some())
}

fn find(scop: &Scop, budget: &Budget) -> Result<Option<(Scalar, Element)>> {
    let stores = scop.statements.iter().enumerate().filter(|(_, each)| each.condition.is_none());
    let stores =
        stores.sorted_by_key(|(_, store)| !matches!(store.target.memory, Memory::Array(_)));
    for (place, store) in stores {
        for read in store.reads().filter(|read| read.memory != store.target.memory) {
            if let Some(scalar) = scop.scalar(read.memory)
                && scalar.depth == store.loops.len()
                && read.value_type.bytes == store.target.value_type.bytes
                && is_linear(store, &store.target)
                && can_coalesce(scop, scalar, place, budget)?
            {
                return Ok(Some((scalar, store.target.clone())));
            }
        }
    }
    Ok(None)
}

fn move_into(scop: &mut Scop, scalar: Scalar, home: &Element) {
    let moved = |element: &Element| match element.memory == scalar.memory() {
        true => Element { value_type: element.value_type, ..home.clone() },
        false => element.clone(),
    };
    for statement in &mut scop.statements {
        statement.map_reads(&mut |read| Term::Read(moved(read)));
        statement.target = moved(&statement.target);
    }
    if let Memory::Temporary(home) = home.memory {
        scop.allow_reassignment(home);
    }
}

/// Whether `scalar` can live in the target of the statement at `place`, which reads it.
fn can_coalesce(scop: &Scop, scalar: Scalar, place: usize, budget: &Budget) -> Result<bool> {
    let statements = &scop.statements.raw;
    let (store, memory) = (&statements[place], scalar.memory());
    let (home, depth) = (&store.target, store.loops.len());
    let (writers, readers) = users_of(scop, scalar);
    let users = writers.iter().chain(&readers).copied().sorted().dedup().collect_vec();
    let is_copy =
        |each: &Statement| matches!(&each.value, Term::Read(read) if read.memory == memory);
    let is_carried = writers.iter().any(|&at| statements[at].loops.len() > depth);
    if !is_carried && !is_copy(store) {
        return Ok(false);
    }
    budget.spend(statements.len())?;
    // The store may have been split into pieces.
    let is_store = |&at: &usize| {
        let other = &statements[at];
        other.loops == store.loops && other.target == *home && other.condition.is_none()
    };
    let stores = readers.iter().copied().filter(is_store).collect_vec();
    let together = |a: usize, b: usize| {
        let shared = scop.parameters() + depth;
        PairSpace::new(&statements[a].domain, &statements[b].domain, shared).can_meet(
            &[],
            &[],
            budget,
        )
    };

    // A write is first if no other use comes before it. It may still read the old element.
    let mut first_writes = Vec::new();
    'writers: for &writer in writers.iter().filter(|&&at| statements[at].loops.len() == depth) {
        for &earlier in users.iter().take_while(|&&at| at < writer) {
            if together(earlier, writer)? {
                continue 'writers;
            }
        }
        first_writes.push(writer);
    }
    // A use in an inner loop comes both before and after all else in that loop.
    let extent = |user: usize| match statements[user].loops.len() > depth {
        true => loop_body(scop, user, depth),
        false => user..user + 1,
    };
    let lifetime = extent(users[0]).start..extent(users[users.len() - 1]).end;
    for (&own, at) in itertools::iproduct!(&stores, lifetime) {
        let other = &statements[at];
        let is_late_use = at > own
            && (writers.contains(&at) || readers.contains(&at) && !is_copy(&statements[own]));
        if is_late_use && together(own, at)? {
            return Ok(false);
        }
        let reads = other.reads().filter(|_| !first_writes.contains(&at));
        for element in reads.chain((at != own).then_some(&other.target)) {
            if can_meet(scop, (&statements[own], home), (other, element), depth, budget)? {
                return Ok(false);
            }
        }
    }

    // Sums that end in one element are independent, unless each starts from that element too.
    let starts_at_home = first_writes
        .iter()
        .all(|&at| matches!(&statements[at].value, Term::Read(read) if read.is_same_place(home)));
    if is_carried && !starts_at_home && is_stored_twice(scop, store, budget)? {
        return Ok(false);
    }
    is_always_stored(scop, &writers, &stores, budget)
}

/// Whether two instances of a statement write one element.
fn is_stored_twice(scop: &Scop, store: &Statement, budget: &Budget) -> Result<bool> {
    let space = PairSpace::new(&store.domain, &store.domain, scop.parameters());
    let counters = Affine::columns(scop.parameters()..store.domain.dims());
    match space.meeting(&store.target.subscripts, &store.target.subscripts) {
        Some(pairs) => can_differ(&pairs, &space.differences(&counters, &counters), budget),
        None => Ok(false),
    }
}

/// Whether every iteration that runs one of the writers also runs one of the stores.
fn is_always_stored(
    scop: &Scop,
    writers: &[usize],
    stores: &[usize],
    budget: &Budget,
) -> Result<bool> {
    let domain_of = |&at: &usize| &scop.statements.raw[at].domain;
    for domain in writers.iter().map(domain_of).unique() {
        let stored = stores.iter().map(|store| widened(domain_of(store), domain.dims())).collect();
        if !Set::from(domain.clone()).is_subset(&Set::of_pieces(domain.dims(), stored), budget)? {
            return Ok(false);
        }
    }
    Ok(true)
}
