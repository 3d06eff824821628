//! Reading and printing: isl notation, and the matrix files of PolyLib and barvinok.

#[doc(hidden)]
mod expression;
mod lower;
mod matrix_file;
mod print;
mod syntax;
mod token;
mod tree;

pub use expression::{Expression, Operation};
pub use lower::Terms;
pub use print::{Printer, join_terms};

use crate::image::Image;
use crate::{Budget, Map, Set};
use syntax::Content;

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
    #[doc(hidden)]
    pub fn new(offset: usize, message: impl Into<String>) -> ParseError {
        ParseError { message: message.into(), offset }
    }

    fn too_long() -> ParseError {
        ParseError::new(0, format!("the text is longer than {MOST_BYTES} bytes"))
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

    /// Reads a polynomial with integer coefficients in this space's names.
    #[doc(hidden)]
    pub fn parse_polynomial(&self, text: &str, budget: &Budget) -> Result<Terms, ParseError> {
        let names = [self.arguments(), self.output.variables.clone()].concat();
        lower::lower_polynomial(&syntax::parse_expression(text)?, &names, budget)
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
        Ok(Quantified::parse(text, budget)?.eliminate(budget)?)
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
}

/// A set or a map that still has the variables which `exists` introduced.
///
/// [`Problem::parse`] eliminates them at once. That may cost far more than counting the points.
#[derive(Clone, Debug)]
pub struct Quantified {
    space: Space,
    image: Image,
    mixed: bool,
}

impl Quantified {
    /// Reads isl notation or a matrix file, whichever `text` is.
    pub fn parse(text: &str, budget: &Budget) -> Result<Quantified, ParseError> {
        if text.len() > MOST_BYTES {
            return Err(ParseError::too_long());
        }
        if Problem::is_matrix_file(text) {
            return matrix_file::read(text);
        }
        Ok(lower::lower(&syntax::parse(text, Content::Tuples)?, budget)?.0)
    }

    /// The names.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// The same points without existential variables.
    pub fn eliminate(self, budget: &Budget) -> crate::Result<Problem> {
        Ok(Problem { space: self.space, set: self.image.eliminate(budget)?, mixed: self.mixed })
    }

    #[doc(hidden)]
    pub fn image(&self) -> &Image {
        &self.image
    }

    /// See [`Problem::is_mixed`].
    #[doc(hidden)]
    pub fn is_mixed(&self) -> bool {
        self.mixed
    }
}

/// A piecewise quasi-polynomial as it was written: `[N] -> { [i] -> N - i^2 : 0 <= i < N }`.
#[doc(hidden)]
pub struct WrittenFunction {
    /// The union of the pieces' domains.
    pub domain: Problem,
    /// The pieces may overlap, and their values then add up.
    pub pieces: Vec<(Set, Terms)>,
}

impl WrittenFunction {
    pub fn parse(text: &str, budget: &Budget) -> Result<WrittenFunction, ParseError> {
        let (Quantified { space, image, mixed }, values) =
            lower::lower(&syntax::parse(text, Content::Values)?, budget)?;
        let (mut all, mut pieces) = (Vec::new(), Vec::new());
        for (domain, value) in values {
            let domain = domain.eliminate(budget)?;
            all.extend_from_slice(domain.pieces());
            pieces.push((domain, value));
        }
        let domain = Problem { space, set: Set::of_pieces(image.dims, all), mixed };
        Ok(WrittenFunction { domain, pieces })
    }
}
