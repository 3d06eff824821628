//! A nest's misses before and after, each counted in whichever exact way is quicker.

use super::data::{Counts, Curve, MissReport, NestReport, SetCounts};
use super::planned::Planned;
use super::settings::Section;
use super::study::Study;
use super::work::to_i128;
use itertools::Itertools;
use polypack_model::{AccessId, Array, IndexVec, Nest};
use polypack_presburger::{Budget, Result};
use polypack_report::{Geometry, Misses, Placement, Relocation, Traffic, after, misses_with_hints};
use rayon::prelude::*;

/// The cache sizes of a curve, as powers of two.
const CURVE: std::ops::RangeInclusive<u32> = 12..=26;

// The places of the columns, in the order of `Study::geometries`.
const CACHES: usize = 0;
const TLB: usize = 1;
const FIRST_WITH_SETS: usize = 2;

/// The misses in one geometry, for each access of the nest as written.
type Column = IndexVec<AccessId, Option<Counts>>;

/// The code whose misses are counted.
struct Run<'r> {
    relocations: &'r [Relocation],
    planned: Option<&'r Planned<'r>>,
    /// What has filled the caches before.
    earlier: Option<&'r Nest>,
    /// The stores of both that go past the caches.
    streaming: Vec<AccessId>,
    /// Whether either runs in a new schedule.
    has_a_plan: bool,
}

impl Study<'_> {
    pub fn add_misses(&self, report: &mut NestReport) {
        let is_exact = report.caveats.is_empty();
        let measure = |run: &Run, when: &str| {
            let traffic =
                self.work.figure(&format!("the misses {when}"), |budget| self.traffic(run, budget));
            let column = |(name, geometry): &(String, Geometry)| match &traffic {
                Some(traffic) => self.column(
                    run,
                    traffic,
                    geometry,
                    &format!("the {name} misses {when}"),
                    is_exact,
                ),
                None => vec![None; self.nest.accesses.len()].into(),
            };
            (self.geometries().par_iter().map(column).collect::<Vec<Column>>(), traffic)
        };
        let previous = self.previous.as_ref();
        let as_written = Run {
            relocations: &[],
            planned: None,
            earlier: previous.map(|(nest, _)| nest),
            streaming: Vec::new(),
            has_a_plan: false,
        };
        let rewritten = self.rewritten();
        let ((before, traffic), after) = rayon::join(
            || measure(&as_written, "as written"),
            || rewritten.as_ref().map(|run| measure(run, "with polypack").0),
        );
        if self.settings.shows(Section::Hints) {
            report.with_hints = traffic.as_ref().and_then(|traffic| self.with_hints(traffic));
        }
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

    /// What runs with polypack, unless that is the same as without.
    fn rewritten(&self) -> Option<Run<'_>> {
        let (planned, earlier_plan) =
            (self.planned.as_ref(), self.previous.as_ref().and_then(|each| each.1.as_ref()));
        let own = planned.map_or(&self.nest, |planned| &planned.nest).accesses.len();
        let mut streaming = planned.map_or(Vec::new(), |planned| planned.streaming.clone());
        streaming.extend(
            earlier_plan.iter().flat_map(|plan| &plan.streaming).map(|&access| access + own),
        );
        let earlier =
            earlier_plan.map(|plan| &plan.nest).or(self.previous.as_ref().map(|each| &each.0));
        let (relocations, has_a_plan) =
            (&self.relocations[..], planned.is_some() || earlier_plan.is_some());
        (has_a_plan || !relocations.is_empty()).then_some(Run {
            relocations,
            planned,
            earlier,
            streaming,
            has_a_plan,
        })
    }

    fn traffic(&self, run: &Run, budget: &Budget) -> Result<Traffic> {
        let placement = Placement { page: self.machine.page, given: self.settings.base.clone() };
        let nest = run.planned.map_or(&self.nest, |planned| &planned.nest);
        let is_named = |array: &Array| !array.name.is_empty() && !array.name.starts_with("value");
        let both = run.earlier.map(|earlier| after(earlier, nest, is_named));
        Traffic::of(both.as_ref().unwrap_or(nest), run.relocations, &placement, budget)
    }

    /// The misses in each cache under LRU with hints.
    fn with_hints(&self, traffic: &Traffic) -> Option<Vec<i128>> {
        let (_, geometry) = &self.geometries()[CACHES];
        self.work.figure("the misses with hints, which need the whole trace", |budget| {
            let simulation = traffic.simulation(geometry, budget)?;
            let (accesses, blocks): (Vec<_>, Vec<_>) =
                simulation.trace(budget)?.into_iter().unzip();
            let own = |misses: Vec<bool>| {
                let missed = accesses
                    .iter()
                    .zip(misses)
                    .filter(|&(&access, misses)| misses && access < self.nest.accesses.len());
                missed.count() as i128
            };
            Ok(misses_with_hints(&blocks, geometry).into_iter().map(own).collect())
        })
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

    fn column(
        &self,
        run: &Run,
        traffic: &Traffic,
        geometry: &Geometry,
        what: &str,
        is_exact: bool,
    ) -> Column {
        // The accesses of the earlier nest are charged to no reference here.
        let charged = |access: AccessId| match run.planned {
            Some(planned) => planned.origins.get(access).copied(),
            None => (access < self.nest.accesses.len()).then_some(access),
        };
        let origins = traffic.origins().map(charged).collect_vec();
        let counted = |(number, origin): (usize, &Option<AccessId>)| {
            let what = format!("{what} of {}", self.name((*origin)?));
            self.work.figure(&what, |budget| {
                traffic.count_misses(AccessId::new(number), geometry, true, budget)
            })
        };
        let simulated = |budget: &Budget| {
            let mut simulation = traffic.simulation(geometry, budget)?;
            simulation.sample_to_fit(budget)?;
            if geometry.block == self.machine.line {
                simulation.bypassing.clone_from(&run.streaming);
            }
            simulation.run(budget)
        };
        // A plan has too many loops for its distances to be counted.
        let all: Vec<Option<Misses>> = if run.has_a_plan {
            let all = self.work.figure(what, simulated);
            all.map_or(vec![None; origins.len()], |all| all.into_iter().map(Some).collect())
        } else {
            match self.exact_misses(traffic, geometry, what) {
                Ok(Some(all)) => all.into_iter().map(Some).collect(),
                _ => origins.par_iter().enumerate().map(counted).collect(),
            }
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
            // A plan may keep in registers what a reference used to load.
            let none = Some(Counts { cold: 0, capacity: vec![0; geometry.ways.len()], is_exact });
            let own = origins.iter().zip(&all).filter(|each| *each.0 == Some(access));
            Counts::sum(own.map(|each| each.1).chain(run.planned.map(|_| &none)))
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
