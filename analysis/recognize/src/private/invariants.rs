//! Bounds on values that change irregularly, round a loop or down a recursion.
//!
//! Candidates are guessed, and those that cannot be proved by induction from the others are
//! dropped until the rest can (Flanagan and Leino's Houdini).
//!
//! ```text
//! for (i = n, j = m; i > 0 && j > 0;)      keeps 1 <= i <= n and 1 <= j <= m
//!   if (...) i--; else j--;
//! ```

use super::formula::Formula;
use super::scope::Place;
use super::symbols::{Evaluator, Point, Symbol, View, facts_of};
use itertools::Itertools;
use polypack_bridge::Value;
use polypack_presburger::Result;
use polypack_presburger::kernel::Affine;

const MOST_VARIABLES: usize = 4;
const MOST_THRESHOLDS: usize = 6;

/// A way to reach the header or the entry, with the values that it gives the variables.
struct Transfer<'c> {
    from: Point,
    values: Vec<Value<'c>>,
}

struct Induction<'c> {
    head: Place,
    /// What holds at the head anyway.
    known: Formula,
    variables: Vec<Value<'c>>,
    /// The loop's counter; a recursion has none.
    counter: Option<Affine>,
    entries: Vec<Transfer<'c>>,
    repeats: Vec<Transfer<'c>>,
}

