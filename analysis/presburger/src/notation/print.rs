//! Printing in isl notation.

use super::{Space, Tuple};
use crate::{Affine, Cell, Floors, Function, Int, Set, System, ZPolytope};
use itertools::Itertools;

/// Prints forms over a table of floors, given the names of its variables.
#[doc(hidden)]
pub struct Printer<'a> {
    pub names: &'a [String],
    pub floors: &'a Floors,
}

/// Joins terms, each of which may start with a minus sign, into a sum.
pub fn join_terms(terms: impl IntoIterator<Item = String>) -> String {
    let mut sum = String::new();
    for term in terms {
        match term.strip_prefix('-') {
            _ if sum.is_empty() => sum = term,
            Some(magnitude) => sum.extend([" - ", magnitude]),
            None => sum.extend([" + ", &term]),
        }
    }
    if sum.is_empty() { "0".into() } else { sum }
}

#[doc(hidden)]
impl Printer<'_> {
    pub fn column(&self, column: usize) -> String {
        match self.floors.get(column) {
            None => self.names[column].clone(),
            Some(floor) => {
                format!("floor({}/{})", self.operand(&floor.numerator), floor.denominator)
            }
        }
    }

    /// A form, in brackets unless it is a plain variable.
    pub fn operand(&self, form: &Affine) -> String {
        match form.last_column() {
            Some(column) if *form == Affine::column(column) => self.column(column),
            _ => format!("({})", self.affine(form)),
        }
    }

    pub fn affine(&self, form: &Affine) -> String {
        let term = |(column, coefficient): (usize, &Int)| match coefficient.to_i64() {
            Some(1) => self.column(column),
            Some(-1) => format!("-{}", self.column(column)),
            _ if self.floors.get(column).is_some() => {
                format!("{coefficient}*{}", self.column(column))
            }
            _ => format!("{coefficient}{}", self.column(column)),
        };
        let (added, subtracted): (Vec<_>, Vec<_>) =
            form.terms().partition(|(_, a)| a.is_positive());
        let constant = (!form.constant.is_zero()).then(|| form.constant.to_string());
        let leads = added.is_empty() && form.constant.is_positive();
        let (first, last) = if leads { (constant, None) } else { (None, constant) };
        join_terms(
            first.into_iter().chain(added.into_iter().chain(subtracted).map(term)).chain(last),
        )
    }

    /// The constraints of a system, each as a bound on its last column.
    pub fn constraints(&self, system: &System) -> Vec<String> {
        let mut parts: Vec<String> =
            system.equalities.iter().map(|form| self.equality(form)).collect();
        let groups = system.inequalities.iter().into_group_map_by(|form| form.last_column());
        for (column, forms) in groups.into_iter().sorted_by_key(|(column, _)| *column) {
            match column {
                Some(column) => parts.extend(self.bounds(column, forms)),
                None => parts.extend(forms.iter().map(|form| format!("{} >= 0", form.constant))),
            }
        }
        parts
    }

    /// The constraints of a system as one formula.
    pub fn conjunction(&self, system: &System) -> String {
        self.constraints(system).join(" and ")
    }

    fn equality(&self, form: &Affine) -> String {
        let Some(column) = form.last_column() else { return format!("{} = 0", form.constant) };
        let form = form.scaled(&form.coefficient(column).sign().into());
        let rest = -&form.without(column);
        if let Some(floor) = self.floors.get(column)
            && *form.coefficient(column) == floor.denominator
            && (&floor.numerator - &rest).is_constant()
            && (Int::ZERO..floor.denominator.clone()).contains(&(&floor.numerator - &rest).constant)
        {
            let residue = (-&rest.constant).modulo(&floor.denominator);
            return format!(
                "{} mod {} = {residue}",
                self.operand(&rest.linear()),
                floor.denominator
            );
        }
        format!("{} = {}", self.affine(&(&form + &rest)), self.affine(&rest))
    }

    fn bounds(&self, column: usize, forms: Vec<&Affine>) -> Vec<String> {
        let (lowers, mut uppers): (Vec<_>, Vec<_>) =
            forms.into_iter().partition(|form| form.coefficient(column).is_positive());
        let subject = |form: &Affine| {
            self.affine(&Affine::column(column).scaled(&form.coefficient(column).abs()))
        };
        // `i < N` reads better than `i <= N - 1`.
        let limit = |form: &Affine| {
            let rest = form.without(column);
            let strict = !rest.is_constant() && rest.constant == Int::from(-1);
            let value =
                (rest + i64::from(strict)).scaled(&(-form.coefficient(column).sign()).into());
            (self.affine(&value), if strict { "" } else { "=" })
        };
        let mut parts = Vec::new();
        for lower in lowers {
            let (low, or_equal) = limit(lower);
            let partner = uppers
                .iter()
                .position(|upper| *upper.coefficient(column) == -lower.coefficient(column));
            parts.push(match partner.map(|index| limit(uppers.remove(index))) {
                Some((high, also)) => {
                    format!("{low} <{or_equal} {} <{also} {high}", subject(lower))
                }
                None => format!("{} >{or_equal} {low}", subject(lower)),
            });
        }
        parts.extend(uppers.into_iter().map(|upper| {
            let (high, or_equal) = limit(upper);
            format!("{} <{or_equal} {high}", subject(upper))
        }));
        parts
    }
}

