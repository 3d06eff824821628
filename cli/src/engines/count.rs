//! `polypack count`.

use super::{Common, Engine, Question};
use crate::input::Item;
use anyhow::{Result, anyhow};
use clap::{Args, ValueEnum};
use polypack_counting::kernel::count_image;
use polypack_counting::{Algorithm, Format, Piecewise};
use polypack_presburger::Budget;
use std::io::Write;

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
    /// The algorithm; all but `auto` may refuse a set, or take far longer
    #[arg(long, value_enum, default_value_t = Method::Auto)]
    method: Method,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Style {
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

impl From<Style> for Format {
    fn from(style: Style) -> Format {
        match style {
            Style::Floor => Format::Floors,
            Style::Frac => Format::Fractions,
            Style::Periodic => Format::Periodic,
            Style::C => Format::C,
            Style::Json => Format::Json,
        }
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Method {
    /// Whichever is done first
    Auto,
    /// Barvinok's unimodular cones, with no shortcuts
    Barvinok,
    /// A union as disjoint pieces
    Disjoint,
    /// A union by inclusion-exclusion
    InclusionExclusion,
    /// Existential variables one by one, through their shadows
    Omega,
    /// Existential variables together, through their parametric minimum
    Lexmin,
    /// One existential variable, by subtracting a translate
    Shift,
    /// Up to two existential variables, by Scarf's neighbourhood complex
    Scarf,
    /// Any number of existential variables, by a Gröbner basis
    Groebner,
    /// A list of the points, without parameters
    Enumerate,
    /// The coefficients of the generating function
    Series,
    /// Nested sums for one bounded equation, without parameters
    Diophantine,
}

impl From<Method> for Algorithm {
    fn from(method: Method) -> Algorithm {
        match method {
            Method::Auto => Algorithm::Auto,
            Method::Barvinok => Algorithm::Barvinok,
            Method::Disjoint => Algorithm::Disjoint,
            Method::InclusionExclusion => Algorithm::InclusionExclusion,
            Method::Omega => Algorithm::Omega,
            Method::Lexmin => Algorithm::Lexmin,
            Method::Shift => Algorithm::Shift,
            Method::Scarf => Algorithm::Scarf,
            Method::Groebner => Algorithm::Groebner,
            Method::Enumerate => Algorithm::Enumerate,
            Method::Series => Algorithm::Series,
            Method::Diophantine => Algorithm::Diophantine,
        }
    }
}

impl Count {
    fn total(&self, question: &Question) -> Result<Piecewise> {
        let Question { written, fixed, image, budget } = *question;
        let Some(text) = &self.weight else {
            return Ok(count_image(image, fixed.arguments(), self.method.into(), budget)?);
        };
        anyhow::ensure!(self.method == Method::Auto, "--weight works only with --method auto");
        let set = question.set()?;
        let explain = |error| anyhow!(Item::of_option("--weight", text).explain(&error));
        let weight = Piecewise::parse_in(text, written.space(), budget).map_err(explain)?;
        let weight = weight.substitute(fixed.dims, fixed.images.clone(), budget)?;
        Ok(weight.sum_over(&set, fixed.arguments(), budget)?)
    }
}

impl Engine for Count {
    fn common(&self) -> &Common {
        &self.common
    }

    fn answer(&self, item: &Item, budget: &Budget, out: &mut dyn Write) -> Result<()> {
        self.common.ask(item.text, budget, |question| {
            let total = self.total(question)?;
            let is_number = !self.common.at.is_empty() && total.dims() == 0;
            if is_number && !matches!(self.format, Style::C | Style::Json) {
                return Ok(writeln!(out, "{}", total.evaluate(&[]))?);
            }
            Ok(writeln!(out, "{}", total.show(&question.fixed.space, self.format.into(), budget)?)?)
        })
    }
}
