//! Choosing the loops of a finished plan that are divided among threads.
//!
//! ```text
//! for J, K:                            for J, K:
//!   panel = b[K][J]              =>      each thread: its own panel = b[K][J]
//!   for I: c[I][J] += ...                threads I: c[I][J] += ...
//! ```
//!
//! The outermost loop is taken whose iterations do not meet, and that has enough of them with enough
//! work in each run. Every element is still computed by one thread, in its own order.

use crate::schedule::schedule;
use crate::{Chosen, Goal, Wanted};
use itertools::Itertools;
use polypack_counting::count;
use polypack_locality::machine;
use polypack_model::plan::{Execution, Node, Part, Plan, leaves};
use polypack_model::{
    BufferId, Expr, Mode, PairSpace, Scop, StatementId, Test, Touch, can_differ, typical_points,
};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Result};

/// With fewer iterations, the threads get shares that are too unequal.
const LEAST_ITERATIONS: f64 = 12.0;
/// A wavefront of tiles has no other loop to offer, and its fronts grow with the sizes.
const LEAST_TILES: f64 = 2.0;
/// Work is divided if it takes at least so many times as long as the waiting that this adds.
const LEAST_WORK: f64 = 8.0;
/// Threads should do at least this share of the work.
const LEAST_SHARED: f64 = 0.5;
/// A plan for threads may take one thread this many times as long as the best plan for one.
const MOST_LOSS_ALONE: f64 = 1.3;

/// When the loops that a plan divides are worth threads.
#[derive(Clone, Debug)]
pub struct Threads {
    /// That their work outweighs waking the threads, and their waiting for each other.
    pub pays: Test,
    /// Their estimated cycles. The threads are created only once enough of these have added up.
    pub cycles: Expr,
    /// The part of the work that they do, at typical sizes.
    pub share: f64,
}

struct Divider<'d> {
    scop: &'d Scop,
    plan: &'d Plan,
    is_forced: bool,
    /// The iterations that a loop must have on average.
    least_iterations: f64,
    /// The cycles for one instance of a statement, on average.
    cycles_each: f64,
    /// A part of each loop that was divided, with the loop's depth.
    divided: Vec<(Part, usize)>,
    /// The share of the work in those of them that would pay for their waiting.
    share: f64,
    /// The cycles of the whole plan.
    cycles: f64,
    /// The statements in those loops.
    statements: Vec<StatementId>,
    budget: &'d Budget,
}

impl Chosen {
    /// If threads are wanted and this plan has little for them, another that has more, and
    /// that one thread runs almost as fast.
    pub(crate) fn for_threads(&self, goal: Goal, budget: &Budget) -> Result<Option<Chosen>> {
        if goal.threads == Mode::Off
            || goal.schedule == Mode::Off
            || self.shared_work() >= LEAST_SHARED
        {
            return Ok(None);
        }
        let goal = match self.packed.is_empty() {
            true => Goal { wanted: Wanted::TileFronts, precedent: Some(&self.decisions), ..goal },
            false => Goal { wanted: Wanted::NoCopies, ..goal },
        };
        let Some(mut chosen) = schedule(&self.scop, &self.scop, goal, budget)?.chosen else {
            return Ok(None);
        };
        if goal.precedent.is_some() {
            chosen.pays = self.pays.clone();
        }
        chosen.complete(goal, budget)?;
        log::debug!(
            "for threads: {:.3e} cycles on one, {:?}",
            chosen.cycles,
            chosen.show_threads()
        );
        let is_fast =
            goal.threads == Mode::Always || chosen.cycles <= MOST_LOSS_ALONE * self.cycles;
        Ok((is_fast && chosen.shared_work() >= LEAST_SHARED).then_some(chosen))
    }

    fn shared_work(&self) -> f64 {
        self.threads.as_ref().map_or(0.0, |threads| threads.share)
    }

    /// Divides loops among threads, and notes the sizes at which that pays, if there are any.
    pub(crate) fn divide(&mut self, mode: Mode, budget: &Budget) -> Result<()> {
        // Each thread would make its own copy of a whole array.
        if mode == Mode::Off || !self.packed.is_empty() {
            return Ok(());
        }
        let (scop, plan) = (&self.scop, &self.plan);
        let least_iterations =
            if self.wanted == Wanted::TileFronts { LEAST_TILES } else { LEAST_ITERATIONS };
        let attempt = |budget: &Budget| {
            let is_forced = mode == Mode::Always;
            let mut divider = Divider {
                scop,
                plan,
                is_forced,
                least_iterations,
                cycles_each: 0.0,
                divided: Vec::new(),
                share: 0.0,
                cycles: self.cycles,
                statements: Vec::new(),
                budget,
            };
            let domains = scop.statements.iter().map(|statement| divider.points(&statement.domain));
            divider.cycles_each = self.cycles / domains.sum::<Result<f64>>()?.max(1.0);
            let mut schedule = plan.schedule.clone();
            divider.divide(&mut schedule, 0)?;
            Ok(divider.where_it_pays()?.map(|pays| (schedule, pays)))
        };
        if let Some((schedule, pays)) = budget.attempt(budget.left() / 4, attempt)?.flatten() {
            (self.plan.schedule, self.threads) = (schedule, Some(pays));
        }
        Ok(())
    }
}

