//! One statement as IR, for one instance or for a vector of them.
//!
//! What is the same in all lanes stays a scalar until an operation needs it as a vector. Each
//! operation is a copy of the program's own instruction, so a fused one stays fused and separate
//! ones stay separate.

use super::frame::Frame;
use super::lanes::Active;
use crate::Built;
use crate::emit::Emitter;
use polypack_bridge::inkwell::types::VectorType;
use polypack_bridge::inkwell::values::{IntValue, VectorValue};
use polypack_bridge::inkwell::{FloatPredicate, IntPredicate};
use polypack_bridge::{Value, build_like, drop_promises, locate, multiply_add, splat};
use polypack_codegen::{Action, Address, Base, Run};
use polypack_model::plan::Hint;
use polypack_model::{Expr, OperationClass, OperationId, Preparation, Term};
use polypack_recognize::Recipe;

/// The value of a term.
#[derive(Clone, Copy)]
pub enum Lanewise<'c> {
    /// The same in all lanes, or the only one if there are no lanes.
    Uniform(Value<'c>),
    Varying(VectorValue<'c>),
}

/// What the leaves of a statement's terms stand for.
struct Leaves<'l> {
    reads: std::slice::Iter<'l, Address>,
    counters: &'l [(Expr, Expr)],
}

impl<'c> Lanewise<'c> {
    pub fn vector(self, emitter: &Emitter<'c>, count: u32) -> VectorValue<'c> {
        match self {
            Lanewise::Uniform(scalar) => splat(&emitter.builder, scalar, count),
            Lanewise::Varying(vector) => vector,
        }
    }

    fn value(self) -> Value<'c> {
        match self {
            Lanewise::Uniform(scalar) => scalar,
            Lanewise::Varying(vector) => vector.into(),
        }
    }
}

impl<'r, 'c> Frame<'r, 'c> {
    pub fn run(&mut self, emitter: &mut Emitter<'c>, run: &Run) -> Built<()> {
        for hint in &run.hints {
            if let Hint::Prefetch { touch, bytes_ahead, stays } = hint {
                self.prefetch(emitter, &run.addresses[*touch], bytes_ahead, *stays)?;
            }
        }
        let Some(lanes) = &run.lanes else {
            return self.run_in(emitter, run, Active::all(1));
        };
        let active = match &lanes.active {
            Some((first, last)) => Active::between(emitter, lanes.count, first, last)?,
            None => Active::all(lanes.count),
        };
        emitter.counters.push(emitter.constant(0));
        self.run_in(emitter, run, active)?;
        emitter.counters.pop();
        Ok(())
    }

