//! Exact dataflow: the last write to an element before a read (Feautrier, 1991).
//!
//! ```text
//! for i:
//!   S: s = 0                     T(i, k) reads what T(i, k - 1) wrote, if k > 0,
//!   for k: T: s = s + a[k]       and otherwise what S(i) wrote
//! ```
//!
//! A statement with a condition always counts as a write. Where the condition fails, it writes what
//! was there before.

use super::cases::{Case, Cases, differences};
use polypack_model::{Effect, Element, Memory, Scop, Statement, StatementId, ways_to_be_positive};
use polypack_presburger::Result;
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use std::collections::HashMap;

/// One run of a statement for each point of a case.
#[derive(Clone)]
pub struct Instance {
    pub statement: StatementId,
    pub counters: Vec<Affine>,
}

pub struct Dataflow<'s> {
    pub scop: &'s Scop,
    /// In the order of the text.
    writers: HashMap<Memory, Vec<StatementId>>,
}

/// An element, and the time at which it is read.
#[derive(Clone)]
pub struct Read {
    pub memory: Memory,
    pub subscripts: Vec<Affine>,
    /// `None` stands for the end of the region.
    pub reader: Option<Instance>,
}

/// How far back a write lies: in the reader's iteration of the first `shared` loops, and then either
/// earlier in the text or in an earlier iteration of the next loop.
#[derive(Clone, Copy)]
struct Level {
    shared: usize,
    is_carried: bool,
}

impl<'s> Dataflow<'s> {
    /// The statements that `is_ignored` accepts are taken to write nothing.
    pub fn of(scop: &'s Scop, is_ignored: fn(&Statement) -> bool) -> Self {
        let mut writers = HashMap::<_, Vec<_>>::new();
        for (id, statement) in scop.statements.iter_enumerated() {
            if !is_ignored(statement) {
                writers.entry(statement.target.memory).or_default().push(id);
            }
            if scop.effect(statement) == Effect::Ordered {
                writers.entry(Memory::Unmodelled).or_default().push(id);
            }
        }
        Dataflow { scop, writers }
    }

    pub fn writes(&self, memory: Memory) -> bool {
        self.writers.contains_key(&memory)
    }

    /// The parameters, then some counters.
    pub fn variables(&self, counters: &[Affine]) -> Vec<Affine> {
        [&Affine::columns(0..self.scop.parameters()), counters].concat()
    }

    /// The read of an element that the statement of `reader` names.
    pub fn read(&self, cases: &mut Cases, element: &Element, reader: &Instance) -> Read {
        let floors = &self.scop.statements[reader.statement].domain.floors;
        let needed = floors.needed_by(&element.subscripts);
        let images = cases.floors.import(floors, self.variables(&reader.counters), &needed);
        let Element { memory, subscripts, .. } = element.compose(&images);
        Read { memory, subscripts, reader: Some(reader.clone()) }
    }

    /// Splits a case by the instance whose write a read sees, if there is one.
    pub fn sources(
        &self,
        cases: &mut Cases,
        case: Case,
        read: &Read,
    ) -> Result<Vec<(Case, Option<Instance>)>> {
        let writers = self.writers.get(&read.memory).map_or(&[][..], Vec::as_slice);
        let depth = read.reader.as_ref().map_or(0, |reader| reader.counters.len());
        let (mut open, mut found) = (vec![(case, None)], Vec::new());
        for rank in (0..=2 * depth).rev() {
            let level = Level { shared: rank / 2, is_carried: rank % 2 == 1 };
            for &writer in writers.iter().rev().filter(|&&each| self.is_at(level, each, read)) {
                for known in std::mem::take(&mut open) {
                    open.extend(self.with_writer(cases, known, writer, level, read)?);
                }
            }
            found.extend(open.extract_if(.., |(_, source)| source.is_some()));
        }
        found.extend(open);
        Ok(found)
    }

    /// Whether the text lets a writer lie at that level from a read.
    fn is_at(&self, level: Level, writer: StatementId, read: &Read) -> bool {
        let Some(reader) = &read.reader else { return true };
        let common = self.common_loops(writer, reader.statement);
        if level.is_carried {
            common > level.shared
        } else {
            common == level.shared && writer < reader.statement
        }
    }

