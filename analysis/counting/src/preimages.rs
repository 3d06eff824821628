//! The count of an image as a signed sum of counts of its preimage, with no elimination.
//!
//! Each point of the image has one least preimage. A preimage is not the least if some move of the
//! existential variables leads from it to a smaller one, and finitely many moves, a *test set*, are
//! enough to tell. A move is possible where every constraint has the slack that the move uses up.
//! Inclusion-exclusion over the moves then gives copies of the polytope with constraints moved in.
//!
//! Take the `x` for which some `w` has `x <= 3w <= x + 4` and `0 <= x <= 5`. The only move needed is
//! `w -> w - 1`, and it is possible where `x + 3 <= 3w`:
//!
//! ```text
//! #{ x }  =  #{ x, w : x <= 3w <= x + 4 }  -  #{ x, w : x + 3 <= 3w <= x + 4 }  =  10 - 4
//! ```
//!
//! This is Barvinok and Woods's projection by generating functions (Seghir, section 5.4.3). It
//! subtracts the Hadamard product of the polytope's series with its own translate, and that product
//! is the series of the second polytope above. Two variables need Scarf's complex, and more need a
//! Gröbner basis.

use crate::union::SignedSum;
use polypack_presburger::kernel::{Affine, Image, System, ZPolytope, hermite};
use polypack_presburger::{Budget, Error, Int, Result};
use std::collections::BTreeMap;

mod groebner;
mod monomials;
mod scarf;

/// Where the moves come from.
#[derive(Clone, Copy)]
pub enum TestSet {
    Shift,
    Scarf,
    Groebner,
}

/// For each inequality of a polytope, how far it is moved in.
type Shift = Vec<Int>;

/// Polytopes whose counts add up to the image's for all values of the first `parameters`
/// variables. They have variables of their own after the image's.
pub fn least_preimages(
    image: &Image,
    parameters: usize,
    test_set: TestSet,
    budget: &Budget,
) -> Result<SignedSum> {
    let mut sum = SignedSum::new();
    for piece in &image.pieces {
        let Some(polytope) = with_bounded_fibres(piece, image.dims, budget)? else { continue };
        // A union is formed point by point, so there a term must stay where it is.
        let movable = if image.pieces.len() == 1 { parameters } else { image.dims };
        let terms = shifted_copies(&polytope, image.dims, movable, test_set, budget)?;
        // [A or B] = [A] + [B] - [A]·[B]
        let mut overlaps = Vec::new();
        for ((a, old), (b, new)) in itertools::iproduct!(&sum, &terms) {
            let both = fibre_product(old, new, image.dims).inhabited(budget)?;
            overlaps.extend(both.map(|both| (-(a * b), both)));
        }
        sum.extend(terms.into_iter().chain(overlaps));
    }
    Ok(sum)
}

/// A polytope with the same image in the first `dims` variables, whose other variables are bounded,
/// and used by inequalities only. `None` if it is plainly empty.
fn with_bounded_fibres(
    piece: &ZPolytope,
    dims: usize,
    budget: &Budget,
) -> Result<Option<ZPolytope>> {
    let exposed = piece.expose(|column| column >= dims);
    let ZPolytope { mut floors, mut system } = exposed.polytope;
    let live = loop {
        let Some(live) = system.bound_existentials(exposed.unknowns, &mut floors, budget)? else {
            return Ok(None);
        };
        if !system.reduce(&floors, budget)? {
            return Ok(None);
        }
        // Dropping a redundant constraint or finding an equality may have changed that again.
        let is_settled = !system.equalities.iter().any(|form| form.uses_any(0..exposed.unknowns))
            && live.iter().all(|&column| system.uses(column))
            && !system.drop_ray(&live, budget)?;
        if is_settled {
            break live;
        }
    };
    let mut images = vec![Affine::default(); exposed.unknowns];
    live.iter().zip(dims..).for_each(|(&column, place)| images[column] = Affine::column(place));
    images.extend(Affine::columns(0..dims));
    Ok(Some(ZPolytope::mapped(&floors, &system, dims + live.len(), images)))
}

