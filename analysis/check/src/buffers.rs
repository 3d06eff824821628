//! Each buffer behaves like the memory that it stands for.
//!
//! In one run of its scope, different elements have different places, all inside the buffer. Then:
//!
//! - *A temporary* has no other home, so a value must be written and read in one run of one scope.
//! - *A copy* must be filled before it is read, and what is written to it must be copied back. While
//!   it exists, no access that goes around it may meet one that goes through it, if either writes.
//!   Copying in touches only elements that the program surely touches, and copying out only those
//!   that the scope surely writes.
//!
//! - *A circular axis* lets elements of a temporary share a place. The whole scope must be one serial
//!   loop, in which an element is done with before the next one in its place is first used.
//! - *A prepared copy* holds a function of each element. It must only be read, and only by terms that
//!   are that function.
//!
//! Scopes are checked from the inside out. Once a copy is proved, it is forgotten: its accesses
//! count as going to the location behind it.

use crate::sites::{Flat, Scope, Site, image, stays_below, uncovered};
use crate::{Verdict, Violation, counted};
use itertools::Itertools;
use polypack_model::plan::{BoxLayout, Buffer, Execution, Layout, Plan};
use polypack_model::{BufferId, Memory, PairSpace, Preparation, Scop, Touch, can_differ, restrict};
use polypack_presburger::Budget;
use polypack_presburger::kernel::{Affine, System, ZPolytope};

/// One touch of one site.
#[derive(Clone, Copy)]
struct Use<'f> {
    site: usize,
    domain: &'f ZPolytope,
    touch: &'f Touch,
    location: Option<BufferId>,
    /// For half of a copy, the location of the other half.
    partner: Option<Option<BufferId>>,
    /// Whether it is the second store of a write that goes to a mirror too.
    is_mirrored: bool,
    /// Whether it really goes to a copy of this location, which has been proved and forgotten.
    is_inherited: bool,
}

pub fn check(scop: &Scop, plan: &Plan, flat: Flat, budget: &Budget) -> Verdict {
    let mut uses =
        flat.sites.iter().enumerate().flat_map(|(at, site)| uses_of(at, site)).collect_vec();
    for scope in &flat.scopes {
        let buffer = &plan.buffers[scope.buffer];
        let known = scop.parameters() + buffer.depth;
        let checker =
            Checker { scop, sites: &flat.sites, loops: &flat.loops, scope, buffer, known, budget };
        checker.check(&mut uses)?;
    }
    let is_homeless = |each: &Use| match each.touch.element.memory {
        Memory::Temporary(_) => flat.scopes.iter().all(|scope| Some(scope.buffer) != each.location),
        _ => each.location.is_some(),
    };
    match uses.iter().any(|each| each.partner.is_some() || is_homeless(each)) {
        true => Err(Violation::Malformed("an access or a copy belongs to no scope")),
        false => Ok(()),
    }
}

fn uses_of<'f>(at: usize, site: &'f Site) -> Vec<Use<'f>> {
    let (part, domain) = (site.part, &site.instances.domain);
    let mut uses = Vec::new();
    for (index, (touch, &location)) in
        site.instances.touches.iter().zip(&part.locations).enumerate()
    {
        let partner = part.statement().is_none().then(|| part.locations[1 - index]);
        let own = Use {
            site: at,
            domain,
            touch,
            location,
            partner,
            is_mirrored: false,
            is_inherited: false,
        };
        uses.push(own);
        if touch.writes && touch.element.memory != Memory::Unmodelled {
            uses.extend(part.mirrors.iter().map(|&mirror| Use {
                location: Some(mirror),
                is_mirrored: true,
                ..own
            }));
        }
    }
    uses
}

struct Checker<'c> {
    scop: &'c Scop,
    sites: &'c [Site<'c>],
    loops: &'c [Execution],
    scope: &'c Scope,
    buffer: &'c Buffer,
    /// The parameters and the variables of the loops around the scope.
    known: usize,
    budget: &'c Budget,
}

