//! Where an integer-valued function without parameters reaches given levels, and its maximum.
//!
//! Such sets are not polyhedra. So the domain is halved, one variable after another, until interval
//! arithmetic decides each part, which is then counted whole. Only the edge of a level is visited.

use crate::Piecewise;
use crate::piecewise::Piece;
use crate::polynomial::{Monomial, Polynomial};
use crate::ranks::{Interval, Ranks, points, quickest, span};
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floors, ZPolytope};
use polypack_presburger::{Budget, Error, Int, Result, Set};

#[doc(hidden)]
impl Piecewise {
    /// For each of some growing, positive levels, the number of points with at least that value.
    pub fn count_reaching(&self, levels: &[Int], budget: &Budget) -> Result<Vec<Int>> {
        let mut counts = vec![Int::ZERO; levels.len()];
        for piece in self.pieces() {
            let searched = |terrain: Terrain| {
                let mut counts = vec![Int::ZERO; levels.len()];
                terrain.tally(&[], levels, &mut counts).map(|()| counts)
            };
            let listed = |values: Vec<Int>| {
                levels
                    .iter()
                    .map(|level| values.iter().filter(|&value| value >= level).count().into())
                    .collect()
            };
            let more = self.survey(piece, searched, listed, budget)?;
            counts.iter_mut().zip(more).for_each(|(count, more)| *count += more);
        }
        Ok(counts)
    }

    /// The greatest value on its pieces, which must be bounded; `None` if it has none.
    pub fn maximum(&self, budget: &Budget) -> Result<Option<Int>> {
        let mut best = None;
        for piece in self.pieces() {
            let searched = |terrain: Terrain| {
                let mut best = best.clone();
                terrain.climb(&[], &mut best).map(|()| best)
            };
            best =
                self.survey(piece, searched, |values| values.into_iter().max(), budget)?.max(best);
        }
        Ok(best)
    }

    /// No order of the variables suits every piece, and a thin one is best listed point by point.
    fn survey<T>(
        &self,
        piece: &Piece,
        searched: impl Fn(Terrain) -> Result<T>,
        listed: impl Fn(Vec<Int>) -> T,
        budget: &Budget,
    ) -> Result<T> {
        let search = |by_sway: bool, budget: &Budget| {
            let terrain = Terrain::of(piece, self.floors(), by_sway, budget)?;
            terrain.map_or_else(|| Ok(listed(Vec::new())), &searched)
        };
        let list = |budget: &Budget| self.values_on(piece, budget).map(&listed);
        quickest(&[&|budget| search(true, budget), &|budget| search(false, budget), &list], budget)
    }

    fn values_on(&self, piece: &Piece, budget: &Budget) -> Result<Vec<Int>> {
        let domain = Set::from(piece.domain.clone());
        let each = 2 + piece.value.terms().len() / 4 + self.floors().width() / 3;
        let work = (points(&domain, budget)? * Int::from(each)).to_i64();
        budget.spend(
            work.filter(|&work| work as u64 <= budget.left()).ok_or(Error::Exhausted)? as usize
        )?;
        let mut values = Vec::new();
        for cell in domain.decompose(0, budget)? {
            let value =
                |point: Vec<Int>| piece.value.evaluate(&self.floors().extend_point(&point)).floor();
            values.extend(cell.points(&[])?.map(value));
        }
        Ok(values)
    }
}

/// One piece, with its variables in the order of the search.
struct Terrain<'b> {
    ranks: Ranks<'b>,
    floors: Floors,
    /// Here a floor's column stands for its remainder, so that large terms have already cancelled.
    terms: Vec<(Monomial, f64)>,
    exact: Polynomial,
    budget: &'b Budget,
}

