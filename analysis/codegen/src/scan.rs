//! Scanning: loops that visit the points of a plan's parts in the plan's order.
//!
//! Each part's domain is projected onto the outer loops, one variable at a time. The projections
//! give the loops their bounds. They may be too large, since they are taken over the rationals, so
//! each part finally tests whatever its loops have not made sure of.

use crate::addresses::{Placed, allocation};
use crate::bounds::Context;
use crate::ranks::rank;
use crate::squares::transposition;
use crate::versions::{fast_case, is_in_tile};
use crate::{Code, For, Lanes, Steady, Step, Style};
use itertools::Itertools;
use polypack_model::plan::{Execution, Loop, Node, Part, Plan, leaves};
use polypack_model::{BufferId, Effect, Expr, Pace, Scop, Test};
use polypack_presburger::kernel::{Affine, Floors, System, ZPolytope};
use polypack_presburger::{Budget, Result};

/// A part with its projections.
pub struct Shadows<'p> {
    pub part: &'p Part,
    pub loops: Vec<Execution>,
    /// Onto the parameters and the variables of so many loops, without floors.
    pub by_depth: Vec<System>,
    placed: Placed,
}

struct Scanner<'s> {
    scop: &'s Scop,
    /// The buffers that are used in loops which threads divide.
    in_threads: Vec<BufferId>,
    budget: &'s Budget,
}

pub fn generate(scop: &Scop, plan: &Plan, budget: &Budget) -> Result<Code> {
    let divided = plan.schedule.iter().flat_map(Node::threaded_loops);
    let in_threads = divided.flat_map(|each| leaves(&each.body)).flat_map(Part::buffers).collect();
    let scanner = Scanner { scop, in_threads, budget };
    let tree = scanner.project(plan, &plan.schedule, &mut Vec::new())?;
    let known = scop.nest.context.shadow(|_| false, budget)?.map(|shadow| shadow.system);
    let context =
        Context { parameters: scop.parameters(), depth: 0, known: known.unwrap_or_default() };
    let body = scanner.sequence(&tree, &context, true)?;
    let buffers =
        plan.buffers.iter_enumerated().map(|(id, buffer)| allocation(scop, id, buffer, &body));
    Ok(Code { buffers: buffers.collect(), body })
}

