//! Names from the text of the source, for remarks in a build without `-g`.
//!
//! ```text
//! void f(int n, Matrix *m)          the second argument is `m`
//!   ... m->data[i * n] ...          the pointer that is indexed at this column is `m->data`
//! ```
//!
//! Asking for remarks makes clang keep lines and columns, but no names. This is no parser: where the
//! text is not plainly a name there is none, and a wrong one only misleads a remark.

use itertools::Itertools;
use polypack_bridge::{Opcode, Value};
use std::cell::RefCell;
use std::path::PathBuf;

/// A list of parameters ends within so many lines of its function's name.
const MOST_LINES: usize = 24;

thread_local! {
    /// The lines of the file that was read last.
    static LAST_FILE: RefCell<(PathBuf, Vec<String>)> = RefCell::default();
}

/// What the source calls an argument, a loaded member, or a pointer that it indexes.
pub fn written_name(value: Value) -> Option<String> {
    if value.is_constant() {
        return None;
    }
    if let Some((function, number)) = value.argument() {
        let names = parameter_names(&lines_from(function.into(), MOST_LINES)?.join(" "))?;
        // The calling convention may have added or split some.
        let is_one_each = names.len() == function.count_params() as usize;
        if is_one_each && !names[number].is_empty() {
            return Some(names[number].clone());
        }
    }
    let path = |at: Value| {
        let (line, column) = (lines_from(at, 1)?.pop()?, at.column().checked_sub(1)? as usize);
        // A load stands at its member's name, but a subscript at the start of its whole path.
        let is_load = at.opcode() == Some(Opcode::LLVMLoad);
        path_at(&line, if is_load { column } else { last_member(&line, column)? })
    };
    // The part of a subscript that has moved out of a loop has lost its column.
    let indexings = offsets_from(value).flat_map(|each| offsets_from(each).chain([each]));
    let indexed = indexings.sorted_by_key(|user| (user.line(), user.column())).filter_map(path);
    let loaded = (value.opcode() == Some(Opcode::LLVMLoad)).then(|| path(value)).flatten();
    let mut found = loaded
        .filter(|(_, is_indexed)| !is_indexed || value.is_pointer())
        .into_iter()
        .chain(indexed.filter(|(_, is_indexed)| *is_indexed));
    found.next().map(|(name, _)| name)
}

/// The addresses that are computed from a pointer in one step.
fn offsets_from(pointer: Value) -> impl Iterator<Item = Value> {
    pointer.users().into_iter().filter(move |user| {
        user.opcode() == Some(Opcode::LLVMGetElementPtr) && user.operand(0) == pointer
    })
}

/// So many lines, from that of an instruction or a function on.
fn lines_from(at: Value, count: usize) -> Option<Vec<String>> {
    // Anything else, such as a pipe, might block or be used up.
    let path = at.file().filter(|path| path.is_file())?;
    LAST_FILE.with_borrow_mut(|(known, lines)| {
        if *known != path {
            let bytes = std::fs::read(&path).unwrap_or_default();
            *lines = String::from_utf8_lossy(&bytes).lines().map(String::from).collect();
            *known = path;
        }
        Some(lines.get(at.line() as usize - 1..)?.iter().take(count).cloned().collect())
    })
}

fn is_letter(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// Where the last name starts, of a path such as `m->size.rows` that starts at `column`.
fn last_member(line: &str, column: usize) -> Option<usize> {
    let rest = line.get(column..)?.trim_start_matches(is_letter);
    match rest.strip_prefix("->").or(rest.strip_prefix('.')) {
        Some(member) => last_member(line, line.len() - member.len()),
        None => Some(column),
    }
}

/// The name that starts at `column` with the objects before it, as in `m->size.rows` or `*lda`, and
/// whether a subscript follows.
fn path_at(line: &str, column: usize) -> Option<(String, bool)> {
    let (before, after) = line.split_at_checked(column)?;
    let stars = usize::from(after.starts_with('*'));
    let length = after[stars..].find(|c| !is_letter(c)).unwrap_or(after.len() - stars);
    let (name, rest) = after.split_at(stars + length);
    let mut start = before;
    while let Some(object) = start.strip_suffix("->").or(start.strip_suffix('.')) {
        start = object.trim_end_matches(is_letter);
    }
    let path = format!("{}{name}", &before[start.len()..]);
    // The standard library's own names are reserved ones, and mean nothing to the user.
    let is_name = path[stars..].starts_with(|c: char| c.is_ascii_alphabetic())
        && !name.starts_with('_')
        && !rest.starts_with('(');
    is_name.then(|| (path, rest.starts_with('[')))
}

/// The name of each parameter in the last list before a function's body, or "" where it has none.
fn parameter_names(declaration: &str) -> Option<Vec<String>> {
    let head = declaration.split_once('{')?.0;
    let (mut names, mut name) = (Vec::new(), String::new());
    let (mut parentheses, mut brackets) = (0, 0);
    for (is_word, run) in &head.chars().chunk_by(|&c| is_letter(c)) {
        if is_word {
            if parentheses > 0 && brackets == 0 {
                name = run.collect();
            }
            continue;
        }
        for c in run {
            if (parentheses, brackets) == (1, 0) && [',', ')'].contains(&c) {
                names.push(std::mem::take(&mut name));
            }
            match c {
                '(' if parentheses == 0 => (names, parentheses) = (Vec::new(), 1),
                '(' => parentheses += 1,
                ')' => parentheses -= 1,
                '[' | '<' => brackets += 1,
                ']' | '>' => brackets -= 1,
                // A comment or a default value has words of its own.
                '/' | '=' if parentheses > 0 => return None,
                _ => {}
            }
        }
    }
    Some(names)
}
