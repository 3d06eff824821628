//! Computing, ahead of a region, a value that the region computes itself.
//!
//! A load may be done early only if the region would do it too. So the branches that lead to it in
//! the first iteration are evaluated first, by copies of their own instructions.
//!
//! ```text
//! for i in 0..n:                           i = 0; require i + 1 < n
//!   for j in 0..i: m->rows[i][j] = ...     i = 1; require 0 < i; load m->rows
//! ```
//!
//! A triangular nest such as this one skips the load at first, so its second iteration is replayed.

use crate::memory::may_change;
use crate::reader::Reader;
use itertools::Itertools;
use polypack_bridge::{Opcode, Predicate, Value, instructions, terminator};
use std::collections::HashMap;

const MOST_STEPS: usize = 60;
/// A first value such as `n - 1` is followed back through so many instructions.
const FOLDED_DEPTH: usize = 4;

#[derive(Clone, Debug, PartialEq)]
pub enum Step<'c> {
    /// Run a copy of the instruction.
    Compute(Value<'c>),
    /// The phi has this value in the iteration that is replayed.
    Start(Value<'c>, Value<'c>),
    /// Unless the condition has this value, take the original loops.
    Require(Value<'c>, bool),
}

struct Replay<'a, 'r, 'c> {
    reader: &'a Reader<'r, 'c>,
    steps: Vec<Step<'c>>,
    reached: Vec<usize>,
    visits: usize,
    /// The loop that is in its second iteration, if one is.
    advanced: Option<usize>,
}

impl<'c> Reader<'_, 'c> {
    /// The steps to a value that depends only on values from before the region.
    pub fn recompute(&self, value: Value<'c>) -> Option<Vec<Step<'c>>> {
        let mut replay = Replay::new(self);
        replay.value(value, self.flow.home(value)?, false)?;
        Some(replay.steps)
    }

    /// The steps that do a load at the address, and on the condition, of its first iteration. If
    /// it plainly has none there, they are for the second iteration of a loop around it.
    pub fn replay(&self, load: Value<'c>) -> Option<Vec<Step<'c>>> {
        let mut first = Replay::new(self);
        first.load(load)?;
        if !must_fail(&first.steps) {
            return Some(first.steps);
        }
        self.region.loops_around(self.flow, self.flow.home(load)?).iter().find_map(|&header| {
            let (mut steps, mut second) = Replay::new(self).advance(header)?;
            second.load(load)?;
            steps.extend(second.steps);
            (!must_fail(&steps)).then_some(steps)
        })
    }
}

/// A constant, plus a value that is not known if there is one.
type Sum<'c> = (Option<Value<'c>>, i64);

/// Whether the counters' first values alone break a requirement, as in `i + 1 < n` with `i = n - 1`.
/// A wrong answer costs only speed, so casts are taken to change nothing.
fn must_fail<'c>(steps: &[Step<'c>]) -> bool {
    let mut known = HashMap::new();
    for step in steps {
        match *step {
            Step::Start(phi, start) => known.insert(phi, sum_of(start, &known)),
            Step::Compute(value) => known.insert(value, fold(value, &known, FOLDED_DEPTH)),
            Step::Require(test, holds) if sum_of(test, &known) == (None, (!holds).into()) => {
                return true;
            }
            Step::Require(..) => continue,
        };
    }
    false
}

fn sum_of<'c>(value: Value<'c>, known: &HashMap<Value<'c>, Sum<'c>>) -> Sum<'c> {
    known.get(&value).copied().unwrap_or_else(|| fold(value, known, FOLDED_DEPTH))
}

