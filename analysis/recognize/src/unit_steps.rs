//! Steps that are only known at run time, in a condition. They are taken to be one.
//!
//! ```text
//! for (x = 0; x < n; x++)                       if (stride == 1)
//!   if (x * stride + offset < width) ...   =>     for (x = 0; x < n; x++)
//!                                                   if (x + offset < width) ...
//! ```
//!
//! The condition on the left is no set of iterations, since it multiplies a counter by a parameter.
//! A step is most often one, and the guard sends every other to the original loops. Two things look
//! alike and are not meant. In an exit test on `i * n + j`, the factor is the length of a row. And in
//! a loop that its author has blocked, it is the length of a block.

use crate::Source;
use crate::reader::{Obligation, Reader};
use polypack_counting::kernel::Polynomial;
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Int, Result};

#[derive(Default)]
pub struct UnitSteps<'c> {
    /// The atoms that this reading takes to be one.
    pub assumed: Vec<Source<'c>>,
    /// Those that a condition multiplies by a counter, and that another reading should assume.
    pub suspected: Vec<Source<'c>>,
}

impl Reader<'_, '_> {
    /// Notes the steps in one side of a comparison that block `scope` makes. In an exit test, each
    /// counter must have one. Elsewhere a window's counter may stand beside them, as in
    /// `x * stride + k`.
    pub fn suspect_unit_steps(&mut self, side: &Polynomial, scope: usize) {
        let (varying, flow) = (self.varying(), self.flow);
        let leaves = |header| {
            flow.nodes[scope].successors.iter().any(|next| !flow.body(header).contains(next))
        };
        let is_exit_test = flow.loop_of(scope).is_none_or(leaves);
        let moves = |monomial: &&[u32]| {
            monomial.iter().any(|&column| varying[column as usize])
                && (is_exit_test || monomial.len() > 1)
        };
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

    /// Whether the assumed steps leave some loop a single iteration, as the length of a block would.
    pub fn are_unit_steps_implausible(&self) -> Result<bool> {
        if self.unit_steps.assumed.is_empty() {
            return Ok(false);
        }
        for header in self.region.headers(self.flow) {
            let level = self.region.loops_around(self.flow, header).len() - 1;
            let repeats = self.at_least_zero([Affine::column(level) - 1]).into();
            if let Some(domain) = self.domains.get(&header)
                && !self.unbounded.contains(&header)
                && !domain.set.is_empty(self.budget)?
                && domain.set.intersect(&repeats, self.budget)?.is_empty(self.budget)?
            {
                return Ok(true);
            }
        }
        Ok(false)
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
