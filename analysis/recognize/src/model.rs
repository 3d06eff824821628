//! The model of a region, with its ties to the IR.

use crate::complex::{Premise, nan_tests};
use crate::locals::locals;
use crate::locate::Located;
use crate::memory::{Extent, Use, may_change, uses_in};
use crate::reader::Reader;
use crate::statements::{Computation, Paths, statements};
use crate::{Flow, Outline, Region, Site, Source, Spellings};
use itertools::Itertools;
use polypack_bridge::{ByType, Value};
use polypack_model::{
    AccessId, ArrayId, Assumptions, EqualRows, IndexVec, Neighbour, Nest, Refusal, Rows, Scop,
    assemble,
};
use polypack_presburger::Budget;

const MOST_USES: usize = 400;
const MOST_PARAMETERS: usize = 16;

pub struct Model<'c> {
    pub nest: Nest,
    pub assumptions: Assumptions,
    /// The arrays that parameters or bases were loaded from.
    pub unchanging: Vec<ArrayId>,
    /// The loads and stores whose addresses are not affine.
    pub unmodelled: Vec<Value<'c>>,
    /// The instructions that have no access in the nest because they never touch memory.
    pub never_run: Vec<Value<'c>>,
    pub outline: Outline<'c>,
    /// An array's base is the number of one of these.
    pub atoms: Vec<Source<'c>>,
    /// The atom of each parameter.
    pub parameters: Vec<usize>,
    /// The loads that give an atom every time.
    pub hoisted: Vec<(Value<'c>, usize)>,
    /// One for each access.
    pub sites: IndexVec<AccessId, Site<'c>>,
    /// What must be true of the data for its complex products to take no detour.
    pub(crate) premises: Vec<Premise<'c>>,
    /// Every instruction that uses memory.
    pub accesses: Vec<Value<'c>>,
}

impl<'c> Model<'c> {
    pub fn spellings(&self, flow: &Flow<'c>) -> Spellings {
        Spellings::of(&self.atoms, &atom_names(&self.atoms, flow))
    }

    /// Whether a guard for it needs `errno`, or memory to sort rows in.
    pub fn needs_library(&self) -> bool {
        self.atoms.contains(&Source::Errno)
            || self.nest.arrays.iter().any(|array| array.indirections() > 0)
    }
}

/// What the values that a region loads may be taken for. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Loads {
    /// Nothing but data.
    Data,
    /// Those from fixed addresses may be parameters and bases.
    Fixed,
    /// Those from a table may be pointers to rows.
    Rows,
    /// A test of any that come from fixed addresses, such as `*beta == 0.0`, may be a parameter.
    Tests,
}

impl Loads {
    /// Reads a region with the most ambitious of these that is not refused for what it takes as
    /// fixed. A modest reading counts only if it `is_useful`; otherwise the first refusal stands.
    pub fn first_that_holds<T>(
        mut read: impl FnMut(Loads) -> Result<T, Refusal>,
        is_useful: impl Fn(&T) -> bool,
    ) -> Result<T, Refusal> {
        let may_be_spared = |why: &Refusal| {
            matches!(why, Refusal::UnstableBound { .. } | Refusal::UnsureRows { .. })
        };
        let first = match read(Loads::Tests) {
            Err(why) if may_be_spared(&why) => why,
            outcome => return outcome,
        };
        for loads in [Loads::Rows, Loads::Fixed, Loads::Data] {
            match read(loads) {
                Ok(found) if is_useful(&found) => return Ok(found),
                Err(why) if may_be_spared(&why) => {}
                _ => break,
            }
        }
        Err(first)
    }
}

pub fn model_region<'c>(
    flow: &Flow<'c>,
    region: &Region,
    loads: Loads,
    budget: &Budget,
) -> Result<Model<'c>, Refusal> {
    Ok(read_region(flow, region, loads, None, budget)?.0)
}

/// The same, with the region's statements.
pub fn model_statements<'c>(
    flow: &Flow<'c>,
    region: &Region,
    loads: Loads,
    budget: &Budget,
) -> Result<(Model<'c>, Scop, Computation<'c>), Refusal> {
    let mut tests = nan_tests(flow, region);
    let (model, paths) = loop {
        let (model, paths) = read_region(flow, region, loads, Some(&tests), budget)?;
        let refuted = model.unfounded_tests();
        if refuted.is_empty() {
            break (model, paths);
        }
        tests.retain(|test| !refuted.contains(test));
    };
    let (scop, computation) = statements(flow, region, &model, &paths, budget)?;
    Ok((model, scop, computation))
}

