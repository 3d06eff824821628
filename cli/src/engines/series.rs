//! `polypack series`.

use super::count::Style;
use super::{Common, Engine};
use crate::input::{Input, Item};
use anyhow::{Result, anyhow, bail, ensure};
use clap::Args;
use itertools::Itertools;
use polypack_counting::Series as PowerSeries;
use polypack_presburger::{Budget, Int, ParseError, Space};
use std::io::Write;
use std::sync::OnceLock;

#[derive(Args)]
#[command(mut_arg("input", |input| input.help(INPUT)))]
pub struct Series {
    #[command(flatten)]
    common: Common,
    /// First, multiply each coefficient by that of this series or set
    #[arg(long, value_name = "SERIES", allow_hyphen_values = true)]
    hadamard: Option<String>,
    /// Then, add this series or the series of this set
    #[arg(long, value_name = "SERIES", allow_hyphen_values = true)]
    plus: Option<String>,
    /// Last, put monomials in the place of variables, as in x=t^2,y=1
    #[arg(long, value_name = "NAME=MONOMIAL", value_delimiter = ',', value_parser = parse_substitution)]
    substitute: Vec<Substitution>,
    /// Print the coefficients of the powers from 0 to below this instead (one parameter only)
    #[arg(long, value_name = "COUNT")]
    coefficients: Option<usize>,
    /// Print the coefficient as a function of the powers instead
    #[arg(long, conflicts_with = "coefficients")]
    explicit: bool,
    /// How to print that function
    #[arg(long, value_enum, default_value_t = Style::Floor, requires = "explicit")]
    format: Style,
    /// The texts of `--hadamard` and `--plus`, which serve every item of the input.
    #[arg(skip)]
    operands: OnceLock<[Option<Input>; 2]>,
}

const INPUT: &str =
    "A set, a series such as '1/(1 - x)^2', a file of either kind, or `-` for standard input";

/// A variable, and the powers that take its place.
type Substitution = (String, Vec<(String, Int)>);

fn parse_substitution(text: &str) -> Result<Substitution, String> {
    let (name, monomial) = text.split_once('=').ok_or("expected NAME=MONOMIAL")?;
    Ok((
        name.trim().into(),
        PowerSeries::parse_monomial(monomial).map_err(|error| error.to_string())?,
    ))
}

/// A series with the names of its variables.
struct Named {
    series: PowerSeries,
    names: Vec<String>,
}

impl Named {
    /// The series with each variable replaced by the monomial given for it, in the variables `names`.
    fn mapped(
        &self,
        monomials: &[Vec<(String, Int)>],
        names: Vec<String>,
        budget: &Budget,
    ) -> Result<Named> {
        let exponents = |monomial: &Vec<(String, Int)>| {
            let power = |name| {
                monomial
                    .iter()
                    .filter(|(used, _)| used == name)
                    .map(|(_, power)| power.clone())
                    .sum()
            };
            names.iter().map(power).collect()
        };
        let images: Vec<Vec<Int>> = monomials.iter().map(exponents).collect();
        Ok(Named { series: self.series.substitute(names.len(), &images, budget)?, names })
    }

    fn substituted(&self, substitutions: &[Substitution], budget: &Budget) -> Result<Named> {
        if let Some((name, _)) = substitutions.iter().find(|(name, _)| !self.names.contains(name)) {
            bail!("--substitute names `{name}`, but the variables are [{}]", self.names.join(", "));
        }
        if let Some(name) = substitutions.iter().map(|(name, _)| name).duplicates().next() {
            bail!("--substitute gives `{name}` twice");
        }
        let monomial = |name: &String| match substitutions.iter().find(|(known, _)| known == name) {
            Some((_, monomial)) => monomial.clone(),
            None => vec![(name.clone(), Int::ONE)],
        };
        let monomials = self.names.iter().map(monomial).collect_vec();
        let names = monomials.iter().flatten().map(|(name, _)| name.clone()).unique().collect();
        self.mapped(&monomials, names, budget)
    }

