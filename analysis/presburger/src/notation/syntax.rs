//! The grammar of isl notation.

use super::token::Token;
use super::tree::{Document, Entry, Kind, Node, Piece, TupleSyntax};
use super::{MOST_BYTES, MOST_DIGITS, ParseError};
use logos::Logos;

/// The deepest nesting of brackets and prefix operators.
const MOST_NESTING: usize = 100;

type Parsed<T> = Result<T, ParseError>;

/// What stands between the braces.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    /// Pieces of a set or a map: `[i] -> [j] : ...`.
    Tuples,
    /// Pieces of a function: `[i] -> i^2 : ...`.
    Values,
}

pub fn parse(text: &str, content: Content) -> Parsed<Document<'_>> {
    let mut parser = Parser::new(text)?;
    let parameters = parser.parameters()?;
    parser.expect(Token::OpenCurly, "`{`")?;
    let mut pieces = Vec::new();
    while parser.peek() != Token::CloseCurly {
        pieces.push(parser.piece(content)?);
        if !parser.eat(Token::Semicolon) {
            break;
        }
    }
    parser.expect(Token::CloseCurly, "`}`")?;
    parser.eat(Token::Semicolon);
    parser.expect(Token::End, "the end of the set")?;
    Ok(Document { parameters, pieces })
}

pub fn parse_expression(text: &str) -> Parsed<Node<'_>> {
    let mut parser = Parser::new(text)?;
    let node = parser.chain(SUM)?;
    parser.expect(Token::End, "the end of the expression")?;
    Ok(node)
}

/// An expression, perhaps after a list of its variables: `[x, y] -> 1/(1 - x*y)`.
pub fn parse_declared_expression(text: &str) -> Parsed<(Vec<Entry<'_>>, Node<'_>)> {
    let mut parser = Parser::new(text)?;
    let (variables, node) = (parser.parameters()?, parser.chain(SUM)?);
    parser.expect(Token::End, "the end of the expression")?;
    Ok((variables, node))
}

const FORMULA: usize = 0;
const COMPARISON: usize = 3;
const SUM: usize = 5;
const PRODUCT: usize = 6;

fn precedence(token: Token) -> Option<usize> {
    use Token::*;
    Some(match token {
        Implies => FORMULA,
        Or => 1,
        And => 2,
        Less | AtMost | Equal | Unequal | AtLeast | Greater => COMPARISON,
        Comma => 4,
        Plus | Minus => SUM,
        Times | Over | FloorOver | Modulo => PRODUCT,
        Power => 7,
        _ => return None,
    })
}

struct Parser<'t> {
    /// In reverse, with `End` first, which is never taken.
    tokens: Vec<(Token, usize, &'t str)>,
    previous: Token,
    nesting: usize,
    existentials: usize,
}

