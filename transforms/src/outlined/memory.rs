//! Loads and stores for one instance or for a vector of them, and transposing copies.
//!
//! A spare lane never touches the program's memory: there, accesses are masked. A buffer is the
//! plan's own and has a margin, so it is accessed in whole vectors, and spare lanes keep what they
//! held.

use super::frame::Frame;
use super::lanes::Active;
use super::statements::{Lanewise, multiples};
use crate::Built;
use crate::accesses::{align, alignment_of};
use crate::emit::Emitter;
use crate::pool::ALIGNMENT;
use polypack_bridge::inkwell::types::{BasicTypeEnum, VectorType};
use polypack_bridge::inkwell::values::{BasicValueEnum, PointerValue, VectorValue};
use polypack_bridge::{Value, lane_addresses, masked_load, masked_store, splat};
use polypack_codegen::{Address, Base};
use polypack_model::{Expr, Memory, ValueType};

/// The alias scope of the tables of row pointers. The guard has kept every store away from them.
const TABLES: Base = Base::Memory(Memory::Unmodelled);

/// Lanes up to so many elements apart, as the parts of complex numbers and pixels are, take fewer
/// instructions as a masked vector than one by one, if there are enough of them.
const MOST_SPACING: u32 = 4;
const LEAST_SPACED_LANES: u32 = 4;

/// How the addresses of the lanes follow each other.
#[derive(Clone, Copy, PartialEq)]
enum Walk {
    Still,
    Forward,
    Backward,
    /// Forward, by so many elements. One masked access to a longer vector does it.
    Spaced(u32),
    Scattered,
}

/// One access, ready to be made.
struct Access<'a, 'c> {
    address: &'a Address,
    /// Of the first lane, or of its entry in the table if the lanes are in different rows.
    pointer: PointerValue<'c>,
    walk: Walk,
    /// As it lies in memory.
    stored: BasicTypeEnum<'c>,
    bytes: i64,
    alignment: u64,
}

