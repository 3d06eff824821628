//! What is known at a point: the conditions of the branches and loops that lead there.

use super::formula::Formula;
use super::scope::{FunctionId, Place};
use super::symbols::{Evaluator, Facts, Point, Symbol, View, facts_of};
use itertools::Itertools;
use polypack_bridge::{Opcode, Predicate, Value, terminator};
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Int, Result};
use std::collections::HashSet;

/// What is known of one way into a block or function is dropped if it has more constraints.
const MOST_CONSTRAINTS: usize = 160;
const MOST_PREDECESSORS: usize = 8;
const MOST_CALLS: usize = 16;

/// A comparison with the larger side on the right.
#[derive(Clone, Copy)]
pub enum Relation {
    Equal,
    Unequal,
    /// The right side exceeds the left by at least this, 0 or 1.
    Below(View, i64),
}

/// The relation that an `icmp` has found, given its result, and its two sides.
pub fn comparison(value: Value<'_>, truth: bool) -> Option<(Relation, [Value<'_>; 2])> {
    use Predicate::*;
    let predicate = value.predicate()?;
    let [a, b] = [value.operand(0), value.operand(1)];
    let is_signed = matches!(predicate, LLVMIntSLT | LLVMIntSLE | LLVMIntSGT | LLVMIntSGE);
    let view = if is_signed { View::Signed } else { View::Unsigned };
    let (gap, [a, b]) = match predicate {
        LLVMIntEQ | LLVMIntNE => {
            let is_equal = (predicate == LLVMIntEQ) == truth;
            return Some((if is_equal { Relation::Equal } else { Relation::Unequal }, [a, b]));
        }
        LLVMIntSLT | LLVMIntULT => (1, [a, b]),
        LLVMIntSLE | LLVMIntULE => (0, [a, b]),
        LLVMIntSGT | LLVMIntUGT => (1, [b, a]),
        LLVMIntSGE | LLVMIntUGE => (0, [b, a]),
    };
    Some(match truth {
        true => (Relation::Below(view, gap), [a, b]),
        false => (Relation::Below(view, 1 - gap), [b, a]),
    })
}

/// The operands of a logical "and" or "or", and whether its having the value `truth` means that
/// both have it.
pub fn connective(value: Value<'_>, truth: bool) -> Option<([Value<'_>; 2], bool)> {
    let operands = value.operands();
    match value.opcode()? {
        Opcode::LLVMAnd => Some(([operands[0], operands[1]], truth)),
        Opcode::LLVMOr => Some(([operands[0], operands[1]], !truth)),
        Opcode::LLVMSelect => match (operands[1].constant(), operands[2].constant()) {
            (_, Some(0)) => Some(([operands[0], operands[1]], truth)),
            (Some(-1), _) => Some(([operands[0], operands[2]], !truth)),
            _ => None,
        },
        _ => None,
    }
}

