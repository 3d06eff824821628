//! Loops that visit each point of a set of elements once.

use itertools::Itertools;
use polypack_model::{Expr, Test, bounded_by};
use polypack_presburger::kernel::{Affine, Branch, System, ZPolytope};
use polypack_presburger::{Budget, Function, Int, Result};

/// The side of a tile, in elements.
const TILE: i64 = 32;

/// `if (entry) for (counters within bounds) if (filter) visit`.
#[derive(Clone, Debug)]
pub struct Scan {
    pub entry: Test,
    /// The first and last value of each counter, outermost first.
    pub bounds: Vec<(Expr, Expr)>,
    pub filter: Test,
}

impl Scan {
    /// Scans `elements`, and gives `{ counters -> element }` too. If `across` names a dimension
    /// other than the last, that one runs innermost and both are tiled.
    pub fn of(
        elements: &ZPolytope,
        across: Option<usize>,
        context: &ZPolytope,
        budget: &Budget,
    ) -> Result<Option<(Scan, Function)>> {
        let parameters = context.dims();
        let rank = elements.dims() - parameters;
        let tiled = across
            .filter(|&across| across + 1 < rank)
            .map_or(Vec::new(), |across| vec![across, rank - 1]);
        let plain = (0..rank).filter(|dim| !tiled.contains(dim)).collect_vec();
        let dims = elements.dims() + tiled.len();
        let first_tile = parameters + plain.len();
        let column_of = |dim: usize| match tiled.iter().position(|&other| other == dim) {
            Some(at) => dims - 1 - at,
            None => parameters + plain.partition_point(|&other| other < dim),
        };
        let element = (0..rank).map(|dim| Affine::column(column_of(dim))).collect_vec();
        let mut points = ZPolytope::mapped(
            &elements.floors,
            &elements.system,
            dims,
            [Affine::columns(0..parameters), element.clone()].concat(),
        );
        for (&dim, tile) in tiled.iter().zip(first_tile..) {
            let within = &element[dim] - &Affine::column(tile).scaled(&TILE.into());
            points.system.inequalities.extend([within.complement() + TILE, within]);
        }

        let names = Expr::variables(parameters, dims - parameters);
        let Some(mut shadow) = points.shadow(|_| false, budget)? else { return Ok(None) };
        let relaxed = shadow.clone();
        let mut bounds = Vec::new();
        for column in (parameters..dims).rev() {
            let half_spaces = shadow.system.half_spaces();
            let reach = |form: &Affine| {
                Expr::of_affine(&form.without(column), &shadow.floors, &names)
                    .floor(form.coefficient(column).abs())
            };
            let side = |sign| {
                half_spaces
                    .iter()
                    .filter(|form| form.coefficient(column).sign() == sign)
                    .map(reach)
                    .collect_vec()
            };
            let (back, forth) = (side(1), side(-1));
            if back.is_empty() || forth.is_empty() {
                return Err(polypack_presburger::Error::Unbounded { direction: Vec::new() });
            }
            bounds
                .insert(0, (Expr::max(back.into_iter().map(|reach| reach * -1)), Expr::min(forth)));
            let Some(outer) = shadow.shadow(|other| other == column, budget)? else {
                return Ok(None);
            };
            shadow = outer;
        }
        let scan = Scan {
            entry: Test::of_polytope(&shadow.gist(context, budget)?, &names),
            bounds,
            filter: match points.floors.is_empty() {
                true => Test::of_system(&System::default(), &points.floors, &names),
                false => Test::of_polytope(&points.gist(&relaxed, budget)?, &names),
            },
        };
        Ok(Some((
            scan,
            Function::new(dims, rank, vec![Branch { domain: points, values: element }]),
        )))
    }

    /// Calls `visit` with the counters of each point: what the emitted loops do.
    pub fn run(&self, parameters: &[Int], visit: &mut dyn FnMut(&[Int])) {
        if self.entry.holds_at(parameters, &[]) {
            self.run_from(parameters, &mut Vec::new(), visit);
        }
    }

    fn run_from(&self, parameters: &[Int], counters: &mut Vec<Int>, visit: &mut dyn FnMut(&[Int])) {
        let Some((first, last)) = self.bounds.get(counters.len()) else {
            return if self.filter.holds_at(parameters, counters) {
                visit(counters)
            };
        };
        let (mut value, last) = (first.at(parameters, counters), last.at(parameters, counters));
        while value <= last {
            counters.push(value.clone());
            self.run_from(parameters, counters, visit);
            counters.pop();
            value += 1;
        }
    }

    /// Bounds on the absolute values of the counters, given those of the parameters; `None` if the
    /// loops' own arithmetic could overflow.
    pub fn counter_magnitudes(&self, limits: &[f64]) -> Option<Vec<f64>> {
        let mut magnitudes = Vec::new();
        for (first, last) in &self.bounds {
            let bound_of = bounded_by(limits, &magnitudes);
            let magnitude = first.magnitude(&bound_of).max(last.magnitude(&bound_of));
            drop(bound_of);
            magnitudes.push(Some(magnitude).filter(|bound| bound.is_finite())?);
        }
        let fits = [&self.entry, &self.filter]
            .iter()
            .all(|test| test.fits(&bounded_by(limits, &magnitudes)));
        fits.then_some(magnitudes)
    }
}
