//! The model of a private object: one nest with its accesses in all functions.
//!
//! The parameters that its layout may depend on come first. Each function's own follow, confined
//! to the ranges that they can have.

mod origins;
mod usage;

pub use usage::{Object, Storage, Usage, unless_overflowed};

use crate::draft::Draft;
use crate::locate::Located;
use crate::memory::{Extent, Use, uses_by};
use crate::model::distinct_names;
use crate::reader::Reader;
use crate::{Flow, Region, Site, Source};
use itertools::Itertools;
use origins::{Origins, call_weight, range_at, range_before};
use polypack_bridge::inkwell::values::FunctionValue;
use polypack_bridge::{Analyses, Value, instructions};
use polypack_counting::kernel::Polynomial;
use polypack_model::{AccessId, Case, IndexVec, PrivateNest, Refusal, assemble};
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Int};
use usage::function_of;

const MOST_ACCESSES: usize = 400;
const MOST_PARAMETERS: usize = 32;

pub struct PrivateModel<'c> {
    pub private: PrivateNest,
    /// One for each access, with the root that it is reached from.
    pub sites: IndexVec<AccessId, (Site<'c>, Value<'c>)>,
    /// The calls to `memset` that fill the whole object.
    pub fills: Vec<Value<'c>>,
    /// For each function, the value there of each parameter that it has.
    pub values: Vec<(FunctionValue<'c>, Vec<Option<Value<'c>>>)>,
}

/// A parameter, by the value that it stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Parameter<'c> {
    Shared(Value<'c>),
    Own(Value<'c>, FunctionValue<'c>),
}

pub fn model_private<'c>(
    analyses: Analyses<'c>,
    object: &Object<'c>,
    usage: &Usage<'c>,
    budget: &Budget,
) -> Result<PrivateModel<'c>, Refusal> {
    if usage.accesses.len() > MOST_ACCESSES {
        return Err(Refusal::TooLarge("accesses"));
    }
    let origins = Origins { object, usage, analyses };
    let flows =
        usage.functions().into_iter().map(|function| Flow::of(analyses.of(function))).collect_vec();
    let regions: Vec<Region> = flows.iter().map(Region::whole).try_collect()?;
    let uses: Vec<Vec<Use>> = flows.iter().map(|flow| uses_of(flow, usage)).try_collect()?;

    let mut readings = Vec::new();
    for ((flow, region), uses) in flows.iter().zip(&regions).zip(&uses) {
        readings
            .push(FunctionReading::of(Reader::new(flow, region, uses, false, budget)?, &origins)?);
    }
    let all = readings
        .iter()
        .flat_map(|reading| reading.parameters.iter().map(|(_, parameter)| *parameter));
    let parameters = all
        .unique()
        .sorted_by_key(|parameter| matches!(parameter, Parameter::Own(..)))
        .collect_vec();
    if parameters.len() > MOST_PARAMETERS {
        return Err(Refusal::TooLarge("parameters"));
    }
    let ranges = parameters.iter().map(|parameter| match *parameter {
        Parameter::Shared(value) if value.integer_bits() > Some(1) => {
            range_at(analyses, value, object.value, 0)
        }
        Parameter::Shared(_) => [0, 1],
        Parameter::Own(value, function) => {
            let flow =
                flows.iter().find(|flow| flow.analyses.function == function).expect("it was read");
            range_before(flow, value, &usage.accesses)
        }
    });
    let mut whole = Whole::new(object, &parameters, ranges.collect());
    for reading in &readings {
        whole.add(reading, budget)?;
    }
    whole.finish(&origins, budget)
}

/// The uses of the object in one function, with vectors seen as their elements.
fn uses_of<'c>(flow: &Flow<'c>, usage: &Usage<'c>) -> Result<Vec<Use<'c>>, Refusal> {
    let mut uses = Vec::new();
    for block in usage.accesses.iter().filter_map(|&access| flow.home(access)).sorted().dedup() {
        for (instruction, index) in instructions(flow.blocks[block])
            .zip(1..)
            .filter(|(each, _)| usage.accesses.contains(each))
        {
            let all = uses_by(flow.analyses, instruction, block, index)?;
            uses.extend(all.into_iter().filter(|each| {
                each.pointer().is_some_and(|pointer| usage.pointers.contains(&pointer))
            }));
        }
    }
    for each in &mut uses {
        let moved = if each.writes { each.instruction.operand(0) } else { each.instruction };
        if let (Extent::Scalar(bytes), Some(vector)) =
            (each.extent, moved.try_basic().filter(|moved| moved.is_vector_value()))
        {
            let lanes = u64::from(vector.into_vector_value().get_type().get_size());
            each.extent =
                if bytes % lanes == 0 { Extent::Lanes(lanes, bytes / lanes) } else { each.extent };
        }
    }
    Ok(uses)
}

