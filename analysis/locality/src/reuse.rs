//! Reuse distances (Seghir, section 6.2): the number of distinct cells touched strictly between an
//! access and the nearest other access to its own cell.
//!
//! Arrays with different bases are taken not to overlap, and each base to start a cell. So is each
//! row whose stride depends on a parameter; rows of a constant size lie where they really do.

use crate::{Access, Nest};
use itertools::Itertools;
use polypack_counting::kernel::Polynomial;
use polypack_counting::{Piecewise, count};
use polypack_presburger::kernel::{Affine, Branch, Floors, System, ZPolytope};
use polypack_presburger::{Budget, Function, Int, Result, Set};

/// What is counted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    Element,
    /// Aligned blocks of so many bytes: cache lines or pages.
    Block(u64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Forward,
    Backward,
}

/// Functions of the parameters and an access's counters.
pub struct Reuse {
    /// The time of the nearest other access to the same cell, if the region has one.
    pub partner: Function,
    /// The reuse distance where there is a partner, and otherwise zero.
    pub distance: Piecewise,
}

/// A nest's accesses as touches of cells at times.
pub struct Trace<'n> {
    nest: &'n Nest,
    touches: Vec<Touch>,
    budget: &'n Budget,
}

#[derive(Clone)]
struct Touch {
    /// Touches in different groups share no cell.
    group: usize,
    /// `{ parameters, counters -> cell }`.
    cell: Function,
    /// Over the parameters and counters; negated when looking back.
    time: Vec<Affine>,
}

impl<'n> Trace<'n> {
    pub fn of(nest: &'n Nest, unit: Unit, direction: Direction, budget: &'n Budget) -> Trace<'n> {
        let depth = nest.accesses.iter().map(|access| access.loops.len()).max().unwrap_or(0);
        let sign = Int::from(if direction == Direction::Forward { 1 } else { -1 });
        let touch = |access: &Access| {
            let (group, cell) = nest.cells(access, unit);
            Touch {
                group,
                cell,
                time: nest.schedule(access, depth).iter().map(|form| form.scaled(&sign)).collect(),
            }
        };
        Trace { nest, touches: nest.accesses.iter().map(touch).collect(), budget }
    }

    pub fn reuse(&self, access: usize) -> Result<Reuse> {
        self.reuse_of(&self.touches[access])
    }

    /// Whether any iteration of the access has a partner.
    pub fn has_partner(&self, access: usize) -> Result<bool> {
        Ok(!self.later_touches(&self.touches[access])?.pieces().is_empty())
    }

    /// The cells touched until given times, such as those of the partners in a smaller unit.
    pub fn cells_until(&self, access: usize, times: &Function) -> Result<Piecewise> {
        self.cells_between(&self.touches[access], times.branches())
    }

    /// The distance of one iteration, given by parameters and counters, if it has a partner.
    pub fn distance_at(&self, access: usize, point: &[Int]) -> Result<Option<Int>> {
        let mut touch = self.touches[access].clone();
        let here =
            point.iter().enumerate().map(|(column, value)| Affine::column(column) - value.clone());
        let mut branches = touch.cell.branches().to_vec();
        branches.retain(|branch| branch.domain.contains(point));
        branches.iter_mut().for_each(|branch| branch.domain.system.equalities.extend(here.clone()));
        touch.cell = Function::new(point.len(), touch.cell.outputs(), branches);
        let reuse = self.reuse_of(&touch)?;
        Ok(reuse.partner.evaluate(point).map(|_| reuse.distance.evaluate(point).floor()))
    }

    /// For the iterations without a partner, the cells touched until the region ends: all that is
    /// known of their distance, since the caller may use the data at once.
    pub fn until_the_end(&self, access: usize, reuse: &Reuse) -> Result<Piecewise> {
        let touch = &self.touches[access];
        let never =
            touch.cell.domain().subtract(&reuse.partner.domain(), self.budget)?.into_pieces();
        let end = vec![Affine::constant(i64::MAX)];
        self.cells_between(
            touch,
            &never.into_iter().map(|domain| Branch { domain, values: end.clone() }).collect_vec(),
        )
    }

    fn reuse_of(&self, touch: &Touch) -> Result<Reuse> {
        let partner = self.later_touches(touch)?.lexmin(touch.cell.inputs(), self.budget)?;
        Ok(Reuse { distance: self.cells_between(touch, partner.branches())?, partner })
    }

    /// `{ parameters, counters, time }` for each later touch of the same cell.
    fn later_touches(&self, touch: &Touch) -> Result<Set> {
        let (parameters, known) = (self.nest.parameters.len(), touch.cell.inputs());
        let dims = known + touch.time.len();
        let time = Affine::columns(known..dims);
        let mut pieces = Vec::new();
        for other in self.touches.iter().filter(|other| other.group == touch.group) {
            // Its counters are the odd coordinates of time, up to their sign.
            let counters = (parameters..other.cell.inputs()).zip((1..).step_by(2)).map(
                |(column, at): (usize, usize)| time[at].scaled(other.time[at].coefficient(column)),
            );
            let images = Affine::columns(0..parameters).into_iter().chain(counters).collect_vec();
            for (mine, theirs) in itertools::iproduct!(touch.cell.branches(), other.cell.branches())
            {
                let mut both = ZPolytope::universe(dims);
                let (own_cell, its_cell) = (
                    place(&mut both, mine, Affine::columns(0..known)),
                    place(&mut both, theirs, images.clone()),
                );
                let then = other.time.iter().map(|form| form.compose(&images)).collect_vec();
                both.system.equalities.extend(
                    own_cell
                        .iter()
                        .zip(&its_cell)
                        .chain(time.iter().zip(&then))
                        .map(|(a, b)| a - b),
                );
                pieces.extend(ordered(&both, &touch.time, &then, self.budget)?);
            }
        }
        Ok(Set::of_pieces(dims, pieces))
    }

    /// The number of cells touched after `touch` and before the time that each branch gives.
    fn cells_between(&self, touch: &Touch, ends: &[Branch]) -> Result<Piecewise> {
        let known = touch.cell.inputs();
        let mut floors = Floors::new(known);
        let mut pieces = Vec::new();
        for end in ends {
            let mut total = Piecewise::everywhere(Floors::new(known), Polynomial::zero());
            for (_, group) in self
                .touches
                .iter()
                .into_group_map_by(|other| other.group)
                .into_iter()
                .sorted_by_key(|(group, _)| *group)
            {
                let cells: Vec<_> = group
                    .iter()
                    .map(|other| self.cells_touched(other, touch, end))
                    .flatten_ok()
                    .try_collect()?;
                let cells = Set::of_pieces(known + group[0].cell.outputs(), cells);
                total = total.add(&count(&cells, known, self.budget)?, self.budget)?;
            }
            for mut piece in total.pieces().iter().cloned() {
                piece.value = piece.value.transfer(
                    total.floors(),
                    &mut floors,
                    Affine::columns(0..known),
                    self.budget,
                )?;
                pieces.push(piece);
            }
        }
        Piecewise::of_disjoint(floors, pieces, self.budget)
    }

    /// `{ parameters, counters of start, cell }` for what `other` touches between `start` and `end`.
    fn cells_touched(&self, other: &Touch, start: &Touch, end: &Branch) -> Result<Vec<ZPolytope>> {
        let (parameters, known) = (self.nest.parameters.len(), start.cell.inputs());
        let kept = known + other.cell.outputs();
        let dims = kept + other.cell.inputs() - parameters;
        let images = [Affine::columns(0..parameters), Affine::columns(kept..dims)].concat();
        let then = other.time.iter().map(|form| form.compose(&images)).collect_vec();
        let mut cells = Vec::new();
        for branch in other.cell.branches() {
            let mut both = ZPolytope::universe(dims);
            let (last, cell) = (
                place(&mut both, end, Affine::columns(0..known)),
                place(&mut both, branch, images.clone()),
            );
            both.system.equalities.extend(
                cell.iter().zip(known..).map(|(value, column)| value - &Affine::column(column)),
            );
            for (after, before) in
                itertools::iproduct!(precedes(&start.time, &then), precedes(&then, &last))
            {
                let mut between = both.clone();
                [after, before].into_iter().for_each(|order| between.system.extend(order));
                if between.system.normalize() && !between.is_empty(self.budget)? {
                    cells.extend(between.project_out(|column| column >= kept, self.budget)?);
                }
            }
        }
        Ok(cells)
    }
}

