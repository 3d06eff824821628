//! Proves that the statements which were planned compute what those which were recognized do.
//!
//! Normalization substitutes definitions, moves values to other places, and adds copies. The proof
//! knows none of those steps. It compares the two lists on exact dataflow (`dataflow`).
//!
//! ```text
//! old:  t[i][k] = a[i][k]                     new:  c[i] = c[i] + a[i][k]
//!       s[i]    = s[i] + t[i][k]
//! ```
//!
//! Each new statement names the old one that it stems from, its *origin*. The claim is that each of
//! its instances writes what the same instance of its origin wrote. By induction over the new order,
//! that may be assumed of all that ran before. Above, both `c[i]` and `s[i]` are last written by the
//! origin at `k - 1`, and `t[i][k]` is a copy of `a[i][k]` as it was at the start (`values`). A new
//! statement without an origin must be a plain copy, and is looked through.
//!
//! Three more things must hold. Arrays and outputs end with the values that they had. No element is
//! touched that the old statements might have left alone. Calls with an effect are all still made.

mod cases;
mod dataflow;
mod values;

use crate::sites::{image, uncovered};
use crate::{Verdict, Violation};
use cases::{Case, Cases};
use dataflow::{Dataflow, Instance, Read};
use itertools::Itertools;
use polypack_model::{
    Effect, Element, Intermediate, Memory, Scop, Statement, StatementId, Term, is_within,
};
use polypack_presburger::Budget;
use polypack_presburger::kernel::{Affine, ZPolytope};
use values::{Prover, Side, Value};

/// What may be assumed beyond the statements themselves.
#[derive(Clone, Copy, Default)]
pub struct Premises<'p> {
    /// The arrays that nothing outside the region sees.
    pub intermediates: &'p [Intermediate],
    /// Statements whose values the guard finds true before the region starts.
    pub inspection: Option<&'p Scop>,
}

/// Checks the last of some SCoPs against the first.
///
/// Those between are hints. Where a value is only passed on through many iterations, and the last
/// SCoP has dropped those copies, the proof takes the way through the SCoPs that still have them.
pub fn check_normalization(stages: &[&Scop], premises: Premises, budget: &Budget) -> Verdict {
    match compare(stages[0], stages[stages.len() - 1], premises, budget) {
        Err(Violation::Circular { .. }) if stages.len() > 2 => {
            stages.windows(2).try_for_each(|pair| compare(pair[0], pair[1], premises, budget))
        }
        verdict => verdict,
    }
}

fn compare(old: &Scop, new: &Scop, premises: Premises, budget: &Budget) -> Verdict {
    if !is_within(&new.nest.context, &old.nest.context, budget)? {
        return Err(Violation::Malformed("it is for sizes that the model is not"));
    }
    let statements = old.statements.iter().chain(&new.statements);
    let variables = statements.map(|each| each.loops.len().max(each.target.subscripts.len()));
    let cases = Cases::new(old.parameters() + variables.max().unwrap_or(0), budget);
    let sides = [Dataflow::of(old, Statement::is_self_copy), Dataflow::of(new, |_| false)];
    let mut prover = Prover::new(cases, sides, premises);
    prover.check_flags()?;
    new.statements.indices().try_for_each(|id| prover.check_statement(id))?;
    prover.check_results(premises)?;
    prover.check_calls()
}

impl<'s> Prover<'s> {
    /// A flag is set wherever it is tested. Otherwise the old statements would mean nothing, and any
    /// new ones would do.
    fn check_flags(&mut self) -> Verdict {
        let statements = self.old.scop.statements.iter_enumerated();
        let tests = statements.filter_map(|(id, each)| match &each.condition {
            Some(Term::Read(flag)) if self.old.scop.scalar(flag.memory).is_some() => {
                Some((id, each, flag))
            }
            _ => None,
        });
        for (id, statement, flag) in
            tests.unique_by(|(_, each, flag)| (&each.domain, flag.memory)).collect_vec()
        {
            let Some((case, instance)) = self.domain(Side::Old, id)? else { continue };
            let read = self.old.read(&mut self.cases, flag, &instance);
            let sources = self.old.sources(&mut self.cases, case, &read)?;
            if sources.iter().any(|(_, source)| source.is_none()) {
                return Err(fault(statement, "has a condition that is not always set"));
            }
        }
        Ok(())
    }

