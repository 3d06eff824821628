//! A plan's tree as a list of its parts, and the checks on its shape.

use crate::Violation::{self, Malformed};
use polypack_model::plan::{Execution, Instances, Node, Part, Plan};
use polypack_model::{BufferId, Scop, restrict};
use polypack_presburger::Budget;
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use std::ops::Range;

pub struct Flat<'p> {
    /// In the order of the tree.
    pub sites: Vec<Site<'p>>,
    pub loops: Vec<Execution>,
    /// Inner scopes before outer ones.
    pub scopes: Vec<Scope>,
}

/// A part in its place.
pub struct Site<'p> {
    pub part: &'p Part,
    /// The enclosing loops, as indices into [`Flat::loops`].
    pub loops: Vec<usize>,
    pub instances: Instances,
}

pub struct Scope {
    pub buffer: BufferId,
    pub sites: Range<usize>,
}

impl<'p> Flat<'p> {
    pub fn of(scop: &Scop, plan: &'p Plan, budget: &Budget) -> Result<Flat<'p>, Violation> {
        let mut flat = Flat { sites: Vec::new(), loops: Vec::new(), scopes: Vec::new() };
        flat.add(scop, plan, &plan.schedule, &mut Vec::new())?;
        for site in &flat.sites {
            for (&each, column) in site.loops.iter().zip(scop.parameters()..) {
                if let Execution::Unrolled(count) | Execution::Lanes(count) = flat.loops[each]
                    && !stays_below(
                        &site.part.domain,
                        &Affine::column(column),
                        &Affine::constant(i64::from(count)),
                        budget,
                    )?
                {
                    return Err(Malformed("a loop of a tile is longer than it says"));
                }
            }
        }
        Ok(flat)
    }

    fn add(
        &mut self,
        scop: &Scop,
        plan: &Plan,
        nodes: &'p [Node],
        around: &mut Vec<usize>,
    ) -> Result<(), Violation> {
        for node in nodes {
            match node {
                Node::Loop(each) => {
                    if matches!(each.execution, Execution::Lanes(_))
                        && !matches!(each.body[..], [Node::Leaf(_)])
                    {
                        return Err(Malformed("lanes hold more than one part"));
                    }
                    around.push(self.loops.len());
                    self.loops.push(each.execution);
                    self.add(scop, plan, &each.body, around)?;
                    around.pop();
                }
                Node::Scope(buffer, body) => {
                    let first = self.sites.len();
                    self.add(scop, plan, body, around)?;
                    let is_new = self.scopes.iter().all(|scope| scope.buffer != *buffer);
                    if !is_new
                        || plan.buffers.get(*buffer).is_none_or(|each| each.depth != around.len())
                    {
                        return Err(Malformed("a buffer is not in its one scope"));
                    }
                    self.scopes.push(Scope { buffer: *buffer, sites: first..self.sites.len() });
                }
                Node::Leaf(part) => {
                    let counters = part.statement().map_or(0, |id| scop.statements[id].loops.len());
                    let is_affine = |form: &Affine| form.coefficients().len() <= part.domain.dims();
                    if part.domain.dims() != scop.parameters() + around.len()
                        || part.counters().len() != counters
                        || !part.counters().iter().all(is_affine)
                    {
                        return Err(Malformed("a part does not fit its loops"));
                    }
                    let instances = part.instances(scop);
                    if instances.touches.len() != part.locations.len() {
                        return Err(Malformed("an access has no location"));
                    }
                    self.sites.push(Site { part, loops: around.clone(), instances });
                }
            }
        }
        Ok(())
    }
}

impl Site<'_> {
    pub fn common_loops(&self, other: &Site) -> usize {
        self.loops.iter().zip(&other.loops).take_while(|(mine, theirs)| mine == theirs).count()
    }
}

/// Whether `0 <= form < end` throughout a set.
pub fn stays_below(
    set: &ZPolytope,
    form: &Affine,
    end: &Affine,
    budget: &Budget,
) -> Result<bool, Violation> {
    for beyond in [form.complement(), form - end] {
        if let Some(outside) = restrict(set, System::of_inequalities(vec![beyond]))
            && !outside.is_empty(budget)?
        {
            return Ok(false);
        }
    }
    Ok(true)
}

/// `{ the first so many variables of a domain, the values of some forms }`.
pub fn image(
    domain: &ZPolytope,
    kept: usize,
    forms: &[Affine],
    budget: &Budget,
) -> Result<Vec<ZPolytope>, Violation> {
    let dims = domain.dims();
    let graph = polypack_model::graph_of(domain, forms);
    Ok(graph.project_out(|column| (kept..dims).contains(&column), budget)?)
}

/// The points of `domain` at which its first `kept` variables and some forms lie in none of `sets`.
pub fn uncovered(
    domain: &ZPolytope,
    kept: usize,
    forms: &[Affine],
    sets: &[ZPolytope],
    budget: &Budget,
) -> Result<bool, Violation> {
    let images = [&Affine::columns(0..kept), forms].concat();
    let mut rest = vec![domain.clone()];
    for set in sets {
        let mut inside = ZPolytope { floors: domain.floors.clone(), system: System::default() };
        inside.system = inside.floors.adopt(&set.floors, &set.system, images.clone());
        let mut left = Vec::new();
        for piece in rest {
            left.extend(piece.subtract(&inside, budget)?);
        }
        rest = left;
    }
    for piece in rest {
        if !piece.is_empty(budget)? {
            return Ok(true);
        }
    }
    Ok(false)
}
