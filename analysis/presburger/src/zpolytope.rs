//! Z-polytopes: the points of an integer lattice within a polyhedron.
//!
//! The lattice is given by equalities on floors, as in `x = 2 floor(x/2)`. Parameters are not set
//! apart: by convention they are the first variables.

use crate::{Affine, Budget, Floors, Int, Result, System};

/// A conjunction of constraints on variables and on floors of them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ZPolytope {
    pub floors: Floors,
    pub system: System,
}

/// A Z-polytope rewritten so that some unknowns come first and no floor depends on them.
pub struct Exposed {
    pub polytope: ZPolytope,
    /// The number of unknowns: those asked for, then one for each floor that depended on them.
    pub unknowns: usize,
    /// The form that stands for each of the old columns.
    pub images: Vec<Affine>,
}

impl ZPolytope {
    pub fn universe(dims: usize) -> ZPolytope {
        ZPolytope::new(dims, System::default())
    }

    pub fn new(dims: usize, system: System) -> ZPolytope {
        ZPolytope { floors: Floors::new(dims), system }
    }

    /// `system`, which is over the columns of `floors`, with each variable replaced by its image.
    pub fn mapped(floors: &Floors, system: &System, dims: usize, images: Vec<Affine>) -> ZPolytope {
        let mut mapped = ZPolytope::universe(dims);
        mapped.system = mapped.floors.adopt(floors, system, images);
        mapped
    }

    /// `system`, over the columns of `floors`, without the first `count` variables, which it does
    /// not use.
    pub fn after(count: usize, floors: &Floors, system: &System) -> ZPolytope {
        let dims = floors.dims() - count;
        if system.width() <= floors.dims() {
            return ZPolytope::new(dims, system.map(|form| form.shifted_down(count)));
        }
        let images = std::iter::repeat_n(Affine::default(), count).chain(Affine::columns(0..dims));
        ZPolytope::mapped(floors, system, dims, images.collect())
    }

    pub fn dims(&self) -> usize {
        self.floors.dims()
    }

    pub fn contains(&self, point: &[Int]) -> bool {
        self.system.holds_at(&self.floors.extend_point(point))
    }

    pub fn sample(&self, budget: &Budget) -> Result<Option<Vec<Int>>> {
        let mut point = self.system.sample(&self.floors, budget)?;
        point.iter_mut().for_each(|point| point.truncate(self.dims()));
        Ok(point)
    }

    pub fn is_empty(&self, budget: &Budget) -> Result<bool> {
        if self.system.is_plainly_inhabited(self.dims()) {
            return budget.spend(self.system.len()).map(|()| false);
        }
        Ok(self.sample(budget)?.is_none())
    }

    /// The constraints of `other`, over this polytope's columns, which gain its floors.
    pub fn align(&mut self, other: &ZPolytope) -> System {
        if other.floors.is_empty() || other.floors == self.floors {
            return other.system.clone();
        }
        self.floors.adopt(&other.floors, &other.system, Affine::columns(0..other.dims()))
    }

    /// The intersection, not simplified.
    pub fn intersect(&self, other: &ZPolytope) -> ZPolytope {
        let mut both = self.clone();
        let theirs = both.align(other);
        both.system.extend(theirs);
        both
    }

    /// Disjoint, non-empty pieces that cover what is in this and not in `other`.
    pub fn subtract(&self, other: &ZPolytope, budget: &Budget) -> Result<Vec<ZPolytope>> {
        if !self.meets(other, budget)? {
            return Ok(vec![self.clone()]);
        }
        self.subtract_overlapping(other, budget)
    }

    /// Whether the two share a point.
    pub fn meets(&self, other: &ZPolytope, budget: &Budget) -> Result<bool> {
        budget.spend(1 + self.system.len() * other.system.len() / 8)?;
        let comparable = self.floors.is_empty() || other.floors.is_empty();
        if comparable && self.system.is_separated_from(&other.system, 0) {
            return Ok(false);
        }
        Ok(!self.intersect(other).is_empty(budget)?)
    }

    /// As [`ZPolytope::subtract`], but it may split this needlessly if the two do not meet.
    pub fn subtract_overlapping(
        &self,
        other: &ZPolytope,
        budget: &Budget,
    ) -> Result<Vec<ZPolytope>> {
        let mut wide = self.clone();
        let cuts = wide.align(other).gist(&self.system, &wide.floors, budget)?;
        let mut pieces = Vec::new();
        for system in self.system.without(&cuts) {
            pieces.extend(ZPolytope { floors: wide.floors.clone(), system }.inhabited(budget)?);
        }
        Ok(pieces)
    }

    /// This simplified, unless it has no point.
    pub fn inhabited(self, budget: &Budget) -> Result<Option<ZPolytope>> {
        if self.is_empty(budget)? { Ok(None) } else { self.simplified(budget) }
    }

    /// The same points without redundant constraints or floors; `None` if plainly empty.
    pub fn simplified(mut self, budget: &Budget) -> Result<Option<ZPolytope>> {
        loop {
            if !self.tidy(budget)? {
                return Ok(None);
            }
            let equalities = self.system.equalities.len();
            if !self.system.reduce(&self.floors, budget)? {
                return Ok(None);
            }
            if self.system.equalities.len() == equalities {
                self.drop_unused_floors();
                return Ok(Some(self));
            }
        }
    }

