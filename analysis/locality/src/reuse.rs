//! Reuse distances (Seghir, section 6.2): the number of distinct cells touched strictly between an
//! access and the nearest other access to its own cell. A cell is an element, a line or a page.
//!
//! ```text
//! for i in 0..n
//!   for j in 0..n
//!     read a[j]
//! ```
//!
//! The later touches of the cell of `[i, j]` are at `[i', j]` for `i' > i`. Their lexicographic
//! minimum, `[i + 1, j]`, is its *partner*; the last row has none. The cells touched between the
//! two are all but `a[j]`, so counting them gives a distance of `n - 1`.
//!
//! Arrays with different bases are taken not to overlap, and each base to start a cell. So is each
//! row whose stride depends on a parameter; rows of a constant size lie where they really do.

use itertools::Itertools;
use polypack_counting::kernel::Polynomial;
use polypack_counting::{Piecewise, count};
use polypack_model::{Access, AccessId, IndexVec, Nest, ordered, place, precedes};
use polypack_presburger::kernel::{Affine, Branch, Floors, ZPolytope};
use polypack_presburger::{Budget, Function, Int, Result, Set};

/// The kind of cell in which distances are counted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    Element,
    /// Aligned blocks of this many bytes: cache lines or pages.
    Block(u64),
}

/// Whether an access's partner is the next touch of its cell or the previous one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Forward,
    Backward,
}

/// The reuse of one access, as functions of the parameters and its counters.
pub struct Reuse {
    /// The time of the nearest other access to the same cell, if the region has one.
    pub partner: Function,
    /// The reuse distance where there is a partner, and otherwise zero.
    pub distance: Piecewise,
}

/// A nest's accesses as touches of cells at times.
pub struct Trace<'n> {
    nest: &'n Nest,
    touches: IndexVec<AccessId, Touch>,
    /// The number of sets of the cache. A cell's set is its last coordinate modulo this, and only
    /// cells of the same set count towards a distance.
    sets: Int,
    budget: &'n Budget,
}

/// The cells that an access touches.
#[derive(Clone)]
pub struct Cells {
    /// Different groups share no cell.
    pub group: usize,
    /// `{ parameters, counters -> cell }`.
    pub cell: Function,
    /// A cell that spans two rows has coordinates in both. These are the differences between the
    /// two. No cell spans three rows.
    pub aliases: Vec<Vec<Int>>,
}

#[derive(Clone)]
struct Touch {
    cells: Cells,
    /// The schedule, over the parameters and counters. It is negated in a backward trace, so that
    /// "later" means the same in both directions.
    time: Vec<Affine>,
    /// What each of its cells adds to a distance.
    weight: u64,
}

