//! `polypack points` and `polypack lexmin`.

use super::{Common, Engine};
use crate::input::Item;
use anyhow::Result;
use clap::Args;
use itertools::Itertools;
use polypack_presburger::Budget;
use std::io::Write;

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

    fn streams(&self) -> bool {
        self.list
    }

    fn answer(&self, item: &Item, budget: &Budget, out: &mut dyn Write) -> Result<()> {
        self.common.ask(item.text, budget, |question| {
            let space = &question.fixed.space;
            if self.list {
                question.require_values("--list", &space.arguments())?;
            }
            let cells = question.set()?.decompose(question.fixed.arguments(), budget)?;
            if !self.list {
                return Ok(cells
                    .iter()
                    .try_for_each(|cell| writeln!(out, "{}", space.show_cell(cell)))?);
            }
            let lists: Vec<_> = cells.iter().map(|cell| cell.points(&[])).try_collect()?;
            for point in lists.into_iter().flatten() {
                writeln!(out, "[{}]", point.iter().format(", "))?;
            }
            Ok(())
        })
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

    fn answer(&self, item: &Item, budget: &Budget, out: &mut dyn Write) -> Result<()> {
        self.common.ask(item.text, budget, |question| {
            let least = question.set()?.lexmin(question.fixed.arguments(), budget)?;
            Ok(writeln!(out, "{}", question.fixed.space.show_function(&least))?)
        })
    }
}
