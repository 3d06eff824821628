//! `!polypack.reuse`: the cache level that a load's or store's line is next found in.

use polypack_bridge::Analyses;
use polypack_model::{AccessId, IndexVec};
use polypack_recognize::Model;

const REUSE: &str = "polypack.reuse";

/// Attaches each access's cache level, and whether the nest's sizes are constants.
pub fn annotate<'c>(
    analyses: Analyses<'c>,
    model: &Model<'c>,
    levels: &IndexVec<AccessId, Option<usize>>,
) {
    let context = analyses.module.get_context();
    let is_fixed = context.bool_type().const_int(model.parameters.is_empty().into(), false);
    for (site, level) in
        model.sites.iter().zip(levels).filter(|(site, _)| site.scalar_type().is_some())
    {
        if let Some(level) = level {
            let node = context.metadata_node(&[
                context.i32_type().const_int(*level as u64, false).into(),
                is_fixed.into(),
            ]);
            site.instruction
                .instruction()
                .set_metadata(node, context.get_kind_id(REUSE))
                .expect("it is a node");
        }
    }
}
