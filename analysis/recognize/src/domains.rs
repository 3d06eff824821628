//! The iterations in which each block runs, from the branches that lead to it.
//!
//! Domains are worked out on demand, so a branch that guards no access costs nothing.

use crate::conditions::Truth;
use crate::reader::{Obligation, Reader};
use polypack_bridge::{Opcode, Value, terminator};
use polypack_model::Trips;
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Int, Result, Set};

/// A branch that would split a domain into more pieces is treated as if it depended on data.
const MOST_PIECES: usize = 8;
/// How many dominators are asked for what they know of the parameters.
const MOST_DOMINATORS: usize = 24;

#[derive(Clone)]
pub struct Domain {
    /// Contains every iteration that runs the block. Deeper counters are unconstrained.
    pub set: Set,
    /// If so, it contains no other.
    pub exact: bool,
}

impl<'c> Reader<'_, 'c> {
    /// Takes the conditions under which the region is entered as its context, where they are about
    /// the bounds of its loops. The guard checks the context, so a wrong guess costs only speed.
    pub fn learn_context(&mut self) -> Result<()> {
        for header in self.region.headers(self.flow) {
            for (block, _) in self.sure_exits(header) {
                self.branch_truth(block)?;
            }
        }
        let (known, start) = (self.atoms.len(), self.region.start());
        let counters =
            (0..known).filter(|&atom| matches!(self.atoms[atom], crate::Source::Counter(_)));
        self.context = self.at_least_zero(counters.map(|atom| Affine::column(self.depth + atom)));
        let large = vec![Int::from(1000); self.dims()];
        for block in self.flow.dominators(start).take(MOST_DOMINATORS).collect::<Vec<_>>() {
            let mut ways_in =
                self.flow.nodes[block].predecessors.iter().filter(|&&from| from < block);
            let (Some(&from), None) = (ways_in.next(), ways_in.next()) else { continue };
            let Some(condition) = self
                .condition_of(from)
                .filter(|_| self.flow.nodes[start].loops.starts_with(&self.flow.nodes[from].loops))
            else {
                continue;
            };
            let Some((truth, _)) = self.read(|reader| reader.condition(condition, start))? else {
                continue;
            };
            let pieces = truth.side(self.flow.nodes[from].successors[0] == block).pieces();
            let piece = if let [only] = pieces {
                Some(only)
            } else {
                pieces.iter().find(|piece| piece.contains(&large))
            };
            if let Some(piece) = piece.filter(|piece| piece.floors.is_empty()) {
                let mut system = piece.system.clone();
                system.equalities.retain(|form| form.coefficients().len() <= self.depth + known);
                system.inequalities.retain(|form| form.coefficients().len() <= self.depth + known);
                let narrower = self
                    .context
                    .intersect(&ZPolytope::new(self.dims(), system))
                    .inhabited(self.budget)?;
                self.context = narrower.unwrap_or_else(|| self.context.clone());
            }
            self.atoms.truncate(known);
            self.lengths.retain(|each| each.count.columns().all(|at| at < self.depth + known));
        }
        Ok(())
    }

    pub fn domain(&mut self, block: usize) -> Result<Domain> {
        if let Some(known) = self.domains.get(&block) {
            return Ok(known.clone());
        }
        let (flow, start, _level) = (self.flow, self.region.start(), self.budget.descend()?);
        let is_loop = flow.is_header(block) && self.region.blocks.contains(&block);
        let twin = if is_loop { None } else { self.region.twin_above(flow, block) };
        let mut domain = match twin {
            _ if block == start => Domain { set: self.context.clone().into(), exact: true },
            Some(twin) => self.domain(twin)?,
            None => self.ways_into(block)?,
        };
        if is_loop {
            domain = self.iterate(block, domain)?;
        }
        self.domains.insert(block, domain.clone());
        Ok(domain)
    }

    /// A set around the iterations that take any edge into a block, but a back edge.
    pub fn ways_into(&mut self, block: usize) -> Result<Domain> {
        let mut union = Domain { set: Set::empty(self.dims()), exact: true };
        for &from in self.flow.nodes[block].predecessors.iter().filter(|&&from| from < block) {
            let edge = self.way_into(from, block)?;
            union = Domain { set: union.set.union(&edge.set)?, exact: union.exact && edge.exact };
        }
        union.set = union.set.coalesce(self.budget)?;
        if union.set.pieces().len() > MOST_PIECES {
            union = Domain { set: union.set.envelope(self.budget)?.into(), exact: false };
        }
        Ok(union)
    }

    /// The iterations that take an edge, without the counters of the loops that it leaves.
    pub fn way_into(&mut self, from: usize, block: usize) -> Result<Domain> {
        let mut edge = self.edge(from, block)?;
        let depth = self.region.loops_around(self.flow, block).len()
            - usize::from(self.flow.is_header(block));
        let deeper = self.region.loops_around(self.flow, from).len().saturating_sub(depth);
        if deeper > 0 {
            edge.set = edge
                .set
                .project_out(depth..depth + deeper, self.budget)?
                .insert_dims(depth, deeper);
        }
        Ok(edge)
    }

    fn edge(&mut self, from: usize, to: usize) -> Result<Domain> {
        let source = self.domain(from)?;
        if source.set.pieces().is_empty() {
            return Ok(Domain { exact: true, ..source });
        }
        let targets = self.region.successors(self.flow, from);
        if targets.iter().all(|&target| target == to) {
            return Ok(source);
        }
        let (truth, obligations) = self.branch_truth(from)?;
        let set = source.set.intersect(truth.side(targets[0] == to), self.budget)?;
        if set.pieces().len() > MOST_PIECES {
            return Ok(Domain { exact: false, ..source });
        }
        self.oblige(obligations, &source.set);
        Ok(Domain { set, exact: source.exact && truth.exact })
    }

    pub fn condition_of(&self, block: usize) -> Option<Value<'c>> {
        let branch = terminator(self.flow.blocks[block]);
        let is_two_way =
            matches!(self.flow.nodes[block].successors[..], [then, otherwise] if then != otherwise);
        (branch.opcode() == Some(Opcode::LLVMBr) && is_two_way).then(|| branch.operand(0))
    }

    /// When the branch that ends `block` takes its first successor.
    pub fn branch_truth(&mut self, block: usize) -> Result<(Truth, Vec<Obligation>)> {
        let truth = self
            .condition_of(block)
            .map(|condition| self.read(|reader| reader.condition(condition, block)))
            .transpose()?;
        Ok(truth.flatten().unwrap_or_else(|| (Truth::unknown(self.dims()), Vec::new())))
    }

    /// The outermost loop around a block whose bound could not be read. The block's domain must
    /// have been asked for.
    pub fn unbounded_around(&self, block: usize) -> Option<usize> {
        let loops = self.region.loops_around(self.flow, block);
        loops.iter().copied().find(|header| self.unbounded.contains(header))
    }

    pub fn trips(&self, header: usize) -> Trips {
        let is_counted = self.domains.contains_key(&header) && !self.unbounded.contains(&header);
        if is_counted { Trips::Counted } else { Trips::Unknown }
    }

    pub fn exits(&self, header: usize) -> impl Iterator<Item = usize> {
        let body = self.flow.body(header);
        body.clone().filter(move |&block| {
            self.region.successors(self.flow, block).iter().any(|next| !body.contains(next))
        })
    }

    /// The exit tests that every iteration passes, each with the value on which the loop goes on.
    fn sure_exits(&self, header: usize) -> Vec<(usize, bool)> {
        let flow = self.flow;
        let is_sure = |&block: &usize| {
            flow.loop_of(block) == Some(header)
                && flow.latches(header).all(|latch| flow.dominates(block, latch))
        };
        self.exits(header)
            .filter(is_sure)
            .map(|block| (block, flow.body(header).contains(&flow.nodes[block].successors[0])))
            .collect()
    }

    /// The iterations of a loop: all up to the first in which an exit is sure to be taken.
    fn iterate(&mut self, header: usize, entry: Domain) -> Result<Domain> {
        let (dims, budget) = (self.dims(), self.budget);
        let level = self.region.loops_around(self.flow, header).len() - 1;
        let counter = Affine::column(level);
        let endless = entry.set.intersect(&self.at_least_zero([counter.clone()]).into(), budget)?;
        let sure_exits = self.sure_exits(header);
        let mut exact = sure_exits.len() == self.exits(header).count();
        let (mut leaving, mut obligations) = (Set::empty(dims), Vec::new());
        for (block, stays) in sure_exits {
            let (truth, more) = self.branch_truth(block)?;
            let leaves = if truth.exact {
                endless.intersect(truth.side(!stays), budget)?
            } else {
                endless.subtract(truth.side(stays), budget)?
            };
            leaving = leaving.union(&leaves)?;
            obligations.extend(more);
            exact &= truth.exact;
        }
        // { counter : some earlier iteration leaves }
        let mut images = Affine::columns(0..dims);
        images[level] = Affine::column(dims);
        let earlier = ZPolytope::new(
            dims + 1,
            System::of_inequalities(vec![(&counter - &images[level]) - 1]),
        );
        let after = leaving
            .preimage(dims + 1, &images)
            .intersect(&earlier.into(), budget)?
            .project_out(dims..dims + 1, budget)?;

        let (mut bounded, mut never) = (Vec::new(), Vec::new());
        for piece in endless.subtract(&after, budget)?.into_pieces() {
            if is_bounded(&piece, level, budget)? { bounded.push(piece) } else { never.push(piece) }
        }
        let set = Set::of_pieces(dims, bounded).coalesce(budget)?;
        self.has_lost_pieces |= set.pieces().len() > MOST_PIECES;
        if set.pieces().len() > MOST_PIECES || !never.is_empty() && after.is_empty(budget)? {
            // Nothing in the loop may use its counter now, so one iteration stands for all.
            self.unbounded.insert(header);
            let first = self.polytope(System::of_equalities(vec![counter]));
            return Ok(Domain { set: entry.set.intersect(&first.into(), budget)?, exact: false });
        }
        self.oblige(obligations, &set);
        self.obligations.extend(never.into_iter().map(Obligation::never));
        if exact {
            self.exactly_bounded.insert(header);
        }
        Ok(Domain { set, exact: exact && entry.exact })
    }
}

fn is_bounded(
    piece: &ZPolytope,
    counter: usize,
    budget: &polypack_presburger::Budget,
) -> Result<bool> {
    if piece.floors.is_empty() {
        return Ok(piece
            .system
            .half_spaces()
            .iter()
            .any(|form| form.coefficient(counter).is_negative()));
    }
    let exposed = piece.expose(|column| column == counter);
    Ok(exposed.polytope.system.ray(exposed.unknowns, budget)?.is_none())
}
