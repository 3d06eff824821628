//! SCoPs from text, over the sizes `n`, `m` and `p`. Indentation closes a loop.
//!
//! ```text
//! for i in 0..n
//!   let s                                  a scalar with a fresh life in each iteration
//!   s = zero
//!   for k in i+1..m
//!     if less(x[k], zero): s = fadd(s, a[i,2k])
//!   last = s                               any other scalar that is assigned is used afterwards
//! ```
//!
//! Counters have one letter, and elements 8 bytes. The operations `add` and `sub` are those of
//! integers; all others are taken to round.

use itertools::Itertools;
use polypack_counting::kernel::Polynomial;
use polypack_model::{
    Access, Array, Effect, Element, IndexVec, Loop, LoopId, Memory, Nest, Operation,
    OperationClass, Reduction, Scalar, Scop, Statement, Temporary, Term, ValueType,
};
use polypack_presburger::Function;
use polypack_presburger::kernel::{Affine, Branch, System, ZPolytope};
use std::collections::HashMap;

const SIZES: [&str; 3] = ["n", "m", "p"];
const TYPICAL_SIZE: i64 = 1000;
/// Elements in a row. There is room for the sum of several counters.
const ROW: i64 = 20_011;

struct Reader<'t> {
    scop: Scop,
    open: Vec<OpenLoop<'t>>,
    /// Each scalar's memory, and the number of loops that give it a subscript.
    scalars: HashMap<&'t str, (Memory, usize)>,
    line: u32,
    positions: std::ops::RangeFrom<usize>,
}

struct OpenLoop<'t> {
    id: LoopId,
    name: &'t str,
    /// The named variable. The model's counter starts at zero instead.
    value: Affine,
    bounds: [Affine; 2],
}

pub fn scop(text: &str) -> Scop {
    let positive = Affine::columns(0..SIZES.len()).into_iter().map(|size| size - 1).collect();
    let nest = Nest {
        parameters: SIZES.map(String::from).into(),
        context: ZPolytope::new(SIZES.len(), System::of_inequalities(positive)),
        typical: vec![TYPICAL_SIZE.into(); SIZES.len()],
        loops: IndexVec::new(),
        arrays: IndexVec::new(),
        accesses: IndexVec::new(),
    };
    let (statements, temporaries, operations) = Default::default();
    let scop = Scop { nest, statements, temporaries, operations, origins: 0 };
    let mut reader =
        Reader { scop, open: Vec::new(), scalars: HashMap::new(), line: 0, positions: 0.. };
    let indent = |line: &str| line.len() - line.trim_start().len();
    let lines = text.lines().filter(|line| !line.trim().is_empty()).collect_vec();
    for line in &lines {
        reader.open.truncate((indent(line) - indent(lines[0])) / 2);
        reader.line += 1;
        match line.trim().split_once(' ').unwrap() {
            ("for", header) => reader.open_loop(header),
            ("let", name) => reader.declare(name),
            ("if", rest) => {
                let (condition, assignment) = rest.split_once(": ").unwrap();
                reader.statement(Some(condition), assignment);
            }
            _ => reader.statement(None, line.trim()),
        }
    }
    reader.scop
}

fn double() -> ValueType {
    ValueType { id: 0.into(), bytes: 8, has_vectors: true }
}

/// Splits at the commas outside all brackets.
fn items(list: &str) -> Vec<&str> {
    let mut depth = 0;
    let is_separator = |letter| {
        depth += i32::from("([".contains(letter)) - i32::from(")]".contains(letter));
        letter == ',' && depth == 0
    };
    list.split(is_separator).map(str::trim).collect()
}

impl<'t> Reader<'t> {
    fn open_loop(&mut self, header: &'t str) {
        let (name, range) = header.split_once(" in ").unwrap();
        let (start, end) = range.split_once("..").unwrap();
        let counter = Affine::column(SIZES.len() + self.open.len());
        let value = &counter + &self.affine(start);
        let bounds = [counter, (&self.affine(end) - &value) - 1];
        let position = self.positions.next().unwrap();
        let model = Loop { position, line: self.line, ..Loop::default() };
        self.open.push(OpenLoop { id: self.scop.nest.loops.push(model), name, value, bounds });
    }

    fn declare(&mut self, name: &'t str) {
        let (id, depth) = (self.scop.temporaries.next_idx(), self.open.len());
        let temporary =
            Temporary::scalar(name.into(), Scalar { id, depth, is_single_assignment: true });
        let memory = Memory::Temporary(self.scop.temporaries.push(temporary));
        self.scalars.insert(name, (memory, self.open.len()));
    }

