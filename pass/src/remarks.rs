//! Remarks, held back until it is known which regions are rewritten.

use itertools::Itertools;
use polypack_bridge::{Analyses, RemarkKind, Value, instructions, terminator};
use polypack_model::{Options, Refusal};
use polypack_presburger::Budget;
use polypack_recognize::{Flow, reason_to_dismiss};
use polypack_transforms::DONE;

const LONGEST_FORMULA: usize = 160;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Remark<'c> {
    pub kind: RemarkKind,
    pub name: &'static str,
    pub at: Value<'c>,
    pub text: String,
}

/// An instruction on the line where a loop starts, or as near to it as there is one.
pub fn loop_place<'c>(flow: &Flow<'c>, header: usize) -> Value<'c> {
    let line = flow.line(header);
    let branches = flow.latches(header).map(|latch| terminator(flow.blocks[latch]));
    let mut candidates =
        branches.chain(flow.body(header).flat_map(|block| instructions(flow.blocks[block])));
    candidates.find(|each| each.line() == line).unwrap_or(terminator(flow.blocks[header]))
}

/// The work allowed for the counts in one region's remarks. It is a budget of its own, so that
/// asking for remarks never changes the code, and a small one, so that it hardly slows the compile.
pub fn text_budget(options: &Options) -> Budget {
    Budget::new(options.budget / 40)
}

/// A formula, unless it is too long for a message of one line.
pub fn short_formula(formula: String) -> Option<String> {
    (formula.len() <= LONGEST_FORMULA).then_some(formula)
}

/// A reason for each nest of two or more loops that is not rewritten and has no reason among
/// `remarks` yet. `is_rewritten` is asked about loop headers.
pub fn for_silent_nests<'c>(
    flow: &Flow<'c>,
    remarks: &[Remark<'c>],
    is_rewritten: impl Fn(usize) -> bool,
) -> Vec<Remark<'c>> {
    let decisions = remarks.iter().filter(|remark| remark.kind != RemarkKind::Analysis);
    let explained = decisions.filter_map(|remark| flow.home(remark.at)).sorted().collect_vec();
    let is_silent = |&header: &usize| {
        let next = explained.get(explained.partition_point(|&block| block < header));
        let mut loops = flow.body(header).filter(|&block| flow.is_header(block));
        !flow.children(Some(header)).is_empty()
            && !next.is_some_and(|block| flow.body(header).contains(block))
            && !loops.any(|each| {
                is_rewritten(each) || flow.analyses.loop_has_tag(flow.blocks[each], DONE)
            })
    };
    let explain = |header: usize| Remark {
        kind: RemarkKind::Missed,
        name: "Dismissed",
        at: loop_place(flow, header),
        text: match reason_to_dismiss(flow, header) {
            Refusal::InOrder => {
                "no layout helps, and no legal order of the loops promises to be faster".into()
            }
            refusal => format!("loop left as it is: {refusal}"),
        },
    };
    flow.children(None).into_iter().filter(is_silent).map(explain).collect()
}

/// Emits each remark once; unswitched and peeled loops would repeat them.
pub fn emit<'c>(analyses: Analyses<'c>, remarks: &[Remark<'c>]) {
    for remark in remarks.iter().unique_by(|remark| (remark.kind, remark.at.line(), &remark.text)) {
        analyses.remark(remark.kind, remark.name, Some(remark.at), &remark.text);
    }
}
