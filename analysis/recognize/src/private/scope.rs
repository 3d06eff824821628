//! The functions that matter to an object, and the point at which its life starts.

use super::object::{Object, Storage, all_calls, function_of, intrinsic_name};
use super::usage::Usage;
use crate::once::may_call_back;
use crate::{Flow, is_main_for_good};
use itertools::Itertools;

use polypack_bridge::inkwell::values::FunctionValue;
use polypack_bridge::{Analyses, Opcode, Value, instructions, terminator};
use polypack_model::{IndexVec, Refusal};
use polypack_presburger::Budget;
use std::collections::{HashMap, HashSet};

/// How many calls up the arguments of a function are followed.
const MOST_LEVELS: usize = 4;
/// The arguments of a function with more calls than this are unknown.
const MOST_CALLS: usize = 256;
const MOST_FUNCTIONS: usize = 64;

index_vec::define_index_type! {
    pub struct FunctionId = u32;
}

/// A block, by its number in its function's [`Flow`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub function: FunctionId,
    pub block: usize,
}

/// The part of a run in which an object is in use.
#[derive(Clone)]
pub struct Life<'c> {
    /// An instruction that runs once for each instance of the object, before all its uses.
    pub start: Value<'c>,
    /// The other functions that use it or lead to a use. All their calls are made after `start`.
    pub callees: Vec<FunctionValue<'c>>,
    pub repetition: Repetition,
}

/// Whether one object has several lives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Repetition {
    Never,
    /// A global has one in each call of its one function, and none reads what another has written.
    Afresh,
    /// A global has one in each call of a C `main`, and each finds what the last has left.
    WithContents,
}

pub struct Scope<'c> {
    pub flows: IndexVec<FunctionId, Flow<'c>>,
    /// All reachable calls of each function whose arguments are followed.
    pub calls: HashMap<FunctionId, Vec<Value<'c>>>,
    /// `None` for a global that may be used at any time.
    pub life: Option<Life<'c>>,
    ids: HashMap<FunctionValue<'c>, Option<FunctionId>>,
}

impl<'c> Scope<'c> {
    pub fn of(
        any: Analyses<'c>,
        object: &Object<'c>,
        usage: &Usage<'c>,
        may_edit: &dyn Fn(FunctionValue<'c>) -> bool,
        starts_afresh: bool,
        budget: &Budget,
    ) -> Result<Scope<'c>, Refusal> {
        let mut scope = Scope {
            flows: IndexVec::new(),
            calls: HashMap::new(),
            life: None,
            ids: HashMap::new(),
        };
        let users = usage.functions();
        for &function in &users {
            scope.load(any, function, budget)?.ok_or(Refusal::Unstructured)?;
        }
        scope.life = match function_of(object.value) {
            Some(owner) => {
                let callees = users.iter().copied().filter(|&each| each != owner).collect();
                Some(Life {
                    start: scope.local_start(object, usage)?,
                    callees,
                    repetition: Repetition::Never,
                })
            }
            None if starts_afresh => {
                let start = scope.last_before(&scope.uses_in(users[0], usage), true);
                start.map(|start| Life {
                    start,
                    callees: Vec::new(),
                    repetition: Repetition::Afresh,
                })
            }
            None => scope.global_life(any, usage, may_edit, budget)?,
        };
        for &function in &users {
            scope.follow_callers(any, function, &mut Vec::new(), budget)?;
        }
        Ok(scope)
    }

