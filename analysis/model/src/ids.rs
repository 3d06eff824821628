//! An index type for each table of a [`Nest`](crate::Nest).
//!
//! Each wraps a `usize`, so that any number in a damaged dump can be read and then refused.

use index_vec::define_index_type;

define_index_type! {
    /// An index into [`Nest::arrays`](crate::Nest::arrays).
    pub struct ArrayId = usize;
    DEFAULT = ArrayId::new(0);
}

define_index_type! {
    /// An index into [`Nest::loops`](crate::Nest::loops).
    pub struct LoopId = usize;
}

define_index_type! {
    /// An index into [`Nest::accesses`](crate::Nest::accesses).
    pub struct AccessId = usize;
}
