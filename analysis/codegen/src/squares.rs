//! Copies of a whole square, which become a transposition in registers.
//!
//! ```text
//! for r in 0..8, lanes l: panel[r][l] = a[l][r]    =>    load 8 rows of a, transpose, store 8 rows
//! ```
//!
//! The order of a copy is free, so one that walks down its rows, `a[l][-r]`, starts at the other end.

use crate::{Action, Address, For, Lanes, Step, Style};
use polypack_model::Expr;
use polypack_model::plan::Hint;

/// The loop at `depth` as one step, if it copies a whole square that is contiguous along the lanes
/// on one side and along this loop on the other.
pub fn transposition(each: &For, depth: usize) -> Option<Step> {
    let [Step::Run(run)] = &each.body[..] else { return None };
    let (&Action::Copy(value_type), &Some(Lanes { count: side, active: None })) =
        (&run.action, &run.lanes)
    else {
        return None;
    };
    let is_square = each.first == 0.into() && each.last == (i64::from(side) - 1).into();
    let is_plain = each.style != Style::Threads && each.steady.is_none() && run.mirrors.is_empty();
    let element = Expr::bytes(value_type.bytes);
    let is_dense = |address: &Address| address.step == element && !address.changes_row();
    let in_direction = |is_backward: bool| {
        let turned = |address| Side::of(address, depth, is_backward.then_some(side));
        let (from, to) = (turned(&run.addresses[0])?, turned(&run.addresses[1])?);
        let (from, to) = if is_dense(&from.by_loop) && is_dense(&to.by_lanes) {
            (from.by_lanes, to.by_loop)
        } else if is_dense(&to.by_loop) && is_dense(&from.by_lanes) {
            (from.by_loop, to.by_lanes)
        } else {
            return None;
        };
        let bytes_ahead = run.hints.iter().find_map(|hint| match hint {
            Hint::Rows { bytes_ahead } if !is_backward => Some(*bytes_ahead),
            _ => None,
        });
        Some(Step::Transpose { value_type, side, from, to, bytes_ahead })
    };
    (is_square && is_plain).then(|| in_direction(false).or_else(|| in_direction(true)))?
}

/// The first corner of the source or of the target, with each of the two steps that lead from it.
struct Side {
    by_lanes: Address,
    by_loop: Address,
}

impl Side {
    /// If a `reversed` length is given, the loop starts at its last iteration.
    fn of(address: &Address, depth: usize, reversed: Option<u32>) -> Option<Side> {
        let (mut by_lanes, mut by_loop) = (address.clone(), address.clone());
        let turn = |offset: &Expr| {
            let slope = offset.slope(depth)?;
            Some(match reversed {
                Some(length) => {
                    (offset.clone() + slope.clone() * (i64::from(length) - 1), slope * -1)
                }
                None => (offset.clone(), slope),
            })
        };
        (by_loop.offset, by_loop.step) = turn(&address.offset)?;
        by_lanes.offset = by_loop.offset.clone();
        if let Some((row, same)) = by_loop.row.as_mut().zip(by_lanes.row.as_mut()) {
            (row.offset, row.step) = turn(&row.offset)?;
            same.offset = row.offset.clone();
        }
        Some(Side { by_lanes, by_loop })
    }
}
