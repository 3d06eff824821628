//! What must hold of the parameters for a model to be true of its code.
//!
//! The model computes with unbounded integers. For `a[i + k]` with `0 <= i < n` in 32-bit
//! arithmetic, it is true only if `i + k` does not wrap. The guard checks that before the loops
//! start, in one of three forms: a limit on each parameter, a constraint of the nest's context, or
//! any other test.

use crate::bounds::polynomial_extremes;
use crate::expr::bounded_by;
use crate::{Case, EqualRows, Expr, Nest, Refusal, Test};
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Int, Result, Set};

/// No guard lets a parameter be larger than this, in absolute value.
const LARGEST_PARAMETER: i64 = 1 << 40;
/// The limit rules out bad parameter values only if they all lie beyond this. A lower limit would
/// turn away sizes that programs use.
const SMALLEST_LIMIT: i64 = 1 << 16;
/// A plan that overflows even for parameters of this many bits is refused.
const LEAST_LIMIT_BITS: u32 = 8;
/// The limits that are tried for one parameter alone.
const OWN_LIMIT_BITS: [u32; 3] = [30, 24, 16];

/// What the guard must check, besides the nest's context.
#[derive(Clone, Debug)]
pub struct Assumptions {
    /// For each parameter, the largest absolute value.
    pub limits: Vec<i64>,
    pub tests: Vec<Test>,
    pub equal_rows: Vec<EqualRows>,
}

impl Assumptions {
    pub fn new(parameters: usize) -> Assumptions {
        let limits = vec![LARGEST_PARAMETER; parameters];
        Assumptions { limits, tests: Vec::new(), equal_rows: Vec::new() }
    }

    /// Assumes that a value stays within `range` in every iteration of its domain.
    pub fn assume_range(
        &mut self,
        case: &Case,
        range: &(Int, Int),
        context: &mut ZPolytope,
        budget: &Budget,
    ) -> Result<(), Refusal> {
        if let Some(violations) = case.violations(range, context.dims(), budget)? {
            return violations
                .pieces()
                .iter()
                .try_for_each(|bad| self.exclude(bad, context, budget));
        }
        let (low, high) = polynomial_extremes(case, context, budget)?.ok_or(Refusal::Wraps)?;
        self.require(Test::All(vec![
            low.at_least(range.0.clone()),
            Expr::from(range.1.clone()).at_least(high),
        ]));
        Ok(())
    }

    /// Rules out the parameter values in `bad`, in the simplest way: by the limit, by a constraint
    /// that `context` gains, or by a test.
    pub fn exclude(
        &mut self,
        bad: &ZPolytope,
        context: &mut ZPolytope,
        budget: &Budget,
    ) -> Result<(), Refusal> {
        if !bad.meets(context, budget)? {
            return Ok(());
        }
        let nearest = distance_from_origin(&bad.intersect(context), budget)?;
        if nearest > SMALLEST_LIMIT {
            self.limits.iter_mut().for_each(|limit| *limit = (nearest - 1).min(*limit));
            return Ok(());
        }
        let bad = bad.gist(context, budget)?;
        match &bad.system.half_spaces()[..] {
            [] => return Err(Refusal::Wraps),
            [only] => {
                let good = ZPolytope {
                    floors: bad.floors.clone(),
                    system: System::of_inequalities(vec![only.complement()]),
                };
                *context = context.intersect(&good).inhabited(budget)?.ok_or(Refusal::Wraps)?;
            }
            _ => self.require(Test::outside(&bad, &Expr::variables(context.dims(), 0))),
        }
        Ok(())
    }

    /// Adds a test to the guard, unless it is there already.
    pub fn require(&mut self, test: Test) {
        if !self.tests.contains(&test) {
            self.tests.push(test);
        }
    }

