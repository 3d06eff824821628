//! The sum of a quasi-polynomial over one parametric Z-polytope.
//!
//! Variables go one at a time by Faulhaber's formula while that is cheap. What resists is split
//! into independent groups, and each is left to Barvinok's algorithm.

use crate::barvinok::Barvinok;
use crate::bernoulli::antidifference;
use crate::piecewise::Piece;
use crate::polynomial::Polynomial;
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floors, System, ZPolytope, gcd_of, hermite};
use polypack_presburger::{Budget, Error, Int, Result};

/// The most pairs of a lower and an upper bound into which a variable's sum is split.
const MOST_CASES: usize = 2;
/// The most hyperplanes into which a thin slab is sliced to save a dimension.
const MOST_SLICES: i64 = 3;

/// Whether variables may be summed directly.
#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    Cheapest,
    /// Barvinok's algorithm alone, down to unimodular cones, to check the other against.
    ConesOnly,
}

/// Sums `weight`, which is over the polytope's floors, over the variables after the first
/// `target.dims()`. The pieces returned may overlap, and are over `target`.
pub fn sum_over_polytope(
    polytope: &ZPolytope,
    weight: &Polynomial,
    target: &mut Floors,
    barvinok: &mut Barvinok,
    budget: &Budget,
) -> Result<Vec<Piece>> {
    let parameters = target.dims();
    let exposed = polytope.expose(|column| column >= parameters);
    let ZPolytope { floors, system } = exposed.polytope;
    let unknowns = exposed.unknowns;
    let whole = Sum {
        system,
        weight: weight.compose(&exposed.images, budget)?,
        pending: Vec::from_iter(0..unknowns),
    };
    let mut summation = Summation { unknowns, floors, open: vec![whole], barvinok, budget };
    let mut pieces = Vec::new();
    while let Some(sum) = summation.open.pop() {
        let done = match summation.advance(sum) {
            Err(Error::Unbounded { .. }) if polytope.is_empty(budget)? => return Ok(Vec::new()),
            Err(Error::Unbounded { .. }) => {
                return Err(Error::Unbounded {
                    direction: polytope.ray(parameters, budget)?.unwrap_or_default(),
                });
            }
            done => done?,
        };
        if let Some(Sum { system, weight, .. }) = done
            && let Some(domain) =
                ZPolytope::after(unknowns, &summation.floors, &system).simplified(budget)?
        {
            let images =
                [vec![Affine::default(); unknowns], Affine::columns(0..parameters)].concat();
            pieces.push(Piece {
                domain,
                value: weight.transfer(&summation.floors, target, images, budget)?,
            });
        }
    }
    Ok(pieces)
}

/// `Σ weight` over the values of the `pending` columns that satisfy `system`.
struct Sum {
    system: System,
    weight: Polynomial,
    pending: Vec<usize>,
}

struct Summation<'b> {
    /// The first so many columns are summed over; the floors use none of them.
    unknowns: usize,
    floors: Floors,
    open: Vec<Sum>,
    barvinok: &'b mut Barvinok,
    budget: &'b Budget,
}