    fn statement(&mut self, condition: Option<&'t str>, assignment: &'t str) {
        let (target, value) = assignment.split_once(" = ").unwrap();
        if !target.contains('[') {
            let output = Memory::Output(self.scalars.len().into());
            self.scalars.entry(target).or_insert((output, 0));
        }
        let mut bounds = self.scop.nest.context.system.inequalities.clone();
        bounds.extend(self.open.iter().flat_map(|each| each.bounds.clone()));
        let statement = Statement {
            loops: self.open.iter().map(|each| each.id).collect(),
            domain: ZPolytope::new(SIZES.len() + self.open.len(), System::of_inequalities(bounds)),
            condition: condition.map(|text| self.term(text)),
            value: self.term(value),
            target: self.element(target).unwrap(),
            origin: self.scop.new_origin(),
            line: self.line,
        };
        if let Memory::Temporary(id) = statement.target.memory {
            let is_first = self.scop.statements.iter().all(|each| each.target != statement.target);
            let is_once = statement.target.subscripts.len() == statement.loops.len();
            if !(is_first && is_once) {
                self.scop.allow_reassignment(id);
            }
        }
        self.add_accesses(&statement);
        self.scop.statements.push(statement);
    }

    fn add_accesses(&mut self, statement: &Statement) {
        for touch in self.scop.touches(statement) {
            let Memory::Array(array) = touch.element.memory else { continue };
            let (domain, values) = (statement.domain.clone(), touch.element.subscripts);
            self.scop.nest.accesses.push(Access {
                array,
                writes: touch.writes,
                sure: touch.is_must,
                loops: statement.loops.clone(),
                position: self.positions.next().unwrap(),
                line: self.line,
                element: Function::new(
                    domain.dims(),
                    values.len(),
                    vec![Branch { domain, values }],
                ),
            });
        }
    }

    fn term(&mut self, text: &str) -> Term {
        let Some((name, operands)) = text.strip_suffix(')').and_then(|call| call.split_once('('))
        else {
            return match self.open.iter().position(|each| each.name == text) {
                Some(depth) => Term::Counter(depth),
                None => self.element(text).map_or(Term::Input(0.into()), Term::Read),
            };
        };
        let class = match name {
            "add" => OperationClass::Associative(Reduction::Add),
            "sub" => OperationClass::Subtraction,
            "fdiv" => OperationClass::Divide,
            _ => OperationClass::Float,
        };
        let operations = &mut self.scop.operations;
        let id = operations.position(|known| known.name == name).unwrap_or_else(|| {
            let (name, result) = (name.into(), double());
            operations.push(Operation {
                name,
                class,
                result,
                effect: Effect::None,
                has_vector_form: true,
            })
        });
        Term::Apply(id, items(operands).into_iter().map(|each| self.term(each)).collect())
    }

    /// `None` for a name that stands for a constant.
    fn element(&mut self, text: &str) -> Option<Element> {
        let Some((name, list)) = text.strip_suffix(']').and_then(|text| text.split_once('['))
        else {
            let &(memory, depth) = self.scalars.get(text)?;
            let subscripts = Affine::columns(SIZES.len()..SIZES.len() + depth);
            return Some(Element { memory, subscripts, value_type: double() });
        };
        let subscripts = items(list).into_iter().map(|each| self.affine(each)).collect_vec();
        let constant = |bytes: i64| Polynomial::from(&Affine::constant(bytes));
        let arrays = &mut self.scop.nest.arrays;
        let array = arrays.position(|known| known.name == name).unwrap_or_else(|| {
            let inner_subscripts = (0..subscripts.len() as u32).rev();
            arrays.push(Array {
                name: name.into(),
                base: arrays.len(),
                element_bytes: 8,
                strides: inner_subscripts.map(|inner| constant(8 * ROW.pow(inner))).collect(),
                offset: constant(0),
                entry_bytes: None,
                regular: true,
                neighbours: Vec::new(),
            })
        });
        Some(Element { memory: Memory::Array(array), subscripts, value_type: double() })
    }

    /// A form such as `n-2i+1`.
    fn affine(&self, text: &str) -> Affine {
        let mut sum = Affine::default();
        for term in text.replace('-', "+-").split('+').filter(|term| !term.is_empty()) {
            let (factor, name) = term.split_at(term.trim_end_matches(char::is_alphabetic).len());
            let factor = factor.parse().unwrap_or(if factor == "-" { -1 } else { 1i64 });
            let value = match self.open.iter().find(|each| each.name == name) {
                Some(counted) => counted.value.clone(),
                None if name.is_empty() => Affine::constant(1),
                None => Affine::column(SIZES.iter().position(|size| *size == name).unwrap()),
            };
            sum.add_multiple(&factor.into(), &value);
        }
        sum
    }
}
