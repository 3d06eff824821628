//! Bernoulli numbers, and the two sums that they close: of powers, and over a unimodular cone.

use crate::polynomial::Polynomial;
use polypack_presburger::{Int, Ratio};
use std::cell::RefCell;
use std::rc::Rc;

/// The numbers `B_0 ..= B_n` (with `B_1 = -1/2`) over one denominator, and Pascal's triangle.
struct Table {
    numerators: Vec<Int>,
    denominator: Int,
    binomials: Vec<Vec<Int>>,
}

fn table(n: usize) -> Rc<Table> {
    thread_local!(static TABLES: RefCell<Vec<Option<Rc<Table>>>> = RefCell::default());
    TABLES.with_borrow_mut(|tables| {
        tables.resize(tables.len().max(n + 1), None);
        tables[n].get_or_insert_with(|| Rc::new(compute_table(n))).clone()
    })
}

fn compute_table(n: usize) -> Table {
    let mut binomials = vec![vec![Int::ONE]];
    for row in 0..=n {
        let inner = binomials[row].windows(2).map(|pair| &pair[0] + &pair[1]);
        binomials.push([Int::ONE].into_iter().chain(inner).chain([Int::ONE]).collect());
    }
    let mut numbers = vec![Ratio::from(Int::ONE)];
    for m in 1..=n {
        let terms = numbers
            .iter()
            .zip(&binomials[m + 1])
            .map(|(b, choose)| b * &Ratio::new(-choose, (m + 1).into()));
        numbers.push(terms.fold(Int::ZERO.into(), |sum: Ratio, term| &sum + &term));
    }
    let denominator = numbers.iter().fold(Int::ONE, |common, b| common.lcm(b.denominator()));
    let numerators =
        numbers.iter().map(|b| b.numerator() * denominator.div_exact(b.denominator())).collect();
    Table { numerators, denominator, binomials }
}

/// Given the coefficients of `w(y)`, those of `W(n) = Σ_{0 <= y < n} w(y)` (Faulhaber).
pub fn antidifference(coefficients: &[Polynomial]) -> Vec<Polynomial> {
    let table = table(coefficients.len());
    let of_power = |power: usize| {
        let from = |k: usize| {
            let j = k + 1 - power;
            let numerator = &table.binomials[k + 1][j] * &table.numerators[j];
            (!numerator.is_zero()).then(|| {
                coefficients[k].scaled(&numerator, &(&table.denominator * Int::from(k + 1)))
            })
        };
        Polynomial::sum(&(power - 1..coefficients.len()).filter_map(from).collect::<Vec<_>>())
    };
    [Polynomial::zero()].into_iter().chain((1..=coefficients.len()).map(of_power)).collect()
}

/// The product of two series `Σ a_m t^m/m!` of the same length, in the same form.
pub fn convolve(a: &[Int], b: &[Int]) -> Vec<Int> {
    let table = table(a.len());
    let coefficient = |m: usize| {
        let terms = (0..=m).filter(|&j| !b[j].is_zero() && !a[m - j].is_zero());
        terms.map(|j| &table.binomials[m][j] * &b[j] * &a[m - j]).sum()
    };
    (0..a.len()).map(coefficient).collect()
}

/// The constant term in `t` of `f(t) · Π_i Σ_{λ >= 0} λ^(k_i) e^(γ_i λ t)`, as a linear function of
/// `f = Σ f_m t^m/m!`: it is `Σ weights[m] · f_m / denominator`.
pub struct ConstantTerm {
    pub weights: Vec<Int>,
    pub denominator: Int,
}

impl ConstantTerm {
    /// For the pairs `(γ_i, k_i)`; no `γ` may be zero.
    pub fn of(poles: &[(Int, usize)]) -> ConstantTerm {
        let order: usize = poles.iter().map(|(_, k)| k + 1).sum();
        let table = table(order);
        let mut denominator: Int = (1..=order).map(Int::from).product();
        let mut todd = vec![Int::ZERO; order + 1];
        todd[0] = Int::ONE;
        for (gamma, k) in poles {
            // The k-th derivative of 1/(1 - e^z) is -z^(-k-1) Σ B_j (j-1)...(j-k) z^j/j!.
            let mut power = Int::ONE;
            let factor = table.numerators.iter().zip(0..).map(|(bernoulli, j)| {
                let term = (1..=*k as i64).fold(bernoulli * &power, |term, i| term * (j - i));
                power *= gamma;
                term
            });
            todd = convolve(&todd, &factor.collect::<Vec<_>>());
            denominator *= -gamma.pow(k + 1) * &table.denominator;
        }
        let weights =
            todd.iter().rev().zip(&table.binomials[order]).map(|(todd, choose)| todd * choose);
        ConstantTerm { weights: weights.collect(), denominator }
    }
}
