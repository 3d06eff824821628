//! A second version of a region, beside the original.
//!
//! ```text
//!        guard ---------------+
//!          |                  |
//!     copy of the region   the region
//!          |                  |
//!          +------ join ------+
//! ```

use crate::Built;
use polypack_bridge::inkwell::values::BasicValue;
use polypack_bridge::{
    Analyses, Block, Value, clone_blocks, instructions, replace_uses, split_before,
    split_predecessors, successors, tag_loop, terminator,
};
use polypack_recognize::{Entry, Outline};
use std::collections::{HashMap, HashSet};

/// The tag of loops that have been rewritten or emitted, so that a later run leaves them alone.
pub const DONE: &str = "polypack.done";

pub struct Version<'c> {
    /// The block in which the guard starts.
    pub top: Block<'c>,
    /// The branch into the copy, before which the guard goes.
    pub entry: Value<'c>,
    /// Where the guard goes when it fails.
    pub original: Block<'c>,
    /// The branch by which the copy ends.
    pub exit: Value<'c>,
    copies: HashMap<Value<'c>, Value<'c>>,
}

impl<'c> Version<'c> {
    pub fn of(analyses: Analyses<'c>, outline: &Outline<'c>) -> Built<Version<'c>> {
        let mut blocks = outline.blocks.clone();
        let inside = |blocks: &[Block<'c>], target: Block<'c>, wanted: bool| -> Vec<Block<'c>> {
            let mut seen = HashSet::new();
            let sources = Value::from_block(target).users().into_iter().filter_map(Value::block);
            sources.filter(|from| blocks.contains(from) == wanted && seen.insert(*from)).collect()
        };
        let before = match outline.entry {
            Entry::Loop(header) => split_predecessors(header, &inside(&blocks, header, false)),
            Entry::After(block) => block,
            Entry::Function => unreachable!("a whole function is never copied"),
        };
        let original = split_before(terminator(before));
        blocks.insert(0, original);
        // A later region's guard may have taken the place of the block that this one led to.
        let exit = blocks
            .iter()
            .flat_map(|&block| successors(block))
            .find(|next| !blocks.contains(next))
            .expect("a region has a way out");
        let last = split_predecessors(exit, &inside(&blocks, exit, true));
        let join = split_before(terminator(last));
        blocks.push(last);

        let clones = clone_blocks(&blocks);
        let pairs = blocks
            .iter()
            .zip(&clones)
            .flat_map(|(&block, &clone)| instructions(block).zip(instructions(clone)));
        let pairs: Vec<(Value, Value)> = pairs.collect();
        let members: HashSet<Block> = blocks.iter().copied().collect();
        let builder = analyses.module.get_context().create_builder();
        builder.position_before(&terminator(join).instruction());
        for &(value, copy) in &pairs {
            if value
                .users()
                .iter()
                .any(|user| user.block().is_some_and(|block| !members.contains(&block)))
            {
                let phi = builder.build_phi(value.basic().get_type(), "")?;
                replace_uses(value, phi.into(), &|block| !members.contains(&block));
                phi.add_incoming(&[
                    (&value.basic() as &dyn BasicValue, last),
                    (&copy.basic(), clones[clones.len() - 1]),
                ]);
            }
        }
        let copies: HashMap<Value, Value> = pairs.into_iter().collect();
        for back_edge in &outline.back_edges {
            [*back_edge, copies[back_edge]].into_iter().for_each(|branch| tag_loop(branch, DONE));
        }
        let entry = terminator(before);
        entry.set_operand(0, Value::from_block(clones[0]));
        Ok(Version {
            top: before,
            entry,
            original,
            exit: terminator(clones[clones.len() - 1]),
            copies,
        })
    }

    /// What an instruction of the region has become in the copy.
    pub fn copy_of(&self, instruction: Value<'c>) -> Value<'c> {
        self.copies[&instruction]
    }

    pub fn counters(
        &self,
        of: &crate::Counters<'c>,
        site: &polypack_recognize::Site<'c>,
    ) -> Vec<polypack_bridge::inkwell::values::IntValue<'c>> {
        site.loops
            .iter()
            .map(|each| self.copy_of(of.get(each).into()).basic().into_int_value())
            .collect()
    }
}