struct FunctionReading<'r, 'c> {
    reader: Reader<'r, 'c>,
    located: Vec<Located<'c>>,
    /// Each atom in use, with the parameter that it is.
    parameters: Vec<(usize, Parameter<'c>)>,
    /// In the owner, the probe for the object's size.
    size: Option<usize>,
    /// The calls to `memset` at the object's start, with the probes for their lengths.
    fills: Vec<(Value<'c>, usize)>,
}

impl<'r, 'c> FunctionReading<'r, 'c> {
    fn of(mut reader: Reader<'r, 'c>, origins: &Origins<'_, 'c>) -> Result<Self, Refusal> {
        let (object, roots, function) =
            (origins.object, &origins.usage.roots, reader.flow.analyses.function);
        let size = match reader.flow.home(object.value) {
            Some(block) => {
                Some(reader.probe(&object.factors(), block)?.ok_or(Refusal::UnknownShape)?)
            }
            None => None,
        };
        let mut fills = Vec::new();
        for each in reader
            .uses
            .iter()
            .filter(|each| each.pointer().is_some_and(|pointer| roots.contains(&pointer)))
        {
            if let Extent::Bulk(length) = each.extent
                && !each.instruction.operand(1).is_pointer()
            {
                fills.extend(
                    reader.probe(&[length], each.block)?.map(|probe| (each.instruction, probe)),
                );
            }
        }
        // A fill of several rows is of use only if it turns out to be of all of them.
        let long_fills = fills
            .iter()
            .filter(|(_, length)| reader.probes[*length].degree() > 1)
            .map(|(fill, _)| *fill)
            .collect_vec();
        let (located, opaque) = reader.locate_all(|each| long_fills.contains(&each.instruction))?;
        let is_stray = |found: &&Located<'c>| {
            reader.atoms[found.base].value().is_none_or(|base| !roots.contains(&base))
        };
        let strays = located.iter().filter(is_stray).map(|found| &found.site);
        if let Some(each) = strays.chain(&opaque).next() {
            return Err(Refusal::NotAffine { line: each.instruction.line() });
        }
        let parameter = |atom: usize| match reader.atoms[atom] {
            Source::Outside(value) if value.integer_bits().is_some() => Ok((
                atom,
                origins.shared(value).map_or(Parameter::Own(value, function), Parameter::Shared),
            )),
            _ => Err(Refusal::UnknownShape),
        };
        let parameters = reader.parameters(&located).into_iter().map(parameter).try_collect()?;
        Ok(FunctionReading { reader, located, parameters, size, fills })
    }
}

/// The drafts of all functions, joined.
struct Whole<'w, 'c> {
    object: &'w Object<'c>,
    parameters: &'w [Parameter<'c>],
    ranges: Vec<[i64; 2]>,
    draft: Draft<'c>,
    bytes: Polynomial,
    roots: Vec<Value<'c>>,
    weights: Vec<i64>,
    fills: Vec<Value<'c>>,
    functions: usize,
}

