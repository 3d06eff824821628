//! Tests on data that skip whole loops, and the plans that lose by ignoring them.
//!
//! ```text
//! for i, j:                                for I, J, k, rows i, lanes j:
//!   if (mask[i][j])                  =>      if (mask[i][j]) c[i][j] += a[i][k] * b[k][j]
//!     for k: c[i][j] += a[i][k] * b[k][j]
//! ```
//!
//! On the left a clear element of the mask costs one test. On the right it costs as much as a set
//! one, so the tile wins only if enough are set. The guard finds that out from a sample of the
//! tests. The sample decides only which of two correct versions runs.

use crate::normalize::is_linear;
use crate::{Inspection, Subject};
use itertools::Itertools;
use polypack_model::plan::{Node, Part};
use polypack_model::{
    Effect, Element, LoopId, Memory, Scop, Statement, StatementId, Term, is_within, widened,
};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Result};

/// The sample has every so many iterations of the outermost loop. Few masks have this period.
const SAMPLING_STEP: i64 = 7;
/// At the least share of passing tests, a plan must still promise this many times the speed.
const MARGIN: f64 = 1.6;
/// A plan that gains little is still used on data that nearly always passes.
const LARGEST_SHARE: f64 = 0.9;

/// The loops that a statement's condition changes with, as depths.
pub fn deciding_depths(scop: &Scop, statement: &Statement, condition: &Term) -> Vec<usize> {
    let forms = condition.reads().flat_map(|read| &read.subscripts);
    let used = statement.domain.floors.needed_by(forms);
    let counts = |depth: usize| condition.subterms().any(|term| *term == Term::Counter(depth));
    let depths = 0..statement.loops.len();
    depths.filter(|&depth| used[scop.parameters() + depth] || counts(depth)).collect()
}

/// If a statement's condition skips its inner loops: the loops that it changes with, and those.
fn skip_of<'s>(scop: &Scop, statement: &'s Statement) -> Option<(Vec<LoopId>, &'s [LoopId])> {
    let condition = statement.condition.as_ref()?;
    let deciding = deciding_depths(scop, statement, condition);
    let depth = deciding.last()? + 1;
    let changes_it = |other: &Statement| {
        other.common_loops(statement) > depth
            && condition.reads().any(|read| read.memory == other.target.memory)
    };
    let is_skip = depth < statement.loops.len() && !scop.statements.iter().any(changes_it);
    let deciding = deciding.into_iter().map(|depth| statement.loops[depth]).collect();
    is_skip.then_some((deciding, &statement.loops[depth..]))
}

fn deepest(scop: &Scop) -> Vec<&Statement> {
    scop.statements.iter().max_set_by_key(|each| each.loops.len())
}

/// Whether the deepest loops test data in each iteration.
pub fn has_tested_kernel(scop: &Scop) -> bool {
    deepest(scop).into_iter().any(|each| {
        let depths = each.condition.as_ref().map(|test| deciding_depths(scop, each, test));
        depths.is_some_and(|depths| depths.last().is_some_and(|last| last + 1 == each.loops.len()))
    })
}

/// Whether a test can skip the innermost loop of a nest of three or more.
pub fn has_skipped_kernel(scop: &Scop) -> bool {
    deepest(scop).into_iter().any(|each| each.loops.len() > 2 && skip_of(scop, each).is_some())
}

/// The statements whose test a schedule has moved into a loop that the test used to skip.
pub fn sunk_skips<Leaf>(
    scop: &Scop,
    nodes: &[Node<Leaf>],
    part_of: fn(&Leaf) -> &Part,
) -> Vec<StatementId> {
    let mut open = nodes.iter().map(|node| (node, Vec::new())).collect_vec();
    let mut found = Vec::new();
    while let Some((node, mut around)) = open.pop() {
        match node {
            Node::Loop(each) => around.extend(each.source),
            Node::Scope(..) => {}
            Node::Leaf(leaf) => found.extend(part_of(leaf).statement().filter(|&id| {
                skip_of(scop, &scop.statements[id]).is_some_and(|(deciding, skipped)| {
                    let mut inner = around.iter().skip_while(|source| !skipped.contains(source));
                    inner.any(|source| deciding.contains(source))
                })
            })),
        }
        open.extend(node.children().iter().map(|child| (child, around.clone())));
    }
    found.into_iter().sorted().dedup().collect()
}

