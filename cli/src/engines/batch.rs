//! Answering every item of the input, on all cores, in the order of the input.

use super::Engine;
use crate::input::Item;
use anyhow::{Result, anyhow, ensure};
use polypack_presburger::{Budget, Error, ParseError};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::io::Write;
use std::process::ExitCode;
use std::sync::mpsc;

/// As much as the main thread mostly has, so that a set does not fare worse in a batch.
const STACK_BYTES: usize = 8 << 20;

/// Answers each item of the input. One that fails gets the line `error` among several.
pub fn run(engine: &impl Engine, out: &mut dyn Write) -> Result<ExitCode> {
    let input = engine.read_input()?;
    let items = input.items();
    ensure!(!items.is_empty(), "the input holds no set");
    let mut code = ExitCode::SUCCESS;
    let mut conclude = |outcome: Result<()>, out: &mut dyn Write| match outcome {
        Err(error) if !error.is::<std::io::Error>() => {
            if items.len() > 1 {
                writeln!(out, "error")?;
            }
            out.flush()?;
            eprintln!("polypack: {error}");
            code = ExitCode::FAILURE;
            Ok(())
        }
        outcome => outcome,
    };
    match workers(engine, items.len()) {
        Some(pool) => in_order(&pool, engine, &items, |text, outcome| {
            out.write_all(&text)?;
            conclude(outcome, out)
        })?,
        None => items.iter().try_for_each(|item| conclude(answer(engine, item, out), out))?,
    }
    Ok(code)
}

/// Threads for so many items, unless one will do or no more can be had.
fn workers(engine: &impl Engine, items: usize) -> Option<rayon::ThreadPool> {
    if items == 1 || engine.streams() {
        return None;
    }
    let threads = std::thread::available_parallelism().ok()?.get().min(items);
    if threads == 1 {
        return None;
    }
    rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build().ok()
}

/// Hands each item's text and outcome to `deliver`, as soon as those before it are done too.
/// If `deliver` fails, no further item is started.
fn in_order(
    pool: &rayon::ThreadPool,
    engine: &impl Engine,
    items: &[Item],
    mut deliver: impl FnMut(Vec<u8>, Result<()>) -> Result<()>,
) -> Result<()> {
    pool.in_place_scope(|scope| {
        // The workers wait while the reader of the output does.
        let (sender, receiver) = mpsc::sync_channel(4 * pool.current_num_threads());
        scope.spawn(move |_| {
            items.iter().enumerate().par_bridge().try_for_each(|(index, item)| {
                let mut text = Vec::new();
                let outcome = answer(engine, item, &mut text);
                sender.send((index, text, outcome)).ok()
            });
        });
        let (mut waiting, mut next) = (BTreeMap::new(), 0);
        for (index, text, outcome) in receiver {
            waiting.insert(index, (text, outcome));
            while let Some((text, outcome)) = waiting.remove(&next) {
                deliver(text, outcome)?;
                next += 1;
            }
        }
        Ok(())
    })
}

/// Answers one item. A failure says where in the input it is.
fn answer(engine: &impl Engine, item: &Item, out: &mut dyn Write) -> Result<()> {
    let operations = engine.common().budget;
    let budget = Budget::new(operations);
    engine.answer(item, &budget, out).map_err(|error| {
        let unreadable = error.downcast_ref::<ParseError>();
        if error.downcast_ref() == Some(&Error::Exhausted)
            || unreadable.is_some() && budget.left() == 0
        {
            let place = item.place();
            return anyhow!(
                "{place}: the budget of {operations} operations is spent; raise it with --budget"
            );
        }
        match unreadable {
            Some(error) => anyhow!(item.explain(error)),
            None if error.is::<std::io::Error>() => error,
            None => anyhow!("{}: {error}", item.place()),
        }
    })
}