impl<'c> Evaluator<'_, 'c> {
    /// What follows from a flag's being `truth`.
    fn condition(&mut self, flag: Value<'c>, truth: bool, at: Point) -> Result<Formula> {
        if let Some(formula) = self.nested(|this| this.read_condition(flag, truth, at))? {
            return Ok(formula);
        }
        if flag.is_undefined() {
            return Ok(Formula::TRUE);
        }
        let flag = self.exact(flag, View::Unsigned, at)?;
        Ok(Formula::equal(&flag, &Affine::constant(i64::from(truth))))
    }

    /// The same in terms of what the flag is computed from, if that is of interest.
    pub fn read_condition(
        &mut self,
        flag: Value<'c>,
        truth: bool,
        at: Point,
    ) -> Result<Option<Formula>> {
        if let Some(([a, b], needs_both)) = connective(flag, truth) {
            let parts = [self.condition(a, truth, at)?, self.condition(b, truth, at)?];
            return Ok(Some(if needs_both { Formula::all(parts) } else { Formula::any(parts) }));
        }
        if flag.opcode() == Some(Opcode::LLVMXor) && flag.operand(1).constant() == Some(-1) {
            return self.condition(flag.operand(0), !truth, at).map(Some);
        }
        let Some((relation, [a, b])) = comparison(flag, truth) else { return Ok(None) };
        if ![a, b].into_iter().all(|side| self.relevance.covers(side, 3)) {
            return Ok(None);
        }
        let view = match relation {
            Relation::Below(view, _) => view,
            _ => View::natural(a),
        };
        let (Some(a), Some(b)) = (self.compared(a, view, at)?, self.compared(b, view, at)?) else {
            return Ok(None);
        };
        Ok(Some(match relation {
            Relation::Equal => Formula::equal(&a, &b),
            Relation::Unequal => Formula::any([Formula::less(&a, &b), Formula::less(&b, &a)]),
            Relation::Below(_, gap) => Formula::at_most(&(a + gap), &b),
        }))
    }

    /// A form that compares as one side of an `icmp` does.
    fn compared(&mut self, side: Value<'c>, view: View, at: Point) -> Result<Option<Affine>> {
        if side.integer_bits().is_some_and(|bits| bits <= 64) && !side.is_undefined() {
            return self.exact(side, view, at).map(Some);
        }
        let Some([low, high]) = self.comparable_offsets(side) else { return Ok(None) };
        let term = self.term(side, at)?;
        match term.value.to_affine() {
            Some(form) if term.bits == 64 && self.proves_between(&low, &form, &high, at)? => {
                Ok(Some(form))
            }
            _ => Ok(None),
        }
    }

    /// The offsets from the object's start at which a pointer cannot have wrapped round.
    pub fn comparable_offsets(&self, pointer: Value<'c>) -> Option<[Int; 2]> {
        let is_sure = self.usage.contains(pointer) && !self.usage.is_nullable(pointer);
        (is_sure && self.any.pointer_bits() == 64)
            .then(|| [Int::from(-4096), Int::from(1i64 << 44)])
    }

    /// The flag that a block's branch tests, and the value that it has on the way to `successor`.
    pub fn branch_to(&self, from: Place, successor: usize) -> Option<(Value<'c>, bool)> {
        let flow = &self.scope.flows[from.function];
        let end = terminator(flow.blocks[from.block]);
        match flow.nodes[from.block].successors[..] {
            [yes, no] if yes != no && end.opcode() == Some(Opcode::LLVMBr) => {
                Some((end.operand(0), successor == yes))
            }
            _ => None,
        }
    }

    fn on_edge(&mut self, from: Place, successor: usize) -> Result<Facts> {
        let edge = Point { place: from, successor: Some(successor) };
        if let Some(known) = self.known.on_edge.get(&edge) {
            return Ok(known.clone());
        }
        let facts = facts_of(match self.branch_to(from, successor) {
            Some((flag, truth)) => self.condition(flag, truth, from.into())?,
            None => Formula::TRUE,
        });
        self.known.on_edge.insert(edge, facts.clone());
        Ok(facts)
    }

    fn on_entry(&mut self, place: Place) -> Result<Facts> {
        if let Some(known) = self.known.on_entry.get(&place) {
            return Ok(known.clone());
        }
        let flow = &self.scope.flows[place.function];
        let node = &flow.nodes[place.block];
        let facts = match (node.dominator, &node.predecessors[..]) {
            (None, _) => facts_of(self.nested(|this| this.on_call(place))?),
            (_, &[only]) => {
                self.nested(|this| this.on_edge(Place { block: only, ..place }, place.block))?
            }
            _ if flow.is_header(place.block) => {
                let entry = self.loop_entry(place);
                let edge =
                    entry.successor.map(|next| self.on_edge(entry.place, next)).transpose()?;
                let edge =
                    edge.iter().flat_map(|facts| facts.iter()).map(|fact| fact.formula.clone());
                let edge = Formula::all(edge);
                facts_of(self.nested(|this| this.in_loop(place, edge))?)
            }
            // Where all ways from the dominator meet again, they say nothing together.
            (Some(above), _) if flow.nodes[above].post_dominator == Some(place.block) => {
                facts_of(Formula::TRUE)
            }
            _ => facts_of(Formula::AtLeastZero(self.predecessor(place))),
        };
        self.known.on_entry.insert(place, facts.clone());
        Ok(facts)
    }

    pub fn predecessor(&mut self, place: Place) -> Affine {
        self.symbol(Symbol::Predecessor(self.scope.flows[place.function].blocks[place.block]))
    }

    /// The facts of all blocks and edges that dominate a point, up to but without `top`; the
    /// nearest first.
    pub fn path_to(&mut self, point: Point, top: Option<usize>) -> Result<Vec<Facts>> {
        let start = self.scope.start().filter(|_| self.parameters() > 0);
        let is_in_life = |place: Place| match start {
            Some(start) if start.function == place.function => {
                start != place && self.scope.dominates(start, place)
            }
            _ => true,
        };
        let dominators = self.scope.flows[point.place.function].dominators(point.place.block);
        let places = dominators.take_while(|&block| Some(block) != top);
        let places = places.map(|block| Place { block, ..point.place });
        let places: Vec<Place> = places.take_while(|&place| is_in_life(place)).collect();
        self.budget.spend(places.len())?;
        let mut path = Vec::new();
        for &place in places.iter().rev() {
            path.push(self.on_entry(place)?);
        }
        path.extend(point.successor.map(|next| self.on_edge(point.place, next)).transpose()?);
        path.reverse();
        Ok(path)
    }

    /// The definitions of some symbols and of those that they use in turn, as far as they hold at
    /// `at` and not already at `outside`.
    pub fn definitions(
        &mut self,
        mut open: Vec<usize>,
        at: Place,
        outside: Option<Place>,
    ) -> Result<Vec<Facts>> {
        let (mut seen, mut definitions) = (HashSet::new(), Vec::new());
        while let Some(column) = open.pop() {
            let holds_at =
                |place| self.home_of(column).is_none_or(|home| self.scope.dominates(home, place));
            if column >= self.parameters()
                && seen.insert(column)
                && holds_at(at)
                && !outside.is_some_and(holds_at)
            {
                let facts = self.definition(column)?;
                self.budget.spend(1 + facts.len())?;
                open.extend(facts.iter().flat_map(|fact| &fact.columns));
                definitions.push(facts);
            }
        }
        Ok(definitions)
    }

    /// A formula for one alternative, with the definitions that hold only if that is taken.
    pub fn with_definitions(
        &mut self,
        formula: Formula,
        at: Place,
        outside: Option<Place>,
    ) -> Result<Formula> {
        let definitions = self.definitions(formula.columns(), at, outside)?;
        let all =
            definitions.iter().flat_map(|facts| facts.iter()).map(|fact| fact.formula.clone());
        // Leaving facts out is always sound, and keeps nested alternatives from multiplying.
        let mut room = MOST_CONSTRAINTS;
        let mut kept = Vec::new();
        for part in formula.conjuncts().into_iter().chain(all) {
            if let Some(left) = room.checked_sub(part.size()) {
                room = left;
                kept.push(part);
            }
        }
        self.budget.spend(MOST_CONSTRAINTS - room)?;
        Ok(Formula::all(kept))
    }

    /// `first`, and what is known on the way to a point from `top` on.
    fn way_to(&mut self, first: Formula, point: Point, top: Option<usize>) -> Result<Formula> {
        let path = self.path_to(point, top)?;
        let facts = path.iter().flat_map(|facts| facts.iter()).map(|fact| fact.formula.clone());
        let outside = top.map(|block| Place { block, ..point.place });
        self.with_definitions(Formula::all([first].into_iter().chain(facts)), point.place, outside)
    }

    /// For a block where several ways meet, what is known on each.
    pub fn ways_in(&mut self, place: Place) -> Result<Formula> {
        let node = &self.scope.flows[place.function].nodes[place.block];
        if node.predecessors.len() > MOST_PREDECESSORS {
            return Ok(Formula::TRUE);
        }
        let (selector, mut ways) = (self.predecessor(place), Vec::new());
        for &block in &node.predecessors {
            let edge = Point { place: Place { block, ..place }, successor: Some(place.block) };
            let is_taken = Formula::equal(&selector, &Affine::constant(block));
            ways.push(self.way_to(is_taken, edge, node.dominator)?);
        }
        Ok(Formula::any(ways))
    }

    /// All calls of a function with their blocks, or none if they are not followed.
    pub fn calls_of(&self, function: FunctionId) -> Vec<(Value<'c>, Place)> {
        let is_owner = self.scope.start().is_some_and(|start| start.function == function);
        if is_owner && self.parameters() > 0 {
            return Vec::new();
        }
        let calls = self.scope.calls.get(&function).into_iter().flatten();
        calls.filter_map(|&call| Some((call, self.scope.home(call)?))).collect()
    }

    /// What the callers of a function know of its arguments.
    fn on_call(&mut self, entry: Place) -> Result<Formula> {
        let function = self.scope.flows[entry.function].analyses.function;
        let mut arguments = Vec::new();
        for (number, argument) in function.get_param_iter().map(Value::from).enumerate() {
            if argument.integer_bits().is_some() && self.relevance.values.contains(&argument) {
                let term = self.term(argument, entry.into())?;
                if !self.is_in_parameters(&term.value) {
                    arguments.push((number, argument));
                }
            }
        }
        // An unrolled loop repeats one call.
        let passed = |call: Value<'c>| {
            arguments.iter().map(|&(number, _)| call.operand(number)).collect_vec()
        };
        let calls = self
            .calls_of(entry.function)
            .into_iter()
            .unique_by(|&(call, place)| (passed(call), place))
            .collect_vec();
        if calls.is_empty() || calls.len() > MOST_CALLS || arguments.is_empty() {
            return Ok(Formula::TRUE);
        }
        if calls.iter().any(|(_, place)| place.function == entry.function) {
            return self.in_recursion(entry, &arguments, &calls);
        }
        let mut ways = Vec::new();
        for (call, place) in calls {
            let mut passed = Vec::new();
            for &(number, argument) in &arguments {
                let (view, actual) = (View::natural(argument), call.operand(number));
                if !actual.is_undefined() {
                    let actual = self.exact(actual, view, place.into())?;
                    passed
                        .push(Formula::equal(&self.symbol(Symbol::Value(argument, view)), &actual));
                }
            }
            ways.push(self.way_to(Formula::all(passed), place.into(), None)?);
        }
        Ok(Formula::any(ways))
    }
}
