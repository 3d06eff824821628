//! A Gröbner basis of a lattice: moves that lead from any point of a fibre down to its least.
//!
//! A point is its vector of slacks, and a move `g` takes the slacks `s` to `s - g`. That is possible
//! where `s` is at least the positive part of `g`, its *leading term*.
//!
//! Take `a + b + c + d = n` and `x = b + 2c + 3d`, where the slacks are `(a, b, c, d)` themselves.
//! The moves `(-1, 2, -1, 0)` and `(0, -1, 2, -1)` generate the lattice, yet neither is possible at
//! `(0, 1, 1, 0)` or at `(1, 0, 0, 1)`, which share a fibre. The basis also has `(-1, 1, 1, -1)`.
//!
//! Buchberger's completion needs moves that connect every fibre to begin with. Those are found by
//! project-and-lift (Hemmecke and Malkin): start with just enough constraints for a triangular
//! basis to do, and take in the others one at a time.

use super::Shift;
use polypack_presburger::kernel::{Affine, Simplex, hermite};
use polypack_presburger::{Budget, Error, Int, Result};

/// A choice of constraints, one bit for each.
type Mask = u64;

/// Entries stay below this, so that no step overflows.
const MOST_ENTRY: i64 = 1 << 30;

/// The leading terms of a Gröbner basis of the lattice that `steps` generate. They must be
/// independent, and the lattice must have no vector without negative entries but zero.
pub fn leading_terms(steps: &[Shift], budget: &Budget) -> Result<Vec<Vec<i64>>> {
    let constraints = steps[0].len();
    if constraints > Mask::BITS as usize {
        return Err(Error::Invalid(format!(
            "this method takes at most {} constraints",
            Mask::BITS
        )));
    }
    let row =
        |at: usize| Affine::new(steps.iter().map(|step| step[at].clone()).collect(), Int::ZERO);
    let mut rows: Vec<Affine> = (0..constraints).map(row).collect();
    let (mut moves, mut active) = triangular_basis(&mut rows, steps.len())?;
    for next in 0..constraints {
        if active >> next & 1 == 1 {
            continue;
        }
        match ray_raising(1 << next, &rows, active, budget)? {
            // Any path can be lifted clear of the new constraint along the ray, and dropped again.
            Some(ray) => moves.push(ray),
            // Paths that never lower the new slack lead from any two points to the same one.
            None => {
                let bounded = bounded_slacks(&rows, active, budget)?;
                moves = complete(moves, Order { active, raised: Some(next) }, bounded, budget)?;
            }
        }
        active |= 1 << next;
    }
    let basis = complete(moves, Order { active, raised: None }, active, budget)?;
    Ok(basis.iter().map(|step| step.iter().map(|&entry| entry.max(0)).collect()).collect())
}

/// A basis that connects all fibres if only the constraints returned with it count: on those, each
/// move has one positive entry, with zeros before it and no positive entry after it.
fn triangular_basis(rows: &mut [Affine], rank: usize) -> Result<(Vec<Vec<i64>>, Mask)> {
    let count = rows.len();
    let columns =
        hermite(&mut rows.iter_mut().collect::<Vec<_>>(), count, &Vec::from_iter(0..rank));
    let (mut moves, mut active) = (Vec::<Vec<Int>>::new(), 0);
    for column in columns {
        let step: Vec<Int> = rows.iter().map(|row| row.coefficient(column).clone()).collect();
        let leading = step.iter().position(|entry| !entry.is_zero()).expect("it is a pivot");
        for earlier in &mut moves {
            let times = earlier[leading].div_ceil(&step[leading]);
            earlier.iter_mut().zip(&step).for_each(|(entry, by)| *entry -= &times * by);
        }
        moves.push(step);
        active |= 1 << leading;
    }
    Ok((moves.into_iter().map(words).collect::<Result<_>>()?, active))
}

/// The active slacks that are bounded in a fibre.
fn bounded_slacks(rows: &[Affine], active: Mask, budget: &Budget) -> Result<Mask> {
    let mut bounded = active;
    while let Some(ray) = ray_raising(bounded, rows, active, budget)? {
        bounded = members(bounded).filter(|&at| ray[at] == 0).map(|at| 1 << at).sum();
    }
    Ok(bounded)
}

/// A lattice vector that raises the sum of the slacks `targets`, and lowers no active one.
fn ray_raising(
    targets: Mask,
    rows: &[Affine],
    active: Mask,
    budget: &Budget,
) -> Result<Option<Vec<i64>>> {
    let rank = rows.iter().map(|row| row.coefficients().len()).max().unwrap_or(0);
    let mut simplex = Simplex::new(rank, rows.len(), budget);
    for at in members(active) {
        simplex.add_inequality(&rows[at])?;
    }
    simplex
        .add_inequality(&members(targets).fold(Affine::constant(-1), |sum, at| &sum + &rows[at]))?;
    if simplex.is_empty() {
        return Ok(None);
    }
    let direction = simplex.direction(rank);
    words(rows.iter().map(|row| row.evaluate(&direction))).map(Some)
}

