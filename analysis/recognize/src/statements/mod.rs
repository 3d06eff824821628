//! From a region's instructions to statements.
//!
//! ```text
//! s = phi [0, before], [t, latch]        s.next[i] = 0
//! x = load a[i][k]                 =>    for k: s[i][k] = s.next[i]
//! t = s + x                                     x[i][k] = a[i][k]
//!                                               t[i][k] = s[i][k] + x[i][k]
//!                                               s.next[i] = t[i][k]
//! ```
//!
//! The translation is literal: one statement and one temporary for each value that a store, a call
//! or the code after the region needs. Addresses and loop control are left out, since the model has
//! them. Normalization then puts the pieces together again.

mod branches;
mod magnitudes;
mod operations;
mod paths;
mod values;

pub use operations::{Computation, LiveOut, Recipe};
pub(crate) use operations::{arguments, is_exact_intrinsic};
pub(crate) use paths::Paths;

use crate::memory::{Extent, intrinsic};
use crate::understood::is_scope_marker;
use crate::{Flow, Fuser, Fusion, Model, Region, Source, blocks_using, is_marker};
use itertools::Itertools;
use operations::Tables;
use paths::Iterations;
use polypack_bridge::{Opcode, Value, instructions};
use polypack_model::{
    AccessId, ArrayId, Effect, Element, IndexVec, LoopId, Memory, Refusal, Scalar, Scop, Statement,
    Temporary, TemporaryId, Term, ValueType,
};
use polypack_presburger::Budget;
use polypack_presburger::kernel::{Affine, ZPolytope};
use std::collections::HashMap;
use values::Slot;

const MOST_STATEMENTS: usize = 1500;

/// The order of statements: a block, a phase of it, and an instruction's index.
type Position = (usize, Phase, usize);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    ClearFlag,
    SetFlag,
    /// For a loop's header, this and the phases above are before the loop.
    Entry,
    Body,
    /// The copies for the next iteration.
    BackEdge,
}

/// Where some statements go.
#[derive(Clone)]
struct Place<'c> {
    position: Position,
    /// The headers of the loops around them.
    headers: Vec<usize>,
    pieces: Vec<ZPolytope>,
    condition: Option<Term>,
    origin: Value<'c>,
}

struct Builder<'b, 'c> {
    flow: &'b Flow<'c>,
    region: &'b Region,
    model: &'b Model<'c>,
    paths: &'b Paths,
    budget: &'b Budget,
    fuser: Fuser,
    tables: Tables<'c>,
    statements: Vec<(Position, Statement)>,
    temporaries: IndexVec<TemporaryId, Temporary>,
    slots: HashMap<Slot<'c>, Element>,
    locals: HashMap<ArrayId, TemporaryId>,
    /// The slots that are read, but whose statements are still to be written.
    undefined: Vec<Slot<'c>>,
    indices: HashMap<Value<'c>, usize>,
}

pub(crate) fn statements<'c>(
    flow: &Flow<'c>,
    region: &Region,
    model: &Model<'c>,
    paths: &Paths,
    budget: &Budget,
) -> Result<(Scop, Computation<'c>), Refusal> {
    let all = region
        .blocks
        .iter()
        .flat_map(|&block| instructions(flow.blocks[block]).zip(0..))
        .collect_vec();
    let mut builder = Builder {
        flow,
        region,
        model,
        paths,
        budget,
        fuser: Fuser::of(flow.analyses),
        tables: Tables {
            analyses: flow.analyses,
            computation: Computation::default(),
            operations: IndexVec::new(),
        },
        statements: Vec::new(),
        temporaries: IndexVec::new(),
        slots: HashMap::new(),
        locals: HashMap::new(),
        undefined: Vec::new(),
        indices: all.iter().copied().collect(),
    };
    for &(instruction, _) in &all {
        if instruction.effects().writes && !is_marker(instruction) && !is_scope_marker(instruction)
        {
            builder.add_write(instruction)?;
        }
    }
    builder.add_outputs(all.iter().map(|&(instruction, _)| instruction))?;
    while let Some(slot) = builder.undefined.pop() {
        builder.define(slot)?;
        if builder.statements.len() > MOST_STATEMENTS {
            return Err(Refusal::TooLarge("statements"));
        }
    }
    for operand in model.premises.iter().map(|each| each.operand).unique() {
        builder.add_magnitude_test(operand)?;
    }
    let Builder { tables, statements, temporaries, .. } = builder;
    let statements = statements
        .into_iter()
        .sorted_by_key(|(position, _)| *position)
        .map(|(_, each)| each)
        .collect();
    let (operations, origins) = (tables.operations, tables.computation.origins.len());
    let scop = Scop { nest: model.nest.clone(), statements, temporaries, operations, origins };
    Ok((scop, tables.computation))
}

