//! Dropping the tests that skip zeros, once an inspection has found that there are none.
//!
//! ```text
//! for i, k:                                  for i, k: if (a[i][k] == 0) give up
//!   if (a[i][k] != 0)                  =>    for i, k, j: c[i][j] += a[i][k] * b[k][j]
//!     for j: c[i][j] += a[i][k] * b[k][j]
//! ```
//!
//! Behind such a test no operand can be copied or shared, since it may not exist. The inspection
//! evaluates each test on just the elements that the program does, and these are never written. So
//! if it passes, the program takes every branch. It writes nothing, and stops at the first zero.
//! Nested tests are inspected from the outside in, so an inner one is reached only if the program
//! would reach it.

use super::{is_linear, simplify};
use crate::skips::{deciding_depths, without_temporaries};
use crate::{Inspection, Subject};
use polypack_model::{Effect, Element, Memory, OperationId, Scop, Statement, Term};
use polypack_presburger::{Budget, Result};
use std::collections::HashSet;

/// Only a nest of so many loops gains enough to pay for an inspection.
const LEAST_DEPTH: usize = 3;

/// A comparison of a number with zero, and what it yields for any other number.
pub type ZeroTest = (OperationId, bool);

pub struct Speculation {
    pub dense: Scop,
    /// The stages on the way to it, for the checker.
    pub stages: Vec<Scop>,
    pub inspection: Inspection,
}

/// The SCoP without those of its conditions that hold where there are no zeros, if an inspection can
/// decide any.
pub fn speculate(
    scop: &Scop,
    zero_tests: &[ZeroTest],
    budget: &Budget,
) -> Result<Option<Speculation>> {
    let deciding = around_deep_statements(scop);
    let zero_tests: Vec<_> =
        zero_tests.iter().copied().filter(|(id, _)| deciding.contains(id)).collect();
    if zero_tests.is_empty()
        || scop.statements.iter().any(|each| scop.effect(each) >= Effect::Ordered)
    {
        return Ok(None);
    }
    let (mut dense, mut tests) = (scop.clone(), Vec::<Statement>::new());
    for id in scop.statements.indices() {
        let statement = &dense.statements[id];
        if let Some(condition) = &statement.condition
            && let Some(test) = without_temporaries(&dense, statement, condition, budget)?
            && usual_value(scop, &test, &zero_tests) == Some(true)
            && let Some(own) = inspected(scop, statement, test, budget)?
        {
            dense.statements[id].condition = None;
            tests.extend(own);
        }
    }
    if tests.is_empty() {
        return Ok(None);
    }
    let stages = simplify(&mut dense, budget)?;
    Ok(Some(Speculation {
        dense,
        stages,
        inspection: Inspection::of(scop, tests, Subject::NoZeros),
    }))
}

/// The operations that decide whether the statements of deep nests run.
fn around_deep_statements(scop: &Scop) -> HashSet<OperationId> {
    let (mut operations, mut flags) = (HashSet::new(), HashSet::new());
    for statement in scop.statements.iter().rev() {
        let sets_a_flag = flags.contains(&statement.target.memory);
        let condition = statement.condition.iter();
        let condition = condition.filter(|_| sets_a_flag || statement.loops.len() >= LEAST_DEPTH);
        for term in condition.chain(sets_a_flag.then_some(&statement.value)) {
            operations.extend(term.operations());
            let read = term.reads().map(|read| read.memory);
            flags.extend(read.filter(|memory| matches!(memory, Memory::Temporary(_))));
        }
    }
    operations
}

/// What a test yields on data without zeros, if they decide it. This is a guess, for the inspection
/// to confirm: a part that is the same in all iterations is taken to leave the decision to the others.
fn usual_value(scop: &Scop, test: &Term, zero_tests: &[ZeroTest]) -> Option<bool> {
    let Term::Apply(root, operands) = test else { return None };
    if let Some(&(_, usual)) = zero_tests.iter().find(|(id, _)| id == root) {
        return Some(usual);
    }
    let (is_conjunction, first, second, negates) =
        match (&*scop.operations[*root].name, &operands[..]) {
            ("and", [first, second]) | ("select", [first, second, Term::Input(_)]) => {
                (true, first, second, false)
            }
            ("andnot", [first, second]) => (true, first, second, true),
            ("or", [first, second]) | ("select", [first, Term::Input(_), second]) => {
                (false, first, second, false)
            }
            _ => return None,
        };
    let is_invariant = |term: &Term| {
        term.reads()
            .flat_map(|read| &read.subscripts)
            .all(|form| form.coefficients().len() <= scop.parameters())
            && term.subterms().all(|term| !matches!(term, Term::Counter(_)))
    };
    let value = |term| usual_value(scop, term, zero_tests);
    match (value(first), value(second).map(|value| value != negates)) {
        (Some(a), Some(b)) => Some(if is_conjunction { a && b } else { a || b }),
        (Some(only), None) if is_invariant(second) => Some(only),
        (None, Some(only)) if is_invariant(first) => Some(only),
        _ => None,
    }
}

/// A statement's `test` as the value of statements in the loops that decide it. `None` unless that is
/// less work than the nest, and the test is the same at the start of the region as when it is evaluated.
fn inspected(
    scop: &Scop,
    statement: &Statement,
    test: Term,
    budget: &Budget,
) -> Result<Option<Vec<Statement>>> {
    let Term::Apply(root, _) = test else { return Ok(None) };
    let depth = deciding_depths(scop, statement, &test).last().map_or(0, |last| last + 1);
    let is_fixed = |read: &Element| {
        scop.statements.iter().all(|each| each.target.memory != read.memory)
            && is_linear(statement, read)
    };
    if depth >= statement.loops.len().max(LEAST_DEPTH) || !test.reads().all(is_fixed) {
        return Ok(None);
    }
    let value_type = scop.operations[root].result;
    let piece = |domain| Statement {
        loops: statement.loops[..depth].to_vec(),
        domain,
        condition: None,
        target: Element { memory: Memory::Unmodelled, subscripts: Vec::new(), value_type },
        value: test.clone(),
        ..statement.clone()
    };
    let pieces =
        statement.domain.project_out(|column| column >= scop.parameters() + depth, budget)?;
    Ok(Some(pieces.into_iter().map(piece).collect()))
}