    fn check_statement(&mut self, id: StatementId) -> Verdict {
        let (scop, statement) = (self.new.scop, &self.new.scop.statements[id]);
        let Some((case, instance)) = self.domain(Side::New, id)? else { return Ok(()) };
        if !self.pieces.contains_key(&statement.origin) {
            if statement.condition.is_some() || statement.value.operations().next().is_some() {
                return Err(fault(statement, "computes what the program does not"));
            }
            for read in statement.reads() {
                self.check_existence(&case, &instance, read, false)?;
            }
            return self.check_existence(&case, &instance, &statement.target, true);
        }
        let Some(parts) = self.old_instances(case, statement.origin, &instance.counters)? else {
            return Err(fault(statement, "runs an iteration that the program does not"));
        };
        for (case, origin) in parts {
            let old = &self.old.scop.statements[origin.statement];
            let [target, old_target] = self.targets(&instance, &origin);
            if target.memory != old_target.memory
                || !self.cases.agree(&case, &target.subscripts, &old_target.subscripts)?
            {
                self.check_existence(&case, &instance, &statement.target, true)?;
            }
            if !self.writes_the_same(&case, &instance, &origin)? {
                return Err(fault(statement, "gets another value than in the program"));
            }
            let is_ordered =
                [scop.effect(statement), self.old.scop.effect(old)].contains(&Effect::Ordered);
            if is_ordered && !self.follows_the_same(&case, [&instance, &origin])? {
                return Err(fault(statement, "changes the order of its calls"));
            }
        }
        Ok(())
    }

    /// The targets of a new and an old instance, as they are before those run.
    fn targets(&mut self, new: &Instance, old: &Instance) -> [Read; 2] {
        [(&self.new, new), (&self.old, old)].map(|(side, instance)| {
            side.read(&mut self.cases, &side.scop.statements[instance.statement].target, instance)
        })
    }

    fn writes_the_same(
        &mut self,
        case: &Case,
        new: &Instance,
        old: &Instance,
    ) -> Result<bool, Violation> {
        let (mine, theirs) =
            (&self.new.scop.statements[new.statement], &self.old.scop.statements[old.statement]);
        let values =
            [self.value(Side::New, &mine.value, new), self.value(Side::Old, &theirs.value, old)];
        match (&mine.condition, &theirs.condition) {
            (None, _) => {
                Ok(self.always_runs(old.statement)? && self.are_equal(case, values, None)?)
            }
            (Some(_), None) => Ok(false),
            (Some(test), Some(old_test)) => {
                let tests =
                    [self.value(Side::New, test, new), self.value(Side::Old, old_test, old)];
                let [kept, old_kept] = self.targets(new, old);
                let kept = [Value::Read(Side::New, kept), Value::Read(Side::Old, old_kept)];
                Ok(self.are_equal(case, values, Some(&tests[1]))?
                    && self.are_equal(case, tests, None)?
                    && self.are_equal(case, kept, None)?)
            }
        }
    }

    /// Whether a new and an old instance come after the same call among those that keep their order.
    fn follows_the_same(
        &mut self,
        case: &Case,
        instances: [&Instance; 2],
    ) -> Result<bool, Violation> {
        let [new, old] = instances.map(|reader| Read {
            memory: Memory::Unmodelled,
            subscripts: Vec::new(),
            reader: Some(reader.clone()),
        });
        self.are_equal(case, [Value::Read(Side::New, new), Value::Read(Side::Old, old)], None)
    }

