//! Expressions, tests and addresses as IR.
//!
//! All integers have 64 bits and no operation carries a wrap flag, so nothing here gives poison.

use crate::Built;
use itertools::Itertools;
use polypack_bridge::inkwell::IntPredicate;
use polypack_bridge::inkwell::builder::Builder;
use polypack_bridge::inkwell::context::ContextRef;
use polypack_bridge::inkwell::intrinsics::Intrinsic;
use polypack_bridge::inkwell::types::{BasicTypeEnum, IntType};
use polypack_bridge::inkwell::values::{
    BasicMetadataValueEnum, BasicValueEnum, FunctionValue, IntValue, PointerValue,
};
use polypack_bridge::{Analyses, Block, Value, advance};
use polypack_model::{Expr, Test, Variable};
use polypack_presburger::Int;
use std::collections::HashMap;

/// Emits before a chosen instruction, with that instruction's source location unless it has none.
pub struct Emitter<'c> {
    pub analyses: Analyses<'c>,
    pub context: ContextRef<'c>,
    pub builder: Builder<'c>,
    pub parameters: Vec<IntValue<'c>>,
    pub counters: Vec<IntValue<'c>>,
    place: Value<'c>,
    /// A place that dominates all later ones, where what needs no counter is computed, once.
    hoist: Option<Value<'c>>,
    hoisted: HashMap<Expr, IntValue<'c>>,
}

