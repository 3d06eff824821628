//! The comparison of normalized statements with the given ones, against the interpreter.

use crate::dice::Dice;
use crate::interpreter::run_scop;
use crate::{cases, scops};
use polypack_check::{Premises, Violation, check_normalization};
use polypack_model::{Element, Scalar, Scop, TemporaryKind, Term};
use polypack_presburger::Budget;
use std::collections::BTreeSet;

type Corruption = fn(&mut Scop, &mut Dice) -> Option<()>;

const CORRUPTIONS: [(&str, Corruption); 6] = [
    ("a statement is lost", |scop, dice| {
        scop.statements.raw.remove(dice.below(scop.statements.len()));
        Some(())
    }),
    ("two statements change places", |scop, dice| {
        let at = dice.below(scop.statements.len());
        let (first, second) = (&scop.statements.raw[at], scop.statements.raw.get(at + 1)?);
        (first.loops == second.loops).then(|| scop.statements.raw.swap(at, at + 1))
    }),
    ("a condition is dropped", |scop, _| {
        scop.statements.iter_mut().find_map(|each| each.condition.take()).map(drop)
    }),
    ("a target moves", |scop, dice| {
        let at = dice.below(scop.statements.len());
        let target = &mut scop.statements.raw[at].target;
        target.subscripts.last_mut().map(|form| *form = form.clone() + 1)
    }),
    ("a read is transposed", |scop, dice| {
        let at = dice.below(scop.statements.len());
        let statement = &mut scop.statements.raw[at];
        let mut left = dice.below(statement.reads().count().max(1)) as i64;
        statement.map_reads(&mut |read| {
            left -= 1;
            let subscripts = read.subscripts.iter().rev().cloned().collect();
            Term::Read(if left == -1 { Element { subscripts, ..*read } } else { read.clone() })
        });
        Some(())
    }),
    ("an iteration is lost", |scop, dice| {
        let (at, parameters) = (dice.below(scop.statements.len()), scop.parameters());
        let domain = &mut scop.statements.raw[at].domain;
        let counter = domain.dims().checked_sub(1).filter(|&last| last >= parameters)?;
        domain.system.inequalities.push(polypack_presburger::kernel::Affine::column(counter) - 1);
        Some(())
    }),
];

fn verdict(given: &Scop, stages: &[Scop], last: &Scop) -> Result<(), Violation> {
    let all: Vec<&Scop> = [given].into_iter().chain(stages).chain([last]).collect();
    check_normalization(&all, Premises::default(), &Budget::default())
}

#[test]
fn normalized_statements_are_accepted_and_corrupted_ones_only_if_they_compute_the_same() {
    let mut harmful = BTreeSet::new();
    for mut case in cases() {
        assert_eq!(verdict(&case.given, &case.stages, &case.chosen.scop), Ok(()), "{}", case.title);
        for (name, corrupt) in CORRUPTIONS {
            let mut scop = case.chosen.scop.clone();
            if corrupt(&mut scop, &mut case.dice).is_none() {
                continue;
            }
            let differs = case.runs.iter().any(|(sizes, expected)| {
                let run = std::panic::catch_unwind(|| run_scop(&scop, sizes));
                !run.is_ok_and(|run| run.agrees_with(expected))
            });
            let is_accepted = verdict(&case.given, &case.stages, &scop).is_ok();
            assert!(!(differs && is_accepted), "{name} in {}", case.title);
            harmful.extend(differs.then_some(name));
        }
    }
    assert_eq!(harmful.len(), CORRUPTIONS.len(), "only {harmful:?} ever changed a result");
}

/// Plans a program whose array `local` is a temporary of some kind, and checks its statements.
fn verdict_with_local(text: &str, is_taken_for_a_scalar: bool) -> Result<(), Violation> {
    let mut given = scops::scop(text);
    let array = given.nest.arrays.position(|each| each.name == "local").unwrap();
    let id = given.temporaries.push(polypack_model::Temporary::array("local".into()));
    if is_taken_for_a_scalar {
        given.temporaries[id].kind =
            TemporaryKind::Scalar(Scalar { id, depth: 2, is_single_assignment: false });
    }
    let moved = |element: &Element| match element.memory {
        polypack_model::Memory::Array(own) if own == array => {
            Element { memory: polypack_model::Memory::Temporary(id), ..element.clone() }
        }
        _ => element.clone(),
    };
    for statement in &mut given.statements {
        statement.map_reads(&mut |read| Term::Read(moved(read)));
        statement.target = moved(&statement.target);
    }
    let mut normalized = given.clone();
    let stages = polypack_plan::normalize(&mut normalized, &Budget::default()).unwrap();
    verdict(&given, &stages, &normalized)
}

#[test]
fn a_local_array_that_is_taken_for_a_scalar_is_noticed() {
    let row_of_sums = "
        for i in 0..n
          for j in 0..m
            local[i,j] = zero
          for k in 0..m
            for j in 0..m
              local[i,j] = fadd(local[i,j], fmul(a[i,k], b[k,j]))
          for j in 0..m
            c[i,j] = local[i,j]";
    let previous_frame = "
        for i in 0..n
          for k in 0..p
            for j in 0..m
              c[k,j] = fadd(c[k,j], fsub(a[k,j], local[i,j]))
              local[i,j] = a[k,j]";
    for text in [row_of_sums, previous_frame] {
        assert_eq!(verdict_with_local(text, false), Ok(()), "{text}");
        assert!(verdict_with_local(text, true).is_err(), "{text}");
    }
}

#[test]
fn a_value_that_is_only_passed_on_is_followed_through_the_stages() {
    let given = scops::scop(
        "
        for i in 0..n
          let s
          s = c[i,0]
          for k in 0..m
            s = fadd(s, a[i,k])
          for k in 0..p
            let t
            t = s
            s = t
          c[i,0] = s",
    );
    let mut normalized = given.clone();
    let stages = polypack_plan::normalize(&mut normalized, &Budget::default()).unwrap();
    assert!(matches!(verdict(&given, &[], &normalized), Err(Violation::Circular { .. })));
    assert_eq!(verdict(&given, &stages, &normalized), Ok(()));
}