    /// Both series in the same variables. One may lack some, but neither may be a stranger.
    fn aligned(self, other: Named, option: &str, budget: &Budget) -> Result<(Named, Named)> {
        let covers = |a: &Named, b: &Named| b.names.iter().all(|name| a.names.contains(name));
        ensure!(
            covers(&self, &other) || covers(&other, &self),
            "the series is in [{}], but that of {option} in [{}]",
            self.names.join(", "),
            other.names.join(", ")
        );
        let names = if covers(&self, &other) { self.names.clone() } else { other.names.clone() };
        let widen = |named: Named| {
            let monomials =
                named.names.iter().map(|name| vec![(name.clone(), Int::ONE)]).collect_vec();
            named.mapped(&monomials, names.clone(), budget)
        };
        Ok((widen(self)?, widen(other)?))
    }
}

impl Series {
    /// The series that `item` is or that counts it, with the values of `--at` put in.
    fn read(&self, item: &Item, budget: &Budget) -> Result<Named> {
        if item.is_series() {
            let (series, mut names) = PowerSeries::parse(item.text, budget)?;
            if self.common.at.is_empty() {
                return Ok(Named { series, names });
            }
            let powers = self.common.values(&names)?;
            names.retain(|name| self.common.at.iter().all(|(fixed, _)| fixed != name));
            return Ok(Named { series: series.slice(&powers, budget)?, names });
        }
        self.common.ask(item.text, budget, |question| {
            let names = question.fixed.space.arguments();
            Ok(Named { series: PowerSeries::of_image(question.image, names.len(), budget)?, names })
        })
    }

    fn operand(&self, input: &Input, option: &str, budget: &Budget) -> Result<Named> {
        let [item] = &input.items()[..] else { bail!("{option} takes one series or set") };
        self.read(item, budget).map_err(|error| match error.downcast_ref::<ParseError>() {
            Some(error) if budget.left() > 0 => anyhow!("in {option}: {}", item.explain(error)),
            _ => error,
        })
    }
}

impl Engine for Series {
    fn common(&self) -> &Common {
        &self.common
    }

    fn read_input(&self) -> Result<Input> {
        let read = |argument: &Option<String>| {
            argument.as_deref().map(Input::read_sets_or_series).transpose()
        };
        let operands = [read(&self.hadamard)?, read(&self.plus)?];
        self.operands.get_or_init(|| operands);
        Input::read_sets_or_series(&self.common.input)
    }

    fn answer(&self, item: &Item, budget: &Budget, out: &mut dyn Write) -> Result<()> {
        let mut named = self.read(item, budget)?;
        let [factor, addend] = self.operands.get().expect("they were read with the input");
        if let Some(input) = factor {
            let (a, b) =
                named.aligned(self.operand(input, "--hadamard", budget)?, "--hadamard", budget)?;
            named = Named { series: a.series.hadamard(&b.series, budget)?, ..a };
        }
        if let Some(input) = addend {
            let (a, b) = named.aligned(self.operand(input, "--plus", budget)?, "--plus", budget)?;
            named = Named { series: a.series.add(&b.series)?, ..a };
        }
        if !self.substitute.is_empty() {
            named = named.substituted(&self.substitute, budget)?;
        }
        let Named { series, names } = named;
        let text = match self.coefficients {
            Some(terms) => {
                ensure!(
                    names.len() == 1,
                    "--coefficients needs exactly one parameter; fix any others with --at"
                );
                let coefficients: Vec<_> = (0..terms)
                    .map(|power| series.coefficient(&[power.into()], budget))
                    .try_collect()?;
                coefficients.iter().join(", ")
            }
            None if self.explicit => series.to_piecewise(budget)?.show(
                &Space::new(names, Vec::new()),
                self.format.into(),
                budget,
            )?,
            None => series.show(&names),
        };
        Ok(writeln!(out, "{text}")?)
    }
}
