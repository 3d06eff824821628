//! About how many instructions a tree of loops comes to, once its unrolled loops are written out.

use crate::{Address, Code, For, Run, Step, Style};
use polypack_model::Expr;

/// The bounds, counter and branches of a loop, and a test with its branch.
const PER_LOOP: usize = 30;
const PER_TEST: usize = 4;
/// Lanes that are more bytes apart than this are accessed one by one.
const NEAR_BYTES: u64 = 32;
const LEAST_MASKED_BYTES: u64 = 4;

impl Code {
    pub fn instructions(&self) -> usize {
        of_steps(&self.body)
    }
}

fn of_steps(steps: &[Step]) -> usize {
    let of_step = |step: &Step| match step {
        Step::For(each) => of_loop(each),
        Step::If { then, otherwise, .. } => PER_TEST + of_steps(then) + of_steps(otherwise),
        Step::Alone(body) => of_steps(body),
        Step::Run(run) => of_run(run),
        Step::Transpose { side, .. } => (side * (2 + side.ilog2())) as usize,
    };
    steps.iter().map(of_step).sum()
}

fn of_loop(each: &For) -> usize {
    let steady = each.steady.iter().map(|steady| PER_LOOP + of_steps(&steady.body)).sum::<usize>();
    match (each.style, &each.first, &each.last) {
        (Style::Unrolled, Expr::Constant(first), Expr::Constant(last)) if steady == 0 => {
            ((last - first).to_f64() + 1.0) as usize * of_steps(&each.body)
        }
        _ => PER_LOOP + of_steps(&each.body) + steady,
    }
}

/// A tile shares its loads, so a run comes to its accesses or to its operations, whichever are more.
fn of_run(run: &Run) -> usize {
    let lanes = run.lanes.as_ref().map_or(1, |lanes| lanes.count as usize);
    // Lanes that lie a few elements apart take one masked access, if there are masks for their width.
    let reach =
        if run.element_bytes >= LEAST_MASKED_BYTES { NEAR_BYTES } else { run.element_bytes };
    let of_address = |address: &Address| {
        let is_near =
            matches!(&address.step, Expr::Constant(step) if step.abs() <= i128::from(reach).into());
        if is_near && !address.changes_row() { 1 } else { lanes }
    };
    run.addresses.iter().chain(&run.mirrors).map(of_address).sum::<usize>().max(run.operations)
}
