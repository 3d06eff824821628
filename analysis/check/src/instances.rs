//! Each instance of each statement runs exactly once.

use crate::sites::{Site, image, uncovered};
use crate::{Verdict, Violation};
use itertools::Itertools;
use polypack_model::{PairSpace, Scop, can_differ};
use polypack_presburger::Budget;
use polypack_presburger::kernel::Affine;

pub fn check(scop: &Scop, sites: &[Site], budget: &Budget) -> Verdict {
    let parameters = scop.parameters();
    // Statements in one loop mostly have the same parts, which need one proof.
    let mut proved = Vec::new();
    for (id, statement) in scop.statements.iter_enumerated() {
        let parts = sites.iter().map(|site| site.part).filter(|part| part.statement() == Some(id));
        let parts = parts.map(|part| (&part.domain, part.counters())).collect_vec();
        let claim = (&statement.domain, parts);
        if proved.contains(&claim) {
            continue;
        }
        let (domain, parts) = &claim;
        let fail = |fault| Err(Violation::Instances { line: statement.line, fault });
        let mut run = Vec::new();
        for (at, &(points, counters)) in parts.iter().enumerate() {
            if uncovered(points, parameters, counters, &[(*domain).clone()], budget)? {
                return fail("runs an iteration that the program does not");
            }
            for (other, &(its_points, its_counters)) in parts.iter().enumerate().take(at + 1) {
                let space = PairSpace::new(points, its_points, parameters);
                let Some(same_instance) = space.meeting(counters, its_counters) else { continue };
                let variables = Affine::columns(parameters..points.dims());
                let is_repeated = match other == at {
                    true => can_differ(
                        &same_instance,
                        &space.differences(&variables, &variables),
                        budget,
                    )?,
                    false => !same_instance.is_empty(budget)?,
                };
                if is_repeated {
                    return fail("runs an iteration twice");
                }
            }
            run.extend(image(points, parameters, counters, budget)?);
        }
        if uncovered(domain, domain.dims(), &[], &run, budget)? {
            return fail("loses an iteration");
        }
        proved.push(claim);
    }
    Ok(())
}