impl<'w, 'c> Whole<'w, 'c> {
    fn new(object: &'w Object<'c>, parameters: &'w [Parameter<'c>], ranges: Vec<[i64; 2]>) -> Self {
        let bounds = ranges.iter().enumerate().flat_map(|(column, &[low, high])| {
            [Affine::column(column) - low, -&Affine::column(column) + high]
        });
        let context = ZPolytope::new(parameters.len(), System::of_inequalities(bounds.collect()));
        let draft = Draft {
            probes: Vec::new(),
            loops: IndexVec::new(),
            references: Vec::new(),
            sites: Vec::new(),
            context,
            obligations: Vec::new(),
        };
        let bytes = Polynomial::constant(i128::from(object.unit_bytes));
        Whole {
            object,
            parameters,
            ranges,
            draft,
            bytes,
            roots: Vec::new(),
            weights: Vec::new(),
            fills: Vec::new(),
            functions: 0,
        }
    }

    /// The owner must come first, since it knows the size.
    fn add(&mut self, reading: &FunctionReading<'_, 'c>, budget: &Budget) -> Result<(), Refusal> {
        let FunctionReading { reader, located, parameters, size, fills } = reading;
        let parameter_of =
            |atom| self.parameters.iter().position(|known| parameters.contains(&(atom, *known)));
        let part = reader.draft(located, self.parameters.len(), parameter_of)?;
        if let Some(size) = size {
            self.bytes = self.bytes.times(&part.probes[*size], budget)?;
        }
        let whole_fills = fills
            .iter()
            .filter(|(_, length)| part.probes[*length] == self.bytes)
            .map(|(fill, _)| *fill)
            .collect_vec();
        let is_located =
            |fill: &Value<'c>| located.iter().any(|found| found.site.instruction == *fill);
        if let Some((fill, _)) =
            fills.iter().find(|(fill, _)| !whole_fills.contains(fill) && !is_located(fill))
        {
            return Err(Refusal::NotAffine { line: fill.line() });
        }
        let (first_loop, first_position) = (self.draft.loops.len(), self.functions << 40);
        let weight = call_weight(reader.flow.analyses, reader.flow.analyses.function, 0);
        for (mut reference, site) in part
            .references
            .into_iter()
            .zip(part.sites)
            .filter(|(_, site)| !whole_fills.contains(&site.instruction))
        {
            self.roots.extend(reader.atoms[std::mem::take(&mut reference.base)].value());
            reference.loops.iter_mut().for_each(|each| *each += first_loop);
            reference.position += first_position;
            self.draft.references.push(reference);
            self.draft.sites.push(site);
            self.weights.push(weight);
        }
        self.draft.loops.extend(
            part.loops.into_iter().map(|each| polypack_model::Loop {
                position: each.position + first_position,
                ..each
            }),
        );
        self.draft.obligations.extend(part.obligations);
        self.fills.extend(whole_fills);
        self.functions += 1;
        Ok(())
    }

    fn finish(
        self,
        origins: &Origins<'_, 'c>,
        budget: &Budget,
    ) -> Result<PrivateModel<'c>, Refusal> {
        let Draft { loops, mut references, sites, context, obligations, .. } = self.draft;
        let shared = self
            .parameters
            .iter()
            .filter(|parameter| matches!(parameter, Parameter::Shared(_)))
            .count();
        if self.bytes.columns().any(|column| column >= shared) {
            return Err(Refusal::UnknownShape);
        }
        let (context, assumptions) = PrivateNest::assume(context, shared, &obligations, budget)?;
        for reference in &mut references {
            reference
                .offsets
                .iter_mut()
                .for_each(|case| stay_within(case, &self.bytes, reference.bytes));
            reference.restrict(&context, budget)?;
        }
        let all = itertools::izip!(references, sites.into_iter().zip(self.roots), self.weights);
        let (references, sites, weights): (Vec<_>, IndexVec<AccessId, _>, IndexVec<AccessId, _>) =
            all.filter(|(reference, ..)| !reference.offsets.is_empty()).multiunzip();
        let value_of =
            |&(Parameter::Shared(value) | Parameter::Own(value, _)): &Parameter<'c>| value;
        let names = distinct_names(
            self.parameters.iter().map(|parameter| crate::atoms::name_of(value_of(parameter))),
        );
        let nest = assemble(names, context, loops, &[self.object.name()], &references, budget)?;
        let values_in = |function: FunctionValue<'c>| {
            let local = |parameter: &Parameter<'c>| match *parameter {
                Parameter::Shared(origin) => origins.local_name(origin, function),
                Parameter::Own(value, home) => (home == function).then_some(value),
            };
            (function, self.parameters.iter().map(local).collect())
        };
        let magnitudes = self
            .ranges
            .iter()
            .map(|&[low, high]| (low as f64).abs().max((high as f64).abs()))
            .collect();
        Ok(PrivateModel {
            private: PrivateNest {
                nest,
                shared,
                magnitudes,
                bytes: self.bytes,
                assumptions,
                weights,
            },
            sites,
            fills: self.fills,
            values: origins.usage.functions().into_iter().map(values_in).collect(),
        })
    }
}

/// An access outside its object is undefined, so it may be left out of the model.
fn stay_within(case: &mut Case, object_bytes: &Polynomial, access_bytes: u64) {
    if let (Some(offset), Some(size)) = (case.value.to_affine(), object_bytes.to_affine()) {
        case.domain
            .system
            .inequalities
            .extend([(&size - &offset) - Int::from(i128::from(access_bytes)), offset]);
    }
}

impl<'c> PrivateModel<'c> {
    /// The parameters' values in the function of an instruction.
    pub fn values_at(&self, instruction: Value<'c>) -> &[Option<Value<'c>>] {
        self.values
            .iter()
            .find(|(function, _)| Some(*function) == function_of(instruction))
            .map_or(&[], |(_, values)| values)
    }

    /// Whether a parameter is known by the time an instruction runs.
    pub fn is_known_at(
        &self,
        analyses: Analyses<'c>,
        parameter: usize,
        instruction: Value<'c>,
    ) -> bool {
        let value = self.values_at(instruction).get(parameter).copied().flatten();
        let dominates = |value: Value<'c>| {
            function_of(instruction)
                .is_some_and(|function| analyses.of(function).dominates(value, instruction))
        };
        value.is_some_and(|value| value.block().is_none() || dominates(value))
    }
}
