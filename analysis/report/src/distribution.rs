//! Local accesses when iterations and data are dealt out to nodes (Seghir, section 6.3.4).

use polypack_counting::count;
use polypack_model::{AccessId, Nest, place};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int, Result, Set};

/// Block-cyclic: so many consecutive values of a counter or subscript go to each node in turn.
#[derive(Clone, Copy, Debug)]
pub struct Distribution {
    /// Which counter or subscript, from the outermost.
    pub position: usize,
    pub block: u64,
}

/// For each node, the local and the remote accesses that it makes, in a nest without parameters.
/// What lacks the counter or the subscript belongs to node 0.
pub fn local_accesses(
    nest: &Nest,
    access: AccessId,
    nodes: u64,
    [work, data]: [Distribution; 2],
    budget: &Budget,
) -> Result<Vec<[Int; 2]>> {
    let element = &nest.accesses[access].element;
    let (dims, counters) = (1 + element.inputs(), Affine::columns(1..1 + element.inputs()));
    let confine = |space: &mut ZPolytope, values: &[Affine], by: Distribution| {
        let value = values.get(by.position).cloned().unwrap_or_default();
        let [block, nodes] = [by.block, nodes].map(|size| Int::from(i128::from(size)));
        let round = &block * nodes;
        let from_own = &value - &Affine::column(0).scaled(&block);
        let within = &from_own - &space.floors.floor(&from_own, &round).scaled(&round);
        space.system.inequalities.push(within.complement() + block);
    };
    let (mut made, mut local) = (Vec::new(), Vec::new());
    for branch in element.branches() {
        // { node, counters }
        let mut space = ZPolytope::universe(dims);
        let subscripts = place(&mut space, branch, counters.clone());
        confine(&mut space, &counters, work);
        made.push(space.clone());
        confine(&mut space, &subscripts, data);
        local.push(space);
    }
    let [made, local] = [made, local].map(|pieces| count(&Set::of_pieces(dims, pieces), 1, budget));
    let (made, local) = (made?, local?);
    let on = |node: u64| {
        let [made, local] =
            [&made, &local].map(|all| all.evaluate(&[i128::from(node).into()]).floor());
        [local.clone(), made - local]
    };
    Ok((0..nodes).map(on).collect())
}