    fn common_loops(&self, first: StatementId, second: StatementId) -> usize {
        self.scop.statements[first].common_loops(&self.scop.statements[second])
    }

    /// The disjoint conditions under which one instance runs after another.
    pub fn ways_to_follow(&self, later: &Instance, earlier: &Instance) -> Vec<System> {
        let common = self.common_loops(later.statement, earlier.statement);
        let ahead = differences(&later.counters[..common], &earlier.counters);
        ways_to_be_positive(&ahead, earlier.statement < later.statement).collect()
    }

    /// Replaces the source that is known so far, wherever `writer` has a later one. Writers are
    /// offered against the order of the text.
    fn with_writer(
        &self,
        cases: &mut Cases,
        (case, known): (Case, Option<Instance>),
        writer: StatementId,
        level: Level,
        read: &Read,
    ) -> Result<Vec<(Case, Option<Instance>)>> {
        let is_after_it =
            |known: &Instance| self.common_loops(known.statement, writer) <= level.shared;
        if known.as_ref().is_some_and(is_after_it) {
            return Ok(vec![(case, known)]);
        }
        let candidates = self.last_instances(cases, &case, writer, level, read)?;
        let (mut rest, mut parts) = (vec![case], Vec::new());
        for (exists, candidate) in candidates {
            let ways = known.as_ref().map(|known| self.ways_to_follow(&candidate, known));
            for mut wins in ways.unwrap_or(vec![System::default()]) {
                wins.extend(exists.clone());
                let won = cases.take(&mut rest, &wins)?;
                parts.extend(won.into_iter().map(|part| (part, Some(candidate.clone()))));
            }
        }
        parts.extend(rest.into_iter().map(|part| (part, known.clone())));
        Ok(parts)
    }

    /// The last instance of a writer that writes the element at one level, with the condition for each
    /// form that this takes.
    fn last_instances(
        &self,
        cases: &mut Cases,
        case: &Case,
        writer: StatementId,
        level: Level,
        read: &Read,
    ) -> Result<Vec<(System, Instance)>> {
        cases.budget.spend(4)?;
        let statement = &self.scop.statements[writer];
        let now = read.reader.as_ref().map_or(&[][..], |reader| &reader.counters);
        let instance = |inner: Vec<Affine>| Instance {
            statement: writer,
            counters: [&now[..level.shared], &inner].concat(),
        };
        let (dims, unknowns) = (cases.floors.dims(), statement.loops.len() - level.shared);
        if unknowns == 0 {
            let only = instance(Vec::new());
            let mut exists = cases.adopt(&statement.domain, self.variables(&only.counters));
            let written = self.read(cases, &statement.target, &only).subscripts;
            exists.equalities.extend(differences(&written, &read.subscripts));
            return Ok(vec![(exists, only)]);
        }

        // The unknowns are the writer's inner counters, negated, so that the least is the last.
        let mut problem = ZPolytope::universe(dims + unknowns);
        let needed = cases.floors.needed_by(case.forms().chain(now).chain(&read.subscripts));
        let images = problem.floors.import(&cases.floors, Affine::columns(0..dims), &needed);
        let moved = |forms: &[Affine]| forms.iter().map(|form| form.compose(&images)).collect();
        let negated = |forms: Vec<Affine>| forms.iter().map(|form| -form).collect::<Vec<_>>();
        let (now_there, wanted): (Vec<_>, Vec<_>) = (moved(now), moved(&read.subscripts));
        let inner = negated(Affine::columns(dims..dims + unknowns));
        let counters = [&now_there[..level.shared], &inner].concat();
        let all = vec![true; statement.domain.floors.width()];
        let own = problem.floors.import(&statement.domain.floors, self.variables(&counters), &all);
        problem.system = case.map(|form| form.compose(&images));
        problem.system.extend(statement.domain.system.map(|form| form.compose(&own)));
        problem
            .system
            .equalities
            .extend(differences(&statement.target.compose(&own).subscripts, &wanted));
        if level.is_carried {
            problem.system.inequalities.push((&now_there[level.shared] - &inner[0]) - 1);
        }
        if !problem.system.normalize() {
            return Ok(Vec::new());
        }
        let least = cases.lexmin(problem)?.into_iter();
        Ok(least.map(|(exists, values)| (exists, instance(negated(values)))).collect())
    }
}
