//! The commands that run the engines on sets, functions and series, and what they share.

use crate::input::{Input, Item};
use anyhow::{Result, anyhow, bail, ensure};
use clap::Args;
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Image};
use polypack_presburger::{Budget, Error, Int, Quantified, Set, Space};
use std::io::Write;

mod batch;
mod bound;
mod count;
mod equation;
mod points;
mod series;

pub use batch::run;
pub use bound::Bound;
pub use count::Count;
pub use equation::{Equation, Independent};
pub use points::{Lexmin, Points};
pub use series::Series;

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

pub trait Engine: Sync {
    fn common(&self) -> &Common;

    /// Answers one item of the input. A `ParseError` is taken to point into its text.
    fn answer(&self, item: &Item, budget: &Budget, out: &mut dyn Write) -> Result<()>;

    fn read_input(&self) -> Result<Input> {
        Input::read(&self.common().input)
    }

    /// Whether an answer may be too long to hold in memory.
    fn streams(&self) -> bool {
        false
    }
}

impl Common {
    /// The value that `--at` gives each of `arguments`.
    fn values(&self, arguments: &[String]) -> Result<Vec<Option<Int>>> {
        if let Some((name, _)) = self.at.iter().find(|(name, _)| !arguments.contains(name)) {
            bail!("--at names `{name}`, but the parameters are [{}]", arguments.join(", "));
        }
        if let Some(name) = self.at.iter().map(|(name, _)| name).duplicates().next() {
            bail!("--at gives `{name}` twice");
        }
        let value_of =
            |name| self.at.iter().find(|(known, _)| known == name).map(|(_, value)| value.clone());
        Ok(arguments.iter().map(value_of).collect())
    }

    /// What is left of a space with `dims` variables in all, once the values of `--at` are put in.
    fn fix(&self, space: &Space, dims: usize) -> Result<Fixed> {
        let mut values = self.values(&space.arguments())?;
        values.resize(dims, None);
        let mut free = (0..).map(Affine::column);
        let images = values
            .into_iter()
            .filter_map(|value| value.map(Affine::constant).or_else(|| free.next()));
        Ok(Fixed {
            space: space.without_arguments(|name| self.at.iter().any(|(known, _)| known == name)),
            dims: dims - self.at.len(),
            images: images.collect(),
        })
    }

    /// Reads a set, puts the values of `--at` in, and runs `work` on it.
    fn ask<T>(
        &self,
        text: &str,
        budget: &Budget,
        work: impl FnOnce(&Question) -> Result<T>,
    ) -> Result<T> {
        let written = Quantified::parse(text, budget)?;
        let fixed = self.fix(written.space(), written.image().dims)?;
        let image =
            (!self.at.is_empty()).then(|| written.image().preimage(fixed.dims, &fixed.images));
        let question = Question {
            written: &written,
            image: image.as_ref().unwrap_or(written.image()),
            fixed: &fixed,
            budget,
        };
        work(&question).map_err(|error| name_direction(error, &fixed.space))
    }
}

/// A space without the parameters that have values.
struct Fixed {
    space: Space,
    dims: usize,
    /// Each of the old variables in terms of the new ones.
    images: Vec<Affine>,
}

impl Fixed {
    fn arguments(&self) -> usize {
        self.space.arguments().len()
    }
}

/// A set with the values of `--at` put in.
struct Question<'a> {
    written: &'a Quantified,
    fixed: &'a Fixed,
    image: &'a Image,
    budget: &'a Budget,
}

impl Question<'_> {
    /// The set without existential variables, for commands that speak of single points.
    fn set(&self) -> Result<Set> {
        ensure!(
            !self.written.is_mixed(),
            "the pieces must all have the same tuple name and length"
        );
        Ok(self.image.clone().eliminate(self.budget)?)
    }

    /// Fails unless all `names` have been given values, as `what` needs.
    fn require_values(&self, what: &str, names: &[String]) -> Result<()> {
        ensure!(
            names.is_empty(),
            "{what} needs values for {}: give them with --at",
            names.join(", ")
        );
        Ok(())
    }
}

/// Puts the names of the variables into an error about an unbounded set.
fn name_direction(error: anyhow::Error, space: &Space) -> anyhow::Error {
    let Some(Error::Unbounded { direction }) = error.downcast_ref() else { return error };
    let names = space.variables().join(", ");
    anyhow!("the set is unbounded in the direction [{names}] = [{}]", direction.iter().join(", "))
}
