//! Arithmetic expressions that need not be affine, such as generating functions.

use super::token::Token;
use super::tree::{Kind, Node};
use super::{ParseError, syntax};
use crate::Int;

/// An operation, and the byte at which its text starts.
pub struct Expression {
    pub offset: usize,
    pub operation: Operation,
}

/// A difference is a sum with a factor -1, and a quotient a product with a power -1.
pub enum Operation {
    Number(Int),
    Name(String),
    Sum(Vec<Expression>),
    Product(Vec<Expression>),
    Power(Box<Expression>, Int),
}

impl Expression {
    /// Reads an expression, and the list of names that may stand before it: `[x, y] -> x + y`.
    pub fn parse(text: &str) -> Result<(Vec<String>, Expression), ParseError> {
        let (entries, node) = syntax::parse_declared_expression(text)?;
        let mut names: Vec<String> = Vec::new();
        for entry in entries {
            match entry.head.kind {
                Kind::Name(name) if !names.iter().any(|known| known == name) => {
                    names.push(name.into())
                }
                _ => return Err(ParseError::new(entry.head.offset, "expected a new name")),
            }
            super::lower::check_variables(names.len(), entry.head.offset)?;
        }
        Ok((names, Expression::of(&node)?))
    }

    fn of(node: &Node) -> Result<Expression, ParseError> {
        let offset = node.offset;
        let unexpected =
            || ParseError::new(offset, "expected numbers and names with + - * / and ^ only");
        let operation = match &node.kind {
            Kind::Number(number) => Operation::Number(number.clone()),
            Kind::Name(name) => Operation::Name(name.to_string()),
            Kind::Negate(inner) => return Ok(Expression::of(inner)?.negated()),
            Kind::Chain(base, rest) if rest[0].0 == Token::Power => {
                let [(_, exponent)] = &rest[..] else {
                    return Err(ParseError::new(offset, "a power of a power needs brackets"));
                };
                Operation::Power(Box::new(Expression::of(base)?), integer(exponent)?)
            }
            Kind::Chain(first, rest) => {
                let mut operands = vec![Expression::of(first)?];
                for (operator, node) in rest {
                    let operand = Expression::of(node)?;
                    operands.push(match operator {
                        Token::Plus | Token::Times => operand,
                        Token::Minus => operand.negated(),
                        Token::Over => Expression {
                            offset: node.offset,
                            operation: Operation::Power(Box::new(operand), Int::from(-1)),
                        },
                        _ => return Err(unexpected()),
                    });
                }
                match rest[0].0 {
                    Token::Plus | Token::Minus => Operation::Sum(operands),
                    _ => Operation::Product(operands),
                }
            }
            Kind::Call(name, _) => {
                return Err(ParseError::new(
                    offset,
                    format!("a product is written `{name}*(...)`"),
                ));
            }
            Kind::Not(_) | Kind::Exists(..) => return Err(unexpected()),
        };
        Ok(Expression { offset, operation })
    }

    fn negated(self) -> Expression {
        let offset = self.offset;
        let minus_one = Expression { offset, operation: Operation::Number(Int::from(-1)) };
        Expression { offset, operation: Operation::Product(vec![minus_one, self]) }
    }
}

fn integer(node: &Node) -> Result<Int, ParseError> {
    match &node.kind {
        Kind::Number(number) => Ok(number.clone()),
        Kind::Negate(inner) => Ok(-integer(inner)?),
        _ => Err(ParseError::new(node.offset, "an exponent must be an integer")),
    }
}
