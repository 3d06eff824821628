//! The alignment of loads and stores.

use polypack_bridge::Value;
use polypack_recognize::{Extent, Site};

pub fn align(access: Value, alignment: u64) {
    access.instruction().set_alignment(alignment as u32).expect("it is a load or a store");
}

/// The alignment that the address of a site is known to have.
pub fn alignment_of(site: &Site) -> u64 {
    if matches!(site.extent, Extent::Scalar(_) | Extent::Lanes(..)) {
        site.instruction.instruction().get_alignment().map_or(1, u64::from)
    } else {
        1
    }
}
