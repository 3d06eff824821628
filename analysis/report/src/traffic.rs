//! The addresses that a nest without parameters touches, as written or after a rewrite.

use super::blocks::offset;
use super::{linear, range};
use itertools::Itertools;
use polypack_counting::kernel::Polynomial;
use polypack_model::dump::MOST_MOVES;
use polypack_model::{Access, AccessId, ArrayId, Case, Expr, IndexVec, Nest, Reference, assemble};
use polypack_presburger::kernel::{Branch, ZPolytope};
use polypack_presburger::{Budget, Error, Int, Result};

/// An access that goes to a copy of its array.
#[derive(Clone, Debug)]
pub struct Relocation {
    pub access: AccessId,
    /// The number of the copy. Several relocations may share one.
    pub copy: usize,
    pub slot_bytes: u64,
    /// True for a store to a mirror, which is made in addition to the store to the array.
    pub is_second: bool,
    pub index: Expr,
    /// The index in the bounding box of the layout. It stands in for an `index` that is not affine.
    pub outline: Option<Expr>,
    /// The values of the indices' parameters.
    pub sizes: Vec<Int>,
}

/// Where objects are taken to lie.
#[derive(Clone, Debug)]
pub struct Placement {
    /// Each object whose address is not given starts a page of its own, after those before it.
    pub page: u64,
    /// The addresses of some arrays' bases, by name.
    pub given: Vec<(String, Int)>,
}

/// A nest without parameters whose arrays and copies have addresses.
pub struct Traffic {
    /// An array's offset is its address. Arrays that may share a page have one base.
    pub(crate) nest: Nest,
    /// For each access, the one that it stands for in the nest as written, and where it went.
    pub(crate) origins: IndexVec<AccessId, (AccessId, Option<Relocation>)>,
    /// The address of each array's base.
    pub(crate) bases: IndexVec<ArrayId, Int>,
    /// False if the index of some copy is not affine, so that `nest` has its outline instead.
    pub(crate) is_affine: bool,
}

impl Traffic {
    pub fn of(
        nest: &Nest,
        relocations: &[Relocation],
        placement: &Placement,
        budget: &Budget,
    ) -> Result<Traffic> {
        let mut nest = nest.clone();
        // Leave a position free after each access for each copy that it may go to.
        nest.loops.iter_mut().for_each(|each| each.position *= MOST_MOVES + 1);
        nest.accesses.iter_mut().for_each(|each| each.position *= MOST_MOVES + 1);
        let written = std::mem::take(&mut nest.accesses);
        let mut traffic =
            Traffic { nest, origins: IndexVec::new(), bases: IndexVec::new(), is_affine: true };
        let (mut references, mut moved) = (Vec::new(), Vec::new());
        for (number, access) in written.iter_enumerated() {
            let own = relocations.iter().filter(|each| each.access == number);
            for (relocation, order) in own.clone().zip(1..) {
                if !access.element.branches().is_empty() {
                    references.push(traffic.reference(access, relocation, order, budget)?);
                    moved.push((number, Some(relocation.clone())));
                }
            }
            if own.clone().all(|each| each.is_second) {
                traffic.nest.accesses.push(access.clone());
                traffic.origins.push((number, None));
            }
        }
        traffic.add_copies(&references, budget)?;
        traffic.origins.extend(moved);
        traffic.place(&written.raw, placement, budget)?;
        Ok(traffic)
    }

    /// For each access here, the one that it stands for in the nest as written.
    pub fn origins(&self) -> impl Iterator<Item = AccessId> {
        self.origins.iter().map(|origin| origin.0)
    }

    /// The address taken for the base of one of the nest's arrays.
    pub fn base_of(&self, array: ArrayId) -> &Int {
        &self.bases[array]
    }

    /// The address of an access on one of its branches, in terms of the counters and of `sizes`.
    pub(crate) fn address(&self, number: AccessId, branch: &Branch) -> (Expr, &[Int]) {
        let access = &self.nest.accesses[number];
        match &self.origins[number].1 {
            Some(Relocation { index, slot_bytes, sizes, .. }) => {
                let base = Expr::from(self.bases[access.array].clone());
                (base + index.clone() * Expr::bytes(*slot_bytes), sizes)
            }
            None => {
                let form = offset(&self.nest, access, branch, 0);
                let counters = Expr::variables(0, access.loops.len());
                (Expr::of_affine(&form, &branch.domain.floors, &counters), &[])
            }
        }
    }

