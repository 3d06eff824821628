//! Fronts: for each statement, a form in its counters that follows one array through the program.
//!
//! ```text
//! for i, j: t[i][j] = f(a[i][j])         along the rows of t:   i
//! for i, j: y[i] += t[i][j]                                     i
//! for k:    z[k] = g(y[k + 1])                                  k + 1
//! ```
//!
//! A statement's front is a weighted sum of the subscripts with which it accesses the array. The
//! weights then pass to the other memories that it writes, and from those to further statements.

use super::draft::Draft;
use itertools::Itertools;
use polypack_model::{Element, Memory, Scop};
use polypack_presburger::Int;
use polypack_presburger::kernel::Affine;

/// The way in which a fused loop crosses an array.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sweep {
    /// So many rows in each iteration.
    Rows(u32),
    /// One anti-diagonal in each iteration.
    Diagonals,
}

/// An element's front is `Σ weights · subscripts + offset`.
struct Gauge {
    memory: Memory,
    weights: Vec<Int>,
    offset: Affine,
}

/// The front of each draft that has one, for a sweep of `array` inside `depth` loops.
pub fn fronts(
    scop: &Scop,
    drafts: &[Draft],
    array: Memory,
    sweep: Sweep,
    depth: usize,
) -> Option<Vec<Option<Affine>>> {
    let elements = drafts.iter().map(|draft| linear_elements(scop, draft)).collect_vec();
    let users = drafts.iter().zip(&elements).filter_map(|(draft, elements)| {
        Some((draft, elements.iter().find(|element| element.memory == array)?))
    });
    let (seed, element) = users.max_by_key(|(draft, _)| draft.levels.len())?;
    // The sweep goes the way that the program's loops do.
    let direction = |form: &Affine| {
        let inner = form.linear().split_at(seed.column(depth)).1;
        inner.terms().exactly_one().ok().map(|(_, step)| step.clone()).filter(Int::is_unit)
    };
    let mut moving = element.subscripts.iter().positions(|form| direction(form).is_some());
    let crossed = match sweep {
        Sweep::Rows(_) => vec![moving.next()?],
        Sweep::Diagonals => moving.collect_array::<2>()?.into(),
    };
    let weight = |(at, form)| if crossed.contains(&at) { direction(form) } else { None };
    let weights =
        element.subscripts.iter().enumerate().map(|each| weight(each).unwrap_or_default());
    let mut gauges =
        vec![Gauge { memory: array, weights: weights.collect(), offset: Affine::default() }];

    let mut fronts: Vec<Option<Affine>> = vec![None; drafts.len()];
    let mut passed_on = 0;
    while let Some(gauge) = gauges.get(passed_on) {
        let mut new = Vec::new();
        for ((draft, elements), front) in drafts.iter().zip(&elements).zip(&mut fronts) {
            if front.is_none()
                && let Some(element) = elements.iter().find(|each| each.memory == gauge.memory)
            {
                let own = front.insert(gauge.front_of(element));
                new.extend(
                    elements.iter().filter_map(|each| Gauge::fitting(draft, each, own, depth)),
                );
            }
        }
        for gauge in new {
            let is_written = |draft: &Draft| {
                draft
                    .part
                    .statement()
                    .is_some_and(|id| scop.statements[id].target.memory == gauge.memory)
            };
            if drafts.iter().any(is_written)
                && gauges.iter().all(|known| known.memory != gauge.memory)
            {
                gauges.push(gauge);
            }
        }
        passed_on += 1;
    }
    Some(fronts)
}

/// A draft's elements whose subscripts have no floors, its target first.
fn linear_elements(scop: &Scop, draft: &Draft) -> Vec<Element> {
    let is_linear = |form: &Affine| form.coefficients().len() <= draft.part.domain.dims();
    let touches = draft.touches(scop).into_iter().sorted_by_key(|touch| !touch.writes);
    touches
        .map(|touch| touch.element)
        .filter(|each| each.subscripts.iter().all(is_linear))
        .collect()
}

impl Gauge {
    fn front_of(&self, element: &Element) -> Affine {
        let mut front = self.offset.clone();
        for (weight, form) in self.weights.iter().zip(&element.subscripts) {
            front.add_multiple(weight, form);
        }
        front
    }

    /// The gauge that gives a draft's element the draft's own front.
    fn fitting(draft: &Draft, element: &Element, front: &Affine, depth: usize) -> Option<Gauge> {
        let inner = draft.column(depth)..draft.part.domain.dims();
        let (mut offset, mut weights) = (front.clone(), Vec::new());
        for form in &element.subscripts {
            let only = form.terms().filter(|(column, _)| inner.contains(column)).exactly_one().ok();
            let weight = only
                .filter(|(_, step)| step.is_unit())
                .map_or(Int::ZERO, |(column, step)| offset.coefficient(column) * step);
            offset.add_multiple(&-&weight, form);
            weights.push(weight);
        }
        let fits = front.uses_any(inner.clone()) && !offset.uses_any(inner);
        fits.then_some(Gauge { memory: element.memory, weights, offset })
    }
}
