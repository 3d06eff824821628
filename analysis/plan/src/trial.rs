//! What a program must know of a region to time its versions against each other.
//!
//! ```text
//! for i in 0..n, for j in 0..=i       sizes: n      cycles: c * n * (n + 1) / 2
//!                                     slices: n iterations, with c * x * (x + 1) / 2 cycles before x
//! ```
//!
//! Work is counted in the estimated cycles of the original loops. A wrong price `c` cancels when two
//! versions are compared. It only moves the time of the first trial.

use itertools::Itertools;
use polypack_counting::count;
use polypack_model::{Expr, Scop, points_before, typical_points};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Result, Set};

/// Prices are rounded to this fraction of a cycle, since the program computes with integers.
const PARTS_OF_A_CYCLE: i64 = 64;
/// The operations allowed for counting the iterations of the outermost loop.
const COUNTING_WORK: u64 = 20_000;
/// Every run pays for the formula of each domain, so those beyond so many are left out.
const MOST_DOMAINS: usize = 6;
/// The same for the terms that say where the middle of a loop is.
const MOST_TERMS: usize = 16;

/// The work of one run of a region. Its arithmetic may wrap, which costs only speed.
#[derive(Clone, Debug)]
pub struct Workload {
    /// Where the deepest statements run.
    domains: Vec<ZPolytope>,
    /// The lengths of their loops. Runs in which these are about the same share one verdict.
    pub sizes: Vec<Expr>,
    pub cycles: Expr,
    cycles_each: f64,
}

/// How a run may be cut between iterations of the outermost loop.
#[derive(Clone, Debug)]
pub struct Slices {
    /// The loop has at least so many. The last slice takes all that are left.
    pub iterations: Expr,
    /// Cuts are at multiples of this.
    pub granule: i64,
    /// The work before the iteration that counter 0 names, unless all have the same.
    pub rank: Option<Expr>,
}

impl Workload {
    /// For the statements as they were recognized, whose domains normalization has not yet split.
    pub fn of(scop: &Scop, cycles_each: f64, budget: &Budget) -> Result<Workload> {
        let domains = busiest_domains(scop, budget)?;
        let lengths = domains.iter().map(|domain| lengths(domain, scop.parameters(), budget));
        let lengths: Vec<Vec<Expr>> = lengths.try_collect()?;
        let sizes = lengths.iter().flatten().filter(|length| length.innermost().is_some());
        let sizes = sizes.unique().cloned().collect();
        let cycles = priced(Expr::sum(lengths.into_iter().map(Expr::product)), cycles_each);
        Ok(Workload { domains, sizes, cycles, cycles_each })
    }

    /// For a SCoP that is one nest. `None` if counting takes long.
    pub fn slices(&self, scop: &Scop, granule: i64, budget: &Budget) -> Result<Option<Slices>> {
        let parameters = scop.parameters();
        // Each iteration in which a statement runs exists, so this count is never too high.
        let counted = budget.attempt(COUNTING_WORK, |budget| {
            let outermost = self
                .domains
                .iter()
                .map(|each| each.project_out(|column| column > parameters, budget));
            let outermost = Set::of_pieces(parameters + 1, outermost.flatten_ok().try_collect()?);
            count(&outermost, parameters, budget)?.gist(&scop.nest.context, budget)
        })?;
        let Some(iterations) = counted else { return Ok(None) };

        let mut shadows = Vec::new();
        for domain in &self.domains {
            shadows.extend(domain.shadow(|_| false, budget)?);
        }
        let is_uneven = shadows.iter().any(|shadow| {
            let inner = parameters + 1..shadow.dims();
            shadow.system.forms().any(|form| form.uses(parameters) && form.uses_any(inner.clone()))
        });
        let mut rank = None;
        if is_uneven {
            let ranks = shadows.iter().map(|shadow| points_before(shadow, parameters, 0, budget));
            let ranks: Option<Vec<Expr>> = ranks.try_collect()?;
            let Some(ranks) = ranks else { return Ok(None) };
            rank = Some(priced(Expr::sum(ranks), self.cycles_each));
        }
        let iterations = Expr::of_piecewise(&iterations, &Expr::variables(parameters, 0));
        Ok(Some(Slices { iterations, granule, rank }))
    }
}

fn priced(instances: Expr, cycles_each: f64) -> Expr {
    let parts = (cycles_each * PARTS_OF_A_CYCLE as f64).ceil() as i64;
    (instances * parts).floor(PARTS_OF_A_CYCLE)
}

/// For each of the deepest loops, the pieces of the statement in it that runs most often.
fn busiest_domains(scop: &Scop, budget: &Budget) -> Result<Vec<ZPolytope>> {
    let deepest = scop.statements.iter().max_set_by_key(|each| each.loops.len());
    let mut domains = Vec::new();
    for loops in deepest.iter().map(|each| &each.loops).filter(|loops| !loops.is_empty()).unique() {
        let own = deepest.iter().filter(|each| each.loops == *loops).chunk_by(|each| each.origin);
        let own = own.into_iter().map(|(_, pieces)| pieces.map(|each| &each.domain).collect_vec());
        let mut best = (f64::MIN, Vec::new());
        for pieces in own.unique().sorted_by_key(Vec::len) {
            let points =
                pieces.iter().map(|piece| typical_points(piece, &scop.nest.typical, budget));
            let points = points.sum::<Result<f64>>()?;
            if points > best.0 {
                best = (points, pieces);
            }
        }
        domains.extend(best.1);
    }
    Ok(domains.into_iter().unique().take(MOST_DOMAINS).cloned().collect())
}

/// The length of each loop of a domain, with the outer ones half way. That is exact for boxes and triangles.
fn lengths(domain: &ZPolytope, parameters: usize, budget: &Budget) -> Result<Vec<Expr>> {
    let (mut middles, mut lengths) = (Expr::variables(parameters, 0), Vec::new());
    for column in parameters..domain.dims() {
        let Some(shadow) = domain.shadow(|inner| inner > column, budget)? else { break };
        let bounds = shadow.system.half_spaces();
        // a * x + rest >= 0 keeps x at least -floor(rest / a), or at most floor(rest / -a).
        let ends = |sign: i64| {
            let facing = bounds.iter().filter(|form| form.coefficient(column).sign() == sign);
            let end = |form: &Affine| {
                let rest = Expr::of_affine(&form.without(column), &shadow.floors, &middles);
                rest.floor(form.coefficient(column).abs()) * -sign
            };
            facing.map(end).pad_using(1, |_| 0.into()).collect_vec()
        };
        let (low, high) = (Expr::max(ends(1)), Expr::min(ends(-1)));
        lengths.push(Expr::max([high.clone() - low.clone() + 1, 1.into()]));
        // The formulas could otherwise double with each loop.
        let middle = (low + high).floor(2);
        middles.push(if middle.mentions().len() <= MOST_TERMS { middle } else { 0.into() });
    }
    Ok(lengths)
}
