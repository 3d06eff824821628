//! From the syntax tree to a set: names become columns and formulas a disjunction of systems.
//!
//! Existential variables stay, unless a negation needs them gone.

use super::token::Token;
use super::tree::{Document, Entry, Kind, Node, Piece, TupleSyntax};
use super::{MOST_VARIABLES, ParseError, Quantified, Space, Tuple};
use crate::image::Image;
use crate::{Affine, Budget, Error, Floors, Set, System, ZPolytope};
use itertools::{Itertools, iproduct};

mod polynomial;
mod value;
pub use polynomial::{Terms, lower_polynomial};
use value::Value;

/// The most conjunctions that a formula may expand to.
const MOST_CASES: usize = 20_000;

type Lowered<T> = Result<T, ParseError>;
type Cases = Vec<System>;

/// A piece of a function: where it applies, and its value.
pub type Valued = (Image, Terms);

/// The set of a document. The pieces of a function go to the list instead, each with its value.
pub fn lower(document: &Document, budget: &Budget) -> Lowered<(Quantified, Vec<Valued>)> {
    let shape = |tuple: &TupleSyntax| (tuple.name.to_owned(), tuple.entries.len());
    let input_shape = |piece: &Piece| piece.input.as_ref().map(shape);
    let pieces = &document.pieces;
    if let Some(odd) = pieces.iter().find(|piece| input_shape(piece) != input_shape(&pieces[0])) {
        return Err(ParseError::new(
            odd.offset,
            "all pieces must have the same input tuple, or none",
        ));
    }
    let shapes: Vec<_> = pieces.iter().map(|piece| shape(&piece.output)).unique().collect();
    let mixed = shapes.len() > 1;
    let inputs = pieces.first().and_then(input_shape).map_or(0, |(_, length)| length);
    let outputs = shapes.iter().map(|(_, length)| *length).max().unwrap_or(0) + usize::from(mixed);
    let dims = document.parameters.len() + inputs + outputs;

    let mut space = Space::default();
    for entry in &document.parameters {
        match entry.head.kind {
            Kind::Name(name) if !space.parameters.iter().any(|known| known == name) => {
                space.parameters.push(name.into())
            }
            _ => {
                return Err(ParseError::new(
                    entry.head.offset,
                    "expected the name of a new parameter",
                ));
            }
        }
        check_variables(space.parameters.len(), entry.head.offset)?;
    }
    let (mut polytopes, mut values) = (Vec::new(), Vec::new());
    for (index, piece) in pieces.iter().enumerate() {
        check_variables(dims + piece.existentials, piece.offset)?;
        let mut scope = Scope::new(dims + piece.existentials, budget);
        let mut cases = vec![System::default()];
        scope.declare_all(&document.parameters, &mut cases)?;
        let input = piece.input.as_ref().map(|tuple| scope.tuple(tuple, &mut cases)).transpose()?;
        let mut output = scope.tuple(&piece.output, &mut cases)?;
        let kind = shapes.iter().position(|known| *known == shape(&piece.output)).unwrap_or(0);
        for column in scope.next..dims {
            let filler = Affine::column(column) - if column + 1 == dims { kind } else { 0 };
            cases.iter_mut().for_each(|case| case.equalities.push(filler.clone()));
            output.variables.push(String::new());
        }
        scope.next = dims;
        if let Some(condition) = &piece.condition {
            let stated = scope.formula(condition)?;
            cases = scope.both(cases, stated, condition.offset)?;
        }
        let conjunctions = cases.into_iter().map(|system| scope.polytope(system));
        match &piece.value {
            None => polytopes.extend(conjunctions),
            Some(node) => {
                let domain = Image { dims, pieces: conjunctions.collect() };
                values.push((domain, polynomial::lower_rational(node, scope.names, dims, budget)?));
            }
        }
        if index == 0 {
            (space.input, space.output) = (input, output);
        }
    }
    name_the_rest(&mut space);
    Ok((Quantified { space, image: Image { dims, pieces: polytopes }, mixed }, values))
}

pub fn check_variables(count: usize, offset: usize) -> Lowered<()> {
    if count > MOST_VARIABLES {
        return Err(ParseError::new(
            offset,
            format!("more than {MOST_VARIABLES} variables and parameters"),
        ));
    }
    Ok(())
}

