//! A plan for shrinking in the words of its remark.

use super::{Axis, Route, ShrinkPlan, WindowLayout};
use itertools::Itertools;
use polypack_counting::kernel::show_polynomial;
use polypack_model::{Expr, Table, Variable};
use polypack_presburger::Budget;

/// As in `from 8n^2 to 4n^2 + 4n bytes: [i][j] is at byte 4i^2 + 4i + 8j`.
pub fn show_shrinking(table: &Table, plan: &ShrinkPlan, budget: &Budget) -> String {
    let unused = ["i", "j", "k", "l", "x", "y", "z", "u", "v", "w"]
        .into_iter()
        .filter(|name| !table.parameters.iter().any(|each| each == name));
    let coordinates = unused.take(plan.axes.len()).map(String::from);
    let names = table.parameters.iter().cloned().chain(coordinates).collect_vec();
    let column = |variable| match variable {
        Variable::Parameter(index) => index,
        Variable::Counter(dimension) => table.parameters.len() + dimension,
    };
    let show = |value: &Expr| match value.to_polynomial(table.parameters.len(), budget) {
        Some(value) => show_polynomial(&value, |each| names[each].clone()),
        None => value.show(&|variable| names[column(variable)].clone()),
    };
    let subscript = |(dimension, axis): (usize, &Axis)| {
        let coordinate = Expr::Variable(Variable::Counter(dimension));
        format!("[{}]", show(&(coordinate * axis.period.clone() + axis.residues[0].clone())))
    };
    let place = match &plan.window {
        Some(WindowLayout { window, row_bytes, in_row, .. }) => {
            let row = show(&(Expr::Variable(Variable::Counter(0)) * window.direction));
            format!("({}) * ({row} mod {}) + {}", show(row_bytes), window.rows, show(in_row))
                .replace("+ -", "- ")
        }
        None => show(&plan.offset),
    };
    let mut text = format!(
        "from {} to {} bytes{}: {} is at byte {}",
        show(&Expr::of_parameters(&table.bytes, table.parameters.len())),
        show(&plan.bytes),
        if plan.is_reordered { ", in the order of its loops" } else { "" },
        plan.axes.iter().enumerate().map(subscript).join(""),
        place,
    );
    if let Some(layout) = &plan.window {
        let rows = layout.window.rows;
        text += &format!("; {rows} {} live", if rows == 1 { "row is" } else { "rows are" });
    }
    let guarded =
        plan.routes.iter().zip(&table.accesses).filter(|(route, _)| **route == Route::Guarded);
    let lines = guarded.map(|(_, access)| access.line).sorted().dedup().join(", ");
    if !lines.is_empty() {
        text += &format!("; subscripts are tested at line {lines}");
    }
    if plan.condition.is_some() {
        text += &format!("; decided at run time from {}", table.parameters.join(", "));
    }
    text
}
