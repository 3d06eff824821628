//! Proves that a program may change between a plan and its own loops after an iteration of the outermost.
//!
//! ```text
//! original on [0, 6)    plan on [6, 54)    original on [54, 60)    plan on the rest
//! ```
//!
//! Two things must hold of every slice, whatever the memory holds at its start. The normalized statements
//! of the slice leave what the recognized ones do. And the plan, with each loop kept to the slice by its
//! `Pace`, runs just those statements. They are then in an order that has been proved already, since
//! leaving instances out breaks no dependence.

use crate::{Premises, Verdict, Violation, check_normalization};
use itertools::Itertools;
use polypack_model::plan::{Node, Part, Plan, Work, leaves};
use polypack_model::{Memory, Pace, Scop, Statement, Term};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int};

/// As [`check_normalization`], for any range of the outermost loop. The statements outside that loop,
/// which start and end the scalars that it carries, belong to every slice.
pub fn check_sliced_statements(stages: &[&Scop], premises: Premises, budget: &Budget) -> Verdict {
    let stages = stages.iter().map(|scop| sliced(scop)).collect_vec();
    let inspection = premises.inspection.map(sliced);
    let premises = Premises { inspection: inspection.as_ref(), ..premises };
    check_normalization(&stages.iter().collect_vec(), premises, budget)
}

/// The statements within a slice, whose ends are two more parameters. Of the nest, only the parameters
/// and their context stay true.
fn sliced(scop: &Scop) -> Scop {
    let parameters = scop.parameters();
    let [from, until, counter] = [0, 1, 2].map(|at| Affine::column(parameters + at));
    let with_ends = |set: &ZPolytope| {
        let variables =
            [Affine::columns(0..parameters), Affine::columns(parameters + 2..set.dims() + 2)];
        let mut wider = ZPolytope::universe(set.dims() + 2);
        let all = vec![true; set.floors.width()];
        let images = wider.floors.import(&set.floors, variables.concat(), &all);
        wider.system = set.system.map(|form| form.compose(&images));
        (wider, images)
    };
    let within = |statement: &Statement| {
        let (domain, images) = with_ends(&statement.domain);
        let target = statement.target.compose(&images);
        let mut own = Statement { domain, target, ..statement.clone() };
        own.map_reads(&mut |element| Term::Read(element.compose(&images)));
        if !own.loops.is_empty() {
            own.domain.system.inequalities.extend([&counter - &from, (&until - &counter) - 1]);
        }
        own
    };
    let mut sliced = scop.clone();
    sliced.statements = scop.statements.iter().map(within).collect();
    sliced.nest.parameters.extend(["from", "until"].map(String::from));
    sliced.nest.context = with_ends(&scop.nest.context).0;
    sliced.nest.context.system.inequalities.extend([from.clone(), (&until - &from) - 1]);
    sliced
}

/// The number that the ends of a slice must be multiples of, for a checked plan to run just that slice.
pub fn granule(scop: &Scop, plan: &Plan, budget: &Budget) -> Result<Int, Violation> {
    let mut walk = Walk { scop, plan, budget, granule: Int::ONE };
    walk.visit(&plan.schedule, scop.parameters(), None)?;
    Ok(walk.granule)
}

struct Walk<'w> {
    scop: &'w Scop,
    plan: &'w Plan,
    budget: &'w Budget,
    granule: Int,
}

impl Walk<'_> {
    /// `aligned` is the step of the innermost loop around `nodes` whose iterations start at multiples of
    /// it. Such an iteration lies wholly inside a slice, or wholly outside.
    fn visit(&mut self, nodes: &[Node], column: usize, aligned: Option<&Int>) -> Verdict {
        for node in nodes {
            match node {
                Node::Loop(each) => {
                    let parts = leaves(&each.body);
                    let pace = Pace::of(each.execution, &parts, column);
                    pace.iter().try_for_each(|pace| self.check_pace(pace, &parts, column))?;
                    let own = pace.filter(|Pace { start, step }| {
                        let mut terms = start.coefficients().iter().chain([&start.constant]);
                        terms.all(|term| term.is_multiple_of(step))
                    });
                    let own = own.as_ref().map(|pace| &pace.step);
                    self.visit(&each.body, column + 1, own.or(aligned))?;
                }
                Node::Scope(buffer, body) => {
                    if has_paced_loop(body, column) && !self.survives_gaps(*buffer, body) {
                        let memory = self.scop.name_of(self.plan.buffers[*buffer].memory);
                        return Err(Violation::Buffer { memory, fault: "needs every iteration" });
                    }
                    self.visit(body, column, aligned)?;
                }
                Node::Leaf(part) if part.counters().is_empty() => {}
                Node::Leaf(_) => {
                    let step = aligned.ok_or(Violation::Malformed("no loop keeps to a slice"))?;
                    self.granule = self.granule.lcm(step);
                }
            }
        }
        Ok(())
    }

    fn check_pace(&self, pace: &Pace, parts: &[&Part], column: usize) -> Verdict {
        let first = &pace.start + &Affine::column(column).scaled(&pace.step);
        for part in parts.iter().filter(|part| part.statement().is_some()) {
            let offset = &part.counters()[0] - &first;
            for beyond in [offset.complement(), offset - pace.step.clone()] {
                let system = part.domain.system.with(beyond);
                if !(ZPolytope { floors: part.domain.floors.clone(), system })
                    .is_empty(self.budget)?
                {
                    return Err(Violation::Malformed("a loop does not keep its pace"));
                }
            }
        }
        Ok(())
    }

    /// Whether a buffer still stands for its memory if some of the statements in its scope do not run. It
    /// does if it was filled with all that is copied back, and mirrors no store.
    fn survives_gaps(&self, buffer: polypack_model::BufferId, body: &[Node]) -> bool {
        let parts = leaves(body);
        let is_filled = |back: &Part| {
            parts.iter().any(|fill| {
                fill.filled() == Some(buffer)
                    && (&fill.domain, &fill.work) == (&back.domain, &back.work)
            })
        };
        // The elements of a skipped iteration's own temporary are never read.
        let memory = self.plan.buffers[buffer].memory;
        let is_own = matches!(memory, Memory::Temporary(_))
            && self.scop.scalar(memory).is_some_and(|scalar| scalar.depth > 0);
        let copies_back =
            |part: &Part| matches!(part.work, Work::Copy(_)) && part.locations[0] == Some(buffer);
        is_own
            || parts.iter().all(|part| {
                !part.mirrors.contains(&buffer) && (!copies_back(part) || is_filled(part))
            })
    }
}

/// Whether some loop among `nodes` skips iterations in a slice.
fn has_paced_loop(nodes: &[Node], column: usize) -> bool {
    nodes.iter().any(|node| match node {
        Node::Loop(each) => {
            Pace::of(each.execution, &leaves(&each.body), column).is_some()
                || has_paced_loop(&each.body, column + 1)
        }
        other => has_paced_loop(other.children(), column),
    })
}
