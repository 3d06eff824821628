//! The lines or pages that the accesses of a nest without parameters touch.
//!
//! A block has its row as a coordinate as well as its number. In `double a[][10]` with blocks of 64
//! bytes, `a[i][j]` is in the cell `[i, floor((80i + 8j)/64)]`. Formulas then need no division to
//! find the row again, and stay short. The price is that a block in which one row ends and the next
//! starts is two cells: here `[0, 1]` and `[1, 1]`. Their difference, `[1, 0]`, is an *alias*.

use super::range;
use itertools::Itertools;
use polypack_locality::Cells;
use polypack_model::{Access, Nest};
use polypack_presburger::kernel::{Affine, Branch, gcd_of};
use polypack_presburger::{Budget, Function, Int, Result};

/// The cells of each access: the subscripts of a row, then the number of a block of `bytes`.
pub fn blocks(nest: &Nest, bytes: u64, budget: &Budget) -> Result<Vec<Cells>> {
    let block = Int::from(i128::from(bytes));
    let mut rows = std::collections::HashMap::new();
    for base in nest.arrays.iter().map(|array| array.base).unique() {
        rows.insert(base, Rows::of(nest, base, &block, budget)?);
    }
    let cells = |access: &Access| {
        let group = nest.arrays[access.array].base;
        let Rows { strides, aliases } = &rows[&group];
        let cell_of = |branch: &Branch| {
            let mut cell = branch.clone();
            cell.values.truncate(strides.len());
            cell.values.push(cell.domain.floors.floor(&offset(nest, access, branch, 0), &block));
            cell
        };
        let branches = access.element.branches().iter().map(cell_of).collect();
        let cell = Function::new(access.element.inputs(), strides.len() + 1, branches);
        Cells { group, cell, aliases: aliases.clone() }
    };
    Ok(nest.accesses.iter().map(cells).collect())
}

/// The address on one branch of an access, without what its first `skipped` subscripts add.
pub fn offset(nest: &Nest, access: &Access, branch: &Branch, skipped: usize) -> Affine {
    let array = &nest.arrays[access.array];
    let mut offset = Affine::constant(nest.typically(&array.offset));
    for (stride, subscript) in array.strides.iter().zip(&branch.values).skip(skipped) {
        offset.add_multiple(&nest.typically(stride), subscript);
    }
    offset
}

/// The leading dimensions that split an object into rows which do not overlap and are at least a
/// block long.
struct Rows {
    strides: Vec<Int>,
    aliases: Vec<Vec<Int>>,
}

impl Rows {
    /// Starts from all leading strides that the arrays at `base` share, and drops the last until
    /// the rows do not overlap.
    fn of(nest: &Nest, base: usize, block: &Int, budget: &Budget) -> Result<Rows> {
        let accesses = nest.accesses.iter().filter(|access| nest.arrays[access.array].base == base);
        let all = accesses.clone().map(|access| {
            nest.arrays[access.array]
                .strides
                .iter()
                .map(|stride| nest.typically(stride))
                .collect_vec()
        });
        let shared = all.reduce(|a, b| {
            a.into_iter().zip(b).map_while(|(a, b)| (a == b).then_some(a)).collect()
        });
        let mut strides =
            shared.into_iter().flatten().take_while(|stride| stride >= block).collect_vec();
        let branches = accesses.flat_map(|access| {
            access.element.branches().iter().map(move |branch| (access, branch))
        });
        let range = |form: &dyn Fn(&Access, &Branch) -> Affine| {
            range(
                branches.clone().map(|(access, branch)| (&branch.domain, form(access, branch))),
                budget,
            )
        };
        loop {
            let (first, last) =
                range(&|access, branch| offset(nest, access, branch, strides.len()))?;
            let mut rows = Rows { strides: strides.clone(), aliases: Vec::new() };
            // `reach` is the bytes that the dimensions after `level` range over. `rewind` leads
            // from their last cell back to their first.
            let (mut reach, mut rewind) = (&last - first, vec![Int::ZERO]);
            // How far into its block the last element of a row lies, at the least.
            let lead = last.modulo(&gcd_of(strides.iter().chain([block])));
            for (level, stride) in strides.iter().enumerate().rev() {
                if *stride <= reach {
                    break;
                }
                if &lead + stride - &reach < *block {
                    rows.aliases
                        .push([vec![Int::ZERO; level], vec![Int::ONE], rewind.clone()].concat());
                }
                let (low, high) = range(&|_, branch| branch.values[level].clone())?;
                reach += stride * (&high - &low);
                rewind.insert(0, low - high);
            }
            if rewind.len() > strides.len() {
                return Ok(rows);
            }
            strides.pop();
        }
    }
}
