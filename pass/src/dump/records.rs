//! The stored models of one function, with what the pass plans for them.

use crate::contained;
use crate::planning::Planned;
use crate::regions::{Choice, MOST_SIBLINGS, Outcome, plan_function};
use crate::remarks::loop_place;
use crate::shrinking::Shrinking;
use itertools::Itertools;
use polypack_bridge::RemarkKind;
use polypack_locality::Layout;
use polypack_model::Order;
use polypack_model::dump::{
    CopyRecord, Dump, MoveRecord, NestRecord, RewriteRecord, UnmodelledRecord,
};
use polypack_model::{AccessId, Expr, Nest, Options, Refusal, Test};
use polypack_plan::Packing;
use polypack_presburger::{Budget, Set};
use polypack_recognize::{Extent, Flow, Loads, Model, Names, Region, Site, Source, model_region};
use polypack_transforms::DONE;

pub struct Recorder<'r, 'c> {
    flow: &'r Flow<'c>,
    options: &'r Options,
    names: Names<'r, 'c>,
    shrinkings: &'r [Shrinking<'c>],
    packing: Outcome<'c>,
}

impl<'r, 'c> Recorder<'r, 'c> {
    pub fn new(
        flow: &'r Flow<'c>,
        shrinkings: &'r [Shrinking<'c>],
        packs: bool,
        options: &'r Options,
    ) -> Self {
        let packing = if packs { plan_function(flow, options, true) } else { Outcome::default() };
        Recorder { flow, options, names: Names::new(flow), shrinkings, packing }
    }

    /// Adds the outermost nests that can be modelled, and the runs of them that can be together.
    pub fn add_to(mut self, dump: &mut Dump) {
        let (flow, mut modelled) = (self.flow, Vec::new());
        flow.visit_nests(|header| {
            // Under thin LTO a function comes by a second time, already rewritten.
            if flow.analyses.loop_has_tag(flow.blocks[header], DONE) {
                return true;
            }
            match self.model(&[header]) {
                Ok(model) => {
                    let mut record = self.record(&model, header);
                    self.add_plans(&model, header, &mut record);
                    record.follows = modelled.last().is_some_and(|&before| {
                        flow.parent(before) == flow.parent(header)
                            && flow.is_quiet(flow.body(before).end..header)
                            && flow.reaches(before, header)
                    });
                    dump.nests.push(NestRecord { derived: self.names.derived.clone(), ..record });
                    modelled.push(header);
                }
                Err(refusal) => dump.unmodelled.push(UnmodelledRecord {
                    function: self.function(),
                    file: self.file(header),
                    line: flow.line(header),
                    reason: refusal.to_string(),
                }),
            }
            modelled.last() == Some(&header)
        });
        for siblings in modelled.chunk_by(|&a, &b| flow.parent(a) == flow.parent(b)) {
            let mut rest = siblings;
            while rest.len() > 1 {
                let mut counts = (2..=rest.len().min(MOST_SIBLINGS)).rev();
                let longest =
                    counts.find_map(|count| Some((count, self.model(&rest[..count]).ok()?)));
                if let Some((_, model)) = &longest {
                    let record = self.record(model, rest[0]);
                    dump.sequences
                        .push(NestRecord { derived: self.names.derived.clone(), ..record });
                }
                rest = &rest[longest.map_or(1, |(count, _)| count)..];
            }
        }
    }

    fn function(&self) -> String {
        self.flow.analyses.function.get_name().to_string_lossy().into_owned()
    }

    fn file(&self, header: usize) -> Option<String> {
        loop_place(self.flow, header).file().map(|path| path.to_string_lossy().into_owned())
    }

    fn budget(&self) -> Budget {
        Budget::new(self.options.budget)
    }

    fn model(&self, headers: &[usize]) -> Result<Model<'c>, Refusal> {
        let region = Region::around(self.flow, headers)?;
        let (flow, last) = (self.flow, headers[headers.len() - 1]);
        // Where loops share a guard, their region takes in others. And only a call that fails stores
        // to `errno`, which is no traffic to speak of.
        let belongs = |site: &Site<'c>| {
            let is_own =
                match site.loops.first().and_then(|outermost| flow.number(outermost.header)) {
                    Some(outermost) => headers.contains(&outermost),
                    None => flow.home(site.instruction) < Some(flow.body(last).end),
                };
            is_own && site.extent != Extent::Errno
        };
        let mut model = contained(|| model_region(flow, &region, Loads::Fixed, &self.budget()))?;
        model.nest.retain(|access| belongs(&model.sites[access]));
        model.sites.retain(belongs);
        model.unmodelled.retain(|&access| {
            flow.home(access)
                .is_some_and(|block| (headers[0]..flow.body(last).end).contains(&block))
        });
        Ok(model)
    }

    fn record(&mut self, model: &Model<'c>, header: usize) -> NestRecord {
        let mut nest = model.nest.clone();
        nest.parameters = self.names.of_parameters(model);
        let unmodelled = model.unmodelled.iter().map(|access| access.line()).collect();
        NestRecord::of(&nest, &self.function(), self.file(header), unmodelled)
    }

    fn add_plans(&mut self, model: &Model<'c>, header: usize, record: &mut NestRecord) {
        for shrinking in self.shrinkings {
            let rewrite = self.shrunk(model, shrinking);
            record.rewrites.extend(with_moves(rewrite, &record.rewrites));
        }
        let chosen = std::mem::take(&mut self.packing.chosen);
        for choice in &chosen {
            let reorders = !choice.planned.chosen.decisions.is_empty();
            let headers = choice.region.headers(self.flow);
            let body = self.flow.body(header);
            let is_whole = headers[0] == header && headers.iter().all(|each| body.contains(each));
            // A copy of a whole array in the old loops has a record with its exact index.
            if is_whole
                && record.rewrites.is_empty()
                && (reorders || choice.planned.chosen.packed.is_empty())
            {
                let names = self.names.of_parameters(&choice.model);
                let plan = super::planned::record(
                    model,
                    &choice.model,
                    &choice.planned,
                    names,
                    &self.budget(),
                );
                record.plan = plan.map(Box::new);
                if record.plan.is_some() {
                    continue;
                }
            }
            let first_own = headers.iter().find(|&each| reorders && body.contains(each));
            record.unrecorded_plans.extend(first_own.map(|&each| self.flow.line(each)));
            let rewrite = self.packed(model, choice);
            record.rewrites.extend(with_moves(rewrite, &record.rewrites));
        }
        self.packing.chosen = chosen;

        let moves =
            record.rewrites.iter().flat_map(|each| &each.copies).flat_map(|copy| &copy.moves);
        let moved = moves.map(|each| record.accesses[each.access].array).collect_vec();
        for remark in
            self.packing.remarks.iter().filter(|remark| remark.kind != RemarkKind::Analysis)
        {
            let Some(access) = model.sites.position(|site| site.instruction == remark.at) else {
                continue;
            };
            let array = record.accesses[access].array;
            if !moved.contains(&array) && !record.arrays[array].remarks.contains(&remark.text) {
                record.arrays[array].remarks.push(remark.text.clone());
            }
        }
    }

    fn shrunk(&mut self, model: &Model<'c>, shrinking: &Shrinking<'c>) -> RewriteRecord {
        let find = |address: polypack_recognize::Address<'c>, depth: usize| {
            let at = (address.instruction, Some(address.operand));
            let access = model.sites.position(|site| (site.instruction, site.operand) == at)?;
            (model.nest.accesses[access].loops.len() == depth).then_some(access)
        };
        let name = |value| self.names.of(&[Source::Outside(value)], 0);
        super::shrunk::record(shrinking, find, name, self.options)
    }

    /// The copies of whole arrays that a plan makes, as if its loops kept their order.
    fn packed(&mut self, model: &Model<'c>, choice: &Choice<'c>) -> RewriteRecord {
        let Choice { model: own, planned: Planned { chosen, guard, .. }, .. } = choice;
        let (nest, budget) = (&chosen.scop.nest, self.budget());
        let copies = chosen.packed.iter().map(|copy| {
            let Packing { array, direction, is_mirror, .. } = &copy.packing;
            let moves = nest.accesses_to(*array).into_iter().filter_map(|id| {
                let made = &nest.accesses[id];
                let serves_all = !is_mirror || self.options.order == Order::FirstTouch;
                if !made.writes && !serves_all && made.axis() != *direction {
                    return None;
                }
                let access = find(model, &own.sites[id], made.loops.len())?;
                let index =
                    copy.layout.index(&made.element, nest.parameters.len(), &budget).ok()?;
                let record =
                    move_record(nest, id, &index.value, (&copy.layout, &copy.footprint), &budget);
                Some(MoveRecord { access, is_second: *is_mirror && made.writes, ..record })
            });
            CopyRecord {
                remark: copy.show(nest, &budget),
                slot_bytes: copy.slot_bytes,
                moves: moves.collect(),
            }
        });
        let tests = [guard.pays.clone()].into_iter().chain(guard.assumptions.tests.clone());
        let copies = copies.collect();
        RewriteRecord {
            applies: Test::All(tests.collect()),
            copies,
            parameters: self.names.of_parameters(own),
        }
    }
}