/// Only a rewrite has `nan_tests`, those that may be taken to fail. Otherwise the paths are empty too.
fn read_region<'c>(
    flow: &Flow<'c>,
    region: &Region,
    loads: Loads,
    nan_tests: Option<&[Value<'c>]>,
    budget: &Budget,
) -> Result<(Model<'c>, Paths), Refusal> {
    let mut uses = uses_in(flow, region.blocks.iter().copied())?;
    let locals = locals(flow, region)?;
    uses.retain(|each| !locals.iter().any(|local| local.markers.contains(&each.instruction)));
    if uses.len() > MOST_USES {
        return Err(Refusal::TooLarge("accesses"));
    }
    let (mut refuted, mut steps, mut may_assume_steps) = (Vec::new(), Vec::new(), true);
    let mut joins_extrema = false;
    let (reader, (located, opaque, mut paths)) = loop {
        let mut reader = Reader::new(flow, region, &uses, loads, &locals, budget)?;
        reader.inductions.refuted.clone_from(&refuted);
        reader.unit_steps.assumed.clone_from(&steps);
        reader.joins_extrema = joins_extrema;
        reader.nan_tests.candidates = nan_tests.unwrap_or_default().to_vec();
        let read = read_accesses(&mut reader, nan_tests.is_some());
        if let Some(phi) = reader.prove_inductions()? {
            refuted.push(phi);
        } else if may_assume_steps && !reader.unit_steps.suspected.is_empty() {
            (steps, may_assume_steps) = (reader.unit_steps.suspected, false);
        } else if reader.are_unit_steps_implausible()? {
            steps.clear();
        } else if reader.has_lost_pieces && reader.has_split_extrema {
            joins_extrema = true;
        } else {
            reader.assume_unit_steps();
            break (reader, read?);
        }
    };
    let is_local =
        |each: &&Use<'c>| locals.iter().any(|local| local.accesses.contains(&each.instruction));
    if let Some(unknown) = opaque.iter().find(is_local) {
        return Err(Refusal::NotAffine { line: unknown.instruction.line() });
    }
    let parameters = reader.parameters(&located).into_iter().chain(paths.atoms(&reader));
    let parameters = parameters.sorted().dedup().collect_vec();
    if parameters.len() > MOST_PARAMETERS {
        return Err(Refusal::TooLarge("parameters"));
    }
    let mut draft = reader.draft(&located, parameters.len(), |atom| {
        parameters.iter().position(|&other| other == atom)
    })?;
    let mut assumptions = Assumptions::new(draft.context.dims());
    for (case, range) in &draft.obligations {
        assumptions.assume_range(case, range, &mut draft.context, budget)?;
    }
    for reference in &mut draft.references {
        reference.restrict(&draft.context, budget)?;
    }
    let (mut references, sites): (Vec<_>, IndexVec<AccessId, _>) = draft
        .references
        .into_iter()
        .zip(draft.sites)
        .filter(|(reference, _)| !reference.offsets.is_empty())
        .unzip();

    let names = atom_names(&reader.atoms, flow);
    let has_rows = |base: usize| matches!(reader.atoms[base], Source::Rows(_));
    let rows = Rows::take_from(&mut references, has_rows);
    let mut nest = assemble(
        parameters.iter().map(|&atom| names[atom].clone()).collect(),
        draft.context,
        draft.loops,
        &names,
        &references,
        budget,
    )?;
    rows.add_to(&mut nest, (flow.analyses.pointer_bits() / 8).into());
    let use_of = |site: &Site<'c>| {
        located.iter().find(|found| {
            (found.site.instruction, found.site.operand) == (site.instruction, site.operand)
        })
    };
    let located: Vec<&Located> = sites.iter().filter_map(use_of).collect();
    find_neighbours(&reader, &mut nest, &located, &opaque);

    assumptions.keep_offsets_exact(&nest, budget)?;
    let tables = table_loads(&reader, &located, &nest)?;
    let unchanging = unchanging_arrays(&reader, &tables, &nest, &located, &opaque)?;
    for length in &reader.row_lengths {
        let access = sites.position(|site| site.instruction == length.end);
        let equal = |access| EqualRows { access, gap: length.gap, length: length.atom };
        assumptions.equal_rows.extend(access.map(equal));
    }

    let accesses = uses.iter().map(|each| each.instruction).dedup().collect_vec();
    let may_run = |instruction: &Value<'c>| {
        let mut known = located.iter().map(|found| &found.site).chain(&opaque);
        known.any(|each| each.instruction == *instruction)
    };
    paths.restate(&reader, &parameters, &nest)?;
    let model = Model {
        nest,
        assumptions,
        unchanging,
        never_run: accesses.iter().copied().filter(|each| !may_run(each)).collect(),
        unmodelled: opaque
            .iter()
            .filter(|each| matches!(each.extent, Extent::Scalar(_)))
            .map(|each| each.instruction)
            .collect(),
        outline: region.outline(flow),
        parameters,
        premises: reader.nan_tests.premises,
        hoisted: reader.hoisted,
        atoms: reader.atoms,
        sites,
        accesses,
    };
    Ok((model, paths))
}

