//! Plans in words, for remarks and `print<polypack>`.

use crate::{Copy, Part, ShrinkPlan};
use polypack_counting::kernel::{Polynomial, show_polynomial};
use polypack_counting::{Piecewise, count};
use polypack_locality::Layout;
use polypack_model::{Nest, PrivateNest};
use polypack_presburger::kernel::{Affine, Floors};
use polypack_presburger::{Budget, Result};

/// The sentence of the remark for a copy.
pub fn show_copy(nest: &Nest, copy: &Copy, budget: &Budget) -> String {
    let array = &nest.arrays[copy.array];
    let is_written = copy.redirects.iter().any(|redirect| nest.accesses[redirect.access].writes);
    let (verb, ending) = match (is_written, copy.is_mirror) {
        (true, true) => ("mirrored", "; stores go to both"),
        (true, false) => ("packed", ", and copied back"),
        (false, _) => ("packed", ""),
    };
    let size = match &copy.layout.exact_size {
        Some(size) => nest.show_count(size, budget),
        None => count(&copy.footprint, nest.parameters.len(), budget)
            .and_then(|size| Ok(format!("padded rows for {}", nest.show_count(&size, budget)?))),
    };
    let size = size.map(|size| format!(": {size} elements of {} bytes", array.element_bytes));
    format!("{verb} '{}' in the order of its loops{}{ending}", array.name, size.unwrap_or_default())
}

/// As in `from 800 to 440 bytes`.
pub fn show_plan(private: &PrivateNest, plan: &ShrinkPlan, budget: &Budget) -> Result<String> {
    let nest = &private.nest;
    let after = match &plan.parts[..] {
        [only @ Part { layout: Layout { exact_size: Some(size), .. }, .. }]
            if private.shared > 0 =>
        {
            let wide =
                size.substitute(nest.parameters.len(), Affine::columns(0..private.shared), budget)?;
            let slot = Piecewise::everywhere(
                Floors::new(wide.dims()),
                Polynomial::constant(i128::from(only.slot_bytes)),
            );
            nest.show_count(&wide.multiply(&slot, budget)?, budget)?
        }
        _ => nest.show_expr(&plan.bytes),
    };
    let before = show_polynomial(&private.bytes, |column| nest.parameters[column].clone());
    Ok(format!(
        "from {before} to {after} bytes{}",
        if plan.is_reordered { ", in the order of its loops" } else { "" }
    ))
}
