//! The copies of one array: which accesses use them, in which layout, and what is moved.

use super::interleave::{accesses_in, is_parallel};
use super::{Copy, Redirect, Transfer};
use itertools::Itertools;
use polypack_locality::{Axes, CostModel, Layout, Scan};
use polypack_model::{
    Access, AccessId, ArrayId, Caches, Expr, Mode, Nest, Options, Order, Refusal,
};
use polypack_presburger::kernel::{Affine, Branch};
use polypack_presburger::{Budget, Int, Result, Set};

/// The most directions that are weighed for one array.
const MOST_DIRECTIONS: usize = 4;
/// The operations allowed for an improvement that the plan can do without.
const OPTIONAL_WORK: u64 = 100_000;

pub struct Chooser<'a> {
    nest: &'a Nest,
    array: ArrayId,
    reads: Vec<AccessId>,
    writes: Vec<AccessId>,
    options: &'a Options,
    caches: &'a Caches,
    costs: &'a CostModel<'a>,
    budget: &'a Budget,
}

struct Candidate {
    direction: Vec<Int>,
    is_mirror: bool,
    /// The reads that go to the copy. All writes do.
    reads: Vec<AccessId>,
    footprint: Set,
    gain: Expr,
}

impl<'a> Chooser<'a> {
    pub fn new(
        nest: &'a Nest,
        array: ArrayId,
        options: &'a Options,
        caches: &'a Caches,
        costs: &'a CostModel<'a>,
        budget: &'a Budget,
    ) -> Self {
        let (writes, reads) =
            nest.accesses_to(array).into_iter().partition(|&access| nest.accesses[access].writes);
        Chooser { nest, array, reads, writes, options, caches, costs, budget }
    }

    /// The copies worth making, each with its gain: one that replaces the array, or mirrors.
    pub fn copies(&self) -> Result<Vec<(Copy, Expr)>, Refusal> {
        let forced = self.options.linearize == Mode::Always;
        let mut directions = self.directions(forced);
        if directions.is_empty() {
            return Err(Refusal::InOrder);
        }
        self.check_array()?;
        let mut refusal = None;
        let (mut copies, mut unserved) = (Vec::new(), self.reads.clone());
        loop {
            let mut candidates = Vec::new();
            for (direction, is_mirror) in itertools::iproduct!(&directions, [false, true]) {
                if is_mirror || copies.is_empty() && !self.writes.is_empty() {
                    candidates.extend(self.candidate(
                        direction,
                        is_mirror,
                        &unserved,
                        forced && copies.is_empty(),
                    )?);
                }
            }
            let typical_gain = |candidate: &Candidate| candidate.gain.at(&self.nest.typical, &[]);
            candidates.retain(|candidate| forced || typical_gain(candidate).is_positive());
            candidates.sort_by_cached_key(|candidate| {
                (
                    self.options.order == Order::FirstTouch && candidate.is_mirror,
                    -typical_gain(candidate),
                )
            });
            let mut legal = candidates.into_iter().filter(|candidate| {
                self.check(candidate).map_err(|why| refusal = Some(why)).is_ok()
            });
            let Some(best) = legal.next() else { break };
            copies.push((self.build(&best)?, best.gain));
            if !best.is_mirror || self.options.order == Order::FirstTouch {
                break;
            }
            unserved.retain(|read| !best.reads.contains(read));
            directions.retain(|direction| *direction != best.direction);
        }
        if copies.is_empty() { Err(refusal.unwrap_or_else(|| self.advice())) } else { Ok(copies) }
    }

