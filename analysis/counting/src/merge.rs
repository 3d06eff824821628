//! Turning a sum of overlapping pieces into few disjoint ones.

use crate::piecewise::Piece;
use crate::polynomial::Polynomial;
use crate::shorten::{reduce_powers, restrict, use_bounds, use_periods};
use polypack_presburger::kernel::{Floors, ZPolytope};
use polypack_presburger::{Budget, Int, Ratio, Result, Set};
use rustc_hash::FxHashMap;

/// Disjoint, non-empty pieces with the same sum everywhere. The domains must be simplified.
pub fn overlay(terms: Vec<Piece>, budget: &Budget) -> Result<Vec<Piece>> {
    let mut cells: Vec<Piece> = Vec::new();
    for term in sum_equal_domains(terms) {
        if term.value.is_zero() || term.domain.is_empty(budget)? {
            continue;
        }
        let mut uncovered = Set::from(term.domain.clone());
        for cell in std::mem::take(&mut cells) {
            if uncovered.pieces().is_empty() || !cell.domain.meets(&term.domain, budget)? {
                cells.push(cell);
                continue;
            }
            budget.spend(cell.value.terms().len() + term.value.terms().len())?;
            uncovered =
                uncovered.flat_map(uncovered.dims(), |part| part.subtract(&cell.domain, budget))?;
            let outside = cell.domain.subtract_overlapping(&term.domain, budget)?;
            let inside = match outside.is_empty() {
                true => Some(cell.domain),
                false => cell.domain.intersect(&term.domain).simplified(budget)?,
            };
            let sum = cell.value.plus(&term.value);
            cells.extend(
                inside.filter(|_| !sum.is_zero()).map(|domain| Piece { domain, value: sum }),
            );
            cells.extend(
                outside.into_iter().map(|domain| Piece { domain, value: cell.value.clone() }),
            );
        }
        cells.extend(
            uncovered
                .into_pieces()
                .into_iter()
                .map(|domain| Piece { domain, value: term.value.clone() }),
        );
    }
    Ok(cells)
}

fn sum_equal_domains(terms: Vec<Piece>) -> Vec<Piece> {
    if terms.len() < 2 {
        return terms;
    }
    let mut groups: FxHashMap<ZPolytope, (usize, Vec<Polynomial>)> = FxHashMap::default();
    for (index, term) in terms.into_iter().enumerate() {
        groups.entry(term.domain).or_insert((index, Vec::new())).1.push(term.value);
    }
    let mut groups = Vec::from_iter(groups);
    groups.sort_by_key(|(domain, (first, _))| {
        (domain.system.equalities.len(), domain.system.len(), *first)
    });
    groups
        .into_iter()
        .map(|(domain, (_, values))| Piece { domain, value: Polynomial::sum(&values) })
        .collect()
}

/// Shortens the values of disjoint pieces, and joins those where one's value is right for both.
pub fn merge(mut pieces: Vec<Piece>, floors: &mut Floors, budget: &Budget) -> Result<Vec<Piece>> {
    for piece in &mut pieces {
        let value = std::mem::replace(&mut piece.value, Polynomial::zero());
        piece.value = use_periods(reduce_powers(value, floors, budget)?, floors, budget)?;
    }
    let mut shorter = Vec::new();
    let mut changed = false;
    for Piece { domain, value } in join(pieces, floors, budget)? {
        let floors_before = domain.floors.width();
        let restricted = Piece { value: restrict(&value, &domain, floors, budget)?, domain };
        for part in use_bounds(restricted, floors, budget)? {
            changed |= part.value != value || part.domain.floors.width() < floors_before;
            shorter.extend((!part.value.is_zero()).then_some(part));
        }
    }
    if changed { join(shorter, floors, budget) } else { Ok(shorter) }
}

/// Joins disjoint pieces where one's value is right for both.
pub fn join(mut open: Vec<Piece>, floors: &mut Floors, budget: &Budget) -> Result<Vec<Piece>> {
    open.sort_by_key(|piece| std::cmp::Reverse(piece.domain.system.equalities.len()));
    let mut kept: Vec<Piece> = Vec::new();
    'next: while let Some(piece) = open.pop() {
        let is_flat = !piece.domain.system.equalities.is_empty();
        // A point where the equalities hold, and the piece's value there.
        let mut probe: Option<(Vec<Int>, Ratio)> = None;
        for (index, other) in kept.iter().enumerate() {
            budget.spend(1)?;
            let mut agrees = other.value == piece.value;
            if !agrees && is_flat && !other.domain.is_far_from(&piece.domain) {
                if probe.is_none() {
                    let point = point_on_equalities(&piece.domain, budget)?;
                    probe = point.map(|point| {
                        let value = piece.value.evaluate(&floors.extend_point(&point));
                        (point, value)
                    });
                }
                agrees = probe.as_ref().is_some_and(|(point, value)| {
                    other.value.evaluate(&floors.extend_point(point)) == *value
                }) && restrict(
                    &other.value.minus(&piece.value),
                    &piece.domain,
                    floors,
                    budget,
                )?
                .is_zero();
            }
            if agrees && let Some(domain) = other.domain.fuse(&piece.domain, budget)? {
                open.push(Piece { domain, value: kept.remove(index).value });
                continue 'next;
            }
        }
        kept.push(piece);
    }
    Ok(kept)
}

/// An integer point where the equalities of a simplified domain hold. Where that is cheap, it is an
/// irregular one: at a corner of the domain, different values tend to agree by chance.
fn point_on_equalities(domain: &ZPolytope, budget: &Budget) -> Result<Option<Vec<Int>>> {
    let irregular: Vec<Int> =
        (0..domain.dims()).map(|at| (11 + at * (7 + at * 3) % 41).into()).collect();
    let point: Vec<Int> =
        domain.solved_variables().iter().map(|form| form.evaluate(&irregular)).collect();
    let columns = domain.floors.extend_point(&point);
    if domain.system.equalities.iter().all(|form| form.evaluate(&columns).is_zero()) {
        return Ok(Some(point));
    }
    domain.sample(budget)
}
