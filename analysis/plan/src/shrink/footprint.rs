//! A convex set around what some accesses touch, once their common strides are taken out.
//!
//! ```text
//! a[2i + 1][j], 0 <= j <= i < n  and  a[2i + 1][0]    =>    axis 2x + 1,  hull 0 <= y <= x < n
//! ```

use super::Axis;
use itertools::Itertools;
use polypack_counting::count;
use polypack_model::{AccessId, IndexVec, Reach, Table};
use polypack_presburger::kernel::{Affine, System, ZPolytope, gcd_of};
use polypack_presburger::{Budget, Int, Result, Set};

/// The value that choices are made for: of a size, and of the width of a band.
const TYPICAL_SIZE: i64 = 1000;
const TYPICAL_WIDTH: i64 = 8;
/// With parameters, a bound this far out comes from their limits and only adds cases.
const FAR_BITS: usize = 20;
/// The most elements of one access that are told apart as residues.
const MOST_RESIDUES: i64 = 256;

pub struct Footprints<'f> {
    table: &'f Table,
    /// For each access, polyhedra in the parameters and subscripts.
    elements: IndexVec<AccessId, Vec<ZPolytope>>,
    /// Values of the parameters, within the context. They only steer choices.
    pub typical: Vec<Int>,
    budget: &'f Budget,
}

impl<'f> Footprints<'f> {
    pub fn of(table: &'f Table, budget: &'f Budget) -> Result<Footprints<'f>> {
        let parameters = table.parameters.len();
        let mut shadows = std::collections::HashMap::new();
        let mut elements = IndexVec::new();
        for access in &table.accesses {
            let mut pieces = Vec::new();
            for event in access.reach.iter().map(|reach| &reach.instances) {
                let counters = parameters..parameters + event.loops.len();
                for piece in event.points.pieces() {
                    if !shadows.contains_key(piece) {
                        shadows.insert(
                            piece,
                            piece.shadow(|column| counters.contains(&column), budget)?,
                        );
                    }
                    pieces.extend(shadows[piece].clone());
                }
            }
            elements.push(pieces);
        }
        let typical = typical_parameters(table, &elements, budget)?;
        Ok(Footprints { table, elements, typical, budget })
    }

    fn reach(&self, access: AccessId) -> &'f Reach {
        self.table.accesses[access].reach.as_ref().expect("only bounded accesses are covered")
    }

    /// The axes that close the gaps which all of some accesses leave.
    pub fn axes(&self, accesses: &[AccessId]) -> Vec<Axis> {
        let rank = self.table.extents.len();
        // A guarded `memset` is cut to its row, which must then have no gaps.
        let has_long_access = self.table.accesses.iter_enumerated().any(|(id, access)| {
            access.reach.as_ref().is_some_and(|reach| match accesses.contains(&id) {
                true => !reach.length.is_constant() || reach.length.constant > MOST_RESIDUES.into(),
                false => !reach.is_one_element(),
            })
        });
        let axis = |dimension: usize| {
            let subscripts =
                accesses.iter().map(|&each| &self.reach(each).subscripts[dimension]).collect_vec();
            let mut period = gcd_of(subscripts.iter().flat_map(|each| each.coefficients()));
            let is_last = dimension + 1 == rank;
            if !is_last {
                period = subscripts.iter().fold(period, |common, each| {
                    common.gcd(&(&each.constant - &subscripts[0].constant))
                });
            }
            if period.is_zero() || is_last && has_long_access {
                return Axis::plain();
            }
            let covered = accesses.iter().zip(&subscripts).flat_map(|(&access, subscript)| {
                let length = if is_last {
                    self.reach(access).length.constant.to_i64().unwrap_or(0)
                } else {
                    1
                };
                (0..length).map(|lane| (&subscript.constant + lane).modulo(&period)).collect_vec()
            });
            let residues = covered.sorted().dedup().collect_vec();
            if residues.is_empty() || Int::from(residues.len()) * 5 > &period * 4 {
                Axis::plain()
            } else {
                Axis { period, residues }
            }
        };
        (0..rank).map(axis).collect()
    }

    /// A polytope in the parameters and coordinates that holds all that some accesses touch; `None`
    /// if they touch nothing. Its faces are parallel to theirs.
    pub fn hull(&self, accesses: &[AccessId], axes: &[Axis]) -> Result<Option<ZPolytope>> {
        let parameters = self.table.parameters.len();
        let dims = parameters + axes.len();
        let in_coordinates = |form: &Affine| {
            let mut result = form.clone();
            for (column, axis) in (parameters..).zip(axes) {
                let factor = form.coefficient(column);
                let residue =
                    if factor.is_positive() { axis.residues.last() } else { axis.residues.first() };
                result.set(column, factor * &axis.period);
                result.constant += factor * residue.unwrap_or(&Int::ZERO);
            }
            result.tighten();
            result
        };
        let subscripts = Affine::columns(parameters..dims);
        let declared = subscripts
            .iter()
            .zip(&self.table.extents)
            .flat_map(|(x, extent)| [x.clone(), (extent - x) - 1]);
        let declared = declared.map(|form| in_coordinates(&form)).collect_vec();
        let pieces = accesses.iter().flat_map(|&access| &self.elements[access]).unique();
        let pieces = pieces
            .map(|piece| piece.system.half_spaces().iter().map(in_coordinates).collect_vec())
            .collect_vec();

        // An array of a fixed size gets one layout for all values of the parameters.
        let is_fixed = self.table.bytes.degree() == 0;
        let sides = subscripts.iter().flat_map(|x| [x.clone(), -x]);
        let normals =
            pieces.iter().flatten().filter(|form| form.uses_any(parameters..dims)).map(|form| {
                let mut normal =
                    if is_fixed { form.split_at(parameters).1.linear() } else { form.linear() };
                normal.tighten();
                normal
            });
        let mut faces =
            normals.chain(sides).unique().map(|normal| (normal, None::<Int>)).collect_vec();
        let mut is_empty = true;
        for piece in pieces {
            let mut system = System::of_inequalities([piece, declared.clone()].concat());
            system.extend(self.table.context.system.clone());
            let mut simplex = system.simplex(&ZPolytope::universe(dims).floors, self.budget)?;
            if simplex.is_empty() {
                continue;
            }
            is_empty = false;
            for (normal, least) in std::mem::take(&mut faces) {
                let own = simplex.minimum(&normal)?.map(|own| own.ceil());
                if let Some(own) =
                    own.filter(|own| is_fixed || own.bits() <= FAR_BITS || own.is_positive())
                {
                    faces.push((normal, Some(least.map_or(own.clone(), |least| least.min(own)))));
                }
            }
        }
        if is_empty {
            return Ok(None);
        }
        let faces = faces.into_iter().filter_map(|(normal, least)| Some(normal - least?));
        Ok(Some(ZPolytope::new(dims, System::of_inequalities(faces.chain(declared).collect()))))
    }

    /// The number of points at the typical parameters.
    pub fn size(&self, set: &Set) -> Result<Int> {
        Ok(count(&set.fix(&self.typical)?, 0, self.budget)?.evaluate(&[]).floor())
    }

    /// The congruences that the first coordinate of each access obeys, if all of them leave gaps.
    pub fn row_lattices(&self, accesses: &[AccessId], axes: &[Axis]) -> Option<Set> {
        let (row, dims) =
            (Affine::column(self.table.parameters.len()), self.table.parameters.len() + axes.len());
        let classes = accesses.iter().map(|&access| {
            let coordinate = axes[0].split(&self.reach(access).subscripts[0]).0;
            let period = coordinate.content();
            (
                if period.is_zero() {
                    coordinate.constant
                } else {
                    coordinate.constant.modulo(&period)
                },
                period,
            )
        });
        let classes = classes.unique().collect_vec();
        let share: f64 = classes
            .iter()
            .filter(|class| !class.1.is_zero())
            .map(|class| 1.0 / class.1.to_f64())
            .sum();
        if axes.len() < 2 || classes.len() > 4 || share == 0.0 || share > 0.9 {
            return None;
        }
        let lattice = |(residue, period): (Int, Int)| {
            let (mut lattice, rest) = (ZPolytope::universe(dims), row.clone() - residue);
            let multiple = if period.is_zero() {
                Affine::default()
            } else {
                lattice.floors.floor(&rest, &period).scaled(&period)
            };
            lattice.system.equalities.push(&rest - &multiple);
            lattice
        };
        Some(Set::of_pieces(dims, classes.into_iter().map(lattice).collect()))
    }

    /// About the bytes that a layout for some accesses needs at the typical parameters.
    pub fn estimate(&self, accesses: &[AccessId]) -> Result<Int> {
        let axes = self.axes(accesses);
        let Some(hull) = self.hull(accesses, &axes)? else { return Ok(Int::ZERO) };
        let mut region = Set::from(hull);
        if let Some(lattices) = self.row_lattices(accesses, &axes) {
            region = region.intersect(&lattices, self.budget)?;
        }
        Ok(self.size(&region)? * slot_bytes(self.table, &axes))
    }
}

