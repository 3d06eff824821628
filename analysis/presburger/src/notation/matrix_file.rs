//! The matrix files of PolyLib and barvinok.
//!
//! A matrix is `rows columns`, then rows of `flag variables parameters constant`, where flag 0
//! means `= 0` and 1 means `>= 0`. After the constraints comes either a context matrix over the
//! parameters, or `E n` and `P n`: the numbers of existential variables and of parameters. A line
//! of parameter names may follow, and then anything. Text after a row is a comment.

use super::lower::check_variables;
use super::{MOST_DIGITS, ParseError, Problem, Quantified, Space};
use crate::image::Image;
use crate::{Affine, Int, System, ZPolytope};
use itertools::Itertools;
use std::iter::Peekable;

pub fn read(text: &str) -> Result<Quantified, ParseError> {
    let mut reader = Reader { text, lines: content_lines(text).peekable() };
    let (mut system, width) = reader.matrix()?;
    let tail = reader.offset();
    let mut context = System::default();
    let (existentials, parameters) =
        if reader.lines.peek().is_some_and(|line| line.starts_with(|c: char| c.is_ascii_digit())) {
            let parameters;
            (context, parameters) = reader.matrix()?;
            (0, parameters)
        } else {
            (reader.labelled_count("E")?, reader.labelled_count("P")?)
        };
    let Some(variables) = width.checked_sub(existentials + parameters) else {
        return Err(ParseError::new(
            tail,
            format!("the constraints have only {width} columns for variables and parameters"),
        ));
    };
    let position = |column: usize| (column + parameters) % width;
    system = system.map(|form| form.renumber(position));
    system.extend(context);
    let image = Image { dims: width - existentials, pieces: vec![ZPolytope::new(width, system)] };
    let names = reader
        .names(parameters)
        .unwrap_or_else(|| (0..parameters).map(|index| format!("p{index}")).collect());
    let fresh = (0..).map(|index| format!("x{index}")).filter(|name| !names.contains(name));
    let variables = fresh.take(variables).collect();
    Ok(Quantified { space: Space::new(names, variables), image, mixed: false })
}

fn content_lines(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.lines().filter_map(|line| line.split('#').next());
    lines.map(str::trim).filter(|line| !line.is_empty())
}

struct Reader<'t, I: Iterator<Item = &'t str>> {
    text: &'t str,
    lines: Peekable<I>,
}

impl<'t, I: Iterator<Item = &'t str>> Reader<'t, I> {
    /// Where the next line starts.
    fn offset(&mut self) -> usize {
        let next = self.lines.peek().copied();
        next.map_or(self.text.trim_end().len(), |line| self.offset_of(line))
    }

    fn offset_of(&self, part: &str) -> usize {
        part.as_ptr().addr() - self.text.as_ptr().addr()
    }

    /// The `count` numbers that start the next line.
    fn numbers(&mut self, count: usize, what: &str) -> Result<Vec<Int>, ParseError> {
        let start = self.offset();
        let line = self
            .lines
            .next()
            .ok_or_else(|| ParseError::new(start, format!("expected {what}, but the text ends")))?;
        let number = |word: &str| {
            word.replace('−', "-").parse::<Int>().ok().filter(|_| word.len() <= MOST_DIGITS)
        };
        let numbers: Vec<Int> = line.split_whitespace().map_while(number).take(count).collect();
        if numbers.len() < count {
            let place = line
                .split_whitespace()
                .nth(numbers.len())
                .map_or(start + line.len(), |word| self.offset_of(word));
            return Err(ParseError::new(
                place,
                format!("expected {what}: {count} integers, found {}", numbers.len()),
            ));
        }
        // A comment may start with a number, as in `2 * i <= N`; numbers alone are a miscount.
        let mut surplus = line.split_whitespace().skip(count).peekable();
        if let Some(&word) = surplus.peek()
            && surplus.all(|word| number(word).is_some())
        {
            return Err(ParseError::new(
                self.offset_of(word),
                format!("expected {what}: {count} integers, found more"),
            ));
        }
        Ok(numbers)
    }

    /// A matrix, and the number of its columns between flag and constant.
    fn matrix(&mut self) -> Result<(System, usize), ParseError> {
        let start = self.offset();
        let header = self.numbers(2, "the numbers of rows and columns")?;
        let size =
            |number: &Int, least: i64| usize::try_from(number.to_i64()?.checked_sub(least)?).ok();
        let (Some(rows), Some(width)) = (size(&header[0], 0), size(&header[1], 2)) else {
            return Err(ParseError::new(
                start,
                "a matrix has 0 or more rows and 2 or more columns",
            ));
        };
        check_variables(width, start)?;
        let mut system = System::default();
        for _ in 0..rows {
            let start = self.offset();
            let row = self.numbers(width + 2, "a row")?;
            let form = Affine::new(row[1..=width].to_vec(), row[width + 1].clone());
            match row[0].to_i64() {
                Some(0) => system.equalities.push(form),
                Some(1) => system.inequalities.push(form),
                _ => {
                    return Err(ParseError::new(
                        start,
                        "a row starts with 0 (equality) or 1 (inequality)",
                    ));
                }
            }
        }
        Ok((system, width))
    }

    /// The number in a line such as `E 2`; 0 if the next line is another.
    fn labelled_count(&mut self, label: &str) -> Result<usize, ParseError> {
        let start = self.offset();
        let count_in =
            |line: &str| line.strip_prefix(label)?.split_whitespace().next()?.parse::<usize>().ok();
        let count =
            self.lines.next_if(|line| count_in(line).is_some()).and_then(count_in).unwrap_or(0);
        check_variables(count, start).map(|()| count)
    }

    /// The next line's words, if they can be the names of `count` parameters.
    fn names(&mut self, count: usize) -> Option<Vec<String>> {
        let words: Vec<&str> = self.lines.next()?.split_whitespace().collect();
        (words.len() == count
            && words.iter().all(|word| Problem::is_name(word))
            && words.iter().all_unique())
        .then(|| words.into_iter().map(String::from).collect())
    }
}