impl<'c> Frame<'_, 'c> {
    fn access<'a>(
        &mut self,
        emitter: &mut Emitter<'c>,
        address: &'a Address,
        of: ValueType,
        count: u32,
        writes: bool,
    ) -> Built<Access<'a, 'c>> {
        let (model, own) = (self.rewrite.model, self.basic_type(of));
        let alignment = match address.base {
            Base::Memory(Memory::Array(array)) => {
                let known = model
                    .nest
                    .accesses_to(array)
                    .into_iter()
                    .map(|access| alignment_of(&model.sites[access]));
                known.min().unwrap_or(1).min(1 << of.bytes.trailing_zeros())
            }
            Base::Memory(_) => 1,
            Base::Buffer(_) => of.slot_bytes().min(ALIGNMENT),
        };
        // A vector of truth values is packed into bits, so a buffer holds them as bytes.
        let is_widened = own == emitter.context.bool_type().into() && of.has_vectors;
        let bytes = of.bytes as i64;
        let walk = match &address.step {
            _ if count > 1 && address.changes_row() => Walk::Scattered,
            step if count == 1 || *step == 0.into() => Walk::Still,
            step if *step == bytes.into() => Walk::Forward,
            step if *step == (-bytes).into() => Walk::Backward,
            step => {
                let is_array = matches!(address.base, Base::Memory(_));
                let has_masks =
                    self.rewrite.instruction_set.has_masks(emitter.analyses, of, writes);
                let spacing =
                    (2..=MOST_SPACING).find(|&by| *step == (i64::from(by) * bytes).into());
                let spacing = spacing.filter(|_| {
                    has_masks && is_array && !is_widened && count >= LEAST_SPACED_LANES
                });
                spacing.map_or(Walk::Scattered, Walk::Spaced)
            }
        };
        Ok(Access {
            address,
            pointer: match &address.row {
                Some(row) if walk == Walk::Scattered && address.changes_row() => {
                    emitter.offset(self.bases[&address.base], &row.offset)?
                }
                _ => self.pointer(emitter, address)?,
            },
            walk,
            stored: if is_widened { emitter.context.i8_type().into() } else { own },
            bytes,
            alignment,
        })
    }

    /// Where an address is for its first lane. The program must access that lane's row too.
    pub fn pointer(
        &mut self,
        emitter: &mut Emitter<'c>,
        address: &Address,
    ) -> Built<PointerValue<'c>> {
        let mut start = self.bases[&address.base];
        if let Some(row) = &address.row {
            let entry = emitter.offset(start, &row.offset)?;
            start = emitter.builder.build_load(start.get_type(), entry, "")?.into_pointer_value();
            align(start.into(), 1);
            self.accesses.push((start.into(), TABLES));
        }
        emitter.offset(start, &address.offset)
    }

    /// Where one lane of a scattered access is.
    fn lane_pointer(
        &mut self,
        emitter: &mut Emitter<'c>,
        access: &Access<'_, 'c>,
        lane: u32,
    ) -> Built<PointerValue<'c>> {
        match access.address.changes_row() {
            true => self.pointer(emitter, &access.address.after(lane, 0.into())),
            false => {
                emitter.offset(access.pointer, &(access.address.step.clone() * i64::from(lane)))
            }
        }
    }

    /// The same for all lanes. A spare lane's row may have no entry in its table.
    fn lane_pointers(
        &mut self,
        emitter: &mut Emitter<'c>,
        access: &Access<'_, 'c>,
        mask: VectorValue<'c>,
    ) -> Built<Value<'c>> {
        let (address, count) = (access.address, mask.get_type().get_size());
        self.has_gathers = true;
        let mut starts = Value::from(access.pointer);
        if let Some(row) = address.row.as_ref().filter(|_| address.changes_row()) {
            let steps = multiples(emitter, &row.step, count)?;
            let entries = lane_addresses(&emitter.builder, starts, steps);
            let of = access.pointer.get_type().vec_type(count);
            let rows = masked_load(&emitter.builder, of, entries, 1, mask);
            self.accesses.push((rows, TABLES));
            let offset = emitter.integer(&address.offset)?;
            let offsets = splat(&emitter.builder, offset.into(), count);
            starts = lane_addresses(&emitter.builder, rows, offsets);
        }
        let steps = multiples(emitter, &address.step, count)?;
        Ok(lane_addresses(&emitter.builder, starts, steps))
    }

    fn record(&mut self, instruction: Value<'c>, access: &Access) -> Value<'c> {
        if instruction.callee().is_none() {
            align(instruction, access.alignment);
        }
        self.accesses.push((instruction, access.address.base));
        instruction
    }

    pub fn load(
        &mut self,
        emitter: &mut Emitter<'c>,
        address: &Address,
        of: ValueType,
        active: Active<'c>,
    ) -> Built<Lanewise<'c>> {
        let access = self.access(emitter, address, of, active.count, false)?;
        let own = self.basic_type(of);
        if access.walk == Walk::Still {
            let loaded = self.record(
                emitter.builder.build_load(access.stored, access.pointer, "")?.into(),
                &access,
            );
            return Ok(Lanewise::Uniform(resize(emitter, loaded.basic(), own)?.into()));
        }
        let vector = self.load_vector(emitter, &access, active)?;
        let vector = active.fill(emitter, vector)?;
        Ok(Lanewise::Varying(
            resize(emitter, vector.into(), vector_of(own, active.count).into())?
                .into_vector_value(),
        ))
    }

    fn load_vector(
        &mut self,
        emitter: &mut Emitter<'c>,
        access: &Access<'_, 'c>,
        active: Active<'c>,
    ) -> Built<VectorValue<'c>> {
        let of = vector_of(access.stored, active.count);
        let loaded: Value = match (access.walk, active.mask) {
            (Walk::Scattered, None) => {
                let mut vector = of.get_poison();
                for lane in 0..active.count {
                    let pointer = self.lane_pointer(emitter, access, lane)?;
                    let element = self.record(
                        emitter.builder.build_load(access.stored, pointer, "")?.into(),
                        access,
                    );
                    vector = emitter.builder.build_insert_element(
                        vector,
                        element.basic(),
                        emitter.constant(lane.into()),
                        "",
                    )?;
                }
                return Ok(vector);
            }
            (Walk::Spaced(by), _) => {
                let (long, mask) = (
                    vector_of(access.stored, by * active.count),
                    spaced_mask(emitter, active, by)?,
                );
                let start = access.pointer.into();
                let loaded = masked_load(&emitter.builder, long, start, access.alignment, mask);
                let loaded = self.record(loaded, access).basic().into_vector_value();
                return shuffle(emitter, [loaded; 2], (0..active.count).map(|lane| by * lane));
            }
            (Walk::Scattered, Some(mask)) => {
                let pointers = self.lane_pointers(emitter, access, mask)?;
                masked_load(&emitter.builder, of, pointers, access.alignment, mask)
            }
            (_, Some(mask)) if !matches!(access.address.base, Base::Buffer(_)) => {
                let (start, mask) =
                    (access.lowest(emitter, active.count)?, access.in_memory_order(emitter, mask)?);
                masked_load(&emitter.builder, of, start.into(), access.alignment, mask)
            }
            _ => {
                let start = access.lowest(emitter, active.count)?;
                emitter.builder.build_load(of, start, "")?.into()
            }
        };
        access.in_memory_order(emitter, self.record(loaded, access).basic().into_vector_value())
    }

    pub fn store(
        &mut self,
        emitter: &mut Emitter<'c>,
        address: &Address,
        of: ValueType,
        value: Lanewise<'c>,
        active: Active<'c>,
    ) -> Built<()> {
        let mut access = self.access(emitter, address, of, active.count, true)?;
        if let (1, Lanewise::Uniform(scalar)) = (active.count, value) {
            let scalar = resize(emitter, scalar.basic(), access.stored)?;
            self.record(emitter.builder.build_store(access.pointer, scalar)?.into(), &access);
            return Ok(());
        }
        // Lanes that write one place are not independent, so just one of them is active.
        if access.walk == Walk::Still {
            access.walk = Walk::Scattered;
        }
        let of = vector_of(access.stored, active.count);
        let vector = resize(emitter, value.vector(emitter, active.count).into(), of.into())?
            .into_vector_value();
        let vector = access.in_memory_order(emitter, vector)?;
        let mask = active.mask.map(|mask| access.in_memory_order(emitter, mask)).transpose()?;
        let start = access.lowest(emitter, active.count)?;
        let store: Value = match (access.walk, mask) {
            (Walk::Scattered, None) => {
                for lane in 0..active.count {
                    let pointer = self.lane_pointer(emitter, &access, lane)?;
                    let element = emitter.builder.build_extract_element(
                        vector,
                        emitter.constant(lane.into()),
                        "",
                    )?;
                    self.record(emitter.builder.build_store(pointer, element)?.into(), &access);
                }
                return Ok(());
            }
            (Walk::Scattered, Some(mask)) => {
                let pointers = self.lane_pointers(emitter, &access, mask)?;
                masked_store(&emitter.builder, vector, pointers, access.alignment, mask)
            }
            (Walk::Spaced(by), _) => {
                let lanes = (0..by * active.count).map(|place| place / by);
                let (long, mask) =
                    (shuffle(emitter, [vector; 2], lanes)?, spaced_mask(emitter, active, by)?);
                masked_store(&emitter.builder, long, start.into(), access.alignment, mask)
            }
            (_, None) => emitter.builder.build_store(start, vector)?.into(),
            (_, Some(mask)) if matches!(address.base, Base::Buffer(_)) => {
                let old = self.record(emitter.builder.build_load(of, start, "")?.into(), &access);
                let merged = emitter.builder.build_select(
                    mask,
                    vector,
                    old.basic().into_vector_value(),
                    "",
                )?;
                emitter.builder.build_store(start, merged)?.into()
            }
            (_, Some(mask)) => {
                masked_store(&emitter.builder, vector, start.into(), access.alignment, mask)
            }
        };
        self.record(store, &access);
        Ok(())
    }

    /// Transposes by swapping ever larger blocks: for two rows `ab` and `cd`, `ac` and `bd`.
    pub fn transpose(
        &mut self,
        emitter: &mut Emitter<'c>,
        of: ValueType,
        side: u32,
        from: &Address,
        to: &Address,
    ) -> Built<()> {
        let all = Active::all(side);
        let row = |square: &Address, row: u32| square.after(row, Expr::bytes(of.bytes));
        emitter.counters.extend([emitter.constant(0); 2]);
        let mut rows = Vec::new();
        for index in 0..side {
            let loaded = self.load(emitter, &row(from, index), of, all)?;
            rows.push(self.prepare(emitter, loaded, to.base, all)?.vector(emitter, side));
        }
        for block in (0..side.ilog2()).map(|exponent| 1 << exponent) {
            for upper in (0..side).filter(|upper| upper & block == 0) {
                let pair = [rows[upper as usize], rows[(upper + block) as usize]];
                for shift in [0, block] {
                    let source = |lane: u32| {
                        if lane & block == 0 { lane + shift } else { side + lane - block + shift }
                    };
                    rows[(upper + shift) as usize] = shuffle(emitter, pair, (0..side).map(source))?;
                }
            }
        }
        for (vector, index) in rows.into_iter().zip(0..) {
            self.store(emitter, &row(to, index), of, Lanewise::Varying(vector), all)?;
        }
        emitter.counters.truncate(emitter.counters.len() - 2);
        Ok(())
    }
}

