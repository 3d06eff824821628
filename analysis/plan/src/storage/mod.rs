//! Deriving the storage from a schedule: copies of arrays, panels, places for temporaries, and
//! accumulators.
//!
//! All are buffers with a scope in the tree of loops. A buffer holds the elements that one
//! run of its scope touches, in the order in which it first touches them.

mod accumulators;
mod copies;
mod layout;
mod packing;
mod panels;
mod temporaries;
mod window;

use crate::schedule::draft::{Draft, Tree};
use crate::schedule::sizes::Shape;
use polypack_locality::machine::Machine;
use polypack_model::plan::{Buffer, Node, Plan, leaves, leaves_mut};
use polypack_model::{BufferId, Element, IndexVec, PairSpace, Scop, Touch, graph_of};
use polypack_presburger::kernel::ZPolytope;
use polypack_presburger::{Budget, Result};
use std::cell::RefCell;

pub use packing::{Packed, Packing, Transfers, touches_of};
pub use panels::panels_in;

/// The buffers of all candidates so far.
pub type Buffers = RefCell<IndexVec<BufferId, Buffer>>;

pub struct Storage<'s> {
    pub scop: &'s Scop,
    pub machine: &'s Machine,
    pub typical: &'s Shape,
    pub buffers: &'s Buffers,
    pub budget: &'s Budget,
}

/// One touch of one of the drafts under some nodes.
#[derive(Clone)]
struct Use<'d> {
    draft: &'d Draft,
    /// The draft's place among the leaves, and the touch's among the draft's.
    place: (usize, usize),
    /// The draft's domain, with the floors of its subscripts.
    domain: ZPolytope,
    touch: Touch,
    location: Option<BufferId>,
}

impl Storage<'_> {
    /// The plan for a schedule whose panels have been chosen, if each temporary finds a place.
    pub fn finish(&self, tree: Tree, packed: &[Packed]) -> Result<Option<Plan>> {
        let Some(tree) = self.place_temporaries(tree)? else { return Ok(None) };
        let tree = self.add_accumulators(tree, 0)?;
        let schedule = tree.into_iter().map(|node| node.map(&mut |draft| draft.part)).collect();
        let mut plan = Plan { schedule, ..Plan::default() };
        for part in leaves_mut(&mut plan.schedule) {
            packed.iter().try_for_each(|copy| copy.add_indices(self.scop, part, self.budget))?;
        }
        keep_used_buffers(&mut plan.schedule, &self.buffers.borrow(), &mut plan.buffers);
        Ok(Some(plan))
    }

    fn uses<'d>(&self, nodes: &'d [Node<Draft>]) -> Vec<Use<'d>> {
        let mut uses = Vec::new();
        for (leaf, draft) in leaves(nodes).into_iter().enumerate() {
            let instances = draft.part.instances(self.scop);
            let touches = instances.touches.into_iter().zip(&draft.part.locations).enumerate();
            uses.extend(touches.map(|(index, (touch, &location))| Use {
                draft,
                place: (leaf, index),
                domain: instances.domain.clone(),
                touch,
                location,
            }));
        }
        uses
    }

    /// Whether two uses can name one element in the same iteration of the first `depth` loops.
    fn can_meet(&self, first: &Use, second: &Use, depth: usize) -> Result<bool> {
        let space = PairSpace::new(&first.domain, &second.domain, self.scop.parameters() + depth);
        space.can_meet(
            &first.touch.element.subscripts,
            &second.touch.element.subscripts,
            self.budget,
        )
    }

    /// The uses that must share a buffer with `seeds`: all that can meet one of them at the same
    /// location, where one of the two writes. `None` as soon as `is_fit` rejects one.
    fn closure<'d>(
        &self,
        mut served: Vec<Use<'d>>,
        all: &[Use<'d>],
        depth: usize,
        is_fit: impl Fn(&Use) -> bool,
    ) -> Result<Option<Vec<Use<'d>>>> {
        let mut done = 0;
        while let Some(member) = served.get(done).cloned() {
            for other in all {
                let is_rival = (other.location == member.location || is_mirrored(&member, other))
                    && other.touch.shares_written_memory_with(&member.touch)
                    && !served.iter().any(|known| known.place == other.place);
                if is_rival && self.can_meet(&member, other, depth)? {
                    if other.location != member.location || !is_fit(other) {
                        return Ok(None);
                    }
                    served.push(other.clone());
                }
            }
            done += 1;
        }
        Ok(Some(served))
    }
}

/// Whether one of two uses writes to a mirror that the other reads.
fn is_mirrored(first: &Use, second: &Use) -> bool {
    let feeds = |writer: &Use, reader: &Use| {
        writer.touch.writes
            && reader.location.is_some_and(|each| writer.draft.part.mirrors.contains(&each))
    };
    feeds(first, second) || feeds(second, first)
}

/// Sends the touches at some places under `nodes` to a buffer.
fn redirect(nodes: &mut [Node<Draft>], places: &[(usize, usize)], buffer: BufferId) {
    let mut drafts = leaves_mut(nodes);
    places.iter().for_each(|&(leaf, touch)| drafts[leaf].part.locations[touch] = Some(buffer));
}

/// Renumbers the buffers that have a scope in the schedule, and collects them in `kept`.
fn keep_used_buffers(
    schedule: &mut [Node],
    all: &IndexVec<BufferId, Buffer>,
    kept: &mut IndexVec<BufferId, Buffer>,
) {
    fn renumber_scopes(nodes: &mut [Node], old: &mut IndexVec<BufferId, BufferId>) {
        for node in nodes {
            match node {
                Node::Scope(buffer, body) => {
                    *buffer = old.push(*buffer);
                    renumber_scopes(body, old);
                }
                Node::Loop(each) => renumber_scopes(&mut each.body, old),
                Node::Leaf(_) => {}
            }
        }
    }
    let mut old = IndexVec::new();
    renumber_scopes(schedule, &mut old);
    kept.extend(old.iter().map(|&buffer| all[buffer].clone()));
    let renumbered =
        |buffer: &mut BufferId| *buffer = old.position(|known| known == buffer).unwrap_or(*buffer);
    for part in leaves_mut(schedule) {
        let indexed = part.indices.iter_mut().map(|(_, buffer, _)| buffer);
        part.locations
            .iter_mut()
            .flatten()
            .chain(&mut part.mirrors)
            .chain(indexed)
            .for_each(renumbered);
    }
}

/// `{ the first so many variables of the domain, subscripts }`, in pieces that may overlap.
pub fn footprint(
    domain: &ZPolytope,
    element: &Element,
    kept: usize,
    budget: &Budget,
) -> Result<Vec<ZPolytope>> {
    let forgotten = kept..domain.dims();
    graph_of(domain, &element.subscripts).project_out(|column| forgotten.contains(&column), budget)
}
