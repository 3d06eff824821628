//! Packing: a copy of all that a region uses of an array, in the order in which it is used.
//!
//! ```text
//! for round, j, i: f(a[i][j])    =>    for i, j: copy[j][i] = a[i][j]
//!                                      for round, j, i: f(copy[j][i])
//! ```
//!
//! It serves where no schedule can walk the array along its rows. An array that is written is
//! copied back at the end. If it is also read along its rows, it is mirrored instead: it stays
//! current, the other reads go to the copy, and stores go to both.

use super::copies::{loops_around, vectorize};
use super::{Storage, footprint};
use crate::schedule::MOST_STRIDED_LANES;
use crate::schedule::draft::{Draft, Level, Tree};
use crate::schedule::sizes::Sizes;
use itertools::Itertools;
use polypack_counting::count;
use polypack_locality::{Axes, Layout};
use polypack_model::plan::{self, Buffer, Part, Work};
use polypack_model::{
    ArrayId, BufferId, Element, Memory, Order, Refusal, Scop, StatementId, Touch,
};
use polypack_presburger::kernel::{Affine, Branch};
use polypack_presburger::{Budget, Function, Int, Result, Set};

/// The operations allowed for an exact layout, which the plan can do without.
const OPTIONAL_WORK: u64 = 100_000;
/// The exact layout is tried where the box around the footprint is this many times as large.
const WASTEFUL_BOX: f64 = 1.5;
/// The most loop nests that one copy may take.
const MOST_PIECES: usize = 8;
/// The vectors in the strip of a row that is transposed at one time.
const VECTORS_PER_STRIP: u32 = 4;

/// A copy that is being considered.
#[derive(Clone, Debug)]
pub struct Packing {
    pub array: ArrayId,
    /// The step in the subscripts that is to lead to the very next element.
    pub direction: Vec<Int>,
    /// If so, the array stays current. That costs nothing unless it is written.
    pub is_mirror: bool,
    /// The reads that go to the copy, each as a statement and one of its touches. All writes do.
    pub reads: Vec<(StatementId, usize)>,
}

/// A copy that is made.
#[derive(Clone, Debug)]
pub struct Packed {
    pub packing: Packing,
    pub is_written: bool,
    pub layout: Layout,
    /// `{ parameters, subscripts }` for the elements that it holds.
    pub footprint: Set,
    pub slot_bytes: u64,
    pub(crate) buffer: BufferId,
}

/// What a copy must move. Both are `{ parameters, subscripts }`.
pub struct Transfers {
    inward: Set,
    outward: Set,
}

impl Packing {
    /// The touches of the SCoP that go to the copy, with their statements.
    pub fn touches(&self, scop: &Scop) -> Vec<(StatementId, usize, Touch)> {
        let all = touches_of(scop, self.array).into_iter();
        all.filter(|(id, index, touch)| touch.writes || self.reads.contains(&(*id, *index)))
            .collect()
    }

    /// Sends the touches of some drafts to `buffer`.
    pub fn redirect(&self, scop: &Scop, drafts: &mut [Draft], buffer: BufferId) {
        for (id, index, touch) in self.touches(scop) {
            let draft = &mut drafts[id.index()];
            if touch.writes && self.is_mirror {
                draft.part.mirrors.push(buffer);
                continue;
            }
            draft.part.locations[index] = Some(buffer);
            let element = draft.touches(scop).swap_remove(index).element;
            if element
                .subscripts
                .iter()
                .all(|form| form.coefficients().len() <= draft.part.domain.dims())
            {
                draft.packed.push((element, self.direction.clone()));
            }
        }
    }
}

/// Each touch of an array, with its statement and its place there.
pub fn touches_of(scop: &Scop, array: ArrayId) -> Vec<(StatementId, usize, Touch)> {
    let all = scop.statements.iter_enumerated().flat_map(|(id, statement)| {
        scop.touches(statement)
            .into_iter()
            .enumerate()
            .map(move |(index, touch)| (id, index, touch))
    });
    all.filter(|(.., touch)| touch.element.memory == Memory::Array(array)).collect()
}

