//! The new address of each access.

use super::symbols::Iteration;
use super::{Rewriter, SIZE_CLAIMS};
use crate::Built;
use crate::emit::Emitter;
use itertools::{Itertools, izip};
use polypack_bridge::inkwell::values::{IntValue, PointerValue};
use polypack_bridge::{
    Block, Opcode, Value, advance, drop_access_metadata, remove_attribute, terminator,
};
use polypack_model::{AccessId, Expr, Reach, TableOperation, Test, Variable, Variation};
use polypack_plan::Route;
use polypack_presburger::kernel::Affine;
use polypack_recognize::{Address, Symbol};

/// Offsets of a higher degree in a loop's counter are computed anew in each iteration.
const MOST_DIFFERENCES: usize = 3;

pub fn counter(dimension: usize) -> Expr {
    Expr::Variable(Variable::Counter(dimension))
}

impl<'c> Rewriter<'_, 'c> {
    /// Returns true if the access now chooses between two addresses in each iteration of its loop.
    pub(super) fn redirect(&mut self, access: AccessId) -> Built<bool> {
        let Address { instruction, operand } = self.model.sites[access].address;
        let (reach, route) =
            (self.model.table.accesses[access].reach.as_ref(), self.plan.routes[access]);
        let mut emitter = self.emitter(instruction);
        let old = instruction.operand(operand).basic().into_pointer_value();
        let applies = self.frame(instruction).applies;
        let byte = emitter.context.i8_type().into();
        self.forget_old_place(instruction);

        // A shift that is fixed for a whole row leaves the loop along that row as it was.
        if let (Some(applies), Some(reach), Route::Direct) = (applies, reach, route)
            && self.plan.keeps_rows
            && reach.variations.iter().rev().skip(1).all(|each| *each == Variation::Invariant)
        {
            let mut row = reach.subscripts.clone();
            *row.last_mut().expect("a table has a dimension") = Affine::default();
            let (new, before) =
                (self.new_offset(&mut emitter, &row, None)?, self.old_offset(&mut emitter, &row)?);
            let shift = emitter.builder.build_int_sub(new, before, "")?;
            let shift = emitter.builder.build_select(applies, shift, emitter.constant(0), "")?;
            let new = advance(&emitter.builder, byte, old, shift.into_int_value(), false)?;
            instruction.set_operand(operand, new.into());
            return Ok(false);
        }
        let offset = match (route, reach) {
            (Route::Direct, Some(reach)) => match self.stepped_offset(access, reach)? {
                Some(offset) => offset,
                None => self.new_offset(&mut emitter, &reach.subscripts, None)?,
            },
            (Route::Border(border), Some(reach)) => {
                self.border_offset(&mut emitter, reach, border)?
            }
            (_, Some(reach)) if !reach.is_one_element() => {
                self.clipped_offset(&mut emitter, reach)?
            }
            _ => self.guarded_offset(&mut emitter, access, old)?,
        };
        let is_in_bounds = instruction.callee().is_none() && applies.is_none();
        let mut new = advance(&emitter.builder, byte, self.base(&emitter)?, offset, is_in_bounds)?;
        if let Some(applies) = applies {
            new = emitter.builder.build_select(applies, new, old, "")?.into_pointer_value();
        }
        instruction.set_operand(operand, new.into());
        Ok(applies.is_some())
    }

    /// Drops what an access claims that only held at its old address.
    fn forget_old_place(&self, access: Value<'c>) {
        let element_bytes = self.model.table.element_bytes as u32;
        if self.plan.window.is_some() {
            // Elements now share places. Their type still tells them from other memory if it is one.
            let kind = self.any.module.get_context().get_kind_id("tbaa");
            let scalars = self
                .model
                .sites
                .iter()
                .map(|site| site.address.instruction)
                .filter(|each| each.callee().is_none());
            let common = scalars
                .map(|each| each.instruction().get_metadata(kind))
                .all_equal_value()
                .ok()
                .flatten();
            drop_access_metadata(access);
            if let Some(common) = common.filter(|_| access.callee().is_none()) {
                access.instruction().set_metadata(common, kind).expect("it is a node");
            }
        }
        match access.instruction().get_alignment() {
            Ok(old) if access.callee().is_none() => access
                .instruction()
                .set_alignment(old.min(element_bytes))
                .expect("it is a load or a store"),
            _ => SIZE_CLAIMS
                .into_iter()
                .chain(["align", "nonnull", "noundef"])
                .for_each(|claim| remove_attribute(access, claim)),
        }
        self.mark(access);
    }

    pub(super) fn forms(
        &mut self,
        emitter: &mut Emitter<'c>,
        forms: &[Affine],
        iteration: Iteration<'c>,
    ) -> Built<Vec<IntValue<'c>>> {
        forms.iter().map(|form| self.form(emitter, form, iteration)).collect()
    }

    /// The bytes from one subscript to the next in each dimension, as allocated.
    fn old_strides(&self) -> Vec<Expr> {
        let table = &self.model.table;
        let extents = table
            .extents
            .iter()
            .map(|each| Expr::of_parameters(&each.into(), table.parameters.len()))
            .collect_vec();
        (1..=extents.len())
            .map(|next| {
                Expr::product(extents[next..].iter().cloned()) * Expr::bytes(table.element_bytes)
            })
            .collect()
    }

    pub(super) fn old_offset(
        &mut self,
        emitter: &mut Emitter<'c>,
        subscripts: &[Affine],
    ) -> Built<IntValue<'c>> {
        emitter.counters = self.forms(emitter, subscripts, None)?;
        let terms = self
            .old_strides()
            .into_iter()
            .enumerate()
            .map(|(dimension, stride)| stride * counter(dimension));
        emitter.integer(&Expr::sum(terms))
    }

    /// The offset of a direct access. Leaves its coordinates in the emitter's counters.
    pub(super) fn new_offset(
        &mut self,
        emitter: &mut Emitter<'c>,
        subscripts: &[Affine],
        iteration: Iteration<'c>,
    ) -> Built<IntValue<'c>> {
        let (coordinates, residues): (Vec<_>, Vec<_>) =
            self.plan.axes.iter().zip(subscripts).map(|(axis, each)| axis.split(each)).unzip();
        emitter.counters = self.forms(emitter, &coordinates, iteration)?;
        let within =
            residues.last().map_or(0, |&number| number as u64 * self.model.table.element_bytes);
        emitter.integer(&(self.plan.offset.clone() + Expr::bytes(within)))
    }

    /// An offset that is a polynomial in its loop's counter, kept up to date by its differences:
    ///
    /// ```text
    /// for k                                 for k, with x = 0 and step = 1 at first
    ///   a[k * (k + 1) / 2]          =>        a[x]; x += step; step += 1
    /// ```
    fn stepped_offset(&mut self, access: AccessId, reach: &Reach) -> Built<Option<IntValue<'c>>> {
        let moves = |variable| matches!(variable, Variable::Counter(each) if reach.variations[each] == Variation::Linear);
        let degree = self
            .plan
            .offset
            .degree(&moves)
            .filter(|degree| (2..=MOST_DIFFERENCES).contains(degree));
        let (Some(degree), Some(&header)) = (degree, self.model.sites[access].loops.last()) else {
            return Ok(None);
        };
        let edges = self.edges_to(header);
        let ends_in_call =
            |(from, _): &(Block, bool)| terminator(*from).opcode() == Some(Opcode::LLVMInvoke);
        // A loop that starts where the data says is often too short to pay for the first differences.
        let columns = reach.subscripts.iter().flat_map(Affine::terms);
        let mut symbols = columns.map(|(column, _)| &self.model.symbols[column]);
        let starts_on_data =
            symbols.any(|(symbol, depth)| *depth > 0 && !matches!(symbol, Symbol::Counter(_)));
        if starts_on_data
            || reach.variations.contains(&Variation::Irregular)
            || edges.iter().any(ends_in_call)
        {
            return Ok(None);
        }
        let is_same = |other: AccessId| {
            self.model.sites[other].loops.last() == Some(&header)
                && self.model.table.accesses[other]
                    .reach
                    .as_ref()
                    .is_some_and(|each| each.subscripts == reach.subscripts)
        };
        if let Some(&(_, known)) = self.stepped.iter().find(|(other, _)| is_same(*other)) {
            return Ok(Some(known));
        }
        let phis: Vec<_> = (0..=degree).map(|_| self.new_phi(header)).try_collect()?;
        let current = phis.iter().map(|phi| phi.as_basic_value().into_int_value()).collect_vec();
        for (from, count) in edges
            .iter()
            .map(|edge| edge.0)
            .unique()
            .map(|from| (from, edges.iter().filter(|edge| edge.0 == from).count()))
        {
            let mut emitter = self.emitter(terminator(from));
            let mut values = current.clone();
            if edges.contains(&(from, true)) {
                for order in 0..degree {
                    values[order] =
                        emitter.builder.build_int_add(current[order], current[order + 1], "")?;
                }
            } else {
                for (iteration, value) in (0..).zip(&mut values) {
                    *value = self.new_offset(
                        &mut emitter,
                        &reach.subscripts,
                        Some((header, iteration)),
                    )?;
                }
                for later in (1..=degree).flat_map(|order| (order..=degree).rev()) {
                    values[later] =
                        emitter.builder.build_int_sub(values[later], values[later - 1], "")?;
                }
            }
            for (phi, value) in phis.iter().zip(values) {
                (0..count).for_each(|_| phi.add_incoming(&[(&value, from)]));
            }
        }
        self.stepped.push((access, current[0]));
        Ok(Some(current[0]))
    }

    /// The offset of one element that may have no place: then that of the holes.
    fn guarded_offset(
        &mut self,
        emitter: &mut Emitter<'c>,
        access: AccessId,
        old: PointerValue<'c>,
    ) -> Built<IntValue<'c>> {
        let made = &self.model.table.accesses[access];
        emitter.counters = match &made.reach {
            Some(reach) => self.forms(emitter, &reach.subscripts, None)?,
            None => self.subscripts_at(emitter, old)?,
        };
        let (has_place, offset) = self.place_if_any(emitter)?;
        let hole = emitter
            .integer(&self.plan.holes[usize::from(made.operation != TableOperation::Load)])?;
        Ok(emitter.builder.build_select(has_place, offset, hole, "")?.into_int_value())
    }

    /// Whether the element whose subscripts are the counters has a place, and if so, which.
    pub(super) fn place_if_any(
        &self,
        emitter: &mut Emitter<'c>,
    ) -> Built<(IntValue<'c>, IntValue<'c>)> {
        let (mut on_lattice, mut within, mut coordinates) = (Vec::new(), Expr::from(0), Vec::new());
        for (dimension, axis) in self.plan.axes.iter().enumerate() {
            let coordinate = counter(dimension).floor(axis.period.clone());
            let residue = counter(dimension) - coordinate.clone() * axis.period.clone();
            let tests = axis
                .residues
                .iter()
                .map(|each| Test::Zero(residue.clone() - each.clone()))
                .collect_vec();
            for (number, test) in (0..).zip(&tests).skip(1) {
                within = Expr::select(
                    test.clone(),
                    Expr::bytes(number * self.model.table.element_bytes),
                    within,
                );
            }
            on_lattice.extend((!axis.period.is_one()).then_some(Test::Any(tests)));
            coordinates.push(emitter.integer(&coordinate)?);
        }
        let (on_lattice, within) =
            (emitter.test(&Test::All(on_lattice))?, emitter.integer(&within)?);
        emitter.counters = coordinates;
        let (is_covered, offset) =
            (emitter.test(&self.plan.covers())?, emitter.integer(&self.plan.offset)?);
        let has_place = emitter.builder.build_and(on_lattice, is_covered, "")?;
        Ok((has_place, emitter.builder.build_int_add(offset, within, "")?))
    }

    /// A pointer less the object's start.
    pub(super) fn offset_of(
        &self,
        emitter: &Emitter<'c>,
        pointer: PointerValue<'c>,
    ) -> Built<IntValue<'c>> {
        let address = |pointer| emitter.builder.build_ptr_to_int(pointer, emitter.word(), "");
        emitter.builder.build_int_sub(address(pointer)?, address(self.base(emitter)?)?, "")
    }

    /// The subscripts of an old address, by division.
    fn subscripts_at(
        &self,
        emitter: &mut Emitter<'c>,
        old: PointerValue<'c>,
    ) -> Built<Vec<IntValue<'c>>> {
        let (mut rest, mut subscripts) = (self.offset_of(emitter, old)?, Vec::new());
        for stride in self.old_strides() {
            // Where the condition fails a stride may be anything.
            let stride = emitter.integer(&Expr::max([stride, 1.into()]))?;
            subscripts.push(emitter.builder.build_int_unsigned_div(rest, stride, "")?);
            rest = emitter.builder.build_int_unsigned_rem(rest, stride, "")?;
        }
        Ok(subscripts)
    }

    /// Cuts the `memset` that the emitter is at down to the part of its row that has places.
    fn clipped_offset(&mut self, emitter: &mut Emitter<'c>, reach: &Reach) -> Built<IntValue<'c>> {
        let (call, rank) = (emitter.place(), reach.subscripts.len());
        let bounds =
            self.plan.row_bounds.as_ref().expect("a layout with a guarded `memset` keeps its rows");
        let end = &reach.subscripts[rank - 1] + &reach.length;
        let rows =
            izip!(&self.plan.axes, self.forms(emitter, &reach.subscripts, None)?).collect_vec();
        emitter.counters = rows.iter().map(|row| row.1).collect();
        let (mut on_lattice, mut coordinates) = (Vec::new(), Vec::new());
        for (dimension, (axis, _)) in rows.iter().enumerate() {
            let coordinate = counter(dimension).floor(axis.period.clone());
            on_lattice.push(Test::Zero(
                counter(dimension)
                    - coordinate.clone() * axis.period.clone()
                    - axis.residues[0].clone(),
            ));
            coordinates.push(emitter.integer(&coordinate)?);
        }
        let on_lattice = emitter.test(&Test::All(on_lattice))?;
        coordinates.push(self.form(emitter, &end, None)?);
        emitter.counters = coordinates;
        let first = Expr::max([counter(rank - 1), bounds.first.clone()]);
        let count = Expr::max([
            Expr::min([counter(rank), bounds.last.clone() + 1]) - first.clone(),
            0.into(),
        ]);
        let bytes = emitter.integer(&Expr::select(
            bounds.exists.clone(),
            count * Expr::bytes(self.model.table.element_bytes),
            0.into(),
        ))?;
        let old = call.operand(2).basic().into_int_value();
        let bytes = emitter
            .builder
            .build_select(on_lattice, bytes, emitter.constant(0), "")?
            .into_int_value();
        let mut bytes =
            emitter.builder.build_int_truncate_or_bit_cast(bytes, old.get_type(), "")?;
        if let Some(applies) = self.frame(call).applies {
            bytes = emitter.builder.build_select(applies, bytes, old, "")?.into_int_value();
        }
        call.set_operand(2, bytes.into());
        emitter.counters[rank - 1] = emitter.integer(&first)?;
        emitter.integer(&self.plan.offset)
    }
}
