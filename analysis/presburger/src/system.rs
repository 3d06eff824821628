//! Conjunctions of affine constraints, and their simplification.

use crate::{Affine, Budget, Floors, Int, Result, Simplex};

/// `equalities = 0` and `inequalities >= 0`, over the integers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct System {
    pub equalities: Vec<Affine>,
    pub inequalities: Vec<Affine>,
}

impl System {
    pub fn of_inequalities(inequalities: Vec<Affine>) -> System {
        System { equalities: Vec::new(), inequalities }
    }

    pub fn of_equalities(equalities: Vec<Affine>) -> System {
        System { equalities, inequalities: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.equalities.len() + self.inequalities.len()
    }

    /// Whether there are no constraints.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn forms(&self) -> impl Iterator<Item = &Affine> + Clone {
        self.equalities.iter().chain(&self.inequalities)
    }

    pub fn forms_mut(&mut self) -> impl Iterator<Item = &mut Affine> {
        self.equalities.iter_mut().chain(&mut self.inequalities)
    }

    /// All constraints as inequalities, two for each equality.
    pub fn half_spaces(&self) -> Vec<Affine> {
        self.forms().cloned().chain(self.equalities.iter().map(|form| -form)).collect()
    }

    pub fn uses(&self, column: usize) -> bool {
        self.forms().any(|form| form.uses(column))
    }

    /// One more than the last column used.
    pub fn width(&self) -> usize {
        self.forms().map(|form| form.coefficients().len()).max().unwrap_or(0)
    }

    pub fn map(&self, mut change: impl FnMut(&Affine) -> Affine) -> System {
        System {
            equalities: self.equalities.iter().map(&mut change).collect(),
            inequalities: self.inequalities.iter().map(&mut change).collect(),
        }
    }

    pub fn extend(&mut self, other: System) {
        self.equalities.extend(other.equalities);
        self.inequalities.extend(other.inequalities);
    }

    /// This and `inequality >= 0`.
    pub fn with(&self, inequality: Affine) -> System {
        let mut inequalities = Vec::with_capacity(self.inequalities.len() + 1);
        inequalities.extend_from_slice(&self.inequalities);
        inequalities.push(inequality);
        System { equalities: self.equalities.clone(), inequalities }
    }

    /// This and `equality = 0`.
    pub fn within(&self, equality: Affine) -> System {
        let mut both = self.clone();
        both.equalities.push(equality);
        both
    }

    pub fn substitute(&mut self, column: usize, value: &Affine) {
        self.forms_mut().for_each(|form| form.substitute(column, value));
    }

    pub fn holds_at(&self, point: &[Int]) -> bool {
        self.equalities.iter().all(|form| form.evaluate(point).is_zero())
            && self.inequalities.iter().all(|form| !form.evaluate(point).is_negative())
    }

    /// Whether two parallel constraints keep the systems apart, with at least `gap` layers of
    /// integer points between them.
    pub fn is_separated_from(&self, other: &System, gap: i64) -> bool {
        let apart = |x: &Affine, y: &Affine| {
            x.opposes(y) && (&x.constant + &y.constant + gap).is_negative()
        };
        let beside = |level: &Affine, y: &Affine| {
            level.coefficients() == y.coefficients()
                && (&y.constant - &level.constant + gap).is_negative()
        };
        let any_beside =
            |a: &System, b: &System| a.equalities.iter().any(|x| b.forms().any(|y| beside(x, y)));
        self.forms().any(|x| other.forms().any(|y| apart(x, y)))
            || any_beside(self, other)
            || any_beside(other, self)
    }

    /// Removes and returns the inequalities that bound `column` from below and from above.
    pub fn take_bounds(&mut self, column: usize) -> (Vec<Affine>, Vec<Affine>) {
        self.inequalities
            .extract_if(.., |form| form.uses(column))
            .partition(|form| form.coefficient(column).is_positive())
    }

    /// The numbers of lower and of upper bounds on `column`.
    pub fn count_bounds(&self, column: usize) -> (usize, usize) {
        let with_sign = |sign| {
            self.inequalities.iter().filter(|form| form.coefficient(column).sign() == sign).count()
        };
        (with_sign(1), with_sign(-1))
    }

