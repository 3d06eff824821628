//! Cases: the sets of parameters and counters on which a proof makes one claim.
//!
//! All cases are over one table of floors, so a form keeps its meaning when its case is split.

use polypack_presburger::kernel::{Affine, Floors, System, ZPolytope};
use polypack_presburger::{Budget, Function, Result, Set};
use std::collections::HashMap;

pub type Case = System;

pub struct Cases<'b> {
    pub floors: Floors,
    pub budget: &'b Budget,
    /// The statements of one loop ask the same questions over and over.
    emptiness: HashMap<Case, bool>,
    minima: HashMap<ZPolytope, Function>,
}

/// A case, divided by a condition.
pub struct Split {
    pub inside: Option<Case>,
    pub outside: Vec<Case>,
}

impl<'b> Cases<'b> {
    pub fn new(dims: usize, budget: &'b Budget) -> Self {
        let (emptiness, minima) = Default::default();
        Cases { floors: Floors::new(dims), budget, emptiness, minima }
    }

    /// The constraints of a set, given the images of its variables.
    pub fn adopt(&mut self, set: &ZPolytope, variables: Vec<Affine>) -> System {
        self.floors.adopt(&set.floors, &set.system, variables)
    }

    /// The part of a case in which a condition holds, unless there is none.
    pub fn restrict(&mut self, case: &Case, condition: System) -> Result<Option<Case>> {
        self.budget.spend(1)?;
        let mut part = case.clone();
        part.extend(condition);
        if !part.normalize() {
            return Ok(None);
        }
        if !self.emptiness.contains_key(&part) {
            let is_empty = part.sample(&self.floors, self.budget)?.is_none();
            self.emptiness.insert(part.clone(), is_empty);
        }
        Ok((!self.emptiness[&part]).then_some(part))
    }

    /// Divides a case, which is not empty, into parts that are not empty either.
    pub fn split(&mut self, case: Case, mut condition: System) -> Result<Split> {
        if !condition.normalize() {
            return Ok(Split { inside: None, outside: vec![case] });
        }
        let (known, mut forms) = (case.half_spaces(), condition.half_spaces());
        forms.retain(|form| !known.contains(form));
        if !forms.is_empty() && self.restrict(&case, condition)?.is_none() {
            return Ok(Split { inside: None, outside: vec![case] });
        }
        let (mut inside, mut outside) = (case, Vec::new());
        for form in forms {
            let beyond = System::of_inequalities(vec![form.complement()]);
            if let Some(part) = self.restrict(&inside, beyond)? {
                outside.push(part);
                inside.inequalities.push(form);
            }
        }
        Ok(Split { inside: Some(inside), outside })
    }

    /// Moves the points of `rest` that satisfy a condition into the result.
    pub fn take(&mut self, rest: &mut Vec<Case>, condition: &System) -> Result<Vec<Case>> {
        let mut taken = Vec::new();
        for case in std::mem::take(rest) {
            let Split { inside, outside } = self.split(case, condition.clone())?;
            taken.extend(inside);
            rest.extend(outside);
        }
        Ok(taken)
    }

    /// Whether two tuples of forms are equal throughout a case.
    pub fn agree(&mut self, case: &Case, first: &[Affine], second: &[Affine]) -> Result<bool> {
        let equal = System::of_equalities(differences(first, second));
        Ok(first.len() == second.len() && self.split(case.clone(), equal)?.outside.is_empty())
    }

    /// The least values of the further variables of a set whose first are those of the cases. Each
    /// comes with the condition under which it is the answer.
    pub fn lexmin(&mut self, set: ZPolytope) -> Result<Vec<(System, Vec<Affine>)>> {
        let dims = self.floors.dims();
        if !self.minima.contains_key(&set) {
            let least = Set::from(set.clone()).lexmin(dims, self.budget)?;
            self.minima.insert(set.clone(), least);
        }
        let branches = self.minima[&set].branches().iter().map(|branch| {
            let (source, system) = (&branch.domain.floors, &branch.domain.system);
            let needed = source.needed_by(system.forms().chain(&branch.values));
            let images = self.floors.import(source, Affine::columns(0..dims), &needed);
            let values = branch.values.iter().map(|value| value.compose(&images)).collect();
            (system.map(|form| form.compose(&images)), values)
        });
        Ok(branches.collect())
    }
}

/// `first - second`, as far as both go.
pub fn differences(first: &[Affine], second: &[Affine]) -> Vec<Affine> {
    first.iter().zip(second).map(|(first, second)| first - second).collect()
}
