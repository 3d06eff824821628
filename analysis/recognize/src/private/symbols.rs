//! Symbols: the unknown integers in which addresses and conditions are written.
//!
//! A symbol has a home block. Wherever that block dominates, the symbol stands for its value in
//! the block's latest execution.

use super::formula::Formula;
use super::relevance::{Relevance, is_early};
use super::scope::{Place, Scope};
use super::terms::Term;
use super::usage::Usage;
use polypack_bridge::{Analyses, Block, Opcode, Value};
use polypack_counting::kernel::Polynomial;
use polypack_model::{IndexVec, Test};
use polypack_presburger::kernel::{Affine, System};
use polypack_presburger::{Budget, Error, Int, Result};
use std::collections::HashMap;
use std::rc::Rc;

/// The largest value of a parameter. Sums of a few of them still fit 32 bits.
const LARGEST_PARAMETER: i64 = 1 << 28;
/// The limit on recursion, which keeps the stack small.
const MOST_NESTED_STEPS: usize = 120;

index_vec::define_index_type! {
    /// Also the symbol's column in forms and polynomials. The parameters come first.
    pub struct SymbolId = usize;
}

/// How the bits of an integer are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum View {
    Signed,
    Unsigned,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Symbol<'c> {
    /// A value that is known when the object's life starts, read as unsigned.
    Parameter(Value<'c>),
    Value(Value<'c>, View),
    /// A value without its low `bits`, which are known to be `residue`.
    Quotient {
        value: Value<'c>,
        view: View,
        bits: u32,
        residue: Int,
    },
    /// The iterations that a loop, known by its header, has completed.
    Counter(Block<'c>),
    /// One form for each value that a phi or a select chooses from; `None` where it has no address.
    Choice(Value<'c>, Vec<Option<Affine>>),
    /// The number of the predecessor from which a block was entered. No address uses it.
    Predecessor(Block<'c>),
    /// The quotient that belongs to a remainder. No address uses it.
    Witness(Value<'c>),
    /// The number of an element among those that one access covers. No address uses it.
    Lane,
}

/// Where facts are asked for: on entry to a block, or on one of the edges that leave it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Point {
    pub place: Place,
    pub successor: Option<usize>,
}

/// A formula with its columns.
pub struct Fact {
    pub formula: Formula,
    pub columns: Vec<usize>,
}

pub type Facts = Rc<[Fact]>;

/// All that has been concluded. A copy is kept before a guess, to go back to if it proves wrong.
#[derive(Clone, Default)]
pub struct Conclusions<'c> {
    /// What is assumed of the parameters: linear constraints, and other tests.
    pub context: System,
    pub tests: Vec<Test>,
    pub terms: HashMap<(Value<'c>, Point), Term>,
    pub definitions: HashMap<SymbolId, Facts>,
    /// What holds on entry to a block beyond what holds at its dominator.
    pub on_entry: HashMap<Place, Facts>,
    pub on_edge: HashMap<Point, Facts>,
    /// For each constraint that has been proved, where.
    pub proved: HashMap<Affine, Vec<Point>>,
}

/// Reads integers and addresses as polynomials in symbols, and proves bounds on them.
pub struct Evaluator<'e, 'c> {
    pub any: Analyses<'c>,
    pub scope: &'e Scope<'c>,
    pub usage: &'e Usage<'c>,
    pub relevance: &'e Relevance<'c>,
    pub budget: &'e Budget,
    pub symbols: IndexVec<SymbolId, Symbol<'c>>,
    pub known: Conclusions<'c>,
    /// The strides in bytes of the array types that the addresses are computed with.
    pub declared_strides: Vec<Int>,
    /// The header phis whose steps are being looked for.
    pub open_phis: Vec<Value<'c>>,
    homes: IndexVec<SymbolId, Option<Place>>,
    ids: HashMap<Symbol<'c>, SymbolId>,
    nesting: usize,
}

impl From<Place> for Point {
    fn from(place: Place) -> Point {
        Point { place, successor: None }
    }
}

impl View {
    /// The least and greatest value of so many bits.
    pub fn range(self, bits: u32) -> [Int; 2] {
        match self {
            View::Signed => [-power_of_two(bits - 1), power_of_two(bits - 1) - 1],
            View::Unsigned => [Int::ZERO, power_of_two(bits) - 1],
        }
    }

    /// The view in which an operation, or else the users of its result, think of a value.
    pub fn natural(value: Value) -> View {
        use Opcode::*;
        let name = super::object::intrinsic_name(value);
        let is_extended_by =
            |opcode| value.users().into_iter().any(|user| user.opcode() == Some(opcode));
        match value.opcode() {
            _ if value.integer_bits() == Some(1) => View::Unsigned,
            Some(LLVMAnd) if value.operand(1).constant().is_some_and(i64::is_negative) => {
                View::Signed
            }
            Some(LLVMAnd | LLVMLShr | LLVMUDiv | LLVMURem) => View::Unsigned,
            Some(LLVMAShr | LLVMSDiv | LLVMSRem | LLVMPHI | LLVMSelect) => View::Signed,
            _ if matches!(name.as_str(), "umin" | "umax" | "usub.sat" | "abs") => View::Unsigned,
            _ if matches!(name.as_str(), "smin" | "smax") || value.is_constant() => View::Signed,
            _ if is_extended_by(LLVMZExt) && !is_extended_by(LLVMSExt) => View::Unsigned,
            _ => View::Signed,
        }
    }
}

pub fn power_of_two(exponent: u32) -> Int {
    Int::from(2).pow(exponent as usize)
}

pub fn facts_of(formula: Formula) -> Facts {
    let fact = |formula: Formula| Fact { columns: formula.columns(), formula };
    formula.conjuncts().into_iter().map(fact).collect()
}

impl<'e, 'c> Evaluator<'e, 'c> {
    pub fn new(
        any: Analyses<'c>,
        scope: &'e Scope<'c>,
        usage: &'e Usage<'c>,
        relevance: &'e Relevance<'c>,
        budget: &'e Budget,
    ) -> Self {
        let addresses =
            usage.pointers.iter().filter(|each| each.opcode() == Some(Opcode::LLVMGetElementPtr));
        let steps = addresses.flat_map(|&address| any.address_steps(address));
        let rows = steps.filter(|(_, step)| step.is_over_arrays && step.stride > 0);
        let mut declared_strides: Vec<Int> =
            rows.map(|(_, step)| i128::from(step.stride).into()).collect();
        declared_strides.sort();
        declared_strides.dedup();
        let mut evaluator = Evaluator {
            any,
            scope,
            usage,
            relevance,
            budget,
            symbols: IndexVec::new(),
            known: Conclusions::default(),
            declared_strides,
            open_phis: Vec::new(),
            homes: IndexVec::new(),
            ids: HashMap::new(),
            nesting: 0,
        };
        for (column, &value) in relevance.parameters.iter().enumerate() {
            let parameter = evaluator.symbol(Symbol::Parameter(value));
            let [_, largest] = evaluator.type_range(column).expect("a parameter has a range");
            evaluator.known.context.inequalities.extend([-&parameter + largest, parameter]);
        }
        evaluator
    }

    pub fn parameters(&self) -> usize {
        self.relevance.parameters.len()
    }

    /// With parameters, all that happens before the object's life starts is summed up in them.
    pub fn is_summed_up(&self, value: Value<'c>) -> bool {
        self.parameters() > 0 && is_early(self.scope, value)
    }

    pub fn is_in_parameters(&self, value: &Polynomial) -> bool {
        value.columns().all(|column| column < self.parameters())
    }

    pub fn symbol(&mut self, symbol: Symbol<'c>) -> Affine {
        if let Some(id) = self.ids.get(&symbol) {
            return Affine::column(id.index());
        }
        let home = match symbol {
            Symbol::Parameter(_) | Symbol::Lane => None,
            Symbol::Counter(block) | Symbol::Predecessor(block) => {
                self.scope.home(polypack_bridge::terminator(block))
            }
            Symbol::Value(value, _)
            | Symbol::Quotient { value, .. }
            | Symbol::Choice(value, _)
            | Symbol::Witness(value) => self.scope.home(value),
        };
        self.homes.push(home);
        let id = self.symbols.push(symbol.clone());
        self.ids.insert(symbol, id);
        Affine::column(id.index())
    }

    pub fn counter(&mut self, header: Place) -> Affine {
        self.symbol(Symbol::Counter(self.scope.flows[header.function].blocks[header.block]))
    }

    /// `None` for a symbol that has one value everywhere.
    pub fn home_of(&self, column: usize) -> Option<Place> {
        self.homes[column]
    }

    /// True if a symbol keeps its value while a loop runs.
    pub fn is_invariant(&self, column: usize, header: Place) -> bool {
        self.home_of(column).is_none_or(|home| home != header && self.scope.dominates(home, header))
    }

    /// The bounds that a symbol has by its type alone.
    pub fn type_range(&self, column: usize) -> Option<[Int; 2]> {
        match &self.symbols[column] {
            Symbol::Parameter(value) => {
                let [low, high] = View::Unsigned.range(value.integer_bits()?);
                Some([low, high.min(LARGEST_PARAMETER.into())])
            }
            Symbol::Value(value, view) => Some(view.range(value.integer_bits()?)),
            _ => None,
        }
    }

    /// Runs one step of a recursion over the program.
    pub fn nested<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.budget.spend(10)?;
        if self.nesting == MOST_NESTED_STEPS {
            return Err(Error::Exhausted);
        }
        self.nesting += 1;
        let result = step(self);
        self.nesting -= 1;
        result
    }

    /// A copy of the conclusions, to go back to.
    pub fn checkpoint(&self) -> Result<Conclusions<'c>> {
        self.budget.spend(self.known.terms.len() + self.known.proved.len())?;
        Ok(self.known.clone())
    }
}
