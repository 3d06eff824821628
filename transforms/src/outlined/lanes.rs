//! The lanes that a statement runs in, and what its spare lanes compute on.
//!
//! A spare lane must raise no floating-point exception that the program would not. As a copy of an
//! active lane it raises just what that one does. Where a term is plain arithmetic, a quiet NaN
//! raises nothing either, and costs no instruction.

use crate::Built;
use crate::emit::Emitter;
use polypack_bridge::inkwell::IntPredicate;
use polypack_bridge::inkwell::types::{BasicTypeEnum, VectorType};
use polypack_bridge::inkwell::values::{IntValue, VectorValue};
use polypack_bridge::{Value, freeze, splat};
use polypack_model::{Expr, OperationId, Scop, Term};
use polypack_recognize::{Computation, Recipe};

/// The operations that give a quiet NaN for one, without an exception. Comparisons, minima and
/// conversions to integers raise "invalid".
const QUIET_OPERATIONS: &str = "fadd fsub fmul fdiv fneg fabs fma fmuladd sqrt sqrtf fpext fptrunc";

#[derive(Clone, Copy)]
pub struct Active<'c> {
    /// 1 if it runs as a scalar.
    pub count: u32,
    /// Unless all are active. At least one is.
    pub mask: Option<VectorValue<'c>>,
    /// A lane that is known to be active.
    known_lane: Option<i64>,
    filler: Filler,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Filler {
    /// Nothing is computed with floating-point numbers.
    Anything,
    QuietNan,
    ActiveLane,
}

impl<'c> Active<'c> {
    pub fn all(count: u32) -> Self {
        Active { count, mask: None, known_lane: Some(0), filler: Filler::Anything }
    }

    /// The lanes `first..=last`, which are among the `count` lanes.
    pub fn between(
        emitter: &mut Emitter<'c>,
        count: u32,
        first: &Expr,
        last: &Expr,
    ) -> Built<Self> {
        let narrow = emitter.context.i32_type();
        let numbers: Vec<_> = (0..count).map(|lane| narrow.const_int(lane.into(), false)).collect();
        let mut compare = |predicate, end: &Expr| {
            let end = emitter.integer(end)?;
            let end = emitter.builder.build_int_truncate(end, narrow, "")?;
            let end = splat(&emitter.builder, end.into(), count);
            emitter.builder.build_int_compare(
                predicate,
                VectorType::const_vector(&numbers),
                end,
                "",
            )
        };
        let (above, below) =
            (compare(IntPredicate::SGE, first)?, compare(IntPredicate::SLE, last)?);
        let known_lane = [first, last].into_iter().find_map(|end| match end {
            Expr::Constant(lane) => lane.to_i64(),
            _ => None,
        });
        let mask = Some(emitter.builder.build_and(above, below, "")?);
        Ok(Active { mask, known_lane, ..Active::all(count) })
    }

    /// Those in which `holds` is true, which may be none. A spare lane may be poison, so this is no `and`.
    pub fn among(self, emitter: &Emitter<'c>, holds: VectorValue<'c>) -> Built<Self> {
        let mask = match self.mask {
            None => holds,
            Some(mask) => {
                let none = holds.get_type().const_zero();
                emitter.builder.build_select(mask, holds, none, "")?.into_vector_value()
            }
        };
        Ok(Active { mask: Some(mask), known_lane: None, ..self })
    }

    /// The mask, as a word with a bit for each lane.
    pub fn bits(self, emitter: &Emitter<'c>) -> Built<IntValue<'c>> {
        let mask = self.mask.expect("some lanes are spare");
        let bits =
            emitter.builder.build_bit_cast(mask, emitter.integer_type(self.count.into()), "")?;
        emitter.builder.build_int_z_extend_or_bit_cast(bits.into_int_value(), emitter.word(), "")
    }

    /// The same lanes, with the filler that a term needs.
    pub fn for_term(self, scop: &Scop, computation: &Computation, term: &Term) -> Self {
        let needs = |id: OperationId| {
            let has_floats = match computation.recipes[id] {
                Recipe::Like(like) => {
                    like.is_float() || like.operands().into_iter().any(Value::is_float)
                }
                Recipe::SquareRoot(_) | Recipe::Fused(..) | Recipe::IsAtMost(_) => true,
                _ => false,
            };
            match has_floats {
                false => Filler::Anything,
                true if QUIET_OPERATIONS
                    .split(' ')
                    .any(|name| name == scop.operations[id].name) =>
                {
                    Filler::QuietNan
                }
                true => Filler::ActiveLane,
            }
        };
        Active { filler: term.operations().map(needs).max().unwrap_or(Filler::Anything), ..self }
    }

    /// A vector that has been loaded or counted, with its spare lanes filled.
    pub fn fill(self, emitter: &Emitter<'c>, vector: VectorValue<'c>) -> Built<VectorValue<'c>> {
        let Some(mask) = self.mask else { return Ok(vector) };
        let builder = &emitter.builder;
        let filler: Value = match (self.filler, vector.get_type().get_element_type()) {
            (Filler::QuietNan, BasicTypeEnum::FloatType(of)) => of.const_float(f64::NAN).into(),
            (Filler::Anything | Filler::QuietNan, _) => return Ok(vector),
            (Filler::ActiveLane, _) => {
                let lane = match self.known_lane {
                    Some(lane) => emitter.constant(lane),
                    None => {
                        let is_never_zero = emitter.context.bool_type().const_all_ones();
                        let arguments = [self.bits(emitter)?.into(), is_never_zero.into()];
                        emitter
                            .intrinsic("llvm.cttz", &[emitter.word().into()], &arguments)?
                            .basic()
                            .into_int_value()
                    }
                };
                builder.build_extract_element(vector, lane, "")?.into()
            }
        };
        let filled = builder.build_select(mask, vector, splat(builder, filler, self.count), "")?;
        // LLVM takes exceptions to be unseen. It would move an operation ahead of a bare choice.
        Ok(freeze(builder, filled.into()).basic().into_vector_value())
    }
}
