//! The model of a region of loops.
//!
//! Loops count their iterations from zero. Sets and functions are over the parameters, then the
//! counters of the enclosing loops, outermost first.
//!
//! ```text
//! for (i = 1; i < n; i++)         write s[i0 + 1]        0 <= i0 < n - 1
//!   for (j = 0; j <= i; j++)      read  a[i1, i0 + 1]    0 <= i1 <= i0 + 1
//!     s[i] = a[j][i];
//! ```
//!
//! This nest has the parameter `n`, two loops with the counters `i0` and `i1`, two arrays and two
//! accesses. Both accesses are made in the iterations on the right.

use crate::{AccessId, ArrayId, Expr, IndexVec, LoopId};
use itertools::Itertools;
use polypack_counting::kernel::Polynomial;
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Function, Int, Set};
use std::ops::Range;

#[derive(Clone, Debug)]
pub struct Nest {
    /// The names of the values that are fixed while the region runs.
    pub parameters: Vec<String>,
    /// What is known or assumed of the parameters.
    pub context: ZPolytope,
    /// Large, plausible values of the parameters, at which alternatives are compared.
    pub typical: Vec<Int>,
    pub loops: IndexVec<LoopId, Loop>,
    pub arrays: IndexVec<ArrayId, Array>,
    pub accesses: IndexVec<AccessId, Access>,
}

#[derive(Clone, Debug, Default)]
pub struct Loop {
    /// Its place in program order. Loops and accesses are numbered together.
    pub position: usize,
    pub line: u32,
    pub trips: Trips,
}

/// What the model knows of a loop's iterations.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Trips {
    /// The domains of the accesses in it hold every iteration that makes them.
    #[default]
    Counted,
    /// Its bound could not be read. In a region, the accesses in it are unmodelled. For a private
    /// array, its iteration 0 stands for any number of iterations, which all touch the same
    /// elements: footprints are true, but nothing follows about order or lifetimes.
    Unknown,
}

/// Element `x` lies `offset + Σ strides[d] · x[d]` bytes from the base.
#[derive(Clone, Debug)]
pub struct Array {
    pub name: String,
    /// The number of the pointer that it is reached from. The fields of a struct are different
    /// arrays with one base, and never overlap.
    pub base: usize,
    pub element_bytes: u64,
    /// The bytes per step of each subscript, largest first, as polynomials in the parameters.
    pub strides: Vec<Polynomial>,
    pub offset: Polynomial,
    /// Set if the base is a table of row pointers: the bytes from one entry to the next. The first
    /// subscript then picks an entry, and the others count from where that points. The first stride
    /// only serves estimates.
    pub entry_bytes: Option<u64>,
    /// True if every access is to exactly one whole element.
    pub regular: bool,
    /// The other accesses of the region that may alias this array.
    pub neighbours: Vec<Neighbour>,
}

/// An array, or an access outside the model, that may alias another array.
#[derive(Clone, Debug, PartialEq)]
pub struct Neighbour {
    /// `None` for an access whose address is not affine.
    pub array: Option<ArrayId>,
    /// True if the neighbour may write the array, false if it may only read it.
    pub writes: bool,
    pub line: u32,
}

/// One load or store of the source, with the element that it touches in each iteration.
#[derive(Clone, Debug)]
pub struct Access {
    pub array: ArrayId,
    pub writes: bool,
    /// True for a must access, which every iteration of its domain makes. False for a may access,
    /// which depends on data.
    pub sure: bool,
    /// The enclosing loops, outermost first.
    pub loops: Vec<LoopId>,
    pub position: usize,
    pub line: u32,
    /// `{ parameters, counters -> element }`, defined on the iterations that may make the access.
    pub element: Function,
}

impl Nest {
    /// The accesses to one array.
    pub fn accesses_to(&self, array: ArrayId) -> Vec<AccessId> {
        self.accesses.indices().filter(|&access| self.accesses[access].array == array).collect()
    }

    /// Keeps only some accesses, with their loops and arrays, and renumbers all three. The arrays
    /// lose their neighbours.
    pub fn retain(&mut self, is_kept: impl Fn(AccessId) -> bool) {
        let mut numbers = self.accesses.indices();
        self.accesses.retain(|_| numbers.next().is_some_and(&is_kept));
        let arrays = self.accesses.iter().map(|access| access.array).sorted().dedup().collect_vec();
        let loops = self
            .accesses
            .iter()
            .flat_map(|access| access.loops.clone())
            .sorted()
            .dedup()
            .collect_vec();
        for access in &mut self.accesses {
            access.array = arrays.partition_point(|&other| other < access.array).into();
            access
                .loops
                .iter_mut()
                .for_each(|at| *at = loops.partition_point(|other| other < at).into());
        }
        let without_neighbours =
            |&at: &ArrayId| Array { neighbours: Vec::new(), ..self.arrays[at].clone() };
        self.arrays = arrays.iter().map(without_neighbours).collect();
        self.loops = loops.iter().map(|&at| self.loops[at].clone()).collect();
    }