impl<'b> Terrain<'b> {
    /// The variables that matter come first: as they are, or else `by_sway`, the strongest first.
    fn of(
        piece: &Piece,
        floors: &Floors,
        by_sway: bool,
        budget: &'b Budget,
    ) -> Result<Option<Terrain<'b>>> {
        let dims = floors.dims();
        // The last variable is idle: it gives a function of none something to search.
        let mut images = Affine::columns(0..dims);
        let mut domain = piece.domain.clone();
        domain = ZPolytope::mapped(&domain.floors, &domain.system, dims + 1, images.clone());
        domain.system.equalities.push(Affine::column(dims));
        let terrain = |domain: &ZPolytope, images: &[Affine]| -> Result<Option<Terrain<'b>>> {
            let mut own = Floors::new(domain.dims());
            let exact = piece.value.transfer(floors, &mut own, images.to_vec(), budget)?;
            let terms = in_remainders(exact.clone(), &own, budget)?;
            let ranks = Ranks::of(domain.clone(), budget)?;
            Ok(ranks.map(|ranks| Terrain { ranks, floors: own, terms, exact, budget }))
        };
        let Some(plain) = terrain(&domain, &images)? else { return Ok(None) };
        let Some(sides) = plain.sides(Vec::new()) else { return Ok(None) };
        let weight = |sway: f64| if by_sway { sway } else { f64::from(sway > 0.0) };
        let mut weights = (0..=dims).map(|column| weight(plain.sway(column, &sides))).collect_vec();

        // Where only a variable's residue matters, the quotient need never be searched.
        for (column, (first, last)) in sides.iter().enumerate().take(dims) {
            let period = period(&plain.floors, column);
            let is_periodic = plain.terms.iter().all(|term| !term.0.contains(&(column as u32)));
            if is_periodic && !period.is_one() && &period * 2 < last - first {
                let quotient = domain.dims();
                let mut split = Affine::columns(0..quotient);
                split[column].add_multiple(&period, &Affine::column(quotient));
                domain = ZPolytope::mapped(&domain.floors, &domain.system, quotient + 1, split);
                let residue = Affine::column(column);
                domain.system.inequalities.extend([residue.complement() + period, residue]);
                weights.push(0.0);
            }
        }
        let order =
            (0..weights.len()).sorted_by(|&a, &b| weights[b].total_cmp(&weights[a])).collect_vec();
        let places = (0..order.len()).sorted_by_key(|&place| order[place]);
        images = places.map(Affine::column).collect();
        domain = ZPolytope::mapped(&domain.floors, &domain.system, order.len(), images.clone());
        terrain(&domain, &images[..dims])
    }

    /// How far the terms that depend on a variable can move the value; zero if none does.
    fn sway(&self, variable: usize, sides: &[Interval]) -> f64 {
        let columns = self.with_remainders(sides.to_vec());
        let moved = self.floors.dependents(|column| column == variable);
        let terms =
            self.terms.iter().filter(|term| term.0.iter().any(|&column| moved[column as usize]));
        terms.map(|term| product(term, &columns)).map(|(low, high)| high - low + 1e-9).sum()
    }

    /// A box around the points that start within `sides`; `None` if there plainly are none.
    fn sides(&self, mut sides: Vec<Interval>) -> Option<Vec<Interval>> {
        while sides.len() < self.floors.dims() {
            sides.push(self.ranks.next(&sides)?);
        }
        Some(sides)
    }

    fn with_remainders(&self, mut columns: Vec<Interval>) -> Vec<(f64, f64)> {
        let mut remainders = Vec::new();
        for (_, floor) in self.floors.iter() {
            let ((low, high), divisor) = (span(&floor.numerator, &columns), &floor.denominator);
            let (first, last) = (low.div_floor(divisor), high.div_floor(divisor));
            remainders.push(match first == last {
                true => (low - &first * divisor, high - &first * divisor),
                false => (Int::ZERO, divisor - 1),
            });
            columns.push((first, last));
        }
        let all = columns[..self.floors.dims()].iter().chain(&remainders);
        all.map(|(first, last)| (first.to_f64(), last.to_f64())).collect()
    }

    /// Bounds on the value at the points that start with `prefix` and go on within `part`.
    fn bounds(&self, prefix: &[Int], part: &Interval) -> Result<Option<Interval>> {
        self.budget.spend(2 + self.terms.len() / 12 + self.floors.width() / 3)?;
        let Some(sides) = self.sides(fixed(prefix).chain([part.clone()]).collect()) else {
            return Ok(None);
        };
        if sides.iter().all(|(first, last)| first == last) {
            let point = sides.into_iter().map(|side| side.0).collect_vec();
            let value = self.exact.evaluate(&self.floors.extend_point(&point)).floor();
            return Ok(Some((value.clone(), value)));
        }
        let columns = self.with_remainders(sides);
        let (mut least, mut most, mut size) = (0.0, 0.0, 0.0);
        for (low, high) in self.terms.iter().map(|term| product(term, &columns)) {
            (least, most, size) = (least + low, most + high, size + high.abs().max(low.abs()));
        }
        let error = size * f64::EPSILON * (self.terms.len() + 64) as f64;
        if size > 1e36 {
            return Err(Error::Exhausted);
        }
        let bounds = ((least - error).ceil() as i128, (most + error).floor() as i128);
        Ok((bounds.0 <= bounds.1).then(|| (bounds.0.into(), bounds.1.into())))
    }

    fn tally(&self, prefix: &[Int], levels: &[Int], counts: &mut [Int]) -> Result<()> {
        let reached = |value: &Int| levels.partition_point(|level| level <= value);
        let mut open = Vec::from_iter(self.ranks.next(&fixed(prefix).collect_vec()));
        let mut runs: Vec<(Interval, usize)> = Vec::new();
        while let Some(part) = open.pop() {
            let Some((low, high)) = self.bounds(prefix, &part)? else { continue };
            let is_open = reached(&low) < reached(&high);
            match (reached(&low), runs.last_mut()) {
                _ if is_open
                    && self.ranks.has_holes()
                    && self.ranks.points_in(prefix, &part)?.is_zero() => {}
                _ if is_open && part.0 == part.1 => {
                    self.tally(&[prefix, &[part.0]].concat(), levels, counts)?
                }
                _ if is_open => open.extend(halves(part).into_iter().rev()),
                (all, Some(((_, last), before))) if all == *before && &*last + 1 == part.0 => {
                    *last = part.1
                }
                (all, _) => runs.push((part, all)),
            }
        }
        for (run, reached) in runs.into_iter().filter(|(_, reached)| *reached > 0) {
            let points = self.ranks.points_in(prefix, &run)?;
            counts[..reached].iter_mut().for_each(|count| *count += &points);
        }
        Ok(())
    }

    fn climb(&self, prefix: &[Int], best: &mut Option<Int>) -> Result<()> {
        let bounded = |part: Interval| Ok(self.bounds(prefix, &part)?.map(|bounds| (bounds, part)));
        let whole = self.ranks.next(&fixed(prefix).collect_vec());
        let mut open: Vec<_> =
            whole.into_iter().map(bounded).flatten_ok().collect::<Result<_>>()?;
        while let Some(((low, high), part)) = open.pop() {
            if best.as_ref().is_some_and(|best| *best >= high)
                || self.ranks.points_in(prefix, &part)?.is_zero()
            {
                continue;
            }
            if low == high {
                *best = Some(high);
            } else if part.0 == part.1 {
                self.climb(&[prefix, &[part.0]].concat(), best)?;
            } else {
                let halves: Vec<_> =
                    halves(part).into_iter().map(bounded).flatten_ok().try_collect()?;
                open.extend(halves.into_iter().sorted_by_key(|((_, high), _)| high.clone()));
            }
        }
        Ok(())
    }
}