/// The uses of memory whose addresses are affine, the others, and the paths if they are wanted.
fn read_accesses<'c>(
    reader: &mut Reader<'_, 'c>,
    wants_paths: bool,
) -> Result<(Vec<Located<'c>>, Vec<Use<'c>>, Paths), Refusal> {
    let (flow, region) = (reader.flow, reader.region);
    reader.learn_context()?;
    for header in region.headers(flow) {
        if !flow.analyses.loop_must_progress(flow.blocks[header]) {
            reader.domain(header)?;
            if reader.unbounded.contains(&header) {
                return Err(Refusal::Endless { line: flow.line(header) });
            }
        }
    }
    let (located, opaque) = reader.locate_all()?;
    refuse_unknown_trips(reader, &opaque)?;
    reader.assume_checks_pass()?;
    let paths = if wants_paths { reader.paths(&located, &opaque)? } else { Paths::default() };
    Ok((located, opaque, paths))
}

/// A short loop with an unknown bound, deep in a nest, only makes its own accesses unmodelled. If
/// it is outermost or holds other loops, a region within it or beside it will do better.
fn refuse_unknown_trips(reader: &Reader, opaque: &[Use]) -> Result<(), Refusal> {
    let Reader { flow, region, .. } = reader;
    for header in opaque.iter().filter_map(|each| reader.unbounded_around(each.block)).unique() {
        if region.loops_around(flow, header).len() == 1 || !flow.children(Some(header)).is_empty() {
            return Err(Refusal::UnknownTrips { line: flow.line(header) });
        }
    }
    Ok(())
}

/// The loads of row pointers that the model depends on. The guard reads the same entries, so each
/// must be sure to exist: the program loads it whatever the data, there or elsewhere in the region.
fn table_loads<'c>(
    reader: &Reader<'_, 'c>,
    located: &[&Located<'c>],
    nest: &Nest,
) -> Result<Vec<Value<'c>>, Refusal> {
    let is_used = |&&(_, atom): &&(Value, usize)| {
        let Source::Row { table, .. } = reader.atoms[atom] else { return false };
        located.iter().any(|found| reader.atoms[found.base] == Source::Rows(table))
            || reader.row_lengths.iter().any(|length| length.table == table)
    };
    let loads =
        reader.row_loads.iter().filter(is_used).map(|(load, _)| *load).unique().collect_vec();
    for (found, (id, access)) in located.iter().zip(nest.accesses.iter_enumerated()) {
        if !found.sure && loads.contains(&found.site.instruction) {
            let (table, budget) = (access.array, reader.budget);
            let sure = nest.accesses_to(table).into_iter().filter(|&each| nest.accesses[each].sure);
            let existing = nest.footprint(table, sure, budget)?;
            if !nest.footprint(table, [id], budget)?.is_subset(&existing, budget)? {
                return Err(Refusal::UnsureRows { line: found.site.instruction.line() });
            }
        }
    }
    Ok(loads)
}

