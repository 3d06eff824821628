//! The elements that accesses touch, as sets over the parameters and subscripts.

use crate::{Access, AccessId, ArrayId, Nest};
use itertools::Itertools;
use polypack_counting::{Piecewise, count};
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Map, Result, Set};

impl Nest {
    /// The elements of `array` that some accesses touch. For `a[2i]` and `a[2i + 2]` with `0 <= i <
    /// n`, those are the even elements from 0 to `2n`.
    pub fn footprint(
        &self,
        array: ArrayId,
        accesses: impl IntoIterator<Item = AccessId>,
        budget: &Budget,
    ) -> Result<Set> {
        let mut union = Set::empty(self.parameters.len() + self.arrays[array].strides.len());
        for access in self.distinct(accesses) {
            union = union.union(&self.image(access, access.element.graph(), budget)?)?;
        }
        union.coalesce(budget)
    }

    /// The number of elements that some accesses to one array touch.
    pub fn count_elements(
        &self,
        array: ArrayId,
        accesses: &[AccessId],
        budget: &Budget,
    ) -> Result<Piecewise> {
        count(
            &self.footprint(array, accesses.iter().copied(), budget)?,
            self.parameters.len(),
            budget,
        )
    }

    /// The accesses, without those that coincide with an earlier one.
    pub fn distinct(&self, accesses: impl IntoIterator<Item = AccessId>) -> Vec<&Access> {
        let mut distinct: Vec<&Access> = Vec::new();
        for access in accesses
            .into_iter()
            .map(|access| &self.accesses[access])
            .sorted_by_key(|access| access.position)
        {
            if !distinct.iter().any(|earlier| earlier.coincides_with(access)) {
                distinct.push(access);
            }
        }
        distinct
    }

    /// The elements in `graph`, which is a part of the access's `{ parameters, counters, element
    /// }`.
    fn image(&self, access: &Access, graph: Set, budget: &Budget) -> Result<Set> {
        graph.project_out(self.parameters.len()..access.element.inputs(), budget)
    }

    /// `{ time -> element }` over some accesses to one array, without the coordinates of time
    /// that are the same for all.
    pub fn touches(&self, accesses: &[AccessId], budget: &Budget) -> Result<Map> {
        let accesses = self.distinct(accesses.iter().copied());
        let parameters = self.parameters.len();
        let depth = accesses.iter().map(|access| access.loops.len()).max().unwrap_or(0);
        let schedules = accesses.iter().map(|access| self.schedule(access, depth)).collect_vec();
        let varies = |at: &usize| {
            !schedules.iter().all(|time| time[*at].is_constant() && time[*at] == schedules[0][*at])
        };
        let kept = (0..2 * depth + 1).filter(varies).collect_vec();
        let first_subscript = parameters + kept.len();
        let dims = first_subscript + accesses.first().map_or(0, |access| access.element.outputs());
        let mut pieces = Vec::new();
        for (access, time) in accesses.iter().zip(&schedules) {
            let (fixed, counters): (Vec<_>, Vec<_>) =
                kept.iter().zip(parameters..).partition(|(at, _)| time[**at].is_constant());
            let counters = counters.iter().map(|(_, column)| Affine::column(*column)).collect();
            let images =
                [Affine::columns(0..parameters), counters, Affine::columns(first_subscript..dims)]
                    .concat();
            let fixed = System::of_equalities(
                fixed.iter().map(|(at, column)| &Affine::column(*column) - &time[**at]).collect(),
            );
            let timed = access
                .element
                .graph()
                .preimage(dims, &images)
                .intersect(&ZPolytope::new(dims, fixed).into(), budget)?;
            pieces.extend(timed.into_pieces());
        }
        Map::new(parameters, kept.len(), Set::of_pieces(dims, pieces))
    }

    /// The context, as a constraint on a space of `dims` variables that starts with the parameters.
    pub fn context_in(&self, dims: usize) -> ZPolytope {
        ZPolytope::mapped(
            &self.context.floors,
            &self.context.system,
            dims,
            Affine::columns(0..self.parameters.len()),
        )
    }
}
