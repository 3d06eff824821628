//! Plans in words, for remarks and `print<polypack>`.

use crate::{Part, ShrinkPlan};
use polypack_counting::Piecewise;
use polypack_counting::kernel::{Polynomial, show_polynomial};
use polypack_locality::Layout;
use polypack_model::PrivateNest;
use polypack_presburger::kernel::{Affine, Floors};
use polypack_presburger::{Budget, Result};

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