/// An engine's failure, reported at a place in the text.
pub fn at(offset: usize) -> impl Fn(Error) -> ParseError {
    move |error| ParseError::new(offset, error.to_string())
}

/// Names the tuple entries that were given as expressions.
fn name_the_rest(space: &mut Space) {
    let taken = [space.arguments(), space.output.variables.clone()].concat();
    let fresh = (0..).map(|index| format!("i{index}")).filter(|name| !taken.contains(name));
    let variables =
        space.input.iter_mut().chain([&mut space.output]).flat_map(|tuple| &mut tuple.variables);
    variables.filter(|name| name.is_empty()).zip(fresh).for_each(|(name, fresh)| *name = fresh);
}

struct Scope<'t, 'b> {
    names: Vec<(&'t str, usize)>,
    /// The first column that no variable has yet.
    next: usize,
    floors: Floors,
    budget: &'b Budget,
}

impl<'t, 'b> Scope<'t, 'b> {
    fn new(dims: usize, budget: &'b Budget) -> Self {
        Scope { names: Vec::new(), next: 0, floors: Floors::new(dims), budget }
    }

    fn column_of(&self, name: &str) -> Option<usize> {
        self.names.iter().rfind(|(known, _)| *known == name).map(|(_, column)| *column)
    }

    fn tuple(&mut self, tuple: &TupleSyntax<'t>, cases: &mut Cases) -> Lowered<Tuple> {
        Ok(Tuple { name: tuple.name.into(), variables: self.declare_all(&tuple.entries, cases)? })
    }

