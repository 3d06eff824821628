//! Choosing the nests of a function to reorder: each outermost one that has a plan.

use crate::allowance::CodeAllowance;
use crate::remarks::{self, Remark, loop_place};
use crate::scheduling::{Planned, plan_region};
use crate::{caches, contained};
use polypack_bridge::RemarkKind;
use polypack_model::{Options, Refusal};
use polypack_presburger::Budget;
use polypack_recognize::{Flow, Region};
use polypack_transforms::{Counters, DONE, Rewrite, machine, rewrite};

/// About what a guard and its call come to.
const INSTRUCTIONS_PER_GUARD: usize = 150;

pub fn reorder_function(flow: &Flow, options: &Options) -> bool {
    let analyses = flow.analyses;
    let machine = machine(analyses, caches(analyses, options));
    let mut allowance = CodeAllowance::new(options);
    let (mut chosen, mut remarks): (Vec<(Region, Planned)>, _) = (Vec::new(), Vec::new());
    flow.visit_nests(|header| {
        let is_taken = chosen.iter().any(|(region, _)| region.blocks.contains(&header));
        if is_taken
            || analyses.loop_has_tag(flow.blocks[header], DONE)
            || flow.children(Some(header)).is_empty()
        {
            return true;
        }
        log::debug!("nest at line {}", flow.line(header));
        let planned = contained(|| {
            let region = Region::around(flow, &[header])?;
            if chosen.iter().any(|(other, _)| other.overlaps(&region)) {
                return Err(Refusal::Unstructured);
            }
            let planned =
                plan_region(flow, &region, true, options, &machine, &Budget::new(options.budget))?;
            if planned.is_some() {
                allowance.spend(INSTRUCTIONS_PER_GUARD)?;
            }
            Ok(planned.map(|planned| (region, planned)))
        });
        let at = loop_place(flow, header);
        match planned {
            Ok(Some(choice)) => {
                let text = format!("{:?}", choice.1.scheduled.decisions);
                remarks.push(Remark { kind: RemarkKind::Passed, name: "Reordered", at, text });
                chosen.push(choice);
                true
            }
            Ok(None) => true,
            Err(refusal) => {
                remarks.push(Remark {
                    kind: RemarkKind::Missed,
                    name: "NotReordered",
                    at,
                    text: format!("loop not reordered: {refusal}"),
                });
                false
            }
        }
    });
    remarks::emit(analyses, &remarks);
    let mut counters = Counters::default();
    for (_, planned) in &chosen {
        counters.add_outer(analyses, &planned.model).expect("counters can be built");
    }
    for (_, Planned { model, scop, computation, guard, code, .. }) in chosen.iter().rev() {
        rewrite(analyses, Rewrite { model, scop, computation, guard, code }, &counters)
            .expect("a plan can be built");
    }
    if !chosen.is_empty() {
        analyses.run_passes("early-cse,instsimplify,simplifycfg");
    }
    !chosen.is_empty()
}
