//! The dependence graph of some parts, within one iteration of the loops already placed around them.
//!
//! Its questions are answered over the rationals. That may show a dependence where there is none,
//! which costs speed, but never hides one.

use crate::dependences::Dependences;
use itertools::Itertools;
use petgraph::algo::tarjan_scc;
use petgraph::graph::DiGraph;
use polypack_model::plan::Part;
use polypack_model::{PairSpace, Scop, StatementId};
use polypack_presburger::kernel::{Affine, Simplex, ZPolytope};
use polypack_presburger::{Budget, Int, Result};
use std::cell::RefCell;
use std::collections::HashSet;
use std::collections::hash_map::{Entry, HashMap};
use std::rc::Rc;

/// Parts are known by their place in the list that the graph was made from.
pub struct Graph<'b> {
    size: usize,
    pub edges: Vec<Edge<'b>>,
}

#[derive(Clone)]
pub struct Edge<'b> {
    pub source: usize,
    pub sink: usize,
    /// If so, both ends only update one reduction, and may run in either order.
    pub commutes: bool,
    pub flows_into: Option<usize>,
    /// The dependent pairs of a point of the source and a point of the sink.
    pub space: Rc<PairSpace>,
    simplex: Rc<RefCell<Simplex<'b>>>,
}

/// Makes the graphs of one SCoP. A search asks about the same two parts again and again, so their
/// edges are kept.
pub struct Graphs<'b> {
    dependences: Dependences,
    parameters: usize,
    /// A number for each part that has been asked about.
    numbers: RefCell<HashMap<PartKey, usize>>,
    /// By the numbers of the source and the sink, and the depth.
    edges: RefCell<HashMap<[usize; 3], Vec<Edge<'b>>>>,
    budget: &'b Budget,
}

/// All that the dependences of a part depend on: its statement, counters and domain.
type PartKey = (Option<StatementId>, Vec<Affine>, ZPolytope);

impl<'b> Graphs<'b> {
    pub fn of(scop: &Scop, budget: &'b Budget) -> Result<Graphs<'b>> {
        Ok(Graphs {
            dependences: Dependences::of(scop, budget)?,
            parameters: scop.parameters(),
            numbers: RefCell::default(),
            edges: RefCell::default(),
            budget,
        })
    }

    /// The dependences among `parts` whose ends agree in the first `depth` loop variables.
    pub fn among(&self, parts: &[&Part], depth: usize) -> Result<Graph<'b>> {
        let numbers = parts.iter().map(|part| self.number_of(part)).collect_vec();
        let (mut known, mut edges) = (self.edges.borrow_mut(), Vec::new());
        for (source, sink) in (0..parts.len()).cartesian_product(0..parts.len()) {
            let between = match known.entry([numbers[source], numbers[sink], depth]) {
                Entry::Occupied(found) => found.into_mut(),
                Entry::Vacant(slot) => {
                    slot.insert(self.between(parts[source], parts[sink], depth)?)
                }
            };
            self.budget.spend(1 + between.len())?;
            edges.extend(between.iter().map(|edge| Edge { source, sink, ..edge.clone() }));
        }
        Ok(Graph { size: parts.len(), edges })
    }

    fn number_of(&self, part: &Part) -> usize {
        let mut numbers = self.numbers.borrow_mut();
        let next = numbers.len();
        let key = (part.statement(), part.counters().to_vec(), part.domain.clone());
        *numbers.entry(key).or_insert(next)
    }

    /// The edges from one part to another, without the places of their ends.
    fn between(&self, first: &Part, second: &Part, depth: usize) -> Result<Vec<Edge<'b>>> {
        let Some((from, to)) = first.statement().zip(second.statement()) else {
            return Ok(Vec::new());
        };
        let shared = self.parameters + depth;
        let is_placed = |level: usize| {
            let counter = &first.counters()[level];
            *counter == second.counters()[level] && counter.coefficients().len() <= shared
        };
        let all = self.dependences.between(from, to).iter();
        let candidates = all.filter(|each| !each.carrier.is_some_and(is_placed)).collect_vec();
        if candidates.is_empty() {
            return Ok(Vec::new());
        }
        let all = PairSpace::new(&first.domain, &second.domain, shared);
        let mut counters = Affine::columns(0..self.parameters);
        counters.extend(first.counters().iter().map(|form| form.compose(&all.first)));
        counters.extend(second.counters().iter().map(|form| form.compose(&all.second)));
        let mut edges = Vec::new();
        for dependence in candidates {
            let mut space = all.clone();
            let ZPolytope { floors, system } = &dependence.pairs;
            let constraints = space.pairs.floors.adopt(floors, system, counters.clone());
            space.pairs.system.extend(constraints);
            self.budget.spend(space.pairs.system.len())?;
            if !tighten(&mut space.pairs) {
                continue;
            }
            let simplex = space.pairs.system.simplex(&space.pairs.floors, self.budget)?;
            if !simplex.is_empty() {
                edges.push(Edge {
                    source: 0,
                    sink: 0,
                    commutes: dependence.commutes,
                    flows_into: dependence.flows_into,
                    space: Rc::new(space),
                    simplex: Rc::new(RefCell::new(simplex)),
                });
            }
        }
        Ok(edges)
    }
}

