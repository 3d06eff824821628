//! A plan for shrinking in the terms of a dumped nest: its counters, and parameters by name.

use crate::shrinking::Shrinking;
use polypack_bridge::{Block, Value};
use polypack_model::dump::{CopyRecord, MoveRecord, RewriteRecord};
use polypack_model::{AccessId, Expr, Options, Test, Variable};
use polypack_plan::Route;
use polypack_presburger::kernel::Affine;
use polypack_recognize::{Address, Symbol};

/// `find` gives the nest's access at an address, if it lies in so many loops there.
pub fn record<'c>(
    shrinking: &Shrinking<'c>,
    find: impl Fn(Address<'c>, usize) -> Option<AccessId>,
    mut name: impl FnMut(Value<'c>) -> String,
    options: &Options,
) -> RewriteRecord {
    let Shrinking { model, plan, .. } = shrinking;
    let mut values = Vec::new();
    for (symbol, _) in &model.symbols {
        values.extend(if let Symbol::Parameter(value) = symbol { Some(*value) } else { None });
    }
    // Only a subscript in counters and in values from outside the loops can be stored.
    let mut stored = |form: &Affine, loops: &[Block<'c>]| {
        let mut terms = vec![Expr::from(form.constant.clone())];
        for (column, factor) in form.terms() {
            let variable = match model.symbols[column] {
                (Symbol::Counter(header), _) => {
                    Variable::Counter(loops.iter().position(|&each| each == header)?)
                }
                (Symbol::Parameter(value) | Symbol::Value(value, _), 0) => {
                    values.extend((!values.contains(&value)).then_some(value));
                    Variable::Parameter(values.iter().position(|&each| each == value)?)
                }
                _ => return None,
            };
            terms.push(Expr::Variable(variable) * factor.clone());
        }
        Some(Expr::sum(terms))
    };
    let slot_bytes = model.table.element_bytes;
    let moves = model.sites.iter_enumerated().filter_map(|(id, site)| {
        let access = find(site.address, site.loops.len())?;
        let reach = model.table.accesses[id].reach.as_ref()?;
        if plan.routes[id] != Route::Direct || !reach.is_one_element() {
            return None;
        }
        let (forms, residues): (Vec<_>, Vec<_>) =
            plan.axes.iter().zip(&reach.subscripts).map(|(axis, each)| axis.split(each)).unzip();
        let coordinates =
            forms.iter().map(|form| stored(form, &site.loops)).collect::<Option<Vec<_>>>()?;
        let index = |offset: &Expr| {
            let offset = offset.substitute(&|variable| match variable {
                Variable::Counter(dimension) => coordinates[dimension].clone(),
                parameter => Expr::Variable(parameter),
            });
            Expr::Exact(Box::new(offset), i128::from(slot_bytes).into())
                + residues[residues.len() - 1]
        };
        Some(MoveRecord {
            access,
            is_second: false,
            index: index(&plan.offset),
            outline: plan.outline.as_ref().map(index),
        })
    });
    let copy = CopyRecord { moves: moves.collect(), remark: shrinking.remark(options), slot_bytes };
    RewriteRecord {
        parameters: values.into_iter().map(&mut name).collect(),
        applies: plan.condition.clone().unwrap_or(Test::All(Vec::new())),
        copies: vec![copy],
    }
}
