//! The tree of loops that is to be emitted.
//!
//! Expressions are over the parameters and the variables of the enclosing loops. Lanes count as a
//! loop, whose variable is zero wherever an expression is evaluated for a whole vector.

use polypack_model::plan::Hint;
use polypack_model::{
    BufferId, Expr, IndexVec, LoopId, Memory, Preparation, StatementId, Test, ValueType, bounded_by,
};
use polypack_presburger::Int;

#[derive(Clone, Debug)]
pub struct Code {
    pub body: Vec<Step>,
    pub buffers: IndexVec<BufferId, Allocation>,
}

#[derive(Clone, Debug)]
pub struct Allocation {
    pub bytes: Expr,
    /// So many bytes before and after it must exist too, for the spare lanes of a vector.
    pub margin: u64,
    /// The number of loops around its scope.
    pub depth: usize,
    /// Whether some offset into it is not a constant. If none is, it can live in registers.
    pub is_indexed: bool,
    /// What is applied to each element that is copied into it.
    pub prepared: Option<Preparation>,
}

#[derive(Clone, Debug)]
pub enum Step {
    For(For),
    If {
        test: Test,
        then: Vec<Step>,
        otherwise: Vec<Step>,
    },
    Run(Run),
    /// Of a team of threads, the first does this while the others wait.
    Alone(Vec<Step>),
    /// Copies a square. Vector `r` of the destination gets lane `r` of each vector of the source.
    Transpose {
        value_type: ValueType,
        side: u32,
        from: Address,
        to: Address,
        /// How far along each of the source's rows to prefetch, if at all.
        bytes_ahead: Option<u64>,
    },
}

#[derive(Clone, Debug)]
pub struct For {
    pub first: Expr,
    pub last: Expr,
    pub style: Style,
    pub source: Option<LoopId>,
    pub body: Vec<Step>,
    /// Some iterations for which there is a faster body.
    pub steady: Option<Steady>,
    /// If threads divide it by something other than its variable: the work before an iteration.
    /// It only moves the ends of their ranges, so its arithmetic may wrap.
    pub rank: Option<Expr>,
    /// The start and the step of its [`Pace`](polypack_model::Pace), by which it keeps to a slice.
    pub pace: Option<(Expr, Int)>,
}

#[derive(Clone, Debug)]
pub struct Steady {
    /// If it fails, there are none.
    pub test: Test,
    /// Within the loop's own range.
    pub first: Expr,
    pub last: Expr,
    pub body: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    Serial,
    /// No iteration depends on another.
    Parallel,
    /// Its bounds are constants, and it is to be written out.
    Unrolled,
    /// A few iterations at the edge of a tile, not worth optimizing.
    Short,
    /// Each thread of the team takes a range of it.
    Threads,
}

/// One instance of a statement or a copy, or one for each active lane.
#[derive(Clone, Debug)]
pub struct Run {
    pub action: Action,
    /// One for each touch.
    pub addresses: Vec<Address>,
    /// More places that receive the result.
    pub mirrors: Vec<Address>,
    pub lanes: Option<Lanes>,
    pub hints: Vec<Hint>,
    /// The size of its widest element, and the number of its operations.
    pub element_bytes: u64,
    pub operations: usize,
}

#[derive(Clone, Debug)]
pub enum Action {
    /// With the value of each counter, and how that grows from lane to lane.
    Statement(StatementId, Vec<(Expr, Expr)>),
    Copy(ValueType),
}

#[derive(Clone, Debug)]
pub struct Lanes {
    pub count: u32,
    /// The first and last active lane, unless all are. At least one is.
    pub active: Option<(Expr, Expr)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    pub base: Base,
    /// In bytes.
    pub offset: Expr,
    /// The bytes from one lane to the next or, in a square, from one vector to the next.
    pub step: Expr,
    /// If the base is a table of row pointers, the entry that `offset` counts from.
    pub row: Option<RowEntry>,
}

/// An entry of a table of row pointers. Both are in bytes, and mean what they do in an [`Address`].
#[derive(Clone, Debug, PartialEq)]
pub struct RowEntry {
    pub offset: Expr,
    pub step: Expr,
}

