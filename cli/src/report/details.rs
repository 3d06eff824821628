//! The figures that come by flags.

use super::data::{ChannelReport, DependenceReport, Figure, NestReport, ReuseReport};
use super::settings::Section;
use super::study::Study;
use super::work::whole;
use itertools::Itertools;
use polypack_locality::Unit;
use polypack_locality::figures::Channel;
use polypack_presburger::{Budget, Result};
use rayon::prelude::*;

impl Study<'_> {
    pub fn add_details(&self, report: &mut NestReport) {
        let Study { settings, work, nest, .. } = self;
        report.references.par_iter_mut().enumerate().for_each(|(access, each)| {
            each.reuse = settings.shows(Section::Reuse).then(|| self.reuse(access));
            each.nodes = self.nodes(access);
        });
        report.arrays.par_iter_mut().enumerate().for_each(|(array, each)| {
            if settings.shows(Section::Uses) {
                let what = format!("the uses of {}", each.name);
                each.uses = Figure {
                    value: work.number(&what, |budget| {
                        Ok(nest.uses(array, budget)?.maximum(budget)?.unwrap_or_default())
                    }),
                    formula: self.formula(&what, |budget| self.general.show_uses(array, budget)),
                };
            }
            if settings.html.is_some() {
                let what = format!("the picture of {}", each.name);
                each.picture = work
                    .figure(&what, |budget| nest.picture(array, &self.relocations, budget))
                    .flatten();
            }
        });
        if settings.shows(Section::Dependences) {
            self.add_dependences(report);
        }
    }

    /// A sequence has only the channels between its nests.
    pub fn add_lifetimes(&self, report: &mut NestReport, is_sequence: bool) {
        let Study { settings, work, nest, .. } = self;
        if settings.shows(Section::Live) {
            let live = |what: &str, arrays: &[usize]| {
                work.number(&format!("the live elements of {what}"), |budget| {
                    nest.most_live(arrays, budget)
                })
            };
            let arrays = report.arrays.par_iter_mut().enumerate();
            (report.most_live, ()) = rayon::join(
                || live("all arrays", &Vec::from_iter(0..nest.arrays.len())),
                || arrays.for_each(|(array, each)| each.most_live = live(&each.name, &[array])),
            );
        }
        if settings.shows(Section::Channels) {
            let outermost = |access: usize| nest.accesses[access].loops.first();
            let into = |consumer: usize| {
                let what = format!("the channels to {}", self.name(consumer));
                let channels = work
                    .figure(&what, |budget| nest.channels(consumer, budget))
                    .unwrap_or_default();
                let wanted = channels.iter().filter(|each| {
                    is_sequence == (outermost(each.producer) != outermost(consumer))
                });
                wanted.map(|each| self.channel(each)).collect_vec()
            };
            report.channels =
                (0..nest.accesses.len()).into_par_iter().flat_map_iter(into).collect();
        }
    }

    fn reuse(&self, access: usize) -> ReuseReport {
        let what = format!("the reuse distances of {}", self.name(access));
        let numbers = self.work.figure(&what, |budget| self.nest.distances(access, budget));
        let range = numbers.as_ref().and_then(|numbers| numbers.range.as_ref());
        ReuseReport {
            formula: self
                .formula(&what, |budget| self.general.show_reuse(access, Unit::Element, budget)),
            reused: numbers.as_ref().and_then(|numbers| whole(&numbers.reused).ok()),
            least: range.and_then(|range| whole(&range.0).ok()),
            most: range.and_then(|range| whole(&range.1).ok()),
        }
    }

    fn nodes(&self, access: usize) -> Option<Vec<[i128; 2]>> {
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
            let all = self.nest.locality(access, nodes, [self.settings.parallel, *data], budget)?;
            all.iter().map(|[local, remote]| Ok([whole(local)?, whole(remote)?])).collect()
        })
    }

    fn add_dependences(&self, report: &mut NestReport) {
        let accesses = 0..self.nest.accesses.len();
        let pairs = itertools::iproduct!(accesses.clone(), accesses).collect_vec();
        let found: Vec<_> =
            pairs.into_par_iter().map(|(source, sink)| self.dependences(source, sink)).collect();
        let is_whole = found.iter().all(Option::is_some);
        report.dependences = found.into_iter().flatten().flatten().collect();
        for (number, each) in report.loops.iter_mut().enumerate() {
            let carries = report.dependences.iter().any(|each| each.carrier == Some(number));
            each.carries_dependence = (carries || is_whole).then_some(carries);
        }
    }

    fn dependences(&self, source: usize, sink: usize) -> Option<Vec<DependenceReport>> {
        let what = format!("the dependences from {} to {}", self.name(source), self.name(sink));
        let kind = match [source, sink].map(|access| self.nest.accesses[access].writes) {
            [true, true] => "output",
            [true, false] => "flow",
            [false, _] => "anti",
        };
        let found =
            self.work.figure(&what, |budget| self.nest.dependences(source, sink, budget))?;
        let formula = |carrier, budget: &Budget| {
            let mut all = self.general.dependences(source, sink, budget)?.into_iter();
            all.find(|each| each.carrier == carrier)
                .map_or(Ok("0".into()), |each| self.general.show_count(&each.pairs, budget))
        };
        let has_sizes = !self.general.parameters.is_empty();
        let report = |each: polypack_locality::figures::Dependence| {
            let formula = has_sizes
                .then(|| self.formula(&what, |budget| formula(each.carrier, budget)))
                .flatten();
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
            let all = self.general.channels(consumer, budget)?;
            all.iter().find(|each| each.producer == producer).map_or(Ok("0".into()), |each| {
                self.general.show_on(&each.read(budget)?, &each.domain(), budget)
            })
        };
        let rank = |budget: &Budget| {
            let domain = self.general.accesses[producer].domain();
            self.general.show_on(&self.general.rank(producer, budget)?, &domain, budget)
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
