//! Exact elimination of existential variables: integer images (Seghir, chapter 5).
//!
//! Each step takes the cheapest exact route that is open, in this order:
//!
//! 1. an equality, which leaves a validity lattice;
//! 2. a variable whose real shadow has no holes;
//! 3. a variable whose bounds become exact with a floor of known columns;
//! 4. for the last variable, one piece for each facet that can bound it;
//! 5. a thin slab, which is sliced: with one slice, its variable is *unique* (section 5.4.2);
//! 6. an *independent split*, into a part where a variable is unique and one without holes;
//! 7. the dark shadow, plus the hyperplanes between it and the real shadow;
//! 8. where those are too many, the domain of the parametric minimum.
//!
//! Within a route, the variable that adds the fewest constraints goes first, and redundant
//! constraints are removed before any step that would add more.
//!
//! With many variables the cases can multiply all the same. A projection that has run for long
//! takes turns with two rivals: the parametric minimum of the whole, and a list of the points.

use crate::int::gcd_of;
use crate::zpolytope::Exposed;
use crate::{Affine, Budget, Floors, Int, Result, Simplex, System, ZPolytope, lexmin};
use itertools::iproduct;

mod rivals;
mod shadow;
pub(crate) use shadow::Shadow;

/// The most hyperplanes that one variable may cost before the parametric minimum is cheaper.
const MOST_HYPERPLANES: i64 = 24;
/// The same for the slices of a slab, which save a dimension in every case.
const MOST_SLICES: i64 = 4;

impl ZPolytope {
    /// A polyhedron without floors that contains the same image: the real shadow.
    pub fn shadow(
        &self,
        chosen: impl Fn(usize) -> bool,
        budget: &Budget,
    ) -> Result<Option<ZPolytope>> {
        let forgotten = |column: usize| column >= self.dims() || chosen(column);
        let mut system = self.system.unfolded(&self.floors);
        let plain = Floors::new(self.floors.width());
        loop {
            if !system.normalize() || system.len() > 12 && !system.reduce(&plain, budget)? {
                return Ok(None);
            }
            let live = (0..plain.dims()).filter(|&column| forgotten(column) && system.uses(column));
            let by_equality = |column| system.equalities.iter().any(|form| form.uses(column));
            match live.min_by_key(|&column| (!by_equality(column), growth(&system, column))) {
                Some(column) => system.take_real_shadow(column, budget)?,
                None => break,
            }
        }
        let position = |column: usize| (0..column).filter(|&earlier| !forgotten(earlier)).count();
        let system = system.map(|form| form.renumber(position));
        ZPolytope::new(position(self.dims()), system).simplified(budget)
    }
}

/// A projection that can be carried on in instalments.
struct Projection {
    /// The first so many columns are existential.
    unknowns: usize,
    floors: Floors,
    open: Vec<System>,
    done: Vec<ZPolytope>,
}

impl Projection {
    fn new(Exposed { polytope, unknowns, .. }: Exposed) -> Projection {
        Projection {
            unknowns,
            floors: polytope.floors,
            open: vec![polytope.system],
            done: Vec::new(),
        }
    }

    /// Works off the open cases. If the budget runs out, the case at hand stays open.
    fn run(&mut self, budget: &Budget) -> Result<()> {
        while let Some(system) = self.open.last().cloned() {
            let (unknowns, floors) = (self.unknowns, &mut self.floors);
            let mut elimination = Elimination { unknowns, floors, open: Vec::new(), budget };
            let finished = elimination.advance(system)?;
            let cases = elimination.open;
            if let Some(system) = finished {
                self.done.extend(ZPolytope::after(unknowns, floors, &system).simplified(budget)?);
            }
            self.open.pop();
            self.open.extend(cases);
        }
        Ok(())
    }
}

/// The work on one case of a projection.
struct Elimination<'a> {
    unknowns: usize,
    floors: &'a mut Floors,
    /// The cases into which it was split.
    open: Vec<System>,
    budget: &'a Budget,
}

