//! The race between the ways to treat existential variables.
//!
//! No way suits every image, and none can tell its cost beforehand. So they take turns, each round
//! three times as long as the last, and the first to be done wins. That costs a small multiple of
//! the best way's work. Turns are counted in operations, so one input always has one winner.

use crate::preimages::{TestSet, least_preimages};
use crate::union::{SignedSum, signed_sum};
use polypack_presburger::kernel::{Image, Listing, Progress, ZPolytope};
use polypack_presburger::{Budget, Error, Int, Result, Set};

/// The operations within which an easy image loses its existential variables, for each piece.
const EASY_ELIMINATION: u64 = 4_000;
/// The first turn for an easy image with parameters, where rivals seldom win.
const FIRST_TURN_IF_EASY: u64 = 1_500_000;
/// The first turn for any other.
const FIRST_TURN: u64 = 20_000;
/// The turn of a listing, as a multiple of the others. Its operations are quick, and none is lost.
const LISTING_SHARE: u64 = 8;
/// The same for a Gröbner basis on a simplex, where it mostly wins.
const SIMPLEX_SHARE: u64 = 5;

/// What `add_up` makes of polytopes whose counts add up to the image's, or what `of_size` makes of
/// the number itself.
pub fn race<T>(
    image: &Image,
    parameters: usize,
    add_up: impl Fn(SignedSum, &Budget) -> Result<T>,
    of_size: impl Fn(Int) -> T,
    budget: &Budget,
) -> Result<T> {
    let of_set = |set: &Set, budget: &Budget| add_up(signed_sum(set, parameters, budget)?, budget);
    if !image.has_existentials() {
        return of_set(&Set::of_pieces(image.dims, image.pieces.clone()), budget);
    }
    let (pieces, granted) = (image.pieces.len(), budget.left());
    let mut eliminated =
        budget.attempt(EASY_ELIMINATION * pieces as u64, |budget| by_shadows(image, budget))?;
    let is_easy = eliminated.as_ref().is_some_and(|set| set.pieces().len() <= 8 + 3 * pieces);
    let mut turn = if is_easy && parameters > 0 { FIRST_TURN_IF_EASY } else { FIRST_TURN };
    let mut test_set_share = if is_of_simplices(image) { SIMPLEX_SHARE } else { 1 };
    let (mut listing, mut may_list) = (None, parameters == 0);
    loop {
        // Late in the race, further rounds would leave no way enough to finish. The rest then goes
        // to elimination, if only the count of its result is missing and no listing is under way.
        let is_last = eliminated.is_some()
            && listing.is_none()
            && !may_list
            && granted - budget.left() > (granted / 16).max(FIRST_TURN_IF_EASY);
        let by_elimination = |budget: &Budget| match &eliminated {
            Some(set) => of_set(set, budget),
            None => of_set(eliminated.insert(by_shadows(image, budget)?), budget),
        };
        if let Some(answer) =
            budget.attempt(if is_last { u64::MAX } else { turn }, by_elimination)?
        {
            return Ok(answer);
        }

        if std::mem::take(&mut may_list) {
            listing = Listing::of(image, budget)?;
        }
        if let Some(listed) = &mut listing {
            match listed.advance(turn.saturating_mul(LISTING_SHARE), budget)? {
                Progress::Done => return Ok(of_size(listed.size())),
                Progress::TooLarge => listing = None,
                Progress::Unfinished => {}
            }
        }

        if test_set_share > 0 {
            let by_test_set = |budget: &Budget| {
                let terms = least_preimages(image, parameters, TestSet::Groebner, budget);
                if matches!(terms, Err(Error::Invalid(_))) {
                    Ok(None)
                } else {
                    add_up(terms?, budget).map(Some)
                }
            };
            match budget.attempt(turn.saturating_mul(test_set_share), by_test_set)? {
                Some(Some(answer)) => return Ok(answer),
                Some(None) => test_set_share = 0,
                None => {}
            }
        }

        let by_lexmin = |budget: &Budget| add_up(by_minimum(image, parameters, budget)?, budget);
        if let Some(answer) = budget.attempt(turn, by_lexmin)? {
            return Ok(answer);
        }
        turn = turn.saturating_mul(3);
    }
}

/// Whether each piece has as few constraints as a simplex in its existential variables.
fn is_of_simplices(image: &Image) -> bool {
    image
        .pieces
        .iter()
        .all(|piece| piece.system.inequalities.len() <= piece.dims() - image.dims + 1)
}

/// The image, with its existential variables eliminated one by one.
pub fn by_shadows(image: &Image, budget: &Budget) -> Result<Set> {
    image.clone().eliminate_by(|piece, dims| piece.project_by_shadows(|at| at >= dims, budget))
}

/// The image, with its existential variables eliminated through their parametric minimum.
pub fn by_minimum(image: &Image, parameters: usize, budget: &Budget) -> Result<SignedSum> {
    let project = |piece: &ZPolytope, dims| piece.project_by_minimum(|at| at >= dims, budget);
    let set = image.clone().eliminate_by(project)?;
    if image.pieces.len() > 1 {
        return signed_sum(&set, parameters, budget);
    }
    Ok(set.into_pieces().into_iter().map(|piece| (Int::ONE, piece)).collect())
}