impl Storage<'_> {
    /// `{ parameters, subscripts }` for some touches of `array`.
    fn elements<'t>(
        &self,
        array: ArrayId,
        touches: impl Iterator<Item = &'t (StatementId, usize, Touch)>,
    ) -> Result<Set> {
        let (scop, mut pieces) = (self.scop, Vec::new());
        let distinct = touches
            .unique_by(|(id, _, touch)| (&scop.statements[*id].domain, &touch.element.subscripts));
        for (id, _, touch) in distinct {
            pieces.extend(footprint(
                &scop.statements[*id].domain,
                &touch.element,
                scop.parameters(),
                self.budget,
            )?);
        }
        Set::of_pieces(scop.parameters() + scop.nest.arrays[array].strides.len(), pieces)
            .coalesce(self.budget)
    }

    /// What a copy moves, or why it cannot be made. Copying in may read only elements that the
    /// program must access, and copying out may write only those that it must write.
    pub fn transfers(&self, packing: &Packing) -> Result<Transfers, Refusal> {
        let (array, served, all) =
            (packing.array, packing.touches(self.scop), touches_of(self.scop, packing.array));
        if !self.scop.nest.arrays[array].regular {
            return Err(Refusal::MixedWidths);
        }
        let is_needed = |touch: &Touch| !touch.writes || packing.is_mirror;
        for may in served.iter().filter(|(.., touch)| !touch.is_must) {
            let (line, is_read) = (self.scop.statements[may.0].line, is_needed(&may.2));
            let must = all.iter().filter(|(.., touch)| touch.is_must && (is_read || touch.writes));
            if !self
                .elements(array, [may].into_iter())?
                .is_subset(&self.elements(array, must)?, self.budget)?
            {
                return Err(if is_read {
                    Refusal::UnsureReads { line }
                } else {
                    Refusal::UnsureWrites { line }
                });
            }
        }
        let inward = self.elements(array, served.iter().filter(|(.., touch)| is_needed(touch)))?;
        let outward =
            self.elements(array, served.iter().filter(|(.., touch)| !is_needed(touch)))?;
        if inward.pieces().len().max(outward.pieces().len()) > MOST_PIECES {
            return Err(Refusal::TooLarge("pieces in its footprint"));
        }
        Ok(Transfers { inward, outward })
    }

    /// A buffer for a copy. Its size is known only once the copy is chosen.
    pub fn buffer_for(&self, packing: &Packing) -> BufferId {
        let (memory, value_type) =
            (Memory::Array(packing.array), packing.touches(self.scop)[0].2.element.value_type);
        let layout = plan::Layout::Counted { places: 0.into() };
        self.buffers.borrow_mut().push(Buffer {
            memory,
            value_type,
            depth: 0,
            layout,
            prepared: None,
        })
    }

    /// The loops that copy in, and those that copy out.
    pub fn copy_loops(
        &self,
        packing: &Packing,
        transfers: &Transfers,
        buffer: BufferId,
        sizes: &mut Sizes,
    ) -> Result<[Tree; 2]> {
        let Buffer { memory, value_type, .. } = self.buffers.borrow()[buffer];
        let mut trees = [Vec::new(), Vec::new()];
        let ways =
            [(&transfers.inward, [None, Some(buffer)]), (&transfers.outward, [Some(buffer), None])];
        for (tree, (elements, locations)) in trees.iter_mut().zip(ways) {
            for piece in elements.pieces() {
                let subscripts = Affine::columns(self.scop.parameters()..piece.dims());
                let trips = sizes.measure(self.scop, piece, self.budget)?;
                let mut draft = Draft {
                    part: Part::new(
                        Work::Copy(Element { memory, subscripts, value_type }),
                        piece.clone(),
                        locations.into(),
                    ),
                    levels: trips.into_iter().map(|trips| Level::plain(None, trips)).collect(),
                    coordinates: Vec::new(),
                    variant: 0,
                    packed: Vec::new(),
                };
                let last = draft.levels.len() - 1;
                let along =
                    packing.direction.iter().position(|step| !step.is_zero()).unwrap_or(last);
                // The copy's own direction goes last, and the array's rows just outside it.
                (along + 1..=last).for_each(|level| draft.hoist(level, level - 1));
                let lanes = self
                    .machine
                    .lanes(value_type.bytes)
                    .filter(|_| value_type.has_vectors && piece.floors.is_empty());
                if let Some(mut lanes) = lanes.filter(|_| along < last) {
                    // Only rows without gaps are transposed in registers. Otherwise a square is all single loads.
                    if let Work::Copy(element) = &draft.part.work
                        && draft.stride(self.scop, element, last - 1) != value_type.bytes as f64
                    {
                        lanes = lanes.min(MOST_STRIDED_LANES);
                    }

                    vectorize(
                        &mut draft,
                        Some(VECTORS_PER_STRIP * lanes),
                        None,
                        lanes,
                        Some(last - 1),
                    );
                }
                tree.push(loops_around(draft, 0));
            }
        }
        Ok(trees)
    }

    /// Gives a chosen copy its layout.
    pub fn lay_out(
        &self,
        packing: Packing,
        transfers: &Transfers,
        buffer: BufferId,
        order: Order,
    ) -> Result<Packed> {
        let (nest, budget) = (&self.scop.nest, self.budget);
        let footprint = transfers.inward.union(&transfers.outward)?.coalesce(budget)?;
        let slot_bytes = self.buffers.borrow()[buffer].value_type.slot_bytes();
        let touches = packing.touches(self.scop);
        let layout = if order == Order::FirstTouch {
            let times = nest.touches(&nest.accesses_to(packing.array), budget)?;
            Layout::first_touch(&times, &footprint, &nest.context, budget)?
        } else {
            let axes = Axes::along(&packing.direction, nest.parameters.len());
            let per_line = (self.machine.caches.line / slot_bytes).max(1);
            let boxed = Layout::boxed(&footprint, &axes, Some(per_line), &nest.context, budget)?;
            let dense = budget.attempt(OPTIONAL_WORK, |budget| {
                self.dense_layout(&footprint, &axes, &boxed, &touches, budget)
            })?;
            dense.flatten().unwrap_or(boxed)
        };
        self.buffers.borrow_mut()[buffer].layout =
            plan::Layout::Counted { places: layout.size.clone() };
        let is_written = touches.iter().any(|(.., touch)| touch.writes);
        Ok(Packed { packing, is_written, layout, footprint, slot_bytes, buffer })
    }

    /// A padded box has the cheapest index. The layout without holes is taken where it is much
    /// smaller, and its index still grows by a constant in the deepest loops.
    fn dense_layout(
        &self,
        footprint: &Set,
        axes: &Axes,
        boxed: &Layout,
        touches: &[(StatementId, usize, Touch)],
        budget: &Budget,
    ) -> Result<Option<Layout>> {
        let (nest, statements) = (&self.scop.nest, &self.scop.statements);
        let elements = count(&footprint.fix(&nest.typical)?, 0, budget)?.evaluate(&[]).floor();
        if boxed.size.at(&nest.typical, &[]).to_f64() < WASTEFUL_BOX * elements.to_f64() {
            return Ok(None);
        }
        let dense = Layout::dense(footprint, axes, &nest.context, budget)?;
        for (id, _, touch) in touches.iter().max_set_by_key(|(id, ..)| statements[*id].loops.len())
        {
            let element = function_of(&statements[*id].domain, &touch.element);
            if dense.index(&element, nest.parameters.len(), budget)?.slope.is_none() {
                return Ok(None);
            }
        }
        Ok(Some(dense))
    }
}

fn function_of(domain: &polypack_presburger::kernel::ZPolytope, element: &Element) -> Function {
    let branch = Branch { domain: domain.clone(), values: element.subscripts.clone() };
    Function::new(domain.dims(), element.subscripts.len(), vec![branch])
}

impl Packed {
    /// Works out the indices of a part's touches that go to this copy.
    pub(super) fn add_indices(&self, scop: &Scop, part: &mut Part, budget: &Budget) -> Result<()> {
        let instances = part.instances(scop);
        for (at, touch) in instances.touches.iter().enumerate() {
            let is_mirrored = touch.writes && part.mirrors.contains(&self.buffer);
            if touch.element.memory == Memory::Array(self.packing.array)
                && (is_mirrored || part.locations[at] == Some(self.buffer))
            {
                let index = self.layout.index(
                    &function_of(&instances.domain, &touch.element),
                    scop.parameters(),
                    budget,
                )?;
                part.indices.push((at, self.buffer, index.value));
            }
        }
        Ok(())
    }
}
