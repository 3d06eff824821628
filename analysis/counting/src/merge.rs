//! Turning a sum of overlapping pieces into few disjoint ones.

use crate::piecewise::Piece;
use crate::polynomial::Polynomial;
use polypack_presburger::kernel::{Affine, Floors, ZPolytope};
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

/// Joins disjoint pieces where one's value is right for both, and shortens the values.
pub fn merge(mut open: Vec<Piece>, floors: &mut Floors, budget: &Budget) -> Result<Vec<Piece>> {
    open.sort_by_key(|piece| std::cmp::Reverse(piece.domain.system.equalities.len()));
    let mut kept: Vec<Piece> = Vec::new();
    'next: while let Some(piece) = open.pop() {
        let is_flat = !piece.domain.system.equalities.is_empty();
        let probe = if is_flat && !kept.is_empty() { piece.domain.sample(budget)? } else { None };
        let probe = probe
            .map(|point| floors.extend_point(&point))
            .map(|point| (piece.value.evaluate(&point), point));
        for (index, other) in kept.iter().enumerate() {
            budget.spend(1)?;
            let agrees = other.value == piece.value
                || probe
                    .as_ref()
                    .is_some_and(|(value, point)| other.value.evaluate(point) == *value)
                    && restrict(&other.value.minus(&piece.value), &piece.domain, floors, budget)?
                        .is_zero();
            if agrees && let Some(domain) = other.domain.fuse(&piece.domain, budget)? {
                open.push(Piece { domain, value: kept.remove(index).value });
                continue 'next;
            }
        }
        kept.push(piece);
    }
    for piece in &mut kept {
        piece.value = restrict(&piece.value, &piece.domain, floors, budget)?;
    }
    kept.retain(|piece| !piece.value.is_zero());
    Ok(kept)
}

/// `value` simplified by the equalities and congruences of a simplified domain.
pub fn restrict(
    value: &Polynomial,
    domain: &ZPolytope,
    floors: &mut Floors,
    budget: &Budget,
) -> Result<Polynomial> {
    if domain.system.equalities.is_empty() || value.degree() == 0 {
        return Ok(value.clone());
    }
    let mut value = value.transfer(&floors.clone(), floors, domain.solved_variables(), budget)?;
    for equality in &domain.system.equalities {
        let (multiple, quotient) = equality.split_at(domain.dims());
        let (multiple, modulus) = (multiple + quotient.constant.clone(), quotient.content());
        let needed = value.needs(floors);
        for (column, floor) in
            floors.iter().rev().filter(|(column, _)| needed[*column] && !modulus.is_zero())
        {
            if let Some(exact) =
                without_floor(&floor.numerator, &floor.denominator, &multiple, &modulus)
            {
                value = value.substitute(column, &exact, budget)?;
            }
        }
    }
    Ok(value)
}

/// `floor(numerator / denominator)` as a polynomial, if it is one where `modulus` divides `multiple`.
fn without_floor(
    numerator: &Affine,
    denominator: &Int,
    multiple: &Affine,
    modulus: &Int,
) -> Option<Polynomial> {
    let mut rests = [numerator - multiple, numerator + multiple].into_iter();
    let rest = rests.find(|rest| {
        modulus.is_multiple_of(denominator) && rest.content().is_multiple_of(denominator)
    })?;
    let divisible = numerator.clone() - rest.constant.modulo(denominator);
    Some(Polynomial::from(&divisible).scaled(&Int::ONE, denominator))
}