impl<'t> Parser<'t> {
    fn new(text: &'t str) -> Parsed<Parser<'t>> {
        if text.len() > MOST_BYTES {
            return Err(ParseError::too_long());
        }
        let mut tokens = Vec::with_capacity(text.len() / 2);
        for (token, span) in Token::lexer(text).spanned() {
            let stray = |()| {
                let character = text[span.start..].chars().next().unwrap_or_default();
                ParseError::new(span.start, format!("unexpected character {character:?}"))
            };
            tokens.push((token.map_err(stray)?, span.start, &text[span]));
        }
        tokens.push((Token::End, text.trim_end().len(), ""));
        tokens.reverse();
        Ok(Parser { tokens, previous: Token::End, nesting: 0, existentials: 0 })
    }

    fn current(&self) -> (Token, usize, &'t str) {
        self.tokens[self.tokens.len() - 1]
    }

    fn peek(&self) -> Token {
        self.current().0
    }

    fn eat(&mut self, token: Token) -> bool {
        let found = self.peek() == token;
        if found && token != Token::End {
            self.tokens.pop();
            self.previous = token;
        }
        found
    }

    fn expect(&mut self, token: Token, wanted: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    fn unexpected(&self, wanted: &str) -> ParseError {
        match self.current() {
            (Token::End, offset, _) => {
                ParseError::new(offset, format!("expected {wanted}, but the text ends"))
            }
            (_, offset, text) => {
                ParseError::new(offset, format!("expected {wanted}, found `{text}`"))
            }
        }
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting == MOST_NESTING {
            return Err(ParseError::new(
                self.current().1,
                format!("nested more than {MOST_NESTING} deep"),
            ));
        }
        self.nesting += 1;
        let result = read(self);
        self.nesting -= 1;
        result
    }

    fn parameters(&mut self) -> Parsed<Vec<Entry<'t>>> {
        if self.peek() != Token::OpenSquare {
            return Ok(Vec::new());
        }
        let entries = self.tuple()?.entries;
        self.expect(Token::Arrow, "`->` after the parameters").map(|()| entries)
    }

    /// Whether a tuple starts after so many more tokens.
    fn is_tuple_ahead(&self, skipped: usize) -> bool {
        let mut upcoming = self.tokens.iter().rev().skip(skipped).map(|token| token.0);
        matches!(
            (upcoming.next(), upcoming.next()),
            (Some(Token::OpenSquare), _) | (Some(Token::Name), Some(Token::OpenSquare))
        )
    }

    /// `output` or `input -> output`.
    fn tuples(&mut self) -> Parsed<(Option<TupleSyntax<'t>>, TupleSyntax<'t>)> {
        let first =
            if self.peek() == Token::Colon { TupleSyntax::default() } else { self.tuple()? };
        Ok(if self.eat(Token::Arrow) { (Some(first), self.tuple()?) } else { (None, first) })
    }

    /// What a function's value follows: nothing, `output ->` or `[input -> output] ->`.
    fn arguments(&mut self) -> Parsed<(Option<TupleSyntax<'t>>, TupleSyntax<'t>)> {
        if !self.is_tuple_ahead(0) {
            return Ok((None, TupleSyntax::default()));
        }
        let tuples = if self.is_tuple_ahead(1) && self.eat(Token::OpenSquare) {
            let tuples = self.tuples()?;
            self.expect(Token::CloseSquare, "`]`")?;
            tuples
        } else {
            (None, self.tuple()?)
        };
        self.expect(Token::Arrow, "`->` and a polynomial, as in `[i, j] -> i*j`")?;
        if self.is_tuple_ahead(0) {
            return Err(self.unexpected("a polynomial in place of the second tuple"));
        }
        Ok(tuples)
    }

    fn piece(&mut self, content: Content) -> Parsed<Piece<'t>> {
        let offset = self.current().1;
        let ((input, output), value) = match content {
            Content::Tuples => (self.tuples()?, None),
            Content::Values => (self.arguments()?, Some(self.chain(SUM)?)),
        };
        let mut condition = None;
        if (self.eat(Token::Colon) || self.eat(Token::Or))
            && !matches!(self.peek(), Token::CloseCurly | Token::Semicolon)
        {
            condition = Some(self.chain(FORMULA)?);
        }
        Ok(Piece {
            offset,
            input,
            output,
            value,
            condition,
            existentials: std::mem::take(&mut self.existentials),
        })
    }

