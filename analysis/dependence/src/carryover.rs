//! Whether one run of a nest can see what an earlier run has left in an array.
//!
//! ```text
//! for x: u[0][x] = ..                        each read follows a write of its element in the same run,
//! for t > 0, x: u[t][x] = f(u[t-1][x])       so nothing carries over
//! ```

use crate::conflicts;
use polypack_model::{Access, ArrayId, Nest, graph_of};
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Budget, Result, Set};

/// False only if no element that some run may read before it writes it is written by any run, whatever
/// the parameters of the two.
pub fn may_carry_over(nest: &Nest, array: ArrayId, budget: &Budget) -> Result<bool> {
    let shape = &nest.arrays[array];
    let strides = shape.strides.iter().map(|stride| stride.to_affine().filter(Affine::is_constant));
    let Some(strides) = strides.collect::<Option<Vec<_>>>() else { return Ok(true) };
    if !shape.regular || shape.offset.degree() > 0 || shape.entry_bytes.is_some() {
        return Ok(true);
    }
    // Different subscripts may be one element, so these sets are of offsets.
    let offsets = |access: &Access, skipped: &Set| -> Result<Set> {
        let (inputs, mut all) = (access.element.inputs(), Set::empty(1));
        for branch in access.element.branches() {
            let mut offset = Affine::default();
            strides
                .iter()
                .zip(&branch.values)
                .for_each(|(stride, value)| offset.add_multiple(&stride.constant, value));
            let graph = Set::from(graph_of(&branch.domain, &[offset]));
            let kept = graph.subtract(&skipped.insert_dims(inputs, 1), budget)?;
            all = all.union(&kept.project_out(0..inputs, budget)?)?;
        }
        Ok(all)
    };
    let accesses = nest.accesses_to(array);
    let (mut written, mut exposed) = (Set::empty(1), Set::empty(1));
    for &id in &accesses {
        let access = &nest.accesses[id];
        let mut covered = Set::empty(access.element.inputs());
        if access.writes {
            written = written.union(&offsets(access, &covered)?)?;
            continue;
        }
        for &writer in
            accesses.iter().filter(|&&each| nest.accesses[each].writes && nest.accesses[each].sure)
        {
            let its_counters = nest.parameters.len()..nest.accesses[writer].element.inputs();
            for (_, pairs) in conflicts(nest, writer, id) {
                covered = covered.union(&pairs.project_out(its_counters.clone(), budget)?)?;
            }
        }
        exposed = exposed.union(&offsets(access, &covered)?)?;
    }
    Ok(!exposed.intersect(&written, budget)?.is_empty(budget)?)
}
