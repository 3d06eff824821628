//! The addresses and sizes in a region, as polynomials over the reader's columns.

use crate::Source;
use crate::memory::{Extent, Use, may_overlap};
use crate::reader::{Alternative, Failure, Reader, Reading};
use crate::scalars::Alternatives;
use itertools::{Itertools, iproduct};
use polypack_bridge::{ByType, Value};
use polypack_counting::kernel::Polynomial;
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Int, Result, Set};

/// A use of memory whose address is affine, still over the reader's columns.
pub struct Located<'c> {
    pub site: Use<'c>,
    /// The atom that is its base.
    pub base: usize,
    pub bytes: u64,
    pub sure: bool,
    pub offsets: Alternatives,
}

impl<'c> Reader<'_, 'c> {
    /// Those of the reader's uses whose addresses are affine, and the others. Those that can never
    /// run are among neither.
    pub fn locate_all(&mut self) -> Result<(Vec<Located<'c>>, Vec<Use<'c>>)> {
        let (mut located, mut opaque) = (Vec::<Located>::new(), Vec::new());
        let (scalars, bulk): (Vec<&Use>, Vec<&Use>) = self
            .uses
            .iter()
            .partition(|each| !matches!(each.extent, Extent::Bulk(_) | Extent::Move(_)));
        for each in scalars.into_iter().chain(bulk) {
            let domain = self.domain(each.block)?;
            if domain.set.pieces().is_empty() {
                continue;
            }
            let is_uncounted =
                each.extent != Extent::Errno && self.unbounded_around(each.block).is_some();
            if is_uncounted {
                opaque.push(*each);
                continue;
            }
            match self.read(|reader| reader.locate(each, &located))? {
                Some((mut found, obligations)) => {
                    self.oblige(obligations, &domain.set);
                    let whole = Set::from(self.context.clone());
                    let iterations =
                        if each.extent == Extent::Errno { &whole } else { &domain.set };
                    let within = |(piece, offset): (&ZPolytope, &Alternative)| Alternative {
                        when: piece.intersect(&offset.when),
                        value: offset.value.clone(),
                    };
                    found.offsets =
                        iproduct!(iterations.disjoint(self.budget)?.pieces(), &found.offsets)
                            .map(within)
                            .collect();
                    found.sure &= domain.exact;
                    located.push(found);
                }
                None => {
                    log::debug!("not affine:{}", each.instruction.instruction());
                    opaque.push(*each);
                }
            }
        }
        self.adopt_fixed_rows(&mut located)?;
        located.sort_by_key(|found| found.site.position);
        Ok((located, opaque))
    }

    /// Whether a located access and another use may ever overlap.
    pub fn may_meet(&self, found: &Located<'c>, other: &Use<'c>, by_type: ByType) -> bool {
        match &self.atoms[found.base] {
            Source::Local(..) => false,
            // Alias analysis answers for one value of a pointer, and here there is one for each row.
            Source::Rows(_) => true,
            base => may_overlap(self.flow.analyses, &found.site, base.value(), other, by_type),
        }
    }

    fn locate(&mut self, site: &Use<'c>, scalars: &[Located<'c>]) -> Reading<Located<'c>> {
        if site.extent == Extent::Errno {
            let offsets = vec![Alternative {
                when: ZPolytope::universe(self.dims()),
                value: Polynomial::zero(),
            }];
            return Ok(Located {
                site: *site,
                base: self.atom_index(Source::Errno)?,
                bytes: 4,
                sure: false,
                offsets,
            });
        }
        let (base, mut offsets) =
            self.address(site.pointer().ok_or(Failure::NotAffine)?, site.block)?;
        let index = Affine::column(self.region.loops_around(self.flow, site.block).len());
        let bytes = match site.extent {
            Extent::Scalar(bytes) => {
                let unit = Int::from(1i64 << bytes.trailing_zeros().min(3));
                for offset in &mut offsets {
                    offset.value = self.with_whole_strides(&offset.value, &unit)?;
                }
                bytes
            }
            Extent::Lanes(lanes, bytes) => {
                for offset in &mut offsets {
                    offset
                        .when
                        .system
                        .inequalities
                        .extend([index.clone(), index.complement() + i128::from(lanes)]);
                    offset.value =
                        offset.value.plus(&(&index.scaled(&i128::from(bytes).into())).into());
                }
                bytes
            }
            Extent::Bulk(length) | Extent::Move(length) => {
                let bits = length.integer_bits().ok_or(Failure::NotAffine)?;
                let lengths = self.value(length, site.block)?;
                let lengths = self.exact(lengths, bits, false)?;
                let unit = self.bulk_unit(site, &lengths, scalars)?;
                let element = index.scaled(&i128::from(unit).into());
                offsets = self.fold(vec![offsets, lengths], |reader, offset, length| {
                    Ok(vec![(
                        Some((&reader.affine(length, bits)? - &element) - 1),
                        offset.plus(&(&element).into()),
                    )])
                })?;
                offsets
                    .iter_mut()
                    .for_each(|offset| offset.when.system.inequalities.push(element.clone()));
                unit
            }
            Extent::Unknown | Extent::Errno => return Err(Failure::NotAffine),
        };
        Ok(Located { site: *site, base, bytes, sure: true, offsets })
    }

    /// The size of the other accesses through the call's pointers, if it divides the length.
    fn bulk_unit(
        &mut self,
        site: &Use<'c>,
        lengths: &Alternatives,
        scalars: &[Located<'c>],
    ) -> Reading<u64> {
        let mut sizes = Vec::new();
        for pointer in
            site.instruction.operands().into_iter().take(2).filter(|operand| operand.is_pointer())
        {
            let before = self.pending.len();
            let base =
                self.attempt(|reader| reader.address(pointer, site.block))?.map(|(base, _)| base);
            self.pending.truncate(before);
            sizes.extend(
                scalars
                    .iter()
                    .filter(|other| {
                        Some(other.base) == base && matches!(other.site.extent, Extent::Scalar(_))
                    })
                    .map(|other| other.bytes),
            );
        }
        let coefficients = || lengths.iter().flat_map(|length| length.value.terms());
        let fits = |size: &u64| {
            size.is_power_of_two()
                && *size <= 16
                && coefficients().all(|term| term.1.is_multiple_of(&i128::from(*size).into()))
        };
        Ok(sizes.into_iter().chain([8, 4, 2]).find(fits).unwrap_or(1))
    }

    /// A pointer as its base's atom and an offset that is linear in the counters.
    fn address(&mut self, pointer: Value<'c>, block: usize) -> Reading<(usize, Alternatives)> {
        let mut offsets = self.value(
            Some(pointer).filter(|pointer| pointer.is_pointer()).ok_or(Failure::NotAffine)?,
            block,
        )?;
        let mut bases = Vec::new();
        for offset in &mut offsets {
            let is_address =
                |column: &usize| self.source_of(*column).is_some_and(Source::is_address);
            let base = offset
                .value
                .columns()
                .filter(is_address)
                .exactly_one()
                .map_err(|_| Failure::NotAffine)?;
            offset.value = offset.value.minus(&(&Affine::column(base)).into());
            let is_atom = |column: &&u32| {
                self.source_of(**column as usize).is_some_and(|source| !source.is_address())
            };
            let is_linear =
                offset.value.terms().iter().all(|(monomial, _)| {
                    monomial.len() - monomial.iter().filter(is_atom).count() <= 1
                });
            if !is_linear || offset.value.columns().contains(&base) {
                return Err(Failure::NotAffine);
            }
            // An offset is computed modulo 2^bits. With 64 bits, a region's guard keeps it exact
            // more cheaply, by its limit on the parameters.
            let bits = self.flow.analyses.pointer_bits();
            if bits < 64 {
                self.keep_in_range(offset.clone(), bits, true);
            }
            bases.push(match self.atoms[base - self.depth].clone() {
                Source::Row { table, offset: entry } => {
                    offset.value = offset.value.plus(&self.distance_to_row(&entry)?);
                    self.atom_index(Source::Rows(table))?
                }
                _ => base - self.depth,
            });
        }
        Ok((bases.into_iter().all_equal_value().map_err(|_| Failure::NotAffine)?, offsets))
    }
}
