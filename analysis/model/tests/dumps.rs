//! The stored form, against the random nests that it was written from.

#[path = "../../presburger/tests/formula/mod.rs"]
mod formula;
mod random;

use formula::seeded;
use polypack_model::dump::NestRecord;
use polypack_presburger::Budget;
use proptest::prelude::*;
use random::program;

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_dumped_model_reads_back(program in program(3)) {
        let nest = program.nest();
        let text = serde_json::to_string(&NestRecord::of(&nest, "f", None, Vec::new()))?;
        let read = serde_json::from_str::<NestRecord>(&text)?.to_nest(&Budget::default()).unwrap();
        for event in program.trace(3) {
            let [old, new] = [&nest, &read].map(|nest| nest.accesses[event.access].element.evaluate(&[vec![3.into()], event.counters.clone()].concat()));
            assert!(old.is_some() && old == new);
        }
        assert!(nest.arrays.iter().zip(&read.arrays).all(|(old, new)| (&old.strides, &old.offset) == (&new.strides, &new.offset)));
    }
}