impl<'c> Access<'_, 'c> {
    /// The lowest address of a contiguous vector.
    fn lowest(&self, emitter: &mut Emitter<'c>, count: u32) -> Built<PointerValue<'c>> {
        match self.walk {
            Walk::Backward => {
                emitter.offset(self.pointer, &(-self.bytes * (i64::from(count) - 1)).into())
            }
            _ => Ok(self.pointer),
        }
    }

    /// Reverses the lanes if the access walks backwards.
    fn in_memory_order(
        &self,
        emitter: &Emitter<'c>,
        vector: VectorValue<'c>,
    ) -> Built<VectorValue<'c>> {
        match self.walk {
            Walk::Backward => {
                shuffle(emitter, [vector; 2], (0..vector.get_type().get_size()).rev())
            }
            _ => Ok(vector),
        }
    }
}

/// The mask of the active lanes in a vector that is `by` times as long: `ab` becomes `a0b0`.
fn spaced_mask<'c>(emitter: &Emitter<'c>, active: Active<'c>, by: u32) -> Built<VectorValue<'c>> {
    let truth = emitter.context.bool_type();
    let all = VectorType::const_vector(&vec![truth.const_all_ones(); active.count as usize]);
    let source = |place: u32| if place.is_multiple_of(by) { place / by } else { active.count };
    let both = [active.mask.unwrap_or(all), all.get_type().const_zero()];
    shuffle(emitter, both, (0..by * active.count).map(source))
}

