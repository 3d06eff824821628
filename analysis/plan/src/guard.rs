//! What must be tested at run time before a plan may take the place of the original loops.

use crate::MemoryTests;
use itertools::Itertools;
use polypack_model::{ArrayId, Assumptions, Expr, Refusal, Scop, Test};
use polypack_presburger::Budget;

#[derive(Clone, Debug)]
pub struct Guard {
    /// That the estimate favours the plan at these sizes. It comes first, and is computed with wrapping
    /// arithmetic. A trial takes it only as its first guess.
    pub pays: Test,
    /// That the model is true, and that different subscripts are different memory.
    pub assumptions: Assumptions,
    pub memory: MemoryTests,
}

impl Guard {
    /// The guard under which a SCoP's arrays are as separate as its dependences take them to be.
    /// The arrays `unchanging` must not be written at all: its parameters were read from them.
    pub fn of(
        scop: &Scop,
        assumptions: &Assumptions,
        unchanging: &[ArrayId],
        budget: &Budget,
    ) -> Result<Guard, Refusal> {
        let (nest, mut assumptions) = (&scop.nest, assumptions.clone());
        let writes = nest.accesses.iter().filter(|access| access.writes);
        let written = writes.map(|access| access.array).unique().collect_vec();
        for &id in &written {
            let array = &nest.arrays[id];
            if let Some(unbounded) = array.neighbours.iter().find(|each| each.array.is_none()) {
                return Err(Refusal::MayOverlap { line: unbounded.line });
            }
            if !array.regular {
                return Err(Refusal::Irregular { array: array.name.clone() });
            }
            let rows_are_apart = nest.rows_are_apart(id, budget)?;
            if !rows_are_apart.holds_at(&nest.typical, &[]) {
                return Err(Refusal::Ambiguous { array: array.name.clone() });
            }
            assumptions.require(rows_are_apart);
        }
        let exposed = written.iter().map(|&array| (array, false));
        let exposed = exposed.chain(unchanging.iter().map(|&array| (array, true)));
        let memory = MemoryTests::of(nest, exposed, &mut assumptions, budget)?;
        Ok(Guard { pays: Test::All(Vec::new()), assumptions, memory })
    }

    /// Completes the guard for some code: it adds the SCoP's context, and lowers the limits on the
    /// parameters until `fits` accepts them and nothing here can overflow either.
    pub fn complete(&mut self, scop: &Scop, fits: impl Fn(&[f64]) -> bool) -> Result<(), Refusal> {
        let names = Expr::variables(scop.parameters(), 0);
        self.assumptions.require(Test::of_polytope(&scop.nest.context, &names));
        self.assumptions.tighten_limits(|limits| self.memory.fit(limits) && fits(limits))
    }
}
