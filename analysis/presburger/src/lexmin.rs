//! The lexicographic minimum as a function of parameters (Feautrier's parametric programming).
//!
//! A dual simplex with Gomory cuts whose constants are affine in the parameters; where a sign
//! depends on them, the context is split. Each unknown is shifted by an arbitrarily large
//! multiple of everything, so that none need be non-negative.

use crate::int::gcd_of;
use crate::lattice::hermite;
use crate::{Affine, Budget, Error, Floors, Int, Result, Simplex, System};

/// Disjoint conditions on the other columns, each with the least values of `unknowns` there.
/// No floor may use the unknowns, and no other column before the last of them may be used.
pub(crate) fn minimize(
    mut system: System,
    unknowns: &[usize],
    floors: &mut Floors,
    budget: &Budget,
) -> Result<Vec<(System, Vec<Affine>)>> {
    let front = unknowns.iter().max().map_or(0, |last| last + 1);
    let mut values: Vec<Affine> = unknowns.iter().copied().map(Affine::column).collect();
    if system.solve_equalities(front, floors, &mut values).is_none() {
        return Ok(Vec::new());
    }
    let mut rows: Vec<&mut Affine> = values.iter_mut().chain(system.forms_mut()).collect();
    let order = hermite(&mut rows, unknowns.len(), unknowns);

    let constraints: Vec<Affine> =
        system.inequalities.extract_if(.., |form| form.uses_any(0..front)).collect();
    let shifted = order
        .iter()
        .map(|&column| Row { large: Int::ZERO, ..Row::of(&Affine::column(column), &order, front) });
    let rows = shifted.chain(constraints.iter().map(|form| Row::of(form, &order, front))).collect();
    let mut open = vec![Problem { rows, context: system }];
    let mut minima = Vec::new();
    while let Some(mut problem) = open.pop() {
        if !problem.solve(order.len(), floors, &mut open, budget)? {
            continue;
        }
        let mut values = values.clone();
        for (row, &column) in problem.rows.iter().zip(&order) {
            if row.large != row.denominator {
                return Err(Error::Unbounded { direction: Vec::new() });
            }
            let least = row.constant.map(|value| value.div_exact(&row.denominator));
            values.iter_mut().for_each(|value| value.substitute(column, &least));
        }
        minima.push((problem.context, values));
    }
    Ok(minima)
}

/// `(large · M + constant + slopes · y) / denominator >= 0`, for the non-basic unknowns `y`.
#[derive(Clone)]
struct Row {
    denominator: Int,
    large: Int,
    constant: Affine,
    slopes: Vec<Int>,
}

impl Row {
    fn of(form: &Affine, order: &[usize], front: usize) -> Row {
        let slopes: Vec<Int> =
            order.iter().map(|&column| form.coefficient(column).clone()).collect();
        let large = -slopes.iter().cloned().sum::<Int>();
        Row { denominator: Int::ONE, large, constant: form.split_at(front).1, slopes }
    }

    /// Replaces the unknown in `column` by `pivot`, solved for it.
    fn exchange(&mut self, column: usize, pivot: &Row) {
        let (scale, factor) = (&pivot.slopes[column], -&self.slopes[column]);
        self.denominator *= scale;
        self.large = Int::combine(scale, &self.large, &factor, &pivot.large);
        self.constant = Affine::combine(scale, &self.constant, &factor, &pivot.constant);
        for (mine, theirs) in self.slopes.iter_mut().zip(&pivot.slopes) {
            *mine = Int::combine(scale, mine, &factor, theirs);
        }
        self.slopes[column] = -factor * &pivot.denominator;
        let scalars = [&self.denominator, &self.large, &self.constant.constant];
        let common =
            gcd_of(scalars.into_iter().chain(&self.slopes).chain(self.constant.coefficients()));
        if !common.is_one() {
            self.constant.divide(&common);
            for value in self.slopes.iter_mut().chain([&mut self.denominator, &mut self.large]) {
                *value = value.div_exact(&common);
            }
        }
    }

    fn is_integral(&self) -> bool {
        self.constant.content().gcd(&self.constant.constant).is_multiple_of(&self.denominator)
    }
}

#[derive(Clone)]
struct Problem {
    /// The unknowns in order, then the constraints.
    rows: Vec<Row>,
    context: System,
}

