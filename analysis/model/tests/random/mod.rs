//! Random nests, and their traces by plain nested loops.

#![allow(dead_code)]

use itertools::Itertools;
use polypack_counting::kernel::Polynomial;
use polypack_model::{AccessId, Case, IndexVec, Loop, LoopId, Nest, Reference, assemble};
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Function, Int};
use proptest::prelude::*;

/// Elements in a row; they have 8 bytes.
pub const ROW: i64 = 1000;

/// Over `[n, counters..., 1]`.
pub type Form = Vec<i64>;

#[derive(Clone, Debug)]
pub struct Statement {
    /// It is inside this many of its nest's loops, after the deeper statements.
    pub depth: usize,
    pub writes: bool,
    pub subscripts: [Form; 2],
}

/// Loops whose counters run from 0 while below a bound.
#[derive(Clone, Debug)]
pub struct Loops {
    pub bounds: Vec<Form>,
    pub statements: Vec<Statement>,
}

#[derive(Clone, Debug)]
pub struct Program(pub Vec<Loops>);

/// One access: its number, counters, and the element's place in the array.
#[derive(Clone, Debug)]
pub struct Event {
    pub access: AccessId,
    pub counters: Vec<Int>,
    pub place: i64,
    pub writes: bool,
}

fn loops(most_depth: usize) -> impl Strategy<Value = Loops> {
    (1..=most_depth).prop_flat_map(|depth| {
        let bound = |level: usize| {
            let form = move |n, outer, constant| [vec![n], vec![0; level.saturating_sub(1)], vec![outer; level.min(1)], vec![constant]].concat();
            prop_oneof![3 => Just(form(1, 0, 0)), 1 => Just(form(0, 1, 2)), 1 => Just(form(1, -1, 0)), 1 => Just(form(0, 0, 3))]
        };
        let statement = prop_oneof![3 => Just(depth), 1 => 1..=depth].prop_flat_map(|depth| {
            let subscript = || {
                let steps = prop::collection::vec(prop_oneof![4 => Just(0), 4 => Just(1), 1 => Just(2)], depth);
                (steps, 0i64..2).prop_map(|(steps, constant)| [vec![0], steps, vec![constant]].concat())
            };
            (any::<bool>(), subscript(), subscript()).prop_map(move |(writes, row, column)| Statement { depth, writes, subscripts: [row, column] })
        });
        ((0..depth).map(bound).collect_vec(), prop::collection::vec(statement, 1..=2)).prop_map(|(bounds, mut statements)| {
            statements.sort_by_key(|statement| std::cmp::Reverse(statement.depth));
            Loops { bounds, statements }
        })
    })
}

pub fn program(most_depth: usize) -> impl Strategy<Value = Program> {
    prop::collection::vec(loops(most_depth), 1..=2).prop_map(Program)
}

fn affine(form: &Form) -> Affine {
    let (constant, coefficients) = form.split_last().unwrap();
    Affine::new(coefficients.iter().map(|&a| a.into()).collect(), (*constant).into())
}

fn value(form: &Form, n: i64, counters: &[i64]) -> i64 {
    form.iter().zip([&n].into_iter().chain(counters).chain([&1])).map(|(a, x)| a * x).sum()
}

impl Program {
    pub fn nest(&self) -> Nest {
        self.nest_over(1, ROW)
    }

    pub fn trace(&self, n: i64) -> Vec<Event> {
        self.trace_over(ROW, n)
    }

    /// The accesses go to so many arrays in turn, whose rows have `width` elements.
    pub fn nest_over(&self, arrays: usize, width: i64) -> Nest {
        let (mut all_loops, mut references) = (IndexVec::new(), Vec::new());
        for (Loops { bounds, statements }, start) in self.0.iter().zip((0..).step_by(100)) {
            let first = all_loops.len();
            all_loops.extend(
                (0..bounds.len()).map(|level| Loop { position: start + level, ..Loop::default() }),
            );
            for (statement, position) in statements.iter().zip(start + 10..) {
                let within = |(bound, column): (&Form, usize)| {
                    [Affine::column(column), (&affine(bound) - &Affine::column(column)) - 1]
                };
                let mut constraints =
                    bounds[..statement.depth].iter().zip(1..).flat_map(within).collect_vec();
                constraints.push(Affine::column(0) - 1);
                let [row, column] = statement.subscripts.each_ref().map(affine);
                let offset = Affine::combine(&(8 * width).into(), &row, &8.into(), &column);
                let domain =
                    ZPolytope::new(1 + statement.depth, System::of_inequalities(constraints));
                references.push(Reference {
                    base: references.len() % arrays,
                    bytes: 8,
                    writes: statement.writes,
                    sure: true,
                    loops: (first..first + statement.depth).map(LoopId::new).collect(),
                    position,
                    line: 0,
                    rows: vec![8 * width as u64],
                    offsets: vec![Case { domain, value: Polynomial::from(&offset) }],
                });
            }
        }
        let context = ZPolytope::new(1, System::of_inequalities(vec![Affine::column(0) - 1]));
        assemble(
            vec!["n".into()],
            context,
            all_loops,
            &["a".into(), "b".into()][..arrays],
            &references,
            &Budget::default(),
        )
        .unwrap()
    }

    pub fn trace_over(&self, width: i64, n: i64) -> Vec<Event> {
        fn run(
            loops: &Loops,
            first: usize,
            [width, n]: [i64; 2],
            counters: &mut Vec<i64>,
            events: &mut Vec<Event>,
        ) {
            for counter in
                0..loops.bounds.get(counters.len()).map_or(0, |bound| value(bound, n, counters))
            {
                counters.push(counter);
                run(loops, first, [width, n], counters, events);
                counters.pop();
            }
            for (statement, access) in loops
                .statements
                .iter()
                .zip(first..)
                .filter(|(statement, _)| statement.depth == counters.len())
            {
                let [row, column] =
                    statement.subscripts.each_ref().map(|form| value(form, n, counters));
                events.push(Event {
                    access: AccessId::new(access),
                    counters: counters.iter().map(|&x| x.into()).collect(),
                    place: width * row + column,
                    writes: statement.writes,
                });
            }
        }
        let (mut events, mut first) = (Vec::new(), 0);
        for loops in &self.0 {
            run(loops, first, [width, n], &mut Vec::new(), &mut events);
            first += loops.statements.len();
        }
        events
    }
}

/// `a[3i + 6k][2j + 5] += ...` for `i`, `j`, `k` from 1 to `n`: figure 6.1 of Seghir's thesis.
pub fn skewed_holes() -> Program {
    let statement = |writes| Statement {
        depth: 3,
        writes,
        subscripts: [vec![0, 3, 0, 6, 9], vec![0, 0, 2, 0, 7]],
    };
    Program(vec![Loops {
        bounds: vec![vec![1, 0], vec![1, 0, 0], vec![1, 0, 0, 0]],
        statements: vec![statement(false), statement(true)],
    }])
}

/// The nest for sizes up to `most`.
pub fn bounded(mut nest: Nest, most: i64) -> Nest {
    for access in &mut nest.accesses {
        let mut branches = access.element.branches().to_vec();
        branches
            .iter_mut()
            .for_each(|branch| branch.domain.system.inequalities.push(-&Affine::column(0) + most));
        access.element = Function::new(access.element.inputs(), access.element.outputs(), branches);
    }
    nest
}