/// The bytes at one coordinate.
pub fn slot_bytes(table: &Table, axes: &[Axis]) -> Int {
    Int::from(i128::from(table.element_bytes))
        * Int::from(axes.last().map_or(1, |axis| axis.residues.len()))
}

/// A parameter that bounds a difference of subscripts, and is no size, is taken to be small.
fn typical_parameters(
    table: &Table,
    elements: &IndexVec<AccessId, Vec<ZPolytope>>,
    budget: &Budget,
) -> Result<Vec<Int>> {
    let parameters = table.parameters.len();
    let constraints = || elements.iter().flatten().flat_map(|piece| piece.system.forms());
    let slanted = || {
        constraints().filter(|form| form.terms().filter(|term| term.0 >= parameters).count() > 1)
    };
    let mut simplex = table.context.system.simplex(&table.context.floors, budget)?;
    let mut typical = Vec::new();
    for (column, parameter) in Affine::columns(0..parameters).into_iter().enumerate() {
        let is_size = table.bytes.columns().any(|each| each == column);
        let is_width =
            !is_size && table.bytes.degree() > 0 && slanted().any(|form| form.uses(column));
        let mut value = Int::from(if is_width { TYPICAL_WIDTH } else { TYPICAL_SIZE });
        if !simplex.is_empty() {
            value =
                simplex.minimum(&parameter)?.map_or(value.clone(), |least| value.max(least.ceil()));
            value = simplex
                .minimum(&-&parameter)?
                .map_or(value.clone(), |most| value.min(-most.ceil()));
            simplex.add_equality(&(parameter - value.clone()))?;
        }
        typical.push(value);
    }
    Ok(typical)
}
