//! A part while its loops are being chosen, and the changes of variables that all schedules use.

use super::increments::unit_stride;
use super::sizes::Trips;
use itertools::Itertools;
use polypack_model::plan::{Execution, Loop, Node, Part};
use polypack_model::{Element, LoopId, Memory, Scop, Touch};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Int, Result};

/// The first `depth` levels are loops that have been placed; the others wait for their place.
#[derive(Clone, Debug, PartialEq)]
pub struct Draft {
    pub part: Part,
    /// One for each variable of the part.
    pub levels: Vec<Level>,
    /// For each of the statement's loops, its counter shifted so as to match the subscripts.
    pub coordinates: Vec<Affine>,
    /// Where the statements of a loop were split alike, which of the pieces this is; else 0.
    pub variant: usize,
    /// The elements that are accessed in a copy of their whole array, each with the step in its
    /// subscripts along which that copy is contiguous.
    pub packed: Vec<(Element, Vec<Int>)>,
}

/// The elements in a row of a copy, as far as prices go.
const TYPICAL_ROW: f64 = 1000.0;

pub type Tree = Vec<Node<Draft>>;

#[derive(Clone, Debug, PartialEq)]
pub struct Level {
    /// The program's loop that it stems from.
    pub source: Option<LoopId>,
    pub role: Role,
    pub trips: Trips,
    /// For an innermost loop, the cycles that each iteration must wait for the one before.
    pub recurrence: f64,
    /// For an innermost loop, whether dependences let LLVM vectorize it.
    pub is_vectorizable: bool,
}

/// Where a level is to go. The order is from the outside in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// It keeps its order among the other plain levels.
    Plain,
    /// It goes inside them.
    Sunk,
    /// The rows of a register tile.
    Rows(u32),
    /// The vectors in a row.
    Vectors(u32),
    Lanes(u32),
}

impl Role {
    /// Whether the level is inside a register tile, so that it needs no loop in a full one.
    pub fn is_in_tile(self) -> bool {
        self > Role::Sunk
    }
}

impl Level {
    pub fn plain(source: Option<LoopId>, trips: Trips) -> Level {
        Level { source, role: Role::Plain, trips, recurrence: 0.0, is_vectorizable: false }
    }

    /// Whether the two can be one loop.
    pub fn matches(&self, other: &Level) -> bool {
        let is_same_loop = self.source == other.source && self.trips.step == other.trips.step;
        self.role == other.role && (self.role != Role::Plain || is_same_loop)
    }
}

impl Draft {
    pub fn parameters(&self) -> usize {
        self.part.domain.dims() - self.levels.len()
    }

    pub fn column(&self, level: usize) -> usize {
        self.parameters() + level
    }

    pub fn variable(&self, level: usize) -> Affine {
        Affine::column(self.column(level))
    }

    /// The level that is to be placed next, after the first `depth`.
    pub fn next_level(&self, depth: usize) -> Option<usize> {
        (depth..self.levels.len()).min_by_key(|&level| self.levels[level].role)
    }

    /// The level from `depth` on that takes single steps of one of the program's loops.
    pub fn level_of(&self, source: LoopId, depth: usize) -> Option<usize> {
        (depth..self.levels.len()).find(|&at| {
            let level = &self.levels[at];
            level.source == Some(source) && level.role == Role::Plain && level.trips.step == 1
        })
    }

    /// The last level that will be a real loop in a full tile.
    pub fn innermost_loop(&self) -> Option<usize> {
        let loops = (0..self.levels.len()).filter(|&level| !self.levels[level].role.is_in_tile());
        loops.max_by_key(|&level| self.levels[level].role)
    }

    pub fn lanes_level(&self) -> Option<usize> {
        self.levels.iter().position(|level| matches!(level.role, Role::Lanes(_)))
    }

    pub fn touches(&self, scop: &Scop) -> Vec<Touch> {
        self.part.instances(scop).touches
    }

    /// Whether an element of this part may change with a level.
    pub fn moves(&self, element: &Element, level: usize) -> bool {
        element
            .subscripts
            .iter()
            .any(|form| self.rate(form, level) != 0.0 || self.is_in_a_floor(form, level))
    }

    /// How much a form grows with a level, on average.
    fn rate(&self, form: &Affine, level: usize) -> f64 {
        let of_column = |column: usize| match self.part.domain.floors.get(column) {
            Some(floor) => self.rate(&floor.numerator, level) / floor.denominator.to_f64(),
            None => f64::from(column == self.column(level)),
        };
        form.terms().map(|(column, factor)| factor.to_f64() * of_column(column)).sum()
    }