impl<'n> Trace<'n> {
    pub fn of(nest: &'n Nest, unit: Unit, direction: Direction, budget: &'n Budget) -> Trace<'n> {
        let cells = nest.accesses.iter().map(|access| cells(nest, access, unit));
        Trace::of_cells(nest, cells, 1, direction, budget)
    }

    /// The trace in which each access of `nest` touches the given cells, in a cache with `sets`
    /// sets.
    pub fn of_cells(
        nest: &'n Nest,
        cells: impl Iterator<Item = Cells>,
        sets: u64,
        direction: Direction,
        budget: &'n Budget,
    ) -> Trace<'n> {
        let sign = Int::from(if direction == Direction::Forward { 1 } else { -1 });
        let touch = |(access, cells)| Touch {
            cells,
            time: nest
                .schedule(access, nest.depth())
                .iter()
                .map(|form| form.scaled(&sign))
                .collect(),
            weight: 1,
        };
        let touches = nest.accesses.iter().zip(cells).map(touch).collect();
        Trace { nest, touches, sets: i128::from(sets).into(), budget }
    }

    /// The same trace with distances in bytes, if its cells are elements. Only what the accesses
    /// `counted` touch adds to a distance, so leaving some out gives a lower bound for less work.
    pub fn in_bytes(mut self, counted: impl Fn(AccessId) -> bool) -> Trace<'n> {
        for (access, touch) in self.touches.iter_mut_enumerated() {
            let bytes = self.nest.arrays[self.nest.accesses[access].array].element_bytes;
            touch.weight = if counted(access) { bytes } else { 0 };
        }
        self
    }

    /// The time of the nearest touch of the same cell by one of the accesses `chosen`.
    pub fn partner(&self, access: AccessId, chosen: impl Fn(&Access) -> bool) -> Result<Function> {
        let touch = &self.touches[access];
        self.later_touches(touch, chosen)?.lexmin(touch.cells.cell.inputs(), self.budget)
    }

    pub fn reuse(&self, access: AccessId) -> Result<Reuse> {
        let partner = self.partner(access, |_| true)?;
        Ok(Reuse { distance: self.cells_until(access, &partner)?, partner })
    }

    /// Whether any iteration of the access has a partner.
    pub fn has_partner(&self, access: AccessId) -> Result<bool> {
        Ok(!self.later_touches(&self.touches[access], |_| true)?.pieces().is_empty())
    }

    /// The cells touched until given times, such as those of the partners in a smaller unit.
    pub fn cells_until(&self, access: AccessId, times: &Function) -> Result<Piecewise> {
        self.cells_between(&self.touches[access], times.branches())
    }

    /// For the iterations without a partner, the cells touched until the region ends: all that is
    /// known of their distance, since the caller may use the data at once.
    pub fn until_the_end(&self, access: AccessId, reuse: &Reuse) -> Result<Piecewise> {
        let touch = &self.touches[access];
        let never =
            touch.cells.cell.domain().subtract(&reuse.partner.domain(), self.budget)?.into_pieces();
        let end = vec![Affine::constant(i64::MAX)];
        self.cells_between(
            touch,
            &never.into_iter().map(|domain| Branch { domain, values: end.clone() }).collect_vec(),
        )
    }

    /// `{ parameters, counters, time }` for each later touch of the same cell.
    fn later_touches(&self, touch: &Touch, chosen: impl Fn(&Access) -> bool) -> Result<Set> {
        let (parameters, known) = (self.nest.parameters.len(), touch.cells.cell.inputs());
        let dims = known + touch.time.len();
        let time = Affine::columns(known..dims);
        let mut pieces = Vec::new();
        let back = touch.cells.aliases.iter().map(|alias| alias.iter().map(|step| -step).collect());
        let steps = back
            .chain(touch.cells.aliases.clone())
            .chain([vec![Int::ZERO; touch.cells.cell.outputs()]])
            .collect_vec();
        let others = self.touches.iter().zip(&self.nest.accesses);
        for (other, _) in
            others.filter(|(other, made)| other.cells.group == touch.cells.group && chosen(made))
        {
            // Its counters are the odd coordinates of time, up to their sign.
            let counters = (parameters..other.cells.cell.inputs()).zip((1..).step_by(2)).map(
                |(column, at): (usize, usize)| time[at].scaled(other.time[at].coefficient(column)),
            );
            let images = Affine::columns(0..parameters).into_iter().chain(counters).collect_vec();
            for (own_branch, other_branch, step) in itertools::iproduct!(
                touch.cells.cell.branches(),
                other.cells.cell.branches(),
                &steps
            ) {
                let mut both = ZPolytope::universe(dims);
                let (own_cell, its_cell) = (
                    place(&mut both, own_branch, Affine::columns(0..known)),
                    place(&mut both, other_branch, images.clone()),
                );
                let then = other.time.iter().map(|form| form.compose(&images)).collect_vec();
                let own_cell =
                    own_cell.into_iter().zip(step).map(|(x, step)| x + step.clone()).collect_vec();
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
        let known = touch.cells.cell.inputs();
        let mut floors = Floors::new(known);
        let mut pieces = Vec::new();
        for end in ends {
            let mut total = Piecewise::everywhere(Floors::new(known), Polynomial::zero());
            for (_, group) in self
                .touches
                .iter()
                .filter(|other| other.weight > 0)
                .into_group_map_by(|other| other.cells.group)
                .into_iter()
                .sorted_by_key(|(group, _)| *group)
            {
                let cells: Vec<_> = group
                    .iter()
                    .map(|other| self.cells_touched(other, touch, end))
                    .flatten_ok()
                    .try_collect()?;
                let cells = Set::of_pieces(known + group[0].cells.cell.outputs(), cells);
                let mut counted = count(&cells, known, self.budget)?;
                if group[0].weight > 1 {
                    let weight = Polynomial::constant(i128::from(group[0].weight));
                    let weight = Piecewise::everywhere(Floors::new(known), weight);
                    counted = counted.multiply(&weight, self.budget)?;
                }
                total = total.add(&counted, self.budget)?;
                for alias in &group[0].cells.aliases {
                    total = total.add(&self.minus_duplicates(&cells, alias)?, self.budget)?;
                }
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

    /// The correction for cells that are counted twice, under coordinates that are `alias` apart.
    fn minus_duplicates(&self, cells: &Set, alias: &[Int]) -> Result<Piecewise> {
        let known = cells.dims() - alias.len();
        let moved =
            alias.iter().zip(known..).map(|(step, column)| Affine::column(column) + step.clone());
        let images = Affine::columns(0..known).into_iter().chain(moved).collect_vec();
        let both = cells.intersect(&cells.preimage(cells.dims(), &images), self.budget)?;
        Ok(count(&both, known, self.budget)?.negated())
    }

    /// `{ parameters, counters of start, cell }` for what `other` touches between `start` and
    /// `end`.
    fn cells_touched(&self, other: &Touch, start: &Touch, end: &Branch) -> Result<Vec<ZPolytope>> {
        let (parameters, known) = (self.nest.parameters.len(), start.cells.cell.inputs());
        let kept = known + other.cells.cell.outputs();
        let dims = kept + other.cells.cell.inputs() - parameters;
        let images = self.nest.counters_at(kept..dims);
        let then = other.time.iter().map(|form| form.compose(&images)).collect_vec();
        let mut cells = Vec::new();
        // The cell at the start matters only for its cache set.
        let starts = match start.cells.cell.branches() {
            branches if self.sets.is_one() || branches.is_empty() => vec![None],
            branches => branches.iter().map(Some).collect(),
        };
        for (branch, own) in itertools::iproduct!(other.cells.cell.branches(), starts) {
            let mut both = ZPolytope::universe(dims);
            let (last, cell) = (
                place(&mut both, end, Affine::columns(0..known)),
                place(&mut both, branch, images.clone()),
            );
            both.system.equalities.extend(
                cell.iter().zip(known..).map(|(value, column)| value - &Affine::column(column)),
            );
            if let Some(own) =
                own.and_then(|own| place(&mut both, own, Affine::columns(0..known)).pop())
            {
                let apart = &Affine::column(kept - 1) - &own;
                let quotient = both.floors.floor(&apart, &self.sets);
                both.system.equalities.push(&apart - &quotient.scaled(&self.sets));
            }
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

/// The cells of an access. A block has the subscripts whose strides are not all constant as its
/// first coordinates, and its number within that row as the last.
fn cells(nest: &Nest, access: &Access, unit: Unit) -> Cells {
    let Unit::Block(bytes) = unit else {
        return Cells {
            group: access.array.index(),
            cell: access.element.clone(),
            aliases: Vec::new(),
        };
    };
    let array = &nest.arrays[access.array];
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
        for (stride, subscript) in array.strides[outer..].iter().zip(branch.values.split_off(outer))
        {
            offset.add_multiple(&constant(stride).unwrap_or_default(), &subscript);
        }
        branch.values.push(branch.domain.floors.floor(&offset, &i128::from(bytes).into()));
        branch
    };
    // The fields of one object share its lines.
    let group = if is_flat { nest.arrays.len() + array.base } else { access.array.index() };
    let branches = access.element.branches().iter().map(cell_of).collect();
    Cells {
        group,
        cell: Function::new(access.element.inputs(), outer + 1, branches),
        aliases: Vec::new(),
    }
}