fn fixed(point: &[Int]) -> impl Iterator<Item = Interval> {
    point.iter().map(|value| (value.clone(), value.clone()))
}

fn halves((first, last): Interval) -> [Interval; 2] {
    let middle = (&first + &last).div_floor(&2.into());
    [(first, middle.clone()), (middle + 1, last)]
}

fn product((monomial, factor): &(Monomial, f64), columns: &[(f64, f64)]) -> (f64, f64) {
    monomial.iter().fold((*factor, *factor), |(low, high), &column| {
        let (first, last) = columns[column as usize];
        let [a, b, c, d] = [low * first, low * last, high * first, high * last];
        (a.min(b).min(c.min(d)), a.max(b).max(c.max(d)))
    })
}

/// Rewrites each `floor(e/d)` as `(e - r)/d`, with the remainder `r` in the floor's column.
fn in_remainders(
    mut value: Polynomial,
    floors: &Floors,
    budget: &Budget,
) -> Result<Vec<(Monomial, f64)>> {
    for (column, floor) in floors.iter().rev() {
        let whole = Polynomial::from(&(&floor.numerator - &Affine::column(column)));
        value = value.substitute(column, &whole.scaled(&Int::ONE, &floor.denominator), budget)?;
    }
    if value.denominator().bits() > 900 {
        return Err(Error::Exhausted);
    }
    let scale = value.denominator().to_f64();
    Ok(value
        .terms()
        .iter()
        .map(|(monomial, factor)| (monomial.clone(), factor.to_f64() / scale))
        .collect())
}

/// The least step of a variable that changes no remainder.
fn period(floors: &Floors, variable: usize) -> Int {
    let mut steps =
        (0..floors.dims()).map(|column| Int::from(i64::from(column == variable))).collect_vec();
    for (_, floor) in floors.iter() {
        let step = floor.numerator.linear().evaluate(&steps);
        let common = step.gcd(&floor.denominator);
        steps.iter_mut().for_each(|each| *each *= &floor.denominator.div_exact(&common));
        steps.push(step.div_exact(&common));
    }
    steps.swap_remove(variable)
}
