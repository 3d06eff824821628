//! The sizes from which a schedule beats the original loops: the cheap half of its guard.
//!
//! Both are priced on a ladder of sizes. The result is a few corners, such as "all sizes at least
//! 16" or "`m` at least 2, and the others at least 128", above each of which the schedule wins.

use super::Planner;
use super::draft::Draft;
use super::sizes::{Shape, SizeId, Sizes};
use itertools::Itertools;
use polypack_model::{Expr, Test};
use polypack_presburger::kernel::Floors;
use std::cell::RefCell;
use std::collections::{HashMap, VecDeque};

const LADDER: [f64; 21] = [
    1., 2., 3., 4., 6., 8., 12., 16., 24., 32., 48., 64., 128., 256., 384., 512., 1024., 1536.,
    2048., 3072., 4096.,
];
/// While one size is small, the others are asked to be this many steps above the common threshold.
const STEPS_UP: usize = 3;
/// With more sizes than this, only the corners with one size raised are looked at.
const MOST_COMBINED: usize = 3;
/// With so many sizes, corners with one small and one middling size are looked at too.
const PAIRED: std::ops::RangeInclusive<usize> = 4..=5;

/// The most that a schedule with edges must promise.
const MOST_MARGIN: f64 = 2.5;
/// Where just some sizes are small, it need not keep more than this share of its typical gain.
const SHARE_OF_GAIN: f64 = 0.8;
/// Up to the first size a loop is all edges. Their share then falls, and is ignored from the second on.
const ALL_EDGES: f64 = 32.0;
const NO_EDGES: f64 = 256.0;

/// How many times as fast a schedule must promise to be. The estimate is roughest at the edges of
/// tiles, so small shapes must promise more.
#[derive(Clone, Copy)]
pub struct Margin {
    when_large: f64,
    /// Where one size is small, and where all are.
    when_thin: f64,
    when_small: f64,
}

impl Margin {
    pub fn flat(gain: f64) -> Margin {
        Margin { when_large: gain, when_thin: gain, when_small: gain }
    }

    pub fn for_edges(least_gain: f64, typical_gain: f64) -> Margin {
        let when_thin = (SHARE_OF_GAIN * typical_gain).clamp(least_gain, MOST_MARGIN);
        Margin { when_large: least_gain, when_thin, when_small: MOST_MARGIN }
    }

    fn at(&self, shape: &Shape) -> f64 {
        let Some((&shortest, &longest)) = shape.iter().minmax().into_option() else {
            return self.when_large;
        };
        let edges = |size: f64| if size < NO_EDGES { (ALL_EDGES / size).min(1.0) } else { 0.0 };
        let more = |most: f64, size: f64| (most - self.when_large) * edges(size);
        self.when_large + more(self.when_thin, shortest).max(more(self.when_small, longest))
    }
}

impl Planner<'_> {
    /// A test on the parameters that holds only where the `gain` reaches the `margin`, as far as the
    /// ladder shows.
    pub(super) fn where_it_wins(
        &self,
        drafts: &[Draft],
        gain: impl Fn(&Shape) -> f64,
        margin: Margin,
    ) -> Test {
        // The versions of a region share the guard of the first.
        if self.goal.precedent.is_some() {
            return Test::All(Vec::new());
        }
        // Many corners lead to the same shapes.
        let known = RefCell::new(HashMap::new());
        let gain = |shape: &Shape| {
            let key = shape.iter().map(|size| size.to_bits()).collect_vec();
            *known.borrow_mut().entry(key).or_insert_with(|| gain(shape))
        };
        above_corners(&self.sizes, drafts, self.scop.parameters(), gain, margin)
    }
}

