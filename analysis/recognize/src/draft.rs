//! A region's references and obligations, over just the atoms that they use.

use crate::memory::{Extent, Use, position};
use crate::reader::{Alternative, Failure, Reader, Reading};
use crate::scalars::Alternatives;
use crate::{Flow, Source};
use itertools::{Itertools, iproduct};
use polypack_bridge::inkwell::types::{ArrayType, BasicTypeEnum};
use polypack_bridge::{Block, Opcode, Value, instructions, terminator};
use polypack_counting::kernel::Polynomial;
use polypack_locality::{Case, Loop, Reference};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Int, Result, Set};

/// Where a loop of the model is in the IR.
#[derive(Clone, Debug, PartialEq)]
pub struct LoopSite<'c> {
    pub header: Block<'c>,
    /// For each edge into the header, its source and whether it comes from within the loop.
    pub edges: Vec<(Block<'c>, bool)>,
}

/// Where an access of the model is in the IR.
#[derive(Clone, Debug)]
pub struct Site<'c> {
    pub instruction: Value<'c>,
    /// The operand that is the address; none for a call that sets `errno`.
    pub operand: Option<usize>,
    /// For a `memset` or `memcpy`, the access's innermost loop is over its elements.
    pub extent: Extent<'c>,
    pub loops: Vec<LoopSite<'c>>,
    /// If every iteration of the innermost loop runs it and ends in one branch, which is also the
    /// loop's only exit: that branch.
    pub loop_end: Option<Value<'c>>,
}

impl<'c> Site<'c> {
    /// The type that a load or store of one element moves.
    pub fn scalar_type(&self) -> Option<BasicTypeEnum<'c>> {
        let moved =
            || if self.operand == Some(0) { self.instruction } else { self.instruction.operand(0) };
        matches!(self.extent, Extent::Scalar(_)).then(|| moved().basic().get_type())
    }
}

impl<'c> LoopSite<'c> {
    pub(crate) fn of(flow: &Flow<'c>, header: usize) -> LoopSite<'c> {
        let block = flow.blocks[header];
        let branches = Value::from_block(block).users().into_iter().filter_map(Value::block);
        let edges = branches.map(|from| {
            (from, flow.number(from).is_some_and(|from| flow.body(header).contains(&from)))
        });
        LoopSite { header: block, edges: edges.collect() }
    }
}

/// A use of memory whose address is affine, still over the reader's columns.
pub struct Located<'c> {
    pub site: Use<'c>,
    /// The atom that is its base.
    pub base: usize,
    bytes: u64,
    sure: bool,
    offsets: Alternatives,
}

/// Everything is over the parameters, then counters.
pub struct Draft<'c> {
    /// The value of each of the reader's probes.
    pub probes: Vec<Polynomial>,
    pub loops: Vec<Loop>,
    /// A reference's base is the number of its atom.
    pub references: Vec<Reference>,
    pub sites: Vec<Site<'c>>,
    pub context: ZPolytope,
    pub obligations: Vec<(Case, (Int, Int))>,
}

