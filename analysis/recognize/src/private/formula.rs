//! Linear constraints joined by "and" and "or", and the search through their cases.
//!
//! The search is over the rationals, so it may find a case that has no integer point. That only
//! makes a proof fail or a footprint larger.

use polypack_presburger::kernel::{Affine, Simplex, System};
use polypack_presburger::{Budget, Int, Result};

/// Constraints whose constant has more bits than this only restate the range of a type.
const LOOSE_BITS: usize = 29;

#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    AtLeastZero(Affine),
    Zero(Affine),
    /// The same as `AtLeastZero`, but so seldom needed that it waits until a point violates it.
    Limit(Affine),
    All(Vec<Formula>),
    Any(Vec<Formula>),
}

impl Formula {
    pub const TRUE: Formula = Formula::All(Vec::new());

    /// `a <= b`.
    pub fn at_most(a: &Affine, b: &Affine) -> Formula {
        let mut form = b - a;
        form.tighten();
        Formula::AtLeastZero(form)
    }

    pub fn less(a: &Affine, b: &Affine) -> Formula {
        Formula::at_most(&(a.clone() + 1), b)
    }

    pub fn equal(a: &Affine, b: &Affine) -> Formula {
        Formula::Zero(a - b)
    }

    pub fn between(low: &Affine, value: &Affine, high: &Affine) -> Formula {
        Formula::all([Formula::at_most(low, value), Formula::at_most(value, high)])
    }

    pub fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Formula::All(parts.into_iter().flat_map(Formula::conjuncts).collect())
    }

    pub fn any(parts: impl IntoIterator<Item = Formula>) -> Formula {
        let mut parts: Vec<Formula> = parts.into_iter().collect();
        match parts.len() {
            _ if parts.contains(&Formula::TRUE) => Formula::TRUE,
            1 => parts.remove(0),
            _ => Formula::Any(parts),
        }
    }

    pub fn conjuncts(self) -> Vec<Formula> {
        if let Formula::All(parts) = self { parts } else { vec![self] }
    }

    pub fn visit(&self, each: &mut impl FnMut(&Affine)) {
        match self {
            Formula::AtLeastZero(form) | Formula::Zero(form) | Formula::Limit(form) => each(form),
            Formula::All(parts) | Formula::Any(parts) => {
                parts.iter().for_each(|part| part.visit(each))
            }
        }
    }

    /// The number of constraints.
    pub fn size(&self) -> usize {
        let mut size = 0;
        self.visit(&mut |_| size += 1);
        size
    }

    /// The columns used, in order.
    pub fn columns(&self) -> Vec<usize> {
        let mut columns = Vec::new();
        self.visit(&mut |form| columns.extend(form.terms().map(|(column, _)| column)));
        columns.sort_unstable();
        columns.dedup();
        columns
    }

    fn holds_at(&self, point: &Point) -> bool {
        match self {
            Formula::AtLeastZero(form) | Formula::Limit(form) => point.sign_of(form) >= 0,
            Formula::Zero(form) => point.sign_of(form) == 0,
            Formula::All(parts) => parts.iter().all(|part| part.holds_at(point)),
            Formula::Any(parts) => parts.iter().any(|part| part.holds_at(point)),
        }
    }
}

/// A rational point, over one denominator.
struct Point {
    numerators: Vec<Int>,
    denominator: Int,
}

impl Point {
    fn of(simplex: &Simplex, columns: usize) -> Point {
        let point: Vec<_> = (0..columns).map(|column| simplex.coordinate(column)).collect();
        let denominator = point.iter().fold(Int::ONE, |common, x| common.lcm(x.denominator()));
        let numerators =
            point.iter().map(|x| x.numerator() * denominator.div_exact(x.denominator()));
        Point { numerators: numerators.collect(), denominator }
    }

    fn sign_of(&self, form: &Affine) -> i64 {
        let terms = form.terms().map(|(column, factor)| factor * &self.numerators[column]);
        (terms.sum::<Int>() + &form.constant * &self.denominator).sign()
    }
}

