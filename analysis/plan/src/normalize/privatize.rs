//! Privatization: a scratch array that every iteration fills anew gets a copy for each iteration.
//!
//! ```text
//! for q:                               for q:
//!   for p: sum[p] = f(q, p)      =>      for p: t[q][p] = f(q, p)
//!   for p: a[q][p] = sum[p]              for p: a[q][p] = t[q][p]
//!                                        if q is the last: for p: sum[p] = t[q][p]
//! ```
//!
//! The iterations are then independent. The caller still finds the last values in its array, and a
//! plan keeps only as many copies as are in use at one time.

use super::{is_linear, loop_body};
use itertools::Itertools;
use polypack_model::{
    Element, Loop, Memory, PairSpace, Scop, Statement, Temporary, Term, restrict,
    ways_to_be_positive,
};
use polypack_presburger::kernel::{Affine, System, ZPolytope};
use polypack_presburger::{Budget, Result, Set};
use std::ops::Range;

/// The SCoP with its scratch arrays privatized, if it has any.
pub fn privatize_arrays(original: &Scop, budget: &Budget) -> Result<Option<Scop>> {
    let mut scop = original.clone();
    let mut place = 0;
    while let Some(statement) = scop.statements.raw.get(place) {
        let memory = statement.target.memory;
        for depth in (0..statement.loops.len()).rev() {
            let body = loop_body(&scop, place, depth);
            if starts_afresh(&scop, place, &body, depth)
                && reads_only_its_own(&scop, memory, &body, depth, budget)?
                && let Some(last) = last_values(&scop, memory, &body, depth, budget)?
            {
                log::debug!("privatized '{}' at depth {depth}", scop.name_of(memory));
                privatize(&mut scop, place, body, depth, last);
                break;
            }
        }
        place += 1;
    }
    Ok((scop.temporaries.len() > original.temporaries.len()).then_some(scop))
}

/// The quick test: the statement at `place` is the loop's first access to an array whose
/// subscripts ignore the loop's counter, and which an inner loop reads.
fn starts_afresh(scop: &Scop, place: usize, body: &Range<usize>, depth: usize) -> bool {
    let statements = &scop.statements.raw;
    let (memory, counter) = (statements[place].target.memory, scop.parameters() + depth);
    let reads = |statement: &Statement| statement.reads().any(|read| read.memory == memory);
    let stays_put = |statement: &Statement| {
        let mut elements = statement.elements().filter(|element| element.memory == memory);
        (statement.condition.is_none() || statement.target.memory != memory)
            && elements.all(|element| {
                is_linear(statement, element)
                    && !element.subscripts.iter().any(|form| form.uses(counter))
            })
    };
    matches!(memory, Memory::Array(_))
        && statements[body.start..place].iter().all(|earlier| earlier.target.memory != memory)
        && !statements[body.start..=place].iter().any(reads)
        && statements[body.clone()].iter().all(stays_put)
        && statements[body.clone()].iter().any(|each| each.loops.len() > depth + 1 && reads(each))
}

