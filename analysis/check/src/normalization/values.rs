//! Proves that two values are equal, by following both back to where they were made.
//!
//! A read is followed to the instance that wrote it, and that instance to its own term. The search
//! ends where both sides reach one instance, one input, or one element as it was at the start. Two
//! operations are equal if they are the same operation, on equal operands.

use super::Premises;
use super::cases::{Case, Cases, differences};
use super::dataflow::{Dataflow, Instance, Read};
use crate::Violation;
use polypack_model::{Effect, InputId, Memory, OperationId, StatementId, Term};
use polypack_presburger::kernel::{Affine, System};
use std::collections::HashMap;

/// A chain of copies that passes one statement this often is taken to be a recurrence.
const MOST_ROUNDS: usize = 4;

/// Whose statements an instance belongs to.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Old,
    New,
    /// The tests that the guard evaluates before the region.
    Inspection,
}

#[derive(Clone)]
pub enum Value<'s> {
    Read(Side, Read),
    Apply(Side, OperationId, &'s [Term], Instance),
    /// What an instance of the old statements leaves in its target. The instance names any statement
    /// of its origin.
    Result(Instance),
    /// What an element held at the start.
    Initial(Memory, Vec<Affine>),
    Input(InputId),
    Counter(Affine),
    /// A temporary that nothing has written.
    Undefined,
}

/// That `new` is `old` throughout a case, unless `old` is undefined.
#[derive(Clone)]
struct Claim<'s> {
    case: Case,
    new: Value<'s>,
    old: Value<'s>,
    /// The origins that have been unfolded since the last operation.
    unfolded: Vec<usize>,
}

pub struct Prover<'s> {
    pub cases: Cases<'s>,
    pub old: Dataflow<'s>,
    pub new: Dataflow<'s>,
    inspection: Option<Dataflow<'s>>,
    premises: Premises<'s>,
    /// The old statements of each origin.
    pub pieces: HashMap<usize, Vec<StatementId>>,
    /// For old statements with a condition, whether the inspection shows that it holds.
    inspected: HashMap<StatementId, bool>,
}

type Proof<T> = Result<T, Violation>;

