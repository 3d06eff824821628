//! Models in words and isl notation, for remarks and `print<polypack>`.

use crate::{Access, ArrayId, Expr, Nest, Test};
use itertools::Itertools;
use polypack_counting::{Format, Piecewise};
use polypack_presburger::kernel::Printer;
use polypack_presburger::{Budget, Result, Set, Space};

impl Nest {
    /// The names `stem0`, `stem1` and so on, with primes where a parameter has the name.
    pub fn numbered(&self, stem: &str, count: usize) -> Vec<String> {
        let unique = |mut name: String| {
            while self.parameters.contains(&name) {
                name.push('\'');
            }
            name
        };
        (0..count).map(|index| unique(format!("{stem}{index}"))).collect()
    }

    /// The names of the parameters, then of `counters` counters.
    pub fn names(&self, counters: usize) -> Vec<String> {
        [self.parameters.clone(), self.numbered("i", counters)].concat()
    }

    /// The context as a condition, as in `n > 0`.
    pub fn show_context(&self) -> String {
        let text = Space::show_condition(&self.parameters, std::slice::from_ref(&self.context));
        if text.is_empty() { "true".into() } else { text }
    }

    /// As in `read b[i2, i1] : 0 <= i1 < n and ...`.
    pub fn show_access(&self, access: &Access, budget: &Budget) -> Result<String> {
        let names = self.names(access.loops.len());
        let mut pieces = Vec::new();
        for branch in access.element.branches() {
            let printer = Printer { names: &names, floors: &branch.domain.floors };
            let subscripts = branch.values.iter().map(|value| printer.affine(value)).join(", ");
            let condition = Space::show_condition(
                &names,
                &[branch.domain.gist(&self.context_in(names.len()), budget)?],
            );
            pieces.push(format!(
                "{}[{subscripts}]{}{condition}",
                self.arrays[access.array].name,
                if condition.is_empty() { "" } else { " : " }
            ));
        }
        let may = if access.sure { "" } else { "may " };
        let verb = if access.writes { "write" } else { "read" };
        Ok(format!("{may}{verb} {}", pieces.join("; ")))
    }

    /// As in `read b[i2, i1]`, by its most general branch.
    pub fn show_reference(&self, access: &Access) -> String {
        let names = self.names(access.loops.len());
        let branches = access.element.branches().iter();
        let subscripts =
            branches.min_by_key(|branch| branch.domain.system.equalities.len()).map(|branch| {
                let printer = Printer { names: &names, floors: &branch.domain.floors };
                branch.values.iter().map(|value| printer.affine(value)).join(", ")
            });
        let verb = if access.writes { "write" } else { "read" };
        format!("{verb} {}[{}]", self.arrays[access.array].name, subscripts.unwrap_or_default())
    }

    pub fn show_strides(&self, array: ArrayId) -> String {
        let show = |stride| self.show_expr(&Expr::of_parameters(stride, self.parameters.len()));
        self.arrays[array].strides.iter().map(show).join(", ")
    }

    /// The number of elements that are touched in an array.
    pub fn show_footprint(&self, array: ArrayId, budget: &Budget) -> Result<String> {
        self.show_count(&self.count_elements(array, &self.accesses_to(array), budget)?, budget)
    }

    /// A function of the parameters and counters, as simple as it can be on `domain`.
    pub fn show_on(&self, function: &Piecewise, domain: &Set, budget: &Budget) -> Result<String> {
        let simpler = function.gist(&domain.envelope(budget)?, budget)?;
        show_function(&simpler, self.names(function.dims() - self.parameters.len()), budget)
    }

    /// A function of the parameters and perhaps of counters, as simple as the context allows.
    pub fn show_count(&self, function: &Piecewise, budget: &Budget) -> Result<String> {
        let simpler = function.gist(&self.context_in(function.dims()), budget)?;
        show_function(&simpler, self.names(function.dims() - self.parameters.len()), budget)
    }

    pub fn show_expr(&self, expr: &Expr) -> String {
        expr.show(&|variable| self.name_of(variable))
    }

    pub fn show_test(&self, test: &Test) -> String {
        test.show(&|variable| self.name_of(variable))
    }

    fn name_of(&self, variable: crate::Variable) -> String {
        match variable {
            crate::Variable::Parameter(index) => self.parameters[index].clone(),
            crate::Variable::Counter(depth) => self.numbered("i", depth + 1).remove(depth),
        }
    }
}

/// A function without its list of arguments, and without braces if it has one piece everywhere.
pub fn show_function(function: &Piecewise, names: Vec<String>, budget: &Budget) -> Result<String> {
    let text = function.show(&Space::new(names, Vec::new()), Format::Floors, budget)?;
    let pieces = &text[text.find('{').unwrap_or(0)..];
    Ok(if pieces.contains(':') { pieces } else { pieces.trim_matches(['{', '}', ' ']) }.into())
}

impl crate::Scop {
    /// As in `c[i0, i1] = fadd(c[i0, i1], a[i0, i2]) : 0 <= i0 < n and ...`.
    pub fn show_statement(&self, statement: &crate::Statement, budget: &Budget) -> Result<String> {
        let names = self.nest.names(statement.loops.len());
        let printer = Printer { names: &names, floors: &statement.domain.floors };
        let element = |element: &crate::Element| {
            let subscripts = element.subscripts.iter().map(|form| printer.affine(form)).join(", ");
            format!("{}[{subscripts}]", self.name_of(element.memory))
        };
        let term = |term| self.show_term(term, &element, &names[self.parameters()..]);
        let condition = statement.condition.as_ref().map(|each| format!("if ({}) ", term(each)));
        let domain = statement.domain.gist(&self.nest.context_in(names.len()), budget)?;
        let domain = Space::show_condition(&names, &[domain]);
        let separator = if domain.is_empty() { "" } else { " : " };
        let (target, value) = (element(&statement.target), term(&statement.value));
        Ok(format!("{}{target} = {value}{separator}{domain}", condition.unwrap_or_default()))
    }

    fn show_term(
        &self,
        term: &crate::Term,
        element: &dyn Fn(&crate::Element) -> String,
        counters: &[String],
    ) -> String {
        match term {
            crate::Term::Read(read) => element(read),
            crate::Term::Counter(depth) => counters[*depth].clone(),
            crate::Term::Input(input) => format!("input{}", input.index()),
            crate::Term::Apply(operation, operands) => {
                let mut operands =
                    operands.iter().map(|operand| self.show_term(operand, element, counters));
                format!("{}({})", self.operations[*operation].name, operands.join(", "))
            }
        }
    }
}
