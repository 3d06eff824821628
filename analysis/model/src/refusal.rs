//! Every reason for leaving code as it is, in the words of its remark.

use polypack_presburger::Error;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("the function is {0}")]
    Exempt(String),
    #[error("the loop at line {line} is inlined from a function annotated `polypack:off`")]
    InlinedExempt { line: u32 },
    #[error("polypack does not know the {what} at line {line}")]
    NotUnderstood { what: String, line: u32 },
    #[error("a pragma says how to transform the loop at line {line} (`{name}`)")]
    Pragma { name: String, line: u32 },
    #[error("the function has gained as much code as is allowed; splitting it would help")]
    TooMuchCode,
    #[error("its new loops would be too much code")]
    TooLong,
    #[error("the analysis needs more operations than allowed; raise `budget=`")]
    Budget,
    #[error(
        "the call at line {line} may use memory or not return; inlining it, or declaring it `const`, would help"
    )]
    Call { line: u32 },
    #[error("the access at line {line} is volatile or atomic")]
    Ordered { line: u32 },
    #[error("its control flow has jumps into the loop, or ways out that do not meet again")]
    Unstructured,
    #[error("the loop at line {line} may never end")]
    Endless { line: u32 },
    #[error("the number of iterations of the loop at line {line} is not known when it starts")]
    UnknownTrips { line: u32 },
    #[error("it depends on data when the loop at line {line} ends")]
    EarlyExit { line: u32 },
    #[error("it has too many {0} to model")]
    TooLarge(&'static str),
    #[error("a bound or subscript wraps around, or a loop steps over its end")]
    Wraps,
    #[error("the address at line {line} is not an affine function of the loop counters")]
    NotAffine { line: u32 },
    #[error("it is accessed with different widths or at overlapping offsets")]
    MixedWidths,
    #[error("'{array}' is accessed with different widths or at overlapping offsets")]
    Irregular { array: String },
    #[error("the subscripts of '{array}' run past the end of a row, so two may be one element")]
    Ambiguous { array: String },
    #[error(
        "the address at line {line} is not an affine function of the loop counters, and may be in another array; `restrict` may help"
    )]
    MayOverlap { line: u32 },
    #[error(
        "a bound or pointer is loaded from memory that the store at line {line} may change; copying it to a local variable would help"
    )]
    UnstableBound { line: u32 },
    #[error("it depends on data which elements line {line} reads, and the others may not exist")]
    UnsureReads { line: u32 },
    #[error(
        "it depends on data which elements line {line} writes, and the others must not be written back"
    )]
    UnsureWrites { line: u32 },
    #[error(
        "it depends on data which row pointers line {line} loads, and the others may not exist"
    )]
    UnsureRows { line: u32 },
    #[error("it is not known how the plain build rounds line {line}: {doubt}")]
    UnsettledRounding { line: u32, doubt: Doubt },
    #[error(
        "its flags let the two versions round line {line} differently, so they cannot be compared"
    )]
    Relaxed { line: u32 },
    #[error("it is already walked in the order in which it is stored")]
    InOrder,
    #[error("its elements are used too few times for a copy to pay")]
    NoReuse,
    #[error("its address escapes or is compared at line {line}")]
    Escapes { line: u32 },
    #[error("its size or shape is not known wherever it is used")]
    UnknownShape,
    #[error("nearly all of it is used, in the order in which it is stored")]
    NothingToGain,
    #[error(
        "the subscript at line {line} may run past the end of its row; testing it against the row's length first would help"
    )]
    PastTheRow { line: u32 },
    #[error(
        "the address at line {line} cannot be written with subscripts; indexing from the array's start would help"
    )]
    NoSubscripts { line: u32 },
    #[error(
        "nothing keeps the access at line {line} out of the elements that the others leave unused; testing its subscripts first would help"
    )]
    FillsTheHoles { line: u32 },
    #[error("it fits in the cache as it is, and a smaller layout would slow down line {line}")]
    CostlyIndex { line: u32 },
    #[error(
        "it can keep no less, since a C `main` that is called again must find it as it was left"
    )]
    MainMayRepeat,
    #[error("it is not used in a loop")]
    NotInLoops,
    #[error("its initial value cannot be rearranged")]
    Initializer,
    #[error("its index arithmetic could overflow")]
    Overflow,
    #[error(
        "its buffers do not fit on the stack, and polypack takes no other memory on this target"
    )]
    NoMemory,
    #[error("it needs a C library that this target lacks or polypack does not know")]
    NoLibrary,
    #[error("internal error: {0}")]
    Internal(String),
}

/// Why a rounding cannot be known.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Doubt {
    #[error(
        "later passes may or may not fuse its multiply-add; `-ffp-contract=off` or `fma()` would settle it"
    )]
    Fusion,
    #[error(
        "LLVM may yet find its operands to be constants, and folds those with a rounding of its own"
    )]
    Constants,
    #[error("the vectorizer may call a vector library instead, whose results differ")]
    VectorLibrary,
}

impl Refusal {
    /// Whether the rewrite is possible but not worth it, so that no inner loop will do better.
    pub fn is_about_cost(&self) -> bool {
        matches!(self, Refusal::InOrder | Refusal::NoReuse)
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Refusal {
        match error {
            Error::Exhausted => Refusal::Budget,
            Error::Unbounded { .. } => Refusal::Wraps,
            other => Refusal::Internal(other.to_string()),
        }
    }
}