    /// The simplifications that need no linear programme. Returns false on a contradiction.
    fn tidy(&mut self, budget: &Budget) -> Result<bool> {
        loop {
            budget.spend(
                1 + self.system.len() * (2 + self.system.equalities.len() + self.system.len() / 32),
            )?;
            self.system.echelonize();
            let equalities = self.system.equalities.len();
            if !self.system.normalize() {
                return Ok(false);
            }
            let changed = self.system.equalities.len() > equalities
                || !self.floors.is_empty() && (self.unnest_floors() || self.simplify_floors());
            if !changed {
                return Ok(true);
            }
        }
    }

    /// Rewrites `floor(e/d) >= f` as `e >= d f`, and the like.
    fn unnest_floors(&mut self) -> bool {
        let mut changed = false;
        for form in &mut self.system.inequalities {
            if let Some((inner, _)) = self.floors.unnest(form) {
                (*form, changed) = (inner, true);
            }
        }
        let inequalities = &mut self.system.inequalities;
        self.system.equalities.retain(|form| {
            let Some((inner, denominator)) = self.floors.unnest(form) else { return true };
            inequalities.extend([inner.complement() + denominator, inner]);
            changed = true;
            false
        });
        changed
    }

    /// Substitutes into the floors the variables that equalities give in terms of earlier ones.
    fn simplify_floors(&mut self) -> bool {
        self.drop_unused_floors();
        let in_a_floor = |column| self.floors.iter().any(|(_, floor)| floor.numerator.uses(column));
        let is_fixing = |form: &Affine| self.fixed_variable(form).is_some_and(in_a_floor);
        if !self.system.equalities.iter().any(is_fixing) {
            return false;
        }
        let images = self.solved_variables();
        let fixing =
            self.system.equalities.iter().filter(|form| self.fixed_variable(form).is_some());
        let fixing: Vec<Affine> = fixing.cloned().collect();
        *self = ZPolytope::mapped(&self.floors, &self.system, self.dims(), images);
        self.system.equalities.extend(fixing);
        true
    }

    fn fixed_variable(&self, equality: &Affine) -> Option<usize> {
        equality
            .last_column()
            .filter(|&last| last < self.dims() && equality.coefficient(last).is_one())
    }

    /// For each variable of a tidy polytope, an equal form in variables that no equality gives.
    pub fn solved_variables(&self) -> Vec<Affine> {
        let mut images = Affine::columns(0..self.dims());
        for equality in &self.system.equalities {
            if let Some(column) = self.fixed_variable(equality) {
                images[column] = -&equality.without(column);
            }
        }
        images
    }

    fn drop_unused_floors(&mut self) {
        if !self.floors.is_empty()
            && self.floors.needed_by(self.system.forms())[self.dims()..].contains(&false)
        {
            *self = ZPolytope::after(0, &self.floors, &self.system);
        }
    }

    /// A simpler polytope that has the same points within `context`.
    pub fn gist(&self, context: &ZPolytope, budget: &Budget) -> Result<ZPolytope> {
        let mut simpler = self.clone();
        let known = simpler.align(context);
        simpler.system = self.system.gist(&known, &simpler.floors, budget)?;
        simpler.drop_unused_floors();
        Ok(simpler)
    }

    /// Moves the variables `chosen` to the front, as unknowns, and keeps the others in order.
    pub fn expose(&self, chosen: impl Fn(usize) -> bool) -> Exposed {
        let unknown = self.floors.dependents(chosen);
        let unknowns = unknown.iter().filter(|&&unknown| unknown).count();
        let others = unknown[..self.dims()].iter().filter(|&&unknown| !unknown).count();
        let mut floors = Floors::new(unknowns + others);
        let (mut next_unknown, mut next_other) = (0.., unknowns..);
        let mut images: Vec<Affine> = Vec::new();
        let mut definitions = Vec::new();
        for (column, &is_unknown) in unknown.iter().enumerate() {
            match self.floors.get(column) {
                Some(floor) if !is_unknown => {
                    images.push(floors.floor(&floor.numerator.compose(&images), &floor.denominator))
                }
                floor => {
                    let next = if is_unknown { next_unknown.next() } else { next_other.next() };
                    images.extend(next.map(Affine::column));
                    definitions.extend(floor.iter().flat_map(|_| self.floors.bounds(column)));
                }
            }
        }
        let mut system = self.system.map(|form| form.compose(&images));
        system.inequalities.extend(definitions.iter().map(|form| form.compose(&images)));
        Exposed { polytope: ZPolytope { floors, system }, unknowns, images }
    }

    /// An unbounded direction of the variables after the first `parameters`.
    pub fn ray(&self, parameters: usize, budget: &Budget) -> Result<Option<Vec<Int>>> {
        let exposed = self.expose(|column| column >= parameters);
        let mut ray = exposed.polytope.system.ray(exposed.unknowns, budget)?;
        ray.iter_mut().for_each(|ray| ray.truncate(self.dims() - parameters));
        Ok(ray)
    }
}

impl Floors {
    /// `system`, which is over `source`, rewritten over this table, given the variables' images.
    pub fn adopt(&mut self, source: &Floors, system: &System, images: Vec<Affine>) -> System {
        let images = self.import(source, images, &source.needed_by(system.forms()));
        system.map(|form| form.compose(&images))
    }
}
