//! The slacks at which no move is possible, as a signed sum of shifted orthants.
//!
//! In the language of monomial ideals this is the numerator of the Hilbert series. If the leading
//! terms share no variable, it is a product: for `a²` and `b` it is `(1 - a²)(1 - b)`. Otherwise a
//! pivot splits the slacks in two. For `ab` and `ac`, the pivot `a` gives
//!
//! ```text
//! a = 0:    only the pivot itself is excluded            1 - a
//! a >= 1:   b and c are excluded, after a shift by a     a·(1 - b)(1 - c)
//! ```

use super::{Shift, Shifts};
use polypack_presburger::{Budget, Int, Result};
use std::collections::BTreeMap;

type Monomial = Vec<i64>;

/// Adds the orthants that make up the points which no monomial of `generators` divides.
pub fn add_numerator(
    generators: Vec<Monomial>,
    variables: usize,
    shifts: &mut Shifts,
    budget: &Budget,
) -> Result<()> {
    let mut open = vec![(vec![0; variables], generators)];
    while let Some((mut corner, generators)) = open.pop() {
        let generators = minimal(generators, budget)?;
        let Some((variable, exponent)) = pivot(&generators, variables) else {
            add_product(&corner, &generators, shifts, budget)?;
            continue;
        };
        let mut power = vec![0; variables];
        power[variable] = exponent;
        let below = generators.iter().filter(|monomial| monomial[variable] < exponent).cloned();
        open.push((corner.clone(), below.chain([power]).collect()));
        let mut quotients = generators;
        quotients
            .iter_mut()
            .for_each(|monomial| monomial[variable] = (monomial[variable] - exponent).max(0));
        corner[variable] += exponent;
        open.push((corner, quotients));
    }
    Ok(())
}

/// Those that are not multiples of others.
fn minimal(mut generators: Vec<Monomial>, budget: &Budget) -> Result<Vec<Monomial>> {
    budget.spend(generators.len() * (2 + generators.len() / 16))?;
    generators.sort_by_cached_key(|monomial| monomial.iter().sum::<i64>());
    let mut kept: Vec<Monomial> = Vec::new();
    for monomial in generators {
        if !kept.iter().any(|divisor| divisor.iter().zip(&monomial).all(|(a, b)| a <= b)) {
            kept.push(monomial);
        }
    }
    Ok(kept)
}

/// The variable that most generators share, if any is shared, and a middling exponent of it. That
/// is below the highest, or at it only if that is no pure power, so both halves are simpler.
fn pivot(generators: &[Monomial], variables: usize) -> Option<(usize, i64)> {
    let exponents =
        |at: usize| generators.iter().map(move |monomial| monomial[at]).filter(|&e| e > 0);
    let variable = (0..variables).max_by_key(|&at| exponents(at).count())?;
    let mut used: Vec<i64> = exponents(variable).collect();
    used.sort_unstable();
    Some((variable, used[used.len().checked_sub(2)? / 2]))
}

/// Adds `corner · Π (1 - generator)`.
fn add_product(
    corner: &[i64],
    generators: &[Monomial],
    shifts: &mut Shifts,
    budget: &Budget,
) -> Result<()> {
    let work = 2 + corner.len() * (1 + shifts.translations.len()) / 16;
    let start: Shift = corner.iter().map(|&entry| entry.into()).collect();
    let mut product = BTreeMap::from([(shifts.reduced(start), Int::ONE)]);
    for generator in generators {
        budget.spend(work * product.len() * (1 + product.len() / 4096))?;
        for (shift, multiplicity) in product.clone() {
            let further = shift.iter().zip(generator).map(|(entry, &by)| entry + by).collect();
            *product.entry(shifts.reduced(further)).or_default() -= multiplicity;
        }
    }
    budget.spend(product.len() * (1 + shifts.terms.len() / 4096))?;
    for (shift, multiplicity) in product {
        *shifts.terms.entry(shift).or_default() += multiplicity;
    }
    Ok(())
}
