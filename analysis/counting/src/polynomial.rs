//! Polynomials with rational coefficients over numbered columns.
//!
//! Over a table of [`Floors`] they are quasi-polynomials, whose size does not depend on their period.

use itertools::{EitherOrBoth, Itertools};
use polypack_presburger::kernel::{Affine, Floors, gcd_of};
use polypack_presburger::{Budget, Int, Ratio, Result};
use smallvec::SmallVec;

/// A product of columns, sorted, each repeated as often as its exponent says.
pub type Monomial = SmallVec<[u32; 6]>;

/// Integer terms over one positive denominator, in a canonical form.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Polynomial {
    terms: Vec<(Monomial, Int)>,
    denominator: Int,
}

impl Polynomial {
    pub fn new(mut terms: Vec<(Monomial, Int)>, denominator: Int) -> Polynomial {
        terms.sort_by(|a, b| a.0.cmp(&b.0));
        terms.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            if same {
                kept.1 += &next.1;
            }
            same
        });
        terms.retain(|(_, coefficient)| !coefficient.is_zero());
        Polynomial::in_lowest_terms(terms, denominator)
    }

    /// The terms must be in order, distinct and not zero.
    fn in_lowest_terms(mut terms: Vec<(Monomial, Int)>, denominator: Int) -> Polynomial {
        let common = gcd_of([&denominator].into_iter().chain(terms.iter().map(|term| &term.1)))
            * denominator.sign();
        if !common.is_one() {
            terms.iter_mut().for_each(|term| term.1 = term.1.div_exact(&common));
        }
        Polynomial { terms, denominator: denominator.div_exact(&common) }
    }

    pub fn zero() -> Polynomial {
        Polynomial { terms: Vec::new(), denominator: Int::ONE }
    }

    pub fn constant(value: impl Into<Int>) -> Polynomial {
        Polynomial::new(vec![(Monomial::new(), value.into())], Int::ONE)
    }

    /// The numerators.
    pub fn terms(&self) -> &[(Monomial, Int)] {
        &self.terms
    }

    pub fn denominator(&self) -> &Int {
        &self.denominator
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    pub fn degree(&self) -> usize {
        self.terms.iter().map(|(monomial, _)| monomial.len()).max().unwrap_or(0)
    }

    /// The columns used, with repeats.
    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().flat_map(|(monomial, _)| monomial.iter().map(|&column| column as usize))
    }

    /// For each column of `floors`, whether this depends on it.
    pub fn needs(&self, floors: &Floors) -> Vec<bool> {
        let mut needed = vec![false; floors.width()];
        self.columns().for_each(|column| needed[column] = true);
        floors.close(needed)
    }

    /// This as an affine form with integer coefficients, if it is one.
    pub fn to_affine(&self) -> Option<Affine> {
        let mut form = Affine::default();
        for (monomial, coefficient) in &self.terms {
            match monomial[..] {
                [] => form.constant = coefficient.clone(),
                [column] => form.set(column as usize, coefficient.clone()),
                _ => return None,
            }
        }
        self.denominator.is_one().then_some(form)
    }

    /// This times `numerator / denominator`.
    pub fn scaled(&self, numerator: &Int, denominator: &Int) -> Polynomial {
        let terms = self.terms.iter().map(|(monomial, coefficient)| {
            (Monomial::from_slice(monomial), coefficient * numerator)
        });
        Polynomial::new(terms.collect(), &self.denominator * denominator)
    }

    pub fn plus(&self, other: &Polynomial) -> Polynomial {
        Polynomial::sum([self, other])
    }

    pub fn minus(&self, other: &Polynomial) -> Polynomial {
        self.merged(other, -1)
    }

    /// `self + sign · other`, in one pass over the terms, which are in order.
    fn merged(&self, other: &Polynomial, sign: i64) -> Polynomial {
        let denominator = self.denominator.lcm(&other.denominator);
        let (mine, theirs) = (
            denominator.div_exact(&self.denominator),
            denominator.div_exact(&other.denominator) * sign,
        );
        let mut terms = Vec::with_capacity(self.terms.len() + other.terms.len());
        for pair in self.terms.iter().merge_join_by(&other.terms, |a, b| a.0.cmp(&b.0)) {
            let (monomial, coefficient) = match pair {
                EitherOrBoth::Left((monomial, a)) => (monomial, a * &mine),
                EitherOrBoth::Right((monomial, b)) => (monomial, b * &theirs),
                EitherOrBoth::Both((monomial, a), (_, b)) => (monomial, a * &mine + b * &theirs),
            };
            if !coefficient.is_zero() {
                terms.push((Monomial::from_slice(monomial), coefficient));
            }
        }
        Polynomial::in_lowest_terms(terms, denominator)
    }

    pub fn negated(&self) -> Polynomial {
        let terms =
            self.terms.iter().map(|(monomial, coefficient)| (monomial.clone(), -coefficient));
        Polynomial { terms: terms.collect(), denominator: self.denominator.clone() }
    }

    pub fn sum<'a>(addends: impl IntoIterator<Item = &'a Polynomial> + Clone) -> Polynomial {
        let mut nonzero = addends.clone().into_iter().filter(|addend| !addend.is_zero());
        match (nonzero.next(), nonzero.next(), nonzero.next()) {
            (None, ..) => return Polynomial::zero(),
            (Some(only), None, _) => return only.clone(),
            (Some(a), Some(b), None) => return a.merged(b, 1),
            _ => {}
        }
        let denominator = addends
            .clone()
            .into_iter()
            .fold(Int::ONE, |common, addend| common.lcm(&addend.denominator));
        let mut terms =
            Vec::with_capacity(addends.clone().into_iter().map(|addend| addend.terms.len()).sum());
        for addend in addends {
            let scale = denominator.div_exact(&addend.denominator);
            terms.extend(addend.terms.iter().map(|(monomial, coefficient)| {
                (Monomial::from_slice(monomial), coefficient * &scale)
            }));
        }
        Polynomial::new(terms, denominator)
    }

    pub fn times(&self, other: &Polynomial, budget: &Budget) -> Result<Polynomial> {
        let size = self.terms.len() * other.terms.len();
        budget.spend(1 + size * (2 + size / 100_000))?;
        let mut terms = Vec::with_capacity(size);
        for (theirs, b) in &other.terms {
            for (mine, a) in &self.terms {
                let mut monomial = Monomial::from_slice(mine);
                for &column in theirs {
                    // Monomials are short, so sinking the new column into place beats a search.
                    monomial.push(column);
                    let columns = &mut monomial[..];
                    let mut at = columns.len() - 1;
                    while at > 0 && columns[at - 1] > column {
                        columns.swap(at - 1, at);
                        at -= 1;
                    }
                }
                terms.push((monomial, a * b));
            }
        }
        Ok(Polynomial::new(terms, &self.denominator * &other.denominator))
    }

    /// Writes this as a sum of monomials in the columns `chosen`, times polynomials in the others.
    pub fn collect(&self, chosen: impl Fn(usize) -> bool) -> Vec<(Monomial, Polynomial)> {
        let mut groups = std::collections::BTreeMap::<Monomial, Vec<_>>::new();
        for (monomial, coefficient) in &self.terms {
            let (key, rest): (Monomial, Monomial) =
                monomial.iter().copied().partition(|&column| chosen(column as usize));
            groups.entry(key).or_default().push((rest, coefficient.clone()));
        }
        groups
            .into_iter()
            .map(|(key, terms)| (key, Polynomial::new(terms, self.denominator.clone())))
            .collect()
    }

    /// The coefficients of the powers of `column`, from the constant one up.
    pub fn powers_of(&self, column: usize) -> Vec<Polynomial> {
        let mut coefficients = Vec::new();
        for (power, coefficient) in self.collect(|other| other == column) {
            coefficients.resize(power.len(), Polynomial::zero());
            coefficients.push(coefficient);
        }
        coefficients
    }

    /// `Σ coefficients[k] · value^k`.
    pub fn horner(
        coefficients: &[Polynomial],
        value: &Polynomial,
        budget: &Budget,
    ) -> Result<Polynomial> {
        let Some((last, lower)) = coefficients.split_last() else { return Ok(Polynomial::zero()) };
        lower.iter().rev().try_fold(last.clone(), |sum, coefficient| {
            Ok(sum.times(value, budget)?.plus(coefficient))
        })
    }

    /// `Σ weights[k] · form^k / denominator`, expanded by the multinomial theorem.
    pub fn of_form(
        weights: &[Int],
        form: &Affine,
        denominator: Int,
        budget: &Budget,
    ) -> Result<Polynomial> {
        // Taylor's shift takes the constant out of the form.
        let mut weights = weights.to_vec();
        for done in 1..weights.len() {
            for k in (done..weights.len()).rev() {
                weights[k - 1] = &weights[k - 1] + &weights[k] * &form.constant;
            }
        }
        let mut powers = vec![(Monomial::new(), Int::ONE)];
        for (column, coefficient) in form.terms() {
            let mut next = 0;
            while let Some((monomial, multiplier)) = powers.get(next) {
                next += 1;
                if monomial.len() + 1 < weights.len() {
                    budget.spend(2 + powers.len() / 100_000)?;
                    let mut longer = Monomial::from_slice(monomial);
                    longer.push(column as u32);
                    let repeats = longer.iter().filter(|&&known| known as usize == column).count();
                    let multiplier = (multiplier * coefficient * Int::from(longer.len()))
                        .div_exact(&repeats.into());
                    powers.push((longer, multiplier));
                }
            }
        }
        powers
            .iter_mut()
            .for_each(|(monomial, multiplier)| *multiplier *= &weights[monomial.len()]);
        Ok(Polynomial::new(powers, denominator))
    }

    pub fn substitute(
        &self,
        column: usize,
        value: &Polynomial,
        budget: &Budget,
    ) -> Result<Polynomial> {
        Polynomial::horner(&self.powers_of(column), value, budget)
    }

    /// Replaces each column `c` by `images[c]`.
    pub fn compose(&self, images: &[Affine], budget: &Budget) -> Result<Polynomial> {
        budget.spend(self.terms.len())?;
        let plain = |column: usize| {
            let image = &images[column];
            image.constant.is_zero()
                && image.terms().count() == 1
                && image.coefficients().last().is_some_and(Int::is_one)
        };
        let renamed = |monomial: &Monomial| -> Monomial {
            let mut columns: Monomial = monomial
                .iter()
                .filter_map(|&column| images[column as usize].last_column())
                .map(|column| column as u32)
                .collect();
            columns.sort_unstable();
            columns
        };
        let rename = |part: &Polynomial| {
            let terms = part
                .terms
                .iter()
                .map(|(monomial, coefficient)| (renamed(monomial), coefficient.clone()));
            Polynomial::new(terms.collect(), part.denominator.clone())
        };
        if self.columns().all(plain) {
            return Ok(rename(self));
        }
        // Monomials come in order, so each shares a prefix of its product with the one before.
        let mut prefix: Vec<(u32, Polynomial)> = Vec::new();
        let one = Polynomial::constant(1);
        let mut addends = Vec::new();
        for (monomial, rest) in self.collect(|column| !plain(column)) {
            prefix.truncate(
                prefix
                    .iter()
                    .zip(&monomial)
                    .take_while(|(known, column)| known.0 == **column)
                    .count(),
            );
            for &column in &monomial[prefix.len()..] {
                let product = prefix.last().map_or(&one, |last| &last.1);
                prefix.push((column, product.times(&(&images[column as usize]).into(), budget)?));
            }
            addends.push(prefix.last().map_or(&one, |last| &last.1).times(&rename(&rest), budget)?);
        }
        Ok(Polynomial::sum(&addends))
    }

    /// This, which is over `source`, rewritten over `target`, given the variables' images.
    pub fn transfer(
        &self,
        source: &Floors,
        target: &mut Floors,
        images: Vec<Affine>,
        budget: &Budget,
    ) -> Result<Polynomial> {
        budget.spend(source.width() / 4)?;
        self.compose(&target.import(source, images, &self.needs(source)), budget)
    }

    /// The value, given that of every column.
    pub fn evaluate(&self, columns: &[Int]) -> Ratio {
        Ratio::new(self.numerator_at(columns), self.denominator.clone())
    }

    /// The value times the denominator.
    pub fn numerator_at(&self, columns: &[Int]) -> Int {
        let in_words = |(monomial, coefficient): &(Monomial, Int)| {
            let mut factors = monomial.iter().map(|&column| columns[column as usize].to_i64());
            factors.try_fold(coefficient.to_i64()?, |product, factor| product.checked_mul(factor?))
        };
        let mut sum = Int::ZERO;
        for term in &self.terms {
            let exactly = || {
                term.0
                    .iter()
                    .fold(term.1.clone(), |product, &column| product * &columns[column as usize])
            };
            sum += in_words(term).map_or_else(exactly, Int::from);
        }
        sum
    }
}

impl From<Ratio> for Polynomial {
    fn from(value: Ratio) -> Polynomial {
        Polynomial::new(
            vec![(Monomial::new(), value.numerator().clone())],
            value.denominator().clone(),
        )
    }
}

impl From<&Affine> for Polynomial {
    fn from(form: &Affine) -> Polynomial {
        let constant = (!form.constant.is_zero()).then(|| (Monomial::new(), form.constant.clone()));
        let linear =
            form.terms().map(|(column, a)| (Monomial::from_slice(&[column as u32]), a.clone()));
        Polynomial { terms: constant.into_iter().chain(linear).collect(), denominator: Int::ONE }
    }
}