    /// Whether a form has a floor that depends on a level, or one that the domain does not know.
    fn is_in_a_floor(&self, form: &Affine, level: usize) -> bool {
        let floors = &self.part.domain.floors;
        form.terms().filter(|(column, _)| *column >= floors.dims()).any(|(column, _)| {
            floors.get(column).is_none_or(|floor| {
                floor.numerator.uses(self.column(level))
                    || self.is_in_a_floor(&floor.numerator, level)
            })
        })
    }

    /// The bytes by which an element moves with a level, at typical sizes. Temporaries and outputs
    /// count as contiguous, since the plan lays them out.
    pub fn stride(&self, scop: &Scop, element: &Element, level: usize) -> f64 {
        let Memory::Array(array) = element.memory else {
            return if self.moves(element, level) { element.value_type.bytes as f64 } else { 0.0 };
        };
        if let Some(direction) = self.direction_of(element) {
            let motion = self.motion(element, level);
            let steps = motion.iter().zip(direction).find(|(_, unit)| !unit.is_zero());
            let steps = steps.map_or(Int::ZERO, |(own, unit)| own.div_floor(unit));
            let is_along = motion.iter().zip(direction).all(|(own, unit)| *own == unit * &steps);
            return element.value_type.bytes as f64
                * if is_along { steps.abs().to_f64() } else { TYPICAL_ROW };
        }
        if let Some(bytes) = unit_stride(scop, array) {
            let bytes = bytes.max(element.value_type.bytes as f64);
            return bytes * self.rate(&element.subscripts[0], level).abs();
        }
        let step = |(form, stride): (&Affine, _)| {
            self.rate(form, level) * scop.nest.typically(stride).to_f64()
        };
        element.subscripts.iter().zip(&scop.nest.arrays[array].strides).map(step).sum::<f64>().abs()
    }

    /// How an element's subscripts change with a level.
    pub fn motion(&self, element: &Element, level: usize) -> Vec<Int> {
        element.subscripts.iter().map(|form| form.coefficient(self.column(level)).clone()).collect()
    }

    /// For an element in a copy of its whole array, the step along which that is contiguous.
    pub fn direction_of(&self, element: &Element) -> Option<&[Int]> {
        self.packed.iter().find(|(known, _)| known == element).map(|(_, direction)| &direction[..])
    }

    /// Whether consecutive values of a level touch elements that are apart in memory.
    pub fn is_strided(&self, scop: &Scop, element: &Element, level: usize) -> bool {
        let Level { role, source, .. } = self.levels[level];
        let was_innermost = self
            .part
            .statement()
            .is_none_or(|id| scop.statements[id].loops.last() == source.as_ref());
        let is_gathered = (matches!(role, Role::Lanes(_)) || !was_innermost)
            && matches!(element.memory, Memory::Array(array) if unit_stride(scop, array).is_some())
            && self.direction_of(element).is_none()
            && self.moves(element, level);
        is_gathered
            || self.stride(scop, element, level) > element.value_type.bytes as f64
            || element.subscripts.iter().any(|form| self.is_in_a_floor(form, level))
    }

    /// The same instances over `dims` variables, given the image of each old one.
    fn substitute(&mut self, dims: usize, variables: Vec<Affine>) {
        self.coordinates.iter_mut().for_each(|form| *form = form.compose(&variables));
        self.packed.iter_mut().for_each(|(element, _)| *element = element.compose(&variables));
        self.part.substitute(dims, variables);
    }

    /// Makes a level's variable stand for its old value plus `shift`.
    pub fn shift(&mut self, level: usize, shift: &Affine) {
        let mut variables = Affine::columns(0..self.part.domain.dims());
        variables[self.column(level)] = &self.variable(level) - shift;
        self.substitute(variables.len(), variables);
    }

    /// Moves a level outwards, to the place `to`.
    pub fn hoist(&mut self, level: usize, to: usize) {
        if level != to {
            let mut variables = Affine::columns(0..self.part.domain.dims());
            variables[self.column(to)..=self.column(level)].rotate_left(1);
            self.levels[to..=level].rotate_right(1);
            self.substitute(variables.len(), variables);
        }
    }

    /// Adds an unconstrained level at the place `at`.
    fn insert(&mut self, at: usize, level: Level) {
        let (column, dims) = (self.column(at), self.part.domain.dims() + 1);
        self.substitute(
            dims,
            [Affine::columns(0..column), Affine::columns(column + 1..dims)].concat(),
        );
        self.levels.insert(at, level);
    }

