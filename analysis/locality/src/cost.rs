//! What a layout saves and what a copy costs, in tenths of a cycle, as formulas in the parameters.
//!
//! An access is charged for the share of a cache line that each step of its innermost loop moves
//! on by, beyond the element itself, at a price that depends on the cache that holds the array.
//! The same formula is evaluated at typical sizes to choose, and in the guard to decide.

use polypack_counting::count;
use polypack_model::{Access, ArrayId, Caches, Expr, Nest};
use polypack_presburger::kernel::gcd_of;
use polypack_presburger::{Budget, Int, Result, Set};
use std::cell::RefCell;
use std::collections::HashMap;

/// Prices for data in the first cache, in the second, and beyond.
type Prices = [i64; 3];

/// A whole line for each access, in a loop that could otherwise be vectorized.
const LINE_IN_VECTOR_LOOP: Prices = [3, 8, 20];
/// The same where the loop waits for a recurrence anyway.
const LINE_IN_SERIAL_LOOP: Prices = [0, 2, 12];
/// A second store, to a mirror.
const EXTRA_STORE: i64 = 5;
/// Moving an element in or out; fresh pages are most of the last.
const COPY: Prices = [15, 25, 60];
/// The guard, the allocation and the copy loops' set-up.
pub const OVERHEAD: i64 = 5000;
/// So many lines at a time stay cached and prefetched whatever their order.
const STREAMS: i64 = 12;
/// The denominator of a share of a line.
const WHOLE: i64 = 16;

pub struct CostModel<'a> {
    nest: &'a Nest,
    caches: &'a Caches,
    budget: &'a Budget,
    counts: RefCell<HashMap<Vec<polypack_presburger::kernel::ZPolytope>, Expr>>,
}

impl<'a> CostModel<'a> {
    pub fn new(nest: &'a Nest, caches: &'a Caches, budget: &'a Budget) -> CostModel<'a> {
        CostModel { nest, caches, budget, counts: RefCell::default() }
    }

    /// The number of points of a set that starts with the parameters.
    pub fn count(&self, set: &Set) -> Result<Expr> {
        if let Some(known) = self.counts.borrow().get(set.pieces()) {
            return Ok(known.clone());
        }
        let parameters = self.nest.parameters.len();
        let size = count(set, parameters, self.budget)?.gist(&self.nest.context, self.budget)?;
        let size = Expr::of_piecewise(&size, &Expr::variables(parameters, 0));
        self.counts.borrow_mut().insert(set.pieces().to_vec(), size.clone());
        Ok(size)
    }

    /// The bytes between the elements of two iterations in a row, at typical sizes.
    pub fn stride(&self, access: &Access) -> Int {
        self.nest.typically(&self.nest.step_bytes(access)).abs()
    }

    /// The share of a line that the access wastes as it is.
    pub fn waste(&self, access: &Access) -> i64 {
        self.waste_at(self.stride(access).to_i64().unwrap_or(i64::MAX), access)
    }

    /// The share that it would waste with its array laid out along `direction`.
    pub fn waste_along(&self, access: &Access, direction: &[Int]) -> i64 {
        let own = access.direction();
        let (length, unit) = (gcd_of(&own), gcd_of(direction));
        let parallel =
            |sign: i64| own.iter().zip(direction).all(|(a, b)| a * &unit == b * &length * sign);
        let steps =
            (!unit.is_zero() && length.is_multiple_of(&unit) && (parallel(1) || parallel(-1)))
                .then(|| length.div_exact(&unit));
        let element = self.nest.arrays[access.array].element_bytes as i64;
        match steps.and_then(|steps| (steps * element).to_i64()) {
            _ if length.is_zero() => 0,
            stride => self.waste_at(stride.unwrap_or(i64::MAX), access),
        }
    }

    fn waste_at(&self, stride: i64, access: &Access) -> i64 {
        let (line, element) =
            (self.caches.line as i64, self.nest.arrays[access.array].element_bytes as i64);
        if stride <= element || element >= line {
            0
        } else {
            (WHOLE * stride.min(line) / line).max(1)
        }
    }

    /// The bytes of cache that so many elements of `array` take up where they are.
    pub fn cached_bytes(&self, array: ArrayId, elements: Expr) -> Expr {
        let array = &self.nest.arrays[array];
        let spacing =
            array.strides.last().map_or(Int::ZERO, |stride| self.nest.typically(stride).abs());
        elements
            * spacing
                .clamp(Int::ONE, (self.caches.line as i64).into())
                .max((array.element_bytes as i64).into())
    }

    /// What an access saves by wasting `share` less, which may be negative, in an array of `bytes`.
    pub fn saving(&self, access: &Access, share: i64, bytes: &Expr) -> Result<Expr> {
        // What may not happen is not counted on, but is provided for.
        let Some(&innermost) =
            access.loops.last().filter(|_| share < 0 || share > 0 && access.sure)
        else {
            return Ok(0.into());
        };
        let mut steps = self.count(&access.domain())?;
        if share > 0 {
            steps = steps - self.runs(access)? * STREAMS;
        }
        let prices = if self.nest.loops[innermost].serial && share > 0 {
            LINE_IN_SERIAL_LOOP
        } else {
            LINE_IN_VECTOR_LOOP
        };
        Ok(Expr::Exact(Box::new(steps * self.price(prices, bytes) * share), WHOLE.into()))
    }

    /// How often the innermost loop around an access is run.
    pub fn runs(&self, access: &Access) -> Result<Expr> {
        let domain = access.domain();
        self.count(&domain.project_out(domain.dims() - 1..domain.dims(), self.budget)?)
    }

    /// What it costs to repeat a store in a mirror where it wastes `share`.
    pub fn second_store(&self, access: &Access, share: i64, bytes: &Expr) -> Result<Expr> {
        // One that stays at an element is mostly moved out of its loop.
        let stays = !access.loops.is_empty() && access.direction().iter().all(Int::is_zero);
        let stores = if stays { self.runs(access)? } else { self.count(&access.domain())? };
        Ok(stores * EXTRA_STORE - self.saving(access, -share, bytes)?)
    }

    /// What it costs to copy so many elements of an array of `bytes`.
    pub fn copy(&self, elements: Expr, bytes: &Expr) -> Expr {
        elements * self.price(COPY, bytes)
    }

    fn price(&self, prices: Prices, bytes: &Expr) -> Expr {
        let fits = |level| Expr::bytes(self.caches.level(level)).at_least(bytes.clone());
        Expr::select(
            fits(0),
            prices[0].into(),
            Expr::select(fits(1), prices[1].into(), prices[2].into()),
        )
    }
}

/// Whether an estimate, whose sums and products are computed in floating point, needs no integer
/// result that could overflow.
pub fn estimate_fits(estimate: &Expr, limit: f64) -> bool {
    match estimate {
        Expr::Sum(parts) | Expr::Product(parts) => {
            parts.iter().all(|part| estimate_fits(part, limit))
        }
        Expr::Exact(inner, _) => estimate_fits(inner, limit),
        Expr::Select(parts) => {
            parts.0.fits(&|_| limit)
                && estimate_fits(&parts.1, limit)
                && estimate_fits(&parts.2, limit)
        }
        Expr::Constant(_) => true,
        other => other.magnitude(&|_| limit).is_finite(),
    }
}
