//! Reading and printing: isl notation, and the matrix files of PolyLib and barvinok.

mod lower;
mod matrix_file;
mod print;
mod syntax;
mod token;

pub use print::{Printer, join_terms};

use crate::{Affine, Budget, Floors, Map, Set};

/// The longest text read, in bytes.
const MOST_BYTES: usize = 1 << 20;
/// The most parameters, variables and existential variables in one piece.
const MOST_VARIABLES: usize = 256;
/// The most digits in a number.
const MOST_DIGITS: usize = 1000;

/// Why a text could not be read, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct ParseError {
    /// What is wrong.
    pub message: String,
    /// The byte in the text at which it is.
    pub offset: usize,
}

impl ParseError {
    fn new(offset: usize, message: impl Into<String>) -> ParseError {
        ParseError { message: message.into(), offset }
    }
}

impl From<crate::Error> for ParseError {
    fn from(error: crate::Error) -> ParseError {
        ParseError::new(0, error.to_string())
    }
}

/// The names that go with a set or a map.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Space {
    parameters: Vec<String>,
    input: Option<Tuple>,
    output: Tuple,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Tuple {
    name: String,
    variables: Vec<String>,
}

impl Space {
    /// The space of a set with the given parameters and variables.
    pub fn new(parameters: Vec<String>, variables: Vec<String>) -> Space {
        Space { parameters, input: None, output: Tuple { name: String::new(), variables } }
    }

    /// The parameters.
    pub fn parameters(&self) -> &[String] {
        &self.parameters
    }

    /// The parameters, then a map's inputs: what an answer is a function of.
    pub fn arguments(&self) -> Vec<String> {
        let inputs = self.input.iter().flat_map(|input| &input.variables);
        self.parameters.iter().chain(inputs).cloned().collect()
    }

    /// A set's variables, or a map's outputs.
    pub fn variables(&self) -> &[String] {
        &self.output.variables
    }

    /// This space without the arguments that `fixed` picks by name.
    #[doc(hidden)]
    pub fn without_arguments(&self, fixed: impl Fn(&str) -> bool) -> Space {
        let mut space = self.clone();
        space.parameters.retain(|name| !fixed(name));
        space.input.iter_mut().for_each(|input| input.variables.retain(|name| !fixed(name)));
        space.input.take_if(|input| input.variables.is_empty());
        space
    }
}

/// A set or a map as it was read.
#[derive(Clone, Debug)]
pub struct Problem {
    space: Space,
    set: Set,
    mixed: bool,
}

impl Problem {
    /// Reads isl notation or a matrix file, whichever `text` is.
    pub fn parse(text: &str, budget: &Budget) -> Result<Problem, ParseError> {
        if text.len() > MOST_BYTES {
            return Err(ParseError::new(0, format!("the text is longer than {MOST_BYTES} bytes")));
        }
        if Problem::is_matrix_file(text) {
            return matrix_file::read(text, budget);
        }
        lower::lower(&syntax::parse(text)?, budget)
    }

    /// Whether `text` starts, after comments, with a number.
    #[doc(hidden)]
    pub fn is_matrix_file(text: &str) -> bool {
        let first =
            text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
        first.is_some_and(|line| line.starts_with(|c: char| c.is_ascii_digit()))
    }

    /// Whether `word` can name a variable.
    #[doc(hidden)]
    pub fn is_name(word: &str) -> bool {
        <token::Token as logos::Logos>::lexer(word).eq([Ok(token::Token::Name)])
    }

    /// The names.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// The tuples of parameters, inputs (for a map) and variables.
    pub fn set(&self) -> &Set {
        &self.set
    }

    /// The problem as a map; a set is one without inputs.
    pub fn to_map(&self) -> Map {
        let parameters = self.space.parameters.len();
        Map::new(parameters, self.space.arguments().len() - parameters, self.set.clone())
            .expect("the set has a variable for each name")
    }

    /// Whether the pieces differ in their tuples' names or lengths, as in `{ A[i]; B[i, j] }`.
    /// The set then numbers the kinds of tuple in a last variable and pads short ones with zeros.
    pub fn is_mixed(&self) -> bool {
        self.mixed
    }

    /// Reads a polynomial in this problem's names, as a sum of products.
    #[doc(hidden)]
    pub fn parse_polynomial(
        &self,
        text: &str,
        budget: &Budget,
    ) -> Result<(Floors, Vec<Vec<Affine>>), ParseError> {
        let names = [self.space.arguments(), self.space.output.variables.clone()].concat();
        lower::lower_polynomial(&syntax::parse_expression(text)?, &names, budget)
    }
}
