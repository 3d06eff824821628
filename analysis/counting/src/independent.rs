//! Independent sets of iterations (Eisenbeis, Temam and Wijshoff, section 4).
//!
//! A loop with dependences need not run serially. Iterations that no chain of dependences links can
//! run side by side, so the independent sets are the components of the graph of dependences.

use petgraph::unionfind::UnionFind;
use polypack_presburger::{Budget, Error, Int, Map, Result};
use std::collections::BTreeMap;

/// What one dependence is charged, for its time and for its memory.
const WORK_PER_PAIR: usize = 32;

/// The iterations that `dependences` relates, in sets between which there is no dependence.
/// Each set is in lexicographic order, and an iteration that is in none depends on no other.
///
/// The map must be finite, without parameters, and have as many outputs as inputs.
///
/// ```
/// # use polypack_presburger::{Budget, Int, Problem};
/// # use polypack_counting::independent_sets;
/// let budget = Budget::default();
/// // for (i = 1; i <= 6; i++) a[2 * i] = a[i];
/// let flow = Problem::parse("{ [i] -> [j] : j = 2i and 1 <= i, j <= 6 }", &budget)?.to_map();
/// let sets = independent_sets(&flow, &budget)?;
/// assert_eq!(format!("{sets:?}"), "[[[1], [2], [4]], [[3], [6]]]");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn independent_sets(dependences: &Map, budget: &Budget) -> Result<Vec<Vec<Vec<Int>>>> {
    let depth = dependences.outputs();
    if dependences.parameters() > 0 || dependences.arguments() != depth {
        return Err(Error::Invalid(
            "the dependences must be a map without parameters, with as many outputs as inputs"
                .into(),
        ));
    }
    let mut numbers: BTreeMap<Vec<Int>, usize> = BTreeMap::new();
    let mut components = UnionFind::<usize>::new_empty();
    for cell in dependences.pairs().decompose(0, budget)? {
        for pair in cell.points(&[])? {
            budget.spend(WORK_PER_PAIR * (1 + depth))?;
            let [source, sink] = [&pair[..depth], &pair[depth..]].map(|iteration| {
                *numbers.entry(iteration.to_vec()).or_insert_with(|| components.new_set())
            });
            components.union(source, sink);
        }
    }
    let (mut sets, mut places) = (Vec::new(), BTreeMap::new());
    for (iteration, number) in numbers {
        let place = *places.entry(components.find_mut(number)).or_insert(sets.len());
        sets.resize(sets.len().max(place + 1), Vec::new());
        sets[place].push(iteration);
    }
    Ok(sets)
}
