//! One nest's report, at the sizes given.

use super::data::*;
use super::planned::Planned;
use super::settings::Section;
use super::sizes::Sizes;
use super::work::{Work, explain, in_parallel, to_i128};
use super::{Settings, advice};
use anyhow::anyhow;
use indicatif::ProgressBar;
use itertools::Itertools;
use polypack_counting::Piecewise;
use polypack_model::dump::{ArrayRecord, NestRecord};
use polypack_model::{AccessId, ArrayId, IndexVec, Loop, LoopId, Nest};
use polypack_presburger::{Budget, Int, Result};
use polypack_report::{Relocation, count_accesses, instantiate, tile_sides};
use rayon::prelude::*;

/// A dumped nest that is to be reported on.
pub struct Subject<'r> {
    pub record: &'r NestRecord,
    /// The nest that runs just before it.
    pub previous: Option<&'r NestRecord>,
    pub nest: Nest,
    pub place: Place,
}

/// What the figures of one nest are computed from.
pub struct Study<'s> {
    pub settings: &'s Settings,
    pub machine: &'s Machine,
    pub work: Work<'s>,
    /// The nest with its parameters, from which formulas come.
    pub general: &'s Nest,
    /// The nest at the given sizes, from which numbers come.
    pub nest: Nest,
    pub relocations: Vec<Relocation>,
    pub planned: Option<Planned<'s>>,
    /// The nest before it at the given sizes, as written and with its plan.
    pub previous: Option<(Nest, Option<Planned<'s>>)>,
}

impl<'r> Subject<'r> {
    pub fn of(
        record: &'r NestRecord,
        previous: Option<&'r NestRecord>,
        source: &str,
    ) -> anyhow::Result<Subject<'r>> {
        let nest = record
            .to_nest(&Budget::default())
            .map_err(|fault| anyhow!("in {}, {fault}", record.function))?;
        let line = nest.loops.first().map_or(0, |outermost| outermost.line);
        let place = Place::new(&record.function, record.file.as_deref().unwrap_or(source), line);
        Ok(Subject { record, previous, nest, place })
    }

    /// Computes the report. That of a sequence of nests has only lifetimes and channels.
    pub fn study(
        &self,
        settings: &Settings,
        machine: &Machine,
        is_sequence: bool,
        progress: &ProgressBar,
    ) -> Result<NestReport, LeftOut> {
        let left_out = |reason: String| LeftOut { place: self.place.clone(), reason };
        let sizes = Sizes { record: self.record, given: &settings.at };
        let values = sizes.of_nest().map_err(left_out)?;
        if !self.nest.context.contains(&values) {
            return Err(left_out(format!(
                "its model holds only where {}",
                self.nest.show_context()
            )));
        }
        let failed = |error| left_out(explain(error));
        let nest = instantiate(&self.nest, &values, &Budget::default()).map_err(failed)?;
        if nest.accesses.iter().all(|access| access.element.branches().is_empty()) {
            return Err(left_out("it makes no access at these sizes".into()));
        }
        let work = Work::new(settings.budget, progress);
        let mut study = Study {
            settings,
            machine,
            work,
            general: &self.nest,
            nest,
            relocations: vec![],
            planned: None,
            previous: None,
        };
        let named = self
            .nest
            .parameters
            .iter()
            .zip(&values)
            .map(|(name, value)| Ok((name.clone(), to_i128(value)?)));
        let mut report = NestReport {
            place: self.place.clone(),
            sizes: named.collect::<Result<_>>().map_err(failed)?,
            caveats: self.caveats(),
            unfinished: Vec::new(),
            loops: study.loops(),
            arrays: self.arrays(),
            references: self
                .nest
                .accesses
                .indices()
                .map(|access| study.reference(access))
                .collect(),
            plan: None,
            with_hints: None,
            curve: None,
            most_live: None,
            live_formula: None,
            dependences: Vec::new(),
            channels: Vec::new(),
        };
        if !is_sequence {
            study.relocate(&sizes, &mut report.arrays);
            study.follow_plan(self.record, &mut report);
            study.previous = self.previous.and_then(|previous| study.earlier(previous));
            study.add_counts(&mut report);
            study.add_misses(&mut report);
            advice::add(&study, &mut report);
            study.add_details(&mut report);
        }
        study.add_lifetimes(&mut report, is_sequence);
        Ok(NestReport { unfinished: study.work.unfinished(), ..report })
    }

    fn arrays(&self) -> IndexVec<ArrayId, ArrayReport> {
        let report = |array: &ArrayRecord| ArrayReport {
            name: array.name.clone(),
            element_bytes: array.element_bytes,
            remarks: array.remarks.clone(),
            ..Default::default()
        };
        self.record.arrays.iter().map(report).collect()
    }

    /// The ways in which the model differs from the program.
    fn caveats(&self) -> Vec<String> {
        let lines = |lines: &mut dyn Iterator<Item = u32>| lines.sorted().dedup().join(", ");
        let may_accesses = lines(
            &mut self
                .nest
                .accesses
                .iter()
                .filter(|each| !each.sure)
                .map(|each| self.nest.line_of(each)),
        );
        let unmodelled = lines(&mut self.record.unmodelled_lines.iter().copied());
        let irregular = self
            .nest
            .arrays
            .iter()
            .filter(|array| !array.regular)
            .map(|array| &array.name)
            .join(", ");
        [
            (may_accesses, "accesses that depend on data are counted as made, at line"),
            (unmodelled, "accesses that are not affine are left out, at line"),
            (irregular, "each access is taken to be to one whole element of"),
        ]
        .into_iter()
        .filter(|(which, _)| !which.is_empty())
        .map(|(which, text)| format!("{text} {which}"))
        .collect()
    }
}

