//! The statements of the inspection that finds some operands moderate.
//!
//! ```text
//! for i, j, k: .. a[i][k] * alpha ..    =>    |alpha| <= 2^250
//!                                             for i, k: |a[i][k]| <= 2^250
//! ```

use super::{Builder, Recipe};
use crate::complex::exponents;
use polypack_bridge::Value;
use polypack_model::{Element, Memory, Refusal, Statement, Term};
use polypack_presburger::kernel::{Affine, ZPolytope};

impl<'c> Builder<'_, 'c> {
    pub(super) fn add_magnitude_test(&mut self, operand: Value<'c>) -> Result<(), Refusal> {
        let (nest, truth) = (&self.model.nest, self.tables.boolean(true).type_of());
        let (tested, pieces, loops) = match self.model.inspectable(operand) {
            Some(id) => {
                let (access, parameters) = (&nest.accesses[id], nest.parameters.len());
                let elements = nest.footprint(access.array, [id], self.budget)?;
                let element = Element {
                    memory: Memory::Array(access.array),
                    subscripts: Affine::columns(parameters..elements.dims()),
                    value_type: self.tables.value_type(operand.type_of()),
                };
                let loops = vec![access.loops[0]; element.subscripts.len()];
                (Term::Read(element), elements.into_pieces(), loops)
            }
            None => (self.tables.input(operand), vec![nest.context.clone()], Vec::new()),
        };
        let (moderate, _) = exponents(operand).expect("it is a number");
        let value = self.tables.apply(Recipe::IsAtMost(moderate), truth, vec![tested]);
        let value_type = self.tables.value_type(truth);
        let origin = self.tables.computation.origins.len();
        self.tables.computation.origins.push(self.model.outline.back_edges[0]);
        let test = |domain: ZPolytope| Statement {
            loops: loops.clone(),
            domain,
            condition: None,
            target: Element { memory: Memory::Unmodelled, subscripts: Vec::new(), value_type },
            value: value.clone(),
            origin,
            line: 0,
        };
        self.tables.computation.magnitude_tests.extend(pieces.into_iter().map(test));
        Ok(())
    }
}
