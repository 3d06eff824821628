//! Where sets and other texts come from: the command line, a file or standard input, in any usual encoding.

use anyhow::{Context, Result, bail};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use polypack_presburger::{ParseError, Problem};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// The most bytes read from a file or standard input.
const MOST_BYTES: u64 = 256 << 20;

/// The text of one set, function or series, and where it stands.
pub struct Item<'a> {
    pub text: &'a str,
    origin: &'a str,
    first_line: usize,
    is_series: bool,
}

pub struct Input {
    origin: String,
    text: String,
    /// Whether each line is a series.
    is_series: bool,
}

impl Input {
    /// Reads `argument`: a set, the name of a file, or `-`.
    pub fn read(argument: &str) -> Result<Input> {
        Input::read_marked(argument, &['{', '}', '[', '\n'])
    }

    /// As [`Input::read`], but the text may also be series, one a line.
    pub fn read_sets_or_series(argument: &str) -> Result<Input> {
        let mut input = Input::read_marked(argument, &['{', '}', '[', '\n', '(', '^', '+', '*'])?;
        let code = || input.text.lines().map(code_of).filter(|code| !code.is_empty());
        // A matrix starts with two numbers, and a set has braces.
        let words: Vec<&str> = code().take(1).flat_map(str::split_whitespace).take(2).collect();
        let is_matrix = words.len() == 2 && words.iter().all(|word| word.parse::<u64>().is_ok());
        input.is_series = !is_matrix && !code().any(|code| code.contains(['{', '}']));
        Ok(input)
    }

    /// An argument that names no file is the text itself, if it has one of the `marks`.
    fn read_marked(argument: &str, marks: &[char]) -> Result<Input> {
        let is_file = Path::new(argument).exists();
        let (origin, source): (&str, Box<dyn Read>) = match argument {
            "-" => ("<stdin>", Box::new(std::io::stdin())),
            text if !is_file && text.contains(marks) => ("<argument>", Box::new(text.as_bytes())),
            path => {
                let file = File::open(path).with_context(|| {
                    format!("`{path}` is neither a set in braces nor a readable file")
                })?;
                (path, Box::new(file))
            }
        };
        Ok(Input { origin: origin.into(), text: read_text(source, origin)?, is_series: false })
    }

    /// The sets in the input: one matrix file, or sets in isl notation that each start a line.
    pub fn items(&self) -> Vec<Item<'_>> {
        let item = |text, first_line| Item {
            text,
            origin: &self.origin,
            first_line,
            is_series: self.is_series,
        };
        if self.is_series {
            let lines = self.text.lines().zip(1..).filter(|(line, _)| !code_of(line).is_empty());
            return lines.map(|(line, number)| item(line, number)).collect();
        }
        if Problem::is_matrix_file(&self.text) && !self.text.lines().any(starts_a_set) {
            return vec![item(&self.text, 1)];
        }
        let mut items = Vec::new();
        // Where the set being read starts, and whether its brace is open.
        let mut current: Option<(usize, usize, bool)> = None;
        let (mut end, mut previous) = (0, "");
        for (line, number) in self.text.split_inclusive('\n').zip(1..) {
            let (start, code) = (end, code_of(line));
            end += line.len();
            if code.is_empty() {
                continue;
            }
            // A list of parameters may stand on the line before its brace.
            let next = self.text[end..].lines().map(code_of).find(|next| !next.is_empty());
            let opens = code.contains('{')
                || code.ends_with(['>', '→']) && next.is_some_and(|next| next.starts_with('{'));
            let continues = |&mut (.., open): &mut (usize, usize, bool)| match open {
                true => !opens,
                false => code.starts_with(['-', '→']) || previous.ends_with(['>', '→']),
            };
            if let Some((from, first_line, _)) = current.take_if(|set| !continues(set)) {
                items.push(item(&self.text[from..start], first_line));
            }
            previous = code;
            let (from, first_line, open) = current.get_or_insert((start, number, false));
            *open |= code.contains('{');
            if code.contains('}') {
                items.push(item(&self.text[*from..end], *first_line));
                current = None;
            }
        }
        items.extend(current.map(|(from, first_line, _)| item(&self.text[from..], first_line)));
        items
    }
}

pub fn read_file(path: &Path) -> Result<String> {
    let origin = path.display().to_string();
    read_text(File::open(path).with_context(|| format!("cannot read {origin}"))?, &origin)
}

fn read_text(source: impl Read, origin: &str) -> Result<String> {
    let mut bytes = Vec::new();
    source
        .take(MOST_BYTES + 1)
        .read_to_end(&mut bytes)
        .with_context(|| format!("cannot read {origin}"))?;
    if bytes.len() as u64 > MOST_BYTES {
        bail!("{origin} is larger than {} MiB", MOST_BYTES >> 20);
    }
    Ok(decode(&bytes))
}

fn code_of(line: &str) -> &str {
    line.split('#')
        .next()
        .unwrap_or_default()
        .trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}')
}

fn starts_a_set(line: &str) -> bool {
    let code = code_of(line);
    code.starts_with(['{', '[']) && code.contains("{ [") && code.ends_with('}')
}

/// Text from UTF-8 or UTF-16, with or without a byte-order mark, or else Latin-1.
fn decode(bytes: &[u8]) -> String {
    let zeros_at =
        |parity: usize| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let encoding = match Encoding::for_bom(bytes) {
        Some((marked, _)) => marked,
        None if zeros_at(1) > bytes.len() / 4 => UTF_16LE,
        None if zeros_at(0) > bytes.len() / 4 => UTF_16BE,
        None if str::from_utf8(bytes).is_ok() => UTF_8,
        None => WINDOWS_1252,
    };
    let text = encoding.decode_with_bom_removal(bytes).0;
    text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n")
}

impl<'a> Item<'a> {
    /// The value of a command-line option.
    pub fn of_option(name: &'a str, text: &'a str) -> Item<'a> {
        Item { text, origin: name, first_line: 1, is_series: false }
    }

    pub fn is_series(&self) -> bool {
        self.is_series
    }

    /// `file:line`.
    pub fn place(&self) -> String {
        format!("{}:{}", self.origin, self.first_line)
    }

    /// The message with its place, then the part of the line around it and a caret.
    pub fn explain(&self, error: &ParseError) -> String {
        let (before, after) = self.text.split_at(error.offset);
        let line = self.first_line + before.matches('\n').count();
        let before = before.rsplit('\n').next().unwrap_or_default();
        let column = before.chars().count();
        let excerpt = before
            .chars()
            .skip(column.saturating_sub(60))
            .chain(after.chars().take_while(|&c| c != '\n').take(30));
        let excerpt: String = excerpt.map(|c| if c.is_control() { ' ' } else { c }).collect();
        format!(
            "{}:{line}:{}: {error}\n  {excerpt}\n  {}^",
            self.origin,
            column + 1,
            " ".repeat(column.min(60))
        )
    }
}
