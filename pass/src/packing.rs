//! Choosing the regions of a function to pack: the largest that can be, unless its parts do better.

use crate::allowance::{CodeAllowance, size_of_region};
use crate::remarks::{self, Remark, loop_place};
use crate::shrinking::is_shrunk;
use crate::{CLEAN_UP, caches, contained};
use itertools::Itertools;
use polypack_bridge::{Analyses, RemarkKind, terminator};
use polypack_model::{AccessId, Caches, Mode, Options, Refusal};
use polypack_plan::{Plan, Verdict, plan_packing, show_copy};
use polypack_presburger::Budget;
use polypack_recognize::{Flow, Model, Region, has_strided_access, model_region};
use polypack_transforms::{Counters, DONE, WAYS, errno_function, interleave, pack};

/// The most sibling loops that are modelled together. It keeps compile time linear in their number.
pub const MOST_SIBLINGS: usize = 8;

/// About what the guard, the allocation and the loops that fill one copy come to.
const INSTRUCTIONS_PER_COPY: usize = 350;

/// Plans all of a function's regions, then rewrites them. Returns whether there were any.
pub fn pack_function(flow: &Flow, options: &Options) -> bool {
    let analyses = flow.analyses;
    let Outcome { mut chosen, mut remarks, .. } =
        plan_function(flow, options, analyses.wants_remarks());
    if analyses.wants_remarks() {
        let is_rewritten = |header| chosen.iter().any(|each| each.region.blocks.contains(&header));
        remarks.extend(remarks::for_silent_nests(flow, &remarks, is_rewritten));
    }
    remarks::emit(analyses, &remarks);
    if chosen.is_empty() {
        return false;
    }
    let mut counters = Counters::default();
    chosen.sort_by_key(|choice| std::cmp::Reverse(choice.region.start()));
    chosen
        .iter()
        .try_for_each(|choice| counters.add_for(analyses, &choice.model))
        .expect("counters can be built");
    chosen
        .iter()
        .try_for_each(|choice| pack(analyses, &choice.model, &choice.plan, &counters))
        .expect("a plan can be built");
    analyses.run_passes(CLEAN_UP);
    if chosen.iter().any(|choice| !choice.plan.interleaved.is_empty()) {
        interleave_marked(analyses);
    }
    true
}

fn interleave_marked(analyses: Analyses) {
    // Below -O3, the test whether an inner loop runs at all is still inside the loop around it.
    analyses.run_passes("loop(simple-loop-unswitch<nontrivial>),simplifycfg");
    let flow = Flow::of(analyses);
    let headers = (0..flow.blocks.len()).filter(|&block| flow.is_header(block));
    let around_one = headers.filter(|&header| flow.children(Some(header)).len() == 1);
    let mut remarks = Vec::new();
    for (header, line) in
        around_one.map(|header| (flow.blocks[header], flow.line(header))).collect_vec()
    {
        if interleave(analyses, header) {
            let text = format!("runs {WAYS} iterations of the loop at line {line} side by side");
            remarks.push(Remark {
                kind: RemarkKind::Passed,
                name: "Interleaved",
                at: terminator(header),
                text,
            });
        }
    }
    remarks::emit(analyses, &remarks);
    // The iterations now load what they share only once.
    analyses.run_passes("simplifycfg,early-cse<memssa>");
}

/// The regions to pack and, if it `explains`, the remarks.
pub fn plan_function<'c>(flow: &Flow<'c>, options: &Options, explains: bool) -> Outcome<'c> {
    let search = Search { flow, options, caches: caches(flow.analyses, options), explains };
    let mut outcome = search.among(&flow.children(None));
    let mut allowance = CodeAllowance::new(options);
    outcome.chosen.sort_by(|a, b| b.plan.typical_gain.total_cmp(&a.plan.typical_gain));
    outcome.chosen.retain(|Choice { region, plan, .. }| {
        let added = size_of_region(flow, region) + INSTRUCTIONS_PER_COPY * plan.copies.len();
        let Err(refusal) = allowance.spend(added) else { return true };
        let is_within = |at| flow.home(at).is_some_and(|block| region.blocks.contains(&block));
        outcome.remarks.retain(|each| each.kind != RemarkKind::Passed || !is_within(each.at));
        outcome.remarks.push(Remark {
            kind: RemarkKind::Missed,
            name: "TooMuchCode",
            at: loop_place(flow, region.headers(flow)[0]),
            text: format!("loop left as it is: {refusal}"),
        });
        false
    });
    outcome.chosen.sort_by_key(|choice| choice.region.start());
    outcome
}

