//! Threads do not race, and each finds in its own buffers what one thread would.
//!
//! All threads wait for each other before and after a divided loop, and around what the first does
//! alone. So two things must hold. Different iterations of a divided loop, copies included, do not
//! meet in memory if one writes. And a buffer from outside the loop that it uses is written only by
//! copies from memory, which each thread can make for itself.

use crate::sites::{Flat, Site};
use crate::{Verdict, Violation};
use itertools::Itertools;
use polypack_model::plan::{Execution, Plan};
use polypack_model::{BufferId, PairSpace, Scop, Touch, can_differ};
use polypack_presburger::Budget;
use polypack_presburger::kernel::Affine;

pub fn check(scop: &Scop, plan: &Plan, flat: &Flat, budget: &Budget) -> Verdict {
    let is_divided = |each: &usize| flat.loops[*each] == Execution::Threads;
    if flat.sites.iter().any(|site| site.loops.iter().filter(|each| is_divided(each)).count() > 1) {
        return Err(Violation::Malformed("threads are started within threads"));
    }
    for divided in (0..flat.loops.len()).filter(is_divided) {
        let sites = flat.sites.iter().filter(|site| site.loops.contains(&divided)).collect_vec();
        let Some(depth) =
            sites.first().and_then(|site| site.loops.iter().position(|&each| each == divided))
        else {
            continue;
        };
        let used = sites.iter().flat_map(|site| site.part.buffers()).unique();
        for buffer in used.filter(|&buffer| plan.buffers[buffer].depth <= depth) {
            if !is_only_filled(flat, buffer) {
                let memory = scop.name_of(plan.buffers[buffer].memory);
                return Err(Violation::Buffer { memory, fault: "passes values between threads" });
            }
        }
        for pair in sites.iter().combinations_with_replacement(2) {
            check_pair(scop, [pair[0], pair[1]], depth, budget)?;
        }
    }
    Ok(())
}

/// Whether all that writes a buffer is a copy from memory, outside every divided loop.
fn is_only_filled(flat: &Flat, buffer: BufferId) -> bool {
    flat.sites.iter().all(|site| {
        let mut touches = site.instances.touches.iter().zip(&site.part.locations);
        let writes = touches.any(|(touch, location)| touch.writes && *location == Some(buffer));
        let is_outside = site.loops.iter().all(|&each| flat.loops[each] != Execution::Threads);
        let is_fill = site.part.statement().is_none()
            && site.part.locations[0].is_none()
            && site.part.mirrors.is_empty();
        !site.part.mirrors.contains(&buffer) && (!writes || is_fill && is_outside)
    })
}

/// Checks two sites inside the divided loop at `depth`.
fn check_pair(scop: &Scop, [first, second]: [&Site; 2], depth: usize, budget: &Budget) -> Verdict {
    let column = scop.parameters() + depth;
    let space = PairSpace::new(&first.instances.domain, &second.instances.domain, column);
    let step = [space.difference(&Affine::column(column), &Affine::column(column))];
    for (mine, theirs) in in_memory(first).cartesian_product(in_memory(second)) {
        if mine.shares_written_memory_with(theirs)
            && let Some(meeting) =
                space.meeting(&mine.element.subscripts, &theirs.element.subscripts)
            && can_differ(&meeting, &step, budget)?
        {
            return Err(Violation::Race { memory: scop.name_of(mine.element.memory) });
        }
    }
    Ok(())
}

fn in_memory<'s>(site: &'s Site) -> impl Iterator<Item = &'s Touch> + Clone {
    let touches = site.instances.touches.iter().zip(&site.part.locations);
    touches.filter(|(_, location)| location.is_none()).map(|(touch, _)| touch)
}