    /// Eliminates `column` over the rationals (Fourier-Motzkin): integer points may be gained.
    pub fn take_real_shadow(&mut self, column: usize, budget: &Budget) -> Result<()> {
        if let Some(index) = self.equalities.iter().position(|form| form.uses(column)) {
            let equality = self.equalities.swap_remove(index);
            for form in self.forms_mut().filter(|form| form.uses(column)) {
                *form = form.cancel(column, &equality);
            }
            return budget.spend(self.len());
        }
        let (lowers, uppers) = self.take_bounds(column);
        budget.spend(1 + 16 * lowers.len() * uppers.len())?;
        for lower in &lowers {
            self.inequalities.extend(uppers.iter().map(|upper| lower.cancel(column, upper)));
        }
        Ok(())
    }

    /// Tidies what can be seen constraint by constraint or in parallel pairs, and sorts.
    /// Returns false on finding a contradiction.
    #[must_use]
    pub fn normalize(&mut self) -> bool {
        self.inequalities.iter_mut().for_each(Affine::tighten);
        if self.inequalities.iter().any(|form| form.is_constant() && form.constant.is_negative()) {
            return false;
        }
        self.inequalities.retain(|form| !form.is_constant());
        self.inequalities.sort_unstable();
        self.inequalities
            .dedup_by(|looser, tighter| looser.coefficients() == tighter.coefficients());
        self.pair_opposites() && self.normalize_equalities()
    }

    fn pair_opposites(&mut self) -> bool {
        let forms = &self.inequalities;
        let leads_negative =
            |form: &Affine| form.terms().next().is_some_and(|(_, a)| a.is_negative());
        let mut tight = Vec::new();
        for (i, low) in forms.iter().enumerate().filter(|(_, form)| leads_negative(form)) {
            if let Some(j) = forms.iter().position(|high| high.opposes(low)) {
                match (&low.constant + &forms[j].constant).sign() {
                    -1 => return false,
                    0 => tight.extend([i, j]),
                    _ => {}
                }
            }
        }
        self.equalities.extend(tight.iter().step_by(2).map(|&i| forms[i].clone()));
        tight.sort_unstable();
        tight.iter().rev().for_each(|&i| drop(self.inequalities.remove(i)));
        true
    }

    fn normalize_equalities(&mut self) -> bool {
        self.equalities.retain(|form| !form.is_zero());
        for form in &mut self.equalities {
            let Some(last) = form.coefficients().last() else { return false };
            let divisor = form.content() * last.sign();
            if !form.constant.is_multiple_of(&divisor) {
                return false;
            }
            if !divisor.is_one() {
                *form = form.map(|value| value.div_exact(&divisor));
            }
        }
        self.equalities.sort_unstable();
        self.equalities.dedup();
        true
    }

    /// Uses each equality to remove its last column from every other constraint.
    pub fn echelonize(&mut self) {
        for done in 0..self.equalities.len() {
            let pending = done..self.equalities.len();
            let rank = |&i: &usize| {
                let form = &self.equalities[i];
                (form.last_column(), form.coefficients().last().map(|last| -last.abs()))
            };
            let Some(best) = pending.max_by_key(rank) else { break };
            self.equalities.swap(done, best);
            let Some(column) = self.equalities[done].last_column() else { break };
            let pivot = std::mem::take(&mut self.equalities[done]);
            for form in self.forms_mut().filter(|form| form.uses(column)) {
                *form = form.cancel(column, &pivot);
            }
            self.equalities[done] = pivot;
        }
    }

    /// This with the definitions of the floors it needs, so that they can count as variables.
    pub fn unfolded(&self, floors: &Floors) -> System {
        let mut unfolded = self.clone();
        unfolded.inequalities.extend(definitions(floors, &floors.needed_by(self.forms())));
        unfolded
    }

