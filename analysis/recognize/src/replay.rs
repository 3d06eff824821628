//! Computing, ahead of a region, a value that the region computes itself.
//!
//! A load may be done early only if the region would do it too. So the branches that lead to it in
//! the first iteration are evaluated first, by copies of their own instructions.

use crate::memory::may_change;
use crate::reader::Reader;
use polypack_bridge::{Opcode, Value, terminator};

const MOST_STEPS: usize = 60;

#[derive(Clone, Debug, PartialEq)]
pub enum Step<'c> {
    /// Run a copy of the instruction.
    Compute(Value<'c>),
    /// The phi has this value in the first iteration.
    Start(Value<'c>, Value<'c>),
    /// Unless the condition has this value, take the original loops.
    Require(Value<'c>, bool),
}

struct Replay<'a, 'r, 'c> {
    reader: &'a Reader<'r, 'c>,
    steps: Vec<Step<'c>>,
    reached: Vec<usize>,
    visits: usize,
}

impl<'c> Reader<'_, 'c> {
    /// The steps to a value that depends only on values from before the region.
    pub fn recompute(&self, value: Value<'c>) -> Option<Vec<Step<'c>>> {
        let mut replay = Replay::new(self);
        replay.value(value, self.flow.home(value)?, false)?;
        Some(replay.steps)
    }

    /// The steps that do a load at the address, and on the condition, of its first iteration.
    pub fn replay(&self, load: Value<'c>) -> Option<Vec<Step<'c>>> {
        let mut replay = Replay::new(self);
        replay.load(load)?;
        Some(replay.steps)
    }
}

impl<'a, 'r, 'c> Replay<'a, 'r, 'c> {
    fn new(reader: &'a Reader<'r, 'c>) -> Self {
        Replay { reader, steps: Vec::new(), reached: vec![reader.region.start()], visits: 0 }
    }

    fn load(&mut self, load: Value<'c>) -> Option<()> {
        let block = self.reader.flow.home(load)?;
        // What the region's own instructions claim of an address holds only where they run.
        let mut steps = std::iter::successors(Some(load.operand(0)), |step| {
            (step.opcode() == Some(Opcode::LLVMGetElementPtr)).then(|| step.operand(0))
        });
        let is_from_outside = steps.any(|pointer| !self.reader.is_inside(pointer));
        if !load.effects().speculatable || !is_from_outside {
            self.reach(block)?;
        }
        self.value(load.operand(0), block, true)?;
        self.steps.push(Step::Compute(load));
        Some(())
    }

    /// Computes `value` as `user` first sees it; unless `first_only`, as it always does.
    fn value(&mut self, value: Value<'c>, user: usize, first_only: bool) -> Option<()> {
        let Reader { flow, uses, .. } = self.reader;
        let is_done = |step: &Step<'c>| matches!(step, Step::Compute(done) | Step::Start(done, _) if *done == value);
        if !self.reader.is_inside(value) {
            return Some(());
        }
        let block = flow.home(value)?;
        self.visits += 1;
        // After a loop, a value from within it is that of the last iteration.
        if self.visits > MOST_STEPS || !flow.nodes[user].loops.starts_with(&flow.nodes[block].loops)
        {
            return None;
        }
        match value.opcode()? {
            _ if self.steps.iter().any(is_done) => {}
            Opcode::LLVMLoad if first_only => {
                let this = uses.iter().find(|each| each.instruction == value)?;
                let mut earlier_stores =
                    uses.iter().filter(|other| other.writes && other.position < this.position);
                (!earlier_stores.any(|store| may_change(flow.analyses, this, store)))
                    .then_some(())?;
                self.load(value)?;
            }
            Opcode::LLVMPHI if first_only && flow.is_header(block) => {
                let from = self.way_in(block)?;
                let (start, _) = value
                    .incoming()
                    .into_iter()
                    .find(|(_, source)| *source == flow.blocks[from])?;
                self.value(start, from, true)?;
                self.steps.push(Step::Start(value, start));
            }
            Opcode::LLVMPHI | Opcode::LLVMFreeze => return None,
            _ if value.effects().speculatable && !value.effects().reads => {
                value
                    .operands()
                    .into_iter()
                    .try_for_each(|operand| self.value(operand, block, first_only))?;
                self.steps.push(Step::Compute(value));
            }
            _ => return None,
        }
        Some(())
    }

    /// Requires the branches on the way to `block` in the first iteration.
    fn reach(&mut self, block: usize) -> Option<()> {
        let flow = self.reader.flow;
        if self.reached.contains(&block) {
            return Some(());
        }
        self.reached.push(block);
        if let Some(twin) = flow
            .twin_above(block, &[])
            .filter(|&twin| !flow.is_header(block) && twin >= self.reader.region.start())
        {
            return self.reach(twin);
        }
        let from = self
            .way_in(block)
            .filter(|&from| flow.nodes[block].loops.starts_with(&flow.nodes[from].loops))?;
        self.reach(from)?;
        let branch = terminator(flow.blocks[from]);
        match (branch.opcode()?, &flow.nodes[from].successors[..]) {
            (_, [_]) => {}
            (Opcode::LLVMBr, &[then, otherwise]) if then != otherwise => {
                self.value(branch.operand(0), from, true)?;
                self.steps.push(Step::Require(branch.operand(0), then == block));
            }
            _ => return None,
        }
        Some(())
    }

    /// The only block before this one that branches to it.
    fn way_in(&self, block: usize) -> Option<usize> {
        use itertools::Itertools;
        self.reader.flow.nodes[block]
            .predecessors
            .iter()
            .copied()
            .filter(|&from| from < block)
            .exactly_one()
            .ok()
    }
}
