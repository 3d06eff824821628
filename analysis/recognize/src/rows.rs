//! Matrices that are tables of row pointers: `double **`, and vectors of vectors.
//!
//! ```text
//! row = load table[i + 1]          =>    write a[i + 1, j]
//! store row[j]
//! ```
//!
//! The rows of one table are one array, whose first subscript picks the entry. The guard checks that
//! the table does not change, and that the rows which are written overlap nothing.

use crate::locate::Located;
use crate::reader::{Alternative, Failure, Reader, Reading};
use crate::scalars::Alternatives;
use crate::{Loads, Source};
use itertools::{Itertools, iproduct};
use polypack_bridge::{Opcode, Value};
use polypack_counting::kernel::Polynomial;
use polypack_model::row_distance;
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Int, Result};

/// In each entry that `end` loads from, it finds the pointer `gap` bytes before plus `atom`.
pub struct RowLength<'c> {
    pub end: Value<'c>,
    pub table: usize,
    pub gap: i64,
    pub atom: usize,
}

/// A place in a table: the table's atom, and an affine offset in bytes.
type Place = (usize, Polynomial);

impl<'c> Reader<'_, 'c> {
    /// A pointer that is loaded from a place which moves with the counters.
    pub fn row(&mut self, load: Value<'c>) -> Reading<Alternatives> {
        let is_wanted = self.loads >= Loads::Rows && load.is_pointer();
        let site = self.use_by(load).filter(|_| is_wanted).ok_or(Failure::NotAffine)?;
        let mut rows = self.value(load.operand(0), site.block)?;
        if self.is_fixed(&rows) || self.is_stored_beside(&site) {
            return Err(Failure::NotAffine);
        }
        for row in &mut rows {
            let (table, offset) = self.place_of(&row.value)?;
            let atom = self.atom_index(Source::Row { table, offset })?;
            row.value = self.atom_value(atom);
            if !self.row_loads.contains(&(load, atom)) {
                self.row_loads.push((load, atom));
            }
        }
        Ok(rows)
    }

    /// A phi by which LLVM hands the next row's pointer on to the next iteration, to save a load.
    pub fn carried_row(&mut self, phi: Value<'c>, scope: usize) -> Reading<Alternatives> {
        let (flow, header) = (self.flow, self.flow.home(phi).ok_or(Failure::NotAffine)?);
        let level = self.region.loops_around(flow, scope).iter().position(|&each| each == header);
        let level = level.filter(|_| phi.is_pointer()).ok_or(Failure::NotAffine)?;
        let [(before, start), (latch, next)] = self.inputs_of(phi)?;
        let is_carried_too =
            next.opcode() == Some(Opcode::LLVMPHI) && flow.home(next) == Some(header);
        if next.opcode() != Some(Opcode::LLVMLoad) && !is_carried_too {
            return Err(Failure::NotAffine);
        }
        let next = self.single(next, latch)?;
        let (table, offset) = self.as_row(&next).ok_or(Failure::NotAffine)?;
        let offset = offset.to_affine().filter(|form| form.coefficients().len() <= self.dims());
        let mut previous = offset.ok_or(Failure::NotAffine)?;
        previous.constant = &previous.constant - previous.coefficient(level);
        let pointer = self.single(start, before)?;
        let first = match self.as_row(&pointer) {
            Some(place) => place,
            None => match self.fixed_row(start)? {
                (table, offsets) if offsets.len() == 1 => (table, offsets[0].value.clone()),
                _ => return Err(Failure::NotAffine),
            },
        };
        if first != (table, (&previous.without(level)).into()) {
            return Err(Failure::NotAffine);
        }
        let row = self.atom(Source::Row { table, offset: (&previous).into() })?;
        Ok(self.everywhere(row))
    }

    /// Moves the accesses through a fixed entry, such as `a[0]` or a pivot row, to its table's rows.
    pub fn adopt_fixed_rows(&mut self, located: &mut [Located<'c>]) -> Result<()> {
        let bases = located.iter().map(|found| found.base).unique().collect_vec();
        if !bases.iter().any(|&base| matches!(self.atoms[base], Source::Rows(_))) {
            return Ok(());
        }
        for &base in &bases {
            let Some(pointer) = self.atoms[base].value() else { continue };
            let adopt = |reader: &mut Self| {
                let (table, mut distances) = reader.fixed_row(pointer)?;
                for distance in &mut distances {
                    distance.value = reader.distance_to_row(&distance.value)?;
                }
                let rows = bases.iter().find(|&&rows| reader.atoms[rows] == Source::Rows(table));
                Ok((*rows.ok_or(Failure::NotAffine)?, distances))
            };
            let Some(((rows, distances), obligations)) = self.read(adopt)? else { continue };
            self.oblige(obligations, &self.context.clone().into());
            let in_row = |(offset, distance): (&Alternative, &Alternative)| Alternative {
                when: offset.when.intersect(&distance.when),
                value: offset.value.plus(&distance.value),
            };
            for found in located.iter_mut().filter(|found| found.base == base) {
                found.base = rows;
                found.offsets = iproduct!(&found.offsets, &distances).map(in_row).collect();
            }
        }
        Ok(())
    }

    /// The table that a fixed pointer was loaded from, and the offset in it. If that was before the
    /// region, the guard is obliged to find it there still.
    fn fixed_row(&mut self, load: Value<'c>) -> Reading<(usize, Alternatives)> {
        if load.opcode() != Some(Opcode::LLVMLoad) {
            return Err(Failure::NotAffine);
        }
        let pointer = self.invariant(load)?;
        let scope = self.flow.home(load).filter(|_| self.is_inside(load));
        let address = load.operand(0);
        let mut offsets = self.value(address, scope.unwrap_or(self.region.start()))?;
        let mut tables = Vec::new();
        for offset in &mut offsets {
            let (table, within) = self.place_of(&offset.value)?;
            offset.value = within;
            tables.push(table);
        }
        let table = tables.into_iter().all_equal_value().map_err(|_| Failure::NotAffine)?;
        if scope.is_none() {
            let of_table = |(_, atom): &&(Value, usize)| matches!(self.atoms[*atom], Source::Row { table: its, .. } if its == table);
            let loads = self.row_loads.iter().filter(of_table).map(|(load, _)| *load).collect_vec();
            let witness = loads.into_iter().find_map(|load| self.first_value(load).ok());
            let witness = witness.ok_or(Failure::NotAffine)?;
            let entry = self.atom(Source::Entry { address, witness })?;
            self.assume_zero(&entry.minus(&pointer))?;
        }
        Ok((table, offsets))
    }

    /// The distance between two pointers in one entry, as between the ends of a `std::vector`. It is
    /// taken to be the same in all rows, and the guard checks that.
    pub fn row_length(&mut self, distance: &Polynomial) -> Reading<Polynomial> {
        let [first, second] = distance.terms() else { return Err(Failure::NotAffine) };
        let row = |(monomial, _): &(_, Int)| {
            let alone = Polynomial::new(vec![(Clone::clone(monomial), Int::ONE)], Int::ONE);
            let is_its = |(_, atom): &&(Value, usize)| self.atom_value(*atom) == alone;
            let loads = self.row_loads.iter().filter(is_its).map(|(load, _)| *load).collect_vec();
            Some((self.as_row(&alone)?, loads)).filter(|(_, loads)| !loads.is_empty())
        };
        // The end is stored after the start, whichever of them is subtracted.
        let offset = |term| Some(row(term)?.0.1.to_affine()?.constant);
        let [start, end] =
            if offset(first) < offset(second) { [first, second] } else { [second, first] };
        let (((table, from), starts), ((its, to), ends)) =
            row(start).zip(row(end)).ok_or(Failure::NotAffine)?;
        let gap = to.minus(&from).to_affine().filter(Affine::is_constant);
        let gap = gap
            .and_then(|gap| gap.constant.to_i64())
            .filter(|_| table == its && start.1 == -&end.1);
        let gap = gap.ok_or(Failure::NotAffine)?;
        let atom =
            match self.row_lengths.iter().find(|known| (known.table, known.gap) == (table, gap)) {
                Some(known) => known.atom,
                None => {
                    let [start, end] = [self.first_value(starts[0])?, self.first_value(ends[0])?];
                    let length =
                        self.in_atoms(&self.atom_value(end).minus(&self.atom_value(start)));
                    self.atom_index(Source::Derived(length, 64))?
                }
            };
        // Loads in different loops share an atom if their offsets are spelled alike.
        for end in ends {
            if !self.row_lengths.iter().any(|known| (known.end, known.gap) == (end, gap)) {
                self.row_lengths.push(RowLength { end, table, gap, atom });
            }
        }
        Ok(self.atom_value(atom).scaled(&end.1, &Int::ONE))
    }

    /// What stands for a row in the offset of an access, given the offset of its entry.
    pub fn distance_to_row(&self, entry: &Polynomial) -> Reading<Polynomial> {
        let bytes = Int::from(i64::from(self.flow.analyses.pointer_bits() / 8));
        let is_whole = entry.terms().iter().all(|(_, factor)| factor.is_multiple_of(&bytes));
        is_whole.then(|| entry.scaled(&row_distance(), &bytes)).ok_or(Failure::NotAffine)
    }

    fn first_value(&mut self, load: Value<'c>) -> Reading<usize> {
        let steps = self.replay(load).ok_or(Failure::NotAffine)?;
        self.atom_index(Source::First(load, steps))
    }

    fn as_row(&self, pointer: &Polynomial) -> Option<Place> {
        let form = pointer.to_affine()?;
        let column = form.last_column().filter(|&column| form == Affine::column(column))?;
        match self.source_of(column)? {
            Source::Row { table, offset } => Some((*table, offset.clone())),
            _ => None,
        }
    }

    /// An address as a fixed pointer and an affine offset from it.
    fn place_of(&self, address: &Polynomial) -> Reading<Place> {
        let is_address = |column: &usize| self.source_of(*column).is_some_and(Source::is_address);
        let table =
            address.columns().filter(is_address).exactly_one().map_err(|_| Failure::NotAffine)?;
        let offset = address.minus(&(&Affine::column(table)).into());
        let is_fixed =
            matches!(self.source_of(table), Some(Source::Outside(_) | Source::Inside(..)));
        let is_affine = offset.degree() <= 1 && !offset.columns().contains(&table);
        (is_fixed && is_affine).then_some((table - self.depth, offset)).ok_or(Failure::NotAffine)
    }
}