impl Problem {
    /// Narrows the context to a part with one answer, leaving the other parts `open`.
    /// Returns whether there is a minimum in that part.
    fn solve(
        &mut self,
        unknowns: usize,
        floors: &mut Floors,
        open: &mut Vec<Problem>,
        budget: &Budget,
    ) -> Result<bool> {
        'context: loop {
            if !self.context.normalize() || self.context.sample(floors, budget)?.is_none() {
                return Ok(false);
            }
            let mut simplex = self.context.simplex(floors, budget)?;
            let mut defined = floors.needed_by(self.context.forms());
            loop {
                budget.spend(4 * self.rows.len())?;
                self.define_floors(floors, &mut defined, &mut simplex)?;
                match self.find_violation(&mut simplex)? {
                    Some((row, None)) if !self.pivot(row) => return Ok(false),
                    Some((_, None)) => {}
                    Some((row, Some(holds))) => {
                        if self.rows[row].slopes.iter().any(Int::is_positive) {
                            budget.spend(32 * self.rows.len())?;
                            let context = self.context.with(holds.complement());
                            open.push(Problem { rows: self.rows.clone(), context });
                        }
                        self.context.inequalities.push(holds);
                        continue 'context;
                    }
                    None => match self.rows[..unknowns].iter().position(|row| !row.is_integral()) {
                        Some(row) if !self.cut(row, floors) => continue 'context,
                        Some(_) => {}
                        None => return Ok(true),
                    },
                }
            }
        }
    }

    fn define_floors(
        &self,
        floors: &Floors,
        defined: &mut Vec<bool>,
        simplex: &mut Simplex,
    ) -> Result<()> {
        let needed = floors.needed_by(self.rows.iter().map(|row| &row.constant));
        defined.resize(floors.width(), false);
        for (column, _) in floors.iter().filter(|(column, _)| needed[*column]) {
            if !std::mem::replace(&mut defined[column], true) {
                floors
                    .bounds(column)
                    .iter()
                    .try_for_each(|form| simplex.add_inequality(form).map(drop))?;
            }
        }
        Ok(())
    }

    /// A row that is negative throughout the context, or else one that is negative in a part of
    /// it, with the condition for it not to be.
    fn find_violation(&self, context: &mut Simplex) -> Result<Option<(usize, Option<Affine>)>> {
        if let Some(row) = self.rows.iter().position(|row| row.large.is_negative()) {
            return Ok(Some((row, None)));
        }
        let mut undecided = Vec::new();
        for (index, row) in self.rows.iter().enumerate().filter(|(_, row)| row.large.is_zero()) {
            let mut holds = row.constant.clone();
            holds.tighten();
            if !context.implies(&holds)? {
                if context.excludes(&holds)? {
                    return Ok(Some((index, None)));
                }
                undecided.push((index, Some(holds)));
            }
        }
        // A row that cannot be repaired only narrows the context, so it goes first.
        Ok(undecided
            .into_iter()
            .min_by_key(|(index, _)| self.rows[*index].slopes.iter().any(Int::is_positive)))
    }

    /// Raises a row to zero by the lexicographically least move; false if there is none.
    fn pivot(&mut self, row: usize) -> bool {
        let pivot = self.rows[row].clone();
        let compare = |&a: &usize, &b: &usize| {
            let orders = self.rows.iter().map(|row| {
                (&row.slopes[a] * &pivot.slopes[b]).cmp(&(&row.slopes[b] * &pivot.slopes[a]))
            });
            orders.into_iter().find(|order| order.is_ne()).unwrap_or(a.cmp(&b))
        };
        let rising = (0..pivot.slopes.len()).filter(|&column| pivot.slopes[column].is_positive());
        let Some(column) = rising.min_by(compare) else { return false };
        for other in self.rows.iter_mut().filter(|other| !other.slopes[column].is_zero()) {
            other.exchange(column, &pivot);
        }
        true
    }

    /// Cuts off the fractional value of a row. Returns false if it narrowed the context instead.
    fn cut(&mut self, row: usize, floors: &mut Floors) -> bool {
        let Row { denominator, constant, slopes, .. } = &self.rows[row];
        let rounded = floors.ceil(constant, denominator).scaled(denominator);
        let shortfall = constant - &rounded;
        let slopes: Vec<Int> = slopes.iter().map(|slope| slope.modulo(denominator)).collect();
        if slopes.iter().all(Int::is_zero) {
            self.context.equalities.push(shortfall);
            self.rows[row].constant = rounded;
            return false;
        }
        self.rows.push(Row {
            denominator: denominator.clone(),
            large: Int::ZERO,
            constant: shortfall,
            slopes,
        });
        self.pivot(self.rows.len() - 1)
    }
}
