//! A nest at given sizes.

use super::blocks::offset;
use polypack_counting::kernel::Polynomial;
use polypack_model::{Access, ArrayId, Nest};
use polypack_presburger::kernel::{Affine, Branch, ZPolytope};
use polypack_presburger::{Budget, Function, Int, Result};

/// The nest without parameters. An array whose rows run into each other at these sizes gets its
/// byte offset as its only subscript, so that each element has one name.
pub fn instantiate(general: &Nest, sizes: &[Int], budget: &Budget) -> Result<Nest> {
    let mut nest = general.clone();
    (nest.parameters, nest.typical, nest.context) = (vec![], vec![], ZPolytope::universe(0));
    for array in &mut nest.arrays {
        for value in array.strides.iter_mut().chain([&mut array.offset]) {
            *value = Polynomial::constant(value.evaluate(sizes).floor());
        }
    }
    for Access { loops, element, .. } in &mut nest.accesses {
        let fixed = sizes.iter().cloned().map(Affine::constant);
        let images: Vec<Affine> = fixed.chain(Affine::columns(0..loops.len())).collect();
        let mut branches = Vec::new();
        for Branch { domain: ZPolytope { floors, system }, values } in element.branches() {
            let domain = ZPolytope::mapped(floors, system, loops.len(), images.clone());
            let adopt = |domain| Branch::adopting(domain, floors, values, images.clone());
            branches.extend(domain.inhabited(budget)?.map(adopt));
        }
        *element = Function::new(loops.len(), element.outputs(), branches);
    }
    for array in nest.arrays.indices() {
        if !nest.rows_are_apart(array, budget)?.holds_at(&[], &[]) {
            flatten(&mut nest, array);
        }
    }
    Ok(nest)
}

/// Replaces the subscripts of an array by the byte offset.
fn flatten(nest: &mut Nest, array: ArrayId) {
    for number in nest.accesses_to(array) {
        let access = &nest.accesses[number];
        let flat = |branch: &Branch| Branch {
            domain: branch.domain.clone(),
            values: vec![offset(nest, access, branch, 0)],
        };
        let branches = access.element.branches().iter().map(flat).collect();
        nest.accesses[number].element = Function::new(access.loops.len(), 1, branches);
    }
    nest.arrays[array].strides = vec![Polynomial::constant(1)];
    nest.arrays[array].offset = Polynomial::zero();
}