/// The signed copies of one polytope. Those that differ by a translation of the variables from
/// `movable` on are taken as one.
fn shifted_copies(
    polytope: &ZPolytope,
    dims: usize,
    movable: usize,
    test_set: TestSet,
    budget: &Budget,
) -> Result<SignedSum> {
    let rows = &polytope.system.inequalities;
    // What a step of each existential variable does to the slacks.
    let steps: Vec<Shift> = (dims..polytope.dims())
        .map(|column| rows.iter().map(|row| row.coefficient(column).clone()).collect())
        .collect();
    let mut shifts = Shifts::modulo_translations(polytope, movable, budget)?;
    match (test_set, &steps[..]) {
        (_, []) => shifts.add(vec![Int::ZERO; rows.len()], Int::ONE),
        (TestSet::Shift | TestSet::Scarf, [step]) => {
            shifts.add(vec![Int::ZERO; rows.len()], Int::ONE);
            shifts
                .add(step.iter().map(|used| used.clone().max(Int::ZERO)).collect(), Int::from(-1));
        }
        (TestSet::Scarf, [first, second]) => scarf::add_faces(first, second, &mut shifts, budget)?,
        (TestSet::Groebner, _) => {
            let leading = groebner::leading_terms(&steps, budget)?;
            monomials::add_numerator(leading, rows.len(), &mut shifts, budget)?;
        }
        (TestSet::Shift | TestSet::Scarf, _) => {
            let most = if matches!(test_set, TestSet::Shift) { "one" } else { "two" };
            return Err(Error::Invalid(format!(
                "{} existential variables are left once the equalities are solved; this method takes {most}",
                steps.len()
            )));
        }
    }
    let mut terms = Vec::new();
    for (shift, multiplicity) in shifts.terms.into_iter().filter(|(_, times)| !times.is_zero()) {
        budget.spend(4 * shift.len())?;
        let mut copy = polytope.clone();
        copy.system.inequalities.iter_mut().zip(shift).for_each(|(row, by)| row.constant -= by);
        terms.push((multiplicity, copy));
    }
    Ok(terms)
}

/// The pairs of a point of each polytope that agree in the first `dims` variables.
fn fibre_product(a: &ZPolytope, b: &ZPolytope, dims: usize) -> ZPolytope {
    let all = a.dims() + b.dims() - dims;
    let images = [Affine::columns(0..dims), Affine::columns(a.dims()..all)].concat();
    ZPolytope::mapped(&a.floors, &a.system, all, Affine::columns(0..a.dims()))
        .intersect(&ZPolytope::mapped(&b.floors, &b.system, all, images))
}

/// A signed sum of shifts, in which those that only translate the polytope count as equal.
struct Shifts {
    /// An echelon basis of what translations do to the slacks, each vector with its leading row.
    translations: Vec<(usize, Shift)>,
    terms: BTreeMap<Shift, Int>,
}

impl Shifts {
    fn modulo_translations(
        polytope: &ZPolytope,
        movable: usize,
        budget: &Budget,
    ) -> Result<Shifts> {
        let exposed = polytope.expose(|column| column >= movable);
        let ZPolytope { mut floors, system } = exposed.polytope;
        let own = polytope.system.inequalities.len();
        // The definitions of floors come after the polytope's own rows, and must not move.
        let (mut rows, mut fixed) = (system.inequalities, system.equalities);
        fixed.extend(rows.drain(own..));
        let fixed = fixed.iter().map(|form| form.split_at(exposed.unknowns).0).collect();
        budget.spend(own * exposed.unknowns.pow(2))?;
        System::of_equalities(fixed).solve_equalities(exposed.unknowns, &mut floors, &mut rows);
        let pivots = hermite(
            &mut rows.iter_mut().collect::<Vec<_>>(),
            own,
            &Vec::from_iter(0..exposed.unknowns),
        );
        let translation = |&column: &usize| {
            let vector = rows.iter().map(|row| row.coefficient(column).clone()).collect();
            Some((rows.iter().position(|row| row.uses(column))?, vector))
        };
        Ok(Shifts {
            translations: pivots.iter().filter_map(translation).collect(),
            terms: BTreeMap::new(),
        })
    }

    /// The one shift that stands for all the translates of `shift`.
    fn reduced(&self, mut shift: Shift) -> Shift {
        for (row, translation) in &self.translations {
            let times = shift[*row].div_floor(&translation[*row]);
            if !times.is_zero() {
                shift.iter_mut().zip(translation).for_each(|(value, step)| *value -= &times * step);
            }
        }
        shift
    }

    fn add(&mut self, shift: Shift, multiplicity: Int) {
        let shift = self.reduced(shift);
        *self.terms.entry(shift).or_default() += multiplicity;
    }
}