impl<'s> Prover<'s> {
    pub fn new(cases: Cases<'s>, [old, new]: [Dataflow<'s>; 2], premises: Premises<'s>) -> Self {
        let mut pieces = HashMap::<_, Vec<_>>::new();
        for (id, statement) in old.scop.statements.iter_enumerated() {
            pieces.entry(statement.origin).or_default().push(id);
        }
        let inspection = premises.inspection.map(|tests| Dataflow::of(tests, |_| true));
        Prover { cases, old, new, inspection, premises, pieces, inspected: HashMap::new() }
    }

    /// The dataflow of a side, and the cases beside it.
    fn side(&mut self, side: Side) -> (&Dataflow<'s>, &mut Cases<'s>) {
        let dataflow = match side {
            Side::Old => &self.old,
            Side::New => &self.new,
            Side::Inspection => self.inspection.as_ref().expect("there is an inspection"),
        };
        (dataflow, &mut self.cases)
    }

    /// The value of a term of the statement of `at`.
    pub fn value(&mut self, side: Side, term: &'s Term, at: &Instance) -> Value<'s> {
        match term {
            Term::Read(element) => {
                let (dataflow, cases) = self.side(side);
                Value::Read(side, dataflow.read(cases, element, at))
            }
            Term::Apply(operation, operands) => {
                Value::Apply(side, *operation, operands, at.clone())
            }
            Term::Input(input) => Value::Input(*input),
            Term::Counter(depth) => Value::Counter(at.counters[*depth].clone()),
        }
    }

    /// The domain of a statement, within the context of the new statements, and its instance there.
    pub fn domain(&mut self, side: Side, id: StatementId) -> Proof<Option<(Case, Instance)>> {
        let (context, scop) = (&self.new.scop.nest.context, self.side(side).0.scop);
        let domain = &scop.statements[id].domain;
        let context = self.cases.adopt(context, Affine::columns(0..scop.parameters()));
        let own = self.cases.adopt(domain, Affine::columns(0..domain.dims()));
        let counters = Affine::columns(scop.parameters()..domain.dims());
        let case = self.cases.restrict(&context, own)?;
        Ok(case.map(|case| (case, Instance { statement: id, counters })))
    }

    /// Splits a case among the old statements of an origin, unless some of its points are in none.
    pub fn old_instances(
        &mut self,
        case: Case,
        origin: usize,
        counters: &[Affine],
    ) -> Proof<Option<Vec<(Case, Instance)>>> {
        let (mut rest, mut found) = (vec![case], Vec::new());
        for &statement in &self.pieces[&origin] {
            let old = &self.old.scop.statements[statement];
            if old.loops.len() == counters.len() && !rest.is_empty() {
                let domain = self.cases.adopt(&old.domain, self.old.variables(counters));
                let instance = Instance { statement, counters: counters.to_vec() };
                let parts = self.cases.take(&mut rest, &domain)?;
                found.extend(parts.into_iter().map(|part| (part, instance.clone())));
            }
        }
        Ok(rest.is_empty().then_some(found))
    }

    /// Whether `new` equals `old` throughout a case, given that the condition `guard` holds.
    pub fn are_equal(
        &mut self,
        case: &Case,
        [new, old]: [Value<'s>; 2],
        guard: Option<&Value<'s>>,
    ) -> Proof<bool> {
        let _level = self.cases.budget.descend()?;
        let mut open = vec![Claim { case: case.clone(), new, old, unfolded: Vec::new() }];
        while let Some(claim) = open.pop() {
            self.cases.budget.spend(4)?;
            let Some(simpler) = self.reduce(claim, guard)? else { return Ok(false) };
            open.extend(simpler);
        }
        Ok(true)
    }

    /// The claims from which this one follows; `None` if there are none.
    fn reduce(
        &mut self,
        claim: Claim<'s>,
        guard: Option<&Value<'s>>,
    ) -> Proof<Option<Vec<Claim<'s>>>> {
        let holds = match (&claim.new, &claim.old) {
            (_, Value::Undefined) => true,
            (_, Value::Read(side, read)) => {
                let seen = self.seen_by(*side, &claim.case, read)?.into_iter();
                return Ok(Some(
                    seen.map(|(case, old)| Claim { case, old, ..claim.clone() }).collect(),
                ));
            }
            (Value::Read(side, read), _) => {
                let seen = self.seen_by(*side, &claim.case, read)?.into_iter();
                return Ok(Some(
                    seen.map(|(case, new)| Claim { case, new, ..claim.clone() }).collect(),
                ));
            }
            (Value::Result(new), Value::Result(old)) => {
                return self.unfold_the_later(&claim, [new, old], guard);
            }
            (_, Value::Result(_)) => return self.unfold(claim, Side::Old, guard),
            (Value::Result(_), _) => return self.unfold(claim, Side::New, guard),
            (Value::Apply(..), Value::Apply(..)) => return self.operands(&claim),
            (Value::Initial(memory, new), Value::Initial(other, old)) => {
                memory == other && self.cases.agree(&claim.case, new, old)?
            }
            (Value::Counter(new), Value::Counter(old)) => {
                let [new, old] = [new, old].map(std::slice::from_ref);
                self.cases.agree(&claim.case, new, old)?
            }
            (Value::Input(new), Value::Input(old)) => new == old,
            _ => false,
        };
        Ok(holds.then(Vec::new))
    }

    /// Splits a case by the value that a read sees.
    fn seen_by(&mut self, side: Side, case: &Case, read: &Read) -> Proof<Vec<(Case, Value<'s>)>> {
        let (dataflow, cases) = self.side(side);
        let (scop, sources) = (dataflow.scop, dataflow.sources(cases, case.clone(), read)?);
        let seen = sources.into_iter().map(|(case, source)| {
            let Some(source) = source else { return (case, self.initial(read)) };
            let writer = &scop.statements[source.statement];
            // A new statement has run earlier, so by induction it has done what its origin did.
            let value = match self.pieces.get(&writer.origin) {
                Some(pieces) => Value::Result(Instance { statement: pieces[0], ..source }),
                None => self.value(side, &writer.value, &source),
            };
            (case, value)
        });
        Ok(seen.collect())
    }

    fn initial(&self, read: &Read) -> Value<'s> {
        let mut intermediates = self.premises.intermediates.iter();
        match intermediates.find(|each| Memory::Array(each.array) == read.memory) {
            Some(own) => own.initial.map_or(Value::Undefined, |(input, _)| Value::Input(input)),
            None if matches!(read.memory, Memory::Temporary(_) | Memory::Output(_)) => {
                Value::Undefined
            }
            None => Value::Initial(read.memory, read.subscripts.clone()),
        }
    }

    fn operands(&mut self, claim: &Claim<'s>) -> Proof<Option<Vec<Claim<'s>>>> {
        let (Value::Apply(side, operation, new, here), Value::Apply(its_side, other, old, there)) =
            (&claim.new, &claim.old)
        else {
            return Ok(None);
        };
        let must_stay = self.old.scop.operations[*other].effect >= Effect::SetsErrno;
        if operation != other
            || new.len() != old.len()
            || must_stay && !self.cases.agree(&claim.case, &here.counters, &there.counters)?
        {
            return Ok(None);
        }
        let pairs = new.iter().zip(*old).map(|(new, old)| Claim {
            case: claim.case.clone(),
            new: self.value(*side, new, here),
            old: self.value(*its_side, old, there),
            unfolded: Vec::new(),
        });
        Ok(Some(pairs.collect()))
    }

    /// Two results are equal where they are of one instance. Elsewhere the later may be a copy of
    /// the earlier, or both of a third. Unfolding the later never passes the point where they meet.
    fn unfold_the_later(
        &mut self,
        claim: &Claim<'s>,
        [new, old]: [&Instance; 2],
        guard: Option<&Value<'s>>,
    ) -> Proof<Option<Vec<Claim<'s>>>> {
        let mut rest = vec![claim.case.clone()];
        if new.statement == old.statement {
            let same = System::of_equalities(differences(&new.counters, &old.counters));
            self.cases.take(&mut rest, &same)?;
        }
        let mut parts = Vec::new();
        for way in self.old.ways_to_follow(new, old) {
            parts.extend(
                self.cases.take(&mut rest, &way)?.into_iter().map(|case| (case, Side::New)),
            );
        }
        parts.extend(rest.into_iter().map(|case| (case, Side::Old)));
        let mut simpler = Vec::new();
        for (case, later) in parts {
            let unfolded = self.unfold(Claim { case, ..claim.clone() }, later, guard)?;
            let Some(unfolded) = unfolded else { return Ok(None) };
            simpler.extend(unfolded);
        }
        Ok(Some(simpler))
    }

    /// Replaces the result on one side of a claim by the term that computes it.
    fn unfold(
        &mut self,
        mut claim: Claim<'s>,
        side: Side,
        guard: Option<&Value<'s>>,
    ) -> Proof<Option<Vec<Claim<'s>>>> {
        let result = if side == Side::New { &claim.new } else { &claim.old };
        let Value::Result(result) = result.clone() else { return Ok(None) };
        let statements = &self.old.scop.statements;
        let origin = statements[result.statement].origin;
        if claim.unfolded.iter().filter(|&&each| each == origin).count() == MOST_ROUNDS {
            return Err(Violation::Circular { line: statements[result.statement].line });
        }
        claim.unfolded.push(origin);
        let Some(parts) = self.old_instances(claim.case.clone(), origin, &result.counters)? else {
            return Ok(None);
        };
        let mut simpler = Vec::new();
        for (case, instance) in parts {
            if !self.runs(&case, &instance, guard)? {
                return Ok(None);
            }
            let value = self.value(Side::Old, &statements[instance.statement].value, &instance);
            simpler.push(match side {
                Side::New => Claim { case, new: value, ..claim.clone() },
                _ => Claim { case, old: value, ..claim.clone() },
            });
        }
        Ok(Some(simpler))
    }

    /// Whether the condition of an old instance, if it has one, is known to hold.
    fn runs(&mut self, case: &Case, instance: &Instance, guard: Option<&Value<'s>>) -> Proof<bool> {
        if let Some(condition) = &self.old.scop.statements[instance.statement].condition
            && let Some(guard) = guard
        {
            let own = self.value(Side::Old, condition, instance);
            if self.are_equal(case, [own, guard.clone()], None)? {
                return Ok(true);
            }
        }
        self.always_runs(instance.statement)
    }

    /// Whether an old statement has no condition, or one that the inspection finds true everywhere.
    pub fn always_runs(&mut self, id: StatementId) -> Proof<bool> {
        let Some(condition) = &self.old.scop.statements[id].condition else { return Ok(true) };
        let Some(tests) = self.premises.inspection else { return Ok(false) };
        if let Some(&known) = self.inspected.get(&id) {
            return Ok(known);
        }
        // A proof must not rest on itself.
        self.inspected.insert(id, false);
        let Some((case, instance)) = self.domain(Side::Old, id)? else { return Ok(true) };
        let mut rest = vec![case];
        for (statement, test) in tests.statements.iter_enumerated() {
            let Some(counters) = instance.counters.get(..test.loops.len()) else { continue };
            let domain = self.cases.adopt(&test.domain, self.old.variables(counters));
            let tested = Instance { statement, counters: counters.to_vec() };
            for part in self.cases.take(&mut rest, &domain)? {
                let found_true = self.value(Side::Inspection, &test.value, &tested);
                let own = self.value(Side::Old, condition, &instance);
                if !self.are_equal(&part, [found_true, own], None)? {
                    rest.push(part);
                }
            }
        }
        self.inspected.insert(id, rest.is_empty());
        Ok(rest.is_empty())
    }
}
