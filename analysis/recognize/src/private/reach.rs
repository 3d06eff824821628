//! The elements that an access may touch, as a set.

use super::accesses::{Access, block_position, position};
use super::formula::Formula;
use super::scope::Place;
use super::subscripts::Indexed;
use super::symbols::{Evaluator, Point, Symbol, power_of_two};
use itertools::Itertools;
use polypack_bridge::{Block, Opcode, instructions};
use polypack_model::{Event, Reach, Variation};
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Result, Set};
use std::collections::HashMap;

/// Where a window moves on to the row of an access.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum RowEntry<'c> {
    /// Just before the access.
    Access,
    /// On the way into the loop with this header.
    Loop(Block<'c>),
}

/// The sets found so far, since many accesses have the same.
pub type Found = HashMap<(Point, Vec<Affine>, Option<Affine>), Set>;

impl<'c> Evaluator<'_, 'c> {
    pub fn reach(
        &mut self,
        access: &Access<'c>,
        indexed: Indexed,
        extents: &[Affine],
        found: &mut Found,
    ) -> Result<Reach> {
        let Indexed { subscripts, length, .. } = indexed;
        let (zero, mut elements, mut given) = (Affine::default(), subscripts.clone(), Vec::new());
        if let Some(last) = elements.last_mut().filter(|_| length != Affine::constant(1)) {
            let lane = self.symbol(Symbol::Lane);
            given.push(Formula::between(&zero, &lane, &(length.clone() - 1)));
            *last = &*last + &lane;
        }
        for (element, extent) in elements.iter().zip(extents) {
            given.push(Formula::between(&zero, element, &(extent.clone() - 1)));
        }
        let key = (access.place.into(), elements, Some(length.clone()));
        let position = position(self.scope, access.address.instruction);
        let instances = self.event(
            key,
            &self.headers_around(access.place),
            &Formula::all(given),
            position,
            found,
        )?;
        let variations = subscripts.iter().map(|each| self.variation(each, access)).collect();
        Ok(Reach { subscripts, length, variations, instances, row_entry: None })
    }

    fn event(
        &mut self,
        key: (Point, Vec<Affine>, Option<Affine>),
        headers: &[Place],
        given: &Formula,
        position: u64,
        found: &mut Found,
    ) -> Result<Event> {
        if !found.contains_key(&key) {
            let counters = headers.iter().map(|&header| self.counter(header));
            let outputs = counters.chain(key.1.iter().cloned()).collect_vec();
            found.insert(key.clone(), self.values(&outputs, given, key.0)?);
        }
        Ok(Event {
            loops: headers.iter().copied().map(block_position).collect(),
            position,
            points: found[&key].clone(),
        })
    }

    fn headers_around(&self, place: Place) -> Vec<Place> {
        self.scope.loops_around(place).iter().map(|&block| Place { block, ..place }).collect()
    }

    fn variation(&mut self, subscript: &Affine, access: &Access<'c>) -> Variation {
        let Some(header) = self.headers_around(access.place).pop() else {
            let is_fixed = access.depth == 0 || self.is_in_parameters(&subscript.into());
            return if is_fixed { Variation::Invariant } else { Variation::Irregular };
        };
        let counter = self.counter(header);
        let mut changing =
            subscript.terms().map(|term| term.0).filter(|&each| !self.is_invariant(each, header));
        match (changing.next(), changing.next()) {
            (None, _) => Variation::Invariant,
            (Some(only), None) if counter.uses(only) => Variation::Linear,
            _ => Variation::Irregular,
        }
    }

    /// True if a block is reached only after the object's life has started and before it may end.
    fn is_alive_throughout(&self, place: Place) -> bool {
        let Some(start) = self.scope.start().filter(|&start| self.scope.dominates(start, place))
        else {
            return false;
        };
        let ends = [&self.usage.releases, &self.usage.sized_releases, &self.usage.calls]
            .into_iter()
            .flatten();
        let ends = ends
            .filter_map(|&end| self.scope.home(end))
            .filter(|end| end.function == start.function);
        let ends = ends.map(|end| end.block).collect_vec();
        !ends.contains(&place.block) && !self.scope.blocks_after(start, ends).contains(&place.block)
    }

    /// Where a window can move on to an access's row, and when that runs.
    ///
    /// It leaves the loops in which the row is fixed, but only if that is computed from counters
    /// and parameters: anything else might be poison where the access does not run.
    pub fn row_entry(
        &mut self,
        access: &Access<'c>,
        row: &Affine,
        found: &mut Found,
    ) -> Result<Option<(RowEntry<'c>, Event)>> {
        let blocks = &self.scope.flows[access.place.function].blocks;
        let is_safe = row.terms().all(|(column, _)| {
            matches!(self.symbols[column], Symbol::Counter(_) | Symbol::Parameter(_))
        });
        let mut headers = self.headers_around(access.place);
        let is_left = |&header: &Place| {
            is_safe
                && row.terms().all(|term| self.is_invariant(term.0, header))
                && instructions(blocks[header.block])
                    .all(|each| each.opcode() != Some(Opcode::LLVMLandingPad))
        };
        let (entry, at, position) = match headers.iter().position(is_left) {
            Some(level) => {
                let header = headers[level];
                headers.truncate(level);
                (
                    RowEntry::Loop(blocks[header.block]),
                    self.loop_entry(header),
                    block_position(header),
                )
            }
            None => (
                RowEntry::Access,
                access.place.into(),
                position(self.scope, access.address.instruction),
            ),
        };
        let far = power_of_two(60);
        let is_alive = entry == RowEntry::Access || self.is_alive_throughout(at.place);
        if !is_alive || !self.proves_between(&-&far, row, &far, at)? {
            return Ok(None);
        }
        let event = self.event(
            (at, vec![row.clone()], None),
            &headers,
            &Formula::TRUE,
            position - 1,
            found,
        )?;
        Ok(Some((entry, event)))
    }
}