/// The result of a simple instruction, looking through `depth` operands that are not `known`.
fn fold<'c>(value: Value<'c>, known: &HashMap<Value<'c>, Sum<'c>>, depth: usize) -> Sum<'c> {
    use {Opcode::*, Predicate::*};
    let operand = |index| {
        let (operand, less) = (value.operand(index), depth.checked_sub(1)?);
        Some(known.get(&operand).copied().unwrap_or_else(|| fold(operand, known, less)))
    };
    let folded = || match value.opcode()? {
        LLVMZExt | LLVMSExt | LLVMTrunc => operand(0),
        LLVMAdd => match (operand(0)?, operand(1)?) {
            ((unknown, a), (None, b)) | ((None, a), (unknown, b)) => {
                Some((unknown, a.checked_add(b)?))
            }
            _ => None,
        },
        LLVMICmp => {
            let ((unknown, a), (other, b)) = (operand(0)?, operand(1)?);
            let holds = match value.predicate()? {
                LLVMIntEQ => a == b,
                LLVMIntNE => a != b,
                LLVMIntSLT | LLVMIntULT => a < b,
                LLVMIntSLE | LLVMIntULE => a <= b,
                LLVMIntSGT | LLVMIntUGT => a > b,
                LLVMIntSGE | LLVMIntUGE => a >= b,
            };
            (unknown == other && (unknown.is_some() || a.min(b) >= 0))
                .then_some((None, holds.into()))
        }
        _ => None,
    };
    value.constant().map(|constant| (None, constant)).or_else(folded).unwrap_or((Some(value), 0))
}

impl<'a, 'r, 'c> Replay<'a, 'r, 'c> {
    fn new(reader: &'a Reader<'r, 'c>) -> Self {
        let reached = vec![reader.region.start()];
        Replay { reader, steps: Vec::new(), reached, visits: 0, advanced: None }
    }

    /// The steps through the first iteration of a loop, and a replay that stands at the start of
    /// the second. The iteration must have no way to end but the loop's last test.
    fn advance(mut self, header: usize) -> Option<(Vec<Step<'c>>, Self)> {
        let Reader { flow, region, .. } = self.reader;
        let latch = flow.latches(header).exactly_one().ok()?;
        let is_plain = region.side_exits.is_empty()
            && self.reader.exits(header).eq([latch])
            && flow.loop_of(latch) == Some(header);
        let test = self.reader.condition_of(latch).filter(|_| is_plain)?;
        self.reach(header)?;
        self.value(test, latch, true)?;
        self.steps.push(Step::Require(test, flow.nodes[latch].successors[0] == header));
        let mut starts = Vec::new();
        let phis = instructions(flow.blocks[header]);
        for phi in phis.take_while(|each| each.opcode() == Some(Opcode::LLVMPHI)) {
            let (next, _) = phi.incoming().into_iter().find(|way| way.1 == flow.blocks[latch])?;
            let is_counter = next.opcode() == Some(Opcode::LLVMAdd)
                && next.operand(0) == phi
                && next.operand(1).constant().is_some();
            if is_counter {
                self.value(next, latch, true)?;
                starts.push(Step::Start(phi, next));
            }
        }
        let Replay { reader, steps, reached, .. } = self;
        let reached = reached.into_iter().filter(|&block| block <= header).collect();
        Some((steps, Replay { reader, steps: starts, reached, visits: 0, advanced: Some(header) }))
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
                let is_earlier = |position| position < this.position || self.advanced.is_some();
                let mut earlier_stores =
                    uses.iter().filter(|other| other.writes && is_earlier(other.position));
                (!earlier_stores.any(|store| may_change(flow.analyses, this, store)))
                    .then_some(())?;
                self.load(value)?;
            }
            Opcode::LLVMPHI
                if first_only && flow.is_header(block) && self.advanced != Some(block) =>
            {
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
        // Where ways meet, the earliest is taken. It skips a loop that is empty at first, if it is.
        let ways = flow.nodes[block].predecessors.iter().copied().filter(|&from| from < block);
        let from = ways.min().filter(|&from| {
            from >= self.reader.region.start()
                && flow.nodes[block].loops.starts_with(&flow.nodes[from].loops)
        })?;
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
        let is_sure = || match self.steps.split_last() {
            Some((&Step::Require(test, holds), earlier)) => {
                must_fail(&[earlier, &[Step::Require(test, !holds)]].concat())
            }
            _ => false,
        };
        (self.way_in(block).is_some() || is_sure()).then_some(())
    }

    /// The only block before this one that branches to it.
    fn way_in(&self, block: usize) -> Option<usize> {
        self.reader.flow.nodes[block]
            .predecessors
            .iter()
            .copied()
            .filter(|&from| from < block)
            .exactly_one()
            .ok()
    }
}