impl<'s> Study<'s> {
    /// As in `read b[i2, i1] at line 7`, for messages.
    pub fn name(&self, access: AccessId) -> String {
        let Reference { text, line, .. } = self.reference(access);
        format!("{text} at line {line}")
    }

    /// False if the rows of an array overlap at these sizes. Formulas take different subscripts to
    /// be different elements, which is then wrong.
    fn has_formulas(&self) -> bool {
        self.nest
            .arrays
            .iter()
            .zip(&self.general.arrays)
            .all(|(a, b)| a.strides.len() == b.strides.len())
    }

    pub fn formula(
        &self,
        what: &str,
        work: impl FnOnce(&Budget) -> Result<String>,
    ) -> Option<String> {
        if !self.has_formulas() {
            self.work.give_up("formulas", "an array's rows may overlap at these sizes");
            return None;
        }
        self.work.formula(what, work)
    }

    fn loops(&self) -> IndexVec<LoopId, LoopReport> {
        let counters = self.general.numbered("i", self.nest.depth().max(1));
        let report = |(number, each): (LoopId, &Loop)| {
            let depth = self
                .nest
                .accesses
                .iter()
                .find_map(|each| each.loops.iter().position(|&at| at == number));
            let counter = depth.map_or(String::new(), |depth| counters[depth].clone());
            LoopReport { line: each.line, counter, carries_dependence: None }
        };
        self.nest.loops.iter_enumerated().map(report).collect()
    }

    fn reference(&self, number: AccessId) -> Reference {
        let access = &self.general.accesses[number];
        let (line, text) = (self.nest.line_of(access), self.general.show_reference(access));
        Reference { line, array: access.array, text, writes: access.writes, ..Default::default() }
    }

    /// Takes on the nest's plan, if its guard passes at these sizes.
    fn follow_plan(&mut self, record: &'s NestRecord, report: &mut NestReport) {
        for line in &record.unrecorded_plans {
            let why =
                "its plan spans more or less than this nest, or has an index that is not affine";
            self.work.give_up(&format!("the new schedule of the loop at line {line}"), why);
        }
        let planned = Planned::of(record, self.settings, self.machine.line);
        self.planned =
            planned.map_err(|why| self.work.give_up("the new schedule", &why)).ok().flatten();
        let Some(Planned { record, tiled, .. }) = &self.planned else { return };
        report.plan = Some(PlanReport { remark: record.remark.clone(), code: record.code.clone() });
        for array in &mut report.arrays {
            let same = tiled.arrays.position(|planned| planned.name == array.name);
            array.tiles = same.map(|same| tile_sides(tiled, same)).unwrap_or_default();
        }
    }