    fn accesses(&self) -> impl Iterator<Item = &'a Access> {
        self.reads.iter().chain(&self.writes).map(|&access| &self.nest.accesses[access])
    }

    /// The steps of the accesses that waste cache lines, or if `forced` of all, deepest first.
    fn directions(&self, forced: bool) -> Vec<Vec<Int>> {
        let stepping = self.accesses().filter(|access| {
            self.costs.waste(access) > 0 || forced && !self.costs.stride(access).is_zero()
        });
        stepping
            .sorted_by_key(|access| std::cmp::Reverse(access.loops.len()))
            .map(Access::axis)
            .unique()
            .take(MOST_DIRECTIONS)
            .collect()
    }

    /// Why no copy pays, with a legal interchange that would make the worst access contiguous.
    fn advice(&self) -> Refusal {
        let parameters = self.nest.parameters.len();
        let interchange = |access: &Access| {
            let (last, others) = access.element.branches().first()?.values.split_last()?;
            let moves_last_only = |&level: &usize| {
                last.uses(parameters + level)
                    && !others.iter().any(|value| value.uses(parameters + level))
            };
            let outer = (0..access.loops.len().checked_sub(1)?).rfind(moves_last_only)?;
            let line = |level: usize| self.nest.loops[access.loops[level]].line;
            // Only the innermost loop may carry a dependence; it keeps its order wherever it goes.
            for &each in &access.loops[outer..access.loops.len() - 1] {
                let carries_none = |budget: &Budget| is_parallel(self.nest, each, budget);
                if self.nest.loops[each].carries_scalars
                    || self.budget.attempt(OPTIONAL_WORK, carries_none) != Ok(Some(true))
                {
                    return None;
                }
            }
            let within = accesses_in(self.nest, access.loops[outer]);
            let has_neighbours = |&at: &AccessId| {
                !self.nest.arrays[self.nest.accesses[at].array].neighbours.is_empty()
            };
            Some(Refusal::Interchange {
                outer: line(outer),
                inner: line(access.loops.len() - 1),
                may_overlap: within.iter().any(has_neighbours),
            })
        };
        let worst = self
            .accesses()
            .filter(|access| self.costs.waste(access) > 0)
            .max_by_key(|access| access.loops.len());
        match worst {
            Some(access) if !access.sure => Refusal::UnsureReads { line: access.line },
            worst => worst.and_then(interchange).unwrap_or(Refusal::NoReuse),
        }
    }

    fn check_array(&self) -> Result<(), Refusal> {
        let array = &self.nest.arrays[self.array];
        if !array.regular {
            return Err(Refusal::MixedWidths);
        }
        if let Some(neighbour) =
            array.neighbours.iter().find(|neighbour| neighbour.array.is_none() && neighbour.writes)
        {
            return Err(Refusal::MayOverlap { line: neighbour.line });
        }
        if !self.writes.is_empty()
            && !self.nest.rows_are_apart(self.array, self.budget)?.holds_at(&self.nest.typical, &[])
        {
            return Err(Refusal::RowsOverlap);
        }
        Ok(())
    }

    fn candidate(
        &self,
        direction: &[Int],
        is_mirror: bool,
        unserved: &[AccessId],
        forced: bool,
    ) -> Result<Option<Candidate>> {
        let Chooser { nest, costs, .. } = self;
        let gained = |access: AccessId| {
            costs.waste(&nest.accesses[access])
                - costs.waste_along(&nest.accesses[access], direction)
        };
        let mut reads =
            unserved.iter().copied().filter(|&read| !is_mirror || gained(read) > 0).collect_vec();
        if forced && reads.is_empty() || self.options.order == Order::FirstTouch {
            reads = unserved.to_vec();
        }
        if is_mirror && reads.is_empty() {
            return Ok(None);
        }
        let footprint = self.footprint(reads.iter().chain(&self.writes))?;
        let elements = costs.count(&footprint)?;
        let bytes = costs.cached_bytes(self.array, elements.clone());
        let mut gain = costs.copy(elements, &bytes) * if is_mirror { -1 } else { -2 };
        for access in
            nest.distinct(reads.iter().chain(self.writes.iter().filter(|_| !is_mirror)).copied())
        {
            gain = gain
                + costs.saving(
                    access,
                    costs.waste(access) - costs.waste_along(access, direction),
                    &bytes,
                )?;
        }
        for write in self.writes.iter().filter(|_| is_mirror).map(|&write| &nest.accesses[write]) {
            gain = gain - costs.second_store(write, costs.waste_along(write, direction), &bytes)?;
        }
        Ok(Some(Candidate { direction: direction.to_vec(), is_mirror, reads, footprint, gain }))
    }

    fn footprint<'i>(&self, accesses: impl IntoIterator<Item = &'i AccessId>) -> Result<Set> {
        self.nest.footprint(self.array, accesses.into_iter().copied(), self.budget)
    }

    /// Copying in may read only what is surely accessed, and out only write what is surely written.
    fn check(&self, candidate: &Candidate) -> Result<(), Refusal> {
        let all = [&self.reads[..], &self.writes].concat();
        if let Some(line) = self.beyond_the_sure(&candidate.reads, &all)? {
            return Err(Refusal::UnsureReads { line });
        }
        if candidate.is_mirror {
            return Ok(());
        }
        if let Some(line) = self.beyond_the_sure(&self.writes, &self.writes)? {
            return Err(Refusal::UnsureWrites { line });
        }
        let unbounded = self.nest.arrays[self.array]
            .neighbours
            .iter()
            .find(|neighbour| neighbour.array.is_none());
        unbounded.map_or(Ok(()), |neighbour| Err(Refusal::MayOverlap { line: neighbour.line }))
    }

    /// The line of one of `accesses` that may touch an element that no sure one of `others` does.
    fn beyond_the_sure(&self, accesses: &[AccessId], others: &[AccessId]) -> Result<Option<u32>> {
        let is_sure = |access: &&AccessId| self.nest.accesses[**access].sure;
        for access in accesses.iter().filter(|access| !is_sure(access)) {
            if !self
                .footprint([access])?
                .is_subset(&self.footprint(others.iter().filter(is_sure))?, self.budget)?
            {
                return Ok(Some(self.nest.accesses[*access].line));
            }
        }
        Ok(None)
    }

    fn build(&self, candidate: &Candidate) -> Result<Copy> {
        let accesses = [&candidate.reads[..], &self.writes].concat();
        let slot_bytes = self.nest.arrays[self.array].element_bytes.next_power_of_two();
        let layout = self.layout(candidate, &accesses, slot_bytes)?;
        let is_large = layout.size.at(&self.nest.typical, &[]) * slot_bytes as i64
            > (self.caches.level(1) as i64).into();
        let redirect = |&access: &AccessId| {
            let index = layout
                .index(
                    &self.nest.accesses[access].element,
                    self.nest.parameters.len(),
                    self.budget,
                )?
                .value;
            Ok(Redirect {
                access,
                index,
                can_wait: self.can_wait(access)?,
                looks_ahead: is_large && self.looks_ahead(access),
            })
        };
        let across = candidate.direction.iter().position(|step| !step.is_zero());
        let written = if candidate.is_mirror {
            Set::empty(candidate.footprint.dims())
        } else {
            self.footprint(&self.writes)?
        };
        Ok(Copy {
            array: self.array,
            is_mirror: candidate.is_mirror,
            start: 0.into(),
            footprint: candidate.footprint.clone(),
            slot_bytes,
            redirects: accesses.iter().map(redirect).collect::<Result<_>>()?,
            copy_in: self.transfers(
                &self.needed_at_the_start(&candidate.reads)?,
                &layout,
                across,
            )?,
            copy_out: self.transfers(&written, &layout, across)?,
            layout,
        })
    }

    /// A loop that waits for a sum fetches too slowly to keep the hardware prefetcher ahead, and
    /// has time for a prefetch of its own if each of its runs reads another row.
    fn looks_ahead(&self, access: AccessId) -> bool {
        let access = &self.nest.accesses[access];
        let [.., _, innermost] = access.loops[..] else { return false };
        let is_a_new_row =
            (1..=2).all(|outward| access.moves_with(access.element.inputs() - outward));
        self.options.hints != Mode::Off
            && !access.writes
            && self.nest.loops[innermost].sums_in_order
            && is_a_new_row
    }

    /// Whether a store stays at one element while its innermost loop runs, and nothing else looks
    /// at that element meanwhile. Accumulating in memory is common, and LLVM cannot prove this.
    fn can_wait(&self, number: AccessId) -> Result<bool> {
        let (store, array) = (&self.nest.accesses[number], &self.nest.arrays[self.array]);
        if !store.writes
            || store.loops.is_empty()
            || array.neighbours.iter().any(|neighbour| neighbour.array.is_none())
        {
            return Ok(false);
        }
        // { parameters, outer counters, element }
        let counter = store.element.inputs() - 1;
        let stays = |branch: &Branch| {
            let moving = branch.domain.floors.dependents(|column| column == counter);
            !branch.values.iter().flat_map(Affine::terms).any(|(column, _)| moving[column])
        };
        if !matches!(store.element.branches(), [only] if stays(only)) {
            return Ok(false);
        }
        let in_one_run = |access: &Access| {
            access.element.graph().project_out(counter..access.element.inputs(), self.budget)
        };
        let stored = in_one_run(store)?;
        for other in self.accesses().filter(|other| {
            other.position != store.position && other.loops.starts_with(&store.loops)
        }) {
            if !in_one_run(other)?.intersect(&stored, self.budget)?.is_empty(self.budget)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A padded box has the cheapest index; the exact layout is taken where it is much smaller
    /// and leaves the inner loops plain.
    fn layout(
        &self,
        candidate: &Candidate,
        accesses: &[AccessId],
        slot_bytes: u64,
    ) -> Result<Layout> {
        let Chooser { nest, budget, .. } = self;
        let footprint = &candidate.footprint;
        if self.options.order == Order::FirstTouch {
            return Layout::first_touch(
                &nest.touches(accesses, budget)?,
                footprint,
                &nest.context,
                budget,
            );
        }
        let axes = Axes::along(&candidate.direction, nest.parameters.len());
        let boxed = Layout::boxed(
            footprint,
            &axes,
            Some((self.caches.line / slot_bytes).max(1)),
            &nest.context,
            budget,
        )?;
        if boxed.size.at(&nest.typical, &[]) * 2
            < self.costs.count(footprint)?.at(&nest.typical, &[]) * 3
        {
            return Ok(boxed);
        }
        let dense = budget.attempt(OPTIONAL_WORK, |budget| {
            let dense = Layout::dense(footprint, &axes, &nest.context, budget)?;
            let depth = accesses.iter().map(|&access| nest.accesses[access].loops.len()).max();
            for access in nest
                .distinct(accesses.iter().copied())
                .into_iter()
                .filter(|access| Some(access.loops.len()) == depth)
            {
                if dense.index(&access.element, nest.parameters.len(), budget)?.slope.is_none() {
                    return Ok(None);
                }
            }
            Ok(Some(dense))
        })?;
        Ok(dense.flatten().unwrap_or(boxed))
    }

    /// What `reads` touch, less what is written first, if that is no harder to scan.
    fn needed_at_the_start(&self, reads: &[AccessId]) -> Result<Set> {
        let read = self.footprint(reads)?;
        let updates = |write: &Access| {
            reads
                .iter()
                .map(|&read| &self.nest.accesses[read])
                .any(|read| read.position < write.position && read.coincides_with(write))
        };
        let fresh = self
            .writes
            .iter()
            .copied()
            .filter(|&write| !updates(&self.nest.accesses[write]))
            .collect_vec();
        if fresh.is_empty() {
            return Ok(read);
        }
        let exposed = self.budget.attempt(OPTIONAL_WORK / 4, |budget| {
            self.nest.read_before_written(self.array, reads, &fresh, budget)
        })?;
        Ok(exposed.filter(|exposed| exposed.pieces().len() <= read.pieces().len()).unwrap_or(read))
    }

    fn transfers(
        &self,
        elements: &Set,
        layout: &Layout,
        across: Option<usize>,
    ) -> Result<Vec<Transfer>> {
        let (array, parameters) = (&self.nest.arrays[self.array], self.nest.parameters.len());
        let mut transfers = Vec::new();
        for piece in elements.disjoint(self.budget)?.pieces() {
            let Some((scan, element)) = Scan::of(piece, across, &self.nest.context, self.budget)?
            else {
                continue;
            };
            let (branch, names) =
                (&element.branches()[0], Expr::variables(parameters, scan.bounds.len()));
            let subscripts = branch
                .values
                .iter()
                .map(|value| Expr::of_affine(value, &branch.domain.floors, &names));
            let offset = array.offset_of(subscripts, parameters);
            transfers.push(Transfer {
                scan,
                offset,
                index: layout.index(&element, parameters, self.budget)?.value,
            });
        }
        Ok(transfers)
    }
}
