//! The start of a guard: the values of a model's atoms, and the checks on them.

use crate::Built;
use crate::emit::Emitter;
use crate::library::errno_address;
use polypack_bridge::inkwell::values::{BasicValueEnum, IntValue, PointerValue};
use polypack_bridge::{Analyses, Block, Value, drop_promises, freeze, instructions, terminator};
use polypack_model::{ArrayId, Assumptions, Expr};
use polypack_recognize::{LoopSite, Model, Site, Source, Step};
use std::collections::HashMap;

/// For some loops, a phi that counts their iterations from zero.
#[derive(Default)]
pub struct Counters<'c>(HashMap<Block<'c>, IntValue<'c>>);

impl<'c> Counters<'c> {
    /// Adds those that a model needs. It must be done for all models before any is rewritten.
    pub fn add_for(&mut self, analyses: Analyses<'c>, model: &Model<'c>) -> Built<()> {
        self.add_outer(analyses, model)?;
        self.add_around(analyses, &model.sites.raw)
    }

    /// The same, for just the loops outside the region whose counters are among its parameters.
    pub fn add_outer(&mut self, analyses: Analyses<'c>, model: &Model<'c>) -> Built<()> {
        let outer = model
            .atoms
            .iter()
            .filter_map(|atom| if let Source::Counter(site) = atom { Some(site) } else { None });
        outer.into_iter().try_for_each(|site| self.add(analyses, site))
    }

    pub(crate) fn add_around(&mut self, analyses: Analyses<'c>, sites: &[Site<'c>]) -> Built<()> {
        sites.iter().flat_map(|site| &site.loops).try_for_each(|site| self.add(analyses, site))
    }

    fn add(&mut self, analyses: Analyses<'c>, site: &LoopSite<'c>) -> Built<()> {
        if self.0.contains_key(&site.header) {
            return Ok(());
        }
        let mut emitter = Emitter::before(
            analyses,
            instructions(site.header).next().expect("a block is not empty"),
        );
        let phi = emitter.builder.build_phi(emitter.word(), "polypack.counter")?;
        let counter = phi.as_basic_value().into_int_value();
        emitter.move_before(terminator(site.header));
        let next = emitter.builder.build_int_nsw_add(counter, emitter.constant(1), "")?;
        for &(from, is_back_edge) in &site.edges {
            phi.add_incoming(&[(&if is_back_edge { next } else { emitter.constant(0) }, from)]);
        }
        self.0.insert(site.header, counter);
        Ok(())
    }

    pub(crate) fn get(&self, site: &LoopSite<'c>) -> IntValue<'c> {
        self.0[&site.header]
    }
}

/// Emits the checks that lead to a region's second version, one after the other.
pub struct Guard<'a, 'c> {
    pub emitter: Emitter<'c>,
    /// Where it goes when a check fails: a block without phis.
    pub(crate) otherwise: Block<'c>,
    counters: &'a Counters<'c>,
    pub(crate) model: &'a Model<'c>,
    atoms: HashMap<usize, BasicValueEnum<'c>>,
}

impl<'a, 'c> Guard<'a, 'c> {
    /// Starts a guard before `place`, and computes the parameters.
    pub fn new(
        analyses: Analyses<'c>,
        model: &'a Model<'c>,
        counters: &'a Counters<'c>,
        place: Value<'c>,
        otherwise: Block<'c>,
    ) -> Built<Self> {
        let mut emitter = Emitter::before(analyses, model.outline.back_edges[0]);
        emitter.move_before(place);
        let mut guard = Guard { emitter, otherwise, counters, model, atoms: HashMap::new() };
        let parameters =
            model.parameters.iter().map(|&atom| guard.integer_atom(atom)).collect::<Built<_>>()?;
        guard.emitter.parameters = parameters;
        guard.emitter.hoist_before(place);
        Ok(guard)
    }

    /// Goes on only if a plan is safe.
    pub fn admit(&mut self, tests: &polypack_plan::Guard) -> Built<()> {
        self.require_assumptions(&tests.assumptions)?;
        self.require_of_memory(&tests.memory)
    }

    pub fn require(&mut self, condition: IntValue<'c>) -> Built<()> {
        self.emitter.require(condition, self.otherwise)
    }

