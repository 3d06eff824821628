//! The steps of a listing: one piece's variables as bits, and what each bit does to a state.

use super::{Range, absorb};
use crate::{Affine, Budget, Floors, Int, Result, Simplex, System, ZPolytope};

/// The value, if it is small enough for a few such to add up within a machine word.
pub fn word(value: &Int) -> Option<i64> {
    value.to_i64().filter(|value| value.unsigned_abs() < 1 << 60)
}

pub enum Planned {
    Empty,
    /// It is unbounded, or its bounds do not fit machine words.
    Unsuitable,
    Ready(SweepPlan),
}

/// A piece as a box of variables, with the constraints that the box does not imply.
pub struct SweepPlan {
    /// The range of each coordinate of the image.
    pub sides: Vec<Range>,
    /// The coordinates, in terms of the variables.
    coordinates: Vec<Affine>,
    /// Each variable's column and range, in the order of the sweep.
    variables: Vec<(usize, Range)>,
    /// Forms that must be at least 0, and perhaps at most some number.
    constraints: Vec<(Affine, Option<Int>)>,
}

impl SweepPlan {
    /// For the image of `piece` in its first `dims` variables.
    pub fn of(piece: &ZPolytope, dims: usize, budget: &Budget) -> Result<Planned> {
        let width = piece.floors.width();
        let mut system = piece.system.unfolded(&piece.floors);
        let mut coordinates = Affine::columns(0..dims);
        while let Some((column, value)) = derived_variable(&system, dims) {
            budget.spend(system.len())?;
            system.substitute(column, &value);
            coordinates.iter_mut().for_each(|form| form.substitute(column, &value));
        }
        if !system.normalize() {
            return Ok(Planned::Empty);
        }
        let mut simplex = system.simplex(&Floors::new(width), budget)?;
        if simplex.is_empty() {
            return Ok(Planned::Empty);
        }
        let is_used = |&column: &usize| system.forms().chain(&coordinates).any(|f| f.uses(column));
        let columns: Vec<usize> = (dims..width).chain(0..dims).filter(is_used).collect();
        let mut ranges = Vec::new();
        for form in columns.iter().copied().map(Affine::column).chain(coordinates.clone()) {
            match range_of(&form, &mut simplex)? {
                None => return Ok(Planned::Unsuitable),
                Some((low, high)) if low > high => return Ok(Planned::Empty),
                Some(range) => ranges.push(range),
            }
        }
        let sides = ranges.split_off(columns.len());
        let mut constraints: Vec<(Affine, Option<Int>)> =
            system.equalities.into_iter().map(|form| (form, Some(Int::ZERO))).collect();
        for form in system.inequalities {
            match constraints
                .iter_mut()
                .find(|(known, most)| most.is_none() && known.opposes(&form))
            {
                Some((known, most)) => *most = Some(&known.constant + &form.constant),
                None => constraints.push((form, None)),
            }
        }
        let variables = columns.into_iter().zip(ranges).collect();
        Ok(Planned::Ready(SweepPlan { sides, coordinates, variables, constraints }))
    }

    /// The sweep that finds the values of `number`, a form in the image's coordinates.
    /// `None` if a state does not fit its words.
    pub fn sweep(&self, number: &Affine) -> Option<Sweep> {
        let mut bits: Vec<(usize, i64)> = Vec::new();
        for &(column, (low, high)) in &self.variables {
            bits.extend(
                binary_weights(high - low).into_iter().rev().map(|weight| (column, weight)),
            );
        }
        let (start, shifts) = self.in_bits(&number.compose(&self.coordinates), &bits)?;
        let mut steps: Vec<Step> =
            shifts.into_iter().map(|shift| Step { shift, tallies: Vec::new() }).collect();
        let (mut key, mut used_bits) = (0, 0);
        for (form, most) in &self.constraints {
            // The tally counts from the least value that the form has in the box.
            let (first, changes) = self.in_bits(form, &bits)?;
            let mut fall: i64 = changes.iter().map(|&change| (-change).max(0)).sum();
            let mut rise: i64 = changes.iter().map(|&change| change.max(0)).sum();
            let (least, span) = (first - fall, fall + rise);
            let low = (-least).max(0);
            let high =
                most.as_ref().map_or(Some(span), |most| Some((word(most)? - least).min(span)))?;
            if low > high {
                return Some(Sweep { states: Vec::new(), steps: Vec::new() });
            }
            if (low, high) == (0, span) {
                continue;
            }
            let (offset, length) = (used_bits, i64::BITS - span.leading_zeros());
            used_bits += length;
            if used_bits > u128::BITS {
                return None;
            }
            key |= (fall as u128) << offset;
            for (step, &change) in
                steps.iter_mut().zip(&changes).filter(|(_, change)| **change != 0)
            {
                (fall, rise) = (fall - (-change).max(0), rise - change.max(0));
                let (possible, certain) = ((low - rise, high + fall), (low + fall, high - rise));
                step.tallies.push(Tally {
                    offset,
                    mask: (1 << length) - 1,
                    change,
                    possible,
                    certain,
                });
            }
        }
        steps.reverse();
        Some(Sweep { states: vec![State { key, run: (start, start) }], steps })
    }

