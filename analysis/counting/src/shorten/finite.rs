//! A shorter piece from the values at all its points, where those are few.
//!
//! On `0 <= N <= 8`, the value `floor((N + 5)/9) - floor((N + 2)/9)` is 1 at 4, 5 and 6, and
//! otherwise 0. So the piece is just `1 : 4 <= N <= 6`.

use super::length;
use crate::piecewise::Piece;
use crate::polynomial::Polynomial;
use crate::ranks::Interval;
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floors, System, ZPolytope};
use polypack_presburger::{Budget, Int, Result, Set};

/// The most points of a box that are looked at.
const MOST_VOLUME: usize = 512;
/// The most points taken from a lattice in a larger box.
const MOST_POINTS: usize = 64;
/// The operations that a try may take.
const MOST_WORK: u64 = 6_000;
/// The most variables that take more than one value: a hull has their square in constraints.
const MOST_VARYING: usize = 3;

type Point = Vec<Int>;

/// Whether the piece has enough floors for the try to pay.
pub fn is_intricate(piece: &Piece) -> bool {
    let ZPolytope { floors, system } = &piece.domain;
    let dims = floors.dims();
    floors.width() >= dims + 2
        || system.inequalities.iter().any(|form| form.last_column() >= Some(dims))
        || !piece.value.columns().filter(|&column| column >= dims).all_equal()
}

pub fn volume(sides: &[Interval]) -> Int {
    sides.iter().map(|(low, high)| (high - low + 1).max(Int::ZERO)).product()
}

pub fn singleton(point: &[Int]) -> ZPolytope {
    let equalities = point.iter().enumerate().map(|(at, x)| Affine::column(at) - x.clone());
    ZPolytope::new(point.len(), System::of_equalities(equalities.collect()))
}

pub fn points_of_box(sides: &[Interval]) -> impl Iterator<Item = Point> {
    let values = |(low, high): &Interval| {
        std::iter::successors(Some(low.clone()), |x| Some(x + 1))
            .take_while(|x| x <= high)
            .collect_vec()
    };
    sides.iter().map(values).multi_cartesian_product()
}

/// Shorter pieces with the same values within the box `sides`, which holds the domain.
pub fn by_points(
    piece: &Piece,
    sides: &[Interval],
    floors: &Floors,
    budget: &Budget,
) -> Result<Option<Vec<Piece>>> {
    let is_small = volume(sides) <= MOST_VOLUME.into();
    let is_sparse =
        piece.domain.system.equalities.iter().any(|form| form.last_column() >= Some(sides.len()));
    if !is_small && !is_sparse
        || sides.iter().filter(|(low, high)| low < high).count() > MOST_VARYING
    {
        return Ok(None);
    }
    let shorter = budget.attempt(MOST_WORK, |budget| {
        let points = if is_small {
            budget.spend(volume(sides).to_f64() as usize)?;
            Some(points_of_box(sides).filter(|point| piece.domain.contains(point)).collect())
        } else {
            points_of_lattice(&piece.domain, budget)?
        };
        points.map_or(Ok(None), |points| shortest(piece, points, floors, budget))
    })?;
    Ok(shorter.flatten())
}

/// `None` if they are too many.
fn points_of_lattice(domain: &ZPolytope, budget: &Budget) -> Result<Option<Vec<Point>>> {
    let mut points = Vec::new();
    for cell in Set::from(domain.clone()).decompose(0, budget)? {
        points.extend(cell.points(&[])?.take(MOST_POINTS + 1));
        if points.len() > MOST_POINTS {
            return Ok(None);
        }
    }
    Ok(Some(points))
}

/// Pieces of constant value, or else the old value on just the part where it is not zero.
fn shortest(
    piece: &Piece,
    points: Vec<Point>,
    floors: &Floors,
    budget: &Budget,
) -> Result<Option<Vec<Piece>>> {
    budget.spend(points.len() * (1 + (piece.value.terms().len() + floors.width()) / 8))?;
    let mut levels: Vec<(Polynomial, Vec<Point>)> = Vec::new();
    let mut support = Vec::new();
    for point in points {
        let value = Polynomial::from(piece.value.evaluate(&floors.extend_point(&point)));
        if !value.is_zero() {
            support.push(point.clone());
            match levels.iter_mut().find(|(known, _)| *known == value) {
                Some((_, members)) => members.push(point),
                None => levels.push((value, vec![point])),
            }
        }
    }
    let old = piece_length(piece);
    let mut candidates: Vec<Vec<Piece>> = Vec::new();
    if 3 * levels.len() < old {
        let mut pieces = Vec::new();
        for (value, members) in &levels {
            let domains = match hull(members, budget)? {
                Some((hull, inside)) if inside.len() == members.len() => {
                    Vec::from_iter(hull.simplified(budget)?)
                }
                _ => members.iter().map(|point| singleton(point)).collect(),
            };
            pieces.extend(domains.into_iter().map(|domain| Piece { domain, value: value.clone() }));
        }
        candidates.push(pieces);
    }
    if candidates.iter().all(|pieces| pieces.len() > 1)
        && let Some((hull, inside)) = hull(&support, budget)?
    {
        let is_within = inside.iter().all(|point| piece.domain.contains(point));
        let domain = if is_within { hull } else { piece.domain.intersect(&hull) };
        let pieces =
            domain.simplified(budget)?.map(|domain| Piece { domain, value: piece.value.clone() });
        candidates.push(Vec::from_iter(pieces));
    }
    let total = |pieces: &Vec<Piece>| pieces.iter().map(piece_length).sum::<usize>();
    Ok(candidates.into_iter().min_by_key(total).filter(|pieces| total(pieces) < old))
}

/// The smallest polytope around `points` that bounds only variables, their sums and their
/// differences, with all its points. `None` if those might be too many.
fn hull(points: &[Point], budget: &Budget) -> Result<Option<(ZPolytope, Vec<Point>)>> {
    let Some(dims) = points.first().map(Vec::len) else { return Ok(None) };
    let range = |form: &Affine| {
        points.iter().map(|point| form.evaluate(point)).minmax().into_option().unwrap_or_default()
    };
    let mut forms = Affine::columns(0..dims);
    let sides: Vec<Interval> = forms.iter().map(range).collect();
    if volume(&sides) > MOST_VOLUME.into() {
        return Ok(None);
    }
    for (a, b) in (0..dims).filter(|&at| sides[at].0 < sides[at].1).tuple_combinations() {
        forms.extend([&forms[a] + &forms[b], &forms[a] - &forms[b]]);
    }
    budget.spend(forms.len() * (points.len() + volume(&sides).to_f64() as usize) / 4)?;
    let mut system = System::default();
    for form in forms {
        let (low, high) = range(&form);
        system.inequalities.extend([-&form + high, form - low]);
    }
    let inside: Vec<Point> = points_of_box(&sides).filter(|point| system.holds_at(point)).collect();
    Ok(Some((ZPolytope::new(dims, system), inside)))
}

fn piece_length(piece: &Piece) -> usize {
    let dims = piece.domain.dims();
    let constraints =
        piece.domain.system.forms().map(|form| 1 + length(&Polynomial::from(&form.linear()), dims));
    length(&piece.value, dims) + constraints.sum::<usize>()
}
