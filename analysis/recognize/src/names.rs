//! Names for parameters that mean the same in all of a function's models.

use crate::model::distinct_name;
use crate::{Flow, Model, Source};
use polypack_bridge::{Opcode, Value};
use polypack_model::dump::DerivedRecord;
use polypack_model::{Expr, Variable};

pub struct Names<'f, 'c> {
    flow: &'f Flow<'c>,
    meanings: Vec<Meaning<'c>>,
    names: Vec<String>,
    /// How to compute those that stand for no one value.
    pub derived: Vec<DerivedRecord>,
}

#[derive(PartialEq)]
enum Meaning<'c> {
    Value(Value<'c>),
    LoadedFrom(Value<'c>),
    Other(Source<'c>, Vec<String>),
    Alias,
}

impl<'f, 'c> Names<'f, 'c> {
    pub fn new(flow: &'f Flow<'c>) -> Self {
        Names { flow, meanings: Vec::new(), names: Vec::new(), derived: Vec::new() }
    }

    /// The names of a model's parameters. One that is loaded twice gets a second name for one value.
    pub fn of_parameters(&mut self, model: &Model<'c>) -> Vec<String> {
        let mut names = Vec::new();
        for &atom in &model.parameters {
            let mut name = self.of(&model.atoms, atom);
            if names.contains(&name) {
                let parameters = vec![name.clone()];
                name = distinct_name(Some(name), &self.names);
                let value = Expr::Variable(Variable::Parameter(0));
                self.derived.push(DerivedRecord { name: name.clone(), parameters, value });
                self.meanings.push(Meaning::Alias);
                self.names.push(name.clone());
            }
            names.push(name);
        }
        names
    }

    /// The name of one of a model's atoms.
    pub fn of(&mut self, atoms: &[Source<'c>], atom: usize) -> String {
        let source = &atoms[atom];
        let mut operands = Vec::new();
        if let Source::Derived(value, _) = source {
            for used in value.parameters() {
                operands.resize(operands.len().max(used + 1), String::new());
                operands[used] = self.of(atoms, used);
            }
        }
        let meaning = match source.value() {
            Some(load) if load.opcode() == Some(Opcode::LLVMLoad) => {
                Meaning::LoadedFrom(load.operand(0))
            }
            Some(value) => Meaning::Value(value),
            None => Meaning::Other(source.clone(), operands.clone()),
        };
        if let Some(known) = self.meanings.iter().position(|known| *known == meaning) {
            return self.names[known].clone();
        }
        let line = source
            .value()
            .filter(|value| value.block().is_some())
            .map(Value::line)
            .filter(|&line| line > 0);
        let name = source.name(self.flow).or(line.map(|line| format!("value_at_line{line}")));
        let name = distinct_name(name, &self.names);
        if let Source::Derived(value, _) = source {
            self.derived.push(DerivedRecord {
                name: name.clone(),
                parameters: operands,
                value: value.clone(),
            });
        }
        self.meanings.push(meaning);
        self.names.push(name.clone());
        name
    }
}
