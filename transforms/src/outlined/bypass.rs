//! A way around a region, and the phis that merge the values of the two ways.

use crate::{Built, DONE};
use itertools::Itertools;
use polypack_bridge::inkwell::values::BasicValue;
use polypack_bridge::{
    Analyses, Block, Opcode, Value, add_definition, instructions, replace_uses, split_before,
    split_predecessors, tag_loop, terminator,
};
use polypack_model::{IndexVec, OutputId};
use polypack_recognize::{Computation, Entry, LiveOut, Outline, blocks_using};
use std::collections::HashSet;

pub struct Bypass<'c> {
    /// The branch that takes the new way. The guard goes before it.
    pub entry: Value<'c>,
    /// Where the region starts.
    pub original: Block<'c>,
    /// Where it ends, and the block in which the two ways meet.
    pub last: Block<'c>,
    join: Block<'c>,
    members: HashSet<Block<'c>>,
    has_side_exits: bool,
    /// The values that are used after the region, each with the output that stands for it.
    pub live: Vec<(Value<'c>, OutputId)>,
}

impl<'c> Bypass<'c> {
    /// `None` if a value is used after the region that is no output of `computation`.
    pub fn around(outline: &Outline<'c>, computation: &Computation<'c>) -> Option<Bypass<'c>> {
        let mut members: HashSet<Block> = outline.blocks.iter().copied().collect();
        let sources = |members: &HashSet<Block<'c>>, target: Block<'c>, are_inside: bool| {
            let branches = Value::from_block(target).users().into_iter().filter_map(Value::block);
            branches.filter(|from| members.contains(from) == are_inside).unique().collect_vec()
        };
        let before = match outline.entry {
            Entry::Loop(header) => split_predecessors(header, &sources(&members, header, false)),
            Entry::After(block) => block,
        };
        let original = split_before(terminator(before));
        members.insert(original);
        // A later region's guard may have taken the place of the block that this one led to.
        let exit = outline.exit()?;
        let last = split_predecessors(exit, &sources(&members, exit, true));
        let join = split_before(terminator(last));
        members.insert(last);
        // Only the original loops can take a side exit, so what follows one keeps their values.
        let after = (!outline.side_exits.is_empty()).then(|| outline.blocks_from(join));
        let is_after = |block: &Block<'c>| {
            !members.contains(block) && after.as_ref().is_none_or(|after| after.contains(block))
        };

        let mut live = Vec::new();
        let values = outline.blocks.iter().copied().chain([last]).flat_map(instructions);
        for value in values.filter(|&value| blocks_using(value).iter().any(is_after)) {
            let stands_for_it = |(planned, _): &(LiveOut<'c>, _)| match planned {
                LiveOut::Value(planned) => *planned == value,
                LiveOut::Merged(planned)
                    if value.opcode() == Some(Opcode::LLVMPHI) && value.block() == Some(last) =>
                {
                    let now = |&(value, from): &(Value<'c>, Block<'c>)| {
                        (value, if from == before { original } else { from })
                    };
                    planned.iter().map(now).collect::<HashSet<_>>()
                        == value.incoming().into_iter().collect()
                }
                LiveOut::Merged(_) => false,
            };
            live.push((value, computation.outputs.position(stands_for_it)?));
        }
        outline.back_edges.iter().for_each(|&branch| tag_loop(branch, DONE));
        let entry = terminator(before);
        entry.set_operand(0, Value::from_block(join));
        Some(Bypass { entry, original, last, join, members, has_side_exits: after.is_some(), live })
    }

    /// Lets the code after the region see `results` if the new way was taken.
    pub fn join(
        self,
        analyses: Analyses<'c>,
        results: &IndexVec<OutputId, Value<'c>>,
    ) -> Built<()> {
        let builder = analyses.module.get_context().create_builder();
        builder.position_before(&terminator(self.join).instruction());
        let new_way = self.entry.block().expect("it is an instruction");
        for (value, output) in self.live {
            let phi = builder.build_phi(value.basic().get_type(), "")?;
            if !self.has_side_exits {
                replace_uses(value, phi.into(), &|block| !self.members.contains(&block));
            }
            phi.add_incoming(&[
                (&value.basic() as &dyn BasicValue, self.last),
                (&results[output].basic(), new_way),
            ]);
            if self.has_side_exits {
                add_definition(value, phi.into());
            }
        }
        Ok(())
    }
}
