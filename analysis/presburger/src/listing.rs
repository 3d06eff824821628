//! The points of a bounded image, found by adding one variable at a time to all partial sums.
//!
//! Preimages are far more numerous than the points that they map to, so they are never listed.
//! Two choices of the first variables are the same state if they have given the same amount to the
//! image and to each constraint. Take `x = 2a + 3b + 5c` with `a + b + c <= 2`, each 0 or 1:
//!
//! ```text
//! after    states (a + b + c so far, x so far)
//! a        (0, 0) (1, 2)
//! b        (0, 0) (1, 2) (1, 3) (2, 5)
//! c        x in 0, 2..=3, 5, 7..=8          (3, 10) is dropped, and the constraint is closed
//! ```
//!
//! A variable with a longer range is a sum of such bits, with the weights 1, 2, 4 and so on. A point
//! of the image is numbered by its place in the image's bounding box, which is a linear function,
//! and states that differ only by consecutive numbers are kept as one run.

use crate::image::Image;
use crate::{Affine, Budget, Int, Result, System, ZPolytope};

mod steps;
use steps::{Sweep, SweepPlan};

/// The most states that are held, which bounds the memory by some hundred MiB.
const MOST_STATES: usize = 1 << 22;

/// The integers from one to another, both included.
type Range = (i64, i64);

/// How far a [`Listing`] has come.
#[derive(Clone, Copy, PartialEq)]
pub enum Progress {
    Done,
    Unfinished,
    TooLarge,
}

/// A listing that can be carried on in instalments.
pub struct Listing {
    /// The bounding box of the image.
    sides: Vec<Range>,
    /// One for each piece that is not done.
    sweeps: Vec<Sweep>,
    /// The numbers of the points found, in order, with gaps between the runs.
    runs: Vec<Range>,
}

impl Listing {
    /// `None` if a variable is unbounded, or if the numbers do not fit machine words.
    pub fn of(image: &Image, budget: &Budget) -> Result<Option<Listing>> {
        let mut plans = Vec::new();
        for piece in &image.pieces {
            match SweepPlan::of(piece, image.dims, budget)? {
                steps::Planned::Empty => {}
                steps::Planned::Unsuitable => return Ok(None),
                steps::Planned::Ready(plan) => plans.push(plan),
            }
        }
        let side = |at: usize| {
            let ranges = plans.iter().map(|plan| plan.sides[at]);
            ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default()
        };
        let sides: Vec<Range> = (0..image.dims).map(side).collect();
        let mut number = Affine::default();
        for (at, &(low, high)) in sides.iter().enumerate() {
            number = &number.scaled(&(high - low + 1).into()) + &(Affine::column(at) - low);
        }
        let volume: Int = sides.iter().map(|(low, high)| Int::from(high - low + 1)).product();
        if steps::word(&volume).is_none() {
            return Ok(None);
        }
        let sweeps: Option<Vec<Sweep>> = plans.iter().map(|plan| plan.sweep(&number)).collect();
        Ok(sweeps.map(|sweeps| Listing { sides, sweeps, runs: Vec::new() }))
    }

    /// Goes on for about `allowance` operations, or a little more to finish a step.
    pub fn advance(&mut self, allowance: u64, budget: &Budget) -> Result<Progress> {
        let start = budget.left();
        while let Some(sweep) = self.sweeps.last_mut() {
            if sweep.states() > MOST_STATES || self.runs.len() > MOST_STATES {
                return Ok(Progress::TooLarge);
            }
            if start - budget.left() >= allowance {
                return Ok(Progress::Unfinished);
            }
            budget.spend(4 + sweep.states())?;
            if !sweep.step() {
                budget.spend(self.runs.len() / 4)?;
                self.runs.extend(sweep.runs());
                self.runs.sort();
                self.runs.dedup_by(|next, kept| absorb(kept, *next));
                self.sweeps.pop();
            }
        }
        Ok(Progress::Done)
    }

    /// The number of points found.
    pub fn size(&self) -> Int {
        self.runs.iter().map(|(first, last)| last - first + 1).sum::<i64>().into()
    }

    /// The points found as disjoint segments along the last variable, unless that takes more than
    /// `most` of them.
    pub fn segments(&self, most: usize) -> Option<Vec<ZPolytope>> {
        let row = self.sides.last().map_or(1, |(low, high)| high - low + 1);
        let mut segments = Vec::new();
        for &(mut first, last) in &self.runs {
            while first <= last {
                if segments.len() == most {
                    return None;
                }
                let length = (last - first + 1).min(row - first % row);
                segments.push(self.segment(first, length));
                first += length;
            }
        }
        Some(segments)
    }

    fn segment(&self, mut number: i64, mut length: i64) -> ZPolytope {
        let mut system = System::default();
        for (at, (low, high)) in self.sides.iter().enumerate().rev() {
            let excess = Affine::column(at) - (low + number % (high - low + 1));
            if length == 1 {
                system.equalities.push(excess);
            } else {
                system.inequalities.extend([excess.complement() + length, excess]);
            }
            (number, length) = (number / (high - low + 1), 1);
        }
        ZPolytope::new(self.sides.len(), system)
    }
}

/// Extends `kept` by a run that does not start before it, if the two touch.
fn absorb(kept: &mut Range, next: Range) -> bool {
    let touches = next.0 <= kept.1 + 1;
    if touches {
        kept.1 = kept.1.max(next.1);
    }
    touches
}
