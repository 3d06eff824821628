//! Cache hints, added to a finished plan.
//!
//! ```text
//! for t:
//!   for i: b[i] = f(a[i])      b[i] is next used after n - i more stores, at the least
//!   for i: a[i] = f(b[i])
//! ```
//!
//! A store bypasses the caches where its forward reuse distance exceeds the last of them. The
//! distance is bounded from below by a *sweep*: the largest nest around the store that writes no
//! element twice and does not otherwise touch the array. No line of it is used again before the
//! sweep has ended, whatever comes next.

use crate::Goal;
use itertools::Itertools;
use polypack_counting::count;
use polypack_counting::kernel::Polynomial;
use polypack_model::plan::{Execution, Hint, Instances, Node, Part, Plan, leaves, leaves_mut};
use polypack_model::{
    ArrayId, Effect, Element, Expr, Memory, Mode, PairSpace, Scop, Test, Variable, can_differ,
    typical_point,
};
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Budget, Int, Result, Set};

/// The bytes that one streaming store writes.
const LINE_BYTES: u64 = 64;
/// A sweep streams only if it is this many times the last cache, and each run of its innermost
/// loop has so many bytes.
const LEAST_CACHES: u64 = 2;
const LEAST_RUN_BYTES: u64 = 2048;
/// How many iterations ahead a strided load is prefetched, and how many bytes a contiguous one.
const STEPS_AHEAD: i64 = 8;
const BYTES_AHEAD: i64 = 512;
/// How far ahead the inputs of a streaming loop are fetched, and how many of them at most. A burst
/// of streaming stores would otherwise hold up the loads behind it.
const FEED_BYTES_AHEAD: u64 = 1024;
const MOST_FEEDS: usize = 4;
/// The length of loops in the question whether a sweep can ever be large.
const LONG_LOOP: i64 = 1 << 28;
/// The operations allowed for counting one sweep.
const COUNTING_WORK: u64 = 50_000;

/// Adds hints to a plan. If there are any, returns the sizes at which they are worth a version of
/// the loops.
pub fn add_hints(
    scop: &Scop,
    plan: &mut Plan,
    goal: Goal,
    budget: &Budget,
) -> Result<Option<Test>> {
    let hinter = Hinter { scop, goal, budget };
    let mut found = Vec::new();
    if goal.can_stream {
        hinter.find_streams(&plan.schedule, &mut Vec::new(), &mut 0, &mut found)?;
    }
    let (mut parts, mut tests) = (leaves_mut(&mut plan.schedule), Vec::new());
    // What only prepares or finishes a deeper nest takes too little time to be worth more code.
    let depths = parts.iter().map(|part| part.counters().len()).collect_vec();
    found.retain(|stream| {
        goal.hints == Mode::Always || depths.iter().all(|&depth| depth <= depths[stream.part])
    });
    for Stream { part, hints, pays } in found {
        parts[part].hints = hints;
        tests.push(pays);
    }
    if goal.hints == Mode::Always {
        for part in parts {
            let prefetches = hinter.prefetches(part);
            tests.extend(prefetches.first().map(|_| Test::All(Vec::new())));
            part.hints.extend(prefetches);
        }
    }
    Ok((!tests.is_empty()).then_some(Test::Any(tests)))
}

struct Hinter<'h> {
    scop: &'h Scop,
    goal: Goal<'h>,
    budget: &'h Budget,
}

struct Stream {
    /// Its place among the leaves.
    part: usize,
    hints: Vec<Hint>,
    pays: Test,
}

