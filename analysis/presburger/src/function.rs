//! Piecewise quasi-affine functions, such as lexicographic minima.

use crate::{Affine, Budget, Error, Floors, Int, Result, Set, System, ZPolytope, lexmin};

/// A function to integer tuples that is affine in variables and floors on each of some disjoint
/// Z-polytopes, and undefined elsewhere.
#[derive(Clone, Debug, PartialEq)]
pub struct Function {
    inputs: usize,
    outputs: usize,
    branches: Vec<Branch>,
}

/// One piece of a [`Function`].
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct Branch {
    pub domain: ZPolytope,
    /// Over the columns of the domain's floors.
    pub values: Vec<Affine>,
}

impl Branch {
    /// `values`, which are over `source`, on `domain`, given the variables' images.
    pub fn adopting(
        mut domain: ZPolytope,
        source: &Floors,
        values: &[Affine],
        images: Vec<Affine>,
    ) -> Branch {
        let images = domain.floors.import(source, images, &source.needed_by(values));
        Branch { domain, values: values.iter().map(|value| value.compose(&images)).collect() }
    }

    fn on(&self, domain: ZPolytope) -> Branch {
        let images = domain.solved_variables();
        Branch::adopting(domain, &self.domain.floors, &self.values, images)
    }

    /// The parts of this branch's domain where it is lexicographically above `other`, or, if
    /// `or_equal`, not below it.
    fn losing_to(&self, other: &Branch, or_equal: bool) -> Vec<ZPolytope> {
        let both = self.domain.intersect(&other.domain);
        let identity = Affine::columns(0..both.dims());
        let Branch { domain: mut tied, values } =
            Branch::adopting(both, &other.domain.floors, &other.values, identity);
        let mut lost = Vec::new();
        for excess in self.values.iter().zip(&values).map(|(mine, theirs)| mine - theirs) {
            lost.push(ZPolytope {
                floors: tied.floors.clone(),
                system: tied.system.with(excess.clone() - 1),
            });
            tied.system.equalities.push(excess);
        }
        lost.extend(or_equal.then_some(tied));
        lost
    }
}

impl Function {
    #[doc(hidden)]
    pub fn new(inputs: usize, outputs: usize, branches: Vec<Branch>) -> Function {
        Function { inputs, outputs, branches }
    }

    /// The number of arguments, parameters included.
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The number of values.
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    #[doc(hidden)]
    pub fn branches(&self) -> &[Branch] {
        &self.branches
    }

    /// The arguments for which it has values.
    pub fn domain(&self) -> Set {
        Set::of_pieces(
            self.inputs,
            self.branches.iter().map(|branch| branch.domain.clone()).collect(),
        )
    }

    /// The values at `point`, if it is in the domain.
    ///
    /// # Panics
    /// If `point` has fewer coordinates than the function has inputs.
    pub fn evaluate(&self, point: &[Int]) -> Option<Vec<Int>> {
        let branch = self.branches.iter().find(|branch| branch.domain.contains(point))?;
        let columns = branch.domain.floors.extend_point(point);
        Some(branch.values.iter().map(|value| value.evaluate(&columns)).collect())
    }

    /// The set of arguments followed by their values.
    pub fn graph(&self) -> Set {
        let dims = self.inputs + self.outputs;
        let graph_of = |branch: &Branch| {
            let Branch { domain, values } = branch;
            let wide = ZPolytope::mapped(
                &domain.floors,
                &domain.system,
                dims,
                Affine::columns(0..self.inputs),
            );
            let mut wide =
                Branch::adopting(wide, &domain.floors, values, Affine::columns(0..self.inputs));
            let outputs = wide
                .values
                .iter()
                .zip(self.inputs..)
                .map(|(value, at)| value - &Affine::column(at));
            wide.domain.system.extend(System::of_equalities(outputs.collect()));
            wide.domain
        };
        Set::of_pieces(dims, self.branches.iter().map(graph_of).collect())
    }
}