/// The stored form of an access of `nest` that goes to a copy of `footprint`.
fn move_record(
    nest: &Nest,
    access: AccessId,
    index: &Expr,
    (layout, footprint): (&Layout, &Set),
    budget: &Budget,
) -> MoveRecord {
    let outline = layout.outline(footprint, budget).and_then(|boxed| {
        boxed.index(&nest.accesses[access].element, nest.parameters.len(), budget).ok()
    });
    let outline = outline.map(|index| index.value);
    MoveRecord { access, is_second: false, index: index.clone(), outline }
}

/// The access of `model` at a site of another model, if it is in as many loops in both.
fn find(model: &Model, site: &Site, depth: usize) -> Option<AccessId> {
    let same =
        |other: &Site| (other.instruction, other.operand) == (site.instruction, site.operand);
    model.sites.position(same).filter(|&access| model.nest.accesses[access].loops.len() == depth)
}

/// The rewrite without its copies that move nothing, or what an earlier one has moved.
fn with_moves(mut rewrite: RewriteRecord, earlier: &[RewriteRecord]) -> Option<RewriteRecord> {
    let taken = earlier.iter().flat_map(|each| &each.copies).flat_map(|copy| &copy.moves);
    let taken = taken.map(|each| each.access).collect_vec();
    rewrite
        .copies
        .retain(|copy| copy.moves.first().is_some_and(|each| !taken.contains(&each.access)));
    Some(rewrite).filter(|rewrite| !rewrite.copies.is_empty())
}