impl Hinter<'_> {
    /// `around` has the enclosing loops, and `passed` counts the leaves before `nodes`.
    fn find_streams<'n>(
        &self,

        nodes: &'n [Node],
        around: &mut Vec<&'n Node>,
        passed: &mut usize,
        found: &mut Vec<Stream>,
    ) -> Result<()> {
        for node in nodes {
            match node {
                Node::Leaf(_) => *passed += 1,
                Node::Scope(_, body) => self.find_streams(body, around, passed, found)?,
                Node::Loop(each) => {
                    around.push(node);
                    if each.execution == Execution::Parallel && self.can_run_in_lines(&each.body) {
                        for (part, place) in leaves(&each.body).into_iter().zip(*passed..) {
                            let stream = self.budget.attempt(COUNTING_WORK, |budget| {
                                Hinter { budget, ..*self }.stream(part, place, around)
                            })?;
                            // The lines of a second array would not be aligned with the first's.
                            if let Some(stream) = stream.flatten() {
                                found.push(stream);
                                break;
                            }
                        }
                    }
                    self.find_streams(&each.body, around, passed, found)?;
                    around.pop();
                }
            }
        }
        Ok(())
    }

    /// Whether a loop's body can be applied to the elements of a whole line at once.
    fn can_run_in_lines(&self, body: &[Node]) -> bool {
        let is_plain = |node: &Node| {
            let Node::Leaf(part) = node else { return false };
            let statement = part.statement().map(|id| &self.scop.statements[id]);
            part.indices.is_empty()
                && part.instances(self.scop).domain.floors.is_empty()
                && statement.is_some_and(|each| {
                    each.condition.is_none()
                        && self.scop.has_vector_form(each)
                        && self.scop.effect(each) == Effect::None
                })
        };
        body.iter().all(is_plain) && leaves(body).iter().map(|part| &part.domain).all_equal()
    }

    /// The bytes by which an element of an array moves with the innermost loop.
    fn step(&self, instances: &Instances, element: &Element) -> Option<(ArrayId, Polynomial)> {
        let Memory::Array(array) = element.memory else { return None };
        let column = instances
            .domain
            .dims()
            .checked_sub(1)
            .filter(|&column| column >= self.scop.parameters())?;
        let steps = element.subscripts.iter().zip(&self.scop.nest.arrays[array].strides);
        let steps = steps.map(|(form, stride)| stride.scaled(form.coefficient(column), &Int::ONE));
        Some((array, Polynomial::sum(&steps.collect_vec())))
    }

    fn stream(&self, part: &Part, place: usize, around: &[&Node]) -> Result<Option<Stream>> {
        let instances = part.instances(self.scop);
        let Some((store, reads)) = instances.touches.split_last() else { return Ok(None) };
        let bytes = store.element.value_type.bytes;
        let is_contiguous = |element: &Element| {
            self.step(&instances, element).is_some_and(|(_, step)| {
                step == Polynomial::constant(i128::from(element.value_type.bytes))
            })
        };
        if !is_contiguous(&store.element)
            || part.locations.iter().any(Option::is_some)
            || bytes >= LINE_BYTES
        {
            return Ok(None);
        }
        let Some(outer) = self.loops_outside_sweep(&instances, around)? else { return Ok(None) };
        let (parameters, domain) = (self.scop.parameters(), &instances.domain);
        let is_swept = |element: &Element| {
            (parameters + outer..domain.dims())
                .all(|column| element.subscripts.iter().any(|form| form.uses(column)))
        };
        let feeds = reads
            .iter()
            .enumerate()
            .filter(|(_, read)| is_contiguous(&read.element) && is_swept(&read.element));
        let feeds = feeds.unique_by(|(_, read)| read.element.memory).take(MOST_FEEDS).collect_vec();
        let mut hints = feeds
            .iter()
            .map(|&(touch, _)| Hint::Feed { touch, bytes_ahead: FEED_BYTES_AHEAD })
            .collect_vec();
        if self.goal.hints == Mode::Always {
            hints.push(Hint::Stream { cached_iterations: 0.into() });
            return Ok(Some(Stream { part: place, hints, pays: Test::All(Vec::new()) }));
        }

        let (points, cache) =
            (Set::from(domain.clone()), self.goal.machine.caches.level(usize::MAX));
        let runs = points.project_out(domain.dims() - 1..domain.dims(), self.budget)?;
        let needed = Expr::bytes(LEAST_CACHES * cache)
            + self.count(&runs, parameters + outer)? * Expr::bytes(LEAST_RUN_BYTES);
        let pays = (self.count(&points, parameters + outer)? * Expr::bytes(bytes)).at_least(needed);
        let largest = typical_point(&self.scop.nest.context, &[domain], LONG_LOOP, self.budget)?;
        if matches!(pays.innermost(), Some(Variable::Counter(_))) || !pays.holds_at(&largest, &[]) {
            return Ok(None);
        }
        // The end of a sweep, which fits into the cache with its inputs, is stored as usual.
        let fresh_bytes =
            bytes + feeds.iter().map(|(_, read)| read.element.value_type.bytes).sum::<u64>();
        let cached = Expr::bytes(cache / fresh_bytes) - self.in_later_runs(&points, outer)?;
        // A sweep that is not worth it is cached whole.
        hints.push(Hint::Stream {
            cached_iterations: Expr::select(
                pays.clone(),
                cached,
                Expr::bytes(LEAST_CACHES * cache),
            ),
        });
        Ok(Some(Stream { part: place, hints, pays }))
    }

    /// The number of the loops `around` a store that lie outside its sweep; `None` if all do.
    fn loops_outside_sweep(&self, store: &Instances, around: &[&Node]) -> Result<Option<usize>> {
        let (element, parameters) =
            (&store.touches[store.touches.len() - 1].element, self.scop.parameters());
        let base_of = |memory| match memory {
            Memory::Array(array) => Some(self.scop.nest.arrays[array].base),
            _ => None,
        };
        for (depth, &nest) in around.iter().enumerate() {
            let touches = leaves(std::slice::from_ref(nest))
                .into_iter()
                .flat_map(|part| part.instances(self.scop).touches);
            if touches
                .filter(|touch| base_of(touch.element.memory) == base_of(element.memory))
                .count()
                > 1
            {
                continue;
            }
            let space = PairSpace::new(&store.domain, &store.domain, parameters + depth);
            let variables = Affine::columns(parameters + depth..store.domain.dims());
            match space.meeting(&element.subscripts, &element.subscripts) {
                Some(pairs)
                    if can_differ(
                        &pairs,
                        &space.differences(&variables, &variables),
                        self.budget,
                    )? => {}
                _ => return Ok(Some(depth)),
            }
        }
        Ok(None)
    }

    /// The points of a set as a function of its first `known` variables, where it has any.
    fn count(&self, set: &Set, known: usize) -> Result<Expr> {
        let parameters = self.scop.parameters();
        let somewhere = set.project_out(known..set.dims(), self.budget)?.envelope(self.budget)?;
        let points = count(set, known, self.budget)?.gist(&somewhere, self.budget)?;
        Ok(Expr::of_piecewise(&points, &Expr::variables(parameters, known - parameters)))
    }

    /// The stores of a sweep that come after one run of its innermost loop.
    fn in_later_runs(&self, points: &Set, outer: usize) -> Result<Expr> {
        let (first, known) = (self.scop.parameters() + outer, points.dims() - 1);
        if first == known {
            return Ok(0.into());
        }
        let dims = known + points.dims() - first;
        let other = [Affine::columns(0..first), Affine::columns(known..dims)].concat();
        let later = Set::lex_less(dims, &Affine::columns(first..known), &other[first..known]);
        let runs = points.project_out(known..known + 1, self.budget)?;
        let later = later
            .intersect(&points.preimage(dims, &other), self.budget)?
            .intersect(&runs.insert_dims(known, dims - known), self.budget)?;
        let stores =
            count(&later, known, self.budget)?.gist(&runs.envelope(self.budget)?, self.budget)?;
        Ok(Expr::of_piecewise(
            &stores,
            &Expr::variables(self.scop.parameters(), known - self.scop.parameters()),
        ))
    }

    /// For the loads that take a new line with each step, or that sweep an array just once.
    fn prefetches(&self, part: &Part) -> Vec<Hint> {
        let (instances, nest) = (part.instances(self.scop), &self.scop.nest);
        let prefetch = |(touch, read): (usize, &polypack_model::Touch)| {
            let (array, step) = self.step(&instances, &read.element)?;
            let stride = nest.typically(&step).abs().to_i64().filter(|&stride| stride > 0)?;
            let step = Expr::of_parameters(&step, nest.parameters.len());
            if stride >= self.goal.machine.caches.line as i64 {
                return Some(Hint::Prefetch {
                    touch,
                    bytes_ahead: step * STEPS_AHEAD,
                    stays: true,
                });
            }
            let moves = |column| read.element.subscripts.iter().any(|form| form.uses(column));
            let is_swept_once = nest.accesses_to(array).len() == 1
                && (nest.parameters.len()..instances.domain.dims()).all(moves);
            is_swept_once.then(|| Hint::Prefetch {
                touch,
                bytes_ahead: step * (BYTES_AHEAD / stride),
                stays: false,
            })
        };
        let reads = instances
            .touches
            .iter()
            .enumerate()
            .filter(|(at, touch)| !touch.writes && part.locations[*at].is_none());
        if part.statement().is_some() { reads.filter_map(prefetch).collect() } else { Vec::new() }
    }
}