pub struct Choice<'c> {
    region: Region,
    pub model: Model<'c>,
    pub plan: Plan,
}

#[derive(Default)]
pub struct Outcome<'c> {
    pub chosen: Vec<Choice<'c>>,
    pub remarks: Vec<Remark<'c>>,
    /// The regions in which nothing more is to be tried.
    settled: Vec<Region>,
}

impl<'c> Outcome<'c> {
    fn gain(&self) -> f64 {
        self.chosen.iter().map(|choice| choice.plan.typical_gain).sum()
    }

    /// Takes on another's regions, unless one overlaps one of these.
    fn absorb(&mut self, other: Outcome<'c>) {
        let mut pairs = itertools::iproduct!(&self.chosen, &other.chosen);
        if !pairs.any(|(mine, theirs)| mine.region.overlaps(&theirs.region)) {
            self.chosen.extend(other.chosen);
            self.remarks.extend(other.remarks);
            self.settled.extend(other.settled);
        }
    }

    /// Where loops share a guard, the region around several takes in all that follow them.
    fn settles(&self, header: usize) -> bool {
        let mut regions =
            self.settled.iter().chain(self.chosen.iter().map(|choice| &choice.region));
        regions.any(|region| region.blocks.contains(&header))
    }
}

struct Search<'s, 'c> {
    flow: &'s Flow<'c>,
    options: &'s Options,
    caches: Caches,
    explains: bool,
}

