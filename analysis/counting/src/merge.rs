//! Turning a sum of overlapping pieces into few disjoint ones.

use crate::piecewise::Piece;
use crate::polynomial::Polynomial;
use crate::shorten::{reduce_powers, restrict, use_bounds};
use polypack_presburger::kernel::{Floors, ZPolytope};
use polypack_presburger::{Budget, Int, Result, Set};
use std::collections::HashMap;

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
    let mut groups: HashMap<ZPolytope, (usize, Vec<Polynomial>)> = HashMap::new();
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
        piece.value =
            reduce_powers(std::mem::replace(&mut piece.value, Polynomial::zero()), floors, budget)?;
    }
    let mut shorter = Vec::new();
    let mut changed = false;
    for Piece { domain, value } in join(pieces, floors, budget)? {
        let restricted = Piece { value: restrict(&value, &domain, floors, budget)?, domain };
        for part in use_bounds(restricted, floors, budget)? {
            changed |= part.value != value;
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
        let probe = if is_flat && !kept.is_empty() { piece.domain.sample(budget)? } else { None };
        for (index, other) in kept.iter().enumerate() {
            budget.spend(1)?;
            let mut agrees_on_flat = |point: &Vec<Int>| -> Result<bool> {
                let point = floors.extend_point(point);
                Ok(other.value.evaluate(&point) == piece.value.evaluate(&point)
                    && restrict(&other.value.minus(&piece.value), &piece.domain, floors, budget)?
                        .is_zero())
            };
            let agrees = other.value == piece.value
                || !other.domain.is_far_from(&piece.domain)
                    && probe.as_ref().map_or(Ok(false), &mut agrees_on_flat)?;
            if agrees && let Some(domain) = other.domain.fuse(&piece.domain, budget)? {
                open.push(Piece { domain, value: kept.remove(index).value });
                continue 'next;
            }
        }
        kept.push(piece);
    }
    Ok(kept)
}
