//! Accesses to one element keep their order.
//!
//! For each two accesses, the pairs of instances that name one element are split by the original
//! loop in which the first comes earlier. Each such set is then followed down the new loops: the
//! second must never be at an earlier iteration, and what is still level at the bottom must be in
//! the order of the text.

use crate::sites::{Flat, Site};
use crate::{Verdict, Violation};
use itertools::Itertools;
use polypack_model::plan::Execution;
use polypack_model::{PairSpace, Scop, restrict, ways_to_be_positive};
use polypack_presburger::Budget;
use polypack_presburger::kernel::{Affine, System, ZPolytope};

pub fn check(scop: &Scop, flat: &Flat, budget: &Budget) -> Verdict {
    let statements =
        flat.sites.iter().enumerate().filter(|(_, site)| site.part.statement().is_some());
    for ((early, first), (late, second)) in statements.clone().cartesian_product(statements) {
        check_pair(scop, flat, [first, second], early < late, budget)?;
    }
    Ok(())
}

/// Checks the pairs in which the instance of `first` came first in the program.
fn check_pair(
    scop: &Scop,
    flat: &Flat,
    [first, second]: [&Site; 2],
    is_first_in_text: bool,
    budget: &Budget,
) -> Verdict {
    let (Some(source), Some(sink)) = (first.part.statement(), second.part.statement()) else {
        return Ok(());
    };
    let common = first.common_loops(second);
    let touches = first.instances.touches.iter().cartesian_product(&second.instances.touches);
    let mut rivals =
        touches.filter(|(mine, theirs)| mine.shares_written_memory_with(theirs)).peekable();
    if rivals.peek().is_none() || common == 0 && is_first_in_text {
        return Ok(());
    }
    let parameters = scop.parameters();
    let space = PairSpace::new(&first.instances.domain, &second.instances.domain, parameters);
    let shared = scop.statements[source].common_loops(&scop.statements[sink]);
    let old_steps =
        space.differences(&first.part.counters()[..shared], &second.part.counters()[..shared]);
    let variables = Affine::columns(parameters..parameters + common);
    let loops = first.loops.iter().map(|&each| flat.loops[each]);
    let new_steps = space.differences(&variables, &variables).into_iter().zip(loops).collect_vec();

    let mut seen = Vec::new();
    for (mine, theirs) in rivals {
        let Some(meeting) = space.meeting(&mine.element.subscripts, &theirs.element.subscripts)
        else {
            continue;
        };
        let case = (meeting, mine.conflicts_with(theirs));
        if seen.contains(&case) {
            continue;
        }
        for pairs in
            ways_to_be_positive(&old_steps, source < sink).filter_map(|way| restrict(&case.0, way))
        {
            if !stay_in_order(pairs, &new_steps, case.1, is_first_in_text, budget)? {
                return Err(Violation::Order {
                    memory: scop.name_of(mine.element.memory),
                    first: scop.statements[source].line,
                    second: scop.statements[sink].line,
                });
            }
        }
        seen.push(case);
    }
    Ok(())
}

/// Whether the second of each pair runs after the first or, unless `is_binding`, before it.
/// `steps` says how far the second is ahead in each new loop around both.
fn stay_in_order(
    mut pairs: ZPolytope,
    steps: &[(Affine, Execution)],
    is_binding: bool,
    is_first_in_text: bool,
    budget: &Budget,
) -> Result<bool, Violation> {
    // Most questions are settled over the rationals, by one tableau.
    let mut relaxation = pairs.system.simplex(&pairs.floors, budget)?;
    for (step, execution) in steps {
        if relaxation.is_empty() {
            return Ok(true);
        }
        let is_at_once =
            matches!(execution, Execution::Parallel | Execution::Lanes(_) | Execution::Threads);
        let never_behind = (is_binding || is_at_once).then(|| step.clone());
        for needed in never_behind.into_iter().chain(is_at_once.then(|| -step)) {
            if !relaxation.implies(&needed)?
                && let Some(against) =
                    restrict(&pairs, System::of_inequalities(vec![needed.complement()]))
                && !against.is_empty(budget)?
            {
                return Ok(false);
            }
        }
        relaxation.add_equality(step)?;
        pairs.system.equalities.push(step.clone());
    }
    Ok(is_first_in_text || !is_binding || relaxation.is_empty() || pairs.is_empty(budget)?)
}