    /// `None` for a function whose control flow is more than branches and natural loops.
    fn load(
        &mut self,
        any: Analyses<'c>,
        function: FunctionValue<'c>,
        budget: &Budget,
    ) -> Result<Option<FunctionId>, Refusal> {
        if let Some(&known) = self.ids.get(&function) {
            return Ok(known);
        }
        budget.spend(20 * function.count_basic_blocks() as usize)?;
        let flow = Flow::of(any.of(function));
        let is_plain = |block: usize| {
            use Opcode::*;
            let end = terminator(flow.blocks[block]);
            let before = end.instruction().get_previous_instruction();
            !before.is_some_and(|call| Value::from(call).is_must_tail_call())
                && matches!(
                    end.opcode(),
                    Some(LLVMBr | LLVMSwitch | LLVMRet | LLVMUnreachable | LLVMInvoke | LLVMResume)
                )
        };
        let is_structured = (0..flow.blocks.len()).all(is_plain) && flow.repeats_only_by_loops();
        let id = is_structured.then(|| self.flows.push(flow));
        self.ids.insert(function, id);
        Ok(id)
    }

    pub fn id(&self, function: FunctionValue<'c>) -> Option<FunctionId> {
        *self.ids.get(&function)?
    }

    /// The block of a reachable instruction, or the entry of an argument's function.
    pub fn home(&self, value: Value<'c>) -> Option<Place> {
        let function = self.id(function_of(value)?)?;
        let block = if value.block().is_some() { self.flows[function].home(value)? } else { 0 };
        Some(Place { function, block })
    }

    pub fn dominates(&self, above: Place, below: Place) -> bool {
        above.function == below.function
            && self.flows[above.function].dominates(above.block, below.block)
    }

    pub fn start(&self) -> Option<Place> {
        self.home(self.life.as_ref()?.start)
    }

    /// The headers of the loops around a block, outermost first, without those in each of whose
    /// iterations the object is made anew.
    pub fn loops_around(&self, place: Place) -> &[usize] {
        let loops = &self.flows[place.function].nodes[place.block].loops;
        let start = self.start().filter(|start| start.function == place.function);
        let around_start = start.map(|start| &self.flows[start.function].nodes[start.block].loops);
        let shared = around_start.into_iter().flatten().zip(loops).take_while(|(a, b)| a == b);
        &loops[shared.count()..]
    }

    /// The blocks that can follow some others before the life, which starts at `start`, starts anew.
    pub fn blocks_after(&self, start: Place, mut open: Vec<usize>) -> HashSet<usize> {
        let mut later = HashSet::new();
        while let Some(block) = open.pop() {
            let successors = self.flows[start.function].nodes[block].successors.iter().copied();
            open.extend(successors.filter(|&next| next != start.block && later.insert(next)));
        }
        later
    }

    /// Records the calls of a function and of its callers. Where they would form a cycle of more
    /// than one function, the last one's arguments stay unknown.
    fn follow_callers(
        &mut self,
        any: Analyses<'c>,
        function: FunctionValue<'c>,
        path: &mut Vec<FunctionValue<'c>>,
        budget: &Budget,
    ) -> Result<(), Refusal> {
        let Some(id) = self.id(function) else { return Ok(()) };
        if self.calls.contains_key(&id) || path.len() == MOST_LEVELS {
            return Ok(());
        }
        let Some(mut calls) = all_calls(function) else { return Ok(()) };
        budget.spend(1 + calls.len())?;
        if calls.len() > MOST_CALLS || self.flows.len() > MOST_FUNCTIONS {
            return Ok(());
        }
        let callers = calls.iter().filter_map(|&call| function_of(call));
        let callers = callers.filter(|&caller| caller != function).unique().collect_vec();
        for &caller in &callers {
            if path.contains(&caller) || self.load(any, caller, budget)?.is_none() {
                return Ok(());
            }
        }
        path.push(function);
        for &caller in &callers {
            self.follow_callers(any, caller, path, budget)?;
        }
        path.pop();
        calls.retain(|&call| self.home(call).is_some());
        let mut visited = Vec::new();
        if !callers.iter().any(|&caller| self.is_called_from(caller, function, &mut visited)) {
            self.calls.insert(id, calls);
        }
        Ok(())
    }

