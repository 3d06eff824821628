//! The first subscript of an array whose base is a table of row pointers.
//!
//! A reference gives its offset as if the rows lay [`row_distance`] bytes apart, which is further
//! than any row is long. So `a[i + 1][j]`, of doubles, has the offset `distance · (i + 1) + 8j`. The
//! rows are taken out of the offsets before those are delinearized, and put in front afterwards.

use crate::{AccessId, IndexVec, Nest, Reference};
use polypack_counting::kernel::Polynomial;
use polypack_presburger::kernel::{Affine, Branch};
use polypack_presburger::{Function, Int};

/// Estimates take a row to have so many elements.
const TYPICAL_LENGTH: i64 = 1032;

pub fn row_distance() -> Int {
    Int::from(2).pow(100)
}

/// An assumption that all rows are equally long. Wherever `access` loads a pointer, that lies
/// `length` bytes past the pointer which is stored `gap` bytes before it.
#[derive(Clone, Debug)]
pub struct EqualRows {
    pub access: AccessId,
    pub gap: i64,
    /// Numbered like the bases of arrays.
    pub length: usize,
}

/// For each reference through a table, the entry in each of its cases, counted in pointers.
pub struct Rows(IndexVec<AccessId, Vec<Affine>>);

impl Rows {
    /// Leaves just the offsets within a row to the references whose base `is_table`.
    pub fn take_from(references: &mut [Reference], is_table: impl Fn(usize) -> bool) -> Rows {
        let distance = row_distance();
        let take = |offset: &mut Polynomial| {
            let far = offset
                .terms()
                .iter()
                .map(|(of, factor)| (of.clone(), factor.div_nearest(&distance)));
            let row = Polynomial::new(far.collect(), Int::ONE);
            *offset = offset.minus(&row.scaled(&distance, &Int::ONE));
            row.to_affine().expect("an entry's offset is affine")
        };
        let of_reference = |reference: &mut Reference| match is_table(reference.base) {
            true => reference.offsets.iter_mut().map(|case| take(&mut case.value)).collect(),
            false => Vec::new(),
        };
        Rows(references.iter_mut().map(of_reference).collect())
    }

    /// Gives the nest that was assembled from those references its first subscripts.
    pub fn add_to(mut self, nest: &mut Nest, pointer_bytes: u64) {
        for id in nest.arrays.indices() {
            let accesses = nest.accesses_to(id);
            let all = accesses.iter().flat_map(|&access| &self.0[access]);
            // An entry may be several pointers long, as a `std::vector` is.
            let steps = all.map(|row| row.content().gcd(&row.constant));
            let Some(step) = steps.reduce(|a, b| a.gcd(&b)) else { continue };
            let step = if (1..=64).contains(&step.to_i64().unwrap_or(0)) { step } else { Int::ONE };
            let entry_bytes = pointer_bytes * step.to_i64().unwrap_or(1) as u64;
            let array = &mut nest.arrays[id];
            array.entry_bytes = Some(entry_bytes);
            array.strides.insert(0, array.strides[0].scaled(&TYPICAL_LENGTH.into(), &Int::ONE));
            for access in accesses {
                let element = &mut nest.accesses[access].element;
                let with_row = |(branch, row): (&Branch, &mut Affine)| {
                    row.divide(&step);
                    let values = [std::slice::from_ref(row), &branch.values].concat();
                    Branch { domain: branch.domain.clone(), values }
                };
                let branches = element.branches().iter().zip(&mut self.0[access]).map(with_row);
                *element =
                    Function::new(element.inputs(), element.outputs() + 1, branches.collect());
            }
        }
    }
}
