//! The integer points of a set as disjoint, triangular pieces (after Jing and Moreno Maza).
//!
//! Equalities are solved by a change of variables. One variable at a time is then given its
//! bounds over the dark shadow; what lies outside that shadow falls into hyperplanes, which are
//! decomposed in their turn.

use crate::project::{Shadow, growth};
use crate::{Affine, Budget, Error, Int, Result, Set, System, ZPolytope};

/// A non-empty set of points that can be listed by back-substitution: whatever values the earlier
/// counters take within their bounds, the next one has at least one.
#[derive(Clone, Debug)]
pub struct Cell {
    /// The conditions on the parameters, over columns that start with room for the counters.
    pub(crate) context: ZPolytope,
    /// Each counter's column and bounds, outermost first.
    pub(crate) levels: Vec<(usize, Vec<Affine>)>,
    /// The coordinates of the point that the counters stand for.
    pub(crate) point: Vec<Affine>,
    pub(crate) first_parameter: usize,
}

impl Set {
    /// Partitions the set into [`Cell`]s, whose bounds depend on the first `parameters` variables.
    ///
    /// ```
    /// # use polypack_presburger::{Budget, Problem};
    /// let budget = Budget::default();
    /// let line = Problem::parse("{ [x, y] : 3x + 5y = 30 and x, y >= 0 }", &budget)?;
    /// let cells = line.set().decompose(0, &budget)?;
    /// assert_eq!(cells[0].points(&[])?.count(), 3);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn decompose(&self, parameters: usize, budget: &Budget) -> Result<Vec<Cell>> {
        let variables = self.variables_after(parameters)?;
        let mut cells = Vec::new();
        for piece in self.disjoint(budget)?.pieces() {
            let exposed = piece.expose(|column| column >= parameters);
            let whole = Cell {
                context: exposed.polytope,
                levels: Vec::new(),
                point: Affine::columns(0..variables),
                first_parameter: exposed.unknowns,
            };
            let mut open = vec![(whole, Vec::from_iter(0..exposed.unknowns))];
            while let Some((cell, pending)) = open.pop() {
                cells.extend(cell.peel(pending, &mut open, budget)?);
            }
        }
        Ok(cells)
    }
}

impl Cell {
    /// Gives levels to the `pending` columns of the context, and leaves the hyperplanes `open`.
    fn peel(
        mut self,
        mut pending: Vec<usize>,
        open: &mut Vec<(Cell, Vec<usize>)>,
        budget: &Budget,
    ) -> Result<Option<Cell>> {
        loop {
            let Some(solved) = self.solve_equalities(budget)? else { return Ok(None) };
            pending.retain(|column| !solved.contains(column));
            let ZPolytope { floors, system } = &self.context;
            let mut simplex = system.simplex(floors, budget)?;
            let shadows: Vec<Shadow> = pending
                .iter()
                .rev()
                .map(|&column| Shadow::of(system, column, &mut simplex))
                .collect::<Result<_>>()?;
            let cost =
                |shadow: &Shadow| (shadow.hyperplanes(), growth(system, shadow.column).max(0));
            let Some(shadow) = shadows.into_iter().min_by_key(cost) else { return Ok(Some(self)) };
            let (mut dark, hyperplanes) = shadow.split(system, budget)?;
            for system in hyperplanes {
                let mut part = self.clone();
                part.context.system = system;
                open.push((part, pending.clone()));
            }
            let bounds = dark.inequalities.iter().filter(|form| form.uses(shadow.column));
            self.levels.insert(0, (shadow.column, bounds.cloned().collect()));
            dark.take_real_shadow(shadow.column, budget)?;
            self.context.system = dark;
            pending.retain(|&column| column != shadow.column);
        }
    }

    /// Solves explicit and hidden equalities, returning the columns that go; `None` if empty.
    fn solve_equalities(&mut self, budget: &Budget) -> Result<Option<Vec<usize>>> {
        let ZPolytope { floors, system } = &mut self.context;
        let mut solved = Vec::new();
        while system.sample(floors, budget)?.is_some() && system.reduce(floors, budget)? {
            let bounds = self.levels.iter_mut().flat_map(|(_, bounds)| bounds);
            let mut slots: Vec<&mut Affine> = bounds.chain(&mut self.point).collect();
            let mut passengers: Vec<Affine> = slots.iter().map(|form| (**form).clone()).collect();
            match system.solve_equalities(self.first_parameter, floors, &mut passengers) {
                None => break,
                Some(columns) if columns.is_empty() => return Ok(Some(solved)),
                Some(columns) => solved.extend(columns),
            }
            slots.iter_mut().zip(passengers).for_each(|(slot, form)| **slot = form);
        }
        Ok(None)
    }

    /// The points at the given values of the parameters, one at a time.
    pub fn points(&self, parameters: &[Int]) -> Result<impl Iterator<Item = Vec<Int>> + use<'_>> {
        let values = [&vec![Int::ZERO; self.first_parameter], parameters].concat();
        if values.len() != self.context.dims() {
            return Err(Error::Invalid("each parameter needs one value".into()));
        }
        let mut values = self.context.floors.extend_point(&values);
        let mut more = self.context.system.holds_at(&values);
        if more && let Some(direction) = self.ray()? {
            return Err(Error::Unbounded { direction });
        }
        let mut lasts: Vec<Int> = Vec::new();
        Ok(std::iter::from_fn(move || {
            if !more {
                return None;
            }
            for (column, bounds) in &self.levels[lasts.len()..] {
                values[*column] = Int::ZERO;
                let side = |sign| {
                    bounds.iter().filter(move |form| form.coefficient(*column).sign() == sign)
                };
                let reach = |form: &Affine| {
                    form.evaluate(&values).div_floor(&form.coefficient(*column).abs())
                };
                let (back, forth) = (side(1).map(reach).min()?, side(-1).map(reach).min()?);
                values[*column] = -back;
                lasts.push(forth);
            }
            let point = self.point.iter().map(|form| form.evaluate(&values)).collect();
            while lasts.last().is_some_and(|last| values[self.levels[lasts.len() - 1].0] >= *last) {
                lasts.pop();
            }
            match lasts.len().checked_sub(1) {
                Some(level) => values[self.levels[level].0] += 1,
                None => more = false,
            }
            Some(point)
        }))
    }

    fn ray(&self) -> Result<Option<Vec<Int>>> {
        let has_side = |column: usize, bounds: &[Affine], sign| {
            bounds.iter().any(|form| form.coefficient(column).sign() == sign)
        };
        if self
            .levels
            .iter()
            .all(|(column, bounds)| has_side(*column, bounds, 1) && has_side(*column, bounds, -1))
        {
            return Ok(None);
        }
        let mut system = System::of_inequalities(
            self.levels.iter().flat_map(|(_, bounds)| bounds.clone()).collect(),
        );
        let unused = (0..self.first_parameter)
            .filter(|&column| self.levels.iter().all(|level| level.0 != column));
        system.equalities.extend(unused.map(Affine::column));
        let ray = system.ray(self.first_parameter, &Budget::default())?;
        Ok(ray.map(|ray| self.point.iter().map(|form| form.linear().evaluate(&ray)).collect()))
    }
}