    /// True if the recorded calls lead from `ancestor` to `function`.
    fn is_called_from(
        &self,
        function: FunctionValue<'c>,
        ancestor: FunctionValue<'c>,
        visited: &mut Vec<FunctionValue<'c>>,
    ) -> bool {
        if visited.contains(&function) {
            return false;
        }
        visited.push(function);
        let calls = self.id(function).and_then(|id| self.calls.get(&id));
        let mut callers = calls.into_iter().flatten().filter_map(|&call| function_of(call));
        callers.any(|caller| caller == ancestor || self.is_called_from(caller, ancestor, visited))
    }

    /// The instructions of one function before which the object's address is needed.
    fn uses_in(&self, function: FunctionValue<'c>, usage: &Usage<'c>) -> Vec<Value<'c>> {
        let mut points = Vec::new();
        for &(user, pointer) in &usage.uses {
            if function_of(user) != Some(function) || usage.lifetime_markers.contains(&user) {
                continue;
            }
            match user.opcode() {
                Some(Opcode::LLVMPHI) => {
                    let edges = user.incoming().into_iter().filter(|(value, _)| *value == pointer);
                    points.extend(edges.map(|(_, block)| terminator(block)));
                }
                _ => points.push(user),
            }
        }
        points
    }

    /// The last instruction that is, or dominates, each of some in one function. With
    /// `outside_loops`, the last such that runs at most once in a call.
    fn last_before(&self, points: &[Value<'c>], outside_loops: bool) -> Option<Value<'c>> {
        let homes = points.iter().filter_map(|&point| self.home(point)).collect_vec();
        let flow = &self.flows[homes.first()?.function];
        let block = flow.dominators(homes[0].block).find(|&block| {
            homes.iter().all(|home| flow.dominates(block, home.block))
                && !(outside_loops && flow.loop_of(block).is_some())
        })?;
        let first = instructions(flow.blocks[block]).find(|each| points.contains(each));
        Some(first.unwrap_or(terminator(flow.blocks[block])))
    }

    fn local_start(&self, object: &Object<'c>, usage: &Usage<'c>) -> Result<Value<'c>, Refusal> {
        let unknown = Refusal::UnknownShape;
        let home = self.home(object.value).ok_or(unknown.clone())?;
        let flow = &self.flows[home.function];
        let mut points = self.uses_in(flow.analyses.function, usage);
        if object.storage == Storage::Stack && home.block == 0 && object.constant_bytes().is_some()
        {
            // Such a local may be allocated later, unless the stack is cut back on the way.
            let mut all = flow.blocks.iter().flat_map(|&block| instructions(block));
            if !all.any(|each| intrinsic_name(each) == "stackrestore") {
                return self.last_before(&points, true).ok_or(unknown);
            }
        }
        points.push(object.value);
        let start = self.last_before(&points, false).ok_or(unknown.clone())?;
        // A pointer that is carried round a loop with the allocation may be to an earlier instance.
        let carries_old_instance = |&pointer: &Value<'c>| {
            pointer.opcode() == Some(Opcode::LLVMPHI)
                && flow.home(pointer).is_some_and(|at| flow.nodes[home.block].loops.contains(&at))
        };
        let is_in_step =
            flow.home(start).map(|at| flow.loop_of(at)) == Some(flow.loop_of(home.block));
        if !is_in_step || usage.pointers.iter().any(carries_old_instance) {
            return Err(unknown);
        }
        Ok(start)
    }

    /// A global has a life if only `main` leads to its uses. That starts in the innermost function
    /// that runs once and leads to all of them.
    fn global_life(
        &mut self,
        any: Analyses<'c>,
        usage: &Usage<'c>,
        may_edit: &dyn Fn(FunctionValue<'c>) -> bool,
        budget: &Budget,
    ) -> Result<Option<Life<'c>>, Refusal> {
        let main = any.module.get_function("main").filter(|main| main.count_basic_blocks() > 0);
        let Some(main) = main.filter(|&main| Value::from(main).users().is_empty()) else {
            return Ok(None);
        };
        let (mut functions, mut calls) = (usage.functions(), Vec::new());
        let mut visited = 0;
        while let Some(&function) = functions.get(visited) {
            visited += 1;
            if visited > MOST_FUNCTIONS || self.load(any, function, budget)?.is_none() {
                return Ok(None);
            }
            if function != main {
                let Some(more) = all_calls(function) else { return Ok(None) };
                budget.spend(more.len())?;
                let callers = more.iter().filter_map(|&call| function_of(call));
                functions = functions.iter().copied().chain(callers).unique().collect();
                calls.extend(more);
            }
        }
        let mut owner = main;
        loop {
            functions.retain(|&function| function != owner);
            let mut points = self.uses_in(owner, usage);
            points.extend(calls.iter().filter(|&&call| function_of(call) == Some(owner)));
            if let [call] = points[..]
                && let Some(callee) = call.callee().filter(|callee| functions.contains(callee))
                && Value::from(callee).users().len() == 1
                && !usage.calls.contains(&call)
                && self.home(call).is_some_and(|home| self.loops_around(home).is_empty())
            {
                owner = callee;
                continue;
            }
            if !may_edit(owner) || !functions.iter().all(|&function| may_edit(function)) {
                return Ok(None);
            }
            let Some(start) = self.last_before(&points, true) else { return Ok(None) };
            if is_main_for_good(any.of(main)) {
                return Ok(Some(Life { start, callees: functions, repetition: Repetition::Never }));
            }
            let life = Life { start, callees: functions, repetition: Repetition::WithContents };
            return Ok((!self.may_be_interrupted(&life, &points)).then_some(life));
        }
    }

    /// Whether `main` could be called again between the start of a life and the last of its `points`.
    fn may_be_interrupted(&self, life: &Life<'c>, points: &[Value<'c>]) -> bool {
        let Some(start) = self.home(life.start) else { return true };
        let flow = &self.flows[start.function];
        let homes: HashSet<_> = points.iter().filter_map(|&point| flow.home(point)).collect();
        let mut during = Vec::new();
        for block in self.blocks_after(start, vec![start.block]).into_iter().chain([start.block]) {
            let mut own = instructions(flow.blocks[block]).collect_vec();
            if self.blocks_after(start, vec![block]).is_disjoint(&homes) {
                own.truncate(own.iter().rposition(|each| points.contains(each)).unwrap_or(0));
            }
            during.extend(
                own.into_iter().skip_while(|&each| block == start.block && each != life.start),
            );
        }
        let in_callees = life
            .callees
            .iter()
            .flat_map(|callee| callee.get_basic_block_iter())
            .flat_map(instructions);
        let is_own =
            |call: &Value<'c>| call.callee().is_some_and(|callee| life.callees.contains(&callee));
        during
            .into_iter()
            .chain(in_callees)
            .any(|each| !is_own(&each) && may_call_back(flow.analyses, each))
    }

    /// The loops around the calls that lead to a function, along the deepest path. A recursion
    /// counts as one.
    pub fn call_depth(
        &self,
        function: FunctionId,
        known: &mut HashMap<FunctionId, usize>,
    ) -> usize {
        if self.start().is_some_and(|start| start.function == function) {
            return 0;
        }
        if let Some(&depth) = known.get(&function) {
            return depth;
        }
        let calls = self.calls.get(&function).into_iter().flatten();
        let (mut deepest, mut is_recursive) = (0, false);
        for call in calls.filter_map(|&call| self.home(call)) {
            if call.function == function {
                is_recursive = true;
            } else {
                let depth = self.loops_around(call).len() + self.call_depth(call.function, known);
                deepest = deepest.max(depth);
            }
        }
        known.insert(function, deepest + usize::from(is_recursive));
        known[&function]
    }
}