    fn declare_all(&mut self, entries: &[Entry<'t>], cases: &mut Cases) -> Lowered<Vec<String>> {
        entries.iter().map(|entry| self.declare(entry, false, cases)).collect()
    }

    /// Gives an entry the next column. Returns its name, which is empty for an expression.
    fn declare(
        &mut self,
        entry: &Entry<'t>,
        shadowing: bool,
        cases: &mut Cases,
    ) -> Lowered<String> {
        let column = self.next;
        self.next += 1;
        let name = match entry.head.kind {
            Kind::Name(name) if shadowing || self.column_of(name).is_none() => Some(name),
            _ if shadowing || entry.low.is_some() => {
                return Err(ParseError::new(entry.head.offset, "expected a new name"));
            }
            _ => None,
        };
        let low = if name.is_some() { entry.low.as_ref() } else { Some(&entry.head) };
        let low_relation = if entry.high.is_some() { Token::AtLeast } else { Token::Equal };
        for (node, relation) in [(low, low_relation), (entry.high.as_ref(), Token::AtMost)] {
            if let Some(node) = node {
                let bound = self.value(node)?;
                self.require(
                    cases,
                    (&Affine::column(column).into(), relation, &bound),
                    node.offset,
                )?;
            }
        }
        self.names.extend(name.map(|name| (name, column)));
        Ok(name.unwrap_or_default().into())
    }

    fn formula(&mut self, node: &Node<'t>) -> Lowered<Cases> {
        use Token::*;
        let offset = node.offset;
        match &node.kind {
            Kind::Name("true") => Ok(vec![System::default()]),
            Kind::Name("false") => Ok(Vec::new()),
            Kind::Not(inner) => self.negation(inner),
            Kind::Exists(entries, body) => {
                let outer = self.names.len();
                let mut cases = vec![System::default()];
                entries
                    .iter()
                    .try_for_each(|entry| self.declare(entry, true, &mut cases).map(drop))?;
                let body = self.formula(body)?;
                self.names.truncate(outer);
                self.both(cases, body, offset)
            }
            Kind::Chain(first, rest) => {
                let operands =
                    || std::iter::once(&**first).chain(rest.iter().map(|(_, node)| node));
                match rest[0].0 {
                    And => operands().try_fold(vec![System::default()], |cases, operand| {
                        if let Kind::Chain(first, rest) = &operand.kind
                            && matches!(rest[0].0, Less | AtMost | Equal | AtLeast | Greater)
                            && cases.len() == 1
                        {
                            return self.comparisons(cases, first, rest);
                        }
                        let more = self.formula(operand)?;
                        self.both(cases, more, operand.offset)
                    }),
                    connective @ (Or | Implies) => {
                        let mut cases = Vec::new();
                        for (index, operand) in operands().enumerate() {
                            let is_premise = connective == Implies && index < rest.len();
                            cases.extend(if is_premise {
                                self.negation(operand)?
                            } else {
                                self.formula(operand)?
                            });
                            self.check_cases(cases.len(), offset)?;
                        }
                        Ok(cases)
                    }
                    Less | AtMost | Equal | Unequal | AtLeast | Greater => {
                        self.comparisons(vec![System::default()], first, rest)
                    }
                    _ => Err(ParseError::new(offset, "expected a comparison, found an expression")),
                }
            }
            _ => Err(ParseError::new(offset, "expected a comparison, found an expression")),
        }
    }

    fn negation(&mut self, node: &Node<'t>) -> Lowered<Cases> {
        let first_inner = self.next;
        let cases = self.formula(node)?;
        let pieces = self.eliminate(cases, |column| column >= first_inner, node.offset)?;
        let outside =
            Set::universe(first_inner).subtract(&Set::of_pieces(first_inner, pieces), self.budget);
        let adopt = |piece: &ZPolytope| {
            self.floors.adopt(&piece.floors, &piece.system, Affine::columns(0..first_inner))
        };
        Ok(outside.map_err(at(node.offset))?.pieces().iter().map(adopt).collect())
    }

    /// `a <= b, c < d`: each member of a list is compared with each of the next.
    fn comparisons(
        &mut self,
        mut cases: Cases,
        first: &Node<'t>,
        rest: &[(Token, Node<'t>)],
    ) -> Lowered<Cases> {
        let mut lefts = self.list(first)?;
        for (relation, node) in rest {
            let rights = self.list(node)?;
            for (left, right) in iproduct!(&lefts, &rights) {
                self.require(&mut cases, (left, *relation, right), node.offset)?;
            }
            lefts = rights;
        }
        Ok(cases)
    }

    fn list(&mut self, node: &Node<'t>) -> Lowered<Vec<Value>> {
        match &node.kind {
            Kind::Chain(first, rest) if rest[0].0 == Token::Comma => {
                check_variables(rest.len(), node.offset)?;
                std::iter::once(&**first)
                    .chain(rest.iter().map(|(_, node)| node))
                    .map(|node| self.value(node))
                    .collect()
            }
            _ => Ok(vec![self.value(node)?]),
        }
    }

    /// The conjunction of two disjunctions.
    fn both(&self, mut left: Cases, mut right: Cases, offset: usize) -> Lowered<Cases> {
        if let ([mine], [theirs]) = (&mut left[..], &mut right[..]) {
            mine.extend(std::mem::take(theirs));
            self.check_cases(mine.len(), offset)?;
            return Ok(left);
        }
        let prune = left.len() * right.len() > 16;
        let mut cases = Vec::new();
        for (mine, theirs) in iproduct!(&left, &right) {
            let mut case = mine.clone();
            case.extend(theirs.clone());
            self.budget.spend(16 * case.len() * (1 + case.width() / 16)).map_err(at(offset))?;
            if !prune || case.reduce(&self.floors, self.budget).map_err(at(offset))? {
                cases.push(case);
                self.check_cases(cases.len(), offset)?;
            }
        }
        Ok(cases)
    }

    fn check_cases(&self, count: usize, offset: usize) -> Lowered<()> {
        if count > MOST_CASES {
            return Err(ParseError::new(
                offset,
                format!("this expands to more than {MOST_CASES} cases or constraints"),
            ));
        }
        check_variables(self.floors.width() / 4, offset)
    }

    fn polytope(&self, system: System) -> ZPolytope {
        if self.floors.is_empty() {
            return ZPolytope::new(self.floors.dims(), system);
        }
        ZPolytope::after(0, &self.floors, &system)
    }

    fn eliminate(
        &self,
        cases: Cases,
        existential: impl Fn(usize) -> bool + Copy,
        offset: usize,
    ) -> Lowered<Vec<ZPolytope>> {
        let mut pieces = Vec::new();
        for system in cases {
            let piece = self.polytope(system);
            match (0..piece.dims()).any(existential) {
                true => {
                    pieces.extend(piece.project_out(existential, self.budget).map_err(at(offset))?)
                }
                false => pieces.push(piece),
            }
        }
        Ok(pieces)
    }
}
