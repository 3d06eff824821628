//! The points of a bounded polytope without parameters, counted by their first coordinates.

use crate::{Piecewise, count};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Error, Int, Result, Set};
use std::cell::OnceCell;

/// The operations that each way to an answer is given at first.
const FIRST_TRY: u64 = 100_000;

/// The integers from one to another, both included.
pub type Interval = (Int, Int);

pub struct Ranks<'b> {
    polytope: ZPolytope,
    /// For each variable, its bounds in terms of those before it.
    bounds: Vec<Vec<Affine>>,
    /// For each variable, `{ earlier variables, t -> #{ points where it is at most t } }`, unless
    /// that is too hard.
    up_to: Vec<OnceCell<Option<Piecewise>>>,
    budget: &'b Budget,
}

impl<'b> Ranks<'b> {
    /// `None` if the polytope is plainly empty.
    pub fn of(polytope: ZPolytope, budget: &'b Budget) -> Result<Option<Ranks<'b>>> {
        let mut bounds = Vec::new();
        for level in 0..polytope.dims() {
            let Some(shadow) = polytope.shadow(|column| column > level, budget)? else {
                return Ok(None);
            };
            let mut own = shadow.system.half_spaces();
            own.retain(|form| form.uses(level));
            if ![1, -1].iter().all(|&sign| own.iter().any(|f| f.coefficient(level).sign() == sign))
            {
                return Err(Error::Unbounded { direction: Vec::new() });
            }
            bounds.push(own);
        }
        Ok(Some(Ranks { up_to: vec![OnceCell::new(); bounds.len()], bounds, polytope, budget }))
    }

    /// Whether it lies on a lattice, so that most points within the bounds are not in it.
    pub fn has_holes(&self) -> bool {
        self.polytope
            .system
            .equalities
            .iter()
            .any(|form| form.last_column() >= Some(self.polytope.dims()))
    }

    /// Bounds on the next variable, given those before it; `None` if it has no value.
    pub fn next(&self, earlier: &[Interval]) -> Option<Interval> {
        let level = earlier.len();
        let reach = |sign| {
            let side =
                self.bounds[level].iter().filter(|form| form.coefficient(level).sign() == sign);
            side.map(|form| span(form, earlier).1.div_floor(&form.coefficient(level).abs())).min()
        };
        Some((-reach(1)?, reach(-1)?)).filter(|(first, last)| first <= last)
    }

    /// The number of points that start with `prefix` and go on within `first..=last`.
    pub fn points_in(&self, prefix: &[Int], (first, last): &Interval) -> Result<Int> {
        let Some(up_to) = self.up_to(prefix.len())? else {
            let mut slab = Set::from(self.polytope.clone()).fix(prefix)?.into_pieces().remove(0);
            let next = Affine::column(0);
            slab.system.inequalities.extend([-&next + last.clone(), next - first.clone()]);
            return points(&slab.into(), self.budget);
        };
        self.budget.spend(4 + 2 * up_to.pieces().len() + up_to.floors().width())?;
        let at = |last: Int| up_to.evaluate(&[prefix, &[last]].concat()).floor();
        Ok(at(last.clone()) - at(first - 1))
    }

    /// The point that so many others precede. There must be one.
    pub fn point(&self, mut rank: Int) -> Result<Vec<Int>> {
        let mut point: Vec<Int> = Vec::new();
        while point.len() < self.polytope.dims() {
            let fixed: Vec<Interval> = point.iter().map(|x| (x.clone(), x.clone())).collect();
            let (mut first, mut last) = self.next(&fixed).unwrap_or_default();
            while first < last {
                let middle = (&first + &last).div_floor(&2.into());
                let below = self.points_in(&point, &(first.clone(), middle.clone()))?;
                if below > rank {
                    last = middle;
                } else {
                    (first, rank) = (middle + 1, rank - below);
                }
            }
            point.push(first);
        }
        Ok(point)
    }

    fn up_to(&self, level: usize) -> Result<&Option<Piecewise>> {
        if let Some(known) = self.up_to[level].get() {
            return Ok(known);
        }
        let (ZPolytope { floors, system }, dims) = (&self.polytope, self.polytope.dims());
        let images = [Affine::columns(0..level), Affine::columns(level + 1..dims + 1)];
        let mut cut = ZPolytope::mapped(floors, system, dims + 1, images.concat());
        cut.system.inequalities.push(&Affine::column(level) - &Affine::column(level + 1));
        let function = self
            .budget
            .attempt(self.budget.left() / 4, |budget| count(&cut.into(), level + 1, budget))?;
        Ok(self.up_to[level].get_or_init(|| function))
    }
}

/// The size of a set without parameters. Each floor is one more dimension for Barvinok's algorithm,
/// and also thins the set out, so listing may be quicker.
pub fn points(set: &Set, budget: &Budget) -> Result<Int> {
    let counted = |budget: &Budget| Ok(count(set, 0, budget)?.evaluate(&[]).floor());
    let listed = |budget: &Budget| {
        let mut size = Int::ZERO;
        for cell in set.decompose(0, budget)? {
            for _ in cell.points(&[])? {
                budget.spend(2)?;
                size += 1;
            }
        }
        Ok(size)
    };
    quickest(&[&counted, &listed], budget)
}

pub type Way<'w, T> = &'w dyn Fn(&Budget) -> Result<T>;

/// The answer of whichever way is done first, as each gets more and more work.
pub fn quickest<T>(ways: &[Way<T>], budget: &Budget) -> Result<T> {
    let mut limit = FIRST_TRY;
    loop {
        for way in ways {
            if let Some(answer) = budget.attempt(limit, way)? {
                return Ok(answer);
            }
        }
        limit = limit.saturating_mul(4);
    }
}

/// The values of a form over a box. Columns beyond the box count as zero.
pub fn span(form: &Affine, sides: &[Interval]) -> Interval {
    let (mut least, mut most) = (form.constant.clone(), form.constant.clone());
    for (factor, (first, last)) in form.coefficients().iter().zip(sides) {
        if !factor.is_zero() {
            let (low, high) = if factor.is_negative() { (last, first) } else { (first, last) };
            least += factor * low;
            most += factor * high;
        }
    }
    (least, most)
}
