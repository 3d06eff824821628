//! Pointing loads and stores elsewhere, after taking `memset` and `memcpy` apart into them.

use crate::Built;
use crate::emit::Emitter;
use polypack_bridge::inkwell::values::{IntValue, PointerValue};
use polypack_bridge::{Opcode, Value, align_loop};
use polypack_model::{Expr, Variable};
use polypack_recognize::{Extent, Site};
use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};

/// A load or store, with the counters that its index is in terms of.
#[derive(Clone)]
pub struct Scalar<'c> {
    pub instruction: Value<'c>,
    pub counters: Vec<IntValue<'c>>,
}

impl<'c> Scalar<'c> {
    pub fn is_store(&self) -> bool {
        self.instruction.opcode() == Some(Opcode::LLVMStore)
    }

    pub fn pointer(&self) -> PointerValue<'c> {
        self.instruction.operand(self.is_store().into()).basic().into_pointer_value()
    }

    /// Makes the emitter ready to compute its address.
    pub fn visit(&self, emitter: &mut Emitter<'c>) {
        emitter.move_before(self.instruction);
        emitter.counters = self.counters.clone();
    }

    pub fn redirect(&self, address: PointerValue<'c>, alignment: u64) {
        self.instruction.set_operand(self.is_store().into(), address.into());

        align(self.instruction, alignment);
    }
}

pub fn align(access: Value, alignment: u64) {
    access.instruction().set_alignment(alignment as u32).expect("it is a load or a store");
}

/// Starts the innermost loops around some sites on a cache line, given what becomes of their branches.
/// A short loop that happens to straddle two can take nearly twice as long.
pub fn align_loops<'s, 'c: 's>(
    sites: impl Iterator<Item = &'s Site<'c>> + Clone,
    now: impl Fn(Value<'c>) -> Value<'c>,
) {
    let encloses = |outer: &Site<'c>, inner: &Site<'c>| {
        inner.loops.len() > outer.loops.len() && inner.loops.starts_with(&outer.loops)
    };
    let innermost = sites.clone().filter(|site| !sites.clone().any(|other| encloses(site, other)));
    let mut seen = HashSet::new();
    for end in innermost.filter_map(|site| site.loop_end).filter(|&end| seen.insert(end)) {
        align_loop(now(end), 64);
    }
}

/// The alignment that the address of a site is known to have.
pub fn alignment_of(site: &Site) -> u64 {
    if matches!(site.extent, Extent::Scalar(_) | Extent::Lanes(..)) {
        site.instruction.instruction().get_alignment().map_or(1, u64::from)
    } else {
        1
    }
}

/// The loops that have replaced bulk operations.
#[derive(Default)]
pub struct Expansions<'c> {
    /// For each call, its store and, if it has one, its load: by the number of the operand.
    loops: HashMap<Value<'c>, Vec<Scalar<'c>>>,
    replaced: Vec<Value<'c>>,
}

impl<'c> Expansions<'c> {
    /// The load or store of a site whose instruction is now `instruction`.
    pub fn scalar(
        &mut self,
        emitter: &mut Emitter<'c>,
        site: &Site<'c>,
        instruction: Value<'c>,
        counters: Vec<IntValue<'c>>,
        bytes: u64,
    ) -> Built<Scalar<'c>> {
        match site.extent {
            Extent::Scalar(_) => return Ok(Scalar { instruction, counters }),
            Extent::Lanes(..) => {
                return Ok(Scalar {
                    instruction,
                    counters: [counters, vec![emitter.constant(0)]].concat(),
                });
            }
            _ => {}
        }
        if let Entry::Vacant(entry) = self.loops.entry(instruction) {
            Scalar { instruction, counters }.visit(emitter);
            entry.insert(expand(emitter, instruction, bytes)?);
            self.replaced.push(instruction);
        }
        Ok(self.loops[&instruction][site.operand.expect("a bulk operation has addresses")].clone())
    }

    /// Deletes the calls. The emitter must not be placed at one.
    pub fn finish(self) {
        self.replaced.into_iter().for_each(|call| call.instruction().erase_from_basic_block());
    }
}

fn expand<'c>(emitter: &mut Emitter<'c>, call: Value<'c>, bytes: u64) -> Built<Vec<Scalar<'c>>> {
    let element = emitter.integer_type(8 * bytes);
    let builder = &emitter.builder;
    let length = builder.build_int_z_extend_or_bit_cast(
        call.operand(2).basic().into_int_value(),
        emitter.word(),
        "",
    )?;
    let last = builder.build_int_sub(
        builder.build_int_unsigned_div(length, emitter.constant(bytes as i64), "")?,
        emitter.constant(1),
        "",
    )?;
    let offset = Expr::Variable(Variable::Counter(emitter.counters.len())) * Expr::bytes(bytes);
    let mut scalars = Vec::new();
    emitter.repeat(emitter.constant(0), last, |emitter| {
        let mut accesses = Vec::new();
        let value = if call.operand(1).is_pointer() {
            let from = emitter.offset(call.operand(1).basic().into_pointer_value(), &offset)?;
            let loaded = emitter.builder.build_load(element, from, "")?;
            accesses.push(loaded.into());
            loaded.into_int_value()
        } else {
            let byte = emitter.builder.build_int_z_extend_or_bit_cast(
                call.operand(1).basic().into_int_value(),
                element,
                "",
            )?;
            emitter.builder.build_int_mul(
                byte,
                element.const_int_arbitrary_precision(&[u64::MAX / 255; 2]),
                "",
            )?
        };
        let to = emitter.offset(call.operand(0).basic().into_pointer_value(), &offset)?;
        accesses.insert(0, emitter.builder.build_store(to, value)?.into());
        accesses.iter().for_each(|&access| align(access, 1));
        scalars.extend(
            accesses
                .into_iter()
                .map(|instruction| Scalar { instruction, counters: emitter.counters.clone() }),
        );
        Ok(())
    })?;
    Ok(scalars)
}
