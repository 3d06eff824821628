//! Questions about a point: whether a bound holds there, for which parameters it does, and which
//! values some forms can take.

use super::formula::{Case, Formula};
use super::symbols::{Evaluator, Fact, Facts, Point, Symbol};
use itertools::Itertools;
use polypack_counting::kernel::Polynomial;
use polypack_model::{Expr, Test};
use polypack_presburger::kernel::{Affine, Floors, System, ZPolytope};
use polypack_presburger::{Int, Result, Set};

/// The operations that one proof may take. One that needs more has failed.
const PROOF_WORK: u64 = 40_000;
const MOST_CASES: usize = 24;
/// An assumption is welcome if it holds where all parameters have this value.
const TYPICAL_PARAMETER: i64 = 100;
/// It is acceptable if it lets all of them be this large at once.
const SMALL_PARAMETER: i64 = 8;

impl Evaluator<'_, '_> {
    /// All that is known at a point, with the definitions of `columns` too.
    fn facts_at(&mut self, columns: &[usize], at: Point) -> Result<Vec<Facts>> {
        let path = self.path_to(at, None)?;
        let used = path.iter().flat_map(|facts| facts.iter()).flat_map(|fact| &fact.columns);
        let definitions =
            self.definitions(used.chain(columns).copied().collect(), at.place, None)?;
        Ok([definitions, path].concat())
    }