impl<'b> Graph<'b> {
    /// The edges that a schedule must keep in order.
    pub fn binding(&self) -> impl Iterator<Item = &Edge<'b>> {
        self.edges.iter().filter(|edge| !edge.commutes)
    }

    /// The binding edges with both ends among `members`.
    pub fn within<'g>(&'g self, members: &'g [usize]) -> impl Iterator<Item = &'g Edge<'b>> {
        self.binding().filter(|edge| members.contains(&edge.source) && members.contains(&edge.sink))
    }

    /// The strongly connected components, in an order in which they can run one after the other,
    /// and otherwise in the order of the parts. The pairs in `ties` are kept together, if the second
    /// depends on the first.
    pub fn components(&self, ties: &[(usize, usize)]) -> Vec<Vec<usize>> {
        let mut arcs = self.binding().map(|edge| (edge.source, edge.sink)).collect_vec();
        let linked: HashSet<_> = self.edges.iter().map(|edge| (edge.source, edge.sink)).collect();
        let ties = ties.iter().filter(|pair| linked.contains(pair));
        arcs.extend(ties.flat_map(|&(a, b)| [(a, b), (b, a)]));
        let mut graph = DiGraph::<(), (), usize>::default();
        let nodes = (0..self.size).map(|_| graph.add_node(())).collect_vec();
        graph.extend_with_edges(arcs.iter().map(|&(from, to)| (nodes[from], nodes[to])));
        let members = |component: Vec<_>| {
            component.into_iter().map(petgraph::graph::NodeIndex::index).sorted().collect_vec()
        };
        let mut waiting = tarjan_scc(&graph).into_iter().map(members).sorted().collect_vec();

        let (mut ordered, mut is_placed) = (Vec::new(), vec![false; self.size]);
        while !waiting.is_empty() {
            let is_ready = |component: &Vec<usize>| {
                let mut incoming = arcs.iter().filter(|(_, to)| component.contains(to));
                incoming.all(|(from, _)| is_placed[*from] || component.contains(from))
            };
            let next = waiting.iter().position(is_ready).expect("components form no cycle");
            waiting[next].iter().for_each(|&member| is_placed[member] = true);
            ordered.push(waiting.remove(next));
        }
        ordered
    }
}

/// Rounds the constraints after using the equalities, which recovers much of what the rationals
/// lose: `8J + l = 8J + m` gives `l = m`. Returns false on finding that there is no point.
fn tighten(pairs: &mut ZPolytope) -> bool {
    if !pairs.system.normalize() {
        return false;
    }
    pairs.system.echelonize();
    pairs.system.normalize()
}

impl Edge<'_> {
    /// A lower bound on the sink's form less the source's, if there is one.
    pub fn least_distance(&self, at_source: &Affine, at_sink: &Affine) -> Result<Option<Int>> {
        let distance = self.space.difference(at_source, at_sink);
        Ok(self.simplex.borrow_mut().minimum(&distance)?.map(|least| least.ceil()))
    }

    /// Whether the sink's form is never below the source's.
    pub fn is_forward(&self, at_source: &Affine, at_sink: &Affine) -> Result<bool> {
        self.implies(&self.space.difference(at_source, at_sink))
    }

    /// Whether the two forms are always equal.
    pub fn is_level(&self, at_source: &Affine, at_sink: &Affine) -> Result<bool> {
        let distance = self.space.difference(at_source, at_sink);
        Ok(self.implies(&distance)? && self.implies(&-&distance)?)
    }

    /// Whether a form over the pairs is at least zero on all of them.
    pub fn implies(&self, form: &Affine) -> Result<bool> {
        self.simplex.borrow_mut().implies(form)
    }
}
