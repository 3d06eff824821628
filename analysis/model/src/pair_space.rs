//! The pairs of a point of one domain and a point of another.

use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Result};

/// Over the shared variables, then the rest of the first domain's, then the rest of the second's.
#[derive(Clone, Debug)]
pub struct PairSpace {
    pub pairs: ZPolytope,
    /// The image of each column of the first domain, floors included.
    pub first: Vec<Affine>,
    pub second: Vec<Affine>,
}

impl PairSpace {
    /// The pairs that agree in their first `shared` variables.
    pub fn new(first: &ZPolytope, second: &ZPolytope, shared: usize) -> PairSpace {
        let dims = first.dims() + second.dims() - shared;
        let mut pairs = ZPolytope::universe(dims);
        let mut add = |domain: &ZPolytope, variables: Vec<Affine>| {
            let all = vec![true; domain.floors.width()];
            let images = pairs.floors.import(&domain.floors, variables, &all);
            pairs.system.extend(domain.system.map(|form| form.compose(&images)));
            images
        };
        let own = [Affine::columns(0..shared), Affine::columns(first.dims()..dims)].concat();
        let (first, second) = (add(first, Affine::columns(0..first.dims())), add(second, own));
        PairSpace { pairs, first, second }
    }

    /// `second - first`, for a form over each domain.
    pub fn difference(&self, first: &Affine, second: &Affine) -> Affine {
        &second.compose(&self.second) - &first.compose(&self.first)
    }

    pub fn differences(&self, first: &[Affine], second: &[Affine]) -> Vec<Affine> {
        first.iter().zip(second).map(|(first, second)| self.difference(first, second)).collect()
    }

    /// The pairs at which two tuples of forms are equal, unless there plainly are none.
    pub fn meeting(&self, first: &[Affine], second: &[Affine]) -> Option<ZPolytope> {
        restrict(&self.pairs, System::of_equalities(self.differences(first, second)))
    }

    /// Whether two tuples of forms are equal at some pair.
    pub fn can_meet(&self, first: &[Affine], second: &[Affine], budget: &Budget) -> Result<bool> {
        self.meeting(first, second).map_or(Ok(false), |pairs| Ok(!pairs.is_empty(budget)?))
    }
}

/// `set` with unconstrained variables added at the end, up to `dims`.
pub fn widened(set: &ZPolytope, dims: usize) -> ZPolytope {
    ZPolytope::mapped(&set.floors, &set.system, dims, Affine::columns(0..set.dims()))
}

/// Whether every point of `inner` is in `outer`, which may lack its last variables.
pub fn is_within(inner: &ZPolytope, outer: &ZPolytope, budget: &Budget) -> Result<bool> {
    if inner == outer {
        return Ok(true);
    }
    Ok(inner.subtract(&widened(outer, inner.dims()), budget)?.is_empty())
}

/// The points of `set` that satisfy `more`, unless there plainly are none.
pub fn restrict(set: &ZPolytope, mut more: System) -> Option<ZPolytope> {
    if !more.normalize() {
        return None;
    }
    let mut part = set.clone();
    part.system.extend(more);
    part.system.normalize().then_some(part)
}

/// The ways in which a vector of differences can be lexicographically positive, by the index of
/// its first entry that is not zero. If `or_zero`, the way in which all are zero comes last.
pub fn ways_to_be_positive(differences: &[Affine], or_zero: bool) -> impl Iterator<Item = System> {
    (0..differences.len() + usize::from(or_zero)).map(|level| System {
        equalities: differences[..level].to_vec(),
        inequalities: differences.get(level).map(|form| form.clone() - 1).into_iter().collect(),
    })
}

/// Whether some form is not zero at some point of `set`.
pub fn can_differ(set: &ZPolytope, differences: &[Affine], budget: &Budget) -> Result<bool> {
    for form in differences.iter().flat_map(|form| [form.clone() - 1, -form - 1]) {
        if let Some(part) = restrict(set, System::of_inequalities(vec![form]))
            && !part.is_empty(budget)?
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// `{ the domain's variables, the values of some forms }`.
pub fn graph_of(domain: &ZPolytope, forms: &[Affine]) -> ZPolytope {
    let dims = domain.dims();
    let mut graph = ZPolytope::universe(dims + forms.len());
    let all = vec![true; domain.floors.width()];
    let images = graph.floors.import(&domain.floors, Affine::columns(0..dims), &all);
    graph.system = domain.system.map(|form| form.compose(&images));
    let values = forms
        .iter()
        .zip(dims..)
        .map(|(form, column)| &form.compose(&images) - &Affine::column(column));
    graph.system.equalities.extend(values);
    graph
}
