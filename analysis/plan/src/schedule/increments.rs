//! Vectors whose elements lie a run-time increment apart, as `x[i * incx]` in a BLAS.
//!
//! The increment is nearly always one, and LLVM gives the original loop a vector version for that
//! case. So the prices take it to be one too. Only a plan's own lanes, or a loop that it has moved
//! innermost, must gather the elements.

use polypack_model::{ArrayId, Scop};
use polypack_presburger::Int;

/// The bytes between the elements of such a vector at an increment of one, if `array` is one.
pub fn unit_stride(scop: &Scop, array: ArrayId) -> Option<f64> {
    let [stride] = &scop.nest.arrays[array].strides[..] else { return None };
    let columns = || stride.terms().iter().flat_map(|(monomial, _)| monomial);
    let is_increment =
        columns().next().is_some() && !columns().any(|&column| is_a_length(scop, column));
    is_increment.then(|| stride.evaluate(&vec![Int::ONE; scop.parameters()]).floor().to_f64())
}

/// Whether a parameter bounds a loop or parts the rows of a matrix. A vector with such a stride is a column.
fn is_a_length(scop: &Scop, parameter: u32) -> bool {
    let matrices = scop.nest.arrays.iter().filter(|array| array.strides.len() > 1);
    let mut terms = matrices.flat_map(|array| &array.strides).flat_map(|stride| stride.terms());
    let mut bounds = scop.statements.iter().flat_map(|each| &each.domain.system.inequalities);
    terms.any(|(monomial, _)| monomial.contains(&parameter))
        || bounds.any(|bound| {
            bound.uses(parameter as usize) && bound.coefficients().len() > scop.parameters()
        })
}
