//! The types, inputs and operations of a SCoP, and what each is in the IR.

use polypack_bridge::Opcode::*;
use polypack_bridge::inkwell::FloatPredicate::{OEQ, ONE, UEQ, UNE};
use polypack_bridge::{Analyses, Block, Signs, Type, TypeKind, Value};
use polypack_model::{
    Effect, IndexVec, InputId, Operation, OperationClass, OperationId, OutputId, Reduction,
    Statement, Term, TypeId, ValueType,
};

/// Intrinsics that act on each lane of a vector as they do on a scalar, in the processor itself.
const VECTOR_INTRINSICS: &str = "abs smax smin umax umin ctpop ctlz cttz bswap bitreverse fshl fshr \
    sadd.sat uadd.sat ssub.sat usub.sat fabs copysign sqrt fma fmuladd minnum maxnum minimum maximum \
    floor ceil trunc rint nearbyint round roundeven";

/// The ties from a SCoP to the IR.
#[derive(Default)]
pub struct Computation<'c> {
    pub types: IndexVec<TypeId, Type<'c>>,
    pub inputs: IndexVec<InputId, Value<'c>>,
    pub recipes: IndexVec<OperationId, Recipe<'c>>,
    pub outputs: IndexVec<OutputId, (LiveOut<'c>, ValueType)>,
    /// The phis of the region's outermost loop that are read as scalars, each with an input of its own for
    /// its first value. A later slice of the loop starts from another.
    pub carried: Vec<(Value<'c>, InputId)>,
    /// For each origin of statements, an instruction with its place in the source.
    pub origins: Vec<Value<'c>>,
    /// Statements whose values the guard must find true, or the SCoP is not the region's.
    pub magnitude_tests: Vec<Statement>,
}

impl Computation<'_> {
    /// The operations that compare a floating-point number with zero, and what each yields for any other.
    pub fn zero_tests(&self) -> Vec<(OperationId, bool)> {
        let zero_test = |(id, recipe): (OperationId, &Recipe)| {
            let Recipe::Like(test) = *recipe else { return None };
            if test.opcode() != Some(LLVMFCmp) || !test.operand(1).is_null() {
                return None;
            }
            match test.instruction().get_fcmp_predicate()? {
                UNE | ONE => Some((id, true)),
                UEQ | OEQ => Some((id, false)),
                _ => None,
            }
        };
        self.recipes.iter_enumerated().filter_map(zero_test).collect()
    }
}

/// How to emit an operation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Recipe<'c> {
    /// As a copy of this instruction.
    Like(Value<'c>),
    /// As the processor's square root. This call sets `errno` later if an operand was negative.
    SquareRoot(Value<'c>),
    /// As `±a * b ± c` with one rounding, which is what the back end would make of this sum.
    Fused(Value<'c>, Signs),
    Add,
    Subtract,
    Multiply,
    /// Whether two integers are equal.
    Equal,
    /// Whether a number's magnitude is at most this power of two.
    IsAtMost(i32),
    /// A counter, cut to the width of the result.
    Truncate,
    /// `first ? second : false`, and `first ? !second : false`.
    And,
    AndNot,
}

/// A value of the region that is used after it.
#[derive(Clone, Debug, PartialEq)]
pub enum LiveOut<'c> {
    Value(Value<'c>),
    /// A phi of the exit: the value on each way out.
    Merged(Vec<(Value<'c>, Block<'c>)>),
}

/// The tables while they are filled.
pub struct Tables<'c> {
    pub analyses: Analyses<'c>,
    pub computation: Computation<'c>,
    pub operations: IndexVec<OperationId, Operation>,
}

impl<'c> Tables<'c> {
    pub fn value_type(&mut self, of: Type<'c>) -> ValueType {
        let types = &mut self.computation.types;
        let id = types.position(|&known| known == of).unwrap_or_else(|| types.push(of));
        let bytes = of.try_basic().map_or(0, |basic| self.analyses.stored_bytes(basic));
        ValueType { id, bytes, has_vectors: has_vectors(of) }
    }

    pub fn input(&mut self, value: Value<'c>) -> Term {
        let Computation { inputs, carried, .. } = &mut self.computation;
        let is_shared = |id: &InputId| carried.iter().all(|(_, own)| own != id);
        let known = inputs.indices().filter(is_shared).find(|&id| inputs[id] == value);
        Term::Input(known.unwrap_or_else(|| inputs.push(value)))
    }

    pub fn boolean(&self, holds: bool) -> Value<'c> {
        self.analyses.module.get_context().bool_type().const_int(holds.into(), false).into()
    }

    /// An operation that the IR does not have as such.
    pub fn apply(&mut self, recipe: Recipe<'c>, result: Type<'c>, operands: Vec<Term>) -> Term {
        let operation = Operation {
            name: format!("{recipe:?}").to_lowercase(),
            class: OperationClass::Simple,
            result: self.value_type(result),
            effect: Effect::None,
            has_vector_form: has_vectors(result),
        };
        self.push(recipe, operation, operands)
    }

    /// The operation of a sum together with the product that is fused with it.
    pub fn apply_fused(&mut self, sum: Value<'c>, signs: Signs, operands: Vec<Term>) -> Term {
        let operation = Operation {
            name: "fma".into(),
            class: OperationClass::Float,
            result: self.value_type(sum.type_of()),
            effect: Effect::None,
            has_vector_form: has_vectors(sum.type_of()),
        };
        self.push(Recipe::Fused(sum, signs), operation, operands)
    }

    /// The operation of an instruction. `effect` is what it does to memory, if anything.
    pub fn apply_like(
        &mut self,
        instruction: Value<'c>,
        effect: Option<Effect>,
        operands: Vec<Term>,
    ) -> Term {
        let intrinsic =
            instruction.intrinsic_name().map(|name| name.trim_start_matches("llvm.").to_owned());
        let callee =
            instruction.callee().map(|callee| callee.get_name().to_string_lossy().into_owned());
        let name = intrinsic.or(callee).unwrap_or_else(|| instruction.opcode_name());
        let is_root =
            effect == Some(Effect::SetsErrno) && matches!(name.as_str(), "sqrt" | "sqrtf");
        let acts_on_lanes = match instruction.opcode() {
            Some(LLVMCall) => is_root || is_exact_intrinsic(instruction),
            Some(LLVMLoad | LLVMStore) => false,
            _ => true,
        };
        let result = match instruction.type_of().kind() {
            TypeKind::LLVMVoidTypeKind => self.boolean(false).type_of(),
            _ => instruction.type_of(),
        };
        let mut types = arguments(instruction).into_iter().map(Value::type_of).chain([result]);
        let harmless =
            if instruction.effects().speculatable { Effect::None } else { Effect::MayTrap };
        let operation = Operation {
            class: class_of(instruction, &name, acts_on_lanes),
            result: self.value_type(result),
            effect: effect.unwrap_or(harmless),
            has_vector_form: acts_on_lanes && types.all(has_vectors),
            name,
        };
        let recipe =
            if is_root { Recipe::SquareRoot(instruction) } else { Recipe::Like(instruction) };
        self.push(recipe, operation, operands)
    }

    fn push(&mut self, recipe: Recipe<'c>, operation: Operation, operands: Vec<Term>) -> Term {
        self.computation.recipes.push(recipe);
        Term::Apply(self.operations.push(operation), operands)
    }
}