    /// The value of `form` where all bits are 0, and what each bit adds to it.
    fn in_bits(&self, form: &Affine, bits: &[(usize, i64)]) -> Option<(i64, Vec<i64>)> {
        let lows = self.variables.iter().map(|&(column, (low, _))| form.coefficient(column) * low);
        let changes: Vec<Int> =
            bits.iter().map(|&(column, weight)| form.coefficient(column) * weight).collect();
        word(&changes.iter().map(Int::abs).sum())?;
        let first = word(&(lows.sum::<Int>() + &form.constant))?;
        Some((first, changes.iter().map(word).collect::<Option<_>>()?))
    }
}

/// A variable that an equality gives in terms of the others. An existential one with bounds of its
/// own is left alone: those are cheaper as the sides of a box than as constraints.
fn derived_variable(system: &System, dims: usize) -> Option<(usize, Affine)> {
    let has_own_bound = |column: usize| {
        system.inequalities.iter().any(|form| form.uses(column) && form.terms().count() == 1)
    };
    system.equalities.iter().find_map(|form| {
        let mut units = form.terms().filter(|(_, coefficient)| coefficient.is_unit());
        let (column, sign) = units.find(|&(column, _)| column < dims || !has_own_bound(column))?;
        Some((column, form.without(column).scaled(&-sign)))
    })
}

fn range_of(form: &Affine, simplex: &mut Simplex) -> Result<Option<Range>> {
    let low = simplex.minimum(form)?.and_then(|least| word(&least.ceil()));
    let high = simplex.minimum(&-form)?.and_then(|least| word(&-least.ceil()));
    Ok(low.zip(high))
}

/// Few weights whose subsets add up to just the numbers from 0 to `most`.
fn binary_weights(mut most: i64) -> Vec<i64> {
    let mut weights = Vec::new();
    while most > 0 {
        let weight = most.min(1 << weights.len());
        weights.push(weight);
        most -= weight;
    }
    weights
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct State {
    /// The tallies of all constraints, side by side.
    key: u128,
    run: Range,
}

/// What setting one bit does.
struct Step {
    /// To the number of the point.
    shift: i64,
    tallies: Vec<Tally>,
}

/// What setting one bit does to the partial sum of one constraint.
struct Tally {
    /// Where the sum lies in the key.
    offset: u32,
    mask: i64,
    change: i64,
    /// The sums for which some choice of the later bits satisfies the constraint.
    possible: Range,
    /// The sums for which every choice does. They are all alike, so the first stands for them.
    certain: Range,
}

impl Step {
    /// The key after this step, unless a constraint can no longer hold.
    fn apply(&self, mut key: u128, is_set: bool) -> Option<u128> {
        for Tally { offset, mask, change, possible, certain } in &self.tallies {
            let old = (key >> offset) as i64 & mask;
            let mut new = if is_set { old + change } else { old };
            if !(possible.0..=possible.1).contains(&new) {
                return None;
            }
            if (certain.0..=certain.1).contains(&new) {
                new = certain.0;
            }
            key ^= ((old ^ new) as u128) << offset;
        }
        Some(key)
    }
}

/// The states of one piece, and the steps that are left, the next one last.
pub struct Sweep {
    states: Vec<State>,
    steps: Vec<Step>,
}

impl Sweep {
    pub fn states(&self) -> usize {
        self.states.len()
    }

    /// Takes the next step; false if there is none.
    pub fn step(&mut self) -> bool {
        let Some(step) = self.steps.pop() else { return false };
        let set = self.states.iter().filter_map(|&State { key, run: (first, last) }| {
            Some(State {
                key: step.apply(key, true)?,
                run: (first + step.shift, last + step.shift),
            })
        });
        let set: Vec<State> = set.collect();
        self.states
            .retain_mut(|state| step.apply(state.key, false).map(|key| state.key = key).is_some());
        self.states.reserve_exact(set.len());
        self.states.extend(set);
        // Both halves are nearly in order, and this sort merges what is in order already.
        self.states.sort();
        self.states.dedup_by(|next, kept| next.key == kept.key && absorb(&mut kept.run, next.run));
        true
    }

    pub fn runs(&self) -> impl Iterator<Item = Range> {
        self.states.iter().map(|state| state.run)
    }
}
