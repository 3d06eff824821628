//! Plans in words, for remarks and `print<polypack>`.

use crate::Copy;
use polypack_counting::count;
use polypack_model::Nest;
use polypack_presburger::Budget;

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
