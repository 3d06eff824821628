//! Choosing the regions of a function to rewrite.
//!
//! Each outermost nest is planned on its own, and if it cannot be, the nests inside it are. Nests
//! in a row that walk across their arrays are also planned as one region, to share a copy.

use crate::allowance::{CodeAllowance, instructions};
use crate::planning::{Attempt, Planned, Planner, Purpose};
use crate::remarks::{self, Remark, loop_place};
use crate::{contained, explain};
use itertools::Itertools;
use polypack_bridge::{Analyses, RemarkKind, Value};
use polypack_model::{ArrayId, Mode, Options, Refusal};
use polypack_plan::has_skipped_kernel;
use polypack_recognize::{
    Flow, Model, Region, has_streaming_loop, has_strided_access, has_waiting_loop,
};
use polypack_transforms::{Counters, DONE, Fallback, Sessions, pin_original, rewrite};
use std::cell::RefCell;

/// The most sibling loops that are modelled together. It keeps compile time linear in their number.
pub const MOST_SIBLINGS: usize = 8;

/// One copy is preferred to several if it saves this share of what they do.
const ALMOST: f64 = 0.98;

/// The nests behind a test take the place of the region around it if they promise this share of its
/// gain. Their statements have no condition, and come out faster than the estimate tells.
const AS_GOOD_INSIDE: f64 = 0.8;

/// What tidies up the guards.
const CLEAN_UP: &str = "mem2reg,instsimplify,simplifycfg";

pub struct Choice<'c> {
    pub region: Region,
    pub model: Model<'c>,
    pub planned: Planned<'c>,
    /// Why arrays are not packed.
    pub unpacked: Vec<(ArrayId, Refusal)>,
}

#[derive(Default)]
pub struct Outcome<'c> {
    pub chosen: Vec<Choice<'c>>,
    pub remarks: Vec<Remark<'c>>,
    /// The regions in which nothing more is to be tried.
    settled: Vec<Region>,
    /// Whether some array would gain from a copy if it were used more often.
    lacks_reuse: bool,
    /// The pointers to the matrices that the outermost of its nests pass over without reuse.
    swept: Vec<Value<'c>>,
}

/// Plans all of a function's regions, then rewrites them. Returns whether there were any.
pub fn rewrite_function(flow: &Flow, options: &Options) -> bool {
    let analyses = flow.analyses;
    let Outcome { chosen, mut remarks, .. } =
        plan_function(flow, options, analyses.wants_remarks());
    if analyses.wants_remarks() && (options.schedule(), options.linearize) != (Mode::Off, Mode::Off)
    {
        let is_rewritten = |header| chosen.iter().any(|each| each.region.blocks.contains(&header));
        remarks.extend(remarks::for_silent_nests(flow, &remarks, is_rewritten));
    }
    remarks::emit(analyses, &remarks);
    let fallbacks = carry_out(analyses, &chosen);
    if !chosen.is_empty() {
        // This would drop the assumptions as known, so it comes first. It keeps every block.
        analyses.run_passes("early-cse");
        for fallback in fallbacks {
            fallback.restate_conditions(analyses).expect("an assumption can be built");
        }
        analyses.run_passes(CLEAN_UP);
    }
    !chosen.is_empty()
}

/// Rewrites some regions, which are in program order.
pub fn carry_out<'c>(analyses: Analyses<'c>, chosen: &[Choice<'c>]) -> Vec<Fallback<'c>> {
    let mut counters = Counters::default();
    for choice in chosen {
        counters.add_outer(analyses, &choice.model).expect("counters can be built");
    }
    let mut sessions = Sessions::default();
    let carry_out = |Choice { model, planned, .. }: &Choice<'c>| {
        rewrite(analyses, &planned.rewrites(model), &counters, &mut sessions)
            .expect("a plan can be built")
    };
    let fallbacks = chosen.iter().rev().filter_map(carry_out).collect();
    // This changes the uses of values, which the plans rely on, so it comes last.
    chosen.iter().for_each(|choice| pin_original(analyses, &choice.model.outline.blocks));
    fallbacks
}

