//! Copies and panels against traces: an element's index is the number of elements that are first
//! touched before it.

#[path = "../../check/tests/interpreter/mod.rs"]
mod interpreter;
#[path = "../../model/tests/scops/mod.rs"]
mod scops;

use interpreter::{Visit, run_plan, run_scop, visits};
use itertools::Itertools;
use polypack_locality::machine::Machine;
use polypack_model::plan::Layout;
use polypack_model::{Caches, Memory, Mode, Order};
use polypack_plan::{Chosen, Goal, choose};
use polypack_presburger::{Budget, Int};

fn plan(text: &str, schedule: Mode, linearize: Mode, order: Order) -> Chosen {
    let machine = Machine {
        vector_bytes: 16,
        vector_registers: 16,
        has_fused_multiply_add: true,
        caches: Caches { levels: vec![1 << 10, 8 << 10], line: 64 },
    };
    let goal = Goal {
        machine: &machine,
        baseline: &machine,
        vectorized: &Vec::new,
        schedule,
        linearize,
        hints: Mode::Off,
        order,
        can_stream: false,
        threads: Mode::Off,
        runs_once: false,
        wanted: polypack_plan::Wanted::Any,
        zero_tests: &[],
        precedent: None,
    };
    choose(scops::scop(text), goal, &Budget::default()).unwrap().chosen.expect(text)
}

fn packed(text: &str, order: Order) -> Chosen {
    plan(text, Mode::Off, Mode::Always, order)
}

/// The accesses of statements to copies of arrays, when all sizes are `n`.
fn trace(chosen: &Chosen, n: i64) -> Vec<Visit> {
    let all = visits(&chosen.scop, &chosen.plan, &vec![Int::from(n); 3]);
    let is_wanted = |visit: &Visit| !visit.is_copy && matches!(visit.cell.0, Memory::Array(_));
    all.into_iter().filter(is_wanted).collect()
}

/// The index of each element, in the order in which they are first touched.
fn first_touches<'v>(visits: impl IntoIterator<Item = &'v Visit>) -> Vec<i64> {
    visits.into_iter().unique_by(|visit| &visit.cell).map(|visit| visit.index).collect()
}

/// Figure 6.1 of Seghir's thesis.
const SKEWED_HOLES: &str = "
    for i in 1..n+1
      for j in 1..n+1
        for k in 1..n+1
          a[3i+6k,2j+5] = fadd(a[3i+6k,2j+5], k)";

const COLUMNS_OF_A_TRIANGLE: &str = "
    for t in 0..p
      for j in 0..n
        for i in j..n
          x = fadd(x, a[i,j])";

#[test]
fn the_thesis_example_gets_the_index_function_of_section_6_1_3() {
    let chosen = packed(SKEWED_HOLES, Order::FirstTouch);
    for n in 1..=12 {
        let size = chosen.packed[0].layout.size.at(&vec![n.into(); 3], &[]);
        assert_eq!(size, (3 * n * n - 2 * n).into());
        let trace = trace(&chosen, n);
        assert_eq!(trace.len() as i64, 2 * n * n * n);
        for Visit { cell: (_, element), index, .. } in trace {
            let (x, y) = (element[0] / 3, (element[1] - 1) / 2);
            let expected = match x {
                _ if x >= 2 * n + 3 => (x - 3) * n + y - 3,
                _ if x % 2 == 1 => (y - 3) * n + (x - 3) / 2,
                _ => n * n + (y - 3) * n + (x - 4) / 2,
            };
            assert_eq!(index, expected, "element ({x}, {y}) for n = {n}");
        }
    }
}

#[test]
fn a_triangle_is_stored_by_columns_without_holes() {
    for order in [Order::Hot, Order::FirstTouch] {
        let chosen = packed(COLUMNS_OF_A_TRIANGLE, order);
        for n in 1..=7 {
            assert_eq!(first_touches(&trace(&chosen, n)), (0..n * (n + 1) / 2).collect_vec());
        }
    }
}

#[test]
fn copies_keep_what_a_program_sees_and_leaves() {
    let walk =
        |body: &str| format!("for t in 0..p\n  for j in 0..n\n    for i in 0..n\n      {body}");
    let (read, copied_back, mirrored) = ((false, true), (true, false), (true, true));
    for (text, kind) in [
        (COLUMNS_OF_A_TRIANGLE.into(), read),
        (walk("a[i,j] = fadd(a[i,j], a[i+1,j])"), copied_back),
        (walk("a[j,i] = fadd(a[j,i], a[i,j])"), mirrored),
    ] {
        let chosen = packed(&text, Order::Hot);
        let copy = &chosen.packed[0];
        assert_eq!((copy.is_written, copy.packing.is_mirror), kind, "{text}");
        for n in [1, 2, 3, 6] {
            let sizes = vec![Int::from(n); 3];
            let outcome = run_plan(&chosen.scop, &chosen.plan, &sizes).unwrap();
            assert!(outcome.agrees_with(&run_scop(&scops::scop(&text), &sizes)), "{n}: {text}");
        }
    }
}

/// The planner works out a panel's layout as a box. Here the trace does the counting.
#[test]
fn a_full_panel_of_a_product_is_in_first_touch_order() {
    for operands in ["a[i,k], b[k,j]", "a[i,k], b[j,k]", "a[k,i], b[k,j]"] {
        let text = format!(
            "for i in 0..n
  for j in 0..m
    for k in 0..p
      c[i,j] = fadd(c[i,j], fmul({operands}))"
        );
        let chosen = plan(&text, Mode::Always, Mode::Auto, Order::Hot);
        let trace = trace(&chosen, 48);
        assert!(!chosen.panels.is_empty(), "{operands}");
        for &array in &chosen.panels {
            let first = trace.iter().find(|visit| visit.cell.0 == Memory::Array(array)).unwrap();
            let Layout::Box(layout) = &chosen.plan.buffers[first.buffer].layout else {
                panic!("a panel is a box");
            };
            assert!(layout.axes.len() > 1, "{operands}");
            let run = trace
                .iter()
                .filter(|visit| (visit.buffer, &visit.run) == (first.buffer, &first.run));
            let indices = first_touches(run);
            assert_eq!(indices, (0..indices.len() as i64).collect_vec(), "{operands}");
        }
    }
}