/// Whether it calls an intrinsic that the processor itself computes, for scalars and vectors alike.
pub fn is_exact_intrinsic(call: Value) -> bool {
    let name = call.intrinsic_name().unwrap_or_default();
    VECTOR_INTRINSICS.split_whitespace().any(|each| Some(each) == name.strip_prefix("llvm."))
}

/// An instruction's operands, without a call's callee unless that is computed.
pub fn arguments(instruction: Value) -> Vec<Value> {
    let mut operands = instruction.operands();
    if instruction.callee().is_some() {
        operands.pop();
    }
    operands
}

fn has_vectors(of: Type) -> bool {
    match of.try_basic() {
        Some(basic) if basic.is_int_type() => {
            [1, 8, 16, 32, 64].contains(&basic.into_int_type().get_bit_width())
        }
        _ => matches!(of.kind(), TypeKind::LLVMFloatTypeKind | TypeKind::LLVMDoubleTypeKind),
    }
}

fn class_of(instruction: Value, name: &str, is_inline: bool) -> OperationClass {
    let is_integer = instruction.integer_bits().is_some();
    let is_intrinsic = instruction.intrinsic_name().is_some();
    let is_function = instruction.opcode() == Some(LLVMCall) && !is_intrinsic;
    let reduction = match name {
        _ if is_function && !is_inline => return OperationClass::Call,
        "sub" => return OperationClass::Subtraction,
        "add" => Reduction::Add,
        "mul" => Reduction::Multiply,
        "and" => Reduction::And,
        "or" => Reduction::Or,
        "xor" => Reduction::Xor,
        "smin" => Reduction::SignedMin,
        "smax" => Reduction::SignedMax,
        "umin" => Reduction::UnsignedMin,
        "umax" => Reduction::UnsignedMax,
        "fdiv" | "sqrt" | "sqrtf" => return OperationClass::Divide,
        "sdiv" | "udiv" | "srem" | "urem" if !instruction.operand(1).is_constant() => {
            return OperationClass::Divide;
        }
        "frem" => return OperationClass::Call,
        "fadd" | "fsub" | "fmul" | "fmuladd" if instruction.effects().may_reassociate => {
            return OperationClass::RelaxedFloat;
        }
        "fneg" | "fabs" | "select" | "bitcast" | "freeze" => return OperationClass::Simple,
        _ if is_intrinsic && !is_inline && !is_integer => return OperationClass::Call,
        _ if instruction.try_basic().is_some_and(|value| value.is_float_value()) => {
            return OperationClass::Float;
        }
        _ => return OperationClass::Simple,
    };
    if is_integer { OperationClass::Associative(reduction) } else { OperationClass::Simple }
}