impl Checker<'_> {
    fn require(&self, holds: bool, fault: &'static str) -> Verdict {
        let memory = || self.scop.name_of(self.buffer.memory);
        if holds { Ok(()) } else { Err(Violation::Buffer { memory: memory(), fault }) }
    }

    fn check(&self, all: &mut Vec<Use>) -> Verdict {
        let here = Some(self.scope.buffer);
        let own = all.iter().copied().filter(|each| each.location == here).collect_vec();
        let belongs = |each: &Use| {
            let element = &each.touch.element;
            self.scope.sites.contains(&each.site)
                && element.memory == self.buffer.memory
                && element.value_type.bytes == self.buffer.value_type.bytes
                && match &self.buffer.layout {
                    Layout::Box(layout) => {
                        self.known + element.subscripts.len() == layout.floors.dims()
                    }
                    Layout::Counted { .. } => self.buffer.depth == 0,
                }
        };
        self.require(own.iter().all(belongs), "is used outside its scope, or for something else")?;
        let (copies, served): (Vec<Use>, Vec<Use>) =
            own.into_iter().partition(|each| each.partner.is_some());
        if copies.is_empty() && matches!(self.buffer.memory, Memory::Temporary(_)) {
            self.require(self.buffer.prepared.is_none(), "is prepared without a copy")?;
            self.check_places(&served)?;
            return self.check_lifetimes(&served, all);
        }
        self.check_preparation(&copies, &served)?;
        let Ok(Some(backing)) = copies.iter().map(|copy| copy.partner).all_equal_value() else {
            return self.require(served.is_empty(), "has no one source");
        };
        // The copies cover all elements in use, as is shown next.
        self.check_places(&copies)?;
        self.check_copies(&copies, &served, backing)?;
        // Mirrors that get the values when they are copied out are behind the buffer too.
        let mut outward = copies
            .iter()
            .filter(|copy| !copy.touch.writes)
            .map(|copy| &self.sites[copy.site].part.mirrors);
        let mirrors = outward.clone().next().cloned().unwrap_or_default();
        self.require(outward.all_equal(), "feeds a mirror only in part")?;
        for behind in mirrors.iter().map(|&mirror| Some(mirror)).chain([backing]) {
            self.check_isolation(&served, all, behind)?;
        }
        let writes = served.iter().filter(|each| each.touch.writes).cartesian_product(&mirrors);
        all.extend(writes.map(|(write, &mirror)| Use {
            location: Some(mirror),
            is_mirrored: true,
            ..*write
        }));
        all.retain(|each| {
            let is_copy = copies.iter().any(|copy| copy.site == each.site);
            !(is_copy || each.is_mirrored && each.location == here)
        });
        all.iter_mut()
            .filter(|each| each.location == here)
            .for_each(|each| (each.location, each.is_inherited) = (backing, true));
        Ok(())
    }

    /// Different elements have different places, inside the buffer.
    fn check_places(&self, uses: &[Use]) -> Verdict {
        match &self.buffer.layout {
            Layout::Box(layout) => self.check_box(layout, uses),
            Layout::Counted { places } => {
                let is_sound = counted::holds_for_small_sizes(
                    self.scop,
                    self.sites,
                    self.scope,
                    places,
                    self.budget,
                )?;
                self.require(is_sound, "gives two elements one place")
            }
        }
    }

    fn check_box(&self, layout: &BoxLayout, uses: &[Use]) -> Verdict {
        let mut placed = Vec::new();
        for each in uses.iter().unique_by(|each| (each.domain, &each.touch.element.subscripts)) {
            let (mut domain, subscripts) = (each.domain.clone(), &each.touch.element.subscripts);
            let (coordinates, extents) = layout.unwrapped_place(&mut domain.floors, subscripts);
            for (axis, (coordinate, extent)) in
                layout.axes.iter().zip(coordinates.iter().zip(&extents))
            {
                let is_inside = match axis.is_circular {
                    true => extent.is_constant() && extent.constant.is_positive(),
                    false => stays_below(&domain, coordinate, extent, self.budget)?,
                };
                self.require(is_inside, "is too small")?;
            }
            placed.push((domain, coordinates, subscripts));
        }
        let varies = layout.floors.dependents(|column| column >= self.scop.parameters());
        let is_fixed = |form: &Affine| form.terms().all(|(column, _)| !varies[column]);
        self.require(layout.axes.iter().all(|axis| is_fixed(&axis.extent)), "changes its shape")?;
        for pair in placed.iter().combinations_with_replacement(2) {
            let space = PairSpace::new(&pair[0].0, &pair[1].0, self.known);
            if let Some(same_place) = space.meeting(&pair[0].1, &pair[1].1) {
                let is_shared =
                    can_differ(&same_place, &space.differences(pair[0].2, pair[1].2), self.budget)?;
                self.require(!is_shared, "gives two elements one place")?;
            }
        }
        for (at, axis) in layout.axes.iter().enumerate().filter(|(_, axis)| axis.is_circular) {
            self.require(self.is_one_serial_loop(uses), "is circular without a loop to turn it")?;
            let turn = Affine::column(self.known);
            for (first, second) in placed.iter().cartesian_product(&placed) {
                let space = PairSpace::new(&first.0, &second.0, self.known);
                let is_a_lap_ahead =
                    space.difference(&first.1[at], &second.1[at]) - axis.extent.constant.clone();
                let is_no_later = -&space.difference(&turn, &turn);
                let clash = System::of_inequalities(vec![is_a_lap_ahead, is_no_later]);
                if let Some(pairs) = restrict(&space.pairs, clash) {
                    self.require(pairs.is_empty(self.budget)?, "reuses a place too early")?;
                }
            }
        }
        Ok(())
    }

    /// Whether the uses are all by statements, in one serial loop directly inside the scope.
    fn is_one_serial_loop(&self, uses: &[Use]) -> bool {
        let outermost = |each: &Use| self.sites[each.site].loops.get(self.buffer.depth).copied();
        let shared = uses.iter().map(outermost).all_equal_value();
        uses.iter().all(|each| each.partner.is_none())
            && matches!(shared, Ok(Some(only)) if self.loops[only] == Execution::Serial)
    }

    fn check_preparation(&self, copies: &[Use], served: &[Use]) -> Verdict {
        let Some(prepared) = &self.buffer.prepared else { return Ok(()) };
        let applies_it = |each: &Use| {
            let site = &self.sites[each.site];
            let touch = site.instances.touches.iter().position(|own| std::ptr::eq(own, each.touch));
            site.part.statement().zip(touch).is_some_and(|(id, touch)| {
                Preparation::of(self.scop, &self.scop.statements[id], touch).as_ref()
                    == Some(prepared)
            })
        };
        let is_read_only = copies.iter().all(|copy| copy.touch.writes)
            && served.iter().all(|each| !each.touch.writes && !each.is_inherited);
        self.require(is_read_only && served.iter().all(applies_it), "is prepared for another use")
    }

    /// Whatever is written to a temporary here is read only here, in the same run of the scope.
    fn check_lifetimes(&self, served: &[Use], all: &[Use]) -> Verdict {
        let parameters = self.scop.parameters();
        let outer = Affine::columns(parameters..self.known);
        let readers = all
            .iter()
            .filter(|each| each.touch.element.memory == self.buffer.memory && !each.touch.writes);
        let key = |each: &&Use| {
            (each.domain.clone(), each.touch.element.subscripts.clone(), each.location)
        };
        let writers = served.iter().filter(|each| each.touch.writes).unique_by(key);
        for (writer, reader) in writers.cartesian_product(readers.unique_by(key).collect_vec()) {
            let space = PairSpace::new(writer.domain, reader.domain, parameters);
            let Some(pairs) =
                space.meeting(&writer.touch.element.subscripts, &reader.touch.element.subscripts)
            else {
                continue;
            };
            let escapes = match reader.location == writer.location {
                true => can_differ(&pairs, &space.differences(&outer, &outer), self.budget)?,
                false => !pairs.is_empty(self.budget)?,
            };
            self.require(!escapes, "ends while one of its values is live")?;
        }
        Ok(())
    }

    /// `{ the scope's variables, subscripts }`.
    fn elements<'u>(
        &self,
        uses: impl Iterator<Item = &'u Use<'u>>,
    ) -> Result<Vec<ZPolytope>, Violation> {
        let distinct = uses.unique_by(|each| (each.domain, &each.touch.element.subscripts));
        let images = distinct.map(|each| {
            image(each.domain, self.known, &each.touch.element.subscripts, self.budget)
        });
        images.flatten_ok().collect()
    }

    fn covers<'u>(
        &self,
        sets: &[ZPolytope],
        kept: usize,
        uses: impl Iterator<Item = &'u Use<'u>>,
    ) -> Result<bool, Violation> {
        for each in uses.unique_by(|each| (each.domain, &each.touch.element.subscripts)) {
            if uncovered(each.domain, kept, &each.touch.element.subscripts, sets, self.budget)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn check_copies(&self, copies: &[Use], served: &[Use], backing: Option<BufferId>) -> Verdict {
        let (inward, outward): (Vec<&Use>, Vec<&Use>) =
            copies.iter().partition(|copy| copy.touch.writes);
        let sites = &self.scope.sites;
        let is_apart = |copy: &Use| {
            let shares_a_loop = |other: usize| {
                self.sites[other].common_loops(&self.sites[copy.site]) > self.buffer.depth
            };
            sites.clone().all(|other| other == copy.site || !shares_a_loop(other))
        };
        let is_in_place = inward.iter().all(|copy| copy.site < sites.start + inward.len())
            && outward.iter().all(|copy| copy.site + outward.len() >= sites.end)
            && copies.iter().all(is_apart);
        self.require(is_in_place, "is copied in the middle of its scope")?;

        let (filled, drained) =
            (self.elements(inward.iter().copied())?, self.elements(outward.iter().copied())?);
        let (reads, writes) = (
            served.iter().filter(|each| !each.touch.writes),
            served.iter().filter(|each| each.touch.writes),
        );
        self.require(self.covers(&filled, self.known, reads)?, "is read where it was not filled")?;
        let (mirrored, direct): (Vec<&Use>, Vec<&Use>) = writes.partition(|each| each.is_mirrored);
        self.require(
            mirrored.is_empty() || direct.is_empty() && outward.is_empty(),
            "is a mirror only in part",
        )?;
        self.require(self.covers(&filled, self.known, mirrored.iter().copied())?, "is too small")?;
        self.require(
            self.covers(&drained, self.known, direct.iter().copied())?,
            "is not copied back whole",
        )?;
        let written = self.elements(direct.into_iter().filter(|each| each.touch.is_must))?;
        self.require(
            self.covers(&written, self.known, outward.into_iter())?,
            "copies back what may not have been written",
        )?;

        let exists = match backing {
            None => self.covers(
                &self.touched_by_the_program()?,
                self.scop.parameters(),
                inward.into_iter(),
            )?,
            Some(_) => {
                self.covers(&self.elements(served.iter())?, self.known, inward.into_iter())?
            }
        };
        self.require(exists, "is filled from elements that may not exist")
    }

    /// `{ parameters, subscripts }` for the elements of the buffer's memory that must be accessed.
    fn touched_by_the_program(&self) -> Result<Vec<ZPolytope>, Violation> {
        let mut touched = Vec::new();
        let inside =
            self.sites[self.scope.sites.clone()].iter().filter_map(|site| site.part.statement());
        for statement in inside.unique().map(|id| &self.scop.statements[id]) {
            let touches = self.scop.touches(statement);
            let must = touches
                .iter()
                .filter(|each| each.is_must && each.element.memory == self.buffer.memory);
            for subscripts in must.map(|each| &each.element.subscripts).unique() {
                touched.extend(image(
                    &statement.domain,
                    self.scop.parameters(),
                    subscripts,
                    self.budget,
                )?);
            }
        }
        Ok(touched)
    }

    /// No access behind the buffer meets one in it, unless both read or the write goes to both.
    fn check_isolation(&self, served: &[Use], all: &[Use], backing: Option<BufferId>) -> Verdict {
        let is_mirrored_here = |each: &Use| {
            each.touch.writes && served.iter().any(|own| own.is_mirrored && own.site == each.site)
        };
        let behind = all.iter().filter(|each| {
            each.location == backing
                && self.scope.sites.contains(&each.site)
                && each.partner.is_none()
                && !is_mirrored_here(each)
        });
        for (other, own) in behind.cartesian_product(served.iter().filter(|own| !own.is_mirrored)) {
            if other.touch.shares_written_memory_with(own.touch) {
                let space = PairSpace::new(own.domain, other.domain, self.known);
                let meets = space.can_meet(
                    &own.touch.element.subscripts,
                    &other.touch.element.subscripts,
                    self.budget,
                )?;
                self.require(!meets, "goes stale, or leaves its array stale")?;
            }
        }
        Ok(())
    }
}
