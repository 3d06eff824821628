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
use polypack_bridge::terminator;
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
        let [then, otherwise] = self.region.successors(self.flow, from)[..] else { return reached };
        if then == otherwise {
            return reached;
        }
        let tested = terminator(self.flow.blocks[from]).operand(0);
        let holds = self.term(tested, headers);
        let recipe = if then == to { Recipe::And } else { Recipe::AndNot };
        if reached.is_none() && recipe == Recipe::And {
            return Some(holds);
        }
        let reached = reached.unwrap_or_else(|| self.tables.input(self.tables.boolean(true)));
        Some(self.tables.apply(recipe, tested.type_of(), vec![reached, holds]))
    }

    pub(super) fn define_flag(&mut self, block: usize, flag: Element) {
        let edges = &self.paths.edges[&block];
        let [no, yes] = [false, true].map(|holds| self.tables.input(self.tables.boolean(holds)));
        for edge in edges {
            let place =
                self.place_on(edge, block, Phase::SetFlag, terminator(self.flow.blocks[edge.0]));
            let always = Place { condition: None, ..place.clone() };
            if edges.len() == 1 {
                self.assign(&always, flag.clone(), place.condition.unwrap_or(yes.clone()));
            } else {
                self.assign(
                    &Place { position: (block, Phase::ClearFlag, 0), ..always },
                    flag.clone(),
                    no.clone(),
                );
                self.assign(&place, flag.clone(), yes.clone());
            }
        }
    }
}