    /// The facts that are linked to some columns through other symbols than the parameters, the
    /// nearest first, and those on the parameters alone.
    fn linked<'f>(&self, facts: &'f [Facts], columns: &[usize]) -> Result<Vec<&'f Formula>> {
        let parameters = self.parameters();
        let mut rest: Vec<&Fact> = facts.iter().flat_map(|facts| facts.iter()).collect();
        let (mut linked, mut reached) = (Vec::new(), vec![false; self.symbols.len()]);
        let mut newest = columns.to_vec();
        loop {
            newest.drain(..).for_each(|column| reached[column] = column >= parameters);
            self.budget.spend(1 + rest.len() / 4)?;
            let is_linked = |fact: &mut &Fact| {
                fact.columns.last().is_none_or(|&last| last < parameters)
                    || fact.columns.iter().any(|&column| reached[column])
            };
            for fact in rest.extract_if(.., is_linked) {
                newest.extend(&fact.columns);
                linked.push(&fact.formula);
            }
            if newest.is_empty() {
                return Ok(linked);
            }
        }
    }

    /// False only if a formula cannot hold at a point.
    pub fn is_possible(&mut self, formula: &Formula, at: Point) -> Result<bool> {
        let columns = formula.columns();
        let facts = self.facts_at(&columns, at)?;
        let linked = self.linked(&facts, &columns)?;
        let verdict = self.budget.attempt(PROOF_WORK, |budget| {
            let all = linked.into_iter().chain([formula]);
            Case::new(&self.known.context, all, self.symbols.len(), budget)?.has_solution()
        })?;
        Ok(verdict.unwrap_or(true))
    }

    /// True if the types of its symbols alone make a form at least zero.
    pub fn holds_by_type(&self, goal: &Affine) -> bool {
        let least = |(column, factor): (usize, &Int)| {
            let [low, high] = self.type_range(column)?;
            Some(factor * if factor.is_positive() { low } else { high })
        };
        let least = goal.terms().map(least).sum::<Option<Int>>();
        least.is_some_and(|least| !(least + &goal.constant).is_negative())
    }

    /// True if a form is at least zero whenever a point is reached.
    pub fn proves(&mut self, goal: &Affine, at: Point) -> Result<bool> {
        if goal.is_constant() && goal.constant.is_negative() {
            return Ok(false);
        }
        let covers = |&earlier: &Point| {
            earlier == at
                || earlier.successor.is_none() && self.scope.dominates(earlier.place, at.place)
        };
        if self.holds_by_type(goal)
            || self.known.proved.get(goal).is_some_and(|all| all.iter().any(covers))
        {
            return Ok(true);
        }
        if self.is_possible(&Formula::less(goal, &Affine::default()), at)? {
            return Ok(false);
        }
        self.known.proved.entry(goal.clone()).or_default().push(at);
        Ok(true)
    }

    pub fn proves_between(
        &mut self,
        low: &Int,
        form: &Affine,
        high: &Int,
        at: Point,
    ) -> Result<bool> {
        Ok(self.proves(&(form.clone() - low.clone()), at)?
            && self.proves(&(-form + high.clone()), at)?)
    }

    fn typical_parameters(&self) -> Vec<Int> {
        vec![TYPICAL_PARAMETER.into(); self.parameters()]
    }

    /// Assumes bounds on a form in the parameters, if typical values meet them with room to spare.
    pub fn assume_between(&mut self, low: &Int, form: &Affine, high: &Int) -> Result<bool> {
        let bounds = [form.clone() - low.clone(), -form + high.clone()];
        let narrower =
            bounds.iter().fold(self.known.context.clone(), |all, each| all.with(each.clone()));
        let typical = self.typical_parameters();
        if !bounds.iter().all(|bound| bound.evaluate(&typical).is_positive())
            || !self.has_room(&narrower)?
        {
            return Ok(false);
        }
        self.known.context = narrower;
        Ok(true)
    }

    /// The same for a polynomial in the parameters. Tests are evaluated only where they stay below
    /// 2^62, so wider bounds need none.
    pub fn test_between(&mut self, low: &Int, value: &Polynomial, high: &Int) -> bool {
        let typical = value.evaluate(&self.typical_parameters()).floor();
        if typical < *low || typical > *high {
            return false;
        }
        let value = Expr::of_parameters(value, self.parameters());
        let far = Int::from(1i64 << 60);
        self.require(value.clone().at_least(low.clone().max(-&far)));
        if *high < far {
            self.require(Expr::from(high.clone()).at_least(value));
        }
        true
    }

    pub fn require(&mut self, test: Test) {
        if !self.known.tests.contains(&test) {
            self.known.tests.push(test);
        }
    }

    fn has_room(&self, context: &System) -> Result<bool> {
        let mut large = context.clone();
        let parameters = Affine::columns(0..self.parameters());
        large.inequalities.extend(parameters.into_iter().map(|each| each - SMALL_PARAMETER));
        Ok(!large.simplex(&Floors::new(self.parameters()), self.budget)?.is_empty())
    }

    /// Makes some forms at least zero at a point, by ruling out the parameters for which they may
    /// not be. If that would leave too few, it changes nothing and returns false.
    pub fn ensure(&mut self, goals: &[Affine], at: Point) -> Result<bool> {
        let mut context = ZPolytope::new(self.parameters(), self.known.context.clone());
        for goal in goals {
            if self.proves(goal, at)? {
                continue;
            }
            if self.parameters() == 0 {
                return Ok(false);
            }
            let violation = Formula::less(goal, &Affine::default());
            for bad in self.values(&[], &violation, at)?.pieces() {
                if !bad.meets(&context, self.budget)? {
                    continue;
                }
                let escapes = bad.gist(&context, self.budget)?.system.half_spaces();
                let typical = self.typical_parameters();
                let escapes = escapes.iter().map(Affine::complement);
                let mut chosen = None;
                for escape in escapes.sorted_by_key(|each| each.evaluate(&typical).is_negative()) {
                    if chosen.is_none() && self.has_room(&context.system.with(escape.clone()))? {
                        chosen = Some(escape);
                    }
                }
                let Some(escape) = chosen else { return Ok(false) };
                context.system.inequalities.push(escape);
            }
        }
        // Proofs on the way may have made assumptions of their own.
        for form in context.system.inequalities {
            if !self.known.context.inequalities.contains(&form) {
                self.known.context.inequalities.push(form);
            }
        }
        Ok(true)
    }

    /// `{ parameters, outputs }`, with every value that the outputs can have at a point where
    /// `given` holds. Without outputs it has no floors.
    pub fn values(&mut self, outputs: &[Affine], given: &Formula, at: Point) -> Result<Set> {
        let parameters = self.parameters();
        let used = outputs.iter().flat_map(|form| form.terms().map(|(column, _)| column));
        let columns = used.chain(given.columns()).collect_vec();
        let facts = self.facts_at(&columns, at)?;
        let linked = self.linked(&facts, &columns)?;
        let mut systems = Vec::new();
        let all = [given].into_iter().chain(linked);
        Case::new(&self.known.context, all, self.symbols.len(), self.budget)?
            .cover(MOST_CASES, &mut systems)?;

        let (kept, mut pieces) = (parameters + outputs.len(), Vec::new());
        for system in systems {
            let others = (parameters..self.symbols.len())
                .filter(|&column| system.uses(column) || columns.contains(&column));
            let others = others.collect_vec();
            let position =
                |column: usize| others.binary_search(&column).map_or(column, |rank| kept + rank);
            let mut system = system.map(|form| form.renumber(position));
            let results = outputs.iter().zip(Affine::columns(parameters..kept));
            system
                .equalities
                .extend(results.map(|(form, result)| &form.renumber(position) - &result));
            let whole = ZPolytope::new(kept + others.len(), system);
            let has_congruence =
                others.iter().any(|&column| matches!(self.symbols[column], Symbol::Witness(_)));
            let exact = match has_congruence && !outputs.is_empty() {
                true => self.budget.attempt(PROOF_WORK / 4, |budget| {
                    whole.project_out(|column| column >= kept, budget)
                })?,
                false => None,
            };
            match exact.filter(|exact| exact.len() <= 2) {
                Some(exact) => pieces.extend(exact),
                None => pieces.extend(whole.shadow(|column| column >= kept, self.budget)?),
            }
        }
        Ok(Set::of_pieces(kept, pieces.into_iter().unique().collect()))
    }
}
