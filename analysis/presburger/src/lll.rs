//! Lattice basis reduction (Lenstra, Lenstra, Lovász), in integer arithmetic alone.

use crate::{Budget, Int, Result};

/// The inner product.
pub fn dot(a: &[Int], b: &[Int]) -> Int {
    a.iter().zip(b).map(|(x, y)| x * y).sum()
}

/// Reduces `basis` in place. Only the first `measured` entries of a vector count towards its
/// length, and they must be linearly independent; the rest follow along.
pub fn reduce_basis(basis: &mut [Vec<Int>], measured: usize, budget: &Budget) -> Result<()> {
    let mut gram = GramSchmidt::of(basis, measured);
    budget.spend(basis.len().pow(2))?;
    let mut k = 1;
    while k < basis.len() {
        budget.spend(2 * basis.len())?;
        gram.shorten(basis, k, k - 1);
        let GramSchmidt { minors, mu } = &gram;
        let swapped = &minors[k + 1] * &minors[k - 1] + mu[k][k - 1].pow(2);
        if &swapped * 4 < minors[k].pow(2) * 3 {
            basis.swap(k, k - 1);
            gram.swap(k, &swapped);
            k = (k - 1).max(1);
        } else {
            (0..k - 1).rev().for_each(|j| gram.shorten(basis, k, j));
            k += 1;
        }
    }
    Ok(())
}

struct GramSchmidt {
    /// The Gram determinant of the first `k` vectors.
    minors: Vec<Int>,
    /// The coefficient of vector `k` along orthogonal vector `j`, times `minors[j + 1]`.
    mu: Vec<Vec<Int>>,
}

impl GramSchmidt {
    fn of(basis: &[Vec<Int>], measured: usize) -> GramSchmidt {
        let (mut minors, mut mu) = (vec![Int::ONE], Vec::<Vec<Int>>::new());
        for (k, vector) in basis.iter().enumerate() {
            let mut row = Vec::new();
            for (j, earlier) in basis[..=k].iter().enumerate() {
                let other = mu.get(j).unwrap_or(&row);
                let product = (0..j).fold(dot(&vector[..measured], earlier), |product, i| {
                    (product * &minors[i + 1] - &row[i] * &other[i]).div_exact(&minors[i])
                });
                row.push(product);
            }
            minors.extend(row.pop());
            mu.push(row);
        }
        GramSchmidt { minors, mu }
    }

    fn shorten(&mut self, basis: &mut [Vec<Int>], k: usize, j: usize) {
        let quotient = self.mu[k][j].div_nearest(&self.minors[j + 1]);
        if quotient.is_zero() {
            return;
        }
        for rows in [basis, &mut self.mu] {
            let (earlier, later) = rows.split_at_mut(k);
            later[0].iter_mut().zip(&earlier[j]).for_each(|(a, b)| *a -= &quotient * b);
        }
        self.mu[k][j] -= quotient * &self.minors[j + 1];
    }

    fn swap(&mut self, k: usize, swapped: &Int) {
        let GramSchmidt { minors, mu } = self;
        let (earlier, later) = mu.split_at_mut(k);
        earlier[k - 1].swap_with_slice(&mut later[0][..k - 1]);
        let (minor, slope) = (swapped.div_exact(&minors[k]), mu[k][k - 1].clone());
        for row in &mut mu[k + 1..] {
            let old = row[k].clone();
            row[k] = (&minors[k + 1] * &row[k - 1] - &slope * &old).div_exact(&minors[k]);
            row[k - 1] = (&minor * old + &slope * &row[k]).div_exact(&minors[k + 1]);
        }
        minors[k] = minor;
    }
}