impl<'c> Search<'_, 'c> {
    fn is_forced(&self) -> bool {
        self.options.linearize == Mode::Always
    }

    /// The best regions in some loops that have one parent.
    fn among(&self, siblings: &[usize]) -> Outcome<'c> {
        let flow = self.flow;
        // A single loop that is part of no nest reuses nothing; it is looked at only to explain.
        let is_promising =
            |&header: &usize| self.is_forced() || has_strided_access(flow, header, 2);
        let is_new = |&header: &usize| !flow.analyses.loop_has_tag(flow.blocks[header], DONE);
        let promising = siblings.iter().copied().filter(is_new).filter(is_promising).collect_vec();
        let mut outcome = Outcome::default();
        let mut rest = &promising[..];
        while !rest.is_empty() {
            let can_join = |count: &usize| {
                Region::around(flow, &rest[..*count])
                    .is_ok_and(|region| flow.is_quiet(region.blocks))
            };
            // A call between two loops is found far sooner than the region around them.
            let pairs = rest.iter().take(MOST_SIBLINGS).tuple_windows();
            let most = 1 + pairs.take_while(|&(&a, &b)| flow.is_quiet(flow.body(a).end..b)).count();
            let count = (2..=most).rev().find(can_join).unwrap_or(1);
            outcome.absorb(self.around(&rest[..count]));
            rest = &rest[count..];
            rest = &rest[rest.iter().take_while(|&&header| outcome.settles(header)).count()..];
        }
        outcome
    }

    /// The better of one region around the loops and the best regions within them.
    fn around(&self, headers: &[usize]) -> Outcome<'c> {
        let (whole, is_final) = self.attempt(headers);
        if is_final {
            return whole;
        }
        let mut parts = Outcome::default();
        match headers {
            [only] => parts = self.among(&self.flow.children(Some(*only))),
            _ => {
                for &header in headers {
                    if !parts.settles(header) {
                        parts.absorb(self.around(&[header]));
                    }
                }
            }
        }
        if !whole.chosen.is_empty() && (parts.chosen.is_empty() || whole.gain() >= parts.gain()) {
            return whole;
        }
        if headers.len() == 1 && whole.chosen.is_empty() {
            parts.remarks.splice(0..0, whole.remarks);
        }
        parts
    }

    /// The outcome for exactly this region, and whether smaller ones cannot do better.
    fn attempt(&self, headers: &[usize]) -> (Outcome<'c>, bool) {
        let planned = contained(|| {
            let region = Region::around(self.flow, headers)?;
            errno_function(self.flow.analyses).ok_or(Refusal::NoAllocator)?;
            let budget = Budget::new(self.options.budget);
            let (model, verdict) =
                match plan_region(self.flow, &region, true, self.options, &self.caches, &budget) {
                    Err(unstable @ Refusal::UnstableBound { .. }) => {
                        plan_region(self.flow, &region, false, self.options, &self.caches, &budget)
                            .ok()
                            .filter(|(_, verdict)| verdict.plan.is_some())
                            .ok_or(unstable)
                    }
                    planned => planned,
                }?;
            log::debug!(
                "loop at line {}: {} operations",
                self.flow.line(headers[0]),
                self.options.budget - budget.left()
            );
            let remarks =
                if self.explains { self.explain(&model, &verdict, headers[0]) } else { Vec::new() };
            Ok((region, model, verdict, remarks))
        });
        match planned {
            Ok((region, model, Verdict { plan, refused }, remarks)) => {
                let is_final = model.unmodelled.is_empty()
                    && refused.iter().all(|(_, refusal)| refusal.is_about_cost());
                let settled = is_final.then(|| region.clone()).into_iter().collect();
                let chosen = plan.map(|plan| Choice { region, model, plan }).into_iter().collect();
                (Outcome { chosen, remarks, settled }, is_final)
            }
            Err(refusal) => {
                let remark = Remark {
                    kind: RemarkKind::Missed,
                    name: "NotModelled",
                    at: loop_place(self.flow, headers[0]),
                    text: format!("loop left as it is: {refusal}"),
                };
                (
                    Outcome { remarks: vec![remark], ..Outcome::default() },
                    refusal == Refusal::NoAllocator,
                )
            }
        }
    }

    fn explain(&self, model: &Model<'c>, verdict: &Verdict, header: usize) -> Vec<Remark<'c>> {
        let (nest, budget) = (&model.nest, remarks::text_budget(self.options));
        let deepest = |accesses: Vec<AccessId>| {
            accesses.into_iter().rev().max_by_key(|&access| nest.accesses[access].loops.len())
        };
        let remark = |kind, name, accesses, text| {
            let at = deepest(accesses)
                .map(|access| model.sites[access].instruction)
                .filter(|at| at.line() > 0);
            Remark { kind, name, at: at.unwrap_or(loop_place(self.flow, header)), text }
        };
        let mut remarks = Vec::new();
        for copy in verdict.plan.iter().flat_map(|plan| &plan.copies) {
            remarks.push(remark(
                RemarkKind::Passed,
                "Packed",
                copy.redirects.iter().map(|redirect| redirect.access).collect(),
                show_copy(nest, copy, &budget),
            ));
        }
        for (array, refusal) in
            verdict.refused.iter().filter(|(_, refusal)| *refusal != Refusal::InOrder)
        {
            remarks.push(remark(
                RemarkKind::Missed,
                "NotPacked",
                nest.accesses_to(*array),
                format!("'{}' not packed: {refusal}", nest.arrays[*array].name),
            ));
        }
        for &at in model.unmodelled.iter().filter(|&&access| !is_shrunk(self.flow.analyses, access))
        {
            let text = format!("access left as it is: {}", Refusal::NotAffine { line: at.line() });
            remarks.push(Remark { kind: RemarkKind::Missed, name: "NotAffine", at, text });
        }
        if !self.flow.analyses.wants_analysis_remarks() {
            return remarks;
        }
        for (number, array) in nest.arrays.iter_enumerated() {
            if let Ok(size) = nest.show_footprint(number, &budget) {
                let text = format!(
                    "the loops touch {size} elements of '{}', with strides of {} bytes",
                    array.name,
                    nest.show_strides(number)
                );
                remarks.push(remark(
                    RemarkKind::Analysis,
                    "Footprint",
                    nest.accesses_to(number),
                    text,
                ));
            }
        }
        remarks
    }
}

pub fn plan_region<'c>(
    flow: &Flow<'c>,
    region: &Region,
    hoists_loads: bool,
    options: &Options,
    caches: &Caches,
    budget: &Budget,
) -> Result<(Model<'c>, Verdict), Refusal> {
    let model = model_region(flow, region, hoists_loads, budget)?;
    let verdict =
        plan_packing(&model.nest, &model.assumptions, &model.unchanging, options, caches, budget)?;
    Ok((model, verdict))
}