/// Whether each read in an iteration follows a write of the same element in that iteration.
fn reads_only_its_own(
    scop: &Scop,
    memory: Memory,
    body: &Range<usize>,
    depth: usize,
    budget: &Budget,
) -> Result<bool> {
    for place in body.clone() {
        for read in scop.statements.raw[place].reads().filter(|read| read.memory == memory) {
            if !exposed_instances(scop, body, (place, read), depth + 1, budget)?.pieces().is_empty()
            {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// The instances of the statement at `place` whose `read` follows no sure write of its element by
/// the statements `body`, within one iteration of their first `shared` loops.
pub(super) fn exposed_instances(
    scop: &Scop,
    body: &Range<usize>,
    (place, read): (usize, &Element),
    shared: usize,
    budget: &Budget,
) -> Result<Set> {
    let (reader, shared) = (&scop.statements.raw[place], scop.parameters() + shared);
    let mut exposed = Set::from(reader.domain.clone());
    for (early, writer) in body.clone().zip(&scop.statements.raw[body.clone()]) {
        if writer.target.memory != read.memory || writer.condition.is_some() {
            continue;
        }
        let space = PairSpace::new(&reader.domain, &writer.domain, shared);
        let Some(pairs) = space.meeting(&read.subscripts, &writer.target.subscripts) else {
            continue;
        };
        let common = Affine::columns(shared..scop.parameters() + reader.common_loops(writer));
        let ahead = space.differences(&common, &common).iter().map(|d| -d).collect_vec();
        let ways = ways_to_be_positive(&ahead, early < place);
        let covered = ways.filter_map(|way| restrict(&pairs, way)).collect();
        let covered = Set::of_pieces(pairs.dims(), covered);
        let covered = covered.project_out(reader.domain.dims()..pairs.dims(), budget)?;
        exposed = exposed.subtract(&covered, budget)?;
    }
    Ok(exposed)
}

/// `{ parameters, counters up to the loop's, element }` for the writes of the last iteration, if
/// they cover those of all the others.
fn last_values(
    scop: &Scop,
    memory: Memory,
    body: &Range<usize>,
    depth: usize,
    budget: &Budget,
) -> Result<Option<Set>> {
    let counter = scop.parameters() + depth;
    let mut pieces = Vec::new();
    for writer in
        scop.statements.raw[body.clone()].iter().filter(|each| each.target.memory == memory)
    {
        pieces.extend(crate::storage::footprint(
            &writer.domain,
            &writer.target,
            counter + 1,
            budget,
        )?);
    }
    let Some(dims) = pieces.first().map(ZPolytope::dims) else { return Ok(None) };
    let written = Set::of_pieces(dims, pieces).coalesce(budget)?;
    let iterations = written.project_out(counter + 1..dims, budget)?;

    // { iteration : some later one writes too }
    let other = [Affine::columns(0..counter), vec![Affine::column(dims)]].concat();
    let is_later = (&Affine::column(dims) - &Affine::column(counter)) - 1;
    let is_later = ZPolytope::new(dims + 1, System::of_inequalities(vec![is_later]));
    let followed = iterations.preimage(dims + 1, &other).intersect(&is_later.into(), budget)?;
    let last = written.subtract(&followed.project_out(dims..dims + 1, budget)?, budget)?;

    let in_any_iteration = |set: &Set| set.project_out(counter..counter + 1, budget);
    let covers = in_any_iteration(&written)?.is_subset(&in_any_iteration(&last)?, budget)?;
    if covers { last.coalesce(budget)?.disjoint(budget).map(Some) } else { Ok(None) }
}

fn privatize(scop: &mut Scop, first: usize, body: Range<usize>, depth: usize, last: Set) {
    let first = scop.statements.raw[first].clone();
    let (array, known) = (first.target.memory, scop.parameters() + depth + 1);
    let name = format!("{}'", scop.name_of(array));
    let copies = scop.temporaries.push(Temporary::array(name));
    let counters = Affine::columns(scop.parameters()..known);
    let private = |element: &Element| match element.memory == array {
        true => Element {
            memory: Memory::Temporary(copies),
            subscripts: [&counters[..], &element.subscripts].concat(),
            value_type: element.value_type,
        },
        false => element.clone(),
    };
    for statement in &mut scop.statements.raw[body.clone()] {
        statement.map_reads(&mut |read| Term::Read(private(read)));
        statement.target = private(&statement.target);
    }

    let mut loops = first.loops[..=depth].to_vec();
    let new_loop = Loop { line: first.line, ..Loop::default() };
    loops.extend((known..last.dims()).map(|_| scop.nest.loops.push(new_loop.clone())));
    let target = Element { subscripts: Affine::columns(known..last.dims()), ..first.target };
    let origin = scop.new_origin();
    let write_back = |domain| Statement {
        loops: loops.clone(),
        domain,
        condition: None,
        value: Term::Read(private(&target)),
        target: target.clone(),
        origin,
        line: first.line,
    };
    scop.statements.raw.splice(body.end..body.end, last.into_pieces().into_iter().map(write_back));
}
