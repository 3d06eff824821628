//! One outlined body for the regions of a module that compute alike.
//!
//! ```text
//! f: if (large) f.polypack(n, a, b)          f: if (large) f.polypack(n, a, b)
//! g: if (large) g.polypack(m, x, y)    =>    g: if (large) f.polypack(m, x, y)
//! ```
//!
//! Inlining repeats a nest in each caller, and each copy would be compiled again. Two bodies
//! are alike if their IR is, but for names, source lines and the identities of scopes and loops.

use polypack_bridge::inkwell::module::{Linkage, Module};
use polypack_bridge::inkwell::values::FunctionValue;
use polypack_bridge::{Value, are_alike, comdat_name, instructions};
use std::collections::HashMap;

/// Leaves each body that repeats an earlier one without a use, for LLVM to delete.
pub fn share_bodies(module: &Module) {
    let is_outlined = |function: &FunctionValue| {
        function.get_linkage() == Linkage::Internal
            && function.get_name().to_string_lossy().contains(".polypack")
    };
    // Only bodies with the same operations on the same constants are compared.
    let mut known = HashMap::<_, Vec<FunctionValue>>::new();
    for function in module.get_functions().filter(is_outlined) {
        let sketch = function.get_basic_block_iter().flat_map(instructions).map(|each| {
            let constants: Vec<_> =
                each.operands().into_iter().filter(|own| own.is_constant()).collect();
            (each.opcode().map(|opcode| opcode as u32), constants)
        });
        let earlier = known.entry((comdat_name(function), sketch.collect::<Vec<_>>())).or_default();
        match earlier.iter().find(|&&first| are_alike(first, function)) {
            Some(&first) => Value::from(function).replace_everywhere(first.into()),
            None => earlier.push(function),
        }
    }
}
