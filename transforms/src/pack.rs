//! Packing: guard, copy in, run the second version on the copies, copy out.

use crate::accesses::{Expansions, Scalar, align, align_loops, alignment_of, element_type, sink};
use crate::buffer::{ALIGNMENT, Buffer};
use crate::emit::Emitter;
use crate::guard::Guard;
use crate::version::Version;
use crate::{Built, Counters, interleave};
use polypack_bridge::inkwell::types::BasicTypeEnum;
use polypack_bridge::inkwell::values::PointerValue;
use polypack_bridge::{
    Analyses, Value, drop_access_metadata, drop_order_facts, separate, terminator,
};
use polypack_model::{ArrayId, Expr};
use polypack_plan::{Copy, Plan, Transfer};
use polypack_recognize::{Extent, Model};

/// Carries out a plan. Of several in one function, later regions must go first.
pub fn pack<'c>(
    analyses: Analyses<'c>,
    model: &Model<'c>,
    plan: &Plan,
    counters: &Counters<'c>,
) -> Built<()> {
    let version = Version::of(analyses, &model.outline)?;
    let mut guard = Guard::new(analyses, model, counters, version.entry, version.original)?;
    let worth_a_look = guard.emitter.test(&plan.worth_a_look)?;
    guard.require(worth_a_look)?;
    guard.require_assumptions(&plan.assumptions)?;
    if let Some(gain) = &plan.gain {
        let pays = guard.emitter.is_positive(gain)?;
        guard.require(pays)?;
    }
    guard.require_apart(&plan.apart)?;
    let bases: Vec<PointerValue> =
        plan.copies.iter().map(|copy| guard.base(copy.array)).collect::<Built<_>>()?;
    guard.replace_hoisted_loads(&version);

    let Guard { mut emitter, .. } = guard;
    plan.interleaved.iter().for_each(|&number| interleave::mark(model, number, &version));
    if !plan.interleaved.is_empty() {
        model.accesses.iter().for_each(|&access| drop_order_facts(version.copy_of(access)));
    }
    align_loops(model.sites.iter(), |end| version.copy_of(end));
    // Each copy has a group, and so has each base that is alone.
    let group_of = |array: ArrayId| {
        let base = model.nest.arrays[array].base;
        let number = plan.alone.iter().position(|&other| other == base);
        number.map_or(0, |number| (plan.copies.len() + 1 + number) as u32)
    };
    let bytes = emitter.integer(&plan.bytes)?;
    let buffer = Buffer::allocate(&mut emitter, bytes, version.original)?;
    let mut places = Vec::new();
    for (copy, base) in plan.copies.iter().zip(bases) {
        let sites = || copy.redirects.iter().map(|redirect| &model.sites[redirect.access]);
        let accesses = model.nest.accesses_to(copy.array);
        places.push(Place {
            copy,
            base,
            home: group_of(copy.array),
            start: emitter.offset(buffer.start, &copy.start)?,
            element: element_type(&emitter, sites(), model.nest.arrays[copy.array].element_bytes),
            alignment: accesses
                .iter()
                .map(|&access| alignment_of(&model.sites[access]))
                .min()
                .unwrap_or(1),
        });
    }
    emitter.settle()?;

    let mut groups: Vec<(Value, u32)> = Vec::new();
    let (mut expansions, mut waiting) = (Expansions::default(), Vec::new());
    for (place, group) in places.iter().zip(1..) {
        emitter.move_before(version.entry);
        place.copy.copy_in.iter().try_for_each(|transfer| {
            place.transfer(&mut emitter, transfer, true, group, &mut groups)
        })?;
        emitter.move_before(version.exit);
        place.copy.copy_out.iter().try_for_each(|transfer| {
            place.transfer(&mut emitter, transfer, false, group, &mut groups)
        })?;
        for redirect in &place.copy.redirects {
            let site = &model.sites[redirect.access];
            let bytes = model.nest.arrays[place.copy.array].element_bytes;
            let mut scalar = expansions.scalar(
                &mut emitter,
                site,
                version.copy_of(site.instruction),
                version.counters(counters, site),
                bytes,
            )?;
            scalar.visit(&mut emitter);
            let slot = emitter.slot(place.start, place.copy.slot_bytes, &redirect.index)?;
            let loops = &model.nest.accesses[redirect.access].loops;
            if redirect.looks_ahead && !loops.iter().any(|each| plan.interleaved.contains(each)) {
                let outer = emitter.counters.len() - 2;
                emitter.counters[outer] = emitter.builder.build_int_add(
                    emitter.counters[outer],
                    emitter.constant(1),
                    "",
                )?;
                let ahead = emitter.offset(
                    place.start,
                    &(redirect.index.clone() * Expr::bytes(place.copy.slot_bytes)),
                )?;
                emitter.prefetch(ahead, true)?;
            }
            let end = site
                .loop_end
                .filter(|_| redirect.can_wait && matches!(site.extent, Extent::Scalar(_)));
            let mut wait = |store| waiting.extend(end.map(|end| (store, end, site)));
            wait(scalar.instruction);
            if place.copy.is_mirror && scalar.is_store() {
                let second =
                    emitter.builder.build_store(slot, scalar.instruction.operand(0).basic())?;
                scalar = Scalar { instruction: second.into(), ..scalar };
                wait(scalar.instruction);
            }
            scalar.redirect(slot, place.slot_alignment());
            drop_access_metadata(scalar.instruction);
            groups.push((scalar.instruction, group));
        }
    }
    for (store, end, site) in waiting {
        let counter =
            version.counters(counters, site).pop().and_then(|counter| Value::from(counter).block());
        sink(&mut emitter, store, version.copy_of(end), counter.expect("it is in a loop"));
    }
    let home = |instruction: Value| {
        let site = model.sites.position(|site| site.instruction == instruction);
        let scalar = site.filter(|&access| matches!(model.sites[access].extent, Extent::Scalar(_)));
        scalar.map(|access| group_of(model.nest.accesses[access].array))
    };
    // What is no plain load or store may touch any base.
    let others = model.accesses.iter().filter_map(|&access| {
        let group = home(access).or(plan.alone.is_empty().then_some(0))?;
        Some((version.copy_of(access), group))
    });
    groups.extend(
        others
            .filter(|(access, _)| !groups.iter().any(|(known, _)| known == access))
            .collect::<Vec<_>>(),
    );
    separate(&groups, terminator(version.top));
    emitter.move_before(version.exit);
    expansions.finish();
    buffer.release(&mut emitter)
}