impl<'c> Reader<'_, 'c> {
    /// Adds the product of some sizes, seen from `block`, to the probes, if it is fixed.
    pub fn probe(&mut self, factors: &[Value<'c>], block: usize) -> Result<Option<usize>> {
        let domain = self.domain(block)?;
        let product = self.read(|reader| {
            let mut product = Polynomial::constant(1);
            for &factor in factors {
                let values = reader.value(factor, block)?;
                let values = reader.exact(
                    values,
                    factor.integer_bits().ok_or(Failure::NotAffine)?,
                    false,
                )?;
                let value = values.into_iter().exactly_one().map_err(|_| Failure::NotAffine)?.value;
                product = product.times(&value, reader.budget)?;
            }
            let is_fixed = product.columns().all(|column| reader.source_of(column).is_some());
            is_fixed.then_some(product).ok_or(Failure::NotAffine)
        })?;
        Ok(product.map(|(product, obligations)| {
            self.oblige(obligations, &domain.set);
            self.probes.push(product);
            self.probes.len() - 1
        }))
    }

    /// Those of the reader's uses whose addresses are affine, and the others. Those that can never
    /// run are among neither, and nor is one that `is_left_out`.
    pub fn locate_all(
        &mut self,
        is_left_out: impl Fn(&Use<'c>) -> bool,
    ) -> Result<(Vec<Located<'c>>, Vec<Use<'c>>)> {
        let (mut located, mut opaque) = (Vec::<Located>::new(), Vec::new());
        let (scalars, bulk): (Vec<&Use>, Vec<&Use>) = self
            .uses
            .iter()
            .partition(|each| !matches!(each.extent, Extent::Bulk(_) | Extent::Move(_)));
        for each in scalars.into_iter().chain(bulk).filter(|each| !is_left_out(each)) {
            let domain = self.domain(each.block)?;
            if domain.set.pieces().is_empty() {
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
                None => opaque.push(*each),
            }
        }
        located.sort_by_key(|found| found.site.position);
        Ok((located, opaque))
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
            Extent::Scalar(bytes) => bytes,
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
            bases.push(
                Some(base - self.depth)
                    .filter(|_| is_linear && !offset.value.columns().contains(&base))
                    .ok_or(Failure::NotAffine)?,
            );
        }
        Ok((bases.into_iter().all_equal_value().map_err(|_| Failure::NotAffine)?, offsets))
    }

    /// The atoms that the references or the obligations depend on, other than as bases.
    pub fn parameters(&self, located: &[Located<'c>]) -> Vec<usize> {
        let mut used = vec![false; self.dims()];
        for Alternative { when, value } in located
            .iter()
            .flat_map(|found| &found.offsets)
            .chain(self.obligations.iter().map(|obligation| &obligation.of))
        {
            for needed in [when.floors.needed_by(when.system.forms()), value.needs(&self.floors)] {
                used.iter_mut().zip(needed).for_each(|(used, needed)| *used |= needed);
            }
        }
        self.probes.iter().flat_map(Polynomial::columns).for_each(|column| used[column] = true);
        (0..self.atoms.len()).filter(|atom| used[self.depth + atom]).collect()
    }

    /// The draft over `count` parameters, given the one that each atom in use becomes.
    pub fn draft(
        &self,
        located: &[Located<'c>],
        count: usize,
        parameter_of: impl Fn(usize) -> Option<usize>,
    ) -> Result<Draft<'c>> {
        let images = |depth: usize| -> Vec<Affine> {
            let counters = (0..self.depth).map(|level| {
                if level < depth { Affine::column(count + level) } else { Affine::default() }
            });
            counters
                .chain(
                    (0..self.dims() - self.depth)
                        .map(|atom| parameter_of(atom).map_or(Affine::default(), Affine::column)),
                )
                .collect()
        };
        let case =
            |Alternative { when, value }: &Alternative, depth: usize| -> Result<Option<Case>> {
                let Some(mut domain) =
                    ZPolytope::mapped(&when.floors, &when.system, count + depth, images(depth))
                        .inhabited(self.budget)?
                else {
                    return Ok(None);
                };
                Ok(Some(Case {
                    value: value.transfer(
                        &self.floors,
                        &mut domain.floors,
                        images(depth),
                        self.budget,
                    )?,
                    domain,
                }))
            };
        let headers = self.region.headers(self.flow);
        let probe = |value: &Polynomial| value.compose(&images(0), self.budget);
        let mut draft = Draft {
            probes: self.probes.iter().map(probe).try_collect()?,
            loops: headers
                .iter()
                .map(|&header| Loop {
                    position: position(header, 0),
                    line: self.flow.line(header),
                    serial: self.is_serial(header),
                    sums_in_order: self.sums_in_order(header),
                })
                .collect(),
            references: Vec::new(),
            sites: Vec::new(),
            context: ZPolytope::mapped(
                &self.context.floors,
                &self.context.system,
                count,
                images(0),
            ),
            obligations: Vec::new(),
        };
        for &Located { site, base, bytes, sure, ref offsets } in located {
            let Use { instruction, operand, extent, writes, position, block } = site;
            let around = if extent == Extent::Errno {
                &[]
            } else {
                self.region.loops_around(self.flow, block)
            };
            let mut loops = around
                .iter()
                .map(|header| headers.partition_point(|other| other < header))
                .collect_vec();
            if extent.has_loop() {
                // Both halves of a copy are in one loop.
                if draft.sites.last().is_none_or(|last| last.instruction != instruction) {
                    draft.loops.push(Loop {
                        position: position & !1,
                        line: instruction.line(),
                        serial: false,
                        sums_in_order: false,
                    });
                }
                loops.push(draft.loops.len() - 1);
            }
            let offsets: Vec<Case> = offsets
                .iter()
                .map(|offset| case(offset, loops.len()))
                .flatten_ok()
                .try_collect()?;
            if !offsets.is_empty() {
                draft.references.push(Reference {
                    base,
                    bytes,
                    writes,
                    sure,
                    loops,
                    position,
                    line: instruction.line(),
                    rows: self.rows_of(&site),
                    offsets,
                });
                draft.sites.push(Site {
                    instruction,
                    operand,
                    extent,
                    loop_end: around.last().and_then(|&header| self.loop_end(header, block)),
                    loops: around.iter().map(|&header| LoopSite::of(self.flow, header)).collect(),
                });
            }
        }
        for obligation in
            self.obligations.iter().unique_by(|each| (&each.of.when, &each.of.value, &each.range))
        {
            draft.obligations.extend(
                case(&obligation.of, self.depth)?.map(|case| (case, obligation.range.clone())),
            );
        }
        Ok(draft)
    }

    fn loop_end(&self, header: usize, block: usize) -> Option<Value<'c>> {
        let latch = self.flow.latches(header).chain(self.exits(header)).all_equal_value().ok()?;
        let is_plain = self.flow.nodes[latch].successors.len() == 2
            && self.flow.loop_of(latch) == Some(header);
        (is_plain && self.flow.dominates(block, latch)).then(|| terminator(self.flow.blocks[latch]))
    }

    fn rows_of(&self, site: &Use<'c>) -> Vec<u64> {
        let steps = std::iter::successors(site.pointer(), |step| {
            (step.opcode() == Some(Opcode::LLVMGetElementPtr)).then(|| step.operand(0))
        });
        let type_of = |step: Value<'c>| match step.global_variable() {
            Some(global) => global
                .get_initializer()
                .map(|contents| contents.get_type())
                .filter(|whole| whole.is_array_type())
                .map(|whole| whole.into_array_type().get_element_type()),
            None => {
                step.block().and_then(|_| step.instruction().get_gep_source_element_type().ok())
            }
        };
        let nested = |outer| {
            std::iter::successors(BasicTypeEnum::try_into(outer).ok(), |array: &ArrayType<'c>| {
                array.get_element_type().try_into().ok()
            })
        };
        steps
            .take(8)
            .filter_map(type_of)
            .flat_map(nested)
            .map(|row| self.flow.analyses.allocated_bytes(row.into()))
            .collect()
    }

    /// Whether the loop carries a floating-point result whose order of arithmetic is fixed.
    fn sums_in_order(&self, header: usize) -> bool {
        let phis = instructions(self.flow.blocks[header])
            .take_while(|each| each.opcode() == Some(Opcode::LLVMPHI));
        let in_order = |value: Value<'c>| {
            let is_carried =
                self.flow.home(value).is_some_and(|home| self.flow.body(header).contains(&home));
            is_carried
                && value.opcode() != Some(Opcode::LLVMLoad)
                && !value.effects().may_reassociate
        };
        phis.filter(|phi| phi.try_basic().is_some_and(|value| value.is_float_value()))
            .flat_map(Value::operands)
            .any(in_order)
    }

    /// Whether the loop has an inner loop, a call, such a sum, or a store that stays in one place.
    fn is_serial(&self, header: usize) -> bool {
        let (flow, body) = (self.flow, self.flow.body(header));
        let stays_put = |each: &Use<'c>| {
            let address = each
                .pointer()
                .and_then(|pointer| flow.analyses.scev(pointer, flow.blocks[each.block]));
            address.is_none_or(|address| {
                each.writes && flow.analyses.facts(address).header != Some(flow.blocks[header])
            })
        };
        body.clone().skip(1).any(|block| flow.is_header(block))
            || self.sums_in_order(header)
            || self.uses.iter().filter(|each| body.contains(&each.block)).any(stays_put)
    }
}
