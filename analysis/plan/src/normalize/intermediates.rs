//! Intermediates: an array that nothing outside the region sees becomes a temporary.
//!
//! ```text
//! t = calloc(..)                               for j: t'[0][j] = 0
//! for i > 0, j: t[i][j] = f(t[i-1][j])    =>   for i > 0, j: t'[i][j] = f(t'[i-1][j])
//! ```
//!
//! A plan may then keep just the elements that are live. Where the array starts with a known value,
//! the elements that may be read before they are written get that value from new statements.

use super::privatize::exposed_instances;
use crate::storage::footprint;
use polypack_model::{
    Element, InputId, Intermediate, Loop, Memory, Scop, Statement, Temporary, Term, ValueType,
};
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Budget, Result, Set};

/// Replaces an array by a new temporary, and returns that. All its accesses must have one size.
pub fn make_temporary(
    scop: &mut Scop,
    intermediate: Intermediate,
    budget: &Budget,
) -> Result<Memory> {
    let array = Memory::Array(intermediate.array);
    if let Some(value) = intermediate.initial {
        initialize(scop, array, value, budget)?;
    }
    let name = scop.name_of(array);
    let memory = Memory::Temporary(scop.temporaries.push(Temporary::array(name)));
    let moved = |element: &Element| match element.memory == array {
        true => Element { memory, ..element.clone() },
        false => element.clone(),
    };
    for statement in &mut scop.statements {
        statement.map_reads(&mut |read| Term::Read(moved(read)));
        statement.target = moved(&statement.target);
    }
    Ok(memory)
}

fn initialize(
    scop: &mut Scop,
    array: Memory,
    (value, value_type): (InputId, ValueType),
    budget: &Budget,
) -> Result<()> {
    let (parameters, all) = (scop.parameters(), 0..scop.statements.len());
    let (mut pieces, mut like) = (Vec::new(), None);
    for (place, reader) in scop.statements.iter().enumerate() {
        for read in reader.reads().filter(|read| read.memory == array) {
            for domain in exposed_instances(scop, &all, (place, read), 0, budget)?.into_pieces() {
                let exposed = reader.on(domain);
                let at = reader.reads().position(|each| std::ptr::eq(each, read));
                for read in exposed.reads().skip(at.unwrap_or(0)).take(1) {
                    pieces.extend(footprint(&exposed.domain, read, parameters, budget)?);
                }
                like = Some((read.clone(), reader.line));
            }
        }
    }
    let Some((read, line)) = like else { return Ok(()) };
    let dims = parameters + read.subscripts.len();
    let elements = Set::of_pieces(dims, pieces).coalesce(budget)?.disjoint(budget)?;
    let target =
        Element { memory: array, subscripts: Affine::columns(parameters..dims), value_type };
    let origin = scop.new_origin();
    for domain in elements.into_pieces() {
        let new_loop = Loop { line, ..Loop::default() };
        let loops = (parameters..dims).map(|_| scop.nest.loops.push(new_loop.clone())).collect();
        let (target, value) = (target.clone(), Term::Input(value));
        scop.statements
            .raw
            .insert(0, Statement { loops, domain, condition: None, target, value, origin, line });
    }
    Ok(())
}