/// An inspection that passes if the tests of some statements hold often enough for a plan that
/// promises `gain` where they all do. `None` if the guard cannot evaluate one of them.
pub fn sample(
    scop: &Scop,
    statements: &[StatementId],
    gain: f64,
    budget: &Budget,
) -> Result<Option<Inspection>> {
    let mut tests = Vec::new();
    for &id in statements {
        let Some(own) = sampled(scop, &scop.statements[id], budget)? else { return Ok(None) };
        tests.extend(own);
    }
    let subject = Subject::Passing((MARGIN / gain).min(LARGEST_SHARE));
    Ok(Some(Inspection::of(scop, tests, subject)))
}

/// A statement's condition, as the value of statements for a sample of the loops that decide it.
fn sampled(scop: &Scop, statement: &Statement, budget: &Budget) -> Result<Option<Vec<Statement>>> {
    let Some(condition) = &statement.condition else { return Ok(None) };
    let Some(test) = without_temporaries(scop, statement, condition, budget)? else {
        return Ok(None);
    };
    let value_type = match &test {
        Term::Apply(root, _) => scop.operations[*root].result,
        Term::Read(flag) => flag.value_type,
        Term::Counter(_) | Term::Input(_) => return Ok(None),
    };
    let depth = deciding_depths(scop, statement, condition).last().map_or(1, |last| last + 1);
    let (outermost, dims) = (scop.parameters(), scop.parameters() + depth);
    let mut images = Affine::columns(0..dims);
    images[outermost] = images[outermost].scaled(&SAMPLING_STEP.into());
    let piece = |domain: ZPolytope| Statement {
        loops: statement.loops[..depth].to_vec(),
        domain: ZPolytope::mapped(&domain.floors, &domain.system, dims, images.clone()),
        condition: None,
        target: Element { memory: Memory::Unmodelled, subscripts: Vec::new(), value_type },
        value: test.compose(&images),
        ..statement.clone()
    };
    let pieces = statement.domain.project_out(|column| column >= dims, budget)?;
    Ok(Some(pieces.into_iter().map(piece).collect()))
}

/// A term of `host` that reads only arrays, and only elements that the program is sure to read.
pub fn without_temporaries(
    scop: &Scop,
    host: &Statement,
    term: &Term,
    budget: &Budget,
) -> Result<Option<Term>> {
    let _level = budget.descend()?;
    match term {
        Term::Counter(_) | Term::Input(_) => Ok(Some(term.clone())),
        Term::Apply(operation, _) if scop.operations[*operation].effect != Effect::None => Ok(None),
        Term::Apply(operation, operands) => {
            let operands =
                operands.iter().map(|each| without_temporaries(scop, host, each, budget));
            let operands: Option<Vec<Term>> = operands.try_collect()?;
            Ok(operands.map(|operands| Term::Apply(*operation, operands)))
        }
        Term::Read(read) => match read.memory {
            Memory::Array(_) if is_linear(host, read) => Ok(Some(term.clone())),
            memory if scop.is_single_assignment(memory) => {
                for writer in &scop.statements {
                    if writer.target == *read
                        && writer.condition.is_none()
                        && host.loops.starts_with(&writer.loops)
                        && is_within(
                            &host.domain,
                            &widened(&writer.domain, host.domain.dims()),
                            budget,
                        )?
                    {
                        return without_temporaries(scop, writer, &writer.value, budget);
                    }
                }
                Ok(None)
            }
            _ => Ok(None),
        },
    }
}
