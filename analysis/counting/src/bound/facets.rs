//! Exact steps towards a maximum: a variable is moved to where it does best.
//!
//! Take `i·j` on `0 <= i <= j < N`.
//!
//! ```text
//! a step in j adds i >= 0        so j is as large as it can be:  j = N - 1, which leaves i·(N - 1)
//! a step in i adds N - 1 >= 0    so i is too:                    i = N - 1, which leaves (N - 1)²
//! ```
//!
//! Where several constraints can stop a variable, each gives a case. The cases may overlap, which
//! does a maximum no harm.

use super::order::{Signs, signs};
use super::{Frame, Task};
use crate::polynomial::Polynomial;
use polypack_presburger::kernel::{Affine, gcd_of};
use polypack_presburger::{Int, Result};

/// The most cases into which one step splits a task.
const MOST_CASES: usize = 6;

/// What can be said of one variable at the maximum.
enum Rule {
    /// It has no effect on the value, and its real shadow is exact.
    Forget,
    /// One of these constraints has less slack than a step of the variable would use.
    StopsAt(Vec<Affine>),
}

impl Frame<'_> {
    /// Tasks with the same maximum, in which no more exact steps can be taken.
    pub(super) fn move_to_facets(&mut self, task: Task) -> Result<Vec<Task>> {
        let (mut open, mut done) = (vec![task], Vec::new());
        while let Some(task) = open.pop() {
            let Some(mut task) = self.tidied(task)? else { continue };
            let best = if self.is_settled(&task) { None } else { self.best_rule(&task)? };
            match best {
                None => done.push(task),
                Some((column, Rule::Forget)) => {
                    task.system.take_real_shadow(column, self.budget)?;
                    task.pending.retain(|&other| other != column);
                    open.push(task);
                }
                Some((column, Rule::StopsAt(facets))) => {
                    for facet in facets {
                        let level = self.floors.level(&facet, self.unknowns);
                        for slice in 0..self.slices(&facet, column) {
                            open.push(Task {
                                system: task.system.within(level.clone() - slice),
                                ..task.clone()
                            });
                        }
                    }
                }
            }
        }
        Ok(done)
    }

    /// The task without equalities on its unknowns or redundant constraints; `None` if it is empty.
    pub(super) fn tidied(&mut self, mut task: Task) -> Result<Option<Task>> {
        loop {
            let mut images = Affine::columns(0..self.unknowns);
            let solved = task.system.solve_equalities(self.unknowns, &mut self.floors, &mut images);
            let Some(solved) = solved else { return Ok(None) };
            if !solved.is_empty() {
                task.pending.retain(|column| !solved.contains(column));
                images.extend(Affine::columns(self.unknowns..self.floors.width()));
                task.value = task.value.compose(&images, self.budget)?;
            }
            if !task.system.reduce(&self.floors, self.budget)? {
                return Ok(None);
            }
            if !task.system.equalities.iter().any(|form| form.uses_any(0..self.unknowns)) {
                return Ok(task.system.sample(&self.floors, self.budget)?.map(|_| task));
            }
        }
    }

    /// The number of levels of `facet` that lie within one step of `column`, or more than
    /// [`MOST_CASES`] if it is not to be sliced.
    fn slices(&self, facet: &Affine, column: usize) -> usize {
        let levels =
            facet.coefficient(column).abs().div_exact(&gcd_of(facet.leading(self.unknowns)));
        // With parameters, each further level would be one more floor to choose from in the answer.
        let has_parameters = self.floors.dims() > self.unknowns;
        match levels.to_i64() {
            Some(levels) if levels == 1 || !has_parameters => {
                levels.min(1 + MOST_CASES as i64) as usize
            }
            _ => 1 + MOST_CASES,
        }
    }

    fn cases(&self, rule: &Rule, column: usize) -> usize {
        match rule {
            Rule::Forget => 0,
            Rule::StopsAt(facets) => facets.iter().map(|facet| self.slices(facet, column)).sum(),
        }
    }

    /// The variable and the rule that give the fewest cases.
    fn best_rule(&self, task: &Task) -> Result<Option<(usize, Rule)>> {
        let (mut best, mut fewest) = (None, MOST_CASES + 1);
        for &column in task.pending.iter().rev() {
            if let Some(rule) = self.rule(task, column)?
                && self.cases(&rule, column) < fewest
            {
                fewest = self.cases(&rule, column);
                best = Some((column, rule));
            }
            if fewest <= 1 {
                break;
            }
        }
        Ok(best)
    }

    fn rule(&self, task: &Task, column: usize) -> Result<Option<Rule>> {
        let (lowers, uppers) = task.system.clone().take_bounds(column);
        let gain = self.difference(&task.value, column)?;
        if gain.is_zero() {
            let is_unit =
                |side: &[Affine]| side.iter().all(|form| form.coefficient(column).is_unit());
            if is_unit(&lowers) || is_unit(&uppers) {
                return Ok(Some(Rule::Forget));
            }
            return Ok([lowers, uppers]
                .map(Rule::StopsAt)
                .into_iter()
                .min_by_key(|rule| self.cases(rule, column)));
        }
        // The points from which the variable can take a step up.
        let mut stepping = task.system.clone();
        for form in stepping.inequalities.iter_mut() {
            form.constant += form.coefficient(column).clone().min(Int::ZERO);
        }
        let Signs { never_negative, never_positive } =
            signs(&gain, &stepping, &self.floors, self.budget)?;
        if never_negative && !uppers.is_empty() {
            return Ok(Some(Rule::StopsAt(uppers)));
        }
        if never_positive && !lowers.is_empty() {
            return Ok(Some(Rule::StopsAt(lowers)));
        }
        let is_bounded = !lowers.is_empty() && !uppers.is_empty();
        let mut ends = [lowers, uppers].concat();
        // A concave parabola peaks at the last value to which a step still gains.
        if let Some(slope) = gain.scaled(gain.denominator(), &Int::ONE).to_affine()
            && slope.coefficient(column).is_negative()
        {
            ends.push(slope.clone() - slope.coefficient(column).clone());
            return Ok(Some(Rule::StopsAt(ends)));
        }
        let is_convex = is_bounded && {
            let curvature = self.difference(&gain, column)?;
            signs(&curvature, &stepping, &self.floors, self.budget)?.never_negative
        };
        Ok(is_convex.then_some(Rule::StopsAt(ends)))
    }

    /// What `value` gains when `column` grows by 1.
    fn difference(&self, value: &Polynomial, column: usize) -> Result<Polynomial> {
        let next = Polynomial::from(&(Affine::column(column) + 1));
        Ok(value.substitute(column, &next, self.budget)?.minus(value))
    }
}
