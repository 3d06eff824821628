//! Inspections: the part of a guard that looks at the data. One reads arrays and writes nothing.

use polypack_model::plan::{Execution, Loop, Node, Part, Plan};
use polypack_model::{Memory, Scop, Statement};

/// Statements whose values the guard must find true, and their loops.
#[derive(Clone)]
pub struct Inspection {
    pub scop: Scop,
    pub plan: Plan,
    pub subject: Subject,
}

/// What an inspection finds out.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    /// That no test for zero finds one.
    NoZeros,
    /// That at least this share of some tests pass.
    Passing(f64),
    /// That no operand is large enough for a product to overflow.
    Magnitudes,
    /// Nothing. It visits the elements that `check=results` compares.
    Results,
}

impl Inspection {
    /// For some statements without conditions, which read the arrays of `scop`.
    pub fn of(scop: &Scop, tests: Vec<Statement>, subject: Subject) -> Inspection {
        let mut distinct = Vec::<Statement>::new();
        for mut test in tests {
            if !distinct
                .iter()
                .any(|known| (&known.domain, &known.value) == (&test.domain, &test.value))
            {
                // Nothing is stored. With targets of their own, the tests are seen to be free to run
                // in any order.
                test.target.memory = Memory::Output(distinct.len().into());
                distinct.push(test);
            }
        }
        let scop = Scop { statements: distinct.into(), ..scop.clone() };
        let nest = |(id, test): (_, &Statement)| {
            test.loops.iter().rfold(Node::Leaf(Part::whole(&scop, id)), |body, &source| {
                Node::Loop(Loop {
                    execution: Execution::Serial,
                    source: Some(source),
                    body: vec![body],
                })
            })
        };
        let schedule = scop.statements.iter_enumerated().map(nest).collect();
        Inspection { scop, plan: Plan { schedule, ..Plan::default() }, subject }
    }
}
