//! The commands that run the engines on sets: `count`, `points`, `lexmin` and `series`.

use crate::input::{Input, Item};
use anyhow::{Result, anyhow, bail, ensure};
use clap::{Args, ValueEnum};
use itertools::Itertools;
use polypack_counting::{Format, Piecewise, count};
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Budget, Error, Int, Problem, Set, Space};
use std::io::Write;
use std::process::ExitCode;

#[derive(Args)]
pub struct Common {
    /// A set or map in isl notation, a file of them or a PolyLib file, or `-` for standard input
    #[arg(value_name = "SET")]
    input: String,
    /// Give parameters values, as in N=7,M=3
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', value_parser = parse_assignment)]
    at: Vec<(String, Int)>,
    /// The operations allowed for each set
    #[arg(long, value_name = "OPERATIONS", default_value_t = Budget::default().left())]
    budget: u64,
}

pub fn parse_assignment(text: &str) -> Result<(String, Int), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().replace('−', "-").parse()?))
}

/// A problem with the values of `--at` put in.
pub struct Question {
    problem: Problem,
    space: Space,
    set: Set,
    /// Each of the problem's variables in terms of the set's.
    images: Vec<Affine>,
    budget: Budget,
}

pub trait Engine {
    fn common(&self) -> &Common;
    fn answer(&self, question: &Question, out: &mut dyn Write) -> Result<()>;
}

/// Answers each set of the input. One that fails gets the line `error` among several.
pub fn run(engine: &impl Engine, out: &mut dyn Write) -> Result<ExitCode> {
    let input = Input::read(&engine.common().input)?;
    let items = input.items();
    ensure!(!items.is_empty(), "the input holds no set");
    let mut code = ExitCode::SUCCESS;
    for item in &items {
        match answer(engine, item, out) {
            Err(error) if error.is::<std::io::Error>() => return Err(error),
            Err(error) => {
                if items.len() > 1 {
                    writeln!(out, "error")?;
                }
                out.flush()?;
                eprintln!("polypack: {error}");
                code = ExitCode::FAILURE;
            }
            Ok(()) => {}
        }
    }
    Ok(code)
}

fn answer(engine: &impl Engine, item: &Item, out: &mut dyn Write) -> Result<()> {
    let common = engine.common();
    let budget = Budget::new(common.budget);
    let spent = || {
        anyhow!(
            "{}: the budget of {} operations is spent; raise it with --budget",
            item.place(),
            common.budget
        )
    };
    let problem = Problem::parse(item.text, &budget).map_err(|error| {
        if budget.left() == 0 { spent() } else { anyhow!(item.explain(&error)) }
    })?;
    let question = Question::new(problem, &common.at, budget)
        .map_err(|error| anyhow!("{}: {error}", item.place()))?;
    engine.answer(&question, out).map_err(|error| match error.downcast_ref() {
        Some(Error::Exhausted) => spent(),
        Some(Error::Unbounded { direction }) => {
            let names = question.space.variables().join(", ");
            anyhow!(
                "{}: the set is unbounded in the direction [{names}] = [{}]",
                item.place(),
                direction.iter().join(", ")
            )
        }
        _ if error.is::<std::io::Error>() => error,
        _ => anyhow!("{}: {error}", item.place()),
    })
}

impl Question {
    fn new(problem: Problem, at: &[(String, Int)], budget: Budget) -> Result<Question> {
        let arguments = problem.space().arguments();
        if let Some((name, _)) = at.iter().find(|(name, _)| !arguments.contains(name)) {
            bail!("--at names `{name}`, but the parameters are [{}]", arguments.join(", "));
        }
        if let Some(name) = at.iter().map(|(name, _)| name).duplicates().next() {
            bail!("--at gives `{name}` twice");
        }
        let value_of =
            |name: &str| at.iter().find(|(known, _)| known == name).map(|(_, value)| value.clone());
        let mut free = (0..).map(Affine::column);
        let values = (0..problem.set().dims())
            .map(|column| arguments.get(column).and_then(|name| value_of(name)));
        let images: Vec<Affine> = values
            .filter_map(|value| value.map(Affine::constant).or_else(|| free.next()))
            .collect();
        let set = if at.is_empty() {
            problem.set().clone()
        } else {
            problem.set().preimage(images.len() - at.len(), &images)
        };
        let space = problem.space().without_arguments(|name| value_of(name).is_some());
        Ok(Question { problem, space, set, images, budget })
    }

    fn arguments(&self) -> usize {
        self.space.arguments().len()
    }

