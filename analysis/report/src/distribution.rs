//! Local accesses when iterations and data are dealt out to nodes (Seghir, section 6.3.4).
//!
//! With two nodes and blocks of 4 for both, iteration `i` runs on node `floor(i/4) mod 2`. Its
//! access to `a[i + 1]` is local unless `i + 1` starts a block: three times in four.

use polypack_counting::{Piecewise, count};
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
    distributions: [Distribution; 2],
    budget: &Budget,
) -> Result<Vec<[Int; 2]>> {
    let [made, local] =
        by_node(nest, access, nodes, distributions).map(|points| count(&points, 1, budget));
    let (made, local) = (made?, local?);
    let on = |node: u64| {
        let [made, local] =
            [&made, &local].map(|all| all.evaluate(&[i128::from(node).into()]).floor());
        [local.clone(), made - local]
    };
    Ok((0..nodes).map(on).collect())
}

/// The local and the remote accesses of all nodes together, as functions of the parameters.
pub fn local_and_remote(
    nest: &Nest,
    access: AccessId,
    nodes: u64,
    distributions: [Distribution; 2],
    budget: &Budget,
) -> Result<[Piecewise; 2]> {
    let ([_, local], parameters) =
        (by_node(nest, access, nodes, distributions), nest.parameters.len());
    let (local, all) = (
        count(&local, parameters, budget)?,
        count(&nest.accesses[access].domain(), parameters, budget)?,
    );
    Ok([local.clone(), all.add(&local.negated(), budget)?])
}

/// `{ parameters, node, counters }` for the accesses that a node makes, and for its local ones.
fn by_node(nest: &Nest, access: AccessId, nodes: u64, [work, data]: [Distribution; 2]) -> [Set; 2] {
    let (element, parameters) = (&nest.accesses[access].element, nest.parameters.len());
    let (dims, node) = (1 + element.inputs(), Affine::column(parameters));
    let counters = Affine::columns(parameters + 1..dims);
    // Keeps the points whose distributed value belongs to the node.
    let keep_on_node = |space: &mut ZPolytope, values: &[Affine], by: Distribution| {
        let value = values.get(by.position).cloned().unwrap_or_default();
        let [block, nodes] = [by.block, nodes].map(|size| Int::from(i128::from(size)));
        let round = &block * nodes;
        let from_own = &value - &node.scaled(&block);
        let within = &from_own - &space.floors.floor(&from_own, &round).scaled(&round);
        space.system.inequalities.push(within.complement() + block);
    };
    let (mut made, mut local) = (Vec::new(), Vec::new());
    for branch in element.branches() {
        let mut space = ZPolytope::universe(dims);
        space.system.inequalities.extend([node.clone(), node.complement() + i128::from(nodes)]);
        let subscripts = place(&mut space, branch, nest.counters_at(parameters + 1..dims));
        keep_on_node(&mut space, &counters, work);
        made.push(space.clone());
        keep_on_node(&mut space, &subscripts, data);
        local.push(space);
    }
    [made, local].map(|pieces| Set::of_pieces(dims, pieces))
}
