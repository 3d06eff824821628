//! `check=model`: the running program compares what its loops do with what their model says.
//!
//! ```text
//!                             active = the model's assumptions hold
//! for i                       for i
//!   for j <= i          =>      for j <= i
//!     a[j][i] = 0                 if active
//!                                   expect (i, j) in the domain
//!                                   expect &a[j][i] == base + offset(i, j)
//!                                   expect time(i, j) > the time of the last access
//!                                   made += 1
//!                                 a[j][i] = 0
//!                             if active
//!                               expect made == the points of the domain, counted one by one
//! ```
//!
//! Times only grow, so no instance is made twice. If all are in the domain and as many as it has
//! points, none is missing. The counters are new phis, not what ScalarEvolution found.
//!
//! The loops stay where they are, so the models of a nest and of its parts are all checked at once.

mod expect;
mod expected;

pub use expect::{admit_aborts, source_place};
pub use expected::Expected;

use crate::emit::Emitter;
use crate::guard::Guard;
use crate::{Built, Counters};
use itertools::Itertools;
use polypack_bridge::inkwell::IntPredicate;
use polypack_bridge::inkwell::values::{IntValue, PointerValue};
use polypack_bridge::{
    Analyses, Opcode, Value, instructions, split_before, split_predecessors, terminator,
};
use polypack_model::{AccessId, Expr, IndexVec};
use polypack_recognize::{Entry, Extent, Model, Source};
use std::collections::HashMap;

/// Adds the checks of some of a function's models, whose regions may overlap.
pub fn check_models<'c>(analyses: Analyses<'c>, models: &[(Model<'c>, Expected)]) -> Built<()> {
    let mut counters = Counters::default();
    models.iter().try_for_each(|(model, _)| counters.add_for(analyses, model))?;
    // Instructions stay the same when blocks are split, so they mark the places.
    let ends = models.iter().map(|(model, _)| end_of(model)).collect_vec();
    let starts = models.iter().map(|(model, _)| start_of(model)).collect_vec();
    for ((model, expected), start, end) in itertools::izip!(models, starts, ends) {
        let checker = Checker::enter(analyses, model, expected, &counters, start)?;
        model.sites.indices().try_for_each(|access| checker.check_access(access))?;
        model.never_run.iter().try_for_each(|&each| checker.check_never_run(each))?;
        checker.check_invariants()?;
        model.outline.side_exits.iter().try_for_each(|&exit| checker.check_side_exit(exit))?;
        checker.leave(end)?;
    }
    admit_aborts(analyses);
    analyses.run_passes("");
    Ok(())
}

/// The branch by which the region is entered. A loop gets a block of its own for that.
fn start_of<'c>(model: &Model<'c>) -> Value<'c> {
    match model.outline.entry {
        Entry::After(block) => terminator(block),
        Entry::Loop(header) => {
            let branches = Value::from_block(header).users().into_iter().unique();
            let from_outside = branches.filter(|each| !model.outline.back_edges.contains(each));
            let sources = from_outside.filter_map(Value::block).collect_vec();
            terminator(split_predecessors(header, &sources))
        }
    }
}

/// The first instruction after the region. Other ways may lead to it too.
fn end_of<'c>(model: &Model<'c>) -> Value<'c> {
    instructions(model.outline.exit().expect("a region has a way out"))
        .find(|each| each.opcode() != Some(Opcode::LLVMPHI))
        .expect("a block ends in a terminator")
}

/// A 64-bit variable on the stack.
#[derive(Clone, Copy)]
struct Slot<'c>(PointerValue<'c>);

impl<'c> Slot<'c> {
    fn new(analyses: Analyses<'c>) -> Built<Slot<'c>> {
        let entry = analyses.function.get_first_basic_block().expect("it has a body");
        let top = Emitter::before(analyses, instructions(entry).next().expect("it is complete"));
        Ok(Slot(top.builder.build_alloca(top.word(), "")?))
    }

    fn holding(emitter: &Emitter<'c>, value: IntValue<'c>) -> Built<Slot<'c>> {
        let slot = Slot::new(emitter.analyses)?;
        slot.set(emitter, value).map(|()| slot)
    }

