//! The addresses of a part's accesses, as expressions in its loop variables.
//!
//! An offset is written as a sum with one term for each variable, outermost first, so that LLVM can
//! hoist its partial sums and step its pointers.

use crate::{Action, Address, Allocation, Base, Lanes, RowEntry, Run, Step, Style};
use itertools::Itertools;
use polypack_model::plan::{BoxLayout, Buffer, Layout, Part, Plan, Work};
use polypack_model::{BufferId, Element, Expr, Memory, Scop, Variable};
use polypack_presburger::kernel::{Affine, ZPolytope};
use polypack_presburger::{Budget, Error, Result};

/// A part ready to run, but for its lanes.
pub struct Placed {
    run: Run,
    /// Whether every address grows by a fixed step with the innermost variable.
    moves_evenly: bool,
}

impl Placed {
    pub fn of(scop: &Scop, plan: &Plan, part: &Part, budget: &Budget) -> Result<Placed> {
        let instances = part.instances(scop);
        let (parameters, dims) = (scop.parameters(), part.domain.dims());
        let names = Expr::variables(parameters, dims - parameters);
        let mut placer =
            Placer { scop, plan, domain: instances.domain, names, moves_evenly: true, budget };
        let mut address = |touch: usize, location: Option<BufferId>| match location
            .and_then(|buffer| Some((buffer, part.index_in(touch, buffer)?)))
        {
            Some((buffer, index)) => Ok(placer.indexed(buffer, index)),
            None => placer.address(&instances.touches[touch].element, location),
        };
        let touches = part.locations.iter().enumerate();
        let addresses = touches.map(|(touch, &location)| address(touch, location)).try_collect()?;
        let target = instances.touches.iter().position(|touch| touch.writes).unwrap_or(0);
        let mirrors =
            part.mirrors.iter().map(|&mirror| address(target, Some(mirror))).try_collect()?;
        let action = match &part.work {
            Work::Copy(element) => Action::Copy(element.value_type),
            Work::Statement(id, counters) => {
                let counter = |form: &Affine| {
                    (
                        Expr::of_affine(form, &part.domain.floors, &placer.names),
                        form.coefficient(dims - 1).clone().into(),
                    )
                };
                Action::Statement(*id, counters.iter().map(counter).collect())
            }
        };
        let element_bytes = part
            .instances(scop)
            .touches
            .iter()
            .map(|each| each.element.value_type.bytes)
            .max()
            .unwrap_or(0);
        let operations =
            part.statement().map_or(0, |id| scop.operations_in(&scop.statements[id]).count());
        let run = Run {
            action,
            addresses,
            mirrors,
            lanes: None,
            hints: part.hints.clone(),
            element_bytes,
            operations,
        };
        Ok(Placed { run, moves_evenly: placer.moves_evenly })
    }

    pub fn run(&self, lanes: Option<Lanes>) -> Run {
        Run { lanes, ..self.run.clone() }
    }

    pub fn moves_evenly(&self) -> bool {
        self.moves_evenly
    }
}

struct Placer<'p> {
    scop: &'p Scop,
    plan: &'p Plan,
    domain: ZPolytope,
    names: Vec<Expr>,
    moves_evenly: bool,
    budget: &'p Budget,
}