    /// An access's line, or its loop's where the compiler has merged it with another.
    pub fn line_of(&self, access: &Access) -> u32 {
        let mut lines = access.loops.iter().map(|&at| self.loops[at].line).chain([access.line]);
        lines.rfind(|&line| line > 0).unwrap_or(0)
    }

    /// The greatest number of loops around an access.
    pub fn depth(&self) -> usize {
        self.accesses.iter().map(|access| access.loops.len()).max().unwrap_or(0)
    }

    /// The time of an access, as forms in its counters: positions and counters in turn, padded with
    /// zeros to `depth` loops. Accesses run in the lexicographic order of their times.
    ///
    /// An access at position 7, in loops at positions 2 and 5, has the time `[2, i0, 5, i1, 7]`.
    pub fn schedule(&self, access: &Access, depth: usize) -> Vec<Affine> {
        let levels = access.loops.iter().zip(self.parameters.len()..);
        let levels = levels.flat_map(|(&at, counter)| {
            [Affine::constant(self.loops[at].position), Affine::column(counter)]
        });
        let mut time: Vec<Affine> = levels.chain([Affine::constant(access.position)]).collect();
        time.resize(2 * depth + 1, Affine::default());
        time
    }

    /// The images that keep the parameters in place and move an access's counters to `columns`.
    pub fn counters_at(&self, columns: Range<usize>) -> Vec<Affine> {
        [Affine::columns(0..self.parameters.len()), Affine::columns(columns)].concat()
    }

    /// An access's schedule at full depth, given the images of the parameters and its counters.
    pub fn time(&self, access: &Access, images: &[Affine]) -> Vec<Affine> {
        self.schedule(access, self.depth()).iter().map(|form| form.compose(images)).collect()
    }

    /// The bytes by which an access moves with its innermost counter.
    pub fn step_bytes(&self, access: &Access) -> Polynomial {
        let steps = access.direction().into_iter().zip(&self.arrays[access.array].strides);
        Polynomial::sum(
            &steps.map(|(step, stride)| stride.scaled(&step, &Int::ONE)).collect::<Vec<_>>(),
        )
    }

    /// The value of a polynomial in the parameters at their typical values.
    pub fn typically(&self, value: &Polynomial) -> Int {
        value.evaluate(&self.typical).floor()
    }
}

impl Access {
    /// The values of the parameters and counters for which the access may be made.
    pub fn domain(&self) -> Set {
        self.element.domain()
    }

    /// How the element changes with the innermost counter; zero outside loops.
    pub fn direction(&self) -> Vec<Int> {
        match (self.element.branches().first(), self.loops.is_empty()) {
            (Some(branch), false) => branch
                .values
                .iter()
                .map(|value| value.coefficient(self.element.inputs() - 1).clone())
                .collect(),
            _ => vec![Int::ZERO; self.element.outputs()],
        }
    }

    /// Whether its subscripts are one affine function, without floors.
    pub fn is_linear(&self) -> bool {
        matches!(self.element.branches(), [only] if only.values.iter().all(|value| value.coefficients().len() <= self.element.inputs()))
    }

    /// Whether its subscripts use the counter in `column`.
    pub fn moves_with(&self, column: usize) -> bool {
        self.element
            .branches()
            .iter()
            .flat_map(|branch| &branch.values)
            .any(|value| value.uses(column))
    }

    /// Its direction or the opposite, whichever is lexicographically positive.
    pub fn axis(&self) -> Vec<Int> {
        let direction = self.direction();
        let sign = direction.iter().map(Int::sign).find(|&sign| sign != 0).unwrap_or(1);
        direction.iter().map(|step| step * sign).collect()
    }

    /// True if both are in the same loops and touch the same element in every iteration.
    pub fn coincides_with(&self, other: &Access) -> bool {
        self.loops == other.loops && self.element == other.element
    }
}

impl Array {
    /// The name of the variable that holds the array: `p` for `p (field at byte 8)`.
    pub fn object(&self) -> &str {
        self.name.split(' ').next().unwrap_or_default()
    }

    /// The number of subscripts that pick a pointer, and are no distance from one.
    pub fn indirections(&self) -> usize {
        self.entry_bytes.is_some().into()
    }

    /// The bytes to an element from the base, or from the pointer to its row if there is one.
    /// `parameters` is the number of parameters of the nest.
    pub fn offset_from_pointer(&self, subscripts: Vec<Expr>, parameters: usize) -> Expr {
        let direct = subscripts.into_iter().skip(self.indirections());
        self.offset_of(vec![0.into(); self.indirections()].into_iter().chain(direct), parameters)
    }

    /// The bytes from the base to an element, if the rows lie at their strides.
    pub fn offset_of(&self, subscripts: impl IntoIterator<Item = Expr>, parameters: usize) -> Expr {
        let steps = self
            .strides
            .iter()
            .zip(subscripts)
            .map(|(stride, subscript)| Expr::of_parameters(stride, parameters) * subscript);
        Expr::sum(steps) + Expr::of_parameters(&self.offset, parameters)
    }
}