fn shuffle<'c>(
    emitter: &Emitter<'c>,
    [first, second]: [VectorValue<'c>; 2],
    lanes: impl Iterator<Item = u32>,
) -> Built<VectorValue<'c>> {
    let lanes: Vec<_> =
        lanes.map(|lane| emitter.context.i32_type().const_int(lane.into(), false)).collect();
    emitter.builder.build_shuffle_vector(first, second, VectorType::const_vector(&lanes), "")
}

fn vector_of(element: BasicTypeEnum, count: u32) -> VectorType {
    match element {
        BasicTypeEnum::FloatType(float) => float.vec_type(count),
        integer => integer.into_int_type().vec_type(count),
    }
}

/// Converts between truth values and the bytes that hold them; any other value has the type already.
fn resize<'c>(
    emitter: &Emitter<'c>,
    value: BasicValueEnum<'c>,
    to: BasicTypeEnum<'c>,
) -> Built<BasicValueEnum<'c>> {
    Ok(match value {
        _ if value.get_type() == to => value,
        BasicValueEnum::VectorValue(vector) => emitter
            .builder
            .build_int_cast_sign_flag(vector, to.into_vector_type(), false, "")?
            .into(),
        scalar => emitter
            .builder
            .build_int_cast_sign_flag(scalar.into_int_value(), to.into_int_type(), false, "")?
            .into(),
    })
}
