//! The points of a bounded polytope without parameters, counted by their first coordinates.

use crate::{Piecewise, count};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Error, Int, Result};
use std::cell::OnceCell;

/// The integers from one to another, both included.
pub type Interval = (Int, Int);

pub struct Ranks<'b> {
    polytope: ZPolytope,
    /// For each variable, its bounds in terms of those before it.
    bounds: Vec<Vec<Affine>>,
    /// For each variable, `{ earlier variables, t -> #{ points where it is at most t } }`.
    up_to: Vec<OnceCell<Piecewise>>,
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
            if ![1, -1].iter().all(|&sign| own.iter().any(|f| f.coefficient(level).sign() == sign)) {
                return Err(Error::Unbounded { direction: Vec::new() });
            }
            bounds.push(own);
        }
        Ok(Some(Ranks { up_to: vec![OnceCell::new(); bounds.len()], bounds, polytope, budget }))
    }

        /// Whether the bounds may let many points through that the polytope lacks.
    pub fn has_holes(&self) -> bool {
        !self.polytope.floors.is_empty()
    }

    /// Bounds on the next variable, given those before it; `None` if it has no value.
    pub fn next(&self, earlier: &[Interval]) -> Option<Interval> {
        let level = earlier.len();
        let reach = |sign| {
            let side = self.bounds[level].iter().filter(|form| form.coefficient(level).sign() == sign);
            side.map(|form| span(form, earlier).1.div_floor(&form.coefficient(level).abs())).min()
        };
        Some((-reach(1)?, reach(-1)?)).filter(|(first, last)| first <= last)
    }

    /// The number of points that start with `prefix` and go on within `first..=last`.
    pub fn points_in(&self, prefix: &[Int], (first, last): &Interval) -> Result<Int> {
        Ok(self.points_up_to(prefix, last)? - self.points_up_to(prefix, &(first - 1))?)
    }

    /// The point that so many others precede. There must be one.
    pub fn point(&self, mut rank: Int) -> Result<Vec<Int>> {
        let mut point: Vec<Int> = Vec::new();
        while point.len() < self.polytope.dims() {
            let fixed: Vec<Interval> = point.iter().map(|x| (x.clone(), x.clone())).collect();
            let (mut first, mut last) = self.next(&fixed).unwrap_or_default();
            while first < last {
                let middle = (&first + &last).div_floor(&2.into());
                if self.points_up_to(&point, &middle)? > rank {
                    last = middle;
                } else {
                    first = middle + 1;
                }
            }
            rank = rank - self.points_up_to(&point, &(&first - 1))?;
            point.push(first);
        }
        Ok(point)
    }

    fn points_up_to(&self, prefix: &[Int], last: &Int) -> Result<Int> {
        let (level, dims) = (prefix.len(), self.polytope.dims());
        let function = match self.up_to[level].get() {
            Some(known) => known,
            None => {
                let images = [Affine::columns(0..level), Affine::columns(level + 1..dims + 1)];
                let ZPolytope { floors, system } = &self.polytope;
                let mut cut = ZPolytope::mapped(floors, system, dims + 1, images.concat());
                cut.system.inequalities.push(&Affine::column(level) - &Affine::column(level + 1));
                let function = count(&cut.into(), level + 1, self.budget)?;
                self.up_to[level].get_or_init(|| function)
            }
        };
        self.budget.spend(2 + function.pieces().len() + function.floors().width() / 2)?;
        Ok(function.evaluate(&[prefix, std::slice::from_ref(last)].concat()).floor())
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
