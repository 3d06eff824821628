//! A nest's misses before and after, each counted in whichever exact way is quicker.

use super::data::{Counts, Curve, MissReport, NestReport, SetCounts};
use super::settings::Section;
use super::study::Study;
use super::work::to_i128;
use itertools::Itertools;
use polypack_model::{AccessId, IndexVec};
use polypack_presburger::Result;
use polypack_report::{Geometry, Misses, Placement, Traffic};
use rayon::prelude::*;

/// The cache sizes of a curve, as powers of two.
const CURVE: std::ops::RangeInclusive<u32> = 12..=26;

// The places of the columns, in the order of `Study::geometries`.
const CACHES: usize = 0;
const TLB: usize = 1;
const FIRST_WITH_SETS: usize = 2;

/// The misses in one geometry, for each access of the nest as written.
type Column = IndexVec<AccessId, Option<Counts>>;

impl Study<'_> {
    pub fn add_misses(&self, report: &mut NestReport) {
        let placement = Placement { page: self.machine.page, given: self.settings.base.clone() };
        let is_exact = report.caveats.is_empty();
        let measure = |relocations, when: &str| {
            let what = format!("the misses {when}");
            let traffic = self
                .work
                .figure(&what, |budget| Traffic::of(&self.nest, relocations, &placement, budget));
            let column = |(name, geometry): &(String, Geometry)| match &traffic {
                Some(traffic) => {
                    self.column(traffic, geometry, &format!("the {name} misses {when}"), is_exact)
                }
                None => vec![None; self.nest.accesses.len()].into(),
            };
            (self.geometries().par_iter().map(column).collect::<Vec<Column>>(), traffic)
        };
        let ((before, traffic), after) = rayon::join(
            || measure(&[], "as written"),
            || {
                (!self.relocations.is_empty())
                    .then(|| measure(&self.relocations, "in the new layout").0)
            },
        );
        for (array, each) in report.arrays.iter_mut_enumerated() {
            each.address =
                traffic.as_ref().and_then(|traffic| to_i128(traffic.base_of(array)).ok());
        }
        for (access, each) in report.references.iter_mut_enumerated() {
            each.before = self.miss_report(&before, access);
            each.after = after.as_ref().map(|after| self.miss_report(after, access));
        }
        let total = |columns: &Vec<Column>| Counts::sum(columns.last()?);
        report.curve = self.curve_sizes().map(|sizes| Curve {
            sizes,
            before: total(&before),
            after: after.as_ref().and_then(total),
        });
    }

    fn curve_sizes(&self) -> Option<Vec<u64>> {
        (self.settings.html.is_some() || self.settings.shows(Section::Curve))
            .then(|| CURVE.map(|power| 1 << power).collect())
    }

    /// The caches, the TLB, each cache that has sets, and the caches of the curve.
    fn geometries(&self) -> Vec<(String, Geometry)> {
        let machine = self.machine;
        let full = |sizes: &[u64]| Geometry {
            block: machine.line,
            sets: 1,
            ways: sizes.iter().map(|size| size / machine.line).collect(),
        };
        let tlb = Geometry { block: machine.page, sets: 1, ways: vec![machine.tlb_entries] };
        let mut all = vec![("cache".into(), full(&machine.caches)), ("TLB".into(), tlb)];
        all.extend(machine.caches.iter().zip(&machine.ways).map(|(size, &ways)| {
            let sets = size / machine.line / ways;
            (format!("{ways}-way"), Geometry { block: machine.line, sets, ways: vec![ways] })
        }));
        all.extend(self.curve_sizes().map(|sizes| ("curve's".into(), full(&sizes))));
        all
    }

    fn miss_report(&self, columns: &[Column], access: AccessId) -> MissReport {
        let caches = columns[CACHES][access].clone();
        let in_sets = |level: usize| {
            let (full, own) =
                (caches.as_ref()?, columns[FIRST_WITH_SETS + level][access].as_ref()?);
            let misses = own.at(0);
            Some(SetCounts {
                misses,
                conflict: misses - full.at(level),
                is_exact: own.is_exact && full.is_exact,
            })
        };
        let set_associative = (0..self.machine.ways.len()).map(in_sets).collect();
        MissReport { caches, tlb: columns[TLB][access].clone(), set_associative }
    }

    fn column(&self, traffic: &Traffic, geometry: &Geometry, what: &str, is_exact: bool) -> Column {
        let origins = traffic.origins().collect_vec();
        let counted = |(number, &origin): (usize, &AccessId)| {
            let what = format!("{what} of {}", self.name(origin));
            self.work.figure(&what, |budget| {
                traffic.count_misses(AccessId::new(number), geometry, true, budget)
            })
        };
        let all: Vec<Option<Misses>> = match self.exact_misses(traffic, geometry, what) {
            Ok(Some(all)) => all.into_iter().map(Some).collect(),
            _ => origins.par_iter().enumerate().map(counted).collect(),
        };
        let counts = |misses: Misses| {
            let capacity = misses.evicted.iter().map(to_i128).try_collect().ok()?;
            Some(Counts {
                cold: to_i128(&misses.cold).ok()?,
                capacity,
                is_exact: is_exact && misses.is_exact,
            })
        };
        let all = all.into_iter().map(|misses| misses.and_then(counts)).collect_vec();
        let of = |access: AccessId| {
            Counts::sum(
                origins.iter().zip(&all).filter(|each| *each.0 == access).map(|each| each.1),
            )
        };
        self.nest.accesses.indices().map(of).collect()
    }

    /// The exact misses of each access, or `None` if a simulation would not fit the budget.
    /// Counting is tried first, with as much work as the simulation would take.
    fn exact_misses(
        &self,
        traffic: &Traffic,
        geometry: &Geometry,
        what: &str,
    ) -> Result<Option<Vec<Misses>>> {
        let work = &self.work;
        work.quietly(work.budget, what, |budget| {
            let simulation = traffic.simulation(geometry, budget)?;
            let needed = simulation.work(budget)?;
            if needed > work.budget as f64 / 2.0 {
                return Ok(None);
            }
            let accesses = traffic.origins().count();
            let share = needed as u64 / accesses as u64;
            let count = |number| {
                work.quietly(share, what, |budget| {
                    traffic.count_misses(AccessId::new(number), geometry, false, budget)
                })
            };
            let counted = traffic
                .is_affine()
                .then(|| (0..accesses).into_par_iter().map(count).collect::<Result<_>>());
            counted.and_then(Result::ok).map_or_else(|| simulation.run(budget), Ok).map(Some)
        })
    }
}
