//! Remarks, held back until it is known which regions are rewritten.

use itertools::Itertools;
use polypack_bridge::{Analyses, RemarkKind, Value, instructions, terminator};
use polypack_recognize::Flow;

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

/// Emits each remark once; unswitched and peeled loops would repeat them.
pub fn emit<'c>(analyses: Analyses<'c>, remarks: &[Remark<'c>]) {
    for remark in remarks.iter().unique_by(|remark| (remark.kind, remark.at.line(), &remark.text)) {
        analyses.remark(remark.kind, remark.name, Some(remark.at), &remark.text);
    }
}