impl For {
    /// Whether the threads of a team wait for each other at or in it.
    pub fn has_threads(&self) -> bool {
        self.style == Style::Threads || steps(&self.body).any(Step::is_for_a_team)
    }
}

impl Step {
    pub fn has_vectors(&self) -> bool {
        matches!(self, Step::Run(Run { lanes: Some(_), .. }) | Step::Transpose { .. })
    }

    pub fn is_for_a_team(&self) -> bool {
        matches!(self, Step::Alone(_) | Step::For(For { style: Style::Threads, .. }))
    }
}

impl Address {
    /// Whether each step leads to another entry of a table of row pointers.
    pub fn changes_row(&self) -> bool {
        self.row.as_ref().is_some_and(|row| row.step != 0.into())
    }

    fn offsets(&self) -> impl Iterator<Item = &Expr> {
        self.row.iter().map(|row| &row.offset).chain([&self.offset])
    }

    /// The place so many steps on, with a `step` within its row.
    pub fn after(&self, steps: u32, step: Expr) -> Address {
        let moved = |offset: &Expr, step: &Expr| offset.clone() + step.clone() * i64::from(steps);
        let entry =
            |row: &RowEntry| RowEntry { offset: moved(&row.offset, &row.step), step: 0.into() };
        let row = self.row.as_ref().map(entry);
        Address { base: self.base, offset: moved(&self.offset, &self.step), step, row }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    Memory(Memory),
    Buffer(BufferId),
}

impl Code {
    /// Whether no arithmetic can overflow while each parameter's absolute value is within its limit.
    pub fn fits(&self, limits: &[f64]) -> bool {
        self.buffers
            .iter()
            .all(|buffer| buffer.bytes.magnitude(&bounded_by(limits, &[])).is_finite())
            && all_fit(&self.body, limits, &mut Vec::new())
    }

    /// Every step, at any depth.
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        steps(&self.body)
    }
}

pub fn steps(body: &[Step]) -> impl Iterator<Item = &Step> {
    let mut pending: Vec<&Step> = body.iter().collect();
    std::iter::from_fn(move || {
        let step = pending.pop()?;
        match step {
            Step::For(each) => pending
                .extend(each.body.iter().chain(each.steady.iter().flat_map(|steady| &steady.body))),
            Step::If { then, otherwise, .. } => pending.extend(then.iter().chain(otherwise)),
            Step::Alone(body) => pending.extend(body),
            Step::Run(_) | Step::Transpose { .. } => {}
        }
        Some(step)
    })
}

/// `counters` bounds the absolute values of the enclosing loops' variables.
fn all_fit(body: &[Step], limits: &[f64], counters: &mut Vec<f64>) -> bool {
    body.iter().all(|step| {
        // The variables of lanes and of a square are zero.
        let bounds = [&counters[..], &[0.0; 2]].concat();
        let bound_of = bounded_by(limits, &bounds);
        let fits = |value: &Expr| value.magnitude(&bound_of).is_finite();
        match step {
            Step::For(each) => {
                let steady = each.steady.as_ref();
                counters.push(each.first.magnitude(&bound_of).max(each.last.magnitude(&bound_of)));
                let all = fits(&each.first)
                    && fits(&each.last)
                    && all_fit(&each.body, limits, counters)
                    && steady.is_none_or(|steady| {
                        steady.test.fits(&bound_of)
                            && fits(&steady.first)
                            && fits(&steady.last)
                            && all_fit(&steady.body, limits, counters)
                    });
                counters.pop();
                all
            }
            Step::If { test, then, otherwise } => {
                test.fits(&bound_of)
                    && all_fit(then, limits, counters)
                    && all_fit(otherwise, limits, counters)
            }
            Step::Alone(body) => all_fit(body, limits, counters),
            Step::Run(run) => {
                let active = run
                    .lanes
                    .iter()
                    .flat_map(|lanes| &lanes.active)
                    .flat_map(|(first, last)| [first, last]);
                run.addresses
                    .iter()
                    .chain(&run.mirrors)
                    .flat_map(Address::offsets)
                    .chain(active)
                    .all(fits)
            }
            Step::Transpose { from, to, .. } => from.offsets().chain(to.offsets()).all(fits),
        }
    })
}
