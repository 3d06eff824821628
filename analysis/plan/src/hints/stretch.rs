//! The stretch of an innermost loop in which a distance is long: where the loop is split.
//!
//! The distance `16(n - i)` on `0 <= i < n` is below 1,024 from `i = n - 63` on, so the stretch ends
//! at `n - 64`. Each piece of a distance cuts its short iterations off one end of the loop.

use itertools::Itertools;
use polypack_counting::Piecewise;
use polypack_counting::kernel::{Piece, Polynomial};
use polypack_model::{Expr, Test};
use polypack_presburger::kernel::{Affine, Floors, ZPolytope};
use polypack_presburger::{Budget, Error, Int, Result};

/// Beyond any counter.
const FAR: i64 = 1 << 60;
/// Each cut is code that runs before each run of the loop.
const MOST_CUTS: usize = 16;

/// The iterations from the greatest of `firsts` to the least of `lasts`, which are in terms of the
/// outer loops.
#[derive(Default)]
pub struct Stretch {
    firsts: Vec<Expr>,
    lasts: Vec<Expr>,
}

/// The iterations from the greatest of `lows` to the least of `highs`, where all `conditions` hold.
#[derive(Clone, Default)]
struct Interval {
    conditions: Vec<Test>,
    lows: Vec<Expr>,
    highs: Vec<Expr>,
}

impl Stretch {
    pub fn ends(&self) -> (Expr, Expr) {
        let or = |ends: &[Expr], open: i64| match ends {
            [] => vec![open.into()],
            _ => ends.iter().unique().cloned().collect(),
        };
        (Expr::max(or(&self.firsts, -FAR)), Expr::min(or(&self.lasts, FAR)))
    }

    pub fn contains(&self, point: &[Int], parameters: usize) -> bool {
        let ((first, last), (sizes, counters)) = (self.ends(), point.split_at(parameters));
        let range = first.at(sizes, counters)..=last.at(sizes, counters);
        counters.last().is_some_and(|innermost| range.contains(innermost))
    }

    /// Leaves out the iterations of `domain` at which `distance` has a piece below `least`. Where
    /// there is a choice, it keeps the side that `sample` is on.
    pub fn avoid(
        &mut self,
        distance: &Piecewise,
        least: u64,
        domain: &ZPolytope,
        (sample, parameters): (&[Int], usize),
        budget: &Budget,
    ) -> Result<()> {
        let column = domain.dims() - 1;
        let names = Expr::variables(parameters, domain.dims() - parameters);
        let most = Polynomial::constant(i128::from(least) - 1);
        let moving = distance.floors().dependents(|other| other == column);
        for Piece { domain: own, value } in distance.pieces() {
            let Some(shadow) = own.gist(domain, budget)?.shadow(|_| false, budget)? else {
                continue;
            };
            let mut piece = Interval::default();
            for form in shadow.system.half_spaces() {
                piece.require(&(&form).into(), &shadow.floors, column, &names);
            }
            let is_linear = value.columns().all(|other| other <= column || !moving[other])
                && slope(value, column).is_some();
            if is_linear {
                piece.require(&most.minus(value), distance.floors(), column, &names);
                self.cut(piece, sample, parameters);
                continue;
            }
            // A run is then left out wherever the least distance in it may be short.
            let bound = distance.lower_bound(&own.clone().into(), column, budget)?;
            for (runs, values) in bound.pieces() {
                for value in values {
                    let mut piece = piece.clone();
                    let slack = whole(&most.minus(value));
                    let slack = Expr::of_polynomial(&slack, bound.floors(), &names);
                    piece
                        .conditions
                        .extend([Test::of_polytope(runs, &names), Test::AtLeastZero(slack)]);
                    self.cut(piece, sample, parameters);
                }
            }
        }
        if self.firsts.len() + self.lasts.len() > MOST_CUTS {
            Err(Error::Exhausted)
        } else {
            Ok(())
        }
    }

    fn cut(&mut self, short: Interval, sample: &[Int], parameters: usize) {
        let Interval { mut conditions, lows, highs } = short;
        let low = (!lows.is_empty()).then(|| Expr::max(lows));
        let high = (!highs.is_empty()).then(|| Expr::min(highs));
        if let Some((low, high)) = low.clone().zip(high.clone()) {
            conditions.push(high.at_least(low));
        }
        let (sizes, counters) = sample.split_at(parameters);
        let is_early = |high: &Expr| Some(&high.at(sizes, counters)) < counters.last();
        let exists = Test::All(conditions);
        match (low, high) {
            (low, Some(high)) if low.is_none() || is_early(&high) => {
                self.firsts.push(Expr::select(exists, high + 1, (-FAR).into()))
            }
            (low, _) => {
                let last = low.map_or((-FAR).into(), |low| low - 1);
                self.lasts.push(Expr::select(exists, last, FAR.into()))
            }
        }
    }
}

impl Interval {
    /// Keeps the iterations in which `value`, which is linear in `column`, is not negative.
    fn require(&mut self, value: &Polynomial, floors: &Floors, column: usize, names: &[Expr]) {
        let value = whole(value);
        let slope = slope(&value, column).unwrap_or_default();
        let rest = value.minus(&(&Affine::column(column).scaled(&slope)).into());
        let rest = Expr::of_polynomial(&rest, floors, names);
        match slope.sign() {
            0 => self.conditions.push(Test::AtLeastZero(rest)),
            1 => self.lows.push(rest.floor(slope) * -1),
            _ => self.highs.push(rest.floor(-slope)),
        }
    }
}

/// A positive multiple with whole coefficients.
fn whole(value: &Polynomial) -> Polynomial {
    value.scaled(value.denominator(), &Int::ONE)
}

/// The numerator of the coefficient of `column`, unless it is in a product.
fn slope(value: &Polynomial, column: usize) -> Option<Int> {
    let terms = value.terms().iter().filter(|(monomial, _)| monomial.contains(&(column as u32)));
    terms.map(|(monomial, numerator)| (monomial.len() == 1).then(|| numerator.clone())).sum()
}
