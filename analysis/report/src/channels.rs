//! Values that one nest stores and another loads, as a channel between two processes (Seghir,
//! section 6.3.2).
//!
//! ```text
//! for i in 0..n: write a[i]            rank: i + 1
//! for j in 0..n: read a[n - 1 - j]     read: n - j
//! ```
//!
//! The *rank* numbers the stores, and the *read* function gives the rank of the value that a load
//! sees. Here it falls, so a FIFO does not suffice, and the buffer must hold all `n` values.

use super::{Iterations, constant_on, earlier, partner_access, points};
use itertools::Itertools;
use polypack_counting::{Piecewise, count};
use polypack_locality::{Direction, Trace, Unit};
use polypack_model::{AccessId, Nest, ordered, place};
use polypack_presburger::kernel::{Affine, Branch, ZPolytope};
use polypack_presburger::{Budget, Function, Int, Map, Result, Set};

pub struct Channel<'n> {
    nest: &'n Nest,
    pub producer: AccessId,
    pub consumer: AccessId,
    /// `{ parameters, consumer's counters -> counters of the store that it sees }`.
    source: Function,
}

/// The number of each iteration of an access, counted from 1 in the order in which they run.
pub fn rank(nest: &Nest, access: AccessId, budget: &Budget) -> Result<Piecewise> {
    let (access, domain) = (&nest.accesses[access], nest.accesses[access].domain());
    let all = Iterations { access, pieces: domain.pieces() };
    let earlier = earlier(nest, all, all, budget)?;
    constant_on(&domain, Int::ONE, budget)?.add(&count(&earlier, domain.dims(), budget)?, budget)
}

/// The channels that feed a load from stores in other loops than its own.
pub fn channels<'n>(
    nest: &'n Nest,
    consumer: AccessId,
    budget: &Budget,
) -> Result<Vec<Channel<'n>>> {
    let load = &nest.accesses[consumer];
    let is_in_other_loops =
        |store: AccessId| nest.accesses[store].loops.iter().zip(&load.loops).any(|(a, b)| a != b);
    let stores =
        nest.accesses_to(load.array).into_iter().filter(|&each| nest.accesses[each].writes);
    let producers = stores.filter(|&store| !load.writes && is_in_other_loops(store)).collect_vec();
    if producers.is_empty() {
        return Ok(Vec::new());
    }
    let trace = Trace::of(nest, Unit::Element, Direction::Backward, budget);
    let last_store = trace.partner(consumer, |other| other.writes)?;
    let mut channels = Vec::new();
    for producer in producers {
        let depth = nest.accesses[producer].loops.len();
        let mut branches = Vec::new();
        for branch in last_store.branches() {
            if partner_access(nest, branch)? == producer {
                let counters = branch.values.iter().skip(1).step_by(2).take(depth);
                let values = counters.map(|negated| -negated).collect();
                branches.push(Branch { domain: branch.domain.clone(), values });
            }
        }
        if !branches.is_empty() {
            let source = Function::new(load.element.inputs(), depth, branches);
            channels.push(Channel { nest, producer, consumer, source });
        }
    }
    Ok(channels)
}

impl Channel<'_> {
    /// The consumer's iterations that read from this channel.
    pub fn domain(&self) -> Set {
        self.source.domain()
    }

    /// The rank of the value that each of the consumer's iterations reads.
    pub fn read(&self, budget: &Budget) -> Result<Piecewise> {
        rank(self.nest, self.producer, budget)?.compose(&self.source, budget)
    }

    /// Whether values are read once each, in the order in which they were stored.
    pub fn is_fifo(&self, budget: &Budget) -> Result<bool> {
        Ok(self.out_of_order_reads(true, budget)?.pieces().is_empty())
    }

    /// The number of values that pass, in a nest without parameters.
    pub fn values(&self, budget: &Budget) -> Result<Int> {
        points(&Map::new(0, self.source.inputs(), self.source.graph())?.range(budget)?, budget)
    }

    /// The most values that wait at once if the producer runs no further ahead than it must, in a
    /// nest without parameters.
    pub fn buffer(&self, budget: &Budget) -> Result<Int> {
        let (known, waiting) = (self.source.inputs(), self.out_of_order_reads(false, budget)?);
        let waiting = waiting.project_out(known..2 * known, budget)?;
        Ok(count(&waiting, known, budget)?.maximum(budget)?.unwrap_or_default() + 1)
    }

    /// `{ parameters, a read, a later read, the later read's source }`, where the later read sees
    /// an older value than the first or, if `or_same`, the same one.
    fn out_of_order_reads(&self, or_same: bool, budget: &Budget) -> Result<Set> {
        let (parameters, known) = (self.nest.parameters.len(), self.source.inputs());
        let later = known..2 * known - parameters;
        let dims = later.end + self.source.outputs();
        let (now, then) = (Affine::columns(parameters..known), Affine::columns(later.clone()));
        let mut pieces = Vec::new();
        for (first, second) in itertools::iproduct!(self.source.branches(), self.source.branches())
        {
            let mut both = ZPolytope::universe(dims);
            let mut newer = place(&mut both, first, Affine::columns(0..known));
            let mut older = place(&mut both, second, self.nest.counters_at(later.clone()));
            let named =
                older.iter().zip(later.end..).map(|(value, at)| value - &Affine::column(at));
            both.system.equalities.extend(named);
            // A last coordinate breaks the tie between equal sources, or leaves it.
            newer.push(Affine::constant(i64::from(or_same)));
            older.push(Affine::default());
            for part in ordered(&both, &now, &then, budget)? {
                let mut part = Branch::adopting(
                    part,
                    &both.floors,
                    &[&older[..], &newer].concat(),
                    Affine::columns(0..dims),
                );
                let newer = part.values.split_off(older.len());
                pieces.extend(ordered(&part.domain, &part.values, &newer, budget)?);
            }
        }
        Ok(Set::of_pieces(dims, pieces))
    }
}
