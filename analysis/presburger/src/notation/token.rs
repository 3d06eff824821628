//! The tokens of isl notation, with the signs that people paste from papers.

use logos::Logos;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"([\s\u{feff}\u{200b}]|#[^\n]*)+")]
pub enum Token {
    #[regex("[0-9]+")]
    Number,
    #[regex(r"[A-Za-z_\u{c0}-\u{d6}\u{d8}-\u{f6}\u{f8}-\u{24f}\u{391}-\u{3c9}][A-Za-z0-9_\u{c0}-\u{d6}\u{d8}-\u{f6}\u{f8}-\u{24f}\u{391}-\u{3c9}]*['′’]*")]
    Name,
    #[regex(r"and|AND|&&?|/\\|∧", priority = 9)]
    And,
    #[regex(r"or|OR|\|\|?|\\/|∨", priority = 9)]
    Or,
    #[regex("not|NOT|!|¬", priority = 9)]
    Not,
    #[regex("implies|⇒", priority = 9)]
    Implies,
    #[regex("exists|EXISTS|∃", priority = 9)]
    Exists,
    #[regex("forall|FORALL|∀", priority = 9)]
    Forall,
    #[regex("mod|MOD|%", priority = 9)]
    Modulo,
    #[regex(r"\+")]
    Plus,
    #[regex("-|−|–|‐|‑")]
    Minus,
    #[regex(r"\*|×|·|⋅|∗")]
    Times,
    #[token("/")]
    Over,
    #[token("//")]
    FloorOver,
    #[regex(r"\^|\*\*")]
    Power,
    #[token("<")]
    Less,
    #[regex("<=|≤|⩽|≦")]
    AtMost,
    #[regex("==?")]
    Equal,
    #[regex("!=|≠")]
    Unequal,
    #[regex(">=|≥|⩾|≧")]
    AtLeast,
    #[token(">")]
    Greater,
    #[regex("->|−>|→|↦")]
    Arrow,
    #[token(",")]
    Comma,
    #[token(":")]
    Colon,
    #[token(";")]
    Semicolon,
    #[token("(")]
    OpenRound,
    #[token(")")]
    CloseRound,
    #[token("[")]
    OpenSquare,
    #[token("]")]
    CloseSquare,
    #[token("{")]
    OpenCurly,
    #[token("}")]
    CloseCurly,
    #[token("⌊")]
    OpenFloor,
    #[token("⌋")]
    CloseFloor,
    #[token("⌈")]
    OpenCeil,
    #[token("⌉")]
    CloseCeil,
    End,
}
