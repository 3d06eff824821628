//! Atoms: the values that are fixed while a region runs, and how to get each at its start.

use crate::memory::{Extent, Use, may_change};
use crate::reader::{Failure, MOST_ATOMS, Obligation, Reader, Reading};
use crate::replay::Step;
use crate::source_text::written_name;
use crate::{Flow, Loads, LoopSite};
use polypack_bridge::{Opcode, Value};
use polypack_counting::kernel::Polynomial;
use polypack_model::{Expr, Variable};
use polypack_presburger::Int;
use polypack_presburger::kernel::Affine;

/// An integer atom stands for its signed value, or for 0 or 1 if it has one bit.
#[derive(Clone, Debug, PartialEq)]
pub enum Source<'c> {
    /// A value computed before the region.
    Outside(Value<'c>),
    /// The iterations so far of a loop around or before the region.
    Counter(LoopSite<'c>),
    /// A value computed in the region, always with the same result, and the steps to it.
    Inside(Value<'c>, Vec<Step<'c>>),
    /// An expression in earlier atoms, wrapped to so many bits.
    Derived(Expr, u32),
    /// The address of `errno`.
    Errno,
    /// An array on the stack that lives within one iteration of so many of the region's loops.
    Local(Value<'c>, usize),
    /// What a load of the region gives the first time, and the steps to it.
    First(Value<'c>, Vec<Step<'c>>),
    /// A placeholder for a phi while its step is guessed. No finished model depends on one.
    Previous(Value<'c>),
    /// The rows that a table, the given atom, points to. It is only ever an array's base.
    Rows(usize),
    /// The pointer that lies `offset` bytes into a table. The offset is over the reader's columns,
    /// so this atom changes with the counters. No finished model depends on one.
    Row { table: usize, offset: Polynomial },
    /// The same at an address that was computed before the region. The guard may load it once it
    /// has found the atom `witness`, which shows that the table still exists.
    Entry { address: Value<'c>, witness: usize },
}

impl<'c> Source<'c> {
    pub fn value(&self) -> Option<Value<'c>> {
        match self {
            Source::Outside(value) | Source::Inside(value, _) | Source::Local(value, _) => {
                Some(*value)
            }
            _ => None,
        }
    }

    pub(crate) fn is_address(&self) -> bool {
        match self {
            Source::Counter(_) | Source::Derived(..) => false,
            _ => self.value().is_none_or(Value::is_pointer),
        }
    }

    /// The name that the user knows it by, or the best substitute.
    pub(crate) fn name(&self, flow: &Flow<'c>) -> Option<String> {
        match self {
            Source::Errno => Some("errno".into()),
            Source::Counter(site) => {
                Some(format!("iteration{}", flow.analyses.loop_line(site.header)))
            }
            _ => {
                let value = self.value()?;
                let is_wanted = value.source_name().is_empty() && flow.analyses.wants_remarks();
                let written = is_wanted.then(|| written_name(value)).flatten();
                written.map(identifier).or_else(|| name_of(value)).or_else(|| member_name(value))
            }
        }
    }
}

/// For a value loaded through `m`, `m_member`.
fn member_name(load: Value) -> Option<String> {
    let is_step =
        |step: &Value| matches!(step.opcode(), Some(Opcode::LLVMLoad | Opcode::LLVMGetElementPtr));
    let mut steps =
        std::iter::successors(Some(load), |step| is_step(step).then(|| step.operand(0)));
    Some(steps.nth(1).into_iter().chain(steps).take(8).find_map(name_of)? + "_member")
}

pub fn name_of(value: Value) -> Option<String> {
    let name = Some(value.source_name()).filter(|name| !name.is_empty());
    let name = name.or_else(|| value.argument().map(|(_, number)| format!("arg{}", number + 1)))?;
    Some(identifier(name))
}

fn identifier(name: String) -> String {
    let name = name.trim_end_matches(".shrunk").trim_start_matches('*');
    name.replace("->", "_").replace(|c: char| !c.is_alphanumeric(), "_")
}

impl<'c> Reader<'_, 'c> {
    pub fn atom(&mut self, source: Source<'c>) -> Reading<Polynomial> {
        let index = self.atom_index(source)?;
        Ok(self.atom_value(index))
    }

    pub fn atom_index(&mut self, source: Source<'c>) -> Reading<usize> {
        let index =
            self.atoms.iter().position(|known| *known == source).unwrap_or(self.atoms.len());
        if index == MOST_ATOMS {
            return Err(Failure::NotAffine);
        }
        self.atoms.extend((index == self.atoms.len()).then_some(source));
        Ok(index)
    }

    pub fn atom_value(&self, index: usize) -> Polynomial {
        match self.unit_steps.assumed.contains(&self.atoms[index]) {
            true => Polynomial::constant(1),
            false => (&Affine::column(self.depth + index)).into(),
        }
    }

    pub fn source_of(&self, column: usize) -> Option<&Source<'c>> {
        self.atoms.get(column.checked_sub(self.depth)?)
    }

    /// For each column, whether it changes with the counters.
    pub fn varying(&self) -> Vec<bool> {
        let moves = |column| {
            matches!(self.source_of(column), Some(Source::Row { .. } | Source::Previous(_)))
        };
        self.floors.dependents(|column| column < self.depth || moves(column))
    }

    /// A new atom for a polynomial in atoms.
    pub fn derive(&mut self, value: &Polynomial, bits: u32) -> Reading<Polynomial> {
        self.atom(Source::Derived(self.in_atoms(value), bits))
    }

    /// A polynomial without counters, as an expression whose parameters are the atoms.
    pub fn in_atoms(&self, value: &Polynomial) -> Expr {
        let names: Vec<Expr> = (0..self.dims())
            .map(|column| Expr::Variable(Variable::Parameter(column.saturating_sub(self.depth))))
            .collect();
        Expr::of_polynomial(value, &self.floors, &names)
    }

    /// A value that is not analysed further, if it is the same throughout the region.
    pub fn invariant(&mut self, value: Value<'c>) -> Reading<Polynomial> {
        if value.is_undefined()
            || !value.is_pointer() && value.integer_bits().is_none_or(|bits| bits > 64)
        {
            return Err(Failure::NotAffine);
        }
        if let Some(local) = self.locals.iter().find(|local| local.slot == value) {
            return self.atom(Source::Local(value, local.depth));
        }
        if value.opcode() == Some(Opcode::LLVMLoad) {
            let own = match self.is_inside(value) {
                true => self.entering(value, |reader| reader.hoist(value))?,
                false => self.atom(Source::Outside(value))?,
            };
            return self.as_first_loaded(value, own);
        }
        if !self.is_inside(value) {
            return self.atom(Source::Outside(value));
        }
        let steps = match self.recompute(value) {
            Some(steps) => steps,
            None => self.test_of_fixed_loads(value)?,
        };
        self.atom(Source::Inside(value, steps))
    }

    /// A pointer that is loaded several times from one address is taken to be the same each time,
    /// and the guard checks that. As two bases, it would overlap itself.
    fn as_first_loaded(&mut self, load: Value<'c>, own: Polynomial) -> Reading<Polynomial> {
        let is_alike = |source: &Source<'c>| {
            source.value().is_some_and(|other| {
                other.opcode() == Some(Opcode::LLVMLoad)
                    && other.is_pointer()
                    && self.address_of(other) == self.address_of(load)
            })
        };
        let first = load.is_pointer().then(|| self.atoms.iter().position(is_alike)).flatten();
        let Some(first) = first.map(|atom| self.atom_value(atom)).filter(|first| *first != own)
        else {
            return Ok(own);
        };
        self.assume_zero(&own.minus(&first))?;
        Ok(first)
    }

    /// Obliges the guard to find that a polynomial in atoms is zero.
    pub fn assume_zero(&mut self, value: &Polynomial) -> Reading<()> {
        let value = self.derive(value, 64)?;
        let of = self.everywhere(value).remove(0);
        self.pending.push(Obligation { of, range: (Int::ZERO, Int::ZERO) });
        Ok(())
    }

    /// The steps to a floating-point comparison whose operands are fixed, or loaded from fixed addresses.
    fn test_of_fixed_loads(&mut self, test: Value<'c>) -> Reading<Vec<Step<'c>>> {
        if self.loads != Loads::Tests || test.opcode() != Some(Opcode::LLVMFCmp) {
            return Err(Failure::NotAffine);
        }
        let (known, mut steps) = (self.hoisted.len(), Vec::new());
        for operand in test
            .operands()
            .into_iter()
            .filter(|&operand| self.is_inside(operand))
            .collect::<Vec<_>>()
        {
            let is_load = operand.opcode() == Some(Opcode::LLVMLoad);
            let hoisted = if is_load {
                self.entering(operand, |reader| reader.hoist(operand))
            } else {
                Err(Failure::NotAffine)
            };
            match (hoisted, is_load.then(|| self.replay(operand)).flatten()) {
                (Ok(_), Some(own)) => steps.extend(own),
                (outcome, _) => {
                    self.hoisted.truncate(known);
                    return outcome.and(Err(Failure::NotAffine));
                }
            }
        }
        steps.push(Step::Compute(test));
        Ok(steps)
    }

    /// A load from a fixed address. That nothing is stored there is left for the guard to check.
    fn hoist(&mut self, load: Value<'c>) -> Reading<Polynomial> {
        if let Some(&(_, index)) = self.hoisted.iter().find(|(known, _)| *known == load) {
            return Ok(self.atom_value(index));
        }
        let this =
            self.use_by(load).filter(|_| self.loads != Loads::Data).ok_or(Failure::NotAffine)?;
        let address = self.single(load.operand(0), this.block)?;
        let varying = self.varying();
        if address.columns().any(|column| varying[column]) {
            return Err(Failure::NotAffine);
        }
        let same_place = |other: Value<'c>| {
            self.address_of(other) == self.address_of(load)
                && other.basic().get_type() == load.basic().get_type()
        };
        let index = match self.hoisted.iter().find(|(other, _)| same_place(*other)) {
            Some(&(_, index)) => index,
            None => {
                if self.is_stored_beside(&this) {
                    return Err(Failure::NotAffine);
                }
                // Any load from that place shows that it exists, and another may be reached sooner.
                let others = self.uses.iter().map(|each| each.instruction);
                let others = others.filter(|&other| {
                    other != load && other.opcode() == Some(Opcode::LLVMLoad) && same_place(other)
                });
                let replayed = |each| Some((each, self.replay(each)?));
                let tests = |(_, steps): &(Value, Vec<Step>)| {
                    steps.iter().filter(|step| matches!(step, Step::Require(..))).count()
                };
                let surest =
                    [load].into_iter().chain(others).filter_map(replayed).min_by_key(tests);
                let source = surest.map(|(load, steps)| Source::Inside(load, steps));
                self.atom_index(source.ok_or(Failure::NotAffine)?)?
            }
        };
        self.hoisted.push((load, index));
        Ok(self.atom_value(index))
    }

    pub fn use_by(&self, load: Value<'c>) -> Option<Use<'c>> {
        self.uses.iter().find(|each| each.instruction == load).copied()
    }

    /// Whether a store through the same pointer may change what a load reads. The guard only keeps
    /// different pointers apart.
    pub fn is_stored_beside(&self, load: &Use<'c>) -> bool {
        let base = load.pointer().and_then(|pointer| self.root_of(pointer, load.block));
        let mut stores =
            self.uses.iter().filter(|other| other.writes && other.extent != Extent::Errno);
        let is_beside = |other: &Use<'c>| {
            other.pointer().is_none_or(|pointer| self.root_of(pointer, other.block) == base)
        };
        stores.any(|store| is_beside(store) && may_change(self.flow.analyses, load, store))
    }

    pub fn address_of(&self, load: Value<'c>) -> Option<polypack_bridge::Scev<'c>> {
        self.flow.analyses.scev(load.operand(0), load.block()?)
    }

    /// The pointer from which an address is computed.
    fn root_of(&self, pointer: Value<'c>, block: usize) -> Option<Value<'c>> {
        let analyses = self.flow.analyses;
        let mut open = vec![analyses.scev(pointer, self.flow.blocks[block])?];
        while let Some(facts) = open.pop().map(|scev| analyses.facts(scev)) {
            match facts.kind {
                polypack_bridge::ScevKind::Add | polypack_bridge::ScevKind::Recurrence => {
                    open.extend(facts.operands)
                }
                _ if facts.value.is_some_and(Value::is_pointer) => return facts.value,
                _ => {}
            }
        }
        None
    }
}