impl Scanner<'_> {
    /// The tree with the shadows of each part, and without the parts that are empty.
    fn project<'p>(
        &self,
        plan: &Plan,
        nodes: &'p [Node],
        loops: &mut Vec<Execution>,
    ) -> Result<Vec<Node<Shadows<'p>>>> {
        let mut tree = Vec::new();
        for node in nodes {
            match node {
                Node::Loop(each) => {
                    loops.push(each.execution);
                    let body = self.project(plan, &each.body, loops)?;
                    loops.pop();
                    tree.push(Node::Loop(Loop {
                        execution: each.execution,
                        source: each.source,
                        body,
                    }));
                }
                Node::Scope(buffer, body) => {
                    tree.push(Node::Scope(*buffer, self.project(plan, body, loops)?))
                }
                Node::Leaf(part) => {
                    let mut shadow = part.domain.shadow(|_| false, self.budget)?;
                    let mut by_depth = Vec::new();
                    while let Some(current) = shadow.take_if(|_| by_depth.len() <= loops.len()) {
                        if current.dims() > self.scop.parameters() {
                            shadow = current
                                .shadow(|column| column + 1 == current.dims(), self.budget)?;
                        }
                        by_depth.insert(0, current.system);
                    }
                    if by_depth.len() > loops.len() {
                        let placed = Placed::of(self.scop, plan, part, self.budget)?;
                        tree.push(Node::Leaf(Shadows {
                            part,
                            loops: loops.clone(),
                            by_depth,
                            placed,
                        }));
                    }
                }
            }
        }
        Ok(tree)
    }

    fn sequence(
        &self,
        nodes: &[Node<Shadows>],
        context: &Context,
        may_version: bool,
    ) -> Result<Vec<Step>> {
        let is_team = nodes.iter().any(|node| !node.threaded_loops().is_empty());
        let mut all = Vec::new();
        for node in nodes {
            let steps = self.node(node, context, may_version)?;
            let fills = |part: &&Shadows| {
                part.part.filled().is_some_and(|id| self.in_threads.contains(&id))
            };
            let is_for_all = !node.threaded_loops().is_empty()
                || leaves(std::slice::from_ref(node)).iter().all(fills);
            match all.last_mut() {
                _ if !is_team || is_for_all || steps.is_empty() => all.extend(steps),
                Some(Step::Alone(earlier)) => earlier.extend(steps),
                _ => all.push(Step::Alone(steps)),
            }
        }
        Ok(all)
    }

    fn node(
        &self,
        node: &Node<Shadows>,
        context: &Context,
        may_version: bool,
    ) -> Result<Vec<Step>> {
        if let Node::Scope(_, body) = node {
            // What all its loops need is tested once.
            let needs = self.needs(body, context.depth, context)?;
            if needs.is_empty() {
                return Ok(Vec::new());
            }
            let common = context.common(&needs.iter().collect_vec(), self.budget)?;
            if !common.is_empty() {
                let then = self.versioned(node, &context.and(&common), may_version)?;
                return Ok(vec![Step::If {
                    test: context.test(common),
                    then,
                    otherwise: Vec::new(),
                }]);
            }
        }
        self.versioned(node, context, may_version)
    }

    /// For each part under some nodes that can run here, what is not yet known of its first `depth`
    /// loops.
    fn needs(
        &self,
        nodes: &[Node<Shadows>],
        depth: usize,
        context: &Context,
    ) -> Result<Vec<Vec<Affine>>> {
        let shadows = leaves(nodes).into_iter().map(|part| &part.by_depth[depth]).unique();
        shadows.filter_map(|shadow| context.news(shadow, self.budget).transpose()).collect()
    }

    fn versioned(
        &self,
        node: &Node<Shadows>,
        context: &Context,
        may_version: bool,
    ) -> Result<Vec<Step>> {
        let case = match node {
            Node::Leaf(part) => return self.leaf(part, context),
            // A thread's range is not known here, so the versions are made inside its loop.
            _ if !node.threaded_loops().is_empty() => None,
            _ if may_version => fast_case(node, context, self.budget)?,
            _ => None,
        };
        match (node, case) {
            (_, Some(case)) if !case.iter().any(|form| form.uses(context.column())) => {
                let then = self.node(node, &context.and(&case), false)?;
                let rest = match &case[..] {
                    [only] => context.and(&[only.complement()]),
                    _ => context.clone(),
                };
                Ok(vec![Step::If {
                    test: context.test(case),
                    then,
                    otherwise: self.node(node, &rest, false)?,
                }])
            }
            (Node::Loop(each), case) => self.repeat(each, context, case, may_version),
            (_, _) => self.sequence(node.children(), context, may_version),
        }
    }

    fn repeat(
        &self,
        each: &Loop<Shadows>,
        context: &Context,
        case: Option<Vec<Affine>>,
        may_version: bool,
    ) -> Result<Vec<Step>> {
        if let (Execution::Lanes(count), [Node::Leaf(part)]) = (each.execution, &each.body[..])
            && let Some(steps) = self.lanes(part, count, context)?
        {
            return Ok(steps);
        }
        let parts = self.needs(&each.body, context.depth + 1, context)?;
        if parts.is_empty() {
            return Ok(Vec::new());
        }
        let bounds = context.bounds(&parts, self.budget)?;
        let case = match case {
            Some(case) => bounds.inside.news(&System::of_inequalities(case), self.budget)?,
            None => None,
        };
        let mut steady = None;
        if let Some(case) = case.filter(|case| !case.is_empty()) {
            steady = Some(Steady {
                test: context
                    .test(case.iter().filter(|form| !form.uses(context.column())).cloned()),
                first: Expr::max([context.ends(&case, 1), vec![bounds.first.clone()]].concat()),
                last: Expr::min([context.ends(&case, -1), vec![bounds.last.clone()]].concat()),
                body: self.sequence(&each.body, &bounds.inside.and(&case), false)?,
            });
        }
        let body = self.sequence(&each.body, &bounds.inside, may_version && steady.is_none())?;
        let is_fixed =
            matches!((&bounds.first, &bounds.last), (Expr::Constant(_), Expr::Constant(_)));
        let style = match each.execution {
            Execution::Unrolled(_) if is_fixed => Style::Unrolled,
            execution if is_in_tile(execution) => Style::Short,
            Execution::Parallel => Style::Parallel,
            Execution::Threads => Style::Threads,
            _ => Style::Serial,
        };
        if body.is_empty() {
            return Ok(body);
        }
        let rank = match style {
            Style::Threads => {
                rank(&leaves(&each.body), &self.scop.nest, context.depth, self.budget)?
            }
            _ => None,
        };
        let parts = leaves(&each.body).into_iter().map(|leaf| leaf.part).collect_vec();
        let pace =
            Pace::of(each.execution, &parts, context.column()).map(|Pace { start, step }| {
                let names = Expr::variables(context.parameters, context.depth);
                (Expr::of_affine(&start, &Floors::new(context.column()), &names), step)
            });
        let each = For {
            first: bounds.first,
            last: bounds.last,
            style,
            source: each.source,
            body,
            steady,
            rank,
            pace,
        };
        let step = transposition(&each, context.depth).unwrap_or(Step::For(each));
        Ok(guarded(bounds.entry, step))
    }

    /// What a part must still test, with its floors.
    fn remaining(&self, part: &Shadows, context: &Context) -> Result<Option<ZPolytope>> {
        let known = ZPolytope::new(context.column(), context.known.clone());
        let mut rest = part.part.domain.gist(&known, self.budget)?;
        Ok(rest.system.normalize().then_some(rest))
    }

    fn leaf(&self, part: &Shadows, context: &Context) -> Result<Vec<Step>> {
        let Some(rest) = self.remaining(part, context)? else { return Ok(Vec::new()) };
        let test = Test::of_polytope(&rest, &Expr::variables(context.parameters, context.depth));
        Ok(guarded(test, Step::Run(part.placed.run(None))))
    }

    /// A part in one vector, unless it needs a loop: because its addresses do not move evenly, or
    /// because there are spare lanes and one of its operations could trap in them.
    fn lanes(&self, part: &Shadows, count: u32, context: &Context) -> Result<Option<Vec<Step>>> {
        let (lane, column) = (Affine::column(context.column()), context.column());
        let range = [lane.clone(), lane.complement() + i64::from(count)];
        let Some(rest) = self.remaining(part, &context.and(&range).deeper())? else {
            return Ok(Some(Vec::new()));
        };
        let (across, outer): (Vec<Affine>, Vec<Affine>) =
            rest.system.half_spaces().into_iter().partition(|form| form.uses(column));
        let statement = part.part.statement().map(|id| &self.scop.statements[id]);
        let has_spare_lanes =
            !across.is_empty() || statement.is_some_and(|each| each.condition.is_some());
        let may_trap = statement.is_some_and(|each| {
            self.scop.operations_in(each).any(|operation| operation.effect == Effect::MayTrap)
        });
        let is_uneven = rest.floors.iter().any(|(_, floor)| floor.numerator.uses(column))
            || across.iter().any(|form| form.coefficients().len() > column + 1)
            || !part.placed.moves_evenly();
        if is_uneven || has_spare_lanes && may_trap {
            return Ok(None);
        }
        let names = Expr::variables(context.parameters, context.depth + 1);
        let mut tests = outer
            .iter()
            .map(|form| Test::AtLeastZero(Expr::of_affine(form, &rest.floors, &names)))
            .collect_vec();
        let mut active = None;
        if !across.is_empty() {
            let all = [&across[..], &range].concat();
            let (first, last) =
                (Expr::max(context.ends(&all, 1)), Expr::min(context.ends(&all, -1)));
            // With unit coefficients the shadow is exact, so where it holds some lane is active.
            let is_exact = across.iter().all(|form| form.coefficient(column).is_unit())
                && part.part.domain.floors.is_empty();
            if !is_exact
                || context.news(&part.by_depth[context.depth], self.budget)? != Some(Vec::new())
            {
                tests.push(last.clone().at_least(first.clone()));
            }
            active = Some((first, last));
        }
        Ok(Some(guarded(
            Test::All(tests),
            Step::Run(part.placed.run(Some(Lanes { count, active }))),
        )))
    }
}

fn guarded(test: Test, step: Step) -> Vec<Step> {
    match test {
        Test::All(tests) if tests.is_empty() => vec![step],
        test => vec![Step::If { test, then: vec![step], otherwise: Vec::new() }],
    }
}