impl Placer<'_> {
    fn address(&mut self, element: &Element, location: Option<BufferId>) -> Result<Address> {
        let parameters = self.scop.parameters();
        match (location, element.memory) {
            (Some(id), _) => {
                let buffer = &self.plan.buffers[id];
                let Layout::Box(layout) = &buffer.layout else {
                    return Err(Error::Invalid(
                        "an access to a counted layout has no index".into(),
                    ));
                };
                let (coordinates, _) = layout.place(&mut self.domain.floors, &element.subscripts);
                self.linear(
                    Base::Buffer(id),
                    0.into(),
                    &coordinates,
                    &strides(self.scop, buffer)[1..],
                )
            }
            (None, memory @ Memory::Array(array)) => {
                let array = &self.scop.nest.arrays[array];
                let strides = array
                    .strides
                    .iter()
                    .map(|stride| Expr::of_parameters(stride, parameters))
                    .collect_vec();
                let (base, start) =
                    (Base::Memory(memory), Expr::of_parameters(&array.offset, parameters));
                let (rows, direct) = element.subscripts.split_at(array.indirections());
                let mut address = self.linear(base, start, direct, &strides[rows.len()..])?;
                if let Some(bytes) = array.entry_bytes {
                    let entry = self.linear(base, 0.into(), rows, &[Expr::bytes(bytes)])?;
                    address.row = Some(RowEntry { offset: entry.offset, step: entry.step });
                }
                Ok(address)
            }
            (None, memory) => self.linear(Base::Memory(memory), 0.into(), &[], &[]),
        }
    }

    fn indexed(&mut self, buffer: BufferId, index: &Expr) -> Address {
        let offset = index.clone() * Expr::bytes(self.plan.buffers[buffer].value_type.slot_bytes());
        let step = (self.names.len() - self.scop.parameters())
            .checked_sub(1)
            .and_then(|depth| offset.slope(depth));
        self.moves_evenly &= step.is_some();
        Address { base: Base::Buffer(buffer), offset, step: step.unwrap_or(0.into()), row: None }
    }

    /// The address `start + Σ strides[d] · forms[d]`.
    fn linear(
        &mut self,
        base: Base,
        start: Expr,
        forms: &[Affine],
        strides: &[Expr],
    ) -> Result<Address> {
        let forms: Vec<Affine> =
            forms.iter().map(|form| self.without_fixed_floors(form)).try_collect()?;
        let (floors, parameters) = (&self.domain.floors, self.scop.parameters());
        let weighted = |part: &dyn Fn(&Affine) -> Expr| {
            Expr::sum(forms.iter().zip(strides).map(|(form, stride)| part(form) * stride.clone()))
        };
        let step = |column: usize| weighted(&|form| form.coefficient(column).clone().into());
        let value = |form: &Affine| Expr::of_affine(form, floors, &self.names);
        let fixed = start
            + weighted(&|form| {
                value(&(form.linear().split_at(parameters).0 + form.constant.clone()))
            });
        let moving = (parameters..floors.width())
            .map(|column| step(column) * value(&Affine::column(column)));
        let offset = Expr::sum(moving.chain([fixed]));

        let innermost = floors.dims().saturating_sub(1);
        let jumps = floors.dependents(|column| column == innermost);
        self.moves_evenly &= !forms
            .iter()
            .flat_map(Affine::terms)
            .any(|(column, _)| column > innermost && jumps[column]);
        Ok(Address { base, offset, step: step(innermost), row: None })
    }

    /// A form without the floors that have one value all over the domain, as `floor(l / 8)` has
    /// for `0 <= l < 8`.
    fn without_fixed_floors(&self, form: &Affine) -> Result<Affine> {
        let (mut form, floors) = (form.clone(), &self.domain.floors);
        if form.coefficients().len() > floors.dims() {
            let mut simplex = self.domain.system.simplex(floors, self.budget)?;
            for (column, floor) in floors.iter() {
                if form.uses(column)
                    && !simplex.is_empty()
                    && let Some((least, most)) =
                        simplex.minimum(&floor.numerator)?.zip(simplex.minimum(&-&floor.numerator)?)
                    && let [low, high] =
                        [least.ceil(), -most.ceil()].map(|end| end.div_floor(&floor.denominator))
                    && low == high
                {
                    form.substitute(column, &Affine::constant(low));
                }
            }
        }
        Ok(form)
    }
}

/// The bytes of the whole buffer, then the bytes between neighbours along each axis.
fn strides(scop: &Scop, buffer: &Buffer) -> Vec<Expr> {
    let slot = Expr::bytes(buffer.value_type.slot_bytes());
    let BoxLayout { floors, axes } = match &buffer.layout {
        Layout::Box(layout) => layout,
        Layout::Counted { places } => return vec![Expr::max([places.clone(), 1.into()]) * slot],
    };
    let names = Expr::variables(scop.parameters(), floors.dims() - scop.parameters());
    let mut strides = vec![slot];
    for axis in axes.iter().rev() {
        let extent = Expr::max([Expr::of_affine(&axis.extent, floors, &names), 1.into()]);
        strides.insert(0, strides[0].clone() * extent);
    }
    strides
}

/// The room for a buffer, given the code that uses it.
pub fn allocation(scop: &Scop, id: BufferId, buffer: &Buffer, body: &[Step]) -> Allocation {
    let mut allocation = Allocation {
        bytes: strides(scop, buffer).remove(0),
        margin: 0,
        depth: buffer.depth,
        is_indexed: false,
        prepared: buffer.prepared.clone(),
    };
    note_uses(&mut allocation, id, buffer, body, &mut Vec::new());
    allocation
}

/// `is_unrolled` says for each enclosing loop whether its variable will be a constant.
fn note_uses(
    allocation: &mut Allocation,
    id: BufferId,
    buffer: &Buffer,
    body: &[Step],
    is_unrolled: &mut Vec<bool>,
) {
    for step in body {
        let (addresses, lanes) = match step {
            Step::Run(run) => {
                (run.addresses.iter().chain(&run.mirrors).collect(), run.lanes.as_ref())
            }
            Step::Transpose { from, to, .. } => (vec![from, to], None),
            Step::If { then, otherwise, .. } => {
                [then, otherwise]
                    .into_iter()
                    .for_each(|body| note_uses(allocation, id, buffer, body, is_unrolled));
                continue;
            }
            Step::Alone(body) => {
                note_uses(allocation, id, buffer, body, is_unrolled);
                continue;
            }
            Step::For(each) => {
                is_unrolled.push(each.style == Style::Unrolled && each.steady.is_none());
                let bodies = each.steady.iter().map(|steady| &steady.body).chain([&each.body]);
                bodies.for_each(|body| note_uses(allocation, id, buffer, body, is_unrolled));
                is_unrolled.pop();
                continue;
            }
        };
        for address in addresses.into_iter().filter(|address| address.base == Base::Buffer(id)) {
            let is_constant = |variable| matches!(variable, Variable::Counter(depth) if is_unrolled.get(depth) != Some(&false));
            allocation.is_indexed |= !address.offset.mentions().into_iter().all(is_constant);
            if let Some(Lanes { count, active: Some(_) }) = lanes {
                allocation.margin =
                    allocation.margin.max(u64::from(*count) * buffer.value_type.slot_bytes());
            }
        }
    }
}
