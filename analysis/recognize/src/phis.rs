//! The phis that ScalarEvolution does not look into.
//!
//! ```text
//! x = phi(i from `i < n`, n - 1 from `i >= n`)       one alternative for each way in
//! n = phi(load p before the loop, load p in it)      one atom, if the guard finds both equal
//! ```

use crate::reader::{Failure, Reader, Reading};
use crate::scalars::{Alternatives, MOST_ALTERNATIVES};
use itertools::{Itertools, iproduct};
use polypack_bridge::{Block, Opcode, Predicate, Value, terminator};
use polypack_counting::kernel::Polynomial;

impl<'c> Reader<'_, 'c> {
    pub fn phi(&mut self, phi: Value<'c>, bits: u32, scope: usize) -> Reading<Alternatives> {
        if let Some(atom) = self.attempt(|reader| reader.reloaded(phi))? {
            return Ok(self.everywhere(atom));
        }
        let is_of_a_loop = self.flow.home(phi).is_some_and(|block| self.flow.is_header(block));
        let read = |reader: &mut Self| match (is_of_a_loop, reader.is_guessing()) {
            (true, _) => reader.carried_row(phi, scope),
            (false, true) => reader.furthest_input(phi, scope),
            (false, false) => reader.merged(phi, scope),
        };
        match self.attempt(|reader| reader.entering(phi, read))? {
            Some(known) => Ok(known),
            None => self.counted(phi, bits, scope),
        }
    }

    /// A phi where branches meet, if no iteration can come both ways.
    fn merged(&mut self, phi: Value<'c>, scope: usize) -> Reading<Alternatives> {
        let flow = self.flow;
        let block = flow.home(phi).filter(|&block| {
            !flow.is_header(block) && flow.nodes[scope].loops.starts_with(&flow.nodes[block].loops)
        });
        // The edges cannot be known while the bounds of a loop around them are being read.
        let is_ready = |&block: &usize| {
            self.region
                .loops_around(flow, block)
                .last()
                .is_some_and(|header| self.domains.contains_key(header))
        };
        let block = block.filter(is_ready).ok_or(Failure::NotAffine)?;
        let mut alternatives = Alternatives::new();
        for (value, from) in phi
            .incoming()
            .into_iter()
            .unique()
            .filter_map(|(value, from)| Some((value, flow.number(from)?)))
        {
            let (pending, fuel) = (std::mem::take(&mut self.pending), self.fuel);
            let way = self.way_into(from, block);
            (self.pending, self.fuel) = (pending, fuel);
            let way = way?.set.disjoint(self.budget)?;
            for (piece, earlier) in iproduct!(way.pieces(), &alternatives) {
                (!piece.meets(&earlier.when, self.budget)?)
                    .then_some(())
                    .ok_or(Failure::NotAffine)?;
            }
            alternatives.extend(self.within(&way, |reader| reader.value(value, block))?);
        }
        Some(alternatives).filter(|all| all.len() <= MOST_ALTERNATIVES).ok_or(Failure::NotAffine)
    }

    /// Whether `phi` is a loop's, and gets `value` for the next iteration.
    fn is_fed_by(&self, phi: Value<'c>, value: Value<'c>) -> bool {
        self.is_inside(phi) && self.inputs_of(phi).is_ok_and(|[_, (_, next)]| next == value)
    }

    /// The value that the test at the end of `from` has found equal to `value`, on the way to `phi`.
    fn equal_on_edge(
        &self,
        value: Value<'c>,
        from: Block<'c>,
        phi: Value<'c>,
    ) -> Option<Value<'c>> {
        let from = self.flow.number(from)?;
        let test =
            self.condition_of(from).filter(|test| test.opcode() == Some(Opcode::LLVMICmp))?;
        let holds = self.flow.nodes[from].successors[0] == self.flow.home(phi)?;
        let equal = if holds { Predicate::LLVMIntEQ } else { Predicate::LLVMIntNE };
        let side = test.operands().into_iter().position(|side| side == value)?;
        (test.predicate()? == equal).then(|| test.operand(1 - side))
    }

    /// A phi that only passes on loads of one address, as when a bound is read again after stores.
    fn reloaded(&mut self, phi: Value<'c>) -> Reading<Polynomial> {
        let (mut phis, mut loads, mut visited) = (vec![phi], Vec::new(), 0);
        while let Some(&next) = phis.get(visited).filter(|_| visited < 16) {
            visited += 1;
            for (incoming, from) in next.incoming() {
                // Where a vector is found empty, LLVM passes on its start in place of its end.
                let is_its_own = |other: &Value<'c>| {
                    other.opcode() == Some(Opcode::LLVMPHI) && self.is_fed_by(*other, next)
                };
                let equal = self.equal_on_edge(incoming, from, next);
                let incoming = equal.filter(is_its_own).unwrap_or(incoming);
                match incoming.opcode() {
                    Some(Opcode::LLVMPHI) if self.is_inside(incoming) => {
                        phis.extend((!phis.contains(&incoming)).then_some(incoming))
                    }
                    _ => loads.push(incoming),
                }
            }
        }
        let (inside, outside): (Vec<_>, Vec<_>) =
            loads.into_iter().unique().partition(|&value| self.is_inside(value));
        if visited < phis.len()
            || inside.iter().any(|value| value.opcode() != Some(Opcode::LLVMLoad))
        {
            return Err(Failure::NotAffine);
        }
        let atoms: Vec<Polynomial> =
            inside.into_iter().map(|load| self.invariant(load)).try_collect()?;
        let atom = atoms.into_iter().all_equal_value().map_err(|_| Failure::NotAffine)?;
        for earlier in outside {
            // A loop with several ways in has a value for each, and none is known at its start.
            let start = terminator(self.flow.blocks[self.region.start()]);
            if earlier.is_constant() || !self.flow.analyses.dominates(earlier, start) {
                return Err(Failure::NotAffine);
            }
            let difference = self.invariant(earlier)?.minus(&atom);
            self.assume_zero(&difference)?;
        }
        Ok(atom)
    }
}