impl Tuple {
    fn show(&self, entries: &[String]) -> String {
        format!("{}[{}]", self.name, entries.join(", "))
    }
}

impl Space {
    /// A set or map of this space in isl notation.
    ///
    /// # Panics
    /// Like the other printers, if the space has too few names.
    pub fn show_set(&self, set: &Set) -> String {
        let names = [self.arguments(), self.output.variables.clone()].concat();
        let tuple = self.output.show(&self.output.variables);
        self.show_pieces([(tuple, Space::show_condition(&names, set.pieces()))])
    }

    /// A function from this space's arguments to its variables, in isl notation.
    pub fn show_function(&self, function: &Function) -> String {
        let names = self.arguments();
        self.show_pieces(function.branches().iter().map(|branch| {
            let printer = Printer { names: &names, floors: &branch.domain.floors };
            let values: Vec<String> =
                branch.values.iter().map(|value| printer.affine(value)).collect();
            (self.output.show(&values), printer.conjunction(&branch.domain.system))
        }))
    }

    /// A cell in isl notation, with its counters' bounds in the order of back-substitution.
    pub fn show_cell(&self, cell: &Cell) -> String {
        let taken = [self.arguments(), self.output.variables.clone()].concat();
        let mut fresh = (0..).map(|index| format!("t{index}")).filter(|name| !taken.contains(name));
        let mut names = [vec![String::new(); cell.first_parameter], self.arguments()].concat();
        let (mut counters, mut bound) = (Vec::new(), Vec::new());
        for &(column, _) in &cell.levels {
            let variable = cell.point.iter().position(|form| *form == Affine::column(column));
            names[column] = match variable {
                Some(index) => self.output.variables[index].clone(),
                None => {
                    fresh.next().inspect(|name| counters.push(name.clone())).unwrap_or_default()
                }
            };
            bound.extend(variable);
        }
        let printer = Printer { names: &names, floors: &cell.context.floors };
        let mut parts = printer.constraints(&cell.context.system);
        parts.extend(
            cell.levels
                .iter()
                .flat_map(|(column, bounds)| printer.bounds(*column, bounds.iter().collect())),
        );
        let derived = self
            .output
            .variables
            .iter()
            .zip(&cell.point)
            .enumerate()
            .filter(|(index, _)| !bound.contains(index));
        parts.extend(derived.map(|(_, (name, form))| format!("{name} = {}", printer.affine(form))));
        let mut condition = parts.join(" and ");
        if !counters.is_empty() {
            condition = format!("exists ({} : {condition})", counters.join(", "));
        }
        self.show_pieces([(self.output.show(&self.output.variables), condition)])
    }

    /// The formula for a union; empty if it always holds.
    #[doc(hidden)]
    pub fn show_condition(names: &[String], pieces: &[ZPolytope]) -> String {
        let show =
            |piece: &ZPolytope| Printer { names, floors: &piece.floors }.conjunction(&piece.system);
        match pieces {
            [] => "false".into(),
            _ if pieces.iter().any(|piece| piece.system.is_empty()) => String::new(),
            [only] => show(only),
            _ => pieces.iter().map(|piece| format!("({})", show(piece))).join(" or "),
        }
    }

    /// `[parameters] -> { input -> value : condition; ... }`.
    #[doc(hidden)]
    pub fn show_pieces(&self, pieces: impl IntoIterator<Item = (String, String)>) -> String {
        let input = self
            .input
            .as_ref()
            .map_or(String::new(), |input| input.show(&input.variables) + " -> ");
        let mut pieces = pieces.into_iter().map(|(value, condition)| match condition.is_empty() {
            true => format!("{input}{value}"),
            false => format!("{input}{value} : {condition}"),
        });
        match self.parameters.is_empty() {
            true => format!("{{ {} }}", pieces.join("; ")),
            false => format!("[{}] -> {{ {} }}", self.parameters.join(", "), pieces.join("; ")),
        }
    }
}
