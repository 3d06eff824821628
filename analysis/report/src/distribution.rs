//! Local accesses when iterations and data are dealt out to nodes (Seghir, section 6.3.4).
//!
//! With two nodes and blocks of 4 for both, iteration `i` runs on node `floor(i/4) mod 2`. Its
//! access to `a[i + 1]` is local unless `i + 1` starts a block: three times in four.

use polypack_counting::count;
use polypack_model::{AccessId, Nest, place};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int, Result, Set};

/// A block-cyclic distribution: `block` consecutive values of a counter or subscript go to each
/// node in turn.
#[derive(Clone, Copy, Debug)]
pub struct Distribution {
    /// Which counter or subscript, from the outermost.
    pub position: usize,
    pub block: u64,
}

/// For each node, the local and the remote accesses that it makes, in a nest without parameters. An
/// iteration without the distributed counter, or an element without the subscript, is on node 0.
pub fn local_accesses(
    nest: &Nest,
    access: AccessId,
    nodes: u64,
    [work, data]: [Distribution; 2],
    budget: &Budget,
) -> Result<Vec<[Int; 2]>> {
    let element = &nest.accesses[access].element;
    let (dims, counters) = (1 + element.inputs(), Affine::columns(1..1 + element.inputs()));
    // Keeps the points whose distributed value belongs to the node in column 0.
    let keep_on_node = |space: &mut ZPolytope, values: &[Affine], by: Distribution| {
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
        keep_on_node(&mut space, &counters, work);
        made.push(space.clone());
        keep_on_node(&mut space, &subscripts, data);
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