    /// A tuple; one that wraps a pair of tuples, `[[i] -> [j]]`, is read as their concatenation.
    fn tuple(&mut self) -> Parsed<TupleSyntax<'t>> {
        let text = self.current().2;
        let name = if self.eat(Token::Name) { text } else { "" };
        self.expect(Token::OpenSquare, "a tuple such as `[i, j]`")?;
        let upcoming: Vec<Token> = self.tokens.iter().rev().take(2).map(|token| token.0).collect();
        let entries = match upcoming[..] {
            [Token::CloseSquare, ..] => Vec::new(),
            [Token::OpenSquare, ..] | [Token::Name, Token::OpenSquare] => {
                let mut entries = self.nested(Self::tuple)?.entries;
                self.expect(Token::Arrow, "`->`")?;
                entries.extend(self.nested(Self::tuple)?.entries);
                entries
            }
            _ => self.list(|parser| parser.entry(true))?,
        };
        self.expect(Token::CloseSquare, "`,` or `]`")?;
        Ok(TupleSyntax { name, entries })
    }

    fn entry(&mut self, ranges: bool) -> Parsed<Entry<'t>> {
        let head = self.chain(SUM)?;
        let low = if self.eat(Token::Equal) { Some(self.chain(SUM)?) } else { None };
        let high = if ranges && self.eat(Token::Colon) { Some(self.chain(SUM)?) } else { None };
        Ok(Entry { head, low, high })
    }

    fn list<T>(&mut self, read: impl Fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![read(self)?];
        while self.eat(Token::Comma) {
            items.push(read(self)?);
        }
        Ok(items)
    }

    /// The next operator; a number before a name or a bracket is a product, and so is `(a)(b)`.
    fn operator(&self) -> Option<(Token, usize)> {
        use Token::*;
        match self.peek() {
            Name | OpenRound | OpenFloor | OpenCeil if self.previous == Number => {
                Some((Times, PRODUCT))
            }
            OpenRound if self.previous == CloseRound => Some((Times, PRODUCT)),
            token => Some((token, precedence(token)?)),
        }
    }

    /// Operands joined by operators of at least the precedence `lowest`.
    fn chain(&mut self, lowest: usize) -> Parsed<Node<'t>> {
        let mut first = self.operand()?;
        while let Some((_, level)) = self.operator().filter(|&(_, level)| level >= lowest) {
            let mut rest = Vec::with_capacity(1);
            while let Some((operator, _)) = self.operator().filter(|&(_, next)| next == level) {
                self.eat(operator);
                rest.push((operator, self.chain(level + 1)?));
            }
            first = Node { offset: first.offset, kind: Kind::Chain(Box::new(first), rest) };
        }
        Ok(first)
    }

    fn operand(&mut self) -> Parsed<Node<'t>> {
        use Token::*;
        let (token, offset, text) = self.current();
        if !matches!(
            token,
            Number
                | Name
                | Minus
                | Plus
                | Not
                | Exists
                | Forall
                | OpenRound
                | OpenSquare
                | OpenFloor
                | OpenCeil
        ) {
            return Err(self.unexpected("an expression"));
        }
        self.eat(token);
        let kind = self.nested(|parser| {
            Ok(match token {
                Number if text.len() > MOST_DIGITS => {
                    return Err(ParseError::new(
                        offset,
                        format!("a number has at most {MOST_DIGITS} digits"),
                    ));
                }
                Number => {
                    Kind::Number(text.parse().map_err(|message| ParseError::new(offset, message))?)
                }
                Name if parser.eat(OpenRound) => {
                    let arguments = parser.list(|parser| parser.chain(SUM))?;
                    parser.expect(CloseRound, "`)`")?;
                    Kind::Call(text, arguments)
                }
                Name => Kind::Name(text),
                Minus => Kind::Negate(Box::new(parser.chain(PRODUCT + 1)?)),
                Plus => parser.operand()?.kind,
                Not => Kind::Not(Box::new(parser.chain(COMPARISON)?)),
                Exists => {
                    let (entries, body) = parser.quantified()?;
                    Kind::Exists(entries, Box::new(body))
                }
                Forall => {
                    // All values satisfy the body if there is none that fails it.
                    let (entries, body) = parser.quantified()?;
                    let boxed = |kind| Box::new(Node { offset, kind });
                    Kind::Not(boxed(Kind::Exists(entries, boxed(Kind::Not(Box::new(body))))))
                }
                OpenSquare => Kind::Call("floor", vec![parser.closed_by(CloseSquare, "`]`")?]),
                OpenFloor => Kind::Call("floor", vec![parser.closed_by(CloseFloor, "`⌋`")?]),
                OpenCeil => Kind::Call("ceil", vec![parser.closed_by(CloseCeil, "`⌉`")?]),
                _ => parser.closed_by(CloseRound, "`)`")?.kind,
            })
        })?;
        Ok(Node { offset, kind })
    }

    fn closed_by(&mut self, close: Token, wanted: &str) -> Parsed<Node<'t>> {
        let inner = self.chain(FORMULA)?;
        self.expect(close, wanted)?;
        Ok(inner)
    }

    /// The variables and the body that follow a quantifier.
    fn quantified(&mut self) -> Parsed<(Vec<Entry<'t>>, Node<'t>)> {
        let bracketed = self.eat(Token::OpenRound);
        let entries = self.list(|parser| parser.entry(false))?;
        self.existentials += entries.len();
        let closed_early = bracketed && self.eat(Token::CloseRound);
        self.expect(Token::Colon, "`:`")?;
        let body = match bracketed && !closed_early {
            true => self.closed_by(Token::CloseRound, "`)`")?,
            false => self.chain(FORMULA)?,
        };
        Ok((entries, body))
    }
}