    /// The reference that an access makes to a copy. It is the `order`th of that access, from 1.
    fn reference(
        &mut self,
        access: &Access,
        relocation: &Relocation,
        order: usize,
        budget: &Budget,
    ) -> Result<Reference> {
        let Relocation { copy, slot_bytes, index, outline, sizes, .. } = relocation;
        let mut offsets = Vec::new();
        for Branch { domain, .. } in access.element.branches() {
            let mut branches = linear::branches(index, sizes, domain, budget)?;
            if let (None, Some(outline)) = (&branches, outline) {
                self.is_affine = false;
                branches = linear::branches(outline, sizes, domain, budget)?;
            }
            let not_affine = || Error::Invalid("its new index is not affine".into());
            for Branch { domain, values } in branches.ok_or_else(not_affine)? {
                let value = Polynomial::from(&values[0].scaled(&i128::from(*slot_bytes).into()));
                offsets.push(Case { domain, value });
            }
        }
        let &Access { writes, sure, position, line, .. } = access;
        Ok(Reference {
            base: *copy,
            bytes: *slot_bytes,
            writes,
            sure,
            loops: access.loops.clone(),
            position: position + order,
            line,
            rows: Vec::new(),
            offsets,
        })
    }

    /// Adds the copies that `references` go to as arrays of their own, with their accesses.
    fn add_copies(&mut self, references: &[Reference], budget: &Budget) -> Result<()> {
        let Some(last) = references.iter().map(|each| each.base).max() else { return Ok(()) };
        let (nest, names) = (&mut self.nest, vec![String::new(); last + 1]);
        let mut copies = assemble(
            vec![],
            ZPolytope::universe(0),
            nest.loops.clone(),
            &names,
            references,
            budget,
        )
        .map_err(|refusal| match refusal {
            polypack_model::Refusal::Budget => Error::Exhausted,
            other => Error::Invalid(other.to_string()),
        })?;
        let first = nest.arrays.iter().map(|array| array.base + 1).max().unwrap_or(0);
        copies.arrays.iter_mut().for_each(|array| array.base += first);
        copies.accesses.iter_mut().for_each(|access| access.array += nest.arrays.len());
        nest.arrays.extend(copies.arrays);
        nest.accesses.extend(copies.accesses);
        Ok(())
    }

    /// Adds each object's address to the offsets of its arrays, and gives one base to objects that
    /// share a page.
    fn place(&mut self, written: &[Access], placement: &Placement, budget: &Budget) -> Result<()> {
        let mut objects = lay_out(&self.nest, written, placement, budget)?;
        objects.sort_by(|a, b| a.first_page.cmp(&b.first_page));
        let mut arrays = self.nest.arrays.clone();
        self.bases = vec![Int::ZERO; arrays.len()].into();
        // The base and the last page of the objects that overlap so far.
        let mut group: Option<(usize, Int)> = None;
        for Object { base, address, first_page, last_page } in objects {
            let (leader, end) = match group {
                Some((leader, end)) if first_page <= end => (leader, end.max(last_page)),
                _ => (base, last_page),
            };
            for (id, array) in self.nest.arrays.iter_enumerated() {
                if array.base == base {
                    arrays[id].base = leader;
                    arrays[id].offset = array.offset.plus(&Polynomial::constant(address.clone()));
                    self.bases[id] = address.clone();
                }
            }
            group = Some((leader, end));
        }
        self.nest.arrays = arrays;
        Ok(())
    }
}

/// The arrays with one base, at their place in memory.
struct Object {
    base: usize,
    address: Int,
    first_page: Int,
    last_page: Int,
}

/// Places the objects whose addresses are given, and then each other one on the next free page. The
/// accesses as `written` count towards an object's extent too, so that a rewrite moves no array.
fn lay_out(
    nest: &Nest,
    written: &[Access],
    placement: &Placement,
    budget: &Budget,
) -> Result<Vec<Object>> {
    let page = Int::from(i128::from(placement.page));
    let given = |base: usize| {
        let mut names = nest.arrays.iter().filter(|array| array.base == base).map(|a| a.object());
        names.find_map(|name| placement.given.iter().find(|(known, _)| known == name))
    };
    let mut objects: Vec<Object> = Vec::new();
    let bases = nest.arrays.iter().map(|array| array.base).unique();
    for base in bases.sorted_by_key(|&base| given(base).is_none()) {
        let accesses = nest.accesses.iter().chain(written);
        let accesses = accesses.filter(|access| nest.arrays[access.array].base == base);
        let offsets = accesses.flat_map(|access| {
            let branches = access.element.branches().iter();
            branches.map(move |branch| (&branch.domain, offset(nest, access, branch, 0)))
        });
        let (low, high) = range(offsets, budget)?;
        let free_page =
            objects.iter().map(|object| &object.last_page + 1).max().unwrap_or_default();
        let address = match given(base) {
            Some((_, address)) => address.clone(),
            None => (free_page - low.div_floor(&page).min(Int::ZERO)) * &page,
        };
        let [first_page, last_page] =
            [low, high].map(|offset| (offset + &address).div_floor(&page));
        objects.push(Object { base, address, first_page, last_page });
    }
    Ok(objects)
}
