//! One outlined body for the regions of a module that compute alike.
//!
//! ```text
//! f: if (large) f.polypack(n, a, b)          f: if (large) f.polypack(n, a, b)
//! g: if (large) g.polypack(m, x, y)    =>    g: if (large) f.polypack(m, x, y)
//! ```
//!
//! Inlining repeats a nest in each caller, and each copy would be compiled again. Two bodies
//! are alike if their IR is, but for names, source lines and the identities of scopes and loops.

use itertools::Itertools;
use polypack_bridge::inkwell::module::{Linkage, Module};
use polypack_bridge::inkwell::values::{AnyValue, FunctionValue};
use polypack_bridge::{Value, instructions, terminator};
use std::collections::HashMap;

/// The metadata that each function has its own nodes of. Only which of them are the same matters.
const DISTINCT: [&str; 4] = ["!alias.scope", "!noalias", "!llvm.loop", "!llvm.access.group"];

/// Leaves each body that repeats an earlier one without a use, for LLVM to delete.
pub fn share_bodies(module: &Module) {
    let is_outlined = |function: &FunctionValue| {
        function.get_linkage() == Linkage::Internal
            && function.get_name().to_string_lossy().contains(".polypack")
    };
    // Printing takes time for the whole module, so it is kept for bodies of equal lengths.
    let lengths = |function: &FunctionValue| {
        function.get_basic_block_iter().map(|block| instructions(block).count()).collect_vec()
    };
    let bodies =
        module.get_functions().filter(is_outlined).sorted_by_cached_key(lengths).collect_vec();
    for alike in bodies.chunk_by(|a, b| lengths(a) == lengths(b)).filter(|alike| alike.len() > 1) {
        let mut known = HashMap::new();
        for (text, &function) in alike.iter().map(|&each| anonymous(each)).zip(alike).collect_vec()
        {
            let first = *known.entry(text).or_insert(function);
            if first != function {
                Value::from(function).replace_everywhere(first.into());
            }
        }
    }
}

/// The properties of a function's loops and the words of its IR, without what differs between two that do the same.
fn anonymous(function: FunctionValue) -> Vec<String> {
    let text = function.print_to_string().to_string_lossy().into_owned();
    let name = function.get_name().to_string_lossy();
    let text = text.replacen(&*name, "", 1);
    let lines = text.lines().map(|line| line.split(" ; preds").next().unwrap_or_default());
    let mut words = lines.flat_map(str::split_whitespace).map(|word| word.trim_end_matches(','));
    let ends = function.get_basic_block_iter().map(terminator);
    let mut kept = ends.map(|end| end.loop_properties().join(",")).collect_vec();
    let mut numbers = HashMap::new();
    while let Some(word) = words.next() {
        if word == "!dbg" {
            words.next();
        } else if DISTINCT.contains(&word) || word.ends_with("noalias.scope.decl(metadata") {
            let (node, next) = (words.next().map(|node| node.trim_end_matches(')')), numbers.len());
            kept.push(format!("{word} {}", numbers.entry(node).or_insert(next)));
        } else {
            kept.push(word.to_owned());
        }
    }
    kept
}
