//! Relations between integer tuples.

use crate::{Affine, Budget, Error, Function, Result, Set, System, ZPolytope};

/// A relation `{ input -> output }`, kept as a set of parameters, inputs and outputs in that order.
///
/// ```
/// # use polypack_presburger::{Budget, Problem};
/// let budget = Budget::default();
/// let access = Problem::parse("{ [i, j] -> [3i + 5j] : 0 <= i, j <= 2 }", &budget)?.to_map();
/// let touched = access.range(&budget)?;
/// assert!(touched.contains(&[8.into()]) && !touched.contains(&[7.into()]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Map {
    parameters: usize,
    inputs: usize,
    pairs: Set,
}

impl Map {
    /// Reads the variables of `pairs` as so many parameters, so many inputs, and outputs.
    pub fn new(parameters: usize, inputs: usize, pairs: Set) -> Result<Map> {
        pairs.variables_after(parameters + inputs)?;
        Ok(Map { parameters, inputs, pairs })
    }

    /// The parameters, inputs and outputs of each related pair.
    pub fn pairs(&self) -> &Set {
        &self.pairs
    }

    #[doc(hidden)]
    pub fn parameters(&self) -> usize {
        self.parameters
    }

    /// The number of parameters and inputs together.
    pub fn arguments(&self) -> usize {
        self.parameters + self.inputs
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.pairs.dims() - self.arguments()
    }

    /// `{ output -> input }`.
    pub fn reverse(&self) -> Map {
        let first_input = self.parameters + self.outputs();
        let pairs = self.placed(self.pairs.dims(), first_input, self.parameters);
        Map { parameters: self.parameters, inputs: self.outputs(), pairs }
    }

    /// The parameters and inputs that have an output.
    pub fn domain(&self, budget: &Budget) -> Result<Set> {
        self.pairs.project_out(self.arguments()..self.pairs.dims(), budget)
    }

    /// The parameters and outputs that have an input.
    pub fn range(&self, budget: &Budget) -> Result<Set> {
        self.pairs.project_out(self.parameters..self.arguments(), budget)
    }

    /// This relation followed by `next`.
    pub fn then(&self, next: &Map, budget: &Budget) -> Result<Map> {
        self.match_sizes(next, next.inputs)?;
        let (middle, end) = (self.arguments(), self.pairs.dims());
        let dims = end + next.outputs();
        let chains = self
            .placed(dims, self.parameters, middle)
            .intersect(&next.placed(dims, middle, end), budget)?;
        Map::new(self.parameters, self.inputs, chains.project_out(middle..end, budget)?)
    }

    /// The least output of each input.
    pub fn lexmin(&self, budget: &Budget) -> Result<Function> {
        self.pairs.lexmin(self.arguments(), budget)
    }

    /// `{ a -> b }` where some output of `a` here is lexicographically above one of `b` in `other`.
    pub fn lex_greater(&self, other: &Map, budget: &Budget) -> Result<Map> {
        self.match_sizes(other, other.outputs())?;
        let mine = self.arguments() + other.inputs;
        let theirs = mine + self.outputs();
        let dims = theirs + self.outputs();
        let both = self
            .placed(dims, self.parameters, mine)
            .intersect(&other.placed(dims, self.arguments(), theirs), budget)?;
        let later =
            Set::lex_less(dims, &Affine::columns(theirs..dims), &Affine::columns(mine..theirs));
        Map::new(
            self.parameters,
            self.inputs,
            both.intersect(&later, budget)?.project_out(mine..dims, budget)?,
        )
    }

    /// The pairs in a space of `dims` variables, with inputs and outputs starting where given.
    fn placed(&self, dims: usize, inputs: usize, outputs: usize) -> Set {
        let ranges =
            [0..self.parameters, inputs..inputs + self.inputs, outputs..outputs + self.outputs()];
        self.pairs.preimage(dims, &ranges.map(Affine::columns).concat())
    }

    fn match_sizes(&self, other: &Map, size: usize) -> Result<()> {
        if (self.parameters, self.outputs()) != (other.parameters, size) {
            return Err(Error::Invalid("the maps differ in their parameters or tuples".into()));
        }
        Ok(())
    }
}

impl Set {
    /// Where the tuple `smaller` comes before `larger`, in disjoint pieces.
    #[doc(hidden)]
    pub fn lex_less(dims: usize, smaller: &[Affine], larger: &[Affine]) -> Set {
        let mut tied = System::default();
        let mut pieces = Vec::new();
        for excess in larger.iter().zip(smaller).map(|(large, small)| large - small) {
            pieces.push(ZPolytope::new(dims, tied.with(excess.clone() - 1)));
            tied.equalities.push(excess);
        }
        Set::of_pieces(dims, pieces)
    }
}