    pub fn run_in(
        &mut self,
        emitter: &mut Emitter<'c>,
        run: &Run,
        active: Active<'c>,
    ) -> Built<()> {
        let (id, counters) = match &run.action {
            Action::Statement(id, counters) => (*id, counters),
            Action::Copy(value_type) => {
                let prepared = self.preparation(run.addresses[1].base);
                let active =
                    prepared.map_or(active, |prepared| self.lanes_for(prepared.term(), active));
                let value = self.load(emitter, &run.addresses[0], *value_type, active)?;
                let value = self.prepare(emitter, value, run.addresses[1].base, active)?;
                let mut targets = run.addresses[1..].iter().chain(&run.mirrors);
                return targets
                    .try_for_each(|to| self.store(emitter, to, *value_type, value, active));
            }
        };
        let Frame { rewrite, .. } = *self;
        let statement = &rewrite.scop.statements[id];
        let at_its_line = |emitter: &Emitter<'c>| {
            rewrite
                .computation
                .origins
                .get(statement.origin)
                .into_iter()
                .for_each(|&origin| locate(&emitter.builder, origin));
        };
        at_its_line(emitter);
        if let Some(state) = self.results {
            return self.visit(emitter, state, statement, run);
        }
        let mut leaves = Leaves { reads: run.addresses.iter(), counters };
        let condition = statement
            .condition
            .as_ref()
            .map(|term| self.term(emitter, term, &mut leaves, self.lanes_for(term, active)))
            .transpose()?;
        let mut assign = |this: &mut Self, emitter: &mut Emitter<'c>, active| {
            let lanes = this.lanes_for(&statement.value, active);
            let value = this.term(emitter, &statement.value, &mut leaves, lanes)?;
            at_its_line(emitter);
            if let Some(tally) = this.tally {
                return tally.count(emitter, value.value());
            }
            let mut targets = leaves.reads.next().into_iter().chain(&run.mirrors);
            targets.try_for_each(|target| {
                this.store(emitter, target, statement.target.value_type, value, active)
            })
        };
        let (any, active) = match condition {
            None => return assign(self, emitter, active),
            Some(Lanewise::Uniform(holds)) => (holds.basic().into_int_value(), active),
            Some(Lanewise::Varying(holds)) => {
                let active = active.among(emitter, holds)?;
                (
                    emitter.compare(
                        IntPredicate::NE,
                        active.bits(emitter)?,
                        emitter.constant(0),
                    )?,
                    active,
                )
            }
        };
        emitter.when(any, |emitter| assign(self, emitter, active)).map(drop)
    }

    fn lanes_for(&self, term: &Term, active: Active<'c>) -> Active<'c> {
        active.for_term(self.rewrite.scop, self.rewrite.computation, term)
    }

    /// The value of the condition of a statement that has one, and runs without lanes.
    pub fn scalar_condition(
        &mut self,
        emitter: &mut Emitter<'c>,
        run: &Run,
    ) -> Built<IntValue<'c>> {
        let Action::Statement(id, counters) = &run.action else { unreachable!("a copy has none") };
        let condition = self.rewrite.scop.statements[*id].condition.as_ref().expect("it has one");
        let mut leaves = Leaves { reads: run.addresses.iter(), counters };
        let holds = self.term(emitter, condition, &mut leaves, Active::all(1))?;
        Ok(holds.value().basic().into_int_value())
    }

    fn term(
        &mut self,
        emitter: &mut Emitter<'c>,
        term: &Term,
        leaves: &mut Leaves,
        active: Active<'c>,
    ) -> Built<Lanewise<'c>> {
        match term {
            Term::Input(input) => {
                let constant = self.rewrite.computation.inputs[*input];
                Ok(Lanewise::Uniform(self.inputs.get(input).copied().unwrap_or(constant)))
            }
            Term::Read(element) => {
                let address = leaves.reads.next().expect("each read has an address");
                self.load(emitter, address, element.value_type, active)
            }
            Term::Counter(depth) => {
                let (first, step) = &leaves.counters[*depth];
                let first = emitter.integer(first)?;
                if active.count == 1 || *step == 0.into() {
                    return Ok(Lanewise::Uniform(first.into()));
                }
                let (steps, first) = (
                    multiples(emitter, step, active.count)?,
                    splat(&emitter.builder, first.into(), active.count),
                );
                Ok(Lanewise::Varying(
                    active.fill(emitter, emitter.builder.build_int_add(first, steps, "")?)?,
                ))
            }
            Term::Apply(operation, operands) => {
                let next = leaves.reads.as_slice().first();
                if let Some(prepared) = next.and_then(|address| self.preparation(address.base))
                    && Preparation::whole(self.rewrite.scop, term).as_ref() == Some(prepared)
                    && let Some(read) = term.subterms().find(|inner| matches!(inner, Term::Read(_)))
                {
                    return self.term(emitter, read, leaves, active);
                }
                let operands =
                    operands.iter().map(|operand| self.term(emitter, operand, leaves, active));
                let operands = operands.collect::<Built<Vec<_>>>()?;
                self.apply_lanewise(emitter, *operation, operands, active)
            }
        }
    }

    fn preparation(&self, base: Base) -> Option<&'r Preparation> {
        let Base::Buffer(id) = base else { return None };
        self.rewrite.code.buffers[id].prepared.as_ref()
    }

    /// What a copy stores in `target` for an element with this value.
    pub fn prepare(
        &mut self,
        emitter: &mut Emitter<'c>,
        element: Lanewise<'c>,
        target: Base,
        active: Active<'c>,
    ) -> Built<Lanewise<'c>> {
        match self.preparation(target) {
            Some(prepared) => self.term_of(emitter, prepared.term(), element, active),
            None => Ok(element),
        }
    }

    /// A term without counters, given the value of its one read.
    fn term_of(
        &mut self,
        emitter: &mut Emitter<'c>,
        term: &Term,
        element: Lanewise<'c>,
        active: Active<'c>,
    ) -> Built<Lanewise<'c>> {
        match term {
            Term::Read(_) => Ok(element),
            Term::Apply(operation, operands) => {
                let operands =
                    operands.iter().map(|operand| self.term_of(emitter, operand, element, active));
                let operands = operands.collect::<Built<Vec<_>>>()?;
                self.apply_lanewise(emitter, *operation, operands, active)
            }
            input => {
                self.term(emitter, input, &mut Leaves { reads: [].iter(), counters: &[] }, active)
            }
        }
    }

    /// An operation on vectors if some operand varies, and otherwise on scalars.
    fn apply_lanewise(
        &mut self,
        emitter: &mut Emitter<'c>,
        operation: OperationId,
        operands: Vec<Lanewise<'c>>,
        active: Active<'c>,
    ) -> Built<Lanewise<'c>> {
        if operands.iter().all(|operand| matches!(operand, Lanewise::Uniform(_))) {
            let scalars: Vec<Value> = operands.into_iter().map(Lanewise::value).collect();
            return self.apply(emitter, operation, &scalars, None).map(Lanewise::Uniform);
        }
        let vector = |operand: Lanewise<'c>| operand.vector(emitter, active.count).into();
        let vectors: Vec<Value> = operands.into_iter().map(vector).collect();
        let result = self.apply(emitter, operation, &vectors, Some(active))?;
        Ok(Lanewise::Varying(result.basic().into_vector_value()))
    }

    /// An operation on scalars, or on vectors if there are `lanes`.
    fn apply(
        &mut self,
        emitter: &mut Emitter<'c>,
        id: OperationId,
        operands: &[Value<'c>],
        lanes: Option<Active<'c>>,
    ) -> Built<Value<'c>> {
        let (builder, operation) = (&emitter.builder, &self.rewrite.scop.operations[id]);
        // inkwell's builder has one method for scalars and vectors, but not one type.
        macro_rules! on_integers {
            (|$($operand:ident),+| $build:expr) => {{
                let mut next = operands.iter().map(|operand| operand.basic());
                if lanes.is_some() {
                    $(let $operand = next.next().expect("it has its operands").into_vector_value();)+
                    Ok($build?.into())
                } else {
                    $(let $operand = next.next().expect("it has its operands").into_int_value();)+
                    Ok($build?.into())
                }
            }};
        }
        match self.rewrite.computation.recipes[id] {
            Recipe::Like(instruction) => {
                locate(builder, instruction);
                let copy =
                    build_like(builder, instruction, operands, lanes.map(|lanes| lanes.count));
                // A reduction in another order has other partial sums, which may wrap.
                if matches!(
                    operation.class,
                    OperationClass::Associative(_) | OperationClass::Subtraction
                ) {
                    drop_promises(copy);
                }
                Ok(if copy.try_basic().is_some() {
                    copy
                } else {
                    emitter.context.bool_type().const_zero().into()
                })
            }
            Recipe::SquareRoot(call) => {
                locate(builder, call);
                self.square_root(emitter, operands[0], lanes)
            }
            Recipe::Fused(sum, signs) => {
                locate(builder, sum);
                Ok(multiply_add(builder, [operands[0], operands[1], operands[2]], signs, true))
            }
            Recipe::Add => on_integers!(|a, b| builder.build_int_add(a, b, "")),
            Recipe::Subtract => on_integers!(|a, b| builder.build_int_sub(a, b, "")),
            Recipe::Multiply => on_integers!(|a, b| builder.build_int_mul(a, b, "")),
            Recipe::Equal => {
                on_integers!(|a, b| builder.build_int_compare(IntPredicate::EQ, a, b, ""))
            }
            Recipe::IsAtMost(exponent) => {
                let number = operands[0].basic().into_float_value();
                let of = number.get_type();
                let magnitude = emitter.intrinsic("llvm.fabs", &[of.into()], &[number.into()])?;
                let [magnitude, bound] =
                    [magnitude.basic().into_float_value(), of.const_float(2f64.powi(exponent))];
                Ok(builder.build_float_compare(FloatPredicate::OLE, magnitude, bound, "")?.into())
            }
            Recipe::And => {
                on_integers!(|a, b| builder.build_select(a, b, b.get_type().const_zero(), ""))
            }
            Recipe::AndNot => on_integers!(|a, b| builder.build_select(
                a,
                builder.build_not(b, "")?,
                b.get_type().const_zero(),
                ""
            )),
            Recipe::Truncate => {
                let (narrow, wide) =
                    (self.basic_type(operation.result).into_int_type(), operands[0].basic());
                Ok(match lanes {
                    Some(lanes) => builder
                        .build_int_truncate(
                            wide.into_vector_value(),
                            narrow.vec_type(lanes.count),
                            "",
                        )?
                        .into(),
                    None => builder.build_int_truncate(wide.into_int_value(), narrow, "")?.into(),
                })
            }
        }
    }

    /// The processor's square root, and a note of the active lanes that are outside its domain.
    fn square_root(
        &self,
        emitter: &Emitter<'c>,
        operand: Value<'c>,
        lanes: Option<Active<'c>>,
    ) -> Built<Value<'c>> {
        let (builder, value) = (&emitter.builder, operand.basic());
        let root = emitter.intrinsic("llvm.sqrt", &[value.get_type()], &[value.into()])?;
        // A comparison with zero would raise "invalid" for a NaN, and these two do not.
        macro_rules! has_become_nan {
            ($kind:ident) => {{
                let [before, after] = [value, root.basic()].map(|each| each.$kind());
                let was_a_number =
                    builder.build_float_compare(FloatPredicate::ORD, before, before, "")?;
                builder.build_and(
                    was_a_number,
                    builder.build_float_compare(FloatPredicate::UNO, after, after, "")?,
                    "",
                )?
            }};
        }
        let negative = match lanes {
            Some(active) => {
                active.among(emitter, has_become_nan!(into_vector_value))?.bits(emitter)?
            }
            None => emitter.widen(has_become_nan!(into_float_value).into())?,
        };
        let flag = self.domain_error.expect("a function with square roots has the flag");
        let before = builder.build_load(emitter.word(), flag, "")?.into_int_value();
        builder.build_store(flag, builder.build_or(before, negative, "")?)?;
        Ok(root)
    }
}

/// `0, step, 2 * step, ...`.
pub fn multiples<'c>(emitter: &mut Emitter<'c>, step: &Expr, count: u32) -> Built<VectorValue<'c>> {
    let numbers: Vec<_> = (0..count).map(|lane| emitter.constant(lane.into())).collect();
    let step = emitter.integer(step)?;
    emitter.builder.build_int_mul(
        VectorType::const_vector(&numbers),
        splat(&emitter.builder, step.into(), count),
        "",
    )
}
