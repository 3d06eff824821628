//! The iterations in which each block of a region runs, and in which each edge is taken.

use crate::locate::Located;
use crate::memory::{Extent, Use};
use crate::reader::Reader;
use crate::{Entry, Flow};
use polypack_bridge::{ByType, Opcode, instructions, terminator};
use polypack_model::{Nest, Refusal};
use polypack_presburger::Result;
use polypack_presburger::kernel::ZPolytope;
use std::collections::{BTreeMap, HashMap};

/// The most pieces of the ways into one block. The reader rounds up a domain with more.
const MOST_PIECES: usize = 8;

const MOST_CASES: usize = 128;

#[derive(Default)]
pub struct Paths {
    pub blocks: BTreeMap<usize, Iterations>,
    /// By target, each with its source. Only the edges that a phi or a test on data needs are here,
    /// and no back edge. Their iterations are those of the loops around both ends.
    pub edges: BTreeMap<usize, Vec<(usize, Iterations)>>,
    /// The iterations in which a flag is cleared, unless it is just the test of its block's one edge.
    /// Those of a header are of the loops around its own.
    pub entries: BTreeMap<usize, Iterations>,
    /// The block after the region.
    pub exit: usize,
}

#[derive(Clone)]
pub struct Iterations {
    /// Disjoint.
    pub pieces: Vec<ZPolytope>,
    /// If not, a test on data decides which of them it is.
    pub is_exact: bool,
    /// The number of loops that they are iterations of.
    pub depth: usize,
}