impl Summation<'_> {
    /// Returns `sum` if nothing is pending; otherwise replaces it by simpler open ones.
    fn advance(&mut self, mut sum: Sum) -> Result<Option<Sum>> {
        let mut reduced = false;
        loop {
            self.budget.spend(4 + sum.system.len() * (2 + sum.system.equalities.len()))?;
            let pending = sum.pending.len();
            if !self.solve_equalities(&mut sum)? {
                return Ok(None);
            }
            self.drop_quotients(&mut sum);
            if sum.pending.is_empty() {
                return Ok(Some(sum));
            }
            reduced &= pending == sum.pending.len();
            let direct = sum
                .pending
                .iter()
                .rev()
                .filter(|&&column| self.can_sum_directly(&sum.system, column));
            let cases = |&column: &usize| {
                let (lowers, uppers) = sum.system.count_bounds(column);
                (lowers * uppers, column)
            };
            match direct.map(cases).min_by_key(|&(cases, _)| cases) {
                Some((0, _)) => return Err(Error::Unbounded { direction: Vec::new() }),
                Some((cases, column))
                    if cases == 1 || reduced && self.may_split(&sum.system, column, cases) =>
                {
                    self.sum_directly(sum, column)?
                }
                _ if reduced && self.slice_thin_slab(&sum) => {}
                _ if reduced => self.sum_smallest_group(sum)?,
                _ if sum.system.reduce(&self.floors, self.budget)? => {
                    reduced = true;
                    continue;
                }
                _ => {}
            }
            return Ok(None);
        }
    }

    fn solve_equalities(&mut self, sum: &mut Sum) -> Result<bool> {
        let is_weighted = sum.weight.columns().any(|column| column < self.unknowns);
        let mut images = Affine::columns(0..if is_weighted { self.unknowns } else { 0 });
        let Some(solved) =
            sum.system.solve_equalities(self.unknowns, &mut self.floors, &mut images)
        else {
            return Ok(false);
        };
        sum.pending.retain(|column| !solved.contains(column));
        if is_weighted && !solved.is_empty() {
            images.extend(Affine::columns(self.unknowns..self.floors.width()));
            sum.weight = sum.weight.compose(&images, self.budget)?;
        }
        Ok(true)
    }

    /// Forgets each variable that is only the quotient of a division: it has exactly one value.
    fn drop_quotients(&self, sum: &mut Sum) {
        let Sum { system, weight, pending } = sum;
        pending.retain(|&column| {
            let bounds = system.inequalities.iter().filter(|form| form.uses(column));
            let is_quotient = self.barvinok.method == Method::Cheapest
                && bounds.collect_tuple().is_some_and(|(a, b): (&Affine, &Affine)| {
                    a.opposes(b) && &a.constant + &b.constant + 1 == a.coefficient(column).abs()
                })
                && !weight.columns().contains(&column);
            if is_quotient {
                system.inequalities.retain(|form| !form.uses(column));
            }
            !is_quotient
        });
    }

    /// Whether each bound on `column` is affine in the other unknowns, with integer coefficients.
    fn can_sum_directly(&self, system: &System, column: usize) -> bool {
        let divides =
            |form: &Affine| gcd_of(form.leading(self.unknowns)) == form.coefficient(column).abs();
        self.barvinok.method == Method::Cheapest
            && system.inequalities.iter().filter(|form| form.uses(column)).all(divides)
    }

    /// Splitting cuts parameter space more finely than chambers do, more so with larger coefficients.
    fn may_split(&self, system: &System, column: usize, cases: usize) -> bool {
        let group = linked_to(column, system, self.unknowns);
        let is_unit =
            |form: &Affine| group.iter().all(|&member| form.coefficient(member).abs() <= Int::ONE);
        group.len() == 1 || cases <= MOST_CASES && system.inequalities.iter().all(is_unit)
    }

    /// One case for each pair of bounds that can be the tightest. They are compared as rationals:
    /// if no integer lies between them, the sum comes out as zero.
    fn sum_directly(&mut self, mut sum: Sum, column: usize) -> Result<()> {
        let (lowers, uppers) = sum.system.take_bounds(column);
        sum.pending.retain(|&other| other != column);
        let partial_sums = antidifference(&sum.weight.powers_of(column));
        let mut ends = |bounds: &[Affine], sign: i64, shift: i64| -> Result<Vec<Polynomial>> {
            let at_end = |bound: &Affine| {
                let reach =
                    self.floors.floor(&bound.without(column), &bound.coefficient(column).abs());
                Polynomial::horner(
                    &partial_sums,
                    &(&(reach.scaled(&Int::from(sign)) + shift)).into(),
                    self.budget,
                )
            };
            bounds.iter().map(at_end).collect()
        };
        let (before_first, after_last) = (ends(&lowers, -1, 0)?, ends(&uppers, 1, 1)?);
        for (low, high) in itertools::iproduct!(0..lowers.len(), 0..uppers.len()) {
            let mut system = sum.system.with(lowers[low].cancel(column, &uppers[high]));
            for (bounds, tightest) in [(&lowers, low), (&uppers, high)] {
                let others = bounds.iter().enumerate().filter(|(index, _)| *index != tightest);
                let looser = others.map(|(index, other)| {
                    other.cancel(column, &bounds[tightest]) - i64::from(index < tightest)
                });
                system.inequalities.extend(looser);
            }
            let weight = after_last[high].minus(&before_first[low]);
            if !weight.is_zero() {
                self.open.push(Sum { system, weight, pending: sum.pending.clone() });
            }
        }
        Ok(())
    }

    /// Replaces `sum` by its slices, if two opposite constraints leave room for only a few.
    fn slice_thin_slab(&mut self, sum: &Sum) -> bool {
        let forms = sum.system.inequalities.iter().filter(|form| form.uses_any(0..self.unknowns));
        let slabs =
            forms.tuple_combinations().filter(|(a, b)| a.opposes(b)).filter_map(|(a, b)| {
                let step = gcd_of(a.leading(self.unknowns));
                Some(((&a.constant + &b.constant).div_floor(&step).to_i64()?, step, a))
            });
        let Some((last, step, side)) = slabs.filter(|slab| slab.0 < MOST_SLICES).min() else {
            return false;
        };
        let (mut level, known) = side.split_at(self.unknowns);
        level.divide(&step);
        let level = &level + &self.floors.floor(&known, &step);
        for slice in 0..=last {
            let mut system = sum.system.clone();
            system.equalities.push(level.clone() - slice);
            self.open.push(Sum {
                system,
                weight: sum.weight.clone(),
                pending: sum.pending.clone(),
            });
        }
        true
    }

    /// Changes variables if that splits the group: a product in disguise has a block Hermite form.
    fn separate(&self, sum: &mut Sum, group: &[usize]) -> Result<bool> {
        let (mut system, mut images) =
            (sum.system.clone(), Affine::columns(0..self.floors.width()));
        let count = system.inequalities.len();
        self.budget.spend(count * group.len().pow(2))?;
        hermite(
            &mut system.inequalities.iter_mut().chain(&mut images).collect::<Vec<_>>(),
            count,
            group,
        );
        let splits = linked_to(group[0], &system, self.unknowns).len() < group.len();
        if splits {
            (sum.system, sum.weight) = (system, sum.weight.compose(&images, self.budget)?);
        }
        Ok(splits)
    }

    fn sum_smallest_group(&mut self, mut sum: Sum) -> Result<()> {
        let groups =
            sum.pending.iter().map(|&column| linked_to(column, &sum.system, self.unknowns));
        let group = groups.min_by_key(Vec::len).unwrap_or_default();
        if group.len() >= 4 && self.separate(&mut sum, &group)? {
            self.open.push(sum);
            return Ok(());
        }
        let bounds: Vec<Affine> = sum
            .system
            .inequalities
            .extract_if(.., |form| group.iter().any(|&column| form.uses(column)))
            .collect();
        sum.pending.retain(|column| !group.contains(column));
        for (walls, weight) in self.barvinok.sum(
            &sum.weight,
            &bounds,
            &group,
            &sum.system,
            &mut self.floors,
            self.budget,
        )? {
            let mut system = sum.system.clone();
            system.extend(walls);
            self.open.extend((!weight.is_zero()).then(|| Sum {
                system,
                weight,
                pending: sum.pending.clone(),
            }));
        }
        Ok(())
    }
}

/// The unknowns that constraints connect to `column`.
fn linked_to(column: usize, system: &System, unknowns: usize) -> Vec<usize> {
    let mut group = vec![column];
    let mut visited = 0;
    while let Some(&member) = group.get(visited) {
        visited += 1;
        for (other, _) in
            system.inequalities.iter().filter(|form| form.uses(member)).flat_map(Affine::terms)
        {
            if other < unknowns && !group.contains(&other) {
                group.push(other);
            }
        }
    }
    group.sort_unstable();
    group
}
