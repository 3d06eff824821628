//! What the dependences of an innermost loop do to its speed.
//!
//! In `s += x[k]`, each addition waits for the one before, so an iteration takes at least the
//! latency of an addition however little else it has to do.

use super::draft::Draft;
use polypack_dependence::{Edge, Graph};
use polypack_locality::machine;
use polypack_model::plan::Execution;
use polypack_model::{OperationClass, Scop, Statement, Term};
use polypack_presburger::Result;

/// Records in the next level of each member how long an iteration must take, and says how the
/// loop may run. The members are the parts `group` of the graph.
pub fn classify(
    scop: &Scop,
    members: &mut [Draft],
    graph: &Graph,
    group: &[usize],
    depth: usize,
) -> Result<Execution> {
    let member = |part: usize| group.binary_search(&part).ok();
    let variable = |at: usize| members[at].variable(members[at].next_level(depth).unwrap_or(0));
    let statement = |at: usize| members[at].part.statement().map(|id| &scop.statements[id]);
    // LLVM makes selects of the branches around an integer sum, as in `if (x[j] < y) count++`.
    let only_sums = |at: usize| statement(at).is_some_and(|each| passes_on_a_sum(scop, each));
    let is_conditional_sum = (0..members.len()).filter_map(statement).any(|each| {
        each.condition.is_some()
            && matches!(each.value, Term::Apply(..))
            && passes_on_a_sum(scop, each)
    });
    let (mut is_parallel, mut is_vectorizable) = (true, true);
    // Each flow of a value: source, sink, the cycles through the sink, and whether it is carried.
    let mut flows = Vec::new();
    for edge in &graph.edges {
        let Some((source, sink)) = member(edge.source).zip(member(edge.sink)) else { continue };
        let is_carried = !edge.is_level(&variable(source), &variable(sink))?;
        is_parallel &= !is_carried;
        let Some(statement) = statement(sink) else { continue };
        if let Some(touch) = edge.flows_into {
            flows.push((source, sink, latency_from(scop, statement, touch), is_carried));
        }
        is_vectorizable &= !is_carried
            // A vector still reads, or writes, before a later iteration overwrites the element.
            || source <= sink && edge.flows_into.is_none()
            || source == sink && may_reorder(scop, statement, edge)
            || is_conditional_sum && [source, sink].iter().all(|&at| only_sums(at));
    }
    let recurrence = longest_cycle(members.len(), &flows);
    let has_tile = members.iter().any(|draft| draft.levels.len() > depth + 1);
    for draft in members {
        if let Some(level) = draft.next_level(depth) {
            draft.levels[level].recurrence = recurrence;
            draft.levels[level].is_vectorizable = is_vectorizable;
        }
    }
    Ok(if is_parallel && !has_tile { Execution::Parallel } else { Execution::Serial })
}

/// Whether the next level of the parts `group` carries a dependence among them.
pub fn is_carried(drafts: &[Draft], graph: &Graph, group: &[usize], depth: usize) -> Result<bool> {
    let variable = |at: usize| drafts[at].variable(drafts[at].next_level(depth).unwrap_or(0));
    for edge in graph.within(group) {
        if !edge.is_level(&variable(edge.source), &variable(edge.sink))? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether LLVM vectorizes a statement in spite of a dependence on itself.
fn may_reorder(scop: &Scop, statement: &Statement, edge: &Edge) -> bool {
    let is_relaxed = matches!(&statement.value, Term::Apply(root, _)
        if scop.operations[*root].class == OperationClass::RelaxedFloat);
    let updates = statement.reads().any(|read| *read == statement.target);
    edge.commutes || is_relaxed && updates
}

/// Whether a statement copies a value or adds an integer to it, under a test of other values.
fn passes_on_a_sum(scop: &Scop, statement: &Statement) -> bool {
    let is_fit = match &statement.value {
        Term::Read(_) => true,
        Term::Apply(root, _) => {
            matches!(scop.operations[*root].class, OperationClass::Associative(_))
        }
        Term::Counter(_) | Term::Input(_) => false,
    };
    is_fit && statement.condition.iter().flat_map(Term::reads).all(|read| *read != statement.target)
}

/// The cycles from a statement's read number `touch` to its result.
fn latency_from(scop: &Scop, statement: &Statement, touch: usize) -> f64 {
    fn walk(scop: &Scop, term: &Term, skip: &mut usize) -> Option<f64> {
        match term {
            Term::Read(_) if *skip == 0 => return Some(0.0),
            Term::Read(_) => *skip -= 1,
            Term::Apply(operation, operands) => {
                let below = operands.iter().find_map(|operand| walk(scop, operand, skip))?;
                return Some(below + latency(scop.operations[*operation].class));
            }
            Term::Counter(_) | Term::Input(_) => {}
        }
        None
    }
    let mut skip = touch;
    statement.terms().find_map(|term| walk(scop, term, &mut skip)).unwrap_or(0.0)
}

pub fn latency(class: OperationClass) -> f64 {
    match class {
        OperationClass::Associative(_) | OperationClass::Subtraction | OperationClass::Simple => {
            machine::SIMPLE_LATENCY
        }
        OperationClass::Float | OperationClass::RelaxedFloat => machine::FLOAT_LATENCY,
        OperationClass::Divide => machine::DIVIDE_LATENCY,
        OperationClass::Call => machine::CALL,
    }
}

/// The longest cycle that has one carried flow. The others go forward in the list of parts.
fn longest_cycle(parts: usize, flows: &[(usize, usize, f64, bool)]) -> f64 {
    let around = |&(last, first, cycles, _): &(usize, usize, f64, bool)| {
        let mut longest = vec![f64::NEG_INFINITY; parts];
        longest[first] = cycles;
        // The flows are sorted by their source.
        for &(source, sink, cycles, _) in flows.iter().filter(|flow| flow.0 < flow.1) {
            longest[sink] = longest[sink].max(longest[source] + cycles);
        }
        longest[last]
    };
    flows.iter().filter(|flow| flow.3).map(around).fold(0.0, f64::max)
}
