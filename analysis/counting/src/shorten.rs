//! Shorter ways to write a quasi-polynomial, everywhere or on one domain.

use crate::piecewise::Piece;
use crate::polynomial::{Monomial, Polynomial};
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floor, Floors, ZPolytope};
use polypack_presburger::{Budget, Int, Result};

mod finite;
mod periods;
pub use periods::use_periods;

/// A value without floors is left alone unless it has so many terms.
const FEWEST_TERMS: usize = 6;

/// About the length of a value in print: a floor takes as much room as a few terms without one.
fn length(value: &Polynomial, dims: usize) -> usize {
    let floors =
        |monomial: &Monomial| monomial.iter().dedup().filter(|&&at| at as usize >= dims).count();
    value.terms().iter().map(|(monomial, _)| 1 + 3 * floors(monomial)).sum()
}

/// Lowers the degree in floors, using that a remainder takes few values. In floors over 2 the
/// result is linear, and canonical.
pub fn reduce_powers(
    mut value: Polynomial,
    floors: &mut Floors,
    budget: &Budget,
) -> Result<Polynomial> {
    loop {
        let Some(leading) =
            value.terms().iter().find_map(|(monomial, _)| reducible_part(monomial, floors))
        else {
            return Ok(value);
        };
        let relation = vanishing(&leading, floors, budget)?;
        let scale =
            relation.terms().iter().find(|(monomial, _)| *monomial == leading).map(|term| &term.1);
        let quotients = value
            .terms()
            .iter()
            .filter_map(|(monomial, a)| Some((divided(monomial, &leading)?, a.clone())));
        let quotient = Polynomial::new(
            quotients.collect(),
            value.denominator() * scale.expect("it leads the relation"),
        );
        budget.spend(value.terms().len())?;
        value = value.minus(&quotient.times(&relation, budget)?);
    }
}

/// A power of a floor as high as its denominator, or two floors over 2; none of them nested.
fn reducible_part(monomial: &Monomial, floors: &Floors) -> Option<Monomial> {
    let denominator = |column: u32| {
        let floor = floors
            .get(column as usize)
            .filter(|floor| floor.numerator.last_column() < Some(floors.dims()))?;
        usize::try_from(floor.denominator.to_i64()?).ok()
    };
    let halves: Monomial =
        monomial.iter().copied().filter(|&column| denominator(column) == Some(2)).take(2).collect();
    let mut powers = monomial.iter().dedup_with_count().filter_map(|(exponent, &column)| {
        denominator(column)
            .filter(|&degree| degree <= exponent)
            .map(|degree| Monomial::from_elem(column, degree))
    });
    if halves.len() == 2 { Some(halves) } else { powers.next() }
}

/// A polynomial with integer coefficients that is always zero, whose top term in floors is `leading`.
fn vanishing(leading: &Monomial, floors: &mut Floors, budget: &Budget) -> Result<Polynomial> {
    let [a, b] = [leading[0], leading[1]].map(|column| floors.bounds(column as usize)[1].clone());
    if leading[0] == leading[1] {
        let mut factors =
            (0..leading.len()).map(|residue| Polynomial::from(&(a.clone() - residue)));
        return factors
            .try_fold(Polynomial::constant(1), |product, factor| product.times(&factor, budget));
    }
    // For parities a and b: (a + b) mod 2 = a + b - 2ab.
    let two = Int::from(2);
    let carry = floors.floor(&(&a + &b), &two);
    Ok(Polynomial::from(&a).times(&(&b).into(), budget)?.minus(&(&carry).into()))
}

fn divided(monomial: &Monomial, divisor: &Monomial) -> Option<Monomial> {
    let mut rest = monomial.clone();
    for column in divisor {
        rest.remove(rest.iter().position(|other| other == column)?);
    }
    Some(rest)
}

/// `value` simplified by the equalities and congruences of a simplified domain.
pub fn restrict(
    value: &Polynomial,
    domain: &ZPolytope,
    floors: &mut Floors,
    budget: &Budget,
) -> Result<Polynomial> {
    if domain.system.equalities.is_empty() || value.degree() == 0 {
        return Ok(value.clone());
    }
    let mut value = value.transfer(&floors.clone(), floors, domain.solved_variables(), budget)?;
    for equality in &domain.system.equalities {
        let (multiple, quotient) = equality.split_at(domain.dims());
        let (multiple, modulus) = (multiple + quotient.constant.clone(), quotient.content());
        let needed = value.needs(floors);
        for (column, floor) in
            floors.iter().rev().filter(|(column, _)| needed[*column] && !modulus.is_zero())
        {
            if let Some(exact) =
                without_floor(&floor.numerator, &floor.denominator, &multiple, &modulus)
            {
                value = value.substitute(column, &exact, budget)?;
            }
        }
    }
    reduce_powers(value, floors, budget)
}

