//! The values of a model as the source spells them, for remarks.
//!
//! A model's names are identifiers, so that its sets can be read back: `this_rows`, or `value3` for
//! a product without a name. A remark says `this->rows` and `(B * T)`.

use crate::Source;
use crate::source_text::written_name;
use polypack_bridge::{Opcode, Value};
use polypack_model::Variable;

/// An expression is spelled out to so many levels.
const DEEPEST: usize = 3;

/// Pairs of a name in a model and its spelling, where they differ.
#[derive(Default)]
pub struct Spellings(Vec<(String, String)>);

impl Spellings {
    /// For some atoms that have these names.
    pub(crate) fn of(atoms: &[Source], names: &[String]) -> Spellings {
        let mut spelled: Vec<String> = Vec::new();
        for (source, name) in atoms.iter().zip(names) {
            let own = match source {
                Source::Rows(table) => Some(spelled[*table].clone()),
                Source::Derived(value, _) => {
                    let operand =
                        |variable: Variable| spelled[variable.parameter().unwrap_or(0)].clone();
                    Some(format!("({})", value.show(&operand)))
                }
                _ => source.value().and_then(|value| spell(value, DEEPEST)),
            };
            spelled.push(own.unwrap_or_else(|| name.clone()));
        }
        let names = names.iter().map(|name| name.split(' ').next().unwrap_or_default().to_owned());
        Spellings(
            names
                .zip(spelled)
                .filter(|(name, own)| name != own && !own.starts_with(&format!("{name} ")))
                .collect(),
        )
    }

    /// A text with each of the names replaced.
    pub fn apply(&self, text: &str) -> String {
        let is_letter = |c: char| c.is_alphanumeric() || c == '_';
        let (mut result, mut rest) = (String::new(), text);
        while let Some(start) = rest.find(|c: char| is_letter(c) && !c.is_ascii_digit()) {
            let is_quoted = rest[..start].ends_with('\'');
            let word = start + rest[start..].find(|c| !is_letter(c)).unwrap_or(rest.len() - start);
            // Primes tell equal names apart. The last one of a quoted name closes the quote.
            let primes = rest[word..].chars().take_while(|&c| c == '\'').count();
            let end = word + primes.saturating_sub(is_quoted.into());
            let own = self.0.iter().find(|(name, _)| *name == rest[start..end]);
            result += &rest[..start];
            result += own.map_or(&rest[start..end], |(_, own)| own);
            rest = &rest[end..];
        }
        result + rest
    }
}

fn spell(value: Value, depth: usize) -> Option<String> {
    use Opcode::*;
    let name = value.source_name();
    if !name.is_empty() {
        return Some(name.trim_end_matches(".shrunk").into());
    }
    if let Some(name) = written_name(value) {
        return Some(name);
    }
    let is_cast =
        |inner: Value| matches!(inner.opcode(), Some(LLVMZExt | LLVMSExt | LLVMTrunc | LLVMFreeze));
    let operand = |index| spell(value.operand(index), depth.checked_sub(1)?);
    let sign = match value.opcode() {
        None => {
            return value
                .constant()
                .map(|constant| constant.to_string())
                .or_else(|| crate::atoms::name_of(value));
        }
        Some(LLVMZExt | LLVMSExt | LLVMTrunc | LLVMFreeze) => {
            return spell(
                value.operand(0),
                depth.checked_sub(usize::from(is_cast(value.operand(0))))?,
            );
        }
        // The pointer to an array's elements goes by the name of its descriptor.
        Some(LLVMLoad | LLVMGetElementPtr) if value.is_pointer() => return operand(0),
        Some(LLVMAdd) => "+",
        Some(LLVMSub) => "-",
        Some(LLVMMul) => "*",
        Some(LLVMSDiv | LLVMUDiv) => "/",
        Some(LLVMShl) => "<<",
        _ => return None,
    };
    Some(format!("({} {sign} {})", operand(0)?, operand(1)?))
}