/// A name for each atom. The rows of a table take its name.
fn atom_names<'c>(atoms: &[Source<'c>], flow: &Flow<'c>) -> Vec<String> {
    let mut names = distinct_names(atoms.iter().map(|source| source.name(flow)));
    for (rows, source) in atoms.iter().enumerate() {
        if let Source::Rows(table) = *source {
            names[rows] = names[table].clone();
            names[table] += " (row pointers)";
        }
    }
    names
}

/// The arrays that the loads taken as invariant read. The guard keeps the stores through other
/// bases away from them. It cannot do so for a store to the same array, so that is a refusal.
fn unchanging_arrays<'c>(
    reader: &Reader<'_, 'c>,
    tables: &[Value<'c>],
    nest: &Nest,
    located: &[&Located<'c>],
    opaque: &[Use<'c>],
) -> Result<Vec<ArrayId>, Refusal> {
    let uses = || located.iter().zip(&nest.accesses).map(|(found, access)| (&found.site, access));
    let mut arrays = Vec::new();
    for &instruction in reader.hoisted.iter().map(|(load, _)| load).chain(tables) {
        if opaque.iter().any(|each| each.instruction == instruction) {
            return Err(Refusal::UnstableBound { line: instruction.line() });
        }
        let Some((load, read)) = uses().find(|(each, _)| each.instruction == instruction) else {
            continue;
        };
        for (store, write) in uses().filter(|(_, other)| other.writes) {
            if write.array == read.array && may_change(reader.flow.analyses, load, store) {
                return Err(Refusal::UnstableBound { line: write.line });
            }
        }
        arrays.push(read.array);
    }
    Ok(arrays.into_iter().unique().collect())
}

/// Names that can be told apart, with made-up ones for values that have none.
pub fn distinct_names(names: impl Iterator<Item = Option<String>>) -> Vec<String> {
    let mut taken = Vec::new();
    names.for_each(|name| taken.push(distinct_name(name, &taken)));
    taken
}

pub(crate) fn distinct_name(name: Option<String>, taken: &[String]) -> String {
    let name = name.filter(|name| polypack_presburger::Problem::is_name(name));
    let mut name = name.unwrap_or_else(|| format!("value{}", taken.len()));
    while taken.contains(&name) {
        name.push('\'');
    }
    name
}

fn find_neighbours<'c>(
    reader: &Reader<'_, 'c>,
    nest: &mut Nest,
    located: &[&Located<'c>],
    opaque: &[Use<'c>],
) {
    // Types keep a load from seeing a store, but not a store from overtaking a load. That is enough
    // for an invariant load, which moves to the start. It must also do where one address is not
    // affine, since the guard cannot compare it: such a pair keeps its order or reads earlier.
    let is_invariant =
        |each: &Use<'c>| reader.hoisted.iter().any(|(load, _)| *load == each.instruction);
    let by_type = |mine: &Use<'c>, other: &Use<'c>, is_affine: bool| {
        let is_enough = !is_affine || is_invariant(mine) || is_invariant(other);
        if mine.writes != other.writes && is_enough { ByType::Yes } else { ByType::No }
    };
    for (found, access) in located.iter().zip(&nest.accesses) {
        let array = &mut nest.arrays[access.array];
        array.regular &= !matches!(found.site.extent, Extent::Move(_));
        let modelled =
            located.iter().zip(&nest.accesses).filter(|(other, _)| other.base != found.base);
        let others = modelled
            .map(|(other, access)| (&other.site, Some((*other, access.array))))
            .chain(opaque.iter().map(|other| (other, None)));
        for (other, its) in others.filter(|(other, _)| other.writes || found.site.writes) {
            let (its_array, by_type) =
                (its.map(|its| its.1), by_type(&found.site, other, its.is_some()));
            let is_known = array
                .neighbours
                .iter()
                .any(|known| known.array == its_array && known.writes >= other.writes);
            if !is_known
                && reader.may_meet(found, other, by_type)
                && its.is_none_or(|(its, _)| reader.may_meet(its, &found.site, by_type))
            {
                array.neighbours.push(Neighbour {
                    array: its_array,
                    writes: other.writes,
                    line: other.instruction.line(),
                });
            }
        }
    }
}