    /// The rational relaxation.
    pub fn simplex<'b>(&self, floors: &Floors, budget: &'b Budget) -> Result<Simplex<'b>> {
        let mut simplex = self.simplex_of_equalities(floors, budget)?;
        self.inequalities.iter().try_for_each(|form| simplex.add_inequality(form).map(drop))?;
        Ok(simplex)
    }

    fn simplex_of_equalities<'b>(
        &self,
        floors: &Floors,
        budget: &'b Budget,
    ) -> Result<Simplex<'b>> {
        let needed = floors.needed_by(self.forms());
        let variables = needed.iter().filter(|&&needed| needed).count();
        let definitions_needed =
            2 * needed[floors.dims()..].iter().filter(|&&needed| needed).count();
        let mut simplex = Simplex::new(variables, self.len() + definitions_needed + 4, budget);
        self.equalities.iter().try_for_each(|form| simplex.add_equality(form))?;
        definitions(floors, &needed)
            .try_for_each(|form| simplex.add_inequality(&form).map(drop))?;
        Ok(simplex)
    }

    /// Normalizes, makes hidden equalities explicit and drops redundant inequalities.
    /// Returns false if there is not even a rational point.
    pub fn reduce(&mut self, floors: &Floors, budget: &Budget) -> Result<bool> {
        if !self.normalize() {
            return Ok(false);
        }
        if self.len() <= 1 && self.width() <= floors.dims() {
            return Ok(true);
        }
        if self.is_plainly_reduced(floors.dims()) {
            return budget.spend(self.len()).map(|()| true);
        }
        let mut simplex = self.simplex_of_equalities(floors, budget)?;
        let slacks: Vec<_> = self
            .inequalities
            .iter()
            .map(|form| simplex.add_inequality(form))
            .collect::<Result<_>>()?;
        if simplex.is_empty() {
            return Ok(false);
        }
        let mut loose = vec![false; slacks.len()];
        let mut tight = Vec::new();
        for (i, form) in self.inequalities.iter().enumerate() {
            (i..slacks.len()).for_each(|j| loose[j] = loose[j] || simplex.is_loose(slacks[j]));
            if !loose[i] && simplex.implies(&-form)? {
                tight.push(i);
            }
        }
        if !tight.is_empty() {
            self.equalities.extend(tight.iter().rev().map(|&i| self.inequalities.remove(i)));
            return self.reduce(floors, budget);
        }
        // Of two that imply each other the longer goes.
        let mut order: Vec<usize> = (0..slacks.len()).collect();
        order.sort_by_key(|&i| std::cmp::Reverse(self.inequalities[i].last_column()));
        for i in order {
            if simplex.drop_if_redundant(slacks[i])? {
                self.inequalities[i] = Affine::default();
            }
        }
        self.inequalities.retain(|form| !form.is_zero());
        Ok(true)
    }

    /// The constraints of this system that are not implied by `context` and the others kept.
    pub fn gist(&self, context: &System, floors: &Floors, budget: &Budget) -> Result<System> {
        let mut simplex = context.simplex(floors, budget)?;
        let (known, needed) = (floors.needed_by(context.forms()), floors.needed_by(self.forms()));
        let new: Vec<bool> =
            known.iter().zip(needed).map(|(known, needed)| needed && !known).collect();
        definitions(floors, &new).try_for_each(|form| simplex.add_inequality(&form).map(drop))?;
        let mut kept = System::default();
        for form in &self.equalities {
            let is_implied =
                simplex.is_empty() || simplex.implies(form)? && simplex.implies(&-form)?;
            if !is_implied {
                simplex.add_equality(form)?;
                kept.equalities.push(form.clone());
            }
        }
        let slacks: Vec<_> = self
            .inequalities
            .iter()
            .map(|form| simplex.add_inequality(form))
            .collect::<Result<_>>()?;
        if simplex.is_empty() {
            return Ok(System::of_inequalities(vec![Affine::constant(-1)]));
        }
        for (form, slack) in self.inequalities.iter().zip(slacks) {
            if !simplex.drop_if_redundant(slack)? {
                kept.inequalities.push(form.clone());
            }
        }
        Ok(kept)
    }

    /// Disjoint systems that together hold where this one does and `other` does not.
    /// Some may have no point.
    pub fn without(&self, other: &System) -> Vec<System> {
        let mut inside = self.clone();
        let mut outside = Vec::new();
        for form in &other.inequalities {
            outside.push(inside.with(form.complement()));
            inside.inequalities.push(form.clone());
        }
        for form in &other.equalities {
            outside.extend([inside.with(form.complement()), inside.with(form.clone() - 1)]);
            inside.equalities.push(form.clone());
        }
        outside
    }

    /// A non-zero integer step in the first `count` columns that violates no constraint, ever.
    pub fn ray(&self, count: usize, budget: &Budget) -> Result<Option<Vec<Int>>> {
        let cone = self.map(|form| form.split_at(count).0).simplex(&Floors::new(count), budget)?;
        for (column, sign) in itertools::iproduct!(0..count, [1, -1]) {
            let mut simplex = cone.clone();
            simplex.add_inequality(&(Affine::column(column).scaled(&sign.into()) - 1))?;
            if !simplex.is_empty() {
                return Ok(Some(simplex.direction(count)));
            }
        }
        Ok(None)
    }
}

fn definitions<'a>(floors: &'a Floors, chosen: &'a [bool]) -> impl Iterator<Item = Affine> + 'a {
    floors
        .iter()
        .filter(|(column, _)| chosen[*column])
        .flat_map(|(column, _)| floors.bounds(column))
}
