//! The temporaries that hold a region's values, and the statements that define them.

use super::{Builder, Phase, Place, Recipe};
use crate::atoms::name_of;
use itertools::Itertools;
use polypack_bridge::{Opcode, Value};
use polypack_model::{Element, Memory, Refusal, Scalar, Temporary, Term};
use polypack_presburger::kernel::Affine;

/// What a temporary holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Slot<'c> {
    /// An instruction's result, for each iteration of its loops.
    Value(Value<'c>),
    /// What a loop's phi will be in the next iteration, for each run of that loop.
    Next(Value<'c>),
    /// An instruction's latest result, for each iteration of its first so many loops.
    Latest(Value<'c>, usize),
    /// Whether a block is reached, where that depends on data.
    Flag(usize),
}

impl<'c> Builder<'_, 'c> {
    /// A value as it is seen from inside the loops `headers`.
    pub(super) fn term(&mut self, value: Value<'c>, headers: &[usize]) -> Term {
        let Some(block) = self.block_of(value) else { return self.tables.input(value) };
        let own = self.headers(block);
        let common = own.iter().zip(headers).take_while(|(own, other)| own == other).count();
        let slot = match own.get(common) {
            None => Slot::Value(value),
            // After a loop, its sum is still where the next iteration would have found it.
            Some(&ended) => {
                self.carrier_of(value, ended).map_or(Slot::Latest(value, common), Slot::Next)
            }
        };
        Term::Read(self.slot(slot))
    }

    /// The phi of a loop that gets `value` at the end of each iteration, the last included.
    fn carrier_of(&self, value: Value<'c>, header: usize) -> Option<Value<'c>> {
        let (flow, body) = (self.flow, self.flow.body(header));
        let latch = flow.latches(header).next()?;
        let leaves = |&block: &usize| {
            self.region.successors(flow, block).iter().any(|next| !body.contains(next))
        };
        if body.clone().filter(leaves).any(|block| block != latch) {
            return None;
        }
        let phis = polypack_bridge::instructions(flow.blocks[header]);
        phis.take_while(|each| each.opcode() == Some(Opcode::LLVMPHI))
            .find(|phi| phi.incoming().contains(&(value, flow.blocks[latch])))
    }

    /// The element of a slot in the current iteration. Its definition is added later.
    pub(super) fn slot(&mut self, slot: Slot<'c>) -> Element {
        if let Some(known) = self.slots.get(&slot) {
            return known.clone();
        }
        let depth_of = |value| self.block_of(value).map_or(0, |block| self.headers(block).len());
        let (like, depth, is_single_assignment) = match slot {
            Slot::Value(value) => (value, depth_of(value), !self.is_merged_by_data(value)),
            Slot::Next(phi) => (phi, depth_of(phi) - 1, false),
            Slot::Latest(value, depth) => (value, depth, false),
            Slot::Flag(block) => {
                let is_cleared = self.paths.entries.contains_key(&block);
                (self.tables.boolean(true), self.paths.edges[&block][0].1.depth, !is_cleared)
            }
        };
        let like = if like.try_basic().is_some() { like } else { self.tables.boolean(true) };
        let name = if like.is_constant() { None } else { name_of(like) };
        let name = name.unwrap_or_else(|| format!("t{}", self.temporaries.len()));
        let parameters = self.model.nest.parameters.len();
        let scalar = Scalar { id: self.temporaries.next_idx(), depth, is_single_assignment };
        let element = Element {
            memory: Memory::Temporary(self.temporaries.push(Temporary::scalar(name, scalar))),
            subscripts: Affine::columns(parameters..parameters + depth),
            value_type: self.tables.value_type(like.type_of()),
        };
        self.slots.insert(slot, element.clone());
        self.undefined.push(slot);
        element
    }

    /// Whether it is a phi whose statements overlap, or do not fill its block's domain.
    fn is_merged_by_data(&self, value: Value<'c>) -> bool {
        let block = self.block_of(value).filter(|&block| !self.flow.is_header(block));
        value.opcode() == Some(Opcode::LLVMPHI)
            && block.is_some_and(|block| {
                let edges = &self.paths.edges[&block];
                self.paths.entries.contains_key(&block)
                    || edges.len() > 1 && edges.iter().any(|(_, edge)| !edge.is_exact)
            })
    }

    pub(super) fn define(&mut self, slot: Slot<'c>) -> Result<(), Refusal> {
        let target = self.slots[&slot].clone();
        match slot {
            Slot::Flag(block) => self.define_flag(block, target),
            Slot::Next(phi) => self.define_next(phi, target)?,
            Slot::Latest(value, _) => {
                let mut place = self.place_of(value);
                place.position.1 = Phase::BackEdge;
                let latest = self.term(value, &place.headers);
                self.assign(&place, target, latest);
            }
            Slot::Value(value) => self.define_value(value, target)?,
        }
        Ok(())
    }

    fn define_value(&mut self, value: Value<'c>, target: Element) -> Result<(), Refusal> {
        let place = self.place_of(value);
        let block = place.position.0;
        let term = match (value.opcode(), self.access_by(value, 0)) {
            _ if self.model.never_run.contains(&value) => return Ok(()),
            (Some(Opcode::LLVMLoad), Some(access)) => {
                let read = |from: &[Element]| (target.clone(), Term::Read(from[0].clone()));
                return self.assign_through(&place, &[access], target.value_type, read);
            }
            (Some(Opcode::LLVMPHI), _) if !self.flow.is_header(block) => {
                self.merge(value, block, Phase::Body, &target);
                return Ok(());
            }
            (Some(Opcode::LLVMPHI), _) => match self.induction(value, &place) {
                Some(counted) => counted,
                None => Term::Read(self.slot(Slot::Next(value))),
            },
            _ => self.operation(value, &place.headers),
        };
        self.assign(&place, target, term);
        Ok(())
    }

    /// Adds `target = ` a phi's value, for each edge into its block but a back edge.
    pub(super) fn merge(&mut self, phi: Value<'c>, block: usize, phase: Phase, target: &Element) {
        for edge in self.paths.edges[&block].iter().filter(|(_, edge)| !edge.pieces.is_empty()) {
            let place = self.place_on(edge, block, phase, phi);
            let value = self.term(self.incoming(phi, edge.0), &place.headers);
            self.assign(&place, target.clone(), value);
        }
    }

    fn incoming(&self, phi: Value<'c>, from: usize) -> Value<'c> {
        let found = phi.incoming().into_iter().find(|(_, block)| *block == self.flow.blocks[from]);
        found.expect("a phi has a value for each edge").0
    }

    fn define_next(&mut self, phi: Value<'c>, target: Element) -> Result<(), Refusal> {
        let header = self.block_of(phi).expect("it is in the region");
        if header == self.region.start() {
            // Which way the region is entered is not part of the model.
            let edges = &self.paths.edges[&header];
            let starts = edges.iter().map(|(from, _)| self.incoming(phi, *from));
            let start = starts.into_iter().all_equal_value().map_err(|_| Refusal::Unstructured)?;
            let input = self.tables.computation.inputs.push(start);
            self.tables.computation.carried.push((phi, input));
            for edge in edges.iter().filter(|(_, edge)| !edge.pieces.is_empty()) {
                let place = self.place_on(edge, header, Phase::Entry, phi);
                self.assign(&place, target.clone(), Term::Input(input));
            }
        } else {
            self.merge(phi, header, Phase::Entry, &target);
        }
        let latch = self.flow.latches(header).next().expect("a loop has a back edge");
        let mut place = self.place_of(polypack_bridge::terminator(self.flow.blocks[latch]));
        // A latch may end an inner loop too.
        if place.headers.last() != Some(&header) {
            return Err(Refusal::Unstructured);
        }
        (place.position, place.origin) = ((latch, Phase::BackEdge, self.indices[&phi]), phi);
        let next = self.term(self.incoming(phi, latch), &place.headers);
        self.assign(&place, target, next);
        Ok(())
    }

    /// `start + step * counter`, for an integer phi that grows by the same step in each iteration.
    fn induction(&mut self, phi: Value<'c>, place: &Place<'c>) -> Option<Term> {
        let (header, bits) = (place.position.0, phi.integer_bits().filter(|&bits| bits <= 64)?);
        let starts = self.paths.edges[&header].iter().map(|(from, _)| self.incoming(phi, *from));
        let start = starts.into_iter().all_equal_value().ok()?;
        let next = self.incoming(phi, self.flow.latches(header).next()?);
        let (recipe, step) = match (next.opcode()?, &next.operands()[..]) {
            (Opcode::LLVMAdd, &[first, step] | &[step, first]) if first == phi => {
                (Recipe::Add, step)
            }
            (Opcode::LLVMSub, &[first, step]) if first == phi => (Recipe::Subtract, step),
            _ => return None,
        };
        if self.flow.home(step).is_some_and(|block| self.flow.body(header).contains(&block)) {
            return None;
        }
        let mut value = Term::Counter(place.headers.len() - 1);
        if bits < 64 {
            value = self.tables.apply(Recipe::Truncate, phi.type_of(), vec![value]);
        }
        if step.constant() != Some(1) {
            let step = self.term(step, &place.headers);
            value = self.tables.apply(Recipe::Multiply, phi.type_of(), vec![value, step]);
        }
        if start.constant() != Some(0) || recipe == Recipe::Subtract {
            let start = self.term(start, &place.headers);
            value = self.tables.apply(recipe, phi.type_of(), vec![start, value]);
        }
        Some(value)
    }
}
