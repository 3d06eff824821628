//! Presburger sets: finite unions of Z-polytopes.

use crate::coalesce::coalesce;
use crate::{Affine, Budget, Error, Int, Result, System, ZPolytope};
use std::ops::Range;

/// A set of integer tuples. Parameters, where there are any, are the first variables.
///
/// ```
/// # use polypack_presburger::{Budget, Problem};
/// let budget = Budget::default();
/// let all = Problem::parse("{ [i] : 0 <= i < 10 }", &budget)?;
/// let even = Problem::parse("{ [i] : exists (k : i = 2k) }", &budget)?;
/// let odd = all.set().subtract(even.set(), &budget)?;
/// assert!(odd.contains(&[7.into()]) && !odd.contains(&[8.into()]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Set {
    dims: usize,
    pieces: Vec<ZPolytope>,
}

impl Set {
    /// The number of variables, parameters included.
    pub fn dims(&self) -> usize {
        self.dims
    }

    /// Whether `point` is in the set.
    pub fn contains(&self, point: &[Int]) -> bool {
        point.len() == self.dims && self.pieces.iter().any(|piece| piece.contains(point))
    }

    /// Some point of the set, if it has one.
    pub fn sample(&self, budget: &Budget) -> Result<Option<Vec<Int>>> {
        self.pieces.iter().find_map(|piece| piece.sample(budget).transpose()).transpose()
    }

    /// Whether the set has no point.
    pub fn is_empty(&self, budget: &Budget) -> Result<bool> {
        Ok(self.sample(budget)?.is_none())
    }

    /// Whether every point of this set is in `other`.
    pub fn is_subset(&self, other: &Set, budget: &Budget) -> Result<bool> {
        self.subtract(other, budget)?.is_empty(budget)
    }

    /// The points in either set.
    pub fn union(&self, other: &Set) -> Result<Set> {
        self.match_dims(other)?;
        Ok(Set::of_pieces(self.dims, [&self.pieces[..], &other.pieces].concat()))
    }

    /// The points in both sets.
    pub fn intersect(&self, other: &Set, budget: &Budget) -> Result<Set> {
        self.match_dims(other)?;
        let mut pieces = Vec::new();
        for (mine, theirs) in itertools::iproduct!(&self.pieces, &other.pieces) {
            pieces.extend(mine.intersect(theirs).simplified(budget)?);
        }
        Ok(Set::of_pieces(self.dims, pieces))
    }

    /// The points of this set that are not in `other`.
    pub fn subtract(&self, other: &Set, budget: &Budget) -> Result<Set> {
        self.match_dims(other)?;
        let mut rest = self.clone();
        for theirs in &other.pieces {
            rest = rest.flat_map(self.dims, |mine| mine.subtract(theirs, budget))?;
        }
        Ok(rest)
    }

    /// The exact image that forgets the variables in `range`.
    pub fn project_out(&self, range: Range<usize>, budget: &Budget) -> Result<Set> {
        self.variables_after(range.end)?;
        self.flat_map(self.dims - range.len(), |piece| {
            piece.project_out(|at| range.contains(&at), budget)
        })
    }

    /// The slice where the first variables have the given values, without those variables.
    pub fn fix(&self, values: &[Int]) -> Result<Set> {
        let dims = self.variables_after(values.len())?;
        let fixed = values.iter().cloned().map(Affine::constant);
        Ok(self.preimage(dims, &fixed.chain(Affine::columns(0..dims)).collect::<Vec<_>>()))
    }

    /// A set, as simple as can be found, that has the same points within `context`.
    pub fn gist(&self, context: &Set, budget: &Budget) -> Result<Set> {
        self.match_dims(context)?;
        let hull = context.envelope(budget)?;
        let simpler = self.flat_map(self.dims, |piece| {
            let met = !Set::from(piece.clone()).intersect(context, budget)?.is_empty(budget)?;
            met.then(|| piece.gist(&hull, budget)).transpose()
        })?;
        simpler.coalesce(budget)
    }