impl Elimination<'_> {
    /// Returns `system` without unknowns, unless it is empty or was split into open cases.
    fn advance(&mut self, mut system: System) -> Result<Option<System>> {
        let mut reduced = false;
        loop {
            self.budget.spend(1 + system.len() * (2 + system.equalities.len()))?;
            if system.solve_equalities(self.unknowns, self.floors, &mut []).is_none() {
                return Ok(None);
            }
            let mut live: Vec<usize> =
                (0..self.unknowns).filter(|&column| system.uses(column)).collect();
            if live.is_empty() {
                return Ok(Some(system));
            }
            live.sort_by_key(|&column| growth(&system, column));
            let unit = live.iter().copied().find(|&column| has_unit_side(&system, column));
            match unit {
                Some(column) if reduced || growth(&system, column) <= 0 => {
                    system.take_real_shadow(column, self.budget)?
                }
                _ if !reduced => {
                    if !system.reduce(self.floors, self.budget)? {
                        return Ok(None);
                    }
                    reduced = true;
                    continue;
                }
                _ => {
                    if !self.step_without_unit(&mut system, &live)? {
                        return Ok(None);
                    }
                }
            }
            reduced = false;
        }
    }

    /// Brings `system` nearer to its end, or splits it into open cases and returns false.
    fn step_without_unit(&mut self, system: &mut System, live: &[usize]) -> Result<bool> {
        let mut simplex = system.simplex(self.floors, self.budget)?;
        if simplex.is_empty() {
            return Ok(false);
        }
        let mut shadows = Vec::new();
        for &column in live {
            let shadow = Shadow::of(system, column, &mut simplex)?;
            if shadow.gaps.is_empty() {
                system.take_real_shadow(column, self.budget)?;
                return Ok(true);
            }
            shadows.push(shadow);
        }
        if live.len() > 1
            && (self.shear_to_unit(system, live) || system.drop_ray(live, self.budget)?)
        {
            return Ok(true);
        }
        let rounded = shadows
            .iter()
            .filter_map(|shadow| Some((self.bounds_to_round(shadow)?, shadow.column)));
        if let Some((bounds, column)) = rounded.min_by_key(|(bounds, _)| bounds.len()) {
            if live.len() == 1 && bounds.len() > 1 {
                self.split_by_facets(system, column);
                return Ok(false);
            }
            for form in system.inequalities.iter_mut().filter(|form| bounds.contains(form)) {
                *form = self.floors.level(form, self.unknowns);
            }
            system.take_real_shadow(column, self.budget)?;
            return Ok(true);
        }
        let shadow = shadows.into_iter().min_by_key(Shadow::hyperplanes);
        let shadow = shadow.filter(|shadow| shadow.hyperplanes() <= MOST_HYPERPLANES.into());
        let most_slices = shadow.as_ref().map_or(MOST_SLICES.into(), Shadow::hyperplanes);
        if self.slice_thinnest_slab(system, &most_slices, &mut simplex)? {
            return Ok(false);
        }
        match shadow {
            Some(shadow) if self.split_independently(system, &shadow) => {}
            Some(shadow) => {
                let (mut dark, hyperplanes) = shadow.split(system, self.budget)?;
                dark.take_real_shadow(shadow.column, self.budget)?;
                self.open.extend(hyperplanes);
                self.open.push(dark);
            }
            None => {
                let minima = lexmin::minimize(system.clone(), live, self.floors, self.budget)?;
                self.open.extend(minima.into_iter().map(|(domain, _)| domain));
            }
        }
        Ok(false)
    }

    /// Looks for a sum or difference of two unknowns along which one side has unit coefficients.
    fn shear_to_unit(&self, system: &mut System, live: &[usize]) -> bool {
        for (&a, &b, sign) in iproduct!(live, live, [1, -1]).filter(|(a, b, _)| a < b) {
            let along = system
                .inequalities
                .iter()
                .map(|form| form.coefficient(a) + form.coefficient(b) * sign);
            if one_side_is_unit(along) {
                system
                    .substitute(b, &(&Affine::column(b) + &Affine::column(a).scaled(&sign.into())));
                return true;
            }
        }
        false
    }

    /// Slices the system along the constraint that has the fewest levels, if it has at most `most`.
    fn slice_thinnest_slab(
        &mut self,
        system: &System,
        most: &Int,
        simplex: &mut Simplex,
    ) -> Result<bool> {
        let mut slabs = Vec::new();
        for form in system.inequalities.iter().filter(|form| form.uses_any(0..self.unknowns)) {
            if let Some(least) = simplex.minimum(&-form)? {
                let last = (-least.ceil()).div_floor(&gcd_of(form.leading(self.unknowns)));
                slabs.extend(last.to_i64().map(|last| (last, form)));
            }
        }
        let thinnest = slabs.into_iter().min().filter(|(last, _)| Int::from(*last) < *most);
        let Some((last, form)) = thinnest else { return Ok(false) };
        let level = self.floors.level(form, self.unknowns);
        self.budget.spend(16 * (last as usize + 1) * system.len())?;
        self.open.extend((0..=last).map(|slice| system.within(level.clone() - slice)));
        Ok(true)
    }

    /// Splits along the dark shadow of a gap, if that depends on no unknown. Outside it the two
    /// bounds are less than a step apart, so one level takes the place of all the hyperplanes.
    fn split_independently(&mut self, system: &System, shadow: &Shadow) -> bool {
        let independent = shadow.gaps.iter().find(|gap| {
            !gap.dark.uses_any(0..self.unknowns)
                && gap.hyperplanes > Int::ONE
                && gap.hyperplanes <= gcd_of(gap.bounds[0].leading(self.unknowns))
        });
        let Some(gap) = independent else { return false };
        let level = self.floors.level(&gap.bounds[0], self.unknowns);
        self.open.push(system.with(gap.dark.complement()).within(level));
        self.open.push(system.with(gap.dark.clone()));
        true
    }

    /// Bounds, one from each gap, in which the variable's coefficient divides the other unknowns'.
    fn bounds_to_round(&self, shadow: &Shadow) -> Option<Vec<Affine>> {
        let can_round = |form: &Affine| {
            gcd_of(form.leading(self.unknowns)) == form.coefficient(shadow.column).abs()
        };
        let gaps_of =
            |form: &Affine| shadow.gaps.iter().filter(|gap| gap.bounds.contains(form)).count();
        let mut chosen: Vec<Affine> = Vec::new();
        for gap in &shadow.gaps {
            if !gap.bounds.iter().any(|form| chosen.contains(form)) {
                let roundable = gap.bounds.iter().filter(|form| can_round(form));
                let cost = |form: &&Affine| 8 * floor_cost(form, shadow.column) / gaps_of(form);
                chosen.push(roundable.min_by_key(cost)?.clone());
            }
        }
        Some(chosen)
    }

    /// The extreme value of the only unknown lies next to one facet: a disjoint case for each.
    fn split_by_facets(&mut self, system: &System, column: usize) {
        let (lowers, uppers) = system.clone().take_bounds(column);
        let mut rest = system.clone();
        let total =
            |side: &[Affine]| side.iter().map(|facet| floor_cost(facet, column)).sum::<usize>();
        for facet in if total(&lowers) <= total(&uppers) { lowers } else { uppers } {
            let slope = facet.coefficient(column);
            let extreme = self.floors.ceil(&-&facet.without(column), &slope.abs());
            let mut case = rest.clone();
            case.substitute(column, &extreme.scaled(&slope.sign().into()));
            self.open.push(case);
            rest.inequalities.push(facet.clone() - slope.abs());
        }
    }
}

/// How many constraints the real shadow has more than the system.
pub(crate) fn growth(system: &System, column: usize) -> isize {
    let (lowers, uppers) = system.count_bounds(column);
    (lowers * uppers) as isize - (lowers + uppers) as isize
}

/// What rounding a bound on `column` costs: the digits of its period in the innermost variable.
fn floor_cost(bound: &Affine, column: usize) -> usize {
    let slope = bound.coefficient(column);
    bound.coefficients().last().map_or(0, |last| slope.div_exact(&slope.gcd(last)).bits())
}

fn has_unit_side(system: &System, column: usize) -> bool {
    one_side_is_unit(system.inequalities.iter().map(|form| form.coefficient(column).clone()))
}

fn one_side_is_unit(coefficients: impl Iterator<Item = Int> + Clone) -> bool {
    [1, -1].into_iter().any(|side| coefficients.clone().all(|a| a.sign() != side || a.is_unit()))
}
