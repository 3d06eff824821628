//! The figures that `--show`, `--nodes` and `--html` ask for.

use super::data::{ChannelReport, DependenceReport, Figure, NestReport, ReuseReport};
use super::settings::Section;
use super::study::Study;
use super::work::{in_parallel, to_i128};
use itertools::Itertools;
use polypack_locality::{Unit, show_reuse};
use polypack_model::{AccessId, ArrayId};
use polypack_presburger::{Budget, Result, Space};
use polypack_report as figures;
use polypack_report::Channel;
use rayon::prelude::*;

impl Study<'_> {
    pub fn add_details(&self, report: &mut NestReport) {
        let Study { settings, work, nest, .. } = self;
        in_parallel(&mut report.references).for_each(|(access, each)| {
            each.reuse = settings.shows(Section::Reuse).then(|| self.reuse(access));
            each.nodes = self.nodes(access);
            each.node_formulas = each.nodes.as_ref().and_then(|_| self.node_formulas(access));
        });
        in_parallel(&mut report.arrays).for_each(|(array, each)| {
            if settings.shows(Section::Uses) {
                let what = format!("the uses of {}", each.name);
                each.uses = Figure {
                    value: work.number(&what, |budget| {
                        Ok(figures::uses(nest, array, budget)?.maximum(budget)?.unwrap_or_default())
                    }),
                    formula: self
                        .formula(&what, |budget| figures::show_uses(self.general, array, budget)),
                };
            }
            if settings.html.is_some() {
                let what = format!("the picture of {}", each.name);
                each.picture = work
                    .figure(&what, |budget| {
                        figures::picture(nest, array, &self.relocations, budget)
                    })
                    .flatten();
            }
        });
        if settings.shows(Section::Dependences) {
            self.add_dependences(report);
        }
    }

    /// Adds the live elements and the channels. A sequence gets only the channels between its
    /// nests.
    pub fn add_lifetimes(&self, report: &mut NestReport, is_sequence: bool) {
        let Study { settings, work, nest, .. } = self;
        if settings.shows(Section::Live) {
            let live = |what: &str, arrays: &[ArrayId]| {
                work.number(&format!("the live elements of {what}"), |budget| {
                    figures::most_live(nest, arrays, budget)
                })
            };
            let (general, all) = (self.general, Vec::from_iter(nest.arrays.indices()));
            let bound = |budget: &Budget| {
                let bound = figures::live_bound(general, &all, budget)?;
                let text = bound.show(&Space::new(general.parameters.clone(), Vec::new()))?;
                let verdict = if bound.is_tight() { "" } else { " or fewer" };
                Ok(format!("{}{verdict}", &text[text.find('{').unwrap_or(0)..]))
            };
            if !general.parameters.is_empty() {
                report.live_formula = self.formula("the live elements", bound);
            }
            let arrays = in_parallel(&mut report.arrays);
            (report.most_live, ()) = rayon::join(
                || live("all arrays", &all),
                || arrays.for_each(|(array, each)| each.most_live = live(&each.name, &[array])),
            );
        }
        if settings.shows(Section::Channels) {
            let outermost = |access: AccessId| nest.accesses[access].loops.first();
            let into = |consumer: AccessId| {
                let what = format!("the channels to {}", self.name(consumer));
                let channels = work
                    .figure(&what, |budget| figures::channels(nest, consumer, budget))
                    .unwrap_or_default();
                let wanted = channels.iter().filter(|each| {
                    is_sequence == (outermost(each.producer) != outermost(consumer))
                });
                wanted.map(|each| self.channel(each)).collect_vec()
            };
            report.channels =
                nest.accesses.indices().collect_vec().into_par_iter().flat_map_iter(into).collect();
        }
    }

    fn reuse(&self, access: AccessId) -> ReuseReport {
        let what = format!("the reuse distances of {}", self.name(access));
        let numbers =
            self.work.figure(&what, |budget| figures::distances(&self.nest, access, budget));
        let range = numbers.as_ref().and_then(|numbers| numbers.range.as_ref());
        ReuseReport {
            formula: self
                .formula(&what, |budget| show_reuse(self.general, access, Unit::Element, budget)),
            reused: numbers.as_ref().and_then(|numbers| to_i128(&numbers.reused).ok()),
            least: range.and_then(|range| to_i128(&range.0).ok()),
            most: range.and_then(|range| to_i128(&range.1).ok()),
        }
    }

    fn nodes(&self, access: AccessId) -> Option<Vec<[i128; 2]>> {
        let number = self.nest.accesses[access].array;
        let array = &self.nest.arrays[number];
        let (nodes, (_, data)) = (
            self.settings.nodes?,
            self.settings.distribute.iter().find(|each| each.0 == array.object())?,
        );
        let what = format!("the local accesses of {}", self.name(access));
        if data.position >= array.strides.len()
            || array.strides.len() != self.general.arrays[number].strides.len()
        {
            self.work.give_up(&what, &format!("here it has no subscript {}", data.position));
            return None;
        }
        self.work.figure(&what, |budget| {
            let all = figures::local_accesses(
                &self.nest,
                access,
                nodes,
                [self.settings.parallel, *data],
                budget,
            )?;
            all.iter().map(|[local, remote]| Ok([to_i128(local)?, to_i128(remote)?])).collect()
        })
    }

    fn node_formulas(&self, access: AccessId) -> Option<[String; 2]> {
        let (general, settings) = (self.general, self.settings);
        let array = &general.arrays[general.accesses[access].array];
        let (_, data) = settings.distribute.iter().find(|each| each.0 == array.object())?;
        let nodes = settings.nodes.filter(|_| !general.parameters.is_empty())?;
        let formula = |side: usize| {
            self.formula(&format!("the local accesses of {}", self.name(access)), |budget| {
                let both = figures::local_and_remote(
                    general,
                    access,
                    nodes,
                    [settings.parallel, *data],
                    budget,
                )?;
                general.show_count(&both[side], budget)
            })
        };
        Some([formula(0)?, formula(1)?])
    }

    fn add_dependences(&self, report: &mut NestReport) {
        let accesses = self.nest.accesses.indices();
        let pairs = itertools::iproduct!(accesses.clone(), accesses).collect_vec();
        let found: Vec<_> =
            pairs.into_par_iter().map(|(source, sink)| self.dependences(source, sink)).collect();
        let is_complete = found.iter().all(Option::is_some);
        report.dependences = found.into_iter().flatten().flatten().collect();
        for (number, each) in report.loops.iter_mut_enumerated() {
            let carries = report.dependences.iter().any(|each| each.carrier == Some(number));
            each.carries_dependence = (carries || is_complete).then_some(carries);
        }
    }

    fn dependences(&self, source: AccessId, sink: AccessId) -> Option<Vec<DependenceReport>> {
        let what = format!("the dependences from {} to {}", self.name(source), self.name(sink));
        let kind = match [source, sink].map(|access| self.nest.accesses[access].writes) {
            [true, true] => "output",
            [true, false] => "flow",
            [false, _] => "anti",
        };
        let found = self
            .work
            .figure(&what, |budget| figures::dependences(&self.nest, source, sink, budget))?;
        let formula = |carrier, budget: &Budget| {
            let mut all = figures::dependences(self.general, source, sink, budget)?.into_iter();
            all.find(|each| each.carrier == carrier)
                .map_or(Ok("0".into()), |each| self.general.show_count(&each.pairs, budget))
        };
        let has_sizes = !self.general.parameters.is_empty();
        let report = |each: figures::Dependence| {
            let formula = if has_sizes {
                self.formula(&what, |budget| formula(each.carrier, budget))
            } else {
                None
            };
            let value = self.work.number(&what, |_| Ok(each.pairs.evaluate(&[]).floor()));
            DependenceReport {
                source,
                sink,
                kind,
                carrier: each.carrier,
                pairs: Figure { value, formula },
            }
        };
        Some(found.into_iter().map(report).collect())
    }

    fn channel(&self, channel: &Channel) -> ChannelReport {
        let Channel { producer, consumer, .. } = *channel;
        let what = |part: &str| {
            format!(
                "the {part} of the channel from {} to {}",
                self.name(producer),
                self.name(consumer)
            )
        };
        let read = |budget: &Budget| -> Result<String> {
            let all = figures::channels(self.general, consumer, budget)?;
            all.iter().find(|each| each.producer == producer).map_or(Ok("0".into()), |each| {
                self.general.show_on(&each.read(budget)?, &each.domain(), budget)
            })
        };
        let rank = |budget: &Budget| {
            let domain = self.general.accesses[producer].domain();
            self.general.show_on(&figures::rank(self.general, producer, budget)?, &domain, budget)
        };
        ChannelReport {
            producer,
            consumer,
            rank: self.formula(&what("rank"), rank),
            read: self.formula(&what("reads"), read),
            is_fifo: self.work.figure(&what("order"), |budget| channel.is_fifo(budget)),
            values: self.work.number(&what("values"), |budget| channel.values(budget)),
            buffer: self.work.number(&what("buffer"), |budget| channel.buffer(budget)),
        }
    }
}
