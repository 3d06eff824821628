//! `polypack bound`.

use super::{Common, Engine, name_direction};
use crate::input::Item;
use anyhow::Result;
use clap::Args;
use polypack_counting::Piecewise;
use polypack_presburger::{Budget, Int};
use std::io::Write;

#[derive(Args)]
#[command(mut_arg("input", |input| input.value_name("FUNCTION").help(INPUT)))]
pub struct Bound {
    #[command(flatten)]
    common: Common,
    /// Give a lower bound
    #[arg(long)]
    lower: bool,
}

const INPUT: &str =
    "A piecewise quasi-polynomial in isl notation, a file of them, or `-` for standard input";

impl Engine for Bound {
    fn common(&self) -> &Common {
        &self.common
    }

    fn answer(&self, item: &Item, budget: &Budget, out: &mut dyn Write) -> Result<()> {
        let (mut function, domain) = Piecewise::parse(item.text, budget)?;
        let fixed = self.common.fix(domain.space(), function.dims())?;
        if !self.common.at.is_empty() {
            function = function.substitute(fixed.dims, fixed.images.clone(), budget)?;
        }
        let set = domain.set().preimage(fixed.dims, &fixed.images);
        let find = if self.lower { Piecewise::lower_bound } else { Piecewise::upper_bound };
        let bound = find(&function, &set, fixed.arguments(), budget)
            .map_err(|error| name_direction(error.into(), &fixed.space))?;
        if !self.common.at.is_empty() && fixed.arguments() == 0 {
            // As in isl, a function is 0 outside its pieces.
            return Ok(writeln!(out, "{}", bound.evaluate(&[]).unwrap_or(Int::ZERO.into()))?);
        }
        let verdict = if bound.is_tight() { "tight" } else { "may not be tight" };
        Ok(writeln!(out, "{}  # {verdict}", bound.show(&fixed.space)?)?)
    }
}
