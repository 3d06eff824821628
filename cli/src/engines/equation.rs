//! `polypack equation` and `polypack independent`: what is asked of a dependence.

use super::{Common, Engine};
use crate::input::Item;
use anyhow::{Result, bail, ensure};
use clap::{Args, ValueEnum};
use itertools::Itertools;
use polypack_counting::{BoundedEquation, Estimate, independent_sets};
use polypack_presburger::{Budget, Error, Int, Map, Space};
use std::io::Write;

#[derive(Args)]
pub struct Equation {
    #[command(flatten)]
    common: Common,
    /// Print about the number of solutions instead
    #[arg(long, value_enum, value_name = "KIND")]
    estimate: Option<Kind>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// Ehrhart's quasi-polynomial without its periodic part
    Polynomial,
    /// The exact sums with their floors smoothed
    Sums,
    /// The volume of the rational solutions
    Volume,
}

impl From<Kind> for Estimate {
    fn from(kind: Kind) -> Estimate {
        match kind {
            Kind::Polynomial => Estimate::Polynomial,
            Kind::Sums => Estimate::Sums,
            Kind::Volume => Estimate::Volume,
        }
    }
}

impl Engine for Equation {
    fn common(&self) -> &Common {
        &self.common
    }

    fn answer(&self, item: &Item, budget: &Budget, out: &mut dyn Write) -> Result<()> {
        self.common.ask(item.text, budget, |question| {
            question.require_values("an equation", &question.fixed.space.arguments())?;
            let (equation, right) = BoundedEquation::of_set(&question.set()?, budget)?;
            if let Some(kind) = self.estimate {
                return Ok(writeln!(out, "{}", equation.estimate(&right, kind.into(), budget)?)?);
            }
            let text = match equation.reduced(&right) {
                Some((reduced, right)) => reduced.show(&right),
                None => "{ [] : false }".into(),
            };
            Ok(writeln!(out, "{text}")?)
        })
    }
}

#[derive(Args)]
#[command(mut_arg("input", |input| input.value_name("MAP").help(DEPENDENCES)))]
pub struct Independent {
    #[command(flatten)]
    common: Common,
}

const DEPENDENCES: &str =
    "The dependences as a map in isl notation, a file of them, or `-` for standard input";

impl Engine for Independent {
    fn common(&self) -> &Common {
        &self.common
    }

    fn answer(&self, item: &Item, budget: &Budget, out: &mut dyn Write) -> Result<()> {
        self.common.ask(item.text, budget, |question| {
            let space: &Space = &question.fixed.space;
            question.require_values("listing the iterations", space.parameters())?;
            let depth = space.variables().len();
            ensure!(
                question.fixed.arguments() == depth,
                "expected a map between iterations of one length, as in `{{ [i] -> [j] : ... }}`"
            );
            let sets = match independent_sets(&Map::new(0, depth, question.set()?)?, budget) {
                Err(Error::Unbounded { .. }) => bail!("the dependences are infinitely many"),
                sets => sets?,
            };
            let show = |iteration: &Vec<Int>| format!("[{}]", iteration.iter().format(", "));
            Ok(sets
                .iter()
                .try_for_each(|set| writeln!(out, "{{ {} }}", set.iter().map(show).format("; ")))?)
        })
    }
}
