//! From LLVM IR to the model of a loop nest, with the assumptions that make it true.
//!
//! Nothing here changes IR. This crate is internal to polypack and may change in any release.

#![forbid(unsafe_code)]

mod atoms;
mod checks;
mod complex;
mod conditions;
mod domains;
mod draft;
mod flow;

mod inductions;
mod lengths;
mod locals;
mod locate;
mod memory;
mod model;
mod names;
mod once;
mod outer_loop;
mod phis;
mod pipeline;
mod private;
mod reader;
mod region;
mod replay;
mod rotations;
mod rounding;
mod rows;
mod scalars;
mod screen;
mod site;
mod source_text;
mod spelling;
mod statements;
mod target;
mod understood;
mod unit_steps;

pub use atoms::Source;
pub use flow::Flow;
pub use memory::Extent;
pub use model::{Loads, Model, model_region, model_statements};
pub use names::Names;
pub use once::{is_called_once, is_main_for_good};
pub use outer_loop::{Carry, OuterLoop};
pub use pipeline::Pipeline;
pub use private::{
    Address, Life, Object, PrivateModel, Repetition, RowEntry, Storage, Symbol, SymbolId,
    TableSite, Usage, View, all_calls, function_of, model_private,
};
pub use region::{Entry, Outline, Region, blocks_using};
pub use replay::Step;
pub use rotations::rotation_period;
pub use rounding::{
    Fused, Fuser, Fusion, Rounding, is_float_or_double, is_multiply_add, is_product,
};
pub use screen::{has_streaming_loop, has_strided_access, has_waiting_loop, reason_to_dismiss};
pub use site::{LoopSite, Site};
pub use spelling::Spellings;
pub use statements::{Computation, LiveOut, Recipe};
pub use target::{Architecture, can_map_pages, errno_function, is_hosted, is_linked_as_bitcode};
pub use understood::{EXEMPT, claims_base_pointer, is_marker, unknown_in_declaration};