/// One conjunction in the search, with the formulas that it has not yet decided.
#[derive(Clone)]
pub struct Case<'f> {
    simplex: Simplex<'f>,
    chosen: Vec<&'f Formula>,
    limits: Vec<&'f Formula>,
    choices: Vec<&'f [Formula]>,
    columns: usize,
    budget: &'f Budget,
}

impl<'f> Case<'f> {
    /// `context` takes part in the search, but is left out of the systems that it gives.
    pub fn new(
        context: &System,
        formulas: impl IntoIterator<Item = &'f Formula>,
        columns: usize,
        budget: &'f Budget,
    ) -> Result<Case<'f>> {
        let mut simplex = Simplex::new(12, 24, budget);
        for form in context.half_spaces() {
            simplex.add_inequality(&form)?;
        }
        let (chosen, limits, choices) = (Vec::new(), Vec::new(), Vec::new());
        let mut case = Case { simplex, chosen, limits, choices, columns, budget };
        formulas.into_iter().try_for_each(|formula| case.assume(formula))?;
        Ok(case)
    }

    fn assume(&mut self, formula: &'f Formula) -> Result<()> {
        match formula {
            _ if self.simplex.is_empty() => {}
            Formula::AtLeastZero(form) => {
                self.simplex.add_inequality(form)?;
                self.chosen.push(formula);
            }
            Formula::Zero(form) => {
                self.simplex.add_equality(form)?;
                self.chosen.push(formula);
            }
            Formula::Limit(_) => self.limits.push(formula),
            Formula::All(parts) => parts.iter().try_for_each(|part| self.assume(part))?,
            Formula::Any(parts) => self.choices.push(parts),
        }
        Ok(())
    }

    /// A point that obeys all but the open choices, unless there is none.
    fn point(&mut self) -> Result<Option<Point>> {
        while !self.simplex.is_empty() {
            self.budget.spend(4 + self.limits.len() + 2 * self.choices.len())?;
            let point = Point::of(&self.simplex, self.columns);
            let Some(violated) = self.limits.iter().position(|limit| !limit.holds_at(&point))
            else {
                return Ok(Some(point));
            };
            let limit = self.limits.swap_remove(violated);
            if let Formula::Limit(form) = limit {
                self.simplex.add_inequality(form)?;
                self.chosen.push(limit);
            }
        }
        Ok(None)
    }

    fn with(&self, formula: &'f Formula) -> Result<Case<'f>> {
        self.budget.spend(4 + self.chosen.len())?;
        let mut case = self.clone();
        case.assume(formula)?;
        Ok(case)
    }

    /// Splits only on a choice that the current point violates, so most are never split.
    pub fn has_solution(mut self) -> Result<bool> {
        let Some(point) = self.point()? else { return Ok(false) };
        let is_violated = |choice: &&[Formula]| !choice.iter().any(|each| each.holds_at(&point));
        let Some(violated) = self.choices.iter().position(is_violated) else { return Ok(true) };
        for alternative in self.choices.remove(violated) {
            if self.with(alternative)?.has_solution()? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// About `most` conjunctions, at most, whose union holds every solution. The first choices are
    /// split; of the others, only those count that leave a single alternative.
    pub fn cover(mut self, most: usize, systems: &mut Vec<System>) -> Result<()> {
        if self.point()?.is_none() {
            return Ok(());
        }
        while !self.choices.is_empty() {
            let mut cases = Vec::new();
            for alternative in self.choices.remove(0) {
                let case = self.with(alternative)?;
                if case.clone().has_solution()? {
                    cases.push(case);
                }
            }
            if cases.len() <= most {
                let share = most / cases.len().max(1);
                return cases.into_iter().try_for_each(|case| case.cover(share, systems));
            }
        }
        let mut system = System::default();
        for formula in self.chosen.iter().chain(&self.limits) {
            match formula {
                Formula::Zero(form) => system.equalities.push(form.clone()),
                Formula::AtLeastZero(form) | Formula::Limit(form)
                    if form.constant.bits() <= LOOSE_BITS || form.constant.is_negative() =>
                {
                    system.inequalities.push(form.clone())
                }
                _ => {}
            }
        }
        systems.push(system);
        Ok(())
    }
}