    /// Cuts a level into strips, and adds a level for the strips at the place `at`.
    ///
    /// ```text
    /// for i in 0..n   =>   for I, for i in 0..size with size * I + i < n
    /// ```
    pub fn strip_mine(&mut self, level: usize, size: u32, at: usize) {
        let (strips, within) = self.levels[level].trips.cut(size);
        let is_one_strip = self.is_below(level, size);
        self.insert(at, Level::plain(self.levels[level].source, strips));
        // Over the rationals, the bounds alone would not show that.
        let only_strip = is_one_strip.then(|| self.variable(at));
        self.part.domain.system.equalities.extend(only_strip);
        let level = level + 1;
        self.levels[level].trips = within;
        self.shift(level, &self.variable(at).scaled(&(-i64::from(size)).into()));
        self.keep_below(self.variable(level), size);
    }

    /// Whether a level plainly stays within `0..size`.
    fn is_below(&self, level: usize, size: u32) -> bool {
        let (variable, bounds) = (self.variable(level), &self.part.domain.system.inequalities);
        let is_upper = |bound: &Affine| {
            bound.opposes(&variable) && bound.constant < Int::from(i64::from(size))
        };
        bounds.contains(&variable) && bounds.iter().any(is_upper)
    }

    /// Adds a level at the place `at` that counts the strips of one of the coordinates, less
    /// `origin`, but leaves the other levels as they are.
    pub fn embed(&mut self, coordinate: usize, origin: &Affine, size: u32, at: usize) {
        self.insert(at, Level::plain(None, Trips::fixed(1.0)));
        let start = &self.variable(at).scaled(&i64::from(size).into()) + origin;
        self.keep_below(&self.coordinates[coordinate] - &start, size);
    }

    /// The innermost level from `depth` on that `form` uses.
    fn last_level_in(&self, form: &Affine, depth: usize) -> Option<usize> {
        (depth..self.levels.len()).rfind(|&level| form.uses(self.column(level)))
    }

    /// Whether [`Draft::follow`] accepts a front.
    pub fn can_follow(&self, front: &Affine, depth: usize) -> bool {
        let last = self.last_level_in(front, depth);
        last.is_none_or(|level| front.coefficient(self.column(level)).is_one())
    }

    /// Puts a level at the place `at` that counts strips of `size` values of `front`.
    ///
    /// ```text
    /// for i, for j, with the front i + j   =>   for d, for i, with j = d - i
    /// ```
    pub fn follow(&mut self, front: &Affine, size: u32, at: usize) {
        let Some(level) = self.last_level_in(front, at) else {
            self.insert(at, Level::plain(None, Trips::fixed(1.0)));
            let start = self.variable(at).scaled(&i64::from(size).into());
            return self.keep_below(front - &start, size);
        };
        self.shift(level, &front.without(self.column(level)));
        if size == 1 { self.hoist(level, at) } else { self.strip_mine(level, size, at) }
    }

    /// Adds `0 <= form < size` to the domain.
    fn keep_below(&mut self, form: Affine, size: u32) {
        let room = form.complement() + i64::from(size);
        self.part.domain.system.inequalities.extend([form, room]);
    }

    /// Makes lanes of a level of `vectors * lanes` values.
    pub fn vectorize(&mut self, level: usize, vectors: u32, lanes: u32) {
        if vectors > 1 {
            self.strip_mine(level, lanes, level);
            self.levels[level].role = Role::Vectors(vectors);
        }
        self.levels[level + usize::from(vectors > 1)].role = Role::Lanes(lanes);
    }

    /// The instances that satisfy some more inequalities, if there are any.
    pub fn restricted(&self, more: &[Affine], budget: &Budget) -> Result<Option<Draft>> {
        let mut draft = self.clone();
        draft.part.domain.system.inequalities.extend_from_slice(more);
        let ZPolytope { floors, system } = &mut draft.part.domain;
        let is_empty = !system.reduce(floors, budget)? || draft.part.domain.is_empty(budget)?;
        Ok((!is_empty).then_some(draft))
    }

    /// Whether the two have the same loops with the same bounds.
    pub fn runs_beside(&self, other: &Draft) -> bool {
        self.part.domain == other.part.domain
            && self.levels.iter().zip(&other.levels).all(|(mine, theirs)| mine.matches(theirs))
    }
}

pub fn parts_of(drafts: &[Draft]) -> Vec<&Part> {
    drafts.iter().map(|draft| &draft.part).collect_vec()
}

/// A serial loop around `body`, for the level at `depth` of its drafts.
pub fn serial_loop(body: Tree, depth: usize) -> Node<Draft> {
    let source =
        polypack_model::plan::leaves(&body).iter().find_map(|each| each.levels[depth].source);
    Node::Loop(Loop { execution: Execution::Serial, source, body })
}