/// An array and its copy in the IR.
struct Place<'p, 'c> {
    copy: &'p Copy,
    base: PointerValue<'c>,
    /// The alias group of the array itself.
    home: u32,
    start: PointerValue<'c>,
    element: BasicTypeEnum<'c>,
    /// Of the array's own elements.
    alignment: u64,
}

impl<'c> Place<'_, 'c> {
    fn slot_alignment(&self) -> u64 {
        self.copy.slot_bytes.min(ALIGNMENT)
    }

    fn transfer(
        &self,
        emitter: &mut Emitter<'c>,
        transfer: &Transfer,
        inward: bool,
        group: u32,
        groups: &mut Vec<(Value<'c>, u32)>,
    ) -> Built<()> {
        emitter.scan(&transfer.scan, &mut |emitter| {
            let array = (emitter.offset(self.base, &transfer.offset)?, self.alignment, self.home);
            let slot = (
                emitter.slot(self.start, self.copy.slot_bytes, &transfer.index)?,
                self.slot_alignment(),
                group,
            );
            let [from, to] = if inward { [array, slot] } else { [slot, array] };
            let value = emitter.builder.build_load(self.element, from.0, "")?;
            let store = emitter.builder.build_store(to.0, value)?;
            for (access, (_, alignment, group)) in [(value.into(), from), (store.into(), to)] {
                align(access, alignment);
                groups.push((access, group));
            }
            Ok(())
        })
    }
}
