//! Steps that are only known at run time, in a condition. They are taken to be one.
//!
//! ```text
//! for (x = 0; x < n; x++)                       if (stride == 1)
//!   if (x * stride + offset < width) ...   =>     for (x = 0; x < n; x++)
//!                                                   if (x + offset < width) ...
//! ```
//!
//! The condition on the left is no set of iterations, since it multiplies a counter by a parameter.
//! A step is most often one, and the guard sends every other to the original loops. A sum such as
//! `i * n + j` is not meant: beside a plain counter, the factor is the length of a row.

use crate::Source;
use crate::reader::{Obligation, Reader};
use polypack_counting::kernel::Polynomial;
use polypack_presburger::Int;
use polypack_presburger::kernel::Affine;

#[derive(Default)]
pub struct UnitSteps<'c> {
    /// The atoms that this reading takes to be one.
    pub assumed: Vec<Source<'c>>,
    /// Those that a condition multiplies by a counter, and that another reading should assume.
    pub suspected: Vec<Source<'c>>,
}

impl Reader<'_, '_> {
    /// Notes the steps in one side of a comparison, if each of its counters has one.
    pub fn suspect_unit_steps(&mut self, side: &Polynomial) {
        let varying = self.varying();
        let moves = |monomial: &&[u32]| monomial.iter().any(|&column| varying[column as usize]);
        let step_of = |monomial: &[u32]| match *monomial {
            [counter, step] if (counter as usize) < self.depth => self
                .source_of(step as usize)
                .filter(|step| step.value().is_some() && !step.is_address())
                .cloned(),
            _ => None,
        };
        let moving = side.terms().iter().map(|(monomial, _)| &monomial[..]).filter(moves);
        let steps: Option<Vec<_>> = moving.map(step_of).collect();
        self.unit_steps.suspected.extend(steps.unwrap_or_default());
    }

    /// Obliges the guard to find that each assumed step is one.
    pub fn assume_unit_steps(&mut self) {
        for (atom, source) in self.atoms.iter().enumerate() {
            if self.unit_steps.assumed.contains(source) {
                let of = self.everywhere((&Affine::column(self.depth + atom)).into()).remove(0);
                self.obligations.push(Obligation { of, range: (Int::ONE, Int::ONE) });
            }
        }
    }
}