    /// An access that the program does not make at that point must be to an element that it surely
    /// accesses somewhere, and writes if this does.
    fn check_existence(
        &mut self,
        case: &Case,
        instance: &Instance,
        element: &Element,
        writes: bool,
    ) -> Verdict {
        if !matches!(element.memory, Memory::Array(_)) {
            return Ok(());
        }
        let (old, budget) = (self.old.scop, self.cases.budget);
        let mut accesses = Vec::new();
        for (id, statement) in old.statements.iter_enumerated() {
            let reads = statement.reads().filter(|_| !writes);
            for own in reads.chain([&statement.target]).filter(|own| own.memory == element.memory) {
                if self.always_runs(id)? {
                    accesses.push((&statement.domain, &own.subscripts));
                }
            }
        }
        let images = accesses.into_iter().unique();
        let images =
            images.map(|(domain, subscripts)| image(domain, old.parameters(), subscripts, budget));
        let sure: Vec<_> = images.flatten_ok().try_collect()?;
        let subscripts = self.new.read(&mut self.cases, element, instance).subscripts;
        let domain = ZPolytope { floors: self.cases.floors.clone(), system: case.clone() };
        if uncovered(&domain, old.parameters(), &subscripts, &sure, budget)? {
            let statement = &self.new.scop.statements[instance.statement];
            return Err(fault(statement, "touches an element that may not exist"));
        }
        Ok(())
    }

    /// At the end, each element that the rest of the program can see holds what it did.
    fn check_results(&mut self, premises: Premises) -> Verdict {
        let (old, new) = (self.old.scop, self.new.scop);
        let is_seen = |&(memory, _): &(Memory, usize)| {
            !matches!(memory, Memory::Temporary(_))
                && premises.intermediates.iter().all(|each| Memory::Array(each.array) != memory)
        };
        let targets = old.statements.iter().chain(&new.statements).map(|each| &each.target);
        let written = targets.map(|target| (target.memory, target.subscripts.len()));
        let ordered = self.old.writes(Memory::Unmodelled).then_some((Memory::Unmodelled, 0));
        let parameters = old.parameters();
        let context = self.cases.adopt(&new.nest.context, Affine::columns(0..parameters));
        for (memory, rank) in written.chain(ordered).filter(is_seen).unique() {
            let subscripts = Affine::columns(parameters..parameters + rank);
            let read = Read { memory, subscripts, reader: None };
            let values = [Value::Read(Side::New, read.clone()), Value::Read(Side::Old, read)];
            if !self.are_equal(&context, values, None)? {
                return Err(Violation::Result { memory: old.name_of(memory) });
            }
        }
        Ok(())
    }

    /// Each call that may set `errno` is still made, even if its result is not needed. That no other
    /// is made follows from the values.
    fn check_calls(&mut self) -> Verdict {
        let (old, new) = (self.old.scop, self.new.scop);
        for (id, statement) in old.statements.iter_enumerated() {
            let operations = statement.terms().flat_map(Term::operations);
            for call in operations.filter(|&each| old.operations[each].effect == Effect::SetsErrno)
            {
                let Some((case, _)) = self.domain(Side::Old, id)? else { continue };
                let has_it = |term: &Term| term.operations().contains(&call);
                let is_sure = |host: &Statement| host.condition.as_ref().is_none_or(has_it);
                let mut rest = vec![case];
                for host in new.statements.iter().filter(|host| host.terms().any(has_it)) {
                    if host.loops == statement.loops && (is_sure(host) || !is_sure(statement)) {
                        let variables = Affine::columns(0..host.domain.dims());
                        let domain = self.cases.adopt(&host.domain, variables);
                        self.cases.take(&mut rest, &domain)?;
                    }
                }
                if !rest.is_empty() {
                    return Err(fault(statement, "loses a call"));
                }
            }
        }
        Ok(())
    }
}

fn fault(statement: &Statement, fault: &'static str) -> Violation {
    Violation::Instances { line: statement.line, fault }
}
