//! The state shared while one region is read.
//!
//! Until the model is drafted, sets and polynomials are over fixed columns: a counter for each
//! depth of loop, then room for the atoms, the values that are fixed while the region runs.

use crate::atoms::Source;
use crate::complex::NanTests;
use crate::domains::Domain;
use crate::inductions::Inductions;
use crate::lengths::Length;
use crate::locals::Local;
use crate::memory::Use;
use crate::rows::RowLength;
use crate::unit_steps::UnitSteps;
use crate::{Flow, Loads, Region};
use polypack_bridge::Value;
use polypack_counting::kernel::Polynomial;
use polypack_model::Refusal;
use polypack_presburger::kernel::{Affine, Floors, System, ZPolytope};
use polypack_presburger::{Budget, Error, Int, Set};
use std::collections::{HashMap, HashSet};

const MOST_OPEN: usize = 12;
pub const MOST_ATOMS: usize = 64;
const MOST_DEPTH: usize = 10;

/// A polynomial over the reader's floors, and where it applies.
#[derive(Clone, Debug)]
pub struct Alternative {
    pub when: ZPolytope,
    pub value: Polynomial,
}

/// Something that the model takes for granted: a value stays within a range.
#[derive(Clone, Debug)]
pub struct Obligation {
    pub of: Alternative,
    pub range: (Int, Int),
}

impl Obligation {
    /// That there is no iteration in `when`.
    pub fn never(when: ZPolytope) -> Obligation {
        let of = Alternative { when, value: Polynomial::zero() };
        Obligation { of, range: (Int::ONE, Int::ONE) }
    }
}

/// Why a value has no model.
pub enum Failure {
    NotAffine,
    Engine(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Engine(error)
    }
}

pub type Reading<T> = Result<T, Failure>;

