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

use super::is_linear;
use crate::{Inspection, Subject};
use polypack_model::{Effect, Element, Memory, OperationId, Scop, Statement, Term};
use polypack_presburger::{Budget, Result};

/// Only a nest of so many loops gains enough to pay for an inspection.
const LEAST_DEPTH: usize = 3;

/// The SCoP without those of its conditions that are `zero_tests`, if an inspection can decide any.
pub fn speculate(
    scop: &Scop,
    zero_tests: &[OperationId],
    budget: &Budget,
) -> Result<Option<(Scop, Inspection)>> {
    let (mut dense, mut tests) = (scop.clone(), Vec::<Statement>::new());
    for statement in &mut dense.statements {
        let is_zero_test =
            matches!(&statement.condition, Some(Term::Apply(root, _)) if zero_tests.contains(root));
        if is_zero_test && let Some(own) = inspected(scop, statement, budget)? {
            statement.condition = None;
            tests.extend(own);
        }
    }
    Ok((!tests.is_empty()).then(|| (dense, Inspection::of(scop, tests, Subject::NoZeros))))
}

/// A statement's condition as the value of statements without its innermost loop. `None` unless it
/// is the same throughout that loop, and at the start of the region as when it is evaluated.
fn inspected(
    scop: &Scop,
    statement: &Statement,
    budget: &Budget,
) -> Result<Option<Vec<Statement>>> {
    let (Some(condition @ Term::Apply(root, _)), Some((_, outer))) =
        (&statement.condition, statement.loops.split_last())
    else {
        return Ok(None);
    };
    let innermost = scop.parameters() + outer.len();
    let is_fixed = |read: &Element| {
        matches!(read.memory, Memory::Array(_))
            && scop.statements.iter().all(|each| each.target.memory != read.memory)
            && is_linear(statement, read)
            && read.subscripts.iter().all(|form| !form.uses(innermost))
    };
    let is_known = statement.loops.len() >= LEAST_DEPTH
        && scop.statements.iter().all(|each| scop.effect(each) < Effect::Ordered)
        && condition.reads().all(is_fixed)
        && condition.subterms().all(|term| *term != Term::Counter(outer.len()))
        && condition.operations().all(|each| scop.operations[each].effect == Effect::None);
    if !is_known {
        return Ok(None);
    }
    let value_type = scop.operations[*root].result;
    let test = |domain| Statement {
        loops: outer.to_vec(),
        domain,
        condition: None,
        target: Element { memory: Memory::Unmodelled, subscripts: Vec::new(), value_type },
        value: condition.clone(),
        ..statement.clone()
    };
    let pieces = statement.domain.project_out(|column| column == innermost, budget)?;
    Ok(Some(pieces.into_iter().map(test).collect()))
}