impl Set {
    /// The lexicographically least point, as a function of the first `parameters` variables.
    ///
    /// ```
    /// # use polypack_presburger::{Budget, Int, Problem};
    /// let budget = Budget::default();
    /// let problem = Problem::parse("[N] -> { [i, j] : 3i >= N and j >= i + 1 }", &budget)?;
    /// let least = problem.set().lexmin(1, &budget)?;
    /// assert_eq!(least.evaluate(&[Int::from(10)]), Some(vec![Int::from(4), Int::from(5)]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn lexmin(&self, parameters: usize, budget: &Budget) -> Result<Function> {
        let outputs = self.variables_after(parameters)?;
        let mut least: Vec<Branch> = Vec::new();
        for piece in self.pieces() {
            let new = piece_minimum(piece, parameters, budget)?;
            let mut kept = surviving(&least, &new, false, budget)?;
            kept.extend(surviving(&new, &least, true, budget)?);
            least = kept;
        }
        Ok(Function::new(parameters, outputs, fuse_branches(least, budget)?))
    }
}

fn piece_minimum(piece: &ZPolytope, parameters: usize, budget: &Budget) -> Result<Vec<Branch>> {
    let exposed = piece.expose(|column| column >= parameters);
    let ZPolytope { mut floors, system } = exposed.polytope;
    let outputs = piece.dims() - parameters;
    let unknowns = Vec::from_iter(0..exposed.unknowns);
    let minima = match lexmin::minimize(system.clone(), &unknowns, &mut floors, budget) {
        Err(Error::Unbounded { .. }) if piece.is_empty(budget)? => Vec::new(),
        Err(Error::Unbounded { .. }) => {
            return Err(descent(&system, exposed.unknowns, outputs, budget)?);
        }
        minima => minima?,
    };
    let mut branches = Vec::new();
    for (context, values) in minima {
        if let Some(domain) =
            ZPolytope::after(exposed.unknowns, &floors, &context).simplified(budget)?
        {
            let mut images = vec![Affine::default(); exposed.unknowns];
            images.extend(domain.solved_variables());
            branches.push(Branch::adopting(domain, &floors, &values[..outputs], images));
        }
    }
    Ok(branches)
}

/// The error that names a lexicographically negative ray.
fn descent(system: &System, unknowns: usize, outputs: usize, budget: &Budget) -> Result<Error> {
    let mut cone = system.map(|form| form.split_at(unknowns).0);
    for variable in Affine::columns(0..outputs) {
        let falling = cone.with(variable.complement()).simplex(&Floors::new(unknowns), budget)?;
        if !falling.is_empty() {
            return Ok(Error::Unbounded { direction: falling.direction(outputs) });
        }
        cone.equalities.push(variable);
    }
    Ok(Error::Invalid("the set has no least point".into()))
}

/// What is left of `branches` where no rival is smaller, or, if `ties_lose`, as small.
fn surviving(
    branches: &[Branch],
    rivals: &[Branch],
    ties_lose: bool,
    budget: &Budget,
) -> Result<Vec<Branch>> {
    let mut left = Vec::new();
    for branch in branches {
        let lost = rivals.iter().flat_map(|rival| branch.losing_to(rival, ties_lose));
        let lost = Set::of_pieces(branch.domain.dims(), lost.collect());
        let domain = Set::from(branch.domain.clone()).subtract(&lost, budget)?;
        left.extend(domain.into_pieces().into_iter().map(|piece| branch.on(piece)));
    }
    Ok(left)
}

/// Joins branches where one's values are right for both and the domains fuse.
fn fuse_branches(mut open: Vec<Branch>, budget: &Budget) -> Result<Vec<Branch>> {
    let agree_on = |a: &Branch, b: &Branch| {
        let mine = b.on(b.domain.clone());
        a.on(mine.domain).values == mine.values
    };
    let mut kept: Vec<Branch> = Vec::new();
    'next: while let Some(branch) = open.pop() {
        for (index, other) in kept.iter().enumerate() {
            budget.spend(8 * (1 + branch.values.len()))?;
            let general =
                [(other, &branch), (&branch, other)].into_iter().find(|(a, b)| agree_on(a, b));
            if let Some((general, _)) = general
                && let Some(domain) = other.domain.fuse(&branch.domain, budget)?
            {
                open.push(general.on(domain));
                kept.remove(index);
                continue 'next;
            }
        }
        kept.push(branch);
    }
    Ok(kept)
}