impl Divider<'_> {
    fn divide(&mut self, nodes: &mut [Node], depth: usize) -> Result<()> {
        for node in nodes {
            match node {
                Node::Scope(_, body) => self.divide(body, depth)?,
                Node::Loop(each) if each.execution == Execution::Serial => {
                    let parts = leaves(&each.body);
                    let Some((main, work)) = self.main_part(&parts)? else { continue };
                    let runs = self.iterations(main, depth)?;
                    let pays = work >= LEAST_WORK * machine::BARRIER * runs;
                    if !self.is_forced && !pays {
                        continue;
                    }
                    let is_long = self.is_forced
                        || self.iterations(main, depth + 1)? >= self.least_iterations * runs;
                    if is_long
                        && self.shares_no_buffer(&parts, depth)
                        && self.is_parallel(&parts, depth)?
                    {
                        self.share += if pays { work / self.cycles } else { 0.0 };
                        self.divided.push((main.clone(), depth));
                        self.statements.extend(parts.iter().filter_map(|part| part.statement()));
                        each.execution = Execution::Threads;
                    } else {
                        self.divide(&mut each.body, depth + 1)?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The part of a statement with the most instances, and the cycles of all those parts.
    fn main_part<'p>(&self, parts: &[&'p Part]) -> Result<Option<(&'p Part, f64)>> {
        let mut counted = Vec::new();
        for &part in parts.iter().filter(|part| part.statement().is_some()) {
            counted.push((part, self.points(&part.domain)?));
        }
        let work = self.cycles_each * counted.iter().map(|(_, points)| points).sum::<f64>();
        Ok(counted.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|(part, _)| (part, work)))
    }

    /// At typical sizes.
    fn points(&self, domain: &ZPolytope) -> Result<f64> {
        typical_points(domain, &self.scop.nest.typical, self.budget)
    }

    /// The iterations of a part's first `depth` loops.
    fn outer(&self, part: &Part, depth: usize) -> Result<ZPolytope> {
        let dims = self.scop.parameters() + depth;
        Ok(part
            .domain
            .shadow(|column| column >= dims, self.budget)?
            .unwrap_or(ZPolytope::universe(0)))
    }

    fn iterations(&self, part: &Part, depth: usize) -> Result<f64> {
        self.points(&self.outer(part, depth)?)
    }

    /// Whether the buffers around the loop at `depth` that its parts use are only filled from memory.
    fn shares_no_buffer(&self, parts: &[&Part], depth: usize) -> bool {
        let all = leaves(&self.plan.schedule);
        let is_only_filled = |buffer: BufferId| {
            all.iter().filter(|part| part.buffers().contains(&buffer)).all(|part| {
                let mut touches =
                    part.instances(self.scop).touches.into_iter().zip(&part.locations);
                let writes =
                    touches.any(|(touch, location)| touch.writes && *location == Some(buffer));
                let is_fill = part.filled().is_some() && part.buffers().count() == 1;
                !part.mirrors.contains(&buffer) && (!writes || is_fill)
            })
        };
        let mut used = parts.iter().flat_map(|part| part.buffers()).unique();
        used.all(|buffer| self.plan.buffers[buffer].depth > depth || is_only_filled(buffer))
    }

    fn is_parallel(&self, parts: &[&Part], depth: usize) -> Result<bool> {
        let column = self.scop.parameters() + depth;
        let in_memory = |part: &&Part| {
            let instances = part.instances(self.scop);
            let touches = instances.touches.into_iter().zip(&part.locations);
            let touches: Vec<Touch> =
                touches.filter(|(_, at)| at.is_none()).map(|(touch, _)| touch).collect();
            (instances.domain, touches)
        };
        let accesses = parts.iter().map(in_memory).collect_vec();
        for pair in accesses.iter().combinations_with_replacement(2) {
            let space = PairSpace::new(&pair[0].0, &pair[1].0, column);
            let step = [space.difference(&Affine::column(column), &Affine::column(column))];
            let rivals = pair[0].1.iter().cartesian_product(&pair[1].1);
            for (mine, theirs) in
                rivals.filter(|(mine, theirs)| mine.shares_written_memory_with(theirs))
            {
                let meeting = space.meeting(&mine.element.subscripts, &theirs.element.subscripts);
                if meeting.map(|pairs| can_differ(&pairs, &step, self.budget)).transpose()?
                    == Some(true)
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn where_it_pays(&self) -> Result<Option<Threads>> {
        if self.divided.is_empty() || self.is_forced {
            let always = Threads {
                pays: Test::All(Vec::new()),
                cycles: i64::from(i32::MAX).into(),
                share: self.share,
            };
            return Ok((!self.divided.is_empty()).then_some(always));
        }
        let parameters = self.scop.parameters();
        let size = |domain: ZPolytope| -> Result<Expr> {
            let points = count(&domain.into(), parameters, self.budget)?
                .gist(&self.scop.nest.context, self.budget)?;
            Ok(Expr::of_piecewise(&points, &Expr::variables(parameters, 0)))
        };
        let in_instances =
            |cycles: f64| Expr::from((LEAST_WORK * cycles / self.cycles_each).ceil() as i64);
        let domains = self.statements.iter().unique().map(|&id| &self.scop.statements[id].domain);
        let work = domains.clone().unique().map(|domain| {
            let statements = domains.clone().filter(|&other| other == domain).count();
            Ok(size(domain.clone())? * statements as i64)
        });
        let runs = self.divided.iter().map(|(part, depth)| size(self.outer(part, *depth)?));
        let waiting = Expr::sum(runs.collect::<Result<Vec<_>>>()?) * in_instances(machine::BARRIER);
        let work = Expr::sum(work.collect::<Result<Vec<_>>>()?);
        Ok(Some(Threads {
            share: self.share,
            cycles: (work.clone() * (64.0 * self.cycles_each).ceil() as i64).floor(64),
            pays: work.at_least(waiting + in_instances(machine::FORK)),
        }))
    }
}
