//! Branches on data become conditions of statements.
//!
//! ```text
//! if (x[i] > 0)              flag[i] = x[i] > 0
//!   y[i] = f(z[i]);    =>    if (flag[i]) y[i] = f(z[i])
//! ```
//!
//! A block whose domain is not exact has a flag that says whether it is reached. The flag is true
//! if one of the edges into the block is taken.

use super::values::Slot;
use super::{Builder, Phase, Place, Recipe};
use polypack_bridge::{Opcode, Value, terminator};
use polypack_model::{Element, Term};

impl<'c> Builder<'_, 'c> {
    /// The condition under which an iteration of its domain runs a block; `None` if each does.
    pub(super) fn reaches(&mut self, block: usize) -> Option<Term> {
        if self.paths.blocks.get(&block).is_none_or(|each| each.is_exact) {
            return None;
        }
        match self.region.twin_above(self.flow, block).filter(|_| !self.flow.is_header(block)) {
            Some(twin) => self.reaches(twin),
            None => Some(Term::Read(self.slot(Slot::Flag(block)))),
        }
    }

    /// The same for an edge, as it is seen from the loops `headers` around both its ends.
    pub(super) fn takes(&mut self, from: usize, to: usize, headers: &[usize]) -> Option<Term> {
        // A loop that is entered is left where its bounds say.
        if let Some(&ended) = self.headers(from).get(headers.len()) {
            return self.reaches(ended);
        }
        let reached = self.reaches(from);
        let targets = self.region.successors(self.flow, from);
        if targets.iter().all(|&target| target == to) {
            return reached;
        }
        let branch = terminator(self.flow.blocks[from]);
        let (holds, is_negated) = match branch.opcode() {
            Some(Opcode::LLVMSwitch) => self.test_of_case(branch, to, targets[0], headers),
            _ => (self.term(branch.operand(0), headers), targets[0] != to),
        };
        if reached.is_none() && !is_negated {
            return Some(holds);
        }
        let yes = self.tables.boolean(true);
        let reached = reached.unwrap_or_else(|| self.tables.input(yes));
        let recipe = if is_negated { Recipe::AndNot } else { Recipe::And };
        Some(self.tables.apply(recipe, yes.type_of(), vec![reached, holds]))
    }

    /// A test for whether a `switch` goes to the block `to`, and whether that is its negation.
    ///
    /// The default block is taken if no case that leads elsewhere matches. Any other block is taken
    /// unless none of its own cases does.
    fn test_of_case(
        &mut self,
        branch: Value<'c>,
        to: usize,
        default: usize,
        headers: &[usize],
    ) -> (Term, bool) {
        let (tested, yes) = (self.term(branch.operand(0), headers), self.tables.boolean(true));
        let mut none_matches = self.tables.input(yes);
        for (value, target) in branch.cases() {
            if (target == self.flow.blocks[to]) != (to == default) {
                let operands = vec![tested.clone(), self.tables.input(value)];
                let matches = self.tables.apply(Recipe::Equal, yes.type_of(), operands);
                let operands = vec![none_matches, matches];
                none_matches = self.tables.apply(Recipe::AndNot, yes.type_of(), operands);
            }
        }
        (none_matches, to != default)
    }

    pub(super) fn define_flag(&mut self, block: usize, flag: Element) {
        let edges = &self.paths.edges[&block];
        let [no, yes] = [false, true].map(|holds| self.tables.input(self.tables.boolean(holds)));
        let flow = self.flow;
        let branch = |edge: &(usize, _)| terminator(flow.blocks[edge.0]);
        let places: Vec<_> = edges
            .iter()
            .map(|edge| self.place_on(edge, block, Phase::SetFlag, branch(edge)))
            .collect();
        let Some(first) = places.first() else { return };
        let Some(entries) = self.paths.entries.get(&block) else {
            let always = Place { condition: None, ..first.clone() };
            return self.assign(&always, flag, first.condition.clone().unwrap_or(yes));
        };
        // The block's domain may be an envelope around its edges, and the flag is tested on all of it.
        let (position, pieces) = ((block, Phase::ClearFlag, 0), entries.pieces.clone());
        self.assign(
            &Place { position, pieces, condition: None, ..first.clone() },
            flag.clone(),
            no,
        );
        places.iter().for_each(|place| self.assign(place, flag.clone(), yes.clone()));
    }
}