fn above_corners(
    sizes: &Sizes,
    drafts: &[Draft],
    parameters: usize,
    gain: impl Fn(&Shape) -> f64,
    margin: Margin,
) -> Test {
    let rung =
        |size: SizeId, step: usize| LADDER[step.min(LADDER.len() - 1)].min(sizes.typical[size]);
    // A corner is good if the schedule wins there, and still does when sizes grow from there.
    // Where only the sizes of `minor` statements grow, it is enough not to lose.
    let is_good = |corner: &Shape, minor: &[SizeId]| {
        let most_raised = if corner.len() <= MOST_COMBINED { corner.len() } else { 1 };
        let mut raised = (0..=most_raised).flat_map(|count| corner.indices().combinations(count));
        raised.all(|raised| {
            let mut shape = corner.clone();
            raised.iter().for_each(|&size| shape[size] = sizes.typical[size]);
            gain(&shape)
                >= if raised.iter().any(|size| minor.contains(size)) {
                    1.0
                } else {
                    margin.at(&shape)
                }
        })
    };
    let lowest_beside = |corner_at: &dyn Fn(usize) -> Shape, top: usize, minor: &[SizeId]| {
        (0..=top).rev().take_while(|&step| is_good(&corner_at(step), minor)).last()
    };
    let lowest =
        |corner_at: &dyn Fn(usize) -> Shape, top: usize| lowest_beside(corner_at, top, &[]);
    let uniform =
        |step: usize| sizes.forms.indices().map(|size| rung(size, step)).collect::<Shape>();
    log::trace!(
        "gains by size: {}",
        (0..LADDER.len()).map(|at| format!("{}: {:.2}", LADDER[at], gain(&uniform(at)))).join(", ")
    );
    let common = lowest(&uniform, LADDER.len() - 1);
    let mut corners = vec![common.map_or(sizes.typical.clone(), uniform)];
    if let Some(common) = common.filter(|_| sizes.forms.len() > 1) {
        // Some sizes hardly matter, such as the number of times that the rest is repeated.
        corners[0] = lowered(vec![common; sizes.forms.len()], &rung, |shape| is_good(shape, &[]));
        let mut thinnest = uniform(common + STEPS_UP);
        for thin in sizes.forms.indices() {
            let with_thin = |others: &Shape, step: usize| {
                let mut shape = others.clone();
                shape[thin] = rung(thin, step);
                shape
            };
            let others = uniform(common + STEPS_UP);
            corners.extend(
                lowest(&|step| with_thin(&others, step), common)
                    .filter(|&step| step < common)
                    .map(|step| with_thin(&others, step)),
            );
            // In a deep nest two loops often make one length, as a batch of sequences does.
            for partner in sizes.forms.indices().filter(|_| PAIRED.contains(&sizes.forms.len())) {
                let mut others = others.clone();
                others[partner] = rung(partner, common);
                let lowest = lowest(&|step| with_thin(&others, step), common);
                corners.extend(
                    lowest.filter(|&step| step < common).map(|step| with_thin(&others, step)),
                );
            }
            // Several sizes may be small at once, as the two sides of a window are.
            let others = thinnest.clone();
            thinnest = lowest(&|step| with_thin(&others, step), common)
                .map_or(thinnest, |step| with_thin(&others, step));
        }
        corners.push(thinnest);
        // One statement may do all the work, as the interior of an image does beside its borders.
        for own in sizes_of_deepest(drafts) {
            let alone = |step: usize| {
                let of_size = |size| rung(size, if own.contains(&size) { step } else { 0 });
                sizes.forms.indices().map(of_size).collect::<Shape>()
            };
            let others = sizes.forms.indices().filter(|size| !own.contains(size)).collect_vec();
            corners.extend(lowest_beside(&alone, common + STEPS_UP, &others).map(alone));
        }
    }
    let covers =
        |low: &Shape, high: &Shape| low != high && low.iter().zip(high).all(|(a, b)| a <= b);
    let needed = corners.iter().filter(|corner| !corners.iter().any(|other| covers(other, corner)));
    let (floors, names) = (Floors::new(parameters), Expr::variables(parameters, 0));
    let above = |corner: &Shape| {
        let bounds = sizes.forms.iter().zip(corner).filter(|(_, least)| **least > 1.0);
        Test::All(
            bounds
                .map(|(form, &least)| Expr::of_affine(form, &floors, &names).at_least(least as i64))
                .collect(),
        )
    };
    Test::Any(needed.map(above).unique().collect())
}

/// Takes each size in turn one of its `steps` down the ladder, for as long as the corner stays good.
fn lowered(
    mut steps: Vec<usize>,
    rung: &impl Fn(SizeId, usize) -> f64,
    is_good: impl Fn(&Shape) -> bool,
) -> Shape {
    let corner = |steps: &[usize]| -> Shape {
        steps.iter().enumerate().map(|(size, &step)| rung(size.into(), step)).collect()
    };
    let mut open: VecDeque<usize> = (0..steps.len()).collect();
    while let Some(size) = open.pop_front() {
        let mut lower = steps.clone();
        lower[size] = lower[size].saturating_sub(1);
        if lower != steps && is_good(&corner(&lower)) {
            steps = lower;
            open.push_back(size);
        }
    }
    corner(&steps)
}

/// The sizes of the loops around each of the deepest statements.
fn sizes_of_deepest(drafts: &[Draft]) -> impl Iterator<Item = Vec<SizeId>> {
    let deepest = drafts.iter().max_set_by_key(|draft| draft.levels.len());
    let sizes = |draft: &Draft| draft.levels.iter().flat_map(|level| level.trips.sizes()).collect();
    deepest.into_iter().map(sizes).unique()
}