    fn require_one_kind_of_tuple(&self) -> Result<()> {
        ensure!(
            !self.problem.is_mixed(),
            "the pieces must all have the same tuple name and length"
        );
        Ok(())
    }
}

#[derive(Args)]
pub struct Count {
    #[command(flatten)]
    common: Common,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t = Style::Floor)]
    format: Style,
    /// Sum this polynomial over the points instead of counting them
    #[arg(long, value_name = "POLYNOMIAL", allow_hyphen_values = true)]
    weight: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Style {
    /// isl notation, with floors
    Floor,
    /// With fractional parts
    Frac,
    /// With periodic tables
    Periodic,
    /// A C function
    C,
    /// One line of JSON
    Json,
}

impl Engine for Count {
    fn common(&self) -> &Common {
        &self.common
    }

    fn answer(&self, question: &Question, out: &mut dyn Write) -> Result<()> {
        let Question { problem, space, set, images, budget } = question;
        let total = match &self.weight {
            None => count(set, question.arguments(), budget)?,
            Some(text) => {
                question.require_one_kind_of_tuple()?;
                let explain = |error| anyhow!(Item::of_option("--weight", text).explain(&error));
                let weight = Piecewise::parse_polynomial(text, problem, budget).map_err(explain)?;
                weight.substitute(set.dims(), images.clone(), budget)?.sum_over(
                    set,
                    question.arguments(),
                    budget,
                )?
            }
        };
        let format = match self.format {
            Style::C => Format::C,
            Style::Json => Format::Json,
            _ if !self.common.at.is_empty() && total.dims() == 0 => {
                return Ok(writeln!(out, "{}", total.evaluate(&[]))?);
            }
            Style::Floor => Format::Floors,
            Style::Frac => Format::Fractions,
            Style::Periodic => Format::Periodic,
        };
        Ok(writeln!(out, "{}", total.show(space, format, budget)?)?)
    }
}

#[derive(Args)]
pub struct Points {
    #[command(flatten)]
    common: Common,
    /// Print the points themselves, one a line
    #[arg(long)]
    list: bool,
}

impl Engine for Points {
    fn common(&self) -> &Common {
        &self.common
    }

    fn answer(&self, question: &Question, out: &mut dyn Write) -> Result<()> {
        question.require_one_kind_of_tuple()?;
        let open = question.space.arguments();
        ensure!(
            !self.list || open.is_empty(),
            "--list needs values for {}: give them with --at",
            open.join(", ")
        );
        let cells = question.set.decompose(open.len(), &question.budget)?;
        if self.list {
            let lists: Vec<_> = cells.iter().map(|cell| cell.points(&[])).try_collect()?;
            lists
                .into_iter()
                .flatten()
                .try_for_each(|point| writeln!(out, "[{}]", point.iter().format(", ")))?;
        } else {
            cells
                .iter()
                .try_for_each(|cell| writeln!(out, "{}", question.space.show_cell(cell)))?;
        }
        Ok(())
    }
}

#[derive(Args)]
pub struct Lexmin {
    #[command(flatten)]
    common: Common,
}

impl Engine for Lexmin {
    fn common(&self) -> &Common {
        &self.common
    }

    fn answer(&self, question: &Question, out: &mut dyn Write) -> Result<()> {
        question.require_one_kind_of_tuple()?;
        let least = question.set.lexmin(question.arguments(), &question.budget)?;
        Ok(writeln!(out, "{}", question.space.show_function(&least))?)
    }
}

#[derive(Args)]
pub struct Series {
    #[command(flatten)]
    common: Common,
    /// Print the coefficients of the powers from 0 to below this instead (one parameter only)
    #[arg(long, value_name = "COUNT")]
    coefficients: Option<usize>,
}

impl Engine for Series {
    fn common(&self) -> &Common {
        &self.common
    }

    fn answer(&self, question: &Question, out: &mut dyn Write) -> Result<()> {
        let names = question.space.arguments();
        let series = polypack_counting::Series::of(&question.set, names.len(), &question.budget)?;
        let Some(terms) = self.coefficients else {
            return Ok(writeln!(out, "{}", series.show(&names))?);
        };
        ensure!(
            names.len() == 1,
            "--coefficients needs exactly one parameter; fix any others with --at"
        );
        let coefficients: Vec<_> = (0..terms)
            .map(|power| series.coefficient(&[power.into()], &question.budget))
            .try_collect()?;
        Ok(writeln!(out, "{}", coefficients.iter().format(", "))?)
    }
}
