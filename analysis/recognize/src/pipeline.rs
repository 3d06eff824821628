//! Pipelines: stretches of a function that hold every access to some arrays of its own.
//!
//! ```text
//! t = malloc(..)
//! for i, j: t[i][j] = f(in[i][j])          the two nests are a pipeline, and
//! for i, j: out[i][j] = g(t[i][j])         t is its intermediate array
//! free(t)
//! ```
//!
//! The stretch is in the same loop as each allocation, and nothing but loops repeats it. So it runs at
//! most once in an array's life.
//! No value enters or leaves it through such an array.

use crate::{Flow, Model, Object, Region, Storage, Usage};
use itertools::Itertools;
use polypack_bridge::{Opcode, Value, instructions};
use polypack_model::{ArrayId, Memory, Refusal, Scop};

pub struct Pipeline<'c> {
    /// Each with the instructions that access it.
    pub objects: Vec<(Object<'c>, Vec<Value<'c>>)>,
}

impl<'c> Pipeline<'c> {
    /// The pipelines of some objects that only this function uses. Those that overlap are joined.
    pub fn all(flow: &Flow<'c>, objects: impl Iterator<Item = Object<'c>>) -> Vec<Pipeline<'c>> {
        if !flow.repeats_only_by_loops() {
            return Vec::new();
        }
        let of_object = |object: Object<'c>| {
            let usage = Usage::of(&object, flow.analyses);
            let accesses =
                usage.accesses.iter().map(|each| each.instruction).unique().collect_vec();
            let is_nested = |access: &Value<'c>| {
                let around = |value| flow.home(value).map_or(0, |at| flow.nodes[at].loops.len());
                around(*access) > around(object.value) + 1
            };
            if usage.escape.is_some() || !usage.calls.is_empty() || !accesses.iter().any(is_nested)
            {
                return None;
            }
            let pipeline = Pipeline { objects: vec![(object, accesses)] };
            let members = pipeline.members(flow)?;
            Some((flow.loop_of(birth(flow, &object)?), members[0], *members.last()?, pipeline))
        };
        let single =
            objects.filter_map(of_object).sorted_by_key(|&(around, first, ..)| (around, first));
        let joined = single.coalesce(|mut earlier, later| {
            if earlier.0 != later.0 || earlier.2 < later.1 {
                return Err((earlier, later));
            }
            earlier.2 = earlier.2.max(later.2);
            earlier.3.objects.extend(later.3.objects);
            Ok(earlier)
        });
        let is_quiet = |&(_, first, last, _): &(_, usize, usize, _)| {
            flow.is_quiet(
                first + usize::from(!flow.is_header(first))..flow.body(last).end.max(last),
            )
        };
        joined.filter(is_quiet).map(|(.., pipeline)| pipeline).collect()
    }

    fn accesses(&self) -> impl Iterator<Item = Value<'c>> {
        self.objects.iter().flat_map(|(_, accesses)| accesses).copied()
    }

    /// In order, the loops and the single blocks beside the allocations that hold an access.
    pub fn members(&self, flow: &Flow<'c>) -> Option<Vec<usize>> {
        let around = &flow.nodes[birth(flow, &self.objects[0].0)?].loops;
        let member = |access: Value<'c>| {
            let block = flow.home(access)?;
            let inner = flow.nodes[block].loops.strip_prefix(&around[..])?;
            Some(inner.first().copied().unwrap_or(block))
        };
        let members: Option<Vec<usize>> = self.accesses().map(member).collect();
        Some(members?.into_iter().sorted().dedup().collect())
    }

    /// The instructions that must start a block, so that a region can hold the first and the last
    /// access without what stands beside them.
    pub fn cuts(&self, flow: &Flow<'c>) -> Vec<Value<'c>> {
        let Some(members) = self.members(flow) else { return Vec::new() };
        let is_access = |each: &Value<'c>| self.accesses().contains(each);
        let inside = |member: Option<&usize>| {
            let block = member.filter(|&&block| !flow.is_header(block));
            block.into_iter().flat_map(|&block| instructions(flow.blocks[block])).collect_vec()
        };
        let (first, last) = (inside(members.first()), inside(members.last()));
        let after_the_last = last.iter().rposition(is_access).map(|at| last[at + 1]);
        first.into_iter().find(is_access).into_iter().chain(after_the_last).collect()
    }

    /// The region, once the function is cut.
    pub fn region(&self, flow: &Flow<'c>) -> Result<Region, Refusal> {
        let region = Region::around(flow, &self.members(flow).ok_or(Refusal::Unstructured)?)?;
        let is_inside =
            |value: Value<'c>| flow.home(value).is_some_and(|at| region.blocks.contains(&at));
        let is_whole = self.accesses().all(is_inside)
            && !self.objects.iter().any(|(object, _)| is_inside(object.value));
        if is_whole { Ok(region) } else { Err(Refusal::Unstructured) }
    }

    /// The arrays of the region's model that are the objects, each with its object. An object is
    /// left out unless the model has all its accesses, as whole elements of one size.
    pub fn arrays(&self, model: &Model<'c>, scop: &Scop) -> Vec<(ArrayId, Object<'c>)> {
        let nest = &model.nest;
        let of_object = |(object, accesses): &(Object<'c>, Vec<Value<'c>>)| {
            let is_its =
                |id: &ArrayId| model.atoms[nest.arrays[*id].base].value() == Some(object.value);
            let arrays = nest.arrays.indices().filter(is_its).collect_vec();
            let is_modelled = |access: &Value<'c>| {
                let mut sites = model.sites.iter().zip(&nest.accesses);
                let is_copy = access.opcode() == Some(Opcode::LLVMCall)
                    && access.intrinsic_name().is_none_or(|name| !name.contains("memset"));
                model.never_run.contains(access)
                    || !is_copy
                        && sites.any(|(site, its)| {
                            site.instruction == *access && arrays.contains(&its.array)
                        })
            };
            let is_plain = |&id: &ArrayId| {
                let elements = scop.statements.iter().flat_map(|statement| statement.elements());
                let own = elements.filter(|element| element.memory == Memory::Array(id));
                nest.arrays[id].regular
                    && nest.arrays[id].neighbours.is_empty()
                    && own.map(|element| element.value_type.bytes).all_equal()
            };
            let is_whole = accesses.iter().all(is_modelled) && arrays.iter().all(is_plain);
            arrays.iter().filter(|_| is_whole).map(|&id| (id, *object)).collect_vec()
        };
        self.objects.iter().flat_map(of_object).collect()
    }
}

/// The block in which an object is made. A global is there from the function's entry on.
fn birth<'c>(flow: &Flow<'c>, object: &Object<'c>) -> Option<usize> {
    if object.storage == Storage::Global { Some(0) } else { flow.home(object.value) }
}
