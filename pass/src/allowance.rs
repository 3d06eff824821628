//! How much code the rewrites may add to one function.
//!
//! Each rewritten region keeps its original, and gains a guard and a function with the new loops.
//! Most of the time that a rewrite adds to the compile goes to the passes that follow.

use itertools::Itertools;
use polypack_codegen::Code;
use polypack_model::{Check, Mode, Options, Refusal};
use polypack_transforms::InstructionSet;

/// The instructions that any function may gain: enough for some six products of matrices.
const INSTRUCTIONS: usize = 7500;
/// Regions get more than one version while all of them come to less than this: some four products.
const INSTRUCTIONS_IN_VERSIONS: usize = 5300;
/// About what a guard comes to.
const INSTRUCTIONS_PER_GUARD: usize = 100;
/// Forced rewrites and checks are for tests, where coverage matters more than compile time.
const FORCED_FACTOR: usize = 4;

#[derive(Clone)]
pub struct CodeAllowance {
    left: usize,
}

impl CodeAllowance {
    pub fn new(options: &Options) -> CodeAllowance {
        CodeAllowance { left: INSTRUCTIONS * factor(options) }
    }

    /// Takes so many instructions. The first rewrite to overdraw is the last to be allowed.
    pub fn spend(&mut self, instructions: usize) -> Result<(), Refusal> {
        if self.left == 0 {
            return Err(Refusal::TooMuchCode);
        }
        self.left = self.left.saturating_sub(instructions);
        Ok(())
    }
}

fn factor(options: &Options) -> usize {
    let is_forced = [options.schedule(), options.linearize, options.hints].contains(&Mode::Always)
        || options.check == Check::Model;
    if is_forced { FORCED_FACTOR } else { 1 }
}

/// Refuses a version that alone is more than a function may gain. LLVM's time on it would grow faster
/// than its size.
pub fn admit_size(code: &Code) -> Result<(), Refusal> {
    log::debug!("{} instructions", instructions(code));
    if instructions(code) > INSTRUCTIONS { Err(Refusal::TooLong) } else { Ok(()) }
}

/// About what one version of a region adds.
pub fn instructions(code: &Code) -> usize {
    INSTRUCTIONS_PER_GUARD + code.instructions()
}

/// A region that could have a version for each of some instruction sets.
pub struct Claim<'c> {
    pub allowed: &'c [InstructionSet],
    /// Of one version.
    pub instructions: usize,
    pub saved_cycles: f64,
}

/// The instruction sets for each region, from the narrowest on.
///
/// Each gets the one that most processors would run. Then the regions that save most get a second,
/// and then a third, as far as the allowance goes.
pub fn grant_versions(claims: &[Claim], options: &Options) -> Vec<Vec<InstructionSet>> {
    use InstructionSet::{Avx2, Avx512, Target};
    let wishes = |claim: &Claim| {
        // A target without the AVX2 version has AVX already, or must do without.
        let order = match claim.allowed.contains(&Avx2) {
            true => [Avx2, Avx512, Target],
            false => [Target, Avx512, Avx2],
        };
        order.into_iter().filter(|set| claim.allowed.contains(set)).collect_vec()
    };
    let by_saving = (0..claims.len())
        .sorted_by(|&a, &b| claims[b].saved_cycles.total_cmp(&claims[a].saved_cycles));
    let mut granted = vec![Vec::new(); claims.len()];
    let allowance = INSTRUCTIONS_IN_VERSIONS * factor(options);
    let mut left = allowance;
    for (round, region) in (0..3).cartesian_product(by_saving) {
        let claim = &claims[region];
        // Few processors lack AVX2, so a third version leaves part of the allowance unspent.
        let percent = if claims.len() > 1 { 50 } else { 30 };
        let reserve = if round == 2 { allowance * percent / 100 } else { 0 };
        if granted[region].len() == round && (round == 0 || claim.instructions + reserve <= left) {
            granted[region].extend(wishes(claim).get(round));
            left = left.saturating_sub(claim.instructions);
        }
    }
    log::debug!("versions: {granted:?}, with {left} instructions left");
    granted.iter_mut().for_each(|sets| sets.sort());
    granted
}