impl<'c> Emitter<'c> {
    pub fn before(analyses: Analyses<'c>, place: Value<'c>) -> Emitter<'c> {
        let context = analyses.module.get_context();
        let (parameters, counters) = (Vec::new(), Vec::new());
        let mut emitter = Emitter {
            analyses,
            context,
            builder: context.create_builder(),
            parameters,
            counters,
            place,
            hoist: None,
            hoisted: HashMap::new(),
        };
        emitter.move_before(place);
        emitter
    }

    pub fn move_before(&mut self, place: Value<'c>) {
        let location = self.builder.get_current_debug_location();
        self.place = place;
        self.builder.position_before(&place.instruction());
        if let (None, Some(location)) = (place.instruction().get_debug_location(), location) {
            self.builder.set_current_debug_location(location);
        }
    }

    pub fn place(&self) -> Value<'c> {
        self.place
    }

    pub fn block(&self) -> Block<'c> {
        self.place.block().expect("the place is an instruction")
    }

    /// From now on, computes fixed values before `place`.
    pub fn hoist_before(&mut self, place: Value<'c>) {
        self.hoist = Some(place);
    }

    /// From now on, computes fixed values here, ahead of all that is emitted later.
    pub fn settle(&mut self) -> Built<()> {
        let here = self.block();
        self.divert(|this, rest| this.builder.build_unconditional_branch(rest).map(drop))?;
        self.hoist_before(polypack_bridge::terminator(here));
        Ok(())
    }

    pub fn word(&self) -> IntType<'c> {
        self.context.i64_type()
    }

    /// Room for a value in the function's frame.
    pub fn variable(&self, of: BasicTypeEnum<'c>) -> Built<PointerValue<'c>> {
        let entry = self
            .analyses
            .function
            .get_first_basic_block()
            .and_then(|entry| entry.get_first_instruction());
        let builder = self.context.create_builder();
        builder.position_before(&entry.expect("it has a body"));
        builder.build_alloca(of, "")
    }

    /// An integer as wide as a pointer.
    pub fn size_type(&self) -> IntType<'c> {
        self.integer_type(self.analyses.pointer_bits().into())
    }

    pub fn integer_type(&self, bits: u64) -> IntType<'c> {
        let bits = u32::try_from(bits).ok().and_then(std::num::NonZero::new);
        bits.and_then(|bits| self.context.custom_width_int_type(bits).ok())
            .expect("the width is that of an existing type")
    }

    pub fn constant(&self, value: i64) -> IntValue<'c> {
        self.word().const_int(value as u64, false)
    }

    fn wrapped(&self, value: &Int) -> IntValue<'c> {
        let half = Int::from(i64::MIN);
        self.constant(
            ((value - &half).modulo(&(&half * -2)) + half).to_i64().expect("it was wrapped to fit"),
        )
    }

    pub fn integer(&mut self, expr: &Expr) -> Built<IntValue<'c>> {
        let Some(hoist) =
            self.hoist.filter(|_| !matches!(expr.innermost(), Some(Variable::Counter(_))))
        else {
            return self.compute(expr);
        };
        if let Some(&known) = self.hoisted.get(expr) {
            return Ok(known);
        }
        let (place, location) = (self.place, self.builder.get_current_debug_location());
        self.move_before(hoist);
        let value = self.compute(expr)?;
        self.move_before(place);
        location.into_iter().for_each(|location| self.builder.set_current_debug_location(location));
        self.hoisted.insert(expr.clone(), value);
        Ok(value)
    }

    fn compute(&mut self, expr: &Expr) -> Built<IntValue<'c>> {
        match expr {
            Expr::Constant(value) => Ok(self.wrapped(value)),
            Expr::Variable(variable) => Ok(*variable.among(&self.parameters, &self.counters)),
            Expr::Sum(parts) => {
                self.fold(parts, Self::integer, |this, a, b| this.builder.build_int_add(a, b, ""))
            }
            Expr::Product(parts) => {
                self.fold(parts, Self::integer, |this, a, b| this.builder.build_int_mul(a, b, ""))
            }
            Expr::Min(parts) | Expr::Max(parts) => {
                let name = if matches!(expr, Expr::Min(_)) { "llvm.smin" } else { "llvm.smax" };
                self.fold(parts, Self::integer, |this, a, b| {
                    Ok(this
                        .intrinsic(name, &[this.word().into()], &[a.into(), b.into()])?
                        .basic()
                        .into_int_value())
                })
            }
            Expr::Floor(inner, divisor) | Expr::Exact(inner, divisor) => {
                let (value, by) = (self.integer(inner)?, self.wrapped(divisor));
                if *divisor == Int::from(2).pow(divisor.bits() - 1) {
                    return self.builder.build_right_shift(
                        value,
                        self.constant((divisor.bits() as i64 - 1).min(63)),
                        true,
                        "",
                    );
                }
                // With s the sign of x, floor(x/d) = ((x xor s) / d) xor s, on unsigned numbers.
                let sign = self.builder.build_right_shift(value, self.constant(63), true, "")?;
                let quotient = self.builder.build_int_unsigned_div(
                    self.builder.build_xor(value, sign, "")?,
                    by,
                    "",
                )?;
                self.builder.build_xor(quotient, sign, "")
            }
            Expr::Select(parts) => {
                let (test, then, otherwise) =
                    (self.test(&parts.0)?, self.integer(&parts.1)?, self.integer(&parts.2)?);
                Ok(self.builder.build_select(test, then, otherwise, "")?.into_int_value())
            }
        }
    }

    fn fold<P, V>(
        &mut self,
        parts: &[P],
        each: fn(&mut Self, &P) -> Built<V>,
        join: impl Fn(&Self, V, V) -> Built<V>,
    ) -> Built<V> {
        let first = each(self, &parts[0])?;
        parts[1..].iter().try_fold(first, |result, part| {
            let next = each(self, part)?;
            join(self, result, next)
        })
    }

    pub fn test(&mut self, test: &Test) -> Built<IntValue<'c>> {
        match test {
            Test::AtLeastZero(value) | Test::Zero(value) => {
                let predicate = if matches!(test, Test::Zero(_)) {
                    IntPredicate::EQ
                } else {
                    IntPredicate::SGE
                };
                let value = self.integer(value)?;
                self.builder.build_int_compare(predicate, value, self.constant(0), "")
            }
            Test::All(tests) | Test::Any(tests) if tests.is_empty() => {
                Ok(self.context.bool_type().const_int(matches!(test, Test::All(_)).into(), false))
            }
            Test::All(tests) => {
                self.fold(tests, Self::test, |this, a, b| this.builder.build_and(a, b, ""))
            }
            Test::Any(tests) => {
                self.fold(tests, Self::test, |this, a, b| this.builder.build_or(a, b, ""))
            }
        }
    }

    /// Whether every parameter's absolute value is at most its limit.
    pub fn within_limits(&self, limits: &[i64]) -> Built<IntValue<'c>> {
        self.parameters.iter().zip_eq(limits).try_fold(
            self.context.bool_type().const_all_ones(),
            |all, (&parameter, &limit)| {
                let shifted = self.builder.build_int_add(parameter, self.constant(limit), "")?;
                self.builder.build_and(
                    all,
                    self.builder.build_int_compare(
                        IntPredicate::ULE,
                        shifted,
                        self.constant(2 * limit),
                        "",
                    )?,
                    "",
                )
            },
        )
    }

    /// An integer or pointer as 64 bits: signed, unless it has one bit.
    pub fn widen(&self, value: BasicValueEnum<'c>) -> Built<IntValue<'c>> {
        match value {
            BasicValueEnum::PointerValue(pointer) => {
                self.builder.build_ptr_to_int(pointer, self.word(), "")
            }
            _ => self.builder.build_int_cast_sign_flag(
                value.into_int_value(),
                self.word(),
                value.into_int_value().get_type().get_bit_width() > 1,
                "",
            ),
        }
    }

    /// `base` plus so many bytes.
    pub fn offset(&mut self, base: PointerValue<'c>, bytes: &Expr) -> Built<PointerValue<'c>> {
        let bytes = self.integer(bytes)?;
        advance(&self.builder, self.context.i8_type().into(), base, bytes, false)
    }

    /// The pointer that is stored so many bytes from `base`.
    pub fn load_pointer(
        &self,
        base: PointerValue<'c>,
        bytes: IntValue<'c>,
    ) -> Built<PointerValue<'c>> {
        let place = advance(&self.builder, self.context.i8_type().into(), base, bytes, false)?;
        let pointer = self.builder.build_load(base.get_type(), place, "")?;
        crate::accesses::align(pointer.into(), 1);
        Ok(pointer.into_pointer_value())
    }

    pub fn compare(
        &self,
        how: IntPredicate,
        a: IntValue<'c>,
        b: IntValue<'c>,
    ) -> Built<IntValue<'c>> {
        self.builder.build_int_compare(how, a, b, "")
    }

    pub fn call(
        &self,
        function: FunctionValue<'c>,
        arguments: &[BasicMetadataValueEnum<'c>],
    ) -> Built<Value<'c>> {
        Ok(self.builder.build_call(function, arguments, "")?.into())
    }

    pub fn intrinsic(
        &self,
        name: &str,
        types: &[BasicTypeEnum<'c>],
        arguments: &[BasicMetadataValueEnum<'c>],
    ) -> Built<Value<'c>> {
        let function = Intrinsic::find(name)
            .and_then(|intrinsic| intrinsic.get_declaration(self.analyses.module, types));
        self.call(function.expect("LLVM has the intrinsic"), arguments)
    }

    /// Asks for a line that will be read; unless it `stays`, it will be read just once.
    pub fn prefetch(&self, address: PointerValue<'c>, stays: bool) -> Built<()> {
        let [read, locality, data] = [0, if stays { 3 } else { 0 }, 1]
            .map(|value| self.context.i32_type().const_int(value, false).into());
        self.intrinsic(
            "llvm.prefetch",
            &[address.get_type().into()],
            &[address.into(), read, locality, data],
        )
        .map(drop)
    }
}
