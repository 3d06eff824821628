//! A region's references and obligations, over just the atoms that they use.

use crate::locate::Located;
use crate::memory::{Extent, Use, position};
use crate::reader::{Alternative, Reader};
use crate::{LoopSite, Site};
use itertools::Itertools;
use polypack_model::{Case, IndexVec, Loop, LoopId, Reference};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Int, Result};

/// Everything is over the parameters, then counters.
pub struct Draft<'c> {
    pub loops: IndexVec<LoopId, Loop>,
    /// A reference's base is the number of its atom.
    pub references: Vec<Reference>,
    pub sites: Vec<Site<'c>>,
    pub context: ZPolytope,
    pub obligations: Vec<(Case, (Int, Int))>,
}

impl<'c> Reader<'_, 'c> {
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
        (0..self.atoms.len()).filter(|atom| used[self.depth + atom]).collect()
    }

    /// What each of the reader's variables becomes in a space of `count` parameters and `depth`
    /// counters, given the parameter that each atom in use becomes.
    pub fn images(
        &self,
        depth: usize,
        count: usize,
        parameter_of: impl Fn(usize) -> Option<usize>,
    ) -> Vec<Affine> {
        let counter =
            |level| if level < depth { Affine::column(count + level) } else { Affine::default() };
        let atoms = (0..self.dims() - self.depth)
            .map(|atom| parameter_of(atom).map_or(Affine::default(), Affine::column));
        (0..self.depth).map(counter).chain(atoms).collect()
    }

    /// The draft over `count` parameters, given the one that each atom in use becomes.
    pub fn draft(
        &self,
        located: &[Located<'c>],
        count: usize,
        parameter_of: impl Fn(usize) -> Option<usize>,
    ) -> Result<Draft<'c>> {
        let images = |depth: usize| self.images(depth, count, &parameter_of);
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
        let mut draft = Draft {
            loops: headers
                .iter()
                .map(|&header| Loop {
                    position: position(header, 0),
                    line: self.flow.line(header),
                    trips: self.trips(header),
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
                .map(|header| LoopId::new(headers.partition_point(|other| other < header)))
                .collect_vec();
            if extent.has_loop() {
                // Both halves of a copy are in one loop.
                if draft.sites.last().is_none_or(|last| last.instruction != instruction) {
                    draft.loops.push(Loop {
                        position: position & !1,
                        line: instruction.line(),
                        ..Loop::default()
                    });
                }
                loops.push(draft.loops.last_idx());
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
                    bytes,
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
}
