//! Running a loop's iterations side by side. It is marked while its region is rewritten, and jammed
//! after the clean-up, which gives it the shape for that.

use crate::version::Version;
use polypack_bridge::{Analyses, Block, Value, successors, tag_loop};
use polypack_model::LoopId;
use polypack_recognize::Model;

const TAG: &str = "polypack.interleave";
/// Enough to hide the three or four cycles of an addition.
pub const WAYS: u32 = 4;

/// Marks one of a model's loops in the second version.
pub(crate) fn mark<'c>(model: &Model<'c>, number: LoopId, version: &Version<'c>) {
    let sites = model.nest.accesses.iter().zip(&model.sites);
    let mut sites = sites.filter_map(|(access, site)| {
        Some((site, access.loops.iter().position(|&each| each == number)?))
    });
    let Some((site, depth)) = sites.next() else { return };
    let Some(own) = site.loops.get(depth) else { return };
    // A branch that also closes an outer loop would mark that too.
    let closes_it_alone = |branch: &&Value<'c>| {
        let targets = branch.block().map(successors).unwrap_or_default();
        targets.contains(&own.header)
            && !site.loops[..depth].iter().any(|outer| targets.contains(&outer.header))
    };
    for &branch in model.outline.back_edges.iter().filter(closes_it_alone) {
        tag_loop(version.copy_of(branch), TAG);
    }
}

/// Jams a loop if it is marked and has the shape for it.
pub fn interleave<'c>(analyses: Analyses<'c>, header: Block<'c>) -> bool {
    analyses.loop_has_tag(header, TAG) && analyses.jam(header, TAG, WAYS)
}
