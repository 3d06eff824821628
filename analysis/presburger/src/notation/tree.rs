//! The syntax tree of isl notation. Formulas and expressions share it, since a parenthesis may open
//! either; `lower` tells them apart.

use super::token::Token;
use crate::Int;

pub struct Node<'t> {
    pub offset: usize,
    pub kind: Kind<'t>,
}

pub enum Kind<'t> {
    Number(Int),
    Name(&'t str),
    Call(&'t str, Vec<Node<'t>>),
    Negate(Box<Node<'t>>),
    Not(Box<Node<'t>>),
    /// Operators of one precedence. They are kept flat so that long sums need no deep recursion.
    Chain(Box<Node<'t>>, Vec<(Token, Node<'t>)>),
    Exists(Vec<Entry<'t>>, Box<Node<'t>>),
}

/// `i`, `2i + 1`, `i = 2j` or `i = 0:9` in a tuple or after `exists`.
pub struct Entry<'t> {
    pub head: Node<'t>,
    pub low: Option<Node<'t>>,
    pub high: Option<Node<'t>>,
}

#[derive(Default)]
pub struct TupleSyntax<'t> {
    pub name: &'t str,
    pub entries: Vec<Entry<'t>>,
}

pub struct Piece<'t> {
    pub offset: usize,
    pub input: Option<TupleSyntax<'t>>,
    pub output: TupleSyntax<'t>,
    /// What a function has after its tuple.
    pub value: Option<Node<'t>>,
    pub condition: Option<Node<'t>>,
    /// How many variables `exists` introduces in the condition.
    pub existentials: usize,
}

pub struct Document<'t> {
    pub parameters: Vec<Entry<'t>>,
    pub pieces: Vec<Piece<'t>>,
}