    /// The nest that runs before this one, if its sizes are known too. Where either has an array in
    /// another layout, the two cannot be matched.
    fn earlier(&self, record: &'s NestRecord) -> Option<(Nest, Option<Planned<'s>>)> {
        let (budget, settings) = (&Budget::default(), self.settings);
        let general = record.to_nest(budget).ok()?;
        let sizes = Sizes { record, given: &settings.at }.of_nest().ok()?;
        if !record.rewrites.is_empty()
            || !self.relocations.is_empty()
            || !general.context.contains(&sizes)
        {
            return None;
        }
        let planned = Planned::of(record, settings, self.machine.line).ok()?;
        Some((instantiate(&general, &sizes, budget).ok()?, planned))
    }

    /// Finds the rewrites whose guards pass at these sizes.
    fn relocate(&mut self, sizes: &Sizes, arrays: &mut IndexVec<ArrayId, ArrayReport>) {
        let mut numbers = 0..;
        for rewrite in &sizes.record.rewrites {
            let values = sizes.of_rewrite(rewrite);
            let values = values.map_err(|why| self.work.give_up("the new layout", &why)).ok();
            let applies = values.as_ref().map(|values| rewrite.applies.holds_at(values, &[]));
            for (copy, number) in rewrite.copies.iter().zip(&mut numbers) {
                let Some(first) = copy.moves.first() else { continue };
                let array = &mut arrays[self.nest.accesses[first.access].array];
                array.is_rewritten |= applies == Some(true);
                array.remarks.push(match applies {
                    Some(false) => format!("'{}' is rewritten only at other sizes", array.name),
                    _ => copy.remark.clone(),
                });
                if applies != Some(true) {
                    continue;
                }
                self.relocations.extend(copy.moves.iter().map(|each| Relocation {
                    access: each.access,
                    copy: number,
                    slot_bytes: copy.slot_bytes,
                    is_second: each.is_second,
                    index: each.index.clone(),
                    outline: each.outline.clone(),
                    sizes: values.clone().unwrap_or_default(),
                }));
            }
        }
    }

    fn add_counts(&self, report: &mut NestReport) {
        let Settings { json, html, .. } = self.settings;
        let in_full = *json || html.is_some() || self.settings.shows(Section::References);
        let figure = |what: String, count: &dyn Fn(&Nest, &Budget) -> Result<Piecewise>| Figure {
            value: self.work.number(&what, |budget| {
                Ok::<Int, _>(count(&self.nest, budget)?.evaluate(&[]).floor())
            }),
            formula: (in_full && !self.general.parameters.is_empty())
                .then(|| {
                    self.formula(&what, |budget| {
                        self.general.show_count(&count(self.general, budget)?, budget)
                    })
                })
                .flatten(),
        };
        let counts = |name: &str, array: ArrayId, accesses: &[AccessId]| {
            let elements =
                |nest: &Nest, budget: &Budget| nest.count_elements(array, accesses, budget);
            (
                figure(format!("the accesses of {name}"), &|nest, budget| {
                    count_accesses(nest, accesses, budget)
                }),
                if in_full {
                    figure(format!("the footprint of {name}"), &elements)
                } else {
                    Figure::default()
                },
            )
        };
        in_parallel(&mut report.references).for_each(|(access, each)| {
            (each.accesses, each.footprint) = counts(&self.name(access), each.array, &[access]);
        });
        in_parallel(&mut report.arrays).for_each(|(array, each)| {
            (each.accesses, each.footprint) =
                counts(&each.name, array, &self.nest.accesses_to(array));
        });
    }
}
