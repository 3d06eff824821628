//! Exact elimination of existential variables: integer images (Seghir, chapter 5).
//!
//! Each step takes the cheapest exact route that is open, in this order:
//!
//! 1. an equality, which leaves a validity lattice;
//! 2. a variable whose real shadow has no holes;
//! 3. a variable whose bounds become exact with a floor of known columns;
//! 4. for the last variable, one piece for each facet that can bound it;
//! 5. the dark shadow, plus the hyperplanes between it and the real shadow;
//! 6. where those are too many, the domain of the parametric minimum.

use crate::int::gcd_of;
use crate::lattice::isolate;
use crate::{Affine, Budget, Floors, Int, Result, Simplex, System, ZPolytope, lexmin};
use itertools::iproduct;

/// The most hyperplanes that one variable may cost before the parametric minimum is cheaper.
const MOST_HYPERPLANES: i64 = 24;

impl ZPolytope {
    /// Pieces, which may overlap, of the image that forgets the variables `chosen`.
    pub fn project_out(
        &self,
        chosen: impl Fn(usize) -> bool,
        budget: &Budget,
    ) -> Result<Vec<ZPolytope>> {
        let exposed = self.expose(chosen);
        let ZPolytope { floors, system } = exposed.polytope;
        let mut elimination =
            Elimination { unknowns: exposed.unknowns, floors, open: vec![system], budget };
        let mut pieces = Vec::new();
        while let Some(system) = elimination.open.pop() {
            if let Some(done) = elimination.advance(system)? {
                let piece = ZPolytope::after(exposed.unknowns, &elimination.floors, &done);
                pieces.extend(piece.simplified(budget)?);
            }
        }
        Ok(pieces)
    }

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

struct Elimination<'b> {
    /// The first so many columns are existential.
    unknowns: usize,
    floors: Floors,
    open: Vec<System>,
    budget: &'b Budget,
}

impl Elimination<'_> {
    /// Returns `system` without unknowns, unless it is empty or was split into open cases.
    fn advance(&mut self, mut system: System) -> Result<Option<System>> {
        let mut reduced = false;
        loop {
            self.budget.spend(1 + system.len() * (2 + system.equalities.len()))?;
            if system.solve_equalities(self.unknowns, &mut self.floors, &mut []).is_none() {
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
                    if !system.reduce(&self.floors, self.budget)? {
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
        let mut simplex = system.simplex(&self.floors, self.budget)?;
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
        if live.len() > 1 && (self.shear_to_unit(system, live) || self.drop_ray(system, live)?) {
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
                let (unknown, known) = form.split_at(self.unknowns);
                let divisor = unknown.content();
                *form =
                    &unknown.map(|a| a.div_exact(&divisor)) + &self.floors.floor(&known, &divisor);
            }
            system.take_real_shadow(column, self.budget)?;
            return Ok(true);
        }
        match shadows.into_iter().min_by_key(Shadow::hyperplanes) {
            Some(shadow) if shadow.hyperplanes() <= MOST_HYPERPLANES.into() => {
                let (mut dark, hyperplanes) = shadow.split(system, self.budget)?;
                dark.take_real_shadow(shadow.column, self.budget)?;
                self.open.extend(hyperplanes);
                self.open.push(dark);
            }
            _ => {
                let minima = lexmin::minimize(system.clone(), live, &mut self.floors, self.budget)?;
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

    /// Far enough along an unbounded direction, the constraints that grow with it all hold.
    fn drop_ray(&self, system: &mut System, live: &[usize]) -> Result<bool> {
        let position =
            |column| live.iter().position(|&other| other == column).unwrap_or(live.len());
        let cone = system.map(|form| form.split_at(self.unknowns).0.renumber(position));
        let Some(ray) = cone.ray(live.len(), self.budget)? else { return Ok(false) };
        let mut slopes = cone.inequalities.iter().map(|form| form.evaluate(&ray));
        system.inequalities.retain(|_| slopes.next().is_some_and(|slope| slope.is_zero()));
        let mut rows: Vec<&mut Affine> = system.inequalities.iter_mut().collect();
        let mut free = live.to_vec();
        for row in 0..rows.len() {
            let pivot = isolate(&mut rows, row, &free);
            free.retain(|&column| Some(column) != pivot);
        }
        Ok(true)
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

/// The places where a variable's real shadow may have holes (Pugh's Omega test).
pub(crate) struct Shadow {
    pub column: usize,
    gaps: Vec<Gap>,
}

/// A lower and an upper bound that need not have an integer between them.
struct Gap {
    /// The one with the smaller coefficient comes first.
    bounds: [Affine; 2],
    /// Where this holds, they do have one.
    dark: Affine,
    /// Where it does not, the first bound's slack is less than this.
    hyperplanes: Int,
}

impl Shadow {
    /// `simplex` must be the relaxation of `system`, and not empty.
    pub fn of(system: &System, column: usize, simplex: &mut Simplex) -> Result<Shadow> {
        let side = |sign| {
            system.inequalities.iter().filter(move |form| form.coefficient(column).sign() == sign)
        };
        let mut gaps = Vec::new();
        for (lower, upper) in iproduct!(side(1), side(-1)) {
            let mut bounds = [lower.clone(), upper.clone()];
            bounds.sort_by_key(|form| form.coefficient(column).abs());
            let [a, b] = bounds.each_ref().map(|form| form.coefficient(column).abs());
            let room = (&a - 1) * (&b - 1);
            let mut dark = Affine::combine(&b, &bounds[0], &a, &bounds[1]) - room.clone();
            dark.tighten();
            if !room.is_zero() && !simplex.implies(&dark)? {
                gaps.push(Gap { bounds, dark, hyperplanes: (room - 1).div_floor(&b) + 1 });
            }
        }
        Ok(Shadow { column, gaps })
    }

    pub fn hyperplanes(&self) -> Int {
        self.gaps.iter().map(|gap| gap.hyperplanes.clone()).sum()
    }

    /// Partitions `system` into the part over the dark shadow and parts within hyperplanes.
    pub fn split(&self, system: &System, budget: &Budget) -> Result<(System, Vec<System>)> {
        let mut dark = system.clone();
        let mut hyperplanes = Vec::new();
        for gap in &self.gaps {
            let mut slack = Int::ZERO;
            while slack < gap.hyperplanes {
                budget.spend(64 * dark.len())?;
                let mut part = dark.with(gap.dark.complement());
                part.equalities.push(gap.bounds[0].clone() - slack.clone());
                hyperplanes.push(part);
                slack += 1;
            }
            dark.inequalities.push(gap.dark.clone());
        }
        Ok((dark, hyperplanes))
    }
}