    pub fn require_assumptions(&mut self, assumptions: &Assumptions) -> Built<()> {
        let holds = self.emitter.assumptions(assumptions)?;
        self.require(holds)
    }

    pub fn base(&mut self, array: ArrayId) -> Built<PointerValue<'c>> {
        Ok(self.atom(self.model.nest.arrays[array].base)?.into_pointer_value())
    }

    /// An atom's value, if the guard has needed it so far.
    pub fn evaluated(&self, atom: usize) -> Option<BasicValueEnum<'c>> {
        self.atoms.get(&atom).copied()
    }

    /// The region may never look at an atom, so it may be poison.
    pub(crate) fn integer_atom(&mut self, atom: usize) -> Built<IntValue<'c>> {
        let value = self.atom(atom)?;
        let value = if Value::from(value).is_defined_argument() {
            value
        } else {
            freeze(&self.emitter.builder, value.into()).basic()
        };
        self.emitter.widen(value)
    }

    pub(crate) fn atom(&mut self, atom: usize) -> Built<BasicValueEnum<'c>> {
        if let Some(&known) = self.atoms.get(&atom) {
            return Ok(known);
        }
        let value = match &self.model.atoms[atom] {
            Source::Outside(value) => value.basic(),
            Source::Counter(site) => self.counters.get(site).into(),
            Source::Errno => errno_address(&self.emitter)?.into(),
            Source::Inside(value, steps) | Source::First(value, steps) => {
                self.replay(*value, steps)?.basic()
            }
            Source::Derived(expr, bits) => {
                let (wide, narrow) =
                    (self.in_atoms(expr)?, self.emitter.integer_type((*bits).into()));
                self.emitter.builder.build_int_truncate_or_bit_cast(wide, narrow, "")?.into()
            }
            Source::Rows(table) => self.atom(*table)?,
            Source::Entry { address, witness } => {
                self.atom(*witness)?;
                let address = address.basic().into_pointer_value();
                self.emitter.load_pointer(address, self.emitter.constant(0))?.into()
            }
            Source::Local(..) | Source::Row { .. } | Source::Previous(_) => {
                unreachable!("it has no value at the start")
            }
        };
        self.atoms.insert(atom, value);
        Ok(value)
    }

    /// An expression whose parameters are atoms.
    fn in_atoms(&mut self, expr: &Expr) -> Built<IntValue<'c>> {
        let mut operands = vec![self.emitter.constant(0); self.model.atoms.len()];
        for operand in expr.parameters() {
            operands[operand] = self.integer_atom(operand)?;
        }
        let mut emitter = Emitter::before(self.emitter.analyses, self.emitter.place());
        emitter.parameters = operands;
        emitter.integer(expr)
    }

    fn replay(&mut self, wanted: Value<'c>, steps: &[Step<'c>]) -> Built<Value<'c>> {
        let mut known: HashMap<Value, Value> = HashMap::new();
        for step in steps {
            let early = |value: Value<'c>| known.get(&value).copied().unwrap_or(value);
            match *step {
                Step::Start(phi, start) => drop(known.insert(phi, early(start))),
                Step::Require(condition, holds) => {
                    let condition = early(condition).basic().into_int_value();
                    self.require(if holds {
                        condition
                    } else {
                        self.emitter.builder.build_not(condition, "")?
                    })?;
                }
                Step::Compute(instruction) => {
                    let copy = instruction.instruction().explicit_clone();
                    self.emitter.builder.insert_instruction(&copy, None);
                    let copy = Value::from(copy);
                    instruction
                        .operands()
                        .into_iter()
                        .enumerate()
                        .for_each(|(index, operand)| copy.set_operand(index, early(operand)));
                    drop_promises(copy);
                    known.insert(instruction, copy);
                }
            }
        }
        Ok(known[&wanted])
    }
}

impl<'c> Emitter<'c> {
    pub fn assumptions(&mut self, assumptions: &Assumptions) -> Built<IntValue<'c>> {
        let tests = self.test(&polypack_model::Test::All(assumptions.tests.clone()))?;
        self.builder.build_and(self.within_limits(&assumptions.limits)?, tests, "")
    }
}