impl<'c> Builder<'_, 'c> {
    fn block_of(&self, value: Value<'c>) -> Option<usize> {
        self.flow.home(value).filter(|block| self.region.blocks.contains(block))
    }

    fn headers(&self, block: usize) -> Vec<usize> {
        self.region.loops_around(self.flow, block).to_vec()
    }

    /// The place of an instruction of the region.
    fn place_of(&mut self, instruction: Value<'c>) -> Place<'c> {
        let block = self.block_of(instruction).expect("it is in the region");
        Place {
            position: (block, Phase::Body, self.indices[&instruction]),
            headers: self.headers(block),
            pieces: self.paths.blocks[&block].pieces.clone(),
            condition: self.reaches(block),
            origin: instruction,
        }
    }

    /// A place at the start of `block`, for the iterations that take one edge into it.
    fn place_on(
        &mut self,
        (from, edge): &(usize, Iterations),
        block: usize,
        phase: Phase,
        origin: Value<'c>,
    ) -> Place<'c> {
        let headers = self.headers(block)[..edge.depth].to_vec();
        let condition = if edge.is_exact { None } else { self.takes(*from, block, &headers) };
        let index = self.indices.get(&origin).copied().unwrap_or(0);
        Place {
            position: (block, phase, index),
            headers,
            pieces: edge.pieces.clone(),
            condition,
            origin,
        }
    }

    /// Adds `target = value` for each piece of a place.
    fn assign(&mut self, place: &Place<'c>, target: Element, value: Term) {
        let origin = self.new_origin(place);
        for domain in &place.pieces {
            let statement =
                self.statement(place, origin, domain.clone(), target.clone(), value.clone());
            self.statements.push((place.position, statement));
        }
    }

    fn new_origin(&mut self, place: &Place<'c>) -> usize {
        self.tables.computation.origins.push(place.origin);
        self.tables.computation.origins.len() - 1
    }

    fn statement(
        &self,
        place: &Place<'c>,
        origin: usize,
        domain: ZPolytope,
        target: Element,
        value: Term,
    ) -> Statement {
        let all = self.region.blocks.iter().filter(|&&block| self.flow.is_header(block));
        let id =
            |header: &usize| LoopId::new(all.clone().take_while(|other| *other < header).count());
        let lines =
            place.headers.iter().map(|&header| self.flow.line(header)).chain([place.origin.line()]);
        Statement {
            loops: place.headers.iter().map(id).collect(),
            domain,
            condition: place.condition.clone(),
            target,
            value,
            origin,
            line: lines.rev().find(|&line| line > 0).unwrap_or(0),
        }
    }

    fn access_by(&self, instruction: Value<'c>, operand: usize) -> Option<AccessId> {
        self.model
            .sites
            .position(|site| (site.instruction, site.operand) == (instruction, Some(operand)))
    }

    /// Adds a statement for each piece of a place on which all the `accesses` are affine. `make`
    /// gives its target and value from their elements.
    fn assign_through(
        &mut self,
        place: &Place<'c>,
        accesses: &[AccessId],
        mut value_type: ValueType,
        make: impl Fn(&[Element]) -> (Element, Term),
    ) -> Result<(), Refusal> {
        let nest = &self.model.nest;
        // A vector of truth values is packed, while an array of them is not.
        value_type.has_vectors &=
            self.tables.computation.types[value_type.id] != self.tables.boolean(true).type_of();
        let origin = self.new_origin(place);
        let loops = &nest.accesses[accesses[0]].loops;
        let branches = accesses.iter().map(|&access| nest.accesses[access].element.branches());
        let cases = branches.multi_cartesian_product().collect_vec();
        for case in &cases {
            // Sharing the block's own domains lets later steps see at a glance that they are equal.
            let mut domains = place.pieces.clone();
            if cases.len() > 1 || loops.len() > place.headers.len() {
                let both = case[1..]
                    .iter()
                    .fold(case[0].domain.clone(), |all, next| all.intersect(&next.domain));
                domains = both.inhabited(self.budget)?.into_iter().collect();
            }
            for mut domain in domains {
                let mut elements = Vec::new();
                for (branch, &access) in case.iter().zip(accesses) {
                    let floors = &branch.domain.floors;
                    let images = domain.floors.import(
                        floors,
                        Affine::columns(0..floors.dims()),
                        &floors.needed_by(&branch.values),
                    );
                    let subscripts =
                        branch.values.iter().map(|value| value.compose(&images)).collect();
                    elements.push(self.element(
                        nest.accesses[access].array,
                        subscripts,
                        value_type,
                    ));
                }
                let (target, value) = make(&elements);
                let statement = Statement {
                    loops: loops.clone(),
                    ..self.statement(place, origin, domain, target, value)
                };
                self.statements.push((place.position, statement));
            }
        }
        Ok(())
    }

    /// An element of an array. A local array is a temporary, with a copy for each of its lives.
    fn element(
        &mut self,
        array: ArrayId,
        subscripts: Vec<Affine>,
        value_type: ValueType,
    ) -> Element {
        let nest = &self.model.nest;
        let Source::Local(_, depth) = self.model.atoms[nest.arrays[array].base] else {
            return Element { memory: Memory::Array(array), subscripts, value_type };
        };
        let parameters = nest.parameters.len();
        let is_scalar = nest
            .accesses_to(array)
            .into_iter()
            .flat_map(|access| nest.accesses[access].element.branches())
            .all(|branch| {
                branch.values == subscripts && subscripts.iter().all(Affine::is_constant)
            });
        let temporary = *self.locals.entry(array).or_insert_with(|| {
            let (name, id) = (nest.arrays[array].name.clone(), self.temporaries.next_idx());
            self.temporaries.push(if is_scalar {
                Temporary::scalar(name, Scalar { id, depth, is_single_assignment: false })
            } else {
                Temporary::array(name)
            })
        });
        let mut all = Affine::columns(parameters..parameters + depth);
        all.extend(if is_scalar { Vec::new() } else { subscripts });
        Element { memory: Memory::Temporary(temporary), subscripts: all, value_type }
    }

    /// Adds a store, a `memset` or `memcpy`, or a call that may set `errno`.
    fn add_write(&mut self, instruction: Value<'c>) -> Result<(), Refusal> {
        if self.model.never_run.contains(&instruction) {
            return Ok(());
        }
        let is_store = instruction.opcode() == Some(Opcode::LLVMStore);
        let Some(access) = self.access_by(instruction, is_store.into()) else {
            self.slot(Slot::Value(instruction));
            return Ok(());
        };
        let place = self.place_of(instruction);
        let site = &self.model.sites[access];
        if let Extent::Scalar(_) = site.extent {
            let stored = instruction.operand(0);
            let (value, value_type) =
                (self.term(stored, &place.headers), self.tables.value_type(stored.type_of()));
            return self.assign_through(&place, &[access], value_type, |to| {
                (to[0].clone(), value.clone())
            });
        }
        let unknown =
            |what: &str| Refusal::NotUnderstood { what: what.into(), line: instruction.line() };
        let bits = std::num::NonZero::new(8 * site.bytes as u32).ok_or(Refusal::MixedWidths)?;
        let unit = self
            .flow
            .analyses
            .module
            .get_context()
            .custom_width_int_type(bits)
            .map_err(|_| Refusal::MixedWidths)?;
        let value_type = self.tables.value_type(Value::from(unit.const_zero()).type_of());
        if intrinsic(instruction) == "memset" {
            let byte = instruction.operand(1).constant().ok_or(unknown("value of the `memset`"))?;
            let pattern =
                unit.const_int_arbitrary_precision(&[u64::MAX / 255 * (byte as u64 & 255); 2]);
            let value = self.tables.input(pattern.into());
            return self.assign_through(&place, &[access], value_type, |to| {
                (to[0].clone(), value.clone())
            });
        }
        let source = self
            .access_by(instruction, 1)
            .filter(|&source| self.model.sites[source].bytes == site.bytes);
        let source = source.ok_or(unknown("source of the `memcpy`"))?;
        self.assign_through(&place, &[access, source], value_type, |both| {
            (both[0].clone(), Term::Read(both[1].clone()))
        })
    }

    /// The term for an instruction that is neither a phi nor a modelled access.
    fn operation(&mut self, instruction: Value<'c>, headers: &[usize]) -> Term {
        if let Fusion::Fused(fused) = self.fuser.fusion(instruction) {
            let operands = fused.operands().map(|operand| self.term(operand, headers));
            return self.tables.apply_fused(instruction, fused.signs, operands.into());
        }
        let operands =
            arguments(instruction).into_iter().map(|operand| self.term(operand, headers)).collect();
        let effect = self.effect_on_memory(instruction);
        self.tables.apply_like(instruction, effect, operands)
    }

    fn effect_on_memory(&self, instruction: Value<'c>) -> Option<Effect> {
        let is_scattering = self.model.unmodelled.iter().any(|each| each.effects().writes);
        if self.model.unmodelled.contains(&instruction) {
            return Some(if is_scattering { Effect::Ordered } else { Effect::MayTrap });
        }
        if !instruction.effects().writes {
            return None;
        }
        // Square roots only ever report a domain error, and exponentials a range error.
        let setters = self.model.sites.iter().filter(|site| site.extent == Extent::Errno);
        let names =
            setters.map(|site| self.flow.analyses.library_callee(site.instruction)).collect_vec();
        let are_all =
            |stems: &[&str]| names.iter().all(|name| stems.contains(&name.trim_end_matches('f')));
        let is_one_value =
            self.model.unmodelled.is_empty() && (are_all(&["sqrt"]) || are_all(&["exp", "exp2"]));
        Some(if is_one_value { Effect::SetsErrno } else { Effect::Ordered })
    }

    /// Adds a statement at the end for each value that is used after the region.
    fn add_outputs(&mut self, all: impl Iterator<Item = Value<'c>>) -> Result<(), Refusal> {
        let (exit, paths) = (self.paths.exit, self.paths);
        let phis = instructions(self.flow.blocks[exit])
            .take_while(|each| each.opcode() == Some(Opcode::LLVMPHI))
            .collect_vec();
        let mut live = Vec::new();
        for &phi in &phis {
            let edges = &paths.edges[&exit];
            let is_ours = |block| edges.iter().any(|(from, _)| self.flow.blocks[*from] == block);
            let (incoming, others): (Vec<_>, Vec<_>) =
                phi.incoming().into_iter().partition(|&(_, from)| is_ours(from));
            live.extend(others.into_iter().map(|(value, _)| value));
            if let Ok(only) = incoming.iter().map(|(value, _)| *value).all_equal_value() {
                live.push(only);
                continue;
            }
            let target = self.output(LiveOut::Merged(incoming), phi);
            self.merge(phi, exit, Phase::Entry, &target);
        }
        let is_outside = |user: &Value<'c>| self.block_of(*user).is_none() && !phis.contains(user);
        live.extend(all.filter(|each| each.users().iter().any(is_outside)));
        // Only the original loops can take a side exit, so what follows one keeps their values.
        if !self.region.side_exits.is_empty() {
            let after = self.model.outline.blocks_from(self.flow.blocks[exit]);
            let is_merged =
                |value: &Value<'c>| phis.iter().any(|phi| phi.operands().contains(value));
            live.retain(|each| {
                is_merged(each) || blocks_using(*each).iter().any(|at| after.contains(at))
            });
        }
        for value in
            live.into_iter().unique().filter(|&value| self.block_of(value).is_some()).collect_vec()
        {
            let pieces = vec![self.model.nest.context.clone()];
            let place = Place {
                position: (exit, Phase::Body, 0),
                headers: Vec::new(),
                pieces,
                condition: None,
                origin: value,
            };
            let (target, value) =
                (self.output(LiveOut::Value(value), value), self.term(value, &[]));
            self.assign(&place, target, value);
        }
        Ok(())
    }

    fn output(&mut self, live_out: LiveOut<'c>, value: Value<'c>) -> Element {
        let value_type = self.tables.value_type(value.type_of());
        let memory = Memory::Output(self.tables.computation.outputs.push((live_out, value_type)));
        Element { memory, subscripts: Vec::new(), value_type }
    }
}