impl<'c> Evaluator<'_, 'c> {
    /// `known`, and bounds on those of a loop's `phis` that are no induction variables. `compared`
    /// are the sides of its exit tests.
    pub fn with_loop_invariants(
        &mut self,
        header: Place,
        known: Formula,
        phis: &[Value<'c>],
        compared: &[Value<'c>],
    ) -> Result<Formula> {
        let (counter, entry) = (self.counter(header), self.loop_entry(header));
        let (mut variables, mut regular) = (Vec::new(), Vec::new());
        for &phi in phis.iter().filter(|phi| phi.integer_bits() > Some(1)) {
            let term = self.term(phi, header.into())?;
            let is_regular = |column| counter.uses(column) || self.is_invariant(column, header);
            if term.value.columns().all(is_regular) {
                regular.extend(term.value.to_affine());
            } else if self.relevance.sources.contains(&phi) && variables.len() < MOST_VARIABLES {
                variables.push(phi);
            }
        }
        if variables.is_empty() {
            return Ok(known);
        }
        let edges = variables.iter().map(|&phi| self.phi_edges(phi, header)).collect_vec();
        let [entries, repeats] = [0, 1].map(|kind| {
            let value_on = |from: Point, edges: &[(Value<'c>, Point)]| {
                edges.iter().find(|(_, edge)| *edge == from).map(|(value, _)| *value)
            };
            let transfer = |&(_, from): &(Value<'c>, Point)| Transfer {
                from,
                values: edges.iter().filter_map(|each| value_on(from, &each[kind])).collect(),
            };
            edges[0][kind].iter().map(transfer).collect_vec()
        });
        let mut thresholds = Vec::new();
        for &value in entries.iter().flat_map(|each| &each.values).chain(compared) {
            let home = self.scope.home(value);
            if value.integer_bits().is_some_and(|bits| bits <= 64)
                && !value.is_undefined()
                && home.is_none_or(|home| self.scope.dominates(home, entry.place))
            {
                thresholds.push(self.exact(value, View::Signed, entry)?);
            }
        }
        thresholds.splice(0..0, regular.into_iter().take(2));
        let counter = Some(counter);
        self.induce(
            Induction { head: header, known, variables, counter, entries, repeats },
            thresholds,
        )
    }

    /// Bounds on the arguments of a function that calls itself.
    pub fn in_recursion(
        &mut self,
        entry: Place,
        arguments: &[(usize, Value<'c>)],
        calls: &[(Value<'c>, Place)],
    ) -> Result<Formula> {
        let arguments = &arguments[..arguments.len().min(MOST_VARIABLES)];
        let transfers = calls.iter().map(|&(call, place)| Transfer {
            from: place.into(),
            values: arguments.iter().map(|&(number, _)| call.operand(number)).collect(),
        });
        let (repeats, entries): (Vec<_>, Vec<_>) =
            transfers.partition(|each| each.from.place.function == entry.function);
        let mut thresholds = Vec::new();
        for transfer in &entries {
            for &value in &transfer.values {
                thresholds.push(self.exact(value, View::Signed, transfer.from)?);
            }
        }
        // The callers' other symbols mean nothing in the function.
        thresholds.retain(|form| self.is_in_parameters(&form.into()));
        let variables = arguments.iter().map(|&(_, argument)| argument).collect();
        let known = Formula::TRUE;
        self.induce(
            Induction { head: entry, known, variables, counter: None, entries, repeats },
            thresholds,
        )
    }

    fn induce(&mut self, induction: Induction<'c>, thresholds: Vec<Affine>) -> Result<Formula> {
        let symbol = |&value: &Value<'c>| self.symbol(Symbol::Value(value, View::Signed));
        let symbols = induction.variables.iter().map(symbol).collect_vec();
        let thresholds =
            [Affine::default()].into_iter().chain(thresholds).unique().take(MOST_THRESHOLDS);
        let others = thresholds.chain(symbols.iter().cloned()).collect_vec();
        let mut candidates = Vec::new();
        for (symbol, other) in symbols.iter().cartesian_product(&others).filter(|(a, b)| a != b) {
            for difference in [symbol - other, other - symbol] {
                candidates.extend([difference.clone() - 1, difference.clone(), difference + 1]);
            }
        }
        let mut candidates = candidates.into_iter().unique().collect_vec();
        for entry in &induction.entries {
            let counter = induction.counter.as_ref().map(|counter| (counter, Affine::default()));
            candidates = self.preserved(candidates, &symbols, entry, counter)?;
        }
        loop {
            // Of parallel candidates only the strongest needs stating.
            let strongest = candidates.iter().sorted().dedup_by(|a, b| a.linear() == b.linear());
            let assumed = strongest.cloned().map(Formula::AtLeastZero);
            let formula = Formula::all([induction.known.clone()].into_iter().chain(assumed));
            let (before, count) = (self.checkpoint()?, candidates.len());
            self.known.on_entry.insert(induction.head, facts_of(formula.clone()));
            for repeat in &induction.repeats {
                let counter =
                    induction.counter.as_ref().map(|counter| (counter, counter.clone() + 1));
                candidates = self.preserved(candidates, &symbols, repeat, counter)?;
            }
            if candidates.len() == count {
                return Ok(formula);
            }
            self.known = before;
        }
    }

    /// The candidates that hold of the values that a transfer gives the variables and the counter.
    fn preserved(
        &mut self,
        candidates: Vec<Affine>,
        symbols: &[Affine],
        transfer: &Transfer<'c>,
        counter: Option<(&Affine, Affine)>,
    ) -> Result<Vec<Affine>> {
        if candidates.is_empty() {
            return Ok(candidates);
        }
        let mut changes = Vec::from_iter(counter);
        for (symbol, &value) in symbols.iter().zip(&transfer.values) {
            changes.push((symbol, self.exact(value, View::Signed, transfer.from)?));
        }
        let mut images = Affine::columns(0..self.symbols.len());
        for (symbol, image) in changes {
            images[symbol.last_column().unwrap_or(0)] = image;
        }
        let mut kept: Vec<Affine> = Vec::new();
        for candidate in candidates {
            let is_implied = |known: &Affine| {
                known.linear() == candidate.linear() && known.constant <= candidate.constant
            };
            if kept.iter().any(is_implied)
                || self.proves(&candidate.compose(&images), transfer.from)?
            {
                kept.push(candidate);
            }
        }
        Ok(kept)
    }
}