/// `floor(numerator / denominator)` as a polynomial, if it is one where `modulus` divides `multiple`.
fn without_floor(
    numerator: &Affine,
    denominator: &Int,
    multiple: &Affine,
    modulus: &Int,
) -> Option<Polynomial> {
    let mut rests = [numerator - multiple, numerator + multiple].into_iter();
    let rest = rests.find(|rest| {
        modulus.is_multiple_of(denominator) && rest.content().is_multiple_of(denominator)
    })?;
    let divisible = numerator.clone() - rest.constant.modulo(denominator);
    Some(Polynomial::from(&divisible).scaled(&Int::ONE, denominator))
}

/// Uses the bounds of a piece with floors: floors that are constant there go, a piece with fewer
/// points than terms becomes those points, and one with not many more is tried point by point.
pub fn use_bounds(mut piece: Piece, floors: &Floors, budget: &Budget) -> Result<Vec<Piece>> {
    let dims = floors.dims();
    while let Some(simpler) = without_constant_floor(&piece.domain, budget)? {
        piece.domain = simpler;
    }
    let has_floors = piece.value.columns().any(|column| column >= dims);
    let is_intricate = finite::is_intricate(&piece);
    // A long polynomial on a box is worth a look too, and a box is cheap to measure.
    let system = &piece.domain.system;
    let is_long = piece.value.terms().len() >= FEWEST_TERMS
        && system.len() + system.equalities.len() >= 2 * dims
        && system.forms().all(|form| form.terms().count() == 1);
    if !has_floors && !is_intricate && !is_long {
        return Ok(vec![piece]);
    }
    let mut simplex = piece.domain.system.simplex(&piece.domain.floors, budget)?;
    let mut range_of = |form: &Affine| -> Result<Option<(Int, Int)>> {
        let Some(low) = simplex.minimum(form)? else { return Ok(None) };
        Ok(simplex.minimum(&-form)?.map(|high| (low.ceil(), -high.ceil())))
    };
    let sides: Option<Vec<(Int, Int)>> =
        Affine::columns(0..dims).iter().map(&mut range_of).collect::<Result<_>>()?;
    if let Some(sides) = &sides {
        if is_intricate && let Some(shorter) = finite::by_points(&piece, sides, floors, budget)? {
            return Ok(shorter);
        }
        if (has_floors || is_long) && finite::volume(sides) <= piece.value.terms().len().into() {
            let points = finite::points_of_box(sides).filter(|point| piece.domain.contains(point));
            return points.map(|point| at_point(&piece.value, &point, floors, budget)).collect();
        }
    }
    if !has_floors {
        return Ok(vec![piece]);
    }
    let mut images = Affine::columns(0..floors.width());
    let needed = piece.value.needs(floors);
    for (column, floor) in floors.iter().filter(|(column, _)| needed[*column]) {
        let numerator = floor.numerator.compose(&images);
        if numerator.last_column() < Some(dims)
            && let Some((low, high)) = range_of(&numerator)?
            && low.div_floor(&floor.denominator) == high.div_floor(&floor.denominator)
        {
            images[column] = Affine::constant(low.div_floor(&floor.denominator));
        }
    }
    Ok(vec![Piece { value: piece.value.compose(&images, budget)?, ..piece }])
}

/// The same domain without a floor of its inequalities that has only one value on it, if any has.
fn without_constant_floor(domain: &ZPolytope, budget: &Budget) -> Result<Option<ZPolytope>> {
    let ZPolytope { floors, system } = domain;
    if system.inequalities.iter().all(|form| form.last_column() < Some(floors.dims())) {
        return Ok(None);
    }
    let mut simplex = system.simplex(floors, budget)?;
    for (column, _) in floors.iter() {
        let floor = Affine::column(column);
        if !simplex.is_empty()
            && let Some(low) = simplex.minimum(&floor)?.map(|least| least.ceil())
            && simplex.implies(&(-&floor + low.clone()))?
        {
            let mut own = Floors::new(floors.dims());
            let mut images = Affine::columns(0..floors.dims());
            for (at, Floor { numerator, denominator }) in floors.iter() {
                let numerator = numerator.compose(&images);
                images.push(if at == column {
                    Affine::constant(low.clone())
                } else {
                    own.floor(&numerator, denominator)
                });
            }
            let mut system = system.clone();
            system.inequalities.extend(floors.bounds(column));
            return ZPolytope { floors: own, system: system.map(|form| form.compose(&images)) }
                .simplified(budget);
        }
    }
    Ok(None)
}

fn at_point(value: &Polynomial, point: &[Int], floors: &Floors, budget: &Budget) -> Result<Piece> {
    budget.spend(value.terms().len() + floors.width())?;
    let value = value.evaluate(&floors.extend_point(point));
    Ok(Piece { domain: finite::singleton(point), value: value.into() })
}
