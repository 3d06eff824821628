//! Making the original loops run only a range of the outermost one.
//!
//! ```text
//! p = start                        p = start + from * step; x = from
//! do {                      =>     do {
//!   ...; p += step                   ...; p += step; x++
//! } while (more)                   } while (more && x != stop)
//!                                  if (more) goto resume
//! ```
//!
//! The loop keeps its one exit, and the loops inside it are not touched.

use crate::emit::Emitter;
use crate::{Built, DONE};
use polypack_bridge::inkwell::IntPredicate::{EQ, NE};
use polypack_bridge::inkwell::values::{BasicValueEnum, IntValue, PointerValue};
use polypack_bridge::{
    Block, Value, advance, drop_promises, finish_loop, freeze, instructions, successors, tag_loop,
    terminator,
};
use polypack_model::InputId;
use polypack_recognize::{Carry, OuterLoop};

/// The variables that say where the loop starts and stops.
pub struct Resumption<'r, 'c> {
    outer: &'r OuterLoop<'c>,
    ends: [PointerValue<'c>; 2],
    /// For each phi, if it is a scalar.
    scalars: Vec<Option<PointerValue<'c>>>,
}

impl<'r, 'c> Resumption<'r, 'c> {
    /// Sets the variables for the whole loop.
    pub fn at_start(emitter: &Emitter<'c>, outer: &'r OuterLoop<'c>) -> Built<Self> {
        let holding = |value: BasicValueEnum<'c>| {
            let variable = emitter.variable(value.get_type())?;
            emitter.builder.build_store(variable, value).map(|_| variable)
        };
        let [from, stop] = [0, -1].map(|end| holding(emitter.constant(end).into()));
        let scalar = |(phi, carry): &(Value<'c>, Carry)| {
            let start = phi.operand(way_in(*phi, outer)).basic();
            matches!(carry, Carry::Scalar(..)).then(|| holding(start)).transpose()
        };
        let scalars = outer.phis.iter().map(scalar).collect::<Built<_>>()?;
        Ok(Resumption { outer, ends: [from?, stop?], scalars })
    }

    /// Sets them for a range, given the value of each scalar at its start.
    pub fn set(
        &self,
        emitter: &Emitter<'c>,
        ends: [Value<'c>; 2],
        scalar: impl Fn(InputId) -> Built<Value<'c>>,
    ) -> Built<()> {
        for (variable, value) in self.ends.into_iter().zip(ends) {
            emitter.builder.build_store(variable, value.basic())?;
        }
        for ((_, carry), variable) in self.outer.phis.iter().zip(&self.scalars) {
            if let (Carry::Scalar(input, _), Some(variable)) = (carry, variable) {
                emitter.builder.build_store(*variable, scalar(*input)?.basic())?;
            }
        }
        Ok(())
    }

    /// Makes the loop follow the variables. The emitters are just `before` and `after` it. If it is
    /// stopped early, it lets `keep` have each scalar, and goes back to `resume`.
    pub fn install(
        self,
        before: &Emitter<'c>,
        after: &mut Emitter<'c>,
        resume: Block<'c>,
        keep: impl Fn(&Emitter<'c>, InputId, Value<'c>) -> Built<()>,
    ) -> Built<()> {
        let OuterLoop { header, closing, phis } = self.outer;
        let [from, stop] = self.ends.map(|end| before.builder.build_load(before.word(), end, ""));
        let (from, stop) = (from?.into_int_value(), stop?.into_int_value());
        for ((phi, carry), variable) in phis.iter().zip(&self.scalars) {
            let way = way_in(*phi, self.outer);
            let resumed = match (carry, variable) {
                (Carry::Induction(steps), _) => {
                    advanced(before, *phi, phi.operand(way), steps, from)?
                }
                (_, variable) => {
                    let variable = variable.expect("a scalar has a variable");
                    before.builder.build_load(phi.basic().get_type(), variable, "")?.into()
                }
            };
            phi.set_operand(way, resumed);
        }

        let first = instructions(*header).next().expect("a block is not empty");
        let mut inside = Emitter::before(before.analyses, first);
        let counter = inside.builder.build_phi(inside.word(), "polypack.iteration")?;
        inside.move_before(*closing);
        let (builder, latch) = (&inside.builder, inside.block());
        let next = builder.build_int_add(
            counter.as_basic_value().into_int_value(),
            inside.constant(1),
            "",
        )?;
        counter.add_incoming(&[(&from, before.block()), (&next, latch)]);
        let test = closing.operand(0).basic().into_int_value();
        let (more, new_test) = if successors(latch)[0] == *header {
            (test, builder.build_and(test, inside.compare(NE, next, stop)?, "")?)
        } else {
            (
                builder.build_not(test, "")?,
                builder.build_or(test, inside.compare(EQ, next, stop)?, "")?,
            )
        };
        closing.set_operand(0, new_test.into());

        after.divert(|this, rest| {
            let pause = this.context.prepend_basic_block(rest, "polypack.pause");
            this.builder.build_conditional_branch(more, pause, rest)?;
            this.builder.position_at_end(pause);
            for (phi, carry) in phis {
                if let Carry::Scalar(input, _) = *carry {
                    keep(this, input, phi.operand(1 - way_in(*phi, self.outer)))?;
                }
            }
            this.builder.build_unconditional_branch(resume)?;
            tag_loop(terminator(pause), DONE);
            finish_loop(terminator(pause));
            Ok(())
        })
    }
}

/// Which of the two operands of a phi comes from outside the loop.
fn way_in(phi: Value, outer: &OuterLoop) -> usize {
    usize::from(Some(phi.incoming()[0].1) == outer.closing.block())
}

/// The value of an induction so many `iterations` after its `start`.
fn advanced<'c>(
    emitter: &Emitter<'c>,
    phi: Value<'c>,
    start: Value<'c>,
    steps: &[Value<'c>],
    iterations: IntValue<'c>,
) -> Built<Value<'c>> {
    // What the steps make of zero is what each iteration adds.
    let builder = &emitter.builder;
    let (mut old, mut step) = (phi, Value::from(phi.basic().get_type().const_zero()));
    for &increment in steps {
        let copy = increment.instruction().explicit_clone();
        builder.insert_instruction(&copy, None);
        let (copy, moving) = (Value::from(copy), usize::from(increment.operand(0) != old));
        copy.set_operand(moving, step);
        drop_promises(copy);
        (old, step) = (increment, copy);
    }
    // A loop that runs once may never look at its step.
    let step = freeze(builder, step).basic();
    if phi.is_pointer() {
        let bytes = builder.build_int_mul(emitter.widen(step)?, iterations, "")?;
        let byte = emitter.context.i8_type().into();
        return Ok(advance(builder, byte, start.basic().into_pointer_value(), bytes, false)?.into());
    }
    let step = step.into_int_value();
    let iterations = builder.build_int_cast(iterations, step.get_type(), "")?;
    let gained = builder.build_int_mul(step, iterations, "")?;
    Ok(builder.build_int_add(start.basic().into_int_value(), gained, "")?.into())
}
