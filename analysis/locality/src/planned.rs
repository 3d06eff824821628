//! A plan as a nest, so that its reuse distances can be found like those of the program.
//!
//! ```text
//! for J                                  loops J, k, l and i, k, l
//!   buffer panel of b
//!     for k, lanes l: panel = b     =>   read b[k, 8J + l], write panel[k, l]
//!     for i, k, lanes l: S               read a[i, k], read panel[k, l], ...
//! ```
//!
//! Each buffer is one more array, and lanes are one more loop. A buffer with a counted layout keeps
//! the subscripts of its array, so distances through it are true in elements but not in lines.

use polypack_counting::kernel::Polynomial;
use polypack_model::plan::{Buffer, Execution, Layout, Node, Part, Plan};
use polypack_model::{
    Access, AccessId, Array, ArrayId, BufferId, IndexVec, Loop, LoopId, Memory, Nest, Scop,
};
use polypack_presburger::kernel::{Affine, Branch};
use polypack_presburger::{Budget, Function, Result};

pub struct PlannedNest {
    pub nest: Nest,
    /// For each access, the place of its part among the plan's leaves.
    pub parts: IndexVec<AccessId, usize>,
    /// For each access, the memory whose element it touches, in place or in a buffer.
    pub memories: IndexVec<AccessId, Memory>,
    pub executions: IndexVec<LoopId, Execution>,
}

struct Builder<'b> {
    scop: &'b Scop,
    plan: &'b Plan,
    planned: PlannedNest,
    parts: usize,
}

impl PlannedNest {
    pub fn of(scop: &Scop, plan: &Plan, budget: &Budget) -> Result<PlannedNest> {
        let (loops, accesses) = (IndexVec::new(), IndexVec::new());
        let mut nest = Nest { loops, accesses, ..scop.nest.clone() };
        let first_base = nest.arrays.iter().map(|array| array.base + 1).max().unwrap_or(0);
        for (buffer, base) in plan.buffers.iter().zip(first_base..) {
            nest.arrays.push(as_array(scop, buffer, base, budget)?);
        }
        let planned = PlannedNest {
            nest,
            parts: IndexVec::new(),
            memories: IndexVec::new(),
            executions: IndexVec::new(),
        };
        let mut builder = Builder { scop, plan, planned, parts: 0 };
        builder.add_nodes(&plan.schedule, &[]);
        Ok(builder.planned)
    }
}

impl Builder<'_> {
    fn next_position(&self) -> usize {
        self.planned.nest.loops.len() + self.planned.nest.accesses.len()
    }

    fn add_nodes(&mut self, nodes: &[Node], around: &[LoopId]) {
        for node in nodes {
            match node {
                Node::Leaf(part) => self.add_part(part, around),
                Node::Scope(_, body) => self.add_nodes(body, around),
                Node::Loop(each) => {
                    let line = each.source.map_or(0, |source| self.scop.nest.loops[source].line);
                    let new = Loop { position: self.next_position(), line, ..Loop::default() };
                    let id = self.planned.nest.loops.push(new);
                    self.planned.executions.push(each.execution);
                    self.add_nodes(&each.body, &[around, &[id]].concat());
                }
            }
        }
    }

    fn add_part(&mut self, part: &Part, around: &[LoopId]) {
        let instances = part.instances(self.scop);
        let target = instances.touches.iter().position(|touch| touch.writes).unwrap_or(0);
        let mirrors = part.mirrors.iter().map(|&mirror| (target, Some(mirror)));
        for (touch, location) in part.locations.iter().copied().enumerate().chain(mirrors) {
            let touch = &instances.touches[touch];
            let (mut domain, mut values) =
                (instances.domain.clone(), touch.element.subscripts.clone());
            let array = match (location, touch.element.memory) {
                (Some(buffer), _) => self.array_of(buffer),
                (None, Memory::Array(array)) => array,
                (None, _) => continue,
            };
            if let Some(Layout::Box(layout)) = location.map(|id| &self.plan.buffers[id].layout) {
                (values, _) = layout.place(&mut domain.floors, &values);
            }
            if values.is_empty() {
                values.push(Affine::default());
            }
            let element =
                Function::new(domain.dims(), values.len(), vec![Branch { domain, values }]);
            let access = Access {
                array,
                writes: touch.writes,
                sure: touch.is_must,
                loops: around.to_vec(),
                position: self.next_position(),
                line: part.statement().map_or(0, |id| self.scop.statements[id].line),
                element,
            };
            self.planned.nest.accesses.push(access);
            self.planned.parts.push(self.parts);
            self.planned.memories.push(touch.element.memory);
        }
        self.parts += 1;
    }

    fn array_of(&self, buffer: BufferId) -> ArrayId {
        ArrayId::new(self.scop.nest.arrays.len() + buffer.index())
    }
}

fn as_array(scop: &Scop, buffer: &Buffer, base: usize, budget: &Budget) -> Result<Array> {
    let element_bytes = buffer.value_type.slot_bytes();
    let mut strides = vec![Polynomial::constant(i128::from(element_bytes))];
    match (&buffer.layout, buffer.memory) {
        // An extent with a floor gives a stride that can only be told from a constant, which is all
        // that distances ask of it.
        (Layout::Box(layout), _) => {
            for axis in layout.axes.iter().skip(1).rev() {
                strides.insert(0, strides[0].times(&(&axis.extent).into(), budget)?);
            }
        }
        (_, Memory::Array(array)) => strides = scop.nest.arrays[array].strides.clone(),
        _ => {}
    }
    Ok(Array {
        name: scop.name_of(buffer.memory),
        base,
        element_bytes,
        strides,
        offset: Polynomial::zero(),
        entry_bytes: None,
        regular: true,
        neighbours: Vec::new(),
    })
}