    fn get(self, emitter: &Emitter<'c>) -> Built<IntValue<'c>> {
        Ok(emitter.builder.build_load(emitter.word(), self.0, "")?.into_int_value())
    }

    fn set(self, emitter: &Emitter<'c>, value: IntValue<'c>) -> Built<()> {
        emitter.builder.build_store(self.0, value).map(drop)
    }

    fn add(self, emitter: &Emitter<'c>, amount: IntValue<'c>) -> Built<()> {
        self.set(emitter, emitter.builder.build_int_add(self.get(emitter)?, amount, "")?)
    }
}

/// Whether the region is running with its assumptions met. It is volatile, so that the optimizer
/// does not copy the loops for each of its values.
#[derive(Clone, Copy)]
struct Active<'c>(Slot<'c>);

impl<'c> Active<'c> {
    fn new(analyses: Analyses<'c>) -> Built<Active<'c>> {
        let active = Active(Slot::new(analyses)?);
        // Tests find the checks by this name.
        active.0.0.set_name("polypack.active");
        active.set(&after(analyses, active.0.0.into()), false).map(|()| active)
    }

    fn get(self, emitter: &Emitter<'c>) -> Built<IntValue<'c>> {
        let value = self.0.get(emitter)?;
        Value::from(value).instruction().set_volatile(true).expect("it is a load");
        emitter.compare(IntPredicate::NE, value, emitter.constant(0))
    }

    fn set(self, emitter: &Emitter<'c>, active: bool) -> Built<()> {
        let store = emitter.builder.build_store(self.0.0, emitter.constant(active.into()))?;
        store.set_volatile(true).expect("it is a store");
        Ok(())
    }
}

fn after<'c>(analyses: Analyses<'c>, instruction: Value<'c>) -> Emitter<'c> {
    let next = instruction.instruction().get_next_instruction().expect("it is no terminator");
    Emitter::before(analyses, next.into())
}

/// The length of a `memset`, `memcpy` or `memmove`.
fn bulk_length<'c>(emitter: &Emitter<'c>, call: Value<'c>) -> Built<IntValue<'c>> {
    let length = call.operand(2).basic().into_int_value();
    emitter.builder.build_int_z_extend_or_bit_cast(length, emitter.word(), "")
}

/// The checks of one model, and their state in the running program.
struct Checker<'a, 'c> {
    analyses: Analyses<'c>,
    model: &'a Model<'c>,
    expected: &'a Expected,
    counters: &'a Counters<'c>,
    active: Active<'c>,
    parameters: Vec<Slot<'c>>,
    /// The value at the region's start of each atom that was needed.
    atoms: HashMap<usize, Slot<'c>>,
    last_time: Vec<Slot<'c>>,
    /// For each access, its instances so far.
    made: IndexVec<AccessId, Slot<'c>>,
}

impl<'a, 'c> Checker<'a, 'c> {
    /// Emits the guard before `start`. Whether it holds or not, the same loops run.
    fn enter(
        analyses: Analyses<'c>,
        model: &'a Model<'c>,
        expected: &'a Expected,
        counters: &'a Counters<'c>,
        start: Value<'c>,
    ) -> Built<Self> {
        let active = Active::new(analyses)?;
        let block = start.block().expect("it is an instruction");
        let loops = split_before(start);
        let mut guard = Guard::new(analyses, model, counters, terminator(block), loops)?;
        guard.require_assumptions(&expected.assumptions)?;
        guard.require_of_memory(&expected.memory)?;
        for (site, access) in model.sites.iter().zip(&model.nest.accesses) {
            let base = &model.atoms[model.nest.arrays[access.array].base];
            if site.extent != Extent::Errno && !matches!(base, Source::Local(..)) {
                guard.base(access.array)?;
            }
        }
        let emitter = &guard.emitter;
        let mut atoms = HashMap::new();
        for atom in 0..model.atoms.len() {
            if let Some(value) = guard.evaluated(atom) {
                atoms.insert(atom, Slot::holding(emitter, emitter.widen(value)?)?);
            }
        }
        let slot = |value| Slot::holding(emitter, value);
        let slots = |count, value| (0..count).map(move |_| slot(emitter.constant(value)));
        active.set(emitter, true)?;
        Ok(Checker {
            parameters: emitter.parameters.iter().copied().map(slot).try_collect()?,
            last_time: slots(2 * model.nest.depth() + 1, -1).try_collect()?,
            made: slots(model.sites.len(), 0).try_collect()?,
            analyses,
            model,
            expected,
            counters,
            active,
            atoms,
        })
    }

    fn emitter_before(&self, place: Value<'c>) -> Built<Emitter<'c>> {
        let mut emitter = Emitter::before(self.analyses, place);
        emitter.parameters = self.parameters.iter().map(|slot| slot.get(&emitter)).try_collect()?;
        Ok(emitter)
    }

    fn check_access(&self, access: AccessId) -> Built<()> {
        let site = &self.model.sites[access];
        let Some(operand) = site.operand else { return Ok(()) };
        let mut emitter = self.emitter_before(site.instruction)?;
        emitter.counters = site.loops.iter().map(|each| self.counters.get(each)).collect();
        let address = emitter.widen(site.instruction.operand(operand).basic())?;
        let (mut applies, mut instances) = (self.active.get(&emitter)?, emitter.constant(1));
        if site.extent.has_loop() {
            // The model has a loop over the elements. Its first and last iteration are checked.
            let (length, bytes) =
                (bulk_length(&emitter, site.instruction)?, emitter.constant(site.bytes as i64));
            let builder = &emitter.builder;
            let is_not_empty = emitter.compare(IntPredicate::NE, length, emitter.constant(0))?;
            applies = builder.build_and(applies, is_not_empty, "")?;
            instances = builder.build_int_unsigned_div(length, bytes, "")?;
            let last = builder.build_int_sub(instances, emitter.constant(1), "")?;
            let last_address =
                builder.build_int_add(address, builder.build_int_sub(length, bytes, "")?, "")?;
            emitter.counters.push(last);
            self.check_instance(&mut emitter, access, last_address, applies)?;
            emitter.counters.pop();
            emitter.counters.push(emitter.constant(0));
        }
        self.check_instance(&mut emitter, access, address, applies)?;
        self.check_order(&mut emitter, access, applies)?;
        self.made[access].add(&emitter, instances)
    }

    /// That the emitter's counters are in the access's domain, and give this address.
    fn check_instance(
        &self,
        emitter: &mut Emitter<'c>,
        access: AccessId,
        address: IntValue<'c>,
        applies: IntValue<'c>,
    ) -> Built<()> {
        let (nest, expected) = (&self.model.nest, &self.expected.accesses[access]);
        let at = self.model.sites[access].instruction;
        let may_run = emitter.test(&expected.may_run)?;
        emitter.expect_if(applies, may_run, at, "an access is made outside its domain")?;
        let atom = nest.arrays[nest.accesses[access].array].base;
        let mut base = match self.model.atoms[atom] {
            Source::Local(slot, _) => emitter.widen(slot.basic())?,
            _ => self.atoms[&atom].get(emitter)?,
        };
        if let Some(entry) = &expected.entry {
            base = emitter.row_if(applies, base, entry)?;
        }
        // The offset is not wrapped to the width of a pointer, since the model takes it as exact.
        let distance = emitter.builder.build_int_sub(address, base, "")?;
        let distance =
            emitter.builder.build_int_truncate_or_bit_cast(distance, emitter.size_type(), "")?;
        let offset = emitter.integer(&expected.offset)?;
        let agrees = emitter.compare(IntPredicate::EQ, emitter.widen(distance.into())?, offset)?;
        emitter.expect_if(applies, agrees, at, "an access has another address")
    }

    fn check_order(
        &self,
        emitter: &mut Emitter<'c>,
        access: AccessId,
        applies: IntValue<'c>,
    ) -> Built<()> {
        let time: &[Expr] = &self.expected.accesses[access].time;
        let mut is_later = emitter.context.bool_type().const_zero();
        for (coordinate, slot) in time.iter().zip(&self.last_time).rev() {
            let (now, last) = (emitter.integer(coordinate)?, slot.get(emitter)?);
            let is_tied = emitter.compare(IntPredicate::EQ, now, last)?;
            let is_greater = emitter.compare(IntPredicate::SGT, now, last)?;
            let builder = &emitter.builder;
            is_later = builder.build_select(is_tied, is_later, is_greater, "")?.into_int_value();
            slot.set(emitter, now)?;
        }
        let at = self.model.sites[access].instruction;
        emitter.expect_if(applies, is_later, at, "an access is made out of order")
    }

    fn check_never_run(&self, instruction: Value<'c>) -> Built<()> {
        let emitter = Emitter::before(self.analyses, instruction);
        let is_bulk = instruction.intrinsic_name().is_some_and(|name| name.starts_with("llvm.mem"));
        let length =
            if is_bulk { bulk_length(&emitter, instruction)? } else { emitter.constant(1) };
        let is_empty = emitter.compare(IntPredicate::EQ, length, emitter.constant(0))?;
        let what = "an access is made that should never be";
        emitter.expect_if(self.active.get(&emitter)?, is_empty, instruction, what)
    }

    fn check_side_exit(&self, (branch, leaving): (Value<'c>, usize)) -> Built<()> {
        let emitter = Emitter::before(self.analyses, branch);
        let staying = emitter.context.bool_type().const_int(leaving as u64, false);
        let stays = emitter.compare(
            IntPredicate::EQ,
            branch.operand(0).basic().into_int_value(),
            staying,
        )?;
        emitter.expect_if(
            self.active.get(&emitter)?,
            stays,
            branch,
            "a check fails that should pass",
        )
    }

    /// That each value which the region computes, but the model takes as fixed, is what it was.
    fn check_invariants(&self) -> Built<()> {
        let computed =
            self.model.atoms.iter().enumerate().filter_map(|(atom, source)| match source {
                Source::Inside(value, _) => Some((*value, atom)),
                _ => None,
            });
        for (value, atom) in computed.chain(self.model.hoisted.iter().copied()).unique() {
            let Some(slot) = self.atoms.get(&atom) else { continue };
            let emitter = after(self.analyses, value);
            let now = emitter.widen(value.basic())?;
            let is_same = emitter.compare(IntPredicate::EQ, now, slot.get(&emitter)?)?;
            let what = "a value taken as invariant has changed";
            emitter.expect_if(self.active.get(&emitter)?, is_same, value, what)?;
        }
        Ok(())
    }

    /// Emits, before `end`, the check that no instance of a sure access was left out.
    fn leave(&self, end: Value<'c>) -> Built<()> {
        let mut emitter = self.emitter_before(end)?;
        let check = |emitter: &mut Emitter<'c>| {
            self.active.set(emitter, false)?;
            for domain in &self.expected.domains {
                let points = Slot::holding(emitter, emitter.constant(0))?;
                for scan in &domain.scans {
                    emitter.scan(scan, &mut |emitter| points.add(emitter, emitter.constant(1)))?;
                }
                for &access in &domain.accesses {
                    let (made, points) = (self.made[access].get(emitter)?, points.get(emitter)?);
                    let is_complete = emitter.compare(IntPredicate::EQ, made, points)?;
                    let at = self.model.sites[access].instruction;
                    emitter.expect(is_complete, at, "an access that should be made is not")?;
                }
            }
            Ok(())
        };
        emitter.when(self.active.get(&emitter)?, check).map(drop)
    }
}

impl<'c> Emitter<'c> {
    /// The pointer at `entry` in a table, which is only read where the check `applies`.
    fn row_if(
        &mut self,
        applies: IntValue<'c>,
        table: IntValue<'c>,
        entry: &Expr,
    ) -> Built<IntValue<'c>> {
        let row = Slot::holding(self, table)?;
        self.when(applies, |this| {
            let table = this.builder.build_int_to_ptr(
                table,
                this.context.ptr_type(Default::default()),
                "",
            )?;
            let entry = this.integer(entry)?;
            row.set(this, this.widen(this.load_pointer(table, entry)?.into())?)
        })?;
        row.get(self)
    }

    /// Where the check does not apply, `holds` may come from variables that have no value yet.
    fn expect_if(
        &self,
        applies: IntValue<'c>,
        holds: IntValue<'c>,
        at: Value<'c>,
        what: &str,
    ) -> Built<()> {
        let passes = self.context.bool_type().const_all_ones();
        let holds = self.builder.build_select(applies, holds, passes, "")?;
        self.expect(holds.into_int_value(), at, what)
    }
}
