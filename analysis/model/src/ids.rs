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

define_index_type! {
    /// An index into [`Scop::statements`](crate::Scop::statements).
    pub struct StatementId = usize;
}

define_index_type! {
    /// An index into [`Scop::temporaries`](crate::Scop::temporaries).
    pub struct TemporaryId = usize;
}

define_index_type! {
    /// An index into [`Scop::operations`](crate::Scop::operations).
    pub struct OperationId = usize;
}

define_index_type! {
    /// A constant, or a value that was computed before the region.
    pub struct InputId = usize;
}

define_index_type! {
    /// A value that the region computes and the code after it uses.
    pub struct OutputId = usize;
}

define_index_type! {
    /// A type of the compiler's. The model only compares these.
    pub struct TypeId = usize;
}

define_index_type! {
    /// An index into [`Plan::buffers`](crate::plan::Plan::buffers).
    pub struct BufferId = usize;
}