    /// Lowers the limits until no offset in the nest overflows 64 bits.
    /// The code computes addresses modulo 2^64, so only then are different offsets different memory.
    pub fn keep_offsets_exact(&mut self, nest: &Nest, budget: &Budget) -> Result<(), Refusal> {
        let (parameters, counter) =
            (nest.parameters.len(), nest.counter_bound(nest.accesses.indices(), budget)?);
        let mut offsets = Vec::new();
        for access in &nest.accesses {
            let names = Expr::variables(parameters, access.loops.len());
            for branch in access.element.branches() {
                let subscript = |value| Expr::of_affine(value, &branch.domain.floors, &names);
                let subscripts = branch.values.iter().map(subscript);
                offsets.push(nest.arrays[access.array].offset_of(subscripts, parameters));
            }
        }
        self.tighten_limits(|limits| {
            let counters = vec![counter.magnitude(&bounded_by(limits, &[])); nest.depth()];
            offsets
                .iter()
                .all(|offset| offset.magnitude(&bounded_by(limits, &counters)).is_finite())
        })
    }

    /// Lowers the limits until `fits` holds and no test overflows.
    ///
    /// All come down to one power of two first. If that is low, as it is for a product of five sizes,
    /// each goes up again as far as it can alone: a pitch need not share the limit of those sizes.
    pub fn tighten_limits(&mut self, fits: impl Fn(&[f64]) -> bool) -> Result<(), Refusal> {
        let is_safe = |limits: &Vec<i64>| {
            let limits = limits.iter().map(|&limit| limit as f64).collect::<Vec<_>>();
            fits(&limits) && self.tests.iter().all(|test| test.fits(&bounded_by(&limits, &[])))
        };
        let capped = |bits: u32| -> Vec<i64> {
            self.limits.iter().map(|limit| 1 << limit.ilog2().min(bits)).collect()
        };
        let most = self.limits.iter().max().unwrap_or(&LARGEST_PARAMETER).ilog2();
        let common = (LEAST_LIMIT_BITS..=most).rev().find(|&bits| is_safe(&capped(bits)));
        let mut limits = capped(common.ok_or(Refusal::Overflow)?);
        for (parameter, bits) in itertools::iproduct!(0..limits.len(), OWN_LIMIT_BITS) {
            let mut raised = limits.clone();
            raised[parameter] = capped(bits)[parameter];
            if raised[parameter] > limits[parameter] && is_safe(&raised) {
                limits = raised;
            }
        }
        self.limits = limits;
        Ok(())
    }
}

/// A lower bound on the largest absolute coordinate of any point of a non-empty polytope.
fn distance_from_origin(polytope: &ZPolytope, budget: &Budget) -> Result<i64> {
    let radius = Affine::column(polytope.floors.width());
    let mut simplex = polytope.system.simplex(&polytope.floors, budget)?;
    simplex.add_inequality(&radius)?;
    for coordinate in Affine::columns(0..polytope.dims()) {
        simplex.add_inequality(&(&radius - &coordinate))?;
        simplex.add_inequality(&(&radius + &coordinate))?;
    }
    Ok(simplex.minimum(&radius)?.map_or(0, |least| least.ceil().to_i64().unwrap_or(i64::MAX)))
}

impl Case {
    /// The values of the first `parameters` variables for which the value leaves `low..=high` in
    /// some iteration. `None` if the value is not affine.
    pub fn violations(
        &self,
        (low, high): &(Int, Int),
        parameters: usize,
        budget: &Budget,
    ) -> Result<Option<Set>> {
        let Some(form) = self.value.to_affine() else { return Ok(None) };
        let beyond = [(form.clone() - low.clone()).complement(), form - (high + 1)];
        let pieces = beyond.map(|beyond| ZPolytope {
            floors: self.domain.floors.clone(),
            system: self.domain.system.with(beyond),
        });
        let dims = self.domain.dims();
        Set::of_pieces(dims, pieces.into()).project_out(parameters..dims, budget).map(Some)
    }
}
