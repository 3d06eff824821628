//! A union of Z-polytopes as a signed sum of them (Seghir, chapter 4).
//!
//! Disjoint pieces suit plain polytopes. But the complement of a lattice is no lattice, while the
//! intersection of two is one: there, inclusion-exclusion is often far smaller.

use polypack_presburger::kernel::{ZPolytope, coalesce};
use polypack_presburger::{Budget, Int, Result, Set};

pub type SignedSum = Vec<(Int, ZPolytope)>;

/// Polytopes whose indicator functions, with the multiplicities given, add up to the set's.
pub fn signed_sum(set: &Set, parameters: usize, budget: &Budget) -> Result<SignedSum> {
    if let [only] = set.pieces() {
        let piece = if only.floors.is_empty() {
            Some(only.clone())
        } else {
            only.clone().simplified(budget)?
        };
        return Ok(piece.map(|piece| (Int::ONE, piece)).into_iter().collect());
    }
    let pieces = set.flat_map(set.dims(), |piece| piece.clone().inhabited(budget))?.into_pieces();
    let mut terms = Vec::new();
    for cluster in overlapping_clusters(pieces, budget)? {
        let cluster = Set::of_pieces(set.dims(), coalesce(cluster, budget)?);
        terms.extend(smaller_sum(&cluster, parameters, budget)?);
    }
    Ok(terms)
}

/// Groups the pieces so that no two in different groups meet.
fn overlapping_clusters(pieces: Vec<ZPolytope>, budget: &Budget) -> Result<Vec<Vec<ZPolytope>>> {
    let mut clusters: Vec<Vec<ZPolytope>> = Vec::new();
    for piece in pieces {
        let mut joined = Vec::new();
        for cluster in std::mem::take(&mut clusters) {
            let met = cluster
                .iter()
                .map(|other| other.meets(&piece, budget))
                .find(|met| *met != Ok(false));
            if met.transpose()?.is_some() { joined.extend(cluster) } else { clusters.push(cluster) }
        }
        joined.push(piece);
        clusters.push(joined);
    }
    Ok(clusters)
}

/// Gives both methods more and more work until one is done, then takes the lighter result.
fn smaller_sum(set: &Set, parameters: usize, budget: &Budget) -> Result<SignedSum> {
    if set.pieces().len() == 1
        || set.pieces().iter().all(|piece| hidden_variables(piece, parameters) == 0)
    {
        return disjoint_pieces(set, budget);
    }
    let weight = |terms: &SignedSum| -> u64 {
        let extra = |piece: &ZPolytope| {
            hidden_variables(piece, parameters).saturating_sub(piece.system.equalities.len())
        };
        terms.iter().map(|(_, piece)| 1 << (2 * extra(piece)).min(40)).sum()
    };
    let mut limit = 20_000;
    loop {
        let before = budget.left();
        let signed = budget.attempt(limit, |budget| inclusion_exclusion(set, budget))?;
        let allowed = if signed.is_some() { before - budget.left() } else { limit };
        let disjoint = budget.attempt(allowed, |budget| disjoint_pieces(set, budget))?;
        if let Some(terms) = signed.into_iter().chain(disjoint).min_by_key(weight) {
            return Ok(terms);
        }
        limit = limit.saturating_mul(6);
    }
}

/// The floors that depend on what is counted: each is one more dimension to count in.
fn hidden_variables(piece: &ZPolytope, parameters: usize) -> usize {
    piece.floors.dependents(|column| column >= parameters)[piece.dims()..]
        .iter()
        .filter(|&&hidden| hidden)
        .count()
}

/// Each piece without those before it.
pub fn disjoint_pieces(set: &Set, budget: &Budget) -> Result<SignedSum> {
    Ok(set.disjoint(budget)?.into_pieces().into_iter().map(|piece| (Int::ONE, piece)).collect())
}

/// Empty intersections are dropped with all that would follow from them; equal ones cancel.
pub fn inclusion_exclusion(set: &Set, budget: &Budget) -> Result<SignedSum> {
    let mut terms: SignedSum = Vec::new();
    for piece in set.pieces() {
        let mut corrections = vec![(Int::ONE, piece.clone())];
        for (multiplicity, term) in &terms {
            corrections
                .extend(term.intersect(piece).inhabited(budget)?.map(|both| (-multiplicity, both)));
        }
        for (multiplicity, term) in corrections {
            budget.spend(terms.len() / 8)?;
            match terms.iter_mut().find(|(_, known)| *known == term) {
                Some((known, _)) => *known += multiplicity,
                None => terms.push((multiplicity, term)),
            }
        }
        terms.retain(|(multiplicity, _)| !multiplicity.is_zero());
    }
    Ok(terms)
}
