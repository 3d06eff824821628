//! The upper envelope of regions that overlap: disjoint cells, each with few candidates.

use super::order::{Order, Profile, undominated};
use super::{Candidate, Region};
use crate::polynomial::Polynomial;
use crate::shorten::{reduce_powers, restrict};
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floors, ZPolytope};
use polypack_presburger::{Budget, Result, Set};

/// The operations that one comparison of candidates may take. Without it, they all stay.
const MOST_WORK: u64 = 300_000;

/// Disjoint regions with the same maximum everywhere.
pub fn overlay(mut regions: Vec<Region>, floors: &Floors, budget: &Budget) -> Result<Vec<Region>> {
    // Large domains go first: a later region that adds nothing then cuts no cell.
    regions
        .sort_by_key(|region| (region.domain.system.equalities.len(), region.domain.system.len()));
    let mut cells: Vec<Region> = Vec::new();
    for region in regions {
        let mut uncovered = Set::from(region.domain.clone());
        for cell in std::mem::take(&mut cells) {
            let Some(shared) = cell.domain.intersect(&region.domain).inhabited(budget)? else {
                cells.push(cell);
                continue;
            };
            uncovered =
                uncovered.flat_map(uncovered.dims(), |part| part.subtract(&cell.domain, budget))?;
            let all = [&cell.candidates[..], &region.candidates].concat();
            let candidates = prune(all, &shared, floors, budget)?;
            if candidates.iter().all(|candidate| cell.candidates.contains(candidate)) {
                cells.push(cell);
                continue;
            }
            let outside = cell.domain.subtract_overlapping(&region.domain, budget)?;
            cells.push(Region { domain: shared, candidates });
            cells.extend(
                outside
                    .into_iter()
                    .map(|domain| Region { domain, candidates: cell.candidates.clone() }),
            );
        }
        for domain in uncovered.into_pieces() {
            if !domain.is_empty(budget)? {
                cells.push(Region { domain, candidates: region.candidates.clone() });
            }
        }
    }
    for Region { domain, candidates } in &mut cells {
        *candidates = prune(std::mem::take(candidates), domain, floors, budget)?;
    }
    Ok(cells)
}

/// Joins cells where the candidates of one give the same maximum on the other, and shortens them.
pub fn join(
    mut open: Vec<Region>,
    floors: &mut Floors,
    budget: &Budget,
) -> Result<Vec<(ZPolytope, Vec<Polynomial>)>> {
    let mut kept: Vec<Region> = Vec::new();
    open.reverse();
    'next: while let Some(cell) = open.pop() {
        for (index, other) in kept.iter().enumerate() {
            budget.spend(cell.domain.system.len())?;
            let Some(domain) = other.domain.fuse(&cell.domain, budget)? else { continue };
            let candidates = if gives_same_maximum(&other.candidates, &cell, floors, budget)? {
                kept.remove(index).candidates
            } else if gives_same_maximum(&cell.candidates, other, floors, budget)? {
                kept.remove(index);
                cell.candidates
            } else {
                continue;
            };
            open.push(Region { domain, candidates });
            continue 'next;
        }
        kept.push(cell);
    }
    let mut pieces = Vec::new();
    for Region { domain, candidates } in kept {
        let mut values = Vec::new();
        for Candidate { value, .. } in candidates {
            values.push(restrict(&reduce_powers(value, floors, budget)?, &domain, floors, budget)?);
        }
        pieces.push((domain, values.into_iter().sorted().dedup().collect()));
    }
    Ok(pieces)
}

/// Whether on `cell` each of its own candidates is dominated by one of `others`, and the other way.
fn gives_same_maximum(
    others: &[Candidate],
    cell: &Region,
    floors: &Floors,
    budget: &Budget,
) -> Result<bool> {
    let plain = |each: &Candidate| Candidate { value: each.value.clone(), is_attained: false };
    let [others, own] = [others, &cell.candidates].map(|side| side.iter().map(plain).collect_vec());
    for (first, second) in [(&others, &own), (&own, &others)] {
        let left = prune([&first[..], second].concat(), &cell.domain, floors, budget)?;
        if !left.iter().all(|candidate| first.contains(candidate)) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The candidates without those that are nowhere above another on `domain`.
fn prune(
    candidates: Vec<Candidate>,
    domain: &ZPolytope,
    floors: &Floors,
    budget: &Budget,
) -> Result<Vec<Candidate>> {
    let mut distinct: Vec<Candidate> = Vec::new();
    for candidate in candidates {
        budget.spend(distinct.len())?;
        match distinct.iter_mut().find(|known| known.value == candidate.value) {
            Some(known) => known.is_attained |= candidate.is_attained,
            None => distinct.push(candidate),
        }
    }
    if distinct.len() < 2 {
        return Ok(distinct);
    }
    let kept = budget.attempt(MOST_WORK, |budget| {
        let mut floors = floors.clone();
        let system =
            floors.adopt(&domain.floors, &domain.system, Affine::columns(0..domain.dims()));
        // Restricting settles the floors that the domain's equalities fix.
        let values: Vec<Polynomial> = distinct
            .iter()
            .map(|each| restrict(&each.value, domain, &mut floors, budget))
            .collect::<Result<_>>()?;
        let order = Order::on(&system, &values, &floors, budget)?;
        let profiles: Vec<Profile> =
            values.iter().map(|value| order.profile(value, budget)).collect::<Result<_>>()?;
        undominated(&distinct, &profiles, budget)
    })?;
    Ok(match kept {
        Some(kept) => kept.into_iter().map(|at| distinct[at].clone()).collect(),
        None => distinct,
    })
}