    /// The same points in as few pieces as can be found.
    pub fn coalesce(&self, budget: &Budget) -> Result<Set> {
        let simple = self.flat_map(self.dims, |piece| piece.clone().inhabited(budget))?;
        Ok(Set::of_pieces(self.dims, coalesce(simple.pieces, budget)?))
    }

    fn match_dims(&self, other: &Set) -> Result<()> {
        if self.dims != other.dims {
            return Err(Error::Invalid(format!(
                "the sets have {} and {} variables",
                self.dims, other.dims
            )));
        }
        Ok(())
    }
}

#[doc(hidden)]
impl Set {
    pub fn of_pieces(dims: usize, pieces: Vec<ZPolytope>) -> Set {
        debug_assert!(pieces.iter().all(|piece| piece.dims() == dims));
        Set { dims, pieces }
    }

    pub fn empty(dims: usize) -> Set {
        Set::of_pieces(dims, Vec::new())
    }

    pub fn universe(dims: usize) -> Set {
        ZPolytope::universe(dims).into()
    }

    pub fn pieces(&self) -> &[ZPolytope] {
        &self.pieces
    }

    pub fn into_pieces(self) -> Vec<ZPolytope> {
        self.pieces
    }

    /// The number of variables after the first `count`, which must exist.
    pub fn variables_after(&self, count: usize) -> Result<usize> {
        let too_few =
            || Error::Invalid(format!("the set has {} variables, not {count}", self.dims));
        self.dims.checked_sub(count).ok_or_else(too_few)
    }

    /// The points of a space of `dims` variables that `images` take into this set.
    pub fn preimage(&self, dims: usize, images: &[Affine]) -> Set {
        let pull = |piece: &ZPolytope| {
            ZPolytope::mapped(&piece.floors, &piece.system, dims, images.to_vec())
        };
        Set::of_pieces(dims, self.pieces.iter().map(pull).collect())
    }

    /// This set with `count` unconstrained variables inserted before variable `at`.
    pub fn insert_dims(&self, at: usize, count: usize) -> Set {
        let images =
            [Affine::columns(0..at), Affine::columns(at + count..self.dims + count)].concat();
        self.preimage(self.dims + count, &images)
    }

    /// The same points in pieces that do not overlap.
    pub fn disjoint(&self, budget: &Budget) -> Result<Set> {
        let mut pieces = Vec::new();
        for (index, piece) in self.pieces.iter().enumerate() {
            let earlier = Set::of_pieces(self.dims, self.pieces[..index].to_vec());
            pieces.extend(Set::from(piece.clone()).subtract(&earlier, budget)?.pieces);
        }
        Ok(Set::of_pieces(self.dims, pieces))
    }

    /// One Z-polytope around the set: those constraints of its pieces that hold on all of them.
    pub fn envelope(&self, budget: &Budget) -> Result<ZPolytope> {
        if let [only] = &self.pieces[..] {
            return Ok(only.clone());
        }
        let mut hull = ZPolytope::universe(self.dims);
        let systems: Vec<System> = self.pieces.iter().map(|piece| hull.align(piece)).collect();
        let mut valid: Vec<Affine> = systems.iter().flat_map(System::half_spaces).collect();
        valid.sort_unstable();
        valid.dedup();
        for system in &systems {
            let mut simplex = system.simplex(&hull.floors, budget)?;
            for form in std::mem::take(&mut valid) {
                if simplex.is_empty() || simplex.implies(&form)? {
                    valid.push(form);
                }
            }
        }
        hull.system.inequalities = valid;
        Ok(hull.simplified(budget)?.unwrap_or_else(|| ZPolytope::universe(self.dims)))
    }

    /// The union of what `change` makes of each piece.
    pub fn flat_map<I: IntoIterator<Item = ZPolytope>>(
        &self,
        dims: usize,
        mut change: impl FnMut(&ZPolytope) -> Result<I>,
    ) -> Result<Set> {
        let mut pieces = Vec::new();
        for piece in &self.pieces {
            pieces.extend(change(piece)?);
        }
        Ok(Set::of_pieces(dims, pieces))
    }
}

#[doc(hidden)]
impl From<ZPolytope> for Set {
    fn from(piece: ZPolytope) -> Set {
        Set::of_pieces(piece.dims(), vec![piece])
    }
}