/// The regions to rewrite, in order, and if it `explains`, the remarks.
pub fn plan_function<'c>(flow: &Flow<'c>, options: &Options, explains: bool) -> Outcome<'c> {
    let (planner, allowance) =
        (Planner::new(flow, options), || RefCell::new(CodeAllowance::new(options)));
    let search =
        Search { flow, options, planner, explains, for_loops: allowance(), for_hints: allowance() };
    let mut outcome = search.among(&flow.children(None));
    outcome.chosen.sort_by_key(|choice| choice.region.start());
    let regions = outcome.chosen.iter_mut().map(|choice| (&choice.model, &mut choice.planned));
    let verdicts = search.planner.add_versions(regions.collect());
    for (mut choice, verdict) in std::mem::take(&mut outcome.chosen).into_iter().zip(verdicts) {
        let header = choice.region.headers(flow)[0];
        let trial = || Ok(search.planner.trial(&choice.region, &choice.model, &choice.planned));
        match verdict.and_then(|()| contained(trial)) {
            Ok(trial) => {
                choice.planned.trial = trial;
                outcome.chosen.push(choice);
            }
            Err(why) => outcome.remarks.push(left_alone(flow, header, "NotModelled", &why)),
        }
    }
    for choice in outcome.chosen.iter().filter(|_| explains) {
        let line = flow.line(choice.region.headers(flow)[0]);
        let later = outcome.remarks.iter().position(|remark| remark.at.line() > line);
        let at = later.unwrap_or(outcome.remarks.len());
        outcome.remarks.splice(at..at, choice.remarks(flow, options));
    }
    outcome
}

fn left_alone<'c>(
    flow: &Flow<'c>,
    header: usize,
    name: &'static str,
    refusal: &Refusal,
) -> Remark<'c> {
    let text = format!("loop left as it is: {refusal}");
    Remark { kind: RemarkKind::Missed, name, at: loop_place(flow, header), text }
}

/// The pointers to the arrays of which a nest of two loops touches another element in each iteration.
fn swept_matrices<'c>(model: &Model<'c>) -> Vec<Value<'c>> {
    let (nest, parameters) = (&model.nest, model.nest.parameters.len());
    let sweeps = nest.accesses.iter().filter(|access| {
        access.loops.len() == 2 && (0..2).all(|level| access.moves_with(parameters + level))
    });
    let pointers = sweeps.filter_map(|access| model.atoms[nest.arrays[access.array].base].value());
    if nest.depth() == 2 { pointers.unique().collect() } else { Vec::new() }
}

impl<'c> Choice<'c> {
    pub fn remarks(&self, flow: &Flow<'c>, options: &Options) -> Vec<Remark<'c>> {
        let (plan, header) = ((&self.model, Some(&self.planned)), self.region.headers(flow)[0]);
        let remarks = || Ok(explain::remarks(flow, plan, &self.unpacked, header, options));
        contained(remarks).unwrap_or_default()
    }
}

impl<'c> Outcome<'c> {
    fn saved_cycles(&self) -> f64 {
        self.chosen.iter().map(|choice| choice.planned.chosen.saved_cycles).sum()
    }

    fn packs(&self) -> bool {
        self.chosen.iter().any(|choice| !choice.planned.chosen.packed.is_empty())
    }

    /// Takes on another's regions, unless one overlaps one of these.
    fn absorb(&mut self, other: Outcome<'c>) {
        let mut pairs = itertools::iproduct!(&self.chosen, &other.chosen);
        if !pairs.any(|(mine, theirs)| mine.region.overlaps(&theirs.region)) {
            self.chosen.extend(other.chosen);
            self.remarks.extend(other.remarks);
            self.settled.extend(other.settled);
            self.lacks_reuse |= other.lacks_reuse;
        }
    }

    /// These regions, and those of `others` that lie outside them.
    fn instead_of(mut self, others: Outcome<'c>, flow: &Flow<'c>) -> Outcome<'c> {
        let own = self.chosen.iter().map(|choice| choice.region.clone()).collect_vec();
        let is_outside = |region: &Region| !own.iter().any(|mine| mine.overlaps(region));
        let is_elsewhere = |remark: &Remark<'c>| {
            flow.home(remark.at).is_none_or(|at| !own.iter().any(|mine| mine.blocks.contains(&at)))
        };
        self.chosen.extend(others.chosen.into_iter().filter(|choice| is_outside(&choice.region)));
        self.settled.extend(others.settled.into_iter().filter(is_outside));
        self.remarks.extend(others.remarks.into_iter().filter(is_elsewhere));
        self
    }

    /// Where loops share a guard, the region around one takes in all that follow it.
    fn settles(&self, header: usize) -> bool {
        let mut regions =
            self.settled.iter().chain(self.chosen.iter().map(|choice| &choice.region));
        regions.any(|region| region.blocks.contains(&header))
    }
}

