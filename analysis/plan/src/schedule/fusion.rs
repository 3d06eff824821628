//! Fusion: nests that pass over one array share an outer loop, each some way behind the one before.
//!
//! ```text
//! for i, j: t[i][j] = f(a[i][j])                 for front:
//! for i, j: b[i][j] = t[i-1][j] + t[i+1][j]  =>    for j: t[front][j] = f(a[front][j])
//!                                                  for j: b[front-1][j] = t[front-2][j] + t[front][j]
//! ```
//!
//! The array is then used again while it is in the cache, and a temporary keeps only a window. If
//! the loop crosses a table by anti-diagonals, the cells of each one are independent even though
//! both of the program's loops carry a recurrence.

use super::draft::{Draft, serial_loop};
use super::fronts::{Sweep, fronts};
use super::search::Choice;
use super::{Candidate, Planner};
use itertools::Itertools;
use polypack_dependence::Graph;
use polypack_model::Memory;
use polypack_presburger::kernel::Affine;
use polypack_presburger::{Result, Set};

/// No nest runs more than so many fronts behind the array.
const LARGEST_DELAY: i64 = 32;

/// Where a strongly connected component of the dependence graph goes.
#[derive(Clone, PartialEq)]
enum Place {
    Before,
    /// Into the fused loop, at this front.
    Along(Affine),
    After,
}

impl Planner<'_> {
    /// The arrays of several dimensions that two nests each read or write just once.
    pub(super) fn arrays_swept_twice(
        &self,
        nests: &[Vec<Draft>],
        depth: usize,
    ) -> Result<Vec<Memory>> {
        let swept = |draft: &Draft| {
            let inner = depth..draft.levels.len();
            let elements = draft.touches(self.scop).into_iter().map(|touch| touch.element);
            let has_no_reuse = |element: &_| inner.clone().all(|level| draft.moves(element, level));
            elements.filter(|element| inner.len() > 1 && has_no_reuse(element)).collect_vec()
        };
        let of_nest = |nest: &Vec<Draft>| {
            nest.iter().flat_map(swept).map(|element| element.memory).unique().collect_vec()
        };
        // The variants of a function sweep the same arrays, but only one of them runs.
        let mut running = Vec::new();
        for nest in nests {
            let deepest =
                nest.iter().max_by_key(|draft| draft.levels.len()).expect("a nest has a part");
            let typical = Set::from(deepest.part.domain.clone()).fix(&self.scop.nest.typical)?;
            running.extend((!typical.is_empty(self.budget)?).then_some(nest));
        }
        let shared = running.into_iter().flat_map(of_nest).duplicates();
        Ok(shared.filter(|memory| matches!(memory, Memory::Array(_))).collect())
    }

    /// The drafts with as many as can be in one loop that sweeps `array`.
    pub(super) fn fuse(
        &self,
        drafts: &[Draft],
        array: Memory,
        sweep: Sweep,
        depth: usize,
    ) -> Result<Option<Choice>> {
        let Some(fronts) = fronts(self.scop, drafts, array, sweep, depth) else { return Ok(None) };
        let graph = self.graph(drafts, depth)?;
        let mut places: Vec<Option<Place>> = vec![None; drafts.len()];
        let components = graph.components(&self.ties(drafts, depth));
        for component in &components {
            let place = place_of(drafts, &graph, component, &fronts, &places, depth)?;
            component.iter().for_each(|&member| places[member] = Some(place.clone()));
        }

        // Components stay together if they were in one loop, and nothing came between them.
        let (mut before, mut along, mut after) = (Vec::new(), Vec::new(), Vec::new());
        let key = |component: &&Vec<usize>| {
            let first = component[0];
            (places[first].clone(), drafts[first].levels.get(depth).map(|level| level.source))
        };
        for ((place, _), run) in &components.iter().chunk_by(key) {
            let members =
                run.flatten().sorted().map(|&member| drafts[member].clone()).collect_vec();
            match place {
                Some(Place::Along(front)) => along.push((members, front)),
                Some(Place::Before) => before.push(members),
                _ => after.push(members),
            }
        }
        let is_nest = |(members, _): &&(Vec<Draft>, Affine)| {
            members.iter().any(|draft| draft.levels.len() > depth + 1)
        };
        let nests = along.iter().filter(is_nest).count();
        let source =
            along.iter().find(is_nest).and_then(|(members, _)| members[0].levels[depth].source);
        let Some(source) = source.filter(|_| nests > 1 || sweep == Sweep::Diagonals) else {
            return Ok(None);
        };

        let mut body = Choice::default();
        for (mut members, front) in along {
            for draft in &mut members {
                let rows = if let Sweep::Rows(count) = sweep { count } else { 1 };
                draft.follow(&front, rows, depth);
                draft.levels[depth].source = Some(source);
            }
            body.append(self.best(members, depth + 1)?);
        }
        body.decisions.insert(0, (source, Candidate::Fusion(sweep)));
        let mut all = Choice::default();
        for members in before {
            all.append(self.best(members, depth)?);
        }
        all.append(self.priced(vec![serial_loop(body.tree, depth)], body.decisions, depth));
        for members in after {
            all.append(self.best(members, depth)?);
        }
        Ok(Some(all))
    }
}

/// The earliest place for a component, given those of the components that it depends on.
fn place_of(
    drafts: &[Draft],
    graph: &Graph,
    component: &[usize],
    fronts: &[Option<Affine>],
    places: &[Option<Place>],
    depth: usize,
) -> Result<Place> {
    let incoming = || graph.binding().filter(|edge| component.contains(&edge.sink));
    let sources = || incoming().filter_map(|edge| places[edge.source].as_ref());
    let apart = match sources().all(|place| *place == Place::Before) {
        true => Place::Before,
        false => Place::After,
    };
    let own = component.iter().filter_map(|&member| fronts[member].as_ref());
    let Some(front) = own.min_by_key(|front| front.coefficients().len()) else { return Ok(apart) };
    // All members take one front, so that they keep their order within it.
    let shares_its_loops = |&member: &usize| {
        let (draft, first) = (&drafts[member], &drafts[component[0]]);
        let used = depth..front.coefficients().len().saturating_sub(draft.parameters());
        let is_shared = |level: usize| {
            draft.levels.get(level).zip(first.levels.get(level)).is_some_and(|(a, b)| a.matches(b))
        };
        used.into_iter().all(is_shared) && draft.can_follow(front, depth)
    };
    if sources().any(|place| *place == Place::After) || !component.iter().all(shares_its_loops) {
        return Ok(apart);
    }
    let mut delay = 0;
    for edge in incoming() {
        let at_source = match &places[edge.source] {
            Some(Place::Along(earlier)) => earlier,
            None => front,
            _ => continue,
        };
        match edge.least_distance(at_source, front)?.and_then(|least| least.to_i64()) {
            Some(0..) => {}
            Some(least) if places[edge.source].is_some() && -least <= LARGEST_DELAY => {
                delay = delay.max(-least);
            }
            _ => return Ok(apart),
        }
    }
    Ok(Place::Along(front.clone() + delay))
}
