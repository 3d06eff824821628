//! What an inspection does with the values of its statements.
//!
//! A search for zeros stops at the first. The others keep a balance, for the share that must be true:
//!
//! ```text
//! balance = 0
//! for each value: balance += (value ? 1 : 0) - share
//! return balance >= 0
//! ```

use crate::Built;
use crate::emit::Emitter;
use polypack_bridge::inkwell::IntPredicate;
use polypack_bridge::inkwell::values::PointerValue;
use polypack_bridge::{Block, Value, freeze};
use polypack_plan::Subject;

/// The balance is kept in parts of this many to one.
const WHOLE: i64 = 1024;

#[derive(Clone, Copy)]
pub struct Tally<'c> {
    /// The block that returns false.
    failure: Block<'c>,
    /// Where the balance is, and the share.
    balance: Option<(PointerValue<'c>, i64)>,
}

impl<'c> Tally<'c> {
    pub fn start(emitter: &Emitter<'c>, subject: Subject, failure: Block<'c>) -> Built<Self> {
        let share = match subject {
            Subject::NoZeros => return Ok(Tally { failure, balance: None }),
            Subject::Passing(share) => share,
            // It seldom fails, and without an exit its loop can be vectorized.
            Subject::Magnitudes => 1.0,
            Subject::Results => unreachable!("those elements are visited, not tested"),
        };
        let place = emitter.builder.build_alloca(emitter.word(), "")?;
        emitter.builder.build_store(place, emitter.constant(0))?;
        let share = ((share * WHOLE as f64) as i64).max(1);
        Ok(Tally { failure, balance: Some((place, share)) })
    }

    pub fn count(&self, emitter: &mut Emitter<'c>, value: Value<'c>) -> Built<()> {
        let Some((place, share)) = self.balance else {
            return emitter.require(value.basic().into_int_value(), self.failure);
        };
        // A sample may see an element before the program has set it.
        let builder = &emitter.builder;
        let holds = freeze(builder, value).basic().into_int_value();
        let [gain, loss] = [WHOLE - share, -share].map(|step| emitter.constant(step));
        let step = builder.build_select(holds, gain, loss, "")?.into_int_value();
        let before = builder.build_load(emitter.word(), place, "")?.into_int_value();
        builder.build_store(place, builder.build_int_add(before, step, "")?).map(drop)
    }

    pub fn finish(&self, emitter: &mut Emitter<'c>) -> Built<()> {
        let Some((place, _)) = self.balance else { return Ok(()) };
        let balance = emitter.builder.build_load(emitter.word(), place, "")?.into_int_value();
        let holds = emitter.compare(IntPredicate::SGE, balance, emitter.constant(0))?;
        emitter.require(holds, self.failure)
    }
}