struct Search<'s, 'c> {
    flow: &'s Flow<'c>,
    options: &'s Options,
    planner: Planner<'s, 'c>,
    explains: bool,
    /// The code that plans may still add. Hints have their own, so that they cannot use it up.
    for_loops: RefCell<CodeAllowance>,
    for_hints: RefCell<CodeAllowance>,
}

impl<'c> Search<'_, 'c> {
    /// Whether another order or layout might help a loop. This look is all that most loops get.
    fn may_be_reordered(&self, header: usize) -> bool {
        let (flow, modes) = (self.flow, [self.options.schedule(), self.options.linearize]);
        let is_nest = !flow.children(Some(header)).is_empty();
        modes.contains(&Mode::Always)
            || modes[0] == Mode::Auto && (is_nest || has_waiting_loop(flow, header))
            || self.options.threads != Mode::Off && is_nest
            || modes[1] == Mode::Auto && has_strided_access(flow, header, 2)
    }

    fn may_get_hints(&self, header: usize) -> bool {
        self.options.hints == Mode::Always
            || self.options.hints == Mode::Auto && has_streaming_loop(self.flow, header)
    }

    /// The best regions in some loops that have one parent.
    fn among(&self, siblings: &[usize]) -> Outcome<'c> {
        let flow = self.flow;
        let is_new = |&header: &usize| !flow.analyses.loop_has_tag(flow.blocks[header], DONE);
        let is_promising =
            |&header: &usize| self.may_be_reordered(header) || self.may_get_hints(header);
        let promising = siblings.iter().copied().filter(is_new).filter(is_promising).collect_vec();
        let mut outcome = Outcome::default();
        let mut rest = &promising[..];
        while !rest.is_empty() {
            // A call between two loops is found far sooner than the region around them.
            let pairs = rest.iter().take(MOST_SIBLINGS).tuple_windows();
            let count =
                1 + pairs.take_while(|&(&a, &b)| flow.is_quiet(flow.body(a).end..b)).count();
            outcome.absorb(self.in_a_row(&rest[..count]));
            rest = &rest[count..];
            rest = &rest[rest.iter().take_while(|&&header| outcome.settles(header)).count()..];
        }
        outcome
    }

    /// The better of a region for each loop, and one around those that might share a copy.
    fn in_a_row(&self, headers: &[usize]) -> Outcome<'c> {
        let (mut apart, mut sharing, mut sweeps) = (Outcome::default(), Vec::new(), Vec::new());
        for &header in headers {
            if !apart.settles(header) {
                let own = self.around(header);
                sharing.extend(
                    (own.packs() || own.lacks_reuse && own.chosen.is_empty()).then_some(header),
                );
                sweeps.extend(own.swept.iter().map(|&matrix| (matrix, header)));
                apart.absorb(own);
            }
        }
        if let Some(fused) = self.fused(headers, &sweeps) {
            return fused.instead_of(apart, self.flow);
        }
        if let [first, .., last] = sharing[..]
            && (first, last) == (headers[0], headers[headers.len() - 1])
        {
            let together = self.rival(headers, Purpose::SharedCopy);
            if together.packs()
                && (self.options.linearize == Mode::Always
                    || together.saved_cycles() >= ALMOST * apart.saved_cycles())
            {
                return together;
            }
        }
        apart
    }

    /// One region for the loops from the first to the last that sweep a matrix which another also
    /// sweeps, if its plan fuses them.
    fn fused(&self, headers: &[usize], sweeps: &[(Value<'c>, usize)]) -> Option<Outcome<'c>> {
        let is_shared = |(matrix, header): &&(Value, usize)| {
            sweeps.iter().any(|other| other.0 == *matrix && other.1 != *header)
        };
        let sharing = sweeps.iter().filter(is_shared).map(|&(_, header)| header);
        let (first, last) =
            sharing.minmax().into_option().filter(|_| self.options.schedule() != Mode::Off)?;
        let between = headers.iter().copied().filter(|header| (first..=last).contains(header));
        let together = self.rival(&between.collect_vec(), Purpose::Fusion);
        together.chosen.iter().any(|choice| choice.planned.chosen.is_fused()).then_some(together)
    }

    /// The outcome for a region that would take the place of others, which have paid for the code.
    fn rival(&self, headers: &[usize], purpose: Purpose) -> Outcome<'c> {
        let allowance = self.for_loops.replace(CodeAllowance::new(self.options));
        let (together, _) = self.attempt(headers, purpose);
        self.for_loops.replace(allowance);
        together
    }

    /// The region around a loop, or else the best regions within it.
    fn around(&self, header: usize) -> Outcome<'c> {
        let unspent = self.for_loops.borrow().clone();
        let (whole, is_final) = self.attempt(&[header], Purpose::Any);
        if is_final {
            return self.inside_tests(header, &whole, unspent).unwrap_or(whole);
        }
        let mut parts = self.among(&self.flow.children(Some(header)));
        parts.remarks.splice(0..0, whole.remarks);
        // A nest that gains too little alone may still be fused with its neighbours.
        Outcome { swept: whole.swept, ..parts }
    }

    /// The regions within a loop, if a test on data such as `norm != 0` stands around them, and they
    /// do as well as the `whole`.
    fn inside_tests(
        &self,
        header: usize,
        whole: &Outcome<'c>,
        unspent: CodeAllowance,
    ) -> Option<Outcome<'c>> {
        let chosen = &whole.chosen.first()?.planned.chosen;
        if self.options.schedule() != Mode::Auto || !has_skipped_kernel(&chosen.scop) {
            return None;
        }
        let spent = self.for_loops.replace(unspent);
        let parts = self.among(&self.flow.children(Some(header)));
        let plans = parts.chosen.iter().map(|choice| &choice.planned.chosen);
        let main = plans.max_by(|a, b| a.saved_cycles.total_cmp(&b.saved_cycles));
        if main.is_some_and(|main| main.gain >= AS_GOOD_INSIDE * chosen.gain) {
            return Some(parts);
        }
        self.for_loops.replace(spent);
        None
    }

    /// The outcome for exactly this region, and whether smaller ones cannot do better.
    fn attempt(&self, headers: &[usize], purpose: Purpose) -> (Outcome<'c>, bool) {
        let (flow, reorders) =
            (self.flow, headers.iter().any(|&header| self.may_be_reordered(header)));
        log::debug!("region at line {}", flow.line(headers[0]));
        let attempt = contained(|| {
            let region = Region::around(flow, headers)?;
            // A loop that is emitted or has been rewritten must not be copied again.
            if region
                .headers(flow)
                .iter()
                .any(|&inner| flow.analyses.loop_has_tag(flow.blocks[inner], DONE))
            {
                return Err(Refusal::Unstructured);
            }
            let has_room = |allowance: &RefCell<CodeAllowance>| allowance.borrow_mut().spend(0);
            has_room(if reorders { &self.for_loops } else { &self.for_hints })?;
            let mut attempt =
                self.planner.plan(&region, if reorders { purpose } else { Purpose::Hints })?;
            if let Some(Planned { chosen, code, .. }) = &attempt.planned {
                let allowance =
                    if chosen.is_only_hints() { &self.for_hints } else { &self.for_loops };
                if allowance.borrow_mut().spend(instructions(code)).is_err() {
                    attempt.planned = None;
                }
            }
            // A plan is explained once it is chosen and has its versions.
            let remarks = if self.explains && attempt.planned.is_none() {
                let Attempt { model, unpacked, .. } = &attempt;
                explain::remarks(flow, (model, None), unpacked, headers[0], self.options)
            } else {
                Vec::new()
            };
            Ok((region, attempt, remarks))
        });
        match attempt {
            Ok((region, Attempt { model, planned, unpacked, has_promising_part }, remarks)) => {
                let is_final = planned.is_some()
                    || !has_promising_part && unpacked.iter().all(|(_, why)| why.is_about_cost());
                let outcome = Outcome {
                    remarks,
                    settled: is_final.then(|| region.clone()).into_iter().collect(),
                    swept: swept_matrices(&model),
                    lacks_reuse: unpacked.iter().any(|(_, why)| *why == Refusal::NoReuse),
                    chosen: planned
                        .map(|planned| Choice { region, model, planned, unpacked })
                        .into_iter()
                        .collect(),
                };
                (outcome, is_final)
            }
            Err(refusal) => {
                log::debug!("{refusal}");
                // A loop that was only looked at for hints is no news.
                let is_news = reorders || matches!(refusal, Refusal::Internal(_));
                let remarks = is_news
                    .then(|| left_alone(flow, headers[0], "NotModelled", &refusal))
                    .into_iter()
                    .collect();
                (Outcome { remarks, ..Outcome::default() }, refusal == Refusal::TooMuchCode)
            }
        }
    }
}