/// Adds a branch's domain to `space`, given the images of its variables, and gives its values there.
fn place(space: &mut ZPolytope, branch: &Branch, images: Vec<Affine>) -> Vec<Affine> {
    let source = &branch.domain.floors;
    let images = space.floors.import(
        source,
        images,
        &source.needed_by(branch.domain.system.forms().chain(&branch.values)),
    );
    space.system.extend(branch.domain.system.map(|form| form.compose(&images)));
    branch.values.iter().map(|value| value.compose(&images)).collect()
}

/// The ways in which one time can come before another, without those that constants rule out.
fn precedes(earlier: &[Affine], later: &[Affine]) -> Vec<System> {
    let ways = Set::lex_less(0, earlier, later).into_pieces().into_iter().map(|piece| piece.system);
    ways.filter_map(|mut system| system.normalize().then_some(system)).collect()
}

/// The non-empty parts of `space` in which one time comes before another.
fn ordered(
    space: &ZPolytope,
    earlier: &[Affine],
    later: &[Affine],
    budget: &Budget,
) -> Result<Vec<ZPolytope>> {
    let within = |order: System| {
        let mut part = space.clone();
        part.system.extend(order);
        part.inhabited(budget)
    };
    precedes(earlier, later).into_iter().map(within).flatten_ok().collect()
}

impl Nest {
    /// An access's group of cells, and `{ parameters, counters -> cell }`.
    fn cells(&self, access: &Access, unit: Unit) -> (usize, Function) {
        let Unit::Block(bytes) = unit else { return (access.array, access.element.clone()) };
        let array = &self.arrays[access.array];
        let constant = |value: &Polynomial| {
            value.to_affine().filter(Affine::is_constant).map(|form| form.constant)
        };
        let outer = array
            .strides
            .iter()
            .rposition(|stride| constant(stride).is_none())
            .map_or(0, |last| last + 1);
        let is_flat = outer == 0 && array.offset.to_affine().is_some();
        let cell_of = |branch: &Branch| {
            let mut branch = branch.clone();
            let mut offset = array
                .offset
                .to_affine()
                .filter(|form| is_flat || form.is_constant())
                .unwrap_or_default();
            for (stride, subscript) in
                array.strides[outer..].iter().zip(branch.values.split_off(outer))
            {
                offset.add_multiple(&constant(stride).unwrap_or_default(), &subscript);
            }
            branch.values.push(branch.domain.floors.floor(&offset, &i128::from(bytes).into()));
            branch
        };
        // The fields of one object share its lines.
        let group = if is_flat { self.arrays.len() + array.base } else { access.array };
        (
            group,
            Function::new(
                access.element.inputs(),
                outer + 1,
                access.element.branches().iter().map(cell_of).collect(),
            ),
        )
    }
}