pub struct Reader<'r, 'c> {
    pub flow: &'r Flow<'c>,
    pub region: &'r Region,
    pub uses: &'r [Use<'c>],
    pub budget: &'r Budget,
    pub loads: Loads,
    pub locals: &'r [Local<'c>],
    pub depth: usize,
    pub floors: Floors,
    pub atoms: Vec<Source<'c>>,
    /// Each load that stands for an atom.
    pub hoisted: Vec<(Value<'c>, usize)>,
    /// Each load that stands for an entry of a table of row pointers, with that atom.
    pub row_loads: Vec<(Value<'c>, usize)>,
    pub row_lengths: Vec<RowLength<'c>>,
    pub lengths: Vec<Length>,
    /// Whether a minimum or maximum of fixed values is one atom, rather than a case for each.
    pub joins_extrema: bool,
    /// Whether some such value has been read as cases, and whether some domain has had too many.
    pub has_split_extrema: bool,
    pub has_lost_pieces: bool,
    pub inductions: Inductions<'c>,
    pub unit_steps: UnitSteps<'c>,
    pub nan_tests: NanTests<'c>,
    pub context: ZPolytope,
    pub domains: HashMap<usize, Domain>,
    /// Loops without an affine bound, whose counters are not modelled.
    pub unbounded: HashSet<usize>,
    /// Loops that no test on data can leave early.
    pub exactly_bounded: HashSet<usize>,
    /// Those of the expression being read, not yet tied to the iterations that evaluate it.
    pub pending: Vec<Obligation>,
    pub obligations: Vec<Obligation>,
    /// The steps left for the expression being read.
    pub fuel: usize,
    /// The loads and phis being read, one within another.
    open: Vec<Value<'c>>,
}

impl<'r, 'c> Reader<'r, 'c> {
    pub fn new(
        flow: &'r Flow<'c>,
        region: &'r Region,
        uses: &'r [Use<'c>],
        loads: Loads,
        locals: &'r [Local<'c>],
        budget: &'r Budget,
    ) -> Result<Self, Refusal> {
        // One more for the elements of a `memset` or `memcpy`.
        let depth = 1 + region
            .blocks
            .iter()
            .map(|&block| region.loops_around(flow, block).len())
            .max()
            .unwrap_or(0);
        if depth > MOST_DEPTH {
            return Err(Refusal::TooLarge("levels of loops"));
        }
        Ok(Reader {
            flow,
            region,
            uses,
            budget,
            loads,
            locals,
            depth,
            floors: Floors::new(depth + MOST_ATOMS),
            atoms: Vec::new(),
            hoisted: Vec::new(),
            row_loads: Vec::new(),
            row_lengths: Vec::new(),
            lengths: Vec::new(),
            joins_extrema: false,
            has_split_extrema: false,
            has_lost_pieces: false,
            inductions: Inductions::default(),
            unit_steps: UnitSteps::default(),
            nan_tests: NanTests::default(),
            context: ZPolytope::universe(depth + MOST_ATOMS),
            domains: HashMap::new(),
            unbounded: HashSet::new(),
            exactly_bounded: HashSet::new(),
            pending: Vec::new(),
            obligations: Vec::new(),
            fuel: 0,
            open: Vec::new(),
        })
    }

    pub fn dims(&self) -> usize {
        self.floors.dims()
    }

    /// Whether `value` may change while the region runs, as far as its place tells.
    pub fn is_inside(&self, value: Value<'c>) -> bool {
        self.flow.home(value).is_some_and(|block| self.region.blocks.contains(&block))
    }

    /// Where all of some forms over the reader's floors are at least zero.
    pub fn at_least_zero(&self, forms: impl IntoIterator<Item = Affine>) -> ZPolytope {
        self.polytope(System::of_inequalities(forms.into_iter().collect()))
    }

    pub fn polytope(&self, system: System) -> ZPolytope {
        match system.width() <= self.dims() {
            true => ZPolytope::new(self.dims(), system),
            false => ZPolytope::after(0, &self.floors, &system),
        }
    }

    /// Reads one expression; if it is not affine, it leaves no obligation behind.
    pub fn attempt<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Reading<T>,
    ) -> Result<Option<T>, Error> {
        let before = self.pending.len();
        match read(self) {
            Ok(result) => Ok(Some(result)),
            Err(Failure::Engine(error)) => Err(error),
            Err(Failure::NotAffine) => {
                self.pending.truncate(before);
                Ok(None)
            }
        }
    }

    /// Looks into a load or a phi, unless it depends on itself, as a pointer in a list does.
    pub fn entering<T>(
        &mut self,
        value: Value<'c>,
        read: impl FnOnce(&mut Self) -> Reading<T>,
    ) -> Reading<T> {
        if self.open.contains(&value) || self.open.len() == MOST_OPEN {
            return Err(Failure::NotAffine);
        }
        self.budget.spend(1)?;
        self.open.push(value);
        let result = read(self);
        self.open.pop();
        result
    }

    /// Reads an expression from the top, and gives its obligations too.
    pub fn read<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Reading<T>,
    ) -> Result<Option<(T, Vec<Obligation>)>, Error> {
        self.fuel = 300;
        let result = self.attempt(read)?;
        Ok(result.map(|result| (result, std::mem::take(&mut self.pending))))
    }

    /// Takes on obligations for the iterations in `domain`.
    pub fn oblige(&mut self, obligations: Vec<Obligation>, domain: &Set) {
        self.obligations.extend(restricted(obligations, domain));
    }
}

pub fn restricted(obligations: Vec<Obligation>, domain: &Set) -> Vec<Obligation> {
    let within = |(obligation, piece): (&Obligation, &ZPolytope)| Obligation {
        of: Alternative {
            when: piece.intersect(&obligation.of.when),
            value: obligation.of.value.clone(),
        },
        range: obligation.range.clone(),
    };
    itertools::iproduct!(&obligations, domain.pieces()).map(within).collect()
}