fn words(entries: impl IntoIterator<Item = Int>) -> Result<Vec<i64>> {
    let word = |entry: Int| entry.to_i64().filter(|word| word.unsigned_abs() < MOST_ENTRY as u64);
    entries.into_iter().map(word).collect::<Option<_>>().ok_or_else(too_large)
}

fn too_large() -> Error {
    Error::Invalid("the coefficients are too large for this method".into())
}

fn members(mut mask: Mask) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        first
    })
}

/// Which way is down, in fibres where only the `active` constraints hold.
#[derive(Clone, Copy)]
struct Order {
    active: Mask,
    /// A point where this slack is larger is lower, whatever the others are.
    raised: Option<usize>,
}

impl Order {
    /// Turns `step` so that subtracting it leads down, and returns where its leading term is not
    /// zero. That is nowhere only if the step is zero.
    fn orient(self, step: &mut [i64]) -> Mask {
        let (mut degree, mut last, mut positive, mut negative) = (0, 0, 0, 0);
        for at in members(self.active) {
            degree += step[at];
            positive |= Mask::from(step[at] > 0) << at;
            negative |= Mask::from(step[at] < 0) << at;
            last = if step[at] == 0 { last } else { step[at] };
        }
        if (self.raised.map_or(0, |at| -step[at]), degree, -last) >= (0, 0, 0) {
            return positive;
        }
        step.iter_mut().for_each(|entry| *entry = -*entry);
        negative
    }
}

/// Moves that lead down, each with the support of its leading term.
struct Basis<'b> {
    order: Order,
    moves: Vec<Vec<i64>>,
    supports: Vec<Mask>,
    budget: &'b Budget,
}

/// Adds moves until, wherever two are possible, both lead on to one point (Buchberger).
fn complete(
    generators: Vec<Vec<i64>>,
    order: Order,
    bounded: Mask,
    budget: &Budget,
) -> Result<Vec<Vec<i64>>> {
    let mut basis = Basis { order, moves: Vec::new(), supports: Vec::new(), budget };
    for mut step in generators {
        basis.insert(&mut step)?;
    }
    let mut difference = Vec::new();
    let mut newer = 0;
    // For each move, the bounded slacks that it raises.
    let mut gains: Vec<Mask> = Vec::new();
    while newer < basis.moves.len() {
        budget.spend(1 + newer / 32)?;
        gains.push(
            members(bounded).filter(|&at| basis.moves[newer][at] < 0).map(|at| 1 << at).sum(),
        );
        for older in 0..newer {
            // Two moves that need different slacks can be made in either order. Two that raise the
            // same bounded slack lead to points which, without that slack, meet in a smaller fibre.
            if basis.supports[older] & basis.supports[newer] != 0
                && gains[older] & gains[newer] == 0
            {
                difference.clear();
                difference
                    .extend(basis.moves[older].iter().zip(&basis.moves[newer]).map(|(a, b)| a - b));
                basis.insert(&mut difference)?;
            }
        }
        newer += 1;
    }
    // A move is needless if a later one is possible wherever it is. No earlier one can be.
    let Basis { moves, supports, .. } = &basis;
    budget.spend(moves.len().pow(2) / 64)?;
    let is_needed = |&at: &usize| basis.reducer(&moves[at], supports[at], at + 1).is_none();
    Ok((0..moves.len()).filter(is_needed).map(|at| moves[at].clone()).collect())
}

impl Basis<'_> {
    /// Adds what is left of `step` once the known moves have been taken out of it, if anything is.
    fn insert(&mut self, step: &mut [i64]) -> Result<()> {
        loop {
            if step.iter().any(|entry| entry.abs() >= MOST_ENTRY) {
                return Err(too_large());
            }
            let support = self.order.orient(step);
            if support == 0 {
                return Ok(());
            }
            let found = self.reducer(step, support, 0);
            self.budget.spend(1 + found.unwrap_or(self.moves.len()) / 48)?;
            let Some(at) = found else {
                self.moves.push(step.to_vec());
                self.supports.push(support);
                return Ok(());
            };
            let reducer = &self.moves[at];
            let times = members(self.supports[at]).map(|i| step[i] / reducer[i]).min().unwrap_or(1);
            step.iter_mut().zip(reducer).for_each(|(entry, by)| *entry -= times * by);
        }
    }

    /// The first move from the number `from` on whose leading term divides that of `step`.
    fn reducer(&self, step: &[i64], support: Mask, from: usize) -> Option<usize> {
        let divides = |(own, known): (&Mask, &Vec<i64>)| {
            own & !support == 0 && members(*own).all(|i| known[i] <= step[i])
        };
        Some(from + self.supports[from..].iter().zip(&self.moves[from..]).position(divides)?)
    }
}