impl<'c> Reader<'_, 'c> {
    /// The paths of a region that can be written as statements.
    pub(crate) fn paths(
        &mut self,
        located: &[Located<'c>],
        opaque: &[Use<'c>],
    ) -> Result<Paths, Refusal> {
        self.admit_accesses(located, opaque)?;
        let (flow, region) = (self.flow, self.region);
        let exit = region.exit;
        let mut paths = Paths { exit, ..Paths::default() };
        admit_switch(flow, region.start())?;
        for &block in &region.blocks {
            let (domain, depth) = (self.domain(block)?, region.loops_around(flow, block).len());
            admit_switch(flow, block)?;
            if flow.is_header(block) {
                let line = flow.line(block);
                if self.unbounded.contains(&block) {
                    return Err(Refusal::UnknownTrips { line });
                } else if !self.exactly_bounded.contains(&block) {
                    return Err(Refusal::EarlyExit { line });
                } else if flow.latches(block).count() > 1 {
                    return Err(Refusal::Unstructured);
                }
            }
            let pieces = domain.set.disjoint(self.budget)?.into_pieces();
            paths.blocks.insert(block, Iterations { pieces, is_exact: domain.exact, depth });
        }
        for block in region.blocks.iter().copied().chain([exit]) {
            let has_phis =
                instructions(flow.blocks[block]).any(|each| each.opcode() == Some(Opcode::LLVMPHI));
            let has_flag = paths.blocks.get(&block).is_some_and(|each| !each.is_exact);
            if has_phis || has_flag {
                let edges = self.edges_into(block)?;
                if has_flag
                    && let [(_, first), others @ ..] = &edges[..]
                    && (first.is_exact || !others.is_empty())
                {
                    let pieces = self.ways_into(block)?.set.disjoint(self.budget)?.into_pieces();
                    paths
                        .entries
                        .insert(block, Iterations { pieces, is_exact: false, depth: first.depth });
                }
                paths.edges.insert(block, edges);
            }
        }
        Ok(paths)
    }

    fn edges_into(&mut self, block: usize) -> Result<Vec<(usize, Iterations)>, Refusal> {
        let (flow, region) = (self.flow, self.region);
        let depth = region.loops_around(flow, block).len() - usize::from(flow.is_header(block));
        let mut edges = Vec::new();
        for &from in flow.nodes[block].predecessors.iter().filter(|&&from| from < block) {
            let (pieces, is_exact) =
                if region.blocks.contains(&from) || region.entry == Entry::After(from) {
                    let mut way = self.way_into(from, block)?;
                    // A test such as `j < i && x[j] > 0` is evaluated whole. Its affine half would
                    // only give the statements of one loop different domains.
                    let is_beside = region.loops_around(flow, from).len() == depth;
                    if !way.exact && is_beside && !self.branch_truth(from)?.0.exact {
                        way.set = self.domain(from)?.set;
                    }
                    (way.set.coalesce(self.budget)?.disjoint(self.budget)?.into_pieces(), way.exact)
                } else if region.entry == Entry::Loop(block) {
                    (vec![self.context.clone()], true)
                } else {
                    continue;
                };
            edges.push((from, Iterations { pieces, is_exact, depth }));
        }
        let pieces: usize = edges.iter().map(|(_, edge)| edge.pieces.len()).sum();
        if pieces > MOST_PIECES && edges.iter().any(|(_, edge)| !edge.is_exact) {
            log::debug!("{pieces} ways into block {block}, some of them by a test on data");
            return Err(Refusal::TooLarge("branches"));
        }
        Ok(edges)
    }

    /// An access that is not modelled becomes an operation. That needs a proof, without the help of
    /// types, that it stays away from the modelled ones: the guard cannot compare it with them.
    fn admit_accesses(&self, located: &[Located<'c>], opaque: &[Use<'c>]) -> Result<(), Refusal> {
        let moves = located
            .iter()
            .map(|found| &found.site)
            .filter(|each| matches!(each.extent, Extent::Move(_)));
        let mut others =
            opaque.iter().filter(|each| !matches!(each.extent, Extent::Scalar(_))).chain(moves);
        if let Some(other) = others.next() {
            let line = other.instruction.line();
            return Err(match other.instruction.intrinsic_name() {
                Some(name) => Refusal::NotUnderstood { what: format!("use of `{name}`"), line },
                None => Refusal::Call { line },
            });
        }
        for (other, found) in itertools::iproduct!(opaque, located) {
            if (other.writes || found.site.writes) && self.may_meet(found, other, ByType::No) {
                log::debug!("may overlap an array:{}", other.instruction.instruction());
                return Err(Refusal::MayOverlap { line: other.instruction.line() });
            }
        }
        Ok(())
    }
}

/// Refuses a block that ends in a `switch` with a loop in one of its cases. Each such loop does better
/// as a region of its own, where its statements have no condition.
fn admit_switch(flow: &Flow, block: usize) -> Result<(), Refusal> {
    let branch = terminator(flow.blocks[block]);
    // The test for a block is a term with a level for each case.
    if branch.opcode() == Some(Opcode::LLVMSwitch)
        && flow.nodes[block].successors.len() > MOST_CASES
    {
        return Err(Refusal::TooLarge("cases"));
    }
    let mut cases = block + 1..flow.nodes[block].post_dominator.unwrap_or(flow.blocks.len());
    if branch.opcode() == Some(Opcode::LLVMSwitch) && cases.any(|each| flow.is_header(each)) {
        let what = "`switch` around loops".into();
        return Err(Refusal::NotUnderstood { what, line: branch.line() });
    }
    Ok(())
}

impl Paths {
    fn all(&mut self) -> impl Iterator<Item = &mut Iterations> {
        let edges = self.edges.values_mut().flatten().map(|(_, edge)| edge);
        self.blocks.values_mut().chain(self.entries.values_mut()).chain(edges)
    }

    /// The atoms that they depend on, with repeats.
    pub(crate) fn atoms(&mut self, reader: &Reader) -> Vec<usize> {
        let pieces = self.all().flat_map(|each| &each.pieces);
        let used = pieces.map(|piece| piece.floors.needed_by(piece.system.forms()));
        used.flat_map(|used| (0..reader.atoms.len()).filter(move |atom| used[reader.depth + atom]))
            .collect()
    }

    /// Moves them from the reader's columns to those of `nest`, whose parameters are these atoms.
    pub(crate) fn restate(
        &mut self,
        reader: &Reader,
        parameters: &[usize],
        nest: &Nest,
    ) -> Result<()> {
        let mut restated = HashMap::new();
        for iterations in self.all() {
            let (depth, mut pieces) = (iterations.depth, Vec::new());
            for piece in iterations.pieces.drain(..) {
                let key = (piece, depth);
                if !restated.contains_key(&key) {
                    let images = reader.images(depth, parameters.len(), |atom| {
                        parameters.binary_search(&atom).ok()
                    });
                    let moved = ZPolytope::mapped(
                        &key.0.floors,
                        &key.0.system,
                        parameters.len() + depth,
                        images,
                    );
                    restated.insert(
                        key.clone(),
                        moved.intersect(&nest.context_in(moved.dims())).inhabited(reader.budget)?,
                    );
                }
                pieces.extend(restated[&key].clone());
            }
            iterations.pieces = pieces;
        }
        Ok(())
    }
}
